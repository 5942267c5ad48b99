#pragma once
// A sparse matrix that is built row by row, and affine functions made of one. Unlike Eigen's, it has no column count,
// for columns keep being added while a model is transformed.

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/array.hpp"

namespace nsdc::detail {

class SparseRows {
 public:
  struct Entry {
    int column;
    double value;

    bool operator==(const Entry&) const = default;
  };

  [[nodiscard]] int rows() const { return starts_.size() - 1; }
  [[nodiscard]] int entries() const { return entries_.size(); }
  [[nodiscard]] int length(int i) const { return starts_[i + 1] - starts_[i]; }
  /// In the order of the columns, without zeros.
  [[nodiscard]] std::span<const Entry> row(int i) const {
    return {entries_.data() + starts_[i], entries_.data() + starts_[i + 1]};
  }
  [[nodiscard]] std::span<const Entry> all() const { return entries_; }

  void reserve(int rows, int entries) {
    starts_.reserve(rows + 1);
    entries_.reserve(entries);
  }

  /// Adds to the open row, in any order.
  void add(int column, double value) {
    if (value != 0) entries_.push_back({column, value});
  }

  void add(std::span<const Entry> row, double factor) {
    for (const Entry& entry : row) add(entry.column, factor * entry.value);
  }

  /// Closes the open row, summing the entries that share a column.
  void end_row() {
    const auto first = entries_.begin() + starts_.back();
    const auto disordered = [](const Entry& a, const Entry& b) { return a.column >= b.column; };
    if (std::adjacent_find(first, entries_.end(), disordered) != entries_.end()) merge_open_row();
    starts_.push_back(entries_.size());
    constexpr int batch = 64;
    if (rows() % batch == 0) Watch::spend(batch + entries() - starts_[rows() - batch]);
  }

  /// y = A x.
  void multiply(const double* x, double* y) const {
    for (int i = 0; i < rows(); ++i) {
      double sum = 0;
      for (const Entry& entry : row(i)) sum += entry.value * x[entry.column];
      y[i] = sum;
    }
  }

  /// x += A'y.
  void add_transposed(const double* y, double* x) const {
    for (int i = 0; i < rows(); ++i) {
      const double weight = y[i];
      if (weight == 0) continue;
      for (const Entry& entry : row(i)) x[entry.column] += entry.value * weight;
    }
  }

  /// y = |A| |x|.
  void multiply_magnitudes(const double* x, double* y) const {
    for (int i = 0; i < rows(); ++i) {
      double sum = 0;
      for (const Entry& entry : row(i)) sum += std::abs(entry.value * x[entry.column]);
      y[i] = sum;
    }
  }

  /// x += |A|'|y|.
  void add_transposed_magnitudes(const double* y, double* x) const {
    for (int i = 0; i < rows(); ++i) {
      for (const Entry& entry : row(i)) x[entry.column] += std::abs(entry.value * y[i]);
    }
  }

  [[nodiscard]] SparseRows transposed(int columns) const {
    SparseRows result;
    result.starts_.assign(columns + 1, 0);
    for (const Entry& entry : entries_) ++result.starts_[entry.column + 1];
    std::partial_sum(result.starts_.begin(), result.starts_.end(), result.starts_.begin());
    Array<int> next = result.starts_;
    result.entries_.resize(entries());
    for (int i = 0; i < rows(); ++i) {
      for (const Entry& entry : row(i)) result.entries_[next[entry.column]++] = {i, entry.value};
    }
    return result;
  }

  bool operator==(const SparseRows&) const = default;

 private:
  void merge_open_row() {
    const auto first = entries_.begin() + starts_.back();
    std::sort(first, entries_.end(), [](const Entry& a, const Entry& b) { return a.column < b.column; });
    auto kept = first;
    for (auto next = first; next != entries_.end();) {
      Entry sum = *next;
      for (++next; next != entries_.end() && next->column == sum.column; ++next) sum.value += next->value;
      if (sum.value != 0) *kept++ = sum;
    }
    entries_.erase(kept, entries_.end());
  }

  Array<int> starts_{0};
  Array<Entry> entries_;
};

/// Ascending, and by columns where values are equal.
inline void sort_by_value(Array<SparseRows::Entry>& entries) {
  std::sort(entries.begin(), entries.end(), [](SparseRows::Entry a, SparseRows::Entry b) {
    return a.value < b.value || (a.value == b.value && a.column < b.column);
  });
}

/// The function A x + b.
struct AffineRows {
  SparseRows a;
  Numbers b;

  [[nodiscard]] int size() const { return b.size(); }

  [[nodiscard]] static AffineRows constant(const double* values, int count) {
    AffineRows rows;
    for (int i = 0; i < count; ++i) rows.end_row(values[i]);
    return rows;
  }

  [[nodiscard]] static AffineRows uniform(double value, int count) {
    return constant(Numbers(count, value).data(), count);
  }

  /// The entries of x from `first` on.
  [[nodiscard]] static AffineRows columns(int first, int count) {
    AffineRows rows;
    rows.a.reserve(count, count);
    for (int i = 0; i < count; ++i) {
      rows.a.add(first + i, 1);
      rows.end_row();
    }
    return rows;
  }

  /// Adds a multiple of row i of `other` to the open row.
  void add(const AffineRows& other, int i, double factor = 1) {
    if (factor == 0) return;
    a.add(other.a.row(i), factor);
    open_ += factor * other.b[i];
  }

  void end_row(double offset = 0) {
    a.end_row();
    b.push_back(std::exchange(open_, 0) + offset);
  }

  void append(const AffineRows& other, int i, double factor = 1, double offset = 0) {
    add(other, i, factor);
    end_row(offset);
  }

  [[nodiscard]] AffineRows picked(const Array<int>& indices) const {
    AffineRows rows;
    for (const int i : indices) rows.append(*this, i);
    return rows;
  }

  /// Each row `times` over.
  [[nodiscard]] AffineRows repeated(int times) const {
    AffineRows rows;
    for (int i = 0; i < size() * times; ++i) rows.append(*this, i / times);
    return rows;
  }

  /// The sums of consecutive groups of rows.
  [[nodiscard]] AffineRows summed(int width) const {
    AffineRows rows;
    for (int i = 0; i < size(); ++i) {
      rows.add(*this, i);
      if ((i + 1) % width == 0) rows.end_row();
    }
    return rows;
  }

  /// Each row times `factor`, plus `offset`.
  [[nodiscard]] AffineRows mapped(double factor, double offset = 0) const {
    AffineRows rows;
    for (int i = 0; i < size(); ++i) rows.append(*this, i, factor, offset);
    return rows;
  }

  /// This plus `factor` times `other`.
  [[nodiscard]] AffineRows plus(const AffineRows& other, double factor = 1) const {
    AffineRows rows;
    for (int i = 0; i < size(); ++i) {
      rows.add(*this, i);
      rows.append(other, i, factor);
    }
    return rows;
  }

 private:
  double open_ = 0;  ///< The offset of the open row.
};

}  // namespace nsdc::detail
