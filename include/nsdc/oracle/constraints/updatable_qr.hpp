#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// W = Q R for a matrix W that gains and loses columns and takes changes of rank one, each in O(rows x columns)
/// (Daniel, Gragg, Kaufman and Stewart, "Reorthogonalization and stable algorithms for updating the Gram-Schmidt QR
/// factorization"). Unlike a Cholesky factor of W'W, it tells columns apart that differ by a few roundings.
template <std::floating_point Real>
class UpdatableQr {
 public:
  UpdatableQr(Index rows, Index capacity)
      : rows_(rows),
        q_(capacity + 1, rows),
        r_(capacity + 2, capacity + 1),
        work_(capacity + 1),
        more_(capacity + 1),
        tracked_(Vector<Real>::Zero(rows)),
        coefficients_(Vector<Real>::Zero(capacity + 1)) {}

  [[nodiscard]] Index size() const { return size_; }
  void clear() { size_ = 0; }

  /// Appends the column and returns true, unless it depends on the others. Then it is overwritten with their
  /// coefficients in it, of which those that are only rounding are 0.
  bool append(Real* column) {
    const Real norm = std::sqrt(inner(column, column, rows_));
    const Real pivot = extend(column, norm);
    if (pivot > 0) {
      for (Index i = 0; i < size_; ++i) r_(i, size_) = work_[i];
      r_(size_, size_) = pivot;
      coefficients_[size_] = inner(q(size_), tracked_.data(), rows_);
      ++size_;
      return true;
    }
    std::copy_n(work_.data(), size_, column);
    solve(column);
    for (Index j = 0; j < size_; ++j) {
      Real largest = 0;
      for (Index i = 0; i <= j; ++i) largest = std::max(largest, std::abs(r_(i, j)));
      if (std::abs(column[j]) * largest <= dependent * norm) column[j] = 0;
    }
    return false;
  }

  void erase(Index position) {
    --size_;
    for (Index i = 0; i <= size_; ++i) {
      for (Index j = std::max(position, i - 1); j < size_; ++j) r_(i, j) = r_(i, j + 1);
    }
    for (Index i = position; i < size_; ++i) rotate(i, r_(i, i), r_(i + 1, i));
  }

  /// W += w (z'W).
  void transform(const Real* w, const Real* z) {
    if (size_ == 0) return;
    multiply_transposed(z, work_.data());
    Real* products = &r_(r_.rows() - 1, 0);
    std::fill_n(products, size_, Real(0));
    for (Index i = 0; i < size_; ++i) add_row(products, work_[i], &r_(i, 0), i, size_);
    work_[size_] = extend(w, std::sqrt(inner(w, w, rows_)));
    for (Index i = size_ - 1; i >= 0; --i) {
      r_(i + 1, i) = 0;
      work_[i] = rotate(i, work_[i], work_[i + 1]);
    }
    add_row(&r_(0, 0), work_[0], products, 0, size_);
    for (Index i = 0; i < size_; ++i) rotate(i, r_(i, i), r_(i + 1, i));
  }

  /// Keeps Q'v up to date from now on, until the next `transform`.
  void track(const Real* v) {
    std::copy_n(v, rows_, tracked_.data());
    multiply_transposed(v, coefficients_.data());
  }

  [[nodiscard]] Real tracked_coefficient(Index i) const { return coefficients_[i]; }

  /// out = factor (the part of that vector outside the range of W) + Q u. Where nearly all of the vector cancels, what
  /// rounding leaves in the range is taken out again.
  void combine(Real factor, const Real* u, Real* out) {
    std::copy_n(tracked_.data(), rows_, out);
    add_columns(out, -1, coefficients_.data());
    multiply_transposed(out, work_.data());
    for (Index i = 0; i < size_; ++i) work_[i] = u[i] - factor * work_[i];
    for (Index j = 0; j < rows_; ++j) out[j] *= factor;
    add_columns(out, 1, work_.data());
  }

