#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/oracle/bundle/cutting_plane_model.hpp"
#include "nsdc/oracle/bundle/proximity_control.hpp"
#include "nsdc/oracle/bundle/smoothness.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/stall_test.hpp"

namespace nsdc::detail {

/// A proximal bundle method on cuts of f1, with f2 replaced by a tangent. f1 less that tangent is a convex function
/// above f, so every step is judged without calling f2. The tangent is renewed after each serious step while that pays,
/// and ever more rarely while it does not. For a bare Lipschitz function the cuts are of f, with Kiwiel's locality
/// measure for errors.
template <std::floating_point Real>
class BundleDescent {
 public:
  using Work = Wide<Real>;
  using Proximity = ProximityControl<Work>;

  enum class End : std::uint8_t {
    certified,  ///< The aggregate subgradient and its error are negligible.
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
    /// Once the bundle is this many iterations old, end if f1 seems smooth.
    std::int64_t yields_at = unlimited;
    /// Whether to end before that, as soon as a few steps in a row are smooth.
    bool yields_early = false;
  };

  /// A first step of this share of the length of x stays in its basin, as a rule, and is soon lengthened.
  static constexpr Real first_step = Real(1) / 3;

  /// A kink of n pieces takes n null steps to learn, and a few times that before the value falls again.
  [[nodiscard]] static Index stall_window(Index size) {
    constexpr Index sweeps = 5, least = 50;
    return sweeps * size + least;
  }

  BundleDescent(Evaluator<Real>& f, Accuracy<Real>& accuracy, Point<Real>& trial, ModelRoom room)
      : f_(f), accuracy_(accuracy), y_(trial), ahead_(f.size()), model_(f, room) {}

  /// Descends from x, which has its value and subgradients, with a first step of length `step`. On return x is the last
  /// centre (without g2 if there is an anchor), and `step` the length of the last serious step.
  End run(Point<Real>& x, Real& step, Plan plan) {
    plan_ = plan;
    begin(x, step);
    const End end = iterate(x, step);
    if (tangent_age_ > 0) renew_tangent(x);
    const bool certified =
        end == End::certified || (end == End::stalled && !std::isfinite(plan_.goal) && nearly_certified(x));
    if (certified) accuracy_.expect_kinks(model_.dense_cuts_in_use());
    return certified ? End::certified : end;
  }

  /// The norm of the aggregate subgradient.
  [[nodiscard]] Real residual() const { return static_cast<Real>(length(direction_.aggregate())); }
  /// The steps since the cuts were last forgotten.
  [[nodiscard]] std::int64_t age() const { return proximity_.age(); }
  [[nodiscard]] const CuttingPlaneModel<Real>& model() const { return model_; }

  /// See `CuttingPlaneModel::rescale`. If this returns true, the last run cannot be resumed.
  bool rescale(bool few_seen) { return model_.rescale(few_seen ? &y_ : nullptr); }

  /// Fits the metric to the cuts of the last run, which ended at x and can be resumed.
  void fit_metric(const Point<Real>& x) {
    const Work level = metric_level * std::max<Work>(direction_.predicted(), accuracy_.tolerance(x));
    if (!(level > 0 && std::isfinite(level))) return;
    if (const Work t = model_.fit_metric(x.x(), level); t > 0 && std::isfinite(t)) proximity_.set(t);
  }

  /// Fills `Result::aggregate`, if it is wanted, from the last run, which ended at x. A larger t makes the aggregate
  /// subgradient, which is the infeasibility of a recovered primal point, as small as a negligible error allows.
  void report_weights(const Point<Real>& x) {
    if (f_.aggregate() == nullptr) return;
    model_.write_weights(*f_.aggregate());
    for (Work boost = 1; boost <= last_boost * last_boost && !f_.stopped(); boost *= Proximity::decade) {
      model_.solve(x.x(), boost * proximity_.t(), unlimited);
      if (!accuracy_.negligible(static_cast<Real>(direction_.error()), x)) break;
      model_.write_weights(*f_.aggregate());
    }
  }

