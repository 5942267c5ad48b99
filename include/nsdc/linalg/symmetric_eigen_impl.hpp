#pragma once

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>

#include "nsdc/linalg/dense_matrix.hpp"
#include "nsdc/linalg/symmetric_eigen.hpp"

namespace nsdc::detail {

/// Householder's reduction Q'AQ, as in Golub and Van Loan, "Matrix computations", section 8.3. Below the diagonal,
/// column k is left with the v of the reflection I - v v'. Eigen's own takes several times as long to compile as all
/// the rest.
inline void tridiagonalise(int n, double* a, Eigen::VectorXd& diagonal, Eigen::VectorXd& below) {
  const auto column = [&](int j) { return a + Index{j} * n; };
  Numbers w;
  for (int k = 0; k + 1 < n; ++k) {
    double* v = column(k);
    const double length = std::copysign(std::sqrt(inner(v + k + 1, v + k + 1, n - k - 1)), v[k + 1]);
    below[k] = -length;
    v[k + 1] += length;
    const double squared = length * v[k + 1],
                 scale = squared >= std::numeric_limits<double>::min() ? 1 / std::sqrt(squared) : 0;
    for (int i = k + 1; i < n; ++i) v[i] *= scale;
    w.assign(n, 0);
    for (int j = k + 1; j < n; ++j) {
      w[j] += inner(column(j) + j, v + j, n - j);
      add_row(w.data(), v[j], column(j), j + 1, n);
    }
    add_row(w.data(), -inner(&w[k + 1], v + k + 1, n - k - 1) / 2, v, k + 1, n);
    for (int j = k + 1; j < n; ++j) {
      add_row(column(j), -w[j], v, j, n);
      add_row(column(j), -v[j], w.data(), j, n);
    }
  }
  for (int k = 0; k < n; ++k) diagonal[k] = column(k)[k];
}

NSDC_INLINE bool symmetric_eigen(int order, double* matrix, double* values, bool vectors) {
  const Index n = order;
  Numbers reduced(n * n);
  for (Index j = 0; j < n; ++j) std::copy(matrix + j * (n + 1), matrix + (j + 1) * n, &reduced[j * (n + 1)]);
  if (!all_finite(reduced)) return false;
  const double unit = std::max(largest_magnitude(reduced), std::numeric_limits<double>::min());
  for (double& entry : reduced) entry /= unit;
  Eigen::VectorXd diagonal(n), below(n - 1);
  tridiagonalise(order, reduced.data(), diagonal, below);
  Eigen::SelfAdjointEigenSolver<ColumnMatrix> spectrum;
  spectrum.computeFromTridiagonal(diagonal, below, vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  if (spectrum.info() != Eigen::Success) return false;
  for (Index k = 0; k < n; ++k) values[k] = unit * spectrum.eigenvalues()[k];
  if (!vectors) return true;
  std::copy_n(spectrum.eigenvectors().data(), n * n, matrix);
  // Four vectors share each pass over a reflection.
  for (Index first = 0; first < n; first += 4) {
    const Index count = std::min<Index>(4, n - first);
    const auto vector = [&](Index i) { return matrix + (first + std::min(i, count - 1)) * n; };
    for (Index k = n - 2; k >= 0; --k) {
      const double* v = &reduced[k * n];
      const auto along = products<double>({vector(0), vector(1), vector(2), vector(3)}, v, k + 1, n);
      for (Index i = 0; i < count; ++i) add_row(vector(i), -along[static_cast<std::size_t>(i)], v, k + 1, n);
    }
  }
  return true;
}

}  // namespace nsdc::detail
