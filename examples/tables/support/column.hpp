// What a first pass over a table sees in one column, and what its cells are then taken to mean.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "cells.hpp"
#include "records.hpp"
#include "text.hpp"

namespace support::detail {

/// A text column with more values than this is no category.
inline constexpr std::size_t max_levels = 50;

struct Column {
  /// The cells of one sort.
  struct Seen {
    std::size_t count = 0;
    std::size_t line = 0;  ///< of the first such cell
    std::string_view cell;

    void add(std::string_view text, std::size_t at) {
      if (count++ == 0) *this = {1, at, text};
    }
    explicit operator bool() const { return count > 0; }
  };

  std::size_t index = 0;  ///< among a row's cells
  std::string name;
  bool unnamed = false;  ///< the header has an empty cell here

  std::array<Seen, 6> kinds{};
  Seen zeros, brackets, dashes, padded_dashes, nones, nas;
  Seen with_unit, other_unit, without_unit;
  std::string_view unit;                 ///< of `with_unit`
  std::vector<std::string_view> levels;  ///< up to max_levels + 1 texts, whatever their spelling or a full stop
  std::vector<std::string> keys;         ///< of the levels

  std::size_t day_numbers = 0;  ///< cells that could be a spreadsheet's count of days

  char decimal = '.';
  bool dash_is_zero = false;

  const Seen& seen(CellKind kind) const { return kinds[static_cast<std::size_t>(kind)]; }
  std::size_t count(CellKind kind) const { return seen(kind).count; }
  std::size_t numbers() const {
    return count(CellKind::whole) + count(CellKind::point) + count(CellKind::comma) + count(CellKind::either);
  }
  std::string at(std::size_t line) const {
    return at_cell(line, index) + (name.starts_with("column") ? "" : " (" + name + ")");
  }
  std::string first(const Seen& sort) const { return at(sort.line) + ": " + excerpt(sort.cell); }
  std::string first(CellKind kind) const { return first(seen(kind)); }

  /// `padded`: spaces follow the cell's text.
  void add(const Cell& cell, std::size_t line, bool padded) {
    kinds[static_cast<std::size_t>(cell.kind)].add(cell.text, line);
    if (is_number(cell.kind)) {
      add_number(cell, line);
    } else if (cell.kind == CellKind::text) {
      if (levels.size() <= max_levels && !level_of(cell.text)) add_level(cell.text);
    } else if (cell.is_dash()) {
      dashes.add(cell.text, line);
      if (padded || !cell.spelling.unit.empty()) padded_dashes.add(cell.text, line);
    } else if (equal_ignoring_case(cell.text, "None")) {
      nones.add(cell.text, line);
    } else if (cell.text == "NA") {
      nas.add(cell.text, line);
    }
  }

  std::optional<std::size_t> level_of(std::string_view text) const {
    const auto key = std::ranges::find(keys, key_of(text));
    return key == keys.end() ? std::nullopt : std::optional(static_cast<std::size_t>(key - keys.begin()));
  }

  /// A spreadsheet saves unformatted dates as numbers of days. Only the column's name tells them from other numbers.
  bool holds_dates() const {
    if (day_numbers == 0 || day_numbers < numbers()) return false;
    std::string words = " " + folded(name) + " ";
    std::ranges::replace_if(words, [](char c) { return c < 'a' || c > 'z'; }, ' ');
    return name.ends_with("Date") || std::ranges::any_of(std::array{" date ", " datum ", " fecha "}, [&](auto word) {
             return words.find(word) != std::string::npos;
           });
  }

  /// Among words, None is one more, and so is NA among codes such as EU. Sorts the levels, and returns the gaps left.
  std::size_t settle_levels() {
    const auto is_code = [](std::string_view level) {
      return level.size() <= 4 && std::ranges::all_of(level, [](char c) { return c >= 'A' && c <= 'Z'; });
    };
    const bool codes =
        std::ranges::all_of(levels, is_code) && std::ranges::count(levels, 2U, &std::string_view::size) > 1;
    if (nones) add_level(nones.cell);
    if (nas && codes) add_level(nas.cell);
    std::ranges::sort(levels, {}, key_of);
    std::ranges::sort(keys);
    return count(CellKind::missing) - nones.count - (codes ? nas.count : 0);
  }

 private:
  static std::string key_of(std::string_view text) {
    std::string key = folded(text);
    if (key.ends_with('.')) key.pop_back();
    return key;
  }

  void add_level(std::string_view text) {
    levels.push_back(text);
    keys.push_back(key_of(text));
  }

  void add_number(const Cell& cell, std::size_t line) {
    constexpr double year_1930 = 10'959, year_2100 = 73'051;
    if (cell.values[0] >= year_1930 && cell.values[0] < year_2100) ++day_numbers;
    if (cell.spelling.brackets) brackets.add(cell.text, line);
    if (cell.values[0] == 0) {
      zeros.add(cell.text, line);
    } else if (cell.spelling.unit.empty()) {
      without_unit.add(cell.text, line);
    } else {
      if (!with_unit) unit = cell.spelling.unit;
      (cell.spelling.unit == unit ? with_unit : other_unit).add(cell.text, line);
    }
  }
};

}  // namespace support::detail
