#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// The point nearest to 0 in the hull of some points and rays, as in Wolfe, "Finding the nearest point in a polytope".
/// It keeps an orthonormal basis, for the Gram matrix of `SimplexQp` would lose a nearest point below the root of the
/// precision.
template <std::floating_point Real>
class Corral {
 public:
  /// It holds one point and `most` members more.
  Corral(Index n, Index most) : n_(n), rows_(1 + most, n + 2 + most), convex_(1 + most) {}

  [[nodiscard]] Real* nearest() { return row(0); }
  /// Where the next member is written.
  [[nodiscard]] Real* entering() { return row(size_); }
  [[nodiscard]] bool full() const { return size_ == rows_.rows(); }

  /// The members' errors, weighed as the members are in `nearest`.
  [[nodiscard]] Real error() { return row(0)[n_]; }

  /// Of a member in `nearest`. Only that of a ray can exceed 1.
  [[nodiscard]] Real largest_weight() const { return convex_.maxCoeff(); }

  /// Begins anew, from the point that has been written to `nearest`, whose error is 0.
  void restart() {
    row(0)[n_] = 0;
    std::fill_n(weights(0), convex_.size(), Real(0));
    convex_.setConstant(vacant);
    convex_[0] = weights(0)[0] = 1;
    size_ = 1;
  }

  /// Makes room, for points that are gradients of a parabola: of their changes, only the last is then needed to keep
  /// the others out of `nearest`, as in the conjugate residual method.
  void keep_last_change() {
    const Real kept_error = error();
    std::copy_n(row(size_ - 1), n_ + 1, row(1));
    std::fill_n(weights(1), convex_.size(), Real(0));
    restart();
    row(0)[n_] = kept_error;
    size_ = 2;
  }

  /// Takes in what has been written to `entering`. Then `nearest` is that of the affine hull.
  void add(Real error, bool is_ray) {
    const Index slot = std::find(convex_.data(), convex_.data() + convex_.size(), vacant) - convex_.data();
    Real* change = row(size_);
    change[n_] = error;
    std::fill_n(weights(size_), convex_.size(), Real(0));
    weights(size_)[slot] = 1;
    convex_[slot] = 0;
    if (!is_ray) add_row(change, Real(-1), row(0), 0, rows_.cols());
    project(change, 1);
    const Real norm = std::sqrt(inner(change, change, n_));
    for (Index j = 0; j < rows_.cols(); ++j) change[j] /= norm;
    ++size_;
    // In a large basis, `nearest` is kept clear of the old vectors only as often as it has shrunk.
    const Real squared = inner(row(0), row(0), n_);
    const bool whole = size_ <= large_basis || !(squared > shrunk * cleared_at_);
    project(row(0), whole ? 1 : size_ - 1);
    if (whole) cleared_at_ = squared;
  }

  /// Wolfe's minor cycles: members leave until `nearest` is in the convex hull of the others.
  void make_convex() {
    for (const Real* affine = weights(0); size_ > 1;) {
      Index leaving = -1;
      Real share = 1;
      for (Index k = 0; k < convex_.size(); ++k) {
        if (!(affine[k] < 0 && convex_[k] <= share * (convex_[k] - affine[k]))) continue;
        share = convex_[k] / (convex_[k] - affine[k]);
        leaving = k;
      }
      for (Index k = 0; k < convex_.size(); ++k) {
        if (convex_[k] != vacant) convex_[k] = std::max(convex_[k] + share * (affine[k] - convex_[k]), Real(0));
      }
      if (leaving < 0) return;
      remove(leaving);
    }
  }

  /// Writes the shortest d at which p'd - error is the same for all the points p, and 0 for the rays.
  void find_corner(Real* d) {
    std::fill_n(d, n_, Real(0));
    for (Index k = 1; k < size_; ++k) add_row(d, row(k)[n_], row(k), 0, n_);
  }

 private:
  static constexpr Real vacant = -1;
  /// With more vectors than this, a pass over them costs more than a call of most functions.
  static constexpr Index large_basis = 100;
  /// Of a squared norm. What has not shrunk to this share has no rounding errors worth a second pass.
  static constexpr Real shrunk = Real(0.25);

  [[nodiscard]] Real* row(Index k) { return &rows_(k, 0); }
  [[nodiscard]] Real* weights(Index k) { return row(k) + n_ + 1; }

  /// Takes the vectors from `first` on out of v. Twice, as once leaves errors in proportion to what was removed.
  void project(Real* v, Index first) {
    const Real before = size_ > large_basis ? inner(v, v, n_) : infinity<Real>;
    for (int pass = 0; pass < 2 && (pass == 0 || !(inner(v, v, n_) > shrunk * before)); ++pass) {
      for (Index k = first; k < size_; ++k) add_row(v, -inner(row(k), v, n_), row(k), 0, rows_.cols());
    }
  }

  /// Rotates the basis until only its last vector has any of that member, and drops that vector.
  void remove(Index slot) {
    const Index column = n_ + 1 + slot;
    Real* last = row(--size_);
    for (Index k = 1; k < size_; ++k) {
      Real* other = row(k);
      if (other[column] == 0) continue;
      const Real both = std::hypot(last[column], other[column]), c = last[column] / both, s = other[column] / both;
      for (Index j = 0; j < rows_.cols(); ++j) {
        const Real before = last[j];
        last[j] = c * before + s * other[j];
        other[j] = c * other[j] - s * before;
      }
      other[column] = 0;
    }
    add_row(row(0), -row(0)[column] / last[column], last, 0, rows_.cols());
    row(0)[column] = 0;
    convex_[slot] = vacant;
  }

  Index n_;
  RowMatrix<Real> rows_;  ///< The nearest point and the basis, each followed by its error and its weights.
  Vector<Real> convex_;   ///< The weights of the last point in the convex hull.
  Index size_ = 1;
  Real cleared_at_ = 0;
};

}  // namespace nsdc::detail
