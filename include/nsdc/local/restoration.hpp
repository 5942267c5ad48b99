#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/local/model_run.hpp"
#include "nsdc/local/start.hpp"

namespace nsdc::detail {

/// Looks for a feasible point by projected gradient steps on an augmented Lagrangian of the constraints alone. The
/// multipliers move at every step and slowly forget, so a violation that persists gains weight until the point leaves
/// its basin. The idea is that of Fienup's hybrid input-output method ("Phase retrieval algorithms: a comparison").
class Restoration {
 public:
  Restoration(ModelRun& run, Random& random) : run_(run), random_(random), multipliers_(run.model.entries) {}

  /// The first feasible point, or else the nearest to one.
  [[nodiscard]] Evaluation run(Evaluation at) {
    run_.state.set_phase("restoration");
    choose_weights(at);
    Evaluation best = at;
    double least = infinity<double>, milestone = infinity<double>, caution = 1;
    for (int step = 0, idle = 0; idle < patience && !at.feasible && run_.state.poll(); ++step, ++idle) {
      const double squares = at.finite() ? squared_violation(at) : infinity<double>;
      if (squares < least) best = at;
      least = std::min(least, squares);
      if (least < milestone / 4) idle = 0;
      if (idle == 0) milestone = least;
      if (!(squares <= diverged * least)) {
        at = best;
        caution *= 2;
        std::ranges::fill(multipliers_, 0);
      }
      for (int k = 0; k < (step == 0 ? curvature_period : step % curvature_period == 0 ? 1 : 0); ++k)
        measure_curvature(at);
      if (!(curvature_ > 0)) break;
      Numbers x = at.numbers();
      add_row(x.data(), -1 / (caution * curvature_), pulled_back(at, forces(at)).data(), 0, x.size());
      at = run_.evaluate(x, step % curvature_period == 0);
    }
    return at.feasible ? at : best;
  }

 private:
  /// A multiplier takes this share of each violation, and keeps this share of itself. More of either makes the steps
  /// unstable; much less leaves them in the first basin.
  static constexpr double uptake = 0.3, memory = 0.97;
  static constexpr int patience = 1000;        ///< Steps in which the violation must halve.
  static constexpr int curvature_period = 10;  ///< Steps for each one of the power method.
  static constexpr double diverged = 1e4;      ///< Times the least sum of squares.

  /// Calls `visit(entry, whether it is an equality)` for the constraints that the box does not hold.
  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (const BoundModel::Part& part : run_.model.constraints) {
      for (int i = part.first_entry; i < part.first_entry + part.function->size; ++i) {
        if (weights_[i] > 0) visit(i, part.relation == Relation::zero);
      }
    }
  }

  /// So that a seeded move changes every constraint by about as much.
  void choose_weights(const Evaluation& at) {
    constexpr double move = 0.1;
    const Evaluation moved = run_.evaluate(perturbed(run_, at.numbers(), move, random_));
    for (int c = 0; c < run_.model.constraints.size(); ++c) {
      const BoundModel::Part& part = run_.model.constraints[c];
      double squares = 0;
      for (int i = part.first_entry; i < part.first_entry + part.function->size && moved.finite(); ++i)
        squares += (moved.constraints[i] - at.constraints[i]) * (moved.constraints[i] - at.constraints[i]);
      const double weight = squares > 0 ? part.function->size / squares : 1;
      weights_.resize(weights_.size() + part.function->size, run_.prepared.canonicaliser->is_in_box(c) ? 0 : weight);
    }
  }

  [[nodiscard]] double squared_violation(const Evaluation& at) const {
    double sum = 0;
    for_each_entry([&](int i, bool equal) {
      if (equal || at.constraints[i] > 0) sum += weights_[i] * at.constraints[i] * at.constraints[i];
    });
    return sum;
  }

  /// Moves the multipliers, and returns the slope of the augmented Lagrangian in each constraint.
  [[nodiscard]] Numbers forces(const Evaluation& at) {
    Numbers slopes(multipliers_.size());
    for_each_entry([&](int i, bool equal) {
      const double lowest = equal ? -infinity<double> : 0;
      multipliers_[i] = std::max(lowest, memory * multipliers_[i] + uptake * at.constraints[i]);
      slopes[i] = weights_[i] * std::max(lowest, at.constraints[i] + multipliers_[i]);
    });
    return slopes;
  }

  /// One step of the power method on the Gauss-Newton matrix.
  void measure_curvature(const Evaluation& at) {
    constexpr double difference = 1e-6;  // of the point's size
    while (direction_.size() < run_.size()) direction_.push_back(random_.symmetric<double>());
    const double length = difference * (at.norm() > 0 ? at.norm() : 1);
    Numbers x = at.numbers(), changes(multipliers_.size());
    add_row(x.data(), length / std::sqrt(inner(direction_, direction_)), direction_.data(), 0, x.size());
    const Evaluation moved = run_.evaluate(x, false);
    if (!moved.finite()) return;
    for_each_entry(
        [&](int i, bool /*equal*/) { changes[i] = weights_[i] * (moved.constraints[i] - at.constraints[i]); });
    Numbers image = pulled_back(at, changes);
    const double stretch = std::sqrt(inner(image, image)) / length;
    if (!(stretch > 0 && std::isfinite(stretch))) return;
    curvature_ = stretch;
    direction_ = std::move(image);
  }

  /// The transposed Jacobian of the constraints times these numbers.
  [[nodiscard]] Numbers pulled_back(const Evaluation& at, const Numbers& slopes) {
    run_.revisit(at);
    return run_.subgradient(0, slopes);
  }

  ModelRun& run_;
  Random& random_;
  Numbers weights_;
  Numbers multipliers_;
  Numbers direction_;  ///< Of the greatest curvature.
  double curvature_ = 0;
};

}  // namespace nsdc::detail
