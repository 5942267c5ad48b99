#pragma once
// NLopt's SLSQP on a problem of the constrained suite.

#include <nlopt.h>

#include <Eigen/Core>
#include <chrono>
#include <cstdint>
#include <memory>
#include <vector>

#include "nsdc/core/result.hpp"
#include "nsdc/problems/constrained.hpp"

namespace nsdc::bench {

/// It stops at a relative change of 1e-10 in the value or in x, and takes a violation of 1e-8 for feasible. NLopt asks
/// again for a point's gradient once the line search has accepted it; such repeats are not counted.
[[nodiscard]] inline Result<> solve_with_slsqp(const problems::ConstrainedInstance& p, std::int64_t max_evaluations) {
  struct Callback {
    const problems::Function* f;
    std::int64_t calls = 0;
    Eigen::VectorXd x = {};
    Eigen::VectorXd g = {};
  };
  const auto call = [](unsigned n, const double* x, double* g, void* data) {
    Callback& self = *static_cast<Callback*>(data);
    const Eigen::Map<const Eigen::VectorXd> point(x, n);
    self.calls += self.calls == 0 || self.x != point;
    self.x = point;
    if (g == nullptr) return (*self.f)(self.x);
    const double value = (*self.f)(self.x, self.g.setZero(n));
    Eigen::Map<Eigen::VectorXd>(g, n) = self.g;
    return value;
  };

  const auto began = std::chrono::steady_clock::now();
  const std::unique_ptr<nlopt_opt_s, decltype(&nlopt_destroy)> owner(
      nlopt_create(NLOPT_LD_SLSQP, static_cast<unsigned>(p.x0.size())), nlopt_destroy);
  nlopt_opt optimiser = owner.get();
  std::vector<Callback> callbacks;
  callbacks.reserve(1 + p.inequalities.size() + p.equalities.size());
  nlopt_set_min_objective(optimiser, call, &callbacks.emplace_back(Callback{&p.f}));
  for (const auto& c : p.inequalities)
    nlopt_add_inequality_constraint(optimiser, call, &callbacks.emplace_back(Callback{&c}), 1e-8);
  for (const auto& c : p.equalities)
    nlopt_add_equality_constraint(optimiser, call, &callbacks.emplace_back(Callback{&c}), 1e-8);
  nlopt_set_lower_bounds(optimiser, p.lower.data());
  nlopt_set_upper_bounds(optimiser, p.upper.data());
  nlopt_set_ftol_rel(optimiser, 1e-10);
  nlopt_set_xtol_rel(optimiser, 1e-10);
  nlopt_set_maxeval(optimiser, static_cast<int>(max_evaluations));

  Result<> result;
  result.x = p.x0.cwiseMax(p.lower).cwiseMin(p.upper);
  const nlopt_result outcome = nlopt_optimize(optimiser, result.x.data(), &result.value);
  result.status = outcome == NLOPT_MAXEVAL_REACHED ? Status::evaluation_limit
                  : outcome > 0                    ? Status::converged
                                                   : Status::stalled;
  result.evaluations = callbacks[0].calls;
  result.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  return result;
}

}  // namespace nsdc::bench
