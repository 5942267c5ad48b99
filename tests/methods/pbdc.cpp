// What Pbdc and Dbdc each do of their own. What they share with Dca is in dc_bundle_methods.cpp.

#include "nsdc/methods/pbdc.hpp"

#include <cmath>
#include <utility>

#include "nsdc/methods/dbdc.hpp"
#include "nsdc/problems/dc.hpp"
#include "support/promises.hpp"

namespace pbdc_tests {

using namespace nsdc;
using namespace nsdc::test;

TEST_CASE("Pbdc keeps the promises") { check_promises(Pbdc{}, {.certifies_kinks = true}); }

TEST_CASE("Dbdc keeps the promises") { check_promises(Dbdc{}, {.certifies_kinks = true}); }

TEST_CASE("The published Pbdc makes the slides' calls on Problem 1") {
  const auto p = problems::dc_instance(1);
  const auto r = minimize(Dc{p.f1, p.f2}, p.x0, Pbdc::published());
  CHECK(r.stationarity == Stationarity::critical);
  CHECK(r.value == Approx(2).margin(1e-6));
  CHECK(r.calls.f1.value == 22);
  CHECK(r.calls.f2.value == 22);
  CHECK(r.calls.f1.subgradient == 17);
  CHECK(r.calls.f2.subgradient == 16);
}

TEST_CASE("The published presets solve the slides' problems") {
  for (const int number : {1, 2, 3, 4, 6}) {
    const auto p = problems::dc_instance(number);
    const Dc problem{p.f1, p.f2};
    for (const auto& r : {minimize(problem, p.x0, Pbdc::published()), minimize(problem, p.x0, Dbdc::published())}) {
      CAPTURE(number, r);
      CHECK(r.converged());
      CHECK(r.value == Approx(*p.best).margin(1e-5));
    }
  }
}

TEST_CASE("The published presets claim nothing in units that their tolerances do not fit") {
  const Dc tiny{distance(2e-12, 1), distance(1e-12)};
  for (const auto& r : {minimize(tiny, vec({50}), Pbdc::published()), minimize(tiny, vec({50}), Dbdc::published())}) {
    CHECK(r.status == Status::stalled);
    CHECK_THAT(r.message, contains("delta"));
  }
}

TEST_CASE("The published presets stop on a bound") {
  const auto problem = bounded(Dc{polynomial(0, 1, 0), distance(4)}, -1, 1);
  const Vec x0 = vec({0.2, -0.1});
  for (const auto& r : {minimize(problem, x0, Pbdc::published()), minimize(problem, x0, Dbdc::published())}) {
    CHECK(r.converged());
    CHECK(r.value == -6);
  }
}

/// The sum of max(x^2, x) less that of max(x^2 / 2, -x), where x = (z - shift) / unit. Both subgradients are 0 at 0.
static Dc<Fn, Fn> critical_on_a_slope(double factor, double unit, double shift) {
  const auto in_units = [=](auto term) {
    return separable([=](double z) {
      const auto [value, slope] = term((z - shift) / unit);
      return std::pair{factor * value, factor * slope / unit};
    });
  };
  return {in_units([](double x) { return x * x >= x ? std::pair{x * x, 2 * x} : std::pair{x, 1.0}; }),
          in_units([](double x) { return x * x / 2 >= -x ? std::pair{x * x / 2, x} : std::pair{-x, -1.0}; })};
}

TEST_CASE("Dbdc leaves a critical point that is not stationary, and Pbdc claims only criticality") {
  const double factor = GENERATE(1.0, 1e-12, 1e12);
  const double unit = GENERATE(1.0, 1e-4, 1e6);
  const double shift = unit * GENERATE(0.0, 1000.0);
  const Index n = GENERATE(1, 6);
  const auto problem = critical_on_a_slope(factor, unit, shift);
  const Vec x0 = Vec::Constant(n, shift);
  const auto escaped = minimize(problem, x0, Dbdc{});
  CAPTURE(factor, unit, shift, escaped);
  CHECK(escaped.stationarity == Stationarity::clarke);
  CHECK(escaped.value / factor == Approx(-0.25 * static_cast<double>(n)).margin(1e-6));
  CHECK(minimize(problem, x0, Pbdc{}).stationarity == Stationarity::critical);
}

TEST_CASE("The published Dbdc leaves the critical point too") {
  const auto r = minimize(critical_on_a_slope(1, 1, 0), vec({0}), Dbdc::published());
  CHECK(r.stationarity == Stationarity::clarke);
  CHECK(r.x[0] == Approx(-0.5).margin(1e-4));
}

TEST_CASE("Dbdc escapes along a kink that both components share") {
  // f = x1 + x1^2 + x2^2. On the kink x2 = 0 the subgradients given for |x2| differ, and at 0 they cancel the slope.
  const auto hinge = [](double x, double left, double right) { return x > 0 ? right : x < 0 ? left : 0; };
  const Fn f1 = [=](const Vec& x, Vec& g) {
    g = 2 * x + vec({hinge(x[0], -1, 2), x[1] >= 0 ? 5.0 : -5.0});
    return x.squaredNorm() + hinge(x[0], -1, 2) * x[0] + 5 * std::abs(x[1]);
  };
  const Fn f2 = [=](const Vec& x, Vec& g) {
    g = vec({hinge(x[0], -2, 1), 5 * sign(x[1])});
    return hinge(x[0], -2, 1) * x[0] + 5 * std::abs(x[1]);
  };
  const auto r = minimize(Dc{f1, f2}, vec({0, 0}), Dbdc{});
  CHECK(r.stationarity == Stationarity::clarke);
  CHECK(r.value == Approx(-0.25).margin(1e-7));
}

TEST_CASE("Dbdc escapes into a box and never out of it") {
  const auto problem = critical_on_a_slope(1, 1, 0);
  const auto blocked = minimize(bounded(problem, 0, 1), vec({0, 0}), Dbdc{});
  CHECK(blocked.stationarity == Stationarity::clarke);
  CHECK(blocked.value == 0);
  const auto open = minimize(bounded(problem, -0.25, 0), vec({0, 0}), Dbdc{});
  CHECK(open.stationarity == Stationarity::clarke);
  CHECK(open.x == vec({-0.25, -0.25}));
}

TEST_CASE("The smallest bundles still descend to the solution") {
  const Dc problem{polynomial(0, 1, 0), distance(2)};
  for (const Index cuts2 : {1, 2, 8}) {
    CHECK(minimize(problem, ramp(5), Pbdc{.cuts1 = 2, .cuts2 = cuts2}).value == Approx(-5).margin(1e-6));
    CHECK(minimize(problem, ramp(5), Dbdc{.cuts1 = 2, .cuts2 = cuts2}).value == Approx(-5).margin(1e-6));
  }
}

TEST_CASE("The default bundles of a large problem fit in a gigabyte") {
  for (const Index n : {1'000, 10'000, 100'000}) {
    const Index cuts = detail::bundle_capacity(n);
    const Index numbers = n * cuts + 2 * cuts * cuts;               // the cuts, the Gram matrix and its factor
    CHECK(2 * numbers * Index{sizeof(long double)} < 900'000'000);  // Dbdc has two bundles
  }
}

TEST_CASE("Pbdc and Dbdc name an option that is out of range") {
  const auto solve = [](const auto& method) { return minimize(Dc{distance(), zero()}, vec({1}), method); };
  CHECK_THROWS_WITH(solve(Pbdc{.descent = 1}), contains("Pbdc::descent"));
  CHECK_THROWS_WITH(solve(Pbdc{.cuts1 = 1}), contains("cuts1"));
  CHECK_THROWS_WITH(solve(Pbdc{.cuts2 = 0}), contains("cuts2"));
  CHECK_THROWS_WITH(solve(Pbdc{.absolute = Pbdc::Absolute{.delta = 0}}), contains("delta"));
  CHECK_THROWS_WITH(solve(Pbdc{.absolute = Pbdc::Absolute{.increase = 1}}), contains("increase"));
  CHECK_THROWS_WITH(solve(Dbdc{.escape_descent = not_a_number}), contains("Dbdc::escape_descent"));
  CHECK_THROWS_WITH(solve(Dbdc{.absolute = Dbdc::Absolute{.decrease = 2}}), contains("decrease"));
  CHECK_THROWS_WITH(solve(Dbdc{.absolute = Dbdc::Absolute{.radius = endless}}), contains("radius"));
}

}  // namespace pbdc_tests