  /// v += factor Q u.
  void add_columns(Real* v, Real factor, const Real* u) const {
    Index i = 0;
    for (; i + 4 <= size_; i += 4)
      add_rows<Real>(v, {factor * u[i], factor * u[i + 1], factor * u[i + 2], factor * u[i + 3]}, four_columns(i), 0,
                     rows_);
    for (; i < size_; ++i) add_row(v, factor * u[i], q(i), 0, rows_);
  }

  /// Overwrites b with the solution of R'u = b.
  void solve_transposed(Real* b) const {
    for (Index i = 0; i < size_; ++i) {
      b[i] /= r_(i, i);
      add_row(b, -b[i], &r_(i, 0), i + 1, size_);
    }
  }

  /// Overwrites b with the solution of R x = b.
  void solve(Real* b) const {
    for (Index i = size_ - 1; i >= 0; --i) b[i] = (b[i] - inner(&r_(i, i) + 1, b + i + 1, size_ - i - 1)) / r_(i, i);
  }

 private:
  /// What is left of a column, relative to its length, after which it is only rounding.
  static constexpr Real dependent = 32 * epsilon<Real>;

  [[nodiscard]] Real* q(Index i) { return &q_(i, 0); }
  [[nodiscard]] const Real* q(Index i) const { return &q_(i, 0); }

  [[nodiscard]] FourRows<Real> four_columns(Index i) const { return {q(i), q(i + 1), q(i + 2), q(i + 3)}; }

  /// out = Q'v.
  void multiply_transposed(const Real* v, Real* out) const {
    Index i = 0;
    for (; i + 4 <= size_; i += 4) std::ranges::copy(products(four_columns(i), v, 0, rows_), out + i);
    for (; i < size_; ++i) out[i] = inner(q(i), v, rows_);
  }

  /// Classical Gram-Schmidt, which is enough when done twice.
  void sweep(Real* v, Real* coefficients) const {
    multiply_transposed(v, coefficients);
    add_columns(v, -1, coefficients);
  }

  /// Puts the normalised part of v that is outside the range of W after the columns of Q, and returns its length.
  Real extend(const Real* v, Real norm) {
    Real* next = q(size_);
    std::copy_n(v, rows_, next);
    sweep(next, work_.data());
    if (2 * std::sqrt(inner(next, next, rows_)) < norm) {  // much has cancelled
      sweep(next, more_.data());
      add_row(work_.data(), Real(1), more_.data(), 0, size_);
    }
    const Real rest = std::sqrt(inner(next, next, rows_));
    const bool independent = size_ < rows_ && rest > dependent * norm;
    const Real factor = independent ? 1 / rest : 0;
    for (Index j = 0; j < rows_; ++j) next[j] *= factor;
    return independent ? rest : 0;
  }

  /// Applies the Givens rotation that takes (a, b) to (length, 0) to rows i and i + 1 of R, and undoes it in Q.
  Real rotate(Index i, Real a, Real b) {
    if (b == 0) return a;
    const Real norm = std::hypot(a, b);
    turn(&r_(i, 0), &r_(i + 1, 0), a / norm, b / norm, i, size_);
    turn(&coefficients_[i], &coefficients_[i + 1], a / norm, b / norm, 0, 1);
    turn(q(i), q(i + 1), a / norm, b / norm, 0, rows_);
    return norm;
  }

  static void turn(Real* upper, Real* lower, Real c, Real s, Index from, Index to) {
    Index j = from;
    for (; j + pack_size <= to; j += pack_size) {
      const Pack<Real> above = load(upper + j), below = load(lower + j);
      store<Real>(upper + j, c * above + s * below);
      store<Real>(lower + j, c * below - s * above);
    }
    for (; j < to; ++j) {
      const Real above = upper[j];
      upper[j] = c * above + s * lower[j];
      lower[j] = c * lower[j] - s * above;
    }
  }

  Index rows_;
  Index size_ = 0;
  RowMatrix<Real> q_;  ///< Transposed.
  RowMatrix<Real> r_;  ///< Its last row is work space.
  Vector<Real> work_;
  Vector<Real> more_;
  Vector<Real> tracked_;
  Vector<Real> coefficients_;
};

}  // namespace nsdc::detail
