#pragma once
// Which methods run on a problem of expressions, and why.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "nsdc/solve/first_order_stage.hpp"
#include "nsdc/solve/global_stage.hpp"
#include "nsdc/solve/stages.hpp"

namespace nsdc::detail {

struct Stage {
  Result<> (*run)(ModelSolve&, const Settings&);
  const char* reason;
  bool (*wanted)(const ModelSolve&) = nullptr;  ///< Given what the earlier stages found; null for always.
  Result<> (*merge)(Result<>, Result<>, const Settings&) = nullptr;  ///< With their result; null for `merged`.
};

/// A named method runs alone, or the reason why it cannot is thrown.
[[nodiscard]] inline Stage named_stage(const PreparedModel& prepared, const Request& request) {
  constexpr const char* reason = "it was named";
  if (request.oracle_named) return {oracle_stage, reason};
  if (request.interior_point && !prepared.is_convex())
    reject("InteriorPoint needs a convex model, but ", prepared.nonconvexity(),
           "; name no method, or nsdc::ConvexConcave");
  if (const char* term = prepared.canonicaliser->majorants().formless()) {
    reject(request.interior_point ? InteriorPoint::name : ConvexConcave::name, " has no convex form for ", term,
           " where this model has it; name no method");
  }
  return {request.interior_point ? interior_point_stage : convex_concave_stage, reason};
}

[[nodiscard]] inline Array<Stage> make_plan(const PreparedModel& prepared, const ModelSurvey& survey,
                                            const Request& request) {
  if (request.names_method()) return {named_stage(prepared, request)};
  // Of many starts, the first makes the one attempt at a proof.
  const bool proves = !prepared.is_convex() && !request.scattered;
  const Stage proof{global_stage, "a proof may be within reach", is_worth_a_proof, with_proof};
  if (prepared.canonicaliser->majorants().formless() != nullptr) {
    const Stage oracles{oracle_stage, "an atom has no convex form"};
    return proves && prepared.model.has_discrete() ? Array<Stage>{oracles, proof} : Array<Stage>{oracles};
  }
  Array<Stage> plan{prepared.is_convex()
                        ? Stage{interior_point_stage, "the model is convex"}
                        : Stage{proves ? brief_local_stage : convex_concave_stage, "the model is not convex"}};
  plan.push_back(
      {primal_dual_stage, "the Newton system is too large to factor", [](const ModelSolve& s) { return s.too_large; }});
  if (proves)
    plan.insert(plan.end(),
                {proof, {polish_stage, "the best point is not yet known to be stationary", needs_polish, with_polish}});
  if (prepared.is_convex() && survey.cone_cubes > 0)
    plan.push_back({certificate_stage, "the first method ended far from a solution", needs_certificate});
  return plan;
}

class Stopwatch {
 public:
  [[nodiscard]] double seconds() const {
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - began_).count();
  }

 private:
  std::chrono::steady_clock::time_point began_ = std::chrono::steady_clock::now();
};

/// The limits that are left after this work and time. The callback sees the stages as one run.
[[nodiscard]] inline Settings remaining(Settings settings, const Result<>& spent, double seconds) {
  settings.max_iterations -= settings.max_iterations == unlimited ? 0 : spent.iterations;
  settings.max_evaluations -= spent.evaluations;
  settings.max_seconds = std::max(settings.max_seconds - seconds, 0.0);
  if (!settings.on_iteration || spent.stages.empty()) return settings;
  settings.on_iteration = [report = settings.on_iteration, &spent, seconds](const Progress& now) {
    // Global starts from the best point so far.
    const bool behind = spent.feasible && !now.nodes && (now.violation > spent.violation || now.value > spent.value);
    return report({spent.iterations + now.iterations, spent.evaluations + now.evaluations, seconds + now.seconds,
                   behind ? spent.value : now.value, behind ? spent.x : now.x, behind ? spent.violation : now.violation,
                   now.phase, now.nodes, now.bound, now.gap});
  };
  return settings;
}

