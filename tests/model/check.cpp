#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/model/atoms.hpp"
#include "nsdc/model/check.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace check_tests {

using namespace nsdc::test;
using nsdc::check;

/// a f(x / unit) + offset.
Fn in_units(const Fn& f, double a, double unit, double offset) {
  return [=](const Vec& x, Vec& g) {
    const double value = f(x / unit, g);
    g *= a / unit;
    return a * value + offset;
  };
}

Fn absolute_with_slope_at_zero(double slope) {
  return separable([=](double x) { return std::pair{std::abs(x), x == 0 ? slope : sign(x)}; });
}

TEST_CASE("check: a wrong subgradient is shown by a counterexample") {
  const Fn wrong = separable([](double x) { return std::pair{x * x, -2 * x}; });
  for (const double start : {0.0, 1.0}) {
    const auto verdict = check(wrong, vec({start}));
    REQUIRE_FALSE(verdict.passed);
    CHECK_THAT(verdict.message, contains("subgradient"));
    const double x = verdict.x[0], y = verdict.y[0];
    CHECK(y * y < x * x - 2 * x * (y - x));
  }
}

TEST_CASE("check: a large correct function passes, and fails with one wrong entry") {
  const Vec centre = ramp(10'000);
  const auto squares = [&](double flaw) -> Fn {
    return [&centre, flaw](const Vec& x, Vec& g) {
      double sum = 0;
      for (Eigen::Index i = 0; i < x.size(); ++i) {
        sum += (x[i] - centre[i]) * (x[i] - centre[i]);
        g[i] = 2 * (x[i] - centre[i]);
      }
      g[5000] *= flaw;
      return sum;
    };
  };
  CHECK(check(squares(1), Vec::Zero(10'000), {.points = 8}).passed);
  CHECK_FALSE(check(squares(-1), Vec::Zero(10'000)).passed);
}

TEST_CASE("check: any valid subgradient at a kink passes, and no other") {
  for (const double slope : {-1.0, 0.0, 0.3, 1.0}) CHECK(check(absolute_with_slope_at_zero(slope), vec({0})).passed);
  CHECK_FALSE(check(absolute_with_slope_at_zero(1.001), vec({0})).passed);
}

TEST_CASE("check: the verdict does not depend on units") {
  const Fn slightly_wrong = separable([](double x) { return std::pair{x * x, 2.002 * x}; });
  const Fn capped =
      separable([](double x) { return std::pair{std::min(std::abs(x), 3.0), std::abs(x) < 3 ? sign(x) : 0}; });
  const Fn expanded = separable([](double x) { return std::pair{x * x - 2 * x + 1, 2 * x - 2}; });
  for (const double a : {1e-12, 1.0, 1e12}) {
    for (const double unit : {1e-9, 1.0, 1e9}) {
      for (const double offset : {0.0, 1e6 * a}) {
        CAPTURE(a, unit, offset);
        const Vec x0 = unit * Vec::Ones(3);
        for (const Fn& f : {expanded, largest(), log_barrier(), zero(), polynomial(0, 0, 0.1)}) {
          CHECK(check(in_units(f, a, unit, offset), x0).passed);
        }
        CHECK_FALSE(check(in_units(slightly_wrong, a, unit, offset), x0).passed);
        CHECK_FALSE(check(in_units(capped, a, unit, offset), x0).passed);
      }
    }
  }
}

TEST_CASE("check: problems, boxes, values alone and expressions") {
  const Fn concave = polynomial(0, -1, 0);
  CHECK_THAT(check(nsdc::Dc{distance(), concave}, vec({1})).message, contains("f2 is not convex"));
  CHECK_THAT(check(constrained(nsdc::Dc{distance()}, nsdc::Dc{concave}), vec({1})).message, contains("constraint 1"));

  const auto cube = [](const Vec& x) { return x[0] * x[0] * x[0]; };
  CHECK_FALSE(check(cube, vec({1})).passed);
  CHECK(check(nsdc::bounded(cube, 0, endless), vec({1})).passed);
  CHECK_THAT(check(log_barrier(), vec({-1})).message, contains("not finite at x0"));

  const auto x = nsdc::variable(3);
  CHECK(check(norm1(x - 1) - sum_largest(abs(x), 2), ramp(3)).passed);
  CHECK_FALSE(check(norm1(x) - nsdc::convex_atom(concave, x), ramp(3)).passed);
  CHECK_THROWS_WITH(check(concave, ramp(3), {.points = 0}), contains("points"));
}

TEST_CASE("check: a subgradient that is NaN away from x0 fails") {
  const Fn one_sided = separable([](double x) { return std::pair{std::pow(std::abs(x), 1.5), 1.5 * std::sqrt(x)}; });
  const auto verdict = check(one_sided, vec({1}));
  REQUIRE_THAT(verdict.message, contains("NaN"));
  CHECK(verdict.x[0] < 0);
  CHECK(check(nsdc::bounded(one_sided, 0, endless), vec({1})).passed);
}

TEST_CASE("check: the two calls of a component must agree") {
  struct Inconsistent {
    double operator()(const Vec& x) const { return x.sum() + 1; }
    double operator()(const Vec& x, Vec& g) const {
      g.setOnes();
      return x.sum();
    }
  };
  CHECK_THAT(check(Inconsistent{}, ramp(2)).message, contains("f(x) = 4 but f(x, g) = 3"));
}

}  // namespace check_tests
