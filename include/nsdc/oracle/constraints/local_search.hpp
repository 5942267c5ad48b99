#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>

#include "nsdc/core/random.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/infeasibility_proof.hpp"
#include "nsdc/oracle/constraints/sqp_descent.hpp"

namespace nsdc::detail {

/// Runs the descent in rounds until a point is certified or nothing more is gained, and looks for feasible points.
template <std::floating_point Real>
class LocalSearch {
 public:
  using Work = Wide<Real>;
  using End = typename SqpDescent<Real>::End;

  explicit LocalSearch(ConstrainedEvaluator<Real>& problem)
      : problem_(problem), descent_(problem), x_(problem.x0()), factors_(problem.size()) {}

  [[nodiscard]] SqpDescent<Real>& descent() { return descent_; }
  [[nodiscard]] const Vector<Real>& centre() { return descent_.model().x(); }

  /// False if something is not finite at x, or the run has ended.
  bool begin(Goal goal, const Vector<Real>& x, Work first_step = 1) {
    goal_ = goal;
    if (!problem_.evaluate(x, true)) return false;
    descent_.begin(goal, first_step);
    return true;
  }

  /// After `begin`. Where rounding bars the strict test, a looser one will do once a reopened descent gains nothing.
  End converge() {
    const Index n = problem_.size();
    bool reopened = false;
    for (int round = 0, fruitless = 0, full_rounds = 0; round < most_rounds && !problem_.state().stopped(); ++round) {
      const SolverChoice choice = descent_.finder().choice();
      const bool full = choice.older_cuts > n;
      const End end = descent_.run(
          {.iterations = ((full ? full_sweeps : lean_sweeps) * n + least_round) << std::min(round / 2, most_doublings),
           .learns_kinks = full && full_rounds++ % 2 == 1 && !reopened,
           .until_crowded = !choice.active_set});
      const Optimality<Work>& at = descent_.finder().optimality();
      if (end != End::stuck && end != End::spent) return end;
      if (goal_ == Goal::optimum && problem_.remote() && (end == End::stuck || !problem_.state().divergence().steady()))
        break;
      const bool gained = descent_.gain() > worthwhile * at.tolerance;
      if (reopened && !gained && descent_.nearly_certified()) {
        descent_.recall_certificate();
        return End::certified;
      }
      fruitless = gained ? 0 : fruitless + 1;
      if (fruitless > most_fruitless) break;
      reopened = end == End::stuck || !gained;
      const bool slow = end == End::spent || (fruitless > 1 && !descent_.nearly_certified());
      const std::optional<SolverChoice> next = slow ? next_choice(choice, problem_, descent_.model()) : std::nullopt;
      if (next) descent_.finder().use(*next);
      // On a shallow slope, a variable whose gradient has vanished would pass for a flat one.
      if (next || (slow && !at.shallow && rescale()) || fruitless == most_fruitless) {
        reopened = false;
        x_ = centre();
        if (!begin(goal_, x_)) break;
      } else if (reopened) {
        descent_.reopen();
      }
    }
    return End::stuck;
  }

  /// Looks for a feasible point near x, which becomes the centre. Returns `reached`, or how the search ended.
  End restore(const Vector<Real>& x) {
    problem_.state().set_phase("restoration");
    if (!begin(Goal::feasibility, x)) return End::stuck;
    const End end = converge();
    if (end == End::reached) return end;
    x_ = centre();
    if (!problem_.evaluate(x_, true)) return end;
    const Optimality<Work>& at = descent_.finder().optimality();
    if (at.penalty_term > clear_of_noise * at.noise) return end;
    problem_.trust_current_point();
    return problem_.feasible() && begin(Goal::feasibility, x_) ? End::reached : End::stuck;
  }

  /// Looks for a first feasible point: from the least infeasible one, and then from others unless it is proved that
  /// there is none. If it finds none, it ends the run.
  bool find_feasible_point() {
    RunState<Real>& state = problem_.state();
    const Result<Vector<Real>>& best = state.result();
    restore(x_ = best.x);
    minimise_largest_violation();
    const bool proved =
        !best.feasible && begin(Goal::feasibility, x_ = best.x) &&
        InfeasibilityProof<Real>(problem_, descent_.finder().choice(), descent_.finder().reach()).found();
    if (proved)
      state.stop(Status::infeasible, "the convex constraints are in conflict; x is the least infeasible point seen");
    for (int start = 0; start < other_starts && !best.feasible && !state.stopped(); ++start) {
      sample_near(start % 2 == 0 ? best.x : problem_.x0(), start < other_starts / 2 ? near_radius : far_radius, x_);
      restore(x_);
      minimise_largest_violation();
    }
    if (!best.feasible) state.stop(Status::stalled, "");  // `ConstrainedEvaluator::finish` says what that means
    return best.feasible;
  }

