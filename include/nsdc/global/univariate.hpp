#pragma once
// A function of one variable, as a proof needs it: its range, its preimages, and the lines that bound it.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <numbers>
#include <optional>

#include "nsdc/global/intervals.hpp"
#include "nsdc/model/atom.hpp"

namespace nsdc::detail::global {

/// The line through (point, value).
struct Line {
  double point;
  double value;
  double slope;

  [[nodiscard]] double at(double x) const { return value + slope * (x - point); }
  [[nodiscard]] bool finite() const { return std::isfinite(value) && std::isfinite(slope); }
};

class Univariate {
 public:
  enum class Kind : std::uint8_t { power, exp, log, sine, cosine, convex_atom };

  Kind kind = Kind::power;
  double exponent = 1;  ///< A whole one takes negative arguments too.
  const Atom* atom = nullptr;

  bool operator==(const Univariate&) const = default;

  [[nodiscard]] bool is_power(double p) const { return kind == Kind::power && exponent == p; }

  /// What a range or a line costs beyond those of a square, in counted work.
  [[nodiscard]] int extra_work() const { return is_wave() ? 400 : 0; }

  /// Of sign * f.
  [[nodiscard]] Line tangent(double x, double sign = 1) const {
    double value = 0, slope = 0;
    if (kind == Kind::power) {
      value = raised(x, exponent);
      slope = exponent * raised(x, exponent - 1);
    } else if (kind == Kind::exp) {
      value = slope = std::exp(x);
    } else if (kind == Kind::log) {
      value = std::log(x);
      slope = 1 / std::abs(x);
    } else if (kind == Kind::convex_atom) {
      atom->evaluate(&x, 1, 1, &value, &slope, true);
    } else {
      value = kind == Kind::sine ? std::sin(x) : std::cos(x);
      slope = kind == Kind::sine ? std::cos(x) : -std::sin(x);
    }
    return {x, sign * value, sign * slope};
  }

  [[nodiscard]] double operator()(double x) const {
    if (is_wave()) return kind == Kind::sine ? std::sin(x) : std::cos(x);
    return kind == Kind::power ? raised(x, exponent) : tangent(x).value;
  }

  /// 1 if it is convex on all of x, -1 if concave, else 0.
  [[nodiscard]] int curvature(Interval x) const {
    if (is_wave()) return width(x) < std::numbers::pi ? -sign_of(range(x)) : 0;
    if (kind != Kind::power) return kind == Kind::log ? -1 : 1;
    if (exponent < 0 && straddles_zero(x)) return 0;
    return is_odd() ? sign_of(x) : exponent > 0 && exponent < 1 ? -1 : 1;
  }

  /// 1 if it never falls on x, -1 if it never rises, else 0.
  [[nodiscard]] int trend(Interval x) const {
    if (kind == Kind::convex_atom) return sign_of(atom->slopes(x));
    if (kind != Kind::power) return is_wave() ? 0 : 1;
    if (exponent > 0) return is_odd() ? 1 : sign_of(x);
    return is_odd() ? -std::abs(sign_of(x)) : -sign_of(x);
  }

  /// Whether it has a kink or a pole at 0, so that a branch there gains the most.
  [[nodiscard]] bool breaks_at_zero() const {
    if (kind == Kind::power) return exponent < 0;
    return kind == Kind::convex_atom && atom->kink() && atom->kink()->c == 0;
  }

  [[nodiscard]] Interval range(Interval x) const {
    if (kind == Kind::log) return outward({std::log(x.lower), std::log(x.upper)});
    if (kind == Kind::exp) return outward({std::exp(x.lower), std::max(std::exp(x.upper), tiniest)});
    if (kind == Kind::power) {
      const Interval negative = power_range(intersection(negated(x), nonnegative), exponent);
      const Interval positive = power_range(intersection(x, nonnegative), exponent);
      return positive.hull(is_odd() ? negated(negative) : negative);
    }
    if (is_wave()) {
      if (!(width(x) < period)) return {-1, 1};
      return intersection(outward({lowest_tilted(1, x, 0).value, -lowest_tilted(-1, x, 0).value}), {-1, 1});
    }
    const Interval given = atom->range(x, 1);
    if (!is_bounded(x)) return outward(given);
    const double first = (*this)(x.lower), last = (*this)(x.upper);
    return outward({trend(x) != 0 ? std::min(first, last) : given.lower, std::max(first, last)});
  }

