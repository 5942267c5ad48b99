// The evaluator as a method written outside the library sees it.

#include <cmath>
#include <utility>

#include "nsdc/solve/named_method.hpp"
#include "support/promises.hpp"

namespace nsdc::test::evaluator {

/// Tries a step up and down each variable, and adapts its length. It guards against nothing by itself.
struct Compass {
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  static void solve(Evaluator<double>& f) {
    Point<double> x = f.start(Need::value);
    Point<double> y(f.size());
    for (double step = 1; step > 1e-12 && f.next_iteration();) {
      bool moved = false;
      for (Index k = 0; k < 2 * f.size(); ++k) {
        y.move_to(x.x());
        y.edit()[k / 2] += k % 2 == 0 ? step : -step;
        if (f.evaluate(y, Need::value) && y.improves_on(x)) {
          std::swap(x, y);
          moved = true;
        }
      }
      step *= moved ? 2 : 0.5;
    }
  }
};

/// Runs a few statements as a method.
struct Script {
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  std::function<void(Evaluator<double>&)> solve;
};

Point<double> visit(Evaluator<double>& f, const Vec& x, Need need = Need::all) {
  Point<double> point(f.size());
  point.move_to(x);
  f.evaluate(point, need);
  return point;
}

TEST_CASE("A method from outside the library keeps the promises") { check_promises(Compass{}, {.certifies = false}); }

TEST_CASE("A method that does nothing still returns the evaluated start") {
  const auto r = minimize(distance(), vec({3}), Script{[](auto&) {}});
  CHECK(r.status == Status::stalled);
  CHECK(r.value == 3);
}

TEST_CASE("A certificate away from the best point is not convergence") {
  const auto r = minimize(distance(), vec({3}), Script{[](auto& f) {
                            visit(f, vec({1}));
                            f.certify(visit(f, vec({2})), Stationarity::clarke, 0);
                          }});
  CHECK(r.status == Status::stalled);
  CHECK(r.x[0] == 1);
}

TEST_CASE("A value that is only the noise of huge components is not the best") {
  const Fn f2 = separable([](double x) { return std::pair{x * x + (x > 1e8 ? 256 : 0), 2 * x}; });
  const auto r = minimize(Dc{polynomial(0, 1, 0), f2}, vec({1}), Script{[](auto& f) { visit(f, vec({1e9})); }});
  CHECK(r.x[0] == 1);
}

TEST_CASE("A finite value counts although its subgradient is NaN") {
  const Fn norm = [](const Vec& x, Vec& g) { return (g = x / x.norm()).size() > 0 ? x.norm() : 0; };
  const auto r = minimize(norm, vec({3, 4}), Script{[](auto& f) { CHECK_FALSE(visit(f, vec({0, 0})).has(Need::g1)); }});
  CHECK(r.value == 0);
}

TEST_CASE("Nothing is computed twice at a point") {
  const auto r = minimize(Dc{distance(), zero()}, vec({3}), Script{[](auto& f) {
                            Point<double> point = visit(f, vec({2}), Need::f1);
                            CHECK(point.value() == endless);
                            CHECK(f.evaluate(point));
                            CHECK(point.g1()[0] == 1);
                          }});
  CHECK(r.calls.f1.total() == 2);
  CHECK(r.value == 2);
}

TEST_CASE("Given values alone, the subgradient is a difference quotient from inside the box") {
  const auto values = [](const Vec& x) { return x.maxCoeff() > 2 ? not_a_number : x.squaredNorm(); };
  minimize(bounded(values, -5, 2), vec({2, -1, 0}),
           Script{[](auto& f) { CHECK(f.start().g1().isApprox(vec({4, -2, 0}), 1e-4)); }});
}

TEST_CASE("Bounds are checked, nested and rounded inwards") {
  CHECK_THROWS_WITH(bounded(distance(), vec({0, 2}), 1), contains("variable 1") && contains("above"));
  CHECK_THROWS_WITH(bounded(distance(), vec({0, 0}), vec({1})), contains("size"));
  CHECK_THROWS_WITH(bounded(distance(), not_a_number, 1), contains("NaN"));
  CHECK_THROWS_WITH(bounded(distance(), endless, endless), contains("no finite point"));
  CHECK_THROWS_WITH(minimize(bounded(distance(), vec({0, 0}), 1), vec({1}), Compass{}), contains("x0 has size 1"));
  CHECK(minimize(bounded(bounded(distance(), 1, endless), -endless, 3), vec({9}), Compass{}).x[0] == 1);

  Box<float> box;
  detail::Bounds(0.7, 0.8).tighten(box, 1);
  CHECK(static_cast<double>(box.lower[0]) >= 0.7);
  CHECK(static_cast<double>(box.upper[0]) <= 0.8);
}

TEST_CASE("Settings out of range are named") {
  const auto solve = [](const Settings& settings) { return minimize(distance(), vec({1}), Compass{}, settings); };
  CHECK_THROWS_WITH(solve({.tolerance = not_a_number}), contains("tolerance"));
  CHECK_THROWS_WITH(solve({.target = not_a_number}), contains("target"));
  CHECK_THROWS_WITH(solve({.max_iterations = -1}), contains("max_iterations"));
  CHECK_THROWS_WITH(solve({.max_evaluations = 0}), contains("max_evaluations"));
  CHECK_THROWS_WITH(solve({.max_seconds = -1}), contains("max_seconds"));
  CHECK_THROWS_WITH(solve({.feasibility_tolerance = -1}), contains("feasibility_tolerance"));
}

TEST_CASE("A callback that returns nothing is called once for each iteration") {
  std::int64_t calls = 0;
  const auto r = minimize(distance(), vec({5}), Compass{},
                          {.on_iteration = [&](const Progress& progress) { CHECK(progress.iterations == calls++); }});
  CHECK(calls == r.iterations);
}

}  // namespace nsdc::test::evaluator
