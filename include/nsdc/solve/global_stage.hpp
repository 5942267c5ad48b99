#pragma once
// Global as a stage of a plan: when it is worth a try, and what its result makes of the local method's.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/global/global.hpp"
#include "nsdc/solve/stages.hpp"

namespace nsdc::detail {

/// What Global may spend when it was not asked for.
struct ProofBudget {
  std::int64_t work;  ///< See GlobalAids.
  std::int64_t work_ahead;
  int variables;
  int columns;          ///< Of the relaxation; a larger one would not get far on that work.
  double pass_entries;  ///< Of one pass over the model; a larger one is not even read.

  /// A local method is at its weakest with discrete choices, and of no use without a feasible point.
  [[nodiscard]] static ProofBudget of(const ModelSolve& so_far) {
    constexpr ProofBudget generous{400'000'000, 600'000'000, 2000, 2000, 3e6},
        brief{40'000'000, 400'000'000, 64, 250, 2e4};
    return so_far.prepared.model.has_discrete() || !so_far.best.feasible ? generous : brief;
  }
};

/// On a small discrete model a proof is often quicker than the rounds, so these give way after some tenths of a second.
[[nodiscard]] inline Result<> brief_local_stage(ModelSolve& so_far, const Settings& settings) {
  constexpr int few_variables = 100, short_pass = 20'000;
  constexpr double brief_work = 5e5;
  const PreparedModel& prepared = so_far.prepared;
  if (prepared.model.has_discrete() && prepared.model.layout.size <= few_variables &&
      prepared.tape->length <= short_pass)
    so_far.most_work = brief_work;
  return convex_concave_stage(so_far, settings);
}

[[nodiscard]] inline bool is_worth_a_proof(const ModelSolve& so_far) {
  const Status status = so_far.best.status;
  const bool open = status == Status::converged ? !so_far.best.gap_closed
                                                : status == Status::stalled || status == Status::locally_infeasible ||
                                                      status == Status::non_finite;
  const Tape& tape = *so_far.prepared.tape;
  double entries = tape.length;
  for (int k = 0; k < tape.order.size() && open; ++k) {
    const Node& n = tape.order.node(k);
    if (n.is_operator()) return false;
    if (n.op == Op::linear && n.payload->map->dense()) entries += static_cast<double>(n.size) * n.payload->map->cols();
  }
  const ProofBudget budget = ProofBudget::of(so_far);
  return open && entries <= budget.pass_entries && so_far.prepared.model.layout.size <= budget.variables;
}

[[nodiscard]] inline Result<> global_stage(ModelSolve& so_far, const Settings& settings) {
  const ProofBudget budget = ProofBudget::of(so_far);
  return prove_minimum(so_far.prepared.model, {}, settings,
                       {.earlier = &so_far.best,
                        .max_work = budget.work,
                        .max_work_ahead = budget.work_ahead,
                        .max_columns = budget.columns});
}

/// A difference in value that is not owed to the tolerances.
[[nodiscard]] inline double noticeable(const Result<>& result, const Settings& settings) {
  constexpr double tolerances = 10;
  return tolerances * settings.tolerance.value_or(default_tolerance<double>) *
         (std::abs(result.value) + Global{}.absolute_gap);
}

/// The point is the better one. The status is that of a proof or of a limit, or else that of the method whose point it
/// is: what the local method claims of its own says nothing of another.
[[nodiscard]] inline Result<> with_proof(Result<> local, Result<> global, const Settings& settings) {
  const bool better = global.feasible && (!local.feasible || global.value < local.value - noticeable(local, settings));
  const bool limited = global.status != Status::stalled && (better || !local.converged());
  const bool decides = global.converged() || global.status == Status::cancelled || limited;
  const Result<>& verdict = decides || better ? global : local;
  Result<> both = better ? global : local;
  both.status = verdict.status;
  both.message = verdict.message;
  if (!decides && better)
    both.message = "a better point than the local method's was found, but is not certified: " + both.message;
  // Where the local method found no value at all, it has named the term that has none.
  if (both.status == Status::infeasible && !std::isfinite(local.value + local.violation))
    both.message += "; " + local.message;
  both.gap_closed = global.gap_closed;
  both.stationarity = !both.converged()              ? Stationarity::none
                      : local.converged() && !better ? local.stationarity
                                                     : verdict.stationarity;
  both.lower_bound = std::max(local.lower_bound, global.lower_bound);
  return both;
}

/// Global has no multipliers, and its points are only as near to stationary as its gap asks.
[[nodiscard]] inline bool needs_polish(const ModelSolve& so_far) {
  const Status status = so_far.best.status;
  if (so_far.cut_short && (status == Status::stalled || status == Status::locally_infeasible)) return true;
  return so_far.best.method == Global::name && (status == Status::converged || status == Status::stalled);
}

[[nodiscard]] inline Result<> polish_stage(ModelSolve& so_far, const Settings& settings) {
  std::copy_n(so_far.best.x.data(), so_far.best.x.size(), so_far.prepared.model.start.begin());
  so_far.warm = {};
  constexpr double without_proof = 20;  // times the work, where the answer still rests on this run
  so_far.most_work *= so_far.best.globally_optimal() ? 1 : without_proof;
  return run_on_forms(so_far, settings, ConvexConcave::name, ConvexConcave{}.max_gigabytes,
                      [](ModelRun& run) { run_convex_concave(run, {.relax = false}, false); });
}

[[nodiscard]] inline Result<> with_polish(Result<> found, Result<> polished, const Settings& settings) {
  const bool proved = found.globally_optimal();
  const double slack = noticeable(found, settings);
  const double gap = std::max(Global{}.gap * std::abs(polished.value), Global{}.absolute_gap);
  const bool taken = polished.feasible &&
                     (!found.feasible || polished.value <= found.value + (polished.converged() ? slack : -slack)) &&
                     (!proved || polished.value <= found.lower_bound + gap);
  if (!taken) return found;
  polished.lower_bound = std::min(found.lower_bound, polished.value);
  if (!proved) return polished;
  if (!polished.converged()) polished.stationarity = Stationarity::global;
  polished.status = found.status;
  polished.message = found.message;
  polished.gap_closed = true;
  return polished;
}

}  // namespace nsdc::detail
