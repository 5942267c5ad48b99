// Random expression trees, each with an independent direct evaluation.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <random>
#include <stdexcept>
#include <utility>

#include "nsdc/model/atoms.hpp"
#include "support/catch.hpp"

namespace random_tree_tests {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::Expression;

constexpr Index dimension = 4;

struct Tree {
  Expression expression;
  std::function<VectorXd(const VectorXd&)> direct;
};

class Grower {
 public:
  explicit Grower(unsigned seed) : random_(seed) {}

  /// Small whole numbers land on kinks and ties.
  VectorXd vector(Index size, bool whole) {
    VectorXd v(size);
    for (double& entry : v) entry = whole ? pick(5) - 2 : std::normal_distribution<>()(random_);
    return v;
  }

  Tree grow(int depth, Index size) {
    if (depth == 0) {
      const Index start = pick(static_cast<int>(dimension - size) + 1);
      return {x_.segment(start, size), [=](const VectorXd& x) -> VectorXd { return x.segment(start, size); }};
    }
    try {
      return size == 1 && pick(2) == 0 ? reduce(grow(depth - 1, 1 + pick(dimension))) : transform(depth - 1, size);
    } catch (const std::invalid_argument& refusal) {
      REQUIRE_THAT(refusal.what(), nsdc::test::contains("not provably DC"));
      return grow(depth, size);
    }
  }

 private:
  int pick(int count) { return std::uniform_int_distribution<>(0, count - 1)(random_); }

  MatrixXd matrix(Index rows, Index cols) {
    MatrixXd m(rows, cols);
    const VectorXd entries = vector(rows * cols, true);
    std::copy(entries.begin(), entries.end(), m.data());
    return m;
  }

  static Tree entrywise(const Expression& e, const Tree& a, const Tree& b, std::function<double(double, double)> rule) {
    return {e, [a, b, rule = std::move(rule)](const VectorXd& x) {
              VectorXd u = a.direct(x);
              const VectorXd v = b.direct(x);
              for (Index i = 0; i < u.size(); ++i) u[i] = rule(u[i], v[i % v.size()]);
              return u;
            }};
  }

  static Tree whole(const Expression& e, const Tree& a, std::function<double(VectorXd)> rule) {
    return {e, [a, rule = std::move(rule)](const VectorXd& x) { return VectorXd{{rule(a.direct(x))}}; }};
  }

  Tree transform(int depth, Index size) {
    const int choice = pick(14);
    if (choice == 0) {
      const Tree a = grow(depth, 1 + pick(dimension));
      const MatrixXd m = matrix(size, a.expression.size());
      return {m * a.expression, [=](const VectorXd& x) -> VectorXd { return m * a.direct(x); }};
    }
    if (choice == 1) {
      const Tree a = grow(depth, size);
      const Tree b = grow(depth, 1);
      return {stack(a.expression, b.expression).tail(size), [=](const VectorXd& x) {
                VectorXd joined = a.direct(x);
                std::rotate(joined.begin(), joined.begin() + 1, joined.end());
                joined[size - 1] = b.direct(x)[0];
                return joined;
              }};
    }
    const Tree a = grow(depth, size);
    const VectorXd numbers = vector(size, true);
    const Tree constant{numbers, [=](const VectorXd&) { return VectorXd(numbers); }};
    const Tree b = choice > 6 || pick(4) == 0 ? constant : grow(depth, pick(3) == 0 ? 1 : size);
    const Expression& u = a.expression;
    const Expression& v = b.expression;
    switch (choice) {
      case 2:
        return entrywise(u + v, a, b, std::plus<>{});
      case 3:
      case 7:
        return entrywise(u - v, a, b, std::minus<>{});
      case 4:
        return entrywise(max(u, v), a, b, [](double p, double q) { return std::max(p, q); });
      case 5:
        return entrywise(min(u, v), a, b, [](double p, double q) { return std::min(p, q); });
      case 6:
      case 8:
        return entrywise(u * v, a, b, std::multiplies<>{});
      case 9:
        return entrywise(-u, a, b, [](double p, double) { return -p; });
      case 10:
        return entrywise(abs(u), a, b, [](double p, double) { return std::abs(p); });
      case 11:
        return entrywise(pos(u), a, b, [](double p, double) { return std::max(p, 0.0); });
      case 12:
        return entrywise(square(u), a, b, [](double p, double) { return p * p; });
      default:
        return entrywise(huber(u, 2), a, b,
                         [](double p, double) { return p * p <= 4 ? p * p / 2 : 2 * std::abs(p) - 2; });
    }
  }

