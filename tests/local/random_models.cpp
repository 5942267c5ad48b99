// Seeded models of every atom. Each answer is judged from the expressions alone, which know nothing of the convex form.

#include "random/judge.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "support/catch.hpp"

namespace random_model_tests {

using Eigen::VectorXd;
using nsdc::Expression;
using nsdc::bench::RandomTrees;
using nsdc::bench::searched;

constexpr std::uint64_t first_seed = 0, seeds = 120;
constexpr double reach = 2;

/// An objective in its own unit, in a box, with up to two inequalities and perhaps an equality.
struct Drawn {
  RandomTrees draw;
  double unit;
  Expression objective;
  Expression room = nsdc::parameter(0);  ///< Of the first inequality.
  std::vector<nsdc::Constraint> constraints;
  int inequalities;

  Drawn(std::uint64_t seed, bool convex)
      : draw(seed), unit(std::pow(10, 3 * draw.pick(5) - 6)), inequalities(draw.pick(3)) {
    objective = 2 * draw.affine(1);
    for (int terms = 1 + draw.pick(3); terms > 0; --terms) objective += draw.tree(1 + draw.pick(3), 1, convex);
    objective *= unit;
    for (int k = 0; k < inequalities; ++k) {
      const nsdc::Index size = 1 + draw.pick(2);
      const Expression c = draw.tree(1 + draw.pick(2), size, convex);
      constraints.push_back(c - c.values(draw.planted) <= 0.1 + (k == 0 ? room : 0));
    }
    if (draw.pick(3) == 0) {
      const Expression row = draw.affine(1);
      constraints.push_back(row == row(draw.planted));
    }
    constraints.insert(constraints.end(), {draw.x >= -reach, draw.x <= reach});
  }

  [[nodiscard]] nsdc::Model model() const { return nsdc::Model(objective, constraints); }

  [[nodiscard]] double violation(const VectorXd& at) const {
    double worst = 0;
    for (const nsdc::Constraint& c : constraints) {
      for (const double value : c.statement().function.values(at)) {
        const double own = c.statement().relation == nsdc::detail::Relation::zero ? std::abs(value) : value;
        worst = std::isnan(own) ? HUGE_VAL : std::max(worst, own);
      }
    }
    return worst;
  }

