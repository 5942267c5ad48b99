// The default method, with no options, on each kind of problem.

#include <cmath>

#include "nsdc/methods/bfgs.hpp"
#include "nsdc/problems/appendix.hpp"
#include "nsdc/problems/classic.hpp"
#include "nsdc/problems/dc.hpp"
#include "nsdc/solve/minimize.hpp"
#include "oracle/auto/fixture.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace nsdc::test::suites {

double gap(double value, double best) { return (value - best) / (1 + std::abs(best)); }

/// factor * f(units * x) + offset.
Fn in_units(const Fn& f, const Vec& units, double factor, double offset = 0) {
  return [=](const Vec& x, Vec& g) {
    const double value = f(units.cwiseProduct(x), g);
    g = factor * units.cwiseProduct(g);
    return factor * value + offset;
  };
}

TEST_CASE("Auto solves every convex classic problem, whether or not it is told of the convexity", "[long]") {
  int uncertified = 0;
  for (const auto& p : problems::classic_instances()) {
    if (!p.convex) continue;
    CAPTURE(p.id);
    const auto told = minimize(Dc{p.f}, p.x0);
    CHECK(gap(told.value, *p.best) < 1e-4);
    CHECK_FALSE(told.nonconvex);
    const auto bare = minimize(p.f, p.x0);
    CHECK(gap(bare.value, *p.best) < 1e-4);
    uncertified += (told.converged() ? 0 : 1) + (bare.converged() ? 0 : 1);
  }
  CHECK(uncertified <= 2);
}

TEST_CASE("Auto reaches the global optimum of 15 of DC1 to DC16 at their least sizes") {
  int global = 0;
  for (int number = 1; number <= problems::dc_problem_count; ++number) {
    const auto p = problems::dc_instance(number);
    const auto r = minimize(Dc{p.f1, p.f2}, p.x0);
    CHECK(r.converged());
    global += gap(r.value, *p.best) < 1e-4 ? 1 : 0;
  }
  CHECK(global >= 15);
}

TEST_CASE("Auto solves and certifies a nonconvex function with kinks") {
  const auto p = problems::classic_instance("P33");
  const auto r = minimize(p.f, p.x0);
  CHECK(r.value < 1e-6);
  CHECK(r.stationarity == Stationarity::clarke);
}

TEST_CASE("Auto works from values alone, and then claims nothing") {
  for (const char* id : {"P9", "P15", "P16", "P22"}) {
    const auto p = problems::classic_instance(id);
    const auto r = minimize([&](const Vec& x) { return p.f(x); }, p.x0);
    CAPTURE(id, r);
    CHECK(gap(r.value, *p.best) < 1e-4);
    CHECK(r.status == Status::stalled);
  }
}

TEST_CASE("Units that differ by a power of two change nothing in Auto's run") {
  const auto p = problems::appendix_instance({1, 5, 4}, 12);  // nothing in it can overflow, in either unit
  const auto solve = [&](double unit, double factor) {
    const Vec units = Vec::Constant(12, unit);
    return minimize(Dc{in_units(p.f1, units, factor), in_units(p.f2, units, factor)}, p.x0 / unit);
  };
  const auto plain = solve(1, 1);
  const auto scaled = solve(0x1p20, 0x1p-40);
  CHECK(plain.converged());
  CHECK(scaled.calls == plain.calls);
  CHECK(scaled.x * 0x1p20 == plain.x);
}

TEST_CASE("Auto copes with an added constant and a different unit for each variable") {
  const auto p = problems::classic_instance("P16");
  const Vec units = Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(10, -4, 4));
  const auto r = minimize(Dc{in_units(p.f, units, 1, 1e6)}, p.x0.cwiseQuotient(units));
  CHECK(r.converged());
  CHECK(r.value - 1e6 == Approx(*p.best).margin(1e-5));
}

TEST_CASE("Auto follows the narrow valley of a regression on dates, also under a constraint") {
  int claims = 0;
  for (const auto& [first, step] : {std::pair{45000.0, 1.0}, {1e6, 1.0}, {1.7e9, 86400.0}}) {
    const Eigen::ArrayXd days = Eigen::ArrayXd::LinSpaced(30, 0, 29);
    Eigen::MatrixXd a(30, 2);
    a << Vec::Ones(30), first + step * days;
    Vec y = 100 + days;
    y[10] += 5;
    const Fn deviations = [&](const Vec& x, Vec& g) {
      g = a.transpose() * (a * x - y).cwiseSign();
      return (a * x - y).lpNorm<1>();
    };
    const Fn squares = [&](const Vec& x, Vec& g) {
      g = 2 * a.transpose() * (a * x - y);
      return (a * x - y).squaredNorm();
    };
    const double leverage = 1.0 / 30 + 4.5 * 4.5 / (days - 14.5).square().sum();  // of the outlier
    CAPTURE(first);
    const Fn rising = [](const Vec& x, Vec& g) { return (g[1] = -1) * x[1]; };
    for (const auto& [f, minimum] : {std::pair{deviations, 5.0}, {squares, 25 * (1 - leverage)}}) {
      const auto free = minimize(Dc{f}, Vec::Zero(2));
      const auto held = minimize(constrained(Dc{f}, Dc{rising}), Vec::Zero(2));
      CHECK(free.value == Approx(minimum).epsilon(1e-5));
      if (held.converged()) CHECK(held.value == Approx(minimum).epsilon(1e-5));
      claims += (free.converged() ? 1 : 0) + (held.converged() ? 1 : 0);
    }
  }
  CHECK(claims >= 11);
}