  Tree reduce(const Tree& a) {
    const Expression& u = a.expression;
    const VectorXd c = vector(u.size(), true);
    const MatrixXd q = matrix(u.size(), u.size());
    const Index k = 1 + pick(static_cast<int>(u.size()));
    switch (pick(11)) {
      case 0:
        return whole(sum(u), a, [](const VectorXd& v) { return v.sum(); });
      case 1:
        return whole(max(u), a, [](const VectorXd& v) { return v.maxCoeff(); });
      case 2:
        return whole(min(u), a, [](const VectorXd& v) { return v.minCoeff(); });
      case 3:
        return whole(norm1(u), a, [](const VectorXd& v) { return v.lpNorm<1>(); });
      case 4:
        return whole(norm2(u), a, [](const VectorXd& v) { return v.norm(); });
      case 5:
        return whole(norm_inf(u), a, [](const VectorXd& v) { return v.lpNorm<Eigen::Infinity>(); });
      case 6:
        return whole(sum_squares(u), a, [](const VectorXd& v) { return v.squaredNorm(); });
      case 7:
        return whole(dot(c, u), a, [=](const VectorXd& v) { return c.dot(v); });
      case 8:
        return whole(quad_form(u, q), a, [=](const VectorXd& v) { return v.dot(VectorXd(q * v)); });
      case 9:
        return whole(log_sum_exp(u), a, [](const VectorXd& v) {
          double total = 0;
          for (const double entry : v) total += std::exp(entry - v.maxCoeff());
          return v.maxCoeff() + std::log(total);
        });
      default:
        return whole(sum_largest(u, k), a, [=](VectorXd v) {
          std::sort(v.data(), v.data() + v.size());
          return v.tail(k).sum();
        });
    }
  }

  std::mt19937 random_;
  Expression x_ = nsdc::variable(dimension);
};

/// The worst failure at x of convexity and of the subgradient inequality towards y, relative to the values.
double defect(const nsdc::ExpressionPart& part, const VectorXd& x, const VectorXd& y) {
  VectorXd g(dimension);
  const double at_x = part(x, g);
  const double at_y = part(y);
  const double halfway = part(VectorXd((x + y) / 2));
  return std::max(at_x + g.dot(y - x) - at_y, halfway - (at_x + at_y) / 2) / (1 + std::abs(at_x) + std::abs(at_y));
}

TEST_CASE("random trees: f1 - f2 is the direct value, and both parts are convex with valid subgradients") {
  int not_convex_or_concave = 0;
  for (unsigned seed = 0; seed < 1500; ++seed) {
    Grower grower(seed);
    const Tree tree = grower.grow(1 + static_cast<int>(seed % 5), 1);
    if (!tree.expression.has_split()) continue;
    const auto parts = tree.expression.as_dc();
    not_convex_or_concave += tree.expression.curvature() == nsdc::Curvature::dc ? 1 : 0;
    double value_error = 0;
    double worst_defect = 0;
    for (int trial = 0; trial < 30; ++trial) {
      const VectorXd x = grower.vector(dimension, trial % 2 == 0);
      const VectorXd y = x + std::pow(0.05, trial % 3) * grower.vector(dimension, false);
      const double direct = tree.direct(x)[0];
      const double scale = 1 + std::abs(parts.f1(x)) + std::abs(parts.f2(x));
      value_error += (std::abs(parts.f1(x) - parts.f2(x) - direct) + std::abs(tree.expression(x) - direct)) / scale;
      worst_defect = std::max({worst_defect, defect(parts.f1, x, y), defect(parts.f2, x, y)});
    }
    INFO("seed " << seed);
    REQUIRE(value_error < 1e-11);
    REQUIRE(worst_defect < 1e-11);
  }
  CHECK(not_convex_or_concave > 400);
}

}  // namespace random_tree_tests
