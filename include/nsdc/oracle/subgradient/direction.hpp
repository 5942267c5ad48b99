#pragma once

#include <concepts>
#include <cstdint>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/subgradient/aggregate.hpp"

namespace nsdc {

/// What a probe along the negated aggregate found.
enum class Probe : std::uint8_t {
  descends,  ///< The function falls enough.
  sampled,   ///< It does not, and the sample now holds a subgradient that shows why.
  failed,    ///< Something was not finite, or the run has ended.
};

/// How the search for a direction ended.
enum class Direction : std::uint8_t {
  found,      ///< The negated aggregate is a descent direction.
  vanished,   ///< The aggregate is no longer than delta.
  exhausted,  ///< The probes ran out, or stopped shortening the aggregate. This certifies nothing.
  failed,     ///< A probe failed.
};

/// The inner loop of AggSub and of Maleknia's Algorithm 3.1, from an aggregate that holds the first subgradient.
/// `probe()` tests the direction -aggregate. If that is poor, the next subgradient is read from `sample`: a vector that
/// the probe has written, or an expression of such vectors.
template <std::floating_point Real, class Derived, std::invocable ProbeFunction>
[[nodiscard]] Direction find_direction(Aggregate<Real>& aggregate, const Eigen::MatrixBase<Derived>& sample, Real delta,
                                       std::int64_t max_probes, ProbeFunction&& probe) {
  for (std::int64_t probes = 0; aggregate.norm() > delta; ++probes) {
    if (probes == max_probes) return Direction::exhausted;
    const Probe outcome = probe();
    if (outcome != Probe::sampled) return outcome == Probe::descends ? Direction::found : Direction::failed;
    const Real before = aggregate.norm();
    aggregate.absorb(sample);
    if (!(aggregate.norm() < before)) return Direction::exhausted;
  }
  return Direction::vanished;
}

}  // namespace nsdc