/// The better of two results, with the bounds of both.
[[nodiscard]] inline Result<> merged(Result<> first, Result<> second, const Settings& settings) {
  constexpr double clearly = 10;  // tolerances
  const double slack = clearly * settings.tolerance.value_or(default_tolerance<double>) * std::abs(first.value);
  // A first run that converged stands unless it is clearly beaten; one that did not yields to any claim as good.
  const bool claims =
      second.converged() || second.status == Status::unbounded || second.status == Status::target_reached;
  const double margin = first.converged() ? -slack : claims ? slack : 0;
  const bool better = first.feasible != second.feasible ? second.feasible
                      : first.feasible
                          ? second.value < first.value + margin || (!first.converged() && second.value == first.value)
                          : !(first.violation < second.violation);
  Result<>& chosen = better ? second : first;
  chosen.lower_bound = std::max(first.lower_bound, second.lower_bound);
  const bool limited = second.status >= Status::iteration_limit && second.status <= Status::cancelled;
  const bool refutes = second.status == Status::infeasible && !chosen.feasible;
  if (second.status == Status::cancelled || refutes || (limited && !first.converged())) {
    chosen.status = second.status;
    chosen.message = second.message;
    chosen.stationarity = Stationarity::none;
  }
  return std::move(chosen);
}

/// The result so far and that of one more stage, with the work of both.
[[nodiscard]] inline Result<> after(const Stage& stage, Result<> first, Result<> second, const Settings& settings) {
  const std::int64_t iterations = first.iterations + second.iterations;
  const std::int64_t evaluations = first.evaluations + second.evaluations;
  Calls calls;
  for (const Part part : {Part::f1, Part::f2}) {
    const CallCount a = first.calls.of(part), b = second.calls.of(part);
    calls.of(part) = {a.value + b.value, a.subgradient + b.subgradient};
  }
  Result<> both = (stage.merge != nullptr ? stage.merge : merged)(std::move(first), std::move(second), settings);
  both.iterations = iterations;
  both.evaluations = evaluations;
  both.calls = calls;
  return both;
}

/// For a run that ended while the model was being read.
[[nodiscard]] inline Result<> start_only(BoundModel model, const Settings& settings) {
  PreparedModel bounds(std::move(model), PreparedModel::Scope::bounds);
  ModelRun run(bounds, settings);
  static_cast<void>(run.state.poll());
  run.evaluate(run.start(), false);
  return run.finish("none");
}

/// Runs `PrimalDual` or `ProximalDca`, or throws why it cannot.
[[nodiscard]] inline Result<> run_named_first_order(const BoundModel& model, const Request& request,
                                                    const Settings& settings, WarmStart& warm) {
  const bool convex = model.objective->is_convex() && std::ranges::all_of(model.constraints, BoundModel::is_convex);
  // The box may make it convex, which only the whole reading shows.
  PreparedModel prepared(
      model, request.primal_dual && !convex ? PreparedModel::Scope::everything : PreparedModel::Scope::bounds);
  if (!prepared.is_convex())
    reject("PrimalDual needs a convex model, but ", prepared.nonconvexity(), "; name no method");
  ModelSolve so_far{prepared, request, warm};
  std::string obstacle;
  Result<> result = run_first_order_stage(
      so_far, settings,
      request.primal_dual ? FirstOrderChoice{0, unlimited, true}
                          : FirstOrderChoice{unlimited, 0, true, request.proximal_dca->coordinate_descent},
      obstacle);
  if (!result.method.empty()) return result;
  if (request.primal_dual)
    reject("PrimalDual has neither a proximal map, a gradient nor a convex form for ", obstacle,
           " where this model has it; name no method");
  reject("ProximalDca needs a smooth term, plus terms of the variables with a proximal map, less a convex term, but ",
         obstacle, " is none of these where this model has it; name no method");
}

