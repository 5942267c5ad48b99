#pragma once
// The ways in to the methods that work on convex forms.

#include "nsdc/local/methods.hpp"
#include "nsdc/local/model_run.hpp"

namespace nsdc::detail {

/// For a convex model. It uses up the canonicaliser.
NSDC_INLINE void run_interior_point(ModelRun& run);

/// With `shortcuts`, quasi-Newton steps may take the place of the early rounds.
NSDC_INLINE void run_convex_concave(ModelRun& run, const ConvexConcave& options, bool shortcuts);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/local/stages_impl.hpp"
#endif
