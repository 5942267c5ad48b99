#pragma once
// What every method promises, checked once. Use: TEST_CASE("X keeps the promises") { check_promises(X{}); }

#include <functional>

#include "nsdc/solve/named_method.hpp"
#include "support/catch.hpp"
#include "support/functions.hpp"

namespace nsdc::test {

struct Expect {
  /// A descent or bundle method: it reaches minima, and follows an unbounded problem past the threshold.
  bool reaches_optimum = true;
  /// It has a stationarity test.
  bool certifies = true;
  /// Give every problem a wide box, for a method that works best in one.
  bool boxed = false;
  /// Its test passes at a kink too.
  bool certifies_kinks = false;
};

/// One method behind a common type. A method for convex functions gets f1 alone.
struct Solver {
  std::function<Result<>(const Fn& f1, const Fn& f2, const Vec& x0, const Settings&)> run;
  std::function<Result<>(const Fn& f1, const Fn& f2, double lower, double upper, const Vec& x0)> run_in_box;
  bool convex_only = false;
  Expect expect;

  Result<> operator()(const Fn& f1, const Fn& f2, const Vec& x0, const Settings& settings = {}) const {
    return run(f1, f2, x0, settings);
  }

  [[nodiscard]] double value(const Fn& f1, const Fn& f2, const Vec& x) const {
    return value_of(f1, x) - (convex_only ? 0 : value_of(f2, x));
  }
};

/// The sections of the check; see promises.cpp.
void check_promises(const Solver& solve);

template <Method M>
void check_promises(const M& method, Expect expect = {}) {
  const auto problem = [](const Fn& f1, [[maybe_unused]] const Fn& f2) {
    if constexpr (M::needs == Kind::convex) {
      return Dc{f1};
    } else {
      return Dc{f1, f2};
    }
  };
  Solver solver{.run = {}, .run_in_box = {}, .convex_only = M::needs == Kind::convex, .expect = expect};
  solver.run = [&](const Fn& f1, const Fn& f2, const Vec& x0, const Settings& settings) {
    if constexpr (M::takes_box) {
      if (expect.boxed) return minimize(bounded(problem(f1, f2), -2000, 2000), x0, method, settings);
    }
    return minimize(problem(f1, f2), x0, method, settings);
  };
  if constexpr (M::takes_box) {
    solver.run_in_box = [&](const Fn& f1, const Fn& f2, double lower, double upper, const Vec& x0) {
      return minimize(bounded(problem(f1, f2), lower, upper), x0, method);
    };
  }
  check_promises(solver);
}

}  // namespace nsdc::test
