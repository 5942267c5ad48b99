#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "nsdc/global/assembly.hpp"
#include "nsdc/global/global.hpp"
#include "nsdc/global/lifting.hpp"
#include "nsdc/global/low_rank.hpp"
#include "nsdc/global/products.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/global/subsets.hpp"
#include "nsdc/global/tree.hpp"

namespace nsdc::detail {
namespace global {

inline constexpr const char* too_large = "the relaxation is too large for Global::max_gigabytes";

inline void offer_starts(Run& run) {
  if (run.aids.earlier != nullptr) return run.adopt(*run.aids.earlier);
  Numbers start = run.model.start;
  for (double& entry : start) entry = std::isnan(entry) ? 0 : entry;
  run.offer(start.data());
}

/// Returns why the gap is open, if it is.
inline std::string search(Run& run) {
  Lifter lifter(run);
  const bool bounded = lifter.lift_bounds();
  offer_starts(run);
  if (std::optional<LowRankObjective> objective = DirectionFinder(run).find())
    return LowRankSearch(std::move(*objective), run).search(std::move(lifter));
  std::optional<LiftedModel> lifted = bounded ? std::move(lifter).lift_rest() : std::nullopt;
  if (!lifted) return too_large;
  if (lifted->algebra.contradictory) return run.refute();
  run.raise_bound(outward(run.model.objective->range).lower);
  SubsetSearch(run).search(*lifted);
  if (run.is_closed() || run.stopped()) return {};
  // Two dense inverses take half of the memory.
  const int most_columns =
      static_cast<int>(std::min<double>(std::sqrt(run.room() / (4 * sizeof(double))), run.aids.max_columns));
  std::optional<Problem> problem = Assembler(*lifted, most_columns, run).assemble();
  if (!problem) return too_large;
  const ProductTable products(*problem);
  products.multiply_rows(*problem);
  products.find_triangles(*problem);
  relate_powers(*problem);
  return Tree(*problem, run).search();
}

}  // namespace global

NSDC_INLINE Result<> prove_minimum(const BoundModel& model, const Global& options, const Settings& settings,
                                   const GlobalAids& aids) {
  global::Run run(model, options, settings, aids);
  std::string obstacle;
  try {
    obstacle = global::search(run);
    if (!run.is_closed() && (!run.has_incumbent() || obstacle == global::too_large)) run.seek_local_point();
  } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the run has its status, its point and its bound
  }
  return run.finish(obstacle);
}

}  // namespace nsdc::detail
