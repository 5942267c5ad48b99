#include <cmath>
#include <nsdc/problems/appendix.hpp>
#include <nsdc/problems/dc.hpp>
#include <random>
#include <set>
#include <tuple>

#include "support/catch.hpp"
#include "support/shared_data.hpp"

namespace generator_tests {

using Eigen::Index;
using Eigen::VectorXd;
using namespace nsdc::problems;

bool agrees(double value, double reference, double tolerance = 1e-12) {
  UNSCOPED_INFO(value << " against " << reference);
  return std::abs(value - reference) <= tolerance * (1 + std::abs(reference));
}

VectorXd probe(VectorXd x) {
  for (Index i = 0; i < x.size(); ++i) x[i] += 0.1 * std::sin(static_cast<double>(i + 1));
  return x;
}

/// Checks f(y) >= f(x) + g'(y - x) for near and far y. Every third x lies on a grid of halves, where kinks are.
void check_subgradients(const Function& f, Index n, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  for (int trial = 0; trial < 60; ++trial) {
    const double spread = std::pow(10.0, trial % 5 * 0.4 - 1), centre = trial % 2;
    VectorXd x(n), g = VectorXd::Constant(n, 7);  // what g held must not matter
    for (double& entry : x) entry = centre + spread * normal(random);
    if (trial % 3 == 0)
      for (double& entry : x) entry = std::round(2 * entry) / 2;
    const double value = f(x, g);
    REQUIRE(agrees(f(x), value, 1e-14));
    for (const double step : {1e-5, -1e-5, 1e-2, 1.0}) {
      VectorXd y = x;
      double model = value;
      for (Index i = 0; i < n; ++i) {
        y[i] += step * normal(random);
        model += g[i] * (y[i] - x[i]);
      }
      CAPTURE(trial, step);
      REQUIRE(f(y) >= model - 1e-12 * (1 + std::abs(value)));
    }
  }
}

TEST_CASE("The appendix functions match the reference values") {
  NSDC_SKIP_WITHOUT_SHARED("reference/appendix-functions.csv");
  const auto rows = nsdc::test::read_csv(nsdc::test::shared_path("reference/appendix-functions.csv"));
  REQUIRE(rows.size() == 180);
  for (const auto& row : rows) {
    CAPTURE(row.text("function"), row.text("n"), row.text("start"));
    const Function f = appendix_function(row.integer("function"), row.integer("n"));
    const VectorXd x0 = appendix_start(row.integer("start"), row.integer("n"));
    CHECK(agrees(f(x0), row.number("f_x0")));
    CHECK(agrees(f(probe(x0)), row.number("f_probe")));
  }
}

TEST_CASE("The appendix instances and their best values match the reference") {
  NSDC_SKIP_WITHOUT_SHARED("reference/appendix-best-known.csv");
  std::set<std::tuple<int, int, int>> ids;
  for (const auto& id : appendix_ids()) ids.emplace(id.f1, id.f2, id.start);
  for (const auto& row : nsdc::test::read_csv(nsdc::test::shared_path("reference/appendix-best-known.csv"))) {
    const int f1 = row.integer("f1"), f2 = row.integer("f2");
    CAPTURE(f1, f2, row.text("n"));
    CHECK(ids.contains({f1, f2, row.integer("start")}));
    CHECK(agrees(appendix_best(f1, f2, row.integer("n")).value(), row.number("f_pair"), 1e-9));
  }
}

TEST_CASE("The appendix has 152 instances at any size") {
  REQUIRE(appendix_ids().size() == 152);
  for (const Index n : {2, 33})
    for (const auto& id : appendix_ids()) {
      const DcInstance p = appendix_instance(id, n);
      CHECK(p.f1(p.x0) - p.f2(p.x0) >= p.best.value_or(-1e300) - 1e-12);
    }
  CHECK(appendix_instance({3, 4, 1}, 7).name == "3-4");
  CHECK(appendix_best(3, 5, 1000000) == -250000);
  CHECK_FALSE(appendix_best(11, 7, 200));
}

TEST_CASE("The appendix functions satisfy the subgradient inequality") {
  for (int number = 1; number <= appendix_function_count; ++number)
    for (const Index n : {2, 7, 33, 140}) {  // Below, at and above the kernels' block sizes.
      CAPTURE(number, n);
      check_subgradients(appendix_function(number, n), n, static_cast<unsigned>(number));
    }
}

TEST_CASE("The shortcuts of the linear kernels agree with their definitions at a larger size") {
  const Index n = 2003;
  const VectorXd x = probe(appendix_start(4, n));
  double hilbert = 0, powers = 0;
  for (Index i = 0; i < n; ++i) {
    double h = 0;
    for (Index j = 0; j < n; ++j) h += x[j] / static_cast<double>(i + j + 1);
    hilbert += std::abs(h);
  }
  for (int j = 1; j <= 20; ++j) {
    double r = 0;
    for (Index i = n - 1; i >= 0; --i) r = r * 0.05 * j + (x[i] - 1.0 / n);
    powers += std::abs(r);
  }
  CHECK(agrees(appendix_function(15, n)(x), hilbert));
  CHECK(agrees(appendix_function(7, n)(x), powers));
}

TEST_CASE("An overflow of exp shows as an infinite value") {
  VectorXd x = VectorXd::Zero(40);
  x[9] = 800;
  for (const int number : {11, 12, 16}) CHECK(std::isinf(appendix_function(number, 40)(x)));
}

TEST_CASE("DC1 to DC16 match the reference values") {
  NSDC_SKIP_WITHOUT_SHARED("reference/dc-reference.csv");
  const auto rows = nsdc::test::read_csv(nsdc::test::shared_path("reference/dc-reference.csv"));
  REQUIRE(rows.size() == 47);
  for (const auto& row : rows) {
    CAPTURE(row.text("id"), row.text("n"));
    const DcInstance p = dc_instance(std::stoi(row.text("id").substr(2)), row.integer("n"));
    CHECK(p.name == row.text("id"));
    CHECK(agrees(p.f1(p.x0), row.number("f1_x0")));
    CHECK(agrees(p.f2(p.x0), row.number("f2_x0")));
    CHECK(agrees(p.f1(probe(p.x0)), row.number("f1_probe")));
    CHECK(agrees(p.f2(probe(p.x0)), row.number("f2_probe")));
    CHECK(agrees(p.best.value(), row.number("f_star")));
  }
}

TEST_CASE("The small DC problems take their best value at the published minimiser") {
  const std::vector<std::pair<int, std::vector<double>>> minimisers{{1, {1, 1}},
                                                                    {2, {1, 1}},
                                                                    {3, {1, 1, 1, 1}},
                                                                    {6, {-5, 0}},
                                                                    {7, {0.5, 0.5}},
                                                                    {8, {0.75, 1.25, 0.25}},
                                                                    {9, {7.0 / 3, 1.0 / 3, 0.5, 2}},
                                                                    {10, {-0.5, 1, -1, 1, -0.5}},
                                                                    {11, {-7.0 / 3, 0, 5.0 / 3}}};
  for (const auto& [number, entries] : minimisers) {
    const VectorXd x = Eigen::Map<const VectorXd>(entries.data(), std::ssize(entries));
    const DcInstance p = dc_instance(number, x.size());
    CHECK(agrees(p.f1(x) - p.f2(x), p.best.value()));
  }
}

TEST_CASE("DC1 to DC16 satisfy the subgradient inequality") {
  for (int number = 1; number <= dc_problem_count; ++number) {
    CAPTURE(number);
    const DcInstance p = dc_instance(number);
    check_subgradients(p.f1, p.x0.size(), 1);
    check_subgradients(p.f2, p.x0.size(), 2);
  }
}

TEST_CASE("The generators name what is wrong with a request") {
  using nsdc::test::contains;
  CHECK_THROWS_WITH(appendix_function(19, 10), contains("1..18, not 19"));
  CHECK_THROWS_WITH(appendix_start(0, 10), contains("1..5, not 0"));
  CHECK_THROWS_WITH(appendix_function(8, 1), contains("n >= 2"));
  CHECK_THROWS_WITH(appendix_function(9, 10)(VectorXd::Zero(11)), contains("size 11"));
  CHECK_THROWS_WITH(dc_instance(17), contains("1..16"));
  CHECK_THROWS_WITH(dc_instance(1, 3), contains("DC1 has 2 variables"));
}

TEST_CASE("A Function made from a component without a value-only call still has one") {
  const Function f = [](const VectorXd& x, VectorXd& g) {
    g[0] += 1;
    return x[0] + g[0];
  };
  const VectorXd x = VectorXd::Zero(1);
  CHECK(f(x) == 1);
  CHECK(f(x) == 1);  // The discarded subgradient is zeroed again.
}

}  // namespace generator_tests
