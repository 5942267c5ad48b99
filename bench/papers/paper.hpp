#pragma once
// `./run bench paper NAME` reruns a paper's experiments. Each file in this folder registers one paper.

#include <filesystem>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace nsdc::bench {

struct PaperOptions {
  std::filesystem::path directory = "results";  ///< For tables and pictures. It is created when first written to.
  bool quick = false;                           ///< A small part only, in about a second.
  std::vector<std::string> problems = {};       ///< Only these, where a paper has many. Empty: all.
};

struct PaperEntry {
  std::string summary;
  int (*run)(const PaperOptions&);  ///< Prints to standard output and returns the exit code.
  bool brief = false;               ///< It takes about a second, and so runs when no paper is named.
};

inline std::map<std::string, PaperEntry>& papers() {
  static std::map<std::string, PaperEntry> all;
  return all;
}

/// A static object of this type adds a paper.
struct Paper {
  Paper(const std::string& name, std::string summary, int (*run)(const PaperOptions&), bool brief = false) {
    papers()[name] = {std::move(summary), run, brief};
  }
};

}  // namespace nsdc::bench
