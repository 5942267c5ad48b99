#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/local_model.hpp"

namespace nsdc::detail {

/// What a descent lowers.
enum class Goal : std::uint8_t {
  optimum,         ///< The objective, plus a weighted sum of the violations.
  relaxed,         ///< The same, without the constraints that are not known to be convex.
  feasibility,     ///< The sum of the violations, each in units of its steepness at the start.
  least_violation  ///< The largest violation.
};

/// The weights of the exact penalty, which judges the steps. As in Byrd, Nocedal and Waltz, "Steering exact penalty
/// methods for nonlinear programming", a step satisfies the models of the constraints whenever it can, and the weights
/// follow its multipliers. Where it cannot, it is an elastic one, under weights that rise tenfold each time.
template <std::floating_point Real>
class Steering {
 public:
  using Work = Wide<Real>;

  Steering(const ConstrainedEvaluator<Real>& problem, LocalModel<Real>& model, std::vector<Work>& limits)
      : problem_(problem), model_(model), limits_(limits), weights_(problem.terms().size()) {
    limits_.resize(weights_.size());
  }

  [[nodiscard]] Work weight(Index i) const { return i == 0 && restoring ? 0 : weights_[static_cast<std::size_t>(i)]; }
  /// One that makes the penalty exact near the centre, also where a constraint has no multiplier there.
  [[nodiscard]] Work exact_weight(Index i) const {
    const Work steepness = model_.tangent(i).norm;
    return std::max(excessive * std::abs(model_.function(i).multiplier),
                    steepness > 0 ? model_.tangent(0).norm / steepness : 0);
  }
  /// Whether function i is in the subproblem.
  [[nodiscard]] bool counts(Index i) const { return limits_[static_cast<std::size_t>(i)] > 0; }
  /// Whether so many steps in a row were elastic or very short that the objective should be set aside.
  [[nodiscard]] bool gives_up() const { return poor_steps_ > most_poor_steps; }

  void begin(Goal goal) {
    goal_ = goal;
    poor_steps_ = 0;
    elastic_ = restoring = false;
    for (Index i = 0; i < model_.size(); ++i) {
      const Work steepness = model_.tangent(i).norm;
      const Work of_violation = goal == Goal::feasibility && steepness > 0 ? 1 / steepness : 1;
      own(i) = (i == 0) != has_objective() ? 0 : i == 0 ? 1 : of_violation;
    }
  }

  /// The weighted violations, given by `violation(i)`.
  template <class Violation>
  [[nodiscard]] Work penalty_term(const Violation& violation) const {
    Work sum = 0;
    for (Index i = 1; i < model_.size(); ++i) {
      const Work term = weight(i) * violation(i);
      sum = goal_ == Goal::least_violation ? std::max(sum, term) : sum + term;
    }
    return sum;
  }

  /// Calls `solve()` under the limits that it sets on the multipliers, and fits the weights to those. `force` is the
  /// size of a gradient that the objective or the proximal term can have. Weights fall only at a `new_centre`.
  template <class Solve>
  void steer(const Solve& solve, Work share, Work force, Work reach, bool new_centre) {
    limit(0) = weight(0);
    if (!has_objective()) {
      for (Index i = 1; i < model_.size(); ++i) limit(i) = weight(i);
      return solve();
    }
    // The multiplier that one constraint would have if it alone held that force.
    const auto natural = [&](Index i) {
      const Work steepness = model_.tangent(i).norm + model_.function(i).violation / reach;
      return steepness > 0 ? force / steepness : force;
    };
    const auto set_limits = [&] {
      for (Index i = 1; i < model_.size(); ++i) {
        const ScalarConstraint<Real>& given = problem_.term(i).function;
        const bool soft = elastic_ && !(given.affine && model_.function(i).satisfied());
        const bool convex = given.affine || (given.kind == Kind::convex && !given.equality);
        limit(i) = goal_ == Goal::relaxed && !convex ? 0
                   : soft                            ? std::pow(growth, poor_steps_ + 1) * natural(i)
                                                     : hard * std::max(own(i), natural(i));
      }
    };
    set_limits();
    solve();
    for (Index i = 1; i < model_.size() && !elastic_; ++i) {
      const auto& f = model_.function(i);
      const bool met =
          f.predicted <= (1 - share / 2) * f.violation + f.tolerance + unmet * model_.tangent(i).norm * reach;
      if (limit(i) == 0 || (met && 2 * std::abs(f.multiplier) <= limit(i))) continue;
      elastic_ = true;
      set_limits();
      solve();
    }
    // Far outside a curved constraint its multiplier is tiny, and a weight that follows it lets the iterates run away.
    const bool may_fall = new_centre && (margin_ == first_margin || model_.feasible());
    for (Index i = 1; i < model_.size(); ++i) {
      const Work needed = margin_ * std::abs(model_.function(i).multiplier);
      // Powell's rule, but a wild multiplier is not remembered for long.
      if (may_fall) own(i) = std::min((own(i) + needed) / 2, excessive * std::max(needed, natural(i)));
      own(i) = std::min(std::max(own(i), needed), limit(i));
    }
  }

  /// After a serious step that was this share of the whole.
  void move_on(Work share) {
    const bool infeasible = has_objective() && !model_.feasible();
    poor_steps_ = infeasible && (elastic_ || share < very_short) ? poor_steps_ + 1 : 0;
    elastic_ = infeasible && share < very_short;
  }

  /// The iterates have strayed from the constraints for nothing. From now on, weights fall only at feasible centres.
  void tighten() { margin_ = std::min(tightening * margin_, excessive); }

  bool restoring = false;  ///< Whether the objective is set aside for a few steps.

 private:
  /// A multiplier this many times the natural one is taken for infinite. More would cost the subproblem its digits.
  static constexpr Work hard = Work(1e8);
  /// A model that a step misses by this share of the size of x is in conflict with others.
  static constexpr Work unmet = Work(1e-9);
  /// A weight over its multiplier: at first, its growth each time that the iterates stray, and at most.
  static constexpr Work first_margin = Work(1.5), tightening = 4, excessive = 100;
  static constexpr Work growth = 10;  ///< Of the weights, with each elastic step.
  /// A step that had to be cut to this share shows that the constraints' models are nearly in conflict.
  static constexpr Work very_short = Work(0.01);
  static constexpr int most_poor_steps = 5;

  [[nodiscard]] bool has_objective() const { return goal_ == Goal::optimum || goal_ == Goal::relaxed; }
  [[nodiscard]] Work& own(Index i) { return weights_[static_cast<std::size_t>(i)]; }
  [[nodiscard]] Work& limit(Index i) { return limits_[static_cast<std::size_t>(i)]; }

  const ConstrainedEvaluator<Real>& problem_;
  LocalModel<Real>& model_;
  std::vector<Work>& limits_;
  std::vector<Work> weights_;
  Goal goal_ = Goal::optimum;
  Work margin_ = first_margin;  ///< Of a weight over its multiplier. More shortens steps along curved constraints.
  int poor_steps_ = 0;
  bool elastic_ = false;
};

}  // namespace nsdc::detail
