#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// How the proximal parameter t follows the steps, after Kiwiel, "Proximity control in bundle methods for convex
/// nondifferentiable minimization". Every test is a ratio, so the units of f and x do not matter.
template <std::floating_point Real>
class ProximityControl {
 public:
  /// For this many steps t shrinks readily, which gives the quickest first gains. Kept up, it would collapse.
  static constexpr std::int64_t opening = 100;
  /// The factor on t where only its order of magnitude is in doubt.
  static constexpr Real decade = 10;

  /// `most_growth` bounds the factor on t after a good step. More saves steps on long descents, and costs null steps.
  explicit ProximityControl(Real most_growth = decade) : most_growth_(most_growth) {}

  [[nodiscard]] Real t() const { return t_; }
  /// The steps since `start`.
  [[nodiscard]] std::int64_t age() const { return age_; }
  /// Whether the bundle merges cuts all the time, and the opening is over. Null steps then say nothing about t.
  [[nodiscard]] bool merging() const { return merging_ && age_ >= opening; }

  void start(Real t) {
    t_ = t;
    age_ = 0;
  }

  /// The metric has changed, and t with it.
  void set(Real t) { t_ = t; }

  /// Call before the first step from a centre.
  void resume(bool merging) {
    merging_ = merging;
    null_run_ = boosts_ = 0;
    least_predicted_ = infinity<Real>;
  }

  /// Raises t, as the predicted decrease is small only because t is. False after `most` times at one centre.
  [[nodiscard]] bool boost(int most = most_boosts) {
    if (++boosts_ > most) return false;
    scale(decade);
    return true;
  }

  /// The trial point has taught nothing, but that the step was too long.
  void shorten() {
    ++age_;
    scale(1 / shortening);
  }

  /// Whether a cut is so high and so steep that it would say nothing about the centre, and spoil the QP. After a
  /// boost such a cut is wanted: with a tiny weight it cancels what is left of a gradient.
  [[nodiscard]] bool wild(Real rise_over_predicted, Real norm_over_typical) const {
    return rise_over_predicted > wild_rise && norm_over_typical > (boosts_ > 0 ? 1 / epsilon<Real> : wild_norm);
  }

  /// The actual decrease and the aggregate's error are given as shares of the predicted decrease. Returns whether a
  /// merged cut has gone stale: it would hold the steps back for ever, so the bundle must be emptied. `resume` must
  /// follow.
  [[nodiscard]] bool after_serious_step(Real actual, Real error, bool merged) {
    const bool early = ++age_ < opening;
    const bool stale = merged && error > stale_error;
    if (stale) t_ /= early ? early_restart_factor : gentle_factor;
    if (actual >= good_ratio) {
      t_ /= std::max(2 * (1 - actual), 1 / most_growth_);  // to the minimum of the interpolating parabola
    } else if (error < (early ? early_small_error : small_error)) {
      t_ *= gentle_factor;
    }
    return stale;
  }

  /// `error` is that of the new cut at the centre. `unregularised` says that t has had next to no part in the step.
  void after_null_step(Real predicted, Real error, bool unregularised = false) {
    ++age_;
    futile_run_ = predicted < least_predicted_ ? 0 : futile_run_ + 1;
    least_predicted_ = std::min(least_predicted_, predicted);
    const Real remote = merging_ ? remote_merged_error : remote_error;
    if (++null_run_; futile_run_ >= most_futile) {
      scale(1 / decade);
    } else if (null_run_ >= least_null_run && boosts_ == 0 && !merging() &&
               (error > remote * predicted || (unregularised && !merging_ && null_run_ >= long_null_run))) {
      t_ /= 2;
      null_run_ = 1;
    }
  }

 private:
  static constexpr Real good_ratio = Real(0.5);     ///< Above this the model is trusted, and t grows.
  static constexpr Real gentle_factor = Real(1.3);  ///< Where the evidence for a change is weak.
  static constexpr Real shortening = 5;
  static constexpr Real early_restart_factor = 8;
  static constexpr Real stale_error =
      Real(0.9);  ///< Above this share of the prediction, the errors hold the step back.
  static constexpr Real small_error = Real(0.8);  ///< Below this share, t does.
  static constexpr Real early_small_error = Real(0.3);
  /// After this many null steps in a row, a cut with such an error is too far off to shape the model near the centre.
  static constexpr int least_null_run = 2;
  static constexpr Real remote_error = 10, remote_merged_error = Real(0.5);
  /// With t too large to matter the steps are Kelley's, which zigzag. So many of them in a row halve it.
  static constexpr int long_null_run = 6;
  static constexpr Real wild_rise = 1000, wild_norm = 10;
  /// Null steps that fail to lower the prediction show that the QP is at its rounding level, which shrinks with t.
  static constexpr int most_futile = 10;
  static constexpr int most_boosts = 20;  ///< Enough to span the digits of any type.

  void scale(Real factor) {
    t_ *= factor;
    least_predicted_ = infinity<Real>;
  }

  Real most_growth_;
  Real t_ = 0;
  Real least_predicted_ = 0;
  std::int64_t age_ = 0;
  int null_run_ = 0;
  int futile_run_ = 0;
  int boosts_ = 0;
  bool merging_ = false;
};

}  // namespace nsdc::detail
