// Finds a piecewise linear trend, and where it bends, in a noisy series with some wild readings.

#include <cmath>
#include <iostream>
#include <nsdc/nsdc.hpp>
#include <random>

int main() {
  constexpr int days = 400;
  std::mt19937 random(1);
  std::normal_distribution<> noise;
  Eigen::VectorXd truth(days), readings(days);
  for (int t = 0; t < days; ++t) {
    truth[t] = 0.2 * t - 0.5 * std::fmax(t - 120, 0) + 0.4 * std::fmax(t - 260, 0);
    readings[t] = truth[t] + noise(random) + (t % 25 == 12 ? 40 : 0);
  }

  // The l1 norm makes most second differences zero, and Huber's loss limits the pull of any one reading.
  const auto trend = nsdc::variable(days);
  const auto bends = nsdc::diff(trend, 2);
  const auto result = nsdc::minimize(nsdc::Model(nsdc::sum(nsdc::huber(trend - readings)) + 200 * nsdc::norm1(bends)));

  // The model is convex, so the answer comes with a proof.
  std::cout << result << "\nno trend is better by more than " << result.value - result.lower_bound << "\n\n";

  const Eigen::VectorXd changes = result[bends];
  for (int t = 0; t < changes.size(); ++t) {
    if (std::abs(changes[t]) > 0.02) std::cout << "day " << t + 1 << ": the slope changes by " << changes[t] << '\n';
  }
  const double error = (result[trend] - truth).norm() / std::sqrt(days);
  std::cout << "root mean square error " << error << '\n';
  return result.converged() && error < 0.5 ? 0 : 1;
}
