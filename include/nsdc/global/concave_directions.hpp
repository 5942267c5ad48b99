#pragma once
// An objective as a convex function g(x) less a few convex functions of one direction each.

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "nsdc/global/quadratic.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/model/products.hpp"

namespace nsdc::detail::global {

/// weight f(y) for the affine y of the node.
struct Direction {
  NodePtr node;
  double weight;
  Univariate f;
  Numbers along = {};  ///< y = along'x + offset.
  double offset = 0;
  double matched = 0;  ///< g - matched y^2 is still convex, so this much of the weight needs no secant.

  void measure(int variables) {
    const double one = 1;
    const Tape tape({node}, false);
    TapeRunner runner(tape);
    offset = *runner.forward(Output::f, Numbers(variables), true);
    runner.weigh(tape.order.roots()[0], &one);
    along = runner.weighted_subgradient();
  }
};

struct LowRankObjective {
  NodePtr convex;
  Array<Direction> directions;
};

class DirectionFinder {
 public:
  explicit DirectionFinder(Run& run) : run_(run) {}

  /// Nothing unless the constraints are convex, and the model is large enough to gain.
  [[nodiscard]] std::optional<LowRankObjective> find() && {
    const BoundModel& model = run_.model;
    if (!run_.aids.solve || model.layout.size < least_variables || model.has_discrete() ||
        !std::ranges::all_of(model.constraints, BoundModel::is_convex))
      return std::nullopt;
    pending_.push_back({model.objective, {1.0}});
    for (int visited = 0; !pending_.empty(); ++visited) {
      const Part part = std::move(pending_.back());
      pending_.pop_back();
      if (visited == most_parts || !split(part.node, part.weights) || directions_.size() > most_directions)
        return std::nullopt;
    }
    for (Direction& direction : directions_) direction.measure(model.layout.size);
    return LowRankObjective{convex_, std::move(directions_)};
  }

 private:
  static constexpr int least_variables = 100;  ///< Below, a convex solve costs more than a node of the whole problem.
  static constexpr int most_directions = 8;
  static constexpr int most_parts = 100'000;

  /// The entries of a node, weighted and added up.
  struct Part {
    NodePtr node;
    Numbers weights;
  };

  [[nodiscard]] static NodePtr weighted(const NodePtr& node, const Numbers& weights) {
    const bool uniform = std::ranges::min(weights) == std::ranges::max(weights);
    return uniform ? graph::affine(weights[0], graph::sum(node)) : inner_product(graph::constant(weights), node);
  }

  /// False if the part is neither convex nor made of such directions.
  bool split(const NodePtr& node, Numbers weights) {
    const Node& n = *node;
    const auto pass = [&](const NodePtr& operand, double factor) {
      pending_.push_back({operand, weights});
      for (double& weight : pending_.back().weights) weight *= factor;
    };
    if (n.is_affine() || (n.is_convex() && std::ranges::min(weights) >= 0) ||
        (n.is_concave() && std::ranges::max(weights) <= 0)) {
      convex_ = graph::add(convex_, weighted(node, weights));
    } else if (n.op == Op::affine || n.op == Op::restated) {
      pass(n.a, n.op == Op::affine ? n.alpha : 1);
      convex_ = graph::affine(1, convex_, n.beta * std::accumulate(weights.begin(), weights.end(), 0.0));
    } else if (n.op == Op::combine) {
      pass(n.a, n.alpha);
      pass(n.b, n.beta);
    } else if (n.op == Op::sum || (n.op == Op::linear && n.size == n.payload->map->rows())) {
      Numbers inner(n.a->size);
      for (int i = 0; i < inner.size() && n.op == Op::sum; ++i) inner[i] = weights[i / n.width()];
      if (n.op == Op::linear) n.payload->map->add_transposed(weights.data(), inner.data());
      pending_.push_back({n.a, std::move(inner)});
    } else if (n.op == Op::product && (n.a->op == Op::constant || n.b->op == Op::constant)) {
      for (int i = 0; i < n.size; ++i) weights[i] *= (n.a->op == Op::constant ? n.a : n.b)->number(i);
      pass(n.a->op == Op::constant ? n.b : n.a, 1);
    } else {
      return n.atom && n.is_convex() && n.a->is_affine() && split_atom(node, std::move(weights));
    }
    return true;
  }

  bool split_atom(const NodePtr& node, Numbers weights) {
    const Node& n = *node;
    const Univariate square{.exponent = 2};
    if (n.atom->kind() == AtomKind::quadratic) return split_quadratic(n, -weights[0]);
    if (n.width() > 1 || n.op == Op::call || n.atom->needs_nonnegative()) return false;
    const Univariate f =
        n.op == Op::square ? square : Univariate{.kind = Univariate::Kind::convex_atom, .atom = n.atom.get()};
    for (int i = 0; i < n.size && directions_.size() <= most_directions; ++i) {
      if (weights[i] < 0) directions_.push_back({graph::slice(n.a, i, 1), -std::exchange(weights[i], 0), f});
    }
    if (std::ranges::max(weights) > 0) convex_ = graph::add(convex_, weighted(node, weights));
    return true;
  }

  bool split_quadratic(const Node& n, double weight) {
    const int order = n.a->size;
    if (!run_.has_room(2.0 * order * order * sizeof(double))) return false;
    Symmetric q(order);
    Array<int> used;
    for (int i = 0; i < order; ++i) {
      n.atom->matrix()->for_each_in_row(i, [&](int j, double entry) { q[i][j] = entry; });
      if (q[i][i] > 0) used.push_back(i);
    }
    const auto squares = cholesky_squares(q.part(used), run_, most_directions);
    for (const Square& square : squares.value_or(Array<Square>())) {
      directions_.push_back({inner_product(graph::constant(square.direction), graph::gather(n.a, used)),
                             weight * square.weight,
                             {.exponent = 2}});
    }
    return squares.has_value();
  }

  Run& run_;
  Array<Part> pending_;
  NodePtr convex_ = graph::constant(0);
  Array<Direction> directions_;
};

}  // namespace nsdc::detail::global
