// Each phase of Auto by itself, on a problem that it is there for.

#include <cmath>
#include <set>
#include <sstream>
#include <string>

#include "nsdc/core/iteration_log.hpp"
#include "nsdc/problems/appendix.hpp"
#include "nsdc/problems/dc.hpp"
#include "nsdc/solve/minimize.hpp"
#include "oracle/auto/fixture.hpp"
#include "support/catch.hpp"

namespace nsdc::test::phases {

struct Phases {
  Evaluator<double> f;
  detail::SearchState<double> state{f};
  detail::QuasiNewtonPhase<double> quasi_newton{state};
  detail::BundlePhase<double> bundle{state, quasi_newton};

  Phases(const Fn& f1, const Fn* f2, const Vec& x0) : f(oracles_of(f1, f2), x0, default_settings) { state.step = 1; }
};

/// A quadratic whose curvatures span three decades.
Fn bowl(Index n) {
  return [curvatures = Vec(Eigen::pow(10.0, Eigen::ArrayXd::LinSpaced(n, 0, 3)))](const Vec& x, Vec& g) {
    g = curvatures.cwiseProduct(x);
    return 1 + g.dot(x) / 2;
  };
}

TEST_CASE("The bundle phase certifies a tie of many pieces") {
  const Fn f1 = largest();
  Phases run(f1, nullptr, ramp(30));
  CHECK(run.bundle.run(0, false));
  CHECK(run.state.x.value() < 1e-8);
  CHECK(run.f.evaluations() < 200);
}

TEST_CASE("The bundle phase hands a smooth stretch to quasi-Newton steps") {
  const Fn f1 = bowl(40);
  Phases run(f1, nullptr, Vec::Ones(40));
  run.bundle.run(0, false);
  CHECK(run.state.x.value() == Approx(1).margin(1e-14));  // cuts alone stop at the tolerance
}

TEST_CASE("The quasi-Newton phase descends where the curvatures of f1 and f2 nearly cancel") {
  const Fn f1 = polynomial(0, 1e4 + 1, -2);
  const Fn f2 = polynomial(0, 1e4, 0);
  Phases run(f1, &f2, ramp(5));
  CHECK(run.quasi_newton.run(0) == detail::QuasiNewtonPhase<double>::End::stationary);
  CHECK(run.state.x.x().isApprox(Vec::Ones(5), 1e-5));
}

TEST_CASE("The escape leaves a local minimum by another tangent, and stays at the global one") {
  const Fn f1 = polynomial(1, 0, 0);
  const Fn f2 = polynomial(0, 4, 1);
  Phases run(f1, &f2, vec({-1.35}));
  run.state.step = 0.01;
  REQUIRE(run.bundle.run(0, false));
  REQUIRE(run.state.x.x()[0] < 0);
  CHECK(detail::Escape<double>(run.state).run());
  CHECK(run.state.x.x()[0] > 0);
  REQUIRE(run.bundle.run(0, false));
  CHECK_FALSE(detail::Escape<double>(run.state).run());
}

TEST_CASE("Without the escape step Auto stays in the basin of its start") {
  const Dc wells{polynomial(1, 0, 0), polynomial(0, 4, 1)};
  CHECK(minimize(wells, vec({-1.5}), Auto{.escape = false}).x[0] < 0);
  CHECK(minimize(wells, vec({-1.5})).x[0] > 0);
}

TEST_CASE("Progress names the phases") {
  std::set<std::string> seen;
  const auto p = problems::appendix_instance({1, 3, 4}, 30);
  const auto note = [&](const Progress& progress) { seen.emplace(progress.phase); };
  minimize(Dc{Fn(p.f1), Fn(p.f2)}, p.x0, {.on_iteration = note});
  for (const char* phase : {"bundle", "quasi-Newton", "escape"}) CHECK(seen.contains(phase));
  CHECK_FALSE(seen.contains(""));
}

TEST_CASE("The iteration log has a line for every period and for each new phase") {
  std::ostringstream out;
  IterationLog log(out, 2);
  const Vec x = Vec::Zero(1);
  log({0, 1, 0.0, 8, x, 0.5, "bundle"});
  log({1, 2, 0.1, 7, x, 0.5, "bundle"});
  log({2, 4, 0.25, 6, x, 0, "bundle"});
  log({3, 9, 1.5, -1.5, x, 0, "escape"});
  CHECK(out.str() ==
        "iteration evaluations              value     change  violation   seconds  phase\n"
        "        0           1   8.0000000000e+00   0.00e+00   5.00e-01     0.000  bundle\n"
        "        2           4   6.0000000000e+00  -2.00e+00   0.00e+00     0.250  bundle\n"
        "        3           9  -1.5000000000e+00  -7.50e+00   0.00e+00     1.500  escape\n");
  CHECK_THROWS_WITH(IterationLog(out, 0), contains("period"));
}

}  // namespace nsdc::test::phases
