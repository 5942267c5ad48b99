// What people write from habit in Eigen or cvxpy has the meaning that they expect, or is refused by name.

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <cmath>
#include <tuple>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "support/catch.hpp"

namespace habit_tests {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::Curvature;
using nsdc::Expression;
using nsdc::test::contains;

TEST_CASE("a product with a transposed vector is a number, and has the curvature of its quadratic form") {
  const Expression x = nsdc::variable(3), gamma = nsdc::parameter(2);
  const VectorXd at{{1, -2, 3}}, c{{2, 1, 1}};
  const MatrixXd s{{2, 1, 0}, {1, 2, 0}, {0, 0, 1}}, a{{1, 0, 1}, {0, 2, 0}};
  const Eigen::SparseMatrix<double> sparse = s.sparseView();
  const std::vector<std::tuple<Expression, double, Curvature>> cases{
      {x.transpose() * x, 14, Curvature::convex},
      {x.transpose() * c, 3, Curvature::affine},
      {c.transpose() * x, 3, Curvature::affine},
      {x.transpose() * s * x, 15, Curvature::convex},
      {x.transpose() * sparse * x, 15, Curvature::convex},
      {x.transpose() * (s * x), 15, Curvature::convex},
      {dot(x, s * x), 15, Curvature::convex},
      {-0.5 * x.transpose() * s * x, -7.5, Curvature::concave},
      {gamma * x.transpose() * s * x, 30, Curvature::convex},
      {x.transpose() * c.asDiagonal() * x, 15, Curvature::convex},
      {x.transpose() * a.transpose() * a * x, 32, Curvature::convex},
      {(x - c).transpose() * s * (x - c), 30, Curvature::convex},
      {(a * x - 1).transpose() * (a * x - 1), 34, Curvature::convex},
      {x.head(2).transpose() * x.tail(2), -8, Curvature::dc},
      {3 * x[1] * x[1], 12, Curvature::convex},
      {sum(x * x.transpose()), 4, Curvature::dc},
      {sum(x * c.transpose()), 8, Curvature::affine},
      {sum(c * x.transpose()), 8, Curvature::affine}};
  int number = 0;
  for (const auto& [e, value, curvature] : cases) {
    CAPTURE(number++);
    CHECK(e(at) == Approx(value));
    CHECK(e.curvature() == curvature);
  }
  const auto r = maximize(nsdc::Model(sum(x), {x.transpose() * x <= 3}));
  CHECK(r.value == Approx(3));
  CHECK(r[x.transpose()].cols() == 3);
}

TEST_CASE("the rows of a matrix multiply and replicate as in Eigen, and what is ambiguous is refused") {
  const Expression x = nsdc::variable(6), m = x.reshaped(2, 3), v = x.head(3);
  const VectorXd at{{1, 2, 3, 4, 5, 6}};
  CHECK((m.row(0) * m.row(1).transpose())(at) == 44);
  CHECK((m.row(0).transpose() * m.row(1))(2, 1)(at) == 20);
  CHECK((m.row(0) * m.row(1)).values(at) == VectorXd{{2, 12, 30}});
  CHECK((m * m.row(0).transpose()).values(at) == VectorXd{{35, 44}});
  CHECK(sum(m - m.row(0).replicate(2, 1))(at) == 3);
  CHECK(sum(m - v.transpose().replicate(2, 1))(at) == 9);
  CHECK(sum(diff(v.transpose()))(at) == 2);
  CHECK_THROWS_WITH(m.row(0) * v, contains("dot(a, b) or multiply(a, b)"));
  CHECK_THROWS_WITH(v * MatrixXd::Identity(3, 3) * v, contains("dot(a, b) or multiply(a, b)"));
  CHECK_THROWS_WITH(m[1], contains("X.row(i)"));
}

TEST_CASE("quotients, sines and a fractional count have their values and slopes") {
  const Expression x = nsdc::variable(3);
  const VectorXd at{{1, -2, 4}};
  VectorXd g;
  CHECK((x[0] / x[1] + sin(x[2]) * cos(x[0]))(at, g) == Approx(-0.5 + std::sin(4) * std::cos(1)));
  CHECK(g.isApprox(VectorXd{{-0.5 - std::sin(4) * std::sin(1), -0.25, std::cos(4) * std::cos(1)}}));
  CHECK(sum_largest(x, 1.25)(at, g) == 4.25);
  CHECK(g == VectorXd{{0.25, 0, 1}});
  CHECK(sum_smallest(x, 0.5)(at) == -1);
  CHECK(nsdc::check(sum(sin(3 * x)), at).passed);
  CHECK_THROWS_WITH(x / 0, contains("division by zero"));
}

TEST_CASE("quad_form takes a sparse matrix whose indices are too short for its symmetric part") {
  constexpr int n = 12'000;
  Eigen::SparseMatrix<double, Eigen::ColMajor, short> q(n, n);
  q.reserve(2 * n);
  for (int j = 0; j < n; ++j) {
    q.startVec(j);
    if (j > 0) q.insertBack(j - 1, j) = 1;
    q.insertBack(j, j) = 2;
  }
  q.finalize();
  CHECK(quad_form(nsdc::variable(n), q)(VectorXd::Ones(n)) == 3 * n - 1);
}

TEST_CASE("a list that is stacked entry by entry, at either end, takes little more room than its entries") {
  constexpr int n = 2000;
  const Expression x = nsdc::variable(n);
  Expression forwards = x[0], backwards = x[n - 1];
  for (int i = 1; i < n; ++i) {
    forwards = stack(forwards, x[i]);
    backwards = stack(x[n - 1 - i], backwards);
  }
  const VectorXd at = VectorXd::LinSpaced(n, 1, n);
  for (const Expression& e : {forwards, backwards}) {
    CHECK(e.values(at) == at);
    CHECK(e.program().tape->length < 30 * n);
  }
}

}  // namespace habit_tests
