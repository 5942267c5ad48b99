#pragma once

#include <Eigen/Core>
#include <cmath>
#include <compare>
#include <concepts>
#include <limits>
#include <numbers>
#include <ostream>
#include <type_traits>

#include "nsdc/oracle/autodiff/recording.hpp"

namespace nsdc {
namespace detail {

template <class T>
concept Arithmetic = std::is_arithmetic_v<T>;

}  // namespace detail

/// The scalar that `autodiff` passes to a callable. It is valid only during that call, on its thread.
///
/// It holds a value and its slope by one entry of the recording. A function of one argument, or an operation with a
/// constant, only changes the slope, so most operations record nothing.
template <std::floating_point Real>
class AutodiffScalar {
  using Self = AutodiffScalar;
  using Recording = detail::Recording<Real>;
  using Entry = typename Recording::Entry;

 public:
  AutodiffScalar() = default;

  /// A constant.
  constexpr AutodiffScalar(detail::Arithmetic auto constant) : value_(plain(constant)) {}

  /// For `autodiff`, like `differentiate`.
  AutodiffScalar(Real value, Real slope, Entry entry) : value_(value), slope_(slope), entry_(entry) {}
  void differentiate(Recording& recording, Real* g) const { recording.differentiate(entry_, slope_, g); }

  /// The number alone; what is computed from it counts as a constant.
  [[nodiscard]] Real value() const { return value_; }

  friend Self operator+(const Self& a) { return a; }
  friend Self operator-(const Self& a) { return a.chain(-a.value_, -1); }
  friend Self operator+(const Self& a, const Self& b) { return chain(a.value_ + b.value_, a, 1, b, 1); }
  friend Self operator-(const Self& a, const Self& b) { return chain(a.value_ - b.value_, a, 1, b, -1); }
  friend Self operator*(const Self& a, const Self& b) { return chain(a.value_ * b.value_, a, b.value_, b, a.value_); }
  friend Self operator/(const Self& a, const Self& b) {
    const Real quotient = a.value_ / b.value_;
    return chain(quotient, a, 1 / b.value_, b, -quotient / b.value_);
  }
  friend Self operator+(const Self& a, detail::Arithmetic auto b) { return a.chain(a.value_ + plain(b), 1); }
  friend Self operator+(detail::Arithmetic auto a, const Self& b) { return b + a; }
  friend Self operator-(const Self& a, detail::Arithmetic auto b) { return a + -plain(b); }
  friend Self operator-(detail::Arithmetic auto a, const Self& b) { return -b + a; }
  friend Self operator*(const Self& a, detail::Arithmetic auto b) { return a.chain(a.value_ * plain(b), plain(b)); }
  friend Self operator*(detail::Arithmetic auto a, const Self& b) { return b * a; }
  friend Self operator/(const Self& a, detail::Arithmetic auto b) { return a.chain(a.value_ / plain(b), 1 / plain(b)); }
  friend Self operator/(detail::Arithmetic auto a, const Self& b) {
    return b.chain(plain(a) / b.value_, -plain(a) / b.squared());
  }
  Self& operator+=(const std::convertible_to<Self> auto& other) { return *this = *this + other; }
  Self& operator-=(const std::convertible_to<Self> auto& other) { return *this = *this - other; }
  Self& operator*=(const std::convertible_to<Self> auto& other) { return *this = *this * other; }
  Self& operator/=(const std::convertible_to<Self> auto& other) { return *this = *this / other; }

  friend bool operator==(const Self& a, const Self& b) { return a.value_ == b.value_; }
  friend std::partial_ordering operator<=>(const Self& a, const Self& b) { return a.value_ <=> b.value_; }
  friend bool operator<(const Self& a, const Self& b) { return a.value_ < b.value_; }
  friend bool operator>(const Self& a, const Self& b) { return a.value_ > b.value_; }
  friend bool isfinite(const Self& a) { return std::isfinite(a.value_); }
  friend bool isinf(const Self& a) { return std::isinf(a.value_); }
  friend bool isnan(const Self& a) { return std::isnan(a.value_); }
  friend std::ostream& operator<<(std::ostream& out, const Self& a) { return out << a.value_; }

