#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/dense_matrix.hpp"
#include "nsdc/linalg/sparse_rows.hpp"
#include "nsdc/model/interval.hpp"

namespace nsdc::detail {

/// The entries of an expression, and those that a sparse matrix stores, are counted in `int`.
[[nodiscard]] inline int checked_count(Index count, const char* what) {
  constexpr int most = std::numeric_limits<int>::max() / 2;
  if (count > most) reject(what, " has ", count, " entries, but at most ", most, " are allowed");
  return static_cast<int>(count);
}

/// Widens the range by one of a user's numbers, which must be finite.
inline void admit(Interval& range, double number, const char* what) {
  if (!std::isfinite(number)) reject(what, " in an expression must be finite, but holds ", number);
  range = range.hull({number, number});
}

/// A constant matrix of an expression. Dense data stays dense and sparse data sparse.
class LinearMap {
 public:
  explicit LinearMap(ColumnMatrix matrix, const char* what = "a matrix")
      : dense_(std::make_shared<const DenseMatrix>(std::move(matrix))),
        cols_(dense_->cols()),
        entries_{dense_->least(), dense_->greatest()} {
    if (dense_->finite()) return;
    for (Index k = 0; k < Index{rows()} * cols_; ++k) admit(entries_, dense_->column(0)[k], what);
  }

  LinearMap(SparseRows rows, int cols, const char* what = "a matrix") : sparse_(std::move(rows)), cols_(cols) {
    for (const SparseRows::Entry& entry : sparse_.all()) admit(entries_, entry.value, what);
  }

  [[nodiscard]] int rows() const { return dense_ ? dense_->rows() : sparse_.rows(); }
  [[nodiscard]] int cols() const { return cols_; }
  [[nodiscard]] Interval entries() const { return entries_; }
  /// Null if it is sparse.
  [[nodiscard]] const std::shared_ptr<const DenseMatrix>& dense() const { return dense_; }

  [[nodiscard]] const SparseRows& sparse() const { return sparse_; }

  void multiply(const double* x, double* y) const { dense_ ? dense_->multiply(x, y) : sparse_.multiply(x, y); }

  void add_transposed(const double* y, double* x) const {
    dense_ ? dense_->add_transposed(y, x) : sparse_.add_transposed(y, x);
  }

  void multiply_magnitudes(const double* x, double* y) const {
    dense_ ? dense_->multiply_magnitudes(x, y) : sparse_.multiply_magnitudes(x, y);
  }

  /// Calls `visit(column, entry)` for the entries of row i that are not zero.
  template <class Visit>
  void for_each_in_row(int i, const Visit& visit) const {
    if (!dense_) {
      for (const SparseRows::Entry& entry : sparse_.row(i)) visit(entry.column, entry.value);
      return;
    }
    for (int j = 0; j < cols_; ++j) {
      if (const double entry = (*dense_)(i, j); entry != 0) visit(j, entry);
    }
  }

  [[nodiscard]] bool operator==(const LinearMap& other) const {
    if (cols_ != other.cols_ || rows() != other.rows() || !dense_ != !other.dense_) return false;
    return dense_ ? std::equal(dense_->column(0), dense_->column(cols_), other.dense_->column(0))
                  : sparse_ == other.sparse_;
  }

  /// The entries of sign * A that are positive; null if there are none.
  [[nodiscard]] std::shared_ptr<const LinearMap> positive_part(double sign) const {
    if ((sign * entries_).upper <= 0) return nullptr;
    if (dense_) {
      ColumnMatrix part(rows(), cols_);
      for (Index k = 0; k < part.size(); ++k) part.data()[k] = std::max(sign * dense_->column(0)[k], 0.0);
      return std::make_shared<const LinearMap>(std::move(part));
    }
    SparseRows part;
    for (int i = 0; i < rows(); ++i) {
      for (const SparseRows::Entry& entry : sparse_.row(i)) part.add(entry.column, std::max(sign * entry.value, 0.0));
      part.end_row();
    }
    return std::make_shared<const LinearMap>(std::move(part), cols_);
  }

 private:
  std::shared_ptr<const DenseMatrix> dense_;
  SparseRows sparse_;
  int cols_;
  Interval entries_{0, 0};
};

using MapPtr = std::shared_ptr<const LinearMap>;

template <class M>
concept SparseOperand = requires { typename M::PlainObject; } && requires(typename M::PlainObject& m) {
  m.makeCompressed();
  m.valuePtr();
};

/// A copy in double of any Eigen matrix or matrix expression; sparse stays sparse.
template <class M>
[[nodiscard]] auto plain_matrix(const M& matrix) {
  if constexpr (SparseOperand<M>) {
    // The user's indices may be too short for the sums that are made of it.
    using Plain = typename M::PlainObject;
    return Eigen::SparseMatrix<double, Plain::IsRowMajor ? Eigen::RowMajor : Eigen::ColMajor>(
        static_cast<const Plain&>(matrix).template cast<double>());
  } else if constexpr (requires { matrix.template cast<double>().matrix(); }) {
    return ColumnMatrix(matrix.template cast<double>().matrix());
  } else if constexpr (requires { requires SparseOperand<std::remove_cvref_t<decltype(matrix.matrix())>>; }) {
    typename std::remove_cvref_t<decltype(matrix.matrix())>::PlainObject full;  // a sparse selfadjointView
    full = matrix;
    return plain_matrix(full);
  } else if constexpr (requires { matrix.toDense(); }) {
    return plain_matrix(matrix.toDense());  // a sparse vector
  } else {
    return ColumnMatrix(matrix.toDenseMatrix().template cast<double>());  // a view or a permutation
  }
}

/// From what `plain_matrix` returns.
template <class Matrix>
[[nodiscard]] MapPtr make_map(Matrix plain, const char* what = "a matrix") {
  const int rows = checked_count(plain.rows(), what), cols = checked_count(plain.cols(), what);
  if constexpr (SparseOperand<Matrix>) {
    SparseRows outer;
    outer.reserve(Matrix::IsRowMajor ? rows : cols, checked_count(plain.nonZeros(), what));
    for (Index k = 0; k < plain.outerSize(); ++k) {
      for (typename Matrix::InnerIterator it(plain, k); it; ++it) outer.add(static_cast<int>(it.index()), it.value());
      outer.end_row();
    }
    return std::make_shared<const LinearMap>(Matrix::IsRowMajor ? std::move(outer) : outer.transposed(rows), cols,
                                             what);
  } else {
    return std::make_shared<const LinearMap>(std::move(plain), what);
  }
}

}  // namespace nsdc::detail
