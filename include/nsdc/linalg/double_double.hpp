#pragma once

#include <cmath>

namespace nsdc::detail {

/// The unevaluated sum of two doubles: 31 digits, with only the operations that a factorisation needs. See Dekker, "A
/// floating-point technique for extending the available precision".
class DoubleDouble {
 public:
  DoubleDouble(double value = 0) : high_(value) {}
  explicit operator double() const { return high_; }

  [[nodiscard]] friend DoubleDouble operator-(DoubleDouble a) { return {-a.high_, -a.low_}; }

  [[nodiscard]] friend DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
    const double sum = a.high_ + b.high_;
    const double from_b = sum - a.high_;
    return normalised(sum, ((a.high_ - (sum - from_b)) + (b.high_ - from_b)) + (a.low_ + b.low_));
  }

  [[nodiscard]] friend DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
    const DoubleDouble product = exact_product(a.high_, b.high_);
    return normalised(product.high_, product.low_ + (a.high_ * b.low_ + a.low_ * b.high_));
  }

  [[nodiscard]] friend DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
    const double quotient = a.high_ / b.high_;
    return DoubleDouble(quotient) + (a - b * quotient).high_ / b.high_;
  }

  [[nodiscard]] friend DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }
  DoubleDouble& operator+=(DoubleDouble other) { return *this = *this + other; }
  DoubleDouble& operator-=(DoubleDouble other) { return *this = *this - other; }
  DoubleDouble& operator*=(DoubleDouble other) { return *this = *this * other; }

 private:
  DoubleDouble(double high, double low) : high_(high), low_(low) {}

  [[nodiscard]] static DoubleDouble normalised(double large, double rest) {
    const double sum = large + rest;
    return {sum, rest - (sum - large)};
  }

  [[nodiscard]] static DoubleDouble exact_product(double a, double b) {
#if defined(FP_FAST_FMA) || defined(__FMA__) || defined(__aarch64__)
    // Not a * b, which a compiler may fuse into a later sum, so that the error term would be counted twice.
    const double product = std::fma(a, b, 0.0);
    return {product, std::fma(a, b, -product)};
#else
    const auto upper_half = [](double value) {
      const double shifted = 0x1.0000002p27 * value;
      return shifted - (shifted - value);
    };
    const double product = a * b, a1 = upper_half(a), b1 = upper_half(b), a2 = a - a1, b2 = b - b1;
    return {product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2};
#endif
  }

  double high_;
  double low_ = 0;
};

}  // namespace nsdc::detail
