#pragma once
// Wen, Chen and Pong, "A proximal difference-of-convex algorithm with extrapolation", with a step found by
// backtracking. A term that has neither a gradient nor the variables to itself is taken by an augmented Lagrangian, as
// in Jia, Kanzow, Mehlitz and Wachsmuth, "An augmented Lagrangian method for optimization problems with structured
// geometric constraints".

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

#include "nsdc/proximal/methods.hpp"
#include "nsdc/proximal/step_sizes.hpp"

namespace nsdc::detail {

enum class TermRole : std::uint8_t { gradient, map, multiplier };

/// Whether the term's map is one of its variables: each is in one row, or in two that mirror each other.
[[nodiscard]] inline bool maps_variables(const Splitting& problem, const ProximalTerm& term, Array<int>& owners) {
  const int order = term.symmetric_order();
  Array<int> claimed = owners;
  bool mirrored = order > 0, distinct = true;
  for (int i = 0; i < term.variables.size(); ++i) {
    const int j = term.variables[i], mirror = order > 0 ? i / order + i % order * order : i;
    if (owners[j] >= 0 || !problem.own.is_free(j) || std::abs(term.factors[i]) != std::abs(term.factors[0]))
      return false;
    mirrored = mirrored && term.variables[mirror] == j && term.factors[mirror] == term.factors[i] &&
               problem.b[term.row + mirror] == problem.b[term.row + i] && (claimed[j] < 0 || claimed[j] == mirror);
    distinct = std::exchange(claimed[j], i) < 0 && distinct;
  }
  if (term.variables.empty() || !(distinct || mirrored)) return false;
  owners.swap(claimed);
  return true;
}

[[nodiscard]] inline Array<TermRole> term_roles(const Splitting& problem) {
  Array<TermRole> roles(problem.terms.size(), TermRole::multiplier);
  Array<int> owners(problem.variables(), -1);
  for (const bool convex : {false, true}) {
    for (int t = 0; t < roles.size(); ++t) {
      const ProximalTerm& term = *problem.terms[t];
      if (term.is_convex() != convex) continue;
      if (term.is_smooth()) roles[t] = TermRole::gradient;
      if (!term.is_smooth() && !term.variables.empty() && maps_variables(problem, term, owners))
        roles[t] = TermRole::map;
    }
  }
  return roles;
}

class ProximalGradient final : public FirstOrderMethod {
 public:
  ProximalGradient(Splitting& problem, FirstOrderState& state)
      : p_(problem), at_(state), roles_(term_roles(problem)), n_(problem.variables()), m_(problem.rows()) {
    multipliers_ = at_.y.size() == m_ ? at_.y : Numbers(m_);
    for (Sample* sample : {&now_, &before_, &ahead_, &next_})
      *sample = {at_.x, Numbers(m_), Numbers(m_), Numbers(p_.smooth ? n_ : 0)};
    g_.resize(n_);
    at_.y.assign(m_, 0);
    p_.k.multiply(now_.x.data(), p_.b.data(), now_.r.data());
    has_multipliers_ = std::ranges::count(roles_, TermRole::multiplier) > 0;
    choose_metric();
    invert_sizes(metric_ = units_);
    uniform_ = !p_.linearise && p_.own.has_uniform_shape() && is_uniform(units_);
  }

  void solve(const FirstOrderGoal& goal) override {
    constexpr std::int64_t patience = 5000;
    HalvingTest stall(patience);
    bool verifies = false;
    age_ = 0;
    value_ = infinity<double>;
    for (at_.outcome = Outcome::interrupted; goal.proceed(now_.x);) {
      p_.set_exact(verifies);
      const bool plain = age_ == 0;
      if (!step()) {
        if (!plain) continue;
        at_.outcome = Outcome::non_finite;
        break;
      }
      const StationarityTest::Sizes sizes = this->sizes();
      const double allowed = test_.allowed(p_, sizes, goal.tolerance);
      const double shift = has_multipliers_ ? multiplier_shift() : 0;
      const bool least = p_.is_least(value_);
      const bool passes = (sizes.residual <= allowed || least) && violation_ <= goal.violation;
      if (passes && verifies && plain) {
        StationarityTest::report(p_, sizes, at_);
        at_.allowed_gap = std::max(at_.gap, goal.tolerance * p_.scale(value_));
        at_.outcome = Outcome::solved;
        break;
      }
      verifies = passes;
      if (passes) age_ = 0;
      if (!passes && has_multipliers_ && sizes.residual <= std::max(allowed, inner_share * shift)) update_multipliers();
      ++iteration_;
      if (iteration_ >= goal.iterations ||
          stall.stalled(std::max(sizes.residual / allowed, violation_ / goal.violation), iteration_)) {
        at_.outcome = Outcome::stalled;
        break;
      }
    }
    at_.x = now_.x;
    for (int t = 0; t < roles_.size(); ++t) {
      const ProximalTerm& term = *p_.terms[t];
      if (roles_[t] != TermRole::map) std::copy_n(&now_.y[term.row], term.size, &at_.y[term.row]);
    }
    at_.gradient = g_;
  }

