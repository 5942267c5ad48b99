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
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/feasibility.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/run_state.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/row.hpp"

namespace nsdc::detail {

/// What is known of the objective or of a constraint at one point, beside its subgradients.
template <std::floating_point Real>
struct Reading {
  Real f1 = 0;
  Real f2 = 0;
  Real violation = 0;  ///< 0 for the objective.
  Real magnitude = 0;  ///< The size of the terms whose rounding is in the value.
  Real tolerance = 0;  ///< The violation that counts as none.

  [[nodiscard]] Real value() const { return f1 - f2; }
  [[nodiscard]] bool satisfied() const { return violation <= tolerance; }
};

/// The objective or a constraint, with what is known of it at the current point.
template <std::floating_point Real>
struct Term : Reading<Real> {
  ScalarConstraint<Real> function;
  Row<Wide<Real>> g = {};    ///< Of f1 - f2.
  Row<Wide<Real>> g2 = {};   ///< Empty without an f2.
  Real scale = 0;            ///< How much it varies around the start.
  Real first_magnitude = 0;  ///< At the start.
  Real first_intercept = 0;
};

/// Calls the objective and all the constraints at one point after another, and enters each in the state of the whole
/// run. So the limits, the target and the best point concern the user's problem, whatever penalty a method sees.
/// `Evaluator` cannot serve: it holds two dense subgradients for each point, and this a sparse row for each function.
template <std::floating_point Real>
class ConstrainedEvaluator {
 public:
  using Work = Wide<Real>;

  /// x0 lies in the box.
  ConstrainedEvaluator(Oracles<Real> oracles, const Vector<Real>& x0, const Settings& settings)
      : oracles_(std::move(oracles)),
        state_(settings, x0),
        terms_(oracles_.constraints.size() + 1),
        x0_(x0),
        x_(x0),
        g1_(x0),
        g2_(x0),
        units_(Vector<Work>::Ones(x0.size())),
        scaled_(x0.size()),
        earlier_x_(x0),
        earlier_(terms_.size()) {
    terms_[0].function = {.f1 = oracles_.f1, .f2 = oracles_.f2, .kind = oracles_.kind};
    if (box().finite()) state_.confine();
    Index varying = 0;
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      if (i > 0) terms_[i].function = oracles_.constraints[i - 1];
      const ScalarConstraint<Real>& function = terms_[i].function;
      has_value_call_ = has_value_call_ || function.f1.value || function.f2.value;
      needs_differences_ = needs_differences_ || !function.f1.subgradient;
      varying += function.affine ? 0 : 1;
    }
    reserves_rows_ = varying * size() <= most_reserved;
    for (Term<Real>& term : terms_) {
      if (reserves_rows_ && !term.function.affine) term.g.reserve(size());
      if (reserves_rows_ && term.function.f2) term.g2.reserve(size());
    }
  }

  [[nodiscard]] Index size() const { return x0_.size(); }
  [[nodiscard]] RunState<Real>& state() { return state_; }
  [[nodiscard]] const Box<Real>& box() const { return oracles_.box; }
  [[nodiscard]] const Vector<Real>& x0() const { return x0_; }
  [[nodiscard]] Real tolerance() const {
    return static_cast<Real>(state_.settings().tolerance.value_or(static_cast<double>(default_tolerance<Real>)));
  }
  /// Whether values alone cost less than values with subgradients.
  [[nodiscard]] bool has_value_call() const { return has_value_call_; }
  /// Whether some function is given by values alone.
  [[nodiscard]] bool needs_differences() const { return needs_differences_; }
  /// Whether there is memory for a dense row for each function that is not affine, so that none has to grow.
  [[nodiscard]] bool reserves_rows() const { return reserves_rows_; }

  /// The objective, then the constraints.
  [[nodiscard]] std::span<const Term<Real>> terms() const { return terms_; }
  [[nodiscard]] const Term<Real>& term(Index i) const { return terms_[static_cast<std::size_t>(i)]; }
  [[nodiscard]] const Term<Real>& objective() const { return terms_[0]; }

