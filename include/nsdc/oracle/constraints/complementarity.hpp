#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/array.hpp"

namespace nsdc::detail {

/// An affine, monotone map F, as the optimality conditions of a convex quadratic program are.
class MonotoneSystem {
 public:
  virtual ~MonotoneSystem() = default;

  /// f = F(z).
  virtual void apply(const Numbers& z, Numbers& f) = 0;
  /// Factors the derivative of F plus this diagonal, or a matrix close to that.
  virtual void factor(const Numbers& diagonal) = 0;
  /// Overwrites b with the solution for that matrix.
  virtual void solve_factored(Numbers& b) = 0;
};

/// Finds z in a box where each entry of F(z) is 0, or pushes z against its bound. From a good guess, a few steps of the
/// primal-dual active-set method (Hintermueller, Ito and Kunisch 2002) give the exact answer. Otherwise Mehrotra's
/// interior-point method makes the guess. The solver of convex forms cannot serve: it starts cold, and allocates.
class Complementarity {
 public:
  static constexpr double fixed = 1e40;  ///< The diagonal for an entry that does not move.

  Numbers z;  ///< The guess, and then the answer.
  Numbers lower;
  Numbers upper;
  Numbers rounding;  ///< Of each entry of F, apart from that which z causes.

  explicit Complementarity(Index capacity) {
    for (Numbers* v : {&z, &lower, &upper, &rounding, &f_, &diagonal_, &move_, &sides_, &below_, &above_, &inside_,
                       &slack_below_, &slack_above_, &goal_below_, &goal_above_})
      v->reserve(capacity);
  }

  /// F(z).
  [[nodiscard]] const Numbers& image() const { return f_; }
  /// Whether entry k of the answer is at a bound.
  [[nodiscard]] bool held(Index k) const { return sides_[k] != 0; }

  /// The first `primal` entries of z are the step, and `scale` is about the size of z and of F(0) where they matter.
  void solve(MonotoneSystem& system, Index primal, double scale, const std::function<bool()>& running) {
    primal_ = primal;
    scale_ = scale;
    for (Numbers* v : {&f_, &diagonal_, &move_, &sides_, &below_, &above_, &inside_, &slack_below_, &slack_above_,
                       &goal_below_, &goal_above_})
      v->resize(z.size());
    for (Index k = 0; k < z.size(); ++k) {
      z[k] = std::clamp(z[k], lower[k], upper[k]);
      sides_[k] = z[k] == lower[k] ? -1 : z[k] == upper[k] ? 1 : 0;
    }
    if (!guess_active_set(system, warm_guesses)) follow_central_path(system, running);
  }

 private:
  /// The guesses from the last answer, and from the central path. With few wrong sides they go on though none is
  /// mended.
  static constexpr int warm_guesses = 12, late_guesses = 3, few_wrong = 3;
  static constexpr double primal_roundings = 16 * epsilon<double>, dual_roundings = 64 * epsilon<double>;
  static constexpr double nearly_solved = 1000;  ///< A residual, in such roundings.
  static constexpr int most_iterations = 80;
  /// Mean products of slack and multiplier, relative to the first: where a guess is first tried, and where to give up.
  static constexpr double worth_a_guess = 1e-9;
  static constexpr double last_gap = 1e-26;
  static constexpr double between_guesses = 1e4;
  static constexpr double to_boundary = 0.995;

  [[nodiscard]] bool has_lower(Index k) const { return lower[k] > -infinity<double> && lower[k] < upper[k]; }
  [[nodiscard]] bool has_upper(Index k) const { return upper[k] < infinity<double> && lower[k] < upper[k]; }

