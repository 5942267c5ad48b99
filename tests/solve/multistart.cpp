#include <Eigen/Core>
#include <array>
#include <atomic>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "nsdc/oracle/autodiff/autodiff.hpp"
#include "nsdc/solve/multistart.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace multistart_tests {

using namespace nsdc::test;
using nsdc::Status;

/// Many local minima; the global one is 0, at 0.
Fn ripples() {
  return separable([](double x) { return std::pair{x * x / 20 + 1 - std::cos(3 * x), x / 10 + 3 * std::sin(3 * x)}; });
}

nsdc::MultistartResult<> search(const Fn& f, const nsdc::Settings& settings, int threads) {
  return multistart(nsdc::bounded(f, -20, 20), vec({17, -15}), 12, settings, {.threads = threads});
}

bool same(const nsdc::MultistartResult<>& a, const nsdc::MultistartResult<>& b) {
  return a.x == b.x && a.value == b.value && a.status == b.status && a.calls == b.calls && a.best_run == b.best_run &&
         a.runs.size() == b.runs.size();
}

TEST_CASE("multistart: two points as far apart as a square allows") {
  const auto x = nsdc::variable(4);
  const auto problem = bounded(-norm2(x.head(2) - x.tail(2)), 0, 1);
  const auto result = multistart(problem, Vec::Constant(4, 0.5), 5, {.seed = 7});
  CHECK(result.value == Approx(-std::numbers::sqrt2));
  CHECK(result.runs.size() == 5);
  CHECK(same(result, multistart(problem, Vec::Constant(4, 0.5), 5, {.seed = 7})));
}

TEST_CASE("multistart: the result does not depend on the number of threads") {
  for (const nsdc::Settings& settings :
       {nsdc::Settings{}, {.target = 2}, {.max_evaluations = 100}, {.max_evaluations = 5}}) {
    const auto alone = search(ripples(), settings, 1);
    for (const int threads : {2, 5}) CHECK(same(alone, search(ripples(), settings, threads)));
    CHECK((alone.status == Status::target_reached) == (settings.target == 2));
  }
  CHECK(search(ripples(), {}, 2).runs[1].x != search(ripples(), {.seed = 1}, 2).runs[1].x);
}

TEST_CASE("multistart: the budget covers all the runs, and the best of them wins") {
  std::atomic<std::int64_t> calls = 0;
  const Fn counted = [&, f = ripples()](const Vec& x, Vec& g) {
    ++calls;
    return f(x, g);
  };
  const auto result = search(counted, {.max_evaluations = 100}, 3);
  CHECK(calls == 100);
  CHECK(result.evaluations == 100);
  CHECK(result.runs[3].evaluations == 9);
  CHECK(result.runs[4].evaluations == 8);
  for (const auto& run : result.runs) CHECK(result.value <= run.value);
}

TEST_CASE("multistart: a list of starts, where feasible beats lower and a bad start is passed over") {
  const auto x = nsdc::variable(1);
  const std::vector starts{vec({-1}), vec({0.5}), vec({3})};
  const auto result =
      multistart(constrained(nsdc::convex_atom(log_barrier(), x), 2 - x), starts, nsdc::Auto{}, {.max_evaluations = 3});
  CHECK(result.runs[0].status == Status::non_finite);
  CHECK(result.best_run == 2);
}

TEST_CASE("multistart: the exception of the earliest failing run reaches the caller") {
  const Fn fails = [](const Vec& x, Vec& g) {
    if (x[0] >= 100) throw std::runtime_error(std::to_string(static_cast<int>(x[0])));
    return distance()(x, g);
  };
  const std::vector starts{vec({1}), vec({100}), vec({2}), vec({200})};
  for (const int threads : {1, 4})
    CHECK_THROWS_WITH(nsdc::multistart(fails, starts, nsdc::Settings{}, {.threads = threads}), "100");
}

TEST_CASE("multistart: a stop ends every run, and the callback is never entered twice at once") {
  int reports = 0;
  CHECK(search(ripples(), {.on_iteration = [&](const nsdc::Progress&) { return ++reports == 30; }}, 4).status ==
        Status::cancelled);
  CHECK(reports == 30);

  nsdc::StopSource source;
  source.request_stop();
  const auto stopped = search(ripples(), {.stop = source.get_token()}, 4);
  CHECK(stopped.status == Status::cancelled);
  CHECK(stopped.evaluations == 1);
  CHECK(search(ripples(), {.max_seconds = 0}, 4).status == Status::time_limit);
}

TEST_CASE("multistart: misuse is named") {
  CHECK_THROWS_WITH(nsdc::multistart(ripples(), vec({1}), 2), contains("finite bounds"));
  CHECK_THROWS_WITH(multistart(nsdc::bounded(ripples(), 0, endless), vec({1}), 2), contains("finite bounds"));
  CHECK_THROWS_WITH(multistart(nsdc::bounded(ripples(), 0, 1), vec({1}), 0), contains("number of starts"));
  CHECK_THROWS_WITH(nsdc::multistart(ripples(), std::vector<Vec>{}), contains("empty"));
  CHECK_THROWS_WITH(nsdc::multistart(ripples(), std::vector{vec({1}), vec({1, 2})}), contains("sizes"));
}

TEST_CASE("threads may share one expression, its parts and an autodiff component") {
  const auto x = nsdc::variable(2);
  const auto f = sum_squares(x) - norm1(x);
  const auto parts = (2 * f).as_dc();
  const auto h = nsdc::autodiff([](const auto& v) { return v[0] * v[1]; });
  std::atomic<int> wrong = 0;
  {
    std::vector<nsdc::detail::JoiningThread> threads;
    for (const double t : {1, 2, 3}) {
      threads.emplace_back([&, t] {
        const Vec point = Vec::Constant(2, t);
        Vec g(2);
        for (int i = 0; i < 300; ++i) {
          const bool right = f(point) == 2 * t * (t - 1) && (f + 1)(point) == f(point) + 1 &&
                             parts.f1(point, g) == 4 * t * t && g[0] == 4 * t && parts.f2(point) == 4 * t &&
                             h(point, g) == t * t && g[1] == t;
          wrong += right ? 0 : 1;
        }
      });
    }
  }
  CHECK(wrong == 0);
}

}  // namespace multistart_tests
