#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

#include "nsdc/convex/restriction.hpp"
#include "nsdc/convex/separable.hpp"

namespace nsdc::detail {

/// Which variables are held at breakpoints, and which rows are taken to stay on one side of theirs. The rest is solved,
/// and what then breaks the optimality conditions is set free, until nothing does. Nothing is ever held again, so it
/// ends.
class WorkingSet {
 public:
  /// Holds the variables whose bounds are equal.
  WorkingSet(const Form& form, const Scaling& scaling)
      : form_(form),
        scaling_(scaling),
        breakpoints_(form),
        held_{Numbers(form.variables(), free), Numbers(form.rows(), free)},
        held_norms_(form.terms.size()) {
    for (int j = 0; j < form.variables(); ++j) {
      const Separable::Ends box = breakpoints_.bounds(j);
      if (box.lower == box.upper) held_.x[j] = box.lower;
    }
  }

  [[nodiscard]] bool holds_any() const {
    return std::ranges::any_of(held_.x, is_held) || std::ranges::any_of(held_.y, is_held);
  }
  [[nodiscard]] int free_variables() const {
    return form_.variables() - static_cast<int>(std::ranges::count_if(held_.x, is_held));
  }
  /// Whether what is held might be wrong.
  [[nodiscard]] bool guesses() const { return guesses_; }
  [[nodiscard]] Restriction restriction() const { return {form_, breakpoints_, held_, held_norms_}; }

  /// Without an earlier answer: every variable that has a kink, and every group under a norm, if that is most of them.
  void hold_at_kinks() {
    hold_variables(
        [&](int j) {
          const Separable::Ends box = breakpoints_.bounds(j);
          for (const Separable::Breakpoint& breakpoint : breakpoints_.of(j)) {
            if (std::isfinite(breakpoint.hi - breakpoint.lo) && breakpoint.at >= box.lower &&
                breakpoint.at <= box.upper)
              return breakpoint.at;
          }
          return free;
        },
        [](const FormTerm& /*norm*/) { return true; });
  }

  /// Those that were at a breakpoint in an earlier answer, but for any whose y says that they are about to leave.
  void hold_as_in(const Iterate& last) {
    constexpr double settled = 1e-4, nearly_leaving = 0.97;
    const double floor = scaling_.floor_at(last.x);
    const auto rests = [&](int j, double at) {
      return std::abs(last.x[j] - at) <= settled * floor * scaling_.x_units[j];
    };
    hold_variables(
        [&](int j) {
          const Separable::Ends box = breakpoints_.bounds(j);
          for (const Separable::Breakpoint& breakpoint : breakpoints_.of(j)) {
            if (!rests(j, breakpoint.at) || breakpoint.at < box.lower || breakpoint.at > box.upper) continue;
            const bool leaving = !last.y.empty() && std::isfinite(breakpoint.hi - breakpoint.lo) &&
                                 std::abs(2 * breakpoint.entry * last.y[breakpoint.row] - breakpoint.lo -
                                          breakpoint.hi) > nearly_leaving * (breakpoint.hi - breakpoint.lo);
            return leaving ? free : breakpoint.at;
          }
          return free;
        },
        [&](const FormTerm& norm) {
          for (int i = norm.row; i < norm.row + norm.size; ++i) {
            if (!rests(form_.a.single(i)->column, 0)) return false;
          }
          return true;
        });
  }

  /// The rows that are furthest from their breakpoints at x, if there are many more than can be at them.
  void hold_rows_at(const Numbers& x) {
    const int kept = rows_per_variable * free_variables() + spare_rows;
    Numbers r, distances;
    form_.rows_at(x, r);
    const auto eligible = [&](int i) {
      return form_.scalars[i].has_breakpoint() && form_.a.single(i) == nullptr &&
             std::isfinite(form_.scalars[i].slope(r[i]));
    };
    for (int i = 0; i < form_.scalars.size(); ++i) {
      if (eligible(i)) distances.push_back(std::abs(r[i]) * scaling_.y_units[i]);
    }
    if (distances.size() < 2 * kept) return;
    const double share = static_cast<double>(kept) / distances.size();
    const double threshold = quantile(std::move(distances), share, 0);
    for (int i = 0; i < form_.scalars.size(); ++i) {
      if (eligible(i) && std::abs(r[i]) * scaling_.y_units[i] > threshold) held_.y[i] = form_.scalars[i].slope(r[i]);
    }
    guesses_ = true;
    row_reach_ = threshold;
  }

