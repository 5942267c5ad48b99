#include "table.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "cells.hpp"
#include "column.hpp"
#include "fill.hpp"
#include "layout.hpp"
#include "records.hpp"
#include "text.hpp"
#include "totals.hpp"

namespace support {
namespace detail {

class TableReader {
 public:
  TableReader(std::string_view text, TableOptions options) : options_(std::move(options)) {
    std::vector<std::string> wanted = options_.columns;
    wanted.insert(wanted.end(), options_.ignore.begin(), options_.ignore.end());
    if (!options_.response.empty()) wanted.push_back(options_.response);
    layout_ = detect_layout(text, options_.format, wanted);
    if (layout_.width > max_columns)
      throw InputError("the table has more than the limit of " + std::to_string(max_columns) + " columns");
    table_.notes = layout_.notes;
  }

  Table read() && {
    leave_out_labelled_totals();
    survey();
    check_stated_size();
    choose_columns();
    for (Column* column : used_) {
      column->decimal = decimal_mark(*column);
      settle_spelling(*column);
    }
    fill(table_, convert(), used_, asked_for_);
    return std::move(table_);
  }

 private:
  void note(std::string text) { table_.notes.push_back(std::move(text)); }

  void name_columns() {
    columns_.clear();
    for (std::size_t cell = layout_.numbered_rows ? 1 : 0; cell < layout_.width; ++cell) {
      Column column;
      column.index = cell;
      if (!layout_.names.empty()) column.name = layout_.names[columns_.size()];
      // pandas writes the second form when it saves a table that it read with its row labels.
      column.unnamed = !layout_.names.empty() && (column.name.empty() || column.name == "Unnamed: 0");
      if (column.name.empty()) column.name = "column" + std::to_string(cell + 1);
      columns_.push_back(std::move(column));
    }
  }

  /// The first cell that is not empty, less a colon at its end.
  static std::string_view label_of(const Record& record) {
    std::string_view label = record.cells.front();
    for (std::size_t c = 1; label.empty() && c < record.cells.size(); ++c) label = record.cells[c];
    return label.ends_with(':') ? trim(label.substr(0, label.size() - 1)) : label;
  }

  static bool is_total(std::string_view label) {
    for (const std::string_view word :
         {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "somme", "totale", "totaal"})
      if (equal_ignoring_case(label, word)) return true;
    return false;
  }

  /// Last rows that call themselves totals are left out even if their sums are stale, or most of their cells absent.
  void leave_out_labelled_totals() {
    std::string_view rest = layout_.body;
    for (std::size_t end = 0; (end = rest.rfind('\n')) != std::string_view::npos; rest = rest.substr(0, end)) {
      Record last;
      if (!Records(rest.substr(end + 1), layout_.delimiter, 0).next(last) || last.is_comment()) continue;
      const std::string_view label = label_of(last);
      // Where other rows hold the word too, "average" is a rating.
      const bool is_mean =
          (equal_ignoring_case(label, "average") || equal_ignoring_case(label, "mean")) && rest.find(label) > end;
      if (!is_total(label) && !is_mean) return;
      note("a row at the end is left out as a total: " + excerpt(last.raw));
      layout_.body = rest.substr(0, end + 1);
    }
  }

  /// Says so, once for each kind, if a row may not be what it is taken for.
  void doubt(const Record& record) {
    const auto say = [&](bool& said, const char* what) {
      if (!std::exchange(said, true)) note(at_line(record.line) + what + excerpt(record.raw));
    };
    if (record.is_comment()) {
      if (layout_.fits(record) && holds_number(record))
        say(said_comment_, ", like any other such line, is skipped as a comment: ");
    } else if (is_total(label_of(record))) {
      say(said_total_, " is read as data; remove it, and any like it, if it is a total: ");
    } else if (record.raw.find('\n') != std::string_view::npos) {
      // Two stray quotes, such as ditto marks, enclose the rows between them.
      Record first;
      if (Records(record.raw.substr(0, record.raw.find('\n')), layout_.delimiter, 0).next(first) &&
          layout_.fits(first) && holds_number(first))
        say(said_quote_, " opens a quote that closes on a later line, so those lines are one row: ");
    }
  }

  void read_cells(const Record& record, std::vector<Cell>& cells) const {
    cells.clear();
    for (const Column& column : columns_) cells.emplace_back(record.cells[column.index]);
  }

