#pragma once
// From a model's graph to one of a single variable and no parameter, which is all that the solvers know.

#include <algorithm>
#include <unordered_map>
#include <utility>
#include <vector>

#include "nsdc/linalg/array.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/order.hpp"
#include "nsdc/model/tape.hpp"
#include "nsdc/model/tape_runner.hpp"

namespace nsdc::detail {

/// What stands for a variable or a parameter. One that is not listed stays, a parameter at its first value.
using Substitutes = std::unordered_map<const Node*, NodePtr>;

/// Of a graph without a variable.
[[nodiscard]] inline Numbers constant_values(const NodePtr& node) {
  const Tape tape({node}, false);
  TapeRunner runner(tape);
  return Numbers::copy_of(runner.forward(Output::f, Numbers(), false), node->size);
}

/// The roots of the order with those substitutes. With `fold`, what depends on no variable is computed, and must be
/// finite.
[[nodiscard]] inline std::vector<NodePtr> substitute(const Order& order, const Substitutes& substitutes = {},
                                                     bool fold = true) {
  Array<NodePtr> bound(order.size());
  for (int k = 0; k < order.size(); ++k) {
    const Node& n = order.node(k);
    NodePtr& made = bound[k] = *order[k].node;
    if (!n.a) {
      const auto found = n.op == Op::constant ? substitutes.end() : substitutes.find(&n);
      if (found != substitutes.end()) made = found->second;
    } else if (const NodePtr& a = bound[order[k].a]; n.op == Op::slice && a != n.a) {
      made = graph::slice(a, static_cast<int>(n.alpha), n.size);
    } else if (const NodePtr b = n.b ? bound[order[k].b] : nullptr; a != n.a || b != n.b) {
      made = n.op == Op::product ? graph::product(a, b) : graph::like(n, a, b);
    }
    if (!fold || made->variable || made->op == Op::constant) continue;
    Numbers values = constant_values(made);
    if (made->is_curve() && !all_finite(values)) reject("operator/: division by zero");
    made = graph::constant(std::move(values));
  }
  std::vector<NodePtr> roots;
  for (const int root : order.roots()) roots.push_back(bound[root]);
  return roots;
}

/// The same functions on the box alone, where ranges are narrower and so more is known to be convex.
[[nodiscard]] inline std::vector<NodePtr> within_box(const Order& order, const Numbers& lower, const Numbers& upper) {
  const auto narrowed = [&](std::shared_ptr<Node> made, int first) {
    made->range = {*std::min_element(&lower[first], &lower[first] + made->size),
                   *std::max_element(&upper[first], &upper[first] + made->size)};
    return made;
  };
  Array<NodePtr> bound(order.size());
  for (int k = 0; k < order.size(); ++k) {
    const Node& n = order.node(k);
    const NodePtr a = n.a ? bound[order[k].a] : nullptr, b = n.b ? bound[order[k].b] : nullptr;
    // A piece that can never be the larger is dropped only if it is linear, and so has no domain to lose.
    const auto dominates = [](const NodePtr& one, const NodePtr& other) {
      return other->is_affine() && one->range.lower >= other->range.upper;
    };
    if (n.op == Op::variable) {
      bound[k] = narrowed(graph::make({Op::variable, n.size}), 0);
    } else if (!a) {
      bound[k] = *order[k].node;
    } else if (n.op == Op::slice && a->op == Op::variable) {
      bound[k] = narrowed(graph::like(n, a), static_cast<int>(n.alpha));
    } else if (n.op == Op::maximum && (dominates(a, b) || dominates(b, a))) {
      bound[k] = dominates(a, b) ? a : b;
    } else {
      const bool divides = n.atom && n.atom->curve() == Curve::reciprocal;
      bound[k] = n.op == Op::abs ? graph::abs(a) : divides ? graph::reciprocal(a) : graph::like(n, a, b);
    }
  }
  std::vector<NodePtr> roots;
  for (const int root : order.roots()) roots.push_back(bound[root]);
  return substitute(Order(std::move(roots)));
}

}  // namespace nsdc::detail
