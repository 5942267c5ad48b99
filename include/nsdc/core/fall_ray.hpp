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

  /// Whether the ray leads down about as far as the run has come, and then ends.
  template <class Probe>
  [[nodiscard]] bool meets_wall(const Vector<Real>& start, Real reached, const Probe& probe) const {
    constexpr Real most_of = Real(0.9), last_digits = Real(1e-2);
    const End end = follow(start, negligible, probe);
    const bool straight = end.step >= 1 && through_.value - end.lowest >= most_of * (through_.value - reached);
    return straight && !end.open && !(end.beyond.rounding > last_digits * -end.lowest);
  }

  /// Whether it leads down as far as the type allows.
  template <class Probe>
  [[nodiscard]] bool is_open(const Vector<Real>& start, const Probe& probe) const {
    return follow(start, negligible, probe).open || follow(start, minor, probe).open;
  }

 private:
  /// Variables that have moved by less than this share of the most stay where they are.
  static constexpr Real negligible = Real(1e-8), minor = Real(0.1);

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

  /// The step is squared until the value no longer falls, and then the last stride is bisected.
  template <class Probe>
  [[nodiscard]] End follow(const Vector<Real>& start, Real least_share, const Probe& probe) const {
    constexpr Real largest = std::numeric_limits<Real>::max();
    const Index n = start.size();
    Real most = 0;
    for (Index j = 0; j < n; ++j) most = std::max(most, std::abs(through_.x[j] - start[j]));
    End end{.lowest = through_.value};
    Vector<Real> x = through_.x;
    const auto falls = [&](Real step) {
      for (Index j = 0; j < n; ++j) {
        const Real move = through_.x[j] - start[j];
        if (std::abs(move) >= least_share * most) x[j] = through_.x[j] + step * move;
      }
      const RayValue<Real> at = probe(x);
      const bool lower = at.value < end.lowest;
      end = lower ? End{step, at.value, end.beyond} : End{end.step, end.lowest, at};
      return lower;
    };
    const Real longest = std::sqrt(largest / static_cast<Real>(n)) / 4 / std::max(most, Real(1));  // |x|^2 must fit
    Real too_long = 1;
    while (!end.open && falls(too_long)) {
      end.open = too_long >= longest;
      too_long = std::min(too_long * std::max(too_long, Real(2)), longest);
    }
    while (!end.open && too_long - end.step > default_tolerance<Real> * (1 + end.step)) {
      const Real middle = std::sqrt(1 + end.step) * std::sqrt(1 + too_long) - 1;
      if (!falls(middle)) too_long = middle;
    }
    // The terms of f overflow somewhat before it does. A NaN at any higher value is the edge of a domain.
    constexpr Real of_exponent = Real(0.9);
    end.open = end.open || (std::isnan(end.beyond.value) && end.lowest < -std::pow(largest, of_exponent));
    return end;
  }

  Mark through_, last_;
};

}  // namespace nsdc::detail
