#include "nsdc/methods/baselines.hpp"

#include <cstdint>
#include <vector>

#include "methods/shor.hpp"
#include "nsdc/methods/r_algorithm.hpp"
#include "support/promises.hpp"

namespace baseline_tests {

using namespace nsdc;
using namespace nsdc::test;

constexpr Expect slow{.reaches_optimum = false};

TEST_CASE("Sgm keeps the promises") { check_promises(Sgm{}, slow); }
TEST_CASE("Sgmt keeps the promises") { check_promises(Sgmt{}, slow); }
TEST_CASE("Asg keeps the promises") { check_promises(Asg{}, slow); }
TEST_CASE("Dasg keeps the promises") { check_promises(Dasg{}, slow); }
TEST_CASE("RAlgorithm keeps the promises") { check_promises(RAlgorithm{}, {.certifies = false}); }

TEST_CASE("Sgm takes the published evaluations on Shor's problem") {
  CHECK(shor_counts(Sgm{}, 4) == std::vector<std::int64_t>{81, 320, 1645, 8243});
}

TEST_CASE("Sgmt takes the published evaluations when its distance is the norm of the solution") {
  const auto shor = problems::classic_instance("Shor");
  Vec g0;
  shor.f(shor.x0, g0);
  CHECK(shor_counts(Sgmt{shor.solution.norm(), g0.norm()}, 2) == std::vector<std::int64_t>{116, 4510});
}

TEST_CASE("the baselines of formula (15) take its steps") {
  // On |x| from 100 every subgradient is 1, and the steps are 6 and 6 / sqrt(2).
  const auto second_point = [](const auto& method) {
    return minimize(Dc{distance()}, vec({100}), method, {.max_iterations = 2}).x[0];
  };
  const double second_step = 6 / std::sqrt(2.0);
  CHECK(second_point(Sgmt{.distance = 12, .lipschitz = 2}) == Approx(94 - second_step));
  CHECK(second_point(Asg{.distance = 12, .lipschitz = 2}) == Approx(100 - 2 * second_step));
  CHECK(second_point(Dasg{.distance = 12, .lipschitz = 2}) == Approx((100 + 94 + 100 - 2 * second_step) / 3));
}

TEST_CASE("the baselines end by themselves near the minimum of Shor's problem") {
  const auto shor = problems::classic_instance("Shor");
  for (const auto& r : {minimize(Dc{shor.f}, shor.x0, Sgmt{}), minimize(Dc{shor.f}, shor.x0, Asg{}),
                        minimize(Dc{shor.f}, shor.x0, Dasg{})}) {
    CHECK(r.status == Status::iteration_limit);
    CHECK(r.iterations == 35'000);
    CHECK(gap(r.value, shor) < 1e-3);
  }
  CHECK(minimize(Dc{shor.f}, shor.x0, Sgm{}, {.max_iterations = 36'000}).iterations == 36'000);
}

TEST_CASE("RAlgorithm solves ill-conditioned and nonconvex problems") {
  for (const char* id : {"Maxquad", "Goffin", "Watson", "L1 Rosenbrock", "SPIRAL"}) {
    CAPTURE(id);
    const auto problem = problems::classic_instance(id);
    CHECK(gap(minimize(problem.f, problem.x0, RAlgorithm{}).value, problem) < 1e-6);
  }
}

TEST_CASE("the baselines reject options out of range") {
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), Sgm{.step = -1}), contains("Sgm::step"));
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), Dasg{.lipschitz = 0}), contains("lipschitz"));
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), RAlgorithm{.dilation = 1}), contains("dilation"));
}

}  // namespace baseline_tests
