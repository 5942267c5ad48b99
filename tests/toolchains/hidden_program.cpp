#include <nsdc/oracle/autodiff/autodiff.hpp>

nsdc::AutodiffScalar<double> product(const nsdc::AutodiffVector<>& x);

int main() {
  const auto f = nsdc::autodiff([](const nsdc::AutodiffVector<>& x) { return product(x) * x[0]; });
  Eigen::VectorXd g;
  return f(Eigen::Vector2d(2, 3), g) == 12 && g == Eigen::Vector2d(12, 4) ? 0 : 1;
}