  /// Subgradients are reported for the variables x_j / unit_j. All units are 1 at first.
  [[nodiscard]] const Vector<Work>& units() const { return units_; }

  /// Multiplies each unit by a power of 2.
  void rescale(const Vector<Work>& factors) {
    for (Index j = 0; j < size(); ++j) units_[j] *= factors[j];
    for (Term<Real>& term : terms_) {
      term.g.scale(factors.data());
      term.g2.scale(factors.data());
    }
  }

  // The current point: the last that `evaluate` accepted.
  [[nodiscard]] const Vector<Real>& x() const { return x_; }
  [[nodiscard]] Real norm() const { return norm_; }
  [[nodiscard]] Real f1() const { return objective().f1; }
  [[nodiscard]] Real f2() const { return objective().f2; }
  [[nodiscard]] Real value() const { return objective().value(); }
  [[nodiscard]] Real noise() const { return 2 * epsilon<Real> * (std::abs(f1()) + std::abs(f2())); }
  /// The length of term i's subgradient, in the user's variables.
  [[nodiscard]] Work steepness(Index i) const {
    const Row<Work>& g = term(i).g;
    Work squared = 0;
    for (Index k = 0; k < g.count(); ++k) squared += std::pow(g.value(k) / units_[g.column(k)], 2);
    return std::sqrt(squared);
  }
  /// By the working tolerance.
  [[nodiscard]] bool feasible() const { return feasible_; }
  [[nodiscard]] bool has_subgradients() const { return has_subgradients_; }

  /// Evaluates x0 whatever the limits. If something there is not finite, the run ends.
  void start() {
    norm_ = length(x_);
    if (!call_all(true) || faulty_) return refuse_start();
    const Real reach = norm_ > 0 ? norm_ : 1;
    trusted_norm_ = reach;
    for (Term<Real>& term : terms_) {
      const auto steepness = static_cast<Real>(term.g.norm());
      term.scale = steepness * reach;
      if (steepness > 0) trusted_norm_ = std::max(trusted_norm_, term.violation / steepness);
    }
    feasibility_.anchor(trusted_norm_);
    enter(true);
    started_ = has_values_ = true;
    has_subgradients_ = !needs_differences_;
  }

  /// Moves to x, which lies in the box. False if something there is not finite, or the run has ended.
  bool evaluate(const Vector<Real>& x, bool subgradients) {
    subgradients = subgradients || !has_value_call_;
    const bool known = has_values_ && x == x_;
    if (known && (has_subgradients_ || !subgradients)) return true;
    x_ = x;
    has_values_ = visit(subgradients) && (!subgradients || !needs_differences_ || difference());
    has_subgradients_ = has_values_ && subgradients;
    return has_values_;
  }

  /// Whether only the reserve is left of some limit, which is for restoring feasibility.
  [[nodiscard]] bool closing() const {
    const Settings& limits = state_.settings();
    const Result<Vector<Real>>& used = state_.result();
    const auto within_reserve = [](auto spent, auto limit, double per_step) {
      const double left = static_cast<double>(limit) - static_cast<double>(spent);
      return left <= std::clamp(reserve_share * static_cast<double>(limit), least_reserve * per_step,
                                most_reserve * per_step) &&
             left < static_cast<double>(spent);
    };
    if (within_reserve(used.iterations, limits.max_iterations, 1) ||
        within_reserve(used.evaluations, limits.max_evaluations,
                       needs_differences_ ? static_cast<double>(size() + 1) : 1))
      return true;
    if (limits.max_seconds == infinity<double> || used.iterations == 0) return false;
    constexpr double shortest_step = 1e-4;  // seconds; the system may hold a run up for longer
    const double seconds = state_.seconds();
    return within_reserve(seconds, limits.max_seconds,
                          std::max(seconds / static_cast<double>(used.iterations), shortest_step));
  }

  /// Whether x is far larger than the start and the first feasible point.
  [[nodiscard]] bool far_out(const Vector<Real>& x) const {
    return reference_norm_ > 0 && length(x) > same_scale * reference_norm_;
  }
  [[nodiscard]] Real first_feasible_value() const { return first_feasible_value_; }

