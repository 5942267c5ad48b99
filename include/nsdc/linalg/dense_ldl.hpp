#pragma once
// L D L' without pivoting, for the dense blocks of a quasi-definite matrix (Vanderbei, "Symmetric quasi-definite
// matrices"). Eigen's LDLT pivots, is not blocked, and cannot mend a pivot that rounding has spoilt.

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/gram.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// Sets `to` to so many zeros, or entries from `from`. Fresh memory is slow to touch, so the clock is watched
/// meanwhile.
template <class Scalar>
void fill_watched(Array<Scalar>& to, Index count, const Scalar* from = nullptr) {
  constexpr Index portion = 1 << 18;
  to.clear();
  to.reserve(count);
  for (Index done = 0; done < count; done += portion) {
    const Index size = std::min(portion, count - done);
    from != nullptr ? to.append(from + done, size) : to.resize(done + size);
    Watch::spend(size);
  }
}

/// y += factor * x.
template <class Scalar>
void add_multiple(Scalar* y, Scalar factor, const Scalar* x, Index count) {
  if constexpr (std::same_as<Scalar, double>) {
    add_row(y, factor, x, 0, count);
  } else {
    for (Index i = 0; i < count; ++i) y[i] += factor * x[i];
  }
}

template <class Scalar>
[[nodiscard]] Scalar sum_of_products(const Scalar* a, const Scalar* b, Index count) {
  if constexpr (std::same_as<Scalar, double>) {
    return inner(a, b, count);
  } else {
    Scalar sum = 0;
    for (Index i = 0; i < count; ++i) sum += a[i] * b[i];
    return sum;
  }
}

/// As for `double`, by plain loops.
template <class Scalar>
void subtract_gram(Panel<Scalar> c, Index rows, Index columns, Panel<const Scalar> a, Index depth, const Scalar* d,
                   Array<Scalar>& /*work*/) {
  for (Index k = 0; k < depth; ++k) {
    Watch::spend(rows * columns);
    for (Index j = 0; j < columns; ++j)
      add_multiple(c.column(j) + j, -(d[k] * a.column(k)[j]), a.column(k) + j, rows - j);
  }
}

/// A pivot of a quasi-definite matrix has the sign of its `floor` and at least its size. One that has not is rounding
/// noise, so its own size tells how much of that there is, and it is replaced by more.
template <class Scalar>
[[nodiscard]] Scalar mended_pivot(Scalar pivot, double floor, int& mended) {
  constexpr double margin = 100;
  const auto rounded = static_cast<double>(pivot);
  if (floor > 0 ? rounded >= floor : rounded <= floor) return pivot;
  ++mended;
  return std::copysign(margin * std::max(std::abs(floor), std::abs(rounded)), floor);
}

/// Overwrites the first `width` columns of a symmetric matrix of order `height` with those of L, and writes D.
template <class Scalar>
void factor_panel(Panel<Scalar> a, Index height, Index width, Scalar* d, const double* floors, int& mended,
                  Array<Scalar>& work) {
  constexpr Index narrow = 4;
  if (width > narrow) {
    const Index half = (width / 2 + narrow - 1) / narrow * narrow;
    factor_panel(a, height, half, d, floors, mended, work);
    subtract_gram(a.from(half, half), height - half, width - half, Panel<const Scalar>{a.data + half, a.stride}, half,
                  d, work);
    return factor_panel(a.from(half, half), height - half, width - half, d + half, floors + half, mended, work);
  }
  for (Index j = 0; j < width; ++j) {
    Scalar* column = a.column(j);
    for (Index k = 0; k < j; ++k) add_multiple(column + j, -(d[k] * a.column(k)[j]), a.column(k) + j, height - j);
    d[j] = mended_pivot(column[j], floors[j], mended);
    const Scalar inverse = Scalar(1) / d[j];
    for (Index i = j + 1; i < height; ++i) column[i] *= inverse;
  }
}

/// The factor of a whole dense matrix.
template <class Scalar>
class DenseLdl {
 public:
  /// Makes the matrix zero.
  void reset(int order) {
    order_ = order;
    fill_watched(entries_, Index{order} * order);
    pivots_.resize(order);
  }

  /// Its lower triangle is the matrix before `factor`, and L after.
  [[nodiscard]] Panel<Scalar> matrix() { return {entries_.data(), order_}; }
  [[nodiscard]] const Array<Scalar>& pivots() const { return pivots_; }

  /// Returns how many pivots had to be mended.
  int factor(const double* floors) {
    int mended = 0;
    factor_panel(matrix(), order_, order_, pivots_.data(), floors, mended, work_);
    return mended;
  }

  void solve(Scalar* b) const {
    const Panel<const Scalar> l{entries_.data(), order_};
    for (int j = 0; j < order_; ++j) add_multiple(b + j + 1, -b[j], l.column(j) + j + 1, order_ - j - 1);
    for (int j = order_ - 1; j >= 0; --j)
      b[j] = b[j] / pivots_[j] - sum_of_products(l.column(j) + j + 1, b + j + 1, order_ - j - 1);
  }

 private:
  int order_ = 0;
  Array<Scalar> entries_;
  Array<Scalar> pivots_;
  Array<Scalar> work_;
};

}  // namespace nsdc::detail
