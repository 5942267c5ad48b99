#pragma once
// What `minimize` asks of the one function that solves every problem of expressions.

#include <Eigen/Core>
#include <functional>
#include <optional>
#include <type_traits>

#include "nsdc/core/method.hpp"
#include "nsdc/global/global.hpp"
#include "nsdc/local/methods.hpp"
#include "nsdc/solve/model_result.hpp"
#include "nsdc/solve/oracle_path.hpp"

namespace nsdc::detail {

struct Request {
  // At most one method is named.
  std::optional<InteriorPoint> interior_point = {};
  std::optional<ConvexConcave> convex_concave = {};
  std::optional<PrimalDual> primal_dual = {};
  std::optional<ProximalDca> proximal_dca = {};
  std::optional<Global> global = {};
  bool oracle_named = false;
  /// That method, or else the default for oracles. It comes from the caller so that only the one in use is compiled.
  std::function<Result<>(const OracleModel&, const Settings&)> oracle = {};

  bool maximize = false;
  const ModelResult* last = nullptr;  ///< An answer to start from.
  bool scattered = false;             ///< Whether this is one of many starts, and not the first.
  /// For a problem that is given with x0: that, and the box, which may be empty.
  Eigen::VectorXd x0 = {};
  Box<double> box = {};

  explicit Request(const InteriorPoint& method) : interior_point(method) { method.validate(); }
  explicit Request(const ConvexConcave& method) : convex_concave(method) { method.validate(); }
  explicit Request(const PrimalDual& method) : primal_dual(method) {}
  explicit Request(const ProximalDca& method) : proximal_dca(method) {}
  template <std::same_as<Global> M>
  explicit Request(const M& method)
      : global(method), oracle(solve_by_default_oracles<std::conditional_t<true, BestPath, M>>) {
    method.validate();
  }
  template <std::same_as<BestPath> M>
  explicit Request(const M& /*method*/) : oracle(solve_by_default_oracles<M>) {}
  template <Method M>
  explicit Request(const M& method)
      : oracle_named(true), oracle([&method](const OracleModel& parts, const Settings& settings) {
          return solve_by_oracles(parts, method, settings);
        }) {}

  [[nodiscard]] bool names_method() const {
    return interior_point || convex_concave || primal_dual || proximal_dca || global || oracle_named;
  }
};

[[nodiscard]] NSDC_INLINE ModelResult solve_model(const Model& model, const Request& request, Settings settings);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/solve/request_impl.hpp"
#endif
