#pragma once
// All the atoms but the sparsity penalties.

#include "nsdc/model/as_constraints.hpp"
#include "nsdc/model/atoms/entrywise.hpp"
#include "nsdc/model/atoms/lambda_max.hpp"
#include "nsdc/model/atoms/linear.hpp"
#include "nsdc/model/atoms/reductions.hpp"
#include "nsdc/model/atoms/smooth.hpp"
#include "nsdc/model/atoms/user_atom.hpp"
