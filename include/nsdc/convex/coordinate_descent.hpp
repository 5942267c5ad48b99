#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/convex/separable.hpp"
#include "nsdc/convex/solution.hpp"
#include "nsdc/linalg/dense_ldl.hpp"

namespace nsdc::detail {

/// A proximal Newton method for such a form, with a dense Hessian. Coordinate descent finds which variables sit at
/// breakpoints, and a Newton step on the others ends it exactly. See Friedman, Hastie and Tibshirani, "Regularization
/// paths for generalized linear models via coordinate descent". `ProximalDca` cannot serve: it reads a model, and
/// this takes the form of a round. Without it, small sparse fits and trimmed regression take up to twice as long.
class CoordinateDescent {
 public:
  CoordinateDescent(const Form& form, const Scaling& scaling)
      : form_(form),
        n_(form.variables()),
        breakpoints_(form),
        assessor_(form, scaling),
        curvatures_(form.rows()),
        places_(form.rows(), -1) {
    int count = 0;
    for (int i = 0; i < form.rows(); ++i) places_[i] = form.a.is_dense_row(i) ? count++ : -1;
    fill_watched(data_, Index{n_} * count);
    form.a.for_each_dense_entry([&](int i, int j, double value) { data_[Index{places_[i]} * n_ + j] += value; });
    for (int i = 0; i < form.rows(); ++i) {
      if (places_[i] < 0) continue;
      for (const SparseRows::Entry& entry : form.a.sparse.row(i))
        data_[Index{places_[i]} * n_ + entry.column] += entry.value;
    }
  }

  /// `stalled` only means that this method will not do.
  [[nodiscard]] Solution solve(Numbers x, const Tolerances& goal, Context& context) {
    constexpr int most_steps = 25;
    const bool quadratic = std::ranges::none_of(form_.scalars, &ScalarTerm::entropic);
    Solution solution{.point = {std::move(x), Numbers(form_.rows())}, .polished = true};
    Iterate& at = solution.point;
    for (int j = 0; j < n_; ++j) {
      const Separable::Ends box = breakpoints_.bounds(j);
      if (box.lower > box.upper) return solution;
      at.x[j] = std::clamp(at.x[j], box.lower, box.upper);
    }
    double last_move = infinity<double>;
    for (int step = 0; step < (quadratic ? 4 : most_steps); ++step) {
      linearise(at);
      for (int j = 0; j < n_; ++j) breakpoints_.absorb(j, at.x[j], gradient_[j], at.y);
      solution.assessment = assessor_.assess(at, goal);
      if (solution.assessment.shortfall(goal) <= 1) solution.outcome = Solution::Outcome::solved;
      if (!solution.solved() && !context.proceed(nullptr)) solution.outcome = Solution::Outcome::interrupted;
      if (solution.outcome != Solution::Outcome::stalled || !std::isfinite(solution.assessment.value)) break;
      // Once the rows hardly move, neither does the Hessian.
      if (step == 0 || (!quadratic && last_move > 1e-3)) form_hessian();
      Numbers target = at.x;
      if (!minimise_model(target)) break;
      last_move = search(at.x, target, quadratic);
    }
    return solution;
  }

 private:
  [[nodiscard]] double* hessian(int j) { return hessian_.data() + Index{j} * n_; }

  /// The value of a smooth term, and its first two derivatives.
  static double smooth(const ScalarTerm& term, double r, double& slope, double& curvature) {
    if (!term.entropic) {
      curvature = 1 / term.c;
      slope = r * curvature;
      return r * slope / 2;
    }
    if (std::isinf(term.hi)) return slope = curvature = std::exp(r);
    const double value = term.hi * softplus(r, slope);
    curvature = term.hi * slope * (1 - slope);
    slope *= term.hi;
    return value;
  }

