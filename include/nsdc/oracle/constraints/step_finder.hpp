#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/local_model.hpp"
#include "nsdc/oracle/constraints/solver_choice.hpp"
#include "nsdc/oracle/constraints/steering.hpp"
#include "nsdc/oracle/constraints/step_bounds.hpp"
#include "nsdc/oracle/constraints/subproblem.hpp"

namespace nsdc::detail {

/// What the solution of one subproblem says of its centre. All but the lengths are in the units of the penalty
/// function.
template <std::floating_point Real>
struct Optimality {
  Real value = 0;         ///< Of the penalty function.
  Real penalty_term = 0;  ///< Its weighted violations.
  Real predicted = 0;     ///< The decrease that the models promise for the step.
  Real error = 0;         ///< The linearisation error of the aggregate, with the complementarity gap.
  Real residual = 0;      ///< The change along the aggregate when each variable moves by its own size.
  Real aggregate = 0;     ///< The length of the aggregate: the Lagrangian's subgradient.
  Real gross = 0;      ///< The sum of the lengths of its terms from the objective, or without one from the constraints.
  Real noise = 0;      ///< What the rounding of x and of the values does.
  Real tolerance = 0;  ///< A change that is negligible.
  Real strict_residual = 0;  ///< What a certificate allows.
  Real loose_residual = 0;   ///< What it allows where rounding bars any progress.
  Real loose_error = 0;
  bool kinked = false;  ///< Whether cuts of a function with kinks hold the step.
  /// Whether all is smooth, and a constraint may cancel the objective's curvature: then a slight slope can be long.
  bool shallow = false;
};

/// Finds the step from the centre: it owns the models, the penalty's weights, the subproblem and its metric.
template <std::floating_point Real>
class StepFinder {
 public:
  using Work = Wide<Real>;

  explicit StepFinder(ConstrainedEvaluator<Real>& problem)
      : problem_(problem), model_(problem, data_.cuts), steering_(problem, model_, data_.weights), bounds_(problem) {
    use(first_choice(problem));
  }

  [[nodiscard]] const SolverChoice& choice() const { return choice_; }

  /// `begin` must follow.
  void use(const SolverChoice& choice) {
    choice_ = choice;
    model_.make_room(choice.older_cuts);
    subproblem_ = make_subproblem<Work>(choice, n_, model_.size(), std::ssize(data_.cuts));
  }

  [[nodiscard]] LocalModel<Real>& model() { return model_; }
  [[nodiscard]] Steering<Real>& steering() { return steering_; }
  [[nodiscard]] StepBounds<Real>& bounds() { return bounds_; }
  [[nodiscard]] const Vector<Work>& step() const { return data_.step; }
  [[nodiscard]] const Vector<Work>& aggregate() const { return p_; }
  [[nodiscard]] const std::vector<Cut<Work>>& cuts() const { return data_.cuts; }
  [[nodiscard]] const Optimality<Work>& optimality() const { return at_; }

  /// A length in the problem's units: that of the centre, else a little of the start's, else 1.
  [[nodiscard]] Work reach() const {
    Work here = 0, start = 0;
    for (Index j = 0; j < n_; ++j) {
      const Work x = model_.x()[j] / problem_.units()[j], x0 = problem_.x0()[j] / problem_.units()[j];
      here += x * x;
      start += x0 * x0;
    }
    return here + start > 0 ? std::sqrt(std::max(here, start_share * start_share * start)) : 1;
  }

  /// Centres everything on the problem's current point, for a first step of about this length.
  void begin(Goal goal, Work first_step) {
    data_.pooled = goal == Goal::least_violation;
    model_.restart();
    steering_.begin(goal);
    travelled_ = curvature_ = force_ = 0;
    first_step *= reach();
    for (Index i = 0; i < model_.size(); ++i) {
      const Work steepness = model_.tangent(i).norm;
      force_ = std::max(force_, steering_.weight(i) * steepness);
      if (goal == Goal::feasibility && steepness > 0)
        first_step = std::max(first_step, model_.function(i).violation / steepness);
    }
    if (force_ == 0) force_ = 1;
    reset_metric(first_step / force_);
    unscaled_ = true;
  }

  /// B = I / t.
  void reset_metric(Work first_t) {
    subproblem_->reset_metric();
    t = first_t;
    unscaled_ = false;
  }

  /// Solves the subproblem for this share of t and of each violation.
  void solve(Work share, bool new_centre) {
    const Work size = reach();
    bounds_.write(model_.x(), data_.lower, data_.upper);
    data_.t = t * share;
    const auto solve_once = [&] {
      do {
        // Far from the origin, the size of x says less of the functions than the way that the run has come.
        model_.prepare(share, std::clamp(travelled_, start_share * size, size));
        subproblem_->solve(data_);
      } while (!model_.read_solution(data_.step));
    };
    steering_.steer(solve_once, share, std::max(model_.tangent(0).norm, force_), size, new_centre);
    measure(size);
  }

