#pragma once

#include <cstdint>
#include <ostream>
#include <string_view>

namespace nsdc {

/// Why a run ended. The result holds the best point seen in every case.
enum class Status : std::uint8_t {
  converged,           ///< The method's stationarity test passed.
  target_reached,      ///< A value at or below Settings::target was found.
  iteration_limit,     ///< Settings::max_iterations, or the method's own number of iterations.
  evaluation_limit,    ///< Settings::max_evaluations.
  time_limit,          ///< Settings::max_seconds.
  cancelled,           ///< By Settings::stop or Settings::on_iteration.
  stalled,             ///< No more progress was found, and nothing is certified.
  unbounded,           ///< The values kept falling past the threshold.
  non_finite,          ///< A NaN or an infinity at the start.
  infeasible,          ///< It is proved that no point satisfies the constraints.
  locally_infeasible,  ///< The search found no point that satisfies the constraints; there may be one.
};

/// What a converged run claims about its point, each to the tolerance and weakest first.
enum class Stationarity : std::uint8_t {
  none,      ///< Nothing: the run did not converge.
  critical,  ///< The subdifferentials of f1 and f2 meet.
  clarke,    ///< The Clarke subdifferential of f holds zero. For a convex f, this is a global minimum.
  global,    ///< No feasible point is better by more than the gap of Global.
};

/// One of the two components of f = f1 - f2. A problem with one callable has only f1.
enum class Part : std::uint8_t { f1, f2 };

[[nodiscard]] constexpr std::string_view to_string(Status status) {
  switch (status) {
    case Status::converged:
      return "converged";
    case Status::target_reached:
      return "target_reached";
    case Status::iteration_limit:
      return "iteration_limit";
    case Status::evaluation_limit:
      return "evaluation_limit";
    case Status::time_limit:
      return "time_limit";
    case Status::cancelled:
      return "cancelled";
    case Status::stalled:
      return "stalled";
    case Status::unbounded:
      return "unbounded";
    case Status::non_finite:
      return "non_finite";
    case Status::infeasible:
      return "infeasible";
    case Status::locally_infeasible:
      return "locally_infeasible";
  }
  return "unknown";
}

[[nodiscard]] constexpr std::string_view to_string(Stationarity claim) {
  switch (claim) {
    case Stationarity::none:
      return "none";
    case Stationarity::critical:
      return "critical";
    case Stationarity::clarke:
      return "clarke";
    case Stationarity::global:
      return "global";
  }
  return "unknown";
}

[[nodiscard]] constexpr std::string_view to_string(Part part) { return part == Part::f1 ? "f1" : "f2"; }

inline std::ostream& operator<<(std::ostream& out, Status status) { return out << to_string(status); }
inline std::ostream& operator<<(std::ostream& out, Stationarity claim) { return out << to_string(claim); }
inline std::ostream& operator<<(std::ostream& out, Part part) { return out << to_string(part); }

}  // namespace nsdc
