// From a table's cells as numbers to the matrix that a model sees: no gaps, and categories as indicator columns.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "column.hpp"
#include "table.hpp"

namespace support::detail {

/// NaN stands for a gap, and a category holds the numbers of its levels.
struct RawTable {
  struct Place {
    std::size_t number;  ///< among the file's data rows, from 1
    std::size_t line;
  };

  Eigen::MatrixXd values;
  std::vector<Place> places{};
};

/// The columns that stay. While gaps would cost most of the rows, the emptiest of the first `optional` columns goes;
/// but if half of the columns had to go, they are no side columns, and all stay.
inline std::vector<Eigen::Index> columns_worth_their_gaps(const Eigen::MatrixXd& values, Eigen::Index optional) {
  std::vector<Eigen::Index> all(static_cast<std::size_t>(values.cols()));
  std::iota(all.begin(), all.end(), Eigen::Index{0});
  if (!values.hasNaN()) return all;

  // A row that lacks a cell of the other columns is lost anyway.
  const Eigen::ArrayXi wanted =
      (!values.rightCols(values.cols() - optional).array().isNaN().rowwise().any()).cast<int>();
  Eigen::ArrayXi gaps_in_row = Eigen::ArrayXi::Zero(values.rows()), gaps_in_column(optional);
  const auto gaps = [&](Eigen::Index c) -> Eigen::ArrayXi {
    return wanted * values.col(c).array().isNaN().cast<int>();
  };
  for (Eigen::Index c = 0; c < optional; ++c) {
    gaps_in_row += gaps(c);
    gaps_in_column[c] = gaps(c).sum();
  }
  std::vector<Eigen::Index> staying = all;
  while (2 * (gaps_in_row > 0).count() > wanted.sum()) {
    Eigen::Index emptiest = 0;
    gaps_in_column.maxCoeff(&emptiest);
    gaps_in_row -= gaps(emptiest);
    gaps_in_column[emptiest] = 0;
    std::erase(staying, emptiest);
    if (2 * staying.size() <= all.size()) return all;
  }
  return staying;
}

/// The names of the matrix's columns for one column of the file.
inline std::vector<std::string> coded_names(const Column& column, std::vector<std::string>& notes) {
  const auto& levels = column.levels;
  if (levels.size() == 2)
    notes.push_back(column.name + " is coded: " + excerpt(levels[0]) + " = 0, " + excerpt(levels[1]) + " = 1");
  if (levels.size() <= 2) return {column.name};
  std::vector<std::string> names;
  names.reserve(levels.size());
  for (const auto level : levels) names.push_back(column.name + "_" + printable(level));
  notes.push_back(column.name + " becomes " + std::to_string(names.size()) + " columns of 0 and 1, from " +
                  excerpt(names.front()) + " to " + excerpt(names.back()));
  return names;
}

/// `columns` describe those of `raw`. The user named the last `asked_for` of them, so these are never left out.
inline void fill(Table& table, RawTable raw, const std::vector<Column*>& columns, std::size_t asked_for) {
  const auto column = [&](Eigen::Index c) -> const Column& { return *columns[static_cast<std::size_t>(c)]; };
  const std::string of_all = " of " + std::to_string(raw.places.size()) + " rows";
  const auto staying = columns_worth_their_gaps(raw.values, static_cast<Eigen::Index>(columns.size() - asked_for));
  for (Eigen::Index c = 0; c < raw.values.cols(); ++c) {
    if (std::ranges::binary_search(staying, c)) {
      for (std::string& name : coded_names(column(c), table.notes)) table.names.push_back(std::move(name));
    } else {
      table.notes.push_back(column(c).name + " is left out: it has no value in " +
                            std::to_string(raw.values.col(c).array().isNaN().count()) + of_all +
                            " (--columns can bring it back)");
    }
  }
  if (table.names.size() > max_columns)
    throw InputError("with its categories coded, the table has more than the limit of " + std::to_string(max_columns) +
                     " columns");

  Eigen::Array<bool, Eigen::Dynamic, 1> has_gap = Eigen::Array<bool, Eigen::Dynamic, 1>::Zero(raw.values.rows());
  for (const Eigen::Index c : staying) has_gap = has_gap || raw.values.col(c).array().isNaN();
  std::vector<Eigen::Index> complete;
  std::string first_gap;
  for (Eigen::Index r = 0; r < raw.values.rows(); ++r) {
    const RawTable::Place& place = raw.places[static_cast<std::size_t>(r)];
    if (!has_gap[r]) {
      complete.push_back(r);
      table.rows.push_back(place.number);
    } else if (first_gap.empty()) {
      first_gap =
          column(*std::ranges::find_if(staying, [&](auto c) { return std::isnan(raw.values(r, c)); })).at(place.line);
    }
  }
  if (complete.empty()) throw InputError("every row has a missing cell, the first at " + first_gap);
  table.dropped = raw.places.back().number - complete.size();
  if (!first_gap.empty())
    table.notes.push_back("dropped " + std::to_string(has_gap.count()) + of_all + " for missing cells, the first at " +
                          first_gap);

  if (first_gap.empty() && staying.size() == columns.size() && table.names.size() == columns.size()) {
    table.values = std::move(raw.values);
    return;
  }
  table.values.resize(static_cast<Eigen::Index>(complete.size()), static_cast<Eigen::Index>(table.names.size()));
  Eigen::Index next = 0;
  for (const Eigen::Index c : staying) {
    const Eigen::VectorXd cells = raw.values.col(c)(complete);
    const std::size_t levels = column(c).levels.size();
    if (levels <= 2) table.values.col(next++) = cells;
    for (std::size_t level = 0; levels > 2 && level < levels; ++level) {
      auto indicator = table.values.col(next++);
      indicator = (cells.array() == static_cast<double>(level)).cast<double>();
      if (indicator.sum() == 1)
        table.notes.push_back(column(c).name + " has " + excerpt(column(c).levels[level]) +
                              " in one row only; correct it if it is misspelt");
    }
  }
}

}  // namespace support::detail
