#pragma once
// The methods that a plan can run on a model, each as a function from what is known so far to a result.

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "nsdc/local/first_order.hpp"
#include "nsdc/local/stages.hpp"
#include "nsdc/local/start.hpp"
#include "nsdc/solve/poles.hpp"
#include "nsdc/solve/request.hpp"

namespace nsdc::detail {

/// What the stages of one solve share.
struct ModelSolve {
  PreparedModel& prepared;
  const Request& request;
  WarmStart& warm;
  Result<> best = {};                   ///< Of the stages so far.
  bool too_large = false;               ///< Whether a Newton system could not be factored.
  double most_work = infinity<double>;  ///< Of each run of the convex-concave procedure; see ModelRun.
  bool cut_short = false;               ///< Whether the last one met that limit.
};

/// Runs `method(run)` on a ModelRun.
template <class Structured>
[[nodiscard]] Result<> run_on_forms(ModelSolve& so_far, const Settings& settings, const char* name,
                                    double max_gigabytes, const Structured& method) {
  // With no method named, a factorisation of more multiplications than this, some seconds' worth, is not made.
  constexpr double most_multiplications = 2e11;
  const bool named = so_far.request.names_method();
  ModelRun run(so_far.prepared, settings);
  run.warm = std::move(so_far.warm);
  run.most_work = so_far.most_work;
  run.context.analysis = run.warm.analysis;
  run.context.most = {max_gigabytes * 1e9 / sizeof(double), named ? infinity<double> : most_multiplications};
  try {
    method(run);
  } catch (const Interrupted&) {  // NOLINT(bugprone-empty-catch): the run has its status and its best point
  }
  so_far.too_large = run.too_large;
  so_far.cut_short = run.work >= run.most_work;
  if (run.too_large && named)
    reject(name, ": the Newton system of this model does not fit in max_gigabytes = ", max_gigabytes,
           "; raise that, or name no method");
  Result<> result = run.finish(name);
  so_far.warm = std::move(run.warm);
  return result;
}

/// For a method that may have come to rest, with no proof, so far out that rounding excused anything.
inline void withdraw_far_out(const BoundModel& model, const Settings& settings, Result<>& result) {
  if (result.violation > Feasibility<double>(settings).working_tolerance(1, model.most_terms()))
    withdraw(result, "no feasible point was found; x is so far out that rounding hides its violation");
}

[[nodiscard]] inline Result<> interior_point_stage(ModelSolve& so_far, const Settings& settings) {
  const InteriorPoint options = so_far.request.interior_point.value_or(InteriorPoint{});
  Result<> result = run_on_forms(so_far, settings, InteriorPoint::name, options.max_gigabytes, run_interior_point);
  if (result.status == Status::stalled) withdraw_far_out(so_far.prepared.model, settings, result);
  return result;
}

[[nodiscard]] inline Result<> convex_concave_stage(ModelSolve& so_far, const Settings& settings) {
  const ConvexConcave options = so_far.request.convex_concave.value_or(ConvexConcave{});
  return run_on_forms(so_far, settings, ConvexConcave::name, options.max_gigabytes, [&](ModelRun& run) {
    if (!so_far.prepared.is_convex()) run.context.first_order = first_order_round;
    run_convex_concave(run, options, !so_far.request.names_method());
  });
}

/// `entries` gets the place among the model's of each entry of the oracles' constraints.
[[nodiscard]] inline OracleModel as_oracles(PreparedModel& prepared, const Settings& settings, Array<int>& entries) {
  const BoundModel& model = prepared.model;
  const ModelRun run(prepared, settings);
  // Oracles must start inside the domains, and 0 is on the edge of every one.
  const bool seeded = !prepared.is_convex() || !prepared.canonicaliser->majorants().affine_arguments().empty();
  OracleModel parts{Expression(Shaped{model.objective}),
                    {},
                    {},
                    as_vector(seeded ? seeded_start(run) : run.start(), run.size()),
                    as_vector(run.breakpoints.lower, run.size()),
                    as_vector(run.breakpoints.upper, run.size()),
                    {},
                    prepared.nonconvexity()};
  for (int j = 0; j < run.size() && parts.bounded_entry.empty(); ++j) {
    if (std::isfinite(parts.lower[j]) || std::isfinite(parts.upper[j]))
      parts.bounded_entry = model.layout.name_of_entry(j);
  }
  for (const bool equal : {false, true}) {
    for (int c = 0; c < model.constraints.size(); ++c) {
      const BoundModel::Part& part = model.constraints[c];
      if (prepared.canonicaliser->is_in_box(c) || equal != BoundModel::is_equation(part)) continue;
      (equal ? parts.equalities : parts.inequalities).emplace_back(Shaped{part.function});
      for (int i = 0; i < part.function->size; ++i) entries.push_back(part.first_entry + i);
    }
  }
  return parts;
}

[[nodiscard]] inline Result<> oracle_stage(ModelSolve& so_far, const Settings& settings) {
  Array<int> entries;
  const OracleModel parts = as_oracles(so_far.prepared, settings, entries);
  Result<> result = so_far.request.oracle(parts, settings);
  withdraw_far_out(so_far.prepared.model, settings, result);  // an oracle method cannot see the data
  // The box has no multipliers, and a part of the list would mislead.
  const Eigen::VectorXd found = result.multipliers;
  const bool whole = found.size() == entries.size() && found.size() == so_far.prepared.model.entries;
  for (int k = 0; k < found.size() && whole; ++k) result.multipliers[entries[k]] = found[k];
  if (!whole) result.multipliers.resize(0);
  return result;
}

}  // namespace nsdc::detail
