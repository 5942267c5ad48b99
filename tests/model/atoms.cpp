// The smooth and the matrix atoms, against numbers worked out by hand.

#include "nsdc/matrix/atoms.hpp"
#include "nsdc/model/atoms.hpp"

#include <Eigen/Core>
#include <cmath>
#include <concepts>
#include <numbers>
#include <utility>

#include "support/catch.hpp"

namespace atom_tests {

using namespace nsdc;
using Eigen::MatrixXd;
using Eigen::VectorXd;

TEST_CASE("atoms: values, and subgradients by central differences") {
  const auto x = variable(4), m = x.reshaped(2, 2);
  const VectorXd at{{1, 4, 0.25, 2}}, weights{{1, 10}};
  const double ln2 = std::numbers::ln2;
  for (const auto& [f, value] : {std::pair(exp(x[0]), std::numbers::e),
                                 {sum(log(x)), ln2},
                                 {sum(sqrt(x.head(3))), 3.5},
                                 {sum(entropy(x)), -9.5 * ln2},
                                 {logistic(x[0] - 1), ln2},
                                 {pow(x[1], 1.5) + pow(x[3], -2) + pow(-x[3], 3), 0.25},
                                 {quad_over_lin(x.head(2), x[3]), 8.5},
                                 {sum(quantile_loss(x - 1.5, 0.75)), 2.6875},
                                 {sum_squares(diff(x, 2)), 75.8125},
                                 {sum_smallest(x, 2), 1.25},
                                 {dot(weights, sum(m, By::row)), 61.25},
                                 {dot(weights, max(m, By::column)), 24.0},
                                 {dot(weights, min(m, By::row)), 20.25},
                                 {dot(weights, norm1(m - 3, By::column)), 40.5},
                                 {norm2(m, By::row)[1], std::sqrt(20.0)},
                                 {(m * MatrixXd{{1, 2}, {3, 4}})(1, 0) + m.transpose()(0, 1), 14.0},
                                 {lambda_max(m), 1.5 + std::hypot(0.5, 2.125)}}) {
    CAPTURE(value);
    VectorXd g(4);
    CHECK(f(at, g) == Approx(value).epsilon(1e-13));
    for (Index j = 0; j < 4; ++j) {
      const VectorXd step = 1e-6 * VectorXd::Unit(4, j);
      CHECK(g[j] == Approx((f(at + step) - f(at - step)) / 2e-6).margin(1e-6));
    }
  }
  CHECK(std::isnan(log(-x[0])(at)));
  CHECK(logistic(1000 * x[0])(at) == 1000);
  CHECK_THROWS_WITH(m + variable(3, 2), test::contains("2 x 2"));
  CHECK_THROWS_WITH(lambda_max(x.reshaped(1, 4)), test::contains("square"));
}

TEST_CASE("atoms: their names leave numbers and Eigen arrays alone") {
  const Eigen::ArrayXd a = Eigen::ArrayXd::Constant(2, 4);
  STATIC_REQUIRE(std::same_as<decltype(exp(1.0) + log(2) + sqrt(4.0) + pow(2.0, 3)), double>);
  const Eigen::ArrayXd b = exp(log(sqrt(a))) + pow(a, 2) + logistic(0 * a);
  CHECK(b[1] == Approx(18.5));
}

}  // namespace atom_tests
