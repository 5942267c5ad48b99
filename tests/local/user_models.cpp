// Models as users write them: single faults with their right values, and a quick part of `./run bench random`.

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <sstream>
#include <utility>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "random/judge.hpp"
#include "support/catch.hpp"

namespace user_model_tests {

using Eigen::VectorXd;
using nsdc::ConvexConcave;
using nsdc::Expression;
using nsdc::Model;
using nsdc::Status;
using nsdc::test::contains;

TEST_CASE("user models: shared terms, quotients, sines, whole numbers and the edge of a domain reach their minima") {
  const Expression x = nsdc::variable(3), s = x[0] + x[1], d = x - VectorXd{{1, 2, 3}};
  const std::vector<std::pair<Model, double>> cases{
      {Model(sum_squares(x), {s >= 1, s <= 2}), 0.5},
      {Model(norm1(x), {d <= 0.1, d >= -0.1}), 5.7},
      {Model(sum_squares(x - VectorXd{{3, -3, 2}}) + x[0] * x[1], {sum_squares(x) == 1, cardinality(x) <= 2}),
       22.5 - 6 * std::numbers::sqrt2},
      {Model(abs(x[0] * (x[1] + 2) + 3), {square(x[2] + 4) - square(x[0]) >= 1}), 0},
      {Model(x[0] + 4 / x[0], {x >= 0}), 4},
      {Model(-s - 4 / s, {s <= -0.5}), 4},
      {Model(square(x[0] / x[1] - 2) + square(x[1] - 1), {x[1] - x[2] >= 0.1, x[2] == 0}), 0},
      {Model(sin(s) + cos(x[2]), {abs(x) <= 4}), -2},
      {Model(sum_largest(x, 1.5), {sum(x) == 3}), 1.5},
      {Model(sum_squares(d + 0.4), {integer(x.head(2))}), 0.32},
      {Model(-x[0] - 1.1 * x[1], {integer(x), x >= 0, 2 * s <= 2001}), -1100},
      {Model(sum_squares(x + 1) + pow(pos(-entropy(s)), 1.5)), 2}};
  int number = 0;
  for (const auto& [model, minimum] : cases) {
    const auto r = minimize(model, ConvexConcave{});
    CAPTURE(number++, r.message);
    CHECK(r.converged());
    CHECK(r.value == Approx(minimum).margin(1e-6));
    CHECK(r.method == "ConvexConcave");
  }
}

TEST_CASE("user models: infeasible needs a proof, and a divisor that is always 0 is named") {
  const Expression x = nsdc::variable(2);
  const Expression f = x[0] * x[1];
  CHECK(minimize(Model(f, {sum(x) >= 3, sum_squares(x) <= 1}), ConvexConcave{}).status == Status::infeasible);
  CHECK(minimize(Model(f, {sum_squares(x) >= 3, abs(x) <= 1}), ConvexConcave{}).status == Status::locally_infeasible);
  for (const Model& model :
       {Model(x[0] / x[1], {x[1] == 0}), Model(f + 1 / (x[0] - x[0])), Model(square(1 / sum(x)), {sum(x) == 0})}) {
    const auto r = minimize(model);
    CHECK_FALSE(r.converged());
    CHECK_THAT(r.message, contains("divisor"));
  }
  CHECK_THROWS_WITH(minimize(Model(f / nsdc::parameter(0))), contains("division by zero"));
}

TEST_CASE("user models: a named method is forced, and the result says what ran") {
  const Expression x = nsdc::variable(40);
  const Model model(norm1(diff(x)) + sum_squares(x - VectorXd::LinSpaced(40, 0, 1)));
  CHECK_THROWS_WITH(minimize(model, nsdc::InteriorPoint{.max_gigabytes = 1e-7}), contains("max_gigabytes"));
  CHECK_THROWS_WITH(minimize(model, ConvexConcave{.max_gigabytes = 1e-7}), contains("max_gigabytes"));
  const auto r = minimize(model), by_oracles = minimize(model, nsdc::Auto{}, {.max_evaluations = 50});
  CHECK(r.globally_optimal());
  CHECK(by_oracles.value == by_oracles[model.objective()](0));
  REQUIRE(r.stages.size() == 1);
  CHECK(r.stages[0].reason == "the model is convex");
  std::ostringstream text;
  text << r;
  CHECK_THAT(text.str(), contains("InteriorPoint") && contains("lower_bound"));
}

TEST_CASE("user models: multistart_maximize finds the maximum") {
  const Expression x = nsdc::variable(2);
  const auto r = multistart_maximize(Model(sum_squares(x - 0.25), {abs(x) <= 1}), 16, ConvexConcave{});
  CHECK(r.value == Approx(3.125));
  CHECK(r.runs[r.best_run].value == r.value);
}

TEST_CASE("user models: a stop is seen while a large model is read, and the start is returned in its box") {
  const Expression x = nsdc::variable(100'000);
  nsdc::StopSource stop;
  stop.request_stop();
  const auto r = minimize(Model(norm1(diff(x, 3)), {x >= 1}), {.stop = stop.get_token()});
  CHECK(r.status == Status::cancelled);
  CHECK(r.stages.empty());
  CHECK((r.x.minCoeff() == 1 && r.feasible && r.value == 0));
}

TEST_CASE("user models: what cannot be allocated is refused before it is") {
  Expression e = nsdc::variable(1'000'000'000);
  for (int k = 0; k < 20; ++k) e = abs(e - 1);
  CHECK_THROWS_WITH(minimize(Model(sum(e))), contains("1000000000 entries") && contains("GB"));
}

TEST_CASE("user models: no random one gets a false claim, and most get a true one") {
  constexpr int count = 160;
  int feasible = 0, claims = 0;
  for (int seed = 0; seed < count; ++seed) {
    const auto [r, fault, seconds] =
        nsdc::bench::solve_and_judge(static_cast<std::uint64_t>(seed), ConvexConcave{}, {.max_iterations = 200});
    CAPTURE(seed, r.message);
    CHECK(fault == "");
    feasible += r.feasible ? 1 : 0;
    claims += r.converged() || r.status == Status::unbounded ? 1 : 0;
  }
  CHECK(feasible >= count * 96 / 100);
  CHECK(claims >= count * 88 / 100);
  // Far out on a ray, and beside a pole.
  for (const std::uint64_t seed : {1516U, 2671U})
    CHECK(nsdc::bench::solve_and_judge(seed, ConvexConcave{}).fault == "");
  for (const std::uint64_t seed : {629U, 1599U, 1837U, 1867U, 3023049U, 4007651U, 5042797U})
    CHECK(nsdc::bench::solve_and_judge(seed).fault == "");
}

TEST_CASE("user models: a point that Global finds far out or beside a pole inherits no claim") {
  for (const std::uint64_t seed : {2013923U, 2015628U, 2022383U}) {
    const auto [r, fault, seconds] = nsdc::bench::solve_and_judge(seed);
    CAPTURE(seed, r.message);
    CHECK(fault == "");
    CHECK_FALSE(r.converged());
  }
  for (const std::uint64_t seed : {2000379U, 2011131U, 2032363U})
    CHECK(nsdc::bench::solve_and_judge(seed).result.status == Status::unbounded);
}

}  // namespace user_model_tests
