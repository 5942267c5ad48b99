// Frozen. A user's method, on the evaluator and the shared steps, without the umbrella header.

#include <nsdc/core/accuracy.hpp>
#include <nsdc/core/aggregate.hpp>
#include <nsdc/core/direction.hpp>
#include <nsdc/core/line_search.hpp>
#include <nsdc/core/minimize.hpp>
#include <nsdc/core/vector.hpp>

#include "check.hpp"

using Eigen::VectorXd;
using nsdc::Need;
using nsdc::Part;

struct Squares {
  double operator()(const VectorXd& x, VectorXd& g) const {
    g = 2 * x;
    return x.squaredNorm();
  }
  void along(const VectorXd& x, const VectorXd& /*d*/, VectorXd& g) const { g = 2 * x; }
};

/// Runs a function as a method.
struct Own {
  static constexpr nsdc::Kind needs = nsdc::Kind::lipschitz;
  static constexpr bool takes_box = true;
  void (*body)(nsdc::Evaluator<double>&);
  const char* name = "a member of the user's own";

  void validate() const {}
  void solve(nsdc::Evaluator<double>& f) const { body(f); }
};

static void look_around(nsdc::Evaluator<double>& f) {
  const nsdc::Box<double>& box = f.box();
  VectorXd outside = VectorXd::Constant(2, 99);
  box.project(outside);
  EXPECT(!box.empty() && box.lower[0] == -9 && outside == box.upper);
  EXPECT(f.size() == 2 && f.x0()[1] == 4 && f.kind() == nsdc::Kind::convex);
  EXPECT(f.settings().seed == 0 && f.tolerance() > 0 && f.running() && !f.stopped());

  nsdc::Point<double> x = f.start(Need::f1 | Need::f2 | Need::g1 | Need::g2);
  EXPECT(x.has(Need::all) && x.has(Need::nothing) && x.x() == f.x0() && x.norm() == 5 && x.noise() < 1e-10);
  EXPECT(x.value() == 25 && x.f(Part::f1) == 25 && x.f1() == 25 && x.f2() == 0);
  EXPECT(x.g(Part::f1) == x.g1() && x.g2().isZero() && x.g_norm(Part::f1) == 10);
  nsdc::Point<double> y(2);
  y.step_from(x, -0.25, x.g1());
  EXPECT(f.evaluate(y) && y.improves_on(x) && !y.improves_on(x, 20));
  EXPECT(f.best_x() == y.x() && f.best_value() == 6.25 && f.evaluations() == 2 && f.iterations() == 0);
  EXPECT(close_to(f.linearisation_error(Part::f1, x, y, y.g1().dot(y.x() - x.x())), 6.25));
  EXPECT(f.value_tolerance(x, 0.1) >= 2.5 && f.first_order_size(x) == 50);
  y.edit()[0] = 0;
  EXPECT(!y.has(Need::value));

  VectorXd steps = VectorXd::Constant(2, 1), slopes(2), g(2);
  EXPECT(f.walk(x, steps, slopes) && slopes[0] == 7 && slopes[1] == 9);
  EXPECT(f.has_along(Part::f1) && f.along(Part::f1, x, steps, g) && g == x.g1());

  nsdc::Accuracy<double> accuracy(f);
  EXPECT(accuracy.length_scale(x) > 0 && accuracy.variation(x) > 0 &&
         accuracy.tolerance(x) <= accuracy.tolerance(x, 9));
  EXPECT(accuracy.negligible(0, x) && !accuracy.negligible(1, x, 10));
  EXPECT(!accuracy.flat(x.g1(), x) && !accuracy.flat(x.g1(), x, 10));
  EXPECT(accuracy.beaten(x) && accuracy.move_to_best(x, y) && x.value() == f.best_value());
  f.report_nonconvex(Part::f1);
  EXPECT(f.found_nonconvex());
  f.exhaust("enough");
}

static void descend(nsdc::Evaluator<double>& f) {
  nsdc::Point<double> x = f.start(), trial(f.size()), spare(f.size());
  nsdc::Aggregate<double> aggregate(f.size());
  for (double radius = 1; f.next_iteration();) {
    aggregate.reset(x.g1());
    EXPECT(aggregate.absorb(x.g1()) == 0);
    const nsdc::Direction outcome = nsdc::find_direction(aggregate, trial.g1(), 1e-6, 20, [&] {
      trial.move_to(x.x() - radius / aggregate.norm() * aggregate.vector());
      if (!f.evaluate(trial)) return nsdc::Probe::failed;
      return trial.improves_on(x, 0.1 * radius * aggregate.norm()) ? nsdc::Probe::descends : nsdc::Probe::sampled;
    });
    f.set_residual(aggregate.norm());
    if (outcome == nsdc::Direction::failed) f.stall("a probe failed");
    if (outcome == nsdc::Direction::found) {
      EXPECT(nsdc::longest_step(f, x, aggregate.vector(), 0.01 * aggregate.norm(), radius, trial, spare) > 0);
      std::swap(x, trial);
      f.evaluate(x, Need::all);
    } else if ((radius /= 4) < 1e-7) {
      if (outcome == nsdc::Direction::exhausted) f.stall();
      f.certify(x, nsdc::Stationarity::clarke, aggregate.norm());
    }
  }
}

int main() {
  const auto problem = nsdc::bounded(nsdc::Dc{Squares{}}, -9, 9);
  const VectorXd x0 = Eigen::Vector2d(3, 4);
  const auto looked = nsdc::minimize(problem, x0, Own{look_around});
  EXPECT(looked.status == nsdc::Status::iteration_limit && looked.nonconvex == Part::f1);
  const auto r = nsdc::minimize(problem, x0, Own{descend});
  EXPECT(r.converged() && close_to(r.value, 0));
  return failures;
}
