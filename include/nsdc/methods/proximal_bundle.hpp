#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <optional>

#include "nsdc/bundle/bundle_descent.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/subgradient/accuracy.hpp"

namespace nsdc {
namespace detail {

/// Room for a cut per variable and some spare ones, as far as 64 million numbers allow.
[[nodiscard]] inline Index ample_cuts(Index size) {
  return std::min(size + 30, std::max<Index>(12, 64'000'000 / (3 * size)));
}

}  // namespace detail

/// The bundle phase of Auto by itself: cuts of f1, and the tangent of f2. It certifies kinks, and needs few calls on
/// well-scaled problems.
struct ProximalBundle {
  static constexpr const char* name = "ProximalBundle";
  static constexpr Kind needs = Kind::lipschitz;
  static constexpr bool takes_box = true;

  /// The most cuts to keep, at least 2. Unset: n + 30, as far as half a gigabyte allows.
  std::optional<std::int64_t> cuts = std::nullopt;

  void validate() const {
    detail::require(cuts.value_or(2) >= 2, "ProximalBundle::cuts", "be at least 2", cuts.value_or(0));
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    using Descent = detail::BundleDescent<Real>;
    const Index capacity = cuts.value_or(detail::ample_cuts(f.size()));
    Point<Real> x = f.start();
    Point<Real> trial(f.size());
    Accuracy<Real> accuracy(f);
    Descent descent(f, accuracy, trial, capacity);
    while (!f.stopped()) {
      Real step = accuracy.length_scale(x) / 3;
      const auto end = descent.run(x, step, {.cuts = capacity, .stall = {5 * f.size() + 50, 1}, .persistent = true});
      f.set_residual(descent.residual());
      if (!f.found_nonconvex() && accuracy.move_to_best(x, trial)) continue;
      if (end == Descent::End::certified) f.certify(x, detail::stationarity_claim(f), descent.residual());
      return;
    }
  }
};

}  // namespace nsdc
