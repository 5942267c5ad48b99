#pragma once
// `minimize` and `maximize` on a Model.

#include <concepts>
#include <memory>
#include <utility>

#include "nsdc/model/model.hpp"
#include "nsdc/solve/model_result.hpp"
#include "nsdc/solve/path.hpp"

namespace nsdc {

/// A method that can be named for a model: one that takes its structure, or any that takes oracles.
template <class M>
concept ModelMethod = detail::StructuredMethod<M> || Method<M>;

namespace detail {

template <ModelMethod M>
[[nodiscard]] ModelResult solve_bound(BoundModel bound, const Model& model, WarmStart warm, const M& method,
                                      const Settings& settings) {
  if (bound.layout.size == 0) reject("the model has no variable");
  Layout layout = bound.layout;
  ModelResult result;
  if constexpr (StructuredMethod<M>) {
    static_cast<Result<>&>(result) = solve_structured<double>(std::move(bound), method, settings, warm);
  } else {
    PreparedModel prepared(std::move(bound));
    const ModelRun run(prepared, settings, 0);
    static_cast<Result<>&>(result) = solve_by_oracles(prepared, oracle_start(run), method, settings);
    warm = {};
  }
  result.solved =
      std::make_shared<const SolvedModel>(SolvedModel{std::move(layout), model.constraints(), std::move(warm)});
  return result;
}

/// With a `sign` of -1 it maximises. `last` may be null.
template <ModelMethod M>
[[nodiscard]] ModelResult solve_model(const Model& model, double sign, const ModelResult* last, const M& method,
                                      Settings settings) {
  BoundModel bound(model, sign);
  WarmStart warm;
  if (last != nullptr) {
    if (!last->solved || last->x.size() != last->solved->layout.size)
      reject("the result to start from is not that of a solve");
    bool related = false;
    for (const Layout::Span& span : last->solved->layout.variables)
      related = bound.start_from(span.leaf, last->x.data() + span.first) || related;
    if (!related) reject("the result to start from is of a model with other variables");
    warm = last->solved->warm;
  }
  if (sign < 0 && std::isfinite(settings.target)) settings.target = -settings.target;
  if (sign < 0 && settings.target == infinity<double>) settings.target = -infinity<double>;
  if (sign < 0 && settings.on_iteration) {
    settings.on_iteration = [report = settings.on_iteration](Progress now) {
      now.value = -now.value;
      return report(now);
    };
  }
  ModelResult result = solve_bound(std::move(bound), model, std::move(warm), method, settings);
  if (sign < 0) result.value = 0.0 - result.value;
  return result;
}

/// Makes the overloads below templates, so that only their users compile the solvers.
template <class T>
concept IsModel = std::same_as<T, Model>;

}  // namespace detail

/// Minimises the model's objective, by the path that suits it unless a method is named.
template <detail::IsModel T>
ModelResult minimize(const T& model, const Settings& settings = {}) {
  return detail::solve_model(model, 1, nullptr, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult minimize(const Model& model, const M& method, const Settings& settings = {}) {
  return detail::solve_model(model, 1, nullptr, method, settings);
}

/// The same from an earlier answer, whose analysis of the model is used again.
template <std::derived_from<ModelResult> R>
ModelResult minimize(const Model& model, const R& last, const Settings& settings = {}) {
  return detail::solve_model(model, 1, &last, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult minimize(const Model& model, const ModelResult& last, const M& method, const Settings& settings = {}) {
  return detail::solve_model(model, 1, &last, method, settings);
}

/// `value` and `target` refer to the objective f, and `lower_bound` and the multipliers to -f.
template <detail::IsModel T>
ModelResult maximize(const T& model, const Settings& settings = {}) {
  return detail::solve_model(model, -1, nullptr, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult maximize(const Model& model, const M& method, const Settings& settings = {}) {
  return detail::solve_model(model, -1, nullptr, method, settings);
}

template <std::derived_from<ModelResult> R>
ModelResult maximize(const Model& model, const R& last, const Settings& settings = {}) {
  return detail::solve_model(model, -1, &last, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult maximize(const Model& model, const ModelResult& last, const M& method, const Settings& settings = {}) {
  return detail::solve_model(model, -1, &last, method, settings);
}

}  // namespace nsdc
