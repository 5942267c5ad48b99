#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "nsdc/convex/form.hpp"

namespace nsdc::detail {

/// The corners of a form that lie in single variables, as bounds and l1 penalties do. Together they make a convex
/// piecewise linear function of each variable.
class Separable {
 public:
  /// One row's share: the slope of the function is greater by hi - lo to the right of `at` than to the left.
  struct Corner {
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
    corners_.resize(starts_.back());
    for (int i = 0; i < form.scalars.size(); ++i) {
      if (!holds(i)) continue;
      const auto [j, entry] = *form.a.single(i);
      const double first = entry * form.scalars[i].lo, second = entry * form.scalars[i].hi;
      corners_[starts_[j + 1]++] = {i, entry, 0.0 - form.b[i] / entry, std::min(first, second),
                                    std::max(first, second)};
    }
  }

  /// Whether the row is one of them.
  [[nodiscard]] bool holds(int i) const {
    return i < form_.scalars.size() && form_.scalars[i].has_corner() && form_.a.single(i) != nullptr;
  }

  [[nodiscard]] std::span<const Corner> of(int j) const {
    return {corners_.data() + starts_[j], corners_.data() + starts_[j + 1]};
  }

  /// The two ends of an interval.
  struct Ends {
    double lower;
    double upper;
  };

  [[nodiscard]] Ends bounds(int j) const {
    Ends box{-infinity<double>, infinity<double>};
    for (const Corner& corner : of(j)) {
      if (std::isinf(corner.lo)) box.lower = std::max(box.lower, corner.at);
      if (std::isinf(corner.hi)) box.upper = std::min(box.upper, corner.at);
    }
    return box;
  }

  /// The slopes to the left and to the right of x, which is within the bounds.
  [[nodiscard]] Ends slopes(int j, double x) const {
    Ends sums{0, 0};
    for (const Corner& corner : of(j)) {
      sums.lower += x > corner.at ? corner.hi : corner.lo;
      sums.upper += x < corner.at ? corner.lo : corner.hi;
    }
    return sums;
  }

  /// The nearest corners strictly on either side of x.
  [[nodiscard]] Ends neighbours(int j, double x) const {
    Ends nearest{-infinity<double>, infinity<double>};
    for (const Corner& corner : of(j)) {
      if (corner.at < x) nearest.lower = std::max(nearest.lower, corner.at);
      if (corner.at > x) nearest.upper = std::min(nearest.upper, corner.at);
    }
    return nearest;
  }

  [[nodiscard]] double value(int j, double x) const {
    double sum = 0;
    for (const Corner& corner : of(j))
      sum += x == corner.at ? 0 : (x - corner.at) * (x > corner.at ? corner.hi : corner.lo);
    return sum;
  }

  /// Sets the y of variable j's rows so as to cancel `gradient`, which is without them, and returns what is left.
  double absorb(int j, double x, double gradient, Numbers& y) const {
    for (const Corner& corner : of(j)) {
      const double slope = x == corner.at  ? std::clamp(0.0, corner.lo, corner.hi)
                           : x > corner.at ? corner.hi
                                           : corner.lo;
      y[corner.row] = slope;
      gradient += slope;
    }
    for (const Corner& corner : of(j)) {
      double& slope = y[corner.row];
      if (x == corner.at) {
        const double moved = std::clamp(slope - gradient, corner.lo, corner.hi);
        gradient = moved == slope - gradient ? 0 : gradient + (moved - slope);
        slope = moved;
      }
      slope = std::clamp(slope / corner.entry, form_.scalars[corner.row].lo, form_.scalars[corner.row].hi);
    }
    return gradient;
  }

 private:
  const Form& form_;
  Array<int> starts_;
  Array<Corner> corners_;
};

}  // namespace nsdc::detail
