#pragma once

#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <memory>
#include <type_traits>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/linear_map.hpp"
#include "nsdc/model/split.hpp"

namespace nsdc {
namespace detail {

/// a'Qa for a symmetric Q. One product gives the value and the gradient.
template <class Matrix>
[[nodiscard]] NodePtr quadratic(Matrix symmetric, Interval range, const Expression& a) {
  const auto form = [map = make_map(std::move(symmetric))](const Eigen::VectorXd& x, Eigen::VectorXd& g, bool& wanted) {
    wanted = true;
    map->apply(x.data(), g.data());
    g *= 2;
    return inner(x, g) / 2;
  };
  return graph::call(form, range, a.split().value);
}

inline constexpr Interval nonnegative{0, infinity<double>};
inline constexpr Interval nonpositive{-infinity<double>, 0};

/// The split by the signs of the eigenvalues, which adds no curvature to either part.
template <class Matrix, class Dense = Eigen::MatrixXd>
[[nodiscard]] Split spectral_split(const Matrix& q, const Expression& a) {
  const Index n = q.rows();
  const Dense dense = q;
  Eigen::SelfAdjointEigenSolver<Dense> spectrum(dense, Eigen::EigenvaluesOnly);
  const double lowest = spectrum.eigenvalues()[0];
  const double highest = spectrum.eigenvalues()[n - 1];
  const double rounding = static_cast<double>(n) * epsilon<double> * std::max(-lowest, highest);
  if (lowest >= -rounding) return {quadratic(q, nonnegative, a), Curvature::convex};
  if (highest <= rounding) return {quadratic(q, nonpositive, a), Curvature::concave};

  spectrum.compute(dense);
  // Each part is a sum of squares. As a'Pa it would be rounding noise where it vanishes, and so seem not to be convex.
  const auto part = [&](Index first, Index count) {
    Dense roots = spectrum.eigenvectors().middleCols(first, count).transpose();
    for (Index j = 0; j < count; ++j) roots.row(j) *= std::sqrt(std::abs(spectrum.eigenvalues()[first + j]));
    return graph::sum(graph::square(graph::linear(make_map(std::move(roots)), a.split().value)));
  };
  Index negatives = 1;
  while (negatives < n - 1 && spectrum.eigenvalues()[negatives] < 0) ++negatives;
  return {quadratic(q, {}, a), part(negatives, n - negatives), part(0, negatives)};
}

template <class Matrix>
[[nodiscard]] Expression split_quadratic(const Matrix& q, const Expression& a) {
  // Beyond this size, dense parts would cost far more than a sparse matrix does.
  constexpr Index largest_to_fill = 500;

  // Gershgorin: Q + diag(lift) is positive semidefinite.
  Eigen::VectorXd lift = Eigen::VectorXd::Zero(q.rows());
  for (Index outer = 0; outer < q.outerSize(); ++outer) {
    if constexpr (SparseOperand<Matrix>) {
      for (typename Matrix::InnerIterator it(q, outer); it; ++it) {
        lift[outer] += it.index() == outer ? -it.value() : std::abs(it.value());
      }
    } else {
      for (Index i = 0; i < q.rows(); ++i) lift[outer] += i == outer ? -q(i, outer) : std::abs(q(i, outer));
    }
    if (!std::isfinite(lift[outer])) reject("quad_form: the matrix must be finite");
    lift[outer] = std::max(lift[outer], 0.0);
  }
  if (lift.maxCoeff() == 0) return Expression({quadratic(q, nonnegative, a), Curvature::convex});
  if (!SparseOperand<Matrix> || q.rows() <= largest_to_fill) return Expression(spectral_split(q, a));
  return Expression(rules::with_excess(quadratic(q, {}, a), dot(lift, square(a)).split().value));
}

}  // namespace detail

/// a'Qa for an affine a and any square Q, dense or sparse, definite or not.
template <class Derived>
[[nodiscard]] Expression quad_form(const Expression& a, const Eigen::EigenBase<Derived>& q) {
  if (q.rows() != a.size() || q.cols() != a.size()) {
    detail::reject("quad_form: the matrix is ", q.rows(), " x ", q.cols(), " but the expression has size ", a.size());
  }
  if (a.curvature() != Curvature::affine) {
    detail::reject("quad_form: the result is not provably DC, because the argument is not affine");
  }
  using Plain = decltype(detail::plain_matrix(q.derived()));
  using Matrix = std::conditional_t<detail::SparseOperand<Plain>, Plain, Eigen::MatrixXd>;
  const Matrix given = detail::plain_matrix(q.derived());
  const Matrix transposed = given.transpose();
  return detail::split_quadratic(Matrix(0.5 * (given + transposed)), a);
}

template <class Derived>
[[nodiscard]] Expression quad_form(const Eigen::EigenBase<Derived>& q, const Expression& a) {
  return quad_form(a, q);
}

}  // namespace nsdc
