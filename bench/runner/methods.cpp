// The methods that the runner knows. To add one, add a line.

#include <nsdc/nsdc.hpp>

#include "runner/solver.hpp"

using nsdc::bench::solver;

static const nsdc::bench::AddSolvers methods{
    solver("Auto", nsdc::Auto{}),
    solver("Pbdc", nsdc::Pbdc{}),
    solver("Pbdc-published", nsdc::Pbdc::published()),
    solver("Dbdc", nsdc::Dbdc{}),
    solver("Dbdc-published", nsdc::Dbdc::published()),
    solver("Dca", nsdc::Dca{}),
    solver("Dca-boosted", nsdc::Dca{.boosted = true}),
    solver("AggSub", nsdc::AggSub{}),
    solver("AggSub-published", nsdc::AggSub::published()),
    solver("Csgi", nsdc::Csgi{}),
    solver("Maleknia", nsdc::Maleknia{}),
    solver("WeakSubgradient", nsdc::WeakSubgradient{}),
    solver("RAlgorithm", nsdc::RAlgorithm{}),
    solver("Sgm", nsdc::Sgm{}),
    solver("Sgmt", nsdc::Sgmt{}),
    solver("Asg", nsdc::Asg{}),
    solver("Dasg", nsdc::Dasg{}),
    solver("Nasgm", nsdc::Nasgm{}),
    solver("Dsgm", nsdc::Dsgm{}),
    solver("Tcm", nsdc::Tcm{}),
};
