// Problems on which a relative test of stationarity is easily passed far from the minimum, and the weights that come
// with a certificate.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "nsdc/methods/proximal_bundle.hpp"
#include "nsdc/solve/minimize.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace nsdc::test::claims {

Eigen::MatrixXd random_matrix(Index rows, Index columns) {
  detail::Random random(1);
  return Eigen::MatrixXd::NullaryExpr(rows, columns, [&] { return random.symmetric<double>(); });
}

TEST_CASE("A heavy term does not hide the rest of f") {
  const Fn f = [](const Vec& x, Vec& g) {
    const Vec offset = x - vec({3, 4});
    g = offset.cwiseSign().array() + 1e9 * sign(offset.sum());
    return offset.lpNorm<1>() + 1e9 * std::abs(offset.sum());
  };
  for (const auto& r : {minimize(Dc{f}, vec({20, 2})), minimize(f, vec({20, 2}))}) {
    CHECK(r.converged());
    CHECK(r.value < 1e-3);
  }
}

TEST_CASE("A far origin does not loosen the stationarity test") {
  const Eigen::MatrixXd a = random_matrix(60, 30);
  const Vec b = ramp(60).array().cos();
  const auto fit_about = [&](double origin) {
    const Fn f = [&](const Vec& x, Vec& g) {
      const Vec residuals = a * Vec(x.array() - origin) - b;
      g = a.transpose() * residuals.cwiseSign();
      return residuals.lpNorm<1>();
    };
    return minimize(Dc{f}, Vec::Constant(30, origin));
  };
  const auto far = fit_about(1e9), near = fit_about(0);
  CHECK((far.converged() && near.converged()));
  CHECK(far.value == Approx(near.value).epsilon(1e-5));
}

TEST_CASE("An exact line is fitted against times in milliseconds") {
  const Eigen::ArrayXd elapsed = Eigen::ArrayXd::LinSpaced(24, 0, 20000);
  Eigen::MatrixXd a(24, 2);
  a << Vec::Ones(24), elapsed + 1.7e12;
  const Fn f = [&](const Vec& x, Vec& g) {
    const Vec residuals = a * x - Vec(5 + 0.002 * elapsed);
    g = 2 * a.transpose() * residuals;
    return residuals.squaredNorm();
  };
  CHECK(minimize(Dc{f}, Vec::Zero(2)).value < 1e-3);
}

TEST_CASE("A start where f is 6e57 does not loosen the stationarity test") {
  const Fn f = separable([](double x) { return std::pair{std::exp(x) - x, std::exp(x) - 1}; });
  const auto r = minimize(Dc{f}, vec({85, 133}));
  CHECK(r.converged());
  CHECK(r.value == Approx(2).margin(1e-6));
}

TEST_CASE("A valley that never ends is followed far down, and is unbounded") {
  const Fn f = [](const Vec& x, Vec& g) {
    const double across = x[0] - 2 * x[1] - 1;
    g << 2 * across - 1, -4 * across;
    return across * across - x[0];
  };
  const auto r = minimize(Dc{f}, Vec::Zero(2));
  CAPTURE(r);
  CHECK(r.status == Status::unbounded);
  CHECK(r.value < -1e12);
}

TEST_CASE("A fall that fades is not unbounded, and a logarithm's is") {
  const Fn fading = separable([](double x) { return std::pair{std::pow(x, -0.1) - 1, -0.1 * std::pow(x, -1.1)}; });
  const Fn logarithm = separable([](double x) { return std::pair{-std::log(x), -1 / x}; });
  const Fn positive = polynomial(0, 0, -1);
  for (const auto& r : {minimize(fading, vec({2})), minimize(constrained(fading, positive), vec({2}))}) {
    CAPTURE(r);
    CHECK(r.status != Status::unbounded);
    CHECK(r.value < -0.95);
  }
  CHECK(minimize(logarithm, vec({2})).status == Status::unbounded);
  CHECK(minimize(constrained(logarithm, positive), vec({2})).status == Status::unbounded);
}

TEST_CASE("The last check of a sharp minimum reuses the cuts of the run") {
  const Eigen::MatrixXd a = random_matrix(150, 50);
  const Fn f = [&](const Vec& x, Vec& g) {
    const Vec residuals = a * (x - ramp(50));
    g = a.transpose() * residuals.cwiseSign();
    return residuals.lpNorm<1>();
  };
  std::int64_t before = 0;
  const auto r =
      minimize(Dc{f}, Vec::Ones(50), {.on_iteration = [&](const Progress& now) { before = now.evaluations; }});
  CHECK(r.converged());
  CHECK(r.evaluations - before < 25);  // from nothing it takes a probe for each variable
}

TEST_CASE("Nothing finite is unbounded in a finite box") {
  const Fn f = separable([](double x) { return std::pair{-std::exp(x), -std::exp(x)}; });
  const auto r = minimize(bounded(f, 0, 100), vec({0}));
  CHECK(r.converged());
  CHECK(r.x[0] == 100);
}

TEST_CASE("A minimum at a bound where the derivative is infinite is reached") {
  const Fn f = [](const Vec& x, Vec& g) {
    const Vec offset = x - vec({0.1, 0.2});
    g = 2 * offset.array() + 0.5 / x.array().sqrt();
    return offset.squaredNorm() + x.array().sqrt().sum();
  };
  const auto r = minimize(bounded(f, 0, 20), vec({1, 2}), {.max_evaluations = 1000});
  CHECK(r.converged());
  CHECK(r.value == Approx(0.05).margin(1e-8));
}

TEST_CASE("A divergence is minimised at entries that span eleven decades") {
  const Eigen::ArrayXd p = Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(6, -10, 1));
  const Fn f = [&](const Vec& x, Vec& g) {
    g = (x.array() / p).log();
    return 1 + (x.dot(g) - x.sum() + p.sum());
  };
  const auto r = minimize(bounded(Dc{f}, 0, 100), Vec::Ones(6), {.max_evaluations = 10'000});
  CHECK(r.converged());
  CHECK(r.value == Approx(1).margin(1e-6));
}

TEST_CASE("The aggregate weights solve the dual of a minimax fit") {
  // max |A x - b| = max of y'(A x - b) over |y|_1 <= 1. The best y has A'y = 0, and -b'y is the minimum.
  const Eigen::MatrixXd a = random_matrix(80, 15);
  const Vec b = ramp(80).array().cos();
  std::vector<Vec> answers;
  const Fn f = [&](const Vec& x, Vec& g) {
    const double value = largest()(a * x - b, answers.emplace_back(Vec::Zero(80)));
    g = a.transpose() * answers.back();
    return value;
  };
  const auto check = [&](const Result<>& r, double accuracy) {
    Vec y = Vec::Zero(80);
    double total = 0;
    for (const auto& [call, weight] : r.aggregate) {
      y += weight * answers.at(static_cast<std::size_t>(call));
      total += weight;
    }
    CHECK(total == Approx(1).margin(1e-12));
    CHECK((a.transpose() * y).norm() == Approx(0).margin(accuracy));
    CHECK(-b.dot(y) == Approx(r.value).margin(accuracy));
    answers.clear();
  };
  check(minimize(Dc{f}, Vec::Zero(15), {.aggregate_weights = true}), 1e-7);
  // So few cuts have to be merged, and the weights traced back through the merges.
  check(
      minimize(Dc{f}, Vec::Zero(15), ProximalBundle{.cuts = 12}, {.max_evaluations = 5000, .aggregate_weights = true}),
      1e-2);
  CHECK(minimize(Dc{f}, Vec::Zero(15)).aggregate.empty());
}

}  // namespace nsdc::test::claims
