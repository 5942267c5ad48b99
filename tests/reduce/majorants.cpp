// The majorants of seeded trees. One is read at a point by solving its form in a box that holds only that point.

#include <Eigen/Core>
#include <cmath>
#include <cstdint>

#include "nsdc/local/rounds.hpp"
#include "nsdc/nsdc.hpp"
#include "random/random_trees.hpp"
#include "support/catch.hpp"

namespace majorant_tests {

using Eigen::VectorXd;
using namespace nsdc::detail;
using nsdc::bench::RandomTrees;

constexpr std::uint64_t first_seed = 0, seeds = 150;

Numbers numbers(const VectorXd& x) { return Numbers::copy_of(x.data(), x.size()); }

/// Infinite where the majorant does not reach.
double majorant(PreparedModel& prepared, const VectorXd& centre, const VectorXd& at) {
  prepared.model.lower = prepared.model.upper = numbers(at);
  prepared.runner->forward(Output::f, centre, false);
  const CanonicalForm canonical = prepared.canonicaliser->majorant({});
  Context context{.most = {1e8, 1e12}, .proceed = [](const Numbers* /*x*/) { return true; }};
  const Solution solution = solve_form(canonical.form, Scaling(canonical.form), {}, context);
  return solution.solved() ? solution.assessment.value : infinity<double>;
}

TEST_CASE("majorants: each is convex, lies above its function and touches it") {
  std::uint64_t compared = 0;
  for (std::uint64_t seed = first_seed; seed < first_seed + seeds; ++seed) {
    RandomTrees draw(seed);
    draw.colloquial = seed % 2 == 1;
    const nsdc::Expression f = draw.tree(1 + draw.pick(3), 1, false) + sum(draw.x);
    PreparedModel prepared(BoundModel(nsdc::Model(f), 1));
    CAPTURE(seed);
    REQUIRE(prepared.canonicaliser->majorants().formless() == nullptr);
    const VectorXd& centre = draw.planted;
    const double allowed = 1e-6 * (1 + std::abs(f(centre)));
    CHECK(majorant(prepared, centre, centre) == Approx(f(centre)).margin(allowed));
    const VectorXd a = centre + 0.3 * draw.vector(draw.n), b = centre + 0.3 * draw.vector(draw.n);
    const double at_a = majorant(prepared, centre, a), at_b = majorant(prepared, centre, b);
    if (!std::isfinite(at_a + at_b)) continue;
    ++compared;
    CHECK(at_a >= f(a) - allowed);
    CHECK(at_b >= f(b) - allowed);
    CHECK(majorant(prepared, centre, (a + b) / 2) <= (at_a + at_b) / 2 + allowed);
  }
  CHECK(compared > seeds * 3 / 4);
}

TEST_CASE("majorants: at a fixed price, no round raises the penalised value") {
  constexpr int rounds = 4;
  std::uint64_t lowered = 0;
  for (std::uint64_t seed = first_seed; seed < first_seed + seeds / 2; ++seed) {
    RandomTrees draw(seed);
    draw.colloquial = seed % 2 == 1;
    nsdc::Model model(draw.tree(2, 1, false), {draw.x >= -2, draw.x <= 2});
    const nsdc::Expression c = draw.tree(2, 2, false);
    const nsdc::Expression h = sum_squares(draw.x);
    PreparedModel prepared(BoundModel(model.add({c <= c.values(draw.planted).array() + 0.1, h == 1}), 1));
    const nsdc::Settings settings;
    ModelRun run(prepared, settings);
    run.context.most = {1e8, 1e12};
    run.context.proceed = [](const Numbers* /*x*/) { return true; };
    Evaluation at = run.evaluate(numbers(draw.planted));
    Random random(seed);
    PenaltyParameters penalties(run.model);
    penalties.choose(run, at, random);
    penalties.raise(10);
    for (int k = 0; k < rounds; ++k) {
      const Subsolution next = RoundSolver(run).solve(at, {penalties.values}, {}, 0, Effort::persistent);
      if (!next.solved()) break;
      CAPTURE(seed, k);
      CHECK(penalties.merit(next.at) <= penalties.merit(at) + 1e-6 * (1 + std::abs(penalties.merit(at))));
      lowered += penalties.merit(next.at) < penalties.merit(at) - 1e-4 ? 1U : 0U;
      at = next.at;
    }
  }
  CHECK(lowered > seeds / 2);
}

}  // namespace majorant_tests
