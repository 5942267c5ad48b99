#pragma once
// A bound on a linear program from any multipliers, however they were found (Neumaier and Shcherbina, "Safe bounds in
// linear and mixed-integer linear programming").

#include <cmath>
#include <span>

#include "nsdc/global/problem.hpp"

namespace nsdc::detail::global {

class SafeBound {
 public:
  /// The least of c'z over the box and the rows is at least b'y plus the least of (c - A'y)'z over the box alone.
  /// Each of `multipliers` names a row, and has the sign of a finite side of it: positive for the lower one.
  double operator()(std::span<const Entry> cost, const Rows& rows, const Array<Entry>& multipliers, const Box& box,
                    const Numbers& z) {
    residuals_.assign(box.size(), 0);
    sizes_.assign(box.size(), 0);
    const auto add = [&](std::span<const Entry> row, double factor) {
      for (const auto [j, value] : row) {
        residuals_[j] += factor * value;
        sizes_[j] += std::abs(factor * value);
      }
    };
    add(cost, 1);
    double bound = 0, size = 0;
    for (const auto [i, y] : multipliers) {
      add(rows[i], -y);
      const double term = y * (y > 0 ? rows.sides[i].lower : rows.sides[i].upper);
      bound += term;
      size += std::abs(term);
    }
    for (int j = 0; j < box.size(); ++j) {
      if (sizes_[j] == 0) continue;
      const double r = residuals_[j], error = rounding * sizes_[j];
      double term = 0;
      if (std::abs(r) > 4 * error || extent(box[j]) < remote) {
        term = (Interval{r - error, r + error} * box[j]).lower;
      } else {
        // However small a residual is, times an infinite side it voids the bound. One within the rounding error of
        // its own terms is that of coefficients a few roundings away, which is as well as the model's are known.
        term = -4 * error * std::abs(z[j]);
      }
      bound += term;
      size += std::abs(term);
    }
    bound -= rounding * size;
    size_ = size;
    return std::isnan(bound) ? -inf : bound;
  }

  /// Of the terms of the last bound.
  [[nodiscard]] double size() const { return size_; }

  /// c - A'y, of the last bound.
  [[nodiscard]] const Numbers& residuals() const { return residuals_; }

  /// How fast that bound at least grows as column j leaves the side of the box where it was taken, which is the lower
  /// one if this is positive.
  [[nodiscard]] double reduced_cost(int j) const {
    const double r = residuals_[j], error = rounding * sizes_[j];
    return std::abs(r) > 4 * error ? r - std::copysign(error, r) : 0;
  }

 private:
  static constexpr double remote = 1e12;  ///< A side of the box beyond this is as good as infinite.

  double size_ = 0;
  Numbers residuals_;
  Numbers sizes_;
};

}  // namespace nsdc::detail::global
