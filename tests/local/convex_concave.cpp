#include <Eigen/Core>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "random/random_trees.hpp"
#include "support/catch.hpp"

namespace convex_concave_tests {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::ConvexConcave;
using nsdc::Model;
using nsdc::Status;
using nsdc::variable;
using nsdc::bench::RandomTrees;
using nsdc::test::contains;

Model points_in_square(Index count) {
  const auto points = variable(count, 2), least = variable(1);
  Model model(-least, {points >= 0, points <= 1});
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < i; ++j) model.add(norm2(points.row(i) - points.row(j)) >= least);
  }
  return model.start(points, 0.5);
}

TEST_CASE("ConvexConcave: points in a square reach their known distance from coinciding starts") {
  CHECK(minimize(points_in_square(5), ConvexConcave{}).converged());
  CHECK(-multistart(points_in_square(10), 40).value == Approx(0.42127954).epsilon(1e-3));
}

TEST_CASE("ConvexConcave: a concave kink is left, and the claim says what was shown") {
  const auto x = variable(3);
  const auto r = minimize(sum_squares(x) - norm1(x), VectorXd::Zero(3), ConvexConcave{});
  CHECK(r.value == Approx(-0.75));
  CHECK(r.stationarity == nsdc::Stationarity::clarke);
  CHECK(r.lower_bound == -INFINITY);
  const auto two_wells = minimize(nsdc::Dc{min(square(x[0] - 3) + 1, square(x[0] + 3))}, VectorXd::Constant(3, 4));
  CHECK_THAT(two_wells.message, !contains("minimum of the convex"));
}

TEST_CASE("ConvexConcave: a tie between variables at their bounds is seen") {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const auto x = variable(seed % 2 == 0 ? 2 : 60);
    // Near 0 the first piece leads to the corner, where it ties with the second, which falls away from there.
    Model model(sum(x) + x[0] - 1.5 * max(x.head(2)), {x >= 0, x <= 1});
    model.start(x, 0.1 * VectorXd::Unit(x.size(), 0));
    CAPTURE(seed);
    CHECK(minimize(model, ConvexConcave{.relax = false}, {.seed = seed}).value == Approx(-0.5));
  }
}

TEST_CASE("ConvexConcave: multipliers of nonconvex constraints") {
  const auto x = variable(2);
  const nsdc::Constraint outside = norm2(x) >= 2, circle = sum_squares(x) == 4;
  const auto r = minimize(Model(sum_squares(x - VectorXd{{0.6, 0.8}}), {outside}), ConvexConcave{});
  CHECK(r.value == Approx(1));
  CHECK(r.multiplier(outside)(0) == Approx(2).epsilon(1e-3));
  const auto s = minimize(Model(3 * x[0] + 4 * x[1], {circle}), ConvexConcave{});
  CHECK(s.converged());
  CHECK(s.value == Approx(-10));
  CHECK(s.multiplier(circle)(0) == Approx(1.25).epsilon(1e-3));
}

TEST_CASE("ConvexConcave: a low first price lets the objective decode a Boolean signal") {
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    RandomTrees draw(seed);
    const MatrixXd a = draw.matrix(30, 30);
    const VectorXd signs = draw.vector(30).cwiseSign();
    const auto x = variable(30);
    const auto r = minimize(constrained(norm2(a * (x - signs)), equal(square(x) - 1)), draw.vector(30));
    CHECK(r.converged());
    CHECK((r.x - signs).norm() < 1e-6);
    const auto bits = minimize(Model(sum_squares(a * (2 * x - 1 - signs) - 0.05 * draw.vector(30)), {binary(x)}));
    CHECK(bits.converged());
    CHECK(((2 * bits.x).array() - 1 == signs.array()).all());
  }
}

TEST_CASE("ConvexConcave: roots on a plane, by sqrt and by a user's atom") {
  const auto minus_roots = [](const VectorXd& v, VectorXd& g) {
    for (Index j = 0; j < v.size(); ++j) g[j] = -0.5 / std::sqrt(v[j]);
    return -v.cwiseSqrt().sum();
  };
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const MatrixXd a = RandomTrees(seed).matrix(14, 20);
    VectorXd planted = VectorXd::Zero(20);
    planted.head(4) = VectorXd::LinSpaced(4, 2, 8);
    const auto x = variable(20);
    for (const auto& roots : {sum(sqrt(x)), -convex_atom(minus_roots, x)}) {
      const auto r = minimize(bounded(constrained(roots, equal(a * (x - planted))), 0, INFINITY), VectorXd::Ones(20));
      CAPTURE(seed, r.message);
      CHECK(r.converged());
      CHECK((r.x - planted).norm() < 1e-7);
      CHECK(r.x.tail(16).norm() == 0);
    }
  }
}

