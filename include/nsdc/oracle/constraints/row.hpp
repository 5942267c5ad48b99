#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <vector>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// A subgradient, stored without its zeros if it has many. Assigning to one allocates only beyond its capacity.
template <std::floating_point Real>
class Row {
 public:
  void reserve(Index size) {
    values_.reserve(static_cast<std::size_t>(size));
    columns_.reserve(static_cast<std::size_t>(size / sparse_share));
  }

  template <class Scalar>
  void assign(const Scalar* entries, Index size) {
    Index count = 0;
    for (Index j = 0; j < size; ++j) count += entries[j] != 0 ? 1 : 0;
    clear();
    dense_ = count * sparse_share > size;
    if (dense_) {
      values_.assign(entries, entries + size);
    } else {
      for (Index j = 0; j < size; ++j) {
        if (entries[j] != 0) append(j, entries[j]);
      }
    }
  }

  /// From `count` entries by ascending columns, of a row of this size. Zeros among them are kept.
  void assign(const int* columns, const double* entries, Index count, Index size) {
    dense_ = count == size;
    values_.assign(entries, entries + count);
    columns_.assign(columns, columns + (dense_ ? 0 : count));
  }

  void clear() {
    values_.clear();
    columns_.clear();
    dense_ = false;
  }

  /// After `clear`, in the order of the columns.
  void append(Index column, Real value) {
    columns_.push_back(static_cast<int>(column));
    values_.push_back(value);
  }

  /// The entries that are stored.
  [[nodiscard]] Index count() const { return std::ssize(values_); }
  [[nodiscard]] Index column(Index k) const { return dense_ ? k : columns_[static_cast<std::size_t>(k)]; }
  [[nodiscard]] Real value(Index k) const { return values_[static_cast<std::size_t>(k)]; }

  [[nodiscard]] Real norm() const { return std::sqrt(inner(values_.data(), values_.data(), count())); }

  [[nodiscard]] Real dot(const Real* x) const {
    if (dense_) return inner(values_.data(), x, count());
    Real sum = 0;
    for (std::size_t k = 0; k < values_.size(); ++k) sum += values_[k] * x[columns_[k]];
    return sum;
  }

  /// The sum of the sizes of the terms of that product.
  [[nodiscard]] Real absolute_dot(const Real* x) const {
    Pack<Real> sums = Pack<Real>::Zero();
    Index k = 0;
    for (; dense_ && k + pack_size <= count(); k += pack_size) sums += (load(values_.data() + k) * load(x + k)).abs();
    Real sum = sums.sum();
    for (; k < count(); ++k) sum += std::abs(value(k) * x[column(k)]);
    return sum;
  }

  /// y += factor times the row.
  void add_to(Real* y, Real factor) const {
    if (dense_) return add_row(y, factor, values_.data(), 0, count());
    for (std::size_t k = 0; k < values_.size(); ++k) y[columns_[k]] += factor * values_[k];
  }

  /// y = the larger of y and factor times the sizes of the entries.
  void raise(Real* y, Real factor) const {
    for (Index k = 0; k < count(); ++k) y[column(k)] = std::max(y[column(k)], factor * std::abs(value(k)));
  }

  /// Multiplies each entry by the factor of its column.
  void scale(const Real* factors) {
    for (Index k = 0; k < count(); ++k) values_[static_cast<std::size_t>(k)] *= factors[column(k)];
  }

  bool operator==(const Row&) const = default;

 private:
  /// Indices pay where at most one entry in this many is not zero.
  static constexpr Index sparse_share = 4;

  std::vector<Real> values_;
  std::vector<int> columns_;
  bool dense_ = false;
};

}  // namespace nsdc::detail
