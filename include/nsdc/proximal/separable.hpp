#pragma once
// The terms in single variables, which the first-order methods take exactly, so that kinks and bounds are met exactly.

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/model/interval.hpp"
#include "nsdc/proximal/stretch.hpp"

namespace nsdc::detail {

/// cost x + curvature (x - target)^2 / 2 + max(lo (x - centre), hi (x - centre)), for x in [lower, upper].
struct EntryTerm {
  double cost = 0, curvature = 0, target = 0;
  double centre = 0, lo = 0, hi = 0;
  double lower = -infinity<double>, upper = infinity<double>;

  [[nodiscard]] double value(double x) const {
    return cost * x + curvature * (x - target) * (x - target) / 2 + (x > centre ? hi : lo) * (x - centre);
  }

  /// The subdifferential, but for the bounds.
  [[nodiscard]] Interval slopes(double x) const {
    const double smooth = cost + curvature * (x - target);
    return {smooth + (x > centre ? hi : lo), smooth + (x < centre ? lo : hi)};
  }

  /// The subgradient of least size, where the rest of the objective has the slope g.
  [[nodiscard]] double residual(double x, double g) const {
    const Interval own = slopes(x);
    return (x > lower ? std::max(g + own.lower, 0.0) : 0) + (x < upper ? std::min(g + own.upper, 0.0) : 0);
  }
};

/// Such a term for each variable. A group of arrays is empty while no variable has that part.
class SeparableTerms {
 public:
  explicit SeparableTerms(int count = 0) : size_(count) {}

  Numbers costs;
  Numbers curvatures, targets;
  Numbers centres, los, his;
  Numbers lower, upper;
  double rest = 0;  ///< The least value of the squares that share a variable.

  void resize(int count) {
    size_ = count;
    for (Numbers* part : {&costs, &curvatures, &targets, &centres, &los, &his}) part->resize(part->empty() ? 0 : count);
    if (!lower.empty()) make_box();
  }

  [[nodiscard]] EntryTerm operator[](int j) const {
    EntryTerm term;
    if (!costs.empty()) term.cost = costs[j];
    if (!curvatures.empty()) term.curvature = curvatures[j], term.target = targets[j];
    if (!los.empty()) term.centre = centres[j], term.lo = los[j], term.hi = his[j];
    if (!lower.empty()) term.lower = lower[j], term.upper = upper[j];
    return term;
  }

  void add_cost(int j, double cost) {
    if (cost == 0) return;
    costs.resize(size_);
    costs[j] += cost;
  }

  void add_square(int j, double curvature, double target) {
    if (curvature == 0) return;
    curvatures.resize(size_);
    targets.resize(size_);
    const double share = curvature / (curvatures[j] + curvature), distance = target - targets[j];
    rest += share * curvatures[j] * distance * distance / 2;
    curvatures[j] += curvature;
    targets[j] += share * distance;
  }

  /// Reserves the variable's one kink for this place. False if it is elsewhere.
  bool place_kink(int j, double centre) {
    if (placed_.size() < size_) {
      for (Numbers* part : {&centres, &los, &his}) part->resize(size_);
      placed_.resize(size_);
    }
    if (placed_[j] != 0) return centres[j] == centre;
    placed_[j] = 1;
    centres[j] = centre;
    return true;
  }

  /// A kink of `factor` times the distance from that place.
  void add_kink(int j, double factor, double lo, double hi) {
    los[j] += factor * (factor > 0 ? lo : hi);
    his[j] += factor * (factor > 0 ? hi : lo);
  }

  /// Whether the variable has neither a kink nor a bound.
  [[nodiscard]] bool is_free(int j) const {
    return (j >= placed_.size() || placed_[j] == 0) &&
           (lower.empty() || (std::isinf(lower[j]) && std::isinf(upper[j])));
  }

  void make_box() {
    lower.resize(size_, -infinity<double>);
    upper.resize(size_, infinity<double>);
  }

  void project(Numbers& x) const {
    for (int j = 0; j < lower.size(); ++j) x[j] = std::min(std::max(x[j], lower[j]), upper[j]);
  }

  /// Whether the variables differ only in their costs and their targets.
  [[nodiscard]] bool has_uniform_shape() const {
    for (const Numbers* part : {&curvatures, &centres, &los, &his, &lower, &upper}) {
      if (!is_uniform(*part)) return false;
    }
    return true;
  }

  [[nodiscard]] double value(const Numbers& x) const { return rest + value(x, {0, x.size(), 0}); }

  /// Without the rest.
  [[nodiscard]] double value(const Numbers& all, Stretch s) const {
    const double* x = &all[s.first];
    double sum = costs.empty() ? 0 : inner(&costs[s.first], x, s.count);
    if (!curvatures.empty()) {
      const double *curvature = &curvatures[s.common], *target = &targets[s.first];
      sum += packed_sum(
                 s.count,
                 [&](auto at) -> Pack<double> { return at(curvature) * (at(x) - at(target)) * (at(x) - at(target)); }) /
             2;
    }
    if (los.empty()) return sum;
    const double *centre = &centres[s.common], *lo = &los[s.common], *hi = &his[s.common];
    return sum + packed_sum(s.count, [&](auto at) -> Pack<double> {
             return (at(lo) * (at(x) - at(centre))).max(at(hi) * (at(x) - at(centre)));
           });
  }

  /// The proximal map of x - step g, where the steps are `factor` times the units. Pointers start at the stretch.
  void descend(const double* x, const double* g, const double* units, double factor, double* out, Stretch s,
               bool with_squares = true) const {
    const int count = s.count;
    for (int j = 0; j < count; ++j) out[j] = x[j] - factor * units[j] * g[j];
    if (!costs.empty()) {
      const double* cost = &costs[s.first];
      for (int j = 0; j < count; ++j) out[j] -= factor * units[j] * cost[j];
    }
    const double* curvature = with_squares && !curvatures.empty() ? &curvatures[s.common] : nullptr;
    if (curvature != nullptr) {
      const double* target = &targets[s.first];
      for (int j = 0; j < count; ++j)
        out[j] = target[j] + (out[j] - target[j]) / (1 + factor * units[j] * curvature[j]);
    }
    if (!los.empty()) {
      const double *centre = &centres[s.common], *lo = &los[s.common], *hi = &his[s.common];
      const auto shrink = [&](int j, double step) {
        out[j] = std::min(std::max(centre[j], out[j] - step * hi[j]), out[j] - step * lo[j]);
      };
      if (curvature != nullptr) {
        for (int j = 0; j < count; ++j) shrink(j, factor * units[j] / (1 + factor * units[j] * curvature[j]));
      } else {
        for (int j = 0; j < count; ++j) shrink(j, factor * units[j]);
      }
    }
    if (lower.empty()) return;
    const double *least = &lower[s.common], *most = &upper[s.common];
    for (int j = 0; j < count; ++j) out[j] = std::min(std::max(out[j], least[j]), most[j]);
  }

 private:
  int size_;
  Array<std::uint8_t> placed_;
};

}  // namespace nsdc::detail
