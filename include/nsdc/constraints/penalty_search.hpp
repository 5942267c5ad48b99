#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/constraints/constrained_evaluator.hpp"
#include "nsdc/constraints/penalty.hpp"
#include "nsdc/constraints/restoration.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"

namespace nsdc::detail {

/// Solves a constrained problem by running a method on its exact penalty until the weights fit. A weight starts from a
/// ratio of slopes, so it follows the units of both functions. It rises while its constraint is violated at the end of
/// a run, and falls if it is far more than needed, for that slows a method and blunts its stationarity test.
template <std::floating_point Real>
class PenaltySearch {
 public:
  using Solve = std::function<void(Evaluator<Real>&)>;

  PenaltySearch(Solve solve, Oracles<Real> oracles, const Vector<Real>& x0, const Settings& settings)
      : solve_(std::move(solve)),
        problem_(std::move(oracles), x0, settings),
        penalty_(problem_),
        needs_(size(), 1),
        gentlest_(size()) {}

  [[nodiscard]] Result<Vector<Real>> run() && {
    problem_.start();
    if (problem_.evaluate(problem_.x0(), true)) {
      choose_first_weights();
      search();
    }
    return finish();
  }

 private:
  using Goal = typename Penalty<Real>::Goal;

  /// A weight is this many times the ratio of slopes, which is the multiplier if one constraint is active.
  static constexpr Real margin = 3;
  static constexpr Real growth = 10;
  /// Enough for the weights to cross the range of the type's digits twice.
  static constexpr int most_runs = 40;
  /// The runs without a feasible point after which the objective is set aside to look for one.
  static constexpr int runs_before_giving_up = 3;
  static constexpr int most_lowerings = 4;

  /// How a run ended at, or next to, a feasible point.
  struct Ending {
    Result<Vector<Real>> run;
    Real slack = 0;  ///< The difference of values that the tolerance allows there.
  };

  [[nodiscard]] std::size_t size() const { return problem_.terms().size(); }
  [[nodiscard]] Result<Vector<Real>>& best() { return problem_.state().result(); }

  void search() {
    Vector<Real> from = problem_.x0();
    for (int runs = 1; runs <= most_runs && problem_.state().poll(); ++runs) {
      Result<Vector<Real>> end = run_method(Goal::optimum, from);
      if (!problem_.evaluate(end.x, true) || !problem_.state().poll()) return;
      if (end.nonconvex) doubted_ = end.nonconvex;

      if (penalty_.escaped() != 0 || end.status == Status::unbounded) {
        raise(violated_terms(), growth);
        // A run may be stopped before it takes the point at the fence. That says nothing of the multiplier.
        const std::size_t fence = penalty_.escaped();
        if (fence != 0 && problem_.terms()[fence].satisfied) penalty_.weights[fence] *= growth;
        if (end.status == Status::unbounded) restore_feasibility(problem_, end.x);
        end.x = from;
      } else if (settle(end) && !beaten(*ending_) && !lower_weights(end.x) && !try_gentlest_weights()) {
        return;
      }
      if (!best().feasible && runs >= runs_before_giving_up && !find_feasible_point()) return;
      from = lowest_of(end.x, best().x);
    }
  }

  /// One run of the method, whose iterations, clock and stop token are those of the whole.
  Result<Vector<Real>> run_method(Goal goal, const Vector<Real>& from) {
    RunState<Real>& whole = problem_.state();
    StopSource stop;
    const StopCallback forward(whole.settings().stop, [&] { stop.request_stop(); });
    Settings settings = whole.settings();
    settings.target = goal == Goal::feasibility ? 0 : -infinity<double>;
    settings.max_seconds = std::max(settings.max_seconds - whole.seconds(), 0.0);
    settings.stop = stop.get_token();
    settings.on_iteration = [&](const Progress&) { return !whole.next_iteration(); };
    Evaluator<Real> evaluator(penalty_.begin(goal, stop), from, settings);
    solve_(evaluator);
    Result<Vector<Real>> end = std::move(evaluator).finish();
    best().residual = end.residual;
    if (end.iterations >= settings.max_iterations && end.status == Status::iteration_limit)
      whole.stop(end.status, end.message);
    return end;
  }

