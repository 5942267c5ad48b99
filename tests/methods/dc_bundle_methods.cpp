// What Pbdc, Dbdc and Dca all do.

#include <array>
#include <cmath>
#include <string>
#include <utility>

#include "nsdc/methods/dbdc.hpp"
#include "nsdc/methods/dca.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/problems/appendix.hpp"
#include "nsdc/problems/dc.hpp"
#include "nsdc/solve/named_method.hpp"
#include "runner/stationarity.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace bundle_tests {

using namespace nsdc;
using namespace nsdc::test;

template <class P, class X>
static auto by_each_method(const P& problem, const X& x0) {
  return std::array{minimize(problem, x0, Pbdc{}), minimize(problem, x0, Dbdc{}), minimize(problem, x0, Dca{}),
                    minimize(problem, x0, Dca{.boosted = true})};
}

TEST_CASE("On DC1 to DC16 the bundle methods end at the optimum or at a checked critical point") {
  int claims = 0;
  for (int number = 1; number <= problems::dc_problem_count; ++number) {
    const auto p = problems::dc_instance(number);
    const bench::Instance instance{.f1 = p.f1, .f2 = p.f2, .x0 = p.x0};
    REQUIRE(bench::forbidden_descent(instance, p.x0, Stationarity::critical) > 1e-4);  // the check can fail
    for (const auto& r : by_each_method(Dc{p.f1, p.f2}, p.x0)) {
      CAPTURE(p.name, r);
      CHECK_FALSE(r.nonconvex);
      claims += r.converged() ? 1 : 0;
      if (r.value <= *p.best + 1e-6 * (1 + std::abs(*p.best))) continue;
      CHECK(r.converged());
      CHECK(bench::forbidden_descent(instance, r.x, r.stationarity) < 1e-6);
    }
  }
  CHECK(claims >= 60);  // of 64
}

TEST_CASE("The bundle methods raise no false alarm of nonconvexity", "[long]") {
  for (const auto& id : problems::appendix_ids()) {
    const auto p = problems::appendix_instance(id, 4);
    for (const auto& r : by_each_method(Dc{p.f1, p.f2}, p.x0)) {
      CAPTURE(p.name, id.start, r);
      CHECK_FALSE(r.nonconvex);
    }
  }
}

TEST_CASE("The bundle methods name a nonconvex component or a wrong subgradient", "[long]") {
  const auto check_named = [](const Fn& f1, const Fn& f2, Part culprit) {
    for (const auto& r : by_each_method(Dc{f1, f2}, vec({3, -2}))) {
      CAPTURE(r);
      CHECK_FALSE(r.converged());
      CHECK(r.nonconvex == culprit);
      CHECK_THAT(r.message, contains(std::string(to_string(culprit)) + " is not convex"));
    }
  };
  const auto square_with_slope = [](double slope) {
    return separable([=](double x) { return std::pair{x * x, slope * x}; });
  };
  const Fn root = separable([](double x) {
    const double value = std::sqrt(std::abs(x) + 1);
    return std::pair{value, sign(x) / (2 * value)};
  });
  check_named(root, zero(), Part::f1);
  check_named(square_with_slope(-2), zero(), Part::f1);
  check_named(square_with_slope(1), distance(), Part::f1);
  check_named(polynomial(0, 1, 0), polynomial(0, -0.5, 1), Part::f2);
  check_named(polynomial(1, 1, 0), square_with_slope(-2), Part::f2);
}

TEST_CASE("The bundle methods do not depend on the units") {
  const double factor = GENERATE(1e-9, 1e9);
  const double unit = GENERATE(1e-6, 1e6);
  // max |x_i| + |x|^2 / 2 - sum x_i has its minimum -1.125 at x = 0.75 for n = 4.
  const Fn f1 = [=](const Vec& z, Vec& g) {
    const Vec x = z / unit;
    const double value = largest()(x, g) + x.squaredNorm() / 2;
    g = factor / unit * (g + x);
    return factor * value;
  };
  for (const auto& r : by_each_method(Dc{f1, polynomial(0, 0, factor / unit)}, Vec(unit * ramp(4)))) {
    CAPTURE(factor, unit, r);
    CHECK(r.converged());
    CHECK(r.value / factor == Approx(-1.125).margin(1e-7));
  }
}

TEST_CASE("The bundle methods solve a kinked problem in a box") {
  // Without the box, as above, the minimum is at x = 0.75. With it two variables sit on a bound, and two on the kink.
  const Fn f1 = [](const Vec& x, Vec& g) {
    const double value = largest()(x, g) + x.squaredNorm() / 2;
    g += x;
    return value;
  };
  const auto problem = bounded(Dc{f1, polynomial(0, 0, 1)}, -1, vec({0.1, 0.2, 5, 5}));
  for (const auto& r : by_each_method(problem, ramp(4))) {
    CAPTURE(r);
    CHECK(r.converged());
    CHECK(r.value == Approx(-0.525).margin(1e-7));
    CHECK(r.x[0] == Approx(0.1).margin(1e-9));
  }
}

TEMPLATE_TEST_CASE("The bundle methods converge in other precisions", "", float, long double) {
  using V = Vector<TestType>;
  const auto f1 = [](const V& x, V& g) {
    g[0] = 4 * x[0] * x[0] * x[0];
    return x[0] * x[0] * x[0] * x[0];
  };
  const auto f2 = [](const V& x, V& g) {
    g[0] = 2 * x[0] + 1;
    return x[0] * x[0] + x[0];
  };
  for (const auto& r : by_each_method(Dc{f1, f2}, V(V::Zero(1)))) {
    CAPTURE(r);
    CHECK(r.converged());
    CHECK(static_cast<double>(r.value) == Approx(-1.0547840621853966).margin(10 * default_tolerance<TestType>));
  }
}

}  // namespace bundle_tests
