#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/local/rounds.hpp"
#include "nsdc/oracle/bundle/inverse_hessian.hpp"

namespace nsdc::detail {

/// Goes most of the way to a minimum by limited-memory BFGS on an augmented Lagrangian, in the time of about one round.
/// It claims nothing: the rounds start where it ends. The constraints are equalities, whose penalty starts low.
class AugmentedLagrangian {
 public:
  /// `penalties` is raised above the multipliers that are found.
  AugmentedLagrangian(ModelRun& run, PenaltyParameters& penalties)
      : run_(run), penalties_(penalties), multipliers_(run.model.entries), metric_(run.size(), memory) {}

  /// Not finite if the point ran away.
  [[nodiscard]] Evaluation run(Evaluation start) {
    run_.state.set_phase("approach");
    const double reach = far_away * std::max(start.norm(), 1.0);
    now_.at = std::move(start);
    for (int stage = 0; stage < most_stages && run_.state.poll(); ++stage, stiffness_ *= stiffening) {
      if (!minimise(penalties_.empty() ? free_steps : stage_steps, reach)) return {};
      multipliers_ = forces(now_.at);

      double worst = 0;
      for (const int i : penalties_.soft())
        worst = std::max(worst, penalties_.violation(now_.at, i) / penalties_.span(i));
      if (worst <= near_enough * std::min(1.0, std::pow(far_away * now_.at.norm() / reach, 2)))
        break;  // spans shrink with x
    }
    penalties_.cover(multipliers_);
    return std::move(now_.at);
  }

 private:
  using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1>;

  struct Point {
    Evaluation at;
    double value = infinity<double>;
    Vector gradient;  ///< Without the entries that push against a bound.
  };

  static constexpr int memory = 10;
  /// Steps without constraints; and with them, between two updates of the multipliers.
  static constexpr int free_steps = 2000, stage_steps = 20;
  static constexpr int most_stages = 30;
  static constexpr double first_stiffness = 1;  ///< In penalties, for a violation of one span.
  static constexpr double stiffening = 2;
  static constexpr double near_enough = 1e-4;  ///< A violation, in spans, that one round removes.
  static constexpr double far_away = 1e4;      ///< Times the size of the start.

  [[nodiscard]] double penalty(int i) const { return stiffness_ * penalties_.values[i] / penalties_.span(i); }

  /// The slope of the augmented Lagrangian in each constraint.
  [[nodiscard]] Numbers forces(const Evaluation& at) const {
    Numbers slopes(multipliers_.size());
    for (const int i : penalties_.soft()) slopes[i] = multipliers_[i] + penalty(i) * at.constraints[i];
    return slopes;
  }

  /// The runner must be at the point.
  [[nodiscard]] Point assessed(Evaluation at) {
    if (!at.finite()) return {};
    const Numbers slopes = forces(at);
    double value = at.objective;
    for (const int i : penalties_.soft()) value += (slopes[i] + multipliers_[i]) / 2 * at.constraints[i];
    Numbers g = run_.subgradient(1, slopes);
    if (!all_finite(g)) return {};
    for (int j = 0; j < g.size(); ++j) {
      if (at.point[j] == (g[j] > 0 ? run_.breakpoints.lower[j] : run_.breakpoints.upper[j])) g[j] = 0;
    }
    return {std::move(at), value, as_vector(g, g.size())};
  }

  /// False if the point ran away.
  bool minimise(int most_steps, double reach) {
    constexpr int window = 10;  // It ends when this many steps gain no more than this share of the value.
    constexpr double least_gain = 1e-5, first_move = 0.01;
    run_.revisit(now_.at);
    now_ = assessed(std::move(now_.at));
    if (!now_.at.finite()) return false;
    if (stiffness_ == first_stiffness) metric_.reset(first_move * reach / far_away / length(now_.gradient));
    Vector direction;
    metric_.direction(now_.gradient, direction);
    for (double mark = now_.value; most_steps > 0 && run_.state.poll(); --most_steps) {
      Point next = search(direction);
      if (!next.at.finite()) break;
      if (next.at.norm() > reach) return false;
      const Vector s = next.at.point - now_.at.point, y = next.gradient - now_.gradient;
      now_ = std::move(next);
      inner(s, y) > 0 ? metric_.update(s, y, now_.gradient, direction, false)
                      : metric_.direction(now_.gradient, direction);
      if (most_steps % window != 1) continue;
      if (std::exchange(mark, now_.value) - now_.value <= least_gain * std::abs(now_.value)) break;
    }
    return true;
  }

