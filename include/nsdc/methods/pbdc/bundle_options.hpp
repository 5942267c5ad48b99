#pragma once

#include <cmath>
#include <optional>

#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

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