 private:
  /// The metric is fitted to the level set that is this many predicted decreases above the centre.
  static constexpr Work metric_level = 10;
  /// A serious step gains this share of the predicted decrease; more where moving on costs the bundle its model.
  static constexpr Work sufficient_share = Work(0.08), sufficient_share_if_merging = Work(0.25);
  /// One cut may enter the QP per iteration: an exact solve doubles the time to save a tenth of the calls. A phase of
  /// this many iterations is short of the right cuts, and gets more.
  static constexpr Index long_phase = 500, entries_in_long_phase = 3;
  /// A goal is given up where the model predicts less than this share of the way to it, after so many boosts of t.
  static constexpr Real hopeful_share = Real(0.3);
  static constexpr int hopeful_boosts = 2;
  /// At a kink the error of f is in proportion to the aggregate, and not to its square. So a bundle that can hold any
  /// kink goes on to this share of the usual bound, which costs it 2% more calls.
  static constexpr Real strict_share = Real(0.01);
  /// Where no more progress can be made, the usual bound will do, with this many tolerances of error, at a t this much
  /// larger.
  static constexpr Real last_error = 100;
  static constexpr Work last_boost = 1000;
  /// The most serious steps between calls of f2, and so the most that a time limit or a cancellation can lose.
  static constexpr Index oldest_tangent = 16;
  /// A new tangent pays if it adds this share to the gain. Its life is then divided by the factor, and else multiplied.
  static constexpr Real paying_share = Real(0.3);
  static constexpr Index first_life = 6, life_factor = 4;
  /// A cut of a nonconvex function, taken a length of x away, is lowered by this share of the first-order change.
  /// Until a function shows that it is not convex, its errors only count by their size; but not in the opening, for a
  /// weakly convex function seldom shows it, and its distant cuts would hold the first steps back.
  static constexpr Work locality = Work(0.1);
  /// The share of smooth steps that speaks for quasi-Newton ones. Cuts serve a nonconvex function less well.
  static constexpr Work smooth_if_convex = Work(0.9), smooth_if_nonconvex = Work(0.35);
  /// Six smooth steps in a row, or three on a parabola. Fewer would often happen by chance.
  static constexpr int early_streak = 6;
  /// Where the errors make up this share of the prediction, t hardly shapes the step. Lowered cuts never pin it down.
  static constexpr Work nearly_all = Work(0.99);

  [[nodiscard]] bool convex_cuts() const { return f_.kind() >= Kind::dc; }
  // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): x is never a temporary
  [[nodiscard]] const Point<Real>& centre(const Point<Real>& x) const { return tangent_age_ > 0 ? ahead_ : x; }
  [[nodiscard]] const Vector<Real>& tangent(const Point<Real>& x) const {
    return (plan_.anchor ? *plan_.anchor : x).g2();
  }

  void begin(const Point<Real>& x, Real step) {
    model_.set_limit(plan_.cuts);
    value_ = x.value();
    if (const Point<Real>* z = plan_.anchor) value_ = x.f1() - z->f2() - linear_change(z->g2(), z->x(), x.x());
    if (plan_.resume) {
      model_.set_tangent(tangent(x));
    } else {
      const Work rate = model_.restart(x, tangent(x));
      const Work norm = distance_between(x.g1(), tangent(x));
      proximity_.start(rate > 0 ? step * norm / rate : 1);
      locality_ = locality * norm / accuracy_.length_scale(x);
      smoothness_ = Smoothness<Work>(0);
      tangent_life_ = first_life;
    }
    proximity_.resume(model_.merges_often());
  }

  End iterate(Point<Real>& x, Real& step) {
    StallTest<Real> stall = plan_.stall;
    Real stalled_residual = infinity<Real>;
    for (std::int64_t k = 0; k < plan_.iterations; ++k) {
      if (!(plan_.counted ? f_.next_iteration() : f_.running())) break;
      if (!find_step(x)) return end_;
      try_step(x, step);
      if (tangent_age_ > 0 && tangent_due()) renew_tangent(x);
      if (x.value() < plan_.goal) return End::reached;
      const Work smooth = convex_cuts() ? smooth_if_convex : smooth_if_nonconvex;
      const bool yields = proximity_.age() >= plan_.yields_at
                              ? smoothness_.share() > smooth
                              : plan_.yields_early && smoothness_.streak() >= early_streak;
      if (yields && !model_.is_sparse()) return End::smooth;
      if (!stall.reached(value_, x, accuracy_)) continue;
      // At a solution the value cannot fall, but a bundle that holds any kink may be on its way to a certificate.
      if (!model_.is_complete() || !(2 * residual() < std::exchange(stalled_residual, residual()))) return End::stalled;
      stall = plan_.stall;
    }
    return End::spent;
  }

  /// Solves the direction problem. False if the phase ends, and then `end_` says how.
  bool find_step(Point<Real>& x) {
    for (Index entries = proximity_.age() >= long_phase ? entries_in_long_phase : 1;; entries = unlimited) {
      model_.solve(centre(x).x(), proximity_.t(), entries);
      const auto predicted = static_cast<Real>(direction_.predicted());
      const bool hopeless = predicted < hopeful_share * (value_ - plan_.goal) && std::isfinite(plan_.goal);
      if (!hopeless && !accuracy_.negligible(predicted, x)) return true;
      if (tangent_age_ > 0 && !hopeless) {
        renew_tangent(x);
        continue;
      }
      const bool exact = model_.is_complete() && !model_.is_sparse() && plan_.anchor == nullptr;
      end_ = !hopeless && accuracy_.flat(direction_.aggregate(), x, exact ? strict_share : 1) ? End::certified
                                                                                              : End::stalled;
      if (end_ == End::certified || f_.stopped()) return false;
      if (!(hopeless ? proximity_.boost(hopeful_boosts) : proximity_.boost())) return false;
    }
  }

