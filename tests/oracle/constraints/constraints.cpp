#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <stdexcept>
#include <vector>

#include "nsdc/methods/aggsub.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/solve/minimize.hpp"
#include "oracle/constraints/constrained_problems.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace constraint_tests {

using namespace nsdc::test;
using nsdc::constrained;
using nsdc::Dc;
using nsdc::equal;
using nsdc::Expression;
using nsdc::Status;

/// With no method named, expressions would keep their structure.
template <class Problem>
nsdc::Result<> by_auto(const Problem& problem, const Vec& x0, const nsdc::Settings& settings = {}) {
  return minimize(problem, x0, nsdc::Auto{}, settings);
}

template <class Function>
nsdc::Result<> solve(const KnownProblem<Function>& known) {
  const auto problem = constrained(known.objective, known.inequalities, equal(known.equalities));
  return known.lower == -endless ? by_auto(problem, known.x0)
                                 : by_auto(bounded(problem, known.lower, known.upper), known.x0);
}

template <class Function>
void check_solved(const KnownProblem<Function>& known) {
  const auto result = solve(known);
  INFO(known.name << '\n' << result);
  CHECK(result.converged());
  CHECK(result.value == Approx(known.optimum).epsilon(1e-6).margin(1e-6));
  CHECK(result.violation < 1e-6);
}

TEST_CASE("constraints: problems with known answers are solved with no options") {
  for (const auto& known : known_dc_problems()) check_solved(known);
  for (const auto& known : known_smooth_problems()) check_solved(known);
}

TEST_CASE("constraints: a named method solves them through their penalty") {
  int uncertified = 0;
  for (const auto& known : known_dc_problems()) {
    const auto problem = constrained(known.objective, known.inequalities, equal(known.equalities));
    const auto result = minimize(bounded(problem, known.lower, known.upper), known.x0, nsdc::Pbdc{});
    INFO(known.name << '\n' << result);
    CHECK(result.feasible);
    CHECK(result.value == Approx(known.optimum).epsilon(1e-3).margin(1e-3));
    uncertified += result.converged() ? 0 : 1;
  }
  CHECK(uncertified <= 1);
}

TEST_CASE("constraints: the objective may fall without end outside the feasible set") {
  const auto x = nsdc::variable(3);
  for (const double second : {-0.9, -0.5, 0.5}) {
    const Expression f = dot(vec({-1, second, 1}), square(x));
    for (const Vec& x0 : {vec({1, 2, 3}), vec({3, -2, 1}), vec({2, 2, 2})})
      check_solved(KnownProblem<Expression>{"trust region", f, {norm2(x) - 1}, {}, x0, -1});
  }
}

TEST_CASE("constraints: the weights of a steep, distant start do not outlive it") {
  const auto x = nsdc::variable(3);
  for (const Vec& x0 : {vec({20, -18, 19}), vec({-60, 55, 58})})
    check_solved(KnownProblem<Expression>{"quartic", -sum_squares(square(x)), {norm2(x) - 1}, {}, x0, -1});
  for (const Vec& x0 : {vec({88, 63, -90}), vec({-127, 101, -148}), vec({51, -16, 134})})
    check_solved(KnownProblem<Expression>{"solution at 0", sum_squares(square(x + 1)), {-x}, {}, x0, 3});
}

TEST_CASE("constraints: the units of the objective and of each constraint do not matter") {
  for (const double unit : {1e-9, 1e9}) {
    for (auto known : known_dc_problems()) {
      known.objective *= unit;
      double other = unit;
      for (Expression& c : known.inequalities) c *= other = 1 / other;
      for (Expression& c : known.equalities) c *= other = 1 / other;
      const auto result = solve(known);
      INFO(known.name << " in units of " << unit << '\n' << result);
      CHECK(result.converged());
      CHECK(result.value / unit == Approx(known.optimum).epsilon(1e-5).margin(1e-5));
    }
  }
}

TEST_CASE("constraints: an equality may join variables in very different units") {
  // A quintic on [0, 100] through all points but one, with its value at 1 fixed.
  Eigen::MatrixXd powers(30, 6);
  powers.col(0).setOnes();
  for (int j = 1; j < 6; ++j) powers.col(j) = powers.col(j - 1).cwiseProduct(Vec::LinSpaced(30, 0, 100));
  const Vec planted = vec({3, 3e-2, -1e-4, -4e-6, 1e-8, 2e-10});
  Vec y = powers * planted;
  y[12] += 5;
  const auto x = nsdc::variable(6);
  const auto result = by_auto(constrained(norm1(powers * x - y), equal(sum(x) - planted.sum())), Vec::Zero(6));
  CHECK(result.value == Approx(5).epsilon(1e-5));
  CHECK(result.converged());
}