  /// A seeded point in the box, about `radius` times the size of x away from it.
  void sample_near(const Vector<Real>& x, Work radius, Vector<Real>& y) {
    const Index n = x.size();
    Work squared = 0;
    for (Index j = 0; j < n; ++j) squared += std::pow(x[j] / problem_.units()[j], 2);
    const Work typical = squared > 0 ? std::sqrt(squared / static_cast<Work>(n)) : 1;
    for (Index j = 0; j < n; ++j) {
      const Work move = radius * std::sqrt(Work(3)) * typical * problem_.units()[j] * random_.symmetric<Work>();
      y[j] = static_cast<Real>(x[j] + move);
      const Box<Real>& box = problem_.box();
      if (box.empty() || (y[j] >= box.lower[j] && y[j] <= box.upper[j])) continue;
      // On a bound, many a function is flat or not finite.
      const Work other_side = std::clamp<Work>(x[j] - move, box.lower[j], box.upper[j]);
      const Work this_side = std::clamp(y[j], box.lower[j], box.upper[j]);
      y[j] = static_cast<Real>(this_side + (other_side - this_side) * (1 + random_.symmetric<Work>()) / 2);
    }
    problem_.box().project(y);
  }

  [[nodiscard]] bool constraints_are_convex() const {
    return std::ranges::all_of(problem_.terms().subspan(1), [](const Term<Real>& term) {
      return term.function.affine || (term.function.kind == Kind::convex && !term.function.equality);
    });
  }

 private:
  /// A gain of less than this many tolerances is not worth another round.
  static constexpr Work worthwhile = 10;
  static constexpr int most_fruitless = 3;
  static constexpr int most_rounds = 60;
  /// A round has this many iterations for each variable, with a cut for each or without, and some more. That doubles
  /// every second round, so many times.
  static constexpr Index full_sweeps = 20, lean_sweeps = 2, least_round = 200;
  static constexpr int most_doublings = 6;
  static constexpr Index polish_sweeps = 10, least_polish = 50;
  /// Of the search for a feasible point; half are at each radius, in sizes of x.
  static constexpr int other_starts = 8;
  static constexpr Work near_radius = 1, far_radius = 3;
  /// One change of units spans at most this many binary digits.
  static constexpr int most_bits = 40;
  /// A violation within this many times its rounding proves nothing.
  static constexpr Work clear_of_noise = 1000;
  /// Subgradients that differ by less than this between variables are not worth a change of units.
  static constexpr Work tolerated_spread = 100;

  /// From the centre, unless a feasible point is known. It is by that violation that the best point is chosen.
  void minimise_largest_violation() {
    if (problem_.state().result().feasible || !descent_.finder().choice().active_set) return;
    x_ = centre();
    if (begin(Goal::least_violation, x_)) descent_.run({.iterations = polish_sweeps * problem_.size() + least_polish});
  }

  /// Gives the variables units in which the cuts are equally steep in all of them, if they are far from that.
  bool rescale() {
    factors_.setZero();
    for (const Cut<Work>& cut : descent_.finder().cuts()) {
      if (cut.function >= 0 && cut.norm > 0) cut.a.raise(factors_.data(), 1 / cut.norm);
    }
    Work least = 1;
    for (const Work steepness : factors_) least = steepness > 0 ? std::min(least, steepness) : least;
    const Work most = *std::max_element(factors_.data(), factors_.data() + factors_.size());
    if (most <= tolerated_spread * least) return false;
    for (Work& factor : factors_)
      factor = factor > 0 ? std::ldexp(Work(1), std::min(std::ilogb(most / factor), most_bits)) : 1;
    problem_.rescale(factors_);
    return true;
  }

  ConstrainedEvaluator<Real>& problem_;
  SqpDescent<Real> descent_;
  Goal goal_ = Goal::optimum;
  Random random_{problem_.state().settings().seed};
  Vector<Real> x_;
  Vector<Work> factors_;  ///< Each variable's steepness, and then the change of its unit.
};

}  // namespace nsdc::detail
