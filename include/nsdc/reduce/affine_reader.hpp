#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "nsdc/model/order.hpp"
#include "nsdc/proximal/linear_chain.hpp"

namespace nsdc::detail {

/// Rows that each hold at most one variable. One that holds none has the factor 0.
struct DiagonalRows {
  Array<int> variables;
  Numbers factors;
  Numbers offsets;
};

/// Turns affine nodes into rows of a chain. Each matrix product is a link, and so is a sum that would otherwise be
/// spelt out more than once; whatever only picks, scales and adds entries between them is merged.
class AffineReader {
 public:
  AffineReader(std::vector<NodePtr> roots, LinearChain& chain)
      : order_(std::move(roots)), addresses_(order_.size(), -1), constants_(order_.size()) {
    const Array<std::uint8_t> linked = find_links();
    for (int k = 0; k < order_.size(); ++k) {
      if (linked[k] == 0) continue;
      const Node& n = order_.node(k);
      LinearChain::Link link{
          {}, n.op == Op::linear ? n.payload->map : nullptr, n.op == Op::linear ? n.a->size : n.size};
      Numbers offsets(link.inputs);
      expand(link.map ? order_[k].a : k, 1, offsets.data(),
             [&](Entries& entries) { return link.input.add(entries), true; });
      if (largest_magnitude(offsets) > 0) constants_[k] = link.map ? product(*link.map, offsets) : std::move(offsets);
      addresses_[k] = chain.append(std::move(link));
    }
  }

  // In the next two, groups of `width` entries are laid out as `NormTerms` has them.

  /// Adds the entries of a root to the rows from `first` on, and their constants to `offsets`.
  void write(int root, int width, int first, Combination& rows, double* offsets) {
    expand(order_.roots()[root], width, offsets, [&](Entries& entries) {
      for (Combination::Entry& entry : entries) entry.out += first;
      return rows.add(entries), true;
    });
  }

  [[nodiscard]] std::optional<DiagonalRows> diagonal(int root, int width = 1) {
    const int size = order_.node(order_.roots()[root]).size;
    DiagonalRows rows{Array<int>(size), Numbers(size), Numbers(size)};
    const bool found = expand(order_.roots()[root], width, rows.offsets.data(), [&](Entries& entries) {
      for (const Combination::Entry& entry : entries) {
        if (entry.factor == 0) continue;
        if (entry.in >= Combination::results || (rows.factors[entry.out] != 0 && rows.variables[entry.out] != entry.in))
          return false;
        rows.variables[entry.out] = entry.in;
        rows.factors[entry.out] += entry.factor;
      }
      return true;
    });
    return found ? std::optional(std::move(rows)) : std::nullopt;
  }

  /// Of a root that is a matrix product: where its results are, and what is to be added to them, if anything.
  [[nodiscard]] int address(int root) const { return addresses_[order_.roots()[root]]; }
  [[nodiscard]] const Numbers& constants(int root) const { return constants_[order_.roots()[root]]; }

  /// Whether a matrix only picks and scales entries.
  [[nodiscard]] static bool picks(const LinearMap& map) {
    bool found = !map.dense() && map.implicit() == nullptr;
    for (int i = 0; i < map.rows() && found; ++i) found = map.sparse().length(i) <= 1;
    return found;
  }

 private:
  /// While they are carried down the graph, `in` is an entry of the node that they have reached.
  using Entries = Array<Combination::Entry>;

  [[nodiscard]] static Numbers product(const LinearMap& map, const Numbers& in) {
    Numbers out(in.size() / map.cols() * map.rows());
    for (Index k = 0; k < in.size() / map.cols(); ++k) map.multiply(&in[k * map.cols()], &out[k * map.rows()]);
    return out;
  }

  [[nodiscard]] Array<std::uint8_t> find_links() const {
    Array<std::uint8_t> linked(order_.size());
    Array<int> paths(order_.size());
    for (const int root : order_.roots()) ++paths[root];
    for (int k = order_.size() - 1; k >= 0; --k) {
      const Node& n = order_.node(k);
      const bool branches = n.b && n.a->variable && n.b->variable;
      linked[k] =
          (n.op == Op::linear ? !picks(*n.payload->map) : n.op == Op::sum || (branches && paths[k] > 1)) ? 1 : 0;
      for (const int operand : {order_[k].a, order_[k].b}) {
        if (operand >= 0)
          paths[operand] = std::min(2, paths[operand] + (n.op == Op::repeat ? 2 : linked[k] != 0 ? 1 : paths[k]));
      }
    }
    return linked;
  }

