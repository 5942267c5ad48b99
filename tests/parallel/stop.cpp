// The stand-ins for std::stop_token and its fellows. tests/toolchains runs a solver on them.

#include "nsdc/core/stop.hpp"

#include <atomic>
#include <optional>

#include "support/catch.hpp"

namespace stop_tests {

using nsdc::detail::fallback::StopCallback;
using nsdc::detail::fallback::StopSource;
using nsdc::detail::fallback::StopToken;

TEST_CASE("A request reaches every token, and calls each living callback once") {
  CHECK_FALSE(StopToken().stop_requested());
  StopSource source;
  const StopToken token = source.get_token();
  int early = 0, gone = 0, late = 0;
  const StopCallback first(token, [&] { ++early; });
  {
    const StopCallback second(token, [&] { ++gone; });
  }
  CHECK_FALSE(token.stop_requested());
  CHECK(StopSource(source).request_stop());
  CHECK_FALSE(source.request_stop());
  CHECK(token.stop_requested());
  const StopCallback third(token, [&] { ++late; });
  CHECK(early == 1);
  CHECK(gone == 0);
  CHECK(late == 1);
}

TEST_CASE("A callback that is registered while another thread requests the stop is called once") {
  for (int round = 0; round < 200; ++round) {
    StopSource source;
    std::atomic<int> calls = 0;
    std::optional<nsdc::detail::JoiningThread> other(std::in_place, [&] { source.request_stop(); });
    const StopCallback callback(source.get_token(), [&] { ++calls; });
    other.reset();
    REQUIRE(calls == 1);
  }
}

}  // namespace stop_tests
