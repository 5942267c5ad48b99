#pragma once
// How good a point and its multipliers are, from the form's own data, whatever found them.

#include <algorithm>
#include <cmath>

#include "nsdc/convex/form.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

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
  const Assessment& assess(const Iterate& at, const Tolerances& goal) {
    form_.rows_at(at.x, r);
    magnitudes.resize(form_.rows());
    form_.a.multiply(at.x.data(), magnitudes.data(), true);
    for (int i = 0; i < r.size(); ++i) magnitudes[i] += std::abs(form_.b[i]);
    allowed_ = goal.violation;
    floor_ = scaling_.floor_at(at.x);
    sum = {.value = 0, .gap = 0, .violation = 0};

    assess_gradient(at);
    for (const FormTerm& term : form_.terms) term.kind->assess(term, at.y.data() + term.row, *this);
    sum.scale = std::min(std::abs(sum.value), std::abs(sum.value + form_.constant));
    sum.value += form_.constant;
    // Where everything tends to 0 there is no rounding, and the last term lets the run end.
    sum.rounding = roundings * (sum.rounding + sum.terms + sum.scale) + vanishing * scaling_.least_x * least_y();
    if (has_run_away(at.x)) sum.violation = sum.residual = infinity<double>;
    return sum;
  }

  /// A size for row i that is not 0 even where all its terms are.
  [[nodiscard]] double row_size(int i) const { return magnitudes[i] + floor_ / scaling_.y_units[i]; }

  // For the kinds of term:
  static constexpr double roundings = 2 * epsilon<double>;
  Assessment sum;
  [[nodiscard]] const Form& form() const { return form_; }
  [[nodiscard]] double allowed_violation() const { return allowed_; }

  /// The violation of row i that counts as none.
  [[nodiscard]] double tolerance(int i) const {
    return std::max(allowed_ * std::min(1.0, row_size(i)), 8 * roundings * magnitudes[i]);
  }

  void note_violation(double violation, double allowed) {
    if (!(violation <= sum.violation * allowed)) sum.violation = violation / allowed;
  }

 private:
  static constexpr double vanishing = 1e-26;

  /// Whether x is so far out that its rounding hides the data. Anything would pass for feasible and optimal there.
  [[nodiscard]] bool has_run_away(const Numbers& x) const {
    constexpr double far_out = 1e11, cancelled = 1e-6;
    if (!(scaling_.size_of(x) > far_out * scaling_.greatest_x)) return false;
    for (int i = 0; i < r.size(); ++i) {
      const bool lost = magnitudes[i] * scaling_.y_units[i] > far_out * scaling_.greatest_x;
      if (lost && std::abs(r[i]) < cancelled * magnitudes[i]) return true;
    }
    return sum.rounding > cancelled * sum.scale;
  }

  [[nodiscard]] double least_y() const { return scaling_.typical_y * (scaling_.least_x / scaling_.typical_x); }

  void assess_gradient(const Iterate& at) {
    const int n = form_.variables();
    form_.smooth_gradient(at.x, gradient);
    sizes_.assign(n, 0);
    form_.p.multiply(at.x.data(), sizes_.data(), true);
    for (int j = 0; j < n; ++j) {
      sizes_[j] += std::abs(form_.q[j]);
      sum.value += (gradient[j] + form_.q[j]) / 2 * at.x[j];
      sum.terms += sizes_[j] * std::abs(at.x[j]);
    }
    form_.a.add_transposed(at.y.data(), gradient.data());
    form_.a.add_transposed(at.y.data(), sizes_.data(), true);
    double largest = 0;
    dual_size = std::sqrt(vanishing) * least_y();
    for (int j = 0; j < n; ++j) {
      largest = std::max(largest, std::abs(gradient[j]) * scaling_.x_units[j]);
      dual_size = std::max(dual_size, sizes_[j] * scaling_.x_units[j]);
      sum.gap += std::abs(gradient[j] * at.x[j]);
    }
    sum.residual = largest / dual_size;
  }

  const Form& form_;
  const Scaling& scaling_;
  Numbers sizes_;
  double allowed_ = 0;
  double floor_ = 0;
};

}  // namespace nsdc::detail
