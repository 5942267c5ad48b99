#pragma once
// Konnov's experiment: Shor's problem, and the optimal value as he rounds it.

#include <cmath>
#include <cstdint>
#include <vector>

#include "nsdc/problems/classic.hpp"
#include "nsdc/solve/named_method.hpp"
#include "support/catch.hpp"

namespace nsdc::test {

inline constexpr double shor_minimum = 22.60016;

/// The evaluations until the value is within 0.1, 0.01, ... of the minimum.
template <Method M>
std::vector<std::int64_t> shor_counts(const M& method, int accuracies) {
  const auto shor = problems::classic_instance("Shor");
  std::vector<std::int64_t> counts;
  for (int digits = 1; digits <= accuracies; ++digits) {
    const auto r = minimize(Dc{shor.f}, shor.x0, method, {.target = shor_minimum + std::pow(10.0, -digits)});
    CHECK(r.status == Status::target_reached);
    counts.push_back(r.evaluations);
  }
  return counts;
}

/// The relative error that the papers judge by.
inline double gap(double value, const problems::ClassicInstance& problem) {
  return (value - *problem.best) / (1 + std::abs(*problem.best));
}

/// Checks each claim of convergence on the convex classic problems of up to five variables, and counts them.
template <Method M>
int true_claims(const M& method) {
  int claims = 0;
  for (const auto& problem : problems::classic_instances()) {
    if (!problem.convex || problem.x0.size() > 5) continue;
    const auto r = minimize(Dc{problem.f}, problem.x0, method, {.max_evaluations = 20'000});
    if (!r.converged()) continue;
    CAPTURE(problem.id);
    CHECK(gap(r.value, problem) < 1e-4);
    ++claims;
  }
  return claims;
}

}  // namespace nsdc::test
