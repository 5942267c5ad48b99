#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/subgradient/valley_probe.hpp"

namespace nsdc {

/// Says what is small at a point, whatever the units of f and x and whatever constant was added to f.
///
/// The reference scale is |f|, but never more than the *variation* of f: its change when each variable moves by its own
/// size. An added constant inflates the first and not the second. The variation is extrapolated from one nearby
/// evaluation, made only when a test would pass without it. Where f is near zero, see `Evaluator::stand_in`.
template <std::floating_point Real>
class Accuracy {
 public:
  /// Whether it keeps the cuts that it is told of: 2 n^2 numbers up to n = 316, and none beyond.
  enum class Memory : std::uint8_t { none, cuts };

  /// Build it after `f.start()`.
  explicit Accuracy(Evaluator<Real>& f, Memory memory = Memory::none)
      : f_(f), probe_(f.size()), valley_(f, memory == Memory::cuts) {}

  /// The cut at an evaluated point may save `probe_valleys` a call.
  void remember(const Point<Real>& y) {
    if (y.has(Need::all)) known_cuts().add(y);
  }
  [[nodiscard]] detail::KnownCuts<Real>& known_cuts() { return valley_.known_cuts(); }
  /// Says how many cuts make up a certificate, so that `probe_valleys` can cross as many kinks.
  void expect_kinks(Index cuts) { valley_.expect_kinks(cuts); }

  /// A length in the units of x: that of x, else of the start, else 1.
  [[nodiscard]] Real length_scale(const Point<Real>& x) const {
    const Real length = std::max(x.norm(), start_share * f_.start_norm());
    return length > 0 ? length : 1;
  }

  /// The change of f that is `looseness` times the tolerance, relative to the reference scale at x.
  [[nodiscard]] Real tolerance(const Point<Real>& x, Real looseness = 1) {
    const Real relative = loosened(looseness);
    const Real whole = variation(x);
    const Real scale = std::max(std::min(std::abs(x.value()), whole), f_.stand_in(whole));
    return std::min(f_.value_tolerance(x, relative), relative * scale + f_.rounding_level(x));
  }

  /// Whether a change of f is at most that.
  [[nodiscard]] bool negligible(Real change, const Point<Real>& x, Real looseness = 1) {
    if (change <= roundings * x.noise()) return true;
    const Real relative = loosened(looseness);  // three bounds on the tolerance, the cheapest first
    return change <= f_.tolerance_bound(x, relative) && change <= f_.value_tolerance(x, relative) &&
           change <= tolerance(x, looseness);
  }

  /// Whether the subgradient p changes f by little when each variable moves by its own size, here or at the start. A
  /// value within r of a smooth minimum leaves a gradient of about the root of r, so that root is the bound.
  template <std::floating_point Scalar>
  [[nodiscard]] bool flat(const Vector<Scalar>& p, const Point<Real>& x, Real looseness = 1) {
    if (x.value() != measured_at_) measure(x);  // a certificate never rests on the scale of another point
    const Real least = least_size(x);
    Real change = 0;
    for (Index i = 0; i < p.size(); ++i) {
      const Real rounding = sum_rounding * std::abs(x.g1()[i]);
      const Real entry = std::max(static_cast<Real>(std::abs(p[i])) - rounding, Real(0));
      change += entry * std::max({std::abs(x.x()[i]), std::abs(f_.x0()[i]), least});
    }
    return change * reach_ <= looseness * allowed_change(x);
  }

  /// Looks for a far better point down a narrow valley from x, which has its subgradients and passes for stationary.
  /// That takes up to about n evaluations, once for each x. No gain below `least_gain` is looked for.
  /// `earlier_calls` are those of a run that this evaluator has not seen.
  void probe_valleys(const Point<Real>& x, Real least_gain = 0, std::int64_t earlier_calls = 0) {
    if (!x.has(Need::all) || refuted(x) || std::exchange(probed_at_, x.value()) == x.value()) return;
    if (x.value() != measured_at_ || !probe_is_near_) measure(x);
    probe_is_near_ = false;
    if (!f_.evaluate(probe_)) probe_ = x;
    in_doubt_ = !valley_.run(x, probe_, std::max(tolerance(x, clear_gain), least_gain), length_scale(x),
                             f_.evaluations() + earlier_calls);
  }

