// expect: the same for each constraint
#include <nsdc/methods/aggsub.hpp>
#include <nsdc/solve/named_method.hpp>

int main() {
  const auto f = [](const Eigen::VectorXd& x, Eigen::VectorXd& g) {
    g.setOnes();
    return x.sum();
  };
  nsdc::minimize(nsdc::constrained(nsdc::Dc{f}, f), Eigen::VectorXd::Ones(2), nsdc::AggSub{});
}
