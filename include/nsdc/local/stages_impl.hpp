#pragma once

#include "nsdc/local/convex_concave_run.hpp"
#include "nsdc/local/interior_point_run.hpp"
#include "nsdc/local/stages.hpp"

namespace nsdc::detail {

NSDC_INLINE void run_interior_point(ModelRun& run) {
  run.evaluate(run.start());
  InteriorPointRun(run, run.prepared.canonicaliser->exact_form()).run();
}

NSDC_INLINE void run_convex_concave(ModelRun& run, const ConvexConcave& options, bool shortcuts) {
  if (run.prepared.is_convex()) return run_interior_point(run);
  if (options.relax && !run.model.scattered && run.prepared.canonicaliser->has_tight_relaxation())
    InteriorPointRun(run, run.prepared.canonicaliser->relaxed_form()).run();
  if (!run.state.stopped()) ConvexConcaveRun(options, run, shortcuts).run();
}

}  // namespace nsdc::detail
