#include "nsdc/convex/terms/cone.hpp"

#include <cmath>

#include "convex/small_form.hpp"
#include "support/catch.hpp"

namespace cone_term_tests {

using namespace nsdc::test;
using nsdc::detail::ConeKind;

TEST_CASE("cones: the minimum under each kind, the gap away from it, and both certificates") {
  const auto disc = small_form({3, 4}, {{0, 0, -1}, {1, 0, 0}, {0, 1, 0}}, {}, {{&ConeKind::second_order(), 0, 3}});
  const auto solution = solved(disc);
  CHECK(solution.solved());
  CHECK(solution.assessment.value == Approx(-5));
  CHECK(assessed(disc, {{0, 0}, solution.point.y}).gap == Approx(5));
  CHECK(assessed(disc, {{1, 1}, solution.point.y}).violation > 1);
  const auto hyperbola = small_form({1, 4}, {{-1, 0, 0}, {0, -1, 0}, {0, 0, 2}}, {}, {{&ConeKind::rotated(), 0, 3}});
  CHECK(solved(hyperbola).assessment.value == Approx(2 * std::sqrt(8)));
  const auto slope = [](double q) { return small_form({q}, {{1, 0}, {0, 1}}, {}, {{&ConeKind::norm(), 0, 2, 1}}); };
  CHECK(solved(slope(0.6)).assessment.value == Approx(0.8));
  CHECK(solved(slope(2)).outcome == Outcome::unbounded);
  const auto apart = small_form({0, 0}, {{-1, -1, 2}, {0, 0, -1}, {1, 0, 0}, {0, 1, 0}}, {{{0, inf}}},
                                {{&ConeKind::second_order(), 1, 3}});
  CHECK(solved(apart).outcome == Outcome::infeasible);
}

}  // namespace cone_term_tests
