#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/box.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/bundle/bundle.hpp"
#include "nsdc/oracle/bundle/metric.hpp"
#include "nsdc/oracle/bundle/sparse_bundle.hpp"

namespace nsdc::detail {

/// The direction problem of a bundle: minimise max_j (g_j'd - a_j) - v'd + |d|^2 / (2t), with x + d in the box.
///
/// For any weights, d = clamp(-t p) with p the aggregate subgradient, and the predicted decrease is valid: an inexact
/// solve costs progress, never truth. Bounds are handled by a Newton method on the dual. The variables that the present
/// weights send to a bound are pinned there and leave the Gram matrix, the QP is solved for the rest, and if that
/// changes which are pinned, a line search on the weights keeps the dual improving.
template <std::floating_point Real>
class ProximalStep {
 public:
  using Work = Wide<Real>;

  /// With a metric, the bundle's cuts are in its variables. The step and the aggregate never are.
  ProximalStep(Evaluator<Real>& f, Index capacity, const Metric<Work>* metric = nullptr)
      : f_(f),
        metric_(metric),
        aggregate_(f.size()),
        step_(f.size()),
        old_aggregate_(boxed_size()),
        free_metric_(Vector<Work>::Ones(boxed_size())),
        pinned_(Vector<Work>::Zero(boxed_size())),
        old_weights_(f.box().empty() ? 0 : capacity) {}

  /// Lets at most `max_entries` cuts enter the QP. Returns whether the solution is exact.
  bool solve(Bundle<Real>& bundle, const Vector<Real>& x, Work t, Index max_entries) {
    t_ = t;
    const bool exact = f_.box().empty() ? solve_free(bundle, max_entries) : solve_in_box(bundle, x, max_entries);
    if (metric_ != nullptr) {
      metric_->expand(step_.data());
      metric_->restore(aggregate_.data());
    }
    return exact;
  }

  /// The same for a sparse bundle, which knows neither a box nor a metric.
  void solve(SparseBundle<Real>& bundle, const Vector<Real>& v, Work t, bool thorough) {
    error_ = bundle.solve(t_ = t, v, thorough, aggregate_);
    predicted_ = error_ + assign_and_square(step_, -t * aggregate_) / t;
  }

  /// The QP does not see the bounds of the metric's pivots. This is the first pivot whose bound the step crosses, or
  /// -1.
  [[nodiscard]] Index blocked_pivot(const Vector<Real>& x) const {
    Index first = -1;
    Work reach = 1;
    for (Index i = 0; i < boxed_size(); ++i) {
      const Work room = step_[i] < 0 ? room_below(x, i) : room_above(x, i);
      if (!is_pivot(i) || !(std::abs(room) < reach * std::abs(step_[i]))) continue;
      first = i;
      reach = std::abs(room / step_[i]);
    }
    return first;
  }

  /// A vector that is free until the next solve. It spoils `step()`.
  [[nodiscard]] Vector<Work>& work_space() { return step_; }

  [[nodiscard]] const Vector<Work>& step() const { return step_; }
  /// g'step.
  [[nodiscard]] Work along(const Vector<Real>& g) const {
    if constexpr (std::same_as<Real, Work>) {
      return inner(g, step_);
    } else {
      return g.template cast<Work>().dot(step_);
    }
  }
  /// The decrease of the model over the step: t |aggregate|^2 + error.
  [[nodiscard]] Work predicted() const { return predicted_; }
  /// The aggregate cut of f1 - v'x on the box: its value at x + d is at least that at x, plus aggregate'd, less error.
  [[nodiscard]] const Vector<Work>& aggregate() const { return aggregate_; }
  [[nodiscard]] Work error() const { return error_; }

  /// Moves y to x + step, landing exactly on the bounds that the step reaches, and makes `step()` exactly y - x.
  void take(const Vector<Real>& x, Point<Real>& y) {
    Vector<Real>& to = y.edit();
    to = x + step_.template cast<Real>();
    for (Index i = 0; i < boxed_size(); ++i) {
      if (step_[i] <= room_below(x, i)) to[i] = f_.box().lower[i];
      if (step_[i] >= room_above(x, i)) to[i] = f_.box().upper[i];
    }
    f_.box().project(to);
    step_ = to.template cast<Work>() - x.template cast<Work>();
  }

 private:
  /// Of the Newton method, for an exact solve and for one entry.
  static constexpr int thorough_rounds = 50, quick_rounds = 3;
  static constexpr Work touching = 1000 * epsilon<Work>;
  /// Of the line search, which need only find the bound that stops it.
  static constexpr int most_halvings = 60;
  static constexpr Work precision = Work(1) / 64;

  [[nodiscard]] Index boxed_size() const { return f_.box().lower.size(); }
  [[nodiscard]] Work room_below(const Vector<Real>& x, Index i) const { return Work{f_.box().lower[i]} - x[i]; }
  [[nodiscard]] Work room_above(const Vector<Real>& x, Index i) const { return Work{f_.box().upper[i]} - x[i]; }

  /// The factor on t for variable i: the square of its unit.
  [[nodiscard]] Work scaling(Index i) const { return metric_ != nullptr ? metric_->scaling(i) : 1; }
  [[nodiscard]] bool is_pivot(Index i) const { return metric_ != nullptr && metric_->is_pivot(i); }