  /// Slopes are taken at x0 and at a point nearby, for either may vanish at a start such as 0.
  void choose_first_weights() {
    constexpr Real nearby = Real(0.1);
    const Vector<Real>& x0 = problem_.x0();
    const Real reach = problem_.norm() > 0 ? problem_.norm() : 1;
    std::vector<Real> slopes(size());
    const auto measure = [&] {
      for (std::size_t i = 0; i < size(); ++i) {
        const Term<Real>& term = problem_.terms()[i];
        slopes[i] = std::max(slopes[i], term.steepness());
        if (i > 0) problem_.set_scale(i, slopes[i] * reach);
        if (i > 0) gentlest_[i] = std::max(gentlest_[i], least_ratio_of_slopes(term));
        penalty_.fences[i] = Penalty<Real>::fence_distance * std::max(slopes[i] * reach, std::abs(term.value()));
      }
    };
    measure();
    Vector<Real> probe = x0;
    for (Index i = 0; i < x0.size(); ++i) {
      // Multiples of an irrational number break the ties that starts are full of.
      const auto share = static_cast<Real>(std::fmod(0.618034 * static_cast<double>(i + 1), 1.0));
      const Real move = nearby * reach * share / std::sqrt(static_cast<Real>(x0.size()));
      probe[i] += !problem_.box().empty() && x0[i] + move > problem_.box().upper[i] ? -move : move;
    }
    problem_.box().project(probe);
    if (problem_.evaluate(probe, true)) measure();

    for (std::size_t i = 1; i < size(); ++i) {
      if (penalty_.fences[i] == 0) penalty_.fences[i] = infinity<Real>;
      const Real own = slopes[i] > 0 ? slopes[i] : penalty_.fences[i] < infinity<Real> ? penalty_.fences[i] / reach : 1;
      penalty_.weights[i] = margin * (slopes[0] > 0 ? slopes[0] : 1) / own;
    }
  }

  /// Of the objective to the constraint, over the variables that are in both; 0 if there is none.
  [[nodiscard]] Real least_ratio_of_slopes(const Term<Real>& term) {
    Real least = infinity<Real>;
    for (Index j = 0; j < term.g1.size(); ++j) {
      const Real slope = problem_.objective().slope(j);
      if (slope != 0 && term.slope(j) != 0) least = std::min(least, std::abs(slope / term.slope(j)));
    }
    return least < infinity<Real> ? least : 0;
  }

  /// Whether the run ended at a feasible point, or so near one that the difference is within the tolerance. If not,
  /// the weights are raised. The end of the run is the current point.
  bool settle(const Result<Vector<Real>>& end) {
    const Real slack = value_slack();
    const Real charge = penalty_.charge();
    const Real objective = problem_.value();
    if (!problem_.feasible()) {
      const std::vector<bool> violated = violated_terms();
      const bool restored = restore_feasibility(problem_, end.x);
      const Real price = problem_.value() - objective;
      if (!restored || price > charge + slack) {
        // The objective's price for feasibility tells by how much the weights fall short.
        constexpr Real boldest = 1000;
        raise(violated, restored ? std::min(margin * price / charge, boldest) : growth);
        return false;
      }
    }
    // An earlier certificate outlives a run that finds nothing better, judged by the stricter of their tolerances.
    if (ending_) ending_->slack = std::min(ending_->slack, slack);
    Ending ending{end, slack};
    if (end.converged() || !ending_ || !ending_->run.converged() || beaten(*ending_)) ending_ = std::move(ending);
    return true;
  }

  [[nodiscard]] Real value_slack() {
    constexpr Real looseness = 10;
    const Settings& settings = problem_.state().settings();
    const auto tolerance = static_cast<Real>(settings.tolerance.value_or(static_cast<double>(default_tolerance<Real>)));
    Real terms = 0;
    for (std::size_t i = 0; i < size(); ++i) terms += penalty_.weights[i] * problem_.terms()[i].magnitude(problem_.x());
    return looseness * (tolerance * std::max(std::abs(penalty_.value()), Real(1e-4) * terms) + epsilon<Real> * terms);
  }

  /// Whether the best feasible point is clearly better, by the penalty, than where a run ended.
  [[nodiscard]] bool beaten(const Ending& ending) {
    return best().value < ending.run.value - ending.slack && problem_.evaluate(best().x, false) &&
           penalty_.value() < ending.run.value - ending.slack;
  }

  [[nodiscard]] std::vector<bool> violated_terms() const {
    std::vector<bool> violated(size());
    for (std::size_t i = 1; i < size(); ++i) violated[i] = !problem_.terms()[i].satisfied;
    return violated;
  }

  void raise(const std::vector<bool>& violated, Real factor) {
    for (std::size_t i = 1; i < size(); ++i) {
      if (!violated[i]) continue;
      penalty_.weights[i] *= factor;
      const Real slope = problem_.objective().steepness();
      if (slope > 0) needs_[i] = std::max(needs_[i], penalty_.weights[i] * problem_.terms()[i].steepness() / slope);
    }
  }

