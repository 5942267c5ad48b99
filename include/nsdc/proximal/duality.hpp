#pragma once
// What a primal and a dual point prove: a lower bound, or that there is no solution.

#include <algorithm>
#include <cmath>

#include "nsdc/proximal/step_sizes.hpp"

namespace nsdc::detail {

class DualityTest {
 public:
  DualityTest(Splitting& problem, const DiagonalSteps& steps) : rows(problem.rows()), p_(problem), steps_(steps) {}

  Numbers rows;  ///< Work space.
  double violation = 0;
  double residual_gap = 0;  ///< The part of the gap that is owed to the dual residual.

  /// The other part, of the state last assessed.
  [[nodiscard]] double rows_gap(const FirstOrderState& at) const { return std::abs(at.gap - residual_gap); }

  /// The size of the data, in the units of the scaled variables.
  [[nodiscard]] double data_size() const {
    double squares = squares_times(p_.b, steps_.dual) + squares_over(p_.own.targets, steps_.primal) +
                     squares_over(p_.own.centres, steps_.primal);
    for (int j = 0; j < p_.own.lower.size(); ++j)
      squares += std::pow(std::clamp(0.0, p_.own.lower[j], p_.own.upper[j]), 2) / steps_.primal[j];
    return std::sqrt(squares);
  }

  /// Fills in the value, the gap and the residual of a state whose y has just come from the terms' exact maps. Returns
  /// by what factor they miss the goal.
  double assess(FirstOrderState& at, const FirstOrderGoal& goal) {
    constexpr double roundings = 16 * epsilon<double>, cancelled_share = 1e-3, vanishing = 1e-24;
    p_.k.multiply(at.x.data(), p_.b.data(), rows.data());
    at.gradient.resize(p_.variables());
    p_.k.multiply_transposed(at.y.data(), at.gradient.data());
    double value = p_.offset + p_.own.value(at.x), gap = -inner(at.y, rows),
           pull = std::sqrt(squares_over(at.y, steps_.dual));
    violation = 0;
    for (const auto& term : p_.terms) {
      const double own = term->value(&rows[term->row], violation);
      value += own;
      gap += own + term->conjugate(&at.y[term->row]);
    }
    if (p_.smooth) {
      slopes_.resize(p_.variables());
      value += p_.smooth(at.x, slopes_);
      add_row(at.gradient.data(), 1.0, slopes_.data(), 0, slopes_.size());
      pull += std::sqrt(squares_times(slopes_, steps_.primal)) + std::sqrt(2 * curvature * p_.scale(value));
    }
    pull += std::sqrt(squares_times(p_.own.costs, steps_.primal));
    const double size = std::sqrt(squares_over(at.x, steps_.primal)), data = data_size();
    const double residual = find_residual_gap(at, size), scale = p_.scale(value);
    at.value = value + p_.constant;
    at.gap = gap + residual_gap;
    at.residual = residual > 0 ? residual / std::max(pull, residual) : 0;
    if (first_terms_ == 0) first_terms_ = pull * size;
    // A value near 0 is measured by the terms that cancel in it, as far as the data accounts for them.
    const double cancelled = cancelled_share * goal.tolerance * pull * data + vanishing * std::min(first_terms_, 1.0);
    at.allowed_gap = goal.tolerance * scale + goal.absolute_gap +
                     roundings * pull * std::min(size + data, reach * (data > 0 ? data : 1)) +
                     (scale <= cancelled ? cancelled : 0);
    if (!std::isfinite(at.value + at.gap + violation)) return infinity<double>;
    if (!p_.linearise && p_.is_least(value) && !(at.residual <= goal.tolerance && std::abs(at.gap) <= at.allowed_gap)) {
      at.gap = at.allowed_gap = std::max(at.value - p_.least, 0.0);
      at.residual = 0;
      std::ranges::fill(at.y, 0);
      std::ranges::fill(at.gradient, 0);
      return violation / goal.violation;
    }
    const double loose = std::max(goal.tolerance, goal.absolute_gap / std::max(scale, goal.absolute_gap + tiny));
    return std::max({std::abs(at.gap) / (at.allowed_gap + tiny), at.residual / loose, violation / goal.violation});
  }

