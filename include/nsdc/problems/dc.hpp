#pragma once
// The academic DC test problems. DC1 to DC10 are from Joki, Bagirov, Karmitsa and Makela, "A proximal bundle method
// for nonsmooth DC optimization utilizing nonconvex cutting planes" (2017); DC11 to DC16 from the same authors with
// Taheri, "Double bundle method for finding Clarke stationary points in nonsmooth DC programming" (2018). Their
// minima were derived for this library.
//
// Where a local method may end instead:
//   DC2, DC7   the origin is critical, with f = 1
//   DC3        local minima 2 and 4
//   DC8, DC9   local minima 3.75 and 9.2
//   DC10       2.5 - n, which is published as the minimum for odd n; the minimum is 1.5 - n
//   DC12       the local minimum nearest to the start is 1 higher than the least
// DC13 is convex, despite its form.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/problems/appendix_functions.hpp"
#include "nsdc/problems/dc_instance.hpp"
#include "nsdc/problems/dc_terms.hpp"

namespace nsdc::detail::terms {

inline std::array<Term, 3> dc1_quadratics(const Point& p) {
  return {sq(p.x1) - 2 * p.x1 + sq(p.x2) - 4 * p.x2 + 4, 2 * sq(p.x1) - 5 * p.x1 + sq(p.x2) - 2 * p.x2 + 4,
          sq(p.x1) + 2 * sq(p.x2) - 4 * p.x2 + 1};
}
inline Term dc1_f1(const Point& p) {
  const auto [q1, q2, q3] = dc1_quadratics(p);
  return max(max(sq(sq(p.x1)) + sq(p.x2), sq(2 - p.x1) + sq(2 - p.x2)), 2 * exp(p.x2 - p.x1)) + q1 + q2 + q3;
}
inline Term dc1_f2(const Point& p) {
  const auto [q1, q2, q3] = dc1_quadratics(p);
  return max(max(q1 + q2, q2 + q3), q1 + q3);
}

inline Term dc2_f1(const Point& p) { return abs(p.x1 - 1) + 200 * pos(abs(p.x1) - p.x2); }
inline Term dc2_f2(const Point& p) { return 100 * (abs(p.x1) - p.x2); }

inline Term dc3_f1(const Point& p) {
  return dc2_f1(p) + 180 * pos(abs(p.x3) - p.x4) + abs(p.x3 - 1) + 10.1 * (abs(p.x2 - 1) + abs(p.x4 - 1)) +
         4.95 * abs(p.x2 + p.x4 - 2);
}
inline Term dc3_f2(const Point& p) { return dc2_f2(p) + 90 * (abs(p.x3) - p.x4) + 4.95 * abs(p.x2 - p.x4); }

inline Term dc6_f1(const Point& p) { return p.x2 + 0.1 * (sq(p.x1) + sq(p.x2)) + 10 * pos(-p.x2); }
inline Term dc6_f2(const Point& p) { return abs(p.x1) + abs(p.x2); }

inline Term dc7_f1(const Point& p) {
  const Term s = sq(p.x1) + sq(p.x2);
  return dc2_f1(p) +
         10 * max(max(s + abs(p.x2), p.x1 + s + abs(p.x2) - 0.5), max(abs(p.x1 - p.x2) + abs(p.x2) - 1, p.x1 + s));
}
inline Term dc7_f2(const Point& p) { return dc2_f2(p) + 10 * (sq(p.x1) + sq(p.x2) + abs(p.x2)); }

inline Term dc8_f1(const Point& p) {
  return 9 - 8 * p.x1 - 6 * p.x2 - 4 * p.x3 + 2 * (abs(p.x1) + abs(p.x2) + abs(p.x3)) + 4 * sq(p.x1) + 2 * sq(p.x2) +
         2 * sq(p.x3) + 10 * pos(max(max(p.x1 + p.x2 + 2 * p.x3 - 3, -p.x1), max(-p.x2, -p.x3)));
}
inline Term dc8_f2(const Point& p) { return abs(p.x1 - p.x2) + abs(p.x1 - p.x3); }

/// Over the five points of DC9, the sum of `join` of the squared distances to the centres (x1, x2) and (x3, x4).
inline Term dc9_sum(const Point& p, Term (*join)(const Term&, const Term&)) {
  constexpr std::array<std::array<double, 2>, 5> points{{{2, 0}, {2, 1}, {3, 0}, {0, 2}, {1, 2}}};
  Term sum;
  for (const auto& [a, b] : points) sum = sum + join(sq(p.x1 - a) + sq(p.x2 - b), sq(p.x3 - a) + sq(p.x4 - b));
  return sum;
}
inline Term dc9_f1(const Point& p) { return dc9_sum(p, operator+); }
inline Term dc9_f2(const Point& p) { return dc9_sum(p, max); }

inline Term dc11_f1(const Point& p) {
  return 4 * abs(p.x1) + 2 * abs(p.x2) + 22 * abs(p.x3) - 33 * p.x1 + 16 * p.x2 - 24 * p.x3 +
         100 * pos(2 * abs(p.x2) - 3 * p.x1 - 7) + 100 * pos(abs(p.x3) - 4 * p.x1 - 11);
}
inline Term dc11_f2(const Point& p) { return 20 * (-7 * p.x1 + 2 * abs(p.x2) - 18); }

}  // namespace nsdc::detail::terms

