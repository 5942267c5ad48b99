#pragma once

#include <cmath>
#include <concepts>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"

namespace nsdc::detail {

/// The bounds on a step: those of the box, and a guess at the functions' domain. A logarithm or a root fails at a bound
/// or where a variable changes its sign. Shortening the whole step would jam there, so after such a failure the
/// variable goes only most of the way, as in an interior-point method.
template <std::floating_point Real>
class StepBounds {
 public:
  using Work = Wide<Real>;

  explicit StepBounds(const ConstrainedEvaluator<Real>& problem)
      : problem_(problem), guarded_(Vector<Real>::Zero(problem.size())) {}

  /// How far variable j can go from x in the box, to the side of this sign, in the problem's units.
  [[nodiscard]] Work room(const Vector<Real>& x, Index j, Work side) const {
    const Box<Real>& box = problem_.box();
    if (box.empty()) return side > 0 ? infinity<Work> : -infinity<Work>;
    return (Work{side > 0 ? box.upper[j] : box.lower[j]} - x[j]) / problem_.units()[j];
  }

  void write(const Vector<Real>& x, Vector<Work>& lower, Vector<Work>& upper) const {
    for (Index j = 0; j < x.size(); ++j) {
      lower[j] = room(x, j, -1);
      upper[j] = room(x, j, 1);
      if (guarded_[j] == 0) continue;
      Work& bound = guarded_[j] > 0 ? upper[j] : lower[j];
      const Work to_zero = -x[j] / problem_.units()[j];
      if (std::abs(guarded_[j]) == at_zero && to_zero * guarded_[j] > 0 && std::abs(to_zero) < std::abs(bound))
        bound = to_zero;
      bound *= to_boundary;
    }
  }

  /// The point that the step d from x leads to. A variable that reaches a bound is there exactly.
  void take(const Vector<Real>& x, const Vector<Work>& d, Vector<Real>& y) const {
    const Box<Real>& box = problem_.box();
    for (Index j = 0; j < x.size(); ++j) {
      y[j] = static_cast<Real>(x[j] + problem_.units()[j] * d[j]);
      if (!box.empty() && (y[j] < box.lower[j] || d[j] <= room(x, j, -1))) y[j] = box.lower[j];
      if (!box.empty() && (y[j] > box.upper[j] || d[j] >= room(x, j, 1))) y[j] = box.upper[j];
    }
  }

  /// Something was not finite at y. Returns whether that changes the bounds.
  bool learn_from_failure(const Vector<Real>& x, const Vector<Real>& y) {
    const Box<Real>& box = problem_.box();
    for (const Real guess : {at_bound, at_zero}) {
      bool changed = false;
      for (Index j = 0; j < x.size(); ++j) {
        const bool suspect =
            guess == at_zero ? x[j] * y[j] <= 0 : !box.empty() && (y[j] == box.lower[j] || y[j] == box.upper[j]);
        const Real guard = y[j] > x[j] ? guess : -guess;
        if (y[j] == x[j] || x[j] == 0 || !suspect || guarded_[j] == guard) continue;
        guarded_[j] = guard;
        changed = true;
      }
      if (changed) return true;
    }
    return false;
  }

  /// At a new centre. A change of sign is tried again, for the failure may have had another cause.
  void move_on() {
    for (Real& guard : guarded_) {
      if (std::abs(guard) == at_zero) guard = 0;
    }
  }

 private:
  static constexpr Real at_bound = 1;
  static constexpr Real at_zero = 2;
  /// Nearer reaches a minimum on the boundary sooner, and one just inside it later.
  static constexpr Work to_boundary = Work(0.9);

  const ConstrainedEvaluator<Real>& problem_;
  Vector<Real> guarded_;  ///< For each variable 0, or one of those two, with the sign of the side.
};

}  // namespace nsdc::detail
