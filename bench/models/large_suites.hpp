#pragma once
// The models of the first-order methods beside their peers, and public semidefinite programs.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <string>
#include <utility>
#include <vector>

#include "models/large.hpp"
#include "models/semidefinite.hpp"
#include "models/suite.hpp"
#include "nsdc/matrix/spectrum.hpp"

namespace nsdc::bench::models {

/// The nonzeros or the rank of an answer.
inline std::string sparsity(const LargeInstance& large, const Solved& ours) {
  constexpr double least_share = 1e-8;  // of the largest singular value
  if (!large.matrix)
    return ours.answers.size() == 0 ? ""
                                    : std::to_string((ours.answers.rightCols(1).array() != 0).count()) + " nonzeros";
  const MatrixXd m = ours.last[*large.matrix];
  detail::SingularPairs pairs(static_cast<int>(m.rows()), static_cast<int>(m.cols()));
  pairs.find(m.data(), pairs.most());
  return "rank " + std::to_string(std::ranges::count_if(
                       pairs.values, [&](double value) { return value > least_share * pairs.values[0]; }));
}

/// Returns how many did not converge.
inline int large_suite(const Options& options, const Peers& peers) {
  std::printf("\nLarge models at %g times their data\n%-16s %-13s %-10s %6s %9s %6s %16s %-14s %s\n",
              options.large_scale, "model", "method", "status", "iter", "ms", "MB", "value", "", "peers");
  GeometricMean lead;
  int failures = 0;
  for (const LargeCase& c : large_cases()) {
    if (!options.takes(c.name)) continue;
    Data data(options.seed);
    const LargeInstance large = c.build(data, options.large_scale);
    peak_megabytes();
    const Solved ours = solve(large.instance, {.tolerance = large.tolerance, .max_seconds = options.cap});
    const double value = ours.run.value, same = large.tolerance.value_or(accuracy);
    failures += ours.converged ? 0 : 1;
    std::printf("%-16s %-13s %-10s %6ld %9.1f %6.0f %16.10g %-14s", c.name.c_str(), ours.last.method.c_str(),
                std::string(to_string(ours.status)).c_str(), static_cast<long>(ours.iterations), 1e3 * ours.run.seconds,
                peak_megabytes(), value, sparsity(large, ours).c_str());
    std::fflush(stdout);
    data.keep("value", value);
    data.keep("accuracy", same);
    std::vector<Run> runs = peers.run("large", c.peer_model, data);
    const double target = value + same * std::abs(value);
    if (large.plain && options.plain) runs.push_back(large.plain(target));
    for (const Run& run : runs)
      std::printf(" %s %.1f ms (%.1f times) %.10g;", run.solver.c_str(), 1e3 * run.seconds,
                  run.seconds / ours.run.seconds, run.value);
    // A peer that ends higher counts only if all do.
    const auto rank = [&](const Run& run) { return std::pair(run.value > target, run.seconds); };
    if (!runs.empty()) lead.add(std::ranges::min(runs, {}, rank).seconds / ours.run.seconds);
    if (large.products) {
      constexpr int repeats = 10;
      const auto began = std::chrono::steady_clock::now();
      for (int k = 0; k < repeats; ++k) large.products();
      std::printf(" a step %.2f ms, its products %.2f", 1e3 * ours.run.seconds / static_cast<double>(ours.iterations),
                  1e3 * std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count() / repeats);
    }
    std::printf("\n");
  }
  lead.print("The fastest peer's time over ours");
  return failures;
}

/// Returns how many got a wrong status or value. A value is right to 1e-6, or to the last digit that was published.
inline int semidefinite_suite(const Options& options) {
  std::printf("\nSemidefinite programs\n%-12s %-13s %-18s %6s %9s %17s %9s\n", "program", "method", "status", "iter",
              "ms", "value", "violation");
  int proved = 0, reached = 0, wrong = 0, count = 0;
  for (const KnownSemidefinite& known : known_semidefinite(options.semidefinite)) {
    if (!options.takes(known.name)) continue;
    const Solved ours =
        solve({read_semidefinite(std::filesystem::path(options.semidefinite) / (known.name + ".dat-s"))},
              {.tolerance = accuracy, .max_seconds = options.cap});
    const bool claims = ours.converged || ours.status == Status::infeasible || ours.status == Status::unbounded;
    const bool good = known.status != Status::converged
                          ? ours.status == known.status
                          : ours.last.feasible && claims == ours.converged &&
                                std::abs(ours.run.value - known.value) <=
                                    std::max(accuracy * std::abs(known.value), known.last_digit);
    ++count;
    reached += good ? 1 : 0;
    proved += good && claims ? 1 : 0;
    wrong += claims && !good ? 1 : 0;
    std::printf("%-12s %-13s %-18s %6ld %9.1f %17.10g %9.1e%s\n", known.name.c_str(), ours.last.method.c_str(),
                std::string(to_string(ours.status)).c_str(), static_cast<long>(ours.iterations), 1e3 * ours.run.seconds,
                ours.run.value, ours.run.violation,
                good     ? ""
                : claims ? " WRONG"
                         : " missed");
    std::fflush(stdout);
  }
  std::printf("%d of %d reached, %d of them with a proof, and %d wrong\n", reached, count, proved, wrong);
  return wrong;
}

}  // namespace nsdc::bench::models
