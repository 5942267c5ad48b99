// expect: Take it by reference
#include <nsdc/solve/minimize.hpp>
#include <nsdc/solve/named_method.hpp>

int main() {
  const auto f = [](const Eigen::VectorXd& x, Eigen::VectorXd g) { return (g = 2 * x).dot(x) / 2; };
  nsdc::minimize(nsdc::Dc{f}, Eigen::VectorXd::Ones(2));
}
