#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <utility>

#include "nsdc/proximal/linear_chain.hpp"

namespace nsdc::detail {

/// K by columns: at most one matrix of the user's, whose rows may be scaled, and a sparse rest.
class ChainColumns {
 public:
  MapPtr map;
  int first_row = 0, first_column = 0;
  Numbers scales;   ///< Of its rows.
  SparseRows rest;  ///< Transposed; with no rows if it is empty.

  [[nodiscard]] static std::optional<ChainColumns> of(const LinearChain& k) {
    ChainColumns made;
    if (k.links.size() > 1) return std::nullopt;
    for (const LinearChain::Link& link : k.links) {
      if (!link.map || link.map->implicit() || link.groups() > 1) return std::nullopt;
      made.map = link.map;
      made.first_column = link.source >= 0 ? link.source : source_of(link);
      made.scales.resize(link.map->rows());
    }
    bool aligned = made.first_column >= 0, placed = false;
    Array<Combination::Entry> entries;
    k.last.for_each_entry([&](Combination::Entry e) {
      if (e.in < Combination::results) return entries.push_back(e);
      const int i = e.in - Combination::results;
      if (!std::exchange(placed, true)) made.first_row = e.out - i;
      aligned = aligned && made.first_row == e.out - i;
      made.scales[i] += e.factor;
    });
    if (!aligned || made.first_row < 0 || made.first_row + made.scales.size() > k.rows) return std::nullopt;
    std::sort(entries.begin(), entries.end(), [](const auto& a, const auto& b) { return a.in < b.in; });
    for (int j = 0, next = 0; j < k.cols && !entries.empty(); ++j) {
      for (; next < entries.size() && entries[next].in == j; ++next)
        made.rest.add(entries[next].out, entries[next].factor);
      made.rest.end_row();
    }
    if (made.map && !made.map->dense()) made.sparse_ = &made.map->columns();
    return made;
  }

  [[nodiscard]] bool in_map(int j) const { return map && j >= first_column && j < first_column + map->cols(); }
  [[nodiscard]] bool is_dense() const { return map && map->dense(); }
  /// Of the user's column for the variable j: the sum of its squares, and its product with a vector.
  [[nodiscard]] double squares(int j) const {
    if (map->dense())
      return inner(map->dense()->column(j - first_column), map->dense()->column(j - first_column), map->rows());
    double sum = 0;
    for (const SparseRows::Entry& entry : sparse_->row(j - first_column)) sum += entry.value * entry.value;
    return sum;
  }

  [[nodiscard]] double product(int j, const Numbers& y) const {
    if (map->dense()) return inner(map->dense()->column(j - first_column), y.data(), y.size());
    double sum = 0;
    for (const SparseRows::Entry& entry : sparse_->row(j - first_column)) sum += entry.value * y[entry.column];
    return sum;
  }

  /// Calls `visit(row, entry)` for column j of K.
  template <class Visit>
  void for_each_entry(int j, const Visit& visit) const {
    if (in_map(j) && map->dense()) {
      const double *column = map->dense()->column(j - first_column), *scale = scales.data();
      for (int i = 0, count = scales.size(), first = first_row; i < count; ++i) visit(first + i, scale[i] * column[i]);
    } else if (in_map(j)) {
      for (const SparseRows::Entry& entry : sparse_->row(j - first_column))
        visit(first_row + entry.column, scales[entry.column] * entry.value);
    }
    for (const SparseRows::Entry& entry : rest_of(j)) visit(entry.column, entry.value);
  }

  [[nodiscard]] std::span<const SparseRows::Entry> rest_of(int j) const {
    return rest.rows() > 0 ? rest.row(j) : rest.all();
  }

 private:
  /// For an input too short to be a run.
  [[nodiscard]] static int source_of(const LinearChain::Link& link) {
    int first = -1, count = 0;
    bool plain = true;
    link.input.for_each_entry([&](Combination::Entry e) {
      if (count++ == 0) first = e.in - e.out;
      plain = plain && e.out == count - 1 && e.in == first + e.out && e.factor == 1;
    });
    return plain && count == link.inputs ? first : -1;
  }

  const SparseRows* sparse_ = nullptr;
};

}  // namespace nsdc::detail