  /// Where the last few rows begin: a total, a mean and a third of their kind may stand there.
  const char* last_rows() const {
    std::string_view above = layout_.body;
    for (int row = 0; row < 3; ++row) {
      const std::size_t line_end = above.rfind('\n', above.find_last_of("0123456789"));
      above = above.substr(0, line_end == std::string_view::npos ? 0 : line_end);
    }
    return std::to_address(above.end());
  }

  void leave_out_total(const Record& record) {
    if (totals_.empty())
      note(at_line(record.line) +
           ", like any other row that sums up others, is left out as a total: " + excerpt(record.raw));
    totals_.push_back(record.line);
  }

  void survey() {
    name_columns();
    rows_ = 0;
    const std::size_t notes = table_.notes.size();
    Totals totals(columns_.size());
    const char* const end_zone = last_rows();
    std::vector<Cell> cells;
    std::optional<Record> first;
    Records records = layout_.records();
    for (Record record; records.next(record);) {
      if (record.empty_row_above > 0 && !std::exchange(said_empty_, true))
        note(at_line(record.empty_row_above) + ", like any other row of empty cells, is skipped and not counted");
      if (record.is_comment()) doubt(record);
      if (record.is_comment() || is_known_total(record)) continue;
      if (!layout_.fits(record))
        throw InputError(at_cell(record.line, std::min(record.cells.size(), layout_.width)) + ": " +
                         excerpt(record.raw) + " has " + std::to_string(record.cells.size()) +
                         " cell(s), but the other rows have " + std::to_string(layout_.width));
      if (!first) first = record;
      read_cells(record, cells);
      // A file that states its size holds nothing but data.
      if (!layout_.size && totals.take(cells, record.raw.data() >= end_zone)) {
        leave_out_total(record);
        continue;
      }
      doubt(record);
      for (std::size_t c = 0; c < cells.size(); ++c) columns_[c].add(cells[c], record.line, is_padded(cells[c]));
      ++rows_;
    }
    if (!first || !totals_.empty()) return;
    read_cells(*first, cells);
    if (!totals.heads_the_table(cells)) return;
    table_.notes.resize(notes);
    said_comment_ = said_total_ = said_quote_ = said_empty_ = false;
    leave_out_total(*first);
    survey();
  }

  bool is_known_total(const Record& record) const { return std::ranges::binary_search(totals_, record.line); }

  /// A spreadsheet's accounting format writes zero as " -   ".
  bool is_padded(const Cell& cell) const {
    if (layout_.delimiter == ' ' || !cell.is_dash()) return false;
    return std::string_view(std::to_address(cell.text.end()), std::to_address(layout_.body.end())).starts_with("  ");
  }

  void check_stated_size() const {
    const auto& size = layout_.size;
    if (!size) return;
    // One more column than stated is common: a class label.
    const bool columns_agree =
        size->columns == 0 || size->columns == layout_.width || size->columns + 1 == layout_.width;
    if (size->rows == rows_ && columns_agree) return;
    throw InputError(at_line(size->line) + " states " + std::to_string(size->rows) + " rows" +
                     (size->columns ? " of " + std::to_string(size->columns) : "") + ", but there are " +
                     std::to_string(rows_) + " of " + std::to_string(columns_.size()) +
                     " columns. Is the file complete?" +
                     (layout_.numbered_rows ? "" : " If that line is no size, mend it or use --skip"));
  }

  /// The columns that a name, a number or a range stands for. A name in its exact case comes first.
  std::vector<Column*> find(const std::string& given) {
    std::vector<Column*> found;
    for (const bool exact : {true, false}) {
      for (Column& column : columns_)
        if (exact ? column.name == trim(given) : folded(column.name) == folded(trim(given))) found.push_back(&column);
      if (found.size() > 1) throw InputError("several columns are named " + excerpt(given) + "; give a number");
      if (!found.empty()) return found;
    }
    const std::size_t dash = given.find('-');
    const auto first = parse_all<std::size_t>(given.substr(0, dash));
    const auto last = dash == std::string::npos ? first : parse_all<std::size_t>(given.substr(dash + 1));
    if (first && last && *first >= 1 && *last <= columns_.size())
      for (std::size_t number = *first; number <= *last; ++number) found.push_back(&columns_[number - 1]);
    if (!found.empty()) return found;
    constexpr std::size_t listed = 40;
    std::string names;
    for (std::size_t c = 0; c < std::min(listed, layout_.names.size()); ++c)
      names += (c ? ", " : ": ") + columns_[c].name;
    throw InputError("there is no column " + excerpt(given) + "; the columns are 1 to " +
                     std::to_string(columns_.size()) + names + (layout_.names.size() > listed ? ", ..." : ""));
  }

