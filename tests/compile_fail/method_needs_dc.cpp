// expect: write nsdc::Dc{f1, f2}
#include <nsdc/methods/aggsub.hpp>
#include <nsdc/solve/named_method.hpp>

int main() {
  const auto f = [](const Eigen::VectorXd& x, Eigen::VectorXd& g) { return (g = 2 * x).dot(x) / 2; };
  nsdc::minimize(f, Eigen::VectorXd::Ones(2), nsdc::AggSub{});
}
