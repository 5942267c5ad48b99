#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/bundle/bundle.hpp"
#include "nsdc/bundle/proximal_step.hpp"
#include "nsdc/bundle/smoothness.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/subgradient/accuracy.hpp"
#include "nsdc/subgradient/stall_test.hpp"

namespace nsdc::detail {

/// A proximal bundle method on cuts of f1, with f2 replaced by a tangent. f1 less that tangent is a convex function
/// above f, so every step is judged without calling f2. The tangent is renewed after each serious step while that pays,
/// and ever more rarely while it does not. For a bare Lipschitz function the cuts are of f, with Kiwiel's locality
/// measure for errors.
template <std::floating_point Real>
class BundleDescent {
 public:
  using Work = Wide<Real>;

  enum class End : std::uint8_t {
    certified,  ///< The aggregate cut is flat and its error negligible.
    reached,    ///< The value fell below the goal.
    stalled,    ///< No more progress, or no hope of the goal.
    spent,      ///< The iterations of the plan, or the run, ended.
    smooth,     ///< The steps meet no kinks, so a quasi-Newton method would do better.
  };

  struct Plan {
    Index cuts;  ///< The most to keep.
    std::int64_t iterations = unlimited;
    StallTest<Real> stall{};
    /// If set, minimise the convex function f1 - f2(anchor) - g2(anchor)'(x - anchor) in place of f.
    const Point<Real>* anchor = nullptr;
    /// If finite, end as soon as f is below it, or the model shows that it will not be.
    Real goal = -infinity<Real>;
    /// Go on with the cuts and the step size of the last run, whose last centre must be given again.
    bool resume = false;
    /// Whether its steps are the iterations of the run, or only a subproblem within one.
    bool counted = true;
    /// Whether to go on after a stall for as long as each window halves the aggregate slope.
    bool persistent = false;
    /// Once the bundle is this many iterations old, end if f1 seems smooth.
    std::int64_t yields_at = unlimited;
  };

  /// For this many iterations t shrinks readily, which gives the quickest first gains. Kept up, it would collapse.
  static constexpr std::int64_t opening = 100;
  /// With no more cuts than this, and more variables, cuts are merged all the time.
  static constexpr Index cramped_cuts = 20;

  BundleDescent(Evaluator<Real>& f, Accuracy<Real>& accuracy, Point<Real>& trial, Index capacity)
      : f_(f),
        accuracy_(accuracy),
        y_(trial),
        ahead_(f.size()),
        bundle_(f.size(), capacity, stale_after),
        direction_(f, capacity) {}

  /// Descends from x, which has its value and subgradients, with a first step of length `step`. On return x is the last
  /// centre (without g2 if there is an anchor), and `step` the length of the last serious step.
  End run(Point<Real>& x, Real& step, Plan plan) {
    plan_ = plan;
    begin(x, step);
    const End end = iterate(x, step);
    if (lead_ > 0) renew_tangent(x);
    const bool last_chance = end == End::stalled && !std::isfinite(plan_.goal);
    return last_chance && nearly_certified(x) ? End::certified : end;
  }

  /// The norm of the aggregate slope.
  [[nodiscard]] Real residual() const { return static_cast<Real>(length(direction_.aggregate())); }

  /// Adopts units for the variables if the last run's cuts show that theirs differ widely. If so, it cannot be resumed.
  bool rescale() { return direction_.rescale(bundle_, tolerated_spread, 0, nullptr); }

  /// The same on the thin evidence of a few cuts. A slope is also small where a variable has found its smooth minimum,
  /// or by chance, so the slopes at the start must agree, in more than a few variables.
  bool rescale_early() {
    const Index outliers = f_.size() / 20;
    if (direction_.gentle_variables(bundle_, tolerated_spread, nullptr) <= outliers) return false;
    y_.move_to(f_.x0());
    return f_.evaluate(y_) && direction_.rescale(bundle_, tolerated_spread, outliers, &y_);
  }

  /// A few sparse cuts say nothing about units.
  [[nodiscard]] bool cuts_are_dense() const { return bundle_.dense(); }

