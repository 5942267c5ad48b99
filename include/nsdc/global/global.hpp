#pragma once
// Branch and bound on a model's expressions, which proves its global minimum.

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>

#include "nsdc/core/platform.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"

namespace nsdc {

/// It has converged when no feasible point can be better than the answer by more than either gap. An iteration is a
/// node of the search.
struct Global {
  static constexpr const char* name = "Global";
  static constexpr bool takes_structure = true;

  double gap = 1e-4;  ///< Relative to |value|. Below 1e-9 it counts as that.
  double absolute_gap = 1e-6;
  /// For the relaxation and the open nodes. A larger relaxation is not made; more nodes turn the search depth first.
  double max_gigabytes = 1;

  void validate() const {
    detail::require(gap >= 0 && gap < 1, "Global::gap", "lie in [0, 1)", gap);
    detail::require(absolute_gap >= 0 && std::isfinite(absolute_gap), "Global::absolute_gap",
                    "be finite and at least 0", absolute_gap);
    detail::require(max_gigabytes > 0, "Global::max_gigabytes", "be positive", max_gigabytes);
  }
};

namespace detail {

struct BoundModel;

/// What the caller gives the search besides the model. Each part may be left out.
struct GlobalAids {
  const Result<>* earlier = nullptr;  ///< Of another method on the same model.
  /// In units of roughly a nanosecond, but counted, so that results repeat. At the limit the status is `stalled`.
  std::int64_t max_work = unlimited;
  /// The same once it has beaten the earlier method, which shows that the model has worse local minima.
  std::int64_t max_work_ahead = unlimited;
  int max_columns = std::numeric_limits<int>::max();  ///< Of the relaxation.
  /// The other methods, for a point of the model or for the minimum of a convex one that was made from it.
  std::function<Result<>(const BoundModel&, const Settings&)> solve = {};
};

[[nodiscard]] NSDC_INLINE Result<> prove_minimum(const BoundModel& model, const Global& options,
                                                 const Settings& settings, const GlobalAids& aids = {});

}  // namespace detail
}  // namespace nsdc

#ifndef NSDC_PRECOMPILED
#include "nsdc/global/global_impl.hpp"
#endif
