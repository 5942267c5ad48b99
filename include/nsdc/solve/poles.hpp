#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "nsdc/model/order.hpp"
#include "nsdc/solve/model_result.hpp"

namespace nsdc::detail {

/// Takes back the claim that x is feasible, and all that rests on it.
inline void withdraw(Result<>& result, const char* why) {
  if (!std::exchange(result.feasible, false)) return;
  result.gap_closed = false;
  result.stationarity = Stationarity::none;
  if (result.status < Status::iteration_limit || result.status > Status::cancelled)
    result.status = Status::locally_infeasible;
  result.message = why;
}

/// Whether x passes for feasible, but a divisor is no further from 0 than x is from the constraints.
[[nodiscard]] inline bool is_at_pole(const Model& model, const ModelResult& result) {
  constexpr double margin = 10;  // of the violation
  if (!result.feasible || result.violation == 0) return false;
  std::vector<NodePtr> roots{model.objective().shaped().node};
  for (const nsdc::Constraint& c : model.constraints()) roots.push_back(c.statement().function.shaped().node);
  const Order order(std::move(roots));
  NodePtr divisors;
  for (int k = 0; k < order.size(); ++k) {
    const Node& n = order.node(k);
    if (n.variable != nullptr && n.atom &&
        (n.atom->curve() == Curve::reciprocal || (n.atom->kind() == AtomKind::power && n.atom->parameter() == -1)))
      divisors = divisors ? graph::join(divisors, n.a) : n.a;
  }
  if (!divisors) return false;
  const Eigen::MatrixXd values = result[Expression(Shaped{divisors})];
  return std::any_of(values.data(), values.data() + values.size(),
                     [&](double d) { return std::abs(d) <= margin * result.violation; });
}

/// For a result at a pole. Where the constraints force a divisor to 0, only their tolerance lets a point be evaluated,
/// and that is no feasible point. They do not if the start is feasible and clear of poles: the method only went there.
inline void withdraw_at_pole(const Model& model, const ModelResult& start, ModelResult& result) {
  if (!start.feasible || is_at_pole(model, start))
    return withdraw(
        result, "no feasible point was found: where the constraints hold, a divisor is 0 to within their tolerance");
  if (!result.converged()) return;
  result.status = Status::stalled;
  result.gap_closed = false;
  result.stationarity = Stationarity::none;
  result.message = "a divisor is 0 to within the tolerance of the constraints";
}

}  // namespace nsdc::detail