 private:
  using Outcome = FirstOrderState::Outcome;

  static constexpr int restart_period = 500;  ///< Wen, Chen and Pong's proof needs one.
  static constexpr double inner_share = 0.1;  ///< Of the multipliers' change, to which a subproblem is solved.

  /// The smooth part at a point.
  struct Sample {
    Numbers x, r;
    Numbers y;       ///< The slopes of the rows.
    Numbers slopes;  ///< Of `Splitting::smooth`.
    double value = 0;
  };

  /// Sums over the variables, for the last step.
  struct Move {
    double squares = 0, size = 0;  ///< The squared lengths of the step and of its end.
    double turn = 0;               ///< Positive if it went against the momentum.
    double own = 0;                ///< The value of the terms in single variables.
  };

  /// The diagonal of the Hessian, made equal where a map needs that.
  void choose_metric() {
    Numbers rows(m_), slopes(m_);
    for (int t = 0; t < roles_.size(); ++t) {
      const int row = p_.terms[t]->row;
      if (roles_[t] != TermRole::gradient) continue;
      // Where the rows are 0, for a loss may be flat at the start.
      p_.terms[t]->derivatives(Numbers(p_.terms[t]->size).data(), &slopes[row], &rows[row]);
    }
    p_.k.multiply_transposed_squares(rows, units_);
    add_row(units_.data(), 1.0, p_.own.curvatures.data(), 0, p_.own.curvatures.size());
    const double mean = std::accumulate(units_.begin(), units_.end(), 0.0) / n_;
    for (double& unit : units_) unit += p_.smooth ? mean : 0;
    pulls_.assign(m_, 1);
    if (has_multipliers_) {
      p_.k.multiply_squares(Numbers(n_, 1), pulls_);
      invert_sizes(pulls_);
      const double costs = std::sqrt(inner(p_.own.costs, p_.own.costs) / squares_times(p_.b, pulls_));
      penalty_ = first_penalty_ = mean > 0 ? mean : costs > 0 && std::isfinite(costs) ? costs : 1;
      for (double& unit : units_) unit += penalty_;
    }
    invert_sizes(units_);
    level_steps(units_.data(), n_);
    for (int t = 0; t < roles_.size(); ++t) {
      const ProximalTerm& term = *p_.terms[t];
      double* pulls = &pulls_[term.row];
      const auto stiffness = [&](int i) {
        const int order = term.symmetric_order(), mirror = order > 0 ? i / order + i % order * order : i;
        return term.factors[i] * term.factors[i] * (mirror != i && term.variables[mirror] == term.variables[i] ? 2 : 1);
      };
      for (int i = 0; i < term.size && roles_[t] == TermRole::map; ++i)
        pulls[i] = 1 / (units_[term.variables[i]] * stiffness(i));
      if (roles_[t] != TermRole::gradient) term.share_steps(pulls);
      for (int i = 0; i < term.size && roles_[t] == TermRole::map; ++i)
        units_[term.variables[i]] = 1 / (pulls[i] * stiffness(i));
    }
  }

  /// Its x and r are given. Returns whether it is finite.
  bool evaluate(Sample& s) {
    s.value = p_.smooth ? p_.smooth(s.x, s.slopes) : 0;
    for (int t = 0; t < roles_.size(); ++t) {
      ProximalTerm& term = *p_.terms[t];
      const double *r = &s.r[term.row], *known = &multipliers_[term.row];
      double* y = &s.y[term.row];
      if (roles_[t] == TermRole::gradient) s.value += term.derivatives(r, y, nullptr);
      if (roles_[t] != TermRole::multiplier) continue;
      const RowSteps pulls{&pulls_[term.row], penalty_};
      for (int i = 0; i < term.size; ++i) y[i] = known[i] + pulls[i] * r[i];
      term.dual_prox(y, pulls);
      s.value -= term.conjugate(y);
      for (int i = 0; i < term.size; ++i)
        s.value += y[i] * r[i] - (y[i] - known[i]) * (y[i] - known[i]) / (2 * pulls[i]);
    }
    return std::isfinite(s.value + inner(s.slopes, s.slopes));
  }