  /// Solves the equations of the entries that are not held, and changes the sides that prove wrong. It goes on while
  /// those get fewer. Returns whether none is left.
  bool guess_active_set(MonotoneSystem& system, int guesses) {
    for (Index before = 2 * Index{z.size()} + 1; guesses-- > 0;) {
      for (Index k = 0; k < z.size(); ++k) {
        diagonal_[k] = sides_[k] == 0 ? 0 : fixed;
        if (sides_[k] != 0) z[k] = sides_[k] < 0 ? lower[k] : upper[k];
      }
      system.factor(diagonal_);
      const bool solved = refine(system);
      Index wrong = 0;
      for (Index k = 0; k < z.size(); ++k) {
        const double slack = k < primal_ ? step_rounding_ : dual_roundings * scale_;
        const double side = sides_[k] != 0 ? (sides_[k] * f_[k] > noise(k) && lower[k] < upper[k] ? 0 : sides_[k])
                            : z[k] < lower[k] - slack ? -1
                            : z[k] > upper[k] + slack ? 1
                                                      : 0;
        wrong += side != std::exchange(sides_[k], side);
      }
      if (wrong == 0) return solved;
      if (wrong >= std::exchange(before, wrong) && wrong > few_wrong) break;
    }
    return false;
  }

  [[nodiscard]] double noise(Index k) const { return rounding[k] + (k < primal_ ? force_rounding_ : step_rounding_); }

  /// Newton steps for the free entries, until what is left is rounding. They undo the system's regularisation.
  bool refine(MonotoneSystem& system) {
    constexpr int most_steps = 10;
    double before = infinity<double>;
    for (int steps = 0;; ++steps) {
      system.apply(z, f_);
      double step = 0, all = scale_;
      for (Index k = 0; k < z.size(); ++k)
        (k < primal_ ? step : all) = std::max(k < primal_ ? step : all, std::abs(z[k]));
      force_rounding_ = dual_roundings * std::max(all, step);
      step_rounding_ = primal_roundings * std::max(step, epsilon<double> * all);
      double worst = 0;
      for (Index k = 0; k < z.size(); ++k) {
        const double excess = sides_[k] != 0 || f_[k] == 0 ? 0 : std::abs(f_[k]) / noise(k);
        // Dependent rows contradict each other by their rounding, which would send their multipliers adrift.
        move_[k] = sides_[k] != 0 || (excess <= 1 && k >= primal_) ? 0 : -f_[k];
        if (!(excess <= worst)) worst = excess;
      }
      if (steps > 0 && (worst <= 1 || steps == most_steps || !(2 * worst < std::exchange(before, worst))))
        return worst <= nearly_solved;
      system.solve_factored(move_);
      for (Index k = 0; k < z.size(); ++k) z[k] += sides_[k] == 0 ? move_[k] : 0;
    }
  }

  /// Every slack times its multiplier is the same, and a bound that F pushes hard against is close.
  void start_inside(MonotoneSystem& system) {
    for (Index k = 0; k < z.size(); ++k) z[k] = std::clamp(0.0, lower[k], upper[k]);
    system.apply(z, f_);
    for (Index k = 0; k < z.size(); ++k) {
      const auto gap = [&](double push) {
        return std::min(scale_ / std::max(1.0, push / scale_), (upper[k] - lower[k]) / 2);
      };
      z[k] = std::min(std::max(z[k], lower[k] + gap(f_[k])), upper[k] - gap(-f_[k]));
      slack_below_[k] = std::max(z[k] - lower[k], gap(f_[k]));
      slack_above_[k] = std::max(upper[k] - z[k], gap(-f_[k]));
      below_[k] = has_lower(k) ? scale_ * scale_ / slack_below_[k] : 0;
      above_[k] = has_upper(k) ? scale_ * scale_ / slack_above_[k] : 0;
    }
  }

