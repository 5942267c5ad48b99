#pragma once
// Matrix variables, atoms and constraints.

#include <algorithm>
#include <concepts>
#include <string>
#include <utility>

#include "nsdc/core/platform.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/matrix/shapes.hpp"
#include "nsdc/model/atoms/reductions.hpp"
#include "nsdc/model/constraint.hpp"

namespace nsdc {
namespace detail {

inline void require_square(const char* name, const Expression& a) {
  if (a.rows() != a.cols()) reject(name, ": the matrix must be square, but it is ", a.rows(), " x ", a.cols());
}

/// Compares the entries at a seeded point.
NSDC_INLINE void require_symmetric(const char* name, const Expression& a);
[[nodiscard]] NSDC_INLINE Expression of_eigenvalues(const char* name, const Expression& a, EigenvalueShape shape);
/// The sum of the `count` largest, and that of all the others.
[[nodiscard]] NSDC_INLINE Expression of_singular_values(const char* name, const Expression& a, Index count);
[[nodiscard]] NSDC_INLINE Expression singular_values_beyond(const Expression& a, int count);

}  // namespace detail

/// An unknown symmetric matrix. Its unknowns are the entries on and below the diagonal, column by column.
template <std::integral Order>
[[nodiscard]] Expression symmetric_variable(Order order, std::string name = {}) {
  const auto n = static_cast<Index>(order);
  detail::require(n >= 1, "symmetric_variable: the order", "be at least 1", n);
  const int side = detail::checked_count(n, "symmetric_variable: a column");
  static_cast<void>(detail::checked_count(n * n, "symmetric_variable: it"));
  return Expression(
      variable(detail::triangle_size(side), std::move(name)).shaped().rearranged(n, n, [side](Index i, Index j) {
        return detail::triangle_place(side, std::max(i, j), std::min(i, j));
      }));
}

/// The entries on the diagonal of a matrix, as a vector.
template <IsExpression E>
[[nodiscard]] Expression diagonal(const E& a) {
  if (!a.shaped().is_matrix() && a.size() > 1)
    detail::reject("diagonal: the argument must be a matrix, but it is a vector of size ", a.size());
  return Expression(a.shaped().rearranged(std::min(a.rows(), a.cols()), 1,
                                          [&](Index i, Index /*j*/) { return i * (a.rows() + 1); }))
      .reshaped();
}

template <IsExpression E>
[[nodiscard]] Expression trace(const E& a) {
  detail::require_square("trace", a);
  return sum(diagonal(a));
}

// The next three take a symmetric matrix; of any other square matrix, they take the symmetric part.

template <IsExpression E>
[[nodiscard]] Expression lambda_max(const E& a) {
  return a.size() == 1 ? a.reshaped() : detail::of_eigenvalues("lambda_max", a, detail::EigenvalueShape::largest);
}

template <IsExpression E>
[[nodiscard]] Expression lambda_min(const E& a) {
  return a.size() == 1 ? a.reshaped() : -detail::of_eigenvalues("lambda_min", a, detail::EigenvalueShape::smallest);
}

/// It is concave, and defined where the matrix is positive definite.
template <IsExpression E>
[[nodiscard]] Expression log_det(const E& a) {
  return -detail::of_eigenvalues("log_det", a, detail::EigenvalueShape::log_det);
}

/// The sum of the singular values.
template <IsExpression E>
[[nodiscard]] Expression nuclear_norm(const E& a) {
  return detail::of_singular_values("nuclear_norm", a, std::min(a.rows(), a.cols()));
}

/// The largest singular value.
template <IsExpression E>
[[nodiscard]] Expression spectral_norm(const E& a) {
  return detail::of_singular_values("spectral_norm", a, 1);
}

/// The sum of the k largest singular values.
template <IsExpression E, std::integral Count>
[[nodiscard]] Expression ky_fan(const E& a, Count k) {
  const Index count = static_cast<Index>(k), most = std::min(a.rows(), a.cols());
  if (count < 0 || count > most)
    detail::reject("ky_fan: k must lie between 0 and the shorter side, ", most, ", but it is ", count);
  return count == 0 ? 0 * sum(a) : detail::of_singular_values("ky_fan", a, count);
}

/// The symmetric matrix has no negative eigenvalue. It is the one constraint -lambda_min(a) <= 0, so its multiplier is
/// the trace of the dual matrix.
template <IsExpression E>
[[nodiscard]] Constraint psd(const E& a) {
  detail::require_symmetric("psd", a);
  if (a.size() == 1) return a.reshaped() >= 0;
  return Constraint(
      {detail::Relation::at_most_zero, detail::of_eigenvalues("psd", a, detail::EigenvalueShape::smallest)});
}

/// The rank of a matrix. All that can be done with it is to bound it.
class Rank {
 public:
  explicit Rank(const Expression& a) : operand_(a) {}

  /// As a DC constraint: the nuclear norm is the sum of the k largest singular values. See Gotoh, Takeda and Tono, "DC
  /// formulations and algorithms for sparse optimization problems".
  template <std::integral Count>
  [[nodiscard]] friend Constraint operator<=(const Rank& r, Count k) {
    const detail::Shaped& m = r.operand_.shaped();
    const int most = std::min(m.rows(), m.cols());
    detail::require(static_cast<Index>(k) >= 0, "rank: the bound", "be at least 0", static_cast<Index>(k));
    if (static_cast<Index>(k) >= most) return 0 * sum(r.operand_) <= 0;
    if (k == 0) return r.operand_ == 0;
    return Constraint(
        {detail::Relation::at_most_zero, detail::singular_values_beyond(r.operand_, static_cast<int>(k))});
  }
  template <std::integral Count>
  [[nodiscard]] friend Constraint operator>=(Count k, const Rank& r) {
    return r <= k;
  }

 private:
  Expression operand_;
};

template <IsExpression E>
[[nodiscard]] Rank rank(const E& a) {
  if (a.curvature() != Curvature::affine) detail::reject("rank: the argument must be affine");
  return Rank(a);
}

}  // namespace nsdc

#ifndef NSDC_PRECOMPILED
#include "nsdc/matrix/atoms_impl.hpp"
#endif