  /// Whether the lowest feasible point is so far out that those two are lost in its rounding, in a direction that the
  /// box leaves open.
  [[nodiscard]] bool remote() const { return remote_; }

  /// Says that the current point is as near to feasible as can be, so that the search may go on from there. Far enough
  /// out, rounding hides any conflict; so until a feasible point is known, the violations must be small at the start's
  /// scale too.
  void trust_current_point() {
    constexpr Real slight = clearly * default_tolerance<Real>;
    const auto large = [](const Term<Real>& term) {
      return term.violation > slight * std::max(term.scale, term.first_magnitude);
    };
    if (!state_.result().feasible && std::ranges::any_of(terms_, large)) return;
    trusted_norm_ = std::max(trusted_norm_, norm_);
    if (!state_.result().feasible) feasibility_.anchor(norm_);
    if (has_values_ && !state_.stopped()) enter(has_subgradients_);
  }

  /// Says that a method has come to rest at x, so that it may be the answer though rounding violates a constraint.
  void anchor(const Vector<Real>& x) {
    if (!state_.result().feasible) return;
    feasibility_.anchor(length(x));
    if (lowest_ < state_.result().value && far_out(x) && evaluate(x, true)) enter(true);
  }

  /// Says in the result's message which function contradicted its convexity, if one did.
  [[nodiscard]] Result<Vector<Real>> finish() {
    state_.look_ahead(x0_, [this](const Vector<Real>& x) { return on_ray(x); });
    Result<Vector<Real>>& result = state_.result();
    if (result.status == Status::iteration_limit || result.status == Status::evaluation_limit ||
        result.status == Status::time_limit || result.status == Status::cancelled)
      withdraw_excuse();
    if (!result.feasible && result.status == Status::stalled) {
      result.status = Status::locally_infeasible;
      result.message = "no feasible point was found, but there may be one; x is the least infeasible point seen";
    } else if (!result.feasible && result.status != Status::non_finite && result.status != Status::infeasible) {
      result.message += "; no feasible point was found";
    }
    if (result.nonconvex)
      result.message +=
          "; " + nonconvex_->function.name(*result.nonconvex) + " is not convex, or its subgradient is wrong";
    result.seconds = state_.seconds();
    return std::move(result);
  }

 private:
  static constexpr Real roundings = Feasibility<Real>::roundings, same_scale = Feasibility<Real>::same_scale;
  /// The reserve is this share of a limit, but between so many steps.
  static constexpr double reserve_share = 0.1, least_reserve = 3, most_reserve = 50;
  /// What exceeds another by this factor is of another order.
  static constexpr Real clearly = 100;
  /// Numbers, in all the rows of one point.
  static constexpr Index most_reserved = 2'000'000;

  bool visit(bool subgradients) {
    if (!state_.poll() || !state_.affords(state_.result().calls.f1)) return false;
    norm_ = length(x_);
    if (!std::isfinite(norm_) || !call_all(subgradients)) return false;
    // A point where only a subgradient is not finite, as a root's is at 0, may still be the best.
    enter(subgradients && !faulty_);
    if (subgradients && !faulty_ && !state_.result().nonconvex) check_convexity();
    return !faulty_;
  }

  RayValue<Real> on_ray(const Vector<Real>& x) {
    box().project(x_ = x);
    has_values_ = false;
    visit(!needs_differences_);
    if (state_.stopped()) return {};
    if (!std::ranges::all_of(terms_, [](const Term<Real>& term) { return std::isfinite(term.value()); }))
      return {std::numeric_limits<Real>::quiet_NaN()};
    const auto holds = [](const Term<Real>& term) {
      return term.satisfied() || term.violation <= Feasibility<Real>::on_ray * term.magnitude;
    };
    return {std::ranges::all_of(terms_, holds) ? value() : infinity<Real>, epsilon<Real> * objective().magnitude};
  }