  /// Calls `take(entries)` with batches of those of node k, until that returns false.
  template <class Take>
  bool expand(int k, int width, double* offsets, const Take& take) {
    constexpr int batch = 8192;  // rows, so that what is carried stays in the cache
    const int size = order_.node(k).size, groups = size / width;
    for (int first = 0; first < size; first += batch) {
      Entries rows(std::min(batch, size - first));
      for (int i = first; i < first + rows.size(); ++i)
        rows[i - first] = {i, width == 1 ? i : i % groups * width + i / groups, 1};
      open_.clear();
      open_.emplace_back(k, std::move(rows));
      while (!open_.empty()) {
        auto [place, entries] = std::move(open_.back());
        open_.pop_back();
        Watch::spend(entries.size());
        if (!entries.empty() && carry(place, entries, offsets) && !take(entries)) return false;
      }
    }
    return true;
  }

  /// Passes the entries on to the operands. True if they have arrived, and then each `in` is an address.
  bool carry(int k, Entries& entries, double* offsets) {
    const Node& n = order_.node(k);
    int operand = order_[k].a;
    if (addresses_[k] >= 0) {
      for (Combination::Entry& e : entries) {
        if (!constants_[k].empty()) offsets[e.out] += e.factor * constants_[k][e.in];
        e.in += addresses_[k];
      }
      return true;
    }
    if (n.op == Op::variable) return true;
    if (!n.a || n.atom || n.op == Op::maximum) {  // an atom is affine only where it is constant
      for (const Combination::Entry& e : entries) offsets[e.out] += e.factor * (n.a ? n.range.lower : n.number(e.in));
      return false;
    }
    if (n.op == Op::slice) {
      for (Combination::Entry& e : entries) e.in += static_cast<int>(n.alpha);
    } else if (n.op == Op::gather || n.op == Op::repeat) {
      for (Combination::Entry& e : entries) e.in = n.payload ? n.payload->indices[e.in] : 0;
    } else if (n.op == Op::product) {
      const Node& factors = n.a->variable ? *n.b : *n.a;
      if (!n.a->variable) operand = order_[k].b;
      for (Combination::Entry& e : entries) e.factor *= factors.number(e.in);
    } else if (n.op == Op::affine || n.op == Op::combine) {
      if (n.b) {
        for (Combination::Entry& e : open_.emplace_back(order_[k].b, entries).second) e.factor *= n.beta;
      }
      for (Combination::Entry& e : entries) {
        if (!n.b) offsets[e.out] += e.factor * n.beta;
        e.factor *= n.alpha;
      }
      if (n.alpha == 0) return false;
    } else if (n.op != Op::restated) {
      entries = regrouped(k, entries);
    }
    open_.emplace_back(operand, std::move(entries));
    return false;
  }

  /// For the first operand of a join, a sum, or a matrix that picks.
  [[nodiscard]] Entries regrouped(int k, const Entries& entries) {
    const Node& n = order_.node(k);
    Entries first, second;
    for (const Combination::Entry& e : entries) {
      if (n.op == Op::join) {
        e.in < n.a->size ? first.push_back(e) : second.push_back({e.out, e.in - n.a->size, e.factor});
      } else if (n.op == Op::sum) {
        for (int width = n.width(), j = e.in * width; j < (e.in + 1) * width; ++j)
          first.push_back({e.out, j, e.factor});
      } else {
        const LinearMap& map = *n.payload->map;
        for (const SparseRows::Entry& pick : map.sparse().row(e.in % map.rows()))
          first.push_back({e.out, e.in / map.rows() * map.cols() + pick.column, e.factor * pick.value});
      }
    }
    if (!second.empty()) open_.emplace_back(order_[k].b, std::move(second));
    return first;
  }

  const Order order_;
  Array<int> addresses_;      ///< Of each link; -1 for any other node.
  Array<Numbers> constants_;  ///< Of each link; empty if they are 0.
  Array<std::pair<int, Entries>> open_;
};

}  // namespace nsdc::detail
