// expect: double f(const Eigen::VectorXd& x, Eigen::VectorXd& g)
#include <nsdc/solve/minimize.hpp>
#include <nsdc/solve/named_method.hpp>

int main() {
  const auto f = [](const Eigen::VectorXd& x) { return x.squaredNorm(); };
  nsdc::minimize(nsdc::Dc{f, f}, Eigen::VectorXd::Ones(2));
}
