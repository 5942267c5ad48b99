#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <utility>

#include "nsdc/convex/solve_form.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/local/diagnosis.hpp"
#include "nsdc/local/doubt.hpp"
#include "nsdc/local/model_run.hpp"

namespace nsdc {

/// Solves a convex problem of expressions from its structure, and proves the answer: a minimum by `lower_bound` and the
/// multipliers, and `infeasible` or `unbounded` by a certificate.
struct InteriorPoint {
  static constexpr const char* name = "InteriorPoint";

  /// A Newton system that needs more memory is not attempted, and the oracle path runs instead.
  double max_gigabytes = 4;

  void validate() const { detail::require_positive("InteriorPoint::max_gigabytes", max_gigabytes); }
};

namespace detail {

template <std::same_as<double> Real>
class InteriorPointRun {
 public:
  explicit InteriorPointRun(ModelRun& run)
      : run_(run), canonical_(run.prepared.canonicaliser->exact_form()), scaling_(canonical_.form) {}

  /// False if the Newton system is too large, and nothing was done.
  bool run() {
    run_.state.set_phase("interior point");
    run_.evaluate(run_.start());
    run_.context.proceed = [&](const Numbers* x) {
      if (x != nullptr) run_.evaluate(*x);
      return run_.state.poll() && run_.state.next_iteration();
    };
    Attempt attempt{.goal = run_.goal(), .shown = run_.watched(), .warm = &run_.warm.point};
    for (int tries = 0; tries < 2 && !run_.state.stopped(); ++tries) {
      Solution solution = FormSolver<Real>(canonical_.form, scaling_, run_.context).solve(attempt);
      if (solution.outcome == Outcome::too_large) return false;
      if (solution.point.x.empty()) break;
      if (solution.solved()) draw_in(canonical_.form, scaling_, attempt.goal, solution, run_.context);
      run_.sizes = scaling_.sizes_at(solution.point.x);
      if (!solution.solved()) {
        report_failure(solution);
        break;
      }
      if (certify(solution)) run_.warm.point = std::move(solution.point);
      // Small violations of many rows can add up in one of the user's functions.
      attempt.goal.violation /= 1000;
      attempt.goal.gap = std::max(attempt.goal.gap / 100, epsilon<double>);
    }
    return true;
  }

 private:
  using Outcome = Solution::Outcome;

  /// The user's own functions have the last word: the point must be feasible, and within the tolerance of the bound.
  bool certify(const Solution& solution) {
    const Assessment& proof = solution.assessment;
    const double bound = proof.value - proof.gap - proof.rounding;
    const double allowed = 2 * std::max(proof.gap + proof.rounding, proof.allowed_gap(run_.goal()));
    const Evaluation at = snapped(run_, solution, [&](const Evaluation& trial) {
      const double excess = std::abs(trial.objective - proof.value) - allowed;
      return trial.feasible && (excess <= 0 || excess <= 4 * epsilon<double> * run_.magnitude(trial));
    });
    Result<>& result = run_.state.result();
    result.lower_bound = std::max(result.lower_bound, bound);
    result.residual = proof.residual;
    if (!at.finite() || !is_negligible(run_, at, allowed) || run_.state.stopped()) return false;
    run_.answer(at, canonical_.multipliers(solution.point.y));
    result.stationarity = Stationarity::clarke;
    run_.state.stop(Status::converged, "a minimum of the convex problem was found, and lower_bound proves it");
    return true;
  }

  void report_failure(const Solution& solution) {
    const Evaluation at = run_.evaluate(solution.point.x);
    Result<>& result = run_.state.result();
    result.residual = solution.assessment.residual;
    // A point that the user's tolerance calls feasible outweighs a certificate.
    if (solution.outcome == Outcome::infeasible && !result.feasible) {
      run_.state.stop(Status::infeasible, "no point satisfies " +
                                              conflict(run_.model, canonical_, scaling_, solution.point.y) +
                                              "; x is the least infeasible point seen");
    } else if (solution.outcome == Outcome::unbounded && at.feasible) {
      run_.state.stop(Status::unbounded, "the value has no bound: from the feasible x it improves for ever as " +
                                             runaways(run_.model, scaling_, solution.ray));
    }
  }

  ModelRun& run_;
  CanonicalForm canonical_;
  Scaling scaling_;
};

}  // namespace detail
}  // namespace nsdc