  /// The unit of variable i, relative to the others.
  [[nodiscard]] Real unit(Index i) const { return static_cast<Real>(std::sqrt(direction_.scaling(i))); }

 private:
  /// Iterations for which an unused cut is kept. More saves hardly any calls.
  static constexpr Index stale_after = 15;
  /// The factor on t where the evidence for a change is weak.
  static constexpr Work gentle = Work(1.3);
  /// The most serious steps between calls of f2, and so the most that a time limit or a cancellation can lose.
  static constexpr Index longest_lead = 16;
  /// Slopes that differ by less than this between variables are not worth a change of units.
  static constexpr Work tolerated_spread = 100;
  /// A cut of a nonconvex function, taken a length of x away, is lowered by this share of the first slope's effect.
  static constexpr Work locality = Work(0.1);

  [[nodiscard]] bool convex_cuts() const { return f_.kind() >= Kind::dc; }
  /// Whether there is room for n + 1 cuts, so that none has to be merged.
  [[nodiscard]] bool roomy() const { return plan_.cuts > f_.size(); }
  /// Whether little is remembered from one centre to the next.
  [[nodiscard]] bool cramped() const { return !roomy() && plan_.cuts <= cramped_cuts; }
  /// A serious step gains at least this share of the predicted decrease. Moving on costs a cramped bundle its model.
  [[nodiscard]] Work sufficient_share() const { return cramped() && age_ >= opening ? Work(0.25) : Work(0.03); }
  /// Cuts serve a nonconvex function less well, so fewer smooth steps speak for leaving them.
  [[nodiscard]] bool seems_smooth() const { return smoothness_.share() > Work(convex_cuts() ? 0.9 : 0.35); }
  [[nodiscard]] const Point<Real>& centre(const Point<Real>& x) const { return lead_ > 0 ? ahead_ : x; }
  [[nodiscard]] const Vector<Real>& tangent(const Point<Real>& x) const {
    return (plan_.anchor ? *plan_.anchor : x).g2();
  }

  void begin(const Point<Real>& x, Real step) {
    bundle_.set_limit(plan_.cuts);
    value_ = x.value();
    if (const Point<Real>* z = plan_.anchor) value_ = x.f1() - z->f2() - z->g2().dot(x.x() - z->x());
    serious_run_ = null_run_ = boosts_ = 0;
    least_predicted_ = infinity<Work>;
    if (!plan_.resume) bundle_.clear();
    bundle_.set_target(tangent(x));
    if (plan_.resume) return;
    age_ = 0;
    smoothness_ = Smoothness<Work>(0);
    allowed_lead_ = 2;
    const auto first = bundle_.subgradient(bundle_.add(x.g1(), 0));
    const Work slope = first.norm();
    t_ = slope > 0 ? step * slope / direction_.scaled_square(first) : 1;
    if (!convex_cuts()) bundle_.set_locality(locality * slope / accuracy_.length_scale(x));
  }

  End iterate(Point<Real>& x, Real& step) {
    StallTest<Real> stall = plan_.stall;
    Real stalled_residual = infinity<Real>;
    for (std::int64_t k = 0; k < plan_.iterations; ++k) {
      if (!(plan_.counted ? f_.next_iteration() : f_.running())) break;
      ++age_;
      if (!find_step(x)) return end_;
      try_step(x, step);
      if (lead_ > 0 && tangent_due()) renew_tangent(x);
      if (x.value() < plan_.goal) return End::reached;
      if (age_ >= plan_.yields_at && seems_smooth()) return End::smooth;
      if (!stall.reached(value_, x, accuracy_)) continue;
      // At a solution the value cannot fall, but a certificate may be on its way.
      if (!plan_.persistent || !(2 * residual() < std::exchange(stalled_residual, residual()))) return End::stalled;
      stall = plan_.stall;
    }
    return End::spent;
  }

