// The families with constraints.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "truth/convex_program.hpp"
#include "truth/problem.hpp"

namespace nsdc::bench::truth::with_constraints {

using enum Shape;

static Shape any_shape(Draw& draw) { return static_cast<Shape>(draw.integer(0, 4)); }

/// Linear and curved constraints on an objective that is smooth or not, sometimes in a box.
static ConvexProgram ordinary(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 12));
  const Shape shape = draw.chance(0.5) ? square : static_cast<Shape>(draw.integer(2, 4));
  p.objective.bowls.push_back(p.bowl(shape, p.n + 2));
  p.add_linear_rows();
  if (draw.chance(0.6)) p.bend(0.5, {square, square, Shape::norm1, Shape::norm2, Shape::norm_inf});
  if (draw.chance(0.25)) p.add_box();
  return p;
}

static Planted linear(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 20));
  if (draw.chance(0.6)) p.objective.bowls.push_back(p.bowl(square));
  p.add_linear_rows();
  if (draw.chance(0.4)) p.add_box();
  return p.plant();
}

static Planted curved(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 20));
  if (draw.chance(0.7)) p.objective.bowls.push_back(p.bowl(draw.chance(0.5) ? square : exponential));
  p.add_linear_rows();
  p.bend(0.8, {square, exponential});
  if (draw.chance(0.25)) p.add_box();
  return p.plant();
}

/// The kinks have any dimension, and the solution may be near the edge of their subdifferentials.
static Planted kinks(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 20));
  const Bowl kink = p.bowl(static_cast<Shape>(draw.integer(2, 4)));
  const Vec w = draw.uniform(kink.b.rows(), -1, 1);
  const double dual_norm = kink.shape == Shape::norm1 ? 1 : kink.shape == Shape::norm2 ? w.norm() : w.lpNorm<1>();
  p.objective.a -= draw.uniform(0, 1) / dual_norm * kink.b.transpose().lazyProduct(w);
  p.objective.bowls.push_back(kink);
  if (draw.chance(0.5)) p.objective.bowls.push_back(p.bowl(any_shape(draw)));
  p.add_linear_rows();
  p.bend(0.5, {square, Shape::norm1, Shape::norm2, Shape::norm_inf});
  if (draw.chance(0.25)) p.add_box();
  return p.plant();
}

/// The Hessian of the objective, or of a constraint, has a condition number of up to 1e10.
static Planted conditioning(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 12));
  const double spread = draw.uniform(1, 5);
  const double least = draw.uniform(-spread, 0);
  const Vec roots = Vec::LinSpaced(p.n, least, least + spread).unaryExpr([](double e) { return std::pow(10.0, e); });
  const Bowl narrow{draw.chance(0.7) ? square : Shape::norm1, roots.asDiagonal() * draw.orthogonal(p.n)};
  p.add_linear_rows();
  if (draw.chance(0.3)) p.objective.bowls.push_back(p.bowl(static_cast<Shape>(draw.integer(2, 4))));
  if (narrow.shape == square && !p.rows[0].equality && draw.chance(0.4)) {
    p.rows[0].bowls.push_back(narrow);
    p.objective.bowls.push_back(p.bowl(square));
  } else {
    p.objective.bowls.push_back(narrow);
    p.bend(0.3, {square});
  }
  return p.plant();
}

static Planted units(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  p.objective.unit = draw.decades(-8, 8);
  for (Row& row : p.rows) row.unit = draw.decades(-8, 8);
  const double spread = draw.uniform(0, 4);
  p.units = draw.decades(p.n, -spread, spread);
  p.units *= draw.decades(-5, 5);
  if (draw.chance(0.3)) p.start = -p.solution;
  p.solution = p.solution.cwiseProduct(p.units);
  return p.plant();
}

static Planted shifted(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  p.solution *= draw.decades(2, 8);
  if (draw.chance(0.2)) p.start = -p.solution;
  return p.plant();
}

static Planted far_start(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  p.start *= draw.decades(2, 8);
  return p.plant();
}

