#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/vector.hpp"

namespace nsdc::detail {

/// The cuts of f1 to keep: n + 1 describe any kink, and a few more save evaluations. For large n the bundle is held to
/// 2e7 numbers (160 MB in double), or to ten cuts if those take more.
[[nodiscard]] inline Index default_cuts(Index n) {
  constexpr Index numbers = 20'000'000;
  return std::clamp<Index>(std::min(n + 30, numbers / n), 10, 1100);
}

inline void require_cuts(const char* option, const std::optional<Index>& cuts) {
  require(cuts.value_or(2) >= 2, option, "be at least 2", cuts.value_or(0));
}

inline void require_share(const char* option, std::optional<double> value) {
  if (value) require(*value > 0 && *value < 1, option, "lie in (0, 1)", *value);
}

inline void require_growth(const char* option, double value) {
  require(value > 1 && std::isfinite(value), option, "be finite and above 1", value);
}

}  // namespace nsdc::detail