  /// Can the column be used? A column that the user asked for is never left out.
  bool accept(Column& column, bool asked_for, bool is_response = false) {
    const std::size_t texts = column.count(CellKind::text);
    const auto leave_out = [&](const std::string& why) {
      note(column.name + " is left out: " + why);
      return false;
    };
    if (!asked_for) {
      if (texts + column.numbers() == 0) return leave_out("it is empty");
      if (column.unnamed && column.index == 0) return leave_out("with no name, it is taken for row labels");
      if (texts == 0 && column.holds_dates())
        return leave_out("it holds dates, as a spreadsheet's numbers of days (--columns can bring it back)");
      if (layout_.size && layout_.size->columns > 0 && column.index == layout_.size->columns)
        return leave_out("the size line states one column less (--columns can bring it back)");
    }
    if (texts == 0) return true;
    if (column.numbers() == 0 && (asked_for || !options_.response.empty())) {
      // Names and dates have a value for almost every row, and remarks are mostly absent.
      constexpr std::size_t least_rows_per_level = 3, most_gaps_in = 4;
      const std::size_t gaps = column.settle_levels(), levels = column.levels.size();
      const bool is_category = levels <= max_levels && least_rows_per_level * levels <= rows_ - gaps && !is_response;
      if (levels == 2 || (levels > 2 && is_category)) {
        return asked_for || most_gaps_in * gaps <= rows_ ||
               leave_out("it has no text in " + std::to_string(gaps) + " of " + std::to_string(rows_) +
                         " rows (--columns can bring it back)");
      }
    }
    constexpr std::size_t texts_per_stray_number = 10;  // a list of names may hold the odd "1984"
    if (asked_for || column.numbers() * texts_per_stray_number > texts)
      throw InputError(column.first(CellKind::text) + " is not a finite number. Correct it, or --ignore the column" +
                       (layout_.names.empty() && column.seen(CellKind::text).line == layout_.first_line
                            ? "; if this line names the columns, use --header"
                            : ""));
    return leave_out("it holds text, such as " + excerpt(column.seen(CellKind::text).cell));
  }

  void choose_columns() {
    std::vector<Column*> chosen, excluded;
    for (const auto& given : options_.columns)
      for (Column* column : find(given)) chosen.push_back(column);
    for (const auto& given : options_.ignore)
      for (Column* column : find(given)) excluded.push_back(column);
    const auto response = options_.response.empty() ? std::vector<Column*>{} : find(options_.response);
    if (response.size() > 1) throw InputError("the response must be one column");

    const auto has = [](const auto& list, const Column& column) {
      return std::find(list.begin(), list.end(), &column) != list.end();
    };
    for (Column& column : columns_) {
      if (has(excluded, column) || has(response, column) || (!chosen.empty() && !has(chosen, column))) continue;
      if (accept(column, !chosen.empty())) used_.push_back(&column);
    }
    if (!response.empty() && accept(*response.front(), true, true)) used_.push_back(response.front());
    asked_for_ = chosen.empty() ? response.size() : used_.size();
    if (used_.empty()) throw InputError("no column of numbers is left");
  }

  /// A column's own cells decide its decimal mark; where they cannot (1.234), the other columns do.
  char decimal_mark(const Column& column) {
    if (options_.format.decimal) return options_.format.decimal;
    const bool point = column.count(CellKind::point) > 0, comma = column.count(CellKind::comma) > 0;
    if (point && comma)
      throw InputError(column.first(CellKind::comma) + " has a decimal comma, but " + column.first(CellKind::point) +
                       " has a decimal point");
    if (point || comma || column.count(CellKind::either) == 0) return comma ? ',' : '.';
    const auto elsewhere = [&](CellKind kind) {
      return std::any_of(used_.begin(), used_.end(), [&](const Column* other) { return other->count(kind) > 0; });
    };
    const char mark = column.seen(CellKind::either).cell.find(',') == std::string_view::npos ? '.' : ',';
    const bool points = elsewhere(CellKind::point), commas = elsewhere(CellKind::comma);
    const char other_mark = points ? '.' : ',';
    if (points != commas) {
      if (mark != other_mark) note(column.first(CellKind::either) + " is read as thousands, not as a decimal");
      return other_mark;
    }
    if (mark == '.' && layout_.delimiter != ';' && !commas) return mark;
    if (layout_.delimiter != ',' && column.count(CellKind::whole) == 0) {
      note(column.first(CellKind::either) + " is read as a decimal, not as thousands (--decimal changes that)");
      return mark;
    }
    throw InputError(column.first(CellKind::either) +
                     " may have a decimal mark or a thousands separator. Use --decimal point or --decimal comma");
  }

