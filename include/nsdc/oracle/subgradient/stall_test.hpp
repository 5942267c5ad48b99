#pragma once

#include <concepts>
#include <cstdint>

#include "nsdc/core/point.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc::detail {

/// Notices that the value has hardly fallen over a window of iterations.
template <std::floating_point Real>
class StallTest {
 public:
  StallTest() = default;
  /// "Hardly" is `looseness` times the tolerance.
  StallTest(std::int64_t window, Real looseness) : window_(window), looseness_(looseness) {}

  /// Call once per iteration.
  [[nodiscard]] bool reached(Real value, const Point<Real>& x, Accuracy<Real>& accuracy) {
    // The window restarts in quarters, so a stall is seen at most a quarter late.
    if (iterations_++ % (window_ / 4 + 1) != 0) return false;
    if (accuracy.negligible(reference_ - value, x, looseness_)) return ++quiet_quarters_ >= 4;
    reference_ = value;
    quiet_quarters_ = 0;
    return false;
  }

 private:
  std::int64_t window_ = unlimited;
  Real looseness_ = 1;
  Real reference_ = infinity<Real>;
  std::int64_t iterations_ = 0;
  int quiet_quarters_ = 0;
};

}  // namespace nsdc::detail
