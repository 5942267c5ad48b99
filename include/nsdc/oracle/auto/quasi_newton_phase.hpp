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
    const Index window = huge_ ? short_window : s_.n + std::min(s_.n + spare_steps, short_window);
    const End end = descend(huge_, {.iterations = lengthened(huge_ ? s_.n : most_sweeps * (s_.n + 2), round),
                                    .stall = {window, s_.large ? s_.worthwhile : small_gain},
                                    .patience = s_.large ? patient_sweeps * s_.n : unlimited});
    s_.widen_step(distance_between(s_.x.x(), s_.kept.x()));
    const bool stationary = certifies(end);
    if (!s_.x.improves_on(s_.kept)) std::swap(s_.x, s_.kept);
    s_.accuracy.move_to_best(s_.x, s_.trial);
    return end == End::stationary && !stationary ? End::stalled : end;
  }

  /// Where f is smooth, a bundle method is hardly more than steepest descent. These steps go on until they meet kinks.
  /// Limited memory has the first try, for it finds the scale of all variables at once. Returns whether x is certified.
  bool follow_smooth_stretch(bool early) {
    s_.f.set_phase("smooth");
    typename QuasiNewtonDescent<Real>::Plan plan{.iterations = huge_ ? unlimited : 2 * s_.n + spare_steps,
                                                 .stall = {short_window, 1},
                                                 .least_smooth_share = early ? early_least_share : least_share,
                                                 .first_smooth_share = early ? early_first_share : 1};
    End end = descent_.run(limited_, s_.x, s_.step, plan);
    plan.iterations = unlimited;
    if (end == End::spent && !huge_) end = descend(false, plan);
    s_.widen_step();
    return certifies(end);
  }

 private:
  /// In multiples of n iterations: the length of the phase, and after how long a large problem must show real gains.
  static constexpr Index most_sweeps = 100, patient_sweeps = 4;
  /// BFGS may need n iterations to learn a kink, and as many to leave it. Where that is too costly, it gets this many.
  static constexpr Index short_window = 200;
  static constexpr Real small_gain = 10;  ///< In tolerances, over a window.
  static constexpr Index spare_steps = 20;
  /// Of limited memory. More saves hardly any calls, and with many variables costs time.
  static constexpr Index pairs = 10, few_pairs = 6;
  /// A stretch ends below this share of smooth steps. One begun early, on thin evidence, ends after three kinks.
  static constexpr Real least_share = Real(0.2), early_least_share = Real(0.5), early_first_share = Real(0.6);

  bool certifies(End end) {
    if (end != End::stationary || s_.accuracy.beaten(s_.x)) return false;
    s_.f.set_residual(s_.residual = descent_.residual());
    if (auto* weights = s_.f.aggregate()) *weights = {{s_.x.call(), 1}};
    return true;
  }

  End descend(bool limited, const typename QuasiNewtonDescent<Real>::Plan& plan) {
    const Real step = std::max(s_.step, s_.accuracy.length_scale(s_.x));
    return limited ? descent_.run(limited_, s_.x, step, plan) : descent_.run(dense_, s_.x, step, plan);
  }

  SearchState<Real>& s_;
  bool huge_ = s_.n > s_.huge_size;
  QuasiNewtonDescent<Real> descent_{s_.f, s_.accuracy, s_.trial, s_.spare};
  DenseInverseHessian<Real> dense_{huge_ ? 0 : s_.n};
  LimitedInverseHessian<Real> limited_{s_.n, s_.n > s_.large_size ? few_pairs : pairs};
};

}  // namespace nsdc::detail
