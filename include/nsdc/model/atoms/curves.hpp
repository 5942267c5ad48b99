#pragma once
// Powers, and the entrywise atoms that are neither convex nor concave. The graph itself makes quotients of them.

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/model/atom.hpp"

namespace nsdc::detail {

class PowerAtom final : public EntrywiseAtom<PowerAtom> {
 public:
  PowerAtom(const char* name, double exponent) : EntrywiseAtom(name, AtomKind::power, exponent), power_{exponent} {}

  double at(double a, double& slope) const {
    if (a < 0) return slope = std::numeric_limits<double>::quiet_NaN();
    slope = power_.slope(a);
    return power_.value(a);
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    a = in_domain(a);
    const double lowest = std::clamp(power_.argument(0), a.lower, a.upper);
    return {power_.value(lowest), std::max(power_.value(a.lower), power_.value(a.upper))};
  }

  [[nodiscard]] Interval slopes(Interval a) const override {
    return in_domain(a).through([&](double u) { return power_.slope(u); });
  }

  [[nodiscard]] bool is_smooth() const override { return true; }
  [[nodiscard]] bool needs_nonnegative() const override { return true; }
  [[nodiscard]] std::optional<double> minimiser() const override { return power_.argument(0); }

  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    form.require_powers_below(a, power_, t);
  }

  void minimize(FormBuilder& form, const AffineRows& a, int /*width*/, const Numbers& w) const override {
    form.add_powers(a, power_, w);
  }

 private:
  /// Never just 0, where a logarithm has no range.
  [[nodiscard]] static Interval in_domain(Interval a) {
    return {std::max(0.0, a.lower), std::max(std::numeric_limits<double>::min(), a.upper)};
  }

  Power power_;
};

/// It has no convex form of its own: the majorants bound each kind of curve in their own way.
class CurveAtom final : public EntrywiseAtom<CurveAtom, OracleAtom> {
 public:
  CurveAtom(const char* name, Curve curve) : EntrywiseAtom(name), curve_(curve) {}

  double at(double a, double& slope) const {
    if (curve_ == Curve::reciprocal) {
      slope = -1 / (a * a);
      return a == 0 ? std::numeric_limits<double>::quiet_NaN() : 1 / a;
    }
    if (curve_ == Curve::distance_to_integer) {
      const double rest = a - std::round(a);
      slope = rest > 0 ? 1 : rest < 0 ? -1 : 0;
      return std::abs(rest);
    }
    slope = curve_ == Curve::sine ? std::cos(a) : -std::sin(a);
    return curve_ == Curve::sine ? std::sin(a) : std::cos(a);
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    if (curve_ != Curve::reciprocal) return curve_ == Curve::distance_to_integer ? Interval{0, 0.5} : Interval{-1, 1};
    return a.lower > 0 || a.upper < 0 ? Interval{1 / a.upper, 1 / a.lower} : Interval{};
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override {
    return curve_ == Curve::reciprocal ? Interval{.upper = 0} : Interval{-1, 1};
  }
  [[nodiscard]] bool is_smooth() const override { return curve_ != Curve::distance_to_integer; }
  [[nodiscard]] Curve curve() const override { return curve_; }

 private:
  Curve curve_;
};

}  // namespace nsdc::detail
