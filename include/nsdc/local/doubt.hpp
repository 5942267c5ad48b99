#pragma once

#include <algorithm>
#include <cmath>

#include "nsdc/local/model_run.hpp"
#include "nsdc/local/start.hpp"

namespace nsdc::detail {

/// Whether a doubt about the value at a point is small beside the user's objective there. A form's tolerance cannot
/// tell: it includes the rounding of its multipliers and prices, which grows without limit when they run away.
[[nodiscard]] inline bool is_negligible(ModelRun& run, const Evaluation& at, double doubt) {
  constexpr double least_share = 1e-4;  // so that data whose rounding is far above the tolerance still converges
  constexpr int probes = 4;
  if (!run.model.objective->variable) return true;
  const double share = std::max(least_share, 100 * run.tolerance());
  double size = run.magnitude(at);
  // Where all its terms vanish, the objective's size shows only further off.
  Random random(run.state.settings().seed);
  for (int k = 0; k < probes && doubt > share * size; ++k) {
    const Evaluation moved = run.evaluate(jiggled(run, at.numbers(), 1, random), false);
    if (moved.finite()) size = std::max(size, std::abs(moved.objective - at.objective));
  }
  return doubt <= share * size || size == 0;
}

}  // namespace nsdc::detail