  /// Solves the direction problem. False if the phase ends, and then `end_` says how.
  bool find_step(Point<Real>& x) {
    // One cut may enter the QP per iteration: an exact solve doubles the time to save a tenth of the calls. A long
    // phase is short of the right cuts, and gets more.
    for (Index entries = age_ > 5 * opening ? 3 : 1;; entries = bundle_.size()) {
      direction_.solve(bundle_, centre(x).x(), t_, entries);
      const auto predicted = static_cast<Real>(direction_.predicted());
      const bool hopeless = predicted < Real(0.3) * (value_ - plan_.goal) && std::isfinite(plan_.goal);
      if (!hopeless && !accuracy_.negligible(predicted, x)) return true;
      if (lead_ > 0 && !hopeless) {
        renew_tangent(x);
        continue;
      }

      // A small prediction may only mean a small t. Lengthen the step until the slope is flat, or it is worth trying.
      end_ = End::stalled;
      if (!hopeless && accuracy_.flat(direction_.aggregate(), x)) end_ = End::certified;
      if (end_ == End::certified || ++boosts_ > (hopeless ? 2 : 20) || f_.stopped()) return false;
      t_ *= 10;
      least_predicted_ = infinity<Work>;
    }
  }

  /// Where no more progress can be made, a flat aggregate may have a larger error.
  bool nearly_certified(const Point<Real>& x) {
    for (Work t = t_; t < 1e4 * t_ && !f_.stopped(); t *= 10) {
      direction_.solve(bundle_, x.x(), t, bundle_.size());
      if (!accuracy_.negligible(static_cast<Real>(direction_.error()), x, 100)) break;
      if (accuracy_.flat(direction_.aggregate(), x)) return true;
    }
    return false;
  }

  void try_step(Point<Real>& x, Real& step) {
    const Point<Real>& from = centre(x);
    direction_.take(from.x(), y_);
    if (!f_.evaluate(y_, Need::g1)) return shorten();
    const Work slope = along(y_.g1());
    const Work first_slope = along(from.g1());
    smoothness_.note(first_slope, Work{y_.f1()} - from.f1(), slope, x.noise());
    if (convex_cuts()) {
      f_.linearisation_error(Part::f1, from, y_, static_cast<Real>(slope));
      f_.linearisation_error(Part::f1, y_, from, static_cast<Real>(-first_slope));
    }

    const Work predicted = direction_.predicted();
    const Work tangent_change = f_.kind() == Kind::dc ? along(tangent(x)) : 0;
    const Work decrease = from.f1() - y_.f1() + tangent_change;
    if (decrease >= sufficient_share() * predicted && decrease > x.noise()) {
      step = static_cast<Real>(length(direction_.step()));
      serious_step(x, decrease);
    } else if (-decrease > 1000 * predicted &&
               y_.g_norm(Part::f1) > 10 * std::max<Work>(from.g_norm(Part::f1), bundle_.typical_length())) {
      shorten();  // So steep a cut would say nothing about the centre, and spoil the QP.
    } else {
      null_step(from.f1() - y_.f1() + slope, slope - tangent_change);
    }
  }

  [[nodiscard]] Work along(const Vector<Real>& g) const {
    if constexpr (std::same_as<Real, Work>) {
      return inner(g, direction_.step());
    } else {
      return g.template cast<Work>().dot(direction_.step());
    }
  }

  /// f2 is called when the lead is used up, when the bound is already good enough, and just before a limit.
  [[nodiscard]] bool tangent_due() const {
    const Settings& limits = f_.settings();
    return f_.kind() != Kind::dc || lead_ >= allowed_lead_ || value_ < plan_.goal || value_ <= limits.target ||
           f_.evaluations() + 2 >= limits.max_evaluations || f_.iterations() + 1 >= limits.max_iterations;
  }

