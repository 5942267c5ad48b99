#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <stdexcept>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "nsdc/model/penalties.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"

namespace expression_tests {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::Curvature;
using nsdc::Expression;
using nsdc::test::contains;

const VectorXd point{{1, -2, 3}};
const MatrixXd matrix{{1, 2, 0}, {0, -1, 4}};

VectorXd slope(const Expression& f, const VectorXd& x) {
  VectorXd g(x.size());
  f(x, g);
  return g;
}

TEST_CASE("expressions: each atom has its value and its subgradient") {
  const auto x = nsdc::variable(3);
  const auto is = [](const Expression& f, double value, const VectorXd& g) {
    CHECK(f(point) == Approx(value));
    CHECK((slope(f, point) - g).norm() < 1e-12);
  };
  is(x[1], -2, VectorXd{{0, 1, 0}});
  is(sum(x), 2, VectorXd{{1, 1, 1}});
  is(dot(point, x), 14, point);
  is(dot(x, 2 * point), 28, 2 * point);
  is(dot(x.head(2), x.tail(2)), -8, VectorXd{{-2, 4, -2}});
  is(norm1(x), 6, VectorXd{{1, -1, 1}});
  is(norm2(x), std::sqrt(14), point / std::sqrt(14));
  is(norm_inf(x - 2), 4, VectorXd{{0, -1, 0}});
  is(sum_squares(x), 14, 2 * point);
  is(sum(pos(x)), 4, VectorXd{{1, 0, 1}});
  is(max(x), 3, VectorXd{{0, 0, 1}});
  is(min(x), -2, VectorXd{{0, 1, 0}});
  is(sum_largest(abs(x), 2), 5, VectorXd{{0, -1, 1}});
  is(sum_largest(x, 0), 0, VectorXd{{0, 0, 0}});
  is(sum(huber(x, 1.5)), 0.5 + 1.875 + 3.375, VectorXd{{1, -1.5, 1.5}});
  is(log_sum_exp(x + 1000), 1000 + std::log(point.array().exp().sum()),
     point.array().exp() / point.array().exp().sum());
  is(x[0] * x[2] - x[1] * x[1], -1, VectorXd{{3, 4, 1}});
  is(norm2(nsdc::stack(x[2], 4)), 5, VectorXd{{0, 0, 0.6}});
  is(nsdc::capped_l1(x, 2.5), 5.5, VectorXd{{1, -1, 0}});
  is(nsdc::l1_minus_l2(x), 6 - std::sqrt(14), VectorXd{{1, -1, 1}} - point / std::sqrt(14));
  is(nsdc::mcp(x, 1, 2.5), 0.8 + 1.2 + 1.25, VectorXd{{0.6, -0.2, 0}});
  is(nsdc::scad(x, 1.25, 2.2), 1.25 + (11 - 4 - 1.5625) / 2.4 + 2.5, VectorXd{{1.25, -0.625, 0}});
}

TEST_CASE("expressions: ties share out exactly k entries of sum_largest") {
  const auto x = nsdc::variable(4);
  CHECK(slope(sum_largest(x, 3), VectorXd{{1, 1, 5, 1}}) == VectorXd{{1, 1, 1, 0}});
}

TEST_CASE("expressions: operands are written as in Eigen") {
  const auto x = nsdc::variable(std::size_t{3});
  const VectorXd image = matrix * point;
  const Eigen::SparseMatrix<double> sparse = matrix.sparseView();
  CHECK((matrix * x - image).values(point).isZero());
  CHECK((image - sparse * x).values(point).isZero());
  CHECK((sparse.transpose() * (matrix * x)).values(point) == VectorXd{{-3, -20, 56}});
  CHECK(((matrix + matrix) * x).values(point) == 2 * image);
  CHECK((matrix.cast<float>() * x).values(point) == image);
  CHECK((matrix.row(1) * x)(point) == 14);
  CHECK((sparse.row(1) * x)(point) == 14);
  const Eigen::SparseMatrix<double> upper = MatrixXd{{1, 2, 0}, {0, 0, 0}, {0, 0, 1}}.sparseView();
  CHECK((upper.selfadjointView<Eigen::Upper>() * x).values(point) == VectorXd{{-3, 2, 3}});
  CHECK(quad_form(x, upper.selfadjointView<Eigen::Upper>())(point) == 2);
  CHECK((point.transpose() * x)(point) == 14);
  CHECK((point.asDiagonal() * x).values(point) == VectorXd{{1, 4, 9}});
  CHECK((point.array() * x / point).values(point) == point);
  CHECK((point * x[2] - x(0)).values(point) == VectorXd{{2, -7, 8}});
  CHECK((2 * x[0] + x[1] * 3.0 - 1 + (1.5F - x[2]) / 2)(point) == -5.75);
  CHECK((x.segment(1, 2) - Eigen::Vector2d(1, 1)).values(point) == VectorXd{{-3, 2}});
  CHECK(norm1(x)(Eigen::Vector3f(1, 2, -3)) == 6);
  CHECK(norm1(x)(2 * point) == 12);
}

TEST_CASE("expressions: max and min win over those of std") {
  using std::abs;
  using std::max;
  using std::min;
  const auto x = nsdc::variable(3);
  CHECK(max(x[0], x[1])(point) == 1);
  CHECK(min(0, abs(x[1]))(point) == 0);
  CHECK(max(x[0], x[1], x[2])(point) == 3);
  CHECK(max(x[0], x[1], 2)(point) == 2);
  CHECK(min(x[0], x[2], 0.5)(point) == 0.5);
  CHECK(min(x[0], 7, x[1], 0.5)(point) == -2);
  CHECK(nsdc::max({x[0], x[1]})(point) == 1);
  CHECK(nsdc::min(std::vector{x[0], x[2]})(point) == 1);
  CHECK(max(x, -point).values(point) == point.cwiseAbs());
}

TEST_CASE("expressions: curvature is tracked") {
  const auto x = nsdc::variable(3);
  CHECK((matrix * x + x[0]).curvature() == Curvature::affine);
  CHECK(square(norm1(x)).curvature() == Curvature::convex);
  CHECK(norm2(pos(x)).curvature() == Curvature::convex);
  CHECK(square(min(x[0], 0)).curvature() == Curvature::convex);
  CHECK((1 - norm2(x)).curvature() == Curvature::concave);
  CHECK(min(x[0], -abs(x[1])).curvature() == Curvature::concave);
  CHECK(abs(norm1(x) - 1).curvature() == Curvature::dc);
  CHECK((matrix * abs(x)).curvature() == Curvature::dc);
  CHECK(norm1(x).as_dc().f2.is_zero());
  CHECK_FALSE((-norm1(x)).as_dc().f2.is_zero());
}

TEST_CASE("expressions: quad_form splits by the signs of the eigenvalues") {
  const auto x = nsdc::variable(3);
  const MatrixXd gram = matrix.transpose() * matrix;  // singular
  CHECK(quad_form(x, gram).curvature() == Curvature::convex);
  CHECK(quad_form(x, MatrixXd(-gram)).curvature() == Curvature::concave);

  const MatrixXd saddle{{0, 4, 0}, {0, 0, 0}, {0, 0, 1}};  // 4 x0 x1 + x2^2, not symmetric
  const auto f = quad_form(x, saddle);
  CHECK(f(point) == Approx(1));
  CHECK(f.as_dc().f1(point) == Approx(10));
  CHECK(f.as_dc().f2(point) == Approx(9));
  CHECK(slope(f, point).isApprox(VectorXd{{-8, 4, 6}}));
}

TEST_CASE("expressions: a part of an indefinite quad_form is free of noise where it vanishes") {
  const auto parts = quad_form(nsdc::variable(2), MatrixXd{{-7, 24}, {24, 7}}).as_dc();
  for (const double length : {0.1, 0.3, 0.7}) {
    CHECK(std::abs(parts.f1(length * VectorXd{{4, -3}})) < 1e-26);
    CHECK(std::abs(parts.f2(length * VectorXd{{3, 4}})) < 1e-26);
  }
}

TEST_CASE("expressions: a large sparse quad_form stays sparse") {
  constexpr int n = 20'000;
  Eigen::SparseMatrix<double> chain(n, n);
  chain.reserve(Eigen::VectorXi::Ones(n));
  for (int i = 1; i < n; ++i) chain.insert(i - 1, i) = 1;
  const auto parts = quad_form(nsdc::variable(n), chain).as_dc();
  VectorXd alternating = VectorXd::Ones(n);
  for (int i = 0; i < n; i += 2) alternating[i] = -1;
  CHECK(parts.f1(alternating) == Approx(0).margin(1e-9));
  CHECK(parts.f2(alternating) == Approx(n - 1));
}

TEST_CASE("expressions: misuse is refused, naming the operation") {
  const auto x = nsdc::variable(3);
  const auto y = nsdc::variable(3);
  const auto wild = abs(x[0]) + x[1] - abs(x[2]);
  CHECK_THROWS_AS((x + y).values(point), std::invalid_argument);
  CHECK_THROWS_WITH((norm1(x) - norm1(y)).as_dc(), contains("two different variables") && contains("Model"));
  CHECK_THROWS_WITH(x + x.head(2), contains("operator+") && contains("3 and 2"));
  CHECK_THROWS_WITH(matrix * x.head(2), contains("operator*") && contains("2 x 3"));
  CHECK_THROWS_WITH(dot(point, x[0]), contains("dot"));
  CHECK_THROWS_WITH(x[3], contains("operator[]"));
  CHECK_THROWS_WITH(x[-1], contains("operator[]"));
  CHECK_THROWS_WITH(x.segment(2, 2), contains("segment"));
  CHECK_THROWS_WITH(sum_largest(x, 4), contains("sum_largest"));
  CHECK_THROWS_WITH(square(wild).as_dc(), contains("square") && contains("not provably DC"));
  CHECK_THROWS_WITH(exp(wild).as_dc(), contains("exp"));
  CHECK_THROWS_WITH((wild * x[0]).as_dc(), contains("product"));
  CHECK_THROWS_WITH(x[0] / 0, contains("operator/"));
  CHECK_THROWS_WITH(x / 0, contains("division by zero"));
  CHECK_THROWS_WITH(quad_form(abs(x), MatrixXd(MatrixXd::Identity(3, 3))), contains("quad_form"));
  CHECK_THROWS_WITH(quad_form(x, matrix), contains("quad_form"));
  CHECK_THROWS_WITH(x + std::nan(""), contains("finite"));
  CHECK_THROWS_WITH(huber(x, 0), contains("huber"));
  CHECK_THROWS_WITH(nsdc::variable(0), contains("variable"));
  CHECK_THROWS_WITH(x.as_dc(), contains("scalar"));
  CHECK_THROWS_WITH(norm1(x)(VectorXd::Zero(2)), contains("size 2"));
}

TEST_CASE("expressions: a user's atom runs once per point, however often it is used") {
  int calls = 0;
  const auto x = nsdc::variable(3);
  const auto exponentials = [&](const VectorXd& v, VectorXd& g) {
    ++calls;
    g = v.array().exp();
    return g.sum();
  };
  const auto atom = nsdc::convex_atom(exponentials, x.head(2));
  const auto parts = (abs(atom - 3) - 2 * atom).as_dc();
  VectorXd g1(3), g2(3);
  const double first = parts.f1(point);
  CHECK(parts.f1(point, g1) == first);
  CHECK(first - parts.f2(point, g2) == Approx(3 - 3 * (std::exp(1) + std::exp(-2))));
  CHECK((g1 - g2).isApprox(-3 * VectorXd{{std::exp(1), std::exp(-2), 0}}));
  CHECK(calls == 1);

  CHECK_THROWS_WITH(nsdc::convex_atom(exponentials, abs(x)).as_dc(), contains("convex_atom"));
  CHECK(nsdc::convex_atom(exponentials, abs(x), {.min_slope = 0}).curvature() == Curvature::convex);
}

TEST_CASE("expressions: an atom's NaN and exceptions reach the caller and leave no trace") {
  const auto x = nsdc::variable(3);
  const auto barrier = nsdc::convex_atom(
      [](const VectorXd& v, VectorXd& g) {
        if (v[0] == 0) throw std::domain_error("pole");
        g[0] = -1 / v[0];
        return -std::log(v[0]);
      },
      x[0]);
  for (const auto& f :
       {max(barrier, x[2]), max(x[2], barrier), max(stack(x, barrier)), sum_largest(stack(x, barrier), 2) - x[0]}) {
    CHECK(std::isnan(f(-point)));
    CHECK_THROWS_AS(slope(f, VectorXd::Zero(3)), std::domain_error);
    CHECK(slope(f, point) == VectorXd{{0, 0, 1}});
  }
}

TEST_CASE("expressions: they own their data") {
  const auto parts = [] {
    MatrixXd a = matrix;
    auto f = norm1(a * nsdc::variable(3) - VectorXd::Ones(2)).as_dc();
    a.setZero();
    return f;
  }();
  CHECK(parts.f1(point) == 17);
}

TEST_CASE("expressions: a sum of 100,000 terms is built, evaluated and destroyed") {
  constexpr int terms = 100'000;
  const auto x = nsdc::variable(3);
  Expression f;
  for (int i = 0; i < terms; ++i) f += x[i % 3];
  CHECK(slope(f, point) == VectorXd{{33'334, 33'333, 33'333}});
}

TEST_CASE("expressions: a shared subexpression does not multiply the work") {
  auto f = nsdc::variable(1)[0];
  for (int i = 0; i < 200; ++i) f = 0.5 * (f + f);
  CHECK(slope(f, VectorXd::Ones(1))[0] == 1);
}

}  // namespace expression_tests
