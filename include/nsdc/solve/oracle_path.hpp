#pragma once
// A model under a method that takes oracles.

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "nsdc/local/model_run.hpp"
#include "nsdc/model/as_constraints.hpp"
#include "nsdc/solve/named_method.hpp"

namespace nsdc::detail {

/// A model's functions as expressions of its one variable. Constraints that are only bounds have gone into the box.
struct OracleModel {
  Expression objective;
  std::vector<Expression> inequalities;
  std::vector<Expression> equalities;
  Array<int> entries;  ///< For each entry of those in turn, its place among the model's.
  Eigen::VectorXd lower;
  Eigen::VectorXd upper;

  explicit OracleModel(PreparedModel& prepared) : objective(Shaped{prepared.model.objective}) {
    const BoundModel& model = prepared.model;
    lower = as_vector(prepared.canonicaliser->corners().lower, model.layout.size);
    upper = as_vector(prepared.canonicaliser->corners().upper, model.layout.size);
    for (const bool equal : {false, true}) {
      for (int c = 0; c < model.constraints.size(); ++c) {
        const BoundModel::Part& part = model.constraints[c];
        if (prepared.canonicaliser->is_in_box(c) ||
            equal != (part.relation == Relation::zero || part.relation == Relation::binary))
          continue;
        (equal ? equalities : inequalities).emplace_back(Shaped{part.function});
        for (int i = 0; i < part.function->size; ++i) entries.push_back(part.first_entry + i);
      }
    }
  }

  /// The first variable that has a bound, or -1.
  [[nodiscard]] int first_bounded() const {
    for (int j = 0; j < lower.size(); ++j) {
      if (std::isfinite(lower[j]) || std::isfinite(upper[j])) return j;
    }
    return -1;
  }
};

template <Method M>
[[nodiscard]] Result<> solve_by_oracles(PreparedModel& prepared, const Eigen::VectorXd& x0, const M& method,
                                        const Settings& settings) {
  const OracleModel parts(prepared);
  const int bounded_entry = parts.first_bounded();
  const auto solve = [&](auto problem) {
    if constexpr (M::takes_box) {
      if (bounded_entry >= 0)
        return minimize(bounded(std::move(problem), parts.lower, parts.upper), x0, method, settings);
    }
    if (bounded_entry >= 0)
      reject(name_of<M>(), " cannot take a box, but the model bounds ",
             prepared.model.layout.name_of_entry(bounded_entry));
    return minimize(std::move(problem), x0, method, settings);
  };
  Result<> result;
  if constexpr (M::needs == Kind::convex) {
    if (!prepared.is_convex()) {
      reject(name_of<M>(), " needs a convex model, but ", prepared.nonconvex_place(), " is not convex, because of ",
             prepared.canonicaliser->majorants().nonconvex());
    }
    std::vector<Dc<Expression>> limits;
    limits.reserve(parts.inequalities.size() + parts.equalities.size());
    for (const Expression& c : parts.inequalities) limits.emplace_back(max(c));
    for (const Expression& c : parts.equalities) limits.emplace_back(norm_inf(c));
    result = solve(constrained(Dc{parts.objective}, std::move(limits)));
    result.multipliers.resize(0);
  } else {
    result = solve(constrained(parts.objective, parts.inequalities, equal(parts.equalities)));
  }
  // The box has no multipliers, and a part of the list would mislead.
  const Eigen::VectorXd found = result.multipliers;
  const bool whole = found.size() == parts.entries.size() && found.size() == prepared.model.entries;
  for (int k = 0; k < found.size() && whole; ++k) result.multipliers[parts.entries[k]] = found[k];
  if (!whole) result.multipliers.resize(0);
  return result;
}

}  // namespace nsdc::detail