  /// Whether a weight was so far above the ratio of slopes at x that another run is due.
  bool lower_weights(const Vector<Real>& x) {
    constexpr Real excessive = 30;
    constexpr Real boldest = Real(1e-6);  // where f is nearly flat by itself, the ratio says little
    constexpr Real inactive = Real(1e-3);
    if (lowerings_++ >= most_lowerings || !problem_.evaluate(x, true)) return false;
    const Real reach = std::max(length(x), inactive * length(problem_.x0()));  // a solution at 0 has no size
    bool lowered = false;
    for (std::size_t i = 1; i < size(); ++i) {
      const Term<Real>& term = problem_.terms()[i];
      const Real own = term.steepness();
      const Real needed = needs_[i] * problem_.objective().steepness();
      // A convex inequality that holds with room to spare adds nothing to either part.
      const bool absent = !term.function.f2 && !term.function.equality && term.value() < -inactive * own * reach;
      Real& weight = penalty_.weights[i];
      if (absent || needed == 0 || weight * own <= excessive * needed) continue;
      weight = std::max(margin * needed / own, boldest * weight);
      lowered = true;
      // Out at the fence of a distant start, the objective may outgrow the lower weight.
      const Real nearer = Penalty<Real>::fence_distance * own * reach;
      if (nearer > 0) penalty_.fences[i] = std::min(penalty_.fences[i], nearer);
    }
    return lowered;
  }

  /// Where the variables have very different units, the steepest sets the ratio of slopes, but the gentlest may set the
  /// multiplier. Such weights are tried once. Returns whether there were any.
  bool try_gentlest_weights() {
    constexpr Real excessive = Real(1e5);
    bool lowered = false;
    for (std::size_t i = 1; i < size(); ++i) {
      const Real ratio = std::exchange(gentlest_[i], Real(0));
      if (ratio == 0 || penalty_.weights[i] <= excessive * ratio) continue;
      penalty_.weights[i] = margin * ratio;
      lowered = true;
    }
    return lowered;
  }

  /// Minimises the largest violation, from the least infeasible point and then from the start.
  bool find_feasible_point() {
    for (const Vector<Real>& from : {best().x, problem_.x0()}) {
      if (best().feasible || !problem_.state().poll()) break;
      restore_feasibility(problem_, run_method(Goal::feasibility, from).x);
    }
    return best().feasible;
  }

  [[nodiscard]] Vector<Real> lowest_of(Vector<Real> a, Vector<Real> b) {
    const Real at_a = problem_.evaluate(a, false) ? penalty_.value() : infinity<Real>;
    Vector<Real> lowest = problem_.evaluate(b, false) && penalty_.value() < at_a ? std::move(b) : std::move(a);
    // A run must not start at its fences.
    if (problem_.evaluate(lowest, false)) {
      for (std::size_t i = 1; i < size(); ++i) {
        penalty_.fences[i] =
            std::max(penalty_.fences[i], Penalty<Real>::fence_distance * problem_.terms()[i].violation());
      }
    }
    return lowest;
  }

  Result<Vector<Real>> finish() {
    RunState<Real>& whole = problem_.state();
    Result<Vector<Real>>& result = best();
    const bool stands = ending_ && whole.poll() && !beaten(*ending_) && !whole.stopped();
    if (whole.stopped()) {
      if (!result.feasible && result.status != Status::non_finite) result.message += "; no feasible point was found";
    } else if (!result.feasible) {
      whole.stop(Status::infeasible, "no feasible point was found; x is the least infeasible point seen");
    } else if (stands) {
      whole.stop(ending_->run.status, ending_->run.message);
      result.stationarity = ending_->run.stationarity;
      result.residual = ending_->run.residual;
    } else {
      whole.stop(Status::stalled, "no weights made the penalty exact; the point is feasible, but is not certified");
    }
    if (doubted_ && !result.converged()) {
      result.nonconvex = doubted_;
      result.message += "; the fault may lie in the objective or in a constraint, and nsdc::check tells which";
    }
    result.seconds = whole.seconds();
    return std::move(result);
  }

  Solve solve_;
  ConstrainedEvaluator<Real> problem_;
  Penalty<Real> penalty_;
  std::vector<Real> needs_;     ///< How many times the ratio of slopes each weight was raised to.
  std::vector<Real> gentlest_;  ///< The least ratio of slopes in one variable, around the start.
  int lowerings_ = 0;
  std::optional<Ending> ending_;
  std::optional<Part> doubted_;
};

}  // namespace nsdc::detail
