#pragma once
// Euclidean norms and second-order cones, for the first-order methods.

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "nsdc/proximal/stretch.hpp"
#include "nsdc/proximal/term.hpp"

namespace nsdc::detail {

/// The weighted norms of groups of rows, which are laid out so that the loops run over the groups.
class NormTerms final : public ProximalTerm {
 public:
  NormTerms(int rows, Numbers weights, int width)
      : ProximalTerm(rows),
        width_(width),
        groups_(rows / width),
        weights_(std::move(weights)),
        uniform_(is_uniform(weights_)) {}

  void reweigh(const Numbers& weights) override { uniform_ = is_uniform(weights_ = weights); }

  [[nodiscard]] double typical_slope(double /*r*/) const override {
    return std::sqrt(inner(weights_, weights_) / size);
  }

  void share_steps(double* steps) const override {
    for (int k = 0; k < groups_; ++k) {
      double inverses = 0;
      for (int i = k; i < size; i += groups_) inverses += 1 / steps[i];
      for (int i = k; i < size; i += groups_) steps[i] = width_ / inverses;
    }
  }

  [[nodiscard]] int groups() const override { return groups_; }
  void dual_prox(double* v, RowSteps steps) override { dual_prox_of_groups(v, steps, 0, groups_); }

  void dual_prox_of_groups(double* v, RowSteps /*steps*/, int first, int count) override {
    constexpr double tiny = std::numeric_limits<double>::min();
    const int rows = size, groups = groups_;
    const double* weights = &weights_[uniform_ ? 0 : first];
    int k = 0;
    for (; k + pack_size <= count; k += pack_size) {
      Pack<double> squares = Pack<double>::Constant(tiny);
      for (int i = k; i < rows; i += groups) squares += load(v + i) * load(v + i);
      const Pack<double> shares = (load(weights + k) / squares.sqrt()).min(1.0);
      for (int i = k; i < rows; i += groups) store<double>(v + i, shares * load(v + i));
    }
    for (; k < count; ++k) {
      const double share = std::min(weights[k] / (norm(v, k) + tiny), 1.0);
      for (int i = k; i < rows; i += groups) v[i] *= share;
    }
  }

  bool snap(const double* y, double* r) const override {
    constexpr double inside = 1 - 1e-12;
    for (int k = 0; k < groups_; ++k) {
      if (norm(y, k) >= inside * weights_[k]) continue;
      for (int i = k; i < size; i += groups_) r[i] = 0;
    }
    return true;
  }

  [[nodiscard]] double conjugate(const double* /*y*/) const override { return 0; }

  [[nodiscard]] double value(const double* r, double& /*violation*/) override {
    double sum = 0;
    for (int k = 0; k < groups_; ++k) sum += weights_[k] * norm(r, k);
    return sum;
  }

 private:
  [[nodiscard]] double norm(const double* r, int k) const {
    double squares = 0;
    for (int i = k; i < size; i += groups_) squares += r[i] * r[i];
    return std::sqrt(squares);
  }

  int width_;
  int groups_;
  Numbers weights_;
  bool uniform_;
};

/// r[0] + |the rest| <= 0; or, rotated, |the rest|^2 <= 2 r[0] r[1] with both at most 0.
class ConeTerm final : public ProximalTerm {
 public:
  ConeTerm(int rows, bool rotated) : ProximalTerm(rows), rotated_(rotated) {}

  [[nodiscard]] bool is_constraint() const override { return true; }
  [[nodiscard]] double conjugate(const double* /*y*/) const override { return 0; }

  void dual_prox(double* v, RowSteps /*steps*/) override {
    turn(v);
    if (const double norm = std::sqrt(inner(v + 1, v + 1, size - 1)); norm > v[0]) {
      v[0] = std::max((v[0] + norm) / 2, 0.0);
      for (int i = 1; i < size && norm > 0; ++i) v[i] *= v[0] / norm;
    }
    turn(v);
  }

  [[nodiscard]] double value(const double* r, double& violation) override {
    std::array<double, 2> heads{r[0], r[1]};
    turn(heads.data());
    violation = std::max(violation, heads[0] + std::sqrt(heads[1] * heads[1] + inner(r + 2, r + 2, size - 2)));
    return 0;
  }

 private:
  /// Between the heads of a rotated cone and those of a standard one, either way.
  void turn(double* v) const {
    if (!rotated_) return;
    const double sum = (v[0] + v[1]) / std::numbers::sqrt2;
    v[1] = (v[0] - v[1]) / std::numbers::sqrt2;
    v[0] = sum;
  }

  bool rotated_;
};

}  // namespace nsdc::detail
