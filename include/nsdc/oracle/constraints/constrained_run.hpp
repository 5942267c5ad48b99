#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "nsdc/core/result.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/core/watch.hpp"
#include "nsdc/oracle/constraints/confirmation.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/local_search.hpp"

namespace nsdc::detail {

/// The default method under constraints: a local search, and then short ones from elsewhere.
/// Without constraints it would take several times as long for each step as `AutoRun`, and certify fewer kinks.
template <std::floating_point Real>
class ConstrainedRun {
 public:
  /// The problem has been started.
  explicit ConstrainedRun(ConstrainedEvaluator<Real>& problem)
      : problem_(problem), search_(problem), x_(problem.x0()) {}

  void run(bool escape) {
    best_.multipliers.setZero(model().size() - 1);
    bool certified = descend();
    while (escape && !state_.stopped() && !is_convex() && leave_basin()) certified = descend();
    // A point that gains ever so little may have slid off a saddle, and the certificate is not of that point.
    if (certified && !is_convex() && (best_.value + worth_of(best_.violation) < certified_value_ || has_strayed())) {
      x_ = best_.x;
      certified = descend();
    }
    if (diverged_) {
      state_.stop_diverged();
    } else if (certified && !state_.stopped() && !best_.nonconvex) {
      prefer_tested();
      const bool split =
          std::ranges::any_of(problem_.terms(), [](const Term<Real>& term) { return bool(term.function.f2); });
      best_.stationarity = split ? Stationarity::critical : Stationarity::clarke;
      state_.stop(Status::converged, is_convex() ? "a minimum of the convex problem was found"
                                     : split     ? "a critical point was found"
                                                 : "a Clarke stationary point was found");
    }
    state_.stop(Status::stalled, "no more progress was found; the point may be a solution, but is not certified");
  }

 private:
  using Work = Wide<Real>;
  using End = typename SqpDescent<Real>::End;

  using Verdict = typename Confirmation<Real>::Verdict;

  /// Descents that may follow one another, for a restoration or for a better point that was seen on the way.
  static constexpr int most_descents = 12;
  /// Tolerances by which a point must be lower to count as better.
  static constexpr Work clearly = 100;
  /// After a descent that ended infeasible, the next begins with this share of its first step.
  static constexpr Work shorter_first_step = Work(0.1);
  /// No trial begins once the calls have grown by this factor and so many more. Each has a few steps for each variable.
  static constexpr std::int64_t escape_factor = 3, least_escape = 300, trial_sweeps = 6, least_trial = 50;
  /// How far the escape's starts are, in sizes of the solution. A negative one is the start before it, mirrored. Where
  /// no function has bent downwards only the first is tried, which leaves a saddle; for a smooth problem, two are.
  static constexpr std::array<Work, 7> radii{Work(0.1), 1, -1, 2, -2, 10, -10};

  [[nodiscard]] LocalModel<Real>& model() { return search_.descent().model(); }
  [[nodiscard]] const Optimality<Work>& at() { return search_.descent().finder().optimality(); }
  [[nodiscard]] std::int64_t trial_length() const { return trial_sweeps * problem_.size() + least_trial; }
  [[nodiscard]] bool is_convex() const {
    return problem_.objective().function.kind == Kind::convex && search_.constraints_are_convex();
  }

  /// From x_. Returns whether the best point is certified.
  bool descend() {
    Work first_step = 1;
    for (int k = 0; k < most_descents && search_.begin(Goal::optimum, x_, first_step); ++k) {
      const End end = search_.converge();
      report();
      x_ = search_.centre();
      const bool clear = end == End::certified && at().noise <= problem_.tolerance() * std::abs(at().value);
      diverged_ = problem_.remote() && !clear && state_.divergence().steady();
      if (problem_.remote() && !clear) break;
      if (model().feasible() && (end == End::certified || !state_.divergence().steady())) problem_.anchor(x_);
      if (model().feasible()) {
        // A centre too far out to be trusted is not the best point, and speaks for that only if their values agree.
        const Work value = model().function(0).value();
        const bool certified = end == End::certified && best_.value <= spoken_for_;
        if (to_beat_ > best_.value) {
          x_ = best_.x;
          continue;
        }
        if (!certified || problem_.needs_differences()) return false;
        // A long, steady fall can be stopped by the rounding of a constraint that is level along it.
        if (!clear && state_.divergence().steady()) return false;
        const Real before = best_.value;
        note_tested();
        const Verdict verdict = confirmation_.run(x_);
        // Multipliers and weights can inflate the check's margin, but not a feasible gain beside the whole fall of f.
        const Work scale = std::max<Work>(std::abs(value), std::abs(state_.first_value() - value));
        if (before - best_.value > clearly * problem_.tolerance() * scale) {
          x_ = best_.x;
        } else if (verdict != Verdict::refuted) {
          return verdict == Verdict::confirmed;
        }
        continue;
      }
      search_.descent().finder().steering().tighten();
      if (!best_.feasible) {
        if (!search_.find_feasible_point()) break;
        x_ = best_.x;
      } else {
        const bool restored = search_.restore(x_) == End::reached && model().function(0).value() <= best_.value;
        x_ = restored ? search_.centre() : best_.x;
        first_step *= shorter_first_step;
      }
    }
    return false;
  }

  void note_tested() {
    tested_ = x_;
    tested_value_ = model().function(0).value();
    tested_violation_ = 0;
    for (Index i = 1; i < model().size(); ++i)
      tested_violation_ = std::max<Real>(tested_violation_, model().function(i).violation);
  }

