// A text as rows of cells (RFC 4180 quotes). Debian's CSV parsers do not serve: neither splits at runs of blanks, one
// needs the number of columns at compile time, and libcsv takes a cell such as "Big" Joe to hold the rest of the file.
#pragma once

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "cells.hpp"

namespace support {

/// A file or a command line that cannot be used. The message names the cause.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// What the user says about a file's form. Whatever is left at its default is detected.
struct Format {
  char delimiter = 0;  ///< ' ' for runs of spaces
  char decimal = 0;
  std::optional<bool> header{};
  std::size_t skip_lines = 0;
  std::optional<bool> dash_is_zero{};
  std::string encoding = "UTF-8";  ///< never detected
};

inline std::string at_line(std::size_t line) { return "line " + std::to_string(line); }

/// `column` counts from 0, as everywhere in the code; people count from 1.
inline std::string at_cell(std::size_t line, std::size_t column) {
  return at_line(line) + ", column " + std::to_string(column + 1);
}

/// The text, its numbers and a model's copies of them all have to fit in memory.
inline constexpr std::uintmax_t max_file_bytes = std::uintmax_t{1} << 30;

/// The bytes of a file or a pipe.
inline std::string read_file(const std::string& path) {
  const auto check_size = [](std::uintmax_t bytes) {
    if (bytes > max_file_bytes) throw InputError("the file is larger than the limit of 1 GiB");
  };
  std::error_code no_size;
  if (std::filesystem::is_directory(path, no_size)) throw InputError("this is a folder, not a file");
  std::ifstream in(path, std::ios::binary);
  if (!in) throw InputError("cannot open the file: " + std::generic_category().message(errno));
  std::string bytes;
  if (const auto size = std::filesystem::file_size(path, no_size); !no_size) {
    check_size(size);
    bytes.reserve(size);
  }
  std::array<char, 1 << 16> buffer{};
  while (in.read(buffer.data(), buffer.size()) || in.gcount() > 0) {
    bytes.append(buffer.data(), static_cast<std::size_t>(in.gcount()));
    check_size(bytes.size());
  }
  if (in.bad()) throw InputError("cannot read the file: " + std::generic_category().message(errno));
  return bytes;
}

/// One row, as views into the file's text.
struct Record {
  std::size_t line = 0;
  std::string_view raw;
  std::vector<std::string_view> cells;  ///< trimmed, and without their outer quotes
  std::size_t empty_row_above = 0;      ///< the line of a row of empty cells since the last record, or 0

  bool is_comment() const { return raw.starts_with("# ") || raw == "#"; }

  /// The number of cells up to the last one that is not empty.
  std::size_t filled() const {
    std::size_t count = cells.size();
    while (count > 0 && cells[count - 1].empty()) --count;
    return count;
  }
};

/// Walks through the rows that are neither blank nor a Markdown fence. The delimiter ' ' is any run of spaces and tabs.
class Records {
 public:
  Records(std::string_view text, char delimiter, std::size_t first_line)
      : rest_(text), delimiter_(delimiter), line_(first_line) {}

  bool next(Record& record) {
    record.empty_row_above = 0;
    while (!rest_.empty()) {
      const std::string_view start = rest_;
      record.line = line_;
      record.cells.clear();
      while (true) {
        skip_blanks();
        record.cells.push_back(take_cell());
        skip_blanks();
        if (rest_.empty() || rest_.front() == '\n') break;
        if (delimiter_ != ' ') rest_.remove_prefix(1);
      }
      record.raw = start.substr(0, start.size() - rest_.size());
      if (!rest_.empty()) rest_.remove_prefix(1);
      ++line_;
      if (record.raw.starts_with("```")) continue;
      if (record.filled() > 0) return true;
      if (record.cells.size() > 1 || !trim(record.raw).empty()) record.empty_row_above = record.line;
    }
    return false;
  }

 private:
  bool is_blank(char c) const { return c == ' ' || (c == '\t' && delimiter_ != '\t'); }
  bool ends_cell(char c) const { return c == delimiter_ || c == '\n' || (c == '\t' && delimiter_ == ' '); }

  void skip_blanks() {
    while (!rest_.empty() && is_blank(rest_.front())) rest_.remove_prefix(1);
  }

  /// Where the quoted cell at the front closes, or 0. A quote that does not close at the end of a cell is mere text.
  std::size_t closing_quote() const {
    if (!rest_.starts_with('"')) return 0;
    std::size_t close = rest_.find('"', 1);
    while (close < rest_.size() - 1 && rest_[close + 1] == '"') close = rest_.find('"', close + 2);
    if (close == std::string_view::npos) return 0;
    std::size_t after = close + 1;
    while (after < rest_.size() && delimiter_ != ' ' && is_blank(rest_[after])) ++after;
    return after == rest_.size() || ends_cell(rest_[after]) ? close : 0;
  }

  std::string_view take_cell() {
    if (const std::size_t close = closing_quote()) {
      const std::string_view cell = rest_.substr(1, close - 1);
      line_ += static_cast<std::size_t>(std::count(cell.begin(), cell.end(), '\n'));
      rest_.remove_prefix(close + 1);
      return trim(cell);
    }
    std::size_t size = 0;
    while (size < rest_.size() && !ends_cell(rest_[size])) ++size;
    const std::string_view cell = rest_.substr(0, size);
    rest_.remove_prefix(size);
    return trim(cell);
  }

  std::string_view rest_;
  char delimiter_;
  std::size_t line_;
};

}  // namespace support