  // At a kink, abs has slope 0, and max and min follow their first argument.
  friend Self abs(const Self& a) {
    return a.chain(std::abs(a.value_), a.value_ == 0 ? Real(0) : std::copysign(Real(1), a.value_));
  }
  friend Self fabs(const Self& a) { return abs(a); }
  friend Self max(const Self& a, const Self& b) { return a < b ? b : a; }
  friend Self min(const Self& a, const Self& b) { return b < a ? b : a; }
  friend Self fmax(const Self& a, const Self& b) { return isnan(a) ? b : max(a, b); }
  friend Self fmin(const Self& a, const Self& b) { return isnan(a) ? b : min(a, b); }
  friend Self floor(const Self& a) { return std::floor(a.value_); }
  friend Self ceil(const Self& a) { return std::ceil(a.value_); }
  friend Self round(const Self& a) { return std::round(a.value_); }
  friend Self copysign(const Self& a, const Self& b) { return std::signbit(b.value_) ? -abs(a) : abs(a); }

  // A root has slope 0 at 0, which gives a norm a true subgradient there.
  friend Self sqrt(const Self& a) { return a.root(std::sqrt(a.value_), 2); }
  friend Self cbrt(const Self& a) { return a.root(std::cbrt(a.value_), 3); }
  friend Self hypot(const Self& a, const Self& b) {
    const Real length = std::hypot(a.value_, b.value_);
    return length == 0 ? Self(0) : chain(length, a, a.value_ / length, b, b.value_ / length);
  }
  friend Self pow(const Self& a, const Self& b) {
    if (b.is_constant() && b.value_ == 2) return a * a;
    const Real power = std::pow(a.value_, b.value_);
    const Real by_a = a.value_ != 0 ? b.value_ * power / a.value_ : Real(b.value_ == 1 ? 1 : 0);
    if (b.is_constant() || power == 0) return a.chain(power, by_a);
    return chain(power, a, by_a, b, power * std::log(a.value_));
  }

  friend Self exp(const Self& a) {
    const Real power = std::exp(a.value_);
    return a.chain(power, power);
  }
  friend Self exp2(const Self& a) {
    const Real power = std::exp2(a.value_);
    return a.chain(power, power * std::numbers::ln2_v<Real>);
  }
  friend Self expm1(const Self& a) { return a.chain(std::expm1(a.value_), std::exp(a.value_)); }
  friend Self log(const Self& a) { return a.chain(std::log(a.value_), 1 / a.value_); }
  friend Self log1p(const Self& a) { return a.chain(std::log1p(a.value_), 1 / (1 + a.value_)); }
  friend Self log2(const Self& a) { return a.chain(std::log2(a.value_), std::numbers::log2e_v<Real> / a.value_); }
  friend Self log10(const Self& a) { return a.chain(std::log10(a.value_), std::numbers::log10e_v<Real> / a.value_); }

  friend Self sin(const Self& a) { return a.chain(std::sin(a.value_), std::cos(a.value_)); }
  friend Self cos(const Self& a) { return a.chain(std::cos(a.value_), -std::sin(a.value_)); }
  friend Self tan(const Self& a) {
    const Real tangent = std::tan(a.value_);
    return a.chain(tangent, 1 + tangent * tangent);
  }
  friend Self asin(const Self& a) { return a.chain(std::asin(a.value_), 1 / std::sqrt(1 - a.squared())); }
  friend Self acos(const Self& a) { return a.chain(std::acos(a.value_), -1 / std::sqrt(1 - a.squared())); }
  friend Self atan(const Self& a) { return a.chain(std::atan(a.value_), 1 / (1 + a.squared())); }
  friend Self atan2(const Self& a, const Self& b) {
    const Real radius2 = a.squared() + b.squared();
    return chain(std::atan2(a.value_, b.value_), a, b.value_ / radius2, b, -a.value_ / radius2);
  }
  friend Self sinh(const Self& a) { return a.chain(std::sinh(a.value_), std::cosh(a.value_)); }
  friend Self cosh(const Self& a) { return a.chain(std::cosh(a.value_), std::sinh(a.value_)); }
  friend Self tanh(const Self& a) {
    const Real tangent = std::tanh(a.value_);
    return a.chain(tangent, 1 - tangent * tangent);
  }
  friend Self asinh(const Self& a) { return a.chain(std::asinh(a.value_), 1 / std::sqrt(a.squared() + 1)); }
  friend Self acosh(const Self& a) { return a.chain(std::acosh(a.value_), 1 / std::sqrt(a.squared() - 1)); }
  friend Self atanh(const Self& a) { return a.chain(std::atanh(a.value_), 1 / (1 - a.squared())); }
  friend Self erf(const Self& a) { return a.chain(std::erf(a.value_), a.erf_slope()); }
  friend Self erfc(const Self& a) { return a.chain(std::erfc(a.value_), -a.erf_slope()); }