  /// An interval that holds the points of x where the value lies in w.
  [[nodiscard]] Interval preimage(Interval x, Interval w) const {
    if (kind == Kind::log) return outward({std::exp(w.lower), std::max(std::exp(w.upper), tiniest)});
    if (kind == Kind::exp) return outward({std::log(std::max(w.lower, 0.0)), std::log(std::max(w.upper, 0.0))});
    if (kind == Kind::power) {
      const auto roots = [&](Interval values) { return power_range(intersection(values, nonnegative), 1 / exponent); };
      const Interval positive = roots(w);
      if (x.lower >= 0) return positive;
      return intersection(x, positive).hull(intersection(x, negated(is_odd() ? roots(negated(w)) : positive)));
    }
    // Lines that bound it from below and above confine x as well.
    const Interval given = x;
    for (const double sign : {1.0, -1.0}) {
      const double most = sign > 0 ? w.upper : -w.lower;
      for (const double end : {given.lower, given.upper}) {
        const std::optional<Line> line =
            most < inf ? below(sign, given, nearest({-remote, remote}, end)) : std::nullopt;
        if (!line || line->slope == 0) continue;
        const double step = (most - line->value) / line->slope;
        const double error = rounding * (std::abs(line->point) + std::abs(step) + std::abs(line->value / line->slope));
        x = intersection(x, line->slope > 0 ? Interval{-inf, line->point + step + error}
                                            : Interval{line->point + step - error, inf});
      }
    }
    return x;
  }

  /// A line below sign * f on x, as high as can be at t, if there is one.
  [[nodiscard]] std::optional<Line> below(double sign, Interval x, double t) const {
    t = nearest(x, t);
    const double bend = sign * curvature(x);
    const Line line = bend > 0 ? tangent(signed_inwards(x, t), sign) : bend < 0 ? chord(sign, x) : envelope(sign, x, t);
    return line.finite() ? std::optional(line) : std::nullopt;
  }

  /// For a convex sign * f: a tangent that passes above (t, w). Where t is far out or the tangent there is steep, a
  /// tamer one that does so is preferred, which keeps the linear programs well scaled.
  [[nodiscard]] Line separating_tangent(double sign, Interval x, double t, double w) const {
    constexpr double steep = 1e7, distant = 1e3, growth = 4, margin = 1e-3;
    constexpr int most_trials = 40;
    const Line own = tangent(signed_inwards(x, t), sign);
    if (own.finite() && std::abs(own.slope) < steep && (std::abs(t) < distant || is_bounded(x))) return own;
    double trial = nearest(x, x.upper > 0 ? 1 : -1), stride = 1;
    if (trial == t) return own;
    for (int k = 0; k < most_trials; ++k, stride *= growth) {
      const Line line = tangent(trial, sign);
      if (line.finite() && line.at(t) > w + margin * (std::abs(w) + margin)) return line;
      trial += std::copysign(std::min(stride, std::abs(t - trial) * (1 - 1 / growth)), t - trial);
    }
    return own.finite() ? own : tangent(trial, sign);
  }

  /// Of sign * f between the ends of x. Towards an infinite end it has the limiting slope.
  [[nodiscard]] Line chord(double sign, Interval x) const {
    const Line first = tangent(signed_inwards(x, x.lower), sign), last = tangent(signed_inwards(x, x.upper), sign);
    if (x.upper == inf) return {x.lower, x.lower > -inf ? first.value : -inf, last.slope};
    if (x.lower == -inf) return {x.upper, last.value, first.slope};
    const double slope = is_fixed(x) ? 0 : (last.value - first.value) / width(x);
    // From the end with the smaller value, which has the smaller rounding error.
    return std::abs(first.value) <= std::abs(last.value) ? Line{x.lower, first.value, slope}
                                                         : Line{x.upper, last.value, slope};
  }

