// Seeded checks of the optimality conditions of the simplex QP, through the bundle and the direction problem.

#include <random>
#include <vector>

#include "nsdc/oracle/bundle/proximal_step.hpp"
#include "nsdc/solve/named_method.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace nsdc::test::bundle {

using detail::Bundle;

enum class Shape { general, duplicates, dependent, wide_norms, sparse, near_target };

/// A bundle beside a plain copy of its cuts.
struct Case {
  Case(std::uint64_t seed, Shape shape_of_cuts) : random(seed), shape(shape_of_cuts) {
    if (shape == Shape::near_target) v *= 1e6;
    bundle.set_target(v);
  }

  Vec gaussian() {
    return Vec::NullaryExpr(n, [&] { return normal(random); });
  }
  std::size_t any_cut() { return random() % cuts.size(); }

  void add() {
    Vec g = gaussian();
    if (shape == Shape::duplicates && cuts.size() > 2 && random() % 3 > 0) g = cuts[any_cut()];
    if (shape == Shape::dependent && cuts.size() > 2) g = 1.5 * cuts[any_cut()] - 0.5 * cuts[any_cut()];
    if (shape == Shape::wide_norms) g *= std::pow(10.0, static_cast<double>(random() % 9) - 4);
    if (shape == Shape::sparse) g = g[0] * Vec::Unit(n, static_cast<Index>(random() % 1000) % n);
    if (shape == Shape::near_target) g += v;
    cuts.push_back(g);
    errors.push_back(random() % 3 == 0 ? 0 : std::abs(normal(random)));
    bundle.put(bundle.size(), g, errors.back());
  }

  void erase_any() {
    const std::size_t j = any_cut();
    bundle.erase(static_cast<Index>(j));
    cuts[j] = cuts.back();
    errors[j] = errors.back();
    cuts.pop_back();
    errors.pop_back();
  }

  /// Checks that no cut lies above the aggregate at the step, and returns the optimal value.
  double check_optimal(const Bundle<double>& solved, const Vec& d) const {
    Vec p = Vec::Zero(n);
    double error = 0;
    double typical = 0;
    for (std::size_t j = 0; j < cuts.size(); ++j) {
      const double weight = solved.weights()[static_cast<Index>(j)];
      REQUIRE(weight >= 0);
      p += weight * (cuts[j] - v);
      error += weight * errors[j];
      typical += weight * (cuts[j] - v).squaredNorm();
    }
    REQUIRE(solved.weights().sum() == Approx(1).margin(1e-12));
    for (std::size_t j = 0; j < cuts.size(); ++j) {
      const double slack = 1e-9 * (1 + t * (typical + v.norm() + (cuts[j] - v).norm() * std::sqrt(typical)));
      REQUIRE((cuts[j] - v).dot(d) - errors[j] <= p.dot(d) - error + slack);
    }
    return p.dot(d) - error + d.squaredNorm() / (2 * t);
  }

  double solve_and_check(Bundle<double>& solved) const {
    solved.solve(t, 0);  // the first call notices a target that cancels the cuts
    REQUIRE(solved.solve(t, 1000));
    Vec p(n);
    solved.aggregate_subgradient(p);
    return check_optimal(solved, -t * p);
  }

  std::mt19937_64 random;
  std::normal_distribution<double> normal;
  Shape shape;
  Index n = 1 + static_cast<Index>(random() % 24);
  double t = std::pow(10.0, static_cast<double>(random() % 6) - 2);
  Vec v = 0.3 * gaussian();
  Bundle<double> bundle{n, 50};
  std::vector<Vec> cuts;
  std::vector<double> errors;
};

TEST_CASE("The QP meets its optimality conditions, and warm and cold solves agree") {
  const Shape shape = GENERATE(Shape::general, Shape::duplicates, Shape::dependent, Shape::wide_norms, Shape::sparse,
                               Shape::near_target);
  for (std::uint64_t seed = 0; seed < 25; ++seed) {
    CAPTURE(shape, seed);
    Case c(seed, shape);
    double warm = 0;
    for (int step = 1; step <= 40; ++step) {
      c.add();
      if (step % 7 == 0) c.erase_any();
      if (step % 5 == 0) c.bundle.set_target(c.v += 0.1 * c.gaussian());
      warm = c.solve_and_check(c.bundle);
    }
    Bundle<double> cold(c.n, 50);
    cold.set_target(c.v);
    for (std::size_t j = 0; j < c.cuts.size(); ++j) cold.put(cold.size(), c.cuts[j], c.errors[j]);
    CHECK(c.solve_and_check(cold) == Approx(warm).epsilon(1e-7).margin(1e-8 * c.t));
  }
}

TEST_CASE("The direction problem is solved exactly in a box") {
  const Shape shape = GENERATE(Shape::general, Shape::duplicates, Shape::sparse);
  for (std::uint64_t seed = 0; seed < 25; ++seed) {
    CAPTURE(shape, seed);
    Case c(seed, shape);
    detail::Oracles<double> oracles;
    oracles.box = {c.gaussian().cwiseMin(0), c.gaussian().cwiseMax(0)};
    const Settings settings;
    const Vec x = Vec::Zero(c.n);
    Evaluator<double> f(oracles, x, settings);
    detail::ProximalStep<double> direction(f, c.bundle.capacity());
    for (int step = 0; step < 25; ++step) {
      c.add();
      REQUIRE(direction.solve(c.bundle, x, c.t, 1000));
      const Vec& d = direction.step();
      Vec p(c.n);
      c.bundle.aggregate_subgradient(p);
      REQUIRE(d == (-c.t * p).cwiseMax(f.box().lower).cwiseMin(f.box().upper));
      const double optimum = c.check_optimal(c.bundle, d);
      CHECK(d.squaredNorm() / (2 * c.t) - direction.predicted() == Approx(optimum).margin(1e-9));
    }
  }
}

TEST_CASE("A full bundle evicts an unused cut first, and otherwise merges without losing the aggregate") {
  Bundle<double> bundle(4, 3);
  bundle.add(vec({1, 0, 0, 0}), 0);
  const Index useless = bundle.add(vec({5, 5, 0, 0}), 9);
  bundle.add(vec({0, 1, 0, 0}), 0);
  bundle.solve(1, 10);
  CHECK(bundle.add(vec({0, 0, 2, 0}), 0) == useless);
  bundle.solve(1, 10);

  Vec before(4);
  Vec after(4);
  bundle.aggregate_subgradient(before);
  bundle.add(vec({0, 0, 0, 1}), 0);
  bundle.aggregate_subgradient(after);
  CHECK(bundle.merges() == 1);
  CHECK(after.isApprox(before));
}

TEST_CASE("Moving the centre keeps the linearisation errors true") {
  const Fn f = polynomial(1, 1, 0);
  Vec g(2);
  const double at_source = f(vec({1, 2}), g);
  Bundle<double> bundle(2, 2);
  bundle.add(g, 0);
  bundle.recentre(vec({-1, -2}), -at_source);
  CHECK(bundle.error(0) == Approx(g.dot(vec({1, 2})) - at_source));
}

}  // namespace nsdc::test::bundle
