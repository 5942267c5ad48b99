#pragma once
// Convex models, and public linear and quadratic programs, beside the general solvers.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <optional>
#include <string>
#include <vector>

#include "models/programs.hpp"
#include "models/suite.hpp"

namespace nsdc::bench::models {

/// The fastest peer that reached this value, or proved the same infeasibility if it is NaN.
inline std::optional<Run> fastest(const std::vector<Run>& runs, double value) {
  std::optional<Run> best;
  for (const Run& run : runs) {
    const bool same =
        std::isnan(value) ? std::isnan(run.value) : std::abs(run.value - value) <= accuracy * std::abs(value);
    if (same && (!best || run.seconds < best->seconds)) best = run;
  }
  return best;
}

/// Returns how many did not converge, or were beaten by a feasible point of a peer.
inline int convex_suite(const Options& options, double scale, const Peers& peers) {
  std::printf("\nConvex models at %g times their size\n%-16s %-10s %6s %9s %7s %17s  %s\n", scale, "model", "status",
              "iter", "ms", "MB", "value", "fastest peer to 1e-6");
  GeometricMean lead;
  int failures = 0;
  for (const Case& c : convex_cases()) {
    if (!options.takes(c.name)) continue;
    Data data(options.seed);
    const Instance instance = c.build(data, scale);
    peak_megabytes();
    const Solved ours = solve(instance, {});
    std::printf("%-16s %-10s %6ld %9.1f %7.0f %17.10g ", c.name.c_str(), std::string(to_string(ours.status)).c_str(),
                static_cast<long>(ours.iterations), 1e3 * ours.run.seconds, peak_megabytes(), ours.run.value);
    std::fflush(stdout);
    data.keep("value", ours.run.value);
    data.keep("answers", ours.answers);
    // A general solver takes minutes for a path of sparse fits, so there scikit-learn is the only peer.
    const bool sparse_fit = !instance.starts.empty();
    const std::vector<Run> runs =
        sparse_fit && instance.levels.size() > 1 ? std::vector<Run>{} : peers.run("general", c.peer_model, data);
    const bool beaten = std::ranges::any_of(runs, [&](const Run& run) {
      return run.violation < 1e-9 && run.value < ours.run.value - accuracy * std::abs(ours.run.value);
    });
    failures += ours.converged && !beaten ? 0 : 1;
    if (const std::optional<Run> best = fastest(runs, ours.run.value)) {
      lead.add(best->seconds / ours.run.seconds);
      std::printf(" %s %.1f ms, %.1f times as long", best->solver.c_str(), 1e3 * best->seconds,
                  best->seconds / ours.run.seconds);
    } else if (!runs.empty()) {
      std::printf(" none agrees; %s has %.10g after %.1f s", runs[0].solver.c_str(), runs[0].value, runs[0].seconds);
    }
    for (const Run& run : sparse_fit ? peers.run("sklearn", c.peer_model, data) : std::vector<Run>{}) {
      std::printf(" [scikit-learn %.1f ms, %.1f times as long; %g zeros differ]", 1e3 * run.seconds,
                  run.seconds / ours.run.seconds, run.extra);
    }
    std::printf("\n");
  }
  lead.print("The fastest general solver's time over ours");
  return failures;
}

/// Returns how many got a wrong status or value.
inline int program_suite(const Options& options, const Peers& peers) {
  std::printf("\nLinear and quadratic programs\n%-20s %-10s %6s %9s %17s  %s\n", "program", "status", "iter", "ms",
              "value", "fastest peer to 1e-6");
  GeometricMean lead;
  int right = 0, wrong = 0, count = 0;
  double seconds = 0;
  for (const KnownProgram& known : known_programs(options.programs)) {
    if (!options.takes(known.name)) continue;
    Data data(0);
    const Solved ours = solve({read_program(std::filesystem::path(options.programs) / (known.name + ".txt"), data)},
                              {.max_seconds = options.cap});
    const bool good = std::isnan(known.minimum) ? ours.status == Status::infeasible
                                                : ours.converged && std::abs(ours.run.value - known.minimum) <=
                                                                        accuracy * std::abs(known.minimum);
    const bool claims = ours.converged || ours.status == Status::infeasible || ours.status == Status::unbounded;
    right += good ? 1 : 0;
    wrong += claims && !good ? 1 : 0;
    ++count;
    seconds += ours.run.seconds;
    std::printf("%-20s %-10s %6ld %9.2f %17.10g ", known.name.c_str(), std::string(to_string(ours.status)).c_str(),
                static_cast<long>(ours.iterations), 1e3 * ours.run.seconds, ours.run.value);
    data.keep("value", known.minimum);
    if (const std::optional<Run> best = fastest(peers.run("general", "program", data), known.minimum)) {
      lead.add(best->seconds / ours.run.seconds);
      std::printf(" %s %.2f ms", best->solver.c_str(), 1e3 * best->seconds);
    }
    std::printf("%s\n", good ? "" : claims ? " WRONG" : " missed");
  }
  std::printf("%d of %d right and %d wrong, in %.2f s\n", right, count, wrong, seconds);
  lead.print("The fastest general solver's time over ours");
  return wrong;
}

}  // namespace nsdc::bench::models
