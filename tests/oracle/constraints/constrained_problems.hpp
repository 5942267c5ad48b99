#pragma once
// Constrained problems with known answers. HS numbers follow Hock and Schittkowski, "Test Examples for Nonlinear
// Programming Codes", with their starts.

#include <Eigen/Core>
#include <cmath>
#include <functional>
#include <limits>
#include <numbers>
#include <string>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "nsdc/oracle/autodiff/autodiff.hpp"
#include "support/functions.hpp"

namespace nsdc::test {

template <class Function>
struct KnownProblem {
  std::string name;
  Function objective;
  std::vector<Function> inequalities;
  std::vector<Function> equalities;
  Vec x0;
  double optimum = 0;
  double lower = -endless;
  double upper = endless;
};

inline std::vector<KnownProblem<Expression>> known_dc_problems() {
  const auto x = variable(2);
  const auto y = variable(3);
  const auto z = variable(4);
  const auto v = variable(5);
  const auto ball = variable(20);
  const double root7 = std::sqrt(7.0);
  return {
      {"HS6", square(1 - x[0]), {}, {10 * (x[1] - square(x[0]))}, vec({-1.2, 1}), 0},
      {"HS10", x[0] - x[1], {2 * square(x[0]) + square(x[0] - x[1]) - 1}, {}, vec({-10, 10}), -1},
      {"HS11", square(x[0] - 5) + square(x[1]) - 25, {square(x[0]) - x[1]}, {}, vec({4.9, 0.1}), -8.498464223},
      {"HS12",
       square(x[0]) / 2 + square(x[1]) - x[0] * x[1] - 7 * sum(x),
       {4 * square(x[0]) + square(x[1]) - 25},
       {},
       vec({0, 0}),
       -30},
      {"HS14",
       sum_squares(x - vec({2, 1})),
       {square(x[0]) / 4 + square(x[1]) - 1},
       {x[0] - 2 * x[1] + 1},
       vec({2, 2}),
       9 - 2.875 * root7},
      {"HS18",
       square(x[0]) / 100 + square(x[1]),
       {25 - x[0] * x[1], 25 - sum_squares(x), 2 - x[0]},
       {},
       vec({2, 2}),
       5,
       0,
       50},
      {"HS21",
       square(x[0]) / 100 + square(x[1]) - 100,
       {10 - 10 * x[0] + x[1], 2 - x[0]},
       {},
       vec({-1, -1}),
       -99.96,
       -50,
       50},
      {"HS22", sum_squares(x - vec({2, 1})), {sum(x) - 2, square(x[0]) - x[1]}, {}, vec({2, 2}), 1},
      {"HS23",
       sum_squares(x),
       {1 - sum(x), 1 - sum_squares(x), 9 - 9 * square(x[0]) - square(x[1]), x[1] - square(x[0]), x[0] - square(x[1])},
       {},
       vec({3, 1}),
       2,
       -50,
       50},
      {"HS28", square(y[0] + y[1]) + square(y[1] + y[2]), {}, {y[0] + 2 * y[1] + 3 * y[2] - 1}, vec({-4, 1, 1}), 0},
      {"HS35",
       9 - 8 * y[0] - 6 * y[1] - 4 * y[2] + square(y[0] + y[1]) + square(y[0] + y[2]) + square(y[1]),
       {sum(y) + y[2] - 3},
       {},
       vec({0.5, 0.5, 0.5}),
       1.0 / 9,
       0},
      {"HS42",
       sum_squares(z - ramp(4)),
       {},
       {z[0] - 2, sum_squares(z.tail(2)) - 2},
       vec({1, 1, 1, 1}),
       28 - 10 * std::numbers::sqrt2},
      {"HS43",
       sum_squares(z) + square(z[2]) + dot(vec({-5, -5, -21, 7}), z),
       {sum_squares(z) + dot(vec({1, -1, 1, -1}), z) - 8, dot(vec({1, 2, 1, 2}), square(z)) - z[0] - z[3] - 10,
        dot(vec({2, 1, 1, 0}), square(z)) + dot(vec({2, -1, 0, -1}), z) - 5},
       {},
       Vec::Zero(4),
       -44},
      {"HS48",
       square(v[0] - 1) + square(v[1] - v[2]) + square(v[3] - v[4]),
       {},
       {stack(sum(v) - 5, v[2] - 2 * (v[3] + v[4]) + 3)},
       vec({3, 5, -3, 2, -2}),
       0},
      {"HS65",
       square(y[0] - y[1]) + square(y[0] + y[1] - 10) / 9 + square(y[2] - 5),
       {sum_squares(y) - 48, abs(y.head(2)) - 4.5},
       {},
       vec({-5, 5, 0}),
       0.9535288567,
       -5,
       5},
      {"outside a ball", sum_squares(x - vec({0.3, 0.4})), {1 - norm2(x)}, {}, vec({0, 0}), 0.25},
      {"on a sphere", dot(ramp(20), ball), {}, {norm2(ball) - 1}, Vec::Zero(20), -ramp(20).norm()},
      {"l1 ball", norm_inf(y - vec({3, 2, 0})), {norm1(y) - 2}, {}, vec({9, -9, 9}), 1.5},
      {"concave over a disc", -sum_squares(x), {norm2(x - vec({3, 4})) - 1}, {}, vec({0, 1}), -36},
      {"steep at the start", sum_squares(square(x)), {2 - sum(x)}, {}, vec({1e6, -3e6}), 2},
      {"far from the start", -sum(x), {norm2(x) - 1e6}, {}, vec({1e-3, 0}), -1e6 * std::numbers::sqrt2},
  };
}

inline std::vector<KnownProblem<Fn>> known_smooth_problems() {
  using X = const AutodiffVector<>&;
  using Formula = AutodiffScalar<double> (*)(X);
  const auto fn = [](Formula formula) { return Fn(autodiff(formula)); };
  return {
      {"HS7",
       fn([](X x) { return log(1 + x[0] * x[0]) - x[1]; }),
       {},
       {fn([](X x) { return pow(1 + x[0] * x[0], 2) + x[1] * x[1] - 4; })},
       vec({2, 2}),
       -std::numbers::sqrt3},
      {"HS26",
       fn([](X x) { return pow(x[0] - x[1], 2) + pow(x[1] - x[2], 4); }),
       {},
       {fn([](X x) { return (1 + x[1] * x[1]) * x[0] + pow(x[2], 4) - 3; })},
       vec({-2.6, 2, 2}),
       0},
      {"HS27",
       fn([](X x) { return pow(x[0] - 1, 2) / 100 + pow(x[1] - x[0] * x[0], 2); }),
       {},
       {fn([](X x) { return x[0] + x[2] * x[2] + 1; })},
       vec({2, 2, 2}),
       0.04},
      {"HS29",
       fn([](X x) { return -x[0] * x[1] * x[2]; }),
       {fn([](X x) { return x[0] * x[0] + 2 * x[1] * x[1] + 4 * x[2] * x[2] - 48; })},
       {},
       vec({1, 1, 1}),
       -16 * std::numbers::sqrt2},
      {"HS37",
       fn([](X x) { return -x[0] * x[1] * x[2]; }),
       {fn([](X x) { return x[0] + 2 * x[1] + 2 * x[2] - 72; })},
       {},
       vec({10, 10, 10}),
       -3456,
       0,
       42},
      {"HS39",
       fn([](X x) { return -x[0]; }),
       {},
       {fn([](X x) { return x[1] - pow(x[0], 3) - x[2] * x[2]; }),
        fn([](X x) { return x[0] * x[0] - x[1] - x[3] * x[3]; })},
       vec({2, 2, 2, 2}),
       -1},
      {"HS40",
       fn([](X x) { return -x[0] * x[1] * x[2] * x[3]; }),
       {},
       {fn([](X x) { return pow(x[0], 3) + x[1] * x[1] - 1; }), fn([](X x) { return x[0] * x[0] * x[3] - x[2]; }),
        fn([](X x) { return x[3] * x[3] - x[1]; })},
       vec({0.8, 0.8, 0.8, 0.8}),
       -0.25},
      {"HS71",
       fn([](X x) { return x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]; }),
       {fn([](X x) { return 25 - x[0] * x[1] * x[2] * x[3]; })},
       {fn([](X x) { return x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3] - 40; })},
       vec({1, 5, 5, 1}),
       17.0140173,
       1,
       5},
  };
}

}  // namespace nsdc::test
