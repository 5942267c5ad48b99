#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "nsdc/solve/solved_model.hpp"
#include "random/random_trees.hpp"
#include "support/catch.hpp"

namespace interior_point_tests {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::Constraint;
using nsdc::Model;
using nsdc::Status;
using nsdc::variable;
using nsdc::bench::RandomTrees;
using nsdc::test::contains;

TEST_CASE("InteriorPoint: a vertex and its shadow prices are exact") {
  const auto x = variable(2);
  const Constraint wood = x[0] + 2 * x[1] <= 14, hours = 3 * x[0] + x[1] <= 12, signs = x >= 0;
  const auto r = maximize(Model(4 * x[0] + 3 * x[1], {wood, hours, signs}));
  REQUIRE(r.converged());
  CHECK(r.method == "InteriorPoint");
  CHECK(r.value == Approx(26).epsilon(1e-13));
  CHECK(r.lower_bound == Approx(-26).epsilon(1e-12));
  CHECK(r.multiplier(wood)(0) == Approx(1).epsilon(1e-12));
  CHECK(r.multiplier(hours)(0) == Approx(1).epsilon(1e-12));
  CHECK(r.multiplier(signs).norm() == 0);
}

TEST_CASE("InteriorPoint: zeros, ties and bounds hold exactly") {
  const VectorXd p{{3, 0.5, -0.2, -4, 9}};
  const auto x = variable(5);
  const auto shrunk = minimize(Model(sum_squares(x - p) / 2 + norm1(x), {x <= 5}));
  CHECK((shrunk.x - VectorXd{{2, 0, 0, -3, 5}}).norm() < 1e-13);
  CHECK((shrunk.x[1] == 0 && shrunk.x[2] == 0 && shrunk.x[4] == 5));
  const auto fused = minimize(Model(sum_squares(x - p) / 2 + norm1(diff(x))));
  CHECK(fused.x[1] == Approx(0.5));
  const auto level = minimize(Model(sum_squares(x - p) / 2 + 100 * norm1(diff(x))));
  CHECK(level.x.maxCoeff() == level.x.minCoeff());
  const auto groups = minimize(Model(sum_squares(x - p) / 2 + norm2(x.segment(1, 2)) + norm2(x.tail(2))));
  CHECK((groups.x[1] == 0 && groups.x[2] == 0));
}

TEST_CASE("InteriorPoint: a wide sparse fit meets its optimality conditions, cold and along a path") {
  RandomTrees draw(3);
  const MatrixXd a = draw.matrix(40, 300);
  const VectorXd b = a.leftCols(5).rowwise().sum();
  const auto x = variable(300), level = nsdc::parameter(1);
  for (const auto& loss :
       {sum_squares(a * x - b) / 2, sum(logistic(-(a * x) * VectorXd(b.cwiseSign()))), sum(huber(a * x - b))}) {
    Model model(loss + level * norm1(x));
    auto r = minimize(model);
    for (const double weight : {4.0, 1.0, 0.1}) {
      r = minimize(model.set(level, weight), r);
      REQUIRE(r.converged());
      VectorXd g(300);
      loss(r.x, g);
      for (Index j = 0; j < 300; ++j)
        CHECK((r.x[j] == 0 ? std::abs(g[j]) - weight : std::abs(g[j] + std::copysign(weight, r.x[j]))) < 1e-6);
      CHECK(r.value == Approx(minimize(model).value).epsilon(1e-9));
    }
  }
}

TEST_CASE("InteriorPoint: the last answer saves work") {
  RandomTrees draw(1);
  const auto x = variable(200), level = nsdc::parameter(1);
  Model model(sum_squares(x - draw.vector(200)) + level * norm1(diff(x)), {sum(x) == 1});
  const auto first = minimize(model), warm = minimize(model.set(level, 1.01), first);
  CHECK(warm.value == Approx(minimize(model).value).epsilon(1e-10));
  CHECK(2 * warm.iterations < first.iterations);
  CHECK(warm.solved->warm.analysis == first.solved->warm.analysis);
}

TEST_CASE("InteriorPoint: smooth terms reach their closed forms") {
  const auto p = variable(4);
  CHECK(maximize(Model(sum(entropy(p)), {sum(p) == 1})).value == Approx(std::log(4)).epsilon(1e-8));
  CHECK(maximize(Model(sum(log(p)), {sum(p) <= 8})).value == Approx(4 * std::log(2)).epsilon(1e-8));
  CHECK(minimize(Model(sum(exp(p)), {sum(p) >= 4})).value == Approx(4 * std::numbers::e).epsilon(1e-8));
  CHECK(maximize(Model(sum(p), {sum(exp(p)) <= 8})).value == Approx(4 * std::log(2)).epsilon(1e-8));
}

TEST_CASE("InteriorPoint: a hanging chain, and thousands of bounds written as constraints") {
  constexpr int n = 500;
  const auto v = variable(2 * n + 2), x = v.head(n + 1), y = v.tail(n + 1);
  const auto links = square(diff(x)) + square(diff(y)) - 4.0 / (n * n);
  const auto chain =
      minimize(constrained(sum(y), links, equal(stack(x[0], x[n] - 1, y[0] - 1, y[n] - 1))), VectorXd::Zero(2 * n + 2));
  CHECK(chain.converged());
  CHECK(chain.value == Approx(273.198).margin(2e-3));

  const VectorXd p = RandomTrees(0).vector(3000);
  const auto z = variable(3000);
  const auto projected = minimize(constrained(sum_squares(z - p), -z), VectorXd::Ones(3000), {.max_evaluations = 100});
  CHECK(projected.converged());
  CHECK((projected.x - p.cwiseMax(0)).norm() < 1e-12);
}

TEST_CASE("InteriorPoint: a heavy term, a far origin and far-apart units change no answer") {
  const auto pair = variable(2);
  const auto heavy =
      minimize(abs(pair[0] - 3) + abs(pair[1] - 4) + 1e9 * abs(pair[0] + pair[1] - 7), VectorXd{{20, 2}});
  CHECK(heavy.converged());
  CHECK(heavy.value < 1e-5);

  RandomTrees draw(2);
  const MatrixXd a = draw.matrix(40, 7);
  const VectorXd b = draw.vector(40), units{{1e-6, 1e-4, 1e-2, 1, 1e2, 1e4, 1e6}};
  const auto x = variable(7);
  for (int kind = 0; kind < 4; ++kind) {
    const auto fit = [&](const nsdc::Expression& fitted) {
      const auto e = fitted - b;
      return minimize(Model(kind == 0 ? norm1(e) : kind == 1 ? sum_squares(e) : kind == 2 ? norm2(e) : norm_inf(e)));
    };
    MatrixXd with_ones = a;
    with_ones.col(0).setOnes();
    MatrixXd dated = with_ones;
    dated.col(1).array() += 1e8;
    const double plain = fit(a * x).value;
    for (const auto& [r, least] : {std::pair(fit(a * (x - 1e9)), plain),
                                   {fit(MatrixXd(a * units.asDiagonal()) * x), plain},
                                   {fit(dated * x), fit(with_ones * x).value}}) {
      CAPTURE(kind, r.message);
      CHECK(r.converged());
      CHECK(r.value == Approx(least).epsilon(1e-5));
    }
  }
}

TEST_CASE("InteriorPoint: a straight line against times in milliseconds") {
  const VectorXd elapsed = VectorXd::LinSpaced(24, 0, 20000);
  MatrixXd a = MatrixXd::Ones(24, 2);
  a.col(1) = elapsed.array() + 1.7e12;
  const auto r = minimize(sum_squares(a * variable(2) - 5 - 0.002 * elapsed), VectorXd::Zero(2));
  CHECK(r.converged());
  CHECK(r.value < 1e-8);
}

TEST_CASE("InteriorPoint: nearly parallel, repeated and empty rows, free directions and no interior") {
  const auto x = variable(2);
  for (int k = 1; k <= 50; ++k) {
    const double p = 1e4 * k;
    const auto r = minimize(
        Model(abs(x[0] - (p + 4)) + abs(x[1] - 46), {sum(x) == p + 50, x[0] + 1.00001 * x[1] == p + 1.00001 * 50}));
    CHECK(r.converged());
    CHECK(r.value == Approx(8).margin(1e-3));
  }
  const auto repeated = minimize(Model(sum_squares(x), {sum(x) == 2, 3 * sum(x) == 6, MatrixXd::Zero(2, 2) * x == 0}));
  CHECK((repeated.converged() && repeated.value == Approx(2)));
  const auto valley = minimize(Model(abs(sum(x) - 1) + 2));
  CHECK((valley.converged() && valley.value == Approx(2) && valley.x.norm() < 10));
  const auto pinched = minimize(Model(sum_squares(x), {sum(x) <= 2, sum(x) >= 2}));
  CHECK((pinched.converged() && pinched.value == Approx(2)));
  // Two discs that touch at (1, 0) have no multipliers.
  const auto touching = minimize(Model(x[1] + 1, {norm2(x) <= 1, norm2(x - VectorXd{{2, 0}}) <= 1}));
  CHECK(touching.feasible);
  CHECK(touching.value == Approx(1).margin(1e-3));
}

TEST_CASE("InteriorPoint: infeasible names the constraints in conflict, and unbounded the variables") {
  const auto x = variable(3, "load");
  const auto r = minimize(Model(norm2(x), {(sum(x) >= 4).named("demand"), x[0] >= -5, (x <= 1).named("capacity")}));
  CHECK(r.status == Status::infeasible);
  CHECK_THAT(r.message, contains("demand and capacity"));
  CHECK(minimize(Model(x[0], {sum(x) == 1, 2 * sum(x) == 2.001})).status == Status::infeasible);
  CHECK(minimize(Model(x[0], {norm2(x) <= 1, sum(x) >= 2})).status == Status::infeasible);
  CHECK(minimize(Model(x[0], {sum(exp(x)) <= 1, x >= -1})).status == Status::infeasible);

  const auto away = minimize(Model(square(x[0] - 2 * x[1] - 1) - x[0] + abs(x[2])));
  CHECK(away.status == Status::unbounded);
  CHECK_THAT(away.message, contains("load[0] rises and load[1] rises"));
  CHECK(away.x.allFinite());
  // These approach a limit that they never reach.
  CHECK(minimize(Model(sum(exp(x)) + 1)).status != Status::unbounded);
  CHECK(minimize(Model(sum(pow(x, -1)) + 1)).status != Status::unbounded);
  // These have no minimum, though their slope tends to 0.
  CHECK_FALSE(maximize(Model(sum(log(x)))).converged());
  CHECK_FALSE(maximize(Model(sum(sqrt(x)))).converged());
}

TEST_CASE("InteriorPoint: a point so far out that rounding hides the data proves nothing") {
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    nsdc::bench::RandomTrees draw(seed);
    const VectorXd ray = draw.vector(4).normalized(), normal = draw.vector(4);
    MatrixXd across = draw.matrix(5, 4);
    across -= VectorXd(across * ray) * ray.transpose();
    const auto x = variable(4);
    const auto falling = sum_squares(across * x - draw.vector(5)) - dot(ray, x);
    CAPTURE(seed);
    CHECK(minimize(Model(falling, {across.topRows(2) * x <= 1})).status == Status::unbounded);
    const auto r = minimize(Model(dot(ray, x), {dot(normal, x) <= 0, dot(VectorXd(0.3 * normal), x) >= 1e-3}));
    CHECK(r.status == Status::infeasible);
    CHECK_FALSE(r.feasible);
  }
}

