#pragma once
// The runner's tables.

#include <algorithm>
#include <cstdio>
#include <map>
#include <numeric>
#include <set>
#include <string>
#include <vector>

#include "runner/judge.hpp"

namespace nsdc::bench {

/// Such as "3-4/2" for a problem and its start.
inline std::string instance_label(const Record& r) {
  return r.start ? r.problem + "/" + cell_text(r.start) : r.problem;
}

/// Fixed-point text of `scale` times the number, or a dash.
inline std::string fixed_text(const Cell& number, int decimals, double scale = 1) {
  std::array<char, 32> text{'-'};
  if (number) std::snprintf(text.data(), text.size(), "%.*f", decimals, scale * *number);
  return text.data();
}

inline void print_row_heading() {
  std::printf("%9s %-9s %7s %-16s %16s %-10s %11s %9s %11s %9s %-16s %s\n", "", "problem", "n", "method", "value",
              "verdict", "ms to solve", "calls", "ms to stop", "calls", "status", "check");
}

inline void print_row(const Record& r, const std::string& progress) {
  std::printf("%9s %-9s %7s %-16s %16.9g %-10s %11s %9s %11s %9s %-16s %s\n", progress.c_str(),
              instance_label(r).c_str(), cell_text(r.n).c_str(), r.method.c_str(), r.value.value_or(NAN),
              r.verdict.c_str(), fixed_text(r.to_solve.seconds, 3, 1e3).c_str(),
              fixed_text(r.to_solve.calls, 0).c_str(), fixed_text(r.to_stop.seconds, 3, 1e3).c_str(),
              fixed_text(r.to_stop.calls, 0).c_str(), r.status.c_str(), r.check.c_str());
  std::fflush(stdout);
}

inline Cell median(std::vector<double> values) {
  if (values.empty()) return {};
  std::sort(values.begin(), values.end());
  return (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
}

inline void print_method_summary(const std::vector<Record>& records, const std::string& method) {
  int runs = 0, to_1e4 = 0, to_1e6 = 0, converged = 0, refuted = 0, capped = 0;
  std::vector<double> seconds, calls, seconds_to_stop, calls_to_stop;
  for (const Record& r : records) {
    if (r.method != method || !r.counted()) continue;
    ++runs;
    to_1e4 += within(r, 1e-4);
    to_1e6 += within(r, fine_gap);
    converged += r.status == "converged";
    refuted += r.check == "refuted";
    capped += r.status == "time_limit";
    if (r.to_stop.seconds) seconds_to_stop.push_back(*r.to_stop.seconds);
    if (r.to_stop.calls) calls_to_stop.push_back(*r.to_stop.calls);
    if (!r.solved()) continue;
    seconds.push_back(*r.to_solve.seconds);
    calls.push_back(*r.to_solve.calls);
  }
  std::printf("%-16s %5d %6zu %5d %5d %9d %7d %6d | %9s %12s %8.3f | %9s %10s %8.3f\n", method.c_str(), runs,
              seconds.size(), to_1e4, to_1e6, converged, refuted, capped, fixed_text(median(seconds), 3, 1e3).c_str(),
              fixed_text(median(calls), 0).c_str(), std::accumulate(seconds.begin(), seconds.end(), 0.0),
              fixed_text(geometric_mean(seconds_to_stop), 3, 1e3).c_str(),
              fixed_text(geometric_mean(calls_to_stop), 0).c_str(),
              std::accumulate(seconds_to_stop.begin(), seconds_to_stop.end(), 0.0));
}

/// Names a method's runs for which `applies` holds, if there are any.
inline void print_list(const std::vector<Record>& records, const std::string& method, const char* what,
                       bool (*applies)(const Record&)) {
  constexpr int most_named = 16;
  std::string list;
  int count = 0;
  for (const Record& r : records)
    if (r.method == method && applies(r) && ++count <= most_named)
      list += " " + instance_label(r) + (r.start ? "" : "(" + cell_text(r.n) + ")");
  if (count > most_named) list += " and " + std::to_string(count - most_named) + " more";
  if (count > 0) std::printf("%s, %s:%s\n", method.c_str(), what, list.c_str());
}

inline void print_comparison(const std::vector<Record>& records, const std::string& method, const std::string& other) {
  const auto ratio = speed_ratio(records, method, other);
  if (!ratio) return;
  std::printf("%s is %.*f times as fast as %s (geometric mean over the %d instances that both solve)\n", method.c_str(),
              ratio->times < 1 ? 3 : 1, ratio->times, other.c_str(), ratio->instances);
  const auto of = [&](Cost Record::* until, Cell Cost::* measure) {
    const auto other_ratio = speed_ratio(records, method, other, until, measure);
    return fixed_text(other_ratio ? Cell(other_ratio->times) : Cell(), 2);
  };
  std::printf("  there %s takes %s times the calls to solve, and %s times the time and %s times the calls to stop\n",
              other.c_str(), of(&Record::to_solve, &Cost::calls).c_str(), of(&Record::to_stop, &Cost::seconds).c_str(),
              of(&Record::to_stop, &Cost::calls).c_str());
}

inline void print_group_summary(const std::string& title, const std::vector<Record>& records) {
  std::printf("\n%-67s | %-31s | to stop (geometric means)\n", title.c_str(), "to solve");
  std::printf("%-16s %5s %6s %5s %5s %9s %7s %6s | %9s %12s %8s | %9s %10s %8s\n", "method", "runs", "solved", "1e-4",
              "1e-6", "converged", "refuted", "at cap", "median ms", "median calls", "total s", "mean ms", "mean calls",
              "total s");
  const std::vector<std::string> methods = method_names(records);
  for (const std::string& method : methods) print_method_summary(records, method);
  for (const std::string& other : methods)
    if (other != methods.front()) print_comparison(records, methods.front(), other);
  for (const std::string& method : methods) {
    print_list(records, method, "not solved", [](const Record& r) { return r.counted() && !r.solved(); });
    print_list(records, method, "convergence refuted", [](const Record& r) { return r.check == "refuted"; });
    print_list(records, method, "not finite at the start, so not counted",
               [](const Record& r) { return !r.counted(); });
  }
  if (std::any_of(records.begin(), records.end(), [](const Record& r) { return r.best_from == "run"; }))
    std::printf("Instances without a reference value are judged against the best value of these methods.\n");
}

/// One table for each suite, and for each size of the appendix suite.
inline void print_summary(const std::vector<Record>& records) {
  std::vector<std::string> titles;
  std::map<std::string, std::vector<Record>> groups;
  std::set<std::string> machines;
  for (const Record& r : records) {
    std::string title = r.suite + (r.suite == "appendix" ? ", n = " + cell_text(r.n) : "");
    if (r.disguise) title += ", disguised over " + cell_text(r.disguise) + " decades";
    if (!groups.contains(title)) titles.push_back(title);
    groups[title].push_back(r);
    machines.insert(r.machine);
  }
  for (const std::string& title : titles) print_group_summary(title, groups[title]);
  if (machines.size() > 1) std::printf("\nThese runs come from different machines, so their times do not compare.\n");
}

}  // namespace nsdc::bench
