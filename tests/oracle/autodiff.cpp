#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <type_traits>

#include "nsdc/oracle/autodiff/autodiff.hpp"
#include "support/catch.hpp"

namespace autodiff_tests {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// The distance of the recorded gradient from central differences of the plain evaluation.
template <class F>
double gradient_error(const F& f, const VectorXd& x) {
  constexpr double step = 1e-6;
  const auto h = nsdc::autodiff(f);
  VectorXd g(x.size());
  double error = std::abs(h(x, g) - h(x));
  for (Eigen::Index i = 0; i < x.size(); ++i) {
    VectorXd up = x, down = x;
    up[i] += step;
    down[i] -= step;
    error += std::abs((h(up) - h(down)) / (2 * step) - g[i]);
  }
  return error;
}

TEST_CASE("autodiff: the usual functions") {
  for (int which = 0; which < 9; ++which) {
    const auto f = [which](const auto& x) {
      using namespace std;
      const auto a = x[0], b = x[1];
      auto total = a;
      switch (which) {
        case 0:
          return a * b / (1 + a) - 2 / b + -a * 3.0 + a * a / b / 2;
        case 1:
          return abs(a - 1) + fabs(b) + max(a, b) + 2 * min(a, b) + max(a, 0.0) + fmin(b, 5.0) + fmax(0.1, a);
        case 2:
          return sqrt(a) + cbrt(b) + hypot(a, b) + pow(a, 2) + pow(-a, 3) + pow(b, 1.5) + pow(2.0, a) + pow(a, b);
        case 3:
          return exp(a) + exp2(b) + expm1(a) + log(b) + log1p(a) + log2(b) + log10(a);
        case 4:
          return sin(a) + cos(b) + tan(a) + asin(a) + 2 * acos(b) + atan(a) + atan2(a, b);
        case 5:
          return sinh(a) + cosh(b) + tanh(a) + asinh(b) + acosh(1 + a) + atanh(b) + erf(a) + erfc(b);
        case 6:
          return floor(a) + ceil(b) * a + round(b) + copysign(a, -b) + std::max(a, b);
        case 7:
          return a <= b && 0 < a && b != 1 ? a * b : b;
        default:
          total += b;
          total *= total;
          total -= 1;
          total /= b;
          return total;
      }
    };
    INFO("case " << which);
    CHECK(gradient_error(f, VectorXd{{0.3, 0.7}}) < 1e-7);
  }
}

TEST_CASE("autodiff: Eigen expressions, mixed with plain matrices") {
  const MatrixXd a = MatrixXd::Random(20, 12);
  const VectorXd b = VectorXd::Random(20);
  const VectorXd c = VectorXd::Random(12);
  const auto f = [&](const auto& x) {
    return (a * x - b).template lpNorm<1>() + (a.transpose() * (a * x)).norm() + 2 * (x - c).squaredNorm() + c.dot(x) +
           x.dot(c) + (0.5 * x).cwiseAbs().maxCoeff() + (x.array() * c.array() + 1).max(0.9).exp().sum() +
           (x.head(3) / 2).array().pow(2).mean();
  };
  CHECK(gradient_error(f, VectorXd::LinSpaced(12, -1, 2)) < 1e-5);
}

TEST_CASE("autodiff: a matrix of unknowns, mixed with plain ones") {
  const MatrixXd a = VectorXd::LinSpaced(144, -5, 9).array().sin().reshaped(12, 12);
  const VectorXd c = a.col(0);
  const auto f = [&](const auto& x) {
    const auto unknown = x.reshaped(12, 12);
    return (a * unknown).norm() + (unknown * a - a).norm() + (unknown * c).norm() + (c.transpose() * unknown).norm() +
           x.head(12).array().min(c.array()).sum() + x.tail(12).array().max(c.array()).sum();
  };
  CHECK(gradient_error(f, VectorXd::LinSpaced(144, -1, 1)) < 1e-5);
}

TEST_CASE("autodiff: kinks give subgradients, not NaN") {
  const auto h = nsdc::autodiff([](const auto& x) {
    using std::abs, std::max, std::log;
    return x.norm() + abs(x[0]) + max(x[0], x[1]) + max(x[0], log(x[0] + x[1]) + x[1]);
  });
  VectorXd g(2);
  CHECK(h(VectorXd::Zero(2), g) == 0);
  CHECK(g == VectorXd{{2, 0}});
}

TEST_CASE("autodiff: a constant, a lone variable, and a call after an exception") {
  const auto h = nsdc::autodiff([](const nsdc::AutodiffVector<>& x) -> nsdc::AutodiffScalar<double> {
    if (x[0] * x[1] < 0) throw std::domain_error("signs differ");
    return x[0] > 0 ? x[1] : 7;
  });
  VectorXd g(2);
  CHECK_THROWS_AS(h(VectorXd{{1, -1}}, g), std::domain_error);
  CHECK(h(VectorXd{{1, 2}}, g) == 2);
  CHECK(g == VectorXd{{0, 1}});
  CHECK(h(VectorXd{{0, 2}}, g) == 7);
  CHECK(g.isZero());
  CHECK(h(VectorXd{{1, 3}}) == 3);
}

TEST_CASE("autodiff: one call may run inside another") {
  const auto inner = nsdc::autodiff([](const auto& y) { return y[0] * y[1]; });
  const auto outer = nsdc::autodiff([&](const auto& x) {
    const auto product = x[0] * x[1];
    VectorXd weights(2);
    inner(VectorXd{{2, 3}}, weights);
    return weights[0] * product + x[1];
  });
  VectorXd g(2);
  CHECK(outer(VectorXd{{1, 2}}, g) == 8);
  CHECK(g == VectorXd{{6, 4}});
}

TEST_CASE("autodiff: an evaluation that outgrows its recording is repeated once") {
  int terms = 10;
  int runs = 0;
  const auto h = nsdc::autodiff([&](const auto& x) {
    ++runs;
    auto sum = 0 * x[0];
    for (int i = 0; i < terms; ++i) sum += x[0] * x[1];
    return sum;
  });
  VectorXd g(2);
  for (const int count : {10, 100'000, 100'000, 150'000, 10}) {
    terms = count;
    CHECK(h(VectorXd{{2, 3}}, g) == 6 * count);
    CHECK(g == count * VectorXd{{3, 2}});
  }
  CHECK(runs == 6);
}

TEST_CASE("autodiff: the scalar type and the size follow the point") {
  const auto h = nsdc::autodiff([](const auto& x) { return 2 * x[0] * x[1]; });
  Eigen::Vector2f small;
  CHECK(h(Eigen::Vector2f(1, 2), small) == 4);
  CHECK(small == Eigen::Vector2f(4, 2));
  nsdc::Vector<long double> x(2), g(2);
  x << 1 + 1e-18L, 1;
  CHECK(h(x, g) == 2 + 2e-18L);
  CHECK(g[1] > 2);
}

}  // namespace autodiff_tests
