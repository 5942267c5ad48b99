#pragma once
// What counts as solved, and how methods are compared.

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "runner/record.hpp"

namespace nsdc::bench {

/// The AggSub paper's accuracy for "solved".
inline constexpr double solved_gap = 1e-3;
inline constexpr double fine_gap = 1e-6;

/// The greatest value within a relative gap of the best.
inline double target_for(double best, double gap) { return best + gap * (1 + std::abs(best)); }

/// Whether f = f1 - f2 is lost in the rounding error of f1.
inline bool is_noise(double f, double f1) { return !(1e-13 * std::abs(f1) <= 1e-4 * (1 + std::abs(f))); }

/// Whether the run's value means something.
inline bool trusted(const Record& r) { return r.value && (r.verdict == "solved" || r.verdict == "missed"); }

inline bool within(const Record& r, double gap) { return trusted(r) && r.best && *r.value <= target_for(*r.best, gap); }

using InstanceKey = decltype(Record{}.instance());

/// Makes one set of the records of several files. The last run of a method on an instance stands, and where there is
/// no reference value the runs are judged again, against the best of them all.
inline std::vector<Record> merged(const std::vector<Record>& all) {
  std::vector<Record> records;
  std::map<std::pair<std::string, InstanceKey>, std::size_t> places;
  for (const Record& r : all) {
    const auto [place, is_new] = places.try_emplace({r.method, r.instance()}, records.size());
    (is_new ? records.emplace_back() : records[place->second]) = r;
  }
  std::map<InstanceKey, double> least;
  for (const Record& r : records) {
    if (!trusted(r)) continue;
    double& value = least.try_emplace(r.instance(), *r.value).first->second;
    value = std::min({value, *r.value, r.best.value_or(value)});
  }
  for (Record& r : records) {
    if (r.best_from != "run" || !trusted(r)) continue;
    r.best = least[r.instance()];
    if (!within(r, fine_gap)) r.to_1e6 = {};
    if (within(r, solved_gap)) continue;
    r.to_solve = {};
    r.verdict = "missed";
  }
  return records;
}

/// In order of first appearance.
inline std::vector<std::string> method_names(const std::vector<Record>& records) {
  std::vector<std::string> names;
  for (const Record& r : records)
    if (std::find(names.begin(), names.end(), r.method) == names.end()) names.push_back(r.method);
  return names;
}

/// For each instance that counts, its runs by method.
inline auto runs_by_instance(const std::vector<Record>& records) {
  std::map<InstanceKey, std::map<std::string, const Record*>> runs;
  for (const Record& r : records)
    if (r.counted()) runs[r.instance()][r.method] = &r;
  return runs;
}

inline Cell geometric_mean(const std::vector<double>& values) {
  if (values.empty()) return {};
  double logarithms = 0;
  for (const double value : values) logarithms += std::log(value);
  return std::exp(logarithms / static_cast<double>(values.size()));
}

struct SpeedRatio {
  double times = 0;
  int instances = 0;
};

/// How many times faster `method` is than `other`: the geometric mean, over the instances that both solve, of the ratio
/// of the CPU times to solve, or of another cost.
inline std::optional<SpeedRatio> speed_ratio(const std::vector<Record>& records, const std::string& method,
                                             const std::string& other, Cost Record::* until = &Record::to_solve,
                                             Cell Cost::* measure = &Cost::seconds) {
  std::vector<double> ratios;
  for (const auto& [instance, runs] : runs_by_instance(records)) {
    const auto a = runs.find(method), b = runs.find(other);
    if (a == runs.end() || b == runs.end() || !a->second->solved() || !b->second->solved()) continue;
    const Cell own = a->second->*until.*measure, others = b->second->*until.*measure;
    if (own && others) ratios.push_back(*others / *own);
  }
  const Cell mean = geometric_mean(ratios);
  if (!mean) return std::nullopt;
  return SpeedRatio{*mean, static_cast<int>(ratios.size())};
}

/// The data of a performance profile (Dolan and More, "Benchmarking optimization software with performance profiles").
struct Profile {
  int instances = 0;  ///< Those that every method ran.
  /// By method, ascending: its cost over the least cost of any method, for each instance that it solved.
  std::map<std::string, std::vector<double>> ratios;
};

/// A method that spends nothing of the measure, such as subgradients, is left out of the comparison.
inline Profile performance_profile(const std::vector<Record>& records, Cell Cost::* measure) {
  const std::size_t methods = method_names(records).size();
  Profile profile;
  for (const auto& [instance, runs] : runs_by_instance(records)) {
    if (runs.size() < methods) continue;
    ++profile.instances;
    const auto cost = [&](const Record* r) { return r->solved() ? *(r->to_solve.*measure) : 0; };
    double least = HUGE_VAL;
    for (const auto& [method, r] : runs)
      if (cost(r) > 0) least = std::min(least, cost(r));
    for (const auto& [method, r] : runs)
      if (cost(r) > 0) profile.ratios[method].push_back(cost(r) / least);
  }
  for (auto& [method, ratios] : profile.ratios) std::sort(ratios.begin(), ratios.end());
  return profile;
}

}  // namespace nsdc::bench