/// Exponentials that are up to 1e100 at the start.
static Planted steep(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 8));
  p.objective.bowls.push_back(p.bowl(draw.chance(0.6) ? exponential : square, p.n + 1));
  p.add_linear_rows();
  p.bend(0.5, {exponential});
  double highest = p.objective.bowls[0].b.lazyProduct(p.start).cwiseAbs().maxCoeff();
  for (const Row& row : p.rows)
    for (const Bowl& bowl : row.bowls) highest = std::max(highest, bowl.b.lazyProduct(p.start).cwiseAbs().maxCoeff());
  p.start *= draw.uniform(10, 230) / highest;
  return p.plant();
}

/// One term of the objective, or one multiplier, outweighs the others up to a billion times.
static Planted heavy(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  if (draw.chance(0.3)) {
    const double multiplier = draw.decades(2, 6);
    p.objective.a -= multiplier * p.rows[0].a;
    p.accuracy += 1e-8 * multiplier;  // what the feasibility tolerance is worth
  } else {
    Bowl term = p.bowl(draw.chance(0.5) ? Shape::norm1 : square, 1);
    const double weight = draw.decades(3, 9);
    term.b *= term.shape == square ? std::sqrt(weight) : weight;
    p.objective.bowls.push_back(term);
  }
  return p.plant();
}

/// Repeated, dependent or nearly parallel constraints, more of them active than there are variables, or multipliers of
/// 0.
static Planted degenerate(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  const Row first = p.rows[0];
  const Index way = draw.integer(0, 4);
  if (way == 0) {
    for (Index copies = draw.integer(1, 4); copies > 0; --copies) p.rows.emplace_back(first).unit = draw.decades(-2, 2);
  } else if (way == 1) {
    for (Index i = 0; i < 2 * p.n; ++i) {
      const double multiplier = draw.chance(0.5) ? 0 : draw.decades(-1, 1);
      p.add_active(draw.normal(p.n), multiplier);
    }
  } else if (way == 2) {  // an equality, written as two inequalities
    const Vec a = draw.normal(p.n);
    p.add_active(a, draw.decades(-1, 1));
    p.add_active(-a, 0);
  } else if (way == 3) {
    const Vec a = draw.normal(p.n), b = draw.normal(p.n);
    for (const Vec& row : {a, b, Vec(a - 2 * b)}) p.add_active(row, draw.normal(), true);
  } else {
    const Vec a = draw.normal(p.n);
    const double angle = draw.decades(-6, -2);
    p.add_active(a, draw.normal(), true);
    const Vec tilted = a + angle * draw.normal(p.n);
    p.add_active(tilted, draw.normal(), true);
  }
  return p.plant();
}

static Planted many_rows(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  p.add_inactive(draw.integer(260, 600));
  return p.plant();
}

/// A positive combination of the constraints is positive everywhere.
static Planted infeasible(Draw& draw) {
  ConvexProgram p(draw, draw.integer(2, 12));
  p.objective.bowls.push_back(p.bowl(any_shape(draw)));
  p.add_linear_rows();
  const Vec balance = p.objective.a;
  p.rows.push_back({.a = balance, .offset = draw.decades(-3, 1) * std::max(1.0, balance.norm())});
  p.bend(draw.chance(0.5) ? 0 : 0.5, {square, Shape::norm1, Shape::norm2});
  p.objective.a = draw.normal(p.n);
  if (draw.chance(0.25)) p.add_box();
  return p.plant(Answer::infeasible);
}

/// Along a ray the objective falls steadily, while no constraint rises.
static Planted unbounded(Draw& draw) {
  ConvexProgram p = ordinary(draw);
  p.below = p.above = Vec();
  Vec ray = draw.normal(p.n).normalized();
  if (draw.chance(0.3)) ray = Vec::Unit(p.n, 0);
  const auto flatten = [&](Row& row, double slope) {
    row.a += (slope - row.a.dot(ray)) * ray;
    for (Bowl& bowl : row.bowls) bowl.b -= Vec(bowl.b.lazyProduct(ray)).lazyProduct(ray.transpose());
  };
  for (Row& row : p.rows) flatten(row, row.equality || draw.chance(0.3) ? 0 : -draw.decades(-1, 0));
  flatten(p.objective, -draw.decades(-1, 1));
  return p.plant(Answer::unbounded);
}

