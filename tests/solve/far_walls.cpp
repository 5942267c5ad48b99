// A fall that ends far out, at a bound, a constraint or a turn of f, is not one without end.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "support/catch.hpp"

namespace far_wall_tests {

using Eigen::VectorXd;
using nsdc::Expression;
using nsdc::Status;

constexpr double none = std::numeric_limits<double>::infinity();

/// f = (x1 - 1)^2 - gain(x0), where x0 may rise to the wall.
struct Fall {
  std::string name;
  std::function<double(double)> gain, slope;
  std::function<Expression(const Expression&)> expression;
  std::vector<double> walls;
};

const std::vector<Fall> falls{{"linear",
                               [](double t) { return t; },
                               [](double) { return 1.0; },
                               [](const Expression& t) { return t; },
                               {1e16, 1e18, 1e20, 1e30, 1e32, 1e33, 1e40, 1e100, none}},
                              {"square",
                               [](double t) { return t * t; },
                               [](double t) { return 2 * t; },
                               [](const Expression& t) { return square(t); },
                               {1e16, 1e20, 1e32, 1e40, 1e100, none}},
                              {"eighth power",
                               [](double t) { return std::pow(t, 8); },
                               [](double t) { return 8 * std::pow(t, 7); },
                               [](const Expression& t) { return square(square(square(t))); },
                               {1e16, 1e18, 1e20, 1e30, none}},
                              {"exp",
                               [](double t) { return std::exp(t); },
                               [](double t) { return std::exp(t); },
                               [](const Expression& t) { return exp(t); },
                               {300, 330, 400, 700, none}}};

template <class Result>
void check(const char* form, const Fall& fall, double wall, const Result& r) {
  INFO(fall.name << " up to " << wall << ", " << form << ": " << r);
  CHECK((r.status == Status::unbounded) == (wall == none));
  CHECK((std::isfinite(r.value) && r.feasible));
  if (r.converged()) CHECK(r.value == Approx(-fall.gain(wall)));
}

TEST_CASE("A far wall is met before callables are called unbounded") {
  const VectorXd start{{1, 3}};
  for (const Fall& fall : falls) {
    for (const double wall : fall.walls) {
      const auto up_to = [&](double turn) {
        return [&fall, turn](const VectorXd& x, VectorXd& g) {
          g << (x[0] < turn ? -fall.slope(x[0]) : 0), 2 * (x[1] - 1);
          return (x[1] - 1) * (x[1] - 1) - fall.gain(std::min(x[0], turn));
        };
      };
      const auto limit = [&](const VectorXd& x, VectorXd& g) {
        g << (wall == none ? -1 : 1), 0;
        return wall == none ? -x[0] : x[0] - wall;
      };
      const VectorXd lower{{0, -none}}, upper{{wall, none}};
      check("a turn", fall, wall, nsdc::minimize(up_to(wall), start));
      check("a bound", fall, wall, nsdc::minimize(nsdc::bounded(up_to(none), lower, upper), start));
      check("a constraint", fall, wall, nsdc::minimize(nsdc::constrained(up_to(none), limit), start));
    }
  }
}

TEST_CASE("A far wall is met before a model is called unbounded") {
  const auto x = nsdc::variable(3);
  for (const Fall& fall : falls) {
    for (const double wall : fall.walls) {
      const Expression f = square(x[1] - 1) - fall.expression(x[0]) + sin(x[2]);
      nsdc::Model boxed(f, {x[0] >= 1}), tied(f, {x[0] >= 1, x[2] >= 0});
      if (wall < none) {
        boxed.add(x[0] <= wall);
        tied.add(x[0] + x[2] <= wall);
      }
      check("a bound", fall, wall, minimize(boxed));
      check("a row", fall, wall, minimize(tied));
      check("a row, by ConvexConcave", fall, wall, minimize(tied, nsdc::ConvexConcave{}));
    }
  }
}

TEST_CASE("A far minimum is told from a fall without end where the run has overshot it, or other variables drift") {
  for (const double wall : {1e31, 1e32, 1e33, 1e40, none}) {
    const auto bowl = [wall](const VectorXd& x, VectorXd& g) {
      g << x[0] / wall - 1, 2 * x[1];
      return x[1] * x[1] - x[0] + x[0] * x[0] / (2 * wall);
    };
    CAPTURE(wall);
    CHECK((nsdc::minimize(bowl, VectorXd{{1, 2}}).status == Status::unbounded) == (wall == none));
    const auto x = nsdc::variable(3);
    nsdc::Model model(-x[0], {x >= 1});
    if (wall < none) model.add(x[0] * x[1] <= wall);
    CHECK((minimize(model).status == Status::unbounded) == (wall == none));
  }
}

TEST_CASE("The look ahead keeps the limits and the best point") {
  std::int64_t calls = 0;
  double least = none;
  const auto slope = [&](const VectorXd& x, VectorXd& g) {
    ++calls;
    g << -1, 2 * x[1];
    least = std::min(least, x[1] * x[1] - x[0]);
    return x[1] * x[1] - x[0];
  };
  const auto whole = nsdc::minimize(slope, VectorXd{{1, 2}});
  CHECK((whole.status == Status::unbounded && whole.evaluations == calls && whole.value == least));
  calls = 0;
  const auto cut = nsdc::minimize(slope, VectorXd{{1, 2}}, {.max_evaluations = whole.evaluations - 2});
  CHECK((cut.status == Status::evaluation_limit && calls == whole.evaluations - 2));
}

}  // namespace far_wall_tests
