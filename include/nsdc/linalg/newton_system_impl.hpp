#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <utility>

#include "nsdc/linalg/border.hpp"
#include "nsdc/linalg/dense_ldl.hpp"
#include "nsdc/linalg/double_double.hpp"
#include "nsdc/linalg/newton_system.hpp"
#include "nsdc/linalg/sparse_ldl.hpp"

namespace nsdc::detail {

/// A Newton system of that shape, computed in Scalar.
template <class Scalar>
class BorderedLdl final : public NewtonSystem {
 public:
  BorderedLdl(NewtonShape shape, std::shared_ptr<const SparseAnalysis> analysis, Border border,
              const Array<Link>& couplings)
      : shape_(std::move(shape)),
        analysis_(std::move(analysis)),
        border_(std::move(border)),
        couplings_(couplings),
        order_(shape_.tail_size),
        sparse_(analysis_->structure),
        own_diagonal_(shape_.n),
        packed_(shape_.sparse_size + order_),
        weights_(border_.nodes.size()),
        folded_inverses_(shape_.folded.size()),
        floors_(packed_.size()) {
    const Supernodes& structure = sparse_.structure();
    for (int k = 0; k < shape_.roles.size(); ++k) {
      int& index = shape_.indices[k];
      if (shape_.roles[k] != Role::folded)
        index = shape_.roles[k] == Role::tail ? shape_.sparse_size + index : structure.places[index];
    }
    tail_.reset(order_);
    fill_watched(w_, Index{order_} * border_.dense + border_.only_entries.size());
    for (const auto [i, j, value] : std::exchange(shape_.others, {})) {
      i == j ? void(own_diagonal_[i] += value) : add_to_tail(i, j, value);
    }
    if (order_ > 0) shape_.for_each_dense_entry([&](int i, int j, double value) { add_to_tail(i, j, value); });
    fill_watched(first_tail_, Index{order_} * order_, tail_.matrix().data);
    fill_watched(first_border_, w_.size() - Index{order_} * border_.constant, column(border_.constant));
  }

  int factor(const Numbers& diagonal, const Numbers& couplings, const Numbers& floors) override {
    assemble(diagonal, couplings, floors);
    const int mended = sparse_.factor(floors_.data());
    if (order_ == 0) return mended;
    for (int j = 0; j < shape_.sparse_size && !first_border_.empty(); ++j) {
      const int k = border_.columns[j];
      if (k < 0) continue;
      sparse_.for_each_below(j, [&](int row, Scalar factor) {
        if (k < border_.dense) return add_multiple(column(border_.columns[row]), -factor, column(k), order_);
        entry(border_.columns[row], only_place(k)) -= factor * only_entry(k);
      });
    }
    for (int k = 0; k < weights_.size(); ++k) weights_[k] = sparse_.inverse_pivots()[border_.nodes[k]];
    subtract_border();
    return mended + tail_.factor(floors_.data() + shape_.sparse_size);
  }

  void solve(Numbers& b) override {
    for_each_kept([&](int node, int place) { packed_[place] = b[node]; });
    for (int k = 0; k < folded_inverses_.size(); ++k) {
      const NewtonShape::Folded& row = shape_.folded[k];
      packed_[shape_.indices[row.variable]] -= folded_inverses_[k] * row.entry * b[row.node];
    }
    sparse_.forward(packed_.data());
    if (order_ > 0) solve_tail();
    sparse_.backward(packed_.data());
    for_each_kept([&](int node, int place) { b[node] = static_cast<double>(packed_[place]); });
    for (int k = 0; k < folded_inverses_.size(); ++k) {
      const NewtonShape::Folded& row = shape_.folded[k];
      b[row.node] =
          static_cast<double>((b[row.node] - packed_[shape_.indices[row.variable]] * row.entry) * folded_inverses_[k]);
    }
  }

 private:
  using Role = NewtonShape::Role;

  /// Of columns of the border.
  struct Run {
    int first = 0;
    int end = 0;

    bool operator==(const Run&) const = default;
  };

  // The border: a dense column; the value and the place of the entry of any other; and an entry that either has.
  [[nodiscard]] Scalar* column(int k) { return w_.data() + Index{k} * order_; }
  [[nodiscard]] Scalar& only_entry(int k) { return column(border_.dense)[k - border_.dense]; }
  [[nodiscard]] int only_place(int k) const { return border_.only_entries[k - border_.dense]; }
  [[nodiscard]] Scalar& entry(int k, int place) { return k < border_.dense ? column(k)[place] : only_entry(k); }

