#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/solve/model.hpp"
#include "nsdc/solve/multistart.hpp"

namespace nsdc {

/// Minimises from the model's own start and from count - 1 seeded ones, on threads, and returns the best. It needs no
/// box. The settings apply as in the other `multistart`.
template <std::integral Count, ModelMethod M = detail::BestPath>
ModelMultistartResult multistart(const Model& model, Count count, const M& method = {}, const Settings& settings = {},
                                 const MultistartOptions& options = {}) {
  detail::validate(settings);
  detail::require(count >= 1, "multistart: the number of starts", "be at least 1", count);
  detail::require(options.threads >= 0, "MultistartOptions::threads", "be at least 0", options.threads);
  const detail::BoundModel bound(model, 1);
  std::vector<std::shared_ptr<const detail::SolvedModel>> solved(static_cast<std::size_t>(count));
  const auto solve = [&](std::size_t index, const Settings& own) -> Result<> {
    detail::BoundModel copy = bound;
    copy.scattered = index > 0;
    ModelResult result = detail::solve_bound(std::move(copy), model, {}, method, own);
    solved[index] = result.solved;
    return std::move(static_cast<Result<>&>(result));
  };
  MultistartResult<> all = detail::Multistart<Eigen::VectorXd>(solved.size(), settings, solve).run(options.threads);
  ModelMultistartResult best{{all, solved[all.best_run]}, {}, all.best_run};
  for (std::size_t k = 0; k < all.runs.size(); ++k) best.runs.push_back({std::move(all.runs[k]), solved[k]});
  return best;
}

template <std::integral Count>
ModelMultistartResult multistart(const Model& model, Count count, const Settings& settings,
                                 const MultistartOptions& options = {}) {
  return multistart(model, count, detail::BestPath{}, settings, options);
}

}  // namespace nsdc