TEST_CASE("InteriorPoint: kinks a hundred million from the origin are met to rounding") {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    nsdc::bench::RandomTrees draw(seed);
    const MatrixXd a = draw.matrix(7, 4);
    const VectorXd b = draw.vector(7), centre = 1e8 * draw.vector(4);
    const auto x = variable(4);
    const auto far_off = minimize(Model(norm1(a * (x - centre) - b)));
    CAPTURE(seed);
    CHECK(far_off.converged());
    CHECK(far_off.value == Approx(minimize(Model(norm1(a * x - b))).value).margin(1e-6));
  }
}

TEST_CASE("InteriorPoint: what it cannot take is refused by name, or goes to the oracle path") {
  const auto x = variable(30);
  CHECK_THROWS_WITH(minimize(Model(norm1(x) - norm2(x)), nsdc::InteriorPoint{}), contains("norm2"));
  CHECK_THROWS_WITH(minimize(Model(sum(x), {(sum_squares(x) == 1).named("sphere")}), nsdc::InteriorPoint{}),
                    contains("sphere"));
  CHECK_THROWS_WITH(minimize(Model(norm1(x - VectorXd::Constant(30, NAN)))), contains("finite"));

  const auto t = variable(1);
  const Model own(convex_atom([](const VectorXd& v, VectorXd& g) { return g = 2 * v, v.squaredNorm(); }, t - 1) + 1);
  CHECK_THROWS_WITH(minimize(own, nsdc::InteriorPoint{}), contains("convex_atom"));
  CHECK(minimize(own).value == Approx(1).epsilon(1e-6));
  const Model spectral(lambda_max(stack(t, 1, 1, -t).reshaped(2, 2)));
  CHECK(minimize(spectral, nsdc::InteriorPoint{}).value == Approx(1).epsilon(1e-6));
}

}  // namespace interior_point_tests