  /// Whether a far better point than x has been evaluated.
  [[nodiscard]] bool refuted(const Point<Real>& x) { return !negligible(x.value() - f_.best_value(), x, clear_gain); }
  /// Whether a valley through the point last probed may lead lower.
  [[nodiscard]] bool in_doubt() const { return in_doubt_; }

  /// The last check before a claim at x: that f has digits enough there, and that no far better point is found.
  [[nodiscard]] bool confirms(const Point<Real>& x) {
    probe_valleys(x);
    return x.has(Need::all) && allowed_change(x) >= 0 && !refuted(x) && !in_doubt_;
  }

  /// Where f has fallen to 0, its own rounding can bar a method's test. The probes then make one that needs no values.
  [[nodiscard]] bool proves_zero(const Point<Real>& x) {
    return negligible(std::abs(x.value()), x) && confirms(x) && valley_.surrounded();
  }

  /// `Evaluator::certify` if that check passes, and else the run ends `stalled`.
  void certify(const Point<Real>& x, Stationarity claim, Real residual) {
    if (!f_.found_nonconvex() && !confirms(x))
      return f_.stall("the stationarity test passed, but a closer look did not confirm it");
    if (!beaten(x)) return f_.certify(x, claim, residual);
    probe_is_near_ = false;
    probe_.move_to(f_.best_x());  // the certificate's bound on f holds all the more for a slightly lower point
    f_.evaluate(probe_, Need::value);
    f_.certify(probe_, claim, residual);
  }

  /// Whether a point clearly better than x has been evaluated, so that a test at x would certify nothing.
  [[nodiscard]] bool beaten(const Point<Real>& x) { return !negligible(x.value() - f_.best_value(), x); }

  /// Moves x to the best point seen if that beats it and has finite subgradients. `spare` is work space.
  bool move_to_best(Point<Real>& x, Point<Real>& spare) {
    if (!beaten(x)) return false;
    spare.move_to(f_.best_x());
    if (!f_.evaluate(spare) || !spare.improves_on(x)) return false;
    std::swap(x, spare);
    return true;
  }

  /// See the class comment.
  [[nodiscard]] Real variation(const Point<Real>& x) {
    // A steep wall inflates it, so it is also measured anew each time that a large value halves.
    const Real share = probe_share * probe_share;
    const Real same = std::min(share * variation_, std::max(std::abs(x.value()), share));
    if (!(std::abs(x.value() - measured_at_) <= same)) measure(x);
    return variation_;
  }

 private:
  /// The probe moves each variable by this share of its size.
  static constexpr Real probe_share = Real(1e-2);
  static constexpr Real start_share = Evaluator<Real>::start_share;
  /// The relative rounding error of a mean of subgradients.
  static constexpr Real sum_rounding = 32 * detail::epsilon<Real>;
  /// The tolerances that a valley must promise, to be worth a look.
  static constexpr Real clear_gain = 100;
  static constexpr Real loosest = Real(1e-3);
  static constexpr Real roundings = 4;  ///< A difference of two values has a few times the error of one.
  /// Where a long fall says nothing of the scale of f, no larger value passes for 0, as in `Evaluator::stand_in`.
  static constexpr Real largest_zero = 1;

  /// A wide tolerance is not loosened to the point where real progress would pass for none.
  [[nodiscard]] Real loosened(Real looseness) const {
    return std::min(looseness * f_.tolerance(), std::max(f_.tolerance(), loosest));
  }

