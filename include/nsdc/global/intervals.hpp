#pragma once
// The interval arithmetic that a proof needs beyond model/interval.hpp.

#include <algorithm>
#include <cmath>

#include "nsdc/linalg/array.hpp"
#include "nsdc/model/interval.hpp"

namespace nsdc::detail::global {

inline constexpr double inf = infinity<double>;
/// What a few operations, or one call of the mathematical library, may lose, relative to the size of their terms.
inline constexpr double rounding = 16 * epsilon<double>;
/// Constraints that conflict by only this share of their terms are not called infeasible: the data may be rounded.
inline constexpr double near_miss = 1e-9;
/// A number this near a whole one is taken for it.
inline constexpr double integrality = 1e-6;

inline constexpr Interval no_interval{inf, -inf};

/// Bounds on each column.
using Box = Array<Interval>;

[[nodiscard]] inline bool is_empty(Interval a) { return !(a.lower <= a.upper); }
[[nodiscard]] inline bool is_fixed(Interval a) { return a.lower == a.upper; }
[[nodiscard]] inline bool is_bounded(Interval a) { return a.lower > -inf && a.upper < inf; }
[[nodiscard]] inline bool straddles_zero(Interval a) { return a.lower < 0 && a.upper > 0; }
[[nodiscard]] inline bool is_whole(double a) { return a == std::floor(a); }
[[nodiscard]] inline double width(Interval a) { return a.upper - a.lower; }
[[nodiscard]] inline double extent(Interval a) { return std::max(-a.lower, a.upper); }
[[nodiscard]] inline double nearest(Interval a, double point) { return std::min(std::max(point, a.lower), a.upper); }
[[nodiscard]] inline Interval negated(Interval a) { return {-a.upper, -a.lower}; }
[[nodiscard]] inline Interval exactly(double a) { return {a, a}; }

/// 1 if no number of it is negative, else -1 if none is positive, else 0.
[[nodiscard]] inline int sign_of(Interval a) { return a.lower >= 0 ? 1 : a.upper <= 0 ? -1 : 0; }

/// For a factor that is not 0.
[[nodiscard]] inline Interval scaled(double factor, Interval a) {
  return factor > 0 ? Interval{factor * a.lower, factor * a.upper} : Interval{factor * a.upper, factor * a.lower};
}

[[nodiscard]] inline Interval intersection(Interval a, Interval b) {
  const Interval both{std::max(a.lower, b.lower), std::min(a.upper, b.upper)};
  return is_empty(both) ? no_interval : both;
}

/// Wider by a share of the size of each end, so that 0 stays exact.
[[nodiscard]] inline Interval outward(Interval a, double share = rounding) {
  return {a.lower * (a.lower > 0 ? 1 - share : 1 + share), a.upper * (a.upper > 0 ? 1 + share : 1 - share)};
}

/// The hull of the x in `known` for which x b = a can hold.
[[nodiscard]] inline Interval factor_of(Interval a, Interval b, Interval known) {
  if (a.lower <= 0 && a.upper >= 0 && b.lower <= 0 && b.upper >= 0) return known;
  Interval found = no_interval;
  if (b.upper > 0) found = intersection(known, outward(a * Interval{1 / b.upper, b.lower > 0 ? 1 / b.lower : inf}));
  if (b.lower >= 0) return found;
  return found.hull(intersection(known, outward(a * Interval{b.upper < 0 ? 1 / b.upper : -inf, 1 / b.lower})));
}

}  // namespace nsdc::detail::global
