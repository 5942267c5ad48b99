#pragma once

#include <concepts>
#include <utility>

#include "nsdc/oracle/auto/search_state.hpp"

namespace nsdc::detail {

/// Where the curvature of f2 nearly cancels that of f1, steps by a tangent creep along a valley, always the same way.
/// This searches further along the way from `origin` to x, as in the method of Hooke and Jeeves. It moves x, and
/// returns true, only if that gains several times the way so far, for the bundle has to start afresh.
template <std::floating_point Real>
bool pattern_move(SearchState<Real>& s, const Vector<Real>& origin) {
  constexpr Real least_factor = 4;
  constexpr int refinements = 5;  // the search ends within 2^-5 of the best factor
  Real best = 0;
  s.spare = s.x;
  const auto improves = [&](Real factor) {
    s.trial.move_to(s.x.x() + factor * (s.x.x() - origin));
    if (!s.f.evaluate(s.trial, Need::value) || !s.trial.improves_on(s.spare)) return false;
    std::swap(s.trial, s.spare);
    best = factor;
    return true;
  };
  while (improves(best > 0 ? 2 * best : least_factor)) {
  }
  Real reach = best / 2;
  for (int k = 0; k < refinements && best > 0; ++k, reach /= 2) {
    if (!improves(best + reach)) improves(best - reach / 2);
  }
  if (s.accuracy.negligible(s.x.value() - s.spare.value(), s.x, s.worthwhile) || !s.f.evaluate(s.spare)) return false;
  std::swap(s.x, s.spare);
  return true;
}

}  // namespace nsdc::detail
