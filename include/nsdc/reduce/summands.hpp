#pragma once
// An objective as a weighted sum of the nodes that bend, each sorted by how a first-order method can take it.

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <utility>

#include "nsdc/model/order.hpp"
#include "nsdc/model/tape_runner.hpp"

namespace nsdc::detail {

/// The sum of a node's entries times their weights.
struct Summand {
  NodePtr node;
  Numbers weights;
};

/// A node that is a Kink of each entry of an affine argument.
struct KinkOf {
  Kink kink;
  NodePtr argument;

  [[nodiscard]] static std::optional<KinkOf> node(const Node& n) {
    const auto is_zero = [](const NodePtr& a) { return a->is_uniform_constant() && a->alpha == 0; };
    if (n.atom && n.atom->kink() && n.a->is_affine()) return KinkOf{*n.atom->kink(), n.a};
    if (n.op != Op::maximum || !n.a->is_affine() || !n.b->is_affine() || !(is_zero(n.a) || is_zero(n.b)))
      return std::nullopt;
    return KinkOf{{0, 1}, is_zero(n.a) ? n.b : n.a};
  }
};

class Summands {
 public:
  double constant = 0;
  Numbers costs;              ///< Of the variables; empty for none.
  Array<Summand> proximal;    ///< An atom with a map, of an affine argument.
  Array<Summand> smooth;      ///< Whatever has a gradient.
  Array<Summand> concave;     ///< Concave in the variables and in the nodes `reweighted`.
  Array<NodePtr> reweighted;  ///< Kinks and norms under a concave function, whose tangent gives them their weights.
  Array<Summand> others;      ///< Convex, but in need of the convex form.
  bool smooth_is_convex = true;
  const char* obstacle = nullptr;  ///< A term that is none of these.

  /// With `domains`, a term may count as smooth although it has one.
  Summands(const NodePtr& objective, bool domains)
      : order_({objective}), domains_(domains), traits_(order_.size()), weights_(order_.size()) {
    for (int k = 0; k < order_.size(); ++k) find_traits(k);
    weights_.back() = {1};
    for (int k = order_.size() - 1; k >= 0; --k) {
      if (Numbers w = std::exchange(weights_[k], {}); !w.empty())
        bends(order_.node(k)) ? sort(k, std::move(w)) : pass_down(k, w);
      pass_signs(k);
    }
  }

 private:
  /// Arrays have an entry for a negative weight, and one for a positive one.
  struct Traits {
    bool smooth = true;
    bool has_domain = false;
    std::array<bool, 2> has_tangent{true, true};
    std::array<bool, 2> in_tangent{};
  };

  [[nodiscard]] static bool bends(const Node& n) {
    return n.atom || n.op == Op::maximum || (n.op == Op::product && n.a->variable && n.b->variable);
  }

  [[nodiscard]] static bool is_reweighable(const Node& n) {
    return KinkOf::node(n) || (n.atom && n.atom->kind() == AtomKind::norm && n.a->is_affine());
  }

  /// Calls `visit(operand, whether its weight is positive)` for what a weight of that sign becomes under a tangent.
  template <class Visit>
  void for_each_sign(int k, bool positive, const Visit& visit) const {
    const Node& n = order_.node(k);
    const auto through = [&](int operand, Interval slopes) {
      if (slopes.upper > 0) visit(operand, positive);
      if (slopes.lower < 0) visit(operand, !positive);
    };
    const bool is_sum = n.op == Op::affine || n.op == Op::combine;
    through(order_[k].a, n.atom                ? n.atom->slopes(n.a->range)
                         : is_sum              ? Interval{n.alpha, n.alpha}
                         : n.op == Op::product ? n.b->range
                         : n.op == Op::linear  ? n.payload->map->entries()
                                               : nonnegative);
    if (n.b && n.op != Op::restated)
      through(order_[k].b, is_sum ? Interval{n.beta, n.beta} : n.op == Op::product ? n.a->range : nonnegative);
  }