TEST_CASE("constraints: every kind of function and either order with a box") {
  const auto x = nsdc::variable(2);
  const auto f = sum_squares(x - 2);
  const Vec x0 = vec({-3, 5});
  const Fn disc = [](const Vec& v, Vec& g) {
    g = 2 * v;
    return v.squaredNorm() - 1;
  };
  const auto disc_by_values = [](const Vec& v) { return v.squaredNorm() - 1; };
  const Vec upper = vec({0.6, 9});
  const auto at_corner = [](const nsdc::Result<>& result) { return (result.x - vec({0.6, 0.8})).norm() < 1e-6; };
  CHECK(at_corner(by_auto(bounded(constrained(f, Dc{disc}), -9, upper), x0)));
  CHECK(at_corner(by_auto(constrained(bounded(f, -9, upper), disc), x0)));
  CHECK(at_corner(by_auto(constrained(bounded(f, -9, upper), equal(disc_by_values)), x0)));
  CHECK(at_corner(by_auto(constrained(constrained(f, x - upper), Dc{disc, zero()}), x0)));

  const auto by_aggsub = minimize(constrained(f, equal(norm2(x) - 1)), x0, nsdc::AggSub{});
  CHECK(by_aggsub.value == Approx(9 - 4 * std::sqrt(2)).epsilon(1e-4));
  CHECK(by_aggsub.violation <= 1e-8);

  STATIC_REQUIRE(nsdc::ConvexProblem<decltype(constrained(Dc{disc}, Dc{disc}))>);
  STATIC_REQUIRE_FALSE(nsdc::ConvexProblem<decltype(constrained(Dc{disc}, equal(Dc{disc})))>);
  STATIC_REQUIRE_FALSE(nsdc::DcProblem<decltype(constrained(f, disc))>);
}

TEST_CASE("constraints: a vector expression holds entry by entry") {
  const auto x = nsdc::variable(30);
  const Eigen::MatrixXd a = Eigen::MatrixXd::NullaryExpr(15, 30, [](Eigen::Index i, Eigen::Index j) {
    return std::sin(static_cast<double>((i + 1) * (j + 2) * (i + j)));
  });
  Vec sparse = Vec::Zero(30);
  sparse[3] = 2;
  sparse[17] = -1;
  const auto pursuit = by_auto(constrained(norm1(x), equal(a * x - a * sparse)), Vec::Zero(30));
  CHECK(pursuit.converged());
  CHECK((pursuit.x - sparse).norm() < 1e-6);

  const auto many =
      by_auto(constrained(-sum(x.head(2)), stack(std::vector<Expression>(200, x.head(2) - 1))), Vec::Zero(30));
  CHECK(many.value == Approx(-2));
}

TEST_CASE("constraints: without a feasible point, the least infeasible one is returned") {
  const auto x = nsdc::variable(2);
  const auto result = by_auto(constrained(sum_squares(x - 7), 1 - x[0], norm2(x) - 0.5), vec({3, 3}));
  CHECK(result.status == Status::infeasible);
  CHECK_FALSE(result.feasible);
  CHECK(result.violation == Approx(0.25));
  CHECK(result.value == Approx((result.x.array() - 7).square().sum()));

  const auto loose = by_auto(constrained(x[0], 1 - x[0], norm2(x) - 0.5), vec({3, 3}), {.feasibility_tolerance = 0.3});
  CHECK(loose.feasible);
  CHECK(loose.violation <= 0.3);
  CHECK(by_auto(constrained(x[0], Expression(1)), vec({3, 3})).status == Status::infeasible);
}

TEST_CASE("constraints: only the problem itself can be unbounded, not its penalty") {
  const auto x = nsdc::variable(2);
  const auto escapes = by_auto(constrained(-x[0] - 5 * x[1], abs(x[1]) - 1), vec({0, 4}));
  CHECK(escapes.status == Status::unbounded);
  CHECK(escapes.violation <= 1e-8);
  CHECK(by_auto(constrained(-sum_squares(square(x)), norm_inf(x) - 1), vec({30, -20})).value == Approx(-2));
}

TEST_CASE("constraints: limits cover the whole run, and the best point seen comes back") {
  for (std::int64_t limit = 1; limit < 90; ++limit) {
    std::int64_t objective_calls = 0, constraint_calls = 0;
    double best_feasible = endless, least_violation = endless;
    const auto outside = [](const Vec& v) { return 1 - v.norm(); };
    const Fn f = [&](const Vec& v, Vec& g) {
      ++objective_calls;
      g = 2 * (v - vec({0.3, 0.4}));
      least_violation = std::min(least_violation, std::max(outside(v), 0.0));
      if (outside(v) <= 1e-9) best_feasible = std::min(best_feasible, g.squaredNorm() / 4);
      return g.squaredNorm() / 4;
    };
    const Fn c = [&](const Vec& v, Vec& g) {
      ++constraint_calls;
      g = -v.normalized();
      return outside(v);
    };
    const auto result =
        by_auto(constrained(f, c), vec({0.1, -0.1}), {.max_evaluations = limit, .feasibility_tolerance = 1e-9});
    INFO("limit " << limit << '\n' << result);
    CHECK((result.status == Status::evaluation_limit || result.converged()));
    CHECK(result.evaluations == std::max(objective_calls, constraint_calls));
    CHECK(result.evaluations <= limit);
    CHECK(result.value == (2 * (result.x - vec({0.3, 0.4}))).squaredNorm() / 4);
    CHECK(result.violation == std::max(outside(result.x), 0.0));
    CHECK((result.feasible ? result.value == best_feasible : result.violation == least_violation));
  }
}

