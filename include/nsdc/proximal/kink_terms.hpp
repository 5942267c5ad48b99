#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/proximal/stretch.hpp"
#include "nsdc/proximal/term.hpp"

namespace nsdc::detail {

[[nodiscard]] inline Kink weighted(Kink kink, double weight) {
  return weight > 0 ? Kink{weight * kink.lo, weight * kink.hi, kink.c / weight} : Kink{0, 0, kink.c};
}

/// A Kink of each row. Either all of them are constraints, or none is.
class KinkTerms final : public ProximalTerm {
 public:
  /// One kink may stand for all.
  KinkTerms(int rows, Array<Kink> kinks) : ProximalTerm(rows), plain_(kinks[0]), kinks_(std::move(kinks)) {}

  void reweigh(const Numbers& weights) override {
    kinks_.resize(is_uniform(weights) ? 1 : size);
    for (int i = 0; i < kinks_.size(); ++i) kinks_[i] = weighted(plain_, weights[i]);
  }

  [[nodiscard]] bool is_constraint() const override { return plain_.c == 0 && std::isinf(plain_.hi - plain_.lo); }
  [[nodiscard]] bool is_smooth() const override {
    return std::all_of(kinks_.begin(), kinks_.end(), [](const Kink& k) { return k.c > 0; });
  }
  [[nodiscard]] bool is_quadratic() const override { return std::isinf(plain_.lo) && std::isinf(plain_.hi); }
  [[nodiscard]] double typical_slope(double r) const override {
    double sum = 0;
    for (const Kink& k : kinks_) sum += is_constraint() ? 0 : (k.slope(r) - k.slope(-r)) / 2;
    return sum / kinks_.size();
  }

  void share_steps(double* /*steps*/) const override {}

  [[nodiscard]] int groups() const override { return size; }
  void dual_prox(double* v, RowSteps steps) override { dual_prox_of_groups(v, steps, 0, size); }

  void dual_prox_of_groups(double* v, RowSteps steps, int first, int count) override {
    for_each_row(first, count,
                 [&](int i, Kink k) { v[i] = std::min(std::max(v[i] / (1 + steps[i] * k.c), k.lo), k.hi); });
  }

  [[nodiscard]] double conjugate(const double* y) const override {
    if (kinks_.size() == 1) return kinks_[0].c * inner(y, y, size) / 2;
    double sum = 0;
    for (int i = 0; i < size; ++i) sum += kinks_[i].c * y[i] * y[i] / 2;
    return sum;
  }

  [[nodiscard]] double value(const double* r, double& violation) override {
    double sum = 0, worst = violation;
    for_each_row(0, size, [&](int i, Kink k) {
      const double slope = k.slope(r[i]);
      if (std::isinf(slope)) worst = std::max(worst, std::abs(r[i]));
      if (!std::isinf(slope)) sum += slope * (r[i] - k.c * slope / 2);
    });
    violation = worst;
    return sum;
  }

  /// Beyond a bend the curvature is that of a parabola which lies above.
  double derivatives(const double* r, double* slopes, double* curvatures) const override {
    for_each_row(0, size, [&](int i, Kink k) { slopes[i] = std::min(std::max(r[i] / k.c, k.lo), k.hi); });
    if (curvatures != nullptr) {
      for_each_row(0, size,
                   [&](int i, Kink k) { curvatures[i] = slopes[i] == r[i] / k.c ? 1 / k.c : slopes[i] / r[i]; });
    }
    return inner(slopes, r, size) - conjugate(slopes);
  }

 private:
  template <class Work>
  void for_each_row(int first, int rows, const Work& work) const {
    if (const Kink only = kinks_[0]; kinks_.size() == 1) {
      for (int i = 0; i < rows; ++i) work(i, only);
    } else {
      for (int i = 0; i < rows; ++i) work(i, kinks_[first + i]);
    }
  }

  Kink plain_;
  Array<Kink> kinks_;
};

}  // namespace nsdc::detail
