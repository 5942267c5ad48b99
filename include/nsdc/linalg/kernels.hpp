#pragma once
// Loops over short arrays that run once per cut or per row of a factor, where the set-up of a general product would
// cost more than the arithmetic. Each handles four rows in one pass, in fixed-size Eigen packs.

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <concepts>
#include <type_traits>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// What quadratic programs are solved in: float has too few digits for them.
template <std::floating_point Real>
using Wide = std::common_type_t<Real, double>;

inline constexpr Index pack_size = 4;

template <std::floating_point Real>
using Pack = Eigen::Array<Real, pack_size, 1>;

template <std::floating_point Real>
[[nodiscard]] EIGEN_ALWAYS_INLINE Pack<Real> load(const Real* from) {
  return Eigen::Map<const Pack<Real>>(from);
}

template <std::floating_point Real>
EIGEN_ALWAYS_INLINE void store(Real* to, const Pack<Real>& pack) {
  Eigen::Map<Pack<Real>>{to} = pack;
}

template <std::floating_point Real>
using FourRows = std::array<const Real*, 4>;

/// y += factor * row, over [from, to).
template <std::floating_point Real>
inline void add_row(Real* y, Real factor, const Real* row, Index from, Index to) {
  Index i = from;
  for (; i + pack_size <= to; i += pack_size) store<Real>(y + i, load(y + i) + factor * load(row + i));
  for (; i < to; ++i) y[i] += factor * row[i];
}

/// y += the rows times their factors, over [from, to).
template <std::floating_point Real>
inline void add_rows(Real* y, const std::array<Real, 4>& factors, const FourRows<Real>& rows, Index from, Index to) {
  const auto [a, b, c, d] = factors;
  const auto [p, q, r, s] = rows;
  Index i = from;
  for (; i + pack_size <= to; i += pack_size) {
    store<Real>(y + i, load(y + i) + a * load(p + i) + b * load(q + i) + c * load(r + i) + d * load(s + i));
  }
  for (; i < to; ++i) y[i] += a * p[i] + b * q[i] + c * r[i] + d * s[i];
}

/// The products of the rows with x, over [from, to). It works from the end, since a back substitution has only just
/// found the first entries of x, and the rest of the sum need not wait for them.
template <std::floating_point Real>
[[nodiscard]] inline std::array<Real, 4> products(const FourRows<Real>& rows, const Real* x, Index from, Index to) {
  const auto [p, q, r, s] = rows;
  Pack<Real> a = Pack<Real>::Zero(), b = a, c = a, d = a;
  const Index rest = from + (to - from) % pack_size;
  for (Index i = to - pack_size; i >= rest; i -= pack_size) {
    const Pack<Real> xi = load(x + i);
    a += load(p + i) * xi;
    b += load(q + i) * xi;
    c += load(r + i) * xi;
    d += load(s + i) * xi;
  }
  std::array<Real, 4> sums{a.sum(), b.sum(), c.sum(), d.sum()};
  for (Index i = from; i < rest; ++i)
    sums = {sums[0] + p[i] * x[i], sums[1] + q[i] * x[i], sums[2] + r[i] * x[i], sums[3] + s[i] * x[i]};
  return sums;
}

/// g'(to - from), which keeps its digits where the two points are close.
template <std::floating_point Real>
[[nodiscard]] Real linear_change(const Vector<Real>& g, const Vector<Real>& from, const Vector<Real>& to) {
  return g.dot(to - from);
}

template <std::floating_point Real>
[[nodiscard]] Real distance_between(const Vector<Real>& a, const Vector<Real>& b) {
  return (a - b).norm();
}

template <std::floating_point Real>
using RowMatrix = Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

using Indices = Eigen::Matrix<Index, Eigen::Dynamic, 1>;

}  // namespace nsdc::detail