TEST_CASE("constraints: the target, the callback and the other limits see the user's problem") {
  const auto x = nsdc::variable(2);
  const auto problem = constrained(sum_squares(x), 1 - x[0] + square(x[1]));
  const Vec x0 = vec({0, 3});
  const auto reached = by_auto(problem, x0, {.target = 1.5});
  CHECK(reached.status == Status::target_reached);
  CHECK(reached.x[0] >= 1 - 1e-8);
  CHECK(by_auto(problem, x0, {.target = 0.5}).converged());

  std::int64_t reports = 0;
  const auto watch = [&](const nsdc::Progress& now) {
    CHECK(now.iterations == reports++);
    CHECK(now.value == Approx(now.x.squaredNorm()));
    CHECK(now.violation == Approx(std::max(1 - now.x[0] + now.x[1] * now.x[1], 0.0)).margin(1e-12));
    return reports == 2;
  };
  CHECK(by_auto(problem, x0, {.on_iteration = watch}).status == Status::cancelled);
  CHECK(reports == 2);

  const auto capped = by_auto(problem, x0, {.max_iterations = 2});
  CHECK(capped.status == Status::iteration_limit);
  CHECK(capped.iterations == 2);
  CHECK(by_auto(problem, x0, {.max_seconds = 0}).status == Status::time_limit);
  nsdc::StopSource source;
  source.request_stop();
  const auto stopped = by_auto(problem, x0, {.stop = source.get_token()});
  CHECK(stopped.status == Status::cancelled);
  CHECK(stopped.violation == 10);
}

TEST_CASE("constraints: trouble in a constraint is named") {
  const Fn f = distance(1, -5);
  const Fn logarithm = separable([](double v) { return std::pair{-std::log(v), -1 / v}; });
  CHECK(by_auto(constrained(f, logarithm), vec({50})).x[0] == Approx(1));
  const auto outside_domain = by_auto(constrained(f, zero(), logarithm), vec({-1}));
  CHECK(outside_domain.status == Status::non_finite);
  CHECK_THAT(outside_domain.message, contains("constraint 2"));

  const Fn resizes = [](const Vec&, Vec& g) {
    g.setZero(7);
    return 0.0;
  };
  CHECK_THROWS_WITH(by_auto(constrained(f, resizes), vec({1})), contains("constraint 1 resized"));
  const Fn throws = [](const Vec& v, Vec&) { return v[0] < 0 ? throw std::domain_error("negative") : 0.0; };
  CHECK_THROWS_AS(by_auto(constrained(f, throws), vec({1})), std::domain_error);
}

TEST_CASE("constraints: an expression that was called convex is asked for its own curvature") {
  const auto x = nsdc::variable(1);
  const auto wells = by_auto(Dc{nsdc::min(square(x[0] - 3) + 1, square(x[0] + 3))}, vec({4}));
  CHECK_THAT(wells.message, !contains("of the convex"));
  CHECK_THAT(by_auto(Dc{square(x[0] - 3)}, vec({4})).message, contains("of the convex"));
}

TEST_CASE("constraints: an expression without a split is a Lipschitz function, but for a method that needs one") {
  const auto x = nsdc::variable(3);
  const Expression wild = square(abs(x[0]) + x[1] - abs(x[2]));
  REQUIRE_FALSE(wild.has_split());
  const Vec p = vec({1, 3, 1}), x0 = vec({2, 2, 2});
  const auto problem = constrained(sum_squares(x - p), wild - 4);
  CHECK(by_auto(problem, x0).value == Approx(1.0 / 3));
  CHECK(by_auto(constrained(sum_squares(x - p), stack(wild - 4, -x[0])), x0).value == Approx(1.0 / 3));
  CHECK(by_auto(wild + sum_squares(x - vec({1, 1, 2})), x0).value < 1e-9);
  CHECK_THROWS_WITH(minimize(problem, x0, nsdc::AggSub{}), contains("square"));
}

TEST_CASE("constraints: iterations on expressions allocate nothing") {
  if (!allocations()) return;  // they cannot be counted under a sanitizer
  const auto x = nsdc::variable(20);
  const auto problem = constrained(norm1(x - ramp(20)) - sum_largest(x, 3), sum_squares(x) - 4, equal(sum(x)));
  std::vector<std::int64_t> counts;
  counts.reserve(40);
  by_auto(problem, Vec::Ones(20),
          {.max_iterations = 40, .on_iteration = [&](const nsdc::Progress&) { counts.push_back(*allocations()); }});
  REQUIRE(counts.size() == 40);
  CHECK(counts[39] == counts[1]);
}

}  // namespace constraint_tests