  /// False, with the momentum dropped, if it found no finite point, or none that is lower.
  bool step() {
    constexpr double relief = 0.9, least_growth = 1.5, most_growth = 10, spare = 1.05;  // of the curvature
    constexpr double noise = 1e-11;
    const int age = std::exchange(age_, 0);
    if (p_.linearise && !p_.linearise(now_.x)) return false;
    if (!look_ahead(age / (age + 3.0))) return false;
    double maps = 0, seen = 0;
    for (;; curvature_ = std::clamp(spare * seen, least_growth * curvature_, most_growth * curvature_)) {
      if (!std::isfinite(curvature_)) return false;
      maps = descend();
      if (!std::isfinite(gradient_size_)) return false;
      p_.k.multiply(next_.x.data(), p_.b.data(), next_.r.data());
      seen = evaluate(next_) && std::isfinite(maps) ? seen_curvature() : infinity<double>;
      if (seen <= curvature_) break;
      Watch::spend(n_ + m_);
    }
    const double own = p_.own.rest + move_.own, value = p_.offset + own + maps + next_.value;
    if (age > 0 && !p_.is_convex() &&
        value > value_ + noise * (std::abs(own) + std::abs(next_.value) + std::abs(value)))
      return false;
    age_ = move_.turn > 0 || age >= restart_period ? 0 : age + 1;
    value_ = value;
    used_curvature_ = curvature_;
    least_curvature_ = std::min(least_curvature_, seen > 0 ? curvature_ : infinity<double>);
    if (move_.squares > 0) curvature_ = std::clamp(spare * seen, relief * curvature_, curvature_);
    std::swap(before_, now_);
    std::swap(now_, next_);
    return true;
  }

  /// Finds the gradient at the extrapolated point, whose rows need no product.
  bool look_ahead(double momentum) {
    const auto extrapolate = [momentum](Numbers& out, const Numbers& now, const Numbers& before) {
      for (int i = 0, count = out.size(); i < count; ++i) out[i] = now[i] + momentum * (now[i] - before[i]);
    };
    extrapolate(ahead_.x, now_.x, before_.x);
    extrapolate(ahead_.r, now_.r, before_.r);
    if (p_.smooth && !p_.own.lower.empty() && momentum > 0) {
      p_.own.project(ahead_.x);
      p_.k.multiply(ahead_.x.data(), p_.b.data(), ahead_.r.data());
    }
    if (!evaluate(ahead_)) return false;
    p_.k.multiply_transposed(ahead_.y.data(), g_.data());
    add_row(g_.data(), 1.0, ahead_.slopes.data(), 0, ahead_.slopes.size());
    if (!p_.own.curvatures.empty()) {
      whole_.resize(n_);
      for (int j = 0; j < n_; ++j) whole_[j] = g_[j] + p_.own.curvatures[j] * (ahead_.x[j] - p_.own.targets[j]);
    }
    return true;
  }

  /// Writes the next x, and returns the value of the terms whose maps gave it.
  double descend() {
    const bool has_maps = std::ranges::count(roles_, TermRole::map) > 0;
    move_ = {};
    double gradient_squares = 0;
    for_each_stretch(n_, uniform_, [&](Stretch s) {
      const double *g = &(whole_.empty() ? g_ : whole_)[s.first], *units = &units_[s.common];
      p_.own.descend(&ahead_.x[s.first], g, units, 1 / curvature_, &next_.x[s.first], s, false);
      gradient_squares += packed_sum(s.count, [&](auto at) -> Pack<double> { return at(g) * at(g) * at(units); });
      if (!has_maps) measure(s);
    });
    gradient_size_ = std::sqrt(gradient_squares);
    if (!std::isfinite(gradient_size_)) return gradient_size_;
    double value = 0;
    for (int t = 0; t < roles_.size(); ++t) {
      if (roles_[t] != TermRole::map) continue;
      ProximalTerm& term = *p_.terms[t];
      const RowSteps pulls{&pulls_[term.row], curvature_};
      const double* b = &p_.b[term.row];
      double *y = &at_.y[term.row], *u = &next_.r[term.row];
      for (int i = 0; i < term.size; ++i)
        u[i] = y[i] = pulls[i] * (term.factors[i] * next_.x[term.variables[i]] + b[i]);
      term.dual_prox(y, pulls);
      const double* nearest = term.nearest();
      for (int i = 0; i < term.size; ++i) {
        u[i] = nearest != nullptr ? nearest[i] : (u[i] - y[i]) / pulls[i];
        next_.x[term.variables[i]] = (u[i] - b[i]) / term.factors[i];
      }
      value += term.is_constraint() ? 0 : inner(y, u, term.size) - term.conjugate(y);
    }
    if (has_maps) for_each_stretch(n_, uniform_, [&](Stretch s) { measure(s); });
    return value;
  }

  /// Adds the share of some variables to the sums over the step, while they are in the cache.
  void measure(Stretch s) {
    const double *next = &next_.x[s.first], *ahead = &ahead_.x[s.first], *now = &now_.x[s.first];
    const double* metric = &metric_[s.common];
    const auto sum = [&](const auto& term) { return packed_sum(s.count, term); };
    move_.squares +=
        sum([&](auto at) -> Pack<double> { return (at(next) - at(ahead)) * (at(next) - at(ahead)) * at(metric); });
    move_.size += sum([&](auto at) -> Pack<double> { return at(next) * at(next) * at(metric); });
    move_.turn +=
        sum([&](auto at) -> Pack<double> { return (at(ahead) - at(next)) * (at(next) - at(now)) * at(metric); });
    move_.own += p_.own.value(next_.x, s);
  }

