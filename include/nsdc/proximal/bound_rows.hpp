#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "nsdc/proximal/splitting.hpp"

namespace nsdc::detail {

/// Constraints on single variables that have become their bounds, and the way back to their multipliers.
class BoundRows {
 public:
  /// factor x + offset is 0, or at most 0. Its multiplier has the place `entry`. False, with nothing changed, if that
  /// contradicts the bounds so far.
  bool add(SeparableTerms& own, int entry, int variable, double factor, double offset, bool equation) {
    own.make_box();
    const double at = 0.0 - offset / factor;
    const double lower = equation || factor < 0 ? std::max(own.lower[variable], at) : own.lower[variable];
    const double upper = equation || factor > 0 ? std::min(own.upper[variable], at) : own.upper[variable];
    if (lower > upper) return false;
    own.lower[variable] = lower;
    own.upper[variable] = upper;
    rows_.push_back({factor, at, entry, variable, equation});
    return true;
  }

  /// What is left of each variable's slope goes to the first of its rows that can hold it. A certificate has no
  /// objective, and holds at any point. `done` marks the variables whose slope has been taken, by these rows or others.
  void write_multipliers(const SeparableTerms& own, const FirstOrderState& state, Numbers& multipliers,
                         Array<std::uint8_t>& done) const {
    const bool certificate = state.outcome == FirstOrderState::Outcome::infeasible;
    if (!rows_.empty()) done.resize(state.x.size());
    for (const Row& row : rows_) {
      const int j = row.variable;
      EntryTerm unbounded = own[j];
      unbounded.lower = -(unbounded.upper = infinity<double>);
      const double slope = certificate ? state.gradient[j] : unbounded.residual(state.x[j], state.gradient[j]);
      const double place = certificate ? (slope > 0 ? own.lower[j] : own.upper[j]) : state.x[j];
      if (done[j] != 0 || place != row.at || !(row.equation || slope * row.factor < 0)) continue;
      multipliers[row.entry] = -slope / row.factor;
      done[j] = 1;
    }
  }

 private:
  struct Row {
    double factor, at;
    int entry, variable;
    bool equation;
  };

  Array<Row> rows_;
};

}  // namespace nsdc::detail
