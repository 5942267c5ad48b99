#pragma once
// Which solver takes the subproblems.

#include <algorithm>
#include <cmath>
#include <concepts>
#include <memory>
#include <optional>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/local_model.hpp"
#include "nsdc/oracle/constraints/subproblem.hpp"

namespace nsdc::detail {

struct SolverChoice {
  /// Up to this size the active-set solver's n^2 work for each change is no matter.
  static constexpr Index small_size = 300;
  /// Above this size its 7 n^2 numbers are too many.
  static constexpr Index largest_full = 2000;
  /// Each older cut adds a dense row to the sparse solver's matrix.
  static constexpr Index sparse_cuts = 30;

  bool active_set = false;  ///< Or else the sparse solver.
  bool full_metric = false;
  Index older_cuts = sparse_cuts;
};

/// For double and long double, which are all that subproblems are solved in.
template <std::floating_point Real>
[[nodiscard]] std::unique_ptr<Subproblem<Real>> make_subproblem(const SolverChoice& choice, Index size, Index functions,
                                                                Index cuts);

/// Room for a cut for each variable, and for as many that are idle.
[[nodiscard]] inline SolverChoice fullest_choice(Index n) { return {true, true, 2 * n + SolverChoice::sparse_cuts}; }

/// The problem has been started.
template <std::floating_point Real>
[[nodiscard]] SolverChoice first_choice(const ConstrainedEvaluator<Real>& problem) {
  constexpr Index dense_rows = 50;  // with more, the sparse factor is dense, and is renewed all the time
  const Index n = problem.size();
  Index entries = 0;
  for (const Term<Real>& term : problem.terms()) entries += term.g.count();
  const bool dense = n <= SolverChoice::small_size || (n <= SolverChoice::largest_full && entries > dense_rows * n);
  return dense ? fullest_choice(n) : SolverChoice{};
}

/// For a search that is slow: one whose iterations cost more and gain more, if that is affordable.
template <std::floating_point Real>
[[nodiscard]] std::optional<SolverChoice> next_choice(const SolverChoice& now,
                                                      const ConstrainedEvaluator<Real>& problem,
                                                      LocalModel<Real>& model) {
  constexpr Index most_work = 30'000'000;               // products in one iteration
  constexpr Index cut_memory = 5'000'000;               // numbers, without a full metric
  constexpr Index sparse_growth = 2, dense_growth = 4;  // of the room for cuts
  const Index n = problem.size();
  Index renewed = 2;  // rows that change at every step, and the metric's own update
  for (Index i = 1; i < model.size(); ++i)
    renewed += model.function(i).multiplier != 0 && !problem.term(i).function.affine;
  const bool full = now.full_metric || (n <= SolverChoice::largest_full && renewed * n * n <= most_work);
  if (!full) {  // it would take one row, or one bound, at a time
    const auto finite = [](Real bound) { return std::isfinite(bound); };
    const bool boxed =
        std::ranges::any_of(problem.box().lower, finite) || std::ranges::any_of(problem.box().upper, finite);
    if (!model.crowded() || boxed || model.size() > SolverChoice::sparse_cuts) return std::nullopt;
  }
  const Index most_cuts = full ? fullest_choice(n).older_cuts : std::max(cut_memory / n, SolverChoice::sparse_cuts);
  const Index cuts = model.crowded()
                         ? std::min((now.active_set ? dense_growth : sparse_growth) * now.older_cuts, most_cuts)
                         : most_cuts;
  if (now.active_set && cuts <= now.older_cuts) return std::nullopt;
  return SolverChoice{true, full, cuts};
}

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/oracle/constraints/solver_choice_impl.hpp"
#endif
