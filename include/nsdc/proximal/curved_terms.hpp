#pragma once
// Exponentials, logistic losses and powers, whose proximal maps are roots of an equation in one number.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>

#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/proximal/term.hpp"

namespace nsdc::detail {

/// The root in [low, high] of a rising function `f(u, slope)`, by Newton's method, with bisection where that is slow.
/// An infinite end is found by ever longer steps.
template <class Function>
[[nodiscard]] double rising_root(const Function& f, double u, double low, double high) {
  constexpr int most_steps = 200;
  constexpr double deep_cut = 1.0 / 64;  // towards an end at 0, near which a root may be very near
  double last_move = infinity<double>;
  for (int step = 0; step < most_steps; ++step) {
    double slope = 0;
    const double value = f(u, slope);
    if (value == 0) return u;
    (value < 0 ? low : high) = u;
    double next = u - value / slope;
    if (std::abs(next - u) <= 2 * epsilon<double> * std::abs(u) && std::isfinite(slope)) return u;
    if (!(next > low && next < high && 2 * std::abs(next - u) < last_move)) {
      next = std::isinf(high - low) ? u - std::copysign(1 + 4 * std::abs(u), value)
             : low == 0             ? deep_cut * high
                                    : (low + high) / 2;
    }
    if (next == low || next == high) return u;
    last_move = std::abs(next - std::exchange(u, next));
  }
  return u;
}

/// The argmin over u >= 0 of t power(u) + (u - z)^2 / 2.
[[nodiscard]] inline double power_prox(Power power, double z, double t) {
  if (t == 0 || (power.exponent > 1 && z <= 0)) return std::max(z, 0.0);
  if (power.exponent == 0) return z > 0 ? (z + std::sqrt(z * z + 4 * t)) / 2 : 2 * t / (std::sqrt(z * z + 4 * t) - z);
  const auto optimality = [&](double u, double& slope) {
    const double own = power.slope(u);
    slope = 1 + t * power.curvature(u, own);
    return u - z + t * own;
  };
  return rising_root(optimality, z > 0 ? z : 1, 0, infinity<double>);
}

/// One such function of each row, with a weight.
class CurvedTerms final : public PrimalTerm {
 public:
  enum class Shape : std::uint8_t { exponential, logistic, power };

  CurvedTerms(Shape shape, Numbers weights, Power power = {0})
      : PrimalTerm(weights.size()), shape_(shape), weights_(std::move(weights)), power_(power) {}

  /// A power is not, for it has a domain.
  [[nodiscard]] bool is_smooth() const override { return shape_ != Shape::power; }
  [[nodiscard]] double typical_slope(double /*r*/) const override {
    return std::sqrt(inner(weights_, weights_) / size);
  }
  void share_steps(double* /*steps*/) const override {}

  double derivatives(const double* r, double* slopes, double* curvatures) const override {
    double sum = 0;
    for (int i = 0; i < size; ++i) {
      double slope = 0;
      sum += weights_[i] * at(r[i], slope);
      slopes[i] = weights_[i] * slope;
      if (curvatures != nullptr) curvatures[i] = weights_[i] * curvature(slope);
    }
    return sum;
  }

 private:
  double at(double u, double& slope) const {
    if (shape_ == Shape::power) return u < 0 ? infinity<double> : power_.value(u);
    return shape_ == Shape::logistic ? softplus(u, slope) : slope = std::exp(u);
  }

  [[nodiscard]] double curvature(double slope) const { return shape_ == Shape::logistic ? slope * (1 - slope) : slope; }

  double prox(double* u, RowSteps pulls) override {
    for (int i = 0; i < size; ++i) {
      const double z = u[i], t = weights_[i] / pulls[i];
      const auto optimality = [&](double trial, double& slope) {
        double own = 0;
        at(trial, own);
        slope = 1 + t * curvature(own);
        return trial - z + t * own;
      };
      u[i] = shape_ == Shape::power ? power_prox(power_, z, t)
             : t > 0 ? rising_root(optimality, z, shape_ == Shape::logistic ? z - t : -infinity<double>, z)
                     : z;
    }
    return value_at(u);
  }

  [[nodiscard]] double value_at(const double* r) override {
    double sum = 0, slope = 0;
    for (int i = 0; i < size; ++i) sum += weights_[i] > 0 ? weights_[i] * at(r[i], slope) : 0;
    return sum;
  }

  Shape shape_;
  Numbers weights_;
  Power power_;
};

/// power(r[0]) + r[1] <= 0.
class PowerEpigraph final : public PrimalTerm {
 public:
  explicit PowerEpigraph(Power power) : PrimalTerm(2), power_(power) {}

  [[nodiscard]] bool is_constraint() const override { return true; }
  void share_steps(double* /*steps*/) const override {}

 private:
  /// The multiplier t of the constraint is a root, and gives u[0] by the map of the power.
  double prox(double* u, RowSteps pulls) override {
    const double z = u[0], level = u[1], ratio = pulls[1] / pulls[0];
    u[0] = std::max(z, 0.0);
    if (power_.value(u[0]) + level <= 0) return 0;
    const auto slack = [&](double t, double& slope) {
      u[0] = power_prox(power_, z, ratio * t);
      const double own = power_.slope(u[0]);
      slope = 1 + (u[0] > 0 ? ratio * own * own / (1 + ratio * t * power_.curvature(u[0], own)) : 0);
      return t - level - power_.value(u[0]);
    };
    last_ = rising_root(slack, last_, 0, infinity<double>);
    u[0] = power_prox(power_, z, ratio * last_);
    u[1] = level - last_;
    last_ = last_ > 0 ? last_ : 1;
    return 0;
  }

  [[nodiscard]] double value_at(const double* r) override {
    return r[0] < 0 ? infinity<double> : power_.value(r[0]) + r[1];
  }

  Power power_;
  double last_ = 1;
};

}  // namespace nsdc::detail
