#pragma once
// The terms in single variables, which the first-order methods take exactly, so that kinks and bounds are met exactly.

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/model/interval.hpp"

namespace nsdc::detail {

/// The sum over the entries before `count` of the Pack `term(at)`, where `at(array)` is a Pack of some of that array's
/// entries. A compiler may not vectorise a sum by itself.
template <class Term>
[[nodiscard]] double packed_sum(int count, const Term& term, int first = 0) {
  Pack<double> sums = Pack<double>::Zero();
  int i = first;
  for (; i + pack_size <= count; i += pack_size) sums += term([i](const Numbers& a) { return load(&a[i]); });
  double sum = sums.sum();
  for (; i < count; ++i) sum += term([i](const Numbers& a) { return Pack<double>(a[i], a[i], a[i], a[i]); })[0];
  return sum;
}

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
    for (Numbers* part : {&centres, &los, &his}) part->resize(size_);
    placed_.resize(size_);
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

  [[nodiscard]] double value(const Numbers& x) const { return rest + value(x, 0, x.size()); }

  /// Of the variables from `first` to `end`, without the rest.
  [[nodiscard]] double value(const Numbers& x, int first, int end) const {
    const auto square = [&](auto at) -> Pack<double> {
      return at(curvatures) * (at(x) - at(targets)) * (at(x) - at(targets));
    };
    const auto kink = [&](auto at) -> Pack<double> {
      return (at(los) * (at(x) - at(centres))).max(at(his) * (at(x) - at(centres)));
    };
    return (costs.empty() ? 0 : inner(&costs[first], &x[first], end - first)) +
           (curvatures.empty() ? 0 : packed_sum(end, square, first) / 2) +
           (los.empty() ? 0 : packed_sum(end, kink, first));
  }

  /// The proximal map of x - step g, for the variables from `first` to `end`, whose steps are `factor` times their
  /// units. Each part has a loop of its own, so the range should fit the first cache.
  void descend(const double* x, const double* g, const double* units, double factor, double* out, int first, int end,
               bool with_squares = true) const {
    for (int j = first; j < end; ++j) out[j] = x[j] - factor * units[j] * g[j];
    if (const double* cost = costs.data(); !costs.empty()) {
      for (int j = first; j < end; ++j) out[j] -= factor * units[j] * cost[j];
    }
    const double *curvature = curvatures.data(), *target = targets.data();
    const bool curved = with_squares && !curvatures.empty();
    if (curved) {
      for (int j = first; j < end; ++j)
        out[j] = target[j] + (out[j] - target[j]) / (1 + factor * units[j] * curvature[j]);
    }
    const double *centre = centres.data(), *lo = los.data(), *hi = his.data();
    const auto shrink = [&](int j, double step) {
      out[j] = std::min(std::max(centre[j], out[j] - step * hi[j]), out[j] - step * lo[j]);
    };
    if (!los.empty() && curved) {
      for (int j = first; j < end; ++j) shrink(j, factor * units[j] / (1 + factor * units[j] * curvature[j]));
    } else if (!los.empty()) {
      for (int j = first; j < end; ++j) shrink(j, factor * units[j]);
    }
    if (const double *least = lower.data(), *most = upper.data(); !lower.empty()) {
      for (int j = first; j < end; ++j) out[j] = std::min(std::max(out[j], least[j]), most[j]);
    }
  }

  static constexpr int block = 512;  ///< Such a range.

 private:
  int size_;
  Array<std::uint8_t> placed_;
};

}  // namespace nsdc::detail
