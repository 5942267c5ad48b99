// Objectives that are callables, which only the oracle methods can take.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "nsdc/core/random.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/model/as_constraints.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/solve/minimize.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace constrained_callable_tests {

using namespace nsdc::test;
using Eigen::Index;
using Mat = Eigen::MatrixXd;
using nsdc::Dc;
using nsdc::Status;

/// One type for most of these problems, so that they cost little to compile.
template <class F = Fn>
struct Program {
  F f;
  std::vector<F> inequalities;
  std::vector<F> equalities = {};
  double lower = -endless;

  [[nodiscard]] nsdc::Result<> solve(const Vec& x0, const nsdc::Settings& settings = {}) const {
    return minimize(bounded(nsdc::constrained(f, inequalities, nsdc::equal(equalities)), lower, endless), x0, settings);
  }
};
using ConvexProgram = Program<Dc<Fn>>;

Fn affine(const Vec& a, double offset) {
  return [=](const Vec& x, Vec& g) { return (g = a).dot(x) + offset; };
}

/// The squared distance from the centre, less the squared radius.
Fn ball(const Vec& centre, double radius = 0) {
  return [=](const Vec& x, Vec& g) { return (g = 2 * (x - centre)).squaredNorm() / 4 - radius * radius; };
}

Mat drawn(nsdc::detail::Random& random, Index rows, Index columns) {
  Mat a(rows, columns);
  for (double& entry : a.reshaped()) entry = random.symmetric<double>();
  return a;
}

TEST_CASE("constraints: multipliers come back in the order given") {
  const auto x = nsdc::variable(3);
  const Fn f = ball(vec({3, 4, 5}));
  const auto result = minimize(nsdc::constrained(f, x.head(2) <= vec({1, 9}), x[2] == 7, x[1] >= 5), Vec::Zero(3));
  REQUIRE(result.converged());
  CHECK((result.x - vec({1, 5, 7})).norm() < 1e-12);
  REQUIRE(result.multipliers.size() == 4);
  CHECK((result.multipliers - vec({4, 0, -4, 2})).norm() < 1e-6);
}

TEST_CASE("constraints: the multipliers and the residual are those of the certificate, also in a narrow valley") {
  // A regression on dates, plus a last variable with slope 1 that a constraint holds at 0.
  const Index n = 3;
  const auto x = nsdc::variable(n + 1);
  nsdc::detail::Random random(7);
  int converged = 0;
  for (int trial = 0; trial < 100; ++trial) {
    Mat a = drawn(random, 10, n);
    const Vec y = drawn(random, 10, 1);
    a.col(0).setOnes();
    a.col(1).array() += std::pow(10.0, 4 + trial % 5);
    const Fn f = [&](const Vec& w, Vec& g) {
      const Vec r = a.lazyProduct(w.head(n)) - y;
      g << a.transpose().lazyProduct(r), 1;
      return r.squaredNorm() / 2 + w[n];
    };
    const auto result = minimize(nsdc::constrained(Dc{f}, x[n] >= 0), Vec::Unit(n + 1, n));
    if (!result.converged()) continue;
    ++converged;
    INFO(trial);
    CHECK(std::abs(result.multipliers[0] - 1) < 1e-3);
    CHECK(result.residual < 1e-6 * a.norm());  // the subgradient is in the units of the dates
  }
  CHECK(converged >= 70);
}

TEST_CASE("constraints: a run that is cut short meets a huge budget but for its rounding, from either side") {
  const Index n = 20;
  const double budget = 1e13 / 3;
  const Vec wanted = 1e11 * ramp(n).array().sin();
  const Fn f = [&](const Vec& x, Vec& g) { return (g = (x - wanted).cwiseSign()).dot(x - wanted); };
  const Fn spent = [&](const Vec& x, Vec& g) { return (g = ramp(n).array().cos() + 2).dot(x) - budget; };
  for (const double start : {0.0, budget}) {
    for (const std::int64_t limit : {12, 16, 20}) {
      const auto result = minimize(nsdc::constrained(Dc{f}, nsdc::equal(Dc{spent})), Vec::Constant(n, start),
                                   {.max_evaluations = limit});
      INFO(result);
      CHECK(result.status == Status::evaluation_limit);
      CHECK(result.feasible);
      CHECK(result.violation < 1e-13 * budget);
    }
  }
}

