#include "nsdc/solve/weak_subgradient.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <random>

#include "methods/shor.hpp"
#include "support/promises.hpp"

namespace weak_subgradient_tests {

using namespace nsdc;
using namespace nsdc::test;
using Rule = WeakSubgradient::Rule;
using Values = std::function<double(const Vec&)>;

Values values(Fn f) {
  return [f = std::move(f)](const Vec& x) { return value_of(f, x); };
}

TEST_CASE("WeakSubgradient keeps the promises") { check_promises(WeakSubgradient{}, {.certifies = false}); }

TEST_CASE("WeakSubgradient's published rule keeps the promises") {
  check_promises(WeakSubgradient::published(), {.reaches_optimum = false, .certifies = false, .boxed = true});
}

TEST_CASE("Algorithm 1 gives the numbers of Example 2") {
  const Values spiral = problems::classic_instance("SPIRAL").f;
  const Vec v = weak_subgradient(spiral, vec({2, 0}), 10, {.lambda = 0.1, .alpha = 0.9, .signs = {1, -1}});
  CHECK(v[0] == Approx(29.5366651343930).epsilon(1e-12));
  CHECK(v[1] == Approx(-10.2805722885353).epsilon(1e-12));
  CHECK(std::isnan(weak_subgradient(values(log_barrier()), vec({-1}), 1)[0]));
}

TEST_CASE("each step rule takes the step of Table 1") {
  // f = 2x on [0, 10] from 8, where a probe upwards gives v = 2 + c.
  const auto after = [](WeakSubgradient method, std::int64_t iterations) {
    method.signs = {1};
    return minimize(bounded(values(polynomial(0, 0, 2)), 0, 10), vec({8}), method, {.max_iterations = iterations}).x[0];
  };
  CHECK(after({.rule = Rule::constant, .step = {.first = 0.5}, .c = {.first = 1}}, 2) ==
        Approx(8 - 0.5 * 3 - 0.5 * 2.5));
  CHECK(after({.rule = Rule::diminishing, .step = {1, true}, .c = {2, true}}, 2) == Approx(8 - 4 - 0.5 * 3));
  // A gap of 4 to the level gives c = 0.5 * 4 / 10, and a numerator of gamma * 2.
  CHECK(after({.rule = Rule::level_above, .c_share = 0.5, .gamma = 1.5, .level = 12}, 1) == Approx(8 - 3 / 2.2));
  CHECK(after({.rule = Rule::level_below, .c_share = 0.5, .gamma = 1, .level = -4}, 1) == Approx(8 - 10 / 3.0));
  // The first step misses the level, so delta falls from 4 to 2.
  CHECK(after({.rule = Rule::moving_level, .c_share = 0.5, .gamma = 1, .delta = 4}, 2) ==
        Approx(8 - 2 / 2.2 - 1 / 2.1));
}

TEST_CASE("without a finite box a dynamic step is Polyak's, whatever c_share is") {
  const WeakSubgradient method{.rule = Rule::level_below, .c_share = 0.5, .gamma = 1, .level = -4};
  const Values line = values(polynomial(0, 0, 2));
  CHECK(minimize(line, vec({8}), method, {.max_iterations = 1}).x[0] == Approx(-2));
  CHECK(minimize(bounded(line, -endless, 10), vec({8}), method, {.max_iterations = 1}).x[0] == Approx(-2));
}

TEST_CASE("every published rule nears the minimum of CB3 in the paper's box") {
  const auto cb3 = problems::classic_instance("CB3");
  const auto best = [&](Rule rule, std::optional<double> level = std::nullopt) {
    const auto r = minimize(bounded(Values(cb3.f), -5, 5), cb3.x0, WeakSubgradient::published(rule, 'e', level));
    CHECK_FALSE(r.converged());
    return r.value;
  };
  CHECK(best(Rule::constant) == Approx(2).margin(1e-2));
  CHECK(best(Rule::diminishing) == Approx(2).margin(1e-2));
  CHECK(best(Rule::level_above, 2.5) <= 2.5 + 1e-6);
  CHECK(best(Rule::level_below, 1.5) < 2.5);  // Proposition 8: as far above the minimum as the level is below
  CHECK(best(Rule::moving_level) == Approx(2).margin(1e-2));
}

TEST_CASE("WeakSubgradient needs no options, no optimal value and no units") {
  const auto shor = problems::classic_instance("Shor");
  for (const double unit : {1e-6, 1.0, 1e6}) {
    CAPTURE(unit);
    const Values scaled = [&](const Vec& x) { return unit * shor.f(x); };
    const auto r = minimize(bounded(scaled, -5, 5), shor.x0, WeakSubgradient{});
    CHECK(r.status == Status::iteration_limit);
    CHECK(r.iterations == 40'000);
    CHECK(gap(r.value / unit, shor) < 1e-4);
  }
}

TEST_CASE("WeakSubgradient lands exactly on bounds, and a steep bound does not slow the other variables") {
  const auto run = [](const Values& f, double lower, double upper, const Vec& x0) {
    return minimize(bounded(f, lower, upper), x0, WeakSubgradient{}, {.max_iterations = 2000});
  };
  CHECK(run([](const Vec& x) { return -x[0]; }, 0, 1, vec({0.5, 0.5})).value == -1);
  for (const double x0 : {0.7, std::nextafter(0.1, 0.0)})
    CHECK(run(values(distance()), 0.1, 0.7, vec({x0})).x[0] == 0.1);
  const auto fixed = run([](const Vec& x) { return 2 * std::abs(x[0] - 1) - std::abs(x[0]); }, 4, 4, vec({5}));
  CHECK(fixed.x[0] == 4);
  CHECK(fixed.value == 2);
  CHECK(run([](const Vec& x) { return 1e4 * x[0] + std::abs(x[1] - 3); }, 0, 5, vec({1, 1})).value < 1e-5);
}

TEST_CASE("a probe that is the best point is returned exactly, and no probe leaves a random box") {
  std::mt19937_64 random(11);
  std::uniform_real_distribution<double> uniform(-1, 1);
  for (std::int64_t limit = 2; limit < 80; ++limit) {
    CAPTURE(limit);
    Vec lower(6);
    Vec upper(6);
    for (Index i = 0; i < 6; ++i) {
      lower[i] = uniform(random);
      upper[i] = lower[i] + std::max(0.0, uniform(random) + 0.5);  // some are fixed, and some narrower than a probe
    }
    double lowest = endless;
    Vec where;
    const Values watched = [&](const Vec& x) {
      REQUIRE(((x.array() >= lower.array()) && (x.array() <= upper.array())).all());
      const double value =
          x[1] + x[2] > upper[1] + upper[2] - 0.1 && lowest < endless ? not_a_number : std::sin(9 * x.sum());
      if (value < lowest) where = x;
      lowest = std::fmin(lowest, value);
      return value;
    };
    const auto r = minimize(bounded(watched, lower, upper), Vec::Zero(6).eval(), WeakSubgradient{.lambda = 0.3},
                            {.max_evaluations = limit, .seed = random()});
    CHECK(r.value == lowest);
    CHECK(r.x == where);
  }
}

TEST_CASE("WeakSubgradient rejects options out of range") {
  const auto run = [](const WeakSubgradient& method) { return minimize(values(distance()), vec({1}), method); };
  CHECK_THROWS_WITH(run({.rule = Rule::level_below}), contains("level must be set"));
  CHECK_THROWS_WITH(run({.level = 0}), contains("for no other"));
  CHECK_THROWS_WITH(run({.alpha = 0}), contains("alpha"));
  CHECK_THROWS_WITH(run({.signs = {0}}), contains("be 1 or -1"));
  CHECK_THROWS_WITH(run({.signs = {1, 1}}), contains("has size 2"));
  CHECK_THROWS_WITH(run({.gamma = 1.5}), contains("gamma"));
  CHECK_THROWS_WITH(WeakSubgradient::published(Rule::constant, 'f'), contains("'a' to 'e'"));
}

}  // namespace weak_subgradient_tests
