#pragma once
// The terms and the constraints in one row.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/derived_form.hpp"
#include "nsdc/convex/scaling.hpp"
#include "nsdc/convex/terms/term.hpp"

namespace nsdc::detail {

/// Where the y of a scalar term is.
enum class Activity : std::int8_t { at_lo = -1, between = 0, at_hi = 1 };

/// The scalar terms in the interior-point method. Each y stays strictly inside its interval. Each finite end has a
/// slack s and a multiplier z, which is the part of r on that side of the breakpoint: r = c y - z_lo + z_hi.
class Intervals final : public Barrier {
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

  [[nodiscard]] int degree() const override { return rows_.size(); }
  [[nodiscard]] bool is_conic() const override { return std::ranges::all_of(terms_, &ScalarTerm::has_breakpoint); }
  [[nodiscard]] bool has_warm_start() const override { return true; }

  void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) override {
    constexpr double least_share = 0.25;  // of a finite interval, on either side of y
    constexpr double spread = 100;        // of the products s z
    const double product = sizes.primal * sizes.dual;
    for (int i = 0, k = 0; i < terms_.size(); ++i) {
      const ScalarTerm& term = terms_[i];
      const double width = term.hi - term.lo, length = sizes.primal / scaling.y_units[i];
      double margin = std::min(least_share * width, sizes.dual * scaling.y_units[i]);
      const bool one_sided = std::isinf(term.lo) != std::isinf(term.hi);
      if (one_sided && term.has_breakpoint()) {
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

  void move_towards(const Numbers& r, const Numbers& y, double share, Numbers& /*blended*/) override {
    for (int k = 0; k < degree(); ++k) {
      const int i = rows_[k];
      const ScalarTerm& term = terms_[i];
      s_[k] = share * s_[k] + (1 - share) * (signs_[k] > 0 ? y[i] - term.lo : term.hi - y[i]);
      z_[k] = share * z_[k] + (term.entropic ? 0 : (1 - share) * std::max(-signs_[k] * (r[i] - term.c * y[i]), 0.0));
    }
  }

  void linearise(Linearisation& model) override {
    for (int i = 0; i < terms_.size(); ++i) model.h[i] = terms_[i].c;
    for (int k = 0; k < degree(); ++k) model.h[rows_[k]] += z_[k] / s_[k];
    for (const int k : entropic_) model.h[rows_[k]] += 1 / s_[k];
  }

  void residuals(const Numbers& r, const Numbers& y, Centring centring, double* g) override {
    for (int k = 0; k < degree(); ++k) t_[k] = (centring.target - centring.times(ds_[k] * dz_[k])) / s_[k];
    for (int i = 0; i < terms_.size(); ++i) g[i] = r[i] - terms_[i].c * y[i];
    for (int k = 0; k < degree(); ++k) g[rows_[k]] += signs_[k] * t_[k];
    for (const int k : entropic_) g[rows_[k]] -= signs_[k] * std::log(s_[k]);
  }

  void follow(const double* dy, StepLengths& longest) override {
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

  [[nodiscard]] double complementarity(StepLengths step) const override {
    return inner(s_, z_) + (step.primal > 0 ? step.primal * inner(s_, dz_) +
                                                  step.dual * (inner(ds_, z_) + step.primal * inner(ds_, dz_))
                                            : 0);
  }

  /// Moves the slacks. y has been moved, and is kept from drifting away from the nearer of them.
  void advance(StepLengths step, const double* /*dy*/, Numbers& y) override {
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

/// One term stands for all of `Form::scalars`.
class ScalarKind final : public TermKind {
 public:
  /// Starts the form's list of terms, once it has all its scalar ones.
  static void begin_terms(Form& form) {
    static const ScalarKind kind;
    form.terms = {{&kind, 0, form.scalars.size()}};
  }

  void assess(const FormTerm& all, const double* y, Assessor& at) const override {
    for (int i = 0; i < all.size; ++i) assess_row(i, y[i], at);
  }

  void subgradient(const Form& form, const FormTerm& all, double* y) const override {
    for (int i = 0; i < all.size; ++i) {
      const ScalarTerm& term = form.scalars[i];
      y[i] = term.entropic ? std::exp(form.b[i]) : term.slope(form.b[i]);
      if (term.entropic && std::isfinite(term.hi)) y[i] = term.hi / (1 + 1 / y[i]);
      if (std::isinf(y[i])) y[i] = 0;
    }
  }

  void make_dual_feasible(const Form& form, const FormTerm& all, double* y) const override {
    for (int i = 0; i < all.size; ++i) y[i] = std::clamp(y[i], form.scalars[i].lo, form.scalars[i].hi);
  }

  void state_violation(const FormTerm& all, DerivedForm& made) const override {
    constexpr double bound_weight = 10;  // so that the least infeasible point keeps to the box if it can
    for (int i = 0; i < all.size; ++i) {
      const ScalarTerm& term = made.source.scalars[i];
      const double weight = made.scaling.y_units[i] * (made.source.a.single(i) != nullptr ? bound_weight : 1);
      if (term.constrains()) made.add_scalar(i, std::isinf(term.lo) ? -weight : 0, std::isinf(term.hi) ? weight : 0);
    }
  }

  void state_recession(const FormTerm& all, DerivedForm& made) const override {
    for (int i = 0; i < all.size; ++i) made.add_scalar(i, made.source.scalars[i].lo, made.source.scalars[i].hi);
  }

  [[nodiscard]] std::unique_ptr<Barrier> barrier(const Form& form, Couplings& /*couplings*/) const override {
    return std::make_unique<Intervals>(form);
  }

 private:
  static void assess_row(int i, double y, Assessor& at) {
    const ScalarTerm& term = at.form().scalars[i];
    const double r = at.r[i];
    double value = 0, gap = 0, steepest = 0;
    if (term.entropic) {
      const auto entropy = [](double u, double whole) { return u > 0 ? u * std::log(u / whole) : 0; };
      const bool bounded = std::isfinite(term.hi);
      value = bounded ? term.hi * softplus(r, steepest) : std::exp(r);
      gap = value - y * r + (bounded ? entropy(y, term.hi) + entropy(term.hi - y, term.hi) : entropy(y, 1) - y);
      at.sum.rounding += value + y;
    } else {
      steepest = term.slope(r);
      if (std::isinf(steepest)) {
        at.note_violation(std::abs(r), at.tolerance(i));
        steepest = 0;
      }
      value = steepest * (r - term.c * steepest / 2);
      gap = (steepest - y) * (r - term.c * (steepest + y) / 2);
      // At a breakpoint, rounding may land on either side.
      const double error = Assessor::roundings * at.magnitudes[i];
      const auto size = [&](double side) { return std::isinf(term.slope(side)) ? 0 : std::abs(term.slope(side)); };
      steepest = std::abs(r) <= 8 * error ? std::max(size(r + 8 * error), size(r - 8 * error)) : std::abs(steepest);
      at.sum.rounding += steepest * at.magnitudes[i];
    }
    at.sum.value += value;
    at.sum.gap += std::abs(gap);
    at.sum.terms += std::abs(y) * at.magnitudes[i];
  }
};

}  // namespace nsdc::detail
