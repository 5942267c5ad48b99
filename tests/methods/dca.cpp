#include "nsdc/methods/dca.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

#include "support/promises.hpp"

namespace dca_tests {

using namespace nsdc;
using namespace nsdc::test;

using Subproblem = std::function<void(const Vec&, Vec&)>;

/// The minimiser of x^4 - v x.
static void solve_quartic(const Vec& v, Vec& x) { x[0] = std::cbrt(v[0] / 4); }

TEST_CASE("Dca keeps the promises") { check_promises(Dca{}, {.certifies_kinks = true}); }

TEST_CASE("Boosted Dca keeps the promises") { check_promises(Dca{.boosted = true}, {.certifies_kinks = true}); }

TEST_CASE("Dca takes a closed form for its subproblem") {
  const Dc problem{polynomial(1, 0, 0), polynomial(0, 1, 1)};
  const auto r = minimize(problem, vec({0}), Dca{Subproblem(solve_quartic)});
  CAPTURE(r);
  CHECK(r.stationarity == Stationarity::critical);
  CHECK(r.x[0] == Approx(0.884646).margin(1e-4));
  CHECK(r.evaluations < minimize(problem, vec({0}), Dca{}).evaluations);

  SECTION("in a box") {
    const Subproblem clamped = [](const Vec& v, Vec& x) { x[0] = std::min(std::cbrt(v[0] / 4), 0.7); };
    const auto boxed = minimize(bounded(problem, 0, 0.7), vec({0}), Dca{clamped});
    CHECK(boxed.converged());
    CHECK(boxed.x[0] == 0.7);
  }
}

TEST_CASE("Any callable of the right shape is a solver of Dca's subproblem") {
  const auto generic = [](const auto& v, auto& x) { x = v / 2; };
  const auto copies = [](const Vec&, Vec) {};
  const auto returns = [](const Vec& v, Vec&) { return v; };
  STATIC_REQUIRE(SubproblemSolver<decltype(generic)>);
  STATIC_REQUIRE(SubproblemSolver<decltype(generic), float>);
  STATIC_REQUIRE(SubproblemSolver<std::reference_wrapper<Subproblem>>);
  STATIC_REQUIRE(SubproblemSolver<decltype(Dca{solve_quartic}.subproblem)>);
  STATIC_REQUIRE(SubproblemSolver<decltype(Dca{.subproblem = generic, .boosted = true}.subproblem)>);
  STATIC_REQUIRE_FALSE(SubproblemSolver<decltype(copies)>);
  STATIC_REQUIRE_FALSE(SubproblemSolver<decltype(returns)>);
}

TEST_CASE("The boost saves iterations where Dca is slow") {
  // x^2 - 0.99 x^2: each iteration shrinks x by only 1%.
  const Dc problem{polynomial(0, 1, 0), polynomial(0, 0.99, 0.02)};
  const Subproblem halve = [](const Vec& v, Vec& x) { x = v / 2; };
  const auto plain = minimize(problem, vec({5, -3}), Dca{halve});
  const auto boosted = minimize(problem, vec({5, -3}), Dca{.subproblem = halve, .boosted = true});
  for (const auto& r : {plain, boosted}) {
    CAPTURE(r);
    CHECK(r.converged());
    CHECK(r.value == Approx(-0.02).margin(1e-7));
  }
  const auto iterations = [&](bool boost) {
    return minimize(problem, vec({5, -3}), Dca{halve, boost}, {.target = -0.02 + 1e-9}).iterations;
  };
  CHECK(10 * iterations(true) < iterations(false));
}

TEST_CASE("Dca does not crawl for ever towards a degenerate minimum", "[long]") {
  const auto r = minimize(Dc{polynomial(1, 1, 0), polynomial(0, 1, 0)}, vec({3, -2}), Dca{});
  CHECK(r.value < 1e-6);
  CHECK(r.iterations <= 10'000);
}

TEST_CASE("Dca certifies nothing on the word of a faulty solver") {
  const auto solve = [](const Subproblem& solver) {
    return minimize(Dc{polynomial(1, 0, 0), polynomial(0, 1, 1)}, vec({2}), Dca{solver});
  };
  const Subproblem idle = [](const Vec&, Vec&) {};
  const Subproblem constant = [](const Vec&, Vec& x) { x[0] = 5; };
  const Subproblem biased = [](const Vec& v, Vec& x) { x[0] = std::cbrt(v[0] / 3); };
  for (const Subproblem& solver : {idle, constant, biased}) {
    const auto r = solve(solver);
    CHECK(r.status == Status::stalled);
    CHECK_THAT(r.message, contains("Dca::subproblem"));
    CHECK(r.value <= 10);
  }
  const auto r = solve([](const Vec&, Vec& x) { x[0] = not_a_number; });
  CHECK(r.status == Status::stalled);
  CHECK(r.x[0] == 2);
  CHECK_THROWS_WITH(solve([](const Vec&, Vec& x) { x.setZero(3); }), contains("resized x"));
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), Dca{BundleSubproblem{.cuts = 1}}), contains("cuts"));
}

}  // namespace dca_tests
