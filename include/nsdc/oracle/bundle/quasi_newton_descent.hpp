#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/oracle/bundle/inverse_hessian.hpp"
#include "nsdc/oracle/bundle/smoothness.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/stall_test.hpp"

namespace nsdc::detail {

/// BFGS with a weak Wolfe search, after Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods". In a box,
/// variables that the gradient presses against a bound are held, and the search follows the projected path.
template <std::floating_point Real>
class QuasiNewtonDescent {
 public:
  enum class End : std::uint8_t {
    stationary,  ///< The gradient is negligible, and the next step would gain nothing.
    stalled,     ///< The search failed, or the value hardly falls.
    diminished,  ///< It still falls, but too slowly to be worth such costly iterations.
    spent,       ///< The iterations of the plan, or the run, ended.
  };

  struct Plan {
    std::int64_t iterations = unlimited;
    StallTest<Real> stall{};
    /// From this iteration on, every n iterations must gain a fair share of |f| and of what the phase has gained.
    std::int64_t patience = unlimited;
    /// If positive, f is taken for smooth, and the descent stalls once fewer than this share of the steps are.
    Real least_smooth_share = 0;
    Real first_smooth_share = 1;
  };

  QuasiNewtonDescent(Evaluator<Real>& f, Accuracy<Real>& accuracy, Point<Real>& trial, Point<Real>& spare)
      : f_(f),
        accuracy_(accuracy),
        trial_(trial),
        reached_(spare),
        g_(f.size()),
        d_(f.size()),
        s_(f.size()),
        y_(f.size()) {}

  /// Moves each variable by a tiny share of itself. BFGS needs points where f is differentiable, and fails at a tie.
  void leave_ties(Point<Real>& x, Random& random) {
    const Real size = std::sqrt(epsilon<Real>);
    const Real least = size * accuracy_.length_scale(x);
    Vector<Real>& y = trial_.edit();
    for (Index i = 0; i < y.size(); ++i)
      y[i] = x.x()[i] + size * random.symmetric<Real>() * std::max(std::abs(x.x()[i]), least);
    for (Index i = 0; i < f_.box().lower.size(); ++i) {
      if (x.x()[i] == f_.box().lower[i] || x.x()[i] == f_.box().upper[i]) y[i] = x.x()[i];
    }
    if (f_.evaluate(trial_)) std::swap(x, trial_);
  }

  /// Descends from x, which has its value and subgradients, trying a step of length `step` first.
  template <class InverseHessian>
  End run(InverseHessian& h, Point<Real>& x, Real step, Plan plan) {
    take_gradient(x);
    if (residual() == 0) return End::stationary;
    const Real first_scale = step / residual();
    d_ = -first_scale * g_;
    Real t = 1;
    const Real first_value = x.value();
    Real marked_value = first_value;
    Smoothness<Real> smoothness(plan.first_smooth_share);
    smooth_ = plan.least_smooth_share > 0;
    for (std::int64_t k = 0; k < plan.iterations && f_.next_iteration(); ++k) {
      const Real derivative = hold_bound_variables(x);
      if (accuracy_.negligible(-derivative, x, last_digits) && accuracy_.flat(g_, x)) return End::stationary;
      if (!(derivative < 0)) return End::stalled;

      t = std::min(Real(1), std::max(step_growth * t, least_gain * x.noise() / -derivative));
      const bool wolfe = search(x, derivative, t);
      if (t == 0) return halt(x, derivative);
      s_ = reached_.x() - x.x();
      y_ = (reached_.g1() - x.g1()) - (reached_.g2() - x.g2());
      if (plan.least_smooth_share > 0)
        smoothness.note(inner(x.g1(), s_), reached_.f1() - x.f1(), inner(reached_.g1(), s_), x.noise());
      accuracy_.remember(reached_);
      std::swap(x, reached_);
      take_gradient(x);
      for (Index i = 0; i < f_.box().lower.size(); ++i) {
        if (s_[i] == 0) y_[i] = 0;
      }
      if (residual() == 0) return End::stationary;
      if (!wolfe || smoothness.share() < plan.least_smooth_share || plan.stall.reached(x.value(), x, accuracy_)) {
        return halt(x, derivative);
      }
      if (k % f_.size() == 0) {
        const Real gain = std::exchange(marked_value, x.value()) - x.value();
        const bool little = gain <= small_share_of_gain * f_.tolerance() * (first_value - x.value());
        if (k >= plan.patience && (little || accuracy_.negligible(gain, x, small_share_of_value)))
          return End::diminished;
      }

      // A long first estimate is safe, as the search shortens it. A short one would take many updates to repair.
      if (k == 0) {
        h.reset(first_scale * std::max(Real(1), t));
        d_ *= std::max(Real(1), t);
      }
      if (inner(s_, y_) > 0) {
        h.update(s_, y_, g_, d_, !boxed());
        if (smooth_ && InverseHessian::rescales) t = 1;
      } else {
        h.direction(g_, d_);
      }
    }
    return End::spent;
  }

  /// The norm of the last gradient, without its held variables.
  [[nodiscard]] Real residual() const { return length(g_); }

