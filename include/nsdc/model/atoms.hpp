#pragma once
// All the atoms but the sparsity penalties and those of matrix/.

#include "nsdc/model/as_constraints.hpp"
#include "nsdc/model/atoms/entrywise.hpp"
#include "nsdc/model/atoms/linear.hpp"
#include "nsdc/model/atoms/reductions.hpp"
#include "nsdc/model/atoms/smooth.hpp"
#include "nsdc/model/atoms/user_atom.hpp"
