// The families with no constraints but a box.

#include "truth/unconstrained.hpp"

#include <Eigen/Core>
#include <cmath>
#include <limits>

#include "truth/problem.hpp"

namespace nsdc::bench::truth::unconstrained {

constexpr double endless = std::numeric_limits<double>::infinity();

/// Most are small, for speed.
static Index any_size(Draw& draw) { return draw.chance(0.85) ? draw.integer(1, 12) : draw.integer(13, 40); }

static Model ordinary(Draw& draw) {
  Model m{draw, any_size(draw)};
  m.add_any();
  if (draw.chance(0.4)) m.add_any();
  return m;
}

static Planted plain(Draw& draw) { return ordinary(draw).plant(); }

/// A Hessian, or the matrix inside a norm, has a condition number of up to 1e10. The start is near the solution, or
/// as far along each axis of the valley as gives the same rise.
static Planted conditioning(Draw& draw) {
  Model m{draw, any_size(draw) + 1};
  const auto loss = static_cast<Loss>(draw.integer(0, 4));
  const double spread = draw.uniform(0.2, 1) * (loss <= Loss::huber ? 5 : 10);
  const double least = draw.uniform(-spread, 0);
  const Vec roots = Vec::LinSpaced(m.n, least, least + spread).unaryExpr([](double e) { return std::pow(10.0, e); });
  const Mat axes = draw.orthogonal(m.n);
  const Mat mixed = draw.orthogonal(m.n + 2).leftCols(m.n) * roots.asDiagonal();
  m.add(loss, mixed.lazyProduct(axes.transpose()));
  if (draw.chance(0.5)) {
    m.start = axes.lazyProduct(m.start.cwiseQuotient(roots));
    if (m.from_origin) m.solution = -m.start;
  }
  return m.plant();
}

static Planted units(Draw& draw) {
  Model m = ordinary(draw);
  m.unit = draw.decades(-12, 12);
  const double spread = draw.uniform(0, 5);
  m.units = draw.decades(m.n, -spread, spread);
  m.units *= draw.decades(-6, 6);
  m.solution = m.solution.cwiseProduct(m.units);
  return m.plant();
}

/// The origin of x, or of f, is far from where anything happens.
static Planted shifted(Draw& draw) {
  Model m = ordinary(draw);
  if (draw.chance(0.7)) {
    m.solution *= draw.decades(2, 9);
    m.cancelling = 0;
  } else {
    m.offset = draw.decades(2, 9);
    if (draw.chance(0.5)) m.offset = -m.offset;
  }
  return m.plant();
}

static Planted far_start(Draw& draw) {
  Model m = ordinary(draw);
  m.start *= draw.decades(2, 9);
  m.from_origin = false;
  if (m.start.norm() > 1e6) m.cancelling = 0;  // or f would be lost in the rounding of f1 at the start
  return m.plant();
}

/// Exponential walls, up to 1e130 high at the start.
static Planted steep(Draw& draw) {
  Model m{draw, any_size(draw)};
  const Mat a = draw.chance(0.3) ? Mat(Mat::Identity(m.n, m.n)) : draw.normal(m.n + 2, m.n);
  m.add(Loss::exponential, a);
  if (draw.chance(0.5)) m.add_any();
  m.start *= draw.uniform(10, 300) / a.lazyProduct(m.start).cwiseAbs().maxCoeff();
  m.from_origin = false;
  return m.plant();
}

/// A penalty on a few equations, with a weight of up to 1e10. Some starts satisfy them.
static Planted heavy(Draw& draw) {
  Model m{draw, any_size(draw) + 1};
  m.add_any();
  const Mat rows = draw.orthogonal(m.n).topRows(draw.integer(1, std::min<Index>(m.n - 1, 4)));
  const Loss loss = draw.chance(0.6) ? static_cast<Loss>(draw.integer(2, 5)) : Loss::squares;
  m.terms.push_back({.loss = loss, .a = rows, .weight = draw.decades(3, 10)});
  if (draw.chance(0.3)) m.start -= rows.transpose().lazyProduct(Vec(rows.lazyProduct(m.start)));
  return m.plant();
}

/// A convex function as the difference of two that are up to 1e6 times as curved.
static Planted cancelling(Draw& draw) {
  Model m = ordinary(draw);
  m.cancelling = draw.decades(1, 6);
  return m.plant();
}

/// Minima that fill a subspace or a cone, have no curvature, or lie at the origin or at the start.
static Planted degenerate(Draw& draw) {
  Model m{draw, any_size(draw) + 1};
  const auto loss = static_cast<Loss>(draw.integer(0, 6));
  const Index rank = loss >= Loss::hinge && draw.chance(0.5) ? m.n : draw.integer(1, m.n - 1);
  const Mat basis = draw.normal(rank, m.n);
  m.terms.push_back({loss, draw.normal(m.n + 2, rank).lazyProduct(basis) / std::sqrt(static_cast<double>(rank))});
  if (loss == Loss::squares && draw.chance(0.5)) m.offset = 1;
  if (draw.chance(0.3)) m.solution.setZero();
  if (draw.chance(0.1)) m.start.setZero();
  return m.plant();
}

/// A regression from 0 on a column, such as a date, whose mean is up to 1e9 times its spread. Each row comes twice,
/// with opposite residuals.
static Planted valley(Draw& draw) {
  Model m{draw, draw.integer(2, 6)};
  const Index rows = m.n + draw.integer(3, 12);
  Mat a = draw.normal(rows, m.n);
  a.col(0).setOnes();
  const double mean = draw.decades(2, 9);
  a.col(1).array() += mean;
  m.solution[0] -= mean * m.solution[1];
  m.units[1] = 1 / draw.decades(0, 5);
  m.solution[1] *= m.units[1];
  const auto loss = static_cast<Loss>(draw.integer(0, 4));
  const Vec residuals = draw.chance(0.5) ? draw.normal(rows) : Vec::Zero(rows);
  m.terms.push_back({loss, a.replicate(2, 1), (Vec(2 * rows) << residuals, -residuals).finished()});
  m.from_origin = true;
  m.boxed = false;
  m.cancelling = 0;
  return m.plant();
}

/// Sums of functions of one variable on x >= 0, whose derivative, or value, is not finite at 0. The minimisers span up
/// to ten decades. Some have a box, and the others give NaN outside it.
static Planted domain(Draw& draw) {
  const Index n = any_size(draw);
  const Index form = draw.integer(0, 3);
  Planted p;
  const bool boxed = form == 3 || draw.chance(0.7);
  const double least_decade = boxed ? -draw.uniform(0, 10) : -2;
  const Eigen::ArrayXd c = draw.decades(n, least_decade, 1);
  p.x0 = draw.decades(n, -1, 1);
  p.objective.kind = form < 3 && draw.chance(0.5) ? Kind::convex : Kind::lipschitz;
  p.minimum = draw.chance(0.5) ? 1 : 0;
  p.objective.f1 = [c, form, least = p.minimum](const Vec& point, Vec& g) {
    const auto x = point.array();
    const Eigen::ArrayXd logarithm = (x / c).log();
    if (form == 0) return g = logarithm, least + (x * logarithm - x + c).sum();  // entropy
    if (form == 1) return g = 1 - c / x, least + (x - c - c * logarithm).sum();  // a Poisson likelihood
    if (form == 2) return g = 1 - (c / x).sqrt(), least + (x.sqrt() - c.sqrt()).square().sum();
    return g = 2 * x + c * 0.5 / x.sqrt(), least + (x.square() + c * x.sqrt()).sum();  // least at the bound
  };
  if (boxed) {
    p.lower = Vec::Zero(n);
    p.upper = Vec::Constant(n, draw.chance(0.5) ? 100 : endless);
  }
  return p;
}

/// Values of down to -1e65 that are bounded all the same: by a box, or by a steeper wall.
static Planted deep(Draw& draw) {
  const Index n = draw.integer(1, 6);
  const double depth = draw.uniform(20, 150);
  const bool boxed = draw.chance(0.7);
  Planted p;
  p.x0 = draw.normal(n);
  p.objective = {Kind::lipschitz, [=](const Vec& x, Vec& g) {
                   const double wall = boxed ? 0 : std::exp(2 * x[0] - depth) / 2;
                   g = 2 * x;
                   g[0] = 2 * wall - std::exp(x[0]);
                   return wall - std::exp(x[0]) + x.tail(n - 1).squaredNorm();
                 }};
  if (boxed) {
    p.lower = Vec::Constant(n, draw.chance(0.5) ? -10 : -endless);
    p.upper = Vec::Constant(n, depth);
  }
  p.minimum = -std::exp(depth) / (boxed ? 1 : 2);
  p.allowance = -1e-5 * p.minimum;
  return p;
}

/// A valley that never ends, and falls by as little as 1e-6 for each unit of length.
static Planted unbounded(Draw& draw) {
  Model m{draw, any_size(draw) + 1};
  const Mat axes = draw.chance(0.3) ? Mat(Mat::Identity(m.n, m.n)) : draw.orthogonal(m.n);
  const auto loss = static_cast<Loss>(draw.integer(0, 4));
  m.add(loss, draw.normal(m.n + 2, m.n - 1).lazyProduct(axes.topRows(m.n - 1)));
  m.tilt += draw.decades(-6, 1) * axes.row(m.n - 1).transpose();
  m.boxed = false;
  Planted p = m.plant();
  p.answer = Answer::unbounded;
  return p;
}

static const AddFamilies added{
    {"free/plain", plain, true},
    {"free/conditioning", conditioning, true},
    {"free/units", units, true},
    {"free/shifted", shifted, true},
    {"free/far-start", far_start, true},
    {"free/steep", steep},
    {"free/heavy", heavy, true},
    {"free/cancelling", cancelling},
    {"free/degenerate", degenerate, true},
    {"free/valley", valley, true},
    {"free/domain", domain},
    {"free/deep", deep},
    {"free/unbounded", unbounded, true},
};

}  // namespace nsdc::bench::truth::unconstrained
