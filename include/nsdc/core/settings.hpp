#pragma once

#include <Eigen/Core>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/core/stop.hpp"

namespace nsdc {

/// The value of a count that sets no limit.
inline constexpr std::int64_t unlimited = std::numeric_limits<std::int64_t>::max();

/// What Settings::on_iteration sees. It is in double for every scalar type; `x` is valid only during the call.
struct Progress {
  std::int64_t iterations;   ///< Completed so far: 0 at the first call.
  std::int64_t evaluations;  ///< The most calls of any one callable.
  double seconds;
  double value;                 ///< f at `x`.
  const Eigen::VectorXd& x;     ///< The best point so far.
  double violation;             ///< Of the constraints at `x`; 0 without any.
  std::string_view phase = {};  ///< The part of the method that is at work; empty if it has only one.
  // While Global is at work:
  std::optional<std::int64_t> nodes = {};                   ///< Searched so far.
  double bound = -std::numeric_limits<double>::infinity();  ///< No feasible point is better; in the sense of `value`.
  double gap = std::numeric_limits<double>::infinity();     ///< Between the two, relative to |value|.
};

/// A callable that takes a `const Progress&` and returns nothing, or true to stop the run.
class IterationCallback {
 public:
  IterationCallback() = default;
  IterationCallback(std::nullptr_t) {}

  template <class F>
    requires(!std::same_as<F, IterationCallback> && std::invocable<F&, const Progress&>)
  IterationCallback(F callback) {
    if constexpr (std::is_void_v<std::invoke_result_t<F&, const Progress&>>) {
      std::function<void(const Progress&)> observe = std::move(callback);
      if (!observe) return;
      call_ = [observe = std::move(observe)](const Progress& progress) {
        observe(progress);
        return false;
      };
    } else {
      call_ = std::move(callback);
    }
  }

  explicit operator bool() const { return static_cast<bool>(call_); }
  bool operator()(const Progress& progress) const { return call_(progress); }

 private:
  std::function<bool(const Progress&)> call_;
};

/// What every method obeys. Name only what you change: `{.target = 0, .max_seconds = 2}`.
struct Settings {
  /// Relative accuracy asked of the stationarity test. Unset: `default_tolerance` of the scalar type.
  std::optional<double> tolerance = std::nullopt;
  /// Stop at the first evaluation with f <= target at a feasible point.
  double target = -std::numeric_limits<double>::infinity();
  std::int64_t max_iterations = unlimited;
  /// The most calls of any one callable. The default is only there so that every run ends.
  std::int64_t max_evaluations = 100'000'000;
  /// Wall-clock time. A call of the user's function is never interrupted.
  double max_seconds = std::numeric_limits<double>::infinity();
  /// For every random choice.
  std::uint64_t seed = 0;
  StopToken stop = {};  ///< A std::stop_token, where the standard library has one.
  /// Called before each iteration. Return true to stop the run.
  IterationCallback on_iteration = {};
  /// The constraint violation that counts as feasible. Unset: it follows the scalar type.
  std::optional<double> feasibility_tolerance = std::nullopt;
  /// Whether to fill `Result::aggregate`. That takes a little memory for each iteration.
  bool aggregate_weights = false;
};

/// About half the digits of the type: 1e-8 for double.
template <std::floating_point Real>
inline constexpr Real default_tolerance = static_cast<Real>(std::numeric_limits<Real>::digits <= 24   ? 1e-5
                                                            : std::numeric_limits<Real>::digits <= 53 ? 1e-8
                                                                                                      : 1e-10);

namespace detail {

inline void validate(const Settings& settings) {
  const double tolerance = settings.tolerance.value_or(0);
  const double feasibility = settings.feasibility_tolerance.value_or(0);
  require(tolerance >= 0 && std::isfinite(tolerance), "Settings::tolerance", "be finite and at least 0", tolerance);
  require(!std::isnan(settings.target), "Settings::target", "be a number", settings.target);
  require(settings.max_iterations >= 0, "Settings::max_iterations", "be at least 0", settings.max_iterations);
  require(settings.max_evaluations >= 1, "Settings::max_evaluations", "be at least 1 (the start is always evaluated)",
          settings.max_evaluations);
  require(settings.max_seconds >= 0, "Settings::max_seconds", "be at least 0", settings.max_seconds);
  require(feasibility >= 0, "Settings::feasibility_tolerance", "be at least 0", feasibility);
}

}  // namespace detail
}  // namespace nsdc
