#pragma once

#include <Eigen/Eigenvalues>
#include <algorithm>

#include "nsdc/linalg/dense_matrix.hpp"
#include "nsdc/linalg/symmetric_eigen.hpp"

namespace nsdc::detail {

NSDC_INLINE bool symmetric_eigen(int order, double* matrix, double* values, bool vectors) {
  ColumnMatrix copy(order, order);
  std::copy_n(matrix, copy.size(), copy.data());
  const Eigen::SelfAdjointEigenSolver<ColumnMatrix> spectrum(
      copy, vectors ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  if (spectrum.info() != Eigen::Success) return false;
  std::copy_n(spectrum.eigenvalues().data(), order, values);
  if (vectors) std::copy_n(spectrum.eigenvectors().data(), copy.size(), matrix);
  return true;
}

}  // namespace nsdc::detail
