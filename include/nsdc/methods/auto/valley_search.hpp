#pragma once

#include <cmath>
#include <concepts>

#include "nsdc/methods/auto/quasi_newton_phase.hpp"
#include "nsdc/methods/auto/search_state.hpp"

namespace nsdc::detail {

/// In a narrow valley, such as a regression on dates has, a negligible subgradient can still lead far down, for a
/// variable may have to move by many times its size. If the cuts show very different units, both phases try once more
/// in those units, with very long steps. Returns whether x was moved to a clearly lower point.
template <std::floating_point Real>
bool follow_valley(SearchState<Real>& s, QuasiNewtonPhase<Real>& quasi_newton, Vector<Real>& scaling) {
  constexpr Real quasi_newton_reach = 100, bundle_reach = Real(1e8);  // first-order gains, in scales of f
  if (s.large || s.n > scaling.size() || !s.descent.rescale(false)) return false;
  s.f.set_phase("valley");
  for (Index i = 0; i < s.n; ++i) scaling[i] = static_cast<Real>(s.descent.direction().scaling(i));
  const Real goal = s.x.value() - s.accuracy.tolerance(s.x, s.worthwhile);
  const Real unit_step = s.accuracy.tolerance(s.x) / s.f.tolerance() / (s.x.g1() - s.x.g2()).norm();
  s.kept = s.x;
  quasi_newton.run_scaled(scaling, quasi_newton_reach * unit_step);
  s.kept = s.x;
  // Only cuts of a convex function say anything from so far away.
  if (Real step = bundle_reach * unit_step; s.f.best_value() >= goal && s.f.kind() >= Kind::dc && std::isfinite(step)) {
    s.descent.run(s.kept, step, {.cuts = bundle_capacity(s.n), .iterations = 6 * s.n + 50, .goal = goal});
  }
  return s.accuracy.move_to_best(s.x, s.trial) && s.x.value() < goal;
}

}  // namespace nsdc::detail
