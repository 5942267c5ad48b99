#include "nsdc/convex/terms/power.hpp"

#include <cmath>

#include "convex/small_form.hpp"
#include "support/catch.hpp"

namespace power_term_tests {

using namespace nsdc::test;
using nsdc::detail::PowerKind;

TEST_CASE("powers: the minimum as a term and as a constraint, the gap away from it, and both certificates") {
  const auto barrier = [](double q) {
    return small_form({q}, {{1, 0}}, {}, {{&PowerKind::get(), 0, 1, 2, 0}});
  };  // q x - 2 log x
  const auto solution = solved(barrier(1));
  CHECK(solution.solved());
  CHECK(solution.assessment.value == Approx(2 - 2 * std::log(2)));
  CHECK(assessed(barrier(1), {{1}, solution.point.y}).gap == Approx(2 * std::log(2) - 1));
  CHECK(assessed(barrier(1), {{-1}, solution.point.y}).violation > 1);
  CHECK(solved(barrier(-1)).outcome == Outcome::unbounded);
  const auto cube = [](double most) {
    return small_form({-1}, {{1, 0}, {0, -most}}, {}, {{&PowerKind::get(), 0, 2, 0, 3}});
  };
  CHECK(solved(cube(8)).assessment.value == Approx(-2));
  CHECK(solved(cube(-1)).outcome == Outcome::infeasible);
}

}  // namespace power_term_tests
