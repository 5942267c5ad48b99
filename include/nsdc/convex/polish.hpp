#pragma once

#include <algorithm>
#include <cmath>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/newton_step.hpp"
#include "nsdc/convex/terms/scalar.hpp"

namespace nsdc::detail {

/// Newton's method on a guess of which rows are at their breakpoints: each y is held at an end of its interval, or is
/// free and then its row holds exactly. Where that proves wrong the guess is changed, as in a primal-dual active-set
/// method. The regularisation keeps the step short where the guess leaves freedom.
class Polish {
 public:
  Polish(const Form& form, const Scaling& scaling, NewtonStep& newton, Assessor& assessor, Context& context)
      : form_(form), scaling_(scaling), newton_(newton), assessor_(assessor), context_(context) {}

  Iterate point;
  Assessment assessment;

  /// The step holds the linearisation at `from` of all but the piecewise terms. Returns whether the guess held.
  bool run(const Iterate& from, Array<Activity> activities, double balance, const Tolerances& goal, int most_rounds) {
    for (int round = 0, last_changes = 2 * form_.rows(); round < most_rounds && context_.proceed(nullptr); ++round) {
      step_from(from, activities, balance, goal);
      const int changes = correct(activities);
      for (const FormTerm& term : form_.other_terms()) term.kind->make_dual_feasible(form_, term, &point.y[term.row]);
      assessment = assessor_.assess(point, goal);
      if (changes == 0) return std::isfinite(assessment.value);
      if (changes > last_changes) break;
      last_changes = changes;
    }
    return assessment.shortfall(goal) <= 1;
  }

 private:
  void step_from(const Iterate& from, const Array<Activity>& activities, double balance, const Tolerances& goal) {
    constexpr double rigid = 1e40;
    point = from;
    for (int i = 0; i < activities.size(); ++i) {
      const ScalarTerm& term = form_.scalars[i];
      if (!term.entropic && activities[i] != Activity::between)
        point.y[i] = activities[i] == Activity::at_lo ? term.lo : term.hi;
    }
    assessor_.assess(point, goal);
    for (int i = 0; i < activities.size(); ++i) {
      const ScalarTerm& term = form_.scalars[i];
      if (term.entropic) continue;
      const bool held = activities[i] != Activity::between;
      newton_.model.h[i] = held ? rigid * balance / (scaling_.y_units[i] * scaling_.y_units[i]) : term.c;
      newton_.g()[i] = held ? 0 : assessor_.r[i] - term.c * point.y[i];
    }
    newton_.factor(balance);
    newton_.solve(assessor_.gradient, assessor_, epsilon<double>);
    for (int j = 0; j < form_.variables(); ++j) point.x[j] += newton_.dx()[j];
    for (int i = 0; i < form_.rows(); ++i) {
      if (i >= activities.size() || activities[i] == Activity::between || form_.scalars[i].entropic)
        point.y[i] += newton_.dy()[i];
    }
  }

  /// Changes the guess where it is wrong by more than rounding, and moves y into its intervals.
  int correct(Array<Activity>& activities) {
    constexpr double noise = 1e-13;
    form_.rows_at(point.x, assessor_.r);
    int changes = 0;
    for (int i = 0; i < activities.size(); ++i) {
      const ScalarTerm& term = form_.scalars[i];
      const double y = point.y[i];
      const double excess = y - (point.y[i] = std::clamp(y, term.lo, term.hi));
      if (term.entropic) continue;
      if (activities[i] == Activity::between) {
        if (std::abs(excess) <= noise * assessor_.dual_size * scaling_.y_units[i]) continue;
        activities[i] = excess < 0 ? Activity::at_lo : Activity::at_hi;
      } else {
        if (static_cast<int>(activities[i]) * (assessor_.r[i] - term.c * y) >= -noise * assessor_.row_size(i)) continue;
        activities[i] = Activity::between;
      }
      ++changes;
    }
    return changes;
  }

  const Form& form_;
  const Scaling& scaling_;
  NewtonStep& newton_;
  Assessor& assessor_;
  Context& context_;
};

}  // namespace nsdc::detail
