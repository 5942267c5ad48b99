#pragma once
// The rules of DC calculus. Each keeps two facts, entry by entry: value = f1 - f2 with both parts convex, and the
// reverse-mode derivative of the value is the difference of those of the parts, which are subgradients.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/model/graph.hpp"
#include "nsdc/model/interval.hpp"
#include "nsdc/model/order.hpp"

namespace nsdc::detail {

/// A null part is zero. An affine function is its own f1.
struct Split {
  NodePtr value;
  NodePtr f1 = {};
  NodePtr f2 = {};
  const char* obstacle = nullptr;  ///< If no split was found: the term for which there is none.
};

namespace rules {

/// For a curvature other than `dc`, where the value is its own part.
[[nodiscard]] inline Split plain(const NodePtr& value) {
  return value->is_convex() ? Split{value, value} : Split{value, nullptr, graph::affine(-1, value)};
}

[[nodiscard]] inline Split combine(double alpha, const Split& a, double beta, const Split& b, const NodePtr& value) {
  if (value->curvature != Curvature::dc) return plain(value);
  // An affine operand goes to f1 with its sign; a negative factor swaps the parts of any other.
  const auto share = [](double factor, const Split& s, bool first) {
    if (s.value->is_affine()) return std::pair(factor, first ? s.value : nullptr);
    return std::pair(std::abs(factor), (factor > 0) == first ? s.f1 : s.f2);
  };
  const auto part = [&](bool first) {
    const auto [a_factor, a_part] = share(alpha, a, first);
    const auto [b_factor, b_part] = share(beta, b, first);
    return graph::combine(a_factor, a_part, b_factor, b_part);
  };
  return {value, part(true), part(false)};
}

[[nodiscard]] inline Split combine(double alpha, const Split& a, double beta, const Split& b) {
  return combine(alpha, a, beta, b, graph::combine(alpha, a.value, beta, b.value));
}

/// A linear operation `apply(factor, node)`, whose factor is `plus` - `minus`, two with no negative coefficient.
template <class Factor, class Apply>
[[nodiscard]] Split linear(const NodePtr& value, const Split& a, const Factor& plus, const Factor& minus,
                           const Apply& apply) {
  return {value, graph::add(apply(plus, a.f1), apply(minus, a.f2)), graph::add(apply(plus, a.f2), apply(minus, a.f1))};
}

[[nodiscard]] inline Split weigh(const NodePtr& value, const NodePtr& weights, const Split& a) {
  const auto positive_part = [&](double sign) -> NodePtr {
    if ((sign * weights->range).upper <= 0) return nullptr;
    Numbers part(weights->size);
    for (int i = 0; i < part.size(); ++i) part[i] = std::max(sign * weights->number(i), 0.0);
    return graph::constant(std::move(part));
  };
  return linear(value, a, positive_part(1), positive_part(-1), graph::product);
}

[[nodiscard]] inline Split with_excess(const NodePtr& value, const NodePtr& added) {
  return {value, graph::add(value, added), added};
}

/// `value` is phi(a) for a convex phi whose partial derivatives lie in [l, u], l <= 0 <= u, on the range of a. Adding
/// u f2 - l f1 makes it convex: phi is a supremum of terms s (f1 - f2) + c with s in [l, u], and each turns into
/// (s - l) f1 + (u - s) f2 + c.
[[nodiscard]] inline Split compose(const NodePtr& value, const Split& a) {
  if (value->is_convex()) return plain(value);
  const Interval slopes = value->atom->slopes(a.value->range);
  if ((a.f2 && std::isinf(slopes.upper)) || (a.f1 && std::isinf(slopes.lower))) {
    return {.value = value, .obstacle = value->name()};
  }
  const NodePtr excess = graph::combine(std::max(-slopes.lower, 0.0), a.f1, std::max(slopes.upper, 0.0), a.f2);
  return with_excess(value, graph::sum(excess, value->size));
}

[[nodiscard]] inline Split square(const NodePtr& value, const Split& a) {
  Split composed = compose(value, a);
  if (composed.obstacle == nullptr || !a.f1 || !a.f2) return composed;
  // With both parts lifted by one constant to p, q >= 0, (p - q)^2 = 2 p^2 + 2 q^2 - (p + q)^2.
  const double lift = -std::min(a.f1->range.lower, a.f2->range.lower);
  if (!std::isfinite(lift)) return composed;
  const NodePtr p = graph::affine(1, a.f1, lift), q = graph::affine(1, a.f2, lift);
  return {value, graph::combine(2, graph::square(p), 2, graph::square(q)), graph::square(graph::add(p, q))};
}

/// a b = ((a + b)^2 - (a - b)^2) / 4.
[[nodiscard]] inline Split product(const NodePtr& value, const Split& a, const Split& b) {
  const Split sum = combine(1, a, 1, b), difference = combine(1, a, -1, b);
  const Split first = square(graph::square(sum.value), sum),
              second = square(graph::square(difference.value), difference);
  if (first.obstacle != nullptr || second.obstacle != nullptr) return {.value = value, .obstacle = value->name()};
  const Split parts = combine(0.25, first, -0.25, second);
  return {value, parts.f1, parts.f2};
}

/// A sine bends no more than half a square does.
[[nodiscard]] inline Split curve(const NodePtr& value) {
  const bool wave = value->atom->curve() == Curve::sine || value->atom->curve() == Curve::cosine;
  if (!wave || !value->a->is_affine()) return {.value = value, .obstacle = value->name()};
  return with_excess(value, graph::affine(0.5, graph::square(value->a)));
}

[[nodiscard]] inline Split of_node(const NodePtr& value, const Split& a, const Split& b) {
  const Node& n = *value;
  switch (n.op) {
    case Op::join: {
      const auto both = [&](const NodePtr& top, const NodePtr& bottom) {
        return graph::join(top ? top : graph::constant(0, n.a->size), bottom ? bottom : graph::constant(0, n.b->size));
      };
      return {value, both(a.f1, b.f1), both(a.f2, b.f2)};
    }
    case Op::restated:
      return {value, a.f1, a.f2};
    case Op::affine:
      return {value, graph::affine(std::abs(n.alpha), n.alpha > 0 ? a.f1 : a.f2, n.beta),
              graph::affine(std::abs(n.alpha), n.alpha > 0 ? a.f2 : a.f1)};
    case Op::combine:
      return combine(n.alpha, a, n.beta, b, value);
    case Op::product:
      return !n.a->variable ? weigh(value, n.a, b) : !n.b->variable ? weigh(value, n.b, a) : product(value, a, b);
    case Op::maximum:
      return with_excess(value, graph::add(a.f2, b.f2));
    case Op::square:
      return square(value, a);
    case Op::linear: {
      const MapPtr& map = n.payload->map;
      if (map->implicit()) return {.value = value, .obstacle = "linear_operator"};
      return linear(value, a, map->entries().lower >= 0 ? map : map->positive_part(1), map->positive_part(-1),
                    graph::linear);
    }
    default:
      if (n.is_curve()) return curve(value);
      return n.atom ? compose(value, a) : Split{value, graph::like(n, a.f1), graph::like(n, a.f2)};
  }
}

}  // namespace rules

/// The split of a bound graph.
[[nodiscard]] inline Split split(const NodePtr& root) {
  if (root->curvature != Curvature::dc) return rules::plain(root);
  const Order order({root});
  Array<Split> splits(order.size());
  const auto of = [&](int k) {
    return k < 0 ? Split{} : order.node(k).curvature == Curvature::dc ? splits[k] : rules::plain(*order[k].node);
  };
  for (int k = 0; k < order.size(); ++k) {
    if (order.node(k).curvature != Curvature::dc) continue;
    const Split a = of(order[k].a), b = of(order[k].b);
    const char* obstacle = a.obstacle != nullptr ? a.obstacle : b.obstacle;
    splits[k] = obstacle != nullptr ? Split{.value = *order[k].node, .obstacle = obstacle}
                                    : rules::of_node(*order[k].node, a, b);
  }
  return splits.back();
}

}  // namespace nsdc::detail
