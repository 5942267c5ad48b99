#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>
#include <optional>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"

namespace nsdc {

/// Shor's r-algorithm: steepest descent in a space that is dilated along the difference of successive subgradients. It
/// takes any locally Lipschitz f and ignores a DC split. Memory and the work of an iteration are O(n^2). It has no
/// stationarity test, so it ends as `stalled`, on a solution too.
struct RAlgorithm {
  static constexpr const char* name = "RAlgorithm";
  static constexpr Kind needs = Kind::lipschitz;
  static constexpr bool takes_box = false;

  double dilation = 3;  ///< Above 1.
  /// The length of the first step. Unset: a tenth of the size of x0.
  std::optional<double> step = std::nullopt;
  double shrink = 0.9;  ///< In (0, 1]: multiplies a step that passes the minimum along its ray at once.
  double grow = 1.1;    ///< Above 1: multiplies the step after every third one along a ray.

  void validate() const {
    detail::require(dilation > 1 && std::isfinite(dilation), "RAlgorithm::dilation", "be finite and above 1", dilation);
    detail::require_positive("RAlgorithm::step", step);
    detail::require(shrink > 0 && shrink <= 1, "RAlgorithm::shrink", "lie in (0, 1]", shrink);
    detail::require(grow > 1 && std::isfinite(grow), "RAlgorithm::grow", "be finite and above 1", grow);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
class RAlgorithmRun {
 public:
  RAlgorithmRun(const RAlgorithm& options, Evaluator<Real>& f) : options_(options), f_(f), x_(f.start()) {}

  /// The metric degenerates in time, so the descent is begun anew from the best point while that gains.
  void run() {
    step_ = options_.step ? static_cast<Real>(*options_.step) : accuracy_.length_scale(x_) * first_step;
    do {
      descend();
      if (!return_to_best(f_, x_)) return;
      step_ = accuracy_.length_scale(x_) * restart_step;
    } while (descents_.gained(x_, restart_gain));
  }

 private:
  /// The least gain, as a multiple of the tolerance, that is worth another descent.
  static constexpr Real restart_gain = 100;
  /// A ray this long shows that the step is of the wrong order.
  static constexpr int long_ray = 15;
  static constexpr Real first_step = Real(0.1), restart_step = Real(0.01);  ///< In lengths of x.
  static constexpr Index sweeps = 5, least_window = 50;

  void descend() {
    metric_.setIdentity();
    g_ = x_.g1() - x_.g2();
    dilated_ = g_;
    progress_.mark();
    for (std::int64_t k = 1; f_.next_iteration(); ++k) {
      multiply(dilated_, direction_);
      direction_ *= 1 / length(dilated_);
      const Real reach = step_ * length(direction_);
      if (!(reach > epsilon<Real> * accuracy_.length_scale(x_)) || !follow_ray() || !dilate()) return;
      // The values rise and fall; a whole change of the metric takes some n dilations.
      if (k % (least_window + sweeps * f_.size()) == 0 && !progress_.gained(x_)) return;
    }
  }

  /// Steps along -direction until f stops falling. False if no step has a finite value.
  bool follow_ray() {
    int steps = 0;
    for (int failures = 0; failures < std::numeric_limits<Real>::digits && !f_.stopped();) {
      next_.move_to(x_.x() - step_ * direction_);
      if (!f_.evaluate(next_)) {
        step_ /= 2;
        ++failures;
        continue;
      }
      std::swap(x_, next_);
      g_ = x_.g1() - x_.g2();
      if (++steps % 3 == 0) step_ *= steps < long_ray ? static_cast<Real>(options_.grow) : 2;
      if (inner(g_, direction_) > 0 && x_.value() < next_.value()) continue;
      if (steps == 1) step_ *= static_cast<Real>(options_.shrink);
      return true;
    }
    return false;
  }

  /// B becomes B (I + (1/dilation - 1) r r'), where r is the unit vector along B' times the change of the subgradient.
  bool dilate() {
    std::swap(r_, dilated_);
    for (Index j = 0; j < f_.size(); ++j) dilated_[j] = inner(&metric_(0, j), g_.data(), f_.size());
    r_ -= dilated_;
    const Real norm = length(r_);
    if (!(norm > 0)) return false;
    r_ *= 1 / norm;
    const Real weight = static_cast<Real>(1 / options_.dilation - 1);
    multiply(r_, direction_);
    for (Index j = 0; j < f_.size(); ++j) metric_.col(j) += (weight * r_[j]) * direction_;
    dilated_ += (weight * inner(r_, dilated_)) * r_;
    return true;
  }

  void multiply(const Vector<Real>& v, Vector<Real>& product) const { product.noalias() = metric_ * v; }

  const RAlgorithm& options_;
  Evaluator<Real>& f_;
  Point<Real> x_;
  Point<Real> next_{f_.size()};
  Accuracy<Real> accuracy_{f_};
  GainMonitor<Real> descents_{f_, accuracy_};
  GainMonitor<Real> progress_{f_, accuracy_};
  Eigen::Matrix<Real, Eigen::Dynamic, Eigen::Dynamic, Eigen::ColMajor> metric_{f_.size(), f_.size()};  ///< Shor's B.
  Vector<Real> g_{Vector<Real>::Zero(f_.size())};
  Vector<Real> dilated_{g_};  ///< B' g.
  Vector<Real> r_{g_};
  Vector<Real> direction_{g_};
  Real step_ = 0;
};

}  // namespace detail

template <std::floating_point Real>
void RAlgorithm::solve(Evaluator<Real>& f) const {
  detail::RAlgorithmRun<Real>(*this, f).run();
}

#ifdef NSDC_PRECOMPILED
extern template void RAlgorithm::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