  /// The gradient of all but the breakpoints.
  void linearise(Iterate& at) {
    form_.rows_at(at.x, r_);
    for (int i = 0; i < form_.rows(); ++i) {
      at.y[i] = 0;
      if (!breakpoints_.holds(i)) smooth(form_.scalars[i], r_[i], at.y[i], curvatures_[i]);
    }
    form_.smooth_gradient(at.x, gradient_);
    form_.a.add_transposed(at.y.data(), gradient_.data());
  }

  void form_hessian() {
    fill_watched(hessian_, Index{n_} * n_);
    Numbers weights;
    for (int i = 0; i < form_.rows(); ++i) {
      if (places_[i] >= 0) weights.push_back(-curvatures_[i]);
      if (places_[i] >= 0 || breakpoints_.holds(i)) continue;
      for (const SparseRows::Entry& first : form_.a.sparse.row(i)) {
        for (const SparseRows::Entry& second : form_.a.sparse.row(i))
          hessian(first.column)[second.column] += curvatures_[i] * first.value * second.value;
      }
    }
    subtract_gram({hessian_.data(), n_}, n_, n_, {data_.data(), n_}, weights.size(), weights.data(), work_);
    for (int j = 0; j < n_; ++j) {
      for (int i = 0; i < j; ++i) hessian(j)[i] = hessian(i)[j];
    }
    for (int j = 0; j < form_.p.rows(); ++j) {
      for (const SparseRows::Entry& entry : form_.p.sparse.row(j)) hessian(j)[entry.column] += entry.value;
    }
    form_.p.for_each_dense_entry([&](int i, int j, double value) { hessian(i)[j] += value; });
  }

  void move(Numbers& x, int j, double to) {
    if (to != x[j]) add_row(slopes_.data(), to - x[j], hessian(j), 0, n_);
    x[j] = to;
  }

  /// Minimises the model in each variable in turn. Returns how many reached, left or crossed a breakpoint; -1 if one
  /// ran away.
  int sweep(Numbers& x) {
    Watch::spend(Index{n_} * n_);
    int changes = 0;
    for (int j = 0; j < n_; ++j) {
      const double curvature = hessian(j)[j];
      double to = x[j];
      bool changed = false;
      for (bool going = true; going;) {
        const Separable::Ends own = breakpoints_.slopes(j, to);
        const double slope = slopes_[j] + curvature * (to - x[j]);
        const double excess = slope + own.upper < 0 ? slope + own.upper : std::max(slope + own.lower, 0.0);
        if (excess == 0) break;
        const Separable::Ends next = breakpoints_.neighbours(j, to);
        const double free = to - excess / curvature;
        to = std::clamp(free, next.lower, next.upper);
        if (!std::isfinite(to)) return -1;
        going = to != free;
        changed = changed || going || own.lower < own.upper;
      }
      changes += changed ? 1 : 0;
      move(x, j, to);
    }
    return changes;
  }

  /// A Newton step in the variables between breakpoints, each stopping at its next. Returns whether none had to.
  bool newton_step(Numbers& x) {
    constexpr double ridge = 1e-14;
    Array<int> free;
    Numbers d;
    for (int j = 0; j < n_; ++j) {
      const Separable::Ends own = breakpoints_.slopes(j, x[j]);
      if (own.lower < own.upper || !(hessian(j)[j] > 0)) continue;
      free.push_back(j);
      d.push_back(-slopes_[j] - own.lower);
    }
    const int count = free.size();
    Numbers floors(count);
    factor_.reset(count);
    for (int k = 0; k < count; ++k) {
      double* column = factor_.matrix().column(k);
      for (int i = k; i < count; ++i) column[i] = hessian(free[k])[free[i]];
      floors[k] = ridge * column[k] / 2;
      column[k] += 2 * floors[k];
    }
    factor_.factor(floors.data());
    const Numbers descent = d;
    factor_.solve(d.data());

    // Up to the first breakpoint the model is sure to fall. Beyond it, the longest step that lowers it is taken.
    double first = 1;
    for (int k = 0; k < count; ++k) {
      const Separable::Ends next = breakpoints_.neighbours(free[k], x[free[k]]);
      if (d[k] != 0) first = std::min(first, ((d[k] < 0 ? next.lower : next.upper) - x[free[k]]) / d[k]);
    }
    const Numbers from = x, slopes = slopes_;
    for (double share = 1;; share = std::max(share / 4, first * (1 + 4 * epsilon<double>))) {
      for (int k = 0; k < count; ++k) {
        const Separable::Ends next = breakpoints_.neighbours(free[k], from[free[k]]);
        move(x, free[k], std::clamp(from[free[k]] + share * d[k], next.lower, next.upper));
      }
      double change = 0;
      for (int k = 0; k < count; ++k)
        change += (x[free[k]] - from[free[k]]) * ((slopes_[free[k]] - slopes[free[k]]) / 2 - descent[k]);
      if (change < 0 || share <= first * (1 + 4 * epsilon<double>) || share < 1e-12) return first == 1;
    }
  }

