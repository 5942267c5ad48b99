#pragma once
// Which method runs on a problem of expressions.

#include <algorithm>
#include <chrono>
#include <concepts>
#include <cstdint>
#include <string>
#include <utility>

#include "nsdc/local/convex_concave.hpp"
#include "nsdc/local/interior_point.hpp"
#include "nsdc/oracle/auto/auto.hpp"
#include "nsdc/solve/oracle_path.hpp"

namespace nsdc::detail {

struct PathRequest {
  enum class Named : std::uint8_t { none, interior_point, convex_concave };

  Named named = Named::none;
  ConvexConcave options = {};

  PathRequest(BestPath /*method*/) {}
  PathRequest(const InteriorPoint& method)
      : named(Named::interior_point), options{.max_gigabytes = method.max_gigabytes} {
    method.validate();
  }
  PathRequest(const ConvexConcave& method) : named(Named::convex_concave), options(method) { method.validate(); }
};

/// Oracles must start inside the domains, and 0 is on the edge of every one.
[[nodiscard]] inline Eigen::VectorXd oracle_start(const ModelRun& run) {
  const bool seeded = !run.prepared.is_convex() || !run.prepared.canonicaliser->majorants().affine_arguments().empty();
  return as_vector(seeded ? seeded_start(run) : run.start(), run.size());
}

/// The limits that are left after a run.
[[nodiscard]] inline Settings remaining(Settings settings, const Result<>& spent) {
  settings.max_iterations -= settings.max_iterations == unlimited ? 0 : spent.iterations;
  settings.max_evaluations -= spent.evaluations;
  settings.max_seconds = std::max(settings.max_seconds - spent.seconds, 0.0);
  if (settings.on_iteration) {
    settings.on_iteration = [report = settings.on_iteration, &spent](const Progress& now) {
      const bool behind = spent.feasible && (now.violation > spent.violation || now.value > spent.value);
      return report({spent.iterations + now.iterations, spent.evaluations + now.evaluations,
                     spent.seconds + now.seconds, behind ? spent.value : now.value, behind ? spent.x : now.x,
                     behind ? spent.violation : now.violation, now.phase});
    };
  }
  return settings;
}

/// Runs the default oracle method from x after a structured one, and returns the better result with the work of both.
template <std::same_as<double> Real>
[[nodiscard]] Result<> with_oracle_path(PreparedModel& prepared, Result<> first,
                                        const Eigen::Matrix<Real, Eigen::Dynamic, 1>& x, const Settings& settings) {
  const Settings left = remaining(settings, first);
  if (left.max_evaluations < 1) return first;
  Result<> second = solve_by_oracles(prepared, x, Auto{}, left);
  const double slack = 10 * settings.tolerance.value_or(default_tolerance<double>) * std::abs(first.value);
  // A first run that converged stands unless it is clearly beaten; one that did not yields to any claim as good.
  const bool claims =
      second.converged() || second.status == Status::unbounded || second.status == Status::target_reached;
  const double margin = first.converged() ? -slack : claims ? slack : 0;
  const bool better = first.feasible != second.feasible ? second.feasible
                      : first.feasible
                          ? second.value < first.value + margin || (!first.converged() && second.value == first.value)
                          : !(first.violation < second.violation);
  Result<>& chosen = better ? second : first;
  const Result<>& other = better ? first : second;
  chosen.iterations += other.iterations;
  chosen.evaluations += other.evaluations;
  chosen.seconds += other.seconds;
  chosen.calls.f1.value += other.calls.f1.value;
  chosen.calls.f1.subgradient += other.calls.f1.subgradient;
  chosen.calls.f2 = second.calls.f2;
  chosen.lower_bound = first.lower_bound;
  if (second.status == Status::cancelled ||
      (!better && !first.converged() && second.status != Status::stalled && !claims)) {
    chosen.status = second.status;
    chosen.message = second.message;
    chosen.stationarity = Stationarity::none;
  }
  return std::move(chosen);
}

/// Whether the default oracle method takes only milliseconds, so that its escape step is worth having as well.
[[nodiscard]] inline bool is_cheap_for_oracles(const PreparedModel& prepared) {
  constexpr int most_variables = 50, most_constrained_variables = 12, most_rows = 30, most_operations = 5000;
  const Tape& tape = *prepared.tape;
  double operations = tape.length;
  for (int k = 0; k < tape.order.size(); ++k) {
    const Node& n = tape.order.node(k);
    if (n.op == Op::linear && n.payload->map->dense()) operations += 0.25 * n.size * n.payload->map->cols();
  }
  int rows = 0;
  for (int c = 0; c < prepared.model.constraints.size(); ++c)
    rows += prepared.canonicaliser->is_in_box(c) ? 0 : prepared.model.constraints[c].function->size;
  return operations <= most_operations && rows <= most_rows &&
         prepared.model.layout.size <= (rows > 0 ? most_constrained_variables : most_variables);
}

/// Eigen's memory must be freed as it was allocated. This puts the alignment into the name of the precompiled solver,
/// so that a program built for another processor fails to link, and does not crash.
template <int Alignment>
struct BuildNsdcPrecompiledWithTheSameMarchFlag {};

/// Solves the model by the path named, or by the best one. `warm` is used and replaced.
template <std::same_as<double> Real, class = BuildNsdcPrecompiledWithTheSameMarchFlag<EIGEN_DEFAULT_ALIGN_BYTES>>
[[nodiscard]] Result<> solve_structured(BoundModel model, const PathRequest& request, const Settings& settings,
                                        WarmStart& warm) {
  using Named = PathRequest::Named;
  // With no method named, a factorisation of more multiplications than this, some seconds' worth, is not made.
  constexpr double most_multiplications = 2e11;
  // Up to this size, the oracle path goes on from where a structured one stalled.
  constexpr int small_model = 100;

  validate(settings);
  const auto began = std::chrono::steady_clock::now();
  PreparedModel prepared(std::move(model));
  const Majorants& majorants = prepared.canonicaliser->majorants();
  if (request.named == Named::interior_point && !prepared.is_convex()) {
    reject("InteriorPoint needs a convex model, but ", prepared.nonconvex_place(), " is not convex, because of ",
           majorants.nonconvex(), "; name no method, or nsdc::ConvexConcave");
  }
  if (majorants.formless() != nullptr && request.named != Named::none) {
    reject(request.named == Named::interior_point ? InteriorPoint::name : ConvexConcave::name,
           " has no convex form for ", majorants.formless(), " where this model has it; name no method, or nsdc::Auto");
  }
  Settings left = settings;
  const double preparation = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  left.max_seconds = std::max(left.max_seconds - preparation, 0.0);
  ModelRun run(prepared, left, request.options.max_gigabytes);
  const Eigen::VectorXd start = oracle_start(run);
  if (majorants.formless() != nullptr) return solve_by_oracles(prepared, start, Auto{}, left);

  run.warm = std::move(warm);
  run.context.analysis = run.warm.analysis;
  if (request.named == Named::none) run.context.most.multiplications = most_multiplications;
  const bool convex = prepared.is_convex();
  const bool fitted = convex ? InteriorPointRun<Real>(run).run()
                             : ConvexConcaveRun<Real>(request.options, run, request.named == Named::none).run();
  Result<> result =
      run.finish(convex && request.named != Named::convex_concave ? InteriorPoint::name : ConvexConcave::name);
  warm = std::move(run.warm);

  const bool modest = request.named == Named::none && run.size() <= small_model && !prepared.model.has_discrete();
  if (!fitted) {
    result = with_oracle_path(prepared, std::move(result), start, left);
    result.message += "; the Newton system was too large to factor, so the oracle path ran";
  } else if (modest && result.status == Status::stalled) {
    // An interior point that was running away would mislead the oracle path about the size of things.
    const Eigen::VectorXd from = result.feasible && !convex ? result.x : start;
    result = with_oracle_path(prepared, std::move(result), from, left);
  } else if (modest && result.converged() && !convex && is_cheap_for_oracles(prepared)) {
    result = with_oracle_path(prepared, std::move(result), start, left);
  }
  result.seconds += preparation;
  return result;
}

#ifdef NSDC_PRECOMPILED
extern template Result<> solve_structured<double>(BoundModel, const PathRequest&, const Settings&, WarmStart&);
#endif

}  // namespace nsdc::detail