 private:
  static constexpr Real sufficient_decrease = Real(1e-4);
  static constexpr Real curvature = Real(0.9);
  /// Interpolation cuts a step to no less than this share.
  static constexpr Real least_cut = Real(0.1);
  /// The first trial is at most this many times the last step, but promises this many times the rounding noise.
  static constexpr Real step_growth = 4, least_gain = 100;
  /// The error of x is the root of that of f, and the last digits come cheaply: the test waits for this many
  /// tolerances.
  static constexpr Real last_digits = Real(1e-6);
  /// For `Plan::patience`, in tolerances.
  static constexpr Real small_share_of_gain = 100, small_share_of_value = 3000;

  [[nodiscard]] End halt(const Point<Real>& x, Real derivative) {
    return accuracy_.negligible(-derivative, x) && accuracy_.flat(g_, x) ? End::stationary : End::stalled;
  }

  [[nodiscard]] bool boxed() const { return !f_.box().empty(); }

  /// Whether a move of variable i with this sign would leave the box.
  [[nodiscard]] bool blocked(const Point<Real>& x, Index i, Real move) const { return f_.box().blocks(x.x(), i, move); }

  void take_gradient(const Point<Real>& x) {
    g_ = x.g1() - x.g2();
    for (Index i = 0; i < f_.box().lower.size(); ++i) {
      if (blocked(x, i, -g_[i])) g_[i] = 0;
    }
  }

  /// Returns the derivative of f along what is left of the direction.
  Real hold_bound_variables(const Point<Real>& x) {
    for (Index i = 0; i < f_.box().lower.size(); ++i) {
      if (blocked(x, i, d_[i]) || (g_[i] == 0 && blocked(x, i, -d_[i]))) d_[i] = 0;
    }
    return inner(g_, d_);
  }

  /// The derivative along the projected path at y.
  [[nodiscard]] Real derivative_at(const Point<Real>& y) const {
    Real derivative = inner(y.g1(), d_) - (f_.kind() == Kind::dc ? inner(y.g2(), d_) : 0);
    for (Index i = 0; i < f_.box().lower.size(); ++i) {
      if (blocked(y, i, d_[i])) derivative -= (y.g1()[i] - y.g2()[i]) * d_[i];
    }
    return derivative;
  }

  /// Whether the trial point lowers f enough, for a step of t along a direction with this derivative but for the box.
  bool trial_descends(const Point<Real>& x, Real t, Real derivative) {
    const Real change = t * derivative;
    if (!f_.evaluate(trial_, f_.kind() == Kind::values ? Need::value : Need::all)) return false;
    const Real margin = sufficient_decrease * (boxed() ? linear_change(g_, trial_.x(), x.x()) : -change);
    if (trial_.improves_on(x, margin)) return f_.evaluate(trial_);
    // Below the noise of the values, the gradients of a smooth function still lead on (Hager and Zhang 2005).
    return smooth_ && -change <= least_gain * x.noise() && trial_.has(Need::all) &&
           trial_.value() <= x.value() + x.noise() && t * derivative_at(trial_) <= -curvature * change;
  }

  /// Of a step that was too long: to the minimum of the parabola that fits the values, or within their noise the
  /// derivatives.
  [[nodiscard]] Real interpolated_share(const Point<Real>& x, Real t, Real derivative) const {
    Real bend = 2 * (trial_.value() - x.value() - t * derivative);
    if (bend <= least_gain * x.noise() && trial_.has(Need::all)) bend = t * (derivative_at(trial_) - derivative);
    return std::clamp(bend > 0 ? -derivative * t / bend : 1, least_cut, Real(0.5));
  }

  /// Doubling and plain bisection, unless f is smooth: interpolation stops short at kinks. Leaves the last step that
  /// lowered f in t (or 0) and its point in `reached_`, and returns whether the derivative has risen enough there.
  bool search(const Point<Real>& x, Real derivative, Real& t) {
    constexpr int most_trials = 150;
    constexpr int most_bisections = 30;
    constexpr int trials_in_noise = 2;
    Real low = 0;
    Real high = infinity<Real>;
    bool wolfe = false;
    for (int trials = 0, bisections = 0; trials < most_trials && bisections < most_bisections; ++trials) {
      trial_.step_from(x, t, d_);
      if (trial_descends(x, t, derivative)) {
        std::swap(trial_, reached_);
        low = t;
        wolfe = derivative_at(reached_) >= curvature * derivative;
      } else {
        high = t;
      }
      const bool lost = -derivative * (high - low) <= x.noise() && (!smooth_ || trials >= trials_in_noise);
      if (wolfe || lost || f_.stopped()) break;
      if (low > 0 && high < infinity<Real>) ++bisections;
      if (smooth_ && low == 0 && trial_.has(Need::value)) {
        t *= interpolated_share(x, t, derivative);
      } else {
        t = high < infinity<Real> ? (low + high) / 2 : 2 * t;
      }
    }
    t = low;
    return wolfe;
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Point<Real>& trial_;
  Point<Real>& reached_;
  Vector<Real> g_;
  Vector<Real> d_;
  Vector<Real> s_;
  Vector<Real> y_;
  bool smooth_ = false;  ///< Whether the plan takes f for smooth.
};

}  // namespace nsdc::detail