/// A divergence or a sum of logarithms under linear equations. It is NaN outside the positive orthant, and its
/// gradient is infinite on the boundary, which may be that of the box.
static Planted domain(Draw& draw) {
  const Index n = draw.integer(3, 12);
  const Vec solution = draw.decades(n, draw.chance(0.5) ? -1 : -4, 1);
  const Mat a = draw.normal(draw.integer(1, n - 2), n);
  const Vec tilt = a.transpose().lazyProduct(draw.normal(a.rows()));
  const bool entropy = draw.chance(0.5);
  const auto f = [=](const Vec& x, Vec& g) {
    const Eigen::ArrayXd ratio = x.array() / solution.array(), logarithm = ratio.log();
    g = tilt.array() + (entropy ? logarithm : Eigen::ArrayXd(1 - 1 / ratio));
    return 1 + tilt.dot(x - solution) +
           (entropy ? x.dot(logarithm.matrix()) - (x - solution).sum()
                    : (x - solution).sum() - solution.dot(logarithm.matrix()));
  };
  Planted p{.objective = {Kind::convex, f}, .x0 = draw.decades(n, -1, 1), .minimum = 1};
  for (Index i = 0; i < a.rows(); ++i) {
    const auto row = [normal = Vec(a.row(i)), solution](const Vec& x, Vec& g) {
      return (g = normal).dot(x - solution);
    };
    p.constraints.push_back({{Kind::convex, row}, true});
  }
  if (draw.chance(0.6)) {
    p.lower = Vec::Zero(n);
    p.upper = Vec::Constant(n, 100);
  }
  p.expressions = [=](const Expression& x) { return Expressions{convex_atom(f, x), {}, {a * (x - solution)}}; };
  return p;
}

/// ||x - centre|| - radius, or the difference of their squares.
static Callable ball_at(const Vec& centre, double radius, bool squared) {
  return [=](const Vec& x, Vec& g) {
    const double distance = (x - centre).norm();
    if (distance > 0) g = (squared ? 2 : 1 / distance) * (x - centre);
    return squared ? (x - centre).squaredNorm() - radius * radius : distance - radius;
  };
}

static Expression ball(const Expression& y, double radius, bool squared) {
  return squared ? sum_squares(y) - radius * radius : nsdc::norm2(y) - radius;
}

static double nothing(const Vec& /*x*/, Vec& /*g*/) { return 0; }

/// A quadratic form on a sphere. Every eigenvector is stationary, and the least one is the only minimum.
static Planted on_sphere(Draw& draw, const Vec& eigenvalues) {
  const Index n = eigenvalues.size();
  const Mat root = eigenvalues.cwiseSqrt().asDiagonal() * draw.orthogonal(n);
  const bool squared = draw.chance(0.5);
  const auto f = [bowl = Bowl{square, root}](const Vec& x, Vec& g) { return bowl(x, g); };
  Planted p{.objective = {Kind::convex, f}, .x0 = draw.normal(n), .minimum = eigenvalues.minCoeff() / 2};
  p.x0 *= draw.decades(-2, 2);
  p.allowance *= std::max(1.0, p.minimum);
  p.constraints = {{{Kind::convex, ball_at(Vec::Zero(n), 1, squared)}, true}};
  p.stationary_elsewhere = [=](const Vec& x) {
    Vec g = Vec::Zero(n);
    const double quotient = 2 * f(x, g);
    return (g - quotient * x).norm() < 1e-4 * quotient;
  };
  p.expressions = [=](const Expression& x) {
    return Expressions{sum_squares(root * x) / 2, {}, {ball(x, 1, squared)}};
  };
  return p;
}

static Planted sphere(Draw& draw) { return on_sphere(draw, draw.decades(draw.integer(2, 20), -1, 2)); }

/// The two least eigenvalues are close, so the constraint cancels nearly all the objective's curvature between them.
static Planted saddle(Draw& draw) {
  Vec eigenvalues = draw.decades(draw.integer(2, 20), -1, 2);
  eigenvalues[0] = eigenvalues.minCoeff();
  eigenvalues[1] = eigenvalues[0] * (1 + draw.decades(-4, -1));
  return on_sphere(draw, eigenvalues);
}

