#pragma once
// One run of one method on one instance, and the CSV files that hold such records.

#include <array>
#include <cerrno>
#include <charconv>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <istream>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

namespace nsdc::bench {

/// Raised when a column changes its meaning. A new column needs no new version: columns are read by name.
inline constexpr std::string_view csv_format = "nsdc-bench-1";

/// An empty cell: not reached, or not measured.
using Cell = std::optional<double>;

/// What a run had spent at some moment.
struct Cost {
  Cell seconds;       ///< CPU time.
  Cell calls;         ///< The most calls of any one component.
  Cell subgradients;  ///< Summed over the components.

  bool operator==(const Cost&) const = default;
};

/// One run: a line of the CSV file. An empty cell means not reached or not measured. docs/results.md has the terms.
struct Record {
  std::string format{csv_format};
  std::string method, suite, problem;
  Cell start, n, disguise, seed, cap;
  Cell value, best;
  /// `reference` or `run`; and `solved`, `missed`, `noise` (lost in the rounding of f1) or `non_finite` (at the start).
  std::string best_from, verdict;
  Cost to_solve, to_1e6, to_stop;
  Cell iterations;
  std::string status, claim, check;  ///< The claim is the stationarity, which the check has `passed` or `refuted`.
  Cell check_descent;                ///< The fall that it found, over 1 + |f|.
  std::string build, machine;

  bool operator==(const Record&) const = default;
  [[nodiscard]] bool solved() const { return verdict == "solved"; }
  [[nodiscard]] bool counted() const { return verdict != "non_finite"; }
  /// Equal for runs on the same instance.
  [[nodiscard]] auto instance() const { return std::tuple(suite, n, disguise, seed, problem, start); }
};

/// Calls `visit(name, field)` for each column, in order.
template <class R, class Visit>
void for_each_column(R& r, Visit visit) {
  const auto cost = [&](const std::string& moment, auto& spent) {
    visit("seconds_" + moment, spent.seconds);
    visit("calls_" + moment, spent.calls);
    visit("subgradients_" + moment, spent.subgradients);
  };
  visit("format", r.format);
  visit("method", r.method);
  visit("suite", r.suite);
  visit("problem", r.problem);
  visit("start", r.start);
  visit("n", r.n);
  visit("disguise", r.disguise);
  visit("seed", r.seed);
  visit("cap", r.cap);
  visit("value", r.value);
  visit("best", r.best);
  visit("best_from", r.best_from);
  visit("verdict", r.verdict);
  cost("to_solve", r.to_solve);
  cost("to_1e-6", r.to_1e6);
  cost("to_stop", r.to_stop);
  visit("iterations", r.iterations);
  visit("status", r.status);
  visit("claim", r.claim);
  visit("check", r.check);
  visit("check_descent", r.check_descent);
  visit("build", r.build);
  visit("machine", r.machine);
}

/// The shortest text that reads back as the same number; counts have no exponent.
inline std::string cell_text(const Cell& number) {
  if (!number) return {};
  if (*number >= 1 && *number < 1e15 && *number == static_cast<double>(static_cast<long long>(*number)))
    return std::to_string(static_cast<long long>(*number));
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), *number).ptr};
}

/// Quoted where needed. Line breaks become spaces, so that a record is one line.
inline std::string cell_text(const std::string& text) {
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c == '\n' || c == '\r' ? ' ' : c);
  return quoted + '"';
}

inline void parse_cell(const std::string& text, std::string& field) { field = text; }

inline void parse_cell(const std::string& text, Cell& field) {
  if (text.empty()) return;
  char* end = nullptr;
  field = std::strtod(text.c_str(), &end);  // Not std::stod, which throws on subnormal numbers.
  if (*end != '\0') throw std::runtime_error("\"" + text + "\" is not a number");
}

inline std::vector<std::string> split_cells(std::string_view line) {
  if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);  // a byte-order mark, which spreadsheets add
  if (line.ends_with('\r')) line.remove_suffix(1);
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == ',' && !quoted)
      cells.emplace_back();
    else if (line[i] != '"')
      cells.back() += line[i];
    else if (quoted && line.substr(i).starts_with("\"\""))
      cells.back() += line[i++];
    else
      quoted = !quoted;
  }
  return cells;
}

inline std::runtime_error already_exists(const std::string& file) {
  return std::runtime_error(file + " exists; choose another name or pass --overwrite");
}

/// Writes each record through to the file, so that an interrupted run loses nothing that it finished.
class CsvWriter {
 public:
  CsvWriter(const std::filesystem::path& path, bool overwrite) : name_(path.string()) {
    if (path.has_parent_path()) std::filesystem::create_directories(path.parent_path());
    file_.reset(std::fopen(name_.c_str(), overwrite ? "w" : "wx"));
    if (!file_ && errno == EEXIST) throw already_exists(name_);
    if (!file_) fail();
    write_line({}, [](const std::string& name, const auto&) { return name; });
  }

  void write(const Record& record) {
    write_line(record, [](const std::string&, const auto& field) { return cell_text(field); });
  }

 private:
  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  template <class Text>
  void write_line(const Record& record, Text text) {
    std::string line;
    for_each_column(record, [&](const std::string& name, const auto& field) { line += text(name, field) + ','; });
    line.back() = '\n';
    if (std::fputs(line.c_str(), file_.get()) < 0 || std::fflush(file_.get()) != 0) fail();
  }

  [[noreturn]] void fail() const { throw std::runtime_error("cannot write " + name_ + ": " + std::strerror(errno)); }

  std::string name_;
  std::unique_ptr<std::FILE, Close> file_;
};

inline Record parse_record(const std::vector<std::string>& columns, const std::vector<std::string>& cells) {
  if (cells.size() != columns.size())
    throw std::runtime_error(std::to_string(cells.size()) + " cells for " + std::to_string(columns.size()) +
                             " columns");
  std::map<std::string, std::string> by_name;
  for (std::size_t i = 0; i < cells.size(); ++i) by_name[columns[i]] = cells[i];
  Record record;
  for_each_column(record, [&](const std::string& name, auto& field) { parse_cell(by_name[name], field); });
  if (record.format != csv_format)
    throw std::runtime_error("the format is \"" + record.format + "\", but this runner reads " +
                             std::string(csv_format));
  if (record.solved() && !(record.to_solve.seconds && record.to_solve.calls && record.to_solve.subgradients))
    throw std::runtime_error("a solved run lacks its cost");
  return record;
}

struct CsvContents {
  std::vector<Record> records;
  bool cut_short = false;  ///< The last line was incomplete, and is left out.
};

inline CsvContents read_records(const std::filesystem::path& path) {
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path.string() + ": " + std::strerror(errno));
  std::string line;
  std::getline(file, line);
  const std::vector<std::string> columns = split_cells(line);
  if (columns.front() != "format") throw std::runtime_error(path.string() + " was not written by the runner");
  CsvContents contents;
  for (int number = 2; std::getline(file, line); ++number) {
    contents.cut_short = file.eof();
    const std::vector<std::string> cells = split_cells(line);
    if (contents.cut_short || cells == columns || cells == std::vector<std::string>(1)) continue;
    try {
      contents.records.push_back(parse_record(columns, cells));
    } catch (const std::runtime_error& error) {
      throw std::runtime_error(path.string() + ", line " + std::to_string(number) + ": " + error.what());
    }
  }
  return contents;
}

}  // namespace nsdc::bench
