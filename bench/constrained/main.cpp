// `./run bench constrained`: the default method on problems with constraints given as callables, beside SLSQP.

#include <CLI/CLI.hpp>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <string>
#include <vector>

#include "constrained/nonsmooth.hpp"
#include "nsdc/problems/constrained.hpp"
#include "nsdc/solve/minimize.hpp"
#ifdef NSDC_BENCH_HAS_NLOPT
#include "constrained/slsqp.hpp"
#endif

namespace nsdc::bench::with_constraints {

constexpr std::int64_t most_evaluations = 200'000;

/// By the problem's own functions at x, whatever the solver says of itself.
static bool is_solved(const problems::ConstrainedInstance& p, const Eigen::VectorXd& x) {
  constexpr double accuracy = 1e-6;
  const auto at_most_zero = [&](const problems::Function& c) { return c(x) <= accuracy; };
  const auto zero = [&](const problems::Function& c) { return std::abs(c(x)) <= accuracy; };
  return std::ranges::all_of(p.inequalities, at_most_zero) && std::ranges::all_of(p.equalities, zero) &&
         x == x.cwiseMax(p.lower).cwiseMin(p.upper) && p.f(x) - p.best <= accuracy * std::max(1.0, std::abs(p.best));
}

struct Column {
  const char* name;
  Result<> (*solve)(const problems::ConstrainedInstance&);
  int solved = 0;
  // Sums over the problems that every solver solved.
  double log_calls = 0;
  double log_seconds = 0;
};

/// Returns whether the default method solved at least 19 in 20, in at most 4 times the calls of the last solver.
static bool run_smooth(Index largest) {
  using Instance = const problems::ConstrainedInstance&;
  std::vector<Column> columns{
      {"Auto", [](Instance p) { return minimize(p.problem(), p.x0, {.max_evaluations = most_evaluations}); }},
      {"Auto, no escape", [](Instance p) {
         return minimize(p.problem(), p.x0, Auto{.escape = false}, {.max_evaluations = most_evaluations});
       }}};
#ifdef NSDC_BENCH_HAS_NLOPT
  columns.push_back({"SLSQP", [](Instance p) { return solve_with_slsqp(p, most_evaluations); }});
#else
  std::printf("SLSQP is skipped: NLopt was not found (Debian: libnlopt-cxx-dev).\n");
#endif
  std::printf("%-11s", "problem");
  for (const Column& column : columns) std::printf(" %25s", column.name);
  auto instances = problems::constrained_instances();
  std::erase_if(instances, [&](Instance p) { return p.x0.size() > largest; });
  int common = 0;
  for (Instance p : instances) {
    std::printf("\n%-11s", p.name.c_str());
    std::vector<Result<>> solved;
    for (Column& column : columns) {
      const Result<> r = column.solve(p);
      const bool right = is_solved(p, r.x);
      std::printf(" %7lld %-17s", static_cast<long long>(r.evaluations),
                  right ? std::string(to_string(r.status)).c_str() : "MISSED");
      column.solved += right;
      if (right) solved.push_back(r);
    }
    if (solved.size() < columns.size()) continue;
    ++common;
    for (std::size_t k = 0; k < columns.size(); ++k) {
      columns[k].log_calls += std::log(static_cast<double>(solved[k].evaluations));
      columns[k].log_seconds += std::log(solved[k].seconds);
    }
  }
  std::printf("\n\nGeometric means, to the end of the run, over the %d problems that all solved:\n", common);
  for (const Column& column : columns) {
    std::printf("%-16s solved %d of %zu, %6.1f calls, %8.1f microseconds\n", column.name, column.solved,
                instances.size(), std::exp(column.log_calls / common), 1e6 * std::exp(column.log_seconds / common));
  }
  return 20 * columns[0].solved >= 19 * std::ssize(instances) &&
         columns[0].log_calls - columns.back().log_calls <= common * std::log(4);
}

}  // namespace nsdc::bench::with_constraints

int main(int argc, char** argv) {
  std::string suite = "smooth";
  CLI::App app("Counts the calls of the default method under constraints.", "./run bench constrained");
  app.add_option("suite", suite, "smooth: Hock and Schittkowski's problems and four large ones, beside SLSQP")
      ->check(CLI::IsMember({"smooth", "nonsmooth"}))
      ->capture_default_str();
  int largest = 200;
  app.add_option("--largest", largest, "The most variables that a smooth problem may have")
      ->check(CLI::Range(2, 200))
      ->capture_default_str();
  CLI11_PARSE(app, argc, argv)
  if (suite == "smooth") return nsdc::bench::with_constraints::run_smooth(largest) ? 0 : 1;
  nsdc::bench::with_constraints::run_nonsmooth();
  return 0;
}
