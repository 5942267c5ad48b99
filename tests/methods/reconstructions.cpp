#include <cstdint>
#include <utility>
#include <vector>

#include "methods/shor.hpp"
#include "nsdc/methods/dsgm.hpp"
#include "nsdc/methods/nasgm.hpp"
#include "nsdc/methods/tcm.hpp"
#include "nsdc/problems/dc.hpp"
#include "support/promises.hpp"

namespace reconstruction_tests {

using namespace nsdc;
using namespace nsdc::test;

TEST_CASE("Nasgm keeps the promises") { check_promises(Nasgm{}, {.reaches_optimum = false}); }
TEST_CASE("Dsgm keeps the promises") { check_promises(Dsgm{}, {.reaches_optimum = false}); }
TEST_CASE("Tcm keeps the promises") { check_promises(Tcm{}, {.reaches_optimum = false, .certifies = false}); }

TEST_CASE("Nasgm and Dsgm take the evaluations that they were fitted to") {
  CHECK(shor_counts(Nasgm{}, 2) == std::vector<std::int64_t>{32, 70});        // the paper has 30 and 63
  CHECK(shor_counts(Dsgm{}, 3) == std::vector<std::int64_t>{92, 352, 1056});  // and 92, 352 and 1058
}

TEST_CASE("Nasgm and Dsgm certify a zero subgradient, and not their last step") {
  CHECK(minimize(Dc{distance()}, vec({0.04}), Nasgm{}).converged());
  CHECK(minimize(Dc{distance(10)}, vec({1}), Dsgm{}).converged());
  const auto shor = problems::classic_instance("Shor");
  CHECK(minimize(Dc{shor.f}, shor.x0, Nasgm{}).status == Status::stalled);
  CHECK(minimize(Dc{shor.f}, shor.x0, Dsgm{}).status == Status::stalled);
}

TEST_CASE("Tcm reaches a minimum or a critical point of each problem of the slides on PBDC") {
  for (const auto& [number, n] : {std::pair{1, 2}, {3, 4}, {4, 5}, {4, 20}, {6, 2}}) {
    CAPTURE(number, n);
    const auto p = problems::dc_instance(number, n);
    CHECK(minimize(Dc{p.f1, p.f2}, p.x0, Tcm{}).value - *p.best < 1e-6);
  }
  // On DC2 these steps lead to the origin, which is critical, in exact arithmetic too.
  const auto rosenbrock = problems::dc_instance(2);
  CHECK(minimize(Dc{rosenbrock.f1, rosenbrock.f2}, rosenbrock.x0, Tcm{}).value < 1 + 1e-6);
}

TEST_CASE("the reconstructions name an option that is out of range") {
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), Nasgm{.sigma = 1}), contains("Nasgm::sigma"));
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), Dsgm{.eta = 0}), contains("Dsgm::eta"));
  CHECK_THROWS_WITH(minimize(Dc{distance()}, vec({1}), Tcm{.max_trials = unlimited}), contains("Tcm::max_trials"));
}

}  // namespace reconstruction_tests
