#pragma once

#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "nsdc/core/require.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/atoms/reductions.hpp"

namespace nsdc {
namespace detail {

/// A template so that only its users compile the eigensolver.
template <class Matrix>
class LargestEigenvalue final : public OracleAtom {
 public:
  explicit LargestEigenvalue(Index order) : OracleAtom("lambda_max"), order_(order) {}

  void evaluate(const double* a, Index /*groups*/, Index width, double* y, double* g, bool wanted) const override {
    *y = std::numeric_limits<double>::quiet_NaN();
    if (!std::isfinite(inner(a, a, width))) return;
    const Eigen::Map<const Matrix> given(a, order_, order_);
    const Eigen::SelfAdjointEigenSolver<Matrix> spectrum(Matrix(0.5 * (given + given.transpose())),
                                                         wanted ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    *y = spectrum.eigenvalues()[order_ - 1];
    for (Index k = 0; k < width && wanted; ++k)
      g[k] = spectrum.eigenvectors()(k % order_, order_ - 1) * spectrum.eigenvectors()(k / order_, order_ - 1);
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    return {a.lower, static_cast<double>(order_) * a.magnitude().upper};
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {-1, 1}; }

 private:
  Index order_;
};

}  // namespace detail

/// The largest eigenvalue of a symmetric matrix; of any other square matrix, that of its symmetric part.
template <IsExpression E, class Matrix = detail::ColumnMatrix>
[[nodiscard]] Expression lambda_max(const E& a) {
  if (a.rows() != a.cols())
    detail::reject("lambda_max: the matrix must be square, but it is ", a.rows(), " x ", a.cols());
  if (a.size() == 1) return a.reshaped();
  return detail::Groups(a).reduced(std::make_shared<detail::LargestEigenvalue<Matrix>>(a.rows()));
}

}  // namespace nsdc