  void find_traits(int k) {
    const Node& n = order_.node(k);
    if (n.is_affine()) return;
    Traits& own = traits_[k];
    const bool is_power = n.atom && n.atom->kind() == AtomKind::power;
    // The square of a kink or of a norm has no kink.
    const bool flattens =
        (n.op == Op::square || (is_power && n.atom->parameter() >= 2)) && is_reweighable(*n.a) && n.a->range.lower >= 0;
    own.smooth = n.atom ? n.atom->is_smooth() : n.op != Op::maximum;
    own.has_domain = !flattens && (is_power || (n.atom && n.atom->curve() == Curve::reciprocal));
    for (const int operand : {order_[k].a, n.op == Op::restated ? -1 : order_[k].b}) {
      if (operand < 0 || flattens) continue;
      own.smooth = own.smooth && traits_[operand].smooth;
      own.has_domain = own.has_domain || traits_[operand].has_domain;
    }
    for (const bool positive : {false, true}) {
      bool& found = own.has_tangent[positive ? 1 : 0];
      if (bends(n) && (positive || n.op == Op::product || n.is_curve())) {
        found = positive && is_reweighable(n);
      } else {
        for_each_sign(k, positive,
                      [&](int operand, bool sign) { found = found && traits_[operand].has_tangent[sign ? 1 : 0]; });
      }
    }
  }

  void pass_signs(int k) {
    const Node& n = order_.node(k);
    for (const bool positive : {false, true}) {
      if (!traits_[k].in_tangent[positive ? 1 : 0] || n.is_affine()) continue;
      if (positive && bends(n)) {
        reweighted.push_back(*order_[k].node);
      } else {
        for_each_sign(k, positive, [&](int operand, bool sign) { traits_[operand].in_tangent[sign ? 1 : 0] = true; });
      }
    }
  }

  [[nodiscard]] bool has_map(const Node& n) const {
    if (!n.atom || !n.a->is_affine()) return false;
    const AtomKind kind = n.atom->kind();
    return kind == AtomKind::kink || kind == AtomKind::norm || kind == AtomKind::exponential ||
           kind == AtomKind::logistic || kind == AtomKind::matrix || kind == AtomKind::log_det ||
           (kind == AtomKind::power && !domains_) || (kind == AtomKind::user && n.payload->prox);
  }

  void sort(int k, Numbers w) {
    const Node& n = order_.node(k);
    const NodePtr& node = *order_[k].node;
    Numbers negative = w;
    for (int i = 0; i < w.size(); ++i) negative[i] -= w[i] = std::max(w[i], 0.0);
    const auto add_smooth = [&](Numbers& weights, bool convex) {
      if (!traits_[k].smooth) obstacle = n.name();
      smooth.push_back({node, std::move(weights)});
      smooth_is_convex = smooth_is_convex && convex;
    };
    if (largest_magnitude(negative) > 0 && traits_[k].has_tangent[0]) {
      traits_[k].in_tangent[0] = true;
      concave.push_back({node, std::move(negative)});
    } else if (largest_magnitude(negative) > 0) {
      add_smooth(negative, false);
    }
    if (largest_magnitude(w) == 0) return;
    if (n.op == Op::maximum && n.a->is_affine() && n.b->is_affine()) {  // the one, plus what the other exceeds it by
      const bool first_is_base = !n.a->variable;
      const NodePtr excess = graph::combine(first_is_base ? -1 : 1, n.a, first_is_base ? 1 : -1, n.b);
      add_row(weights_of(first_is_base ? order_[k].a : order_[k].b), 1.0, w.data(), 0, w.size());
      proximal.push_back({graph::atom(KinkAtom::pos(), excess, n.size), std::move(w)});
    } else if (has_map(n)) {
      proximal.push_back({node, std::move(w)});
    } else if (!n.is_convex() || (traits_[k].smooth && (domains_ || !traits_[k].has_domain))) {
      add_smooth(w, n.is_convex());
    } else {
      others.push_back({node, std::move(w)});
    }
  }

  [[nodiscard]] double* weights_of(int k) {
    weights_[k].resize(order_.node(k).size);
    return weights_[k].data();
  }

