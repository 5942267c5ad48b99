#pragma once

// All that problems given as callables need. Without expressions and their solvers, it compiles faster than nsdc.hpp.

#include "nsdc/core/iteration_log.hpp"
#include "nsdc/methods/aggsub.hpp"
#include "nsdc/methods/baselines.hpp"
#include "nsdc/methods/bfgs.hpp"
#include "nsdc/methods/csgi.hpp"
#include "nsdc/methods/dbdc.hpp"
#include "nsdc/methods/dca.hpp"
#include "nsdc/methods/dsgm.hpp"
#include "nsdc/methods/maleknia.hpp"
#include "nsdc/methods/nasgm.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/methods/proximal_bundle.hpp"
#include "nsdc/methods/r_algorithm.hpp"
#include "nsdc/methods/tcm.hpp"
#include "nsdc/model/check.hpp"
#include "nsdc/oracle/autodiff/autodiff.hpp"
#include "nsdc/solve/default_method.hpp"
#include "nsdc/solve/multistart.hpp"
#include "nsdc/solve/weak_subgradient.hpp"
#include "nsdc/version.hpp"
