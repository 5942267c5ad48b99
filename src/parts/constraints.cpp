// The methods for constraints given as callables, for double.

#include "nsdc/oracle/constraints/constrained_run.hpp"
#include "nsdc/oracle/constraints/penalty_search.hpp"
#include "nsdc/oracle/constraints/solver_choice_impl.hpp"

namespace nsdc::detail {

template Result<> solve_constrained(Oracles<double>, const Vector<double>&, const Settings&, bool);
template Result<> solve_penalised(const Solve<double>&, Oracles<double>, const Vector<double>&, const Settings&);

// Its body is not visible to a user's file, whatever the scalar type there.
template std::unique_ptr<Subproblem<double>> make_subproblem(const SolverChoice&, Index, Index, Index);
template std::unique_ptr<Subproblem<long double>> make_subproblem(const SolverChoice&, Index, Index, Index);

}  // namespace nsdc::detail
