#pragma once

#include <concepts>
#include <cstdint>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/bundle/bundle_descent.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc {

/// The bundle phase of Auto by itself: cuts of f1, and the tangent of f2. It certifies kinks, and needs few calls on
/// well-scaled problems.
struct ProximalBundle {
  static constexpr const char* name = "ProximalBundle";
  static constexpr Kind needs = Kind::lipschitz;
  static constexpr bool takes_box = true;

  /// The most cuts to keep, at least 2. Unset: n + 30, as far as ten million numbers allow.
  std::optional<std::int64_t> cuts = std::nullopt;

  void validate() const {
    detail::require(cuts.value_or(2) >= 2, "ProximalBundle::cuts", "be at least 2", cuts.value_or(0));
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

template <std::floating_point Real>
void ProximalBundle::solve(Evaluator<Real>& f) const {
  using Descent = detail::BundleDescent<Real>;
  const Index capacity = cuts.value_or(detail::bundle_capacity(f.size()));
  Point<Real> x = f.start();
  Point<Real> trial(f.size());
  Accuracy<Real> accuracy(f, Accuracy<Real>::Memory::cuts);
  Descent descent(f, accuracy, trial, {capacity});
  while (!f.stopped()) {
    Real step = Descent::first_step * accuracy.length_scale(x);
    const auto end = descent.run(x, step, {.cuts = capacity, .stall = {Descent::stall_window(f.size()), 1}});
    f.set_residual(descent.residual());
    descent.report_weights(x);
    const bool certified = end == Descent::End::certified && accuracy.confirms(x);
    if (!certified && !f.found_nonconvex() && accuracy.move_to_best(x, trial)) continue;
    if (certified) accuracy.certify(x, detail::stationarity_claim(f), descent.residual());
    return;
  }
}

#ifdef NSDC_PRECOMPILED
extern template void ProximalBundle::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
