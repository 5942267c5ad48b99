#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// Tells from the lowest feasible points of a run whether f falls without end. Distance alone does not show that:
/// 1 / x - 1 leads as far out as -log x. So the fall over each tenfold growth of x must not diminish either.
template <std::floating_point Real>
class Divergence {
 public:
  Divergence() { start(1, 0, 1); }

  /// `terms` is the size of those that make up the value.
  void start(Real norm, Real value, Real terms) {
    first_norm_ = marked_norm_ = norm_ = std::max(Real(1), norm);
    first_value_ = steady_value_ = marked_value_ = value_ = value;
    // An exponential falls by any factor within a short way, so the value must also be near overflow.
    overflow_ = -std::max(endless_growth * std::max(Real(1), terms),
                          epsilon<Real> * std::sqrt(std::numeric_limits<Real>::max()));
  }

  /// Takes note of a new lowest point. Returns whether it begins a new decade far out.
  bool note(Real norm, Real value) {
    norm_ = norm;
    value_ = value;
    if (norm < decade * marked_norm_) return false;
    const Real rate = (marked_value_ - value) / std::log(norm / marked_norm_);
    if (!(fastest_ > 0 && rate >= kept_rate * fastest_)) {
      steady_from_ = marked_norm_;
      steady_value_ = marked_value_;
      fastest_ = 0;
    }
    compared_ = fastest_ > 0;
    fastest_ = std::max(fastest_, rate);
    marked_norm_ = norm;
    marked_value_ = value;
    return norm >= least_span * first_norm_;
  }

  [[nodiscard]] Real first_value() const { return first_value_; }

  /// Whether the value is below 0, and its fall has not diminished while x grew a millionfold. A fall in its last
  /// digits does not count, for their rounding never diminishes.
  [[nodiscard]] bool steady() const {
    return compared_ && value_ < 0 && marked_norm_ >= least_span * steady_from_ &&
           steady_value_ - value_ > last_digits * -value_;
  }

  /// Whether the run has gone as far as a method can.
  [[nodiscard]] bool endless() const {
    return value_ < overflow_ || (steady() && norm_ > endless_growth * first_norm_);
  }

  /// Whether a steady fall has left the start far behind, and can be followed no further for this rounding error of f.
  [[nodiscard]] bool lost_in(Real rounding) const {
    return steady() && -value_ > far_below * std::abs(first_value_) && rounding >= last_digits * -value_;
  }

 private:
  static constexpr Real decade = 10;
  /// Of the fastest fall so far. A logarithm keeps all of it, but for rounding and the terms that have yet to fade.
  static constexpr Real kept_rate = Real(0.9);
  static constexpr Real least_span = Real(1e6);
  /// Squares of a norm that has grown by this factor still fit in the type.
  static constexpr Real endless_growth = 1 / (epsilon<Real> * epsilon<Real>);
  static constexpr Real far_below = 100;
  /// A minimum whose value had fewer digits than this could not be told from a slope.
  static constexpr Real last_digits = Real(1e-2);

  Real first_norm_ = 1, first_value_ = 0;
  Real marked_norm_ = 1, marked_value_ = 0;  ///< Where x last grew tenfold.
  Real norm_ = 0, value_ = 0;
  Real steady_from_ = 1, steady_value_ = 0;
  Real fastest_ = 0;  ///< The fall for each unit of log |x|, since then.
  Real overflow_ = 0;
  bool compared_ = false;  ///< Whether it is known of two stretches or more.
};

}  // namespace nsdc::detail