TEST_CASE("constraints: thousands of linear rows beside a callable stay sparse, and hold exactly") {
  const Index n = 3000;
  const Vec p = ramp(n).array().sin();
  const auto x = nsdc::variable(n);
  const auto result = minimize(nsdc::constrained(Dc{ball(p)}, x >= 0), Vec::Ones(n));
  CHECK(result.converged());
  CHECK(result.x.minCoeff() == 0);
  CHECK((result.x - p.cwiseMax(0)).norm() < 1e-6);
  CHECK((result.multipliers + 2 * p.cwiseMin(0)).norm() < 1e-5);
  CHECK(result.evaluations < 20);
}

TEST_CASE("constraints: a hanging chain finds the catenary") {
  const Index links = 30;
  const double length = 2.0 / links;
  // The joints between the fixed ends, as (x, y). At the minimum they lie on a catenary.
  Vec x0 = Vec::Zero(2 * links - 2), heights = x0;
  for (Index k = 1; k < links; ++k) {
    x0[2 * k - 2] = static_cast<double>(k) / links;
    heights[2 * k - 1] = 1.0 / links;
  }
  ConvexProgram chain{Dc{affine(heights, 0)}, {}};
  for (Index k = 0; k < links; ++k) {
    chain.inequalities.emplace_back([=](const Vec& x, Vec& g) {
      Eigen::Vector2d d = k + 1 < links ? Eigen::Vector2d(x.segment<2>(2 * k)) : Eigen::Vector2d(1, 0);
      if (k > 0) d -= x.segment<2>(2 * k - 2);
      if (k > 0) g.segment<2>(2 * k - 2) = -2 * d;
      if (k + 1 < links) g.segment<2>(2 * k) = 2 * d;
      return d.squaredNorm() - length * length;
    });
  }
  const auto result = chain.solve(x0);
  CHECK(result.converged());
  CHECK(result.value == Approx(-0.4556).epsilon(1e-3));
}

TEST_CASE("constraints: a wild point does not loosen the feasibility tolerance") {
  const Fn c = [](const Vec& x, Vec& g) {
    const double a = std::exp(x[0] + x[1]), b = std::exp(x[0] - x[1]);
    g << a + b - 2, a - b;
    return a + b - 2 * x[0] - 10;
  };
  for (const double start : {5.0, 50.0}) {
    const auto result = ConvexProgram{Dc{affine(vec({0, -2}), 0)}, {Dc{c}}}.solve(vec({start, start}));
    CHECK(result.converged());
    CHECK(result.value == Approx(-2 * std::acosh(std::exp(4))));
    CHECK(value_of(c, result.x) < 1e-7);
  }
}

TEST_CASE("constraints: nearly parallel equations far from the start are solved") {
  for (double p = 10'000; p <= 500'000; p += 10'000) {
    const Fn f = [=](const Vec& x, Vec& g) {
      return (g = (x - vec({p + 4, 46})).cwiseSign()).dot(x - vec({p + 4, 46}));
    };
    const Program<> program{f, {}, {affine(vec({1, 1}), -p - 50), affine(vec({1, 1.00001}), -p - 1.00001 * 50)}};
    const auto result = program.solve(Vec::Zero(2));
    INFO(p << '\n' << result);
    CHECK(result.feasible);
    CHECK(result.value == Approx(8).epsilon(1e-3));
  }
}

