#pragma once
// A model under a method that takes oracles.

#include <Eigen/Core>
#include <concepts>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/model/as_constraints.hpp"
#include "nsdc/solve/default_method.hpp"

namespace nsdc::detail {

/// A model's functions as expressions of its one variable. Constraints that are only bounds have gone into the box.
struct OracleModel {
  Expression objective;
  std::vector<Expression> inequalities;
  std::vector<Expression> equalities;
  Eigen::VectorXd start;
  Eigen::VectorXd lower;
  Eigen::VectorXd upper;
  std::string bounded_entry;  ///< The name of one that has a bound, if any.
  std::string nonconvexity;   ///< Why the model is not convex, if it is not.
};

template <Method M>
[[nodiscard]] Result<> solve_by_oracles(const OracleModel& parts, const M& method, const Settings& settings) {
  const auto solve = [&](auto problem) {
    if constexpr (M::takes_box) {
      if (!parts.bounded_entry.empty())
        return minimize(bounded(std::move(problem), parts.lower, parts.upper), parts.start, method, settings);
    }
    if (!parts.bounded_entry.empty())
      reject(name_of<M>(), " cannot take a box, but the model bounds ", parts.bounded_entry);
    return minimize(std::move(problem), parts.start, method, settings);
  };
  if constexpr (M::needs == Kind::convex) {
    if (!parts.nonconvexity.empty()) reject(name_of<M>(), " needs a convex model, but ", parts.nonconvexity);
    std::vector<Dc<Expression>> limits;
    limits.reserve(parts.inequalities.size() + parts.equalities.size());
    for (const Expression& c : parts.inequalities) limits.emplace_back(max(c));
    for (const Expression& c : parts.equalities) limits.emplace_back(norm_inf(c));
    Result<> result = solve(constrained(Dc{parts.objective}, std::move(limits)));
    result.multipliers.resize(0);
    return result;
  } else {
    return solve(constrained(parts.objective, parts.inequalities, equal(parts.equalities)));
  }
}

/// A template so that a program without models does not compile it.
template <std::same_as<BestPath> M>
[[nodiscard]] Result<> solve_by_default_oracles(const OracleModel& parts, const Settings& settings) {
  return solve_by_oracles(parts, std::conditional_t<M::takes_structure, Auto, M>{}, settings);
}

#ifdef NSDC_PRECOMPILED
extern template Result<> solve_by_default_oracles<BestPath>(const OracleModel&, const Settings&);
#endif

}  // namespace nsdc::detail