  /// Completes the y of a restriction's solution, and frees what is wrongly held. Returns whether anything was.
  /// `assessor` has just assessed the point, and is left as if it had assessed the completed one.
  bool update(Iterate& at, Assessor& assessor, const Tolerances& goal) {
    Array<SparseRows::Entry> violators;  // a variable, or -1 less a term
    Array<std::uint8_t> grouped(form_.variables());
    const double noise = goal.residual * assessor.dual_size;
    for (int k = 0; k < form_.terms.size(); ++k) {
      if (held_norms_[k] == 0) continue;
      const double excess = absorb(form_.terms[k], at, assessor.gradient, grouped);
      if (excess > noise) violators.push_back({-1 - k, excess});
    }
    for (int j = 0; j < form_.variables(); ++j) {
      if (!is_held(held_.x[j]) || grouped[j] != 0) continue;
      assessor.gradient[j] = breakpoints_.absorb(j, at.x[j], assessor.gradient[j], at.y);
      const double excess = std::abs(assessor.gradient[j]) * scaling_.x_units[j];
      if (excess > noise) violators.push_back({j, excess});
    }
    free_worst(violators);
    return free_rows(assessor.r) || !violators.empty();
  }

 private:
  static constexpr double free = std::numeric_limits<double>::quiet_NaN();
  /// Holding fewer variables than this saves less than the bookkeeping costs.
  static constexpr int fewest_worth_holding = 40;
  static constexpr int first_freed = 50;  ///< More saves passes over all the data, and makes each solve larger.
  /// The rows left free at first. A vertex has one for each variable, and the others allow for its moving.
  static constexpr int rows_per_variable = 3, spare_rows = 20;

  static bool is_held(double value) { return !std::isnan(value); }

  /// Whether it is the norm of some variables that have no other breakpoint and are in no other held group.
  [[nodiscard]] bool is_group(const FormTerm& norm, const Numbers& held) const {
    for (int i = norm.row; i < norm.row + norm.size; ++i) {
      const SparseRows::Entry* single = form_.a.single(i);
      if (single == nullptr || form_.b[i] != 0 || !breakpoints_.of(single->column).empty() ||
          is_held(held[single->column]))
        return false;
    }
    return true;
  }

  template <class Place, class Rests>
  void hold_variables(const Place& place, const Rests& group_rests) {
    Numbers x = held_.x;
    Array<std::uint8_t> norms = held_norms_;
    for (int j = 0; j < x.size(); ++j) x[j] = is_held(x[j]) ? x[j] : place(j);
    for (int k = 0; k < norms.size(); ++k) {
      const FormTerm& norm = form_.terms[k];
      norms[k] = norm.kind->is_norm() && is_group(norm, x) && group_rests(norm) ? 1 : 0;
      for (int i = norm.row; i < norm.row + norm.size && norms[k] != 0; ++i) x[form_.a.single(i)->column] = 0;
    }
    const auto count = std::ranges::count_if(x, is_held);
    if (count < fewest_worth_holding || 2 * count < x.size()) return;
    held_.x = std::move(x);
    held_norms_ = std::move(norms);
    guesses_ = true;
  }

  /// Sets the y of a held group to the point of its ball that best cancels the gradient, and returns what is left.
  double absorb(const FormTerm& norm, Iterate& at, Numbers& gradient, Array<std::uint8_t>& grouped) const {
    double* y = &at.y[norm.row];
    for (int i = 0; i < norm.size; ++i)
      y[i] = -gradient[form_.a.single(norm.row + i)->column] / form_.a.single(norm.row + i)->value;
    const double share = std::min(1.0, norm.weight / std::sqrt(inner(y, y, norm.size)));
    double excess = 0;
    for (int i = 0; i < norm.size; ++i) {
      const int j = form_.a.single(norm.row + i)->column;
      y[i] *= share;
      gradient[j] *= 1 - share;
      grouped[j] = 1;
      excess = std::hypot(excess, gradient[j] * scaling_.x_units[j]);
    }
    return excess;
  }

  /// At most doubles the working set.
  void free_worst(Array<SparseRows::Entry>& violators) {
    sort_by_value(violators);
    int room = std::max(free_variables(), first_freed);
    for (int k = violators.size() - 1; k >= 0 && room > 0; --k) {
      const int which = violators[k].column;
      if (which >= 0) {
        held_.x[which] = free;
        --room;
        continue;
      }
      const FormTerm& norm = form_.terms[-1 - which];
      held_norms_[-1 - which] = 0;
      for (int i = norm.row; i < norm.row + norm.size; ++i) held_.x[form_.a.single(i)->column] = free;
      room -= (norm.size + 3) / 4;
    }
  }

  /// If a row has crossed its breakpoint, it is freed with those that have come near theirs.
  bool free_rows(const Numbers& r) {
    const auto clearance = [&](int i) {
      return (held_.y[i] == form_.scalars[i].hi ? r[i] : -r[i]) * scaling_.y_units[i];
    };
    bool crossed = false;
    for (int i = 0; i < form_.scalars.size(); ++i) crossed = crossed || (is_held(held_.y[i]) && clearance(i) < 0);
    for (int i = 0; i < form_.scalars.size() && crossed; ++i) {
      if (is_held(held_.y[i]) && clearance(i) < row_reach_) held_.y[i] = free;
    }
    return crossed;
  }

  const Form& form_;
  const Scaling& scaling_;
  Separable breakpoints_;
  Iterate held_;
  Array<std::uint8_t> held_norms_;
  double row_reach_ = 0;  ///< Rows this near their breakpoints were left free at first.
  bool guesses_ = false;
};

}  // namespace nsdc::detail
