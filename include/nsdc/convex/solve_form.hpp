#pragma once
// The way in: working sets around the interior-point method, or around coordinate descent where that suits.

#include <algorithm>
#include <concepts>
#include <optional>
#include <utility>

#include "nsdc/convex/coordinate_descent.hpp"
#include "nsdc/convex/interior_solve.hpp"
#include "nsdc/convex/working_set.hpp"
#include "nsdc/linalg/bordered_ldl.hpp"
#include "nsdc/linalg/double_double.hpp"

namespace nsdc::detail {

/// A template so that only a program that solves a model compiles the factorisations.
template <std::same_as<double> Real>
class FormSolver {
 public:
  FormSolver(const Form& form, const Scaling& scaling, Context& context)
      : form_(form), scaling_(scaling), context_(context) {
    context.in_double = make_newton_system<Real>;
    context.in_double_double = make_newton_system<DoubleDouble>;
  }

  [[nodiscard]] Solution solve(Attempt attempt) {
    PrimalDual warm;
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
      if (!has_cone_constraints()) set.hold_as_in(*attempt.warm);
      set.hold_rows_at(attempt.warm->x);
    } else if (guess && (suits_coordinate_descent(form_) || (!form_.a.blocks.empty() && !has_joint_constraints()))) {
      set.hold_at_kinks();
    }
    if (!set.holds_any() || set.guesses() != guess) return std::nullopt;

    Assessor assessor(form_, scaling_);
    Solution solution{.point = attempt.warm != nullptr ? *attempt.warm : PrimalDual{}};
    for (bool first = true;; first = false) {
      const Restriction part = set.restriction();
      const PrimalDual warm = solution.point.x.empty() ? PrimalDual{} : part.part_of(solution.point);
      Attempt inner{attempt.goal, guess ? Effort::brief : attempt.effort, attempt.polish, false,
                    warm.x.empty() ? nullptr : &warm};
      const Solution found = solve_whole(part.form, Scaling(part.form), inner, guess);
      if (found.outcome == Outcome::interrupted)
        return Solution{found.outcome, first && found.point.x.empty() ? PrimalDual{} : part.whole_of(found.point)};
      if (!found.solved()) return std::nullopt;

      solution = {Outcome::solved, part.whole_of(found.point), found.assessment, found.polished};
      assessor.assess(solution.point, attempt.goal);
      if (!set.update(solution.point, assessor, attempt.goal)) return solution;
      if (attempt.shown && !context_.proceed(&solution.point.x))
        return Solution{Outcome::interrupted, std::move(solution.point)};
    }
  }

  /// With one, holding variables on a guess is likely to leave no feasible point.
  [[nodiscard]] bool has_joint_constraints() const {
    for (int i = 0; i < form_.scalars.size(); ++i) {
      if (form_.scalars[i].constrains() && form_.a.single(i) == nullptr) return true;
    }
    return !form_.powers.empty() || has_cone_constraints();
  }

  [[nodiscard]] bool has_cone_constraints() const {
    return std::ranges::any_of(form_.cones, [](const ConeTerm& cone) { return cone.heads() > 0; });
  }

  [[nodiscard]] Solution solve_whole(const Form& form, const Scaling& scaling, const Attempt& attempt,
                                     bool is_working_set) {
    const int n = form.variables();
    if (n == 0) return solve_constant(form, scaling, attempt.goal);
    const bool dense =
        is_working_set || !form.p.blocks.empty() || (!form.a.blocks.empty() && 2 * form.a.block_rows() >= n);
    if (n <= (dense ? large_hessian : small_hessian) && 3.0 * n * n <= context_.most.numbers &&
        suits_coordinate_descent(form)) {
      Solution solution = CoordinateDescent<Real>(form, scaling)
                              .solve(attempt.warm != nullptr ? attempt.warm->x : Numbers(n), attempt.goal, context_);
      if (solution.outcome != Outcome::stalled) return solution;
    }
    return interior_solve(form, scaling, attempt, context_);
  }

  /// With every variable held, each y is a subgradient of its term.
  [[nodiscard]] static Solution solve_constant(const Form& form, const Scaling& scaling, const Tolerances& goal) {
    Solution solution{.point = {{}, Numbers(form.rows())}, .polished = true};
    Numbers& y = solution.point.y;
    for (int i = 0; i < form.scalars.size(); ++i) {
      const ScalarTerm& term = form.scalars[i];
      y[i] = term.entropic ? std::exp(form.b[i]) : term.slope(form.b[i]);
      if (term.entropic && std::isfinite(term.hi)) y[i] = term.hi / (1 + 1 / y[i]);
      if (std::isinf(y[i])) y[i] = 0;
    }
    for (const ConeTerm& cone : form.cones) {
      const double norm = std::sqrt(inner(&form.b[cone.row], &form.b[cone.row], cone.size));
      for (int i = cone.row; i < cone.row + cone.size && norm > 0; ++i) y[i] = cone.weight * form.b[i] / norm;
    }
    for (const PowerTerm& term : form.powers)
      y[term.row] = term.weight > 0 ? term.weight * term.power.slope(form.b[term.row]) : 0;
    solution.assessment = Assessor(form, scaling).assess(solution.point, goal);
    if (solution.assessment.shortfall(goal) <= 1) solution.outcome = Outcome::solved;
    return solution;
  }

  const Form& form_;
  const Scaling& scaling_;
  Context& context_;
};

}  // namespace nsdc::detail
