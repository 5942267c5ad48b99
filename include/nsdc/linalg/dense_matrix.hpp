#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// Whatever order the user's Eigen has by default.
using ColumnMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor>;

/// y += M x for a matrix stored by columns. Columns that x does not use are not read.
inline void add_columns(const double* matrix, Index rows, Index columns, const double* x, double* y) {
  std::array<double, 4> factors{};
  FourRows<double> waiting{};
  std::size_t count = 0;
  for (Index j = 0; j < columns; ++j) {
    if (x[j] == 0) continue;
    factors[count] = x[j];
    waiting[count] = matrix + j * rows;
    if (++count < 4) continue;
    add_rows(y, factors, waiting, 0, rows);
    count = 0;
  }
  for (std::size_t k = 0; k < count; ++k) add_row(y, factors[k], waiting[k], 0, rows);
}

/// x += M'y for a matrix stored by columns.
inline void add_column_products(const double* matrix, Index rows, Index columns, const double* y, double* x) {
  // Long columns go one at a time, for the processor fetches ahead best in one forward stream.
  constexpr Index long_column = 128;
  Index j = 0;
  for (; rows < long_column && j + 4 <= columns; j += 4) {
    const double* first = matrix + j * rows;
    double* sum = x + j;
    for (const double product : products<double>({first, first + rows, first + 2 * rows, first + 3 * rows}, y, 0, rows))
      *sum++ += product;
  }
  for (; j < columns; ++j) x[j] += inner(matrix + j * rows, y, rows);
}

/// A constant matrix. One pass at its birth learns all that scaling and error bounds need: the size of entry (i, j) is
/// taken for a factor of its row times one of its column.
class DenseMatrix {
 public:
  explicit DenseMatrix(ColumnMatrix entries) : m_(std::move(entries)), row_sizes_(rows()), column_sizes_(cols()) {
    for (int j = 0; j < cols(); ++j) survey_column(j);
  }

  [[nodiscard]] int rows() const { return static_cast<int>(m_.rows()); }
  [[nodiscard]] int cols() const { return static_cast<int>(m_.cols()); }
  [[nodiscard]] const double* column(int j) const { return m_.data() + j * m_.rows(); }
  [[nodiscard]] double operator()(int i, int j) const { return column(j)[i]; }
  [[nodiscard]] bool finite() const { return all_finite(column_sizes_); }
  [[nodiscard]] double least() const { return least_; }
  [[nodiscard]] double greatest() const { return greatest_; }
  [[nodiscard]] Index nonzeros() const { return nonzeros_; }

  /// y = M x.
  void multiply(const double* x, double* y) const {
    if (rows() == 1) {
      *y = inner(m_.data(), x, cols());
      return;
    }
    std::fill_n(y, rows(), 0.0);
    add_columns(m_.data(), rows(), cols(), x, y);
  }

  /// x += M'y.
  void add_transposed(const double* y, double* x) const {
    if (rows() == 1) return add_row(x, *y, m_.data(), 0, cols());
    if (!few_nonzero(y)) return add_column_products(m_.data(), rows(), cols(), y, x);
    for (int i = 0; i < rows(); ++i) {
      for (int j = 0; j < cols() && y[i] != 0; ++j) x[j] += y[i] * (*this)(i, j);
    }
  }

  /// y = an estimate of |M| |x|.
  void multiply_magnitudes(const double* x, double* y) const {
    double sum = 0;
    for (int j = 0; j < cols(); ++j) sum += column_sizes_[j] * std::abs(x[j]);
    for (int i = 0; i < rows(); ++i) y[i] = row_sizes_[i] * sum;
  }

  /// x += an estimate of |M|'|y|.
  void add_transposed_magnitudes(const double* y, double* x) const {
    double sum = 0;
    for (int i = 0; i < rows(); ++i) sum += row_sizes_[i] * std::abs(y[i]);
    for (int j = 0; j < cols(); ++j) x[j] += column_sizes_[j] * sum;
  }

 private:
  void survey_column(int j) {
    const double* a = column(j);
    const int n = rows();
    Pack<double> sums = Pack<double>::Zero(), low = Pack<double>::Constant(least_), high = low;
    high.setConstant(greatest_);
    int i = 0;
    for (; i + pack_size <= n; i += pack_size) {
      const Pack<double> entries = load(a + i);
      sums += entries.abs();
      low = low.min(entries);
      high = high.max(entries);
    }
    double sum = sums.sum();
    least_ = std::min({low[0], low[1], low[2], low[3]});
    greatest_ = std::max({high[0], high[1], high[2], high[3]});
    for (; i < n; ++i) {
      sum += std::abs(a[i]);
      least_ = std::min(least_, a[i]);
      greatest_ = std::max(greatest_, a[i]);
    }
    column_sizes_[j] = sum / n;
    if (!(sum > 0)) return;
    const double share = 1 / (column_sizes_[j] * cols());
    double* sizes = row_sizes_.data();
    Index used = 0;
    for (i = 0; i < n; ++i) {
      sizes[i] += share * std::abs(a[i]);
      used += a[i] != 0 ? 1 : 0;
    }
    nonzeros_ += used;
  }

  /// True after a max over the rows. A strided entry costs a cache line, so single rows pay only when they are rare.
  [[nodiscard]] bool few_nonzero(const double* y) const {
    constexpr int stride_cost = 32;
    int count = 0;
    for (int i = 0; i < rows() && count <= rows() / stride_cost; ++i) count += y[i] != 0 ? 1 : 0;
    return count <= rows() / stride_cost;
  }

  ColumnMatrix m_;
  Numbers row_sizes_;
  Numbers column_sizes_;
  double least_ = infinity<double>;
  double greatest_ = -infinity<double>;
  Index nonzeros_ = 0;
};

}  // namespace nsdc::detail
