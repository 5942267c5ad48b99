#pragma once

#include <algorithm>
#include <concepts>
#include <optional>

#include "nsdc/core/settings.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// The one rule for "feasible". A violation counts as none if it is within `Settings::feasibility_tolerance`. Unless
/// the user sets that, it is relative for a constraint in small units, and no finer than rounding for one in large
/// units.
///
/// Rounding grows with the point, and far enough out it would excuse any violation. So it excuses one only at the scale
/// of an anchor: the start, its distance from the constraints, or a point where a method has come to rest.
template <std::floating_point Real>
class Feasibility {
 public:
  /// No solver can place x so that a constraint is nearer to zero than some roundings of its terms.
  static constexpr Real roundings = 64 * epsilon<Real>;
  /// A ray through a point that is feasible but for rounding has that error, and its own.
  static constexpr Real on_ray = 4 * roundings;
  /// A point is at the scale of another if its norm is at most this many times as large.
  static constexpr Real same_scale = 1000;

  explicit Feasibility(const Settings& settings) : given_(settings.feasibility_tolerance) {}

  /// Says that points of this norm belong to the problem, and not to a ray along which a method has run off.
  void anchor(Real norm) { anchor_ = std::max(anchor_, norm); }

  /// Says that terms larger than this are not the problem's own, wherever a method comes to rest.
  void limit_terms(Real most) { most_terms_ = most; }

  /// The violation that counts as none at a point of this norm. `size` is the constraint's own unit: the size of its
  /// terms, or a typical one where they vanish. `terms` is the size of those whose rounding is in its value.
  [[nodiscard]] Real tolerance(Real size, Real terms, Real norm) const {
    return working_tolerance(size, norm <= same_scale * anchor_ ? std::min(terms, most_terms_) : 0);
  }

  /// The same with rounding excused anywhere. A method may steer by it, but reports by `tolerance`.
  [[nodiscard]] Real working_tolerance(Real size, Real terms) const {
    if (given_) return static_cast<Real>(*given_);
    return std::max(default_tolerance<Real> * std::min(Real(1), size), roundings * terms);
  }

 private:
  std::optional<double> given_;
  Real anchor_ = 0;
  Real most_terms_ = infinity<Real>;
};

}  // namespace nsdc::detail
