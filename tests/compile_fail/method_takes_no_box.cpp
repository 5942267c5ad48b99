// expect: cannot take a box
#include <nsdc/methods/aggsub.hpp>
#include <nsdc/solve/named_method.hpp>

int main() {
  const auto f = [](const Eigen::VectorXd& x, Eigen::VectorXd& g) { return (g = 2 * x).dot(x) / 2; };
  nsdc::minimize(nsdc::bounded(nsdc::Dc{f}, 0, 1), Eigen::VectorXd::Ones(2), nsdc::AggSub{});
}
