// The default method without constraints, for double.

#include "nsdc/oracle/auto/auto.hpp"

namespace nsdc {

template void Auto::solve(Evaluator<double>&) const;
template Result<> detail::solve_unconstrained(const Solve<double>&, Oracles<double>, Vector<double>, const Settings&);

}  // namespace nsdc
