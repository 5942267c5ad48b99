#pragma once
// Runs peers.py on a model's numbers.

#include <unistd.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "models/instance.hpp"

namespace nsdc::bench::models {

/// One solver on one model, from one start.
struct Run {
  std::string solver;
  double seconds = 0;
  double value = 0;
  double violation = 0;
  double extra = 0;  ///< See peers.py.
};

class Peers {
 public:
  /// With no interpreter, there are no runs.
  Peers(std::string python, double cap) : python_(std::move(python)), cap_(cap) {}

  [[nodiscard]] std::vector<Run> run(const std::string& peer, const std::string& model, const Data& data) const {
    if (python_.empty() || model.empty()) return {};
    std::string folder = (std::filesystem::temp_directory_path() / "nsdc-models-XXXXXX").string();
    if (mkdtemp(folder.data()) == nullptr) throw std::runtime_error("cannot make " + folder);
    for (const auto& [name, matrix] : data.kept) write(std::filesystem::path(folder) / name, matrix);
    std::string command;
    for (const std::string& word : {python_, std::string(NSDC_PEERS_SCRIPT), peer, model, folder, std::to_string(cap_)})
      command += quoted(word) + " ";
    // NOLINTNEXTLINE(bugprone-command-processor): every word is quoted
    const int status = std::system((command + "> " + quoted(folder + "/runs")).c_str());

    std::vector<Run> runs;
    std::ifstream lines(folder + "/runs");
    for (std::array<std::string, 5> w; lines >> w[0] >> w[1] >> w[2] >> w[3] >> w[4];) {
      const auto number = [](const std::string& word) { return std::strtod(word.c_str(), nullptr); };
      runs.push_back({w[0], number(w[1]), number(w[2]), number(w[3]), number(w[4])});
    }
    std::filesystem::remove_all(folder);
    if (status != 0)
      throw std::runtime_error(python_ + " could not run " + peer + "; docs/structured.md says what it needs");
    return runs;
  }

 private:
  /// For the shell.
  [[nodiscard]] static std::string quoted(const std::string& word) {
    std::string text = "'";
    for (const char letter : word) text += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
    return text + "'";
  }

  static void write(const std::filesystem::path& path, const MatrixXd& matrix) {
    std::ofstream file(path, std::ios::binary);
    const std::array<std::int64_t, 2> sizes{matrix.rows(), matrix.cols()};
    file.write(reinterpret_cast<const char*>(sizes.data()), sizeof sizes);
    file.write(reinterpret_cast<const char*>(matrix.data()), matrix.size() * Index{sizeof(double)});
    if (!file) throw std::runtime_error("cannot write " + path.string());
  }

  std::string python_;
  double cap_;
};

}  // namespace nsdc::bench::models
