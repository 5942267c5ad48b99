#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>

#include "nsdc/oracle/auto/search_state.hpp"

namespace nsdc::detail {

/// Leaves a stationary point that is not the lowest around, if a few short descents can. Each is given up as soon as
/// its model shows that it will not get below f(x), and all share a budget. The escape under constraints cannot
/// serve: it has no tangents of f2 to try, and each of its steps costs several of these.
template <std::floating_point Real>
class Escape {
 public:
  explicit Escape(SearchState<Real>& state) : s_(state) {}

  /// Returns whether x was moved to a clearly lower point.
  bool run() {
    if (s_.f.stopped() || s_.f.kind() == Kind::convex) return false;
    s_.f.set_phase("escape");
    if (s_.descent.model().metric().scaled()) s_.descent.rescale(true);  // it was fitted to the kink at x
    const bool split = s_.f.kind() == Kind::dc;
    const std::int64_t calls_per_step = s_.f.kind() == Kind::values ? s_.n + 1 : 1;
    const std::int64_t share = s_.f.evaluations() / (calls_per_step * run_over_budget);
    last_ = s_.f.iterations() + (split ? steps_if_dc + share : steps_otherwise + std::min(share, steps_otherwise));
    goal_ = s_.f.best_value() - s_.accuracy.tolerance(s_.x, s_.worthwhile);
    const std::size_t pairs = s_.n <= few_variables ? far_radii.size() : split ? 0 : 1;
    if (!split || !try_other_tangents()) try_other_starts(std::span(split ? far_radii : near_radii).first(pairs));
    return s_.f.best_value() < goal_ && s_.accuracy.move_to_best(s_.x, walker_);
  }

 private:
  /// The budget: these many steps, and a quarter as many as the run has made calls. A saddle is left soon or not at
  /// all.
  static constexpr std::int64_t steps_if_dc = 250, steps_otherwise = 40, run_over_budget = 4;
  /// In lengths of x. Tangents are taken far away, at its own distance, and near it.
  static constexpr std::array<Real, 3> tangent_radii{100, 1, Real(0.01)};
  /// Some lower basins of a DC function show only once the tangent has been renewed on the way there.
  static constexpr std::array<Real, 4> far_radii{2, 1, 2, 1};
  /// Any other function is only tested for a saddle between kinks, where a certificate can hold too.
  static constexpr std::array<Real, 4> near_radii{Real(0.1), Real(0.01), Real(0.1), Real(0.01)};
  /// With more variables all random starts are alike, and cost a whole descent each: one pair is enough for a saddle.
  static constexpr Index few_variables = 20;
  static constexpr Real first_step = Real(0.1);
  /// Tangents whose fingerprints differ by less than this share are the same.
  static constexpr Real same_tangent = Real(1e-6);

  /// Every tangent of f2 lies below it, so f1 less any tangent is a convex function above f, and where that falls below
  /// f(x), so does f.
  bool try_other_tangents() {
    std::array<Real, 2 * tangent_radii.size() + 2> tried{fingerprint(s_.x.g2())};
    auto untried = tried.begin() + 1;
    const auto succeeds = [&] {
      if (budget() <= 0 || !s_.f.evaluate(anchor_, Need::g2)) return false;
      const Real print = fingerprint(anchor_.g2());
      const auto same = [&](Real other) { return std::abs(print - other) <= same_tangent * std::abs(print); };
      if (std::any_of(tried.begin(), untried, same)) return false;
      *untried++ = print;
      walker_ = s_.x;
      return reaches_goal(&anchor_);
    };
    // By monotonicity, the tangent that differs most from the present one lies against it.
    if (s_.x.g_norm(Part::f2) > 0) {
      place_anchor(tangent_radii.front(), [&](Index i) { return -unit(i) * s_.x.g2()[i]; });
      if (succeeds()) return true;
    }
    for (const Real radius : tangent_radii) {
      draw_anchor(radius);
      if (succeeds()) return true;
      anchor_.move_to(2 * s_.x.x() - anchor_.x());
      if (succeeds()) return true;
    }
    return false;
  }

  void try_other_starts(std::span<const Real> radii) {
    for (const Real radius : radii) {
      draw_anchor(radius);
      for (const Real side : {Real(1), Real(-1)}) {
        if (budget() <= 0) return;
        walker_.move_to(s_.x.x() + side * (anchor_.x() - s_.x.x()));
        if (s_.f.evaluate(walker_) && reaches_goal(nullptr)) return;
      }
    }
  }

  [[nodiscard]] std::int64_t budget() const { return last_ - s_.f.iterations(); }

  bool reaches_goal(const Point<Real>* tangent) {
    Real step = first_step * s_.accuracy.length_scale(s_.x);
    const Index cuts = s_.n > s_.large_size ? few_cuts : bundle_capacity(s_.n);
    s_.descent.run(walker_, step, {.cuts = cuts, .iterations = budget(), .anchor = tangent, .goal = goal_});
    return s_.f.best_value() < goal_;
  }

  [[nodiscard]] Real unit(Index i) const {
    return static_cast<Real>(std::sqrt(s_.descent.model().metric().scaling(i)));
  }

  void draw_anchor(Real radius) {
    place_anchor(radius, [&](Index /*i*/) { return s_.random.template symmetric<Real>(); });
  }

  /// At `radius` times the length of x from it. Both, and the entries of the direction, are in the bundle's units.
  template <std::invocable<Index> Direction>
  void place_anchor(Real radius, const Direction& direction) {
    Vector<Real>& z = anchor_.edit();
    Real squared_size = 0;
    for (Index i = 0; i < z.size(); ++i) {
      const Real entry = std::max(std::abs(s_.x.x()[i]), s_.f.start_share * std::abs(s_.f.x0()[i])) / unit(i);
      squared_size += entry * entry;
      z[i] = direction(i);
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
  std::int64_t last_ = 0;  ///< The iteration at which the budget is spent.
};

}  // namespace nsdc::detail
