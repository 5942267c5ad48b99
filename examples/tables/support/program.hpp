// What the data examples share from start to end: their common options, their input, and how they fail.
#pragma once

#include <cstdint>
#include <cstdio>
#include <exception>
#include <limits>
#include <new>
#include <string>
#include <string_view>
#include <vector>

#include "command_line.hpp"
#include "table.hpp"

namespace support {

struct Arguments {
  std::string file;  ///< empty: generate data
  TableOptions table;
  double effort = 1;
  double max_seconds = std::numeric_limits<double>::infinity();
  std::uint64_t seed = 1;

  /// Adds the common options to the program's own and reads them all. False after --help.
  bool parse(CommandLine& line, int argc, char** argv) {
    const auto list_into = [](std::vector<std::string>& list) {
      return [&list](const std::string& text) {
        Records records(text, ',', 1);
        for (Record record; records.next(record);) list.insert(list.end(), record.cells.begin(), record.cells.end());
      };
    };
    Format& format = table.format;
    line.add("columns", "LIST", "use only these columns: names, numbers from 1 or ranges (age,3-5)",
             list_into(table.columns));
    line.add("ignore", "LIST", "leave these columns out", list_into(table.ignore));
    line.add_number("effort", "FACTOR", "search this many times as long (default 1)", effort, 0);
    line.add_number("seconds", "LIMIT", "stop searching after this time; Ctrl-C does so too", max_seconds, 0);
    line.add_number("seed", "N", "for the random choices (default 1)", seed, 0);
    line.add_text("encoding", "NAME", "such as windows-1252 or UTF-16 (default: UTF-8)", format.encoding);
    line.add("delimiter", "NAME", "comma, semicolon, tab, space or one character (default: detected)",
             [&format](const std::string& text) { format.delimiter = character(text, "--delimiter", ",;\t |:"); });
    line.add("decimal", "MARK", "point or comma (default: detected)",
             [&format](const std::string& text) { format.decimal = character(text, "--decimal", ".,"); });
    line.add("dash", "MEANING", "zero or missing: what a lone - among numbers is (default: detected)",
             [&format](const std::string& text) {
               if (text != "zero" && text != "missing")
                 throw InputError("--dash is zero or missing, not " + excerpt(text));
               format.dash_is_zero = text == "zero";
             });
    line.add("header", "", "the first row names the columns (default: detected)",
             [&format](const std::string&) { format.header = true; });
    line.add("no-header", "", "no row names the columns", [&format](const std::string&) { format.header = false; });
    line.add_number("skip", "N", "pass over the first N lines of the file (at most 1 GiB, 20000 columns)",
                    format.skip_lines, 0);

    const auto files = line.parse(argc, argv);
    if (!files) return false;
    if (files->size() > 1) throw InputError("expected one file, but " + excerpt((*files)[1]) + " follows it");
    if (!files->empty()) file = files->front();
    if (!files->empty() && file.empty()) throw InputError("the file name is empty");
    if (file.empty() && !(table.columns.empty() && table.ignore.empty() && table.response.empty()))
      throw InputError("columns can be named only together with a file");
    return true;
  }

  /// Reads the file, and says aloud how.
  Table read() const {
    Table result = read_table(file, table);
    for (const std::string& note : result.notes) std::printf("note: %s\n", note.c_str());
    std::printf("data: %td rows, %td columns\n", result.values.rows(), result.values.cols());
    std::fflush(stdout);
    return result;
  }

 private:
  static char character(const std::string& text, const std::string& option, std::string_view allowed) {
    const char c = text == "comma"                  ? ','
                   : text == "point"                ? '.'
                   : text == "semicolon"            ? ';'
                   : text == "tab" || text == "\\t" ? '\t'
                   : text == "space"                ? ' '
                   : text.size() == 1               ? text.front()
                                                    : '\0';
    if (allowed.find(c) == std::string_view::npos) throw InputError(option + " cannot be " + excerpt(text));
    return c;
  }
};

inline void print_objective(double value) { std::printf("objective: %#.13g\n", value); }

/// Runs a program's body, and turns its exceptions into a message and an exit status.
inline int run_program(int (*body)(int, char**), int argc, char** argv) {
  try {
    return body(argc, argv);
  } catch (const std::bad_alloc&) {
    std::fprintf(stderr, "error: out of memory\n");
  } catch (const std::exception& error) {
    std::fflush(stdout);
    std::fprintf(stderr, "error: %s\n", error.what());
  }
  return 1;
}

}  // namespace support
