#pragma once
// A seeded model with a planted feasible point, written in one of the many ways that people write them.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "random/random_trees.hpp"

namespace nsdc::bench {

class UserModel {
 public:
  static constexpr double reach = 3;

  /// The seed's lowest bit says whether it has a box, and the next two whether it is convex or discrete.
  explicit UserModel(std::uint64_t seed)
      : draw(seed), boxed(seed % 2 == 0), convex(seed / 2 % 4 == 0), discrete(seed / 2 % 4 == 1) {
    draw.colloquial = true;
    if (discrete) add_discrete();
    const bool convex_parts = convex || (discrete && draw.pick(2) == 0);
    never_negative = !boxed && draw.pick(2) == 0;
    objective = never_negative ? Expression() : draw.tree(0, 1, true);
    for (int terms = 1 + draw.pick(3); terms > 0; --terms) {
      const Expression term = draw.tree(1 + draw.pick(2), 1, convex_parts);
      objective += !never_negative ? term : convex_parts ? pos(term) : abs(term);
    }
    objective = weight * objective;
    for (int count = draw.pick(4); count > 0; --count) add_constraint(convex_parts);
    if (boxed) constraints.insert(constraints.end(), {draw.x >= -reach, reach >= draw.x});
    if (draw.n > 2 && draw.pick(2) == 0) unknowns_ = stack(variable(1), variable(draw.n - 2), variable(1));
    has_start_ = draw.pick(3) == 0 && unknowns_.shaped().node == draw.x.shaped().node;
  }

  RandomTrees draw;
  bool boxed;
  bool convex;
  bool discrete;
  bool never_negative = false;
  Expression weight = parameter(1);  ///< Of the whole objective.
  // In the one variable `draw.x`, so that they can be evaluated without a solver.
  Expression objective;
  std::vector<Constraint> constraints;

  /// The same function of the model's variables, which may be several.
  [[nodiscard]] Expression stated(const Expression& e) const { return stated(std::vector{e})[0]; }

  [[nodiscard]] Model model(double sign = 1) const {
    std::vector<Expression> parts{sign * objective + 0 * sum(draw.x), sum(draw.x)};
    for (const Constraint& c : constraints) parts.insert(parts.end(), {c.statement().function, c.statement().operand});
    parts = stated(parts);
    Model made(parts[0] + parameter(0) * parts[1]);  // so that it has every variable, used or not
    auto part = parts.begin() + 2;
    for (const Constraint& c : constraints) {
      made.add(Constraint({c.statement().relation, part[0], part[1], c.statement().count}));
      part += 2;
    }
    if (has_start_) made.start(draw.x, draw.planted);
    return made;
  }

  /// Of each entry of each constraint, after a 0.
  [[nodiscard]] std::vector<double> violations(const Eigen::VectorXd& at) const {
    std::vector<double> all{0};
    for (const Constraint& c : constraints) {
      const bool two_sided = c.statement().relation != detail::Relation::at_most_zero;
      for (const double value : c.statement().function.values(at))
        all.push_back(std::isnan(value) ? HUGE_VAL : std::max(0.0, two_sided ? std::abs(value) : value));
    }
    return all;
  }

  [[nodiscard]] double violation(const Eigen::VectorXd& at) const { return std::ranges::max(violations(at)); }

 private:
  [[nodiscard]] std::vector<Expression> stated(std::vector<Expression> parts) const {
    std::vector<detail::NodePtr> roots;
    roots.reserve(parts.size());
    for (const Expression& part : parts) roots.push_back(part.shaped().node);
    roots = detail::substitute(detail::Order(roots), {{draw.x.shaped().node.get(), unknowns_.shaped().node}}, false);
    for (std::size_t k = 0; k < parts.size(); ++k) parts[k] = Expression(parts[k].shaped().with(roots[k]));
    return parts;
  }

  void add_discrete() {
    const Index count = 1 + draw.pick(static_cast<int>(draw.n));
    const int kind = draw.pick(3);
    for (Index j = 0; j < count; ++j) draw.planted[j] = kind == 0 ? draw.pick(2) : kind == 1 ? draw.pick(5) - 2 : 0;
    constraints.push_back(kind == 0   ? binary(draw.x.head(count))
                          : kind == 1 ? integer(draw.x.head(count))
                                      : cardinality(draw.x) <= draw.n - count);
  }

  void add_constraint(bool convex_only) {
    const int kind = draw.pick(8);
    const bool one_sided = kind < 3;
    const Index size = 1 + draw.pick(3) / 2;
    const Expression c = draw.tree(convex_only && !one_sided ? 0 : draw.pick(3), size, convex_only);
    const Eigen::VectorXd there = c.values(draw.planted);
    const Index j = draw.pick(static_cast<int>(draw.n));
    if (one_sided) constraints.push_back(c - there <= 0.1);
    if (kind == 2) constraints.push_back(constraints.back());
    if (kind == 3 || kind == 4) constraints.insert(constraints.end(), {c - there <= 0.2, c - there >= -0.1});
    if (kind == 5) constraints.insert(constraints.end(), draw.pick(4) == 0 ? 2 : 1, c == there);
    if (kind == 6) constraints.push_back(draw.x[j] == draw.planted[j]);
    if (kind == 7) constraints.insert(constraints.end(), {draw.x[j] - draw.x[j] <= 0, Expression(2) == 2, weight >= 0});
  }

  Expression unknowns_ = draw.x;
  bool has_start_ = false;
};

}  // namespace nsdc::bench