  /// Along the step. It is read from the slopes, for the values cancel long before those do.
  [[nodiscard]] double seen_curvature() {
    constexpr double roundings = 16 * epsilon<double>;
    double bend = packed_sum(
        m_, [&](auto at) -> Pack<double> { return (at(next_.y) - at(ahead_.y)) * (at(next_.r) - at(ahead_.r)); });
    double rise = 0;
    for (int j = 0; j < next_.slopes.size(); ++j) {
      bend += (next_.slopes[j] - ahead_.slopes[j]) * (next_.x[j] - ahead_.x[j]);
      rise += g_[j] * (next_.x[j] - ahead_.x[j]);
    }
    if (!p_.smooth_is_convex) {  // there may be a hill between
      const double noise = std::sqrt(epsilon<double>) * (std::abs(next_.value) + std::abs(ahead_.value));
      bend = std::max(bend, 2 * (next_.value - ahead_.value - rise - noise));
    }
    for (int j = 0; j < p_.own.curvatures.size(); ++j)
      bend += p_.own.curvatures[j] * (next_.x[j] - ahead_.x[j]) * (next_.x[j] - ahead_.x[j]);
    return bend > 0
               ? bend / (move_.squares + std::pow(roundings * (std::sqrt(move_.size) + gradient_size_ / curvature_), 2))
               : 0;
  }

  /// A curvature that grows without limit, as at a kink in what was said to be smooth, earns no tolerance.
  [[nodiscard]] StationarityTest::Sizes sizes() const {
    constexpr double widest = 1e6;
    const double root = std::sqrt(std::min(used_curvature_, widest * least_curvature_));
    return {used_curvature_ * (std::sqrt(move_.squares) + epsilon<double> * std::sqrt(move_.size)) / root,
            gradient_size_ / root, root * std::sqrt(move_.size), value_};
  }

  /// By how much new multipliers would change the gradient. It also finds the violation.
  double multiplier_shift() {
    double squares = 0;
    violation_ = 0;
    for (int t = 0; t < roles_.size(); ++t) {
      const ProximalTerm& term = *p_.terms[t];
      for (int i = term.row; i < term.row + term.size && roles_[t] == TermRole::multiplier; ++i) {
        const double change = now_.y[i] - multipliers_[i], distance = change / (penalty_ * pulls_[i]);
        squares += change * distance;
        violation_ = std::max(violation_, std::abs(distance));
      }
    }
    return std::sqrt(squares);
  }

  void update_multipliers() {
    constexpr double enough = 0.5, growth = 2, highest = 1e10;
    multipliers_ = now_.y;
    if (violation_ > enough * last_violation_ && penalty_ < highest * first_penalty_) penalty_ *= growth;
    last_violation_ = violation_;
    value_ = infinity<double>;
    age_ = 0;
  }

  Splitting& p_;
  FirstOrderState& at_;
  Array<TermRole> roles_;
  int n_, m_;
  StationarityTest test_;
  Sample now_, before_, ahead_, next_;
  Numbers g_;       ///< At the point ahead, without the squares of single variables.
  Numbers whole_;   ///< With them, if there are any.
  Numbers units_;   ///< The step of a variable is its unit over the curvature.
  Numbers metric_;  ///< Their inverses.
  Move move_;
  Numbers pulls_;  ///< For the rows that have maps or multipliers.
  Numbers multipliers_;
  bool has_multipliers_ = false;
  bool uniform_ = false;  ///< As for a `Stretch`.
  double penalty_ = 1, first_penalty_ = 1;
  double violation_ = 0, last_violation_ = infinity<double>;
  double curvature_ = 1, used_curvature_ = 1, least_curvature_ = infinity<double>;
  double value_ = 0;
  double gradient_size_ = 0;
  int age_ = 0;  ///< The steps since the momentum was dropped.
  std::int64_t iteration_ = 0;
};

NSDC_INLINE std::unique_ptr<FirstOrderMethod> make_proximal_gradient(Splitting& problem, FirstOrderState& state) {
  return std::make_unique<ProximalGradient>(problem, state);
}

NSDC_INLINE const ProximalTerm* term_needing_multipliers(const Splitting& problem) {
  const Array<TermRole> roles = term_roles(problem);
  const auto found = std::ranges::find(roles, TermRole::multiplier);
  return found == roles.end() ? nullptr : problem.terms[found - roles.begin()].get();
}

}  // namespace nsdc::detail