  /// Checks that a column's numbers have one unit, and says how its signs and dashes are read.
  void settle_spelling(Column& column) {
    if (column.other_unit || (column.unit == "%" && column.without_unit))
      throw InputError(column.first(column.with_unit) + " and " +
                       column.first(column.other_unit ? column.other_unit : column.without_unit) +
                       " have different units");
    if (column.unit == "%") note(column.first(column.with_unit) + " and its like are read as hundredths");
    if (column.brackets) note(column.first(column.brackets) + " and its like are read as negative");
    if (!column.dashes || !column.levels.empty()) return;
    const bool money = column.brackets || (column.with_unit && column.unit != "%");
    const std::optional<bool>& told = options_.format.dash_is_zero;
    if (!told && money && !column.padded_dashes && !column.zeros)
      throw InputError(column.first(column.dashes) + " may be zero or a gap. Use --dash zero or --dash missing");
    column.dash_is_zero = told.value_or(column.padded_dashes && !column.zeros);
    if (!told)
      note(column.first(column.dashes) + " and its like are read as " + (column.dash_is_zero ? "zero" : "missing") +
           " (--dash changes that)");
  }

  /// NaN for a missing cell; for a category, the number of its level.
  static double value(const Column& column, const Record& record) {
    const std::string_view text = record.cells[column.index];
    if (!column.levels.empty()) {
      const auto level = column.level_of(text);
      return level ? static_cast<double>(*level) : NAN;
    }
    const auto number = parse_number(spelling_of(text), column.decimal);
    if (number && std::abs(*number) <= max_magnitude) return *number;
    if (const Cell cell(text); cell.kind == CellKind::missing) return cell.is_dash() && column.dash_is_zero ? 0 : NAN;
    throw InputError(column.at(record.line) + ": " + excerpt(text) +
                     (number ? " is too large to be squared" : " has the other decimal mark"));
  }

  RawTable convert() const {
    RawTable raw{Eigen::MatrixXd(rows_, used_.size())};
    Records records = layout_.records();
    std::size_t number = 0;
    for (Record record; records.next(record);) {
      if (record.is_comment()) continue;
      ++number;
      if (is_known_total(record)) continue;
      const auto row = static_cast<Eigen::Index>(raw.places.size());
      Eigen::Index c = 0;
      for (const Column* column : used_) raw.values(row, c++) = value(*column, record);
      raw.places.push_back({number, record.line});
    }
    return raw;
  }

  TableOptions options_;
  Layout layout_;
  std::vector<Column> columns_;
  std::vector<Column*> used_;
  std::size_t asked_for_ = 0;        ///< how many of those, at the end, the user named
  std::vector<std::size_t> totals_;  ///< the lines of the totals, in order
  std::size_t rows_ = 0;
  bool said_comment_ = false, said_total_ = false, said_quote_ = false, said_empty_ = false;
  Table table_;
};

}  // namespace detail

Table parse_table(std::string bytes, const TableOptions& options) {
  const std::string text = detail::tidy(detail::decode(std::move(bytes), options.format.encoding));
  return detail::TableReader(text, options).read();
}

Table read_table(const std::string& path, const TableOptions& options) {
  try {
    return parse_table(read_file(path), options);
  } catch (const InputError& error) {
    throw InputError(path + ": " + error.what());
  }
}

void require_rows(const Table& table, Eigen::Index coefficients) {
  if (table.values.rows() > coefficients) return;
  throw InputError(
      "a fit of " + std::to_string(coefficients) + " coefficients needs more than " +
      std::to_string(table.values.rows()) + " rows" +
      (table.dropped > 0 ? "; " + std::to_string(table.dropped) + " others were left out, see the notes" : ""));
}

}  // namespace support
