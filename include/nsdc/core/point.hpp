#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "nsdc/core/fused.hpp"
#include "nsdc/core/status.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {

/// What to evaluate at a point. A subgradient includes its component's value; combine with `|`.
enum class Need : std::uint8_t { nothing = 0, f1 = 1, f2 = 2, value = 3, g1 = 5, g2 = 10, all = 15 };

[[nodiscard]] constexpr Need operator|(Need a, Need b) {
  return static_cast<Need>(static_cast<unsigned>(a) | static_cast<unsigned>(b));
}

namespace detail {

[[nodiscard]] constexpr bool includes(Need whole, Need part) { return (whole | part) == whole; }
[[nodiscard]] constexpr Need value_of(Part part) { return part == Part::f1 ? Need::f1 : Need::f2; }
[[nodiscard]] constexpr Need subgradient_of(Part part) { return part == Part::f1 ? Need::g1 : Need::g2; }

}  // namespace detail

template <std::floating_point Real>
class Evaluator;

/// A point and what the evaluator has learnt there, so that nothing is computed twice. Without an f2, f2 and g2 are 0.
/// Swapping two points copies nothing, and assigning one to another allocates nothing.
template <std::floating_point Real>
class Point {
 public:
  explicit Point(Index size) : x_(Vector<Real>::Zero(size)), g_{x_, x_} {}

  /// Sets x, which may appear in the expression, and forgets what was known.
  template <class Derived>
  void move_to(const Eigen::MatrixBase<Derived>& x) {
    edit() = x;
  }

  /// Sets x to that of `from` plus factor * v. It is `move_to` in one pass fewer.
  void step_from(const Point& from, Real factor, const Vector<Real>& v) {
    x_squared_ = detail::assign_and_square(edit(), from.x_ + factor * v);
    measured_ = true;
  }

  /// x for writing; what was known is forgotten.
  [[nodiscard]] Vector<Real>& edit() {
    known_ = Need::nothing;
    failed_ = false;
    is_start_ = false;
    measured_ = false;
    return x_;
  }

  [[nodiscard]] const Vector<Real>& x() const { return x_; }
  [[nodiscard]] bool has(Need need) const { return !failed_ && detail::includes(known_, need); }

  /// The values. Each is +infinity if it is unknown or anything here was not finite, so it fails every descent test.
  [[nodiscard]] Real value() const { return has(Need::value) ? f_[0] - f_[1] : detail::infinity<Real>; }
  [[nodiscard]] Real f(Part part) const { return has(detail::value_of(part)) ? f_[at(part)] : detail::infinity<Real>; }
  [[nodiscard]] Real f1() const { return f(Part::f1); }
  [[nodiscard]] Real f2() const { return f(Part::f2); }

  /// The subgradients and their norms, valid after a successful evaluation that asked for them.
  [[nodiscard]] const Vector<Real>& g(Part part) const { return g_[at(part)]; }
  [[nodiscard]] const Vector<Real>& g1() const { return g_[0]; }
  [[nodiscard]] const Vector<Real>& g2() const { return g_[1]; }
  [[nodiscard]] Real g_norm(Part part) const { return std::sqrt(g_squared_[at(part)]); }

  /// The number of the call of f1 that gave g1, from 0.
  [[nodiscard]] std::int64_t call() const { return call_; }

  /// The norm of x, valid after any evaluation.
  [[nodiscard]] Real norm() const { return std::sqrt(x_squared_); }

  /// The rounding error to expect in `value()`.
  [[nodiscard]] Real noise() const { return 2 * detail::epsilon<Real> * (std::abs(f_[0]) + std::abs(f_[1])); }

  /// Whether a change of the value is within what the rounding of x does to it, as far as g1 is known.
  [[nodiscard]] bool blurs(Real change) const {
    constexpr Real roundings = 8 * detail::epsilon<Real>;
    if (!has(Need::g1) || change > roundings * g_norm(Part::f1) * norm()) return false;
    Real terms = 0;
    for (Index i = 0; i < x_.size(); ++i) terms += std::abs(g_[0][i] * x_[i]);
    return change <= roundings * terms;
  }

  /// Whether the value is below that of `other` by at least `margin`, and by more than rounding noise.
  [[nodiscard]] bool improves_on(const Point& other, Real margin = 0) const {
    const Real decrease = other.value() - value();
    return decrease >= margin && decrease > noise();
  }

 private:
  friend class Evaluator<Real>;

  static constexpr std::size_t at(Part part) { return static_cast<std::size_t>(part); }

  Vector<Real> x_;
  std::array<Vector<Real>, 2> g_;
  std::array<Real, 2> f_{};
  std::array<Real, 2> g_squared_{};
  Real x_squared_ = 0;
  std::int64_t call_ = 0;
  Need known_ = Need::nothing;
  bool failed_ = false;
  bool is_start_ = false;
  bool measured_ = false;  ///< x_squared_ is that of x_ already.
};

}  // namespace nsdc
