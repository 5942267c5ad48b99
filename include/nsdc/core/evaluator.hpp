#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "nsdc/core/box.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/run_state.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {
namespace detail {

/// The step for a one-sided difference in variable i of x, whose norm is given: the root of epsilon times its size. A
/// variable near zero keeps a share of its size at the start, or else of the size of the others.
template <std::floating_point Real>
[[nodiscard]] Real difference_step(const Vector<Real>& x, Real norm, const Vector<Real>& x0, Index i) {
  constexpr Real kept_share = Real(1e-2);
  const Real typical = norm / std::sqrt(static_cast<Real>(x.size()));
  const Real size = std::max(std::abs(x[i]), kept_share * (x0[i] != 0 ? std::abs(x0[i]) : typical));
  return std::sqrt(epsilon<Real>) * (norm > 0 ? size : 1);
}

/// Whether a linearisation error is negative beyond the rounding of its terms. The user's function may also cancel
/// `hidden` ones within itself: of the size g'x, or of the size that it first had.
template <std::floating_point Real>
[[nodiscard]] bool disproves_convexity(Real error, Real terms, Real hidden) {
  constexpr Real hidden_roundings = 1000 * epsilon<Real>;
  return error < 0 && -error > std::cbrt(epsilon<Real>) * terms + hidden_roundings * hidden;
}

}  // namespace detail

/// A method's only way to the user's functions. It keeps the best point, the limits, the box and the status, so a
/// method has only to take steps while `next_iteration()` is true and to `certify` a point that passes its test.
/// Once the run has ended, every evaluation fails without calling anything.
template <std::floating_point Real>
class Evaluator {
 public:
  /// Built by `minimize`.
  Evaluator(detail::Oracles<Real> oracles, Vector<Real> x0, const Settings& settings)
      : oracles_(std::move(oracles)), x0_(projected(std::move(x0))), state_(settings, x0_) {
    if (box().finite()) state_.confine();
  }

  [[nodiscard]] Index size() const { return x0_.size(); }
  /// The start, projected on the box.
  [[nodiscard]] const Vector<Real>& x0() const { return x0_; }
  [[nodiscard]] Real start_norm() const { return start_norm_; }
  [[nodiscard]] Kind kind() const { return oracles_.kind; }
  [[nodiscard]] const Box<Real>& box() const { return oracles_.box; }
  [[nodiscard]] const Settings& settings() const { return state_.settings(); }
  [[nodiscard]] Real tolerance() const {
    return static_cast<Real>(settings().tolerance.value_or(static_cast<double>(default_tolerance<Real>)));
  }

  [[nodiscard]] const Vector<Real>& best_x() const { return state_.result().x; }
  [[nodiscard]] Real best_value() const { return state_.result().value; }
  [[nodiscard]] std::int64_t iterations() const { return state_.result().iterations; }
  [[nodiscard]] std::int64_t evaluations() const { return state_.result().evaluations; }

  /// The start with its value and what else is needed, whatever the limits. If that is not finite, the run ends.
  [[nodiscard]] Point<Real> start(Need need = Need::all) {
    Point<Real> point(size());
    point.move_to(x0_);
    point.is_start_ = true;
    const bool first = !std::exchange(started_, true);
    learn(point, need | Need::value, first);
    return point;
  }

  /// Projects the point on the box and computes what is needed and not yet known there. False if that is not finite,
  /// which calls for a shorter step, or if the run has ended. Given values alone, g1 is a difference quotient.
  bool evaluate(Point<Real>& point, Need need = Need::all) {
    ensure_started();
    return learn(point, need, false) || (!box().empty() && learn_inside(point, need));
  }

  /// Walks from an evaluated point by steps[0] in the first variable, then by steps[1] in the second, and so on, and
  /// writes the difference quotient of each move. A move that the box or the domain of f bars is made the other way, or
  /// not at all; `steps` receives the moves made. Each costs O(1) beside its value. False if the run has ended.
  bool walk(const Point<Real>& from, Vector<Real>& steps, Vector<Real>& quotients) {
    if (!probe_) probe_.emplace(size());
    Point<Real>& probe = *probe_;
    probe.move_to(from.x_);
    probe.x_squared_ = from.x_squared_;
    Real value = from.value();
    Index recorded = 0;  // once a probe is the best point, this many of its variables are final
    for (Index i = 0; i < size() && !stopped(); ++i) {
      const Real step = std::exchange(steps[i], Real(0));
      quotients[i] = 0;
      if (!move_one(probe, i, from.x_[i], step) && !move_one(probe, i, from.x_[i], -step)) continue;
      const Real before = std::exchange(value, probe.value());
      if (value < best_value() && state_.record(probe, recorded, recorded == 0 ? size() : i + 1)) recorded = i + 1;
      steps[i] = probe.x_[i] - from.x_[i];
      quotients[i] = (value - before) / steps[i];
    }
    return !stopped();
  }

