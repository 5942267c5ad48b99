#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>

#include "nsdc/core/settings.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/secant.hpp"
#include "nsdc/oracle/constraints/step_finder.hpp"

namespace nsdc::detail {

/// Sequential quadratic programming on an exact penalty, with a bundle of cuts for each function. Where the functions
/// are smooth it is Powell's quasi-Newton SQP with second-order corrections; at kinks it is a proximal bundle method in
/// the same metric. Compare Curtis, Mitchell and Overton, "A BFGS-SQP method for nonsmooth, nonconvex, constrained
/// optimization and its evaluation using relative minimization profiles".
template <std::floating_point Real>
class SqpDescent {
 public:
  using Work = Wide<Real>;

  enum class End : std::uint8_t {
    certified,   ///< The stationarity test passed, at a feasible centre if there is an objective.
    stuck,       ///< No more progress.
    spent,       ///< The iterations, or the run, ended.
    reached,     ///< A feasible point, if that is the goal; or one below the plan's value.
    hopeless,    ///< It will not get below that value.
    infeasible,  ///< The objective should be set aside to look for a feasible point.
  };

  struct Plan {
    std::int64_t iterations = unlimited;
    Work below = -infinity<Work>;  ///< If finite, the value to beat.
    /// Whether the metric learns from kinks too, as in nonsmooth BFGS. That is slower, but undoes any bad conditioning.
    bool learns_kinks = false;
    bool until_crowded = false;  ///< Whether to end once so many cuts are in use that another solver is due.
  };

  explicit SqpDescent(ConstrainedEvaluator<Real>& problem) : problem_(problem), finder_(problem), trial_(n_), s_(n_) {}

  [[nodiscard]] StepFinder<Real>& finder() { return finder_; }
  [[nodiscard]] LocalModel<Real>& model() { return finder_.model(); }
  /// The decrease of the penalty function in the last `run`.
  [[nodiscard]] Work gain() const { return gain_; }
  /// Whether the looser stationarity test has passed since the last gain that was not negligible.
  [[nodiscard]] bool nearly_certified() const { return nearly_certified_; }

  /// From the problem's current point, with a first step of about this share of its size.
  void begin(Goal goal, Work first_step = 1) {
    goal_ = goal;
    finder_.begin(goal, first_step);
    last_step_ = 0;
    feasible_reach_ = std::max<Work>(finder_.reach(), 1);
    for (Index i = 1; i < model().size(); ++i) {
      if (model().tangent(i).norm > 0)
        feasible_reach_ = std::max(feasible_reach_, model().function(i).violation / model().tangent(i).norm);
    }
    nearly_certified_ = reopened_ = false;
    new_centre();
  }

  /// Forgets the metric, for a step along the aggregate that promises far more than the tolerance. A metric that
  /// starts too flat learns no more curvature than there is, so if this gains nothing, nothing is to be gained.
  void reopen() {
    const Work slope = std::max(at().aggregate, epsilon<Work> * at().gross), reach = finder_.reach();
    const Work step = std::clamp(promise * at().tolerance / slope, shortest_reopening * reach,
                                 longest_reopening * std::max<Work>(reach, 1));
    if (slope > 0) finder_.reset_metric(step / slope);
    reopened_ = true;
    new_centre();
  }

  /// After the looser test has passed. A t that has grown since may have left only rounding in the multipliers.
  void recall_certificate() {
    if (at().residual <= at().loose_residual) return;
    reopen();
    for (Index k = 0; k < most_boosts && problem_.state().poll(); ++k, finder_.t *= boost) {
      finder_.solve(1, false);
      if (at().residual <= at().loose_residual || at().predicted > clearly * at().tolerance) break;
    }
  }

