// Finds 5 predictors among 200 from 80 rows, along a path of falling penalties: by the lasso, which is convex, and by
// MCP, which is not, and leaves large coefficients unshrunk.

#include <cmath>
#include <cstdio>
#include <nsdc/nsdc.hpp>
#include <random>

int main() {
  constexpr int rows = 80, predictors = 200, steps = 10;
  std::mt19937 random(1);
  std::normal_distribution<> normal;
  Eigen::MatrixXd a(rows, predictors);
  for (double& entry : a.reshaped()) entry = normal(random);
  Eigen::VectorXd truth = Eigen::VectorXd::Zero(predictors);
  truth.head(5) << 3, -2, 2, -1.5, 1;
  Eigen::VectorXd b = a * truth;
  for (double& entry : b) entry += 0.5 * normal(random);

  const auto x = nsdc::variable(predictors);
  const double top = (a.transpose() * b).lpNorm<Eigen::Infinity>() / rows;  // The least level at which x = 0.
  const auto level = nsdc::parameter(top);
  const auto misfit = nsdc::sum_squares(a * x - b) / (2 * rows);

  // Prints the path, and returns the least error on it. With real data, choose the level on rows held out.
  const auto follow = [&](const char* name, const nsdc::Expression& penalty) {
    std::printf("%-6s %7s %9s %7s\n", name, "level", "nonzeros", "error");
    nsdc::Model model(misfit + penalty);
    auto result = nsdc::minimize(model.start(x, 0));
    double least = truth.norm();
    for (int step = 1; step <= steps && result.converged(); ++step) {
      const double now = top * std::pow(0.7, step);
      result = nsdc::minimize(model.set(level, now), result);  // From the last answer.
      const Eigen::VectorXd fit = result[x];
      std::printf("%14.4f %9td %7.3f\n", now, (fit.array() != 0).count(), (fit - truth).norm());  // Zeros are exact.
      least = std::fmin(least, (fit - truth).norm());
    }
    std::printf("%s: %s\n\n", result.method.c_str(), result.message.c_str());
    return result.converged() ? least : NAN;
  };
  const double lasso_error = follow("lasso", level * nsdc::norm1(x));
  const double mcp_error = follow("MCP", nsdc::mcp(x, level));
  return mcp_error < lasso_error ? 0 : 1;
}
