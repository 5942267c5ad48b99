#pragma once

#include <algorithm>
#include <concepts>

#include "nsdc/constraints/constrained_evaluator.hpp"
#include "nsdc/linalg/vector.hpp"

namespace nsdc::detail {

/// A short step from the current point that satisfies the linearised constraints and the box, by cyclic projections.
/// Steps are kept apart from x, in which the small ones would be lost.
template <std::floating_point Real>
void project_on_linearisation(ConstrainedEvaluator<Real>& problem, Vector<Real>& step) {
  constexpr int most_sweeps = 200;
  constexpr Real settled = Real(1e-8);  // of the squared length of the first sweep's moves
  const Vector<Real>& x = problem.x();
  const Box<Real>& box = problem.box();
  step.setZero();
  Real first_moves = 0;
  for (int sweep = 0; sweep < most_sweeps && problem.state().poll(); ++sweep) {
    Real moves = 0;
    for (const Term<Real>& term : problem.constraints()) {
      // An inequality aims a rounding error inside, so that it can hold exactly.
      Real residual = term.value() + (term.function.equality ? 0 : 2 * epsilon<Real> * term.magnitude(x));
      for (Index i = 0; i < x.size(); ++i) residual += term.slope(i) * step[i];
      if (residual == 0 || (residual < 0 && !term.function.equality)) continue;

      const auto free_slope = [&](Index i) {
        const Real slope = term.slope(i);
        if (box.empty()) return slope;
        const bool held = residual * slope > 0 ? step[i] <= box.lower[i] - x[i] : step[i] >= box.upper[i] - x[i];
        return held ? 0 : slope;
      };
      Real squared = 0;
      for (Index i = 0; i < x.size(); ++i) squared += free_slope(i) * free_slope(i);
      if (!(squared > 0)) continue;
      for (Index i = 0; i < x.size(); ++i) {
        step[i] -= residual / squared * free_slope(i);
        if (!box.empty()) step[i] = std::clamp(step[i], box.lower[i] - x[i], box.upper[i] - x[i]);
      }
      moves += residual / squared * residual;
    }
    if (sweep == 0) first_moves = moves;
    if (!(moves > settled * first_moves)) return;
  }
}

/// Newton steps from x to a feasible point nearby, which becomes the current one. A method stops a little off the
/// constraints, and would hardly ever meet an equality by itself.
template <std::floating_point Real>
bool restore_feasibility(ConstrainedEvaluator<Real>& problem, Vector<Real> x) {
  constexpr int most_steps = 100;
  constexpr int patience = 8;  // steps without a tenth less violation
  Vector<Real> step(x.size());
  Real least = infinity<Real>;
  for (int steps = 0, idle = 0; steps < most_steps && idle < patience && problem.evaluate(x, true); ++steps, ++idle) {
    if (problem.feasible()) return true;
    if (problem.violation() < Real(0.9) * least) {
      least = problem.violation();
      idle = 0;
    }
    project_on_linearisation(problem, step);
    x += step;
    problem.box().project(x);
  }
  return false;
}

}  // namespace nsdc::detail
