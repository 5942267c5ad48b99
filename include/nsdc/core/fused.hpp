#pragma once
// Passes over a vector expression that do two jobs at once, for inner loops whose cost is their memory traffic.

#include <Eigen/Core>
#include <concepts>
#include <utility>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

template <std::floating_point Real>
inline constexpr int half_lanes = Lanes<Real>::SizeAtCompileTime / 2;

/// a'b and b'b.
template <class Other, class Derived, class Real = typename Other::Scalar>
[[nodiscard, gnu::flatten]] std::pair<Real, Real> product_and_square(const Eigen::MatrixBase<Other>& a,
                                                                     const Eigen::MatrixBase<Derived>& b) {
  constexpr int width = half_lanes<Real>;
  using Block = Eigen::Array<Real, width, 1>;
  Block products = Block::Zero();
  Block squares = products;
  Index i = 0;
  for (; i + width <= a.size(); i += width) {
    const Block entries = b.template segment<width>(i);
    products += entries * a.template segment<width>(i).array();
    squares += entries * entries;
  }
  std::pair sums{products.sum(), squares.sum()};
  for (; i < a.size(); ++i) sums = {sums.first + a[i] * b[i], sums.second + b[i] * b[i]};
  return sums;
}

/// Sets y to an entrywise expression, in which y may appear, and returns y'y.
template <std::floating_point Real, class Derived>
[[gnu::flatten]] Real assign_and_square(Vector<Real>& y, const Eigen::MatrixBase<Derived>& expression) {
  constexpr int width = Lanes<Real>::SizeAtCompileTime;
  Lanes<Real> squares = Lanes<Real>::Zero();
  Real* const out = y.data();
  const Index size = y.size();
  Index i = 0;
  for (; i + width <= size; i += width) {
    const Lanes<Real> entries = expression.template segment<width>(i);
    Eigen::Map<Lanes<Real>>(out + i) = entries;
    squares += entries * entries;
  }
  Real sum = squares.sum();
  for (; i < size; ++i) {
    out[i] = expression[i];
    sum += out[i] * out[i];
  }
  return sum;
}

}  // namespace nsdc::detail
