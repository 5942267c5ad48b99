#pragma once
// A convex quadratic plus a kink in each variable, in a finite box, minimised again and again under changing linear
// terms. Coordinate descent from the last answer does that many times faster than a solver that starts from the model.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/lifting.hpp"
#include "nsdc/global/quadratic.hpp"
#include "nsdc/global/run.hpp"

namespace nsdc::detail::global {

class BoxQuadratic {
 public:
  /// The model's objective, if it has this shape and there is no other constraint. It need not be convex yet.
  [[nodiscard]] static std::optional<BoxQuadratic> of(const LiftedModel& lifted, Run& run) {
    const Algebra& algebra = lifted.algebra;
    const int n = lifted.variables;
    for (int j = 0; j < algebra.size(); ++j) {
      if (j < n ? !is_bounded(algebra.ranges[j]) : algebra.confined[j] != 0) return std::nullopt;
    }
    const std::optional<QuadraticPart> part = quadratic_part(algebra, lifted.objective, true, n, run);
    if (!part || std::ranges::any_of(part->columns, [&](int j) { return j >= n; })) return std::nullopt;
    BoxQuadratic made(n, run);
    for (int j = 0; j < part->q.order; ++j) {
      for (int i = 0; i < part->q.order; ++i) made.q_[part->columns[j]][part->columns[i]] = part->q[j][i];
    }
    made.constant_ = part->rest.constant;
    for (const auto [j, weight] : part->rest.entries) {
      const Definition& d = algebra.definitions[j];
      if (j < n) {
        made.c_[j] = weight;
        continue;
      }
      if (d.f.atom == nullptr || !d.f.breaks_at_zero() || weight < 0) return std::nullopt;
      const Definition& argument = algebra.definitions[d.entries[0].column];
      const bool shifted = argument.kind == Algebra::Kind::linear && argument.entries.size() == 1;
      const auto [variable, factor] = shifted ? argument.entries[0] : d.entries[0];
      if (variable >= n || width(made.kinks_[variable].slopes) > 0) return std::nullopt;
      const Interval slopes{d.f.tangent(-1).slope, d.f.tangent(1).slope};
      made.kinks_[variable] = {shifted ? -argument.constant / factor : 0, scaled(weight * factor, slopes)};
    }
    return made;
  }

  [[nodiscard]] const Numbers& x() const { return x_; }

  /// Adds weight (a'x + b)^2, which cancels a concave square.
  void add_square(double weight, const Numbers& a, double b) {
    for (int j = 0; j < a.size(); ++j) cancelled_[j] += weight * a[j] * a[j];
    for (int j = 0; j < a.size(); ++j) {
      add_row(q_[j], weight * a[j], a.data(), 0, a.size());
      const auto is_noise = [&](int i) {
        return q_[j][i] * q_[j][i] <= rounding * rounding * cancelled_[i] * cancelled_[j];
      };
      auto& [first, end] = bands_[j] = {0, a.size()};
      while (first < j && is_noise(first)) ++first;
      while (end > j + 1 && is_noise(end - 1)) --end;
    }
    add_row(c_.data(), 2 * weight * b, a.data(), 0, a.size());
    constant_ += weight * b * b;
  }

  /// A Q^-1 A' for the rows of A; nothing if Q is singular.
  [[nodiscard]] std::optional<Symmetric> inverse_between(const Array<Numbers>& rows) const {
    constexpr double least_pivot = 1e-6;  // relative to the diagonal
    const int n = q_.order;
    const bool diagonal = std::ranges::all_of(bands_, [](const auto& band) { return band.second - band.first == 1; });
    Numbers floors(n);
    for (int j = 0; j < n; ++j) {
      floors[j] = least_pivot * (q_[j][j] + cancelled_[j]);
      if (!(q_[j][j] > floors[j])) return std::nullopt;
    }
    DenseLdl<double> factor;
    if (!diagonal) {
      factor.reset(n);
      std::copy(q_.entries.begin(), q_.entries.end(), factor.matrix().data);
      if (factor.factor(floors.data()) > 0) return std::nullopt;
    }
    Symmetric product(rows.size());
    for (int k = 0; k < rows.size(); ++k) {
      Numbers solved = rows[k];
      for (int j = 0; j < n && diagonal; ++j) solved[j] /= q_[j][j];
      if (!diagonal) factor.solve(solved.data());
      for (int i = 0; i < rows.size(); ++i) product[k][i] = inner(rows[i], solved);
    }
    return product;
  }

  struct Minimum {
    double bound;  ///< Every point z of the box has at least this value plus (z - x)'Q(z - x).
    bool accurate;
  };

  /// With this linear term added. It ends within `accuracy`, or sooner the further the bound is above `level`.
  [[nodiscard]] Minimum minimum(Numbers c, double accuracy, double level) {
    constexpr int most_sweeps = 1000;
    constexpr double spare = 0.1;  // of the excess over the level
    const int n = c.size();
    add_row(c.data(), 1.0, c_.data(), 0, n);
    for (int sweep = 0;; ++sweep) {
      for (int j = 0; j < n; ++j) {
        const double step = best_entry(j, c[j] + 2 * (qx_[j] - q_[j][j] * x_[j]), std::max(0.0, q_[j][j])) - x_[j];
        if (step == 0) continue;
        x_[j] += step;
        add_row(qx_.data(), step, q_[j], bands_[j].first, bands_[j].second);
        run_->work += (bands_[j].second - bands_[j].first) / 3;
      }
      // The quadratic is at least its tangent, and with that the variables are independent.
      double value = constant_, gap = 0, size = std::abs(constant_);
      for (int j = 0; j < n; ++j) {
        const double slope = c[j] + 2 * qx_[j], least = best_entry(j, slope, 0);
        value += (c[j] + qx_[j]) * x_[j] + kinks_[j].at(x_[j]);
        gap += slope * (x_[j] - least) + kinks_[j].at(x_[j]) - kinks_[j].at(least);
        size += (std::abs(c[j]) + std::abs(qx_[j]) + width(kinks_[j].slopes)) * extent(run_->box[j]);
      }
      run_->work += 15 * n;
      const bool accurate = gap <= accuracy + spare * std::max(value - gap - level, 0.0);
      if (accurate || sweep == most_sweeps || !run_->poll()) return {value - gap - n * rounding * size, accurate};
    }
  }

 private:
  struct Bend {
    double point = 0;
    Interval slopes{0, 0};

    [[nodiscard]] double at(double x) const { return (x - point) * (x < point ? slopes.lower : slopes.upper); }
  };

  BoxQuadratic(int n, Run& run) : q_(n), c_(n), cancelled_(n), bands_(n), kinks_(n), x_(n), qx_(n), run_(&run) {}

  /// Where curvature x^2 + slope x and the kink are least.
  [[nodiscard]] double best_entry(int j, double slope, double curvature) const {
    const Bend& kink = kinks_[j];
    const double right = slope + kink.slopes.upper, left = slope + kink.slopes.lower, own = 2 * curvature * kink.point;
    const double free = right + own < 0  ? -right / (2 * curvature)
                        : left + own > 0 ? -left / (2 * curvature)
                                         : kink.point;
    return nearest(run_->box[j], free);
  }

  Symmetric q_;
  Numbers c_;
  Numbers cancelled_;                 ///< Of each diagonal entry.
  Array<std::pair<int, int>> bands_;  ///< Of each column: outside these rows it is only rounding error.
  double constant_ = 0;
  Array<Bend> kinks_;
  Numbers x_;
  Numbers qx_;
  Run* run_;
};

}  // namespace nsdc::detail::global