  [[nodiscard]] Expression lagrangian(const nsdc::ModelResult& r) const {
    Expression sum = objective;
    for (const nsdc::Constraint& c : constraints) sum += dot(r.multiplier(c), c.statement().function);
    return sum;
  }
};

TEST_CASE("random convex models: feasible, complementary, and with no duality gap") {
  for (std::uint64_t seed = first_seed; seed < first_seed + seeds; ++seed) {
    Drawn d(seed, true);
    const nsdc::ModelResult r = minimize(d.model(), nsdc::InteriorPoint{});
    CAPTURE(seed, r.message, r.value, r.lower_bound);
    CHECK(r.converged());
    if (!r.converged()) continue;
    const double allowed = 1e-6 * (d.unit + std::abs(r.value));
    CHECK(d.violation(r.x) <= 1e-8);
    CHECK(r.x.cwiseAbs().maxCoeff() <= reach);
    CHECK(r.value == Approx(d.objective(r.x)).epsilon(1e-12).margin(1e-12 * d.unit));
    CHECK(r.lower_bound >= r.value - allowed);
    for (const nsdc::Constraint& c : d.constraints) {
      if (c.statement().relation != nsdc::detail::Relation::zero) CHECK(r.multiplier(c).minCoeff() >= 0);
      CHECK(std::abs(r.multiplier(c).dot(c.statement().function.values(r.x))) <= allowed);
    }
    // The bound is clamped to the value, so that of a rough solve is held against this one.
    const nsdc::ModelResult rough = minimize(d.model(), nsdc::InteriorPoint{}, {.tolerance = 1e-3});
    CHECK(rough.lower_bound <= r.value + allowed / 10);
    // The multipliers are a proof only if no point has a lower Lagrangian.
    CHECK(searched(d.lagrangian(r), r.x, d.draw, 0.3, [](const VectorXd& /*x*/) { return true; }) >= r.value - allowed);
  }
}

TEST_CASE("random convex models: a multiplier lies between the one-sided differences of the optimal value") {
  constexpr double step = 1e-3;
  std::uint64_t active = 0;
  for (std::uint64_t seed = first_seed; seed < first_seed + seeds; ++seed) {
    const Drawn d(seed, true);
    if (d.inequalities == 0) continue;
    nsdc::Model model = d.model();
    const nsdc::ModelResult r = minimize(model), wider = minimize(model.set(d.room, step), r),
                            narrower = minimize(model.set(d.room, -step), wider);
    CAPTURE(seed, r.message, wider.message, narrower.message);
    CHECK((wider.converged() && narrower.converged()));
    if (!r.converged()) continue;
    const double price = r.multiplier(d.constraints[0]).sum(), allowed = 1e-7 * (d.unit + std::abs(r.value)) / step;
    CHECK(price >= (r.value - wider.value) / step - allowed);
    CHECK(price <= (narrower.value - r.value) / step + allowed);
    active += price > 100 * allowed ? 1U : 0U;
  }
  CHECK(active > seeds / 8);
}

TEST_CASE("random convex models: Auto never beats the bound, and agrees where it converges") {
  std::uint64_t agreed = 0;
  for (std::uint64_t seed = first_seed; seed < first_seed + seeds / 3; ++seed) {
    const Drawn d(seed, true);
    nsdc::Model model = d.model();
    const nsdc::ModelResult r = minimize(model);
    const nsdc::ModelResult oracle =
        minimize(model.start(d.draw.x, d.draw.planted), nsdc::Auto{}, {.max_evaluations = 3000});
    CAPTURE(seed, r.value, oracle.value, oracle.message);
    const double allowed = 1e-4 * (d.unit + std::abs(r.value));
    if (oracle.feasible) CHECK(oracle.value >= r.lower_bound - allowed);
    if (oracle.converged()) CHECK(oracle.value <= r.value + allowed);
    agreed += oracle.converged() ? 1U : 0U;
  }
  CHECK(agreed > seeds / 6);
}

/// Returns whether the run converged.
bool check_nonconvex(std::uint64_t seed) {
  constexpr double step = 1e-4;
  Drawn d(seed, false);
  const nsdc::ModelResult r =
      minimize(d.model().start(d.draw.x, d.draw.planted), nsdc::ConvexConcave{}, {.max_iterations = 300});
  CAPTURE(seed, r.message, r.value, r.iterations);
  CHECK(r.feasible);
  CHECK(d.violation(r.x) <= 1e-7);
  CHECK(r.status != nsdc::Status::infeasible);
  CHECK(r.value <= d.objective(d.draw.planted) + 1e-7 * d.unit);
  if (!r.converged()) return false;
  const double violation = d.violation(r.x);
  const double least =
      searched(d.objective, r.x, d.draw, step, [&](const VectorXd& x) { return d.violation(x) <= violation; });
  CHECK(least >= r.value - 1e-2 * step * (d.unit + std::abs(r.value)));
  return true;
}

TEST_CASE("random nonconvex models: a direct search refutes no claim, and none is infeasible or unbounded") {
  std::uint64_t converged = 0;
  for (std::uint64_t seed = first_seed; seed < first_seed + seeds; ++seed) converged += check_nonconvex(seed) ? 1U : 0U;
  CHECK(converged >= seeds * 8 / 10);
}

TEST_CASE("random nonconvex models: no claim rests on the rounding of multipliers that ran away near a pole") {
  for (const std::uint64_t seed : {30422U, 33330U, 35097U, 36875U, 40668U}) check_nonconvex(seed);
}

}  // namespace random_model_tests
