#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "nsdc/convex/form.hpp"

namespace nsdc::detail {

/// The breakpoints of a form that lie in single variables, as bounds and l1 penalties do. Together they make a convex
/// piecewise linear function of each variable.
class Separable {
 public:
  /// One row's share: the slope of the function is greater by hi - lo to the right of `at` than to the left.
  struct Breakpoint {
    int row;
    double entry;
    double at;
    double lo;
    double hi;
  };

  explicit Separable(const Form& form) : form_(form), starts_(form.variables() + 2, 0) {
    for (int i = 0; i < form.scalars.size(); ++i) {
      if (holds(i)) ++starts_[form.a.single(i)->column + 2];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    breakpoints_.resize(starts_.back());
    for (int i = 0; i < form.scalars.size(); ++i) {
      if (!holds(i)) continue;
      const auto [j, entry] = *form.a.single(i);
      const double first = entry * form.scalars[i].lo, second = entry * form.scalars[i].hi;
      breakpoints_[starts_[j + 1]++] = {i, entry, 0.0 - form.b[i] / entry, std::min(first, second),
                                        std::max(first, second)};
    }
  }

  /// Whether the row is one of them.
  [[nodiscard]] bool holds(int i) const {
    return i < form_.scalars.size() && form_.scalars[i].has_breakpoint() && form_.a.single(i) != nullptr;
  }

  [[nodiscard]] std::span<const Breakpoint> of(int j) const {
    return {breakpoints_.data() + starts_[j], breakpoints_.data() + starts_[j + 1]};
  }

  /// The two ends of an interval.
  struct Ends {
    double lower;
    double upper;
  };

  [[nodiscard]] Ends bounds(int j) const {
    Ends box{-infinity<double>, infinity<double>};
    for (const Breakpoint& breakpoint : of(j)) {
      if (std::isinf(breakpoint.lo)) box.lower = std::max(box.lower, breakpoint.at);
      if (std::isinf(breakpoint.hi)) box.upper = std::min(box.upper, breakpoint.at);
    }
    return box;
  }

  /// The slopes to the left and to the right of x, which is within the bounds.
  [[nodiscard]] Ends slopes(int j, double x) const {
    Ends sums{0, 0};
    for (const Breakpoint& breakpoint : of(j)) {
      sums.lower += x > breakpoint.at ? breakpoint.hi : breakpoint.lo;
      sums.upper += x < breakpoint.at ? breakpoint.lo : breakpoint.hi;
    }
    return sums;
  }

  /// The nearest breakpoints strictly on either side of x.
  [[nodiscard]] Ends neighbours(int j, double x) const {
    Ends nearest{-infinity<double>, infinity<double>};
    for (const Breakpoint& breakpoint : of(j)) {
      if (breakpoint.at < x) nearest.lower = std::max(nearest.lower, breakpoint.at);
      if (breakpoint.at > x) nearest.upper = std::min(nearest.upper, breakpoint.at);
    }
    return nearest;
  }

  [[nodiscard]] double value(int j, double x) const {
    double sum = 0;
    for (const Breakpoint& breakpoint : of(j))
      sum += x == breakpoint.at ? 0 : (x - breakpoint.at) * (x > breakpoint.at ? breakpoint.hi : breakpoint.lo);
    return sum;
  }

  /// Sets the y of variable j's rows so as to cancel `gradient`, which is without them, and returns what is left.
  double absorb(int j, double x, double gradient, Numbers& y) const {
    for (const Breakpoint& breakpoint : of(j)) {
      const double slope = x == breakpoint.at  ? std::clamp(0.0, breakpoint.lo, breakpoint.hi)
                           : x > breakpoint.at ? breakpoint.hi
                                               : breakpoint.lo;
      y[breakpoint.row] = slope;
      gradient += slope;
    }
    for (const Breakpoint& breakpoint : of(j)) {
      double& slope = y[breakpoint.row];
      if (x == breakpoint.at) {
        const double moved = std::clamp(slope - gradient, breakpoint.lo, breakpoint.hi);
        gradient = moved == slope - gradient ? 0 : gradient + (moved - slope);
        slope = moved;
      }
      slope = std::clamp(slope / breakpoint.entry, form_.scalars[breakpoint.row].lo, form_.scalars[breakpoint.row].hi);
    }
    return gradient;
  }

 private:
  const Form& form_;
  Array<int> starts_;
  Array<Breakpoint> breakpoints_;
};

}  // namespace nsdc::detail