  End run(const Plan& plan) {
    plan_ = plan;
    gain_ = recent_gain_ = first_predicted_ = 0;
    idle_ = boosts_ = 0;
    least_residual_ = infinity<Work>;
    const Result<Vector<Real>>& best = problem_.state().result();
    for (std::int64_t k = 0; k < plan.iterations; ++k) {
      if (plan.until_crowded && model().crowded() && next_choice(finder_.choice(), problem_, model())) break;
      if (goal_ == Goal::feasibility ? model().feasible() : best.feasible && best.value < plan.below)
        return End::reached;
      if (goal_ == Goal::optimum && !keep_near_feasible()) return End::infeasible;
      if (!problem_.state().next_iteration()) break;
      if (!find_step()) return end_ == End::stuck ? stuck() : end_;
      try_step();
      model().age_cuts();
      if (finder_.steering().gives_up()) return End::infeasible;
      if (at().kinked || at().predicted <= clearly * at().tolerance) ++idle_;
      if (idle_ > (at().kinked ? kinked_sweeps * n_ + most_kinked_idle : n_ + most_idle)) return stuck();
    }
    return End::spent;
  }

 private:
  // Multiples of the tolerance.
  static constexpr Work promise = Work(1e4);
  static constexpr Work clearly = 100;
  static constexpr Work shortest_reopening = Work(1e-6), longest_reopening = 10;  ///< In sizes of x.
  /// A serious step gains at least this share of the predicted decrease.
  static constexpr Work sufficient = Work(0.01);
  static constexpr Work sufficient_at_kink = Work(0.05);  ///< There a null step is of use too.
  /// No step is longer than this many times x, or the last one; and x grows no more than this between feasible points.
  static constexpr Work most_growth = 100;
  /// Smooth iterations without a gain, or a residual halved.
  static constexpr Index most_idle = 12;
  /// A kink takes a null step for each variable to learn, and a few times that before the value falls again.
  static constexpr Index kinked_sweeps = 3, most_kinked_idle = 30, spare_nulls = 10;
  static constexpr Index restoring_sweeps = 5, least_restoring = 50;
  static constexpr Index most_boosts = 40;
  static constexpr Work boost = 10;
  /// A rejected step is cut to between these shares; to the third where its trial point tells nothing.
  static constexpr Work least_share = Work(0.1), most_share = Work(0.5), blind_share = Work(0.25);
  static constexpr Work far_too_long = Work(0.3);
  /// A second-order correction is tried if it would gain this share of the prediction.
  static constexpr Work worth_correcting = Work(0.1);
  static constexpr Work noisy = 2;  ///< A change within this many times the noise may be rounding.
  static constexpr Work roundings = 64 * epsilon<Real>;
  /// Null steps at one centre after which the step is shortened, whatever the models learn.
  static constexpr Index patience = 2;

  [[nodiscard]] const Optimality<Work>& at() const { return finder_.optimality(); }
  [[nodiscard]] Steering<Real>& steering() { return finder_.steering(); }

  /// Where many variables meet many cuts, the products with a full metric would be most of the time, for little gain.
  [[nodiscard]] bool spares_metric() {
    return finder_.choice().active_set && n_ > SolverChoice::small_size && model().crowded();
  }

  [[nodiscard]] End stuck() { return goal_ == Goal::optimum && !model().feasible() ? End::infeasible : End::stuck; }

  /// Sets the objective aside while the centre is infeasible and either has run far from the last feasible point or
  /// must be mended before a limit ends the run. False if that does not help.
  bool keep_near_feasible() {
    const Work reach = finder_.reach();
    const bool was_restoring = steering().restoring;
    if (model().feasible()) {
      feasible_reach_ = std::max(feasible_reach_, reach);
      if (was_restoring && model().function(0).value() > problem_.state().result().value) steering().tighten();
    }
    steering().restoring =
        !model().feasible() && (was_restoring || reach > most_growth * feasible_reach_ || problem_.closing());
    problem_.state().set_phase(steering().restoring         ? "restoration"
                               : std::isfinite(plan_.below) ? "escape"
                               : at().kinked                ? "bundle"
                                                            : "SQP");
    if (steering().restoring != was_restoring) {
      restoring_for_ = 0;
      new_centre();
    }
    return !steering().restoring || ++restoring_for_ < restoring_sweeps * n_ + least_restoring;
  }