namespace nsdc::detail::kernels {

/// 10 sum (x_i^2 - x_i - 1) + the sum of all |x_i| but the least.
inline double dc12_f2(const VectorXd& x, VectorXd* g) {
  const auto [minus_least, at] = peak(-x.array().abs(), g != nullptr);
  const double value = 10 * (x.squaredNorm() - x.sum() - static_cast<double>(x.size())) + sum_abs(x, g) + minus_least;
  if (g) {
    (*g)[at] = 0;
    for (Index i = 0; i < x.size(); ++i) (*g)[i] += 20 * x[i] - 10;
  }
  return value;
}

/// Calls `visit(i, j)` for the 22 pairs of DC13, counted from zero.
template <class Visit>
void for_each_dc13_pair(Visit visit) {
  for (Index i = 0; i < 9; ++i) visit(i, i + 1);
  for (Index i = 0; i < 8; ++i) visit(i, i + 2);
  constexpr std::array<std::array<Index, 2>, 5> others{{{0, 4}, {0, 8}, {0, 9}, {1, 9}, {3, 6}}};
  for (const auto& [i, j] : others) visit(i, j);
}

inline double dc13_f1(const VectorXd& x, VectorXd* g) {
  const double excess = x.sum() - 1;
  double value = 10 * std::max(excess, 0.0);
  for (Index i = 0; i < x.size(); ++i) {
    value += 10 * std::max(-x[i], 0.0);
    if (g) (*g)[i] = 10 * (is_positive(excess) - is_positive(-x[i]));
  }
  for_each_dc13_pair([&](Index i, Index j) {
    value += std::abs(x[i] + x[j]);
    if (!g) return;
    (*g)[i] += sign(x[i] + x[j]);
    (*g)[j] += sign(x[i] + x[j]);
  });
  return value;
}

inline double dc13_f2(const VectorXd& x, VectorXd* g) {
  double value = 0;
  for_each_dc13_pair([&](Index i, Index j) {
    value += std::abs(x[i]) + std::abs(x[j]);
    if (!g) return;
    (*g)[i] += sign(x[i]);
    (*g)[j] += sign(x[j]);
  });
  return value;
}

}  // namespace nsdc::detail::kernels

