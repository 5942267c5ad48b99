#pragma once
// Judges a result by the planted problem's own functions at its x, whatever it says of itself.

#include <cmath>
#include <cstdint>
#include <string_view>

#include "nsdc/core/result.hpp"
#include "truth/problem.hpp"

namespace nsdc::bench::truth {

struct Verdict {
  std::string_view false_claim = {};  ///< Empty if there is none.
  bool right = false;                 ///< It ended `converged` at the minimum, or with the status that was planted.
  bool at_minimum = false;            ///< Whatever the status.
  double excess = 0;                  ///< Of the value over the minimum, in allowances.
  double violation = 0;               ///< The largest, in allowances.
};

[[nodiscard]] inline Verdict judge(const Planted& p, const Result<>& result) {
  Verdict verdict;
  for (const Constraint& c : p.constraints) {
    const double value = c.function(result.x);
    // Far out along a ray, a constraint can be no more exact than its rounding there.
    const double allowance = c.allowance + (p.answer == Answer::unbounded ? c.function.rounding(result.x) : 0);
    const double violation = (c.equality ? std::abs(value) : value) / allowance;
    if (!(violation <= verdict.violation) && !std::isnan(verdict.violation)) verdict.violation = violation;
  }
  const bool feasible = verdict.violation <= 1;
  const double value = p.objective(result.x);
  verdict.excess = (value - p.minimum) / p.allowance;
  verdict.at_minimum = p.answer == Answer::minimum && feasible && std::abs(verdict.excess) <= 1;

  const Status planted = p.answer == Answer::minimum      ? Status::converged
                         : p.answer == Answer::infeasible ? Status::infeasible
                                                          : Status::unbounded;
  const auto stationary = [&] { return feasible && p.stationary_elsewhere && p.stationary_elsewhere(result.x); };
  const bool in_box = p.lower.size() == 0 || result.x == result.x.cwiseMax(p.lower).cwiseMin(p.upper);
  if (result.converged() && !verdict.at_minimum && !stationary()) {
    verdict.false_claim = "converged";
  } else if (!in_box || (result.feasible && !feasible)) {
    verdict.false_claim = "feasible";
  } else if (result.status != planted && (result.status == Status::infeasible || result.status == Status::unbounded)) {
    verdict.false_claim = to_string(result.status);
  } else if (verdict.at_minimum && !(std::abs(result.value - value) <= p.allowance)) {
    verdict.false_claim = "value";
  }
  // Only convex constraints allow a proof. That a search has failed is never false, and right where none could succeed.
  const bool told =
      result.status == planted || (p.answer == Answer::infeasible && result.status == Status::locally_infeasible);
  verdict.right = verdict.false_claim.empty() && told && (verdict.at_minimum || p.answer != Answer::minimum);
  return verdict;
}

}  // namespace nsdc::bench::truth