  /// False if the descent ends, and then `end_` says how.
  bool find_step() {
    end_ = End::stuck;
    for (int solves = 0; solves < most_boosts && problem_.state().poll(); ++solves) {
      finder_.solve(share_, nulls_ == 0 && solves == 0);
      const Work step = length(finder_.step()), reach = finder_.reach();
      const Work longest = most_growth * std::max({reach, last_step_, Work(1)});
      if (!std::isfinite(step)) return false;
      const bool settled =
          steering().weight(0) == 0 ? !steering().restoring : model().feasible() || goal_ == Goal::relaxed;
      if (step > 2 * longest) {
        shorten(longest / step);
      } else if (corrected_ && at().predicted <= 0) {
        set_corrections(false);
        shorten(most_share);
      } else if (at().predicted < -clearly * at().tolerance ||  // rounding has spoilt the subproblem
                 (!corrected_ && ((settled && certifies()) || hopeless()))) {
        return false;
      } else if (((settled && is_timid()) || !take_step()) && share_ == 1 && ++boosts_ < most_boosts) {
        finder_.t *= boost;  // a small prediction may only mean a small t
      } else {
        return take_step();
      }
    }
    return false;
  }

  /// Whether the step promises nothing, though the aggregate has not vanished.
  [[nodiscard]] bool is_timid() const {
    return (at().kinked || reopened_) && at().predicted <= at().tolerance && at().residual > at().strict_residual;
  }

  bool certifies() {
    const Optimality<Work>& now = at();
    if (!std::isfinite(now.error + now.residual + now.tolerance) || now.error > now.loose_error) return false;
    if (2 * now.residual < least_residual_) {
      least_residual_ = now.residual;
      idle_ = 0;
    }
    nearly_certified_ = nearly_certified_ || now.residual <= now.loose_residual;
    if (std::max(now.error, now.predicted) > now.tolerance || now.residual > now.strict_residual) return false;
    end_ = End::certified;
    return true;
  }

  /// The prediction is a small share of the way that is left, or of the first one.
  bool hopeless() {
    constexpr Work of_left = Work(0.02), of_first = Work(1e-4);
    if (!std::isfinite(plan_.below) || share_ < 1 || steering().restoring) return false;
    first_predicted_ = std::max(first_predicted_, at().predicted);
    const Work left = at().value - plan_.below;
    if (left <= 0 || at().predicted > std::max(of_left * left, of_first * first_predicted_)) return false;
    end_ = End::hopeless;
    return true;
  }

  /// False if the step is lost in the rounding of x.
  bool take_step() {
    const Vector<Real>& x = model().x();
    finder_.bounds().take(x, finder_.step(), trial_);
    const Work rounding = roundings * std::max(length(finder_.step()), finder_.reach() / std::sqrt(Work(n_)));
    for (Index i = 1; i < model().size(); ++i) {  // a linear constraint on one variable is a bound
      const Row<Work>& a = model().tangent(i).a;
      if (a.count() != 1 || !problem_.term(i).function.affine) continue;
      const Index j = a.column(0);
      const Work root = x[j] - model().function(i).value() / a.value(0) * problem_.units()[j];
      const bool beyond = problem_.term(i).function.equality || (trial_[j] - root) * a.value(0) > 0;
      if (std::abs(root - trial_[j]) <= (beyond ? rounding * problem_.units()[j] : 0) + roundings * std::abs(x[j]))
        trial_[j] = static_cast<Real>(root);
    }
    problem_.box().project(trial_);
    for (Index j = 0; j < n_; ++j) s_[j] = (Work{trial_[j]} - x[j]) / problem_.units()[j];
    return length(s_) > 0;
  }

  void try_step() {
    const bool lazy = problem_.needs_differences();  // a subgradient costs n calls
    if (!problem_.evaluate(trial_, !lazy)) return fail();
    const Work decrease = at().penalty_term - steering().penalty_term([&](Index i) {
      return problem_.term(i).violation;
    }) + steering().weight(0) * (Work{model().function(0).value()} - problem_.value());
    const bool trusted = within_models();
    // Below the noise of the values, the gradients of smooth functions still lead on.
    const bool within_noise =
        !at().kinked && at().predicted <= 2 * noisy * at().noise && decrease >= -noisy * at().noise;
    const bool serious =
        trusted && ((decrease >= (at().kinked ? sufficient_at_kink : sufficient) * at().predicted && decrease > 0) ||
                    within_noise);
    if (lazy && (serious || nulls_ > 1) && !problem_.evaluate(trial_, true)) return fail();
    if (problem_.has_subgradients()) model().observe(s_);
    if (serious) {
      serious_step(decrease);
    } else {
      null_step(decrease, trusted);
    }
  }

