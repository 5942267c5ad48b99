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

/// Where the constraints force a divisor to 0, only their tolerance lets a point be evaluated. That is no feasible
/// point.
inline void withdraw_at_pole(const Model& model, ModelResult& result) {
  constexpr double margin = 10;  // of the violation
  if (!result.feasible || result.violation == 0) return;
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
  if (!divisors) return;
  const Eigen::MatrixXd values = result[Expression(Shaped{divisors})];
  if (std::none_of(values.data(), values.data() + values.size(),
                   [&](double d) { return std::abs(d) <= margin * result.violation; }))
    return;
  withdraw(result, "no feasible point was found: where the constraints hold, a divisor is 0 to within their tolerance");
}

}  // namespace nsdc::detail