  [[nodiscard]] Work clamped(const Vector<Real>& x, Index i, Work aggregate) const {
    const Work move = -t_ * scaling(i) * aggregate;
    return is_pivot(i) ? move : std::clamp(move, room_below(x, i), room_above(x, i));
  }

  bool solve_free(Bundle<Real>& bundle, Index max_entries) {
    const bool exact = improve(bundle, max_entries, nullptr);
    bundle.aggregate_subgradient(aggregate_);
    error_ = bundle.aggregate_error();
    step_ = -t_ * aggregate_;
    if (metric_ != nullptr && metric_->scaled()) {
      for (Index i = 0; i < step_.size(); ++i) step_[i] *= metric_->scaling()[i];
    }
    predicted_ = error_ - inner(aggregate_, step_);
    return exact;
  }

  /// In portions, so that the limits of the run hold inside a long solve.
  bool improve(Bundle<Real>& bundle, Index max_entries, const Vector<Work>* pinned) {
    constexpr Index portion = 16;
    while (!bundle.solve(t_, std::min(portion, max_entries), pinned)) {
      max_entries -= portion;
      if (max_entries <= 0 || !f_.running()) return false;
    }
    return true;
  }

  bool solve_in_box(Bundle<Real>& bundle, const Vector<Real>& x, Index max_entries) {
    const int most_rounds = max_entries > 1 ? thorough_rounds : quick_rounds;
    bundle.restore_weights();
    bundle.aggregate_subgradient(aggregate_);
    bool exact = false;
    pin(bundle, x);
    for (int round = 0; round < most_rounds && f_.running(); ++round) {
      std::copy_n(bundle.weights().data(), bundle.size(), old_weights_.data());
      old_aggregate_ = aggregate_;
      const Work old_error = bundle.aggregate_error();
      bundle.set_metric(free_metric_);
      const bool optimal = improve(bundle, max_entries, &pinned_);
      bundle.aggregate_subgradient(aggregate_);
      if (!pin(bundle, x)) {
        exact = optimal;
        break;
      }
      const Work share = best_share(x, bundle.aggregate_error() - old_error);
      if (share == 1) continue;
      bundle.retreat(old_weights_, share);
      bundle.aggregate_subgradient(aggregate_);
      pin(bundle, x);
      if (share < epsilon<Work>) {  // the old weights were optimal, and the new ones only tie with them
        exact = optimal;
        break;
      }
    }

    // The multipliers of the bounds move from the aggregate into the error.
    for (Index i = 0; i < x.size(); ++i) step_[i] = clamped(x, i, aggregate_[i]);
    predicted_ = bundle.aggregate_error() - inner(aggregate_, step_);
    for (Index i = 0; i < x.size(); ++i) aggregate_[i] = step_[i] / (-t_ * scaling(i));
    error_ = std::max(predicted_ + inner(aggregate_, step_), Work(0));
    return exact;
  }

  /// Pins the variables that the aggregate sends to a bound. Returns whether that changed anything.
  bool pin(const Bundle<Real>& bundle, const Vector<Real>& x) {
    // A variable that only touches its bound stays free, or rounding would pin and free it in turn for ever.
    const Work slack = touching * t_ * bundle.typical_length();
    bool changed = false;
    for (Index i = 0; i < x.size(); ++i) {
      const Work step = clamped(x, i, aggregate_[i]);
      const bool free = std::abs(step + t_ * scaling(i) * aggregate_[i]) <= slack * std::sqrt(scaling(i)) &&
                        f_.box().lower[i] < f_.box().upper[i];
      const Work metric = free ? scaling(i) : 0;
      const Work pinned = free ? 0 : step;
      changed = changed || metric != free_metric_[i] || pinned != pinned_[i];
      free_metric_[i] = metric;
      pinned_[i] = pinned;
    }
    return changed;
  }

  /// The best point for the dual on the segment from the old weights (0) to the new (1), by bisection.
  [[nodiscard]] Work best_share(const Vector<Real>& x, Work error_change) const {
    const auto improves = [&](Work share) {
      Work derivative = -error_change;
      for (Index i = 0; i < x.size(); ++i) {
        const Work change = aggregate_[i] - old_aggregate_[i];
        derivative += change * clamped(x, i, old_aggregate_[i] + share * change);
      }
      return derivative >= 0;
    };
    if (improves(1)) return 1;
    Work low = 0;
    Work high = 1;
    for (int halvings = 0; halvings < most_halvings && high - low > precision * high; ++halvings) {
      const Work middle = (low + high) / 2;
      (improves(middle) ? low : high) = middle;
    }
    return high;  // just past the optimum, so that the bound which stopped the search is noticed
  }

  Evaluator<Real>& f_;
  const Metric<Work>* metric_;
  Vector<Work> aggregate_;
  Vector<Work> step_;
  Vector<Work> old_aggregate_;
  Vector<Work> free_metric_;
  Vector<Work> pinned_;
  Vector<Work> old_weights_;
  Work t_ = 1;
  Work predicted_ = 0;
  Work error_ = 0;
};

}  // namespace nsdc::detail
