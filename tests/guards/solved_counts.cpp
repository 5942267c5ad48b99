// The counts of docs/results.md, under budgets of evaluations, so that no clock decides them. Where the page gives two,
// these are the ones without fused multiply-adds.

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "nsdc/methods/aggsub.hpp"
#include "nsdc/methods/dbdc.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/problems/appendix.hpp"
#include "nsdc/problems/classic.hpp"
#include "nsdc/problems/dc.hpp"
#include "nsdc/solve/default_method.hpp"
#include "runner/held_out.hpp"
#include "support/catch.hpp"

namespace guard_tests {

using namespace nsdc;

/// The accuracy that the docs call solved, and their finer one.
constexpr double solved_gap = 1e-3;
constexpr double fine_gap = 1e-6;

double target_for(double best, double gap) { return best + gap * (1 + std::abs(best)); }

struct Tally {
  int runs = 0;
  int solved = 0;
  int fine = 0;
  int converged = 0;
  double log_calls = 0;
  std::string misses;

  void add(const std::string& name, const Result<>& r, double best) {
    ++runs;
    solved += r.value <= target_for(best, solved_gap) ? 1 : 0;
    fine += r.value <= target_for(best, fine_gap) ? 1 : 0;
    converged += r.converged() ? 1 : 0;
    log_calls += std::log(static_cast<double>(r.evaluations));
    const bool flawless =
        r.status == Status::target_reached || (r.converged() && r.value <= target_for(best, fine_gap));
    if (!flawless) misses += name + " (" + std::string(to_string(r.status)) + ") ";
  }

  /// The geometric mean.
  [[nodiscard]] double mean_calls() const { return std::exp(log_calls / runs); }
};

enum class Until : std::uint8_t { solved, the_end };

template <class M>
Tally on_the_appendix(const M& method, Until until, std::int64_t budget) {
  Tally tally;
  for (const auto& id : problems::appendix_ids()) {
    const auto p = problems::appendix_instance(id, 100);
    const double target = until == Until::solved ? target_for(*p.best, solved_gap) : -HUGE_VAL;
    tally.add(p.name + "/" + std::to_string(id.start),
              minimize(Dc{p.f1, p.f2}, p.x0, method, {.target = target, .max_evaluations = budget}), *p.best);
  }
  REQUIRE(tally.runs == 152);
  return tally;
}

/// At n = 10, where a problem takes any n.
template <class M>
Tally on_dc1_to_dc16(const M& method) {
  Tally tally;
  for (int number = 1; number <= problems::dc_problem_count; ++number) {
    const std::vector<Index> sizes = problems::dc_sizes(number);
    const auto p = problems::dc_instance(number, sizes.size() == 1 ? sizes.front() : 10);
    tally.add(p.name, minimize(Dc{p.f1, p.f2}, p.x0, method, {.max_evaluations = 20'000}), *p.best);
  }
  REQUIRE(tally.runs == 16);
  return tally;
}

TEST_CASE("Auto solves all 152 appendix instances to 1e-6, and certifies them") {
  const Tally tally = on_the_appendix(Auto{}, Until::the_end, 100'000);
  CAPTURE(tally.misses);
  CHECK(tally.solved == 152);
  CHECK(tally.fine == 152);
  CHECK(tally.converged >= 152);
  CHECK(tally.mean_calls() <= 720 * 1.05);
}

TEST_CASE("Auto needs about 160 calls to solve an appendix instance") {
  const Tally tally = on_the_appendix(Auto{}, Until::solved, 100'000);
  CAPTURE(tally.misses);
  CHECK(tally.solved == 152);
  CHECK(tally.mean_calls() <= 160 * 1.15);  // rounding moves it by a few percent
}

TEST_CASE("Auto solves 60 of the 61 classic problems") {
  Tally tally;
  for (const auto& p : problems::classic_instances()) {
    const Settings budget{.max_evaluations = 100'000};
    tally.add(p.id, p.convex ? minimize(Dc{p.f}, p.x0, budget) : minimize(p.f, p.x0, budget), *p.best);
  }
  CAPTURE(tally.misses);
  REQUIRE(tally.runs == 61);
  CHECK(tally.fine >= 60);
  CHECK(tally.converged >= 59);
  CHECK(tally.mean_calls() <= 205 * 1.1);
}

TEST_CASE("Auto finds 15 of the global minima of DC1 to DC16, and Pbdc and Dbdc find all") {
  const Tally tally = on_dc1_to_dc16(Auto{});
  CAPTURE(tally.misses);
  CHECK(tally.solved >= 15);
  CHECK(tally.converged >= 16);
  CHECK(on_dc1_to_dc16(Pbdc{}).solved == 16);
  CHECK(on_dc1_to_dc16(Dbdc{}).solved == 16);
}

TEST_CASE("Auto solves 39 of the 40 held-out problems, and certifies all") {
  Tally tally;
  for (const auto& family : bench::held_out::families) {
    for (unsigned seed = 1; seed <= 5; ++seed) {
      const bench::Instance p = family.instance(seed);
      const auto r = p.f2                     ? minimize(Dc{p.f1, p.f2}, p.x0)
                     : p.kind == Kind::convex ? minimize(Dc{p.f1}, p.x0)
                                              : minimize(p.f1, p.x0);
      tally.add(p.name, r, *p.best);
    }
  }
  CAPTURE(tally.misses);
  CHECK(tally.solved >= 39);
  CHECK(tally.converged == 40);
  CHECK(tally.mean_calls() <= 420 * 1.1);
}

TEST_CASE("Auto certifies a minimum where the cuts of its run are many and nearly parallel") {
  const bench::held_out::Family family{"network", bench::held_out::rectified_network};
  for (const unsigned seed : {10U, 24U, 43U}) {
    const bench::Instance p = family.instance(seed);
    CAPTURE(seed);
    CHECK(minimize(p.f1, p.x0).converged());
  }
}

TEST_CASE("Pbdc solves 148 appendix instances") {
  const Tally tally = on_the_appendix(Pbdc{}, Until::solved, 20'000);
  CAPTURE(tally.misses);
  CHECK(tally.solved >= 148);
}

TEST_CASE("Dbdc solves 148 appendix instances") {
  const Tally tally = on_the_appendix(Dbdc{}, Until::solved, 20'000);
  CAPTURE(tally.misses);
  CHECK(tally.solved >= 148);
}

TEST_CASE("AggSub solves 146 appendix instances") {
  const Tally tally = on_the_appendix(AggSub{}, Until::solved, 1'000'000);
  CAPTURE(tally.misses);
  CHECK(tally.solved >= 146);
}

}  // namespace guard_tests
