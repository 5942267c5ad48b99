#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"

/// Target levels for the dynamic steps of the weak subgradient method, where the minimum is unknown.
namespace nsdc::detail {

/// A relative change below this leaves a difference fewer than two digits.
template <std::floating_point Real>
inline constexpr Real least_relative_move = 100 * epsilon<Real>;

/// The third dynamic rule of the paper's Table 1.
template <std::floating_point Real>
struct MovingLevel {
  Real record;  ///< The least value of the iterates.
  Real delta;
  Real least;
  Real largest;
  Real beta1;
  Real beta2;

  [[nodiscard]] Real level() const { return record - delta; }

  void update(Real value) {
    delta = value <= level() ? std::min(beta1 * delta, largest) : std::max(beta2 * delta, least);
    record = std::min(record, value);
  }
};

/// That rule without its units. On a convex function no single step reaches the level, so the paper's delta falls at
/// once to its floor, and the floor decides both speed and accuracy. Here half way counts as reached, and delta shrinks
/// only after a wait. When it has run out it starts again, with a longer wait: early cycles are quick, later ones
/// exact.
template <std::floating_point Real>
class AdaptiveLevel {
 public:
  AdaptiveLevel(const Point<Real>& start, Real diameter, Real tolerance, Real beta1, Real beta2)
      : size_(std::min(std::max(start.norm(), Real(1)), diameter)),
        per_variable_(1 / std::sqrt(static_cast<Real>(start.x().size()))),
        tolerance_(tolerance),
        beta1_(beta1),
        beta2_(beta2),
        record_(start.value()) {}

  [[nodiscard]] Real level() const { return record_ - delta_; }
  [[nodiscard]] Real lambda() const { return probe_length_ * per_variable_; }

  /// The first v that is not zero gives delta its units.
  void calibrate(const Vector<Real>& v) {
    if (first_delta_ == 0) first_delta_ = delta_ = first_step * size_ * length(v);
  }

  /// The length of a step that should lower f by `decrease`, given the norm of v. The next probes are fitted to it.
  Real step_length(Real decrease, Real norm, const Point<Real>& x) {
    const Real longest = longest_step * std::max(size_, x.norm());
    // On a plateau the probes reach further, until they find its edge.
    probe_length_ =
        norm > 0 ? probe_share * std::min(delta_ / norm, longest) : std::min(plateau_growth * probe_length_, longest);
    return std::min(decrease / norm, longest);
  }

  /// Takes note of an iteration. True if a new cycle begins, which should start from the best point.
  bool update(Real best, Real noise, bool moved) {
    const bool reached = best < record_ - reached_share * delta_;
    if (!reached && moved && ++waited_ < patience_) return false;
    waited_ = 0;
    record_ = best;
    delta_ *= reached ? beta1_ : beta2_;
    const Real reference_scale = std::min(first_delta_, std::abs(best) + least_scale * first_delta_);
    if (delta_ > std::max(tolerance_, least_relative_move<Real>) * reference_scale + rounding_level * noise)
      return false;
    delta_ = first_delta_;
    patience_ *= more_patience;
    return true;
  }

 private:
  /// As shares of the size of x. Longer steps lose a narrow valley faster than they find it.
  static constexpr Real first_step = Real(0.1);
  static constexpr Real longest_step = Real(0.2);
  /// Probes this much shorter than the step rarely cross a kink that the step would not.
  static constexpr Real probe_share = Real(0.01);
  /// So a delta below this many rounding errors gives probes that measure nothing.
  static constexpr Real rounding_level = 1 / probe_share;
  /// Where f tends to zero, this share of the first delta stands in for its size.
  static constexpr Real least_scale = Real(0.01);
  /// On a convex function a step aimed at the level always ends above it, so this share of the way counts.
  static constexpr Real reached_share = Real(0.5);
  /// Faster growth would jump over the edge of a plateau, and over what lies beyond it.
  static constexpr Real plateau_growth = 2;
  /// Iterations without reaching the level before delta shrinks: few, so that the first cycle gives a rough answer
  /// soon.
  static constexpr Real first_patience = 10;
  /// All earlier cycles together then cost a third of the last.
  static constexpr Real more_patience = 4;

  Real size_;  ///< Of x, as far as the start and the box tell.
  Real per_variable_;
  Real tolerance_;
  Real beta1_;
  Real beta2_;
  Real record_;  ///< The best value when delta last changed.
  Real first_delta_ = 0;
  Real delta_ = 0;
  Real probe_length_ = probe_share * first_step * size_;
  Real patience_ = first_patience;
  Real waited_ = 0;
};

}  // namespace nsdc::detail
