#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>
#include <random>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/aggregate.hpp"
#include "nsdc/oracle/subgradient/direction.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"
#include "nsdc/oracle/subgradient/line_search.hpp"

namespace nsdc {

/// Algorithms 3.1, 4.2 and 4.4 of Maleknia, "A subgradient method for unconstrained nonconvex nonsmooth optimization":
/// a descent method for any locally Lipschitz f, in O(n) memory. It finds Clarke stationary points.
///
/// The paper wants a subgradient that attains the derivative in a direction d. Such derivatives never see a nearby
/// kink, so by default it is taken at x + t d, where the radius t shrinks with delta. A component's `along` supplies
/// it there; without one, the component's ordinary subgradient does.
struct Maleknia {
  static constexpr const char* name = "Maleknia";
  static constexpr Kind needs = Kind::lipschitz;
  static constexpr bool takes_box = false;

  double c1 = 0.2;      ///< In (0, 1): the derivative along a direction must be at most -c1 |aggregate|.
  double c2 = 0.05;     ///< In (0, c1): the same for the line search.
  double shrink = 0.5;  ///< In (0, 1): the ratio of successive deltas, and of successive radii.
  /// The first delta. Unset: relative to the subgradients sampled.
  std::optional<double> delta = std::nullopt;
  /// The first radius t. Unset: relative to the size of x0.
  std::optional<double> radius = std::nullopt;
  /// The last delta. Unset: the run goes on until the stationarity test of `Settings::tolerance` is decided.
  std::optional<double> epsilon = std::nullopt;
  /// The cap on Algorithm 3.1, or `unlimited`. Unset: it grows with n.
  std::optional<std::int64_t> max_inner = std::nullopt;
  /// Calls `along` at x itself, and keeps a tiny fixed radius for a component without it. This form can jam.
  bool exact = false;

  /// The method as written. The paper gives no parameter values.
  [[nodiscard]] static Maleknia published() { return {.exact = true}; }