  /// Whether the component has a member `along`.
  [[nodiscard]] bool has_along(Part part) const { return oracle(part).along != nullptr; }

  /// The subgradient of that component at an evaluated point which attains the derivative in direction d.
  bool along(Part part, const Point<Real>& point, const Vector<Real>& d, Vector<Real>& g) {
    CallCount& calls = state_.result().calls.of(part);
    if (!has_along(part) || !state_.poll() || !state_.affords(calls)) return false;
    state_.count(calls, true);
    g.setZero(size());
    oracle(part).along(oracle(part).callable, point.x(), d, g);
    return std::isfinite(checked_squared_norm(part, g));
  }

  /// Call before each iteration: it counts, reports progress, and is false once the run has ended.
  [[nodiscard]] bool next_iteration() {
    ensure_started();
    return state_.next_iteration();
  }

  /// For loops that evaluate nothing: looks at the clock and the stop token.
  [[nodiscard]] bool running() { return state_.poll(); }
  /// Whether the run has ended, without that look.
  [[nodiscard]] bool stopped() const { return state_.stopped(); }

  /// Names the part of the method that is at work, for `Progress`. The text must outlive the run.
  void set_phase(std::string_view phase) { state_.set_phase(phase); }

  /// Reports the norm of the aggregate subgradient that the method last tested.
  void set_residual(Real residual) { state_.result().residual = residual; }

  /// `Result::aggregate` for writing, or null if it is not wanted.
  [[nodiscard]] std::vector<CallWeight>* aggregate() {
    return settings().aggregate_weights && kind() != Kind::values ? &state_.result().aggregate : nullptr;
  }

  /// Ends the run because the method's stationarity test passed at this point. That is convergence only if no clearly
  /// better point was seen and no component was found nonconvex.
  void certify(const Point<Real>& point, Stationarity claim, Real residual) {
    if (stopped()) return;
    set_residual(residual);
    if (state_.result().nonconvex) {
      stall("the stationarity test is void");
    } else if (!point.has(Need::value) || point.value() - best_value() > value_tolerance(point, tolerance())) {
      stall("the stationarity test passed, but not at the best point seen");
    } else {
      if (kind() == Kind::convex) claim = Stationarity::clarke;
      state_.result().stationarity = claim;
      state_.stop(Status::converged, kind() == Kind::convex          ? "a minimum of the convex function was found"
                                     : claim == Stationarity::clarke ? "a Clarke stationary point was found"
                                                                     : "a critical point was found");
    }
  }

  /// Ends the run with nothing certified: as `unbounded` if only rounding has ended a steady fall, and else as
  /// `stalled`. Returning from `solve` does the same.
  void stall(std::string_view why = "no more progress was found; the point may be a solution, but is not certified") {
    if (state_.divergence().lost_in(far_rounding_)) state_.stop_diverged();
    state_.stop(Status::stalled, why);
  }

  /// Ends the run because the method has made the number of iterations in its own options.
  void exhaust(std::string_view why) { state_.stop(Status::iteration_limit, why); }

  /// The error at `centre` of the component's linearisation at `source`, at least 0. `product` is the product of that
  /// subgradient with source - centre. An error that is negative beyond rounding disproves convexity, and is reported.
  Real linearisation_error(Part part, const Point<Real>& centre, const Point<Real>& source, Real product) {
    const Real error = centre.f(part) - source.f(part) + product;
    const Real terms = std::abs(centre.f(part)) + std::abs(source.f(part)) + std::abs(product);
    const Real hidden = terms + source.g_norm(part) * (source.norm() + centre.norm());
    if (first_magnitude_ == 0) first_magnitude_ = hidden;
    if (detail::disproves_convexity(error, terms, hidden + first_magnitude_)) {
      seems_convex_ = false;
      if (kind() >= Kind::dc) report_nonconvex(part);
    }
    return std::max(error, Real(0));
  }