  /// Whether no violation has grown by more than its constraint's first-order terms. Beyond that, the weights say
  /// nothing: an objective such as -x^4 outgrows them all.
  [[nodiscard]] bool within_models() {
    const Work step = length(s_);
    for (Index i = 1; i < model().size(); ++i) {
      const auto& f = model().function(i);
      const Work allowed = f.violation + f.tolerance + std::abs(f.value()) + model().tangent(i).norm * step;
      if (steering().counts(i) && problem_.term(i).violation > allowed) return false;
    }
    return true;
  }

  /// Something is not finite at the trial point.
  void fail() {
    ++nulls_;
    if (!finder_.bounds().learn_from_failure(model().x(), trial_)) shorten(blind_share);
  }

  [[nodiscard]] Secant<Work> lagrangian() {
    Secant<Work> sum;
    for (Index i = 0; i < model().size(); ++i) {
      if (model().function(i).multiplier != 0) sum += model().secant(i, s_).times(model().function(i).multiplier);
    }
    return sum;
  }

  /// For t, after a serious step that gained this share of the prediction: to the minimum of the parabola through the
  /// two values (Kiwiel 1990), or else gently towards a balance of the aggregate's error and its length.
  [[nodiscard]] Work proximity_factor(Work agreement) const {
    constexpr Work most = 10, more = Work(1.3), less = Work(0.8), mostly_error = Work(0.9);
    if (2 * agreement >= 1) return 1 / std::max(2 * (1 - agreement), 1 / most);
    return 2 * at().error < at().predicted ? more : at().error > mostly_error * at().predicted ? less : 1;
  }

  void serious_step(Work decrease) {
    const bool smooth = finder_.take_gradient_change() && !spares_metric();
    finder_.note_step(s_);
    if (!steering().restoring && (smooth || plan_.learns_kinks)) finder_.update_metric();
    if (!steering().restoring && !smooth) finder_.t *= std::sqrt(share_) * proximity_factor(decrease / at().predicted);
    recent_gain_ += decrease;
    if (recent_gain_ > at().tolerance) {
      recent_gain_ = 0;
      idle_ = boosts_ = 0;
    }
    if (decrease > clearly * at().tolerance) {
      nearly_certified_ = reopened_ = false;
      least_residual_ = infinity<Work>;
    }
    if (at().shallow) nearly_certified_ = false;  // a negligible step may lead from a saddle onto its slope
    if (!steering().restoring) gain_ += decrease;
    last_step_ = length(s_);
    model().recentre(s_);
    steering().move_on(share_);
    finder_.bounds().move_on();
    new_centre();
  }

  void null_step(Work decrease, bool trusted) {
    ++nulls_;
    if (at().predicted > at().tolerance && 2 * at().predicted < least_predicted_) {
      least_predicted_ = at().predicted;
      idle_ = 0;
    }
    if (trusted && !tried_correction_ && decrease + gain_by_correction() > worth_correcting * at().predicted) {
      tried_correction_ = true;
      return set_corrections(true);
    }
    const Work factor =
        std::clamp(at().predicted / (at().predicted - decrease) / 2, least_share, trusted ? most_share : blind_share);
    if (problem_.has_subgradients()) {
      const Secant<Work> along = lagrangian();
      const bool smooth = finder_.take_gradient_change() && !at().kinked && !spares_metric();
      if (add_cuts() && !smooth) return shape_by_cuts(along);
      // A step that is far too long on a parabola gives the metric the curvature that it lacks.
      if (smooth && trusted && factor < far_too_long && along.like_parabola() &&
          share_ * finder_.relative_curvature() > 1) {
        set_corrections(tried_correction_ = false);
        if (nulls_ > patience) shorten(most_share);
        return finder_.update_metric();
      }
    }
    if (trusted) set_corrections(true);
    shorten(factor);
  }

