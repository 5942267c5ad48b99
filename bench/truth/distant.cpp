// Families whose answer lies far from where a search first comes to rest. They are given as lambdas only.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string_view>

#include "truth/problem.hpp"

namespace nsdc::bench::truth::distant {

/// A problem of another family, plus one more variable that a constraint holds at 0.
static Planted under_a_constraint(std::string_view family, Draw& draw) {
  Planted p = std::ranges::find(families(), family, &Family::name)->plant(draw);
  const Index n = p.x0.size();
  const auto extended = [n](const Callable& f, double slope) {
    return [=](const Vec& x, Vec& g) {
      Vec own = Vec::Zero(n);
      const double value = f(x.head(n), own);
      g << own, slope;
      return value + slope * x[n];
    };
  };
  p.objective.f1 = extended(p.objective.f1, 1);
  if (p.objective.f2) p.objective.f2 = extended(p.objective.f2, 0);
  p.constraints = {{{Kind::convex, [n](const Vec& x, Vec& g) { return (g[n] = -1) * x[n]; }}, draw.chance(0.3)}};
  const auto append = [n](Vec& v, double entry) {
    if (v.size() > 0) v = (Vec(n + 1) << v, entry).finished();
  };
  append(p.x0, draw.normal());
  append(p.lower, -10);
  append(p.upper, 10);
  return p;
}

static Planted valley(Draw& draw) { return under_a_constraint("free/valley", draw); }
static Planted narrow(Draw& draw) { return under_a_constraint("free/conditioning", draw); }

/// Two half-planes that meet at an angle down to 1e-9, and so only far from the start. The tip is the minimum.
static Planted wedge(Draw& draw) {
  const Index n = draw.integer(2, 6);
  const Mat axes = draw.orthogonal(n);
  const Vec along = axes.col(0), across = axes.col(1);
  const double angle = draw.decades(-9, -2);
  const auto plane = [](const Vec& a, double b) { return [=](const Vec& x, Vec& g) { return (g = a).dot(x) + b; }; };
  const Kind kind = draw.chance(0.6) ? Kind::convex : Kind::lipschitz;
  Planted p{.objective = {kind, plane(angle * along, 0)}, .x0 = draw.normal(n), .minimum = 1};
  const double allowance = 1e-6 + 1e-13 / angle;
  p.constraints = {{{kind, plane(across, 0)}, false, allowance},
                   {{kind, plane(-across - angle * along, 1)}, false, allowance}};
  p.allowance += 2 * allowance;
  return p;
}

/// A power that fades for ever: the values fall as far out as the type allows, but never below -1.
static Planted asymptote(Draw& draw) {
  const Index n = draw.integer(1, 4);
  const double power = draw.decades(-1.5, 0.3);
  const auto f = [=](const Vec& x, Vec& g) {
    g = 2 * x;
    const double term = std::pow(x[0], -power);
    g[0] = -power * term / x[0];
    return term - 1 + x.tail(n - 1).squaredNorm();
  };
  Planted p{
      .objective = {draw.chance(0.5) ? Kind::convex : Kind::lipschitz, f}, .x0 = draw.decades(n, -1, 1), .minimum = -1};
  // Where x itself changes f by less than the tolerance, it is stationary.
  p.stationary_elsewhere = [=](const Vec& x) { return power * std::pow(x[0], -power) < 1e-5; };
  if (draw.chance(0.5)) p.constraints = {{{Kind::convex, [](const Vec& x, Vec& g) { return 1 + (g[0] = -1) * x[0]; }}}};
  return p;
}

static const AddFamilies added{
    {"distant/valley", valley}, {"distant/narrow", narrow}, {"distant/wedge", wedge}, {"distant/asymptote", asymptote}};

}  // namespace nsdc::bench::truth::distant
