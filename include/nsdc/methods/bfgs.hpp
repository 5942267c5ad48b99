#pragma once

#include <concepts>
#include <cstdint>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/bundle/inverse_hessian.hpp"
#include "nsdc/oracle/bundle/quasi_newton_descent.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc {
namespace detail {

/// Runs the descent, and restarts it off any tie for as long as that gains something.
template <std::floating_point Real, class InverseHessian>
void restarted_quasi_newton(Evaluator<Real>& f, InverseHessian h, std::optional<double> first_step,
                            std::int64_t window) {
  using Descent = QuasiNewtonDescent<Real>;
  constexpr Real stall_looseness = 10;
  constexpr Real restart_looseness = 100;
  Point<Real> x = f.start();
  Point<Real> trial(f.size());
  Point<Real> spare(f.size());
  Accuracy<Real> accuracy(f);
  Descent descent(f, accuracy, trial, spare);
  Random random(f.settings().seed);
  Real step = first_step ? static_cast<Real>(*first_step) * (x.g1() - x.g2()).norm() : accuracy.length_scale(x);
  for (bool restarted = false; !f.stopped(); restarted = true) {
    const Real before = f.best_value();
    const auto end = descent.run(h, x, step, {.stall = {window, stall_looseness}});
    f.set_residual(descent.residual());
    if (end == Descent::End::stationary && f.kind() != Kind::values && accuracy.confirms(x)) {
      return accuracy.certify(x, stationarity_claim(f), descent.residual());
    }
    if (f.stopped() || (restarted && accuracy.negligible(before - f.best_value(), x, restart_looseness))) return;
    accuracy.move_to_best(x, trial);
    descent.leave_ties(x, random);
    step = accuracy.length_scale(x);
  }
}

}  // namespace detail

/// BFGS with a weak Wolfe search. It often solves nonsmooth problems too, and is indifferent to their scaling, but it
/// can certify only a point where the gradient vanishes. Memory and work per iteration are O(n^2).
struct Bfgs {
  static constexpr const char* name = "Bfgs";
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  /// The first trial point is x0 - first_step * g. Unset: a step as long as x0.
  std::optional<double> first_step = std::nullopt;

  void validate() const { detail::require_positive("Bfgs::first_step", first_step); }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

/// The limited-memory form of Bfgs, with O(memory * n) memory and work per iteration. Kinks slow it far more.
struct Lbfgs {
  static constexpr const char* name = "Lbfgs";
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  /// How many steps are remembered.
  std::int64_t memory = 10;
  /// The first trial point is x0 - first_step * g. Unset: a step as long as x0.
  std::optional<double> first_step = std::nullopt;

  void validate() const {
    detail::require(memory >= 1, "Lbfgs::memory", "be at least 1", memory);
    detail::require_positive("Lbfgs::first_step", first_step);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

template <std::floating_point Real>
void Bfgs::solve(Evaluator<Real>& f) const {
  const std::int64_t window = 2 * f.size() + 20;  // it may need n iterations to learn a kink, and as many to leave it
  detail::restarted_quasi_newton(f, detail::DenseInverseHessian<Real>(f.size()), first_step, window);
}

template <std::floating_point Real>
void Lbfgs::solve(Evaluator<Real>& f) const {
  constexpr std::int64_t window = 200;  // it learns no kink, however long it waits
  detail::restarted_quasi_newton(f, detail::LimitedInverseHessian<Real>(f.size(), memory), first_step, window);
}

#ifdef NSDC_PRECOMPILED
extern template void Bfgs::solve(Evaluator<double>&) const;
extern template void Lbfgs::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