namespace nsdc::problems {

inline constexpr int dc_problem_count = 16;

/// The customary sizes of problem DC`number`, ascending. A problem with one size takes no other.
inline std::vector<Eigen::Index> dc_sizes(int number) {
  detail::require_problem_number("the number of a DC problem", number, dc_problem_count);
  // clang-format off
  switch (number) {
    case 1: case 2: case 6: case 7: return {2};
    case 8: case 11: return {3};
    case 3: case 9: return {4};
    case 13: return {10};
    case 4: return {2, 5, 10, 20, 50, 100, 200};
    case 10: return {2, 4, 5, 10, 20, 50, 100, 150, 200};
    case 12: return {2, 5, 10, 50, 100, 200};
    default: return {10, 50, 100, 200};
  }
  // clang-format on
}

/// Problem DC`number` (1 to 16) with n variables. `best` is the global minimum.
inline DcInstance dc_instance(int number, Eigen::Index n) {
  namespace t = detail::terms;
  namespace k = detail::kernels;
  using Eigen::VectorXd;
  const std::string name = "DC" + std::to_string(number);
  if (const auto sizes = dc_sizes(number); sizes.size() == 1 && n != sizes.front())
    throw std::invalid_argument("nsdc: " + name + " has " + std::to_string(sizes.front()) + " variables, not " +
                                std::to_string(n));
  detail::require_problem_size(n, number == 15 ? 3 : 2);

  const auto fixed_size = [&](t::Formula f1, t::Formula f2, std::initializer_list<double> start, double best) {
    VectorXd x0(n);
    std::copy(start.begin(), start.end(), x0.data());
    return DcInstance{name, t::function_of(n, f1), t::function_of(n, f2), x0, best};
  };
  const auto start = [n](int which, double scale = 1) -> VectorXd { return scale * appendix_start(which, n); };
  const auto pair = [&](int f1, int f2, VectorXd x0, double best) {
    return DcInstance{name, appendix_function(f1, n), appendix_function(f2, n), std::move(x0), best};
  };
  const auto sized = [n](double (*kernel)(const VectorXd&, VectorXd*)) { return detail::sized_function(n, kernel); };
  // clang-format off
  switch (number) {
    case 1: return fixed_size(t::dc1_f1, t::dc1_f2, {2, 2}, 2);
    case 2: return fixed_size(t::dc2_f1, t::dc2_f2, {-1.2, 1}, 0);
    case 3: return fixed_size(t::dc3_f1, t::dc3_f2, {1, 3, 3, 1}, 0);
    case 4: return pair(4, 5, start(2), 0);
    case 5: return pair(6, 7, start(1, 0), 0);
    case 6: return fixed_size(t::dc6_f1, t::dc6_f2, {10, 1}, -2.5);
    case 7: return fixed_size(t::dc7_f1, t::dc7_f2, {-2, 1}, 0.5);
    case 8: return fixed_size(t::dc8_f1, t::dc8_f2, {0.5, 0.5, 0.5}, 3.5);
    case 9: return fixed_size(t::dc9_f1, t::dc9_f2, {4, 2, 4, 2}, 11.0 / 6);
    case 10: return pair(3, 8, start(5, 0.1), 1.5 - static_cast<double>(n));
    case 11: return fixed_size(t::dc11_f1, t::dc11_f2, {10, 10, 10}, 349.0 / 3);
    case 12: return {name, appendix_function(13, n), sized(k::dc12_f2), start(5, 2), (std::sqrt(5.0) - 1) / 2};
    case 13: return {name, sized(k::dc13_f1), sized(k::dc13_f2), start(1, 10), 0.0};
    case 14: return pair(14, 15, start(1), 0);
    case 15: return pair(16, 11, start(3), 0);
    default: return pair(17, 18, start(4), 0);
  }
  // clang-format on
}

/// Problem DC`number` at its one size, or with 10 variables if it takes any.
inline DcInstance dc_instance(int number) {
  const auto sizes = dc_sizes(number);
  return dc_instance(number, sizes.size() == 1 ? sizes.front() : 10);
}

}  // namespace nsdc::problems
