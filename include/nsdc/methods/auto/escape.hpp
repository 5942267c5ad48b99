#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstdint>

#include "nsdc/methods/auto/search_state.hpp"

namespace nsdc::detail {

/// Leaves a stationary point that is not the lowest around, if a few short descents can. Each is given up as
/// soon as its model shows that it will not get below f(x).
template <std::floating_point Real>
class Escape {
 public:
  explicit Escape(SearchState<Real>& state) : s_(state) {}

  /// Returns whether x was moved to a clearly lower point.
  bool run() {
    if (s_.f.stopped() || s_.f.kind() == Kind::convex) return false;
    s_.f.set_phase("escape");
    s_.accuracy.move_to_best(s_.x, walker_);
    goal_ = s_.x.value() - s_.accuracy.tolerance(s_.x, s_.worthwhile);
    const std::int64_t allowance = s_.f.evaluations() + least_allowance;  // for each kind of trial
    const bool split = s_.f.kind() == Kind::dc;
    const bool found = (split && try_other_tangents(s_.f.evaluations() + allowance)) ||
                       try_other_starts(split ? far_radii : near_radii, s_.f.evaluations() + allowance);
    return found && s_.accuracy.move_to_best(s_.x, walker_);
  }

 private:
  static constexpr std::int64_t least_allowance = 200;
  /// Some lower basins of a DC function show only once the tangent has been renewed on the way there.
  static constexpr std::array<Real, 2> far_radii{2, 1};
  /// Any other function is only tested for a saddle between kinks, where a certificate can hold too.
  static constexpr std::array<Real, 2> near_radii{Real(0.1), Real(0.01)};

  /// Every tangent of f2 lies below it, so f1 less any tangent is a convex function above f, and where that falls below
  /// f(x), so does f. They are taken on both sides of x: far away, at its own distance, and near it.
  bool try_other_tangents(std::int64_t last_evaluation) {
    constexpr std::array<Real, 3> radii{100, 1, Real(0.01)};
    std::array<Real, 2 * radii.size() + 1> tried{fingerprint(s_.x.g2())};
    auto untried = tried.begin() + 1;
    for (const Real radius : radii) {
      draw_anchor(radius);
      for (int side = 0; side < 2 && s_.f.evaluations() < last_evaluation; ++side) {
        if (side == 1) anchor_.move_to(2 * s_.x.x() - anchor_.x());
        if (!s_.f.evaluate(anchor_, Need::g2)) continue;
        const Real print = fingerprint(anchor_.g2());
        const auto same = [&](Real other) { return std::abs(print - other) <= Real(1e-6) * std::abs(print); };
        if (std::any_of(tried.begin(), untried, same)) continue;
        *untried++ = print;
        walker_ = s_.x;
        if (reaches_goal(&anchor_)) return true;
      }
    }
    return false;
  }

  bool try_other_starts(const std::array<Real, 2>& radii, std::int64_t last_evaluation) {
    for (const Real radius : radii) {
      draw_anchor(radius);
      for (const Real side : {Real(1), Real(-1)}) {
        walker_.move_to(s_.x.x() + side * (anchor_.x() - s_.x.x()));
        if (s_.f.evaluations() < last_evaluation && s_.f.evaluate(walker_) && reaches_goal(nullptr)) return true;
      }
    }
    return false;
  }

  bool reaches_goal(const Point<Real>* tangent) {
    Real step = s_.accuracy.length_scale(s_.x) / 10;
    const Index cuts = s_.n > s_.large_size ? few_cuts : bundle_capacity(s_.n);
    s_.descent.run(walker_, step, {.cuts = cuts, .iterations = 6 * s_.n + 50, .anchor = tangent, .goal = goal_});
    return s_.f.best_value() < goal_;
  }

  [[nodiscard]] Real unit(Index i) const { return static_cast<Real>(std::sqrt(s_.descent.direction().scaling(i))); }

  /// A seeded point at `radius` times the length of x from it, both measured in the bundle's units.
  void draw_anchor(Real radius) {
    Vector<Real>& z = anchor_.edit();
    Real squared_size = 0;
    for (Index i = 0; i < z.size(); ++i) {
      const Real entry = std::max(std::abs(s_.x.x()[i]), std::abs(s_.f.x0()[i]) / 1000) / unit(i);
      squared_size += entry * entry;
      z[i] = s_.random.template symmetric<Real>();
    }
    const Real stretch = radius * (squared_size > 0 ? std::sqrt(squared_size) : 1) / length(z);
    for (Index i = 0; i < z.size(); ++i) z[i] = s_.x.x()[i] + stretch * unit(i) * z[i];
  }

  /// The product with a fixed irregular vector, to tell subgradients apart without keeping them.
  [[nodiscard]] static Real fingerprint(const Vector<Real>& g) {
    Random weights(0);
    Real sum = 0;
    for (const Real entry : g) sum += entry * weights.symmetric<Real>();
    return sum;
  }

  SearchState<Real>& s_;
  Point<Real>& walker_ = s_.spare;
  Point<Real>& anchor_ = s_.kept;
  Real goal_ = 0;
};

}  // namespace nsdc::detail
