#pragma once
// The convex functions of one number that both expressions and the interior-point method evaluate.

#include <algorithm>
#include <cmath>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// The function r -> max of y r - c y^2 / 2 over lo <= y <= hi: every piecewise linear-quadratic loss and penalty with
/// one bend. See Rockafellar and Wets, "Variational analysis", example 11.18.
struct Kink {
  double lo;
  double hi;
  double c = 0;

  /// The y that attains the maximum; infinite where r breaks a constraint.
  [[nodiscard]] double slope(double r) const {
    return c > 0 ? std::clamp(r / c, lo, hi) : r > 0 ? hi : r < 0 ? lo : std::clamp(0.0, lo, hi);
  }
};

/// The convex function of u >= 0 with exponent p: u^p, but -u^p for 0 < p < 1, -log u for p = 0 and u log u for p = 1.
struct Power {
  double exponent;

  [[nodiscard]] double value(double u) const {
    if (exponent == 0) return -std::log(u);
    if (exponent == 1) return u == 0 ? 0 : u * std::log(u);
    return exponent == 0.5 ? -std::sqrt(u) : sign() * std::pow(u, exponent);
  }

  [[nodiscard]] double slope(double u) const {
    u = std::abs(u);  // -0 would give an infinite slope the wrong sign
    return exponent == 0 ? -1 / u : exponent == 1 ? 1 + std::log(u) : sign() * exponent * std::pow(u, exponent - 1);
  }

  /// The second derivative, given the first.
  [[nodiscard]] double curvature(double u, double slope) const {
    return exponent == 1 ? 1 / u : (exponent - 1) * slope / u;
  }

  /// Where value(u) - slope * u is least: 0 or infinity if no point has that slope.
  [[nodiscard]] double argument(double slope) const {
    if (exponent == 1) return std::exp(slope - 1);
    if (exponent < 1 ? slope >= 0 : slope <= 0) return exponent < 1 ? infinity<double> : 0;
    return exponent == 0 ? -1 / slope : std::pow(slope / (sign() * exponent), 1 / (exponent - 1));
  }

 private:
  [[nodiscard]] double sign() const { return exponent > 0 && exponent < 1 ? -1 : 1; }
};

/// log(1 + exp(r)) and its slope, without overflow.
inline double softplus(double r, double& slope) {
  const double tail = std::exp(-std::abs(r));
  slope = (r > 0 ? 1 : tail) / (1 + tail);
  return (r > 0 ? r : 0) + std::log1p(tail);
}

}  // namespace nsdc::detail
