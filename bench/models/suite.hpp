#pragma once
// What the suites share: their options, and how a model is timed.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <string>
#include <vector>

#include "models/instance.hpp"
#include "models/peers.hpp"
#include "nsdc/solve/model.hpp"

namespace nsdc::bench::models {

struct Options {
  std::vector<std::string> suites{"convex", "dc", "large"};
  std::vector<std::string> names;
  std::vector<double> scales{1, 10};
  double dc_scale = 1;
  double large_scale = 1;
  int starts = 10;
  double cap = 120;
  double oracle_cap = 2;
  std::uint64_t seed = 1;
  std::string python;
  std::string programs;
  std::string semidefinite;
  bool plain = true;
  bool dccp = false;

  [[nodiscard]] bool runs(const std::string& suite) const { return std::ranges::count(suites, suite) > 0; }
  [[nodiscard]] bool takes(const std::string& name) const {
    return names.empty() || std::ranges::count(names, name) > 0;
  }
};

/// How near two values must be to count as the same, relatively; also the violation that counts as feasible.
inline constexpr double accuracy = 1e-6;

class GeometricMean {
 public:
  void add(double ratio) {
    logarithms_ += std::log(ratio);
    least_ = std::min(least_, ratio);
    ++count_;
  }

  void print(const char* what) const {
    if (count_ > 0)
      std::printf("%s: %.1f by geometric mean over %d, and at least %.2f\n", what, std::exp(logarithms_ / count_),
                  count_, least_);
  }

 private:
  double logarithms_ = 0;
  double least_ = HUGE_VAL;
  int count_ = 0;
};

inline double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values.empty() ? NAN : (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

/// The most memory that the process has held since the last call, in MB; 0 where the system does not tell.
inline double peak_megabytes() {
  double kilobytes = 0;
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  std::ofstream("/proc/self/clear_refs") << "5";
  return kilobytes / 1000;
}

struct Solved {
  Run run{"nsdc"};
  std::int64_t iterations = 0;
  bool converged = true;
  Status status = Status::converged;
  MatrixXd answers;  ///< Of the first of the instance's `starts`, one column for each level.
  ModelResult last;
};

/// The time is that of `minimize`, which includes all the analysis of the model.
template <class... Method>
Solved solve(Instance instance, const Settings& settings, const Method&... method) {
  Solved all;
  ModelResult& last = all.last;
  for (Index k = 0; k < std::max<Index>(instance.levels.size(), 1); ++k) {
    if (instance.parameter) instance.model.set(*instance.parameter, instance.levels[k]);
    const auto began = std::chrono::steady_clock::now();
    last = k == 0 ? minimize(instance.model, method..., settings) : minimize(instance.model, last, method..., settings);
    all.run.seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    all.run.value += last.value;
    all.run.violation = std::max(all.run.violation, last.violation);
    all.iterations += last.iterations;
    all.converged = all.converged && last.converged();
    all.status = last.converged() ? all.status : last.status;
    if (instance.starts.empty()) continue;
    all.answers.conservativeResize(instance.starts[0].variable.size(), k + 1);
    all.answers.col(k) = last[instance.starts[0].variable.reshaped()];
  }
  return all;
}

}  // namespace nsdc::bench::models