/// The first-order run that comes before the model is put in its convex form; it has no stages if there was none.
[[nodiscard]] inline Result<> run_first(const BoundModel& model, const ModelSurvey& survey, const Request& request,
                                        const Settings& settings, WarmStart& warm) {
  const bool named = request.primal_dual || request.proximal_dca;
  FirstOrderTrial trial{{}, named ? "it was named" : nullptr};
  if (!request.names_method())
    trial = first_order_trial(model, survey, settings.tolerance.value_or(default_tolerance<double>));
  // Its rounds can take an operator only by products.
  if (request.convex_concave && (survey.has_operator || survey.is_beyond_forms()))
    trial = {{0, unlimited, true}, "it was named"};
  if (request.interior_point && survey.is_beyond_forms())
    reject("InteriorPoint: the convex form of this model is too large to hold; name no method, or nsdc::PrimalDual");
  if (trial.reason == nullptr) return {};
  Result<> result;
  if (named) {
    result = run_named_first_order(model, request, settings, warm);
  } else {
    PreparedModel bounds(model, PreparedModel::Scope::bounds);
    ModelSolve so_far{bounds, request, warm};
    std::string obstacle;
    result = run_first_order_stage(so_far, settings, trial.choice, obstacle);
  }
  if (result.method.empty()) return {};
  result.stages = {{result.method, trial.reason, result.status, result.seconds}};
  return result;
}

/// `warm` is used and replaced.
[[nodiscard]] inline Result<> run_plan(BoundModel model, const Request& request, const Settings& settings,
                                       const Stopwatch& stopwatch, WarmStart& warm) {
  std::optional<PreparedModel> prepared;
  const ModelSurvey survey(model);
  Result<> first;
  try {
    const Watch watch([&] { return !settings.stop.stop_requested() && stopwatch.seconds() < settings.max_seconds; });
    if (survey.cone_cubes > 0) start_inside_domains(model);
    first = run_first(model, survey, request, remaining(settings, {}, stopwatch.seconds()), warm);
    const bool open = first.status == Status::stalled || first.status == Status::locally_infeasible ||
                      first.status == Status::non_finite;
    const bool last_resort = request.names_method() || survey.has_operator || survey.is_beyond_forms();
    if (!first.stages.empty() && (!open || last_resort)) return first;
    prepared.emplace(model);
  } catch (const Interrupted&) {
    if (!first.stages.empty())
      return merged(first, start_only(std::move(model), remaining(settings, {}, stopwatch.seconds())), settings);
    return start_only(std::move(model), remaining(settings, {}, stopwatch.seconds()));
  }
  model.start = model.lower = model.upper = Numbers();
  ModelSolve so_far{*prepared, request, warm, std::move(first)};
  for (const Stage& stage : make_plan(*prepared, survey, request)) {
    if (stage.wanted != nullptr && !stage.wanted(so_far)) continue;
    const double began = stopwatch.seconds();
    const Settings left = remaining(settings, so_far.best, began);
    if (left.max_evaluations < 1) break;
    Result<> found = stage.run(so_far, left);
    std::vector<StageReport> reports = std::move(so_far.best.stages);
    reports.push_back({found.method, stage.reason, found.status, stopwatch.seconds() - began});
    so_far.best =
        reports.size() == 1 ? std::move(found) : after(stage, std::move(so_far.best), std::move(found), settings);
    so_far.best.stages = std::move(reports);
  }
  return std::move(so_far.best);
}

/// Global, when it is named. Reading a small model for the other methods would take longer than its proof, so they run
/// only if it calls for them.
[[nodiscard]] inline Result<> run_global(const BoundModel& model, const Request& request, const Settings& settings,
                                         const Stopwatch& stopwatch) {
  if (ModelSurvey(model).has_operator)
    reject("Global cannot bound a model with a linear_operator, whose entries it does not know; name no method");
  WarmStart warm;
  const auto solve = [&](const BoundModel& part, const Settings& limits) {
    Request local = request;
    local.global.reset();
    local.scattered = true;  // so that it attempts no proof of its own
    return run_plan(part, local, limits, Stopwatch(), warm);
  };
  const double began = stopwatch.seconds();
  Result<> result = prove_minimum(model, *request.global, remaining(settings, {}, began), {.solve = solve});
  result.stages = {{result.method, "it was named", result.status, stopwatch.seconds() - began}};
  return result;
}

}  // namespace nsdc::detail