 private:
  static constexpr Real plain(detail::Arithmetic auto number) { return static_cast<Real>(number); }
  [[nodiscard]] bool is_constant() const { return entry_ == Recording::constant; }

  [[gnu::always_inline]] Self chain(Real value, Real derivative) const { return {value, slope_ * derivative, entry_}; }

  [[gnu::always_inline]] static Self chain(Real value, const Self& a, Real by_a, const Self& b, Real by_b) {
    if (a.entry_ == b.entry_) return {value, by_a * a.slope_ + by_b * b.slope_, a.entry_};
    return {value, 1, Recording::record(a.entry_, by_a * a.slope_, b.entry_, by_b * b.slope_)};
  }

  [[nodiscard]] Self root(Real value, Real degree) const {
    return value_ == 0 ? Self(value) : chain(value, value / (degree * value_));
  }
  [[nodiscard]] Real squared() const { return value_ * value_; }
  [[nodiscard]] Real erf_slope() const { return 2 * std::numbers::inv_sqrtpi_v<Real> * std::exp(-squared()); }

  Real value_ = 0;
  Real slope_ = 0;
  Entry entry_ = Recording::constant;
};

}  // namespace nsdc

/// The limits are plain numbers, which convert.
template <class Real>
class std::numeric_limits<nsdc::AutodiffScalar<Real>> : public std::numeric_limits<Real> {};

template <class Plain>
struct Eigen::NumTraits<nsdc::AutodiffScalar<Plain>> : Eigen::NumTraits<Plain> {
  using Real = nsdc::AutodiffScalar<Plain>;
  using NonInteger = Real;
  using Nested = Real;
  using Literal = Plain;
  static constexpr int RequireInitialization = 1;
};

template <class Real, class Operation>
struct Eigen::ScalarBinaryOpTraits<nsdc::AutodiffScalar<Real>, Real, Operation> {
  using ReturnType = nsdc::AutodiffScalar<Real>;
};

template <class Real, class Operation>
struct Eigen::ScalarBinaryOpTraits<Real, nsdc::AutodiffScalar<Real>, Operation> {
  using ReturnType = nsdc::AutodiffScalar<Real>;
};

namespace nsdc::detail {

template <class T>
inline constexpr bool is_autodiff_scalar = false;
template <class Real>
inline constexpr bool is_autodiff_scalar<AutodiffScalar<Real>> = true;

template <class Matrix>
concept Recorded = is_autodiff_scalar<std::remove_const_t<typename Matrix::Scalar>>;

/// Eigen's kernels can mix the two scalars only as a plain matrix times a recorded vector, in either order.
template <class Left, class Right>
concept RecordedMatrixWithPlainVector =
    (Recorded<Left> != Recorded<Right>) && (Recorded<Left> == (Right::ColsAtCompileTime == 1));

}  // namespace nsdc::detail

// The other mixed products go entry by entry, as those of small matrices do; min and max convert the plain side.
namespace Eigen::internal {

template <class Left, class Right>
  requires(nsdc::detail::Recorded<Left> != nsdc::detail::Recorded<Right>)
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemmProduct>
    : generic_product_impl<Left, Right, DenseShape, DenseShape, CoeffBasedProductMode> {};

template <class Left, class Right>
  requires nsdc::detail::RecordedMatrixWithPlainVector<Left, Right>
struct generic_product_impl<Left, Right, DenseShape, DenseShape, GemvProduct>
    : generic_product_impl<Left, Right, DenseShape, DenseShape, CoeffBasedProductMode> {};

template <class Real, int Nan>
struct scalar_min_op<nsdc::AutodiffScalar<Real>, Real, Nan>
    : scalar_min_op<nsdc::AutodiffScalar<Real>, nsdc::AutodiffScalar<Real>, Nan> {};
template <class Real, int Nan>
struct scalar_max_op<nsdc::AutodiffScalar<Real>, Real, Nan>
    : scalar_max_op<nsdc::AutodiffScalar<Real>, nsdc::AutodiffScalar<Real>, Nan> {};

}  // namespace Eigen::internal
