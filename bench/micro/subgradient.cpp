// The work of the subgradient methods outside the user's function.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstdint>
#include <limits>
#include <nsdc/methods/csgi.hpp>
#include <nsdc/methods/maleknia.hpp>
#include <nsdc/problems/classic.hpp>
#include <nsdc/solve/weak_subgradient.hpp>

#include "micro/ratio.hpp"

/// The counter "axpy" is the work per call on chained LQ, the set-up included.
template <class Method>
static void work_per_call(benchmark::State& state) {
  const auto p = nsdc::problems::classic_instance("Chained LQ", state.range(0));
  const Eigen::VectorXd x0 = Eigen::VectorXd::LinSpaced(p.x0.size(), -2, 2);  // the usual start stays on a line
  nsdc::bench::OracleClock clock;
  const nsdc::Dc f{clock.timed(p.f)};
  nsdc::bench::report_axpy_per_step(
      state, x0.size(), clock, [&] { return nsdc::minimize(f, x0, Method{}, {.max_evaluations = 1500}).evaluations; });
}
BENCHMARK_TEMPLATE(work_per_call, nsdc::Csgi)->Arg(1000)->Arg(100'000)->Unit(benchmark::kMillisecond);
BENCHMARK_TEMPLATE(work_per_call, nsdc::Maleknia)->Arg(1000)->Arg(100'000)->Unit(benchmark::kMillisecond);

/// The counter "ratio" is the time of a run at n = 200 over that of its function values alone.
static void weak_subgradient_iteration(benchmark::State& state, const char* id) {
  const auto p = nsdc::problems::classic_instance(id, 200);
  constexpr std::int64_t iterations = 100;
  double run = std::numeric_limits<double>::infinity();
  double values = run;
  for ([[maybe_unused]] auto iteration : state) {
    auto start = nsdc::bench::Clock::now();
    const auto r =
        nsdc::minimize(nsdc::bounded(p.f, -5, 5), p.x0, nsdc::WeakSubgradient{}, {.max_iterations = iterations});
    run = std::min(run, nsdc::bench::seconds_since(start));

    // As in a probe, one variable changes before each call.
    Eigen::VectorXd x = r.x;
    start = nsdc::bench::Clock::now();
    for (std::int64_t k = 0; k < iterations; ++k) {
      benchmark::DoNotOptimize(p.f(x));
      for (double& entry : x) {
        entry += 1e-9;
        benchmark::DoNotOptimize(p.f(x));
      }
    }
    values = std::min(values, nsdc::bench::seconds_since(start));
  }
  state.counters["ratio"] = run / values;
  state.counters["ns_per_value"] = 1e9 * values / static_cast<double>(iterations * (p.x0.size() + 1));
}
BENCHMARK_CAPTURE(weak_subgradient_iteration, dc_maxl, "P51")->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(weak_subgradient_iteration, chained_crescent, "P44")->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(weak_subgradient_iteration, chained_mifflin, "P55")->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(weak_subgradient_iteration, troesch, "P50")->Unit(benchmark::kMillisecond);
