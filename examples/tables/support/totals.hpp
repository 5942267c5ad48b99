// Rows of sums and means, which would pass for observations. They are known by their arithmetic, whatever their label.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "cells.hpp"

namespace support::detail {

/// Sees the rows in order, and tells those that sum up others.
class Totals {
 public:
  explicit Totals(std::size_t width) : all_(width), group_(width) {}

  /// True for a total of all the rows above, or of those since the last total. Any other row is added to them. Among
  /// the last rows of a table a mean counts too, and less evidence is needed: few rows there could agree by chance.
  bool take(std::span<const Cell> row, bool near_the_end) {
    double digits = evidence(row, all_, near_the_end);
    if (found_ && group_rows_ > 0) digits = std::max(digits, evidence(row, group_, false));
    // In a column that doubles, every row is about the sum of those above.
    const bool doubling = std::exchange(last_agreed_, digits > 0);
    const double needed = !near_the_end      ? digits_elsewhere
                          : group_rows_ == 0 ? digits_below_a_total
                                             : digits_at_the_ends;
    if (rows_ >= 2 && !doubling && digits >= needed) {
      std::ranges::fill(group_, Sums{});
      group_rows_ = 0;
      found_ = true;
      last_agreed_ = false;
      return true;
    }
    for (std::size_t c = 0; c < row.size(); ++c) {
      all_[c].add(row[c]);
      if (found_) group_[c].add(row[c]);
    }
    ++rows_;
    ++group_rows_;
    return false;
  }

  /// Once all rows are in: whether the first, given again, sums up the others.
  bool heads_the_table(std::span<const Cell> first) const {
    std::vector<Sums> others = all_;
    for (std::size_t c = 0; c < first.size(); ++c) others[c].remove(first[c]);
    return rows_ > 3 && evidence(first, others, true) >= digits_at_the_ends;
  }

 private:
  /// An observation agrees with a sum in d digits about once in 10^d rows.
  static constexpr double digits_below_a_total = 2.5, digits_at_the_ends = 5, digits_elsewhere = 6;
  /// Worth this many digits: a label where the other rows have numbers, or none where they have one.
  static constexpr double odd_label = 2;

  struct Sums {
    std::array<double, 2> sum{};  ///< as Cell::values
    double size = 0;              ///< the sum of the magnitudes
    double least = HUGE_VAL, greatest = -HUGE_VAL;
    double numbers = 0, texts = 0, gaps = 0;

    void add(const Cell& cell) {
      count(cell, 1);
      if (!is_number(cell.kind)) return;
      least = std::min(least, cell.values[0]);
      greatest = std::max(greatest, cell.values[0]);
    }
    void remove(const Cell& cell) { count(cell, -1); }
    void count(const Cell& cell, double times) {
      (is_number(cell.kind) ? numbers : cell.kind == CellKind::text ? texts : gaps) += times;
      sum = {sum[0] + times * cell.values[0], sum[1] + times * cell.values[1]};
      size += times * std::abs(cell.values[0]);
    }
  };

  /// The places of the last digit written, and of the last one that is not 0: for 12.50 these are 0.01 and 0.1.
  static std::pair<double, double> last_places(const Cell& cell, double value) {
    const std::string_view digits = cell.spelling.digits.substr(0, cell.spelling.digits.find_first_of("eE"));
    double written = 0, trailing_zeros = 1;
    for (const char c : digits) {
      if (!is_digit(c)) continue;
      written = 10 * written + (c - '0');
      trailing_zeros = c == '0' ? 10 * trailing_zeros : 1;
    }
    const double place = written > 0 ? std::abs(value) / written : 0;
    return {place, place * trailing_zeros};
  }

  /// In how many digits the number agrees with the sum, or the mean, of a column. Negative if it does not.
  static double agreement(const Cell& cell, const Sums& column, bool or_mean) {
    const double n = column.numbers, rounding = 1e-13 * column.size;
    double digits = -1;
    for (std::size_t mark = 0; mark < 2; ++mark) {
      const double value = cell.values[mark], from_sum = std::abs(value - column.sum[mark]);
      if (!or_mean && from_sum > std::abs(value) + rounding) continue;
      const auto [place, significant] = last_places(cell, value);
      const auto digits_of = [&, least = significant + rounding](double scale, double error) {
        return scale > 0 ? std::max(0.0, std::log10(scale / std::max(least, 2 * error))) : 0.0;
      };
      // A sheet sums the exact values, and saves them rounded.
      if (from_sum <= place * (0.5 + 0.6 * std::sqrt(n)) + rounding) {
        const double usual = std::abs(column.sum[mark]) > 0 ? column.size / n : HUGE_VAL;
        const double stands_out = std::clamp(std::log2(std::abs(value) / (2 * usual)), 0.0, 2.0);
        digits = std::max(digits, digits_of(std::abs(value), from_sum) + stands_out);
      }
      if (const double from_mean = std::abs(value - column.sum[mark] / n); or_mean && from_mean <= place + rounding)
        digits = std::max(digits, value == 0 ? 0 : digits_of((column.greatest - column.least) / 4, from_mean));
    }
    return digits;
  }

  /// The digits in which a row agrees. A third of its numbers may be something else, such as a ratio or a count.
  static double evidence(std::span<const Cell> row, const std::vector<Sums>& columns, bool at_an_end) {
    double digits = 0;
    std::size_t agreeing = 0, differing = 0;
    bool odd = false;
    for (std::size_t c = 0; c < row.size() && 3 * differing <= row.size(); ++c) {
      const Sums& column = columns[c];
      if (!is_number(row[c].kind)) {
        odd = odd || (row[c].kind == CellKind::text ? column.texts : column.gaps) == 0;
      } else if (const double more = column.numbers > 0 ? agreement(row[c], column, at_an_end) : -1; more >= 0) {
        digits += more;
        ++agreeing;
      } else {
        digits -= 1;
        ++differing;
      }
    }
    if (agreeing == 0 || agreeing < 2 * differing) return 0;
    if (odd) return digits + odd_label;
    return at_an_end || agreeing > 1 ? digits : std::min(digits, 1.0);  // among many rows one number proves nothing
  }

  std::vector<Sums> all_, group_;
  std::size_t rows_ = 0, group_rows_ = 0;
  bool found_ = false, last_agreed_ = false;
};

}  // namespace support::detail
