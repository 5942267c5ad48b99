#pragma once

#include <concepts>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {

/// The longest step s, among `step` times the powers of two, with f(x - s v/|v|) <= f(x) - s * slope. This is step 7 of
/// AggSub and step 4 of Maleknia's Algorithm 4.2.
///
/// `reached` is the point at `step`, evaluated or not. If it passes the step is doubled, and otherwise halved. Returns
/// s with its point in `reached`, or 0 if no step down to the rounding error of x passes. `spare` is work space.
template <std::floating_point Real>
[[nodiscard]] Real longest_step(Evaluator<Real>& f, const Point<Real>& x, const Vector<Real>& v, Real slope, Real step,
                                Point<Real>& reached, Point<Real>& spare) {
  const Real norm = detail::length(v);
  const auto passes = [&](Point<Real>& y, Real s) { return f.evaluate(y, Need::value) && y.improves_on(x, s * slope); };
  if (passes(reached, step)) {
    for (;; step *= 2) {
      spare.move_to(x.x() - (2 * step / norm) * v);
      if (!passes(spare, 2 * step)) return step;
      std::swap(reached, spare);
    }
  }
  const Real shortest = detail::epsilon<Real> * std::max(x.norm(), step);
  while (!f.stopped() && (step /= 2) > shortest) {
    reached.move_to(x.x() - (step / norm) * v);
    if (passes(reached, step)) return step;
  }
  return 0;
}

}  // namespace nsdc
