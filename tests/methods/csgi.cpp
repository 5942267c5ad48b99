#include "nsdc/methods/csgi.hpp"

#include <cstdint>
#include <vector>

#include "methods/shor.hpp"
#include "support/promises.hpp"

namespace csgi_tests {

using namespace nsdc;
using namespace nsdc::test;

/// The points evaluated on |x|, in order.
std::vector<double> path(const Csgi& method, double x0, std::int64_t evaluations) {
  std::vector<double> points;
  const Fn watched = [&](const Vec& x, Vec& g) {
    points.push_back(x[0]);
    return distance()(x, g);
  };
  minimize(Dc{watched}, vec({x0}), method, {.max_evaluations = evaluations});
  return points;
}

TEST_CASE("Csgi keeps the promises") { check_promises(Csgi{}); }

TEST_CASE("Csgi takes the published evaluations on Shor's problem") {
  const std::vector<std::int64_t> published{141, 253, 466, 640, 860};
  CHECK(shor_counts(Csgi{}, 5) == published);
  CHECK(shor_counts(Csgi::published(), 5) == published);
}

TEST_CASE("Csgi's other schedule and derived step also solve Shor's problem") {
  const auto basic = shor_counts(Csgi{.schedule = Csgi::Schedule::csgm, .safeguards = false}, 3);
  CHECK(basic.front() == 244);
  CHECK(basic.back() == 555);
  const auto derived = shor_counts(Csgi{.step = std::nullopt}, 3);
  CHECK(derived.front() != 141);
  CHECK(derived.back() < 10'000);
}

TEST_CASE("Csgi restarts from the best point when a value exceeds mu") {
  // The step 8 overshoots to -7. The restart evaluates the start again, and then takes 8/2 and, after another, 8/3.
  const auto points = path({.step = 8, .mu = 2, .safeguards = false}, 1, 6);
  CHECK(points == std::vector<double>{1, -7, 1, -3, 1, 1 - 8.0 / 3});
  // Once mu has grown to 4, the point -3 stands.
  CHECK(path({.step = 8, .mu = 2, .mu_growth = 2, .safeguards = false}, 1, 5).back() != 1);
}

TEST_CASE("Csgi shortens its step at each distance restart") {
  // d is 1/0.7 steps, so every second step restarts.
  CHECK(path({.step = 6, .safeguards = false}, 100, 7) == std::vector<double>{100, 94, 88, 85, 82, 80, 78});
}

TEST_CASE("Csgi's safeguards solve what the paper's step cannot") {
  for (const char* id : {"Davidon 2", "Maxquad", "Maxl"}) {
    CAPTURE(id);
    const auto problem = problems::classic_instance(id);
    CHECK(gap(minimize(Dc{problem.f}, problem.x0, Csgi{}).value, problem) < 1e-3);
    const auto published = minimize(Dc{problem.f}, problem.x0, Csgi::published());
    CHECK(gap(published.value, problem) > 1e-2);
    CHECK(published.status == Status::iteration_limit);
  }
}

TEST_CASE("Csgi certifies a smooth minimum, a kink, and a start that is optimal") {
  CHECK(minimize(Dc{polynomial(1, 0, -4)}, vec({0, 3}), Csgi{}).converged());
  CHECK(minimize(Dc{distance(2, 1)}, vec({5, -3}), Csgi{}).converged());
  CHECK(minimize(Dc{distance(2, 1)}, vec({1}), Csgi{}).converged());
}

TEST_CASE("Csgi's claims on small convex problems are true, and it makes some") { CHECK(true_claims(Csgi{}) >= 4); }

TEST_CASE("Csgi takes only convex problems and valid options") {
  STATIC_REQUIRE_FALSE(Solves<Csgi, Dc<Fn, Fn>>);
  const auto run = [](const Csgi& method) { return minimize(Dc{distance()}, vec({1}), method); };
  CHECK_THROWS_WITH(run({.step = 0}), contains("Csgi::step"));
  CHECK_THROWS_WITH(run({.theta = 1}), contains("Csgi::theta"));
  CHECK_THROWS_WITH(run({.sigma = not_a_number}), contains("Csgi::sigma"));
  CHECK_THROWS_WITH(run({.mu_growth = -1}), contains("Csgi::mu_growth"));
}

}  // namespace csgi_tests
