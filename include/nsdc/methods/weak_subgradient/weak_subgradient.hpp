#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <random>
#include <utility>
#include <vector>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/methods/weak_subgradient/levels.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"

namespace nsdc {

/// Dinc Yalcin and Kasimbeyli, "Weak subgradient method for solving nonsmooth nonconvex optimization problems". It uses
/// values alone, n + 1 in each iteration. It has no stopping test and never claims convergence: it makes
/// N = `Settings::max_iterations` iterations, or 40000.
struct WeakSubgradient {
  static constexpr const char* name = "WeakSubgradient";
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  /// The step rules of Table 1. The dynamic ones take the step gamma (f - level - c diameter) / |v|^2.
  enum class Rule : std::uint8_t {
    automatic,     ///< `moving_level`, with delta and lambda fitted to the problem as the run goes.
    constant,      ///< The first term of `step`.
    diminishing,   ///< `step`.
    level_above,   ///< A fixed `level` above the minimum. The run ends on reaching it.
    level_below,   ///< A fixed `level` below the minimum.
    moving_level,  ///< The least value of the iterates, less delta.
  };

  /// A sequence in k = 1..N: first (1 - (k - 1)/N), or first/k if harmonic.
  struct Sequence {
    double first = 1;
    bool harmonic = false;
  };

  Rule rule = Rule::automatic;
  /// The length of a probe. Unset: it follows the step under `automatic`, and is otherwise 0.001.
  std::optional<double> lambda = std::nullopt;
  double alpha = 1;  ///< In (0, 1]: the probe of variable j is lambda alpha^j long.
  /// The vertex e: 1 or -1 for each variable. Empty: drawn from `Settings::seed` at each iteration.
  std::vector<int> signs = {};
  Sequence step = {.first = 0.01};  ///< For `constant` and `diminishing`.
  Sequence c = {.first = 1};        ///< For `constant` and `diminishing`.
  /// In [0, 1): the dynamic rules take this share of the largest c that leaves the step positive.
  double c_share = 0.1;
  double gamma = 0.99;                         ///< In (0, 2) for `level_above`, and otherwise in (0, 1].
  std::optional<double> level = std::nullopt;  ///< Required by `level_above` and `level_below`.
  /// For `moving_level`: the first, least and largest delta. Unset: 0.15 max(1, |f(x0)|), and 0.01 and 1.15 times that.
  std::optional<double> delta = std::nullopt;
  std::optional<double> delta_min = std::nullopt;
  std::optional<double> delta_max = std::nullopt;
  double beta1 = 1.5;  ///< Above 1: multiplies delta when the level is reached.
  double beta2 = 0.5;  ///< In (0, 1): multiplies it otherwise.

  /// A rule with one of the parameter sets 'a' to 'e' of Table 5.
  [[nodiscard]] static WeakSubgradient published(Rule step_rule = Rule::moving_level, char set = 'e',
                                                 std::optional<double> target_level = std::nullopt) {
    struct Row {
      double constant;
      Sequence diminishing;
      Sequence c;
      double c_share;
    };
    constexpr std::array<Row, 5> table{{{0.001, {2.5, true}, {10, true}, 0.9},
                                        {0.001, {2, false}, {10, false}, 0.8},
                                        {0.001, {1, false}, {5, false}, 0.85},
                                        {0.001, {10, false}, {1, false}, 0.5},
                                        {0.01, {1, false}, {1, false}, 0.4}}};
    detail::require(set >= 'a' && set <= 'e', "the parameter set", "be one of 'a' to 'e'", set);
    const Row& row = table[static_cast<std::size_t>(set - 'a')];
    return {.rule = step_rule,
            .step = step_rule == Rule::constant ? Sequence{.first = row.constant} : row.diminishing,
            .c = row.c,
            .c_share = row.c_share,
            .level = target_level};
  }

