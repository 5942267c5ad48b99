#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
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

/// A matrix that is known only by its products. Any number of threads may use one at once.
class Operator {
 public:
  /// What a few products with seeded vectors show.
  struct Survey {
    double norm = 0;    ///< An estimate, from below, of the largest singular value.
    std::string fault;  ///< Why it cannot be used; empty if nothing was found.
  };

  Operator(int height, int width) : rows(height), cols(width) {}
  Operator(const Operator&) = delete;
  Operator& operator=(const Operator&) = delete;
  virtual ~Operator() = default;

  const int rows;
  const int cols;

  virtual void multiply(const double* x, double* y) const = 0;
  virtual void add_transposed(const double* y, double* x) const = 0;
  [[nodiscard]] virtual const Survey& survey() const = 0;
};

/// A constant matrix of an expression. Dense data stays dense, sparse data sparse, and an operator is never formed.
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

  explicit LinearMap(std::shared_ptr<const DenseMatrix> matrix)
      : dense_(std::move(matrix)), cols_(dense_->cols()), entries_{dense_->least(), dense_->greatest()} {}

  explicit LinearMap(std::shared_ptr<const Operator> given)
      : implicit_(std::move(given)), cols_(implicit_->cols), entries_{} {}

  [[nodiscard]] int rows() const { return dense_ ? dense_->rows() : implicit_ ? implicit_->rows : sparse_.rows(); }
  [[nodiscard]] int cols() const { return cols_; }
  [[nodiscard]] Interval entries() const { return entries_; }
  /// Null unless it is dense.
  [[nodiscard]] const std::shared_ptr<const DenseMatrix>& dense() const { return dense_; }

  [[nodiscard]] const SparseRows& sparse() const { return sparse_; }
  /// Null unless it is an operator.
  [[nodiscard]] const Operator* implicit() const { return implicit_.get(); }

  /// Keeps the transpose of a sparse matrix, whose product with a sparse vector then reads few entries.
  void keep_columns(SparseRows columns) { columns_ = std::move(columns), multiplies_by_columns_ = true; }

  /// The transpose of a sparse matrix. Unless it was kept, it is made at the first call, for every later solve.
  [[nodiscard]] const SparseRows& columns() const {
    const std::scoped_lock lock(making_);
    if (columns_.rows() == 0) columns_ = sparse_.transposed(cols_);
    return columns_;
  }

  void multiply(const double* x, double* y) const {
    if (multiplies_by_columns_) {
      std::fill_n(y, rows(), 0.0);
      return columns_.add_transposed(x, y);
    }
    dense_ ? dense_->multiply(x, y) : implicit_ ? implicit_->multiply(x, y) : sparse_.multiply(x, y);
  }

  void add_transposed(const double* y, double* x) const {
    dense_ ? dense_->add_transposed(y, x) : implicit_ ? implicit_->add_transposed(y, x) : sparse_.add_transposed(y, x);
  }

  void multiply_magnitudes(const double* x, double* y) const {
    if (!implicit_) return dense_ ? dense_->multiply_magnitudes(x, y) : sparse_.multiply_magnitudes(x, y);
    std::fill_n(y, rows(), implicit_->survey().norm * std::sqrt(inner(x, x, cols_) / rows()));
  }

  /// Calls `visit(column, entry)` for the entries of row i that are not zero; of an operator, for all.
  template <class Visit>
  void for_each_in_row(int i, const Visit& visit) const {
    if (implicit_) {
      const Numbers row = implicit_row(i);
      for (int j = 0; j < cols_; ++j) visit(j, row[j]);
      return;
    }
    if (!dense_) {
      for (const SparseRows::Entry& entry : sparse_.row(i)) visit(entry.column, entry.value);
      return;
    }
    for (int j = 0; j < cols_; ++j) {
      if (const double entry = (*dense_)(i, j); entry != 0) visit(j, entry);
    }
  }

  [[nodiscard]] bool operator==(const LinearMap& other) const {
    if (implicit_ || other.implicit_) return implicit_ == other.implicit_;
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
  [[nodiscard]] Numbers implicit_row(int i) const {
    Numbers unit(rows()), row(cols_);
    unit[i] = 1;
    implicit_->add_transposed(unit.data(), row.data());
    return row;
  }

  std::shared_ptr<const Operator> implicit_;
  std::shared_ptr<const DenseMatrix> dense_;
  SparseRows sparse_;
  int cols_;
  Interval entries_{0, 0};
  mutable std::mutex making_;
  mutable SparseRows columns_;
  bool multiplies_by_columns_ = false;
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
    if (Matrix::IsRowMajor) return std::make_shared<const LinearMap>(std::move(outer), cols, what);
    const auto map = std::make_shared<LinearMap>(outer.transposed(rows), cols, what);
    if (cols > 2 * rows) map->keep_columns(std::move(outer));  // so wide a matrix is one of a sparse fit
    return map;
  } else {
    return std::make_shared<const LinearMap>(std::move(plain), what);
  }
}

}  // namespace nsdc::detail
