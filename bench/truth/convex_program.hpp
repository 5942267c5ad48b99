#pragma once
// Convex programs built backwards from their optimality conditions. In the variables y = (x - solution) / units, each
// function is a bowl, least at y = 0, plus an affine term; the objective's balances those of the constraints.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "truth/problem.hpp"

namespace nsdc::bench::truth {

enum class Shape : std::uint8_t { square, exponential, norm1, norm2, norm_inf };

/// A convex function of B y that is 0 at y = 0, and positive wherever B y is not 0.
struct Bowl {
  Shape shape;
  Mat b;

  static double exponential(const Vec& v, Vec& g) {
    g = v.unaryExpr([](double entry) { return std::expm1(entry); });
    return (g - v).sum();
  }

  /// Adds a subgradient to g.
  double operator()(const Vec& y, Vec& g) const {
    const Vec v = b.lazyProduct(y);
    Vec w = Vec::Zero(v.size());
    double value = 0;
    if (shape == Shape::square) {
      w = v;
      value = v.squaredNorm() / 2;
    } else if (shape == Shape::exponential) {
      value = exponential(v, w);
    } else if (shape == Shape::norm1) {
      w = v.cwiseSign();
      value = v.lpNorm<1>();
    } else if (shape == Shape::norm2) {
      value = v.norm();
      if (value > 0) w = v / value;
    } else {
      Index largest = 0;
      value = v.cwiseAbs().maxCoeff(&largest);
      w[largest] = v[largest] < 0 ? -1 : 1;
    }
    g += b.transpose().lazyProduct(w);
    return value;
  }

  [[nodiscard]] Expression operator()(const Expression& y) const {
    const Expression v = b * y;
    if (shape == Shape::square) return sum_squares(v) / 2;
    if (shape == Shape::exponential) return convex_atom(exponential, v, {.min_value = 0});
    return shape == Shape::norm1 ? norm1(v) : shape == Shape::norm2 ? norm2(v) : norm_inf(v);
  }
};

/// unit (the bowls + a'y + offset).
struct Row {
  std::vector<Bowl> bowls = {};
  Vec a = {};
  double offset = 0;
  double unit = 1;
  bool equality = false;
};

class ConvexProgram {
 public:
  ConvexProgram(Draw& draw, Index size) : n(size), solution(draw.normal(size)), draw_(draw) {
    objective.a = Vec::Zero(n);
    objective.offset = draw.chance(0.3) ? 0 : 3 * draw.normal();
    start = 3 * draw.normal(n);
  }

  /// Of any rank up to n, unless `height` is given.
  [[nodiscard]] Bowl bowl(Shape shape, Index height = 0) {
    if (height == 0) height = draw_.integer(1, n);
    return {shape, draw_.normal(height, n) / std::sqrt(static_cast<double>(n))};
  }

  /// A constraint that holds with equality at the solution.
  Row& add_active(const Vec& a, double multiplier, bool equality = false) {
    objective.a -= multiplier * a;
    return rows.emplace_back(Row{.a = a, .equality = equality});
  }

  /// Linear constraints, of which fewer than n are active, so that their gradients are independent.
  void add_linear_rows() {
    const Index active = draw_.integer(1, n - 1);
    const Index equalities = draw_.chance(0.5) ? draw_.integer(0, active) : 0;
    for (Index i = 0; i < active; ++i) {
      const double multiplier = i < equalities ? draw_.normal() : draw_.decades(-1, 1);
      add_active(draw_.normal(n), multiplier, i < equalities);
    }
    add_inactive(draw_.integer(0, n));
  }

  void add_inactive(Index count) {
    for (Index i = 0; i < count; ++i) rows.push_back({.a = draw_.normal(n), .offset = -draw_.decades(-2, 1)});
  }

  /// Gives about this share of the inequalities a bowl. One with a kink is shallow, so that its set keeps an interior.
  void bend(double share, std::initializer_list<Shape> shapes) {
    for (Row& row : rows) {
      if (row.equality || !draw_.chance(share)) continue;
      Bowl bent = bowl(shapes.begin()[draw_.integer(0, std::ssize(shapes) - 1)]);
      if (bent.shape >= Shape::norm1) bent.b /= 2 * static_cast<double>(n * (bent.shape == Shape::norm1 ? n : 1));
      row.bowls.push_back(std::move(bent));
    }
  }

  /// A box around the solution. At most one bound is active, for the rows may leave room for no more.
  void add_box() {
    below = draw_.decades(n, -1, 1.5);
    above = draw_.decades(n, -1, 1.5);
    if (!draw_.chance(0.5)) return;
    below[0] = 0;
    objective.a[0] += draw_.decades(-1, 1);
  }

  /// The solver is told that the functions are convex, or nothing but that they are Lipschitz.
  [[nodiscard]] Planted plant(Answer answer = Answer::minimum) {
    const auto self = std::make_shared<const ConvexProgram>(*this);
    const Kind kind = draw_.chance(0.6) ? Kind::convex : Kind::lipschitz;
    const auto function = [&](const Row& row) {
      return Function{kind, [self, &row](const Vec& x, Vec& g) { return self->evaluate(row, x, g); }};
    };
    Planted p{.objective = function(self->objective), .x0 = solution + units.cwiseProduct(start), .answer = answer};
    for (const Row& row : self->rows)
      p.constraints.push_back({function(row), row.equality, row.unit * (1e-6 + rounding(row))});
    if (below.size() > 0) {
      p.lower = solution - units.cwiseProduct(below);
      p.upper = solution + units.cwiseProduct(above);
    }
    p.minimum = objective.unit * objective.offset;
    p.allowance = objective.unit * (accuracy * std::max(1.0, std::abs(objective.offset)) + rounding(objective));
    p.expressions = [self](const Expression& x) {
      const Expression y = (x - self->solution) / self->units;
      Expressions e{expression(self->objective, y)};
      for (const Row& row : self->rows) (row.equality ? e.equalities : e.inequalities).push_back(expression(row, y));
      return e;
    };
    return p;
  }

  Index n;
  Vec solution;
  Vec units = Vec::Ones(n);
  Vec start;  ///< In y, as are the distances to the bounds.
  Vec below;
  Vec above;
  Row objective;
  std::vector<Row> rows;
  double accuracy = 1e-5;  ///< Of the value, relative to the minimum or to the objective's unit.

 private:
  double evaluate(const Row& row, const Vec& x, Vec& g) const {
    const Vec y = (x - solution).cwiseQuotient(units);
    g = row.a;
    double value = row.a.dot(y) + row.offset;
    for (const Bowl& term : row.bowls) value += term(y, g);
    g = row.unit * g.cwiseQuotient(units);
    return row.unit * value;
  }

  [[nodiscard]] static Expression expression(const Row& row, const Expression& y) {
    Expression sum = dot(row.a, y) + row.offset;
    for (const Bowl& term : row.bowls) sum += term(y);
    return row.unit * sum;
  }

  /// What a few hundred roundings of x do to the row near the solution.
  [[nodiscard]] double rounding(const Row& row) const {
    Vec steepness = row.a.cwiseAbs();
    for (const Bowl& term : row.bowls)
      if (term.shape >= Shape::norm1) steepness += term.b.cwiseAbs().colwise().sum().transpose();
    return 256 * std::numeric_limits<double>::epsilon() * steepness.dot(solution.cwiseAbs().cwiseQuotient(units));
  }

  Draw& draw_;
};

}  // namespace nsdc::bench::truth
