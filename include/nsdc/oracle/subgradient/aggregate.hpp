#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/fused.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {

/// Two-vector aggregation: a convex combination of subgradients, kept as short as one more subgradient allows.
template <std::floating_point Real>
class Aggregate {
 public:
  explicit Aggregate(Index size) : vector_(Vector<Real>::Zero(size)) {}

  [[nodiscard]] const Vector<Real>& vector() const { return vector_; }
  [[nodiscard]] Real norm() const { return std::sqrt(squared_norm_); }

  template <class Derived>
  void reset(const Eigen::MatrixBase<Derived>& g) {
    squared_norm_ = detail::assign_and_square(vector_, g);
  }

  /// Moves to the point of least norm on the segment to g, and returns the weight of g in it. An expression such as
  /// `g1 - g2` is never stored.
  template <class Derived>
  Real absorb(const Eigen::MatrixBase<Derived>& g) {
    const auto [product, g_squared] = detail::product_and_square(vector_, g);
    const Real towards = squared_norm_ - product;
    if (!(towards > 0)) return 0;  // g, a repeated one too, cannot shorten the aggregate
    const Real weight = towards / std::max(towards, towards + g_squared - product);
    squared_norm_ = detail::assign_and_square(vector_, (1 - weight) * vector_ + weight * g);
    return weight;
  }

 private:
  Vector<Real> vector_;
  Real squared_norm_ = 0;
};

}  // namespace nsdc