TEST_CASE("constraints: an infinite slope at a bound does not hide the feasible set", "[long]") {
  nsdc::detail::Random random(1);
  for (int k = 0; k < 5; ++k) {
    const Mat a = drawn(random, 12, 20);
    const Vec planted = Vec::LinSpaced(6, 2, 12);
    Program<> program{separable([](double v) { return std::pair{std::sqrt(v), 0.5 / std::sqrt(v)}; }), {}, {}, 0};
    for (Index i = 0; i < a.rows(); ++i) program.equalities.push_back(affine(a.row(i), -a.row(i).head(6).dot(planted)));
    const auto result = program.solve(Vec::Ones(20));
    INFO(result);
    CHECK(result.feasible);
    CHECK(result.value < 1.5 * planted.cwiseSqrt().sum());
    CHECK(result.evaluations < 20'000);
  }
}

TEST_CASE("constraints: the constraints nearest to the start do not fix the basin") {
  const Index n = 12;
  nsdc::detail::Random random(2);
  for (int k = 0; k < 5; ++k) {
    const Mat a = drawn(random, n, n);
    const Vec signs = drawn(random, n, 1).cwiseSign();
    const Fn misfit = [&](const Vec& x, Vec& g) {
      const Vec r = a.lazyProduct(x - signs);
      g = a.transpose().lazyProduct(r.normalized());
      return r.norm();
    };
    Program<> program{misfit, {}};
    for (Index i = 0; i < n; ++i)
      program.equalities.emplace_back([i](const Vec& x, Vec& g) { return (g[i] = 2 * x[i]) * x[i] / 2 - 1; });
    CHECK(program.solve(drawn(random, n, 1)).value < 1e-6);
  }
}

TEST_CASE("constraints: a concave quartic over a ball reaches its minimum") {
  for (const double far : {0.1, 3.0, 100.0}) {
    const auto result = Program<>{polynomial(-1, 0, 0), {ball(Vec::Zero(4), 1)}}.solve(far * vec({1, -2, 1.5, 0.5}));
    CHECK(result.converged());
    CHECK(result.value == Approx(-1).epsilon(1e-7));
  }
}

TEST_CASE("constraints: a variable far flatter than the others is not certified at its start") {
  for (const double unit : {1e6, 1e9, 1e12}) {
    const Vec units = vec({1, unit});
    const Fn f = [=](const Vec& x, Vec& g) {
      const double value = ball(vec({1, 1}))(x.cwiseQuotient(units), g);
      g = g.cwiseQuotient(units);
      return value;
    };
    const auto result = ConvexProgram{Dc{f}, {Dc{affine(vec({1, 0}), -0.5)}}}.solve(vec({0, 0}));
    INFO(unit << '\n' << result);
    CHECK(result.converged());
    CHECK(result.value == Approx(0.25).epsilon(1e-6));
  }
}

TEST_CASE("constraints: a large constant in the objective hides neither a slope nor a far minimum") {
  for (const double constant : {1e11, 1e12, 1e13}) {
    for (const double far : {1e4, 1e6}) {
      const Fn f = [=](const Vec& x, Vec& g) {
        const double value = ball(vec({1, 1}))(x / far, g);
        g /= far;
        return constant + value;
      };
      const auto result = ConvexProgram{Dc{f}, {Dc{affine(vec({-1, 0}), 0)}}}.solve(vec({1, 1}));
      INFO(constant << ' ' << far << '\n' << result);
      CHECK(result.converged());
      CHECK(result.value - constant < 0.01);  // a few roundings, of a fall by 2
    }
  }
}

TEST_CASE("constraints: a shallow slope around a sphere is not taken for stationary", "[long]") {
  nsdc::detail::Random random(7);
  int converged = 0;
  for (int k = 0; k < 400; ++k) {
    // The constraint cancels all but a thousandth of the curvature between the first two axes.
    const Vec eigenvalues = vec({1, 1.001, 3, 20});
    const Fn f = [=](const Vec& x, Vec& g) { return (g = 2 * eigenvalues.cwiseProduct(x)).dot(x) / 2; };
    const Vec x0 = drawn(random, 4, 1).cwiseProduct(vec({0.1, 1, 1, 1}));
    const auto result = ConvexProgram{Dc{f}, {}, {Dc{ball(Vec::Zero(4), 1)}}}.solve(x0);
    if (!result.converged()) continue;
    ++converged;
    INFO(k << '\n' << result);
    CHECK(result.value == Approx(1).epsilon(1e-5));
  }
  CHECK(converged >= 380);
}

TEST_CASE("constraints: discs that only touch are convex, and feasible") {
  for (const Vec& x0 : {vec({3, 4}), vec({0, -1}), vec({-20, 0.5})}) {
    const ConvexProgram discs{Dc{affine(vec({0, 1}), 0)}, {Dc{ball(vec({1, 0}), 1)}, Dc{ball(vec({-1, 0}), 1)}}};
    const auto result = discs.solve(x0);
    INFO(result);
    CHECK(result.feasible);
    CHECK_FALSE(result.nonconvex);
    CHECK(result.x.norm() < 2e-4);  // the root of the feasibility tolerance
  }
}

TEST_CASE("constraints: only those that are declared convex can prove a problem infeasible") {
  const Fn f = affine(vec({0, 1, 1}), 0), left = ball(vec({-2, 0, 0}), 1), right = ball(vec({2, 1, 0}), 1);
  const Vec x0 = vec({3, 4, 5});
  CHECK(ConvexProgram{Dc{f}, {Dc{left}, Dc{right}}}.solve(x0).status == nsdc::Status::infeasible);
  CHECK(minimize(bounded(constrained(f, Dc{left}), 0, 9), x0).status == nsdc::Status::infeasible);
  CHECK(minimize(constrained(Dc{f}, Dc{left}, Dc{right}), x0, nsdc::Pbdc{}).status == nsdc::Status::infeasible);
  const auto bare = Program<>{f, {left, right}}.solve(x0);
  CHECK(bare.status == nsdc::Status::locally_infeasible);
  CHECK_FALSE(bare.feasible);
  // The root is near -10, and the violation has a local minimum at the start.
  const Fn bent = [](const Vec& x, Vec& g) {
    g[0] = 3 * x[0] * x[0] - 3;
    return x[0] * (x[0] * x[0] - 3) + 1000;
  };
  CHECK(Program<>{zero(), {}, {bent}}.solve(vec({1})).status != nsdc::Status::infeasible);
}

TEST_CASE("constraints: the point of an unbounded run is feasible without the rounding of a far point") {
  nsdc::detail::Random random(3);
  for (int k = 0; k < 20; ++k) {
    const Fn plane = affine(drawn(random, 4, 1), 0.3);
    const auto result = Program<>{affine(drawn(random, 4, 1), 0), {}, {plane}}.solve(drawn(random, 4, 1));
    INFO(result);
    CHECK(result.status == nsdc::Status::unbounded);
    CHECK((result.feasible && std::abs(value_of(plane, result.x)) <= 1e-8));
  }
}

TEST_CASE("constraints: a run that a limit ends has kept enough to become feasible") {
  const Index n = 40;
  const Fn f = [](const Vec& x, Vec& g) { return (g = 2 * ramp(n).cwiseAbs2().cwiseProduct(x)).dot(x) / 2; };
  const Program<> sphere{f, {}, {ball(Vec::Zero(n), 1)}};
  for (const std::int64_t limit : {20, 30, 50}) {
    for (const nsdc::Settings& settings : {nsdc::Settings{.max_iterations = limit}, {.max_evaluations = limit}}) {
      const auto result = sphere.solve(Vec::Ones(n), settings);
      INFO(result);
      CHECK_FALSE(result.converged());
      CHECK(result.feasible);
    }
  }
}

}  // namespace constrained_callable_tests
