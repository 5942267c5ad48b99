#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/core/box.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/run_state.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/linalg/vector.hpp"

namespace nsdc::detail {

/// The objective or a constraint, with what is known of it at the current point.
template <std::floating_point Real>
struct Term {
  Constraint<Real> function;
  Real f1 = 0;
  Real f2 = 0;
  Vector<Real> g1;
  Vector<Real> g2;  ///< Empty without an f2.
  Real scale = 0;   ///< How much it varies around the start.
  bool satisfied = true;

  [[nodiscard]] Real value() const { return f1 - f2; }
  [[nodiscard]] Real violation() const { return function.equality ? std::abs(value()) : std::max(value(), Real(0)); }
  [[nodiscard]] Real slope(Index i) const { return function.f2 ? g1[i] - g2[i] : g1[i]; }

  [[nodiscard]] Real steepness() const {
    Real sum = 0;
    for (Index i = 0; i < g1.size(); ++i) sum += slope(i) * slope(i);
    return std::sqrt(sum);
  }

  /// The size of the terms whose rounding is in the value at x.
  [[nodiscard]] Real magnitude(const Vector<Real>& x) const {
    Real sum = std::abs(f1) + std::abs(f2);
    for (Index i = 0; i < x.size(); ++i) sum += std::abs(slope(i) * x[i]);
    return sum;
  }
};

/// Calls the objective and all the constraints at one point after another, and enters each in the state of the whole
/// run. So the limits, the target and the best point concern the user's problem, whatever penalty a method sees.
template <std::floating_point Real>
class ConstrainedEvaluator {
 public:
  /// x0 lies in the box.
  ConstrainedEvaluator(Oracles<Real> oracles, const Vector<Real>& x0, const Settings& settings)
      : oracles_(std::move(oracles)), state_(settings, x0), x0_(x0), x_(x0), centre_(x0) {
    const auto add = [&](const Constraint<Real>& function) {
      const Index size = x0.size();
      terms_.push_back(
          {.function = function, .g1 = Vector<Real>::Zero(size), .g2 = Vector<Real>::Zero(function.f2 ? size : 0)});
      has_value_call_ = has_value_call_ || function.f1.value || function.f2.value;
      needs_differences_ = needs_differences_ || !function.f1.subgradient;
    };
    add({.f1 = oracles_.f1, .f2 = oracles_.f2, .kind = oracles_.kind});
    for (const Constraint<Real>& constraint : oracles_.constraints) add(constraint);
    centre_values_.resize(terms_.size());
  }

  [[nodiscard]] RunState<Real>& state() { return state_; }
  [[nodiscard]] const Box<Real>& box() const { return oracles_.box; }
  [[nodiscard]] const Vector<Real>& x0() const { return x0_; }
  /// Whether values alone cost less than values with subgradients.
  [[nodiscard]] bool has_value_call() const { return has_value_call_; }

  /// The objective, then the constraints.
  [[nodiscard]] std::span<const Term<Real>> terms() const { return terms_; }
  [[nodiscard]] const Term<Real>& objective() const { return terms_[0]; }
  [[nodiscard]] std::span<const Term<Real>> constraints() const { return terms().subspan(1); }

  // The current point: the last that `evaluate` accepted.
  [[nodiscard]] const Vector<Real>& x() const { return x_; }
  [[nodiscard]] Real norm() const { return norm_; }
  [[nodiscard]] Real f1() const { return objective().f1; }
  [[nodiscard]] Real f2() const { return objective().f2; }
  [[nodiscard]] Real value() const { return objective().value(); }
  [[nodiscard]] Real noise() const { return 2 * epsilon<Real> * (std::abs(f1()) + std::abs(f2())); }
  [[nodiscard]] Real violation() const { return violation_; }
  [[nodiscard]] bool feasible() const { return feasible_; }
  [[nodiscard]] bool has_subgradients() const { return has_subgradients_; }

  /// Evaluates x0 whatever the limits. If something there is not finite, the run ends.
  void start() {
    norm_ = length(x_);
    if (!call_all(true)) return refuse_start();
    const Real reach = norm_ > 0 ? norm_ : 1;
    for (std::size_t i = 1; i < terms_.size(); ++i) set_scale(i, terms_[i].steepness() * reach);
    enter(true);
    has_values_ = true;
    has_subgradients_ = !needs_differences_;
  }

  /// Tells how much a constraint varies around the start.
  void set_scale(std::size_t index, Real scale) {
    Term<Real>& term = terms_[index];
    term.scale = std::max({term.scale, scale, std::abs(term.value())});
  }

  /// Moves to x, which lies in the box. False if something there is not finite, or the run has ended.
  bool evaluate(const Vector<Real>& x, bool subgradients) {
    if (has_values_ && (has_subgradients_ || !subgradients) && x == x_) return true;
    x_ = x;
    subgradients = subgradients || !has_value_call_;
    has_subgradients_ = false;
    has_values_ = visit(subgradients) && (!subgradients || !needs_differences_ || difference());
    has_subgradients_ = has_values_ && subgradients;
    return has_values_;
  }

 private:
  /// No solver can place x so that a constraint is nearer to zero than some roundings of its terms.
  static constexpr Real roundings = 64 * epsilon<Real>;

  bool visit(bool subgradients) {
    if (!state_.poll() || !state_.affords(state_.result().calls.f1)) return false;
    norm_ = length(x_);
    if (!std::isfinite(norm_) || !call_all(subgradients)) return false;
    enter(subgradients);
    return true;
  }

