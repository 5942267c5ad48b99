#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/core/stop.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/local_search.hpp"
#include "nsdc/oracle/constraints/penalty.hpp"

namespace nsdc::detail {

/// Solves a constrained problem by running a method on its exact penalty until the weights fit. A weight starts from
/// the ratio of the lengths of the subgradients, so it follows the units of both functions. It rises while its
/// constraint is violated at the end of a run, and falls if it is far more than needed, for that slows a method and
/// blunts its stationarity test. Feasibility is left to the search that `Auto` uses. Its `Steering` cannot serve:
/// that follows the multipliers of each step, and a method that sees one function gives none.
template <std::floating_point Real>
class PenaltySearch {
 public:
  PenaltySearch(Solve<Real> solve, Oracles<Real> oracles, const Vector<Real>& x0, const Settings& settings)
      : solve_(std::move(solve)), problem_(std::move(oracles), x0, settings) {}

  [[nodiscard]] Result<Vector<Real>> run() && {
    problem_.start();
    Vector<Real> from = problem_.x0();
    bool settled = false;
    for (int runs = 1; runs <= most_runs && !settled && problem_.evaluate(from, true) && whole_.poll(); ++runs) {
      if (runs == 1) choose_first_weights();
      penalty_.most_violation.setZero();
      penalty_.allow_violations(problem_.norm() > 0 ? problem_.norm() : 1);
      const Result<Vector<Real>> end = run_method(from);
      if (!problem_.evaluate(end.x, true) || !whole_.poll()) break;
      if (penalty_.strayed() != 0 || end.status == Status::unbounded) {
        // A run may be stopped before it takes the point that strayed.
        if (penalty_.strayed() != 0 && problem_.term(penalty_.strayed()).satisfied())
          penalty_.weights[penalty_.strayed()] *= growth;
        raise(growth);
        if (end.status == Status::unbounded) restorer().restore(end.x);
      } else {
        if (end.converged() || !(problem_.remote() || whole_.divergence().steady())) problem_.anchor(end.x);
        settled = settles(end);
        from = end.x;
      }
      if (!best().feasible && runs >= runs_before_giving_up && !restorer().find_feasible_point()) break;
      if (!settled) from = lower_of(from, best().x);
    }
    if (!best().feasible && whole_.poll()) restorer().find_feasible_point();
    whole_.stop(Status::stalled, "no weights made the penalty exact; the point is feasible, but is not certified");
    return problem_.finish();
  }

 private:
  using End = typename LocalSearch<Real>::End;

  /// A weight is this many times the ratio of subgradients, which is the multiplier if one constraint is active.
  static constexpr Real margin = 3;
  static constexpr Real growth = 10;
  /// A weight is lowered if it is this many times what it has been seen to need.
  static constexpr Real excessive = 30;
  /// Enough for the weights to cross the range of the type's digits twice.
  static constexpr int most_runs = 40;
  /// The runs without a feasible point after which the objective is set aside to look for one.
  static constexpr int runs_before_giving_up = 3;

  [[nodiscard]] Result<Vector<Real>>& best() { return whole_.result(); }
  [[nodiscard]] LocalSearch<Real>& restorer() { return restorer_ ? *restorer_ : restorer_.emplace(problem_); }

  /// One run of the method, whose iterations, clock and stop token are those of the whole. The first to come near a
  /// limit is ended early, so that its point can be made feasible.
  Result<Vector<Real>> run_method(const Vector<Real>& from) {
    StopSource stop;
    const StopCallback forward(whole_.settings().stop, [&] { stop.request_stop(); });
    Settings settings = whole_.settings();
    settings.target = -infinity<double>;
    settings.max_seconds = std::max(settings.max_seconds - whole_.seconds(), 0.0);
    settings.stop = stop.get_token();
    settings.on_iteration = [&](const Progress& now) {
      whole_.set_phase(now.phase);
      return (problem_.closing() && !std::exchange(closed_, true)) || !whole_.next_iteration();
    };
    Evaluator<Real> evaluator(penalty_.begin(stop), from, settings);
    solve_(evaluator);
    Result<Vector<Real>> end = std::move(evaluator).finish(false);
    best().residual = end.residual;
    if (end.iterations >= settings.max_iterations && end.status == Status::iteration_limit)
      whole_.stop(end.status, end.message);
    return end;
  }

  /// Of the objective's subgradient to constraint i's, at the current point; 0 if either vanishes.
  [[nodiscard]] Real ratio(Index i) const {
    return problem_.steepness(i) > 0 ? static_cast<Real>(problem_.steepness(0) / problem_.steepness(i)) : 0;
  }

  /// At a start such as 0, a subgradient may vanish.
  void choose_first_weights() {
    const auto size_of = [&](Index i) {
      const Real size =
          problem_.steepness(i) > 0 ? static_cast<Real>(problem_.steepness(i)) : std::abs(problem_.term(i).value());
      return size > 0 ? size : 1;
    };
    for (Index i = 1; i < needs_.size(); ++i) penalty_.weights[i] = margin * size_of(0) / size_of(i);
  }

