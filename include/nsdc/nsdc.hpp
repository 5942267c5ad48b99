#pragma once

// Everything but the test problems (nsdc/problems/) and the parallel sums (nsdc/parallel/).

#include "nsdc/callables.hpp"
#include "nsdc/matrix/atoms.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/linear_operator.hpp"
#include "nsdc/model/model.hpp"
#include "nsdc/model/penalties.hpp"
#include "nsdc/solve/minimize.hpp"
#include "nsdc/solve/model.hpp"
#include "nsdc/solve/model_multistart.hpp"
