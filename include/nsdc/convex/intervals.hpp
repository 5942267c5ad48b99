#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "nsdc/convex/form.hpp"
#include "nsdc/convex/linearisation.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

/// Where the y of a scalar term is.
enum class Activity : std::int8_t { at_lo = -1, between = 0, at_hi = 1 };

/// The scalar terms in the interior-point method. Each y stays strictly inside its interval. Each finite end has a
/// slack s and a multiplier z, which is the part of r on that side of the corner: r = c y - z_lo + z_hi.
class Intervals {
 public:
  explicit Intervals(const Form& form) : terms_(form.scalars) {
    for (int i = 0; i < terms_.size(); ++i) {
      for (const double sign : {1.0, -1.0}) {
        if (std::isinf(sign > 0 ? terms_[i].lo : terms_[i].hi)) continue;
        if (terms_[i].entropic) entropic_.push_back(rows_.size());
        rows_.push_back(i);
        signs_.push_back(static_cast<float>(sign));
      }
    }
    s_ = z_ = ds_ = dz_ = t_ = Numbers(rows_.size());
  }

  [[nodiscard]] int degree() const { return rows_.size(); }

  /// Moves y inside, from a least-squares estimate of it and of r.
  void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) {
    constexpr double least_share = 0.25;  // of a finite interval, on either side of y
    constexpr double spread = 100;        // of the products s z
    const double product = sizes.primal * sizes.dual;
    for (int i = 0, k = 0; i < terms_.size(); ++i) {
      const ScalarTerm& term = terms_[i];
      const double width = term.hi - term.lo, length = sizes.primal / scaling.y_units[i];
      double margin = std::min(least_share * width, sizes.dual * scaling.y_units[i]);
      const bool one_sided = std::isinf(term.lo) != std::isinf(term.hi);
      if (one_sided && term.has_corner()) {
        const double sign = std::isinf(term.hi) ? 1 : -1, end = sign > 0 ? term.lo : term.hi;
        z_[k] = std::max(-sign * r[i], 0.0) + length;
        s_[k] = std::min(std::max(sign * (y[i] - end), 0.0) + margin, spread * product / z_[k]);
        y[i] = end + sign * s_[k++];
        continue;
      }
      y[i] = std::clamp(y[i], term.lo + margin, term.hi - margin);
      for (; k < degree() && rows_[k] == i; ++k) {
        s_[k] = signs_[k] > 0 ? y[i] - term.lo : term.hi - y[i];
        z_[k] = std::min(length, product / s_[k]) +
                std::min(std::max(-signs_[k] * (r[i] - term.c * y[i]), 0.0), spread * product / s_[k]);
      }
    }
  }

  /// Keeps this share of the start, and takes the rest from a point with these r and y.
  void move_towards(const Numbers& r, const Numbers& y, double share) {
    for (int k = 0; k < degree(); ++k) {
      const int i = rows_[k];
      const ScalarTerm& term = terms_[i];
      s_[k] = share * s_[k] + (1 - share) * (signs_[k] > 0 ? y[i] - term.lo : term.hi - y[i]);
      z_[k] = share * z_[k] + (term.entropic ? 0 : (1 - share) * std::max(-signs_[k] * (r[i] - term.c * y[i]), 0.0));
    }
  }

  void linearise(Linearisation& model) const {
    for (int i = 0; i < terms_.size(); ++i) model.h[i] = terms_[i].c;
    for (int k = 0; k < degree(); ++k) model.h[rows_[k]] += z_[k] / s_[k];
    for (const int k : entropic_) model.h[rows_[k]] += 1 / s_[k];
  }

  void residuals(const Numbers& r, const Numbers& y, Centring centring, double* g) {
    for (int k = 0; k < degree(); ++k) t_[k] = (centring.target - centring.times(ds_[k] * dz_[k])) / s_[k];
    for (int i = 0; i < terms_.size(); ++i) g[i] = r[i] - terms_[i].c * y[i];
    for (int k = 0; k < degree(); ++k) g[rows_[k]] += signs_[k] * t_[k];
    for (const int k : entropic_) g[rows_[k]] -= signs_[k] * std::log(s_[k]);
  }

  /// Finds the other changes from dy.
  void follow(const double* dy, StepLengths& longest) {
    double primal = 0, dual = 0;  // the largest shares lost
    for (int k = 0; k < degree(); ++k) {
      ds_[k] = signs_[k] * dy[rows_[k]];
      const double share = ds_[k] / s_[k];
      dz_[k] = t_[k] - z_[k] * (1 + share);
      dual = std::max(dual, -share);
      primal = std::max(primal, -dz_[k] / z_[k]);
    }
    keep_positive(longest.primal, 1, -primal);
    keep_positive(longest.dual, 1, -dual);
  }

  /// The sum of the products after such a step.
  [[nodiscard]] double complementarity(StepLengths step) const {
    return inner(s_, z_) + (step.primal > 0 ? step.primal * inner(s_, dz_) +
                                                  step.dual * (inner(ds_, z_) + step.primal * inner(ds_, dz_))
                                            : 0);
  }

  /// Moves the slacks. y has been moved, and is kept from drifting away from the nearer of them.
  void advance(StepLengths step, Numbers& y) {
    for (int k = 0; k < degree(); ++k) {
      s_[k] += step.dual * ds_[k];
      z_[k] += step.primal * dz_[k];
    }
    for (int k = 0; k < degree(); ++k) {
      const double end = signs_[k] > 0 ? terms_[rows_[k]].lo : terms_[rows_[k]].hi;
      if (s_[k] <= std::abs(y[rows_[k]])) y[rows_[k]] = end + signs_[k] * s_[k];
    }
  }

  /// From the affine direction: an end is reached if its slack falls faster than its multiplier (Tapia's indicator).
  [[nodiscard]] Array<Activity> activities() const {
    Array<Activity> all(terms_.size(), Activity::between);
    for (int k = 0; k < degree(); ++k) {
      if (ds_[k] / s_[k] < dz_[k] / z_[k]) all[rows_[k]] = signs_[k] > 0 ? Activity::at_lo : Activity::at_hi;
    }
    return all;
  }

 private:
  const Array<ScalarTerm>& terms_;
  Array<int> rows_;
  Array<float> signs_;  ///< 1 for a lower end, and -1 for an upper one.
  Array<int> entropic_;
  Numbers s_, z_, ds_, dz_;
  Numbers t_;  ///< What z would become if s stayed.
};

}  // namespace nsdc::detail