  /// Returns whether any was excessive at the current point.
  bool lower_weights() {
    constexpr Real boldest = Real(1e-6), room = Real(1e-3);
    bool lowered = false;
    for (Index i = 1; i < needs_.size(); ++i) {
      const Term<Real>& term = problem_.term(i);
      const Real needed = needs_[i] * ratio(i);
      // A convex inequality that holds with room to spare adds nothing to either part.
      const bool absent = !term.function.f2 && !term.function.equality && term.value() < -room * term.magnitude;
      if (absent || needed == 0 || penalty_.weights[i] <= excessive * needed) continue;
      penalty_.weights[i] = std::max(margin * needed, boldest * penalty_.weights[i]);
      lowered = true;
    }
    return lowered;
  }

  /// For the constraints that are violated at the current point.
  void raise(Real factor) {
    for (Index i = 1; i < needs_.size(); ++i) {
      if (problem_.term(i).satisfied()) continue;
      penalty_.weights[i] *= factor;
      if (ratio(i) > 0) needs_[i] = std::max(needs_[i], penalty_.weights[i] / ratio(i));
    }
  }

  /// Ends the whole run as this one ended, if that was at a feasible point or within the tolerance of one, under
  /// weights that fit. Otherwise it changes the weights. The end of the run is the current point.
  bool settles(const Result<Vector<Real>>& end) {
    const Real slack = value_slack(), penalty_term = penalty_.penalty_term(), objective = problem_.value();
    if (!problem_.feasible()) {
      const bool restored = restorer().restore(end.x) == End::reached;
      const Real cost = restored ? restorer().descent().model().function(0).value() - objective : infinity<Real>;
      if (!problem_.evaluate(end.x, true) || end.status == Status::cancelled) return false;
      if (cost > penalty_term + slack) {
        // The objective's cost for feasibility tells by how much the weights fall short.
        constexpr Real boldest = 1000;
        raise(restored ? std::min(margin * cost / penalty_term, boldest) : growth);
        return false;
      }
    }
    // Where f is nearly stationary by itself, the ratio says little; so a weight falls on only while that gains.
    const bool gained = end.value < std::exchange(last_value_, end.value) - slack;
    if (end.status == Status::cancelled || (gained && lower_weights())) return false;
    if (best().value < end.value - slack && problem_.evaluate(best().x, false) && penalty_.value() < end.value - slack)
      return false;

    // Large weights can make rounding look like a breach of convexity. The problem's evaluator tells a true one.
    if (end.nonconvex || best().nonconvex || (end.converged() && best().value > end.value + 2 * slack)) {
      whole_.stop(Status::stalled, "no more progress was found; the point may be a solution, but is not certified");
    } else if (whole_.poll()) {
      whole_.stop(end.status, end.message);
      best().stationarity = end.stationarity;
    }
    return true;
  }

  /// The difference of values that the tolerance allows at the current point.
  [[nodiscard]] Real value_slack() {
    constexpr Real looseness = 10, zero_share = Real(1e-4);  // where f is near 0, that share of its terms stands in
    Real terms = 0;
    for (Index i = 0; i < needs_.size(); ++i) terms += penalty_.weights[i] * problem_.term(i).magnitude;
    return looseness *
           (problem_.tolerance() * std::max(std::abs(penalty_.value()), zero_share * terms) + epsilon<Real> * terms);
  }

  [[nodiscard]] Vector<Real> lower_of(Vector<Real> a, Vector<Real> b) {
    const Real at_a = problem_.evaluate(a, false) ? penalty_.value() : infinity<Real>;
    return problem_.evaluate(b, true) && penalty_.value() < at_a ? std::move(b) : std::move(a);
  }

  Solve<Real> solve_;
  ConstrainedEvaluator<Real> problem_;
  RunState<Real>& whole_ = problem_.state();
  Penalty<Real> penalty_{problem_};
  Vector<Real> needs_ = penalty_.weights;  ///< How many times the ratio of subgradients each weight was raised to.
  std::optional<LocalSearch<Real>> restorer_;
  Real last_value_ = infinity<Real>;
  bool closed_ = false;
};

/// x0 lies in the box.
template <std::floating_point Real>
Result<Vector<Real>> solve_penalised(const Solve<Real>& solve, Oracles<Real> oracles, const Vector<Real>& x0,
                                     const Settings& settings) {
  return PenaltySearch<Real>(solve, std::move(oracles), x0, settings).run();
}

#ifdef NSDC_PRECOMPILED
extern template Result<> solve_penalised(const Solve<double>&, Oracles<double>, const Vector<double>&, const Settings&);
#endif

}  // namespace nsdc::detail
