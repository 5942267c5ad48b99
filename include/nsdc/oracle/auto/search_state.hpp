#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>

#include "nsdc/core/random.hpp"
#include "nsdc/oracle/bundle/bundle_descent.hpp"

namespace nsdc::detail {

/// What the phases of Auto share.
template <std::floating_point Real>
struct SearchState {
  /// Above this size (twice it, if cuts are dense) an O(n^2) iteration costs far more than one with few cuts.
  static constexpr Index large_size = 300;
  /// Above this size it is not affordable at all, and memory stays O(n).
  static constexpr Index huge_size = 2000;
  /// Up to this size, n calls that each cost O(n) are affordable, and so a cut for each variable can pay.
  static constexpr Index longest_sweep = 100'000;
  /// A gain of less than this many tolerances is not worth another round.
  static constexpr Real worthwhile = 100;

  Evaluator<Real>& f;
  Index n = f.size();
  Point<Real> x = f.start();                ///< The current point.
  Point<Real> kept{n}, trial{n}, spare{n};  ///< Work space.
  Random random{f.settings().seed};
  Accuracy<Real> accuracy{f, Accuracy<Real>::Memory::cuts};
  BundleDescent<Real> descent{f, accuracy, trial, {bundle_capacity(n), n <= 2 * large_size, sparse_width()}};
  Real step = 0;       ///< The length of the bundle's next first step.
  Real residual = 0;   ///< Of the last stationarity test.
  bool large = false;  ///< Whether O(n^2) iterations are the last resort.

  /// The sparse bundle's steps are cheap, but cuts that share variables make them inexact, which costs half as many
  /// calls again. So while O(n^2) steps are affordable, it takes only cuts of one variable.
  [[nodiscard]] std::size_t sparse_width() const {
    return n <= few_cuts || n > longest_sweep ? 0 : n <= large_size ? 1 : SparseBundle<Real>::width;
  }

  /// Another phase has moved x, so the bundle's last step, which may have collapsed, no longer applies.
  void widen_step(Real moved = 0) {
    constexpr Real share_of_move = Real(0.1), share_of_x = Real(1e-3);
    step = std::max({step, share_of_move * moved, share_of_x * accuracy.length_scale(x)});
  }

  [[nodiscard]] bool gained_since(Real value) { return !accuracy.negligible(value - f.best_value(), x, worthwhile); }
};

/// Each round may run twice as long as the last, so that a slow phase is not restarted for ever.
[[nodiscard]] inline std::int64_t lengthened(std::int64_t iterations, int round) {
  constexpr int most_doublings = 6;
  return iterations << std::min(round, most_doublings);
}

}  // namespace nsdc::detail