  /// False if a value is not finite. The objective's f1 comes first at every point, so no callable is called more
  /// often than is counted.
  bool call_all(bool subgradients) {
    faulty_ = nullptr;
    for (Term<Real>& term : terms_) {
      const bool wanted = subgradients && term.function.f1.subgradient && !(term.function.affine && started_);
      const bool finite = term.function.rows
                              ? read_row(term, wanted)
                              : call(term, Part::f1, wanted) && (!term.function.f2 || call(term, Part::f2, wanted));
      if (!finite) return false;
      if (&term != terms_.data())
        term.violation = term.function.equality ? std::abs(term.value()) : std::max(term.value(), Real(0));
      if (!wanted || faulty_ || term.function.rows) continue;
      if (term.function.f2) {
        store(g2_, term.g2);
        for (Index j = 0; j < size(); ++j) g1_[j] -= g2_[j];
      }
      store(g1_, term.g);
    }
    return std::isfinite(value());
  }

  /// The same for an entry of a vector constraint, whose first entry evaluates them all.
  bool read_row(Term<Real>& term, bool wanted) {
    const ScalarConstraint<Real>& given = term.function;
    const auto read = [&](SparseOracle<Real>& rows, Row<Work>& g) {
      if (given.entry == 0) rows.values = rows.evaluate(rows.callable, x_, wanted);
      const int first = rows.starts[given.entry];
      if (wanted) {
        g.assign(rows.columns + first, rows.entries + first, rows.starts[given.entry + 1] - first, size());
        g.scale(units_.data());
      }
      return static_cast<Real>(rows.values[given.entry]);
    };
    term.f2 = given.rows2 ? read(*given.rows2, term.g2) : 0;
    term.f1 = read(*given.rows, term.g) + term.f2;
    if (!std::isfinite(term.f1) || (wanted && !faulty_ && !std::isfinite(term.g.norm() + term.g2.norm()))) {
      faulty_ = &term;
      faulty_part_ = Part::f1;
    }
    return std::isfinite(term.f1);
  }

  void store(const Vector<Real>& g, Row<Work>& row) const {
    row.assign(g.data(), size());
    row.scale(units_.data());
  }

  bool call(Term<Real>& term, Part part, bool wanted) {
    const Oracle<Real>& f = part == Part::f1 ? term.function.f1 : term.function.f2;
    Real& value = part == Part::f1 ? term.f1 : term.f2;
    Vector<Real>& g = part == Part::f1 ? g1_ : g2_;
    const bool with_subgradient = wanted || !f.value;
    if (&term == terms_.data()) state_.count(state_.result().calls.of(part), with_subgradient);
    if (with_subgradient) {
      g.setZero(size());
      value = f.subgradient(f.callable, x_, g);
      if (g.size() != size())
        reject(term.function.name(part), " resized its subgradient g from size ", size(), " to ", g.size());
    } else {
      value = f.value(f.callable, x_);
    }
    if (!std::isfinite(value) || (wanted && !faulty_ && !std::isfinite(inner(g, g)))) {
      faulty_ = &term;
      faulty_part_ = part;
    }
    return std::isfinite(value);
  }

  /// A constraint's unit. Its terms may vanish at the solution; its scale overrates them where the variables differ in
  /// their units.
  [[nodiscard]] static Real unit_of(const Term<Real>& term) {
    const Real of_start = term.first_magnitude > 0 ? clearly * term.first_magnitude : infinity<Real>;
    return std::max(std::min(term.magnitude, term.scale),
                    roundings / default_tolerance<Real> * std::min(term.scale, of_start));
  }

  /// The value of its tangent at the origin.
  [[nodiscard]] Real intercept(const Term<Real>& term) const {
    return term.value() - static_cast<Real>(term.g.dot(scaled_.data()));
  }

  /// The size of its constant term, as far as that is known: the intercept, if it is still about that of the start.
  [[nodiscard]] Real constant_of(const Term<Real>& term) const {
    const Real size = std::abs(term.first_intercept);
    return 2 * std::abs(intercept(term) - term.first_intercept) <= size ? size : 0;
  }

