// The methods that a user can name, for double.

#include "nsdc/methods/aggsub.hpp"
#include "nsdc/methods/bfgs.hpp"
#include "nsdc/methods/csgi.hpp"
#include "nsdc/methods/dbdc.hpp"
#include "nsdc/methods/dca.hpp"
#include "nsdc/methods/maleknia.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/methods/proximal_bundle.hpp"
#include "nsdc/methods/r_algorithm.hpp"
#include "nsdc/methods/weak_subgradient/weak_subgradient.hpp"

namespace nsdc {

template void AggSub::solve(Evaluator<double>&) const;
template void Bfgs::solve(Evaluator<double>&) const;
template void Lbfgs::solve(Evaluator<double>&) const;
template void Csgi::solve(Evaluator<double>&) const;
template void Dbdc::solve(Evaluator<double>&) const;
template void Dca<>::solve(Evaluator<double>&) const;
template void Maleknia::solve(Evaluator<double>&) const;
template void Pbdc::solve(Evaluator<double>&) const;
template void ProximalBundle::solve(Evaluator<double>&) const;
template void RAlgorithm::solve(Evaluator<double>&) const;
template void WeakSubgradient::solve(Evaluator<double>&) const;

}  // namespace nsdc
