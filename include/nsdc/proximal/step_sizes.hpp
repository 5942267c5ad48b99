#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "nsdc/core/random.hpp"
#include "nsdc/proximal/splitting.hpp"

namespace nsdc::detail {

/// Replaces each entry by its inverse, and one that is 0 by that of the mean of the others.
inline void invert_sizes(Numbers& sizes) {
  double sum = 0, count = 0;
  for (const double size : sizes) sum += size, count += size > 0 ? 1 : 0;
  for (double& size : sizes) size = size > 0 ? 1 / size : count > 0 ? count / sum : 1;
}

/// Makes many steps equal if they nearly are, as all but those at the edge of an image are. They then cost no memory
/// traffic.
inline void level_steps(double* steps, int count) {
  constexpr double below = 0.8, above = 3;  // times the mean; a step that is made too long shortens all the others
  if (count <= Stretch::longest) return;
  const double mean = std::accumulate(steps, steps + count, 0.0) / count;
  if (std::all_of(steps, steps + count, [&](double step) { return below * mean <= step && step <= above * mean; }))
    std::fill_n(steps, count, mean);
}

/// A step for each variable and each row, such that K has a norm just below 1 in their metric. Where K'K is diagonal
/// they make the primal-dual iteration that of Douglas and Rachford.
class DiagonalSteps {
 public:
  explicit DiagonalSteps(Splitting& problem)
      : primal(problem.variables(), 1), k_(problem.k), levels_(!problem.has_costly_maps()) {
    constexpr int passes = 2;
    // The first pass begins with the variables, unless their squares already say what their units are.
    dual.assign(problem.rows(), 1);
    if (problem.own.curvatures.empty()) balance_columns();
    for (int pass = 0; pass < passes; ++pass) {
      k_.multiply_squares(primal, dual);
      invert_sizes(dual);
      for (const auto& term : problem.terms) {
        term->share_steps(&dual[term->row]);
        if (levels_) level_steps(&dual[term->row], term->size);
      }
      balance_columns();
    }
    shorten(margin * estimated_norm());
  }

  Numbers primal;
  Numbers dual;

  /// The norm is an estimate. This corrects it if the move dx, which is overwritten, shows it too low.
  bool correct(Numbers& dx, Numbers& work) {
    k_.multiply(dx.data(), nullptr, work.data());
    const double stretch = std::sqrt(squares_times(work, dual) / squares_over(dx, primal));
    if (stretch > 1) shorten(margin * margin * stretch);
    return stretch > 1;
  }

 private:
  static constexpr double margin = 1.02;

  void balance_columns() {
    k_.multiply_transposed_squares(dual, primal);
    invert_sizes(primal);
    if (levels_) level_steps(primal.data(), primal.size());
  }

  void shorten(double norm) {
    for (Numbers* steps : {&primal, &dual}) {
      for (double& step : *steps) step *= norm > 0 ? 1 / norm : 1;
    }
  }

  /// By Lanczos's method.
  [[nodiscard]] double estimated_norm() {
    constexpr int most_steps = 12;
    constexpr double exhausted = 1e-6;
    Random random(0);
    Numbers v(primal.size()), before(v.size()), next(v.size()), rows(dual.size()), diagonal, beside{0};
    for (int j = 0; j < v.size(); ++j) v[j] = std::sqrt(primal[j]) * random.symmetric<double>();
    for (double length = std::sqrt(squares_over(v, primal)); diagonal.size() < most_steps;) {
      for (double& entry : v) entry *= 1 / length;
      k_.multiply(v.data(), nullptr, rows.data());
      diagonal.push_back(squares_times(rows, dual));
      for (int i = 0; i < rows.size(); ++i) rows[i] *= dual[i];
      k_.multiply_transposed(rows.data(), next.data());
      const double own = diagonal.back(), last = beside.back();
      for (int j = 0; j < v.size(); ++j) before[j] = primal[j] * next[j] - own * v[j] - last * before[j];
      v.swap(before);
      beside.push_back(length = std::sqrt(squares_over(v, primal)));
      Watch::spend(v.size() + rows.size());
      if (!(length > exhausted * own)) break;
    }
    return std::sqrt(largest_eigenvalue(diagonal, beside));
  }

  /// Of a tridiagonal matrix, by bisection on whether a shift makes it negative definite.
  [[nodiscard]] static double largest_eigenvalue(const Numbers& diagonal, const Numbers& beside) {
    constexpr int halvings = 20;
    double low = largest_magnitude(diagonal), high = low + 2 * largest_magnitude(beside);
    for (int k = 0; k < halvings; ++k) {
      const double shift = (low + high) / 2;
      double pivot = 1;
      for (int i = 0; i < diagonal.size() && pivot > 0; ++i)
        pivot = shift - diagonal[i] - beside[i] * beside[i] / pivot;
      (pivot > 0 ? high : low) = shift;
    }
    return high;
  }

  LinearChain& k_;
  bool levels_;
};

}  // namespace nsdc::detail
