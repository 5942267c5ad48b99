#pragma once
// How good a point and its multipliers are, from the form's own data, whatever found them.

#include <algorithm>
#include <cmath>
#include <numbers>

#include "nsdc/convex/form.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

struct PrimalDual {
  Numbers x;
  Numbers y;
};

/// What is asked of a solution.
struct Tolerances {
  double gap = 1e-8;  ///< Relative to the value.
  /// Of q + P x + A'y, relative to its largest term. The gap proves nothing about a move much longer than x, such as a
  /// regression on dates needs, unless this is near the rounding level.
  double residual = 1e-12;
  double violation = 1e-9;  ///< In the units of a row, and relative to its terms where those are below 1.
  double absolute_gap = 0;  ///< Enough in any case, for a subproblem.
};

struct Assessment {
  double value = infinity<double>;      ///< Without the constraints.
  double gap = infinity<double>;        ///< The value less this is a lower bound.
  double violation = infinity<double>;  ///< Over what the goal allows.
  double residual = infinity<double>;   ///< Relative, as in the goal.
  double scale = 0;                     ///< The size of the value, but for an added constant.
  double rounding = 0;                  ///< Of the value.
  double terms = 0;                     ///< The size of the terms of the Lagrangian.

  [[nodiscard]] double allowed_gap(const Tolerances& goal) const {
    return goal.gap * scale + goal.absolute_gap + rounding;
  }

  /// At most 1 if the goal is met.
  [[nodiscard]] double shortfall(const Tolerances& goal) const {
    const double worst = std::max({gap > 0 ? gap / allowed_gap(goal) : 0, violation, residual / goal.residual});
    return std::isfinite(worst + gap + violation + residual + value) ? worst : infinity<double>;
  }
};

class Assessor {
 public:
  Assessor(const Form& form, const Scaling& scaling) : form_(form), scaling_(scaling) {}

  // At the point last assessed.
  Numbers r;
  Numbers gradient;      ///< Of the Lagrangian: q + P x + A'y.
  Numbers magnitudes;    ///< Of the terms of each row.
  double dual_size = 0;  ///< The largest term of the gradient, in the variables' units.

  /// y must be finite for the dual: within its intervals and cones.
  const Assessment& assess(const PrimalDual& at, const Tolerances& goal) {
    form_.rows_at(at.x, r);
    magnitudes.resize(form_.rows());
    form_.a.multiply(at.x.data(), magnitudes.data(), true);
    for (int i = 0; i < r.size(); ++i) magnitudes[i] += std::abs(form_.b[i]);
    allowed_ = goal.violation;
    floor_ = scaling_.floor_at(at.x);
    now_ = {.value = 0, .gap = 0, .violation = 0};

    assess_gradient(at);
    for (int i = 0; i < form_.scalars.size(); ++i) assess_scalar(i, at.y[i]);
    for (const ConeTerm& cone : form_.cones) assess_cone(cone, &at.y[cone.row]);
    for (const PowerTerm& term : form_.powers) assess_power(term, &at.y[term.row]);
    now_.scale = std::min(std::abs(now_.value), std::abs(now_.value + form_.constant));
    now_.value += form_.constant;
    // Where everything tends to 0 there is no rounding, and the last term lets the run end.
    now_.rounding = roundings * (now_.rounding + now_.terms + now_.scale) + vanishing * scaling_.least_x * least_y();
    if (has_run_away(at.x)) now_.violation = now_.residual = infinity<double>;
    return now_;
  }

  /// A size for row i that is not 0 even where all its terms are.
  [[nodiscard]] double row_size(int i) const { return magnitudes[i] + floor_ / scaling_.y_units[i]; }

 private:
  static constexpr double roundings = 2 * epsilon<double>;
  static constexpr double vanishing = 1e-26;

  /// Whether x is so far out that its rounding hides the data. Anything would pass for feasible and optimal there.
  [[nodiscard]] bool has_run_away(const Numbers& x) const {
    constexpr double far_out = 1e11, cancelled = 1e-6;
    if (!(scaling_.size_of(x) > far_out * scaling_.greatest_x)) return false;
    for (int i = 0; i < r.size(); ++i) {
      const bool lost = magnitudes[i] * scaling_.y_units[i] > far_out * scaling_.greatest_x;
      if (lost && std::abs(r[i]) < cancelled * magnitudes[i]) return true;
    }
    return now_.rounding > cancelled * now_.scale;
  }

  /// The violation of row i that counts as none.
  [[nodiscard]] double tolerance(int i) const {
    return std::max(allowed_ * std::min(1.0, row_size(i)), 8 * roundings * magnitudes[i]);
  }

  [[nodiscard]] double least_y() const { return scaling_.typical_y * (scaling_.least_x / scaling_.typical_x); }

  void note_violation(double violation, double allowed) {
    if (!(violation <= now_.violation * allowed)) now_.violation = violation / allowed;
  }

  void assess_gradient(const PrimalDual& at) {
    const int n = form_.variables();
    form_.smooth_gradient(at.x, gradient);
    sizes_.assign(n, 0);
    form_.p.multiply(at.x.data(), sizes_.data(), true);
    for (int j = 0; j < n; ++j) {
      sizes_[j] += std::abs(form_.q[j]);
      now_.value += (gradient[j] + form_.q[j]) / 2 * at.x[j];
      now_.terms += sizes_[j] * std::abs(at.x[j]);
    }
    form_.a.add_transposed(at.y.data(), gradient.data());
    form_.a.add_transposed(at.y.data(), sizes_.data(), true);
    double largest = 0;
    dual_size = std::sqrt(vanishing) * least_y();
    for (int j = 0; j < n; ++j) {
      largest = std::max(largest, std::abs(gradient[j]) * scaling_.x_units[j]);
      dual_size = std::max(dual_size, sizes_[j] * scaling_.x_units[j]);
      now_.gap += std::abs(gradient[j] * at.x[j]);
    }
    now_.residual = largest / dual_size;
  }