  void validate() const {
    detail::require(c1 > 0 && c1 < 1, "Maleknia::c1", "lie in (0, 1)", c1);
    detail::require(c2 > 0 && c2 < c1, "Maleknia::c2", "lie in (0, c1)", c2);
    detail::require(shrink > 0 && shrink < 1, "Maleknia::shrink", "lie in (0, 1)", shrink);
    detail::require_positive("Maleknia::delta", delta);
    detail::require_positive("Maleknia::radius", radius);
    detail::require_positive("Maleknia::epsilon", epsilon);
    detail::require(max_inner.value_or(1) >= 1, "Maleknia::max_inner", "be at least 1", max_inner.value_or(0));
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
class MalekniaRun {
 public:
  MalekniaRun(const Maleknia& options, Evaluator<Real>& f) : options_(options), f_(f), x_(f.start(Need::value)) {
    // A direction without structure, so that the first sample lies on no kink.
    std::mt19937_64 random(f.settings().seed);
    std::uniform_real_distribution<Real> entry(Real(0.5), 1);
    for (Real& d : direction_) d = entry(random);
    direction_ *= 1 / length(direction_);
  }

  /// A search that the cap ends shrinks the radius too early, so an uncertified sweep is repeated while that gains.
  void run() {
    for (int sweeps = 1;; ++sweeps) {
      sweep();
      if (options_.exact || options_.epsilon || !return_to_best(f_, x_) || !sweeps_.gained(x_, worthwhile)) break;
      if (sweeps == most_sweeps) f_.exhaust("the last sweep was made; f was still falling, slowly");
    }
    if (options_.exact && !options_.epsilon)
      f_.stall("the steps jammed: exact directional derivatives cannot see a nearby kink");
  }

 private:
  /// The first radius as a share of |x|, and two deltas as shares of a subgradient's norm: the first, and the one
  /// that usually suffices, below which only the radius shrinks.
  static constexpr Real radius_share = Real(0.1);
  static constexpr double first_delta = 1e-2;
  static constexpr Real usual_delta = Real(1e-5);
  /// Multiples of the tolerance: the change of f over the last radius, and the least gain that is worth more work.
  static constexpr Real last_radius = 10;
  static constexpr Real worthwhile = 1000;
  /// In an ill-conditioned valley f may fall a little for ever, so sweeps and the reviews of one stage are counted.
  static constexpr int most_sweeps = 10;
  static constexpr int most_reviews = 10;

  /// Algorithm 4.4.
  void sweep() {
    const Real share = options_.exact ? std::sqrt(epsilon<Real>) : radius_share;
    radius_ = static_cast<Real>(options_.radius.value_or(static_cast<double>(share * accuracy_.length_scale(x_))));
    delta_ = static_cast<Real>(options_.delta.value_or(first_delta));
    while (true) {
      const Direction outcome = descend();
      if (f_.stopped() || !f_.evaluate(x_)) return;
      const bool last = is_last_stage(outcome);
      if (last && outcome != Direction::failed && is_stationary()) {
        if (options_.epsilon || accuracy_.confirms(x_)) f_.certify(x_, Stationarity::clarke, aggregate_.norm());
        return;
      }
      // An aggregate that has vanished and fails the stationarity test calls for a smaller delta at the same radius.
      if (last &&
          (outcome != Direction::vanished || options_.epsilon || aggregate_.norm() <= epsilon<Real> * first_norm_))
        return;
      if (last || options_.exact || options_.delta || options_.epsilon || delta_ > usual_delta)
        delta_ *= static_cast<Real>(options_.shrink);
      if (!last && !options_.exact) radius_ *= static_cast<Real>(options_.shrink);
    }
  }

  bool is_last_stage(Direction outcome) {
    if (options_.epsilon)
      return (options_.delta ? delta_ : delta_ * first_norm_) <= static_cast<Real>(*options_.epsilon);
    if (options_.exact) return outcome != Direction::vanished || delta_ <= f_.tolerance() + epsilon<Real>;
    return radius_is_negligible();
  }

  bool radius_is_negligible() {
    return radius_ <= 100 * epsilon<Real> * accuracy_.length_scale(x_) ||
           accuracy_.negligible(radius_ * first_norm_, x_, last_radius);
  }

  /// Subgradients from within a negligible radius nearly cancel.
  bool is_stationary() {
    return (options_.exact || radius_is_negligible()) && accuracy_.flat(aggregate_.vector(), x_) &&
           !accuracy_.beaten(x_);
  }

  /// Algorithm 4.2: descends until x is delta-stationary, or no more can be gained at this radius.
  Direction descend() {
    steps_.mark();
    for (int reviews = 0; reviews < most_reviews && f_.next_iteration();) {
      const Direction outcome = search_direction();
      f_.set_residual(aggregate_.norm());
      if (outcome != Direction::found) return outcome;

      // Step 4.
      const Real least_rate = static_cast<Real>(options_.c2) * aggregate_.norm();
      follow_aggregate();
      if (longest_step(f_, x_, aggregate_.vector(), least_rate, radius_, trial_, spare_) == 0) break;
      std::swap(x_, trial_);
      // Ever shorter steps across a kink would go on almost for ever.
      if (steps_.evaluations() < 2 * usual_cap()) continue;
      if (!f_.evaluate(x_) || !steps_.gained(x_, worthwhile)) break;
      ++reviews;
    }
    return Direction::exhausted;
  }

  /// Algorithm 3.1.
  Direction search_direction() {
    // Step 1. Any direction will do: the previous one.
    trial_.move_to(x_.x() + radius_ * direction_);
    if (!take_sample()) return Direction::failed;
    aggregate_.reset(sample_);
    first_norm_ = aggregate_.norm();
    const Real delta = options_.delta ? delta_ : delta_ * first_norm_;

    const std::int64_t cap = options_.max_inner.value_or(usual_cap());
    return find_direction(aggregate_, sample_, delta, cap, [&] {
      // Steps 4 to 6.
      if (directional_) follow_aggregate();
      trial_.step_from(x_, -radius_ / aggregate_.norm(), aggregate_.vector());
      if (!take_sample()) return Probe::failed;
      const Real least_rate = static_cast<Real>(options_.c1) * aggregate_.norm();
      const bool descends = options_.exact ? inner(sample_, aggregate_.vector()) >= least_rate * aggregate_.norm()
                                           : trial_.improves_on(x_, least_rate * radius_);
      return descends ? Probe::descends : Probe::sampled;
    });
  }

  /// Two-vector aggregation shortens slowly, so it gets many probes for each piece that may be active.
  [[nodiscard]] std::int64_t usual_cap() const { return 1000 + 10 * f_.size(); }

  void follow_aggregate() { direction_ = (-1 / aggregate_.norm()) * aggregate_.vector(); }

  /// Leaves in `sample_` the subgradient of f for `direction_`, given that `trial_` lies one radius along it.
  bool take_sample() {
    if (need_ != Need::nothing && !f_.evaluate(trial_, need_)) return false;
    const Point<Real>& base = options_.exact ? x_ : trial_;
    const bool first_along = f_.has_along(Part::f1), second_along = f_.has_along(Part::f2);
    if (first_along && !f_.along(Part::f1, base, direction_, first_)) return false;
    if (second_along && !f_.along(Part::f2, base, direction_, second_)) return false;
    if (f_.kind() == Kind::dc) first_ = (first_along ? first_ : trial_.g1()) - (second_along ? second_ : trial_.g2());
    return true;
  }

  [[nodiscard]] Need needed_at_trial() const {
    Need need = options_.exact ? Need::nothing : Need::value;
    if (!f_.has_along(Part::f1)) need = need | Need::g1;
    if (!f_.has_along(Part::f2) && f_.kind() == Kind::dc) need = need | Need::g2;
    return need;
  }

  const Maleknia& options_;
  Evaluator<Real>& f_;
  Point<Real> x_;
  Point<Real> trial_{f_.size()};
  Point<Real> spare_{f_.size()};
  Accuracy<Real> accuracy_{f_};
  GainMonitor<Real> sweeps_{f_, accuracy_};
  GainMonitor<Real> steps_{f_, accuracy_};
  Aggregate<Real> aggregate_{f_.size()};
  Vector<Real> direction_{Vector<Real>::Zero(f_.size())};
  Vector<Real> first_{direction_};   ///< What `along` gives for f1, and then the difference of the two subgradients.
  Vector<Real> second_{direction_};  ///< What `along` gives for f2.
  bool directional_ = f_.has_along(Part::f1) || f_.has_along(Part::f2);
  const Vector<Real>& sample_ = directional_ || f_.kind() == Kind::dc ? first_ : trial_.g1();
  Need need_ = needed_at_trial();
  Real radius_ = 0;
  Real delta_ = 0;
  Real first_norm_ = 0;  ///< The norm of the first subgradient of this search.
};

}  // namespace detail

template <std::floating_point Real>
void Maleknia::solve(Evaluator<Real>& f) const {
  detail::MalekniaRun<Real>(*this, f).run();
}

#ifdef NSDC_PRECOMPILED
extern template void Maleknia::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
