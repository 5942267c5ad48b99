#pragma once

#include "nsdc/local/convex_concave_run.hpp"
#include "nsdc/local/interior_point_run.hpp"
#include "nsdc/local/stages.hpp"

namespace nsdc::detail {

NSDC_INLINE void run_interior_point(ModelRun& run) {
  run.evaluate(run.start());
  InteriorPointRun(run).run();
}

NSDC_INLINE void run_convex_concave(ModelRun& run, const ConvexConcave& options, bool shortcuts) {
  run.prepared.is_convex() ? run_interior_point(run) : ConvexConcaveRun(options, run, shortcuts).run();
}

}  // namespace nsdc::detail
