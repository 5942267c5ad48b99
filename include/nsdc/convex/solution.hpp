#pragma once

#include <cstdint>

#include "nsdc/convex/assessment.hpp"

namespace nsdc::detail {

struct Solution {
  enum class Outcome : std::uint8_t {
    solved,
    infeasible,  ///< x is the least infeasible point, and y a Farkas certificate.
    unbounded,   ///< x is feasible, and the value falls for ever along `ray`.
    stalled,
    interrupted,
    too_large,
  };

  Outcome outcome = Outcome::stalled;
  PrimalDual point = {};  ///< Empty if the run ended before it had one.
  Assessment assessment = {};
  bool polished = false;
  Numbers ray = {};

  [[nodiscard]] bool solved() const { return outcome == Outcome::solved; }
};

}  // namespace nsdc::detail