  /// Names the component in the result and bars convergence. The run goes on.
  void report_nonconvex(Part part) {
    if (!state_.result().nonconvex) state_.result().nonconvex = part;
  }

  /// Whether no linearisation error has been negative so far, whatever was promised of f.
  [[nodiscard]] bool seems_convex() const { return seems_convex_; }

  /// Whether a component has been reported so.
  [[nodiscard]] bool found_nonconvex() const { return state_.result().nonconvex.has_value(); }

  /// The largest difference of values that can count as a relative change of `relative` at the point.
  [[nodiscard]] Real value_tolerance(const Point<Real>& point, Real relative) const {
    return relative * std::max(std::abs(point.value()), stand_in(std::max(first_order_size(point), fall(point)))) +
           rounding_level(point);
  }

  /// Where f is near zero, this share of a typical change of f stands in for |f|. It is never more than 1: a heavy
  /// term, a steep start or a far origin makes every such change say nothing of the rest of f.
  [[nodiscard]] static Real stand_in(Real change) {
    constexpr Real share = Real(1e-4);
    return std::min(Real(1), share * change);
  }

  /// How far the point is below the start.
  [[nodiscard]] Real fall(const Point<Real>& point) const { return state_.first_value() - point.value(); }

  /// How much f1 changes, to first order, when each variable changes by its own size here or at the start.
  [[nodiscard]] Real first_order_size(const Point<Real>& point) const { return first_order_size(point, 1); }

  /// The change of the value that rounding can cause: that of f1 - f2, and that of x itself.
  [[nodiscard]] Real rounding_level(const Point<Real>& point) const {
    return roundings * (point.noise() + detail::epsilon<Real> * first_order_size(point, start_share));
  }

  /// A bound on `value_tolerance` that costs O(1).
  [[nodiscard]] Real tolerance_bound(const Point<Real>& point, Real relative) const {
    const Real size = point.has(Need::g1) ? point.g_norm(Part::f1) * (point.norm() + start_norm_) : 0;
    return relative * (std::abs(point.value()) + stand_in(std::max(size, fall(point)))) +
           roundings * (point.noise() + detail::epsilon<Real> * size);
  }

  /// A variable that has gone to zero keeps this share of its size at the start.
  static constexpr Real start_share = Real(1e-3);

  /// Called by `minimize`. A run that is part of another leaves it to that to look ahead.
  [[nodiscard]] Result<Vector<Real>> finish(bool whole = true) && {
    ensure_started();
    stall();
    if (whole) state_.look_ahead(x0_, [this](const Vector<Real>& x) { return on_ray(x); });
    Result<Vector<Real>>& result = state_.result();
    if (result.nonconvex) {
      result.message += "; " + name(*result.nonconvex) + " is not convex, or its subgradient is wrong";
    }
    result.seconds = state_.seconds();
    return std::move(result);
  }

 private:
  /// A difference of two values has a few times the error of one.
  static constexpr Real roundings = 4;

  [[nodiscard]] Real first_order_size(const Point<Real>& point, Real share) const {
    if (!point.has(Need::g1)) return 0;
    Real sum = 0;
    for (Index i = 0; i < size(); ++i)
      sum += std::abs(point.g1()[i]) * std::max(std::abs(point.x()[i]), share * std::abs(x0_[i]));
    return sum;
  }

  [[nodiscard]] Vector<Real> projected(Vector<Real> x) const {
    box().project(x);
    return x;
  }

  [[nodiscard]] const detail::Oracle<Real>& oracle(Part part) const {
    return part == Part::f1 ? oracles_.f1 : oracles_.f2;
  }

  [[nodiscard]] std::string name(Part part) const { return oracles_.f2 ? std::string(to_string(part)) : "f (f1)"; }

  void ensure_started() {
    if (!started_) static_cast<void>(start(Need::value));
  }

  /// Whether the point is so far out that the whole fall from the start could be rounding.
  [[nodiscard]] bool is_lost(const Point<Real>& point) const {
    return point.value() < best_value() && start_share * point.norm() > start_norm_ && point.blurs(fall(point));
  }