  void enter(bool subgradients) {
    Real violation = 0;
    bool reported_feasible = feasible_ = true, exact = true;
    for (Index j = 0; j < size(); ++j) scaled_[j] = x_[j] / units_[j];
    for (Term<Real>& term : terms_) {
      term.magnitude = std::abs(term.f1) + std::abs(term.f2) + static_cast<Real>(term.g.absolute_dot(scaled_.data()));
      if (!started_) {
        term.first_magnitude = term.magnitude;
        term.first_intercept = intercept(term);
        // The violation is a good part of the terms, and vanishes on the way to the origin.
        oversized_start_ =
            oversized_start_ || (clearly * term.violation > term.magnitude && term.first_intercept * term.value() < 0);
      }
      if (!started_ || term.scale == 0) term.scale = std::max(term.scale, std::abs(term.value()));
      // Subgradients from an earlier point may only make the tolerance stricter.
      const bool fresh = term.function.affine || (subgradients && term.function.f1.subgradient);
      const Real unit = unit_of(term), terms = fresh && norm_ <= same_scale * trusted_norm_ ? term.magnitude : 0;
      term.tolerance = feasibility_.working_tolerance(unit, terms);
      feasible_ = feasible_ && term.satisfied();
      reported_feasible = reported_feasible && term.violation <= feasibility_.tolerance(unit, terms, norm_);
      exact = exact && (!oversized_start_ || term.violation <= feasibility_.working_tolerance(unit, constant_of(term)));
      violation = std::max(violation, term.violation);
    }
    // Along a flat ray, rounding alone would make each point seem better than the last.
    const Real growing = objective().magnitude - std::abs(value());  // without a constant added to f
    if (feasible_ && value() + clearly * roundings * growing <= lowest_) trusted_norm_ = std::max(trusted_norm_, norm_);
    const bool trusted = feasible_ && norm_ <= same_scale * trusted_norm_;
    state_.record_constrained(*this, violation, trusted && reported_feasible);
    if (trusted && value() < lowest_ && state_.result().feasible) note_lowest();
    if (oversized_start_ && trusted && exact && value() < exact_.value) {
      exact_.x = x_;
      exact_.value = value();
      exact_.violation = violation;
    }
  }

  /// From a start that is too large, only a run that comes to rest can tell the scale of the problem. One that is cut
  /// short has no excuse for the rounding of its own size.
  void withdraw_excuse() {
    Result<Vector<Real>>& best = state_.result();
    if (!oversized_start_ || !best.feasible || exact_.value <= best.value) return;
    best.feasible = std::isfinite(exact_.value);
    if (!best.feasible) return;
    best.x = exact_.x;
    best.value = exact_.value;
    best.violation = exact_.violation;
  }

  void note_lowest() {
    if (reference_norm_ == 0) {
      reference_norm_ = std::max({norm_, length(x0_), Real(1)});
      first_feasible_value_ = value();
    }
    state_.note_fall(x_, norm_, lowest_ = value());
    remote_ = false;
    for (Index j = 0; j < size(); ++j) {
      const bool open = box().empty() || std::isinf(x_[j] > 0 ? box().upper[j] : box().lower[j]);
      remote_ = remote_ || (open && epsilon<Real> * std::abs(x_[j]) > reference_norm_);
    }
  }

