#pragma once
// DC models from many starts, beside the oracle path and dccp.

#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "models/dc_values.hpp"
#include "models/suite.hpp"

namespace nsdc::bench::models {

/// Medians over the starts, in which a run that is not feasible counts as infinitely bad.
struct Summary {
  double value;
  double seconds;
  double extra;
  int feasible = 0;

  Summary(const std::vector<Run>& runs, double allowed) {
    std::vector<double> values, times, extras;
    for (const Run& run : runs) {
      feasible += run.violation <= allowed ? 1 : 0;
      values.push_back(run.violation <= allowed ? run.value : HUGE_VAL);
      times.push_back(run.seconds);
      extras.push_back(run.extra);
    }
    value = median(values);
    seconds = median(times);
    extra = median(extras);
  }
};

/// Returns how many models had no feasible run, or a worse value than on record.
inline int dc_suite(const Options& options, const Peers& peers) {
  // dccp stops at changes of 1e-5 and slacks of 1e-3, and is judged by those.
  constexpr double peer_violation = 1e-3, peer_accuracy = 1e-4;
  std::printf("\nDC models: medians over %d starts, and how many ended feasible\n%-12s %31s %33s %41s\n",
              options.starts, "", "nsdc (converged)", "its oracle path", "dccp (inside its solver)");
  GeometricMean lead, inner_lead;
  int failures = 0, compared = 0, as_good = 0;
  for (const Case& c : dc_cases()) {
    if (!options.takes(c.name)) continue;
    Data data(options.seed);
    Instance instance = c.build(data, options.dc_scale);
    std::vector<Run> structured, oracles;
    int converged = 0;
    for (int k = 0; k < options.starts; ++k) {
      const Start& start = instance.starts[0];
      instance.model.start(
          start.variable, data.keep("start" + std::to_string(k),
                                    data.uniform(start.variable.rows(), start.variable.cols(), start.low, start.high)));
      const Solved ours = solve(instance, {.max_seconds = options.cap, .seed = static_cast<std::uint64_t>(k)});
      converged += ours.converged ? 1 : 0;
      structured.push_back(ours.run);
      if (options.oracle_cap > 0 && instance.levels.size() <= 1)
        oracles.push_back(solve(instance, {.max_seconds = options.oracle_cap}, Auto{}).run);
    }
    const Summary ours(structured, accuracy), oracle(oracles, accuracy);
    const bool as_recorded = options.dc_scale == 1 && options.seed == 0 && options.starts == 10;
    const bool worse = as_recorded && is_worse_than_recorded(c.name, ours.value);
    failures += ours.feasible > 0 && !worse ? 0 : 1;
    if (worse) std::printf("WORSE than on record: ");
    std::printf("%-12s %13.7g %9.1f ms %2d (%2d) | %13.7g %9.1f ms %2d |", c.name.c_str(), ours.value,
                1e3 * ours.seconds, ours.feasible, converged, oracle.value, 1e3 * oracle.seconds, oracle.feasible);
    std::fflush(stdout);
    if (const std::vector<Run> runs = options.dccp ? peers.run("dccp", c.peer_model, data) : std::vector<Run>{};
        !runs.empty()) {
      const Summary theirs(runs, peer_violation);
      const bool good = ours.value <= theirs.value + peer_accuracy * std::abs(theirs.value) && ours.feasible > 0;
      ++compared;
      as_good += good ? 1 : 0;
      lead.add(theirs.seconds / ours.seconds);
      inner_lead.add(theirs.extra / ours.seconds);
      std::printf(" %13.7g %9.0f ms (%7.0f) %2d%s", theirs.value, 1e3 * theirs.seconds, 1e3 * theirs.extra,
                  theirs.feasible, good ? "" : " better");
    }
    std::printf("\n");
  }
  if (compared > 0) std::printf("Our median is as good as dccp's or better on %d of %d\n", as_good, compared);
  lead.print("dccp's time over ours");
  inner_lead.print("The time inside its convex solver over ours");
  return failures;
}

}  // namespace nsdc::bench::models
