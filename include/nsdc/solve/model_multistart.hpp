#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/solve/model.hpp"
#include "nsdc/solve/multistart.hpp"

namespace nsdc {
namespace detail {

template <ModelMethod M>
[[nodiscard]] ModelMultistartResult multistart_model(const Model& model, bool maximize, std::int64_t count,
                                                     const M& method, const Settings& settings,
                                                     const MultistartOptions& options) {
  validate(settings);
  require(count >= 1, "multistart: the number of starts", "be at least 1", count);
  require(options.threads >= 0, "MultistartOptions::threads", "be at least 0", options.threads);
  const double sign = maximize ? -1 : 1;  // the runs are compared as minima
  std::vector<std::shared_ptr<const SolvedModel>> solved(static_cast<std::size_t>(count));
  const auto solve = [&](std::size_t index, const Settings& own) -> Result<> {
    Request request(method);
    request.maximize = maximize;
    request.scattered = index > 0;
    ModelResult result = solve_model(model, request, own);
    solved[index] = result.solved;
    result.value *= sign;
    return std::move(static_cast<Result<>&>(result));
  };
  MultistartResult<> all = Multistart<Eigen::VectorXd>(solved.size(), settings, solve).run(options.threads);
  ModelMultistartResult best{{all, solved[all.best_run]}, {}, all.best_run};
  best.value *= sign;
  for (std::size_t k = 0; k < all.runs.size(); ++k) {
    best.runs.push_back({std::move(all.runs[k]), solved[k]});
    best.runs.back().value *= sign;
  }
  return best;
}

}  // namespace detail

/// Minimises from the model's own start and from count - 1 seeded ones, on threads, and returns the best. It needs no
/// box. The settings apply as in the other `multistart`.
template <std::integral Count, ModelMethod M = detail::BestPath>
ModelMultistartResult multistart(const Model& model, Count count, const M& method = {}, const Settings& settings = {},
                                 const MultistartOptions& options = {}) {
  return detail::multistart_model(model, false, static_cast<std::int64_t>(count), method, settings, options);
}

template <std::integral Count>
ModelMultistartResult multistart(const Model& model, Count count, const Settings& settings,
                                 const MultistartOptions& options = {}) {
  return multistart(model, count, detail::BestPath{}, settings, options);
}

/// The same for a maximum, with the results of `maximize`.
template <std::integral Count, ModelMethod M = detail::BestPath>
ModelMultistartResult multistart_maximize(const Model& model, Count count, const M& method = {},
                                          const Settings& settings = {}, const MultistartOptions& options = {}) {
  return detail::multistart_model(model, true, static_cast<std::int64_t>(count), method, settings, options);
}

template <std::integral Count>
ModelMultistartResult multistart_maximize(const Model& model, Count count, const Settings& settings,
                                          const MultistartOptions& options = {}) {
  return multistart_maximize(model, count, detail::BestPath{}, settings, options);
}

}  // namespace nsdc
