#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/convex/solve_form.hpp"
#include "nsdc/local/claims.hpp"
#include "nsdc/local/diagnosis.hpp"
#include "nsdc/local/model_run.hpp"

namespace nsdc::detail {

class InteriorPointRun {
 public:
  /// The form is the model's, or a relaxation of it: an answer counts only if the user's own constraints hold there.
  InteriorPointRun(ModelRun& run, CanonicalForm canonical)
      : run_(run), canonical_(std::move(canonical)), scaling_(canonical_.form) {}

  void run() {
    constexpr double stricter_violation = 1000, stricter_gap = 100;  // for a second try
    run_.state.set_phase("interior point");
    run_.context.proceed = [&](const Numbers* x) {
      if (x != nullptr) run_.evaluate(*x);
      return run_.state.poll() && run_.state.next_iteration();
    };
    Attempt attempt{.goal = run_.goal(), .shown = run_.watched(), .prefers_small = true, .warm = &run_.warm.point};
    for (int tries = 0; tries < (run_.prepared.is_convex() ? 2 : 1) && !run_.state.stopped(); ++tries) {
      Solution solution = solve_form(canonical_.form, scaling_, attempt, run_.context);
      run_.too_large = solution.outcome == Outcome::too_large;
      if (solution.point.x.empty()) break;
      run_.sizes = scaling_.sizes_at(solution.point.x);
      if (solution.usable() || !scaling_.is_far_out(solution.point.x)) run_.anchor(solution.point.x);
      if (!solution.solved()) {
        report_failure(solution);
        break;
      }
      if (certify(solution)) run_.warm.point = std::move(solution.point);
      attempt.shown = true;  // its iterates are inside the domains
      // Small violations of many rows can add up in one of the user's functions.
      attempt.goal.violation /= stricter_violation;
      attempt.goal.gap = std::max(attempt.goal.gap / stricter_gap, epsilon<double>);
    }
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
    result.gap_closed = true;
    run_.state.stop(Status::converged, "a minimum was found, and lower_bound proves it");
    return true;
  }

  void report_failure(const Solution& solution) {
    const Evaluation at = run_.evaluate(solution.point.x);
    Result<>& result = run_.state.result();
    result.residual = solution.assessment.residual;
    const Assessment& nearly = solution.assessment;
    if (solution.usable())
      result.lower_bound = std::max(result.lower_bound, nearly.value - nearly.gap - nearly.rounding);
    // A point that the user's tolerance calls feasible outweighs a certificate.
    if (solution.outcome == Outcome::infeasible && !result.feasible) {
      run_.state.stop(Status::infeasible, "no point satisfies " +
                                              conflict(run_.model, canonical_, scaling_, solution.point.y) +
                                              "; x is the least infeasible point seen");
    } else if (solution.outcome == Outcome::unbounded) {
      claim_unbounded(run_, at, scaling_, solution.ray);
    }
  }

  ModelRun& run_;
  CanonicalForm canonical_;
  Scaling scaling_;
};

}  // namespace nsdc::detail
