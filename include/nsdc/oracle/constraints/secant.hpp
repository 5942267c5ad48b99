#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

namespace nsdc::detail {

/// A function along one step.
template <std::floating_point Real>
struct Secant {
  /// A bend and an excess count only beyond so many times the noise. Up to this skew, a bend tells of curvature.
  static constexpr Real bend_roundings = 30, excess_roundings = 10, parabola_skew = Real(0.1);

  Real first = 0;   ///< The directional derivative at the start, times the step.
  Real change = 0;  ///< Of the value.
  Real last = 0;    ///< The directional derivative at the end.
  Real noise = 0;

  [[nodiscard]] Secant times(Real factor) const {
    return {factor * first, factor * change, factor * last, std::abs(factor) * noise};
  }

  Secant& operator+=(const Secant& other) {
    return *this = {first + other.first, change + other.change, last + other.last, noise + other.noise};
  }

  /// Whether the derivative clearly grows.
  [[nodiscard]] bool bends() const { return last - first > bend_roundings * noise; }

  /// Where the two tangents meet, as a share of the step: 1/2 for a parabola, and for a kink its place.
  [[nodiscard]] Real meeting() const { return (last - change) / (last - first); }
  [[nodiscard]] Real skew() const { return std::abs(meeting() - Real(0.5)); }
  [[nodiscard]] bool like_parabola() const { return bends() && skew() < parabola_skew; }

  /// How far a tangent lies above the value at the other end; 0 if neither clearly does.
  [[nodiscard]] Real excess() const {
    const Real most = std::max(first - change, change - last);
    return most > excess_roundings * noise ? most : 0;
  }
};

/// What the steps so far say of a function.
template <std::floating_point Real>
class Shape {
 public:
  /// `squared` is the step's length, squared. `on_cuts` says that older cuts guided it.
  void observe(const Secant<Real>& along, Real squared, bool on_cuts) {
    concavity_ = std::max(concavity_, along.excess() / squared);
    if (!along.bends()) {
      smooth_step_ = !kinked() || !on_cuts;
      return;
    }
    if (along.skew() > (kinked() ? still_kink : kink)) {
      evidence_ = std::min(evidence_ + 2, most_evidence);
    } else if (along.skew() < parabola && kinked()) {
      --evidence_;
    }
    smooth_step_ = !kinked() || along.skew() < parabola;
  }

  /// At a new centre, what was seen further back counts for less.
  void move_on() { concavity_ /= 2; }

  [[nodiscard]] bool kinked() const { return evidence_ > 0; }
  /// Whether the change of the subgradient over the last step tells of curvature.
  [[nodiscard]] bool smooth_step() const { return smooth_step_; }
  /// The most that it has lately been seen to bend downwards.
  [[nodiscard]] Real concavity() const { return concavity_; }

 private:
  // Skews. A quartic from its minimum has 1/4; a sum of many kinks has little, so it takes less to stay kinked.
  static constexpr Real kink = Real(0.3);
  static constexpr Real still_kink = Real(0.02);
  static constexpr Real parabola = Real(0.002);
  /// So many steps like a parabola's make any function count as smooth again.
  static constexpr int most_evidence = 10;

  int evidence_ = 0;
  bool smooth_step_ = true;
  Real concavity_ = 0;
};

}  // namespace nsdc::detail