  /// Calls `visit(node, its place in the packed vector)` for all but the folded rows.
  template <class Visit>
  void for_each_kept(const Visit& visit) const {
    for (int k = 0; k < shape_.roles.size(); ++k) {
      if (shape_.roles[k] != Role::folded) visit(k, shape_.indices[k]);
    }
  }

  /// One of the nodes is in the tail.
  void add_to_tail(int i, int j, double value) {
    const int first = std::min(shape_.indices[i], shape_.indices[j]);
    const int last = std::max(shape_.indices[i], shape_.indices[j]) - shape_.sparse_size;
    (first < shape_.sparse_size ? entry(border_.columns[first], last)
                                : tail_.matrix().column(first - shape_.sparse_size)[last]) += value;
  }

  void assemble(const Numbers& diagonal, const Numbers& couplings, const Numbers& floors) {
    Array<Scalar>& values = sparse_.values();
    fill_watched(values, sparse_.structure().entries);
    std::copy(first_tail_.begin(), first_tail_.end(), tail_.matrix().data);
    std::copy(first_border_.begin(), first_border_.end(), column(border_.constant));
    const Index* position = analysis_->positions.data();
    for (const double value : shape_.link_values) values[*position++] += value;
    for (int k = 0; k < couplings_.size(); ++k) {
      const Link link = couplings_[k];
      if (shape_.roles[link.i] == Role::tail || shape_.roles[link.j] == Role::tail) {
        add_to_tail(link.i, link.j, couplings[k]);
      } else {
        values[*position++] += couplings[k];
      }
    }

    for_each_kept([&](int node, int place) {
      packed_[place] = node < shape_.n ? Scalar(diagonal[node]) + own_diagonal_[node] : diagonal[node];
      floors_[place] = floors[node];
    });
    for (int k = 0; k < folded_inverses_.size(); ++k) {
      const NewtonShape::Folded& row = shape_.folded[k];
      folded_inverses_[k] = Scalar(1) / diagonal[row.node];
      packed_[shape_.indices[row.variable]] -= folded_inverses_[k] * row.entry * row.entry;
    }
    for (const Supernodes::Supernode& s : sparse_.structure().nodes) {
      for (int j = 0; j < s.width; ++j) values[s.values + Index{j} * (s.height() + 1)] = packed_[s.first + j];
    }
    for (int j = 0; j < order_; ++j) tail_.matrix().column(j)[j] += packed_[shape_.sparse_size + j];
  }

  /// Takes W diag(weights) W' from the tail. The rows of one norm share a weight, so their product is made only once.
  void subtract_border() {
    const auto subtract = [&](Panel<Scalar> from, int first, int end, const Scalar* weights) {
      subtract_gram(from, order_, order_, {column(first), order_}, end - first, weights + first, work_);
    };
    for (int k = border_.dense; k < weights_.size(); ++k)
      tail_.matrix().column(only_place(k))[only_place(k)] -= weights_[k] * only_entry(k) * only_entry(k);
    const Run alike = longest_run_of_one_weight();
    constexpr int least_length = 16;  // below which adding the kept product costs as much as making it
    if (alike.end - alike.first < least_length) return subtract(tail_.matrix(), 0, border_.dense, weights_.data());
    if (std::exchange(alike_, alike) != alike) {
      negated_gram_.assign(first_tail_.size(), Scalar(0));
      subtract({negated_gram_.data(), order_}, alike.first, alike.end, Array<Scalar>(alike.end, Scalar(1)).data());
    }
    add_multiple(tail_.matrix().data, weights_[alike.first], negated_gram_.data(), negated_gram_.size());
    subtract(tail_.matrix(), 0, alike.first, weights_.data());
    subtract(tail_.matrix(), alike.end, border_.dense, weights_.data());
  }

  /// Among the columns that never change. None if the product would be larger than they are.
  [[nodiscard]] Run longest_run_of_one_weight() const {
    Run longest;
    for (Run run; run.end < border_.constant; run.first = run.end) {
      const auto weight = static_cast<double>(weights_[run.first]);
      for (++run.end; run.end < border_.constant && static_cast<double>(weights_[run.end]) == weight;) ++run.end;
      if (run.end - run.first > longest.end - longest.first) longest = run;
    }
    return std::same_as<Scalar, double> && 2 * (longest.end - longest.first) >= order_ ? longest : Run{};
  }

