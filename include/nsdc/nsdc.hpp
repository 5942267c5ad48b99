#pragma once

// Everything but the test problems (nsdc/problems/) and the parallel sums (nsdc/parallel/).

#include "nsdc/autodiff/autodiff.hpp"
#include "nsdc/core/iteration_log.hpp"
#include "nsdc/methods/aggsub.hpp"
#include "nsdc/methods/baselines.hpp"
#include "nsdc/methods/bfgs.hpp"
#include "nsdc/methods/csgi.hpp"
#include "nsdc/methods/dbdc.hpp"
#include "nsdc/methods/dca.hpp"
#include "nsdc/methods/maleknia.hpp"
#include "nsdc/methods/pbdc.hpp"
#include "nsdc/methods/proximal_bundle.hpp"
#include "nsdc/methods/r_algorithm.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/check.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/penalties.hpp"
#include "nsdc/model/quad_form.hpp"
#include "nsdc/solve/minimize.hpp"
#include "nsdc/solve/multistart.hpp"
#include "nsdc/solve/weak_subgradient.hpp"