  /// The bound of `flat`. It is negative where rounding leaves too few digits of f to tell anything.
  [[nodiscard]] Real allowed_change(const Point<Real>& x) const {
    const Real size = std::abs(x.value());
    const Real rounding = f_.rounding_level(x);
    const Real root = std::sqrt(f_.tolerance());
    const Real typical = std::min(variation_, std::max(f_.first_order_size(x), f_.fall(x)));
    // A function that is 0 to the tolerance, or has fallen to its rounding level, is hardly likely to go lower.
    // But f1 - f2 also comes out as 0 where both are huge, and from a steep start even a wild point is a long fall.
    const bool wild = roundings * x.noise() > largest_zero || start_share * x.norm() > f_.start_norm();
    const Real fallen = wild ? std::min(root * f_.fall(x), largest_zero) : root * f_.fall(x);
    const Real zero_scale = f_.stand_in(typical / probe_share);
    if (std::max(size, x.noise()) <= f_.tolerance() * zero_scale + std::min(rounding, fallen))
      return root * zero_scale + rounding;
    if (rounding > std::max(root, std::sqrt(detail::epsilon<Real>)) * size) return -1;
    // Within an error e, the curvature of f2 can hide a fall of the root of e f2 over the length of x.
    const Real scale = std::max(size, f_.stand_in(typical));
    if (rounding * std::abs(x.f2()) > scale * scale) return -1;
    return root * std::min(variation_, scale);
  }

  [[nodiscard]] Real least_size(const Point<Real>& x) const {
    const Real size = length_scale(x) / std::sqrt(static_cast<Real>(f_.size()));
    return x.norm() > 0 ? start_share * start_share * size : size;
  }

  /// Further out on a level stretch, the probe would find only the rounding of terms that cancel, and that may pass for
  /// a gain.
  [[nodiscard]] bool probe_is_level(const Point<Real>& x, Real share) const {
    if (!probe_.has(Need::all)) return false;
    const Real change =
        detail::linear_change(probe_.g1(), x.x(), probe_.x()) - detail::linear_change(probe_.g2(), x.x(), probe_.x());
    return std::abs(change) <=
           detail::ValleyProbe<Real>::resolution * share * std::min(f_.fall(x), std::abs(x.value()));
  }

  void measure(const Point<Real>& x) {
    constexpr int most_probes = 12;
    const Real least = least_size(x);
    const Real resolved = x.noise() / std::sqrt(std::sqrt(detail::epsilon<Real>));
    Real share = probe_share;
    // Near the origin, or under a large constant, the probe has to go further for its change to exceed the noise.
    for (int probes = 0; probes < most_probes && !f_.stopped(); ++probes) {
      Vector<Real>& y = probe_.edit();
      for (Index i = 0; i < y.size(); ++i) {
        const Real size = std::max(std::abs(x.x()[i]), start_share * std::abs(f_.x0()[i]));
        const Real move = share * (size > 0 ? size : least);
        const bool up = f_.box().empty() ? (i % 3 == 0) == (x.x()[i] >= 0)
                                         : f_.box().upper[i] - x.x()[i] >= x.x()[i] - f_.box().lower[i];
        y[i] = x.x()[i] + (up ? move : -move);
      }
      if (!f_.evaluate(probe_, Need::value)) {
        if (share > probe_share) break;
        share *= probe_share;
        continue;
      }
      const Real change = std::abs(probe_.value() - x.value());
      reach_ = std::max(Real(1), share);
      variation_ = change * reach_ / share;
      if (change > resolved || share < probe_share || (share * start_share > 1 && probe_is_level(x, share))) break;
      share /= probe_share;
    }
    Real first_order = 0;
    for (Index i = 0; i < f_.size() && x.has(Need::all); ++i)
      first_order += std::abs((x.g1()[i] - x.g2()[i]) * x.x()[i]);
    variation_ = std::max(variation_, first_order);
    measured_at_ = x.value();
    probe_is_near_ = true;
  }

  Evaluator<Real>& f_;
  Point<Real> probe_;
  detail::ValleyProbe<Real> valley_;
  Real measured_at_ = detail::infinity<Real>;
  Real probed_at_ = detail::infinity<Real>;
  Real variation_ = 0;
  Real reach_ = 1;  ///< How many times its own size each variable had to be taken for.
  bool in_doubt_ = false;
  bool probe_is_near_ = false;  ///< Whether it is still where `measure` left it.
};

namespace detail {

/// What it shows that a mean of nearby subgradients of f1, less one of f2, is negligible.
template <std::floating_point Real>
[[nodiscard]] Stationarity stationarity_claim(const Evaluator<Real>& f) {
  return f.kind() == Kind::dc ? Stationarity::critical : Stationarity::clarke;
}

}  // namespace detail
}  // namespace nsdc
