// Files that the examples write: labels, tables and pictures.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <fstream>
#include <limits>
#include <ostream>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "table.hpp"

namespace support {

/// Fails before a long search, not after it, if an output cannot be written or would replace the input or another
/// output. Empty paths are outputs that nobody asked for. No file is changed.
inline void check_outputs(const std::vector<std::string>& outputs, const std::string& input) {
  namespace fs = std::filesystem;
  std::vector<fs::path> taken;
  for (const std::string& path : outputs) {
    if (path.empty()) continue;
    std::error_code ignored;
    const bool existed = fs::exists(fs::symlink_status(path, ignored));
    if (existed && fs::is_other(path, ignored)) continue;  // a terminal or a pipe
    if (fs::equivalent(path, input, ignored)) throw InputError(path + " is the input file; write to another");
    if (!std::ofstream(path, std::ios::app))
      throw InputError("cannot write " + path + ": " + std::generic_category().message(errno));
    const fs::path place = fs::canonical(path, ignored);
    if (!existed) fs::remove(path, ignored);
    if (std::find(taken.begin(), taken.end(), place) != taken.end()) throw InputError(path + " is named twice");
    taken.push_back(place);
  }
}

/// Calls `write(stream)` on the file, unless `path` is empty.
template <class Write>
void write_file(const std::string& path, const Write& write) {
  if (path.empty()) return;
  std::ofstream out(path);
  write(out);
  out.close();
  if (!out) throw InputError("cannot write " + path + ": " + std::generic_category().message(errno));
}

/// A CSV cell that a spreadsheet shows as text, and never runs as a formula.
inline std::string csv_text(std::string_view text) {
  std::string cell = text.find_first_of("=+-@") == 0 ? "\"'" : "\"";
  for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

inline void write_csv(std::ostream& out, const std::vector<std::string>& names, const Eigen::MatrixXd& values) {
  out.precision(std::numeric_limits<double>::max_digits10);
  for (std::size_t c = 0; c < names.size(); ++c) out << (c ? "," : "") << csv_text(names[c]);
  for (Eigen::Index r = 0; r < values.rows(); ++r)
    for (Eigen::Index c = 0; c < values.cols(); ++c) out << (c ? ',' : '\n') << values(r, c);
  out << '\n';
}

/// One label, from 1, for each data row of the file; NA where the row was dropped, so that the lines stay aligned.
inline void write_labels(std::ostream& out, const Table& table, const std::vector<int>& labels) {
  std::size_t next = 0;
  for (std::size_t row = 1; row <= table.rows.size() + table.dropped; ++row) {
    if (next < table.rows.size() && table.rows[next] == row) {
      out << labels[next++] + 1 << '\n';
    } else {
      out << "NA\n";
    }
  }
}

/// `text` is UTF-8 without control characters, as the reader's names are.
inline std::string xml_text(std::string_view text) {
  std::string escaped;
  for (const char c : text) {
    if (c == '<' || c == '>' || c == '&') {
      escaped += "&#" + std::to_string(static_cast<int>(c)) + ";";
    } else {
      escaped += c;
    }
  }
  return escaped;
}

/// An SVG scatter plot of the clusters, over the two columns that vary most. `centres` has one centre in each row.
inline void write_picture(std::ostream& out, const Table& table, const std::vector<int>& labels,
                          const Eigen::MatrixXd& centres) {
  constexpr int side = 800, margin = 40;
  constexpr Eigen::Index most_points = 20'000;  // more would only hide one another
  constexpr double golden_angle = 137.508;      // keeps the hues of any number of clusters apart
  const Eigen::MatrixXd& points = table.values;

  Eigen::VectorXd spread(points.cols());
  for (Eigen::Index c = 0; c < points.cols(); ++c)
    spread[c] = (points.col(c).array() - points.col(c).mean()).square().sum();
  Eigen::Index across = 0, up = 0;
  spread.maxCoeff(&across);
  spread[across] = -1;
  spread.maxCoeff(&up);
  if (up < across) std::swap(up, across);
  const double left = points.col(across).minCoeff(), bottom = points.col(up).minCoeff();
  const double extent = std::max(points.col(across).maxCoeff() - left, points.col(up).maxCoeff() - bottom);
  const auto pixels = [&](double offset) {
    return margin + (extent > 0 ? offset / extent : 0.5) * (side - 2 * margin);
  };
  const auto circle = [&](const Eigen::MatrixXd& rows, Eigen::Index row, double radius, Eigen::Index cluster) {
    out << "<circle cx='" << pixels(rows(row, across) - left) << "' cy='" << side - pixels(rows(row, up) - bottom)
        << "' r='" << radius << "' fill='hsl(" << std::lround(static_cast<double>(cluster) * golden_angle) % 360
        << ",65%,48%)'/>\n";
  };
  const auto axis = [&](Eigen::Index column) {
    out << xml_text(table.names[static_cast<std::size_t>(column)]) << " (" << points.col(column).minCoeff() << " to "
        << points.col(column).maxCoeff() << ")</text>\n";
  };

  out.precision(4);
  out << "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 " << side << ' ' << side
      << "' font-family='sans-serif' font-size='16'>\n<rect width='100%' height='100%' fill='white'/>\n";
  const double radius = std::clamp(120 / std::sqrt(static_cast<double>(points.rows())), 1.5, 4.0);
  for (Eigen::Index row = 0; row < points.rows(); row += points.rows() / most_points + 1)
    circle(points, row, radius, labels[static_cast<std::size_t>(row)]);
  out << "<g stroke='black' stroke-width='2'>\n";
  for (Eigen::Index j = 0; j < centres.rows(); ++j) circle(centres, j, 7, j);
  out << "</g>\n<text x='" << margin << "' y='" << side - margin / 4 << "'>";
  axis(across);
  out << "<text transform='translate(" << margin / 2 << ',' << side - margin << ") rotate(-90)'>";
  axis(up);
  out << "</svg>\n";
}

}  // namespace support
