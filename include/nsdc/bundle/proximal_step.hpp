#pragma once

#include <algorithm>
#include <concepts>

#include "nsdc/bundle/bundle.hpp"
#include "nsdc/core/box.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/linalg/vector.hpp"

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

  ProximalStep(Evaluator<Real>& f, Index capacity)
      : f_(f),
        aggregate_(f.size()),
        step_(f.size()),
        scaling_(f.size()),
        old_aggregate_(boxed_size()),
        metric_(Vector<Work>::Ones(boxed_size())),
        pinned_(Vector<Work>::Zero(boxed_size())),
        old_weights_(capacity) {}

  /// Lets at most `max_entries` cuts enter the QP. Returns whether the solution is exact.
  bool solve(Bundle<Real>& bundle, const Vector<Real>& x, Work t, Index max_entries) {
    t_ = t;
    if (!f_.box().empty()) return solve_in_box(bundle, x, max_entries);
    const bool exact = improve(bundle, max_entries, nullptr);
    bundle.aggregate_subgradient(aggregate_);
    step_ = -t * aggregate_;
    if (scaled_) step_.array() *= scaling_.array();
    error_ = bundle.aggregate_error();
    predicted_ = error_ - inner(aggregate_, step_);
    return exact;
  }

  /// The factor on t for variable i: the square of its unit. It is at most 1.
  [[nodiscard]] Work scaling(Index i) const { return scaled_ ? scaling_[i] : 1; }

  /// The decrease along -p per unit of t.
  template <class Derived>
  [[nodiscard]] Work scaled_square(const Eigen::MatrixBase<Derived>& p) const {
    return scaled_ ? p.cwiseAbs2().dot(scaling_) : p.squaredNorm();
  }

  /// If the cuts show that the units of the variables differ widely, gives each the unit in which the steepest cut is
  /// as steep as in the others, empties the bundle and returns true. It spoils `step()`.
  ///
  /// A few cuts are thin evidence: an entry is also small where a variable has found its smooth minimum, or by chance.
  /// With a `witness` to work in, the subgradient at the start must agree, in more than a few variables.
  bool rescale(Bundle<Real>& bundle, Point<Real>* witness) {
    constexpr Work tolerated_spread = 100;
    const Index outliers = witness ? f_.size() / 20 : 0;
    Vector<Work>& steepest = step_;
    steepest.setZero();
    for (Index j = 0; j < bundle.size(); ++j) steepest = steepest.cwiseMax(bundle.subgradient(j).cwiseAbs());
    const Work most = steepest.maxCoeff();
    const auto uneven = [&] {
      return (steepest.array() > 0 && steepest.array() < most / tolerated_spread).count() > outliers;
    };
    if (f_.stopped() || !(uneven() || (scaled_ && !witness && most > 0))) return false;
    if (witness) {
      witness->move_to(f_.x0());
      if (!f_.evaluate(*witness)) return false;
      const auto first = (witness->g1() - witness->g2()).cwiseAbs().template cast<Work>();
      if (const Work peak = first.maxCoeff(); peak > 0) steepest = steepest.cwiseMax(most * (first / peak));
      if (!uneven() && !scaled_) return false;
    }
    Work least = most, logarithms = 0, seen = 0;
    for (const Work entry : steepest) {
      if (entry == 0) continue;
      least = std::min(least, entry);
      logarithms += std::log(entry / most);
      ++seen;
    }
    least = std::max(least, most * std::sqrt(epsilon<Work>));
    const Work typical = most * std::exp(logarithms / seen);
    for (Index i = 0; i < steepest.size(); ++i) {
      const Work unit = least / std::max(steepest[i] > 0 ? steepest[i] : typical, least);
      scaling_[i] = unit * unit;
    }
    scaled_ = true;
    bundle.clear();
    bundle.set_metric(scaling_);
    return true;
  }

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
  [[nodiscard]] Index boxed_size() const { return f_.box().lower.size(); }
  [[nodiscard]] Work room_below(const Vector<Real>& x, Index i) const { return Work{f_.box().lower[i]} - x[i]; }
  [[nodiscard]] Work room_above(const Vector<Real>& x, Index i) const { return Work{f_.box().upper[i]} - x[i]; }

  [[nodiscard]] Work clamped(const Vector<Real>& x, Index i, Work aggregate) const {
    return std::clamp(-t_ * scaling(i) * aggregate, room_below(x, i), room_above(x, i));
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
    const int most_rounds = max_entries > 1 ? 50 : 3;
    bundle.restore_weights();
    bundle.aggregate_subgradient(aggregate_);
    bool exact = false;
    pin(bundle, x);
    for (int round = 0; round < most_rounds && f_.running(); ++round) {
      old_weights_.head(bundle.size()) = bundle.weights().head(bundle.size());
      old_aggregate_ = aggregate_;
      const Work old_error = bundle.aggregate_error();
      bundle.set_metric(metric_);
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
    const Work slack = 1000 * epsilon<Work> * t_ * (length(aggregate_) + bundle.typical_length());
    bool changed = false;
    for (Index i = 0; i < x.size(); ++i) {
      const Work step = clamped(x, i, aggregate_[i]);
      const bool free =
          std::abs(step / scaling(i) + t_ * aggregate_[i]) <= slack && f_.box().lower[i] < f_.box().upper[i];
      const Work metric = free ? scaling(i) : 0;
      const Work pinned = free ? 0 : step;
      changed = changed || metric != metric_[i] || pinned != pinned_[i];
      metric_[i] = metric;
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
    for (int halvings = 0; halvings < 60 && high - low > high / 64; ++halvings) {
      const Work middle = (low + high) / 2;
      (improves(middle) ? low : high) = middle;
    }
    return high;  // just past the optimum, so that the bound which stopped the search is noticed
  }

  Evaluator<Real>& f_;
  Vector<Work> aggregate_;
  Vector<Work> step_;
  Vector<Work> scaling_;
  Vector<Work> old_aggregate_;
  Vector<Work> metric_;
  Vector<Work> pinned_;
  Vector<Work> old_weights_;
  Work t_ = 1;
  Work predicted_ = 0;
  Work error_ = 0;
  bool scaled_ = false;
};

}  // namespace nsdc::detail
