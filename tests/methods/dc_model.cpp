#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

#include "nsdc/methods/pbdc/dc_model.hpp"
#include "nsdc/solve/named_method.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace dc_model_tests {

using namespace nsdc;
using namespace nsdc::test;

/// Fills the model with cuts at random points, moving the centre now and then, and checks each direction against all
/// the subproblems solved from cold.
struct ModelCheck {
  static constexpr Kind needs = Kind::dc;
  static constexpr bool takes_box = true;
  static constexpr Index points = 8;

  int* rivals_chosen;

  static double error(Part part, const Point<double>& centre, const Point<double>& y) {
    return centre.f(part) - y.f(part) + y.g(part).dot(y.x() - centre.x());
  }

  static double least_by_enumeration(Evaluator<double>& f, const std::vector<Point<double>>& seen,
                                     const Point<double>& x, double t) {
    double least = endless;
    for (const auto& z : seen) {
      detail::Bundle<double> bundle(f.size(), points);
      detail::ProximalStep<double> step(f, points);
      bundle.set_target(z.g2());
      for (const auto& y : seen) bundle.add(y.g1(), error(Part::f1, x, y));
      step.solve(bundle, x.x(), t, 1000);
      least = std::min(least, error(Part::f2, x, z) - step.predicted() + step.step().squaredNorm() / (2 * t));
    }
    return least;
  }

  void solve(Evaluator<double>& f) const {
    std::mt19937_64 random(f.settings().seed);
    std::uniform_real_distribution<double> uniform(-2, 2);
    Point<double> x = f.start();
    std::vector seen{x};
    detail::DcModel<double> model(f, points, points);
    model.restart(x);
    for (Index k = 1; k < points; ++k) {
      Point<double> y(f.size());
      for (double& entry : y.edit()) entry = uniform(random);
      REQUIRE(f.evaluate(y));
      seen.push_back(y);
      if (k % 3 == 0) {
        model.recentre(x, y);
        x = y;
      } else {
        model.cuts1().add(y.g1(), error(Part::f1, x, y));
        model.add2(y, error(Part::f2, x, y));
      }
      const double t = std::pow(10.0, uniform(random));
      model.solve(x, t, 1000, 0);
      const double found = model.step().squaredNorm() / (2 * t) - model.predicted();
      CHECK(found == Approx(least_by_enumeration(f, seen, x, t)).epsilon(1e-8).margin(1e-9));
      *rivals_chosen += model.chosen().error > 0 ? 1 : 0;
    }
  }
};

TEST_CASE("Pruning the subproblems does not lose the global minimum of the DC model") {
  int rivals_chosen = 0;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    const Dc problem{polynomial(0.2, 1, 0), seed % 2 == 0 ? distance(3) : polynomial(0.1, 1.5, 0)};
    const Vec x0 = vec({0.3, -1, 0.5});
    minimize(problem, x0, ModelCheck{&rivals_chosen}, {.seed = seed});
    minimize(bounded(problem, -1.5, 1.2), x0, ModelCheck{&rivals_chosen}, {.seed = seed});
  }
  CHECK(rivals_chosen > 100);  // often it is not the centre's subproblem that wins
}

}  // namespace dc_model_tests
