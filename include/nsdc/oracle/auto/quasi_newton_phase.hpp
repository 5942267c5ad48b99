#pragma once

#include <algorithm>
#include <concepts>
#include <utility>

#include "nsdc/oracle/auto/search_state.hpp"
#include "nsdc/oracle/bundle/quasi_newton_descent.hpp"

namespace nsdc::detail {

/// BFGS, for bad conditioning, for curvatures of f1 and f2 that nearly cancel, and for smooth stretches.
template <std::floating_point Real>
class QuasiNewtonPhase {
 public:
  using End = typename QuasiNewtonDescent<Real>::End;

  explicit QuasiNewtonPhase(SearchState<Real>& state) : s_(state) {}

  /// Leaves x at the lowest point known.
  End run(int round) {
    s_.f.set_phase("quasi-Newton");
    s_.kept = s_.x;
    const Index window = huge_ ? short_window : s_.n + std::min(s_.n + 20, short_window);
    const End end = descend(huge_, {.iterations = lengthened(huge_ ? s_.n : most_sweeps * (s_.n + 2), round),
                                    .stall = {window, s_.large ? s_.worthwhile : small_gain},
                                    .patience = s_.large ? patient_sweeps * s_.n : unlimited});
    s_.widen_step((s_.x.x() - s_.kept.x()).norm());
    const bool stationary = end == End::stationary && !s_.accuracy.beaten(s_.x);
    if (stationary) s_.f.set_residual(s_.residual = descent_.residual());
    if (auto* weights = s_.f.aggregate(); stationary && weights != nullptr) *weights = {{s_.x.call(), 1}};
    if (!s_.x.improves_on(s_.kept)) std::swap(s_.x, s_.kept);
    s_.accuracy.move_to_best(s_.x, s_.trial);
    return end == End::stationary && !stationary ? End::stalled : end;
  }

  /// Where f is smooth, a bundle method is hardly more than steepest descent. These steps go on until they meet kinks.
  /// With many variables, limited memory has the first try.
  void follow_smooth_stretch(bool first) {
    s_.f.set_phase("smooth");
    const bool on_trial = first && s_.n > s_.large_size && !huge_;
    descend(huge_ || on_trial,
            {.iterations = on_trial ? 2 * s_.n : unlimited, .stall = {short_window, 1}, .while_smooth = true});
    s_.widen_step();
  }

 private:
  /// In multiples of n iterations: the length of the phase, and after how long a large problem must show real gains.
  static constexpr Index most_sweeps = 100, patient_sweeps = 4;
  /// BFGS may need n iterations to learn a kink, and as many to leave it. Where that is too costly, it gets this many.
  static constexpr Index short_window = 200;
  static constexpr Real small_gain = 10;  ///< In tolerances, over a window.
  static constexpr Index limited_pairs = 6;

  End descend(bool limited, const typename QuasiNewtonDescent<Real>::Plan& plan) {
    const Real step = std::max(s_.step, s_.accuracy.length_scale(s_.x));
    return limited ? descent_.run(limited_, s_.x, step, plan) : descent_.run(dense_, s_.x, step, plan);
  }

  SearchState<Real>& s_;
  bool huge_ = s_.n > s_.huge_size;
  QuasiNewtonDescent<Real> descent_{s_.f, s_.accuracy, s_.trial, s_.spare};
  DenseInverseHessian<Real> dense_{huge_ ? 0 : s_.n};
  LimitedInverseHessian<Real> limited_{s_.n, s_.n > s_.large_size ? limited_pairs : 0};
};

}  // namespace nsdc::detail
