// expect: float, double or long double
#include <nsdc/solve/minimize.hpp>
#include <nsdc/solve/named_method.hpp>

int main() {
  const auto f = [](const Eigen::VectorXd& x) { return x.squaredNorm(); };
  nsdc::minimize(f, Eigen::VectorXi::Ones(2));
}
