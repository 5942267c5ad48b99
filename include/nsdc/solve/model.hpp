#pragma once
// `minimize` and `maximize` on a Model.

#include <concepts>
#include <memory>
#include <utility>

#include "nsdc/model/model.hpp"
#include "nsdc/solve/model_result.hpp"
#include "nsdc/solve/request.hpp"

namespace nsdc {

/// A method that can be named for a model: one that takes its structure, or any that takes oracles.
template <class M>
concept ModelMethod = detail::StructuredMethod<M> || Method<M>;

namespace detail {

/// With a `sign` of -1 it maximises. `last` may be null.
template <ModelMethod M>
[[nodiscard]] ModelResult solve_with(const Model& model, double sign, const ModelResult* last, const M& method,
                                     const Settings& settings) {
  Request request(method);
  request.maximize = sign < 0;
  request.last = last;
  return solve_model(model, request, settings);
}

/// Makes the overloads below templates, so that only their users compile the solvers.
template <class T>
concept IsModel = std::same_as<T, Model>;

}  // namespace detail

/// Minimises the model's objective, by the path that suits it unless a method is named.
template <detail::IsModel T>
ModelResult minimize(const T& model, const Settings& settings = {}) {
  return detail::solve_with(model, 1, nullptr, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult minimize(const Model& model, const M& method, const Settings& settings = {}) {
  return detail::solve_with(model, 1, nullptr, method, settings);
}

/// The same from an earlier answer, whose analysis of the model is used again.
template <std::derived_from<ModelResult> R>
ModelResult minimize(const Model& model, const R& last, const Settings& settings = {}) {
  return detail::solve_with(model, 1, &last, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult minimize(const Model& model, const ModelResult& last, const M& method, const Settings& settings = {}) {
  return detail::solve_with(model, 1, &last, method, settings);
}

/// `value` and `target` refer to the objective f, and `lower_bound` and the multipliers to -f.
template <detail::IsModel T>
ModelResult maximize(const T& model, const Settings& settings = {}) {
  return detail::solve_with(model, -1, nullptr, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult maximize(const Model& model, const M& method, const Settings& settings = {}) {
  return detail::solve_with(model, -1, nullptr, method, settings);
}

template <std::derived_from<ModelResult> R>
ModelResult maximize(const Model& model, const R& last, const Settings& settings = {}) {
  return detail::solve_with(model, -1, &last, detail::BestPath{}, settings);
}

template <ModelMethod M>
ModelResult maximize(const Model& model, const ModelResult& last, const M& method, const Settings& settings = {}) {
  return detail::solve_with(model, -1, &last, method, settings);
}

}  // namespace nsdc
