#pragma once
// From Hock and Schittkowski, "Test Examples for Nonlinear Programming Codes", with their numbers, starts and signs.

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <vector>

#include "nsdc/oracle/autodiff/autodiff.hpp"

namespace nsdc::detail::hock_schittkowski {

using Number = AutodiffScalar<double>;

/// The variables, numbered from 1.
struct X {
  const AutodiffVector<>& entries;
  const Number& operator[](Index i) const { return entries[i - 1]; }
};

struct Terms {
  Number objective;
  std::vector<Number> at_least_zero;
  std::vector<Number> zero = {};
};

struct Entry {
  int number;
  double best;
  std::vector<double> start;
  Terms (*formula)(X);
  std::vector<double> lower = {};  ///< One for each variable, one for all, or none.
  std::vector<double> upper = {};
};

inline Number sq(const Number& a) { return a * a; }
inline Number cube(const Number& a) { return a * a * a; }

inline Number squares(X x) {
  Number sum = 0;
  for (const Number& entry : x.entries) sum += sq(entry);
  return sum;
}

inline Number product(X x) {
  Number all = 1;
  for (const Number& entry : x.entries) all *= entry;
  return all;
}

inline Number rosenbrock(X x) { return 100 * sq(x[2] - sq(x[1])) + sq(1 - x[1]); }
inline Number objective_46(X x) { return sq(x[1] - x[2]) + sq(x[3] - 1) + sq(sq(x[4] - 1)) + sq(cube(x[5] - 1)); }

inline Terms problem_51(X x, double weight, double sum) {
  return {sq(weight * x[1] - x[2]) + sq(x[2] + x[3] - 2) + sq(x[4] - 1) + sq(x[5] - 1),
          {},
          {x[1] + 3 * x[2] - sum, x[3] + x[4] - 2 * x[5], x[2] - x[5]}};
}

inline Terms problem_74(X x, double a) {
  return {3 * x[1] + 1e-6 * cube(x[1]) + 2 * x[2] + 2e-6 / 3 * cube(x[2]),
          {x[4] - x[3] + a, x[3] - x[4] + a},
          {1000 * (sin(-x[3] - 0.25) + sin(-x[4] - 0.25)) + 894.8 - x[1],
           1000 * (sin(x[3] - 0.25) + sin(x[3] - x[4] - 0.25)) + 894.8 - x[2],
           1000 * (sin(x[4] - 0.25) + sin(x[4] - x[3] - 0.25)) + 1294.8}};
}

inline Terms under_78(X x, const Number& objective) {
  return {objective, {}, {squares(x) - 10, x[2] * x[3] - 5 * x[4] * x[5], cube(x[1]) + cube(x[2]) + 1}};
}

inline Terms problem_83(X x) {
  const Number u = 85.334407 + 0.0056858 * x[2] * x[5] + 0.0006262 * x[1] * x[4] - 0.0022053 * x[3] * x[5];
  const Number v = 80.51249 + 0.0071317 * x[2] * x[5] + 0.0029955 * x[1] * x[2] + 0.0021813 * sq(x[3]);
  const Number w = 9.300961 + 0.0047026 * x[3] * x[5] + 0.0012547 * x[1] * x[3] + 0.0019085 * x[3] * x[4];
  return {5.3578547 * sq(x[3]) + 0.8356891 * x[1] * x[5] + 37.293239 * x[1] - 40792.141,
          {u, 92 - u, v - 90, 110 - v, w - 20, 25 - w}};
}

inline Terms problem_93(X x) {
  const Number a = x[1] * x[4] * (x[1] + x[2] + x[3]), b = x[2] * x[3] * (x[1] + 1.57 * x[2] + x[4]);
  return {0.0204 * a + 0.0187 * b + 0.0607 * a * sq(x[5]) + 0.0437 * b * sq(x[6]),
          {0.001 * product(x) - 2.07, 1 - 0.00062 * a * sq(x[5]) - 0.00058 * b * sq(x[6])}};
}

inline Terms problem_100(X x) {
  return {
      sq(x[1] - 10) + 5 * sq(x[2] - 12) + sq(sq(x[3])) + 3 * sq(x[4] - 11) + 10 * sq(cube(x[5])) + 7 * sq(x[6]) +
          sq(sq(x[7])) - 4 * x[6] * x[7] - 10 * x[6] - 8 * x[7],
      {127 - 2 * sq(x[1]) - 3 * sq(sq(x[2])) - x[3] - 4 * sq(x[4]) - 5 * x[5],
       282 - 7 * x[1] - 3 * x[2] - 10 * sq(x[3]) - x[4] + x[5], 196 - 23 * x[1] - sq(x[2]) - 6 * sq(x[6]) + 8 * x[7],
       -4 * sq(x[1]) - sq(x[2]) + 3 * x[1] * x[2] - 2 * sq(x[3]) - 5 * x[6] + 11 * x[7]}};
}

inline Terms problem_104(X x) {
  const Number f = 0.4 * pow(x[1] / x[7], 0.67) + 0.4 * pow(x[2] / x[8], 0.67) + 10 - x[1] - x[2];
  const auto stage = [&](Index i) {
    return 1 - 4 * x[i] / x[i + 2] - 2 * pow(x[i], -0.71) / x[i + 2] - 0.0588 * pow(x[i], -1.3) * x[i + 4];
  };
  return {f,
          {1 - 0.0588 * x[5] * x[7] - 0.1 * x[1], 1 - 0.0588 * x[6] * x[8] - 0.1 * x[1] - 0.1 * x[2], stage(3),
           stage(4), f - 1, 4.2 - f}};
}

inline Terms problem_106(X x) {
  return {x[1] + x[2] + x[3],
          {1 - 0.0025 * (x[4] + x[6]), 1 - 0.0025 * (x[5] + x[7] - x[4]), 1 - 0.01 * (x[8] - x[5]),
           x[1] * x[6] - 833.33252 * x[4] - 100 * x[1] + 83333.333,
           x[2] * x[7] - 1250 * x[5] - x[2] * x[4] + 1250 * x[4], x[3] * x[8] - 1250000 - x[3] * x[5] + 2500 * x[5]}};
}

inline Terms problem_108(X x) {
  const auto room = [](const Number& a, const Number& b) { return 1 - sq(a) - sq(b); };
  const Number first = x[1] * x[4] - x[2] * x[3], last = x[5] * x[8] - x[6] * x[7];
  return {-0.5 * (first + x[3] * x[9] - x[5] * x[9] + last),
          {room(x[3], x[4]), 1 - sq(x[9]), room(x[5], x[6]), room(x[1], x[2] - x[9]), room(x[1] - x[5], x[2] - x[6]),
           room(x[1] - x[7], x[2] - x[8]), room(x[3] - x[5], x[4] - x[6]), room(x[3] - x[7], x[4] - x[8]),
           room(x[7], x[8] - x[9]), first, x[3] * x[9], -x[5] * x[9], last}};
}

/// Problem 112, and in the logarithms of its variables problem 111.
inline Terms equilibrium(X x) {
  constexpr std::array energies{-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179};
  Number total = 0, f = 0;
  for (const Number& entry : x.entries) total += entry;
  for (Index i = 1; i <= 10; ++i) f += x[i] * (energies[static_cast<std::size_t>(i - 1)] + log(x[i] / total));
  return {f,
          {},
          {x[1] + 2 * x[2] + 2 * x[3] + x[6] + x[10] - 2, x[4] + 2 * x[5] + x[6] + x[7] - 1,
           x[3] + x[7] + x[8] + 2 * x[9] + x[10] - 1}};
}

inline Terms problem_111(X x) {
  AutodiffVector<> amounts = x.entries;
  for (Number& entry : amounts) entry = exp(entry);
  return equilibrium({amounts});
}

inline Terms problem_113(X x) {
  return {sq(x[1]) + sq(x[2]) + x[1] * x[2] - 14 * x[1] - 16 * x[2] + sq(x[3] - 10) + 4 * sq(x[4] - 5) + sq(x[5] - 3) +
              2 * sq(x[6] - 1) + 5 * sq(x[7]) + 7 * sq(x[8] - 11) + 2 * sq(x[9] - 10) + sq(x[10] - 7) + 45,
          {105 - 4 * x[1] - 5 * x[2] + 3 * x[7] - 9 * x[8], -10 * x[1] + 8 * x[2] + 17 * x[7] - 2 * x[8],
           8 * x[1] - 2 * x[2] - 5 * x[9] + 2 * x[10] + 12,
           -3 * sq(x[1] - 2) - 4 * sq(x[2] - 3) - 2 * sq(x[3]) + 7 * x[4] + 120,
           -5 * sq(x[1]) - 8 * x[2] - sq(x[3] - 6) + 2 * x[4] + 40,
           -0.5 * sq(x[1] - 8) - 2 * sq(x[2] - 4) - 3 * sq(x[5]) + x[6] + 30,
           -sq(x[1]) - 2 * sq(x[2] - 2) + 2 * x[1] * x[2] - 14 * x[5] + 6 * x[6],
           3 * x[1] - 6 * x[2] - 12 * sq(x[9] - 8) + 7 * x[10]}};
}

[[nodiscard]] inline std::vector<Entry> catalogue() {
  using std::numbers::pi, std::numbers::sqrt2, std::numbers::sqrt3;
  using List = std::vector<double>;
  constexpr double inf = std::numeric_limits<double>::infinity();
  const double a = std::asin(std::sqrt(1 / 4.2)), b = std::asin(std::sqrt(5 / 7.2));
  // clang-format off
  return {
      {6, 0, {-1.2, 1}, [](X x) { return Terms{sq(1 - x[1]), {}, {10 * (x[2] - sq(x[1]))}}; }},
      {7, -sqrt3, {2, 2}, [](X x) { return Terms{log(1 + sq(x[1])) - x[2], {}, {sq(1 + sq(x[1])) + sq(x[2]) - 4}}; }},
      {8, -1, {2, 1}, [](X x) { return Terms{-1, {}, {squares(x) - 25, product(x) - 9}}; }},
      {9, -0.5, {0, 0},
       [](X x) { return Terms{sin(pi * x[1] / 12) * cos(pi * x[2] / 16), {}, {4 * x[1] - 3 * x[2]}}; }},
      {10, -1, {-10, 10}, [](X x) { return Terms{x[1] - x[2], {-3 * sq(x[1]) + 2 * product(x) - sq(x[2]) + 1}}; }},
      {11, -8.498464223, {4.9, 0.1}, [](X x) { return Terms{sq(x[1] - 5) + sq(x[2]) - 25, {x[2] - sq(x[1])}}; }},
      {12, -30, {0, 0}, [](X x) {
         return Terms{sq(x[1]) / 2 + sq(x[2]) - product(x) - 7 * x[1] - 7 * x[2], {25 - 4 * sq(x[1]) - sq(x[2])}}; }},
      {13, 1, {-2, -2}, [](X x) { return Terms{sq(x[1] - 2) + sq(x[2]), {cube(1 - x[1]) - x[2]}}; }, {0}},
      {14, 9 - 2.875 * std::sqrt(7.0), {2, 2},
       [](X x) { return Terms{sq(x[1] - 2) + sq(x[2] - 1), {1 - sq(x[1]) / 4 - sq(x[2])}, {x[1] - 2 * x[2] + 1}}; }},
      {15, 306.5, {-2, 1}, [](X x) { return Terms{rosenbrock(x), {product(x) - 1, x[1] + sq(x[2])}}; }, {}, {0.5, inf}},
      {16, 0.25, {-2, 1}, [](X x) { return Terms{rosenbrock(x), {x[1] + sq(x[2]), sq(x[1]) + x[2]}}; },
       {-0.5, -inf}, {0.5, 1}},
      {17, 1, {-2, 1}, [](X x) { return Terms{rosenbrock(x), {sq(x[2]) - x[1], sq(x[1]) - x[2]}}; },
       {-0.5, -inf}, {0.5, 1}},
      {18, 5, {2, 2}, [](X x) { return Terms{sq(x[1]) / 100 + sq(x[2]), {product(x) - 25, squares(x) - 25}}; },
       {2, 0}, {50}},
      {19, -6961.81388, {20.1, 5.84}, [](X x) {
         return Terms{cube(x[1] - 10) + cube(x[2] - 20),
                      {sq(x[1] - 5) + sq(x[2] - 5) - 100, 82.81 - sq(x[2] - 5) - sq(x[1] - 6)}}; }, {13, 0}, {100}},
      {20, 81.5 - 25 * sqrt3, {-2, 1},
       [](X x) { return Terms{rosenbrock(x), {x[1] + sq(x[2]), sq(x[1]) + x[2], squares(x) - 1}}; },
       {-0.5, -inf}, {0.5, inf}},
      {21, -99.96, {-1, -1}, [](X x) { return Terms{sq(x[1]) / 100 + sq(x[2]) - 100, {10 * x[1] - x[2] - 10}}; },
       {2, -50}, {50}},
      {22, 1, {2, 2}, [](X x) { return Terms{sq(x[1] - 2) + sq(x[2] - 1), {2 - x[1] - x[2], x[2] - sq(x[1])}}; }},
      {23, 2, {3, 1}, [](X x) {
         return Terms{squares(x), {x[1] + x[2] - 1, squares(x) - 1, 9 * sq(x[1]) + sq(x[2]) - 9, sq(x[1]) - x[2],
                                   sq(x[2]) - x[1]}}; }, {-50}, {50}},
      {24, -1, {1, 0.5}, [](X x) {
         return Terms{(sq(x[1] - 3) - 9) * cube(x[2]) / (27 * sqrt3),
                      {x[1] / sqrt3 - x[2], x[1] + sqrt3 * x[2], 6 - x[1] - sqrt3 * x[2]}}; }, {0}},
      {26, 0, {-2.6, 2, 2},
       [](X x) { return Terms{sq(x[1] - x[2]) + sq(sq(x[2] - x[3])), {}, {(1 + sq(x[2])) * x[1] + sq(sq(x[3])) - 3}}; }},
      {27, 0.04, {2, 2, 2},
       [](X x) { return Terms{sq(x[1] - 1) / 100 + sq(x[2] - sq(x[1])), {}, {x[1] + sq(x[3]) + 1}}; }},
      {28, 0, {-4, 1, 1},
       [](X x) { return Terms{sq(x[1] + x[2]) + sq(x[2] + x[3]), {}, {x[1] + 2 * x[2] + 3 * x[3] - 1}}; }},
      {29, -16 * sqrt2, {1, 1, 1}, [](X x) { return Terms{-product(x), {48 - sq(x[1]) - 2 * sq(x[2]) - 4 * sq(x[3])}}; }},
      {30, 1, {1, 1, 1}, [](X x) { return Terms{squares(x), {sq(x[1]) + sq(x[2]) - 1}}; }, {1, -10, -10}, {10}},
      {31, 6, {1, 1, 1}, [](X x) { return Terms{9 * sq(x[1]) + sq(x[2]) + 9 * sq(x[3]), {x[1] * x[2] - 1}}; },
       {-10, 1, -10}, {10, 10, 1}},
      {32, 1, {0.1, 0.7, 0.2}, [](X x) {
         return Terms{sq(x[1] + 3 * x[2] + x[3]) + 4 * sq(x[1] - x[2]), {6 * x[2] + 4 * x[3] - cube(x[1]) - 3},
                      {1 - x[1] - x[2] - x[3]}}; }, {0}},
      {33, sqrt2 - 6, {0, 0, 3}, [](X x) {
         return Terms{(x[1] - 1) * (x[1] - 2) * (x[1] - 3) + x[3], {sq(x[3]) - sq(x[1]) - sq(x[2]), squares(x) - 4}}; },
       {0}, {inf, inf, 5}},
      {34, -std::log(std::log(10.0)), {0, 1.05, 2.9},
       [](X x) { return Terms{-x[1], {x[2] - exp(x[1]), x[3] - exp(x[2])}}; }, {0}, {100, 100, 10}},
      {35, 1.0 / 9, {0.5, 0.5, 0.5}, [](X x) {
         return Terms{9 - 8 * x[1] - 6 * x[2] - 4 * x[3] + sq(x[1] + x[2]) + sq(x[1] + x[3]) + sq(x[2]),
                      {3 - x[1] - x[2] - 2 * x[3]}}; }, {0}},
      {36, -3300, {10, 10, 10}, [](X x) { return Terms{-product(x), {72 - x[1] - 2 * x[2] - 2 * x[3]}}; },
       {0}, {20, 11, 42}},
      {37, -3456, {10, 10, 10},
       [](X x) { return Terms{-product(x), {72 - x[1] - 2 * x[2] - 2 * x[3], x[1] + 2 * x[2] + 2 * x[3]}}; }, {0}, {42}},
      {39, -1, {2, 2, 2, 2},
       [](X x) { return Terms{-x[1], {}, {x[2] - cube(x[1]) - sq(x[3]), sq(x[1]) - x[2] - sq(x[4])}}; }},
      {40, -0.25, {0.8, 0.8, 0.8, 0.8},
       [](X x) { return Terms{-product(x), {}, {cube(x[1]) + sq(x[2]) - 1, sq(x[1]) * x[4] - x[3], sq(x[4]) - x[2]}}; }},
      {41, 52.0 / 27, {2, 2, 2, 2},
       [](X x) { return Terms{2 - x[1] * x[2] * x[3], {}, {x[1] + 2 * x[2] + 2 * x[3] - x[4]}}; }, {0}, {1, 1, 1, 2}},
      {42, 28 - 10 * sqrt2, {1, 1, 1, 1}, [](X x) {
         return Terms{sq(x[1] - 1) + sq(x[2] - 2) + sq(x[3] - 3) + sq(x[4] - 4), {},
                      {x[1] - 2, sq(x[3]) + sq(x[4]) - 2}}; }},
      {43, -44, {0, 0, 0, 0}, [](X x) {
         return Terms{squares(x) + sq(x[3]) - 5 * x[1] - 5 * x[2] - 21 * x[3] + 7 * x[4],
                      {8 - squares(x) - x[1] + x[2] - x[3] + x[4], 10 - squares(x) - sq(x[2]) - sq(x[4]) + x[1] + x[4],
                       5 - 2 * sq(x[1]) - sq(x[2]) - sq(x[3]) - 2 * x[1] + x[2] + x[4]}}; }},
      {44, -15, {0, 0, 0, 0}, [](X x) {
         return Terms{x[1] - x[2] - x[3] + (x[2] - x[1]) * (x[3] - x[4]),
                      {8 - x[1] - 2 * x[2], 12 - 4 * x[1] - x[2], 12 - 3 * x[1] - 4 * x[2], 8 - 2 * x[3] - x[4],
                       8 - x[3] - 2 * x[4], 5 - x[3] - x[4]}}; }, {0}},
      {46, 0, {sqrt2 / 2, 1.75, 0.5, 2, 2}, [](X x) {
         return Terms{objective_46(x), {},
                      {sq(x[1]) * x[4] + sin(x[4] - x[5]) - 1, x[2] + sq(sq(x[3]) * x[4]) - 2}}; }},
      {47, 0, {2, sqrt2, -1, 2 - sqrt2, 0.5}, [](X x) {
         return Terms{sq(x[1] - x[2]) + cube(x[2] - x[3]) + sq(sq(x[3] - x[4])) + sq(sq(x[4] - x[5])), {},
                      {x[1] + sq(x[2]) + cube(x[3]) - 3, x[2] - sq(x[3]) + x[4] - 1, x[1] * x[5] - 1}}; }},
      {48, 0, {3, 5, -3, 2, -2}, [](X x) {
         return Terms{sq(x[1] - 1) + sq(x[2] - x[3]) + sq(x[4] - x[5]), {},
                      {x[1] + x[2] + x[3] + x[4] + x[5] - 5, x[3] - 2 * (x[4] + x[5]) + 3}}; }},
      {49, 0, {10, 7, 2, -3, 0.8},
       [](X x) { return Terms{objective_46(x), {}, {x[1] + x[2] + x[3] + 4 * x[4] - 7, x[3] + 5 * x[5] - 6}}; }},
      {50, 0, {35, -31, 11, 5, -5}, [](X x) {
         return Terms{sq(x[1] - x[2]) + sq(x[2] - x[3]) + sq(sq(x[3] - x[4])) + sq(x[4] - x[5]), {},
                      {x[1] + 2 * x[2] + 3 * x[3] - 6, x[2] + 2 * x[3] + 3 * x[4] - 6,
                       x[3] + 2 * x[4] + 3 * x[5] - 6}}; }},
      {51, 0, {2.5, 0.5, 2, -1, 0.5}, [](X x) { return problem_51(x, 1, 4); }},
      {52, 1859.0 / 349, List(5, 2), [](X x) { return problem_51(x, 4, 0); }},
      {53, 176.0 / 43, List(5, 2), [](X x) { return problem_51(x, 1, 0); }, {-10}, {10}},
      {56, -3.456, {1, 1, 1, a, a, a, b}, [](X x) {
         return Terms{-x[1] * x[2] * x[3], {},
                      {x[1] - 4.2 * sq(sin(x[4])), x[2] - 4.2 * sq(sin(x[5])), x[3] - 4.2 * sq(sin(x[6])),
                       x[1] + 2 * x[2] + 2 * x[3] - 7.2 * sq(sin(x[7]))}}; }},
      {60, 0.03256820025, {2, 2, 2}, [](X x) {
         return Terms{sq(x[1] - 1) + sq(x[1] - x[2]) + sq(sq(x[2] - x[3])), {},
                      {x[1] * (1 + sq(x[2])) + sq(sq(x[3])) - 4 - 3 * sqrt2}}; }, {-10}, {10}},
      {61, -143.6461422, {0, 0, 0}, [](X x) {
         return Terms{4 * sq(x[1]) + 2 * sq(x[2]) + 2 * sq(x[3]) - 33 * x[1] + 16 * x[2] - 24 * x[3], {},
                      {3 * x[1] - 2 * sq(x[2]) - 7, 4 * x[1] - sq(x[3]) - 11}}; }},
      {62, -26272.51448, {0.7, 0.2, 0.1}, [](X x) {
         const Number u = x[3] + 0.03, v = x[2] + u;
         return Terms{-32.174 * (255 * log((x[1] + v) / (0.09 * x[1] + v)) + 280 * log(v / (0.07 * x[2] + u)) +
                                 290 * log(u / (0.13 * x[3] + 0.03))), {}, {x[1] + x[2] + x[3] - 1}}; }, {0}, {1}},
      {63, 961.7151721, {2, 2, 2}, [](X x) {
         return Terms{1000 - squares(x) - sq(x[2]) - x[1] * (x[2] + x[3]), {},
                      {8 * x[1] + 14 * x[2] + 7 * x[3] - 56, squares(x) - 25}}; }, {0}},
      {64, 6299.842428, {1, 1, 1}, [](X x) {
         return Terms{5 * x[1] + 50000 / x[1] + 20 * x[2] + 72000 / x[2] + 10 * x[3] + 144000 / x[3],
                      {1 - 4 / x[1] - 32 / x[2] - 120 / x[3]}}; }, {1e-5}},
      {65, 0.9535288567, {-5, 5, 0},
       [](X x) { return Terms{sq(x[1] - x[2]) + sq(x[1] + x[2] - 10) / 9 + sq(x[3] - 5), {48 - squares(x)}}; },
       {-4.5, -4.5, -5}, {4.5, 4.5, 5}},
      {66, 0.5181632741, {0, 1.05, 2.9},
       [](X x) { return Terms{0.2 * x[3] - 0.8 * x[1], {x[2] - exp(x[1]), x[3] - exp(x[2])}}; }, {0}, {100, 100, 10}},
      {71, 17.0140173, {1, 5, 5, 1},
       [](X x) { return Terms{x[1] * x[4] * (x[1] + x[2] + x[3]) + x[3], {product(x) - 25}, {squares(x) - 40}}; },
       {1}, {5}},
      {72, 727.67937, {1, 1, 1, 1}, [](X x) {
         return Terms{1 + x[1] + x[2] + x[3] + x[4],
                      {0.0401 - 4 / x[1] - 2.25 / x[2] - 1 / x[3] - 0.25 / x[4],
                       0.010085 - 0.16 / x[1] - 0.36 / x[2] - 0.64 / x[3] - 0.64 / x[4]}}; },
       {0.001}, {4e5, 3e5, 2e5, 1e5}},
      {73, 29.894378, {1, 1, 1, 1}, [](X x) {
         const Number deviation = sqrt(0.28 * sq(x[1]) + 0.19 * sq(x[2]) + 20.5 * sq(x[3]) + 0.62 * sq(x[4]));
         return Terms{24.55 * x[1] + 26.75 * x[2] + 39 * x[3] + 40.5 * x[4],
                      {2.3 * x[1] + 5.6 * x[2] + 11.1 * x[3] + 1.3 * x[4] - 5,
                       12 * x[1] + 11.9 * x[2] + 41.8 * x[3] + 52.1 * x[4] - 21 - 1.645 * deviation},
                      {x[1] + x[2] + x[3] + x[4] - 1}}; }, {0}},
      {74, 5126.4981, {0, 0, 0, 0}, [](X x) { return problem_74(x, 0.55); },
       {0, 0, -0.55, -0.55}, {1200, 1200, 0.55, 0.55}},
      {75, 5174.4129, {0, 0, 0, 0}, [](X x) { return problem_74(x, 0.48); },
       {0, 0, -0.48, -0.48}, {1200, 1200, 0.48, 0.48}},
      {76, -4.681818181, {0.5, 0.5, 0.5, 0.5}, [](X x) {
         return Terms{sq(x[1]) + sq(x[2]) / 2 + sq(x[3]) + sq(x[4]) / 2 - x[1] * x[3] + x[3] * x[4] - x[1] - 3 * x[2] +
                          x[3] - x[4],
                      {5 - x[1] - 2 * x[2] - x[3] - x[4], 4 - 3 * x[1] - x[2] - 2 * x[3] + x[4],
                       x[2] + 4 * x[3] - 1.5}}; }, {0}},
      {77, 0.24150513, List(5, 2), [](X x) {
         return Terms{sq(x[1] - 1) + objective_46(x), {},
                      {sq(x[1]) * x[4] + sin(x[4] - x[5]) - 2 * sqrt2, x[2] + sq(sq(x[3]) * x[4]) - 8 - sqrt2}}; }},
      {78, -2.91970041, {-2, 1.5, 2, -1, -1}, [](X x) { return under_78(x, product(x)); }},
      {79, 0.0787768209, List(5, 2), [](X x) {
         return Terms{sq(x[1] - 1) + sq(x[1] - x[2]) + sq(x[2] - x[3]) + sq(sq(x[3] - x[4])) + sq(sq(x[4] - x[5])), {},
                      {x[1] + sq(x[2]) + cube(x[3]) - 2 - 3 * sqrt2, x[2] - sq(x[3]) + x[4] + 2 - 2 * sqrt2,
                       x[1] * x[5] - 2}}; }},
      {80, 0.0539498478, {-2, 2, 2, -1, -1}, [](X x) { return under_78(x, exp(product(x))); },
       {-2.3, -2.3, -3.2, -3.2, -3.2}, {2.3, 2.3, 3.2, 3.2, 3.2}},
      {81, 0.0539498478, {-2, 2, 2, -1, -1},
       [](X x) { return under_78(x, exp(product(x)) - sq(cube(x[1]) + cube(x[2]) + 1) / 2); },
       {-2.3, -2.3, -3.2, -3.2, -3.2}, {2.3, 2.3, 3.2, 3.2, 3.2}},
      {83, -30665.53867, {78, 33, 27, 27, 27}, problem_83, {78, 33, 27, 27, 27}, {102, 45, 45, 45, 45}},
      {93, 135.075961, {5.54, 4.4, 12.02, 11.82, 0.702, 0.852}, problem_93, {0}},
      {100, 680.6300573, {1, 2, 0, 4, 0, 1, 1}, problem_100},
      {104, 3.9511634396, {6, 3, 0.4, 0.2, 6, 6, 1, 0.5}, problem_104, {0.1}, {10}},
      {106, 7049.24802, {5000, 5000, 5000, 200, 350, 150, 225, 425}, problem_106,
       {100, 1000, 1000, 10, 10, 10, 10, 10}, {1e4, 1e4, 1e4, 1000, 1000, 1000, 1000, 1000}},
      {108, -sqrt3 / 2, List(9, 1), problem_108, {-inf, -inf, -inf, -inf, -inf, -inf, -inf, -inf, 0}},
      {111, -47.76109086, List(10, -2.3), problem_111, {-100}, {100}},
      {112, -47.76109086, List(10, 0.1), equilibrium, {1e-6}},
      {113, 24.3062091, {2, 3, 5, 5, 1, 2, 7, 3, 6, 10}, problem_113},
  };
  // clang-format on
}

}  // namespace nsdc::detail::hock_schittkowski