  bool learn(Point<Real>& point, Need need, bool whatever_the_limits) {
    if (point.has(need)) return true;
    if (point.failed_) return false;
    if (!whatever_the_limits && !(state_.poll() && affords(point, Part::f1, need) && affords(point, Part::f2, need))) {
      return false;
    }
    if (point.known_ == Need::nothing && !admit(point)) return false;

    const bool had_value = point.has(Need::value);
    const bool finite = call(point, Part::f1, need) && call(point, Part::f2, need);
    if (finite && !had_value && point.has(Need::value) && std::isfinite(point.value()) && !is_lost(point))
      state_.record(point);
    point.failed_ = !finite || !std::isfinite(point.f_[0] - point.f_[1] + point.g_squared_[0] + point.g_squared_[1]);
    if (point.failed_ && point.is_start_) refuse_start(point);
    if (state_.divergence().steady() && point.value() <= best_value())
      far_rounding_ = std::max(far_rounding_, rounding_level(point));
    if (!point.failed_ && !point.has(need)) difference(point);
    return point.has(need);
  }

  /// A logarithm or a root is not finite at a bound, or its subgradient is not, and yet the solution may be as near to
  /// it as rounding allows. If the point does better that far inside, those bounds move there for the rest of the run.
  bool learn_inside(Point<Real>& point, Need need) {
    if (!point.failed_ || point.is_start_) return false;
    const bool located = !std::isfinite(point.g_squared_[0] + point.g_squared_[1]);
    Box<Real>& bounds = oracles_.box;
    bool moved = false;
    for (Index i = 0; i < size(); ++i) {
      Real& entry = point.x_[i];
      inset_[i] = 0;
      if ((entry != bounds.lower[i] && entry != bounds.upper[i]) || entry == x0_[i]) continue;
      if (located && std::isfinite(point.g_[0][i] + point.g_[1][i])) continue;
      const Real margin = detail::epsilon<Real> * std::max(std::abs(entry), start_share * std::abs(x0_[i]));
      inset_[i] = entry == bounds.lower[i] ? margin : -margin;
      entry = std::clamp(entry + inset_[i], bounds.lower[i], bounds.upper[i]);
      moved = true;
    }
    if (!moved) return false;
    static_cast<void>(point.edit());
    if (!learn(point, need, false)) return false;
    for (Index i = 0; i < size(); ++i) {
      if (inset_[i] != 0) (inset_[i] > 0 ? bounds.lower : bounds.upper)[i] = point.x_[i];
    }
    return true;
  }

  /// A value counts even where its subgradient overflows.
  detail::RayValue<Real> on_ray(const Vector<Real>& x) {
    Point<Real>& probe = probe_ ? *probe_ : probe_.emplace(size());
    probe.move_to(x);
    learn(probe, Need::value, false);
    if (!detail::includes(probe.known_, Need::f1)) return {};
    const Real value = probe.f_[0] - probe.f_[1];
    return {std::isfinite(value) ? value : std::numeric_limits<Real>::quiet_NaN(), rounding_level(probe)};
  }

  /// One move of `walk`, which is undone unless it gives a finite value.
  bool move_one(Point<Real>& probe, Index i, Real origin, Real step) {
    const Real moved = box().empty() ? origin + step : std::clamp(origin + step, box().lower[i], box().upper[i]);
    if (moved == origin || !std::isfinite(moved)) return false;
    probe.edit()[i] = moved;
    if (state_.poll() && probe_value(probe) && std::isfinite(probe.value())) return true;
    probe.edit()[i] = origin;
    return false;
  }

  /// A lone function of values is the usual case in a walk, and may cost less than the general bookkeeping.
  bool probe_value(Point<Real>& probe) {
    if (!oracles_.f2) probe.known_ = Need::g2;
    if (oracles_.f2 || !oracles_.f1.value) {
      return affords(probe, Part::f1, Need::f1) && affords(probe, Part::f2, Need::f2) &&
             call(probe, Part::f1, Need::f1) && call(probe, Part::f2, Need::f2);
    }
    CallCount& calls = state_.result().calls.f1;
    if (!state_.affords(calls)) return false;
    state_.count(calls, false);
    probe.f_[0] = oracles_.f1.value(oracles_.f1.callable, probe.x_);
    probe.known_ = Need::f1 | Need::g2;
    return true;
  }

  bool admit(Point<Real>& point) const {
    box().project(point.x_);
    if (!point.measured_ || !box().empty()) point.x_squared_ = detail::inner(point.x_, point.x_);
    point.f_ = point.g_squared_ = {};
    if (!oracles_.f2) point.known_ = Need::g2;
    point.failed_ = !std::isfinite(point.x_squared_) && !point.is_start_;
    return !point.failed_;
  }

