// Fills in a matrix of low rank from a third of its entries: by the nuclear norm, and by a bound on the rank.

#include <iostream>
#include <nsdc/nsdc.hpp>
#include <random>

int main() {
  constexpr int size = 80, factors = 3;
  std::mt19937 random(1);
  std::normal_distribution<> normal;
  std::bernoulli_distribution shown(1.0 / 3);
  Eigen::MatrixXd left(size, factors), right(factors, size), seen(size, size);
  for (double& entry : left.reshaped()) entry = normal(random);
  for (double& entry : right.reshaped()) entry = normal(random);
  for (double& entry : seen.reshaped()) entry = shown(random) ? 1 : 0;
  const Eigen::MatrixXd truth = left.lazyProduct(right);

  const auto x = nsdc::variable(size, size);
  const auto misfit = nsdc::multiply(seen, x - truth);

  // This model is convex, so it needs no guess of the rank, and its answer comes with a proof.
  const auto by_norm = nsdc::minimize(nsdc::Model(nsdc::nuclear_norm(x), {misfit == 0}));
  // This one is not, but is quicker, and suits noisy entries too.
  const auto by_rank = nsdc::minimize(nsdc::Model(nsdc::sum_squares(misfit), {nsdc::rank(x) <= factors}));

  for (const auto& result : {by_norm, by_rank}) {
    std::cout << result << "\nthe relative error of the whole matrix is " << (result[x] - truth).norm() / truth.norm()
              << "\n\n";
  }
  return by_norm.converged() && by_rank.converged() ? 0 : 1;
}
