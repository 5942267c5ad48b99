#pragma once

#include <algorithm>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// Bounds on every entry of an expression, or on every partial derivative of an atom. They need not be tight.
struct Interval {
  double lower = -infinity<double>;
  double upper = infinity<double>;

  [[nodiscard]] friend Interval operator+(Interval a, Interval b) { return {a.lower + b.lower, a.upper + b.upper}; }

  [[nodiscard]] friend Interval operator*(Interval a, Interval b) {
    // An infinite bound is never attained, so zero times it is zero.
    const auto times = [](double u, double v) { return u == 0 || v == 0 ? 0 : u * v; };
    const double ll = times(a.lower, b.lower), lu = times(a.lower, b.upper);
    const double ul = times(a.upper, b.lower), uu = times(a.upper, b.upper);
    return {std::min({ll, lu, ul, uu}), std::max({ll, lu, ul, uu})};
  }

  [[nodiscard]] friend Interval operator*(double factor, Interval a) { return Interval{factor, factor} * a; }

  /// The range of a function that never falls.
  template <class Function>
  [[nodiscard]] Interval through(const Function& f) const {
    return {f(lower), f(upper)};
  }

  [[nodiscard]] Interval magnitude() const { return {std::max({lower, -upper, 0.0}), std::max(-lower, upper)}; }

  /// The least interval that holds this one and the other.
  [[nodiscard]] Interval hull(Interval other) const {
    return {std::min(lower, other.lower), std::max(upper, other.upper)};
  }
};

inline constexpr Interval nonnegative{0, infinity<double>};

}  // namespace nsdc::detail
