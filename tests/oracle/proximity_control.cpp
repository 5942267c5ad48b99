#include "nsdc/oracle/bundle/proximity_control.hpp"

#include "support/catch.hpp"

namespace proximity_tests {

using Control = nsdc::detail::ProximityControl<double>;

Control started(bool merging = false) {
  Control control;
  control.start(1);
  control.resume(merging);
  return control;
}

TEST_CASE("t grows to the minimum of the parabola along a good step, up to its bound") {
  Control control = started();
  CHECK_FALSE(control.after_serious_step(0.75, 0, false));
  CHECK(control.t() == 2);
  CHECK_FALSE(control.after_serious_step(1, 0, false));
  CHECK(control.t() == Approx(20));
}

TEST_CASE("A merged cut that makes up the prediction is stale") {
  CHECK(started(true).after_serious_step(0.1, 0.95, true));
  CHECK_FALSE(started(true).after_serious_step(0.1, 0.5, true));
  CHECK_FALSE(started().after_serious_step(0.1, 0.95, false));
}

TEST_CASE("t falls after a run of remote cuts, unless it was just boosted") {
  for (const bool boosted : {false, true}) {
    Control control = started();
    if (boosted) REQUIRE(control.boost());
    for (const double predicted : {2.0, 1.0}) control.after_null_step(predicted, 100);
    CHECK(control.t() == (boosted ? 10 : 0.5));
  }
}

TEST_CASE("t falls when null steps no longer lower the prediction, and boosts come to an end") {
  Control control = started();
  for (int steps = 0; steps <= 10; ++steps) control.after_null_step(1, 0);
  CHECK(control.t() == Approx(0.1));
  CHECK(control.boost(1));
  CHECK_FALSE(control.boost(1));
}

}  // namespace proximity_tests
