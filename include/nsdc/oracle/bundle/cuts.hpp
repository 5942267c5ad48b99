#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <span>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// The range of a vector outside which it is zero.
struct Support {
  Index begin = 0;
  Index end = 0;
};

template <std::floating_point Real>
[[nodiscard]] Support support_of(const Real* x, Index size) {
  Support range{0, size};
  const auto zeros = [x](Index i) { return (load(x + i).abs() + load(x + i + pack_size).abs()).sum() == 0; };
  while (range.end >= 2 * pack_size && zeros(range.end - 2 * pack_size)) range.end -= 2 * pack_size;
  while (range.end > 0 && x[range.end - 1] == 0) --range.end;
  while (range.begin + 2 * pack_size <= range.end && zeros(range.begin)) range.begin += 2 * pack_size;
  while (range.begin < range.end && x[range.begin] == 0) ++range.begin;
  return range;
}

/// The subgradients of a bundle, one per row. Products skip the zeros at both ends of each, so a maximum of pieces that
/// each depend on a few neighbouring variables costs O(1) per cut and not O(n).
template <std::floating_point Real>
class CutMatrix {
 public:
  CutMatrix(Index size, Index capacity) : rows_(capacity, size), begins_(capacity), ends_(capacity) {}

  [[nodiscard]] Real* row(Index j) { return &rows_(j, 0); }
  [[nodiscard]] const Real* row(Index j) const { return &rows_(j, 0); }
  [[nodiscard]] Support support(Index j) const { return {begins_[j], ends_[j]}; }

  /// Call after writing to a row.
  void rescan(Index j) {
    const Support range = support_of(&rows_(j, 0), rows_.cols());
    begins_[j] = range.begin;
    ends_[j] = range.end;
  }

  /// out[j] = row j times x, for j < count. x is zero outside `range`.
  void multiply(const Real* x, Support range, Index count, Real* out) const {
    std::array<Index, 4> waiting{};
    std::size_t waiting_count = 0;
    for (Index j = 0; j < count; ++j) {
      const Index begin = std::max(range.begin, begins_[j]);
      const Index end = std::min(range.end, ends_[j]);
      if (end <= begin) {
        out[j] = 0;
      } else if (!is_long(end - begin, range.end - range.begin)) {
        out[j] = inner(&rows_(j, begin), x + begin, end - begin);
      } else if (waiting[waiting_count++] = j; waiting_count == 4) {
        const auto sums = products(four(waiting), x, range.begin, range.end);
        for (std::size_t k = 0; k < 4; ++k) out[waiting[k]] = sums[k];
        waiting_count = 0;
      }
    }
    for (const Index j : std::span(waiting.data(), waiting_count)) {
      out[j] = inner(&rows_(j, range.begin), x + range.begin, range.end - range.begin);
    }
  }

  /// y += the sum over the chosen j of weights[j] times row j.
  void accumulate(std::span<const Index> chosen, const Vector<Real>& weights, Vector<Real>& y) const {
    std::array<Index, 4> waiting{};
    std::size_t waiting_count = 0;
    for (const Index j : chosen) {
      if (!is_long(ends_[j] - begins_[j], y.size())) {
        add_row(y.data(), weights[j], &rows_(j, 0), begins_[j], ends_[j]);
      } else if (waiting[waiting_count++] = j; waiting_count == 4) {
        const auto [a, b, c, d] = waiting;
        add_rows<Real>(y.data(), {weights[a], weights[b], weights[c], weights[d]}, four(waiting), 0, y.size());
        waiting_count = 0;
      }
    }
    for (const Index j : std::span(waiting.data(), waiting_count)) {
      add_row(y.data(), weights[j], &rows_(j, 0), begins_[j], ends_[j]);
    }
  }

 private:
  /// Long rows go four at a time, zeros and all.
  [[nodiscard]] static bool is_long(Index length, Index whole) { return 2 * length > whole; }

  [[nodiscard]] FourRows<Real> four(const std::array<Index, 4>& j) const {
    return {&rows_(j[0], 0), &rows_(j[1], 0), &rows_(j[2], 0), &rows_(j[3], 0)};
  }

  RowMatrix<Real> rows_;
  Indices begins_;
  Indices ends_;
};

}  // namespace nsdc::detail
