// A lower bound for a generalised assignment problem, and a fractional assignment that attains it.
//
// Each job must go to one machine, and each machine has so many hours. Once the first rule is relaxed by a price for
// each job, every machine solves a knapsack problem of its own. The best prices maximise a concave function, and the
// weights of the last aggregate subgradient average the machines' plans into one that keeps the relaxed rule.

#include <cmath>
#include <cstddef>
#include <iostream>
#include <nsdc/nsdc.hpp>
#include <random>
#include <vector>

namespace {

constexpr int jobs = 60, machines = 5, capacity = 130;

/// The share of each job (row) that each machine (column) takes.
using Plan = Eigen::MatrixXd;

/// The jobs of least total cost that fit in one machine, by dynamic programming over its hours.
Eigen::VectorXd knapsack(const Eigen::VectorXd& costs, const Eigen::VectorXi& hours) {
  Eigen::MatrixXd least = Eigen::MatrixXd::Zero(capacity + 1, jobs + 1);
  for (int j = 0; j < jobs; ++j) {
    for (int room = 0; room <= capacity; ++room) {
      least(room, j + 1) = least(room, j);
      if (room >= hours[j]) least(room, j + 1) = std::fmin(least(room, j), least(room - hours[j], j) + costs[j]);
    }
  }
  Eigen::VectorXd taken = Eigen::VectorXd::Zero(jobs);
  for (int j = jobs - 1, room = capacity; j >= 0; --j) {
    if (least(room, j + 1) == least(room, j)) continue;
    taken[j] = 1;
    room -= hours[j];
  }
  return taken;
}

}  // namespace

int main() {
  std::minstd_rand random(1);  // NOLINT(*-msc32-c, *-msc51-cpp, *-random-generator-seed): the same problem each time
  Eigen::MatrixXd costs(jobs, machines);
  Eigen::MatrixXi hours(jobs, machines);
  for (double& cost : costs.reshaped()) cost = static_cast<double>(10 + random() % 41);
  for (int& time : hours.reshaped()) time = static_cast<int>(5 + random() % 21);

  // Minus the dual function. It keeps the plan of every call, in order.
  std::vector<Plan> plans;
  const auto minus_dual = [&](const Eigen::VectorXd& prices, Eigen::VectorXd& g) {
    Plan& plan = plans.emplace_back(jobs, machines);
    for (int m = 0; m < machines; ++m) plan.col(m) = knapsack(costs.col(m) - prices, hours.col(m));
    g = plan.rowwise().sum().array() - 1;
    return prices.dot(g) - costs.cwiseProduct(plan).sum();
  };
  const auto result = nsdc::minimize(nsdc::Dc{minus_dual}, Eigen::VectorXd::Zero(jobs), {.aggregate_weights = true});

  Plan mean = Plan::Zero(jobs, machines);
  for (const auto& [call, weight] : result.aggregate) mean += weight * plans[static_cast<std::size_t>(call)];
  const double bound = -result.value;
  const double cost = costs.cwiseProduct(mean).sum();
  const double violation = (mean.rowwise().sum().array() - 1).abs().maxCoeff();

  std::cout.precision(10);
  std::cout << result.status << " after " << result.evaluations << " calls\n"
            << "no assignment costs less than " << bound << '\n'
            << "the mean of " << result.aggregate.size() << " plans costs " << cost << '\n'
            << "and the shares of each job sum to 1 within " << violation << '\n';
  return result.converged() && std::abs(cost - bound) <= 1e-6 && violation <= 1e-6 ? 0 : 1;
}