  /// Adds a cut for each function that is above its model at the trial point. Returns whether they cut the step off.
  bool add_cuts() {
    Work lifted = 0;
    for (Index i = 0; i < model().size(); ++i) {
      const auto& f = model().function(i);
      const Work expected = i == 0 ? f.value() + f.predicted : f.predicted;
      const Work found = i == 0 ? problem_.value() : problem_.term(i).violation;
      if (found <= expected || !steering().counts(i) || !model().takes_cuts(i)) continue;
      const Work rise = model().add_cut(i, s_) - expected;
      if (rise > 0) lifted += f.multiplier != 0 ? steering().weight(i) * rise : std::abs(at().predicted);
    }
    return 2 * lifted > at().predicted;
  }

  /// After a null step whose cuts have changed the models.
  void shape_by_cuts(const Secant<Work>& along) {
    set_corrections(tried_correction_ = false);
    const Work error = along.last - along.change;  // of the new cuts, at the centre
    if (nulls_ > patience && error > 2 * at().predicted) finder_.t /= 2;
    if (nulls_ % (n_ + spare_nulls) == 0) shorten(far_too_long);
  }

  [[nodiscard]] bool takes_correction(Index i) {
    return steering().weight(0) > 0 && model().function(i).older == 0 && !problem_.term(i).function.affine;
  }

  /// How far constraint i is from its tangent at the trial point.
  [[nodiscard]] Work deviation(Index i) {
    return Work{problem_.term(i).value()} - model().function(i).value() - model().tangent(i).a.dot(s_.data());
  }

  /// What the trial point would gain if the curved constraints were brought back to their models.
  [[nodiscard]] Work gain_by_correction() {
    Work gain = 0;
    for (Index i = 1; i < model().size(); ++i) {
      const auto& f = model().function(i);
      if (!takes_correction(i)) continue;
      gain += steering().weight(i) * (problem_.term(i).violation - f.predicted) -
              f.multiplier * (deviation(i) - f.correction);
    }
    return gain;
  }

  /// Fletcher's second-order correction: the next step allows for those deviations.
  void set_corrections(bool on) {
    corrected_ = false;
    for (Index i = 1; i < model().size(); ++i) {
      model().function(i).correction = on && takes_correction(i) ? deviation(i) : 0;
      corrected_ = corrected_ || model().function(i).correction != 0;
    }
  }

  /// The search follows an arc, on which the corrections shrink as the square of the step.
  void shorten(Work factor) {
    share_ *= factor;
    for (Index i = 1; i < model().size(); ++i) model().function(i).correction *= factor * factor;
  }

  void new_centre() {
    share_ = 1;
    nulls_ = 0;
    least_predicted_ = infinity<Work>;
    set_corrections(tried_correction_ = false);
  }

  ConstrainedEvaluator<Real>& problem_;
  Index n_ = problem_.size();
  StepFinder<Real> finder_;
  Goal goal_ = Goal::optimum;
  Plan plan_;
  End end_ = End::spent;
  Vector<Real> trial_;
  Vector<Work> s_;  ///< From the centre to it.
  Work share_ = 1;  ///< Of the whole step.
  Work last_step_ = 0;
  Work feasible_reach_ = 0;  ///< The largest size of a feasible centre, or of the start.
  Work gain_ = 0;
  Work recent_gain_ = 0;  ///< Since the last that counted as progress.
  Work first_predicted_ = 0;
  Work least_predicted_ = 0;  ///< At this centre.
  Work least_residual_ = 0;
  Index nulls_ = 0;
  Index idle_ = 0;
  Index boosts_ = 0;
  Index restoring_for_ = 0;
  bool reopened_ = false;  ///< And nothing has been gained since.
  bool corrected_ = false;
  bool tried_correction_ = false;
  bool nearly_certified_ = false;
};

}  // namespace nsdc::detail
