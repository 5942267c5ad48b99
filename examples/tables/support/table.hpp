// Reads a table, as people save them, into a matrix. Every guess is noted; what is ambiguous or broken is refused.
#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "records.hpp"

namespace support {

inline constexpr std::size_t max_columns = 20'000;
/// Sums of the squares of larger numbers would overflow.
inline constexpr double max_magnitude = 1e140;

/// Columns are given by name, by number from 1, or as a range such as 2-5.
struct TableOptions {
  Format format{};
  std::vector<std::string> columns{};  ///< the columns to use; all, if empty
  std::vector<std::string> ignore{};
  std::string response{};  ///< if given, it becomes the last column, and categories are coded
};

struct Table {
  Eigen::MatrixXd values;
  std::vector<std::string> names;
  std::vector<std::size_t> rows;  ///< each row's number among the file's data rows, from 1
  std::size_t dropped = 0;        ///< numbered rows that were left out, for missing cells or as totals
  std::vector<std::string> notes;
};

/// Generated data, with columns named x1, x2, ...
inline Table make_table(Eigen::MatrixXd values) {
  Table table;
  for (Eigen::Index c = 1; c <= values.cols(); ++c) table.names.push_back("x" + std::to_string(c));
  for (Eigen::Index r = 1; r <= values.rows(); ++r) table.rows.push_back(static_cast<std::size_t>(r));
  table.values = std::move(values);
  return table;
}

/// The table in the bytes of a file. Throws InputError.
Table parse_table(std::string bytes, const TableOptions& options = {});

Table read_table(const std::string& path, const TableOptions& options = {});

/// Refuses a fit that would pass through every row.
void require_rows(const Table& table, Eigen::Index coefficients);

}  // namespace support
