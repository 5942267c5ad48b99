#include "nsdc/convex/terms/scalar.hpp"

#include <cmath>

#include "convex/small_form.hpp"
#include "support/catch.hpp"

namespace scalar_term_tests {

using namespace nsdc::test;

TEST_CASE("scalar terms: the minimum, the gap away from it, and both certificates") {
  // |x - 1| + 2 |y| - x / 2, with x + y = 3.
  const auto form = small_form({-0.5, 0}, {{1, 0, -1}, {0, 1, 0}, {1, 1, -3}}, {{{-1, 1}}, {{-2, 2}}, {{-inf, inf}}});
  const auto solution = solved(form);
  CHECK(solution.solved());
  CHECK(solution.assessment.value == Approx(0.5));
  CHECK(solution.point.y[2] == Approx(-0.5));
  CHECK(assessed(form, {{1, 2}, solution.point.y}).gap == Approx(3));  // the value is 3.5 there
  CHECK(assessed(form, {{1, 1}, solution.point.y}).violation > 1);
  CHECK(solved(small_form({1, 1}, {{1, 1, 1}, {-1, -1, 1}}, {{{0, inf}}, {{0, inf}}})).outcome == Outcome::infeasible);
  CHECK(solved(small_form({3, 3}, {{1, 1, 1}}, {{{-2, 2}}})).outcome == Outcome::unbounded);
  CHECK(solved(small_form({-2}, {{1, 0}}, {{{0, inf}, true}})).point.x[0] == Approx(std::log(2)));
}

}  // namespace scalar_term_tests