  /// A weak Wolfe search by bisection, as in Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods". It
  /// returns the last point that was low enough, if any.
  [[nodiscard]] Point search(Vector& direction) {
    constexpr int most_trials = 15;
    constexpr double sufficient = 1e-4, flatter = 0.9;
    for (int j = 0; j < run_.size(); ++j) {
      const double x = now_.at.point[j];
      if (now_.gradient[j] == 0 && (x == run_.breakpoints.lower[j] || x == run_.breakpoints.upper[j])) direction[j] = 0;
    }
    const double slope = inner(now_.gradient, direction);
    Point found;
    double low = 0, high = infinity<double>, step = 1;
    for (int trial = 0; trial < most_trials && slope < 0; ++trial) {
      Numbers x = now_.at.numbers();
      add_row(x.data(), step, direction.data(), 0, x.size());
      Point next = assessed(run_.evaluate(x, false));
      if (next.value <= now_.value + sufficient * step * slope) {
        found = std::move(next);
        if (inner(found.gradient, direction) >= flatter * slope) break;
        low = step;
      } else {
        high = step;
      }
      step = std::isinf(high) ? 2 * step : (low + high) / 2;
    }
    return found;
  }

  ModelRun& run_;
  PenaltyParameters& penalties_;
  Numbers multipliers_;
  LimitedInverseHessian<double> metric_;
  Point now_;
  double stiffness_ = first_stiffness;
};

[[nodiscard]] inline bool has_kinks(const Order& order) {
  for (int k = 0; k < order.size(); ++k) {
    const Node& n = order.node(k);
    if (n.op == Op::maximum || (n.atom && !n.atom->is_smooth())) return true;
  }
  return false;
}

/// Whether the model has no constraints but a box and nonconvex equalities, and its rounds are not solved as quickly by
/// coordinate descent.
[[nodiscard]] inline bool is_worth_approaching(ModelRun& run, const Evaluation& start,
                                               const PenaltyParameters& penalties) {
  constexpr int most_variables = 1000;  // beyond which kinks slow the steps too much
  const auto is_equality = [&](int i) { return penalties.is_equality(i); };
  if ((run.size() > most_variables && has_kinks(run.prepared.tape->order)) || run.model.has_discrete() ||
      !run.has_only_soft_constraints() || !std::ranges::all_of(penalties.soft(), is_equality))
    return false;
  run.revisit(start);
  return !suits_coordinate_descent(run.prepared.canonicaliser->majorant({penalties.values}).form);
}

/// The best end of a few approaches, with the path made ready for it; not finite if they all failed.
[[nodiscard]] inline Evaluation approach(ModelRun& run, MajorantDescent& path, const Evaluation& centre, Tangents first,
                                         Random& random) {
  // Which basin a rising penalty settles in is partly chance.
  constexpr int tries_under_constraints = 3;
  constexpr double apart = 0.1;
  const PenaltyParameters low = path.penalties;
  Evaluation best;
  const auto try_from = [&](Evaluation from, Tangents tangents) {
    if (tangents.pieces != nullptr) from = path.round(from, infinity<double>, tangents).at;
    PenaltyParameters penalties = low;
    Evaluation end = from.finite() ? AugmentedLagrangian(run, penalties).run(std::move(from)) : Evaluation{};
    if (!(penalties.merit(end) < path.penalties.merit(best))) return;
    best = std::move(end);
    path.penalties = std::move(penalties);
  };
  try_from(centre, first);
  for (int k = 1; k < tries_under_constraints && !low.empty(); ++k)
    try_from(run.evaluate(perturbed(run, centre.numbers(), apart, random)), {});
  if (best.finite() && first.pieces == nullptr && run.prepared.canonicaliser->majorants().has_choices()) {
    // A piece that is nowhere active has no slope to bring it back, so the pieces are dealt out afresh.
    run.revisit(best);
    if (std::ranges::count(run.subgradient(1, Numbers(run.model.entries, 1)), 0.0) > 0)
      try_from(centre, {.pieces = &random});
  }
  run.state.set_phase("rounds");
  if (best.finite()) path.current.solution.point.x = best.numbers();
  return best;
}

}  // namespace nsdc::detail
