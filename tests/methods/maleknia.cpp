#include "nsdc/methods/maleknia.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "methods/shor.hpp"
#include "support/promises.hpp"

namespace maleknia_tests {

using namespace nsdc;
using namespace nsdc::test;

/// weight * |x|_1, with its directional subgradient.
struct Directional {
  double weight = 1;
  int along_calls = 0;

  double operator()(const Vec& x, Vec& g) const { return distance(weight)(x, g); }
  void along(const Vec& x, const Vec& d, Vec& g) {
    ++along_calls;
    for (Index i = 0; i < x.size(); ++i) g[i] = weight * sign(x[i] != 0 ? x[i] : d[i]);
  }
};

TEST_CASE("Maleknia keeps the promises") { check_promises(Maleknia{}, {.certifies_kinks = true}); }
TEST_CASE("Maleknia's exact form keeps the promises") {
  check_promises(Maleknia::published(), {.reaches_optimum = false});
}

TEST_CASE("Maleknia solves convex and nonconvex classic problems") {
  for (const char* id : {"Shor", "CB2", "Rosen-Suzuki", "Goffin", "Crescent", "SPIRAL", "EVD52"}) {
    const auto problem = problems::classic_instance(id);
    const auto r = minimize(problem.f, problem.x0, Maleknia{});
    CAPTURE(id, r);
    CHECK(gap(r.value, problem) < 1e-6);
  }
}

TEST_CASE("Maleknia leaves a critical point that is not stationary") {
  // max(x^2, x) - max(x^2/2, -x) has slope 1 at 0, where both subgradients are 0.
  const Fn f1 = separable([](double x) { return x > x * x ? std::pair{x, 1.0} : std::pair{x * x, 2 * x}; });
  const Fn f2 = separable([](double x) { return -x > x * x / 2 ? std::pair{-x, -1.0} : std::pair{x * x / 2, x}; });
  const auto r = minimize(Dc{f1, f2}, vec({0}), Maleknia{});
  CHECK(r.stationarity == Stationarity::clarke);
  CHECK(r.x[0] == Approx(-0.5).margin(1e-3));
  CHECK(r.value == Approx(-0.25));
}

TEST_CASE("Maleknia uses the directional subgradient of either component") {
  for (const bool exact : {false, true}) {
    CAPTURE(exact);
    Directional first;
    const auto kink = minimize(std::ref(first), vec({0, 0}), Maleknia{.exact = exact});
    CHECK(first.along_calls > 0);
    CHECK(kink.converged());
    CHECK(kink.value == 0);

    Directional second;
    const auto r = minimize(Dc{polynomial(0, 1, 0), std::ref(second)}, vec({0, 3}), Maleknia{.exact = exact});
    CHECK(second.along_calls > 0);
    CHECK(r.value == Approx(-0.5));
  }
}

TEST_CASE("Maleknia's exact form jams on Shor's problem, and says so") {
  const auto shor = problems::classic_instance("Shor");
  const auto r = minimize(shor.f, shor.x0, Maleknia::published());
  CHECK(gap(r.value, shor) > 1e-5);
  CHECK(r.status == Status::stalled);
  CHECK_THAT(r.message, contains("jammed"));
}

TEST_CASE("Maleknia does not call a coarse epsilon convergence") {
  const auto shor = problems::classic_instance("Shor");
  const auto r = minimize(shor.f, shor.x0, Maleknia{.delta = 1, .radius = 0.1, .epsilon = 0.3});
  CHECK(r.status == Status::stalled);
  CHECK(r.evaluations < minimize(shor.f, shor.x0, Maleknia{}).evaluations);
}

TEST_CASE("Maleknia rejects options out of range") {
  const auto run = [](const Maleknia& method) { return minimize(Dc{distance()}, vec({1}), method); };
  CHECK_THROWS_WITH(run({.c2 = 0.2}), contains("Maleknia::c2"));
  CHECK_THROWS_WITH(run({.shrink = 1}), contains("Maleknia::shrink"));
  CHECK_THROWS_WITH(run({.radius = 0}), contains("Maleknia::radius"));
  CHECK_THROWS_WITH(run({.max_inner = 0}), contains("Maleknia::max_inner"));
}

}  // namespace maleknia_tests
