// Finds the character that separates a table's cells.
#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "cells.hpp"
#include "records.hpp"

namespace support::detail {

/// The top of a file: enough rows to outvote any title block. Comments are kept, for one may name the columns.
inline std::vector<Record> sample(Records records) {
  constexpr std::size_t enough = 200;
  std::vector<Record> rows;
  std::size_t voters = 0;
  for (Record record; voters < enough && records.next(record); voters += record.is_comment() ? 0U : 1U)
    rows.push_back(record);
  return rows;
}

inline bool holds_number(const Record& record) {
  return std::any_of(record.cells.begin(), record.cells.end(), [](auto cell) { return is_number(classify(cell)); });
}

/// Whether the row has a say in the form of the table.
inline bool votes(const Record& record) { return !record.is_comment() && holds_number(record); }

/// Do the first numbers lie below as many names? A title has a space after its commas, which names seldom have.
inline bool has_header(const std::vector<Record>& rows, char delimiter) {
  const auto data = std::find_if(rows.begin(), rows.end(), votes);
  if (data == rows.begin() || data == rows.end()) return false;
  const Record& above = *(data - 1);
  const bool is_prose = delimiter == ',' && above.raw.find(", ") != std::string_view::npos;
  return above.filled() > 1 && above.cells.size() == data->cells.size() && !is_prose;
}

/// Is this what a wrong delimiter leaves of numbers, such as "5 2" or "1,"?
inline bool is_debris(std::string_view cell, char delimiter) {
  if (cell.find_first_not_of("0123456789.,;|+-eE \t\"") != std::string_view::npos) return false;
  if (delimiter == ',' && cell.find(' ') != std::string_view::npos) return true;  // 100,5 200,5
  return classify(cell) == CellKind::text && cell.find_first_of(",;| \t") != std::string_view::npos;
}

/// Of the delimiters that split most rows, the one that leaves least debris; the rarer in ordinary text wins a tie.
/// But one that also splits a header to match wins over one that does not, such as the ';' within a column of lists.
inline char detect_delimiter(std::string_view text) {
  char best = ' ', by_header = 0;
  bool best_has_header = false;
  std::optional<std::size_t> least_debris;
  for (const char delimiter : {'\t', ';', '|', ',', ' '}) {
    std::size_t numeric = 0, split = 0, debris = 0;
    const std::vector<Record> rows = sample({text, delimiter, 1});
    for (const Record& record : rows) {
      if (record.is_comment() || std::none_of(record.raw.begin(), record.raw.end(), is_digit)) continue;
      ++numeric;
      split += record.cells.size() > 1 && holds_number(record) ? 1U : 0U;
      for (const auto cell : record.cells) debris += is_debris(cell, delimiter) ? 1U : 0U;
    }
    if (split == 0 || 2 * split < numeric) continue;
    const bool named = has_header(rows, delimiter);
    if (named && !by_header && delimiter != ' ') by_header = delimiter;
    if (!least_debris || debris < *least_debris) {
      best = delimiter;
      best_has_header = named;
      least_debris = debris;
    }
  }
  return by_header && !best_has_header ? by_header : best;
}

}  // namespace support::detail
