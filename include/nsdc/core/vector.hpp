#pragma once

#include <Eigen/Core>
#include <cmath>
#include <concepts>
#include <limits>

#include "nsdc/core/platform.hpp"

namespace nsdc {

using Index = Eigen::Index;

/// The vector that methods work in, whatever the type of x0, so that each is compiled once per scalar type.
template <std::floating_point Real>
using Vector = Eigen::Matrix<Real, Eigen::Dynamic, 1>;

namespace detail {

template <std::floating_point Real>
inline constexpr Real infinity = std::numeric_limits<Real>::infinity();

template <std::floating_point Real>
inline constexpr Real epsilon = std::numeric_limits<Real>::epsilon();

/// Enough independent sums to hide the latency of an addition; Eigen's own reductions keep only two registers.
template <std::floating_point Real>
using Lanes = Eigen::Array<Real, sizeof(Real) <= 8 ? 128 / sizeof(Real) : 2, 1>;

template <std::floating_point Real>
[[nodiscard]] Real inner(const Real* a, const Real* b, Index size) {
  constexpr Index width = Lanes<Real>::SizeAtCompileTime;
  using Block = Eigen::Map<const Lanes<Real>>;
  const Index whole = size - size % width;
  Real rest = 0;
  for (Index i = whole; i < size; ++i) rest += a[i] * b[i];
  if (whole == 0) return rest;
  Lanes<Real> sums = Block(a) * Block(b);
  for (Index i = width; i < whole; i += width) sums += Block(a + i) * Block(b + i);
  return sums.sum() + rest;
}

/// a'b, about three times faster than `a.dot(b)` for vectors in the cache.
template <std::floating_point Real>
[[nodiscard]] Real inner(const Vector<Real>& a, const Vector<Real>& b) {
  return inner(a.data(), b.data(), a.size());
}

template <std::floating_point Real>
[[nodiscard]] Real length(const Vector<Real>& a) {
  return std::sqrt(inner(a, a));
}

}  // namespace detail
}  // namespace nsdc
