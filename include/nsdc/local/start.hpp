#pragma once
// Where a nonconvex model starts.

#include <algorithm>
#include <cmath>

#include "nsdc/convex/scaling.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/local/model_run.hpp"

namespace nsdc::detail {

/// A point between the bounds if both are finite, and otherwise within `reach` of the bound or of `centre`.
[[nodiscard]] inline double draw_entry(Random& random, double lower, double upper, double centre, double reach) {
  const auto share = random.symmetric<double>();
  if (std::isfinite(upper - lower)) return std::clamp(lower + (upper - lower) * (share + 1) / 2, lower, upper);
  const double drawn = std::clamp(centre, lower, upper) + reach * share;
  return drawn < lower ? 2 * lower - drawn : drawn > upper ? 2 * upper - drawn : drawn;
}

/// Seeded entries for those that are NaN; or with `all` for every one, as far around x as each variable is large.
[[nodiscard]] inline Numbers scattered_around(const ModelRun& run, Numbers x, Random& random, bool all = true) {
  for (const Layout::Span& span : run.model.layout.variables) {
    double reach = 0;
    for (int j = span.first; j < span.first + span.leaf->size; ++j)
      reach = std::isnan(x[j]) ? reach : std::max(reach, std::abs(x[j]));
    for (int j = span.first; j < span.first + span.leaf->size; ++j) {
      if (!std::isnan(x[j]) && !all) continue;
      x[j] = draw_entry(random, run.breakpoints.lower[j], run.breakpoints.upper[j], std::isnan(x[j]) ? 0 : x[j],
                        reach > 0 ? 2 * reach : 1);
    }
  }
  run.breakpoints.project(x);
  return x;
}

[[nodiscard]] inline Numbers seeded_start(const ModelRun& run) {
  Random random(run.state.settings().seed);
  return scattered_around(run, run.model.start, random, run.model.scattered);
}

/// x with each entry moved by up to `share` of its size, and away from a bound that it is at.
[[nodiscard]] inline Numbers perturbed(const ModelRun& run, Numbers x, double share, Random& random) {
  const double typical = largest_magnitude(x) > 0 ? largest_magnitude(x) : 1;
  for (int j = 0; j < x.size(); ++j) {
    const double size = std::max(std::abs(x[j]), run.sizes.empty() ? (x[j] == 0 ? typical : 0) : run.sizes[j]);
    const double move =
        std::clamp(share * size * random.symmetric<double>(), run.breakpoints.lower[j] - run.breakpoints.upper[j],
                   run.breakpoints.upper[j] - run.breakpoints.lower[j]);
    x[j] += x[j] + move < run.breakpoints.lower[j] || x[j] + move > run.breakpoints.upper[j] ? -move : move;
  }
  run.breakpoints.project(x);
  return x;
}

}  // namespace nsdc::detail
