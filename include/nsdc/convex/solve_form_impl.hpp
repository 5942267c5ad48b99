#pragma once
// Working sets around the interior-point method, or around coordinate descent where that suits.

#include <algorithm>
#include <optional>
#include <utility>

#include "nsdc/convex/coordinate_descent.hpp"
#include "nsdc/convex/interior_solve.hpp"
#include "nsdc/convex/solve_form.hpp"
#include "nsdc/convex/working_set.hpp"

namespace nsdc::detail {

class FormSolver {
 public:
  FormSolver(const Form& form, const Scaling& scaling, Context& context)
      : form_(form), scaling_(scaling), context_(context) {}

  [[nodiscard]] Solution solve(Attempt attempt) {
    Iterate warm;
    if (attempt.warm != nullptr && attempt.warm->x.size() == form_.variables()) warm = *attempt.warm;
    if (warm.y.size() != form_.rows()) warm.y.clear();
    attempt.warm = warm.x.empty() ? nullptr : &warm;

    if (std::optional<Solution> solution = on_working_set(attempt, true)) return std::move(*solution);
    if (std::optional<Solution> solution = on_working_set(attempt, false)) return std::move(*solution);
    return solve_whole(form_, scaling_, attempt, false);
  }

 private:
  using Outcome = Solution::Outcome;

  /// Coordinate descent keeps a dense Hessian: always up to the first size, and up to the second for dense data.
  static constexpr int small_hessian = 60, large_hessian = 2500;

  /// Nothing if no variable or row is held, or if holding them led nowhere.
  std::optional<Solution> on_working_set(const Attempt& attempt, bool guess) {
    WorkingSet set(form_, scaling_);
    if (guess && attempt.warm != nullptr) {
      if (!has_curved_constraints()) set.hold_as_in(*attempt.warm);
      set.hold_rows_at(attempt.warm->x);
    } else if (guess && (suits_coordinate_descent(form_) || (!form_.a.blocks.empty() && !has_joint_constraints()))) {
      set.hold_at_kinks();
    }
    if (!set.holds_any() || set.guesses() != guess) return std::nullopt;

    Assessor assessor(form_, scaling_);
    Solution solution{.point = attempt.warm != nullptr ? *attempt.warm : Iterate{}};
    for (bool first = true;; first = false) {
      const Restriction part = set.restriction();
      const Iterate warm = solution.point.x.empty() ? Iterate{} : part.part_of(solution.point);
      Attempt inner{attempt.goal, guess ? Effort::brief : attempt.effort, attempt.polish, false,
                    false,        warm.x.empty() ? nullptr : &warm};
      const Solution found = solve_whole(part.form, Scaling(part.form), inner, guess);
      if (found.outcome == Outcome::interrupted)
        return Solution{found.outcome, first && found.point.x.empty() ? Iterate{} : part.whole_of(found.point)};
      if (!found.usable()) return std::nullopt;
      solution = {found.outcome, part.whole_of(found.point), found.assessment, found.polished};
      assessor.assess(solution.point, attempt.goal);
      if (!set.update(solution.point, assessor, attempt.goal)) {
        if (solution.solved() || !guess || attempt.effort == Effort::brief) return solution;
        return std::nullopt;
      }
      if (attempt.shown && !context_.proceed(&solution.point.x))
        return Solution{Outcome::interrupted, std::move(solution.point)};
    }
  }

  /// With one, holding variables on a guess is likely to leave no feasible point.
  [[nodiscard]] bool has_joint_constraints() const {
    for (int i = 0; i < form_.scalars.size(); ++i) {
      if (form_.scalars[i].constrains() && form_.a.single(i) == nullptr) return true;
    }
    return std::ranges::any_of(form_.other_terms(), [](const FormTerm& term) { return term.kind->restricts(term); });
  }

  [[nodiscard]] bool has_curved_constraints() const {
    return std::ranges::any_of(form_.other_terms(), [](const FormTerm& term) { return term.weight == 0; });
  }

  [[nodiscard]] Solution solve_whole(const Form& form, const Scaling& scaling, const Attempt& attempt,
                                     bool is_working_set) {
    const int n = form.variables();
    if (n == 0) return solve_constant(form, scaling, attempt.goal);
    const bool dense =
        is_working_set || !form.p.blocks.empty() || (!form.a.blocks.empty() && 2 * form.a.block_rows() >= n);
    if (n <= (dense ? large_hessian : small_hessian) && 3.0 * n * n <= context_.most.numbers &&
        suits_coordinate_descent(form)) {
      Solution solution = CoordinateDescent(form, scaling)
                              .solve(attempt.warm != nullptr ? attempt.warm->x : Numbers(n), attempt.goal, context_);
      if (solution.outcome != Outcome::stalled) return solution;
    }
    return interior_solve(form, scaling, attempt, context_);
  }

  /// With every variable held, each y is a subgradient of its term.
  [[nodiscard]] static Solution solve_constant(const Form& form, const Scaling& scaling, const Tolerances& goal) {
    Solution solution{.point = {{}, Numbers(form.rows())}, .polished = true};
    for (const FormTerm& term : form.terms) term.kind->subgradient(form, term, solution.point.y.data() + term.row);
    solution.assessment = Assessor(form, scaling).assess(solution.point, goal);
    if (solution.assessment.shortfall(goal) <= 1) solution.outcome = Outcome::solved;
    return solution;
  }

  const Form& form_;
  const Scaling& scaling_;
  Context& context_;
};

NSDC_INLINE bool suits_coordinate_descent(const Form& form) {
  for (int i = 0; i < form.scalars.size(); ++i) {
    const ScalarTerm& term = form.scalars[i];
    const bool smooth = term.entropic || (term.c > 0 && std::isinf(term.lo) && std::isinf(term.hi));
    if (!smooth && !(term.has_breakpoint() && form.a.single(i) != nullptr)) return false;
  }
  return form.has_only_scalars();
}

NSDC_INLINE Solution solve_form(const Form& form, const Scaling& scaling, Attempt attempt, Context& context) {
  Solution solution{Solution::Outcome::too_large};
  if (context.factors) solution = FormSolver(form, scaling, context).solve(attempt);
  if (solution.outcome == Solution::Outcome::too_large && context.first_order != nullptr) {
    context.factors = false;
    return context.first_order(form, attempt, context);
  }
  if (attempt.prefers_small && solution.usable()) prefer_small_solution(form, scaling, attempt.goal, solution, context);
  return solution;
}

}  // namespace nsdc::detail
