#pragma once

#include <concepts>
#include <memory>

#include "nsdc/oracle/constraints/active_set_subproblem.hpp"
#include "nsdc/oracle/constraints/solver_choice.hpp"
#include "nsdc/oracle/constraints/sparse_subproblem.hpp"

namespace nsdc::detail {

template <std::floating_point Real>
std::unique_ptr<Subproblem<Real>> make_subproblem(const SolverChoice& choice, Index size, Index functions, Index cuts) {
  if (!choice.active_set) return std::make_unique<SparseSubproblem<Real>>(size, functions, cuts);
  return std::make_unique<ActiveSetSubproblem<Real>>(size, functions, cuts, choice.full_metric);
}

}  // namespace nsdc::detail
