#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/separable.hpp"

namespace nsdc::detail {

/// A form with some variables held at their breakpoints and the y of some scalar rows held at an end, and the way back.
class Restriction {
 public:
  /// `held` has the values of those, and NaN for the others. `held_norms` marks the terms whose variables are all held.
  Restriction(const Form& whole, const Separable& breakpoints, Iterate held, const Array<std::uint8_t>& held_norms)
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
        held_.y[i] = breakpoints.holds(i) ? 0 : slope;
      } else if (std::isnan(held_.y[i])) {
        rows_.push_back(i);
        form.scalars.push_back(term);
      } else {
        dropped += held_.y[i] * r[i];
      }
    }
    form.terms = {{whole.terms[0].kind, 0, form.scalars.size()}};
    for (int k = 1; k < whole.terms.size(); ++k) {
      if (held_norms[k] == 0)
        form.terms.emplace_back(whole.terms[k]).row = keep(whole.terms[k].row, whole.terms[k].size);
    }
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
  [[nodiscard]] Iterate part_of(const Iterate& point) const {
    Iterate part;
    for (const int j : variables_) part.x.push_back(point.x[j]);
    for (int k = 0; k < rows_.size() && !point.y.empty(); ++k) part.y.push_back(point.y[rows_[k]]);
    return part;
  }

  /// The y of the held variables' breakpoints is left at 0.
  [[nodiscard]] Iterate whole_of(const Iterate& part) const {
    Iterate point = held_;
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

  Iterate held_;
  Array<int> places_;
  Array<int> variables_;
  Array<int> rows_;
};

}  // namespace nsdc::detail
