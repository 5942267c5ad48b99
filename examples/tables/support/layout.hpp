// Finds out how a table was saved: its header, its width, and the line on which its data start.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "cells.hpp"
#include "delimiter.hpp"
#include "records.hpp"
#include "text.hpp"

namespace support {

/// The size that a file states for itself.
struct StatedSize {
  std::size_t line = 0;
  std::size_t rows = 0;
  std::size_t columns = 0;  ///< 0 if not stated
};

struct Layout {
  std::string_view body;       ///< the data rows
  std::size_t first_line = 1;  ///< the line on which `body` starts
  char delimiter = ' ';
  std::size_t width = 0;           ///< cells in a row
  bool numbered_rows = false;      ///< each row starts with a number that is no column (TSPLIB)
  std::vector<std::string> names;  ///< empty without a header
  std::optional<StatedSize> size;
  std::vector<std::string> notes;  ///< every guess that the user should hear of

  Records records() const { return {body, delimiter, first_line}; }
  bool fits(const Record& record) const { return record.cells.size() >= width && record.filled() <= width; }

  void start_at(const Record& record) {
    body.remove_prefix(static_cast<std::size_t>(record.raw.data() - body.data()));
    first_line = record.line;
  }
};

namespace detail {

/// The commonest number of cells in a row of numbers, less the columns that are empty throughout at its end.
inline std::size_t detect_width(const std::vector<Record>& rows) {
  std::map<std::size_t, std::size_t> tally;
  std::size_t commonest = 0;
  for (const Record& row : rows)
    if (votes(row) && ++tally[row.cells.size()] >= tally[commonest]) commonest = row.cells.size();
  std::size_t width = 0;
  for (const Record& row : rows)
    if (row.cells.size() == commonest && !row.is_comment()) width = std::max(width, row.filled());
  return width;
}

/// Tells rows of data from rows of names, by the columns that mostly hold numbers.
class RowKinds {
 public:
  RowKinds(const Layout& layout, const std::vector<Record>& rows) : layout_(&layout), balance_(layout.width, 0) {
    for (const Record& row : rows) {
      if (!layout.fits(row) || !votes(row)) continue;
      for (std::size_t c = 0; c < layout.width; ++c) {
        const CellKind kind = classify(row.cells[c]);
        balance_[c] += is_number(kind) ? 2 : kind == CellKind::text ? -1 : 0;
      }
    }
  }

  bool is_data(const Record& row) const {
    const auto [numbers, texts] = count(row);
    return numbers > 0 && texts == 0 && !row.is_comment();
  }

  /// A row with a gap wherever a number belongs, whatever its labels.
  bool is_all_gaps(const Record& row) const { return layout_->fits(row) && count(row) == std::pair{0, 0}; }

  bool is_names(const Record& row) const {
    const auto [numbers, texts] = count(row);
    return texts > 2 * numbers && row.filled() >= std::min<std::size_t>(layout_->width, 2);
  }

 private:
  std::pair<int, int> count(const Record& row) const {
    int numbers = 0, texts = 0;
    for (std::size_t c = 0; layout_->fits(row) && c < layout_->width; ++c) {
      if (balance_[c] <= 0) continue;
      const CellKind kind = classify(row.cells[c]);
      const bool failed = is_failed_number(row.cells[c]);
      numbers += is_number(kind) || failed ? 1 : 0;
      texts += kind == CellKind::text && !failed ? 1 : 0;
    }
    return {numbers, texts};
  }

