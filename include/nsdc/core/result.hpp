#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <ostream>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/core/status.hpp"

namespace nsdc {

/// The calls of one callable.
struct CallCount {
  std::int64_t value = 0;        ///< Of `f(x)`.
  std::int64_t subgradient = 0;  ///< Of `f(x, g)` and `f.along(x, d, g)`.

  [[nodiscard]] std::int64_t total() const { return value + subgradient; }
  bool operator==(const CallCount&) const = default;
};

/// The calls of each component.
struct Calls {
  CallCount f1;
  CallCount f2;

  [[nodiscard]] CallCount& of(Part part) { return part == Part::f1 ? f1 : f2; }
  bool operator==(const Calls&) const = default;
};

/// The weight of one call's subgradient in an aggregate.
struct CallWeight {
  std::int64_t call = 0;  ///< Of f (or f1), counted from 0, with and without subgradients.
  double weight = 0;
};

/// One of the methods that ran on a problem of expressions.
struct StageReport {
  std::string method;
  std::string reason;  ///< Why it ran.
  Status status = Status::stalled;
  double seconds = 0;
};

/// The outcome of `minimize`. X is a plain column vector with the scalar and the size of x0.
template <class X = Eigen::VectorXd>
  requires std::floating_point<typename X::Scalar>
struct Result {
  using Real = typename X::Scalar;

  X x;                                                  ///< The best point seen.
  Real value = std::numeric_limits<Real>::quiet_NaN();  ///< f at `x`.
  Status status = Status::stalled;
  std::string message;  ///< Why the run ended, in words.
  std::int64_t iterations = 0;
  std::int64_t evaluations = 0;  ///< The most calls of any one callable.
  Calls calls;
  double seconds = 0;
  /// The norm of the last aggregate subgradient that the method tested; infinite if there was none.
  Real residual = std::numeric_limits<Real>::infinity();
  Stationarity stationarity = Stationarity::none;
  Real violation = 0;             ///< The largest violation of a constraint at `x`.
  std::optional<Part> nonconvex;  ///< A component whose own values and subgradients contradict its convexity.
  bool feasible = true;           ///< Whether `x` satisfies the constraints, to the feasibility tolerance.
  std::string method = {};        ///< The name of what ran.
  /// A proved bound on the minimum, up to the dual residual's tolerance; minus infinity where there is none.
  Real lower_bound = -std::numeric_limits<Real>::infinity();
  /// One for each entry of each constraint c, in the order given, for the Lagrangian f + sum of multiplier times c.
  /// Empty where the method has none.
  Eigen::Matrix<Real, Eigen::Dynamic, 1> multipliers = {};
  /// With `Settings::aggregate_weights`: the calls that make up the last aggregate subgradient, in their order. The
  /// weights are positive and sum to 1. Empty where the method has none.
  std::vector<CallWeight> aggregate = {};
  /// For a problem of expressions: what ran, in order. The rest of `seconds` went to reading the model.
  std::vector<StageReport> stages = {};
  bool gap_closed = false;  ///< See `globally_optimal`.

  [[nodiscard]] bool converged() const { return status == Status::converged; }
  /// Whether `lower_bound` proves that `value` is the global minimum, to the tolerance or the gap that was asked.
  [[nodiscard]] bool globally_optimal() const { return gap_closed && converged(); }
};

namespace detail {

/// The same result for another type of vector.
template <class To, class From>
[[nodiscard]] Result<To> converted(Result<From> r) {
  if constexpr (std::same_as<To, From>) {
    return r;
  } else {
    using Real = typename To::Scalar;
    return {r.x.template cast<Real>(),
            static_cast<Real>(r.value),
            r.status,
            std::move(r.message),
            r.iterations,
            r.evaluations,
            r.calls,
            r.seconds,
            static_cast<Real>(r.residual),
            r.stationarity,
            static_cast<Real>(r.violation),
            r.nonconvex,
            r.feasible,
            std::move(r.method),
            static_cast<Real>(r.lower_bound),
            r.multipliers.template cast<Real>(),
            std::move(r.aggregate),
            std::move(r.stages),
            r.gap_closed};
  }
}

}  // namespace detail

template <class X>
std::ostream& operator<<(std::ostream& out, const Result<X>& result) {
  constexpr Eigen::Index most_shown = 8;
  std::ostringstream text;  // leaves the caller's format flags alone
  text.precision(std::min(10, std::numeric_limits<typename X::Scalar>::digits10));
  text << "status       " << result.status << ": " << result.message << "\nvalue        " << result.value;
  if (result.lower_bound > -std::numeric_limits<typename X::Scalar>::infinity())
    text << "\nlower_bound  " << result.lower_bound;
  text << "\nx           ";
  for (Eigen::Index i = 0; i < std::min(result.x.size(), most_shown); ++i) text << ' ' << result.x[i];
  if (result.x.size() > most_shown) text << " ... (" << result.x.size() << " in all)";
  text.precision(3);
  if (result.violation != 0) text << "\nviolation    " << result.violation;
  text << "\nmethod       " << result.method;
  for (std::size_t k = 0; k < result.stages.size() && result.stages.size() > 1; ++k)
    text << (k == 0 ? "; the stages were " : ", ") << result.stages[k].method << " (" << result.stages[k].seconds
         << " s)";
  text << "\nstationarity " << result.stationarity << ", residual " << result.residual << "\nwork         "
       << result.iterations << " iterations, " << result.evaluations << " evaluations, " << result.seconds << " s";
  return out << text.str();
}

}  // namespace nsdc
