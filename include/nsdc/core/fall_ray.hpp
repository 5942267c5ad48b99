#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <utility>

#include "nsdc/core/settings.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// The objective at a point of a ray. It is +infinity at an infeasible point, and NaN where it is not finite.
template <std::floating_point Real>
struct RayValue {
  Real value = infinity<Real>;
  Real rounding = 0;
};

/// A method gives up long before the type does, and a bound, a constraint or a turn of f may lie in between. So before
/// `unbounded` is claimed, the fall is followed along the ray from the start through one of the run's lowest points.
template <std::floating_point Real>
class FallRay {
 public:
  /// The ray goes through the last point but one that is noted. The last may be on the wall already, and then no ray
  /// through it could tell that wall from the side of a curved valley.
  void note(const Vector<Real>& x, Real value) {
    std::swap(through_, last_);
    last_ = {x, value};
    if (through_.x.size() == 0) through_ = last_;
  }

  /// Makes the ray go through this point.
  void aim_at(const Vector<Real>& x, Real value) { through_ = {x, value}; }

  /// Whether the ray leads down about as far as the run has come, and then ends. Where the variables that have moved
  /// most do not lead down by themselves, all that have grown are taken along. A fall that no ray follows may be
  /// curved, and stands if it needs the growth of x.
  template <class Probe>
  [[nodiscard]] bool refutes(const Vector<Real>& start, Real reached, const Probe& probe) const {
    constexpr Real grown = 100, most_of = Real(0.9), last_digits = Real(1e-2);
    if (is_rounding(probe)) return true;
    for (const Real least : {negligible * longest_move(start, through_), grown * std::max(length(start), Real(1))}) {
      const End end = follow(start, least, probe);
      if (end.step >= 1 && through_.value - end.lowest >= most_of * (through_.value - reached))
        return !end.open && !(end.beyond.rounding > last_digits * -end.lowest);
    }
    return only_drifts(start, probe);
  }

  /// Whether it leads down as far as the type allows, with all the variables or with the main ones alone.
  template <class Probe>
  [[nodiscard]] bool is_open(const Vector<Real>& start, const Probe& probe) const {
    const Real most = longest_move(start, through_);
    return follow(start, negligible * most, probe).open || follow(start, minor * most, probe).open;
  }

 private:
  /// Shares of the longest move. The first is far above the rounding of a direction, which a long ray would magnify.
  static constexpr Real negligible = default_tolerance<Real>, minor = Real(0.1);

  struct Mark {
    Vector<Real> x;
    Real value = 0;
  };

  struct End {
    Real step = 0;  ///< To the lowest point, in distances from the start.
    Real lowest = 0;
    RayValue<Real> beyond = {};  ///< Just past it.
    bool open = false;
  };

  [[nodiscard]] static Real longest_move(const Vector<Real>& start, const Mark& to) {
    Real most = 0;
    for (Index j = 0; j < start.size(); ++j) most = std::max(most, std::abs(to.x[j] - start[j]));
    return most;
  }

  /// Along a level ray, the rounding of terms that cancel inside f grows with x, and passes for a steady fall. Then the
  /// last digits of x change the first ones of f.
  template <class Probe>
  [[nodiscard]] bool is_rounding(const Probe& probe) const {
    constexpr Real first_digits = Real(0.1);
    Vector<Real> x = through_.x;
    for (const Real ulps : {Real(-7), Real(-2), Real(3), Real(5)}) {
      for (Index j = 0; j < x.size(); ++j) x[j] = through_.x[j] * (1 + ulps * epsilon<Real>);
      const Real change = std::abs(probe(x).value - through_.value);
      if (std::isfinite(change) && change > first_digits * std::abs(through_.value)) return true;
    }
    return false;
  }

  /// Whether f is as low with the largest variables put back to the start.
  template <class Probe>
  [[nodiscard]] bool only_drifts(const Vector<Real>& start, const Probe& probe) const {
    const Real least = minor * minor * longest_move(start, last_);
    Vector<Real> x = last_.x;
    for (Index j = 0; j < x.size(); ++j) x[j] = std::abs(x[j] - start[j]) < least ? x[j] : start[j];
    return probe(x).value <= last_.value;
  }

  /// The step is squared until the value no longer falls, and then the bracket is narrowed. Variables that have moved
  /// by less than `least` stay where they are.
  template <class Probe>
  [[nodiscard]] End follow(const Vector<Real>& start, Real least, const Probe& probe) const {
    constexpr Real largest = std::numeric_limits<Real>::max();
    End end{.lowest = through_.value};
    Real too_short = 0, too_long = infinity<Real>;
    Vector<Real> x = through_.x;
    const auto try_step = [&](Real step) {
      for (Index j = 0; j < x.size(); ++j) {
        const Real move = through_.x[j] - start[j];
        if (std::abs(move) >= least) x[j] = through_.x[j] + step * move;
      }
      const RayValue<Real> at = probe(x);
      if (at.value < end.lowest) {
        (step > end.step ? too_short : too_long) = end.step;
        if (step < end.step) end.beyond = {end.lowest};
        end.step = step;
        end.lowest = at.value;
      } else if (step > end.step) {
        too_long = step;
        end.beyond = at;
      } else {
        too_short = step;
      }
    };
    // The square of x must fit in the type. The last stride is short, to show that f still falls at its end.
    const Real longest =
        std::sqrt(largest / static_cast<Real>(x.size())) / 4 / std::max(longest_move(start, through_), Real(1));
    while (std::isinf(too_long) && end.step < longest)
      try_step(std::max({std::min(end.step * end.step, longest / 2), 2 * end.step, Real(1)}));
    end.open = std::isinf(too_long);
    const auto span = [](Real from, Real to) { return std::log((1 + to) / (1 + from)); };
    while (!end.open && span(too_short, too_long) > default_tolerance<Real>) {
      const Real side = span(end.step, too_long) >= span(too_short, end.step) ? too_long : too_short;
      try_step(std::sqrt(1 + end.step) * std::sqrt(1 + side) - 1);
    }
    // The terms of f overflow somewhat before it does. A NaN at any higher value is the edge of a domain.
    constexpr Real of_exponent = Real(0.9);
    end.open = end.open || (std::isnan(end.beyond.value) && end.lowest < -std::pow(largest, of_exponent));
    return end;
  }

  Mark through_, last_;
};

}  // namespace nsdc::detail