  bool call_all(bool subgradients) {
    for (Term<Real>& term : terms_) {
      if (!call(term, Part::f1, subgradients) || (term.function.f2 && !call(term, Part::f2, subgradients)))
        return false;
    }
    return std::isfinite(value());
  }

  /// The objective's f1 comes first at every point, so no callable is called more often than is counted.
  bool call(Term<Real>& term, Part part, bool subgradients) {
    const Oracle<Real>& f = part == Part::f1 ? term.function.f1 : term.function.f2;
    Real& value = part == Part::f1 ? term.f1 : term.f2;
    Vector<Real>& kept = part == Part::f1 ? term.g1 : term.g2;
    const bool with_subgradient = f.subgradient && (subgradients || !f.value);
    if (&term == terms_.data()) state_.count(state_.result().calls.of(part), with_subgradient);
    last_called_ = {&term, part};
    if (!with_subgradient) return std::isfinite(value = f.value(f.callable, x_));

    Vector<Real>& g = subgradients ? kept : discarded_;
    g.setZero(x_.size());
    value = f.subgradient(f.callable, x_, g);
    if (g.size() != x_.size()) {
      reject(term.function.name(part), " resized its subgradient g from size ", x_.size(), " to ", g.size());
    }
    return std::isfinite(value) && (!subgradients || std::isfinite(inner(g, g)));
  }

  /// Unless the user sets it, the tolerance is relative for a constraint in small units, and no finer than rounding for
  /// one in large units. Slopes from an earlier point may only make it stricter.
  [[nodiscard]] bool satisfies(const Term<Real>& term, bool slopes_are_fresh) const {
    const Real violation = term.violation();
    if (const auto& given = state_.settings().feasibility_tolerance) return violation <= static_cast<Real>(*given);
    if (violation == 0) return true;
    constexpr Real tolerance = default_tolerance<Real>;
    const Real magnitude = term.magnitude(x_);
    const Real relative = std::max(tolerance * std::min(magnitude, term.scale), roundings * term.scale);
    return violation <= std::min(tolerance, relative) || (slopes_are_fresh && violation <= roundings * magnitude);
  }

  void enter(bool subgradients) {
    violation_ = 0;
    feasible_ = true;
    for (Term<Real>& term : std::span(terms_).subspan(1)) {
      term.satisfied = satisfies(term, subgradients && term.function.f1.subgradient);
      feasible_ = feasible_ && term.satisfied;
      violation_ = std::max(violation_, term.violation());
    }
    state_.record_constrained(*this, violation_, feasible_);
  }

  /// One-sided differences for each function given by values alone. Differences of the penalty would straddle its
  /// kinks, which is where the solution lies. Every probe is an evaluation.
  bool difference() {
    centre_ = x_;
    for (std::size_t k = 0; k < terms_.size(); ++k)
      centre_values_[k] = {terms_[k].f1, terms_[k].f2, terms_[k].satisfied};
    const Real centre_norm = norm_, centre_violation = violation_;
    const bool centre_feasible = feasible_;
    const Real typical = norm_ > 0 ? norm_ / std::sqrt(static_cast<Real>(x_.size())) : 1;
    for (Index i = 0; i < x_.size(); ++i) {
      const Real size = std::max({std::abs(centre_[i]), Real(1e-2) * std::abs(x0_[i]), Real(1e-1) * typical});
      const Real step = std::sqrt(epsilon<Real>) * size;
      const bool moved = probe(i, step) || probe(i, -step);
      for (std::size_t k = 0; k < terms_.size(); ++k) {
        if (terms_[k].function.f1.subgradient) continue;
        terms_[k].g1[i] = moved ? (terms_[k].f1 - centre_values_[k].f1) / (x_[i] - centre_[i]) : 0;
      }
      x_[i] = centre_[i];
    }
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      terms_[k].f1 = centre_values_[k].f1;
      terms_[k].f2 = centre_values_[k].f2;
      terms_[k].satisfied = centre_values_[k].satisfied;
    }
    norm_ = centre_norm;
    violation_ = centre_violation;
    feasible_ = centre_feasible;
    return !state_.stopped();
  }

  bool probe(Index i, Real step) {
    x_[i] = box().empty() ? centre_[i] + step : std::clamp(centre_[i] + step, box().lower[i], box().upper[i]);
    return x_[i] != centre_[i] && visit(false);
  }

  void refuse_start() {
    const auto [term, part] = last_called_;
    const bool has_value = std::isfinite(part == Part::f1 ? term->f1 : term->f2);
    state_.result().value = value();
    state_.result().feasible = false;
    state_.result().violation = std::numeric_limits<Real>::quiet_NaN();
    state_.stop(Status::non_finite, (has_value ? "the subgradient of " : "the value of ") + term->function.name(part) +
                                        " is not finite at x0");
  }

  struct Values {
    Real f1 = 0;
    Real f2 = 0;
    bool satisfied = true;
  };

  Oracles<Real> oracles_;
  RunState<Real> state_;
  std::vector<Term<Real>> terms_;
  bool has_value_call_ = false;
  bool needs_differences_ = false;
  Vector<Real> x0_;

  Vector<Real> x_;
  Real norm_ = 0;
  Real violation_ = 0;
  bool feasible_ = false;
  bool has_values_ = false;
  bool has_subgradients_ = false;
  std::pair<const Term<Real>*, Part> last_called_;

  Vector<Real> centre_;
  std::vector<Values> centre_values_;
  Vector<Real> discarded_;
};

}  // namespace nsdc::detail
