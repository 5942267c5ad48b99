#pragma once
// The interior-point method with what it tries when it stalls: the certificates, more patience and more precision.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>

#include "nsdc/convex/certificates.hpp"
#include "nsdc/convex/path_following.hpp"
#include "nsdc/convex/solution.hpp"

namespace nsdc::detail {

inline std::optional<Solution> certify_failure(const Form& form, const Scaling& scaling, const Tolerances& goal,
                                               Context& context);

/// What the best iterate is worth where no more progress can be made. The gap of a value near 0 is then measured by how
/// far the run has come, but never by more than the terms that cancel in it.
[[nodiscard]] inline Solution::Outcome outcome_of_stall(const PathFollowing& path, Tolerances goal) {
  constexpr double slack = 10, cancelled_share = 1e-3;
  const Assessment& best = path.assessment;
  const double cancelled = cancelled_share * goal.gap * std::min(path.first_gap, best.terms);
  goal.absolute_gap += best.scale <= cancelled ? cancelled : 0;
  goal.residual *= slack;  // which leaves it far below the tolerance
  if (best.shortfall(goal) <= 1) return Solution::Outcome::solved;
  goal.absolute_gap += slack * (goal.gap * std::abs(best.value) + best.rounding);
  return best.shortfall(goal) <= 1 ? Solution::Outcome::inaccurate : Solution::Outcome::stalled;
}

/// `verdict` gets a certificate, if one is found.
[[nodiscard]] inline PathFollowing::End follow_path(PathFollowing& path, const Form& form, const Scaling& scaling,
                                                    const Attempt& attempt, Context& context,
                                                    std::optional<Solution>& verdict) {
  using End = PathFollowing::End;
  // Iterations without headway: before looking for a certificate, and after finding none.
  constexpr int early_patience = 6, late_patience = 15;
  // The largest factorisation that is worth making in twice the precision: about a second, and a few milliseconds.
  constexpr double to_solve = 4e8, to_confirm = 1e6;
  constexpr double far_short = 1e3;  // of the goal, so that there may be no solution
  const Tolerances& goal = attempt.goal;
  End end = attempt.warm != nullptr ? path.resume(*attempt.warm, goal, attempt.polish) : End::stalled;
  const auto run_cold = [&](int patience) {
    end = path.start(goal) ? path.run(goal, patience, attempt.polish) : End::interrupted;
  };
  if (end == End::stalled) run_cold(early_patience);
  const auto unsolved = [&] {
    return end == End::stalled && outcome_of_stall(path, goal) != Solution::Outcome::solved;
  };
  const bool suspect = unsolved() && path.assessment.shortfall(goal) > far_short;
  if (attempt.effort == Effort::decisive && end != End::interrupted && (suspect || scaling.is_far_out(path.best.x)))
    verdict = certify_failure(form, scaling, goal, context);
  if (verdict || attempt.effort == Effort::brief) return end;
  if (suspect) end = path.run(goal, late_patience, attempt.polish);
  if (end == End::stalled && path.raise_precision(unsolved() ? to_solve : to_confirm)) run_cold(late_patience);
  return end;
}

[[nodiscard]] inline Solution interior_solve(const Form& form, const Scaling& scaling, Attempt attempt,
                                             Context& context) {
  using End = PathFollowing::End;
  using Outcome = Solution::Outcome;
  PathFollowing path(form, scaling, context, attempt.shown);
  if (!path.fits()) return {Outcome::too_large};
  // Condensed rows square the condition of the Newton system, so that the residual cannot be taken to rounding.
  constexpr double condensed_residual = 1e-9;
  if (path.condenses()) attempt.goal.residual = std::max(attempt.goal.residual, condensed_residual);
  std::optional<Solution> verdict;
  Outcome outcome = Outcome::interrupted;
  try {
    const End end = follow_path(path, form, scaling, attempt, context, verdict);
    if (end != End::interrupted) outcome = end == End::solved ? Outcome::solved : outcome_of_stall(path, attempt.goal);
  } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the best iterate is still worth having
  }
  return verdict ? std::move(*verdict) : Solution{outcome, std::move(path.best), path.assessment, path.polished};
}

/// Where the minima reach far out, the method may end there, with a value that is mostly rounding. A pull towards 0, a
/// little stronger than that rounding, finds one of the near minima instead.
inline void prefer_small_solution(const Form& form, const Scaling& scaling, const Tolerances& goal, Solution& solution,
                                  Context& context) {
  constexpr double far_out = 100, clearly = 100;
  // Each pull is as exact as the rounding where it ends, so one may not be enough.
  for (Assessment far_off = solution.assessment;;) {
    const double size = scaling.size_of(solution.point.x);
    if (size < far_out * scaling.typical_x || far_off.rounding < clearly * goal.gap * far_off.scale) return;
    Form pulled = form;
    pulled.p.sparse = {};
    for (int j = 0; j < form.variables(); ++j) {
      if (form.has_quadratic()) pulled.p.sparse.add(form.p.sparse.row(j), 1);
      pulled.p.sparse.add(j, clearly * far_off.rounding / std::pow(size * scaling.x_units[j], 2));
      pulled.p.sparse.end_row();
    }
    Solution nearer = interior_solve(pulled, scaling, {goal, Effort::persistent}, context);
    const Assessment& found = nearer.assessment;
    if (!nearer.usable() || found.rounding > far_off.rounding / 2 || found.value > far_off.value + far_off.rounding)
      return;
    solution.point.x = std::move(nearer.point.x);
    far_off = found;
  }
}

/// Nothing if the form is neither proved infeasible nor proved unbounded.
inline std::optional<Solution> certify_failure(const Form& form, const Scaling& scaling, const Tolerances& goal,
                                               Context& context) {
  // A certificate counts only if its value stands this far clear of what could be error.
  constexpr double margin = 100;
  const auto solve = [&](const Form& derived, double violation) {
    return interior_solve(derived, Scaling(derived), {{.violation = violation}, Effort::persistent}, context);
  };
  const DerivedForm relaxed = least_violation_form(form, scaling);
  const Solution nearest = solve(relaxed.form, goal.violation);
  if (nearest.point.x.empty()) return std::nullopt;
  Solution verdict{Solution::Outcome::infeasible,
                   {Numbers::copy_of(nearest.point.x.data(), form.variables()), Numbers(form.rows())}};
  verdict.assessment = Assessor(form, scaling).assess(verdict.point, goal);
  if (verdict.assessment.violation > 10) {
    const Assessment& least = nearest.assessment;
    if (!nearest.usable() || !(least.value > margin * (least.gap + least.rounding))) return std::nullopt;
    for (int i = 0; i < relaxed.origins.size(); ++i) {
      if (relaxed.origins[i] >= 0) verdict.point.y[relaxed.origins[i]] = nearest.point.y[i];
    }
    return verdict;
  }

  // A cone's constraint that holds to rounding leaves a direction free by the root of that.
  constexpr double exact = 1e-13;
  const DerivedForm recession = recession_form(form, scaling);
  Solution steepest = solve(recession.form, exact);
  const Assessment& slope = steepest.assessment;
  const double error = recession.form.has_only_scalars() ? margin * exact : std::sqrt(exact);
  if (!(slope.violation <= 1 && scaling.size_of(steepest.point.x) > 0.5 && -slope.value > margin * error * slope.terms))
    return std::nullopt;
  verdict.outcome = Solution::Outcome::unbounded;
  verdict.ray = std::move(steepest.point.x);
  return verdict;
}

}  // namespace nsdc::detail
