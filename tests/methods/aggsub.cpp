#include "nsdc/methods/aggsub.hpp"

#include "methods/shor.hpp"
#include "support/promises.hpp"

namespace nsdc::test {

TEST_CASE("AggSub keeps the promises") { check_promises(AggSub{}); }

TEMPLATE_TEST_CASE("AggSub solves a textbook problem in every precision and size", "", Eigen::Vector2f, Eigen::VectorXd,
                   (Eigen::Matrix<long double, 3, 1>)) {
  const auto f1 = [](const auto& x, auto& g) {
    g = 2 * x;
    return x.squaredNorm();
  };
  const auto f2 = [](const auto& x, auto& g) {
    g = x.array().sign();
    return x.template lpNorm<1>();
  };
  const Index n = TestType::SizeAtCompileTime == Eigen::Dynamic ? 10 : TestType::SizeAtCompileTime;
  const auto r = minimize(Dc{f1, f2}, TestType::LinSpaced(n, 1, 3), AggSub{});
  CAPTURE(r);
  STATIC_REQUIRE(std::same_as<decltype(r.x), TestType>);
  CHECK(r.converged());
  CHECK(r.stationarity == Stationarity::critical);
  CHECK(static_cast<double>(r.value) == Approx(-0.25 * static_cast<double>(n)).margin(1e-4));
}

TEST_CASE("An inner loop that the cap ended certifies nothing") {
  const Fn spread = [](const Vec& x, Vec& g) {  // it takes all ten subgradients to cancel
    Index i = 0;
    const double value = x.maxCoeff(&i) - x.mean();
    g = Vec::Unit(10, i).array() - 0.1;
    return value;
  };
  const auto r = minimize(Dc{spread}, ramp(10), AggSub{.max_inner = 2});
  CAPTURE(r);
  CHECK(r.status == Status::stalled);
  CHECK(r.stationarity == Stationarity::none);
}

TEST_CASE("The published AggSub stops by its absolute tests") {
  const auto r = minimize(Dc{distance(2, 1), distance()}, vec({50}), AggSub::published());
  CHECK(r.converged());
  CHECK(r.residual <= 1e-7);
  CHECK(r.x[0] == Approx(1).margin(1e-5));
}

TEST_CASE("The published AggSub ends by itself where the paper's inner loop would not") {
  const auto shor = problems::classic_instance("Shor");
  constexpr Index limit = 100'000;
  AggSub method = AggSub::published();
  const auto capped = minimize(Dc{shor.f}, shor.x0, method, {.max_evaluations = limit});
  CHECK(capped.evaluations < limit);
  CHECK(gap(capped.value, shor) < 1e-4);
  method.max_inner = unlimited;
  CHECK(minimize(Dc{shor.f}, shor.x0, method, {.max_evaluations = limit}).status == Status::evaluation_limit);
}

TEST_CASE("AggSub's claims on small convex problems are true, and it makes some") { CHECK(true_claims(AggSub{}) >= 5); }

TEST_CASE("The published AggSub claims nothing in units that its tolerances do not fit") {
  const auto tiny_f = minimize(Dc{distance(2e-12, 1), distance(1e-12)}, vec({50}), AggSub::published());
  const auto tiny_x = minimize(Dc{distance(2e9, 1e-9)}, vec({50e-9}), AggSub::published());
  for (const auto& r : {tiny_f, tiny_x}) {
    CHECK(r.status == Status::stalled);
    CHECK_THAT(r.message, contains("absolute"));
  }
  CHECK(minimize(Dc{distance()}, vec({0.1, -0.2}), AggSub::published()).converged());
}

TEST_CASE("AggSub names an option that is out of range") {
  const auto solve = [](const AggSub& method) { return minimize(Dc{distance()}, vec({1}), method); };
  CHECK_THROWS_WITH(solve({.sigma1 = 1}), contains("sigma1"));
  CHECK_THROWS_WITH(solve({.c1 = not_a_number}), contains("c1"));
  CHECK_THROWS_WITH(solve({.c2 = 0.5}), contains("c2"));
  CHECK_THROWS_WITH(solve({.tau = 0}), contains("tau"));
  CHECK_THROWS_WITH(solve({.max_inner = 0}), contains("max_inner"));
}

}  // namespace nsdc::test