  const Layout* layout_;
  std::vector<int> balance_;
};

/// "ROWS" or "ROWS COLUMNS", with any delimiter.
inline std::optional<StatedSize> as_size_line(const Record& record) {
  std::string line(record.raw);
  std::replace_if(line.begin(), line.end(), [](char c) { return c == ',' || c == ';' || c == '|' || c == '"'; }, ' ');
  Record words;
  if (!Records(line, ' ', 1).next(words) || words.cells.size() > 2) return std::nullopt;
  const auto rows = parse_all<std::size_t>(words.cells.front());
  const auto columns = words.cells.size() == 2 ? parse_all<std::size_t>(words.cells.back()) : std::size_t{0};
  if (!rows || !columns) return std::nullopt;
  return StatedSize{record.line, *rows, *columns};
}

/// Takes a size line out of `rows`. "75 2" above two columns could be a point, so there the rows are counted.
inline void take_size_line(Layout& layout, std::vector<Record>& rows, const RowKinds& kinds, const Format& format) {
  const auto first = std::find_if(
      rows.begin(), rows.end(), [&](const Record& row) { return kinds.is_data(row) || as_size_line(row).has_value(); });
  if (first == rows.end() || first + 1 == rows.end()) return;
  const auto size = as_size_line(*first);
  if (!size) return;
  const bool below_names = std::any_of(rows.begin(), first, [&](const Record& row) { return kinds.is_names(row); });
  if (kinds.is_data(*first)) {
    if (size->columns != layout.width || format.header.has_value()) return;
    std::size_t following = 0;
    Records records = layout.records();
    for (Record record; records.next(record);) following += record.line > first->line && !record.is_comment() ? 1U : 0U;
    if (kinds.is_names(*(first + 1))) --following;
    constexpr std::size_t telling = 10;  // in a shorter file, a point's x is often near the number of rows
    if (below_names && following < telling) return;
    if (size->rows != following) {
      if (below_names || following < telling || size->rows > 2 * following || 2 * size->rows < following) return;
      throw InputError(at_line(first->line) + ": " + excerpt(first->raw) + " looks like a size line, but " +
                       std::to_string(following) + " rows follow. Use --no-header if it is data, or --skip " +
                       std::to_string(first->line) + " if not");
    }
  }
  layout.size = size;
  layout.notes.push_back(at_line(first->line) + " is read as a size line: " + excerpt(first->raw));
  rows.erase(first);
}

/// Is `names` one cell short of rows whose first cells count up from 0 or 1? So R and pandas print row labels.
inline bool may_skip_labels(const Record& names, std::span<const Record> data, std::size_t width) {
  if (width < 3 || names.cells.size() + 1 != width || data.size() < 2 || holds_number(names)) return false;
  std::size_t expected = data.front().cells.front() == "0" ? 0 : 1;
  for (const Record& row : data)
    if (!row.is_comment() && parse_all<std::size_t>(row.cells.front()) != expected++) return false;
  return true;
}

/// Puts a header's cells over their columns where a writer has shifted them: NumPy's "# x y", and names with none above
/// the row labels. Without R's quotes, those could be a title, so the user must have said that there is a header.
inline void align_names(Record& row, std::span<const Record> data, std::size_t width, bool told) {
  if (holds_number(row)) return;
  if (row.cells.size() == width + 1 && row.cells.front() == "#") row.cells.erase(row.cells.begin());
  if (row.cells.front().starts_with("# ")) row.cells.front() = trim(row.cells.front().substr(1));
  const std::string_view first = data.front().raw;
  const bool quoted = row.raw.starts_with('"') && first.starts_with('"') && (width > 2 || !first.ends_with('"'));
  if ((row.cells.size() + 1 == width && quoted) || (told && may_skip_labels(row, data, width)))
    row.cells.insert(row.cells.begin(), std::string_view{});
}

/// The numbers of a row, if they are whole and rising.
inline std::vector<int> rising_numbers(const Record& row) {
  std::vector<int> numbers;
  for (const auto cell : row.cells) {
    if (!is_number(classify(cell))) continue;
    const auto number = parse_all<int>(cell);
    if (!number || (!numbers.empty() && *number <= numbers.back())) return {};
    numbers.push_back(*number);
  }
  return numbers;
}

/// May the numbers of the first row name the columns? Such are pandas' 0, 1, 2, ..., years, and the steps of a scale.
inline bool may_be_names(std::span<const Record> data, char delimiter) {
  const std::vector<int> numbers = rising_numbers(data.front());
  if (data.size() < 2 || numbers.size() < 2) return false;
  const auto gap = [](int a, int b) { return std::int64_t{b} - a; };
  const auto step = gap(numbers[0], numbers[1]);
  const bool even = std::adjacent_find(numbers.begin(), numbers.end(),
                                       [&](int a, int b) { return gap(a, b) != step; }) == numbers.end();
  const bool run = even && numbers.size() >= 3, from_zero = even && step == 1 && numbers.front() == 0;
  const bool years = numbers.front() >= 1800 && numbers.back() <= 2100;

  const auto is_decimal = [](auto cell) { return is_number(classify(cell)) && classify(cell) != CellKind::whole; };
  const auto& below = data[1].cells;
  if (run && step == 1 && std::any_of(below.begin(), below.end(), is_decimal)) return true;
  const auto all_decimals = [&](const Record& row) {
    return std::all_of(row.cells.begin(), row.cells.end(), is_decimal);
  };
  if ((run || years || (from_zero && delimiter != ' ')) && std::all_of(data.begin() + 1, data.end(), all_decimals))
    return true;
  // Beside a heading for the row labels, or its empty place, unless the next row is of the same sort.
  const std::string_view corner = data.front().cells.front();
  if (corner.empty() && from_zero) return true;
  const std::vector<int> next = rising_numbers(data[1]);
  const bool alike = next.size() == numbers.size() && (!years || (next.front() >= 1800 && next.back() <= 2100));
  return !is_number(classify(corner)) && (run || years) && !alike;
}

/// The row of names above `data`: the one with most of the names that the user gave, else the fullest, else the last.
inline const Record* find_header(const std::vector<Record>& rows, const Record& data, const RowKinds& kinds,
                                 const std::vector<std::string>& wanted) {
  const Record* header = nullptr;
  std::pair<int, int> best{0, 0};
  for (const Record* row = rows.data(); row != &data; ++row) {
    if (!kinds.is_names(*row)) continue;
    std::pair<int, int> score{0, 0};
    for (const auto cell : row->cells) {
      for (const auto& name : wanted) score.first += folded(cell) == folded(name) ? 1 : 0;
      const bool is_unit = cell.starts_with('(') || cell.starts_with('[');
      const bool is_rule = cell.find_first_not_of("-=:+") == std::string_view::npos;
      score.second += classify(cell) == CellKind::text && !is_unit && !is_rule ? 1 : 0;
    }
    if (score >= best) {
      header = row;
      best = score;
    }
  }
  return header;
}

/// Could rows such as "1,5" be one column of decimals? Those have a fixed number of places, or no zero at the end.
inline bool may_be_decimals(std::span<const Record> rows) {
  bool fixed = true, shortest = true;
  for (const Record& row : rows) {
    if (row.cells.size() != 2 || row.raw.find_first_not_of("0123456789,-") != std::string_view::npos) return false;
    fixed = fixed && row.cells[1].size() == rows.front().cells[1].size();
    shortest = shortest && (row.cells[1] == "0" || !row.cells[1].ends_with('0'));
    if (classify(row.raw) == CellKind::text) return false;
  }
  return fixed || shortest;
}

/// Refuses the tops of files that can be read in two ways.
inline void check_top(const Layout& layout, const std::vector<Record>& rows, const Record& data, const Record* header) {
  if (header) return;
  const std::span<const Record> body(&data, &rows.back() + 1);
  if (may_be_names(body, layout.delimiter))
    throw InputError(at_line(data.line) + ": " + excerpt(data.raw) +
                     " may be column names or data. Use --header or --no-header");
  if (&data == rows.data() || (&data - 1)->is_comment()) return;
  const Record& above = *(&data - 1);
  const bool is_prose =
      layout.delimiter != ' ' && above.raw.find(std::string{layout.delimiter, ' '}) != std::string_view::npos;
  if (!is_prose && above.line + 1 == data.line && may_skip_labels(above, body, layout.width))
    throw InputError(at_line(above.line) + ": " + excerpt(above.raw) +
                     " may be a title, or name the columns after the row numbers. Use --no-header or --header");
  if (layout.delimiter == ' ' || is_prose || holds_number(above) || layout.fits(above)) return;
  const bool halves = layout.delimiter == ',' && above.line + 1 == data.line &&
                      above.raw.find(' ') == std::string_view::npos && may_be_decimals(body);
  if (above.filled() > 1 || halves)
    throw InputError(at_line(above.line) + " names " + std::to_string(above.filled()) + " column(s), but " +
                     at_line(data.line) + " has " + std::to_string(layout.width) +
                     " cells. If the commas are decimal, give the real --delimiter; for a title use --no-header");
}

inline std::string as_name(std::string_view cell) {
  std::string name = printable(cell);
  for (auto quote = name.find("\"\""); quote != std::string::npos; quote = name.find("\"\"", quote + 1))
    name.erase(quote, 1);
  return name;
}

/// The delimiter that a first line such as sep=; states for Excel, or 0.
inline char take_separator_line(Layout& layout) {
  const std::size_t end = layout.body.find('\n');
  std::string_view line = layout.body.substr(0, end);
  if (line.size() > 2 && line.starts_with('"') && line.ends_with('"')) line = line.substr(1, line.size() - 2);
  constexpr std::string_view key = "sep=";
  if (end == std::string_view::npos || line.size() != key.size() + 1 || !lower_case(line).starts_with(key)) return 0;
  layout.body.remove_prefix(end + 1);
  ++layout.first_line;
  return line.back();
}

/// TSPLIB: "KEY : value" lines, then "index x y" from NODE_COORD_SECTION to the next keyword.
inline bool detect_tsplib(Layout& layout) {
  const auto rows = sample({layout.body, ':', layout.first_line});
  const auto find = [&](std::string_view key) {
    return std::find_if(rows.begin(), rows.end(), [&](const Record& row) { return row.cells.front() == key; });
  };
  const auto section = find("NODE_COORD_SECTION");
  if (section == rows.end()) {
    if (find("EDGE_WEIGHT_SECTION") != rows.end()) throw InputError("this TSPLIB file has no NODE_COORD_SECTION");
    return false;
  }
  if (section + 1 == rows.end()) throw InputError(at_line(section->line) + ": no coordinates follow");
  if (const auto dimension = find("DIMENSION"); dimension != rows.end())
    if (const auto count = parse_all<std::size_t>(dimension->cells.back())) layout.size = {dimension->line, *count, 0};
  layout.start_at(*(section + 1));
  if (const auto keyword = std::min(layout.body.find("EOF"), layout.body.find("_SECTION"));
      keyword != std::string::npos)
    layout.body = layout.body.substr(0, layout.body.rfind('\n', keyword) + 1);
  layout.width = detect_width(sample(layout.records()));
  if (layout.width != 3 && layout.width != 4) throw InputError(at_line(layout.first_line) + ": expected 'index x y'");
  layout.numbered_rows = true;
  layout.names = {"x", "y", "z"};
  layout.names.resize(layout.width - 1);
  return true;
}

}  // namespace detail

/// `wanted` are column names that the user gave: they tell a header from a title of the same width.
inline Layout detect_layout(std::string_view text, const Format& format, const std::vector<std::string>& wanted) {
  Layout layout;
  for (; layout.first_line <= format.skip_lines && !text.empty(); ++layout.first_line)
    text.remove_prefix(std::min(text.find('\n'), text.size() - 1) + 1);
  layout.body = text;
  if (detail::detect_tsplib(layout)) return layout;

  const char stated = detail::take_separator_line(layout);
  layout.delimiter = format.delimiter ? format.delimiter : stated ? stated : detail::detect_delimiter(layout.body);
  std::vector<Record> rows = detail::sample(layout.records());
  if (rows.empty()) throw InputError("the file is empty");
  layout.width = detail::detect_width(rows);
  const detail::RowKinds kinds(layout, rows);
  detail::take_size_line(layout, rows, kinds, format);

  auto data = std::find_if(rows.begin(), rows.end(), [&](const Record& row) { return kinds.is_data(row); });
  if (data == rows.end())
    throw InputError("no rows of numbers; " + at_line(rows.back().line) + " is " + excerpt(rows.back().raw));
  for (Record& row : std::span(rows.begin(), data))
    detail::align_names(row, {data, rows.end()}, layout.width, format.header == true && &row + 1 == &*data);
  const Record* header = format.header == false ? nullptr : detail::find_header(rows, *data, kinds, wanted);
  if (!format.header) detail::check_top(layout, rows, *data, header);
  if (format.header == true && !header) {  // names that look like data
    const auto first = std::find_if(rows.begin(), rows.end(),
                                    [&](const Record& row) { return layout.fits(row) && !row.is_comment(); });
    if (first + 1 == rows.end()) throw InputError("no rows of numbers below the header");
    header = &*first;
    data = std::max(data, first + 1);
  }

  // What lies above the first sound row is a title, unless it may be a broken row: that is left for the reader to name.
  for (const Record& row : rows) {
    const bool has_text =
        std::any_of(row.cells.begin(), row.cells.end(), [](auto cell) { return classify(cell) == CellKind::text; });
    const bool has_number = detail::holds_number(row);
    const bool may_be_data = header ? &row > header && (has_number || !has_text || kinds.is_all_gaps(row))
                                    : !has_text || (has_number && layout.fits(row) && !kinds.is_names(row));
    if (&row == &*data || (may_be_data && !row.is_comment())) {
      layout.start_at(row);
      break;
    }
    if (&row == header || (row.is_comment() && !(has_number && layout.fits(row)))) continue;
    layout.notes.push_back(at_line(row.line) + " is skipped as a " + (row.is_comment() ? "comment: " : "title: ") +
                           excerpt(row.raw));
  }
  if (header) {
    layout.notes.push_back(at_line(header->line) + " names the columns: " + excerpt(header->raw));
    for (std::size_t c = 0; c < layout.width; ++c) layout.names.push_back(detail::as_name(header->cells[c]));
  }
  return layout;
}

}  // namespace support
