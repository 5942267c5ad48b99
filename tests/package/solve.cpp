// A user's program, which tests/toolchains builds in several ways. It returns the number of wrong answers.

#include <cmath>
#include <iostream>
#include <nsdc/nsdc.hpp>

static_assert(NSDC_VERSION_AT_LEAST(0, 1, 0) && !NSDC_VERSION_AT_LEAST(NSDC_VERSION_MAJOR, NSDC_VERSION_MINOR + 1, 0));

namespace {

using Eigen::VectorXd;

int wrong = 0;

void expect(const char* what, const nsdc::Result<>& result, bool right) {
  if (!right) std::cout << "WRONG: " << what << '\n' << result << '\n';
  wrong += right ? 0 : 1;
}

void expect_minimum(const char* what, const nsdc::Result<>& result, double minimum) {
  expect(what, result, result.converged() && std::abs(result.value - minimum) < 1e-5);
}

void solve_lambdas() {
  const auto f1 = [](const VectorXd& x, VectorXd& g) {
    g = 2 * x;
    return x.squaredNorm();
  };
  const auto f2 = [](const VectorXd& x, VectorXd& g) {
    g = x.array().sign();
    return x.lpNorm<1>();
  };
  const VectorXd x0 = VectorXd::LinSpaced(4, 1, 4);
  expect_minimum("lambdas", nsdc::minimize(nsdc::Dc{f1, f2}, x0), -1);

  const auto barrier = [](const VectorXd& x, VectorXd& g) {  // NaN where an entry is negative
    g = 1 - x.array().inverse();
    return (x.array() - x.array().log()).sum();
  };
  expect_minimum("a function with a domain", nsdc::minimize(barrier, VectorXd(10 * x0)), 4);

  nsdc::StopSource source;
  const auto stopping = [&](const VectorXd& x, VectorXd& g) {
    source.request_stop();
    return f1(x, g);
  };
  const auto stopped =
      nsdc::multistart(nsdc::bounded(stopping, -5, 5), x0, 100, {.stop = source.get_token()}, {.threads = 2});
  expect("cancellation", stopped, stopped.status == nsdc::Status::cancelled && stopped.runs.size() <= 3);
}

/// Storage order matters here: the matrix is not square, and at the minimum all but one residual is 0.
void solve_expressions() {
  const Eigen::MatrixXd a{{1, 2, 0}, {0, 1, 3}, {4, 0, 1}, {1, 1, 1}, {0, 0, 0}};
  const VectorXd b = a * Eigen::Vector3d(1, -2, 3) + VectorXd::Unit(5, 4), x0 = VectorXd::Zero(3);
  const auto x = nsdc::variable(3);
  const auto misfit = nsdc::norm1(a * x - b);
  const auto largest = nsdc::norm_inf(a * x - b) + misfit;
  expect_minimum("an expression", nsdc::minimize(misfit, x0), 1);
  expect_minimum("an expression by its subgradients", nsdc::minimize(largest, x0, nsdc::Auto{}), 2);
  const auto dilated = nsdc::minimize(largest, x0, nsdc::RAlgorithm{}, {.max_evaluations = 400});
  expect("a dense metric", dilated, dilated.value < 2 + 1e-5);
}

void solve_models() {
  const auto w = nsdc::variable(4);
  const nsdc::Constraint budget = nsdc::sum(w) == 1;
  nsdc::Model model(nsdc::sum_squares(w - Eigen::Vector4d(0.6, 0.2, 0.4, 0.2)), {budget, w >= 0});
  const auto convex = nsdc::minimize(model);
  expect_minimum("a convex model", convex, 0.04);
  expect("its multiplier", convex, convex.converged() && std::abs(convex.multiplier(budget)[0] - 0.2) < 1e-5);
  const auto sparse = nsdc::minimize(model.add(nsdc::cardinality(w) <= 2));
  expect_minimum("a model that is not convex", sparse, 0.08);
  expect("its zeros", sparse, sparse[w](1) == 0 && sparse[w](3) == 0);
}

}  // namespace

int main() {
  solve_lambdas();
  solve_expressions();
  solve_models();
  std::cout << "nsdc " << NSDC_VERSION_MAJOR << '.' << NSDC_VERSION_MINOR << '.' << NSDC_VERSION_PATCH << ": " << wrong
            << " wrong\n";
  return wrong;
}