  void follow_central_path(MonotoneSystem& system, const std::function<bool()>& running) {
    start_inside(system);
    double next_guess = worth_a_guess * scale_ * scale_;
    for (int iteration = 0; iteration < most_iterations && running(); ++iteration) {
      const double gap = mean_gap(0);
      if (!(gap > next_guess)) {
        inside_ = z;
        choose_sides();
        if (guess_active_set(system, late_guesses)) return;
        z = inside_;
        if (!(gap > last_gap * scale_ * scale_)) break;
        next_guess = gap / between_guesses;
      }
      for (Index k = 0; k < z.size(); ++k) {
        diagonal_[k] = lower[k] < upper[k] ? 0 : fixed;
        if (has_lower(k)) diagonal_[k] += below_[k] / slack_below_[k];
        if (has_upper(k)) diagonal_[k] += above_[k] / slack_above_[k];
        goal_below_[k] = goal_above_[k] = 0;
      }
      system.factor(diagonal_);
      system.apply(z, f_);
      const double target = gap * std::pow(mean_gap(std::min(newton_step(system), 1.0)) / gap, 3);
      for (Index k = 0; k < z.size(); ++k) {
        goal_below_[k] = has_lower(k) ? target - move_[k] * change_below(k) : 0;
        goal_above_[k] = has_upper(k) ? target + move_[k] * change_above(k) : 0;
      }
      const double length = std::min(to_boundary * newton_step(system), 1.0);
      if (!(length > 0) || !all_finite(move_)) break;
      for (Index k = 0; k < z.size(); ++k) {
        if (has_lower(k)) below_[k] += length * change_below(k);
        if (has_upper(k)) above_[k] += length * change_above(k);
        const double move = lower[k] < upper[k] ? length * move_[k] : 0;
        z[k] += move;
        slack_below_[k] += move;
        slack_above_[k] -= move;
      }
    }
    choose_sides();
    system.apply(z, f_);
  }

  void choose_sides() {
    for (Index k = 0; k < z.size(); ++k) {
      const double down = has_lower(k) ? below_[k] / slack_below_[k] : 0,
                   up = has_upper(k) ? above_[k] / slack_above_[k] : 0;
      sides_[k] = lower[k] == upper[k] ? -1 : std::max(down, up) <= 1 ? 0 : down > up ? -1 : 1;
    }
  }

  [[nodiscard]] double change_below(Index k) const {
    return (goal_below_[k] - below_[k] * move_[k]) / slack_below_[k] - below_[k];
  }
  [[nodiscard]] double change_above(Index k) const {
    return (goal_above_[k] + above_[k] * move_[k]) / slack_above_[k] - above_[k];
  }

  /// Sets `move_` for the products wanted, and returns the longest step that keeps all signs.
  double newton_step(MonotoneSystem& system) {
    for (Index k = 0; k < z.size(); ++k) {
      move_[k] = -f_[k] + (has_lower(k) ? goal_below_[k] / slack_below_[k] : 0) -
                 (has_upper(k) ? goal_above_[k] / slack_above_[k] : 0);
    }
    system.solve_factored(move_);
    double fastest = 0;
    for (Index k = 0; k < z.size(); ++k) {
      if (has_lower(k)) fastest = std::max({fastest, -move_[k] / slack_below_[k], -change_below(k) / below_[k]});
      if (has_upper(k)) fastest = std::max({fastest, move_[k] / slack_above_[k], -change_above(k) / above_[k]});
    }
    return 1 / fastest;
  }

  /// After a step of this length.
  [[nodiscard]] double mean_gap(double length) const {
    double sum = 0, count = 0;
    for (Index k = 0; k < z.size(); ++k) {
      const double move = length == 0 ? 0 : length * move_[k];
      if (has_lower(k)) sum += (slack_below_[k] + move) * (below_[k] + (length == 0 ? 0 : length * change_below(k)));
      if (has_upper(k)) sum += (slack_above_[k] - move) * (above_[k] + (length == 0 ? 0 : length * change_above(k)));
      count += has_lower(k) + has_upper(k);
    }
    return count > 0 ? sum / count : 0;
  }

  Index primal_ = 0;
  double scale_ = 1;
  double force_rounding_ = 0;
  double step_rounding_ = 0;
  Numbers f_;
  Numbers diagonal_;
  Numbers move_;
  Numbers sides_;  ///< -1 or 1 for an entry that is held at its lower or upper bound.
  // Of the interior-point method, for each bound: its multiplier, its slack, and what their product should become.
  Numbers below_, above_, slack_below_, slack_above_, goal_below_, goal_above_;
  Numbers inside_;
};

}  // namespace nsdc::detail
