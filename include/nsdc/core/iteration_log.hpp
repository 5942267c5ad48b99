#pragma once

#include <array>
#include <cstdint>
#include <cstdio>
#include <ostream>
#include <string_view>

#include "nsdc/core/require.hpp"
#include "nsdc/core/settings.hpp"

namespace nsdc {

/// A callback that prints a table of the run: `{.on_iteration = nsdc::IterationLog(std::cout)}`.
class IterationLog {
 public:
  /// A line for every `period`-th iteration, and for the first of each phase. The stream must outlive the run.
  explicit IterationLog(std::ostream& out, std::int64_t period = 1) : out_(&out), period_(period) {
    detail::require(period >= 1, "IterationLog: the period", "be at least 1", period);
  }

  void operator()(const Progress& progress) {
    if (progress.iterations == 0) {
      *out_ << "iteration evaluations              value     change  violation   seconds  phase\n";
      value_ = progress.value;
    } else if (progress.iterations % period_ != 0 && progress.phase == phase_) {
      return;
    }
    std::array<char, 128> line{};  // leaves the caller's format flags alone
    std::snprintf(line.data(), line.size(), "%9lld %11lld %18.10e %10.2e %10.2e %9.3f  ",
                  static_cast<long long>(progress.iterations), static_cast<long long>(progress.evaluations),
                  progress.value, progress.value - value_, progress.violation, progress.seconds);
    *out_ << line.data() << progress.phase;
    if (progress.nodes) {
      std::snprintf(line.data(), line.size(), ": %lld nodes, bound %.10g, gap %.2e",
                    static_cast<long long>(*progress.nodes), progress.bound, progress.gap);
      *out_ << line.data();
    }
    *out_ << std::endl;  // NOLINT(performance-avoid-endl): it is read as it grows
    value_ = progress.value;
    phase_ = progress.phase;
  }

 private:
  std::ostream* out_;
  std::int64_t period_;
  double value_ = 0;
  std::string_view phase_;
};

}  // namespace nsdc