  /// False if it does not end soon.
  bool minimise_model(Numbers& x) {
    constexpr int most_rounds = 40;
    // A factorisation costs about as much as n / 40 sweeps, so those go first while they still change the breakpoints.
    const int most_sweeps = 4 + n_ / 20;
    slopes_ = gradient_;
    bool exact = false;
    for (int round = 0; round < most_rounds; ++round) {
      int changes = sweep(x);
      if (changes == 0 && exact) return true;
      for (int sweeps = 1; changes > 0 && sweeps < most_sweeps; ++sweeps) changes = sweep(x);
      if (changes < 0) return false;
      exact = newton_step(x);
    }
    return false;
  }

  /// Moves x towards the target for as far as the value falls enough, and returns the largest move of a smooth row.
  double search(Numbers& x, const Numbers& target, bool quadratic) {
    constexpr double sufficient = 1e-4, surely_short = 0.1;
    Numbers d(n_), dr(form_.rows()), curved, trial(n_);
    for (int j = 0; j < n_; ++j) d[j] = target[j] - x[j];
    if (!quadratic) form_.a.multiply(d.data(), dr.data());
    double longest = 0, promised = inner(gradient_, d);
    for (int i = 0; i < dr.size(); ++i) longest = std::max(longest, form_.scalars[i].entropic ? std::abs(dr[i]) : 0);
    for (int j = 0; j < n_; ++j) promised += breakpoints_.value(j, target[j]) - breakpoints_.value(j, x[j]);
    const auto value = [&](double share) {
      double sum = 0, slope = 0, curvature = 0;
      for (int j = 0; j < n_; ++j)
        trial[j] = share == 1 ? target[j]
                              : std::clamp(x[j] + share * d[j], std::min(x[j], target[j]), std::max(x[j], target[j]));
      form_.smooth_gradient(trial, curved);
      for (int j = 0; j < n_; ++j) sum += breakpoints_.value(j, trial[j]) + (curved[j] + form_.q[j]) / 2 * trial[j];
      for (int i = 0; i < dr.size(); ++i)
        sum += breakpoints_.holds(i) ? 0 : smooth(form_.scalars[i], r_[i] + share * dr[i], slope, curvature);
      return sum;
    };
    if (longest <= surely_short) {
      x = target;
      return longest;
    }
    const double before = value(0);
    double share = 1;
    while (!(value(share) <= before + sufficient * share * promised) && share * longest > surely_short &&
           std::isfinite(longest))
      share /= 2;
    x = trial;
    return share * longest;
  }

  const Form& form_;
  int n_;
  Separable breakpoints_;
  Assessor assessor_;
  Numbers r_, curvatures_, gradient_;
  Numbers slopes_;     ///< Of the model's smooth part, at the point that it has reached.
  Array<int> places_;  ///< Of each dense row in the next.
  Numbers data_;
  Numbers hessian_;
  Numbers work_;
  DenseLdl<double> factor_;
};

}  // namespace nsdc::detail