  /// Whether this direction of y, which is made a valid one, shows that no x within `reach` of the data is feasible.
  bool proves_infeasible(Numbers& y, Numbers& g) {
    constexpr double margin = 1e-9;  // of the terms of the proof, which must stand clear of their rounding
    const double data = data_size(), length = std::sqrt(squares_over(y, steps_.dual));
    if (!(data > 0 && length > 0)) return false;
    for (double& entry : y) entry *= data / length;
    double gain = 0;
    for (const auto& term : p_.terms) {
      double* own = &y[term->row];
      if (!term->is_constraint()) std::fill_n(own, term->size, 0.0);
      if (!term->is_constraint()) continue;
      term->dual_prox(own, {&steps_.dual[term->row], 1});
      gain -= term->conjugate(own);
    }
    p_.k.multiply_transposed(y.data(), g.data());
    gain += inner(y, p_.b);
    for (int j = 0; j < p_.own.lower.size(); ++j) {
      const double bound = g[j] > 0 ? p_.own.lower[j] : p_.own.upper[j];
      if (std::isfinite(bound)) gain += std::exchange(g[j], 0) * bound;
    }
    return gain > margin * data * data && gain > reach * data * std::sqrt(squares_times(g, steps_.primal));
  }

  /// Whether the objective falls at a steady rate along the ray, very far out, while the constraints hold.
  bool proves_unbounded(const Numbers& x, Numbers& ray) {
    constexpr double far_out = 1e10, least_slope = 1e-6, ray_error = 1e-9;
    for (int j = 0; j < p_.own.lower.size(); ++j) {
      if (std::isfinite(ray[j] > 0 ? p_.own.upper[j] : p_.own.lower[j])) ray[j] = 0;
    }
    const double length = std::sqrt(squares_over(ray, steps_.primal));
    const double costs = std::sqrt(squares_times(p_.own.costs, steps_.primal));
    const double distance = far_out * (data_size() + std::sqrt(squares_over(x, steps_.primal)));
    if (!(length > 0 && costs > 0)) return false;
    Numbers out = x;
    add_row(out.data(), distance / length, ray.data(), 0, out.size());
    double value = p_.own.value(out) - p_.own.value(x), broken = 0;
    if (!(value < 0)) return false;
    p_.k.multiply(out.data(), p_.b.data(), rows.data());
    for (const auto& term : p_.terms) value += term->value(&rows[term->row], broken);
    if (p_.smooth) value += p_.smooth(out, slopes_);
    return value < -least_slope * costs * distance && broken <= ray_error * largest_magnitude(rows);
  }

  double curvature = 0;  ///< Of the smooth part, in the metric of the steps.

 private:
  /// In sizes of the data: how far out a solution is thought possible.
  static constexpr double reach = 1e8;
  static constexpr double tiny = std::numeric_limits<double>::min();

  /// It is what each variable could still gain alone, where its square or its bounds limit that. Any other is taken to
  /// be as far from its minimum as from 0, or as a typical one is. Returns the norm of the slopes of those.
  double find_residual_gap(const FirstOrderState& at, double size) {
    const double mean_square = size * size / p_.variables();
    double squares = 0, sum = 0;
    for (int j = 0; j < p_.variables(); ++j) {
      const EntryTerm own = p_.own[j];
      const double x = at.x[j], slope = own.residual(x, at.gradient[j]);
      if (slope == 0) continue;
      const double move = std::min(slope > 0 ? x - own.lower : own.upper - x, std::abs(slope) / (2 * own.curvature));
      if (move * move <= 4 * (x * x + mean_square * steps_.primal[j])) {
        sum += std::abs(slope) * move;
      } else {
        squares += slope * slope * steps_.primal[j];
        sum += std::abs(slope) * std::sqrt(std::max(x * x, mean_square * steps_.primal[j]));
      }
    }
    residual_gap = sum;
    return std::sqrt(squares);
  }

  Splitting& p_;
  const DiagonalSteps& steps_;
  Numbers slopes_;
  double first_terms_ = 0;
};

}  // namespace nsdc::detail
