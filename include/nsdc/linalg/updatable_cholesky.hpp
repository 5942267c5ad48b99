#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// An upper triangular R with R'R = M, for a matrix M that gains and loses one row and column at a time, each in
/// O(size^2). Eigen's factorisations cannot change their size.
template <std::floating_point Real>
class UpdatableCholesky {
 public:
  /// R is kept in `storage`, which has room for capacity^2 numbers.
  UpdatableCholesky(Real* storage, Index capacity) : r_(storage, capacity, capacity), inverse_pivots_(capacity) {}
  UpdatableCholesky(const UpdatableCholesky&) = delete;
  UpdatableCholesky& operator=(const UpdatableCholesky&) = delete;

  [[nodiscard]] Index size() const { return size_; }
  void clear() { size_ = 0; }

  /// Appends a column of M, given above its diagonal, and overwrites it with that of R. Returns the new pivot, whose
  /// square is at least `ridge`.
  Real append(Real* column, Real diagonal, Real ridge) {
    solve_transposed(column);
    const Real pivot = std::sqrt(std::max(diagonal - inner(column, column, size_), Real(0)) + ridge);
    for (Index i = 0; i < size_; ++i) r_(i, size_) = column[i];
    r_(size_, size_) = pivot;
    inverse_pivots_[size_++] = 1 / pivot;
    return pivot;
  }

  /// Deletes a row and column of M by Givens rotations. Two solutions of R'z = b are kept up to date with it.
  void erase(Index position, Real* first_solution, Real* second_solution) {
    for (Index i = 0; i <= position; ++i) std::copy(row(i) + position + 1, row(i) + size_, row(i) + position);
    --size_;
    for (Index i = position; i < size_; ++i) {
      // Row i has been shifted left already; row i + 1 is shifted as it is rotated.
      Real* upper = row(i);
      Real* lower = row(i + 1);
      const Real square = upper[i] * upper[i] + lower[i + 1] * lower[i + 1];
      inverse_pivots_[i] = std::sqrt(square) * (1 / square);  // neither waits for the other
      const Real c = upper[i] * inverse_pivots_[i];
      const Real s = lower[i + 1] * inverse_pivots_[i];
      const auto rotate = [c, s](Real& above, Real& below, Real old_below) {
        below = c * old_below - s * above;
        above = c * above + s * old_below;
      };
      Index j = i;
      for (; j + pack_size <= size_; j += pack_size) {
        const Pack<Real> above = load(upper + j);
        const Pack<Real> below = load(lower + j + 1);
        store<Real>(upper + j, c * above + s * below);
        store<Real>(lower + j, c * below - s * above);
      }
      for (; j < size_; ++j) rotate(upper[j], lower[j], lower[j + 1]);
      for (Real* z : {first_solution, second_solution}) rotate(z[i], z[i + 1], z[i + 1]);
    }
  }

  /// Overwrites b with the solution of R'z = b.
  void solve_transposed(Real* b) const {
    const auto eliminate = [&](Index from, Index to) {
      for (Index i = from; i < to; ++i) {
        Real sum = b[i];
        for (Index j = from; j < i; ++j) sum -= r_(j, i) * b[j];
        b[i] = sum * inverse_pivots_[i];
      }
    };
    const Index first = size_ % 4;  // the odd rows go first, so that all the rest is whole packs
    eliminate(0, first);
    for (Index i = 0; i < first; ++i) add_row(b, -b[i], row(i), first, size_);
    for (Index i = first; i < size_; i += 4) {
      eliminate(i, i + 4);
      add_rows<Real>(b, {-b[i], -b[i + 1], -b[i + 2], -b[i + 3]}, four_rows(i), i + 4, size_);
    }
  }

  /// Overwrites z with the solution of R x = z.
  void solve(Real* z) const {
    const auto substitute = [&](Index from, Index to) {
      for (Index i = to - 1; i >= from; --i) {
        Real sum = z[i];
        for (Index j = to - 1; j > i; --j) sum -= r_(i, j) * z[j];
        z[i] = sum * inverse_pivots_[i];
      }
    };
    Index end = size_;
    for (; end >= 4; end -= 4) {
      Index i = end - 4;
      for (const Real known : products(four_rows(i), z, end, size_)) z[i++] -= known;
      substitute(end - 4, end);
    }
    for (Index i = 0; i < end; ++i) z[i] -= inner(row(i) + end, z + end, size_ - end);
    substitute(0, end);
  }

 private:
  [[nodiscard]] Real* row(Index i) { return r_.data() + i * r_.cols(); }
  [[nodiscard]] const Real* row(Index i) const { return r_.data() + i * r_.cols(); }
  [[nodiscard]] FourRows<Real> four_rows(Index i) const { return {row(i), row(i + 1), row(i + 2), row(i + 3)}; }

  Eigen::Map<RowMatrix<Real>> r_;
  Vector<Real> inverse_pivots_;
  Index size_ = 0;
};

}  // namespace nsdc::detail
