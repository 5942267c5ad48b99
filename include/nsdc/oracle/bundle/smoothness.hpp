#pragma once

#include <cmath>
#include <concepts>

namespace nsdc::detail {

/// Tells from the recent steps, at no cost in calls, whether a function is smooth at their scale. Over such a step the
/// change of the value is the mean of the directional derivatives at both ends. Across a kink it lies anywhere between
/// them.
template <std::floating_point Real>
class Smoothness {
 public:
  /// `share` is the share of smooth steps to assume at first.
  explicit Smoothness(Real share) : share_(share) {}

  /// The derivatives are the products of the step with the subgradients at its ends.
  void note(Real first_derivative, Real change, Real last_derivative, Real noise) {
    const Real bend = std::abs(last_derivative - first_derivative);
    if (bend <= roundings * noise) return;  // a straight step could lie on either kind of function
    const Real skew = std::abs(first_derivative + last_derivative - 2 * change) / bend;
    const bool smooth = skew < tolerated_skew;
    streak_ = smooth ? streak_ + (skew < parabola_skew ? 2 : 1) : 0;
    share_ += ((smooth ? 1 : 0) - share_) / memory;
  }

  /// The share of smooth steps among roughly the last `memory`.
  [[nodiscard]] Real share() const { return share_; }
  /// The last steps in a row that were smooth. One that was as good as a parabola's counts twice.
  [[nodiscard]] int streak() const { return streak_; }

 private:
  /// Kinks pass this by chance, on up to a third of the steps if each crosses many.
  static constexpr Real tolerated_skew = Real(0.03);
  static constexpr Real parabola_skew = Real(1e-3);
  static constexpr Real memory = 16;
  static constexpr Real roundings = 100;

  Real share_;
  int streak_ = 0;
};

}  // namespace nsdc::detail
