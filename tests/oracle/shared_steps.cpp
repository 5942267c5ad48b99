// The aggregation and the line search that several methods share.

#include <random>

#include "nsdc/oracle/subgradient/aggregate.hpp"
#include "nsdc/oracle/subgradient/line_search.hpp"
#include "support/promises.hpp"

namespace nsdc::test {

TEST_CASE("The aggregate is the point of least norm on the segment") {
  std::mt19937_64 random(1);
  std::normal_distribution<double> normal;
  for (Index n = 1; n < 70; ++n) {
    const Vec a = Vec::NullaryExpr(n, [&] { return normal(random); });
    const Vec b = n % 5 == 0 ? a : Vec(Vec::NullaryExpr(n, [&] { return 3 * normal(random); }));
    Aggregate<double> aggregate(n);
    aggregate.reset(a);
    const double weight = aggregate.absorb(b);
    const Vec& v = aggregate.vector();
    REQUIRE((weight >= 0 && weight <= 1));
    CHECK((v - (1 - weight) * a - weight * b).norm() < 1e-12);
    CHECK(aggregate.norm() == Approx(v.norm()).margin(1e-12));
    CHECK(std::min(v.dot(a), v.dot(b)) >= v.squaredNorm() - 1e-10);
  }
}

struct SearchOnce {
  static constexpr Kind needs = Kind::lipschitz;
  static constexpr bool takes_box = false;

  double first;
  double expected;

  void solve(Evaluator<double>& f) const {
    const Point<double> x = f.start();
    Point<double> reached(1);
    Point<double> spare(1);
    reached.move_to(x.x() - vec({first}));
    CHECK(longest_step(f, x, vec({3}), 0.5, first, reached, spare) == expected);
    if (expected > 0) CHECK(reached.x()[0] == x.x()[0] - expected);
  }
};

TEST_CASE("The line search doubles, halves, or reports that no step descends") {
  minimize(distance(), vec({10}), SearchOnce{.first = 1, .expected = 8});
  minimize(distance(), vec({10}), SearchOnce{.first = 96, .expected = 12});
  minimize(distance(), vec({-10}), SearchOnce{.first = 1, .expected = 0});
}

}  // namespace nsdc::test
