#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/core/problem.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/oracle/autodiff/autodiff.hpp"
#include "nsdc/problems/constrained/hock_schittkowski.hpp"
#include "nsdc/problems/function.hpp"

namespace nsdc::problems {

/// A smooth test problem with constraints: `minimize(p.problem(), p.x0)`.
struct ConstrainedInstance {
  std::string name;
  Function f = {};
  std::vector<Function> inequalities = {};  ///< Each must be at most 0.
  std::vector<Function> equalities = {};
  Eigen::VectorXd x0 = {};
  Eigen::VectorXd lower = Eigen::VectorXd::Constant(x0.size(), -std::numeric_limits<double>::infinity());
  Eigen::VectorXd upper = -lower;
  double best = 0;  ///< The least value known.

  [[nodiscard]] auto problem() const { return bounded(constrained(f, inequalities, equal(equalities)), lower, upper); }
};

}  // namespace nsdc::problems

namespace nsdc::detail::constrained_problems {

using Vec = Eigen::VectorXd;
using problems::ConstrainedInstance;

inline constexpr Index large_size = 200;
inline constexpr Index large_count = 100;

inline ConstrainedInstance instance_of(const hock_schittkowski::Entry& entry) {
  using namespace hock_schittkowski;
  ConstrainedInstance p{.name = "HS" + std::to_string(entry.number),
                        .x0 = Eigen::Map<const Vec>(entry.start.data(), std::ssize(entry.start)),
                        .best = entry.best};
  for (std::size_t i = 0; i < entry.start.size(); ++i) {
    if (!entry.lower.empty()) p.lower[static_cast<Index>(i)] = entry.lower[i % entry.lower.size()];
    if (!entry.upper.empty()) p.upper[static_cast<Index>(i)] = entry.upper[i % entry.upper.size()];
  }
  // The functions in the order: objective, inequalities, equalities.
  const auto function = [formula = entry.formula](std::size_t k) {
    return autodiff([=](const AutodiffVector<>& x) -> Number {
      const Terms terms = formula({x});
      const std::size_t count = terms.at_least_zero.size();
      return k == 0 ? terms.objective : k <= count ? -terms.at_least_zero[k - 1] : terms.zero[k - 1 - count];
    });
  };
  const Terms shape = entry.formula({AutodiffVector<>::Constant(p.x0.size(), 1)});
  p.f = function(0);
  for (std::size_t k = 1; k <= shape.at_least_zero.size() + shape.zero.size(); ++k)
    (k <= shape.at_least_zero.size() ? p.inequalities : p.equalities).emplace_back(function(k));
  return p;
}

inline Vec draw(Random& random, double least, double most) {
  Vec v(large_size);
  for (double& entry : v) entry = least + (most - least) * (random.symmetric<double>() + 1) / 2;
  return v;
}

/// The sum of curvature_j y_j^2 / 2 + gradient_j y_j, plus offset, for y = x - centre.
inline problems::Function quadratic(const Vec& centre, const Vec& curvature, const Vec& gradient, double offset) {
  return [=](const Vec& x, Vec& g) {
    g = curvature.cwiseProduct(x - centre) + gradient;
    return (g + gradient).dot(x - centre) / 2 + offset;
  };
}

/// Dense quadratic constraints, built around a point where the Lagrangian is convex and stationary. Half of the
/// inequalities are active there.
inline ConstrainedInstance quadrics(std::string name, bool equalities) {
  Random random(equalities ? 1 : 2);
  const Vec solution = draw(random, -1, 1);
  ConstrainedInstance p{.name = std::move(name), .x0 = draw(random, -1, 1), .best = 1};
  Vec curvature = draw(random, 0, 2).unaryExpr([](double e) { return std::pow(10.0, e); });
  Vec gradient = Vec::Zero(large_size);
  for (Index i = 0; i < large_count; ++i) {
    const bool active = equalities || i % 2 == 0;
    const double multiplier = equalities ? random.symmetric<double>() : active ? 1.1 + random.symmetric<double>() : 0;
    const Vec bend = draw(random, equalities ? -1 : 0, 1), normal = draw(random, -1, 1);
    (equalities ? p.equalities : p.inequalities).push_back(quadratic(solution, bend, normal, active ? 0 : -1));
    gradient -= multiplier * normal;
    if (equalities) curvature -= multiplier * bend;
  }
  p.f = quadratic(solution, curvature, gradient, p.best);
  return p;
}

/// Each pair of variables lies on the unit circle, as near as it can to a point of its own.
inline ConstrainedInstance circles() {
  Random random(3);
  const Vec target = draw(random, -2, 2);
  ConstrainedInstance p{.name = "circles", .x0 = draw(random, -1, 1)};
  p.f = quadratic(target, Vec::Constant(large_size, 2), Vec::Zero(large_size), 0);
  for (Index i = 0; i < large_size; i += 2) {
    p.best += std::pow(target.segment(i, 2).norm() - 1, 2);
    p.equalities.emplace_back([i](const Vec& x, Vec& g) {
      g.segment(i, 2) = 2 * x.segment(i, 2);
      return x.segment(i, 2).squaredNorm() - 1;
    });
  }
  return p;
}

/// The joints (x, y) of a chain of 101 rigid links and length 2, hung from (0, 0) and (1, 0). Its mean height is least.
inline ConstrainedInstance chain() {
  constexpr Index links = large_count + 1;
  constexpr double link = 2.0 / links;
  ConstrainedInstance p{.name = "chain", .x0 = Vec(large_size)};
  for (Index k = 1; k < links; ++k) {
    const double share = static_cast<double>(k) / links;
    p.x0.segment(2 * k - 2, 2) << share, share * (share - 1);
  }
  const Vec heights = Vec::NullaryExpr(large_size, [](Index j) { return static_cast<double>(j % 2) / large_count; });
  p.f = [heights](const Vec& x, Vec& g) { return (g = heights).dot(x); };
  for (Index k = 0; k < links; ++k) {
    p.equalities.emplace_back([k](const Vec& x, Vec& g) {
      Eigen::Vector2d d = k + 1 < links ? Eigen::Vector2d(x.segment<2>(2 * k)) : Eigen::Vector2d(1, 0);
      if (k > 0) d -= x.segment<2>(2 * k - 2);
      if (k > 0) g.segment<2>(2 * k - 2) = -2 / (link * link) * d;
      if (k + 1 < links) g.segment<2>(2 * k) = 2 / (link * link) * d;
      return d.squaredNorm() / (link * link) - 1;
    });
  }
  // At rest, link k has the slope (k - 50) / tension. Bisection finds the tension that gives the span 1.
  for (double least = 0, most = links; most - least > 1e-14 * most;) {
    const double tension = (least + most) / 2;
    double span = 0, height = 0;
    p.best = 0;
    for (Index k = 0; k < links; ++k) {
      const double angle = std::atan((static_cast<double>(k) - large_count / 2.0) / tension);
      span += link * std::cos(angle);
      height += link * std::sin(angle);
      p.best += height / large_count;
    }
    (span < 1 ? least : most) = tension;
  }
  return p;
}

}  // namespace nsdc::detail::constrained_problems

namespace nsdc::problems {

/// 73 problems of Hock and Schittkowski, from HS6 to HS113, and then four with 200 variables.
[[nodiscard]] inline std::vector<ConstrainedInstance> constrained_instances() {
  using namespace detail::constrained_problems;
  std::vector<ConstrainedInstance> all;
  for (const auto& entry : detail::hock_schittkowski::catalogue()) all.push_back(instance_of(entry));
  all.push_back(quadrics("quadrics", true));
  all.push_back(quadrics("ellipsoids", false));
  all.push_back(circles());
  all.push_back(chain());
  return all;
}

}  // namespace nsdc::problems
