#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/solver_choice.hpp"
#include "nsdc/oracle/constraints/step_bounds.hpp"
#include "nsdc/oracle/constraints/subproblem.hpp"

namespace nsdc::detail {

/// Every cut of a convex constraint holds at every feasible point. This projects a point on the cuts, and adds those at
/// the projection, until a positive sum of them is positive all over the box (Farkas' lemma).
template <std::floating_point Real>
class InfeasibilityProof {
 public:
  using Work = Wide<Real>;

  /// From the problem's current point, which has its subgradients. `reach` is a length in the problem's units.
  InfeasibilityProof(ConstrainedEvaluator<Real>& problem, const SolverChoice& choice, Work reach)
      : problem_(problem),
        choice_(choice),
        reach_(reach),
        centre_(problem.x()),
        y_(centre_),
        data_(n_, problem.state()) {
    data_.cuts.resize(problem.terms().size() + static_cast<std::size_t>(choice.older_cuts));
    data_.t = reach / epsilon<Work>;  // so large that the step is a projection wherever there is one
    bounds_.write(centre_, data_.lower, data_.upper);
    for (Index i = 0; i < functions_; ++i) {
      const ScalarConstraint<Real>& given = problem.term(i).function;
      const Work steepness = take_cut(i, i).norm;
      data_.weights.push_back(i == 0 || !(given.affine || given.kind == Kind::convex) ? 0
                              : steepness > 0                                         ? 1 / steepness
                                                                                      : 1);
    }
  }

  /// Whether no point is feasible.
  [[nodiscard]] bool found() {
    RunState<Real>& state = problem_.state();
    const auto solver = make_subproblem<Work>(choice_, n_, functions_, std::ssize(data_.cuts));
    Work longest = reach_;
    for (Index k = 0; k < sweeps * n_ + least_steps && longest <= farthest * reach_ && state.next_iteration(); ++k) {
      solver->solve(data_);
      if (contradicts()) return !state.result().nonconvex;
      const Work distance = length(data_.step);
      if (!(distance > 0)) return false;
      s_ = std::min(Work(1), longest / distance) * data_.step;
      bounds_.take(centre_, s_, y_);
      if (!problem_.evaluate(y_, true) || state.result().feasible) return false;
      if (cuts_off_step()) continue;
      if (distance <= longest) return false;
      longest *= growth;
    }
    return false;
  }

 private:
  static constexpr Index sweeps = 20, least_steps = 50;
  /// Cuts are taken near the centre while those serve, and never so far out that rounding could pass for feasibility.
  static constexpr Work growth = 100, farthest = Work(1e6);
  /// An entry of the sum is 0 if it is within this share of the cuts' own entries for that variable.
  static constexpr Work cancelled = 1000 * epsilon<Real>;

  [[nodiscard]] Cut<Work>& cut(Index k) { return data_.cuts[static_cast<std::size_t>(k)]; }

  /// Cut k becomes the tangent of function i at the problem's current point, which is s_ from the centre.
  Cut<Work>& take_cut(Index k, Index i) {
    const Term<Real>& term = problem_.term(i);
    Cut<Work>& c = cut(k);
    c.a = term.g;
    c.norm = c.a.norm();
    c.function = i;
    c.level = term.value() - c.a.dot(s_.data());
    c.rounding = epsilon<Real> * (term.magnitude + c.a.absolute_dot(s_.data()));
    c.lower = term.function.equality && term.function.affine;
    c.multiplier = 0;
    ++c.version;
    tolerance_ = std::max<Work>(tolerance_, i > 0 ? term.tolerance / (c.norm > 0 ? c.norm : 1) : 0);
    return c;
  }

  /// Adds the cuts that the step violates, in place of the oldest that have no multiplier.
  bool cuts_off_step() {
    for (Index j = 0; j < n_; ++j) s_[j] = (Work{y_[j]} - centre_[j]) / problem_.units()[j];
    Index added = 0, passed = 0;
    for (Index i = 1; i < functions_; ++i) {
      const Term<Real>& term = problem_.term(i);
      if (term.function.affine || term.function.kind != Kind::convex) continue;
      if (term.value() + term.g.dot(data_.step.data()) - term.g.dot(s_.data()) <= term.tolerance) continue;
      do {
        if (++passed > choice_.older_cuts) return added > 0;
        place_ = (place_ + 1) % choice_.older_cuts;
      } while (cut(functions_ + place_).multiplier != 0);
      take_cut(functions_ + place_, i);
      ++added;
    }
    return added > 0;
  }

  [[nodiscard]] bool contradicts() {
    sum_.setZero();
    entries_.setZero();
    Work least = 0, total = 0;  // of the sum over the box; of the lengths of its terms
    for (const Cut<Work>& c : data_.cuts) {
      if (c.function <= 0 || c.multiplier == 0) continue;
      c.a.add_to(sum_.data(), c.multiplier);
      least += c.multiplier * c.level - std::abs(c.multiplier) * (c.rounding + tolerance_ * (c.norm > 0 ? c.norm : 1));
      total += std::abs(c.multiplier) * c.norm;
      if (c.norm > 0) c.a.raise(entries_.data(), 1 / c.norm);
    }
    for (Index j = 0; j < n_; ++j) {
      if (!(std::abs(sum_[j]) <= cancelled * total * entries_[j]))
        least += sum_[j] * (sum_[j] > 0 ? data_.lower : data_.upper)[j];
    }
    return least > 0;
  }

  ConstrainedEvaluator<Real>& problem_;
  Index n_ = problem_.size();
  Index functions_ = std::ssize(problem_.terms());
  SolverChoice choice_;
  Work reach_;
  Work tolerance_ = 0;  ///< The largest feasibility tolerance, as a distance.
  Index place_ = 0;     ///< Of the last older cut.
  StepBounds<Real> bounds_{problem_};
  Vector<Real> centre_;
  Vector<Real> y_;
  Vector<Work> s_ = Vector<Work>::Zero(n_);
  Vector<Work> sum_ = s_;
  Vector<Work> entries_ = s_;
  typename Subproblem<Work>::Data data_;
};

}  // namespace nsdc::detail
