// The least risky mix of six assets that earns a given return, what each limit costs, and the efficient frontier.

#include <array>
#include <cmath>
#include <cstdio>
#include <nsdc/nsdc.hpp>

int main() {
  // Made-up yearly figures. The assets move together through their exposure to one market.
  const std::array names{"bills", "bonds", "property", "large firms", "small firms", "emerging"};
  const Eigen::VectorXd returns{{0.02, 0.04, 0.055, 0.08, 0.095, 0.11}};
  const Eigen::VectorXd exposure{{0.0, 0.01, 0.11, 0.15, 0.18, 0.21}};
  const Eigen::VectorXd own_risk{{0.005, 0.06, 0.10, 0.05, 0.11, 0.17}};
  Eigen::MatrixXd covariance = exposure * exposure.transpose();
  covariance.diagonal() += own_risk.cwiseAbs2();

  const auto w = nsdc::variable(names.size());
  const auto goal = nsdc::parameter(0.065);
  const auto earned = nsdc::dot(returns, w);

  // Keep a constraint in a variable to ask for its multiplier. Its name appears in messages.
  const nsdc::Constraint enough = (earned >= goal).named("the goal");
  const nsdc::Constraint caps = (w <= 0.35).named("the caps");
  nsdc::Model model(nsdc::quad_form(w, covariance), {enough, caps});
  model.add((nsdc::sum(w) == 1).named("the budget")).add((w >= 0).named("the ban on short sales"));

  auto result = nsdc::minimize(model);
  if (!result.converged()) return 1;

  // A multiplier is a shadow price: the fall in variance for each unit by which its limit is eased.
  const Eigen::VectorXd weights = result[w], cap_prices = result.multiplier(caps);
  std::printf("%-12s %7s %17s\n", "asset", "weight", "price of its cap");
  for (unsigned i = 0; i < names.size(); ++i) std::printf("%-12s %7.4f %17.5f\n", names[i], weights[i], cap_prices[i]);

  // Each solve starts from the last answer. Beyond the frontier's end the message names the limits in conflict.
  std::printf("\n%7s %7s %18s\n", "return", "risk", "price of the goal");
  for (int percent = 4; percent <= 10; ++percent) {
    result = nsdc::minimize(model.set(goal, percent / 100.0), result);
    if (!result.converged()) break;
    std::printf("%7.4f %7.4f %18.5f\n", result[earned].value(), std::sqrt(result.value), result.multiplier(enough)[0]);
  }
  std::printf("next: %s\n", result.message.c_str());
  return result.status == nsdc::Status::infeasible ? 0 : 1;
}