  /// One step of reverse differentiation, through a node that is linear in its operands.
  void pass_down(int k, Numbers& w) {
    const Node& n = order_.node(k);
    Watch::spend(n.size);
    if (n.op == Op::variable) return costs.swap(w);
    if (!n.a) {
      for (int i = 0; i < n.size; ++i) constant += w[i] * n.number(i);
      return;
    }
    double* a = weights_of(n.op == Op::product && !n.a->variable ? order_[k].b : order_[k].a);
    if (n.op == Op::affine || n.op == Op::combine) {
      add_row(a, n.alpha, w.data(), 0, n.size);
      n.b ? add_row(weights_of(order_[k].b), n.beta, w.data(), 0, n.size)
          : void(constant += n.beta * std::accumulate(w.begin(), w.end(), 0.0));
    } else if (n.op == Op::join) {
      add_row(a, 1.0, w.data(), 0, n.a->size);
      add_row(weights_of(order_[k].b), 1.0, &w[n.a->size], 0, n.b->size);
    } else if (n.op == Op::linear) {
      const LinearMap& map = *n.payload->map;
      for (Index g = 0; g < n.size / map.rows(); ++g) map.add_transposed(&w[g * map.rows()], a + g * map.cols());
    } else if (n.op == Op::sum) {
      for (int i = 0, width = n.width(); i < n.size; ++i) {
        for (int j = i * width; j < (i + 1) * width; ++j) a[j] += w[i];
      }
    } else if (n.op == Op::product) {
      for (int i = 0; i < n.size; ++i) a[i] += w[i] * (n.a->variable ? n.b : n.a)->number(i);
    } else {
      for (int i = 0; i < n.size; ++i)
        a[n.op == Op::slice ? static_cast<int>(n.alpha) + i : n.payload ? n.payload->indices[i] : 0] += w[i];
    }
  }

  const Order order_;
  bool domains_;
  Array<Traits> traits_;
  Array<Numbers> weights_;
};

/// Some summands on a tape of their own.
class SummandTape {
 public:
  SummandTape(Array<Summand> summands, const Array<NodePtr>& cuts)
      : summands_(std::move(summands)), tape_(nodes_of(summands_), false), runner_(tape_) {
    std::unordered_map<const Node*, int> numbers;
    for (int c = 0; c < cuts.size(); ++c) numbers.emplace(cuts[c].get(), c);
    for (int k = 0; k < tape_.order.size() && !cuts.empty(); ++k) {
      if (const auto found = numbers.find(&tape_.order.node(k)); found != numbers.end()) {
        cut_places_.push_back(k);
        cut_numbers_.push_back(found->second);
      }
    }
  }

  /// Returns the value at x, and writes a subgradient. That leaves out the cuts, whose weights go to
  /// `take(its number, the weights, its values)`.
  template <class Take>
  double evaluate(const Numbers& x, Numbers& g, const Take& take) {
    runner_.forward(Output::f, Prefix{x.data(), tape_.variables}, true);
    double value = 0;
    for (int s = 0; s < summands_.size(); ++s) {
      const Numbers& weights = summands_[s].weights;
      const double* values = runner_.values(tape_.order.roots()[s]);
      for (int i = 0; i < weights.size(); ++i) value += weights[i] != 0 ? weights[i] * values[i] : 0;
      runner_.weigh(tape_.order.roots()[s], weights.data());
    }
    std::fill(g.begin() + tape_.variables, g.end(), 0.0);
    runner_.weighted_tangent(
        cut_places_,
        [&](int c, const double* weights) { take(cut_numbers_[c], weights, runner_.values(cut_places_[c])); },
        g.data());
    return value;
  }

 private:
  /// The model's own variables.
  struct Prefix {
    const double* first;
    Index count;

    [[nodiscard]] const double* data() const { return first; }
    [[nodiscard]] Index size() const { return count; }
  };

  [[nodiscard]] static std::vector<NodePtr> nodes_of(const Array<Summand>& summands) {
    std::vector<NodePtr> nodes;
    for (const Summand& summand : summands) nodes.push_back(summand.node);
    return nodes;
  }

  Array<Summand> summands_;
  Tape tape_;
  TapeRunner runner_;
  Array<int> cut_places_, cut_numbers_;
};

}  // namespace nsdc::detail
