#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "nsdc/proximal/dual_step.hpp"
#include "nsdc/proximal/duality.hpp"

namespace nsdc::detail {

/// x is near a minimum long before y proves it. This keeps x and seeks a y with far less residual, by accelerated
/// ascent on the dual of a very long proximal step from x.
class DualRepair {
 public:
  DualRepair(Splitting& problem, const DiagonalSteps& steps, DualStep& dual_step, DualityTest& test)
      : p_(problem), steps_(steps), dual_step_(dual_step), test_(test) {}

  /// For a state that has just been assessed, after so many iterations. It is changed only if it then meets the goal.
  bool proves(FirstOrderState& at, const FirstOrderGoal& goal, std::int64_t iteration) {
    constexpr double room = 0.7;  // of the gap that is allowed; the rest is for the residual that a repair leaves
    constexpr int share = 4;      // iterations so far, for each of a repair
    if (iteration < next_ || test_.violation > 0 || test_.rows_gap(at) > room * at.allowed_gap) return false;
    const std::int64_t steps = std::min(between_tests + iteration / share, goal.iterations - iteration);
    next_ = iteration + 2 * steps;
    FirstOrderState trial{.x = at.x, .y = at.y, .primal_weight = at.primal_weight};
    if (ascend(trial, goal, steps)) return at = std::move(trial), true;
    test_.assess(at, goal);
    return false;
  }

 private:
  static constexpr int between_tests = 24;

  bool ascend(FirstOrderState& at, const FirstOrderGoal& goal, std::int64_t steps) {
    constexpr double longer = 1e4;  // than a primal step
    const double weight = at.primal_weight / longer;
    const bool uniform = p_.own.has_uniform_shape() && is_uniform(steps_.primal);
    Numbers ahead = at.y, last = at.y, x(at.x.size());
    for (std::int64_t k = 1; k <= steps && goal.proceed(at.x); ++k) {
      const bool tests = k % between_tests == 0;
      const double momentum = static_cast<double>(k - 1) / static_cast<double>(k + 2);
      p_.k.multiply_transposed(ahead.data(), x.data());
      for_each_stretch(x.size(), uniform, [&](Stretch s) {
        p_.own.descend(&at.x[s.first], &x[s.first], &steps_.primal[s.common], 1 / weight, &x[s.first], s);
      });
      dual_step_.run(x.data(), ahead, weight, at.y, tests, [&](int row, const double* image, int count) {
        double *next = &ahead[row], *before = &last[row];
        for (int i = 0; i < count; ++i) next[i] = image[i] + momentum * (image[i] - before[i]);
        std::copy_n(image, count, before);
      });
      if (tests && test_.assess(at, goal) <= 1) return true;
    }
    return false;
  }

  Splitting& p_;
  const DiagonalSteps& steps_;
  DualStep& dual_step_;
  DualityTest& test_;
  std::int64_t next_ = 0;  ///< The first iteration at which to try again.
};

}  // namespace nsdc::detail