  void solve_tail() {
    Scalar* own = packed_.data() + shape_.sparse_size;
    const int count = border_.dense;
    for (int k = 0; k < weights_.size(); ++k)
      weights_[k] = -(packed_[border_.nodes[k]] * sparse_.inverse_pivots()[border_.nodes[k]]);
    for (int k = count; k < weights_.size(); ++k) own[only_place(k)] += weights_[k] * only_entry(k);
    if constexpr (std::same_as<Scalar, double>) {
      add_columns(w_.data(), order_, count, weights_.data(), own);
      tail_.solve(own);
      std::ranges::fill(weights_, 0);
      add_column_products(w_.data(), order_, count, own, weights_.data());
    } else {
      for (int k = 0; k < count; ++k) add_multiple(own, weights_[k], column(k), order_);
      tail_.solve(own);
      for (int k = 0; k < count; ++k) weights_[k] = sum_of_products(column(k), own, order_);
    }
    for (int k = count; k < weights_.size(); ++k) weights_[k] = only_entry(k) * own[only_place(k)];
    for (int k = 0; k < weights_.size(); ++k) packed_[border_.nodes[k]] -= weights_[k];
  }

  NewtonShape shape_;  ///< Its indices are places in the packed vector.
  std::shared_ptr<const SparseAnalysis> analysis_;
  Border border_;
  const Array<Link>& couplings_;
  int order_;  ///< Of the tail.
  SparseLdl<Scalar> sparse_;
  DenseLdl<Scalar> tail_;
  Array<Scalar> w_;
  Array<Scalar> first_tail_;  ///< With the next, what a factorisation starts from.
  Array<Scalar> first_border_;
  Numbers own_diagonal_;  ///< Of P.
  Array<Scalar> packed_;  ///< The sparse nodes in the order of their factor, and then the tail.
  Array<Scalar> weights_;
  Run alike_;
  Array<Scalar> negated_gram_;  ///< Of the columns `alike_`.
  Array<Scalar> folded_inverses_;
  Numbers floors_;
  Array<Scalar> work_;
};

/// Renews `analysis` unless it has the shape's links. False if the factor would hold more than `most_numbers`.
[[nodiscard]] inline bool analyse(NewtonShape& shape, double most_numbers,
                                  std::shared_ptr<const SparseAnalysis>& analysis) {
  Array<Link> links = std::exchange(shape.links, {});
  if (analysis && analysis->structure->size() == shape.sparse_size && analysis->links == links) return true;
  auto made = std::make_shared<SparseAnalysis>();
  made->structure = analyse_sparse(shape.sparse_size, links, most_numbers);
  if (!made->structure) return false;
  const Array<int>& places = made->structure->places;
  made->positions.reserve(links.size());
  for (const Link& link : links) {
    Watch::spend(1);
    made->positions.push_back(
        made->structure->position(std::max(places[link.i], places[link.j]), std::min(places[link.i], places[link.j])));
  }
  made->links = std::move(links);
  analysis = std::move(made);
  return true;
}

NSDC_INLINE std::unique_ptr<NewtonSystem> make_newton_system(NewtonShape shape, const Array<Link>& couplings,
                                                             Precision precision, NewtonCost most,
                                                             std::shared_ptr<const SparseAnalysis>& analysis,
                                                             NewtonCost& cost) {
  const double tail = shape.tail_size;
  if (shape.spilt > NewtonShape::most_spilt || 2 * tail * tail > most.numbers ||
      !analyse(shape, most.numbers, analysis))
    return nullptr;
  const Supernodes& structure = *analysis->structure;
  Border border(shape, structure, couplings);
  const double width = border.dense;
  cost = {static_cast<double>(structure.entries) + tail * (2 * tail + 2 * width - border.constant),
          structure.multiplications + tail * tail * (tail / 6 + width / 2)};
  if (cost.numbers > most.numbers || cost.multiplications > most.multiplications ||
      !can_allocate(cost.numbers * sizeof(double)))
    return nullptr;
  if (precision == Precision::twice)
    return std::make_unique<BorderedLdl<DoubleDouble>>(std::move(shape), analysis, std::move(border), couplings);
  return std::make_unique<BorderedLdl<double>>(std::move(shape), analysis, std::move(border), couplings);
}

}  // namespace nsdc::detail
