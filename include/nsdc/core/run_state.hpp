#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "nsdc/core/divergence.hpp"
#include "nsdc/core/fall_ray.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// The state of one run: the work done, the limits on it, the best point, and why the run ended.
template <std::floating_point Real>
class RunState {
 public:
  RunState(const Settings& settings, Vector<Real> x0) : settings_(settings) { result_.x = std::move(x0); }

  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] Result<Vector<Real>>& result() { return result_; }
  [[nodiscard]] const Result<Vector<Real>>& result() const { return result_; }
  [[nodiscard]] bool stopped() const { return stopped_; }

  [[nodiscard]] Real first_value() const { return divergence_.first_value(); }
  [[nodiscard]] const Divergence<Real>& divergence() const { return divergence_; }

  /// For `Progress`. The text must outlive the run.
  void set_phase(std::string_view phase) { phase_ = phase; }

  /// Says that x is confined to a finite box, where nothing is unbounded.
  void confine() { confined_ = true; }

  /// Ends the run. The first reason stands.
  void stop(Status status, std::string_view message) {
    if (std::exchange(stopped_, true)) return;
    result_.status = status;
    result_.message = message;
  }

  /// Whether the run may go on, after a look at the stop token and the clock.
  [[nodiscard]] bool poll() {
    if (settings_.stop.stop_requested()) stop(Status::cancelled, "a stop was requested");
    if (settings_.max_seconds < infinity<double> && seconds() >= settings_.max_seconds) {
      stop(Status::time_limit, "max_seconds was reached");
    }
    return !stopped_;
  }

  /// Whether this callable may be called once more.
  [[nodiscard]] bool affords(const CallCount& calls) {
    if (calls.total() >= settings_.max_evaluations) stop(Status::evaluation_limit, "max_evaluations was reached");
    return !stopped_;
  }

  void count(CallCount& calls, bool subgradient) {
    ++(subgradient ? calls.subgradient : calls.value);
    result_.evaluations = std::max(result_.evaluations, calls.total());
  }

  [[nodiscard]] bool next_iteration() {
    if (result_.iterations >= settings_.max_iterations) stop(Status::iteration_limit, "max_iterations was reached");
    // Each evaluation polls, and a look at the clock can cost as much as a cheap function.
    const bool evaluating = std::exchange(evaluations_before_, result_.evaluations) < result_.evaluations;
    if (!evaluating || settings_.on_iteration || settings_.stop.stop_requested()) {
      if (poll() && settings_.on_iteration) report_progress();
    }
    if (!stopped_) ++result_.iterations;
    return !stopped_;
  }

  /// Takes note of a finite value, and says whether it is the new best.
  bool record(const Point<Real>& point) { return record(point, 0, point.x().size()); }

  /// The same for a point that differs from the best one only in the variables [first, end).
  template <class Evaluated>
  bool record(const Evaluated& point, Index first, Index end) {
    const Real value = point.value();
    if (std::isnan(result_.value)) {
      note_start(point);
      trusted_noise_ = point.noise();
    } else if (result_.value - value > point.noise()) {
      trusted_noise_ = point.noise();
    } else if (value >= result_.value || point.noise() > 2 * trusted_noise_) {
      return false;  // A gain within the noise counts only where the noise has not grown.
    }
    std::copy(point.x().data() + first, point.x().data() + end, result_.x.data() + first);
    result_.value = value;
    if (static_cast<long double>(value) <= static_cast<long double>(settings_.target)) {
      stop(Status::target_reached, "the value is at or below the target");
    }
    note_fall(point.x(), point.norm(), value);
    return true;
  }

  /// Takes note of a value at a point that is feasible but for rounding, and ends the run if f falls without end.
  void note_fall(const Vector<Real>& x, Real norm, Real value) {
    if (confined_ || !(value < lowest_)) return;
    lowest_ = value;
    if (divergence_.note(norm, value)) ray_.note(x, value);
    if (!divergence_.endless()) return;
    if (!divergence_.steady()) ray_.aim_at(x, value);
    stop_diverged();
  }

  /// Ends a run whose fall the method can follow no further. `look_ahead` has the last word.
  void stop_diverged() {
    diverged_ = diverged_ || !stopped_;
    stop(Status::unbounded, "the values keep falling far from the start: the problem seems unbounded below");
  }

  /// Tests that verdict, if it was reached. A steady fall stands unless the ray refutes it; a huge value stands only
  /// if the ray leads on to overflow. `probe` evaluates and records a point, and returns its `RayValue`.
  template <class Probe>
  void look_ahead(const Vector<Real>& start, const Probe& probe) {
    if (!std::exchange(diverged_, false)) return;
    stopped_ = false;
    confine();
    if (divergence_.steady() ? ray_.refutes(start, lowest_, probe) : !ray_.is_open(start, probe)) {
      stop(Status::stalled,
           "the values fell too far for the method to follow, but not without end as far as was seen; x is not "
           "certified. Bound or rescale the variables");
    }
    stop_diverged();
  }

  /// Takes note of a point under constraints: a feasible one beats any other, and of the others the least violation
  /// wins.
  template <class Evaluated>
  void record_constrained(const Evaluated& point, Real violation, bool feasible) {
    if (std::isnan(result_.value)) {
      note_start(point);
      result_.feasible = false;
      result_.violation = infinity<Real>;
    }
    if (feasible) {
      if (!std::exchange(result_.feasible, true)) result_.value = infinity<Real>;
      if (record(point, 0, point.x().size())) result_.violation = violation;
    } else if (!result_.feasible && (violation < result_.violation || std::isnan(result_.value))) {
      result_.x = point.x();
      result_.value = point.value();
      result_.violation = violation;
    }
  }

  [[nodiscard]] double seconds() const { return std::chrono::duration<double>(Clock::now() - began_).count(); }

 private:
  using Clock = std::chrono::steady_clock;

  template <class Evaluated>
  void note_start(const Evaluated& start) {
    divergence_.start(start.norm(), start.value(), std::abs(start.f1()) + std::abs(start.f2()));
  }

  void report_progress() {
    const auto report = [&](const Eigen::VectorXd& x) {
      return settings_.on_iteration({result_.iterations, result_.evaluations, seconds(),
                                     static_cast<double>(result_.value), x, static_cast<double>(result_.violation),
                                     phase_});
    };
    bool cancel = false;
    if constexpr (std::same_as<Real, double>) {
      cancel = report(result_.x);
    } else {
      reported_x_ = result_.x.template cast<double>();
      cancel = report(reported_x_);
    }
    if (cancel) stop(Status::cancelled, "on_iteration stopped the run");
  }

  const Settings& settings_;
  Clock::time_point began_ = Clock::now();
  Result<Vector<Real>> result_;
  Eigen::VectorXd reported_x_;
  std::string_view phase_;
  std::int64_t evaluations_before_ = 0;  ///< When the last iteration began.
  Real trusted_noise_ = 0;
  Divergence<Real> divergence_;
  FallRay<Real> ray_;
  Real lowest_ = infinity<Real>;  ///< That it has been told of.
  bool confined_ = false;
  bool diverged_ = false;
  bool stopped_ = false;
};

}  // namespace nsdc::detail
