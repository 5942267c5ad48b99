// Faults that users of other optimisers have met, each solved here with no options. Those that every method must pass
// are among the shared promises.

#include <algorithm>
#include <cmath>

#include "nsdc/solve/minimize.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace nsdc::test::pitfalls {

/// 2|x - 1| - |x|, times a factor, with a constant added to each component.
Dc<Fn, Fn> kink(double factor = 1, double offset1 = 0, double offset2 = 0) {
  return {distance(2 * factor, 1, offset1), distance(factor, 0, offset2)};
}

TEMPLATE_TEST_CASE("The defaults solve x^4 - x^2 - x to an accuracy that follows the type", "", float, double,
                   long double) {
  using V = Vector<TestType>;
  const auto f1 = [](const V& x, V& g) {
    g[0] = 4 * x[0] * x[0] * x[0];
    return g[0] * x[0] / 4;
  };
  const auto f2 = [](const V& x, V& g) {
    g[0] = 2 * x[0] + 1;
    return x[0] * x[0] + x[0];
  };
  const auto r = minimize(Dc{f1, f2}, V::Zero(1));
  CAPTURE(r);
  CHECK(r.converged());
  CHECK(std::abs(r.x[0] - 0.884646177119315707620L) < 10 * std::sqrt(std::numeric_limits<TestType>::epsilon()));
}

TEST_CASE("A DC problem in a box has its minimum inside") {
  const auto r = minimize(bounded(Dc{polynomial(1, 0, 0), polynomial(0, 3, 1)}, 0, 2), vec({0}));
  CHECK(r.converged());
  CHECK(r.x[0] == Approx(1.300840).margin(1e-6));
  CHECK(r.value == Approx(-3.513905).margin(1e-6));
}

TEST_CASE("A critical start that is no minimum is left") {
  const Fn f1 = separable([](double x) { return x * x >= x ? std::pair{x * x, 2 * x} : std::pair{x, 1.0}; });
  const Fn f2 = separable([](double x) { return x * x / 2 >= -x ? std::pair{x * x / 2, x} : std::pair{-x, -1.0}; });
  const auto r = minimize(Dc{f1, f2}, vec({0}));
  CHECK(r.converged());
  CHECK(r.x[0] == Approx(-0.5).margin(1e-6));
}

TEST_CASE("The default method converges whatever the units of f") {
  for (const auto& problem : {kink(1e-12), kink(1e12), kink(1e-100), kink(1e100), kink(1, 1e6), kink(1, 0, 1e6)}) {
    const auto r = minimize(problem, vec({50}));
    CHECK(r.converged());
    CHECK(r.x[0] == Approx(1).margin(1e-6));
  }
}

TEST_CASE("Bounds are met exactly") {
  const Fn first = [](const Vec& x, Vec& g) { return (g[0] = 1) * x[0]; };
  const auto linear = minimize(bounded(Dc{zero(), first}, 0, 1), vec({0.5, 0.5}));
  CHECK(linear.converged());
  CHECK(linear.x == vec({1, 0.5}));
  CHECK(minimize(bounded(Dc{distance()}, 0.1, 0.7), vec({0.7})).x[0] == 0.1);
}

TEST_CASE("A run can be continued from its result") {
  const auto first = minimize(kink(), vec({50}), {.max_iterations = 1});
  CHECK(first.status == Status::iteration_limit);
  CHECK(first.value < 48);
  CHECK(minimize(kink(), first.x).converged());

  const auto solved = minimize(kink(), vec({1}));
  CHECK(solved.converged());
  CHECK(solved.x[0] == 1);
}

TEST_CASE("The domain of f2 shortens steps too") {
  const auto r =
      minimize(Dc{polynomial(0, 1, 4),
                  separable([](double x) { return x >= -1 ? std::pair{0.0, 0.0} : std::pair{not_a_number, 0.0}; })},
               vec({30}));
  CHECK(r.value == Approx(-3).margin(1e-5));
}

TEST_CASE("The default method names a wrong subgradient") {
  const Fn wrong = separable([](double x) { return std::pair{x * x, -2 * x}; });
  const auto r = minimize(Dc{wrong}, vec({3}));
  CHECK_FALSE(r.converged());
  CHECK(r.nonconvex == Part::f1);
}

}  // namespace nsdc::test::pitfalls
