// Models from start to answer, with no options.

#include <Eigen/Core>
#include <cmath>

#include "nsdc/model/atoms.hpp"
#include "nsdc/oracle/autodiff/autodiff.hpp"
#include "nsdc/solve/minimize.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace solving_tests {

using namespace nsdc::test;

TEST_CASE("models: a polynomial, with and without a box") {
  const auto x = nsdc::variable(1);
  CHECK(minimize(square(square(x)) - square(x) - x, vec({0})).value == Approx(-1.054784));
  CHECK(minimize(bounded(square(square(x)) - 3 * square(x) - x, 0, 2), vec({0})).value == Approx(-3.513905));
}

TEST_CASE("models: an unbounded expression is reported") {
  const auto x = nsdc::variable(1);
  CHECK(minimize(abs(x) - 2 * abs(x), vec({1})).status == nsdc::Status::unbounded);
}

TEST_CASE("models: a convex expression has no f2, and a point of the wrong size is refused") {
  const auto f = norm1(nsdc::variable(3) - ramp(3));
  const auto result = minimize(f, Vec::Zero(3));
  CHECK((result.x - ramp(3)).norm() < 1e-7);
  CHECK(result.calls.f2.total() == 0);
  CHECK_THROWS_WITH(minimize(f, Vec::Zero(2)), contains("size 2"));
}

TEST_CASE("models: autodiff serves as a problem and as a part, and allocates only at first") {
  const auto h = nsdc::autodiff([](const auto& x) {
    using std::abs;
    return abs(x[0] - 1) + x[1] * x[1];
  });
  CHECK(minimize(h, vec({5, 5})).value < 1e-8);
  CHECK(minimize(nsdc::Dc{h, abs(nsdc::variable(2)[1])}, Eigen::Vector2d(5, 5)).value == Approx(-0.25));

  const Vec x = vec({2, 3});
  Vec g(2);
  h(x, g);
  const auto before = allocations();
  const double value = h(x, g);
  const auto after = allocations();
  CHECK(after == before);
  CHECK(value == 10);
}

}  // namespace solving_tests