 private:
  static constexpr double tiniest = std::numeric_limits<double>::min();
  static constexpr double period = 2 * std::numbers::pi;
  static constexpr double remote = 1e6;  ///< Stands for an infinite end as a point of tangency.

  [[nodiscard]] bool is_wave() const { return kind == Kind::sine || kind == Kind::cosine; }
  [[nodiscard]] bool is_odd() const { return is_whole(exponent) && !is_whole(exponent / 2); }

  /// At a pole, the sign of 0 tells from which side it is reached.
  [[nodiscard]] static double signed_inwards(Interval x, double t) { return t != 0 ? t : x.lower < 0 ? -0.0 : 0.0; }

  [[nodiscard]] static double raised(double x, double p) {
    if (p == 2 || p == 1 || p == 3) return p == 2 ? x * x : p == 1 ? x : x * x * x;
    if (p == -1 || p == -2) return 1 / (p == -1 ? x : x * x);
    return p == 0.5 ? std::sqrt(x) : std::pow(x, p);
  }

  /// For x >= 0.
  [[nodiscard]] static Interval power_range(Interval x, double p) {
    constexpr double rounded_exponent = 8 * rounding;  // as 1 / 3 is; the error grows with log x
    if (is_empty(x) || (p < 0 && x.upper == 0)) return no_interval;
    const double least = raised(std::abs(p > 0 ? x.lower : x.upper), p);
    const double most = raised(std::abs(p > 0 ? x.upper : x.lower), p);
    return outward({least, x.upper > 0 ? std::max(most, tiniest) : most},
                   is_whole(2 * p) ? rounding : rounded_exponent);
  }

  /// The highest line of this slope below sign * f on x, for a wave or an odd power, at the point where it touches.
  [[nodiscard]] Line lowest_tilted(double sign, Interval x, double slope) const {
    Line best{0, inf, slope};
    const auto consider = [&](double point) {
      if (!std::isfinite(point) || point < x.lower || point > x.upper) return;
      if (const double value = sign * (*this)(point); value < best.at(point)) best = {point, value, slope};
    };
    consider(x.lower);
    consider(x.upper);
    if (!is_wave()) {
      consider(sign * raised(sign * slope / exponent, 1 / (exponent - 1)));
      return best;
    }
    // Of the local minima, which are a period apart, the first or the last is the least.
    const double shift = (kind == Kind::cosine ? period / 4 : 0) + (sign < 0 ? period / 2 : 0);
    const double minimum = -std::acos(slope) - shift;
    consider(minimum + period * std::ceil((x.lower - minimum) / period));
    consider(minimum + period * std::floor((x.upper - minimum) / period));
    return best;
  }

  /// The convex envelope of sign * f at t. Every slope gives a line below it, and any two points of the graph on either
  /// side of t a chord above it. Each line takes the slope of the chord between the last points touched, until they
  /// meet.
  [[nodiscard]] Line envelope(double sign, Interval x, double t) const {
    constexpr int most_steps = 12;
    constexpr double close = 1e-4;  // as a share of how far the line is below the graph
    const bool has_none = is_wave() ? extent(x) > remote : exponent < 0 || std::isinf(sign > 0 ? x.lower : x.upper);
    if (has_none) return {0, -inf, 0};
    const Line own = tangent(t, sign);
    Line left = own, right = own, line = lowest_tilted(sign, x, own.slope);
    for (int k = 0; k < most_steps; ++k) {
      const double above = Line{left.point, left.value, line.slope}.at(t) - line.at(t);
      if (!(above > close * (own.value - line.at(t)) + rounding * std::abs(own.value))) break;
      (line.point < t ? left : right) = line;
      if (!(left.point < right.point)) break;
      const double slope = (right.value - left.value) / (right.point - left.point);
      line = lowest_tilted(sign, x, nearest(is_wave() ? Interval{-1, 1} : scaled(sign, nonnegative), slope));
    }
    return line;
  }
};

}  // namespace nsdc::detail::global
