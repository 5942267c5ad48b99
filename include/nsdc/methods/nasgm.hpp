#pragma once

#include <concepts>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"

namespace nsdc {

/// A reconstruction of Chepurnoi's non-monotone averaging subgradient method, from the little that Konnov's paper on
/// Csgi says of it: averaging, no descent test, and sequences that shrink by 0.9. The steps are guessed. `step` and
/// `path` are fitted to that paper's counts on Shor's problem, and suit that scale. Only a zero subgradient is
/// certified.
struct Nasgm {
  static constexpr const char* name = "Nasgm";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = false;

  double step = 0.04;        ///< The first step, which multiplies the mean subgradient.
  double path = 0.7;         ///< The first length of the path that causes a restart, in the units of x.
  double norm_share = 0.4;   ///< The first norm of the mean that causes one, as a multiple of |g0|.
  double sigma = 0.9;        ///< In (0, 1): shrinks all three at each restart.
  double last_share = 1e-8;  ///< In (0, 1): the run ends when they have shrunk to this share.

  void validate() const {
    detail::require_positive("Nasgm::step", step);
    detail::require_positive("Nasgm::path", path);
    detail::require_positive("Nasgm::norm_share", norm_share);
    detail::require(sigma > 0 && sigma < 1, "Nasgm::sigma", "lie in (0, 1)", sigma);
    detail::require(last_share > 0 && last_share < 1, "Nasgm::last_share", "lie in (0, 1)", last_share);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    Point<Real> x = f.start();
    const Real first_eta = static_cast<Real>(norm_share) * x.g_norm(Part::f1);
    Vector<Real> mean = x.g1();  // of the subgradients since the last restart
    Real count = 1;
    Real travelled = 0;
    Real scale = 1;
    while (detail::next_planned_iteration(f, detail::konnov_iterations)) {
      const Real norm = detail::length(mean);
      f.set_residual(norm);
      if (x.g1().isZero(0)) return f.certify(x, Stationarity::clarke, 0);
      if (scale < static_cast<Real>(last_share)) return f.stall("the last step was reached; nothing is certified");

      const Real lambda = scale * static_cast<Real>(step);
      travelled += lambda * norm;
      x.move_to(x.x() - lambda * mean);
      if (f.evaluate(x)) {
        mean += (x.g1() - mean) / ++count;
        if (detail::length(mean) > scale * first_eta && travelled <= scale * static_cast<Real>(path)) continue;
      } else if (!detail::return_to_best(f, x)) {
        return;
      }
      // Restart.
      scale *= static_cast<Real>(sigma);
      mean = x.g1();
      count = 1;
      travelled = 0;
    }
  }
};

}  // namespace nsdc
