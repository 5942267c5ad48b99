#pragma once
// What the user's own functions must confirm before a form's answer is claimed.

#include <algorithm>
#include <cmath>

#include "nsdc/local/diagnosis.hpp"
#include "nsdc/local/model_run.hpp"
#include "nsdc/local/start.hpp"

namespace nsdc::detail {

/// Whether an error in the value at a point is small beside the user's objective there. A form's tolerance cannot tell:
/// it includes the rounding of the point and of the multipliers, which grows without limit when they run away.
[[nodiscard]] inline bool is_negligible(ModelRun& run, const Evaluation& at, double error) {
  constexpr double least_share = 1e-4;  // so that data whose rounding is far above the tolerance still converges
  constexpr double tolerances = 100;
  constexpr int probes = 4;
  if (!run.model.objective->variable) return true;
  double size = std::abs(at.objective);
  const bool may_be_running_away =
      run.remoteness(at) > Feasibility<double>::same_scale && std::isinf(run.model.objective->range.lower);
  if (may_be_running_away) return error <= tolerances * run.tolerance() * size;
  const double share = std::max(least_share, tolerances * run.tolerance());
  // Near a value of 0, the objective's size shows only further off.
  Random random(run.state.settings().seed);
  for (int k = 0; k < probes && error > share * size; ++k) {
    const Evaluation moved = run.evaluate(perturbed(run, at.numbers(), 1, random), false);
    if (moved.finite()) size = std::max(size, std::abs(moved.objective - at.objective));
  }
  return error <= share * size || size == 0;
}

/// Whether the objective is seen to fall at a steady rate along a ray from a feasible point. A ray is only as exact as
/// its form's solution, so convex constraints, which that has shown to hold along it, may be off in proportion.
[[nodiscard]] inline bool falls_without_end(ModelRun& run, const Evaluation& from, const Numbers& ray) {
  constexpr double stride = 100, least_growth = 10, ray_error = 1e-6;
  constexpr int probes = 3;
  const Numbers direction = Numbers::copy_of(ray.data(), run.size());
  if (!from.feasible || !(largest_magnitude(direction) > 0)) return false;
  const bool convex = std::ranges::all_of(run.model.constraints, BoundModel::is_convex);
  double length = std::max(1.0, from.norm() / largest_magnitude(direction)), fall = 0;
  for (int k = 0; k < probes; ++k) {
    length *= stride;
    Numbers x = from.numbers();
    add_row(x.data(), length, direction.data(), 0, x.size());
    const Evaluation at = run.evaluate(x);
    if (!at.finite()) return k > 0 && at.objective == -infinity<double>;
    const bool stays =
        at.feasible || (convex && at.violation <= ray_error * run.magnitude(at, Numbers(run.model.entries, 1), 0));
    const double rounding = stride * epsilon<double> * run.magnitude(at);
    if (!stays || !(from.objective - at.objective > least_growth * fall + rounding)) return false;
    fall = from.objective - at.objective;
  }
  return true;
}

inline void claim_unbounded(ModelRun& run, const Evaluation& from, const Scaling& scaling, const Numbers& ray) {
  if (!falls_without_end(run, from, ray)) return;
  run.state.stop(Status::unbounded, "the value has no bound: from a feasible point it improves for ever as " +
                                        runaways(run.model, scaling, ray));
}

}  // namespace nsdc::detail
