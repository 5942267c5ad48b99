// The campaign of random models: ./run bench random --help

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdio>
#include <iostream>

#include "random/judge.hpp"

namespace {

struct Tally {
  int models = 0, feasible = 0, converged = 0, proved = 0, unbounded = 0, faults = 0;
  double seconds = 0, longest = 0;
};

}  // namespace

int main(int argc, char** argv) {
  std::uint64_t first = 0, count = 2000;
  double slow = 2;
  bool local = false, verbose = false;
  CLI::App app("Solves seeded models, written as users write them, and judges every claim. Each has a feasible point.");
  app.add_option("--seed", first, "The first seed")->capture_default_str();
  app.add_option("--count", count, "The number of models")->capture_default_str();
  app.add_option("--slow", slow, "Name the models that take more processor seconds")->capture_default_str();
  app.add_flag("--local", local, "Name ConvexConcave, in place of the default");
  app.add_flag("--verbose", verbose, "Print every result that is neither converged nor unbounded");
  CLI11_PARSE(app, argc, argv);

  std::array<Tally, 6> tallies{};
  int faults = 0;
  for (std::uint64_t seed = first; seed < first + count; ++seed) {
    const auto [r, fault, seconds] =
        local ? nsdc::bench::solve_and_judge(seed, nsdc::ConvexConcave{}) : nsdc::bench::solve_and_judge(seed);
    const bool claims = r.converged() || r.status == nsdc::Status::unbounded;
    if (!fault.empty() || seconds > slow || (verbose && !claims))
      std::cout << "seed " << seed << ", " << seconds << " s: " << fault << '\n' << r << '\n' << std::flush;
    Tally& t = tallies[2 * std::min<std::uint64_t>(seed / 2 % 4, 2) + seed % 2];
    t = {t.models + 1,
         t.feasible + r.feasible,
         t.converged + r.converged(),
         t.proved + r.globally_optimal(),
         t.unbounded + (r.status == nsdc::Status::unbounded),
         t.faults + !fault.empty(),
         t.seconds + seconds,
         std::max(t.longest, seconds)};
    faults += !fault.empty();
  }
  constexpr std::array names{"convex, box",    "convex, free",   "discrete, box",
                             "discrete, free", "nonconvex, box", "nonconvex, free"};
  std::printf("%-16s %7s %9s %10s %7s %10s %6s %8s %10s\n", "kind", "models", "feasible", "converged", "proved",
              "unbounded", "false", "mean ms", "longest s");
  for (std::size_t k = 0; k < tallies.size(); ++k) {
    const Tally& t = tallies[k];
    std::printf("%-16s %7d %9d %10d %7d %10d %6d %8.2f %10.2f\n", names[k], t.models, t.feasible, t.converged, t.proved,
                t.unbounded, t.faults, 1e3 * t.seconds / std::max(t.models, 1), t.longest);
  }
  return faults == 0 ? 0 : 1;
}