/// Minus the sum of the fourth powers, which falls steeply outside a ball that may be far from the origin. It is least
/// on the axes, and stationary wherever the entries that are not 0 have one size.
static Planted concave(Draw& draw) {
  const Index n = draw.integer(2, 8);
  const Vec centre = Vec::Constant(n, draw.chance(0.3) ? 0 : draw.decades(0, 4));
  const bool squared = draw.chance(0.5);
  const auto quartic = [=](const Vec& x, Vec& g) {
    g = 4 * (x - centre).array().cube();
    return g.dot(x - centre) / 4;
  };
  Planted p{.objective = {Kind::dc, nothing, quartic}, .x0 = draw.normal(n), .minimum = -1};
  p.x0 = draw.decades(-1, 2) * p.x0 + centre;
  if (draw.chance(0.2)) p.x0 -= centre;
  p.constraints = {{{Kind::convex, ball_at(centre, 1, squared)}}};
  p.stationary_elsewhere = [=](const Vec& x) {
    Vec g(n);
    const double value = quartic(x, g);
    return (g - 4 * value * (x - centre)).norm() < 1e-4;
  };
  p.expressions = [=](const Expression& x) {
    return Expressions{-sum_squares(nsdc::square(x - centre)), {ball(x - centre, 1, squared)}};
  };
  return p;
}

/// The nearest point outside a ball to one inside it, in the 1-norm or the 2-norm. Each of the first's 2n vertices may
/// be a local minimum.
static Planted outside(Draw& draw) {
  const Index n = draw.integer(2, 10);
  const Vec centre = draw.normal(n);
  Vec inside = draw.normal(n).normalized();
  inside *= draw.uniform(0.1, 0.9);
  const Bowl distance{draw.chance(0.5) ? Shape::norm1 : Shape::norm2, Mat::Identity(n, n)};
  const bool squared = draw.chance(0.5);
  const auto f = [=](const Vec& x, Vec& g) { return distance(x - centre - inside, g); };
  const double most = inside.cwiseAbs().maxCoeff();
  const double along_axis = std::sqrt(1 - inside.squaredNorm() + most * most) - most;
  Planted p{.objective = {Kind::convex, f}, .x0 = centre + draw.normal(n)};
  p.minimum = distance.shape == Shape::norm1 ? along_axis : 1 - inside.norm();
  p.constraints = {{{Kind::dc, nothing, ball_at(centre, 1, squared)}}};
  p.stationary_elsewhere = [=](const Vec& x) {
    // The normal y must be a multiple of a subgradient of the distance.
    const Vec y = x - centre, away = y - inside;
    const double product = distance.shape == Shape::norm1 ? away.lpNorm<1>() * y.cwiseAbs().maxCoeff() : away.norm();
    return std::abs(y.norm() - 1) < 1e-6 && product - std::abs(y.dot(away)) < 1e-6;
  };
  p.expressions = [=](const Expression& x) {
    return Expressions{distance(x - centre - inside), {-ball(x - centre, 1, squared)}};
  };
  return p;
}

static const AddFamilies added{
    {"constrained/linear", linear, true},       {"constrained/curved", curved, true},
    {"constrained/kinks", kinks, true},         {"constrained/conditioning", conditioning, true},
    {"constrained/units", units, true},         {"constrained/shifted", shifted, true},
    {"constrained/far-start", far_start, true}, {"constrained/steep", steep, true},
    {"constrained/heavy", heavy, true},         {"constrained/degenerate", degenerate, true},
    {"constrained/many-rows", many_rows, true}, {"constrained/infeasible", infeasible, true},
    {"constrained/unbounded", unbounded, true}, {"constrained/domain", domain, true},
    {"constrained/sphere", sphere, true},       {"constrained/concave", concave, true},
    {"constrained/outside", outside, true},     {"constrained/saddle", saddle, true},
};

}  // namespace nsdc::bench::truth::with_constraints