  /// The linearisation of a convex part must not lie above its value at the point before.
  void check_convexity() {
    Work span = length(scaled_);
    for (Index j = 0; j < size(); ++j) scaled_[j] = (Work{earlier_x_[j]} - x_[j]) / units_[j];
    span += length(scaled_);
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      const Term<Real>& term = terms_[i];
      if (term.function.kind < Kind::dc || term.function.affine) continue;
      const Work change2 = term.g2.dot(scaled_.data());
      const auto hidden = static_cast<Real>((term.g.norm() + term.g2.norm()) * span + term.scale);
      const auto check = [&](Part part, Work before, Work now, Work change) {
        const auto terms = static_cast<Real>(std::abs(before) + std::abs(now) + std::abs(change));
        if (!has_earlier_ || !disproves_convexity(static_cast<Real>(before - now - change), terms, hidden)) return;
        state_.result().nonconvex = part;
        nonconvex_ = &term;
      };
      check(Part::f1, earlier_[i].f1, term.f1, term.g.dot(scaled_.data()) + change2);
      check(Part::f2, earlier_[i].f2, term.f2, change2);
      earlier_[i] = term;
    }
    earlier_x_ = x_;
    has_earlier_ = true;
  }

  /// One-sided differences for each function given by values alone. Differences of a penalty would straddle its kinks,
  /// which is where the solution lies. Every probe is an evaluation.
  bool difference() {
    at_centre_.assign(terms_.begin(), terms_.end());
    const Real centre_norm = norm_;
    const bool centre_feasible = feasible_;
    for (Term<Real>& term : terms_) {
      if (!term.function.f1.subgradient) term.g.clear();
    }
    for (Index j = 0; j < size(); ++j) {
      const Real centre = x_[j];
      const Real step = difference_step(x_, centre_norm, x0_, j);
      const bool moved = probe(j, centre, step) || probe(j, centre, -step);
      for (std::size_t i = 0; i < terms_.size() && moved; ++i) {
        const Work change = Work{terms_[i].f1} - at_centre_[i].f1;
        if (!terms_[i].function.f1.subgradient && change != 0)
          terms_[i].g.append(j, change * units_[j] / (x_[j] - centre));
      }
      x_[j] = centre;
    }
    for (std::size_t i = 0; i < terms_.size(); ++i) static_cast<Reading<Real>&>(terms_[i]) = at_centre_[i];
    norm_ = centre_norm;
    feasible_ = centre_feasible;
    return !state_.stopped();
  }

  bool probe(Index j, Real centre, Real step) {
    x_[j] = box().empty() ? centre + step : std::clamp(centre + step, box().lower[j], box().upper[j]);
    return x_[j] != centre && visit(false);
  }

  void refuse_start() {
    const Term<Real>& term = faulty_ ? *faulty_ : terms_[0];
    const bool has_value = faulty_ && std::isfinite(faulty_part_ == Part::f1 ? term.f1 : term.f2);
    state_.result().value = value();
    state_.result().feasible = false;
    state_.result().violation = std::numeric_limits<Real>::quiet_NaN();
    state_.stop(Status::non_finite, (has_value ? "the subgradient of " : "the value of ") +
                                        term.function.name(faulty_part_) + " is not finite at x0");
  }

  Oracles<Real> oracles_;
  RunState<Real> state_;
  std::vector<Term<Real>> terms_;
  bool has_value_call_ = false;
  bool needs_differences_ = false;
  bool reserves_rows_ = false;
  bool started_ = false;
  Vector<Real> x0_;
  Feasibility<Real> feasibility_{state_.settings()};
  Real reference_norm_ = 0;  ///< Of the start, of the first feasible point, or 1; 0 until there is such a point.
  Real first_feasible_value_ = 0;
  Real lowest_ = infinity<Real>;  ///< At a point that is feasible by the working tolerance.
  bool oversized_start_ = false;
  /// After such a start, the lowest point that is feasible but for the rounding of constants.
  struct {
    Vector<Real> x;
    Real value = infinity<Real>, violation = 0;
  } exact_{x0_};
  bool remote_ = false;
  Real trusted_norm_ = 0;  ///< Of the start, of its distance from the constraints, or of a feasible point that gained.

  Vector<Real> x_;
  Vector<Real> g1_;
  Vector<Real> g2_;
  Vector<Work> units_;
  Vector<Work> scaled_;  ///< Work space for a vector in those units.
  Real norm_ = 0;
  bool feasible_ = false;
  bool has_values_ = false;
  bool has_subgradients_ = false;
  const Term<Real>* faulty_ = nullptr;  ///< Something of it is not finite here.
  Part faulty_part_ = Part::f1;

  Vector<Real> earlier_x_;
  std::vector<Reading<Real>> earlier_;
  bool has_earlier_ = false;
  const Term<Real>* nonconvex_ = nullptr;
  std::vector<Reading<Real>> at_centre_;  ///< Of the differences.
};

}  // namespace nsdc::detail
