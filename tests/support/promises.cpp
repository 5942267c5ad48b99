#include "support/promises.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <thread>
#include <utility>

#include "support/allocations.hpp"

namespace nsdc::test {
namespace {

/// 2|x - 1| - |x|, whose only critical point is 1.
Fn kink_f1() { return distance(2, 1); }
Fn kink_f2() { return distance(); }

Fn counted(Fn f, std::int64_t& calls) {
  return [f = std::move(f), &calls](const Vec& x, Vec& g) {
    ++calls;
    return f(x, g);
  };
}

void check_best_point(const Solver& solve) {
  SECTION("the value belongs to the point under every evaluation limit") {
    double previous = solve.value(kink_f1(), kink_f2(), vec({50}));
    for (std::int64_t limit = 1; limit <= 30; ++limit) {
      CAPTURE(limit);
      std::int64_t calls1 = 0;
      std::int64_t calls2 = 0;
      const auto r =
          solve(counted(kink_f1(), calls1), counted(kink_f2(), calls2), vec({50}), {.max_evaluations = limit});
      CHECK(r.evaluations <= limit);
      CHECK(r.evaluations == std::max(calls1, calls2));
      CHECK(r.calls.f1.total() == calls1);
      CHECK(r.calls.f2.total() == calls2);
      CHECK(r.value == solve.value(kink_f1(), kink_f2(), r.x));
      CHECK(r.value <= previous);
      previous = r.value;
    }
  }
  SECTION("a good point is never thrown away") {
    for (const std::int64_t limit : {2, 3, 5, 8, 13, 21, 34, 100'000}) {
      double lowest = endless;
      const Fn watched = [&](const Vec& x, Vec& g) {
        const double value = distance()(x, g);
        lowest = std::min(lowest, value);
        return value;
      };
      const auto r = solve(watched, zero(), vec({1.1}), {.max_evaluations = limit});
      CHECK(r.value == lowest);
      if (limit > 100 && solve.expect.reaches_optimum) CHECK(r.value < 1e-6);
    }
  }
  SECTION("the target ends the run at once") {
    bool reached = false;
    int later_calls = 0;
    const Fn watched = [&](const Vec& x, Vec& g) {
      later_calls += reached ? 1 : 0;
      const double value = distance()(x, g);
      reached = value <= 1;
      return value;
    };
    const auto r = solve(watched, zero(), vec({1.1}), {.target = 1});
    CHECK(r.status == Status::target_reached);
    CHECK(r.value <= 1);
    CHECK(later_calls == 0);
  }
}

void check_truthful_status(const Solver& solve) {
  SECTION("convergence is claimed only at the solution, in any units") {
    int claims = 0;
    for (const auto& [factor, offset] : {std::pair{1.0, 0.0}, {1e-12, 0.0}, {1e12, 0.0}, {1.0, 1e6}, {1.0, 1e9}}) {
      CAPTURE(factor, offset);
      const auto r = solve(distance(2 * factor, 1, offset), distance(factor), vec({50}), {.max_evaluations = 100'000});
      CAPTURE(r);
      if (r.converged() || solve.expect.reaches_optimum) CHECK(r.x[0] == Approx(1).margin(1e-4));
      CHECK(r.converged() == (r.stationarity != Stationarity::none));
      if (!solve.expect.certifies) CHECK_FALSE(r.converged());
      claims += r.converged() ? 1 : 0;
    }
    if (solve.expect.certifies_kinks) CHECK(claims >= 3);  // a constant may leave too few digits
  }
  SECTION("a start near the origin is not taken for a solution") {
    const auto r = solve(distance(1, 1), zero(), vec({1e-13}), {.max_evaluations = 100'000});
    if (r.converged()) CHECK(r.x[0] == Approx(1).margin(1e-4));
  }
  SECTION("a tolerance out of reach still gives the solution and a reason") {
    const Fn f1 = solve.convex_only ? polynomial(1, 0, -4) : polynomial(1, 0, 0);
    const auto r = solve(f1, polynomial(0, 1, 1), vec({0}), {.tolerance = 1e-300});
    CAPTURE(r);
    CHECK_FALSE(r.message.empty());
    CHECK(r.status != Status::evaluation_limit);
    if (solve.expect.reaches_optimum) CHECK(r.x[0] == Approx(solve.convex_only ? 1 : 0.884646).margin(1e-4));
  }
  SECTION("rounding noise is not progress") {
    // f is 0 but for its rounding errors, which grow with x.
    const Fn f2 = separable([](double x) { return std::pair{0.1 * x * x + 0.2 * x * x, 0.6 * x * (1 + 1e-9)}; });
    const auto r = solve(polynomial(0, 0.3, 0), f2, vec({3, -2}), {.max_evaluations = 20'000});
    CHECK(r.value > -1e-13);
    CHECK(r.status != Status::unbounded);
  }
  SECTION("an unbounded problem is reported with a finite point") {
    const auto r = solve(solve.convex_only ? polynomial(0, 0, -1) : distance(), distance(2), vec({1}),
                         {.max_evaluations = 100'000});
    CAPTURE(r);
    CHECK(r.x.allFinite());
    CHECK(r.value < -1);
    if (!solve.expect.boxed) CHECK_FALSE(r.converged());
    if (solve.expect.reaches_optimum && !solve.expect.boxed) CHECK(r.status == Status::unbounded);
  }
}

void check_numerical_trouble(const Solver& solve) {
  SECTION("repeated subgradients keep every point finite") {
    bool finite = true;
    const Fn watched = [&](const Vec& x, Vec& g) {
      finite = finite && x.allFinite();
      return distance()(x, g);
    };
    const auto r = solve(watched, zero(), vec({1000, 1000}));
    CHECK(finite);
    CHECK(r.value < (solve.expect.reaches_optimum ? 1e-5 : 2000));
  }
  SECTION("a NaN at a trial point shortens the step") {
    const auto r = solve(log_barrier(), zero(), vec({10}));
    CAPTURE(r);
    CHECK(r.status != Status::non_finite);
    CHECK(r.value < 10 - std::log(10.0));
    if (solve.expect.reaches_optimum) CHECK(r.value == Approx(1).margin(1e-6));
  }
  SECTION("a NaN at the start names the component") {
    const auto r = solve(log_barrier(), zero(), vec({-1}));
    CHECK(r.status == Status::non_finite);
    CHECK(r.evaluations == 1);
    CHECK(r.x[0] == -1);
    CHECK_THAT(r.message, contains("f1"));
    if (!solve.convex_only) CHECK_THAT(solve(zero(), log_barrier(), vec({-1})).message, contains("f2"));
  }
}

void check_control(const Solver& solve) {
  SECTION("the time limit reaches the inner loops") {
    // One call outlasts the limit, so it must be the last, however fast or slow the machine is.
    for (const int slow : {2, 7, 20}) {
      int calls = 0;
      const Fn f1 = [&](const Vec& x, Vec& g) {
        if (++calls == slow) std::this_thread::sleep_for(std::chrono::milliseconds(11));
        return largest()(x, g);
      };
      const auto r = solve(f1, zero(), ramp(30), {.max_seconds = 0.01});
      CHECK(r.status == Status::time_limit);
      CHECK(calls <= slow);
      CHECK(r.value == value_of(largest(), r.x));
    }
    const auto at_once = solve(largest(), zero(), ramp(200), {.max_seconds = 0});
    CHECK(at_once.status == Status::time_limit);
    CHECK(at_once.evaluations == 1);
    CHECK(at_once.value == 200);
  }
  SECTION("the iteration limit holds") {
    for (const std::int64_t limit : {0, 1, 3}) {
      const auto r = solve(largest(), polynomial(0, 0, 0.01), ramp(20), {.max_iterations = limit});
      CHECK(r.iterations <= limit);
      const bool solved_early = limit == 3 && r.converged() && r.value < 1e-6;  // an iteration of Dca is a whole solve
      CHECK((solved_early || (r.status == Status::iteration_limit && r.iterations == limit)));
    }
  }
  SECTION("the callback sees the best point, and nothing is evaluated after it stops the run") {
    std::int64_t calls = 0;
    std::int64_t calls_at_stop = -1;
    const auto stop_at_once = [&](const Progress& progress) {
      CHECK(progress.value == solve.value(kink_f1(), kink_f2(), progress.x));
      calls_at_stop = calls;
      return true;
    };
    const auto r = solve(counted(kink_f1(), calls), kink_f2(), vec({50}), {.on_iteration = stop_at_once});
    CHECK(r.status == Status::cancelled);
    CHECK(calls == calls_at_stop);
  }
  SECTION("a stop token is obeyed before the next evaluation") {
    for (const int last : {1, 2, 3, 7, 20}) {
      nsdc::StopSource source;
      int calls = 0;
      const Fn f1 = [&](const Vec& x, Vec& g) {
        if (++calls == last) source.request_stop();
        return largest()(x, g);
      };
      CHECK(solve(f1, zero(), ramp(30), {.stop = source.get_token()}).status == Status::cancelled);
      CHECK(calls == last);
    }
  }
  SECTION("a user's exception passes through") {
    struct Own {};
    int calls = 0;
    const Fn f1 = [&](const Vec& x, Vec& g) { return ++calls == 3 ? throw Own{} : kink_f1()(x, g); };
    CHECK_THROWS_AS(solve(f1, kink_f2(), vec({50})), Own);
    CHECK(calls == 3);
  }
}

void check_misuse(const Solver& solve) {
  SECTION("misuse throws and names the cause") {
    const Fn resizes = [](const Vec&, Vec& g) { return g.setOnes(5).sum(); };
    CHECK_THROWS_AS(solve(resizes, zero(), vec({1, 2})), std::invalid_argument);
    CHECK_THROWS_WITH(solve(resizes, zero(), vec({1, 2})), contains("resized"));
    CHECK_THROWS_WITH(solve(distance(), zero(), vec({1, not_a_number})), contains("x0[1] is NaN"));
    CHECK_THROWS_WITH(solve(distance(), zero(), Vec()), contains("x0 is empty"));
    CHECK_THROWS_WITH(solve(distance(), zero(), vec({1}), {.tolerance = -1}), contains("tolerance"));
  }
  SECTION("g arrives sized and zeroed") {
    bool clean = true;
    const Fn watched = [&](const Vec& x, Vec& g) {
      clean = clean && g.size() == x.size() && g.isZero(0);
      return distance()(x, g);
    };
    solve(watched, zero(), ramp(3), {.max_evaluations = 100});
    CHECK(clean);
  }
}

void check_repeatable_and_frugal(const Solver& solve) {
  const Fn f2 = distance(0.02, 1);
  SECTION("the same input and seed give the same result") {
    const auto first = solve(largest(), f2, ramp(12), {.max_evaluations = 2000, .seed = 7});
    const auto second = solve(largest(), f2, ramp(12), {.max_evaluations = 2000, .seed = 7});
    CHECK(first.x == second.x);
    CHECK(first.calls == second.calls);
  }
  SECTION("nothing is allocated once the work space exists") {
    if (!allocations()) {
      WARN("SKIPPED: allocations cannot be counted in this build");
      return;
    }
    std::int64_t calls = 0;
    std::int64_t settled = 0;
    std::int64_t last = 0;
    const Fn watched = [&, f1 = largest()](const Vec& x, Vec& g) {
      last = *allocations();
      if (++calls <= 5) settled = last;
      return f1(x, g);
    };
    solve(watched, f2, ramp(30), {.max_evaluations = 5000});
    REQUIRE(calls > 30);
    CHECK(last == settled);
  }
}

void check_box(const Solver& solve) {
  const auto in_box = [&](const Fn& f1, const Fn& f2, double lower, double upper, const Vec& x0) {
    bool inside = true;
    const Fn watched = [&](const Vec& x, Vec& g) {
      inside = inside && x.minCoeff() >= lower && x.maxCoeff() <= upper;
      return f1(x, g);
    };
    auto r = solve.run_in_box(watched, f2, lower, upper, x0);
    CHECK(inside);
    return r;
  };
  const double margin = solve.expect.reaches_optimum ? 1e-9 : 1e-2;
  SECTION("a linear function ends on the bound") {
    const auto r = in_box(polynomial(0, 0, -1), zero(), 0, 1, vec({0.5, 0.5}));
    CHECK(r.value == Approx(-2).margin(margin));
    CHECK(r.converged() == solve.expect.certifies);
  }
  SECTION("bounds are not missed by rounding") {
    for (const double x0 : {0.7, std::nextafter(0.1, 0.0), 5.0}) {
      CHECK(in_box(distance(), zero(), 0.1, 0.7, vec({x0})).x[0] == Approx(0.1).margin(margin));
    }
  }
  SECTION("equal bounds fix a variable") {
    const auto r = in_box(kink_f1(), kink_f2(), 4, 4, vec({5}));
    CHECK(r.x[0] == 4);
    CHECK(r.value == solve.value(kink_f1(), kink_f2(), vec({4})));
  }
}

}  // namespace

void check_promises(const Solver& solve) {
  check_best_point(solve);
  check_truthful_status(solve);
  check_numerical_trouble(solve);
  check_control(solve);
  check_misuse(solve);
  check_repeatable_and_frugal(solve);
  if (solve.run_in_box) check_box(solve);
}

}  // namespace nsdc::test