TEST_CASE("Auto ends an easy problem at once in each range of sizes") {
  for (const Index n : {400, 700, 2100}) {
    const auto p = problems::appendix_instance({3, 4, 4}, n);
    const auto r = minimize(Dc{p.f1, p.f2}, p.x0);
    CAPTURE(n);
    CHECK(r.converged());
    CHECK(gap(r.value, *p.best) < 1e-8);
    CHECK(r.evaluations < 300);
  }
}

TEST_CASE("Auto leaves a smooth function to quasi-Newton steps in each range of sizes") {
  for (const Index n : {40, 700, 2100}) {
    const Vec curvatures = Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(n, 0, 3));
    const Fn bowl = [&](const Vec& x, Vec& g) {
      g = curvatures.cwiseProduct(x);
      return g.dot(x) / 2;
    };
    CAPTURE(n);
    const auto r = minimize(Dc{bowl}, Vec::Ones(n), {.target = 1e-6, .max_evaluations = 600});
    CHECK(r.status == Status::target_reached);
  }
}

TEST_CASE("Auto solves a smooth problem in about the calls of L-BFGS") {
  const Vec curvatures = Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(100, 0, 2));
  const Fn f = [&](const Vec& x, Vec& g) {
    g = curvatures.cwiseProduct(x);
    return g.dot(x) / 2;
  };
  const auto calls = [&](const auto& method) { return minimize(f, ramp(100), method, {.target = 1e-6}).evaluations; };
  CHECK(5 * calls(Auto{}) <= 6 * calls(Lbfgs{}));
}

TEST_CASE("Auto keeps a cut for each of a few dozen dense pieces among many variables") {
  const Index n = 2100;
  detail::Random random(1);
  Eigen::MatrixXd pieces = Eigen::MatrixXd::NullaryExpr(n, 24, [&] { return random.symmetric<double>(); });
  pieces.colwise() -= Vec(pieces.rowwise().mean());  // so all the pieces are active at the minimum, x = 0
  const Fn f = [&](const Vec& x, Vec& g) {
    Index piece = 0;
    const double value = (pieces.transpose() * x).maxCoeff(&piece);
    g = pieces.col(piece) + x;
    return value + x.squaredNorm() / 2;
  };
  CHECK(minimize(Dc{f}, Vec::Ones(n), {.target = 1e-7, .max_evaluations = 400}).status == Status::target_reached);
}

TEST_CASE("A steep wall passed on the way does not loosen the stationarity test") {
  // f falls by 1e43 on the way. Beside that fall any gradient is negligible, and beside f = 4 this one is not.
  const Fn wall = separable([](double x) { return std::pair{std::exp(x) - x, std::exp(x) - 1}; });
  Evaluator<double> f(oracles_of(wall), vec({100}), default_settings);
  static_cast<void>(f.start());
  Accuracy<double> accuracy(f);
  Point<double> x(1);
  for (const double at : {-3.0, 0.0}) {
    x.move_to(vec({at}));
    REQUIRE(f.evaluate(x));
    CHECK(accuracy.flat(x.g1(), x) == (at == 0));
  }
}

TEST_CASE("Auto finds the nearest point of a box in the largest-entry distance") {
  const Index n = 40;
  const Vec centre = ramp(n).array() - 20;
  const Fn f = [&](const Vec& x, Vec& g) {
    const double value = largest()(x - centre, g);
    g += x / 100;
    return value + x.squaredNorm() / 200;
  };
  const auto r = minimize(bounded(Dc{f}, -5, 6), Vec::Zero(n));
  CHECK(r.converged());
  // The largest distance is 14, at both ends, and every other entry moves just enough to stay within it.
  CHECK(r.value == Approx(14 + (91 + 55) / 200.0).margin(1e-6));
}

TEST_CASE("Auto needs only linear memory for many variables") {
  const Index n = 50'000;  // a dense matrix of this size would take 20 GB
  const auto p = problems::appendix_instance({3, 5, 4}, n);
  const auto r = minimize(Dc{p.f1, p.f2}, p.x0);
  CHECK(r.converged());
  CHECK(r.value == Approx(-0.25 * n));
}

TEST_CASE("Both forms of BFGS certify the minimum of Rosenbrock's function") {
  const Fn rosenbrock = [](const Vec& x, Vec& g) {
    const double valley = x[1] - x[0] * x[0];
    g << -400 * valley * x[0] - 2 * (1 - x[0]), 200 * valley;
    return 100 * valley * valley + (1 - x[0]) * (1 - x[0]);
  };
  for (const auto& r : {minimize(rosenbrock, vec({-1.2, 1}), Bfgs{}), minimize(rosenbrock, vec({-1.2, 1}), Lbfgs{})}) {
    CHECK(r.converged());
    CHECK(r.x.isApprox(vec({1, 1}), 1e-6));
    CHECK(r.evaluations < 200);
  }
}

}  // namespace nsdc::test::suites
