#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstdint>

#include "nsdc/bundle/bundle_descent.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/subgradient/accuracy.hpp"

namespace nsdc::detail {

/// Leaves a stationary point that is not the lowest around, if a few short descents can. Each is given up as
/// soon as its model shows that it will not get below f(x).
template <std::floating_point Real>
class Escape {
 public:
  Escape(Evaluator<Real>& f, Accuracy<Real>& accuracy, BundleDescent<Real>& descent, Random& random,
         Point<Real>& walker, Point<Real>& anchor)
      : f_(f), accuracy_(accuracy), descent_(descent), random_(random), walker_(walker), anchor_(anchor) {}

  /// Returns whether x was moved to a clearly lower point.
  bool run(Point<Real>& x, Index cuts) {
    if (f_.stopped()) return false;
    accuracy_.move_to_best(x, walker_);
    plan_ = {.cuts = cuts, .iterations = 6 * f_.size() + 50, .goal = x.value() - accuracy_.tolerance(x, 100)};
    const std::int64_t allowance = f_.evaluations() + 200;  // for each kind of trial
    const bool split = f_.kind() == Kind::dc;
    const bool found = (split && try_other_tangents(x, f_.evaluations() + allowance)) ||
                       try_other_starts(x, split ? far_radii : near_radii, f_.evaluations() + allowance);
    return found && accuracy_.move_to_best(x, walker_);
  }

 private:
  /// Some lower basins of a DC function show only once the tangent has been renewed on the way there.
  static constexpr std::array<Real, 2> far_radii{2, 1};
  /// Any other function is only tested for a saddle between kinks, where a certificate can hold too.
  static constexpr std::array<Real, 2> near_radii{Real(0.1), Real(0.01)};

  /// Every tangent of f2 lies below it, so f1 less any tangent is a convex function above f, and where that falls below
  /// f(x), so does f. They are taken on both sides of x: far away, at its own distance, and near it.
  bool try_other_tangents(const Point<Real>& x, std::int64_t last_evaluation) {
    constexpr std::array<Real, 3> radii{100, 1, Real(0.01)};
    std::array<Real, 2 * radii.size() + 1> tried{fingerprint(x.g2())};
    auto untried = tried.begin() + 1;
    for (const Real radius : radii) {
      draw_anchor(x, radius);
      for (int side = 0; side < 2 && f_.evaluations() < last_evaluation; ++side) {
        if (side == 1) anchor_.move_to(2 * x.x() - anchor_.x());
        if (!f_.evaluate(anchor_, Need::g2)) continue;
        const Real print = fingerprint(anchor_.g2());
        const auto same = [&](Real other) { return std::abs(print - other) <= Real(1e-6) * std::abs(print); };
        if (std::any_of(tried.begin(), untried, same)) continue;
        *untried++ = print;
        walker_ = x;
        if (reaches_goal(x, &anchor_)) return true;
      }
    }
    return false;
  }

  bool try_other_starts(const Point<Real>& x, const std::array<Real, 2>& radii, std::int64_t last_evaluation) {
    for (const Real radius : radii) {
      draw_anchor(x, radius);
      for (const Real side : {Real(1), Real(-1)}) {
        walker_.move_to(x.x() + side * (anchor_.x() - x.x()));
        if (f_.evaluations() < last_evaluation && f_.evaluate(walker_) && reaches_goal(x, nullptr)) return true;
      }
    }
    return false;
  }

  bool reaches_goal(const Point<Real>& x, const Point<Real>* tangent) {
    Real step = accuracy_.length_scale(x) / 10;
    plan_.anchor = tangent;
    descent_.run(walker_, step, plan_);
    return f_.best_value() < plan_.goal;
  }

  /// A seeded point at `radius` times the length of x from it, both measured in the bundle's units.
  void draw_anchor(const Point<Real>& x, Real radius) {
    Vector<Real>& z = anchor_.edit();
    Real squared_size = 0;
    for (Index i = 0; i < z.size(); ++i) {
      const Real entry = std::max(std::abs(x.x()[i]), std::abs(f_.x0()[i]) / 1000) / descent_.unit(i);
      squared_size += entry * entry;
      z[i] = random_.symmetric<Real>();
    }
    const Real stretch = radius * (squared_size > 0 ? std::sqrt(squared_size) : 1) / length(z);
    for (Index i = 0; i < z.size(); ++i) z[i] = x.x()[i] + stretch * descent_.unit(i) * z[i];
  }

  /// The product with a fixed irregular vector, to tell subgradients apart without keeping them.
  [[nodiscard]] static Real fingerprint(const Vector<Real>& g) {
    Random weights(0);
    Real sum = 0;
    for (const Real entry : g) sum += entry * weights.symmetric<Real>();
    return sum;
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  BundleDescent<Real>& descent_;
  Random& random_;
  Point<Real>& walker_;
  Point<Real>& anchor_;
  typename BundleDescent<Real>::Plan plan_{};
};

}  // namespace nsdc::detail