  void validate() const {
    detail::require_positive("WeakSubgradient::lambda", lambda);
    detail::require(alpha > 0 && alpha <= 1, "WeakSubgradient::alpha", "lie in (0, 1]", alpha);
    for (const int sign : signs)
      detail::require(sign == 1 || sign == -1, "each of WeakSubgradient::signs", "be 1 or -1", sign);
    detail::require_positive("WeakSubgradient::step", step.first);
    detail::require(c.first >= 0 && std::isfinite(c.first), "WeakSubgradient::c", "be finite and at least 0", c.first);
    detail::require(c_share >= 0 && c_share < 1, "WeakSubgradient::c_share", "lie in [0, 1)", c_share);
    detail::require(gamma > 0 && (rule == Rule::level_above ? gamma < 2 : gamma <= 1), "WeakSubgradient::gamma",
                    "lie in (0, 1], or in (0, 2) for level_above", gamma);
    if ((rule == Rule::level_above || rule == Rule::level_below) != level.has_value()) {
      detail::reject("WeakSubgradient::level must be set for the rules level_above and level_below, and for no other");
    }
    detail::require(std::isfinite(level.value_or(0)), "WeakSubgradient::level", "be finite", level.value_or(0));
    detail::require_positive("WeakSubgradient::delta", delta);
    detail::require_positive("WeakSubgradient::delta_min", delta_min);
    detail::require_positive("WeakSubgradient::delta_max", delta_max);
    if (delta_min && delta_max)
      detail::require(*delta_min <= *delta_max, "WeakSubgradient::delta_min", "be at most delta_max", *delta_min);
    detail::require(beta1 > 1 && std::isfinite(beta1), "WeakSubgradient::beta1", "be finite and above 1", beta1);
    detail::require(beta2 > 0 && beta2 < 1, "WeakSubgradient::beta2", "lie in (0, 1)", beta2);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

/// Algorithm 1. The differences and the term in c are separate steps, since a dynamic rule may derive c from the first.
template <std::floating_point Real>
class WeakProbes {
 public:
  /// The middle one of the three that the paper uses.
  static constexpr double usual_lambda = 1e-3;

  WeakProbes(const WeakSubgradient& options, Evaluator<Real>& f)
      : options_(options), f_(f), random_(f.settings().seed) {
    if (!options.signs.empty() && std::cmp_not_equal(options.signs.size(), f.size())) {
      reject("x0 has size ", f.size(), " but WeakSubgradient::signs has size ", options.signs.size());
    }
    Real power = 1;
    for (Real& entry : powers_) entry = power *= static_cast<Real>(options.alpha);
    std::copy(options.signs.begin(), options.signs.end(), signs_.begin());
  }

  /// Writes the difference quotients along the path x^1, ..., x^n. False if the run has ended.
  bool differences(const Point<Real>& x, Real lambda, Vector<Real>& v) {
    if (options_.signs.empty()) draw_signs();
    // A probe within the rounding error of x would measure nothing.
    moves_.array() = signs_.array() * (lambda * powers_.array()).max(least_relative_move<Real> * x.x().array().abs());
    if (!f_.box().empty()) turn_from_bounds(x.x());
    return f_.walk(x, moves_, v);
  }

  /// Adds c / e_j. A variable that could not move keeps 0.
  void add_cone(Real c, Vector<Real>& v) const {
    for (Index j = 0; j < v.size(); ++j) v[j] += moves_[j] == 0 ? 0 : std::copysign(c, moves_[j]);
  }

 private:
  void draw_signs() {
    std::uint64_t bits = 0;
    for (Index j = 0; j < signs_.size(); ++j, bits >>= 1U) {
      if (j % 64 == 0) bits = random_();
      signs_[j] = static_cast<Real>(static_cast<int>(bits & 1U) * 2 - 1);
    }
  }

  /// A probe that the box would cut short goes towards the further bound.
  void turn_from_bounds(const Vector<Real>& x) {
    for (Index j = 0; j < x.size(); ++j) {
      const Real above = f_.box().upper[j] - x[j];
      const Real below = x[j] - f_.box().lower[j];
      if (moves_[j] > above || -moves_[j] > below) moves_[j] = std::copysign(moves_[j], above - below);
    }
  }

  const WeakSubgradient& options_;
  Evaluator<Real>& f_;
  std::mt19937_64 random_;
  Vector<Real> signs_{Vector<Real>::Zero(f_.size())};
  Vector<Real> powers_{signs_};
  Vector<Real> moves_{signs_};
};

/// Algorithm 2.
template <std::floating_point Real>
class WeakSubgradientRun {
 public:
  WeakSubgradientRun(const WeakSubgradient& options, Evaluator<Real>& f)
      : options_(options), f_(f), probes_(options, f), x_(f.start(Need::value)) {}

  void run() {
    while (next_planned_iteration(f_, published_iterations)) {
      if (options_.level && x_.value() <= static_cast<Real>(*options_.level)) f_.stall("the level was reached");
      // Steps 5 to 7. The evaluator keeps the incumbent of steps 8 to 11, among the probes too.
      if (!probes_.differences(x_, lambda(), v_)) return;
      switch (options_.rule) {
        case Rule::automatic:
          automatic_step();
          break;
        case Rule::constant:
          given_step(static_cast<Real>(options_.step.first));
          break;
        case Rule::diminishing:
          given_step(term(options_.step));
          break;
        case Rule::level_above:
        case Rule::level_below:
          dynamic_step(static_cast<Real>(*options_.level));
          break;
        case Rule::moving_level:
          dynamic_step(moving_.level());
          moving_.update(x_.value());
          break;
      }
    }
  }

 private:
  using Rule = WeakSubgradient::Rule;
  /// The length of the paper's runs.
  static constexpr std::int64_t published_iterations = 40'000;

  void given_step(Real step) {
    probes_.add_cone(term(options_.c), v_);
    move(step);
  }

  void dynamic_step(Real level) {
    const Real decrease = wanted_decrease(level);
    move(decrease / inner(v_, v_));
  }

  void automatic_step() {
    adaptive_.calibrate(v_);
    const Real decrease = wanted_decrease(adaptive_.level());
    drop_blocked_variables();
    const Real norm = length(v_);
    const bool moved = move(adaptive_.step_length(decrease, norm, x_) / norm);
    if (adaptive_.update(f_.best_value(), x_.noise(), moved)) return_to_best(f_, x_, Need::value);
  }

  /// Completes v with the c of a dynamic rule, and returns the numerator of its step. Without a finite box c is 0.
  Real wanted_decrease(Real level) {
    const Real gap = std::max(x_.value() - level, Real(0));
    const Real share = diameter_ > 0 && std::isfinite(diameter_) ? static_cast<Real>(options_.c_share) : 0;
    if (share > 0) probes_.add_cone(share * gap / diameter_, v_);
    return static_cast<Real>(options_.gamma) * (1 - share) * gap;
  }

  /// An entry of v that only presses a variable against its bound would shorten the step of the others.
  void drop_blocked_variables() {
    const Box<Real>& box = f_.box();
    for (Index j = 0; j < box.lower.size(); ++j) {
      if ((x_.x()[j] == box.lower[j] && v_[j] > 0) || (x_.x()[j] == box.upper[j] && v_[j] < 0)) v_[j] = 0;
    }
  }

  /// Step 7, shortened while f is not finite there. False if there is no such step.
  bool move(Real step) {
    constexpr Real retreat = Real(0.25);
    constexpr int most_attempts = 30;  // by then the step is below the rounding error of the first
    for (int attempt = 0; attempt < most_attempts && step > 0 && std::isfinite(step); ++attempt, step *= retreat) {
      next_.move_to(x_.x() - step * v_);
      if (f_.evaluate(next_, Need::value)) {
        std::swap(x_, next_);
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] Real lambda() const {
    if (options_.rule == Rule::automatic && !options_.lambda) return adaptive_.lambda();
    return static_cast<Real>(options_.lambda.value_or(WeakProbes<Real>::usual_lambda));
  }

  [[nodiscard]] Real term(WeakSubgradient::Sequence sequence) const {
    const auto k = static_cast<double>(f_.iterations());
    const auto planned = static_cast<double>(planned_iterations(f_, published_iterations));
    return static_cast<Real>(sequence.first * (sequence.harmonic ? 1 / k : 1 - (k - 1) / planned));
  }

  [[nodiscard]] MovingLevel<Real> first_moving_level() const {
    constexpr double first_share = 0.15, largest_ratio = 1.15;  // the paper's
    constexpr double least_ratio = 0.01;  // It gives none. Delta soon rests there: less is slower and more exact.
    const double delta =
        options_.delta.value_or(first_share * std::max(1.0, std::abs(static_cast<double>(x_.value()))));
    return {.record = x_.value(),
            .delta = static_cast<Real>(delta),
            .least = static_cast<Real>(options_.delta_min.value_or(least_ratio * delta)),
            .largest = static_cast<Real>(options_.delta_max.value_or(largest_ratio * delta)),
            .beta1 = static_cast<Real>(options_.beta1),
            .beta2 = static_cast<Real>(options_.beta2)};
  }

  const WeakSubgradient& options_;
  Evaluator<Real>& f_;
  WeakProbes<Real> probes_;
  Point<Real> x_;
  Point<Real> next_{f_.size()};
  Vector<Real> v_{Vector<Real>::Zero(f_.size())};
  Real diameter_ = f_.box().empty() ? infinity<Real> : length<Real>(f_.box().upper - f_.box().lower);
  MovingLevel<Real> moving_ = first_moving_level();
  AdaptiveLevel<Real> adaptive_{x_, diameter_, f_.tolerance(), moving_.beta1, moving_.beta2};
};

}  // namespace detail

template <std::floating_point Real>
void WeakSubgradient::solve(Evaluator<Real>& f) const {
  detail::WeakSubgradientRun<Real>(*this, f).run();
}

#ifdef NSDC_PRECOMPILED
extern template void WeakSubgradient::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
