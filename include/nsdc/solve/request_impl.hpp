#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <new>
#include <utility>
#include <vector>

#include "nsdc/solve/plan.hpp"
#include "nsdc/solve/poles.hpp"
#include "nsdc/solve/request.hpp"
#include "nsdc/solve/solved_model.hpp"

namespace nsdc {
namespace detail {

[[nodiscard]] inline const SolvedModel& solved_model(const ModelResult& result) {
  if (!result.solved || result.x.size() != result.solved->layout.size) reject("this result is not that of a solve");
  return *result.solved;
}

[[nodiscard]] inline BoundModel bind(const Model& model, const Request& request) {
  BoundModel bound(model, request.maximize ? -1 : 1, checked_count(request.x0.size(), "x0"));
  if (bound.layout.size == 0) reject("the model has no variable");
  bound.scattered = request.scattered;
  std::copy_n(request.x0.data(), request.x0.size(), bound.start.data());
  std::copy_n(request.box.lower.data(), request.box.lower.size(), bound.lower.data());
  std::copy_n(request.box.upper.data(), request.box.upper.size(), bound.upper.data());
  for (const Numbers* given : {&bound.start, &bound.lower, &bound.upper}) bound.note_data(*given);
  if (request.last == nullptr) return bound;
  bool related = false;
  for (const Layout::Span& span : solved_model(*request.last).layout.variables)
    related = bound.start_from(span.leaf, request.last->x.data() + span.first) || related;
  if (!related) reject("the result to start from is of a model with other variables");
  return bound;
}

/// The solvers minimise -f.
inline void negate(Settings& settings) {
  settings.target = std::isfinite(settings.target) ? -settings.target : -infinity<double>;
  if (!settings.on_iteration) return;
  settings.on_iteration = [report = settings.on_iteration](Progress now) {
    now.value = -now.value;
    now.bound = -now.bound;
    return report(now);
  };
}

NSDC_INLINE ModelResult solve_model(const Model& model, const Request& request, Settings settings) try {
  validate(settings);
  if (request.maximize) negate(settings);
  const Stopwatch stopwatch;
  BoundModel bound = bind(model, request);
  const auto solved = std::make_shared<SolvedModel>(SolvedModel{bound.layout, model.constraints(), {}});
  if (request.last != nullptr) solved->warm = request.last->solved->warm;
  ModelResult result{request.global ? run_global(bound, request, settings, stopwatch)
                                    : run_plan(std::move(bound), request, settings, stopwatch, solved->warm),
                     solved};
  // A method may have computed it in another way, as from its split.
  result.value = result[model.objective()](0);
  if (result.gap_closed)
    result.lower_bound = std::min(result.lower_bound, request.maximize ? -result.value : result.value);
  if (is_at_pole(model, result)) withdraw_at_pole(model, {start_only(bind(model, request), {}), solved}, result);
  result.seconds = stopwatch.seconds();
  return result;
} catch (const std::bad_alloc&) {
  reject("the model needs more memory than can be allocated");
}

}  // namespace detail

NSDC_INLINE Eigen::MatrixXd ModelResult::operator[](const Expression& e) const {
  const detail::Substitutes known =
      detail::solved_model(*this).layout.substitutes([&](const detail::Layout::Span& span) {
        return detail::graph::constant(detail::Numbers::copy_of(x.data() + span.first, span.leaf->size));
      });
  const detail::NodePtr node = detail::substitute(detail::Order({e.shaped().node}), known, false)[0];
  if (node->variable != nullptr) detail::reject("the expression depends on a variable that is not in the solved model");
  const detail::Numbers entries = detail::constant_values(node);
  Eigen::MatrixXd values(e.rows(), e.cols());
  for (Index k = 0; k < e.size(); ++k) values(k % e.rows(), k / e.rows()) = entries[k];
  return values;
}

NSDC_INLINE Eigen::VectorXd ModelResult::multiplier(const Constraint& c) const {
  Eigen::VectorXd sums(c.size());
  std::fill_n(sums.data(), c.size(), 0.0);
  Index first = 0;
  bool found = false;
  for (const Constraint& own : detail::solved_model(*this).constraints) {
    const bool same = &own.statement() == &c.statement();
    if (same && multipliers.size() == 0)
      detail::reject("multiplier: this run (", method, ", ", status, ") has no multipliers");
    for (Index i = 0; i < c.size() && same; ++i) sums[i] += multipliers[first + i];
    found = found || same;
    first += own.size();
  }
  if (!found)
    detail::reject(
        "multiplier: that constraint is not in the solved model; keep it in an nsdc::Constraint, and pass that to "
        "both");
  return sums;
}

}  // namespace nsdc