  /// Adds the term's value, and its Fenchel gap: value + conjugate(y) - y r.
  void assess_scalar(int i, double y) {
    const ScalarTerm& term = form_.scalars[i];
    const double at = r[i];
    double value = 0, gap = 0, steepest = 0;
    if (term.entropic) {
      const auto entropy = [](double u, double whole) { return u > 0 ? u * std::log(u / whole) : 0; };
      const bool bounded = std::isfinite(term.hi);
      value = bounded ? term.hi * softplus(at, steepest) : std::exp(at);
      gap = value - y * at + (bounded ? entropy(y, term.hi) + entropy(term.hi - y, term.hi) : entropy(y, 1) - y);
      now_.rounding += value + y;
    } else {
      steepest = term.slope(at);
      if (std::isinf(steepest)) {
        note_violation(std::abs(at), tolerance(i));
        steepest = 0;
      }
      value = steepest * (at - term.c * steepest / 2);
      gap = (steepest - y) * (at - term.c * (steepest + y) / 2);
      // At a corner, rounding may land on either side.
      const double error = roundings * magnitudes[i];
      const auto size = [&](double side) { return std::isinf(term.slope(side)) ? 0 : std::abs(term.slope(side)); };
      steepest = std::abs(at) <= 8 * error ? std::max(size(at + 8 * error), size(at - 8 * error)) : std::abs(steepest);
      now_.rounding += steepest * magnitudes[i];
    }
    now_.value += value;
    now_.gap += std::abs(gap);
    now_.terms += std::abs(y) * magnitudes[i];
  }

  void assess_cone(const ConeTerm& cone, const double* y) {
    const double* at = &r[cone.row];
    const int heads = cone.heads();
    double squares = 0, product = 0, allowed = 0, sizes = 0;
    for (int i = 0; i < cone.size; ++i) {
      product += y[i] * at[i];
      now_.terms += std::abs(y[i]) * magnitudes[cone.row + i];
      if (i < heads) continue;
      squares += at[i] * at[i];
      allowed = std::max(allowed, tolerance(cone.row + i));
      sizes += magnitudes[cone.row + i] * magnitudes[cone.row + i];
    }
    const double norm = std::sqrt(squares);
    now_.value += cone.weight * norm;
    now_.rounding += cone.weight * std::sqrt(sizes);
    now_.gap += std::abs(cone.weight * norm - product);
    if (heads == 1) note_violation(at[0] + norm, std::max(allowed, tolerance(cone.row)));
    if (heads < 2) return;
    if (form_.a.is_empty_row(cone.row + 1) && at[1] < 0) {  // in the units of the first row, as the user wrote it
      const double noise = 8 * roundings * norm * std::sqrt(sizes) / -at[1];
      const double own = form_.a.is_empty_row(cone.row) ? std::min(allowed_, allowed * std::max(allowed, norm / -at[1]))
                                                        : tolerance(cone.row);
      note_violation(at[0] + squares / (-2 * at[1]), std::max(own, noise));
    } else {
      note_violation((at[0] + at[1]) / std::numbers::sqrt2 + std::sqrt((at[0] - at[1]) * (at[0] - at[1]) / 2 + squares),
                     std::max({allowed, tolerance(cone.row), tolerance(cone.row + 1)}));
    }
  }

  void assess_power(const PowerTerm& term, const double* y) {
    const int i = term.row;
    const double weight = term.weight > 0 ? term.weight : y[1];
    double u = weight > 0 ? term.power.argument(y[0] / weight) : 0;
    // The y of an idle constraint is noise, whose ratio may be no slope at all. Its error then counts as the gradient's
    // does.
    if (std::isinf(u) && r[i] > 0) {
      u = r[i];
      now_.gap += std::abs(y[0] - weight * term.power.slope(u)) * magnitudes[i];
    }
    const double conjugate = std::isinf(u) ? u : weight > 0 ? y[0] * u - weight * term.power.value(u) : 0;
    note_violation(-r[i], tolerance(i));
    now_.terms += std::abs(y[0]) * magnitudes[i] + std::abs(conjugate);
    if (term.weight > 0) {
      const double value = term.weight * term.power.value(std::max(r[i], 0.0));
      now_.value += value;
      now_.terms += std::abs(value);
      now_.gap += std::abs(value + conjugate - y[0] * r[i]);
      return;
    }
    const double inside = std::max(r[i], tolerance(i));
    note_violation(term.power.value(inside) + r[i + 1],
                   tolerance(i + 1) + std::abs(term.power.slope(inside)) * tolerance(i));
    now_.terms += y[1] * magnitudes[i + 1];
    now_.gap += std::abs(conjugate - y[0] * r[i] - y[1] * r[i + 1]);
  }

  const Form& form_;
  const Scaling& scaling_;
  Numbers sizes_;
  Assessment now_;
  double allowed_ = 0;
  double floor_ = 0;
};

}  // namespace nsdc::detail