  /// Takes the change of the Lagrangian's gradient from the centre to the problem's current point, and returns whether
  /// it tells of curvature alone.
  bool take_gradient_change() {
    y_.setZero();
    bool smooth = true;
    for (Index i = 0; i < model_.size(); ++i) {
      const auto& f = model_.function(i);
      if (f.multiplier == 0 || problem_.term(i).function.affine) continue;
      smooth = smooth && f.shape.smooth_step();
      problem_.term(i).g.add_to(y_.data(), f.multiplier);
      model_.tangent(i).a.add_to(y_.data(), -f.multiplier);
    }
    return smooth;
  }

  /// That change's curvature along the step, relative to the metric's.
  [[nodiscard]] Work relative_curvature() const { return inner(data_.step, y_) * t / subproblem_->step_energy(); }

  /// The damped BFGS update for that change. It takes t into the metric.
  void update_metric() {
    Work ratio = relative_curvature();
    if (!std::isfinite(ratio)) return;
    // The first t was a guess. Later, BFGS is quick to mend a metric that is too flat, and slow with one too steep.
    const Work misfit = ratio > 0 ? std::min(1 / ratio, most_misfit) : 1;
    const Work factor = std::exchange(unscaled_, false) ? misfit : misfit > tolerated_misfit ? std::sqrt(misfit) : 1;
    t *= factor;
    ratio *= factor;
    // Near a saddle, step after step bends downwards, and their damped changes would make the metric steep across them.
    if (ratio < 0) {
      y_.setZero();
      ratio = 0;
    }
    const Work kept = ratio < least_curvature ? (1 - least_curvature) / (1 - ratio) : 1;
    y_ *= kept;
    subproblem_->update_metric(y_, std::exchange(t, Work(1)), 1 - kept);
  }

  /// Before the metric's update for a serious step s.
  void note_step(const Vector<Work>& s) {
    const Work distance = length(s);
    const Secant<Work> along = model_.secant(0, s);
    if (along.like_parabola() && model_.function(0).shape.smooth_step()) {
      curvature_ = (along.last - along.first) / std::pow(relative_length(s), 2);
    } else if (std::abs(along.first) > along.noise) {
      curvature_ = along.bends() || along.excess() > 0 ? 0 : curvature_ * fading;
    }
    force_ = subproblem_->step_energy() / data_.t / std::max(length(data_.step), distance);
    travelled_ += distance;
  }

  Work t = 1;  ///< The proximal parameter.

 private:
  /// A centre that has gone to zero keeps this share of the start's size.
  static constexpr Work start_share = Work(1e-3);
  /// Powell's damping: a step lowers the metric's curvature along it to no less than this share.
  static constexpr Work least_curvature = Work(0.2);
  /// The loose residual, in square roots of epsilon. What it leaves to gain is of second order on a parabola, but of
  /// first order along a kink.
  static constexpr Work smooth_margin = 100, kinked_margin = 10;
  /// The error of a smooth objective's cuts bounds its gain, but not once a constraint has cancelled its curvature.
  /// Then it must be this share of the tolerance, for it hides a slope of the root of itself times that curvature.
  static constexpr Work shallow_error = Work(1e-4);
  /// What exceeds a tolerance by this factor is real; what is within so many roundings is not.
  static constexpr Work clearly = 100, roundings = 10;
  /// Far out, the aggregate may promise at most this share of the fall so far.
  static constexpr Work share_of_fall = Work(1e-3);
  /// The metric is scaled before an update if it is too steep by the first factor, and by at most the second.
  static constexpr Work tolerated_misfit = 2, most_misfit = 10;
  /// A straight step leaves this share of the curvature that was seen before it.
  static constexpr Work fading = Work(0.1);

  /// The most that the step s changes any variable by, relative to its size.
  [[nodiscard]] Work relative_length(const Vector<Work>& s) const {
    const Work least = start_share * std::min(reach() / std::sqrt(static_cast<Work>(n_)), Work(1));
    Work most = 0;
    for (Index j = 0; j < n_; ++j) {
      const Work own = std::max<Work>(std::abs(model_.x()[j]), start_share * std::abs(problem_.x0()[j]));
      most = std::max(most, std::abs(s[j]) / std::max(own / problem_.units()[j], least));
    }
    return most;
  }

