#include <cmath>

#include "nsdc/methods/baselines.hpp"
#include "nsdc/methods/csgi.hpp"
#include "nsdc/methods/maleknia.hpp"
#include "nsdc/methods/r_algorithm.hpp"
#include "nsdc/solve/named_method.hpp"
#include "nsdc/solve/weak_subgradient.hpp"
#include "support/catch.hpp"

namespace subgradient_precision_tests {

using namespace nsdc;

TEST_CASE("the subgradient methods work in float and at a fixed size") {
  // The minimum is 1, at (1, -2).
  const auto f = [](const Eigen::Vector2f& x, Eigen::Vector2f& g) {
    g = {std::copysign(2.0F, x[0] - 1), 2 * (x[1] + 2)};
    return 1 + 2 * std::abs(x[0] - 1) + (x[1] + 2) * (x[1] + 2);
  };
  const auto value = [&](const auto& method) { return minimize(Dc{f}, Eigen::Vector2f(3, 1), method).value; };
  CHECK(value(Csgi{}) == Approx(1).margin(1e-3));
  CHECK(value(Maleknia{}) == Approx(1).margin(1e-3));
  CHECK(value(WeakSubgradient{}) == Approx(1).margin(1e-3));
  CHECK(value(RAlgorithm{}) == Approx(1).margin(1e-3));
  CHECK(value(Dasg{}) == Approx(1).margin(1e-2));
}

}  // namespace subgradient_precision_tests
