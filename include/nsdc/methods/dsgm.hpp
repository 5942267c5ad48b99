#pragma once

#include <concepts>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/subgradient/aggregate.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"

namespace nsdc {

/// A reconstruction of Konnov's descent subgradient method, from the little that his paper on Csgi says of it: monotone
/// descent, no line search, and two sequences that shrink by 0.6. The steps are guessed. `step`, `eta` and `theta` are
/// fitted to that paper's counts on Shor's problem, and suit that scale. Only a zero subgradient is certified.
struct Dsgm {
  static constexpr const char* name = "Dsgm";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = false;

  double step = 0.5;        ///< The length of the first step, in the units of x.
  double eta = 6;           ///< The first norm at which the aggregate has vanished, in the units of g.
  double theta = 0.3;       ///< In (0, 1): a step is taken if it lowers f by theta step |p|.
  double sigma = 0.6;       ///< In (0, 1): shrinks the step and eta.
  double last_step = 1e-8;  ///< A shorter step ends the run.

  void validate() const {
    detail::require_positive("Dsgm::step", step);
    detail::require_positive("Dsgm::eta", eta);
    detail::require(theta > 0 && theta < 1, "Dsgm::theta", "lie in (0, 1)", theta);
    detail::require(sigma > 0 && sigma < 1, "Dsgm::sigma", "lie in (0, 1)", sigma);
    detail::require_positive("Dsgm::last_step", last_step);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    Point<Real> x = f.start();
    Point<Real> trial = x;
    Aggregate<Real> p(f.size());
    p.reset(x.g1());
    Real scale = 1;  // of the step and of eta
    bool finite = true;
    while (detail::next_planned_iteration(f, detail::konnov_iterations)) {
      f.set_residual(p.norm());
      if (x.g1().isZero(0)) return f.certify(x, Stationarity::clarke, 0);
      if (!finite || p.norm() <= scale * static_cast<Real>(eta)) {
        scale *= static_cast<Real>(sigma);
        p.reset(x.g1());
      }
      const Real lambda = scale * static_cast<Real>(step);
      if (lambda < static_cast<Real>(last_step)) return f.stall("the last step was reached; nothing is certified");

      trial.step_from(x, -lambda / p.norm(), p.vector());
      finite = f.evaluate(trial);
      if (!finite) continue;
      if (trial.improves_on(x, static_cast<Real>(theta) * lambda * p.norm()) || trial.g1().isZero(0)) {
        std::swap(x, trial);
        p.reset(x.g1());
      } else {
        p.absorb(trial.g1());
      }
    }
  }
};

}  // namespace nsdc