  void measure(Work size) {
    const Vector<Real>& x = model_.x();
    const Work of_objective = steering_.weight(0);
    at_ = {.penalty_term = steering_.penalty_term([&](Index i) { return model_.function(i).violation; })};
    at_.value = of_objective * model_.function(0).value() + at_.penalty_term;
    at_.predicted = at_.penalty_term - steering_.penalty_term([&](Index i) { return model_.function(i).predicted; }) -
                    of_objective * model_.function(0).predicted;
    // A correction towards a concave constraint gains only on the objective's tangent: its curvature takes that back.
    Work by_corrections = 0;
    for (Index i = 1; i < model_.size(); ++i)
      by_corrections -= model_.function(i).multiplier * model_.function(i).correction;
    if (!model_.function(0).shape.kinked()) at_.predicted -= std::max(by_corrections, Work(0));
    p_.setZero();
    at_.error = model_.aggregate(p_) + (of_objective == 0 ? at_.penalty_term : 0);
    for (Index i = 0; i < model_.size(); ++i) {
      const auto& f = model_.function(i);
      at_.kinked = at_.kinked || (f.older > 0 && f.multiplier != 0 && f.shape.kinked());
      at_.noise += 2 * epsilon<Real> * std::abs(f.multiplier) * f.magnitude;
      if (of_objective == 0) at_.error -= std::abs(f.multiplier) * f.violation;
    }
    at_.shallow = model_.concave_constraint() && !at_.kinked;
    net_.setZero();
    for (const Cut<Work>& cut : data_.cuts) {
      if (cut.multiplier == 0 || (cut.function > 0 && of_objective > 0)) continue;
      at_.gross += std::abs(cut.multiplier) * cut.norm;
      cut.a.add_to(net_.data(), cut.multiplier);
    }

    // A size that is too large only makes the test stricter, so a small variable takes that of the others, or 1.
    const Work least = std::max(size / std::sqrt(static_cast<Work>(n_)), Work(1));
    for (Index j = 0; j < n_; ++j) {
      const Work pressure = data_.bound_multipliers[j], room = pressure == 0 ? 0 : bounds_.room(x, j, pressure);
      if (std::isfinite(room)) {
        at_.error += pressure * room;
        p_[j] += pressure;
      }
      at_.residual += std::abs(p_[j]) * std::max(std::abs(x[j]) / problem_.units()[j], least);
    }
    at_.aggregate = length(p_);
    set_tolerances(size);
  }

  /// A value within the tolerance of a smooth minimum leaves a residual of 1e4 tolerances. The strict test allows
  /// less, to guard against a flat valley.
  void set_tolerances(Work size) {
    const Work relative = problem_.tolerance(), root = std::sqrt(Work{epsilon<Real>});
    if (steering_.weight(0) == 0) {
      // A violation needs few digits, but an aggregate that is not 0 may lead to a feasible point however far away.
      const Work share = default_tolerance<Real> * at_.penalty_term;
      at_.tolerance = (data_.pooled ? share : std::sqrt(Work{default_tolerance<Real>}) * at_.penalty_term) + at_.noise;
      at_.strict_residual = share / clearly + clearly * at_.noise;
      at_.loose_residual = clearly * (share + at_.noise);
      at_.loose_error = at_.tolerance;
      return;
    }
    // How much the objective changes when x moves by its own size. A constant added to f inflates |f| and not this.
    const Work variation = at_.gross * size + curvature_;
    // Where f is 0, x is asked for all but its last digits.
    const Work share =
        relative * std::min<Work>(std::abs(model_.function(0).value()), variation) + epsilon<Real> * root * variation;
    at_.tolerance = share + at_.noise;
    // Nor does that constant blur the subgradients, so its rounding excuses no residual.
    const Work slope_noise = std::max(at_.noise - 2 * epsilon<Real> * std::abs(model_.function(0).value()), Work(0));
    at_.strict_residual = clearly * (share + slope_noise);
    // The cuts of a heavy term cancel each other, and would hide the rest in the gross sum.
    const Work net_variation = length(net_) * size + curvature_;
    const Work margin = at_.kinked ? kinked_margin : smooth_margin;
    at_.loose_residual = std::max(clearly * clearly * share + clearly * slope_noise, margin * root * net_variation);
    // Far out on a ray, all those sizes have grown with x. There the aggregate must be flat beside the way so far.
    if (problem_.far_out(model_.x())) {
      const Work most = (problem_.first_feasible_value() - model_.function(0).value()) * share_of_fall;
      at_.loose_residual = std::min(at_.loose_residual, most);
      at_.strict_residual = std::min(at_.strict_residual, most);
    }
    at_.loose_error = clearly * at_.tolerance + roundings * epsilon<Real> * length(net_) * size;
    if (at_.shallow && model_.function(0).older > 0) at_.loose_error = shallow_error * share + roundings * at_.noise;
    // Huge multipliers can raise the noise, and so every tolerance, until no digit of the objective is left.
    if (at_.noise > std::sqrt(root) * (std::abs(model_.function(0).value()) + variation)) at_.loose_error = -1;
  }

  ConstrainedEvaluator<Real>& problem_;
  Index n_ = problem_.size();
  typename Subproblem<Work>::Data data_{n_, problem_.state()};
  LocalModel<Real> model_;
  Steering<Real> steering_;
  StepBounds<Real> bounds_;
  std::unique_ptr<Subproblem<Work>> subproblem_;
  SolverChoice choice_;
  Optimality<Work> at_;
  Vector<Work> p_ = Vector<Work>::Zero(n_);
  Vector<Work> net_ = p_;  ///< The objective's part of p.
  Vector<Work> y_ = p_;
  Work force_ = 1;      ///< Of the proximal term, in the last serious step.
  Work curvature_ = 0;  ///< The objective's, times the square of the size of x, if it was a parabola there.
  Work travelled_ = 0;
  bool unscaled_ = false;
};

}  // namespace nsdc::detail
