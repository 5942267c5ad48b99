#pragma once

#include <algorithm>
#include <cmath>

#include "nsdc/local/model_run.hpp"
#include "nsdc/local/start.hpp"

namespace nsdc::detail {

/// What a unit of violation costs, for each entry of the nonconvex constraints; 0 for the others. See Lipp and Boyd,
/// "Variations and extension of the convex-concave procedure". `Steering` cannot serve: it raises the weights until
/// each step is feasible, and the rounds find their better minima by staying infeasible for long.
class PenaltyParameters {
 public:
  explicit PenaltyParameters(const BoundModel& model)
      : values(model.entries), model_(&model), two_sided_(model.entries), spans_(model.entries) {
    for (const BoundModel::Part& part : model.constraints) {
      if (BoundModel::is_convex(part)) continue;
      for (int i = part.first_entry; i < part.first_entry + part.function->size; ++i) {
        soft_.push_back(i);
        two_sided_[i] = part.relation == Relation::zero ? 1 : 0;
      }
    }
  }

  Numbers values;

  [[nodiscard]] bool empty() const { return soft_.empty(); }
  /// The entries of the nonconvex constraints.
  [[nodiscard]] const Array<int>& soft() const { return soft_; }
  [[nodiscard]] bool is_equality(int i) const { return two_sided_[i] != 0; }
  [[nodiscard]] double span(int i) const { return spans_[i] > 0 ? spans_[i] : 1; }
  /// How many times the first penalties they are.
  [[nodiscard]] double level() const { return level_; }

  /// From how much the objective and each constraint change over a few seeded moves, so that no unit matters. All the
  /// constraints together then pull with a small share of the objective's force.
  void choose(ModelRun& run, const Evaluation& at, Random& random) {
    constexpr int probes = 3;
    constexpr double move = 0.1;
    double objective = 0;
    Numbers changes(values.size());
    for (int k = 0; k < probes && !empty(); ++k) {
      const Evaluation moved = run.evaluate(perturbed(run, at.numbers(), move, random));
      if (!moved.finite()) continue;
      objective = std::hypot(objective, moved.objective - at.objective);
      for (const int i : soft_)
        changes[i] += (moved.constraints[i] - at.constraints[i]) * (moved.constraints[i] - at.constraints[i]);
    }
    for (const BoundModel::Part& part : model_->constraints) {
      if (BoundModel::is_convex(part)) continue;
      const double* own = &changes[part.first_entry];
      const double change = std::sqrt(std::accumulate(own, own + part.function->size, 0.0) / part.function->size);
      const double ratio = (objective > 0 ? objective : 1) / (change > 0 ? change : 1);
      for (int i = part.first_entry; i < part.first_entry + part.function->size; ++i) {
        values[i] = first_share * ratio / std::sqrt(soft_.size());
        spans_[i] = std::max(change / move, violation(at, i));
      }
    }
    level_ = 1;
  }

  [[nodiscard]] double violation(const Evaluation& at, int i) const {
    return two_sided_[i] != 0 ? std::abs(at.constraints[i]) : std::max(at.constraints[i], 0.0);
  }

  [[nodiscard]] double penalty_term(const Evaluation& at) const {
    double sum = 0;
    for (const int i : soft_) sum += values[i] * violation(at, i);
    return sum;
  }

  /// The sum of the multipliers times the room that their constraints have; 0 at a stationary point.
  [[nodiscard]] double complementarity(const Evaluation& at, const Numbers& multipliers) const {
    double sum = 0;
    for (const int i : soft_)
      sum += at.constraints[i] < 0 && !is_equality(i) ? std::abs(multipliers[i] * at.constraints[i]) : 0;
    return sum;
  }

  /// The penalised value, which no round raises while the penalties stay.
  [[nodiscard]] double merit(const Evaluation& at) const {
    return at.finite() ? at.objective + penalty_term(at) : infinity<double>;
  }

  /// Whether a round paid the full penalty for a violation. The second-order violation of an equality, which the two
  /// sides of its majorant allow on every step, is not that.
  [[nodiscard]] bool binds(const Evaluation& at, const Numbers& multipliers) const {
    constexpr double full = 0.9;
    return !at.feasible && std::ranges::any_of(soft_, [&](int i) {
      return violation(at, i) > 0 && std::abs(multipliers[i]) >= full * values[i];
    });
  }

  /// Whether the objective has outgrown the penalties and led far from the constraints.
  [[nodiscard]] bool ran_away(const Evaluation& from, const Evaluation& to) const {
    return std::ranges::any_of(soft_, [&](int i) {
      return violation(to, i) > far_spans * spans_[i] && violation(to, i) > 2 * violation(from, i);
    });
  }

  void raise(double factor) {
    for (const int i : soft_) values[i] *= factor;
    level_ *= factor;
  }

  /// Only those of the constraints that are not discrete.
  void raise_continuous(double factor) {
    for (const BoundModel::Part& part : model_->constraints) {
      for (int i = 0; i < part.function->size && !BoundModel::is_discrete(part); ++i)
        values[part.first_entry + i] *= factor;
    }
  }

  /// Raises them all until each is an exact penalty for these multipliers.
  void cover(const Numbers& multipliers) {
    double factor = 1;
    for (const int i : soft_) factor = std::max(factor, above_multiplier * std::abs(multipliers[i]) / values[i]);
    raise(factor);
  }

  /// Brings the penalties down towards the multipliers, and returns whether there was room.
  bool lower(const Numbers& multipliers) {
    constexpr double deepest_cut = 1e-6, margin = 100;
    double factor = deepest_cut;
    for (const int i : soft_) factor = std::max(factor, margin * std::abs(multipliers[i]) / values[i]);
    if (empty() || factor > 0.5 || level_ < deepest_cut) return false;
    raise(factor);
    return true;
  }

  /// The penalty of an equality also damps the steps along it, so it should not stay far above the multiplier. Each is
  /// cut to no less than this share.
  void fit_equalities(const Numbers& multipliers, double deepest_cut = 1.0 / 3) {
    const double mean = mean_size(multipliers);
    for (const int i : soft_) {
      const double enough = above_multiplier * std::max(std::abs(multipliers[i]), mean / 10);
      if (is_equality(i) && enough > 0) values[i] = std::clamp(enough, deepest_cut * values[i], values[i]);
    }
  }

  /// Whether they damp the steps so much that a small gain says little of the slope.
  [[nodiscard]] bool damp(const Numbers& multipliers) const {
    constexpr double far_above = 2 * above_multiplier;
    const double mean = mean_size(multipliers);
    return mean > 0 && std::ranges::any_of(soft_, [&](int i) {
             return is_equality(i) && values[i] > far_above * std::max(std::abs(multipliers[i]), mean);
           });
  }

 private:
  static constexpr double first_share = 0.1;  ///< Of the objective's force. Lower finds better basins, in more rounds.
  static constexpr double far_spans = 100;    ///< A violation of this many spans has left the problem behind.
  static constexpr double above_multiplier = 3;  ///< An exact penalty needs more than 1.

  [[nodiscard]] double mean_size(const Numbers& multipliers) const {
    double mean = 0;
    for (const int i : soft_) mean += std::abs(multipliers[i]) / soft_.size();
    return mean;
  }

  const BoundModel* model_;
  Array<int> soft_;
  Array<std::uint8_t> two_sided_;
  Numbers spans_;  ///< How much each varies around the start.
  double level_ = 1;
};

}  // namespace nsdc::detail