  bool nearly_certified(const Point<Real>& x) {
    for (Work boost = 1; boost <= last_boost && !f_.stopped(); boost *= Proximity::decade) {
      model_.solve(x.x(), boost * proximity_.t(), unlimited);
      if (!accuracy_.negligible(static_cast<Real>(direction_.error()), x, last_error)) break;
      if (accuracy_.flat(direction_.aggregate(), x)) return true;
    }
    return false;
  }

  void try_step(Point<Real>& x, Real& step) {
    const Point<Real>& from = centre(x);
    model_.take(from.x(), y_);
    if (!f_.evaluate(y_, Need::g1)) return proximity_.shorten();
    accuracy_.remember(y_);
    const Work derivative = direction_.along(y_.g1());
    const Work first_derivative = direction_.along(from.g1());
    smoothness_.note(first_derivative, Work{y_.f1()} - from.f1(), derivative, x.noise());
    f_.linearisation_error(Part::f1, from, y_, static_cast<Real>(derivative));
    f_.linearisation_error(Part::f1, y_, from, static_cast<Real>(-first_derivative));
    const bool trusted = f_.seems_convex() && !(model_.merges_often() && proximity_.age() < Proximity::opening);
    if (!convex_cuts()) model_.set_locality(trusted ? std::numeric_limits<Work>::min() : locality_);

    const Work predicted = direction_.predicted();
    const Work tangent_change = f_.kind() == Kind::dc ? direction_.along(tangent(x)) : 0;
    const Work decrease = from.f1() - y_.f1() + tangent_change;
    const Work share = proximity_.merging() ? sufficient_share_if_merging : sufficient_share;
    if (decrease >= share * predicted && decrease > x.noise()) {
      step = static_cast<Real>(length(direction_.step()));
      return serious_step(from, decrease, step);
    }

    // A null step. The cut of a nonconvex function may be lowered so far that it does not cut off this step.
    const Work error = from.f1() - y_.f1() + derivative;
    const Work counted = model_.add(y_, error, convex_cuts() ? 0 : length(direction_.step()), from);
    if (!convex_cuts() && derivative - counted < -predicted / 2) return proximity_.shorten();
    proximity_.after_null_step(predicted, error, !convex_cuts() && direction_.error() > nearly_all * predicted);
  }

  void serious_step(const Point<Real>& from, Work decrease, Work step) {
    const Work predicted = direction_.predicted();
    const bool stale =
        proximity_.after_serious_step(decrease / predicted, direction_.error() / predicted, model_.has_merged());
    model_.recentre(y_, Work{y_.f1()} - from.f1(), convex_cuts() ? 0 : step, !stale);
    proximity_.resume(model_.merges_often());
    std::swap(ahead_, y_);
    ++tangent_age_;
    value_ -= static_cast<Real>(decrease);
  }

  /// f2 is called when the tangent has lived its life, when the bound is already good enough, and just before a limit.
  [[nodiscard]] bool tangent_due() const {
    const Settings& limits = f_.settings();
    return f_.kind() != Kind::dc || tangent_age_ >= tangent_life_ || value_ < plan_.goal || value_ <= limits.target ||
           f_.evaluations() + 2 >= limits.max_evaluations || f_.iterations() + 1 >= limits.max_iterations;
  }

  /// Evaluates f2 at the centre and makes it x.
  void renew_tangent(Point<Real>& x) {
    tangent_age_ = 0;
    if (!f_.evaluate(ahead_, plan_.anchor ? Need::value : Need::all)) {  // it lies outside the domain of f2
      const Work t = proximity_.t();
      plan_.resume = false;
      begin(x, 0);
      proximity_.start(t / oldest_tangent);
      return;
    }
    std::swap(x, ahead_);
    if (f_.kind() == Kind::dc) accuracy_.remember(x);
    bool pays = false;
    if (f_.kind() == Kind::dc && !plan_.anchor) {
      const Real bonus = f_.linearisation_error(Part::f2, x, ahead_, linear_change(ahead_.g2(), x.x(), ahead_.x()));
      pays = bonus > paying_share * (ahead_.value() - value_);
    }
    const Index life = pays ? tangent_life_ / life_factor : tangent_life_ * life_factor;
    tangent_life_ = std::clamp<Index>(life, 1, oldest_tangent);
    if (plan_.anchor) return;
    value_ = x.value();
    if (f_.kind() == Kind::dc || model_.is_sparse()) model_.set_tangent(x.g2());
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Point<Real>& y_;
  Point<Real> ahead_;  ///< The centre, while f2 is not yet known there.
  CuttingPlaneModel<Real> model_;
  const ProximalStep<Real>& direction_ = model_.direction();
  Proximity proximity_;
  Plan plan_{};
  End end_ = End::spent;
  Smoothness<Work> smoothness_{0};
  Work locality_ = 0;
  Real value_ = 0;         ///< Of f1 less the tangent, at the centre.
  Index tangent_age_ = 0;  ///< Serious steps since f2 was last called.
  Index tangent_life_ = 1;
};

}  // namespace nsdc::detail