TEST_CASE("ConvexConcave: planted supports come back with exact zeros, and outliers are trimmed") {
  RandomTrees draw(5);
  const MatrixXd a = draw.matrix(60, 150);
  VectorXd planted = VectorXd::Zero(150);
  planted.segment(20, 5) = VectorXd{{2, -3, 2.5, -2, 4}};
  const auto x = variable(150), fit = sum_squares(a * (x - planted)) / 40;
  for (const Model& model : {Model(fit + scad(x, 0.2)), Model(fit + mcp(x, 0.2)), Model(fit + 0.2 * capped_l1(x, 0.5)),
                             Model(fit, {cardinality(x) <= 5})}) {
    const auto r = minimize(model);
    CHECK(r.converged());
    CHECK((r.x - planted).norm() < 1e-7);
    CHECK((r.x.array() != 0).count() == 5);
  }
  const auto w = variable(3);
  VectorXd b = a.leftCols(3).rowwise().sum();
  b.head(15).array() += 10;
  const auto trimmed = multistart(Model(sum_smallest(square(a.leftCols(3) * w - b), 42)), 4);
  CHECK((trimmed[w].array() - 1).matrix().norm() < 1e-9);
}

TEST_CASE("ConvexConcave: a frontier of portfolios of few assets never falls") {
  RandomTrees draw(7);
  const MatrixXd exposures = 0.2 * draw.matrix(4, 40);
  const VectorXd mu = 0.1 * draw.vector(40), own = 0.1 * draw.vector(40).array() + 0.2;
  const auto w = variable(40), wanted = nsdc::parameter(0);
  Model model(sum_squares(exposures * w) + sum_squares(w * own),
              {sum(w) == 1, w >= 0, dot(mu, w) >= wanted, cardinality(w) <= 4});
  double last_risk = 0;
  for (int k = 0; k < 10; ++k) {
    const auto r = minimize(model.set(wanted, 0.009 * k));
    CAPTURE(k);
    CHECK(r.converged());
    CHECK((r.x.array() != 0).count() <= 4);
    CHECK(r.value >= last_risk * (1 - 1e-9));
    last_risk = r.value;
  }
}

TEST_CASE("cardinality: the search of supports reaches the best of all, under bounds and joint constraints") {
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    RandomTrees draw(seed);
    const MatrixXd exposures = draw.matrix(3, 9);
    const VectorXd mu = draw.vector(9);
    const auto w = variable(9);
    const Model convex(sum_squares(exposures * w) + 0.05 * sum_squares(w),
                       {sum(w) == 1, w >= 0, w <= 0.6, dot(mu, w) >= mu.mean()});
    double least = HUGE_VAL;
    for (unsigned support = 0; support < 512; ++support) {
      if (std::popcount(support) != 3) continue;
      Model fixed = convex;
      for (unsigned j = 0; j < 9; ++j) {
        if ((support >> j & 1U) == 0) fixed.add(w[j] == 0);
      }
      if (const auto r = minimize(fixed); r.converged()) least = std::min(least, r.value);
    }
    CAPTURE(seed);
    CHECK(minimize(Model(convex).add(cardinality(w) <= 3)).value == Approx(least).epsilon(1e-7));
  }
}

TEST_CASE("ConvexConcave: a signal is recovered from three times as many magnitudes") {
  RandomTrees draw(3);
  const MatrixXd real = draw.matrix(72, 24), imaginary = draw.matrix(72, 24);
  MatrixXd a(144, 48);
  a << real, -imaginary, imaginary, real;
  const VectorXd signal = draw.vector(48), magnitudes = VectorXd(a * signal).reshaped(72, 2).rowwise().norm();
  const auto x = variable(48);
  const Model model(0, {norm2((a * x).reshaped(72, 2), nsdc::By::row) == magnitudes});
  int recovered = 0;
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const auto r = minimize(model, nsdc::Settings{.seed = seed});
    recovered += r.converged() && r.x.norm() == Approx(signal.norm()).epsilon(1e-4) ? 1 : 0;
  }
  CHECK(recovered >= 3);
}

TEST_CASE("ConvexConcave: starts outside a domain, and rounds that are unbounded in a bounded problem") {
  const auto x = variable(2);
  const auto outside =
      minimize(sum(log(x)) + sum_squares(x - 3) + sum(pow(x, -1)), VectorXd{{-5, -1}}, ConvexConcave{});
  CHECK(outside.converged());
  CHECK(outside.x[0] == Approx(outside.x[1]).epsilon(1e-3));
  const auto curved = minimize(Model(-sum(x), {x[0] * x[1] <= 1, x[0] == x[1]}).start(x, 0.01), ConvexConcave{});
  CHECK(curved.converged());
  CHECK(curved.value == Approx(-2));
  CHECK(minimize(Model(norm_inf(x) - 2 * norm2(x)), ConvexConcave{}).status == Status::unbounded);
}

TEST_CASE("ConvexConcave: only a proof ends infeasible") {
  const auto x = variable(2);
  const auto local = minimize(Model(sum(x), {norm2(x) >= 2, x >= -1, x <= 1}), ConvexConcave{});
  CHECK(local.status == Status::locally_infeasible);
  const auto proved = minimize(Model(-norm2(x), {sum(x) >= 3, x <= 1, x >= 0}), ConvexConcave{});
  CHECK(proved.status == Status::infeasible);
  CHECK_THAT(proved.message, contains("constraint 1"));
}

TEST_CASE("ConvexConcave: a run cut short keeps the feasible point that it has had") {
  const Model model = points_in_square(8);
  bool had_one = false;
  for (std::int64_t limit = 1; limit < 30; limit += 2) {
    const auto r = minimize(model, ConvexConcave{}, {.max_iterations = limit});
    CHECK(r.iterations <= limit);
    CHECK((r.feasible || !had_one));
    had_one = r.feasible;
  }
  CHECK(had_one);
}

}  // namespace convex_concave_tests