  /// Evaluates f2 at the centre and makes it x.
  void renew_tangent(Point<Real>& x) {
    lead_ = 0;
    if (!f_.evaluate(ahead_, plan_.anchor ? Need::value : Need::all)) {  // it lies outside the domain of f2
      const Work t = t_;
      plan_.resume = false;
      begin(x, 0);
      t_ = t / 25;
      return;
    }
    std::swap(x, ahead_);
    if (plan_.anchor) {
      allowed_lead_ = std::min(2 * allowed_lead_, longest_lead);
      return;
    }
    if (f_.kind() == Kind::dc) {
      const Real bonus = f_.linearisation_error(Part::f2, x, ahead_, ahead_.g2().dot(ahead_.x() - x.x()));
      const bool pays = 10 * bonus > ahead_.value() - value_;
      allowed_lead_ = pays ? std::max<Index>(allowed_lead_ / 4, 1) : std::min(4 * allowed_lead_, longest_lead);
      bundle_.set_target(x.g2());
    }
    value_ = x.value();
  }

  void shorten() {
    t_ *= Work(0.2);
    serious_run_ = 0;
    least_predicted_ = infinity<Work>;
  }

  void serious_step(const Point<Real>& x, Work decrease) {
    const Work agreement = decrease / direction_.predicted();
    const Work error_share = direction_.error() / direction_.predicted();
    if (bundle_.merges() > 0 && error_share > Work(0.9)) {
      bundle_.clear();  // A merged cut that has gone stale holds the steps back for ever.
      t_ /= age_ < opening ? 4 : gentle;
    }
    if (agreement >= Work(0.5)) {  // to the minimum of the interpolating parabola
      t_ *= std::min<Work>(10, Work(0.5) / std::max(1 - agreement, Work(1e-3)));
    } else if (error_share < Work(age_ < opening ? 0.3 : 0.8)) {
      t_ *= gentle;
    }
    if (serious_run_ > 0 && serious_run_ % 4 == 0) t_ *= 2;
    ++serious_run_;

    bundle_.recentre(direction_.step(), Work{y_.f1()} - centre(x).f1());
    std::swap(ahead_, y_);
    ++lead_;
    value_ -= static_cast<Real>(decrease);
    bundle_.add(ahead_.g1(), 0);
    null_run_ = boosts_ = 0;
    least_predicted_ = infinity<Work>;
  }

  /// `rise` is the change of the new cut over the step.
  void null_step(Work error, Work rise) {
    const Work predicted = direction_.predicted();
    const Index j = bundle_.add(y_.g1(), error, convex_cuts() ? 0 : length(direction_.step()));
    serious_run_ = 0;
    ++null_run_;
    if (predicted < least_predicted_) {
      least_predicted_ = predicted;
      futile_run_ = 0;
    }
    if (++futile_run_ > 10) {
      t_ /= 10;  // The QP has reached its rounding floor, which is proportional to t.
      least_predicted_ = infinity<Work>;
    } else if (!convex_cuts() && rise - bundle_.error(j) < -predicted / 2) {
      shorten();  // The cut was lowered so far that it does not cut off this step.
    } else if (boosts_ == 0 && overshoots(error / predicted)) {
      t_ /= 2;
      null_run_ = 1;
    } else if (boosts_ == 0 && !roomy() && null_run_ > f_.size() + 20) {
      t_ /= 3;  // Merged cuts close in on a long step ever more slowly.
      null_run_ = 1;
      least_predicted_ = infinity<Work>;
    }
  }

  /// Whether several null steps in a row end in a cut that is too far off to shape the model near the centre.
  [[nodiscard]] bool overshoots(Work relative_error) const {
    return null_run_ > 2 && (cramped() ? age_ < opening && 2 * relative_error > 1 : relative_error > 10);
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Point<Real>& y_;
  Point<Real> ahead_;  ///< The centre, while f2 is not yet known there.
  Bundle<Real> bundle_;
  ProximalStep<Real> direction_;
  Plan plan_{};
  End end_ = End::spent;
  Smoothness<Work> smoothness_{0};
  Real value_ = 0;  ///< Of f1 less the tangent, at the centre.
  Work t_ = 1;
  Work least_predicted_ = 0;
  std::int64_t age_ = 0;  ///< Iterations since the bundle was started.
  Index lead_ = 0;        ///< Serious steps since f2 was last called.
  Index allowed_lead_ = 1;
  int serious_run_ = 0;
  int null_run_ = 0;
  int futile_run_ = 0;
  int boosts_ = 0;
};

}  // namespace nsdc::detail