  /// A point that is lower only by what its violation is worth is no better than the tested one, and may be as far from
  /// stationary as the root of that. A user who sets the tolerance has said that such a violation is none.
  void prefer_tested() {
    if (state_.settings().feasibility_tolerance || problem_.far_out(tested_) || tested_violation_ >= best_.violation ||
        tested_value_ > best_.value + worth_of(best_.violation))
      return;
    best_.x = tested_;
    best_.value = tested_value_;
    best_.violation = tested_violation_;
  }

  /// Whether the best point has moved far from the one that was tested, as along a level line.
  [[nodiscard]] bool has_strayed() const {
    constexpr Real share = Real(1e-2);
    return distance_between(best_.x, tested_) > share * length(best_.x);
  }

  /// What the objective gains at most, to first order, by violating each constraint by this much.
  [[nodiscard]] Work worth_of(Work violation) const {
    Work sum = 0;
    for (const Real multiplier : best_.multipliers) sum += std::abs(multiplier) * violation;
    return sum;
  }

  /// Takes the multipliers and the residual, and the value below which a feasible point beats the centre.
  void report() {
    to_beat_ = model().function(0).value() - clearly * at().tolerance;
    spoken_for_ = model().function(0).value() + clearly * at().tolerance;
    certified_value_ = model().function(0).value() - at().noise - at().tolerance / clearly;
    Work squared = 0;
    for (Index j = 0; j < problem_.size(); ++j)
      squared += std::pow(search_.descent().finder().aggregate()[j] / problem_.units()[j], 2);
    best_.residual = static_cast<Real>(std::sqrt(squared));
    for (Index i = 1; i < model().size(); ++i) {
      const auto& f = model().function(i);
      best_.multipliers[i - 1] = static_cast<Real>(f.multiplier);
      to_beat_ -= 2 * std::abs(f.multiplier) * std::max(f.tolerance, best_.violation);  // what the tolerance is worth
      spoken_for_ += 2 * std::abs(f.multiplier) * f.tolerance;
    }
    kinked_ = at().kinked;
  }

  /// A stationary point may be a saddle, or a poor local minimum. Returns whether a clearly lower point was found; x_
  /// is then that point.
  bool leave_basin() {
    if (problem_.remote() || !best_.feasible) return false;
    to_beat_ = std::min<Work>(to_beat_, best_.value - clearly * at().tolerance);
    solution_ = best_.x;
    const bool split = problem_.objective().function.kind >= Kind::dc;
    const bool nonconvex = model().seems_nonconvex() || problem_.objective().function.f2;
    const Index trials = !nonconvex ? 1 : kinked_ || split ? std::ssize(radii) : 2;
    const std::int64_t last_evaluation = escape_factor * best_.evaluations + least_escape;
    if (nonconvex && (split || model().objective_seems_convex()) && !search_.constraints_are_convex() &&
        search_.begin(Goal::relaxed, solution_)) {
      search_.descent().run({.iterations = trial_length()});
      x_ = search_.centre();
      if (tries(x_)) return true;
    }
    for (Index k = 0; k < trials && best_.evaluations < last_evaluation; ++k) {
      const Work radius = radii[static_cast<std::size_t>(k)];
      if (radius > 0) {
        search_.sample_near(solution_, radius, start_ = solution_);
      } else {
        start_ = 2 * solution_ - start_;
        problem_.box().project(start_);
      }
      if (tries(start_)) return true;
    }
    return false;
  }

  bool tries(const Vector<Real>& start) {
    if (search_.begin(Goal::optimum, start)) search_.descent().run({.iterations = trial_length(), .below = to_beat_});
    // A trial may be on its way down, and only have yet to meet the constraints.
    if (to_beat_ <= best_.value && to_beat_ > at().value) search_.restore(x_ = search_.centre());
    x_ = best_.x;
    return to_beat_ > best_.value;
  }

  ConstrainedEvaluator<Real>& problem_;
  RunState<Real>& state_ = problem_.state();
  Result<Vector<Real>>& best_ = state_.result();
  LocalSearch<Real> search_;
  Confirmation<Real> confirmation_{problem_, search_.descent().finder()};
  Vector<Real> x_;
  Vector<Real> solution_ = x_;
  Vector<Real> start_ = x_;
  Vector<Real> tested_ = x_;
  Real tested_value_ = 0, tested_violation_ = 0;
  Work to_beat_ = 0;
  Work spoken_for_ = 0;       ///< The highest value that agrees with the centre's.
  Work certified_value_ = 0;  ///< That of the centre, less a share of the tolerance that no rounding explains.
  bool kinked_ = false;
  bool diverged_ = false;
};

/// x0 lies in the box.
template <std::floating_point Real>
Result<Vector<Real>> solve_constrained(Oracles<Real> oracles, const Vector<Real>& x0, const Settings& settings,
                                       bool escape) {
  ConstrainedEvaluator<Real> problem(std::move(oracles), x0, settings);
  problem.start();
  try {
    if (!problem.state().stopped()) ConstrainedRun<Real>(problem).run(escape);
  } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the run has its status and its best point
  }
  return problem.finish();
}

#ifdef NSDC_PRECOMPILED
extern template Result<> solve_constrained(Oracles<double>, const Vector<double>&, const Settings&, bool);
#endif

}  // namespace nsdc::detail
