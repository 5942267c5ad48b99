#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/linalg/vector.hpp"

namespace nsdc {

/// Says what is small at a point, whatever the units of f and x and whatever constant was added to f.
///
/// The reference scale is |f|, but never more than the *variation* of f: its change when each variable moves by its own
/// size. An added constant inflates the first and not the second. The variation is extrapolated from one nearby
/// evaluation, made only when a test would pass without it.
template <std::floating_point Real>
class Accuracy {
 public:
  /// Build it after `f.start()`.
  explicit Accuracy(Evaluator<Real>& f) : f_(f), probe_(f.size()) {}

  /// A length in the units of x: that of x, else of the start, else 1.
  [[nodiscard]] Real length_scale(const Point<Real>& x) const {
    const Real length = std::max(x.norm(), start_share * start_norm_);
    return length > 0 ? length : 1;
  }

  /// The change of f that is `looseness` times the tolerance, relative to the reference scale at x.
  [[nodiscard]] Real tolerance(const Point<Real>& x, Real looseness = 1) {
    const Real relative = loosened(looseness);
    return std::min(f_.value_tolerance(x, relative), relative * variation(x) + 4 * x.noise());
  }

  /// Whether a change of f is at most that.
  [[nodiscard]] bool negligible(Real change, const Point<Real>& x, Real looseness = 1) {
    if (change <= 4 * x.noise()) return true;
    // Three bounds on the tolerance, the cheapest first.
    const Real first_order_bound = x.has(Need::g1) ? x.g_norm(Part::f1) * (x.norm() + start_norm_) : 0;
    const Real relative = loosened(looseness);
    return change <= relative * (std::abs(x.value()) + Real(1e-4) * first_order_bound) + 4 * x.noise() &&
           change <= f_.value_tolerance(x, relative) && change <= tolerance(x, looseness);
  }

  /// Whether the subgradient p changes f by little when each variable moves by its own size, here or at the start. A
  /// value within r of a smooth minimum leaves a gradient of about the root of r, so that root is the bound.
  template <std::floating_point Scalar>
  [[nodiscard]] bool flat(const Vector<Scalar>& p, const Point<Real>& x, Real looseness = 1) {
    if (x.value() != measured_at_) measure(x);  // a certificate never rests on the scale of another point
    const Real whole = variation_;
    // A small |f| would ask for more digits than there are, so a share of the variation stands in: a larger share if f
    // is 0 to the tolerance. A steep wall beside x inflates the variation, so it is capped by what the run has seen.
    const Real seen = std::max(f_.first_order_size(x), first_value_ - x.value());
    const Real stand_in = std::min(whole, seen) / 100;
    const bool zero = std::abs(x.value()) <= f_.tolerance() * stand_in;
    const Real scale = zero ? stand_in : std::min(whole, std::max(std::abs(x.value()), stand_in / 100));
    const Real least = least_size(x);
    const Real change =
        (p.template cast<Real>().array().abs() * x.x().array().abs().max(f_.x0().array().abs()).max(least)).sum();
    return change * reach_ <= looseness * std::sqrt(f_.tolerance()) * scale;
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
    if (!(std::abs(x.value() - measured_at_) <= std::min(probe_share * probe_share * variation_, std::abs(x.value()))))
      measure(x);
    return variation_;
  }

 private:
  /// The probe moves each variable by this share of its size.
  static constexpr Real probe_share = Real(1e-2);
  /// A variable that has gone to zero keeps this share of its size at the start, or of the size of the others.
  static constexpr Real start_share = Real(1e-3);

  /// A wide tolerance is not loosened to the point where real progress would pass for none.
  [[nodiscard]] Real loosened(Real looseness) const {
    return std::min(looseness * f_.tolerance(), std::max(f_.tolerance(), Real(1e-3)));
  }

  [[nodiscard]] Real least_size(const Point<Real>& x) const {
    const Real size = length_scale(x) / std::sqrt(static_cast<Real>(f_.size()));
    return x.norm() > 0 ? start_share * start_share * size : size;
  }

  void measure(const Point<Real>& x) {
    constexpr int most_probes = 8;
    constexpr Real growth = 1000;
    const Real least = least_size(x);
    const Real resolved = x.noise() / std::sqrt(std::sqrt(detail::epsilon<Real>));
    Real share = probe_share;
    Real change = 0;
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
        share /= growth;
        continue;
      }
      change = std::abs(probe_.value() - x.value());
      reach_ = std::max(Real(1), share / probe_share);
      variation_ = change * reach_ / share;
      if (change > resolved || share < probe_share) break;
      share *= growth;
    }
    if (x.has(Need::all)) variation_ = std::max(variation_, ((x.g1() - x.g2()).array() * x.x().array()).abs().sum());
    measured_at_ = x.value();
  }

  Evaluator<Real>& f_;
  Point<Real> probe_;
  Real start_norm_ = detail::length(f_.x0());
  Real first_value_ = f_.best_value();
  Real measured_at_ = detail::infinity<Real>;
  Real variation_ = 0;
  Real reach_ = 1;  ///< How many times its own size each variable had to be taken for.
};

namespace detail {

/// What it shows that a mean of nearby subgradients of f1, less one of f2, is negligible.
template <std::floating_point Real>
[[nodiscard]] Stationarity stationarity_claim(const Evaluator<Real>& f) {
  return f.kind() == Kind::dc ? Stationarity::critical : Stationarity::clarke;
}

}  // namespace detail
}  // namespace nsdc
