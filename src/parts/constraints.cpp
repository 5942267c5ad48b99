// The methods for constraints given as callables, for double.

#include "nsdc/oracle/constraints/constrained_run.hpp"
#include "nsdc/oracle/constraints/penalty_search.hpp"

namespace nsdc::detail {

template Result<> solve_constrained(Oracles<double>, const Vector<double>&, const Settings&, bool);
template Result<> solve_penalised(const Solve<double>&, Oracles<double>, const Vector<double>&, const Settings&);

}  // namespace nsdc::detail