  [[nodiscard]] bool lacks(const Point<Real>& point, Part part, Need need) const {
    const auto missing = [&](Need what) { return detail::includes(need, what) && !point.has(what); };
    return oracle(part) &&
           (missing(detail::value_of(part)) || (missing(detail::subgradient_of(part)) && oracle(part).subgradient));
  }

  bool affords(const Point<Real>& point, Part part, Need need) {
    return !lacks(point, part, need) || state_.affords(state_.result().calls.of(part));
  }

  /// One call of the component, if one is needed. False if its value is not finite.
  bool call(Point<Real>& point, Part part, Need need) {
    if (!lacks(point, part, need)) return true;
    const detail::Oracle<Real>& f = oracle(part);
    const auto slot = Point<Real>::at(part);
    const bool subgradient = f.subgradient && (!f.value || detail::includes(need, detail::subgradient_of(part)));
    if (subgradient && part == Part::f1) point.call_ = state_.result().calls.f1.total();
    state_.count(state_.result().calls.of(part), subgradient);
    if (subgradient) {
      point.g_[slot].setZero();
      point.f_[slot] = f.subgradient(f.callable, point.x_, point.g_[slot]);
      point.g_squared_[slot] = checked_squared_norm(part, point.g_[slot]);
    } else {
      point.f_[slot] = f.value(f.callable, point.x_);
    }
    point.known_ = point.known_ | (subgradient ? detail::subgradient_of(part) : detail::value_of(part));
    return std::isfinite(point.f_[slot]);
  }

  [[nodiscard]] Real checked_squared_norm(Part part, const Vector<Real>& g) const {
    if (g.size() != size()) {
      detail::reject(name(part), " resized its subgradient g from size ", size(), " to ", g.size());
    }
    return detail::inner(g, g);
  }

  void refuse_start(const Point<Real>& point) {
    const bool values = std::isfinite(point.f_[0]) && std::isfinite(point.f_[1]);
    const Part part = std::isfinite(values ? point.g_squared_[0] : point.f_[0]) ? Part::f2 : Part::f1;
    if (!values) state_.result().value = point.f_[0] - point.f_[1];
    state_.stop(Status::non_finite, values ? "the subgradient of " + name(part) + " is not finite (or overflows) at x0"
                                           : "the value of " + name(part) + " is not finite at x0");
  }

  /// One-sided differences, towards whichever side the box and the domain allow. Every probe is an evaluation.
  void difference(Point<Real>& point) {
    if (!probe_) probe_.emplace(size());
    Point<Real>& probe = *probe_;
    probe.move_to(point.x_);
    for (Index i = 0; i < size() && !stopped(); ++i) {
      const Real step = detail::difference_step(point.x_, point.norm(), x0_, i);
      point.g_[0][i] = 0;
      for (const Real side : {step, -step}) {
        probe.edit()[i] = point.x_[i] + side;
        if (!learn(probe, Need::value, false) || probe.x_[i] == point.x_[i]) continue;
        point.g_[0][i] = (probe.value() - point.value()) / (probe.x_[i] - point.x_[i]);
        break;
      }
      probe.edit()[i] = point.x_[i];
    }
    point.g_squared_[0] = detail::inner(point.g_[0], point.g_[0]);
    if (!stopped() && std::isfinite(point.g_squared_[0])) point.known_ = point.known_ | Need::g1;
  }

  detail::Oracles<Real> oracles_;
  Vector<Real> x0_;
  detail::RunState<Real> state_;
  std::optional<Point<Real>> probe_;
  Vector<Real> inset_ = Vector<Real>(box().lower.size());
  Real start_norm_ = detail::length(x0_);
  Real first_magnitude_ = 0;
  Real far_rounding_ = 0;  ///< At the best points of a steady fall.
  bool seems_convex_ = true;
  bool started_ = false;
};

namespace detail {

/// A method without its type.
template <std::floating_point Real>
using Solve = std::function<void(Evaluator<Real>&)>;

template <std::floating_point Real>
Result<Vector<Real>> solve_unconstrained(const Solve<Real>& solve, Oracles<Real> oracles, Vector<Real> x0,
                                         const Settings& settings) {
  Evaluator<Real> evaluator(std::move(oracles), std::move(x0), settings);
  solve(evaluator);
  return std::move(evaluator).finish();
}

#ifdef NSDC_PRECOMPILED
extern template Result<> solve_unconstrained(const Solve<double>&, Oracles<double>, Vector<double>, const Settings&);
#endif

}  // namespace detail
}  // namespace nsdc
