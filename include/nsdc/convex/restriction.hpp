#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/separable.hpp"

namespace nsdc::detail {

/// A form with some variables held at their corners and the y of some scalar rows held at an end, and the way back.
class Restriction {
 public:
  /// `held` has the values of those, and NaN for the others. `held_cones` are the norms whose variables are all held.
  Restriction(const Form& whole, const Separable& corners, PrimalDual held, const Array<std::uint8_t>& held_cones)
      : held_(std::move(held)), places_(whole.variables(), -1) {
    for (int j = 0; j < whole.variables(); ++j) {
      if (!std::isnan(held_.x[j])) continue;
      places_[j] = variables_.size();
      variables_.push_back(j);
      held_.x[j] = 0;
    }
    Numbers r, gradient;
    whole.rows_at(held_.x, r);
    whole.smooth_gradient(held_.x, gradient);
    form.constant = whole.constant + (inner(gradient, held_.x) + inner(whole.q, held_.x)) / 2;

    // The rows of held variables are constants; a held y makes its row linear.
    double dropped = 0;
    for (int i = 0; i < whole.scalars.size(); ++i) {
      const ScalarTerm& term = whole.scalars[i];
      const SparseRows::Entry* single = term.entropic ? nullptr : whole.a.single(i);
      if (single != nullptr && places_[single->column] < 0) {
        const double slope = term.slope(r[i]);
        dropped += std::isinf(slope) ? 0 : slope * (r[i] - term.c * slope / 2);
        held_.y[i] = corners.holds(i) ? 0 : slope;
      } else if (std::isnan(held_.y[i])) {
        rows_.push_back(i);
        form.scalars.push_back(term);
      } else {
        dropped += held_.y[i] * r[i];
      }
    }
    for (int k = 0; k < whole.cones.size(); ++k) {
      if (held_cones[k] == 0)
        form.cones.emplace_back(whole.cones[k]).row = keep(whole.cones[k].row, whole.cones[k].size);
    }
    for (const PowerTerm& term : whole.powers) form.powers.emplace_back(term).row = keep(term.row, term.size());
    for (double& y : held_.y) y = std::isnan(y) ? 0 : y;
    form.constant += dropped;
    if (largest_magnitude(held_.y) > 0) whole.a.add_transposed(held_.y.data(), gradient.data());

    for (const int j : variables_) form.q.push_back(gradient[j]);
    for (const int i : rows_) form.b.push_back(r[i]);
    form.a = whole.a.restricted(rows_, places_);
    if (whole.has_quadratic()) form.p = whole.p.restricted(variables_, places_);
  }

  Form form;

  /// An empty y stays so.
  [[nodiscard]] PrimalDual part_of(const PrimalDual& point) const {
    PrimalDual part;
    for (const int j : variables_) part.x.push_back(point.x[j]);
    for (int k = 0; k < rows_.size() && !point.y.empty(); ++k) part.y.push_back(point.y[rows_[k]]);
    return part;
  }

  /// The y of the held variables' corners is left at 0.
  [[nodiscard]] PrimalDual whole_of(const PrimalDual& part) const {
    PrimalDual point = held_;
    for (int k = 0; k < part.x.size(); ++k) point.x[variables_[k]] = part.x[k];
    for (int k = 0; k < part.y.size(); ++k) point.y[rows_[k]] = part.y[k];
    return point;
  }

 private:
  /// Returns where the first of the rows goes.
  int keep(int first, int count) {
    for (int i = first; i < first + count; ++i) rows_.push_back(i);
    return rows_.size() - count;
  }

  PrimalDual held_;
  Array<int> places_;
  Array<int> variables_;
  Array<int> rows_;
};

}  // namespace nsdc::detail
