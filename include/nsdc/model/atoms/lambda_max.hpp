#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/symmetric_eigen.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/atoms/reductions.hpp"

namespace nsdc {
namespace detail {

class LargestEigenvalue final : public OracleAtom {
 public:
  explicit LargestEigenvalue(Index order) : OracleAtom("lambda_max"), order_(order) {}

  void evaluate(const double* a, Index /*groups*/, Index width, double* y, double* g, bool wanted) const override {
    *y = std::numeric_limits<double>::quiet_NaN();
    if (!std::isfinite(inner(a, a, width))) return;
    for (Index k = 0; k < width; ++k) g[k] = (a[k] + a[k / order_ + k % order_ * order_]) / 2;
    Numbers values(order_);
    if (!symmetric_eigen(static_cast<int>(order_), g, values.data(), wanted)) return;
    *y = values.back();
    const Numbers top = Numbers::copy_of(g + width - order_, order_);
    for (Index k = 0; k < width && wanted; ++k) g[k] = top[k % order_] * top[k / order_];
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
template <IsExpression E>
[[nodiscard]] Expression lambda_max(const E& a) {
  if (a.rows() != a.cols())
    detail::reject("lambda_max: the matrix must be square, but it is ", a.rows(), " x ", a.cols());
  if (a.size() == 1) return a.reshaped();
  return detail::Groups(a).reduced(std::make_shared<detail::LargestEigenvalue>(a.rows()));
}

}  // namespace nsdc
