// Watches a long search: Ctrl-C, a time limit, and a line of progress now and then.
#pragma once

#include <chrono>
#include <csignal>
#include <cstdio>
#include <limits>

namespace support {

/// From its construction on, Ctrl-C asks the search to stop instead of ending the program.
class Monitor {
 public:
  explicit Monitor(double max_seconds = std::numeric_limits<double>::infinity()) : max_seconds_(max_seconds) {
    // The handler stays: a wrapper script may pass on a signal that the terminal has delivered already.
    std::signal(SIGINT, [](int) { interrupted = 1; });
  }

  bool should_stop() {
    stopped_ = stopped_ || interrupted != 0 || seconds() >= max_seconds_;
    return stopped_;
  }

  /// For a search on scaled data: what its objective is multiplied by in the lines of progress.
  void set_unit(double unit) { unit_ = unit; }

  /// Writes to standard error at most once a second, so that short runs stay quiet.
  void progress(const char* stage, double objective) {
    if (line_due()) std::fprintf(stderr, "%6.0f s  %s: %.10g\n", last_line_, stage, unit_ * objective);
  }

  /// The same, for a stage that knows what share of it is done.
  void progress(const char* stage, double done, double objective) {
    if (line_due())
      std::fprintf(stderr, "%6.0f s  %s, %.0f%%: %.10g\n", last_line_, stage, 100 * done, unit_ * objective);
  }

  /// Says whether the search was cut short, and returns the program's exit status.
  int finish() const {
    if (!stopped_) return 0;
    std::printf("%s: this is the best so far\n", interrupted != 0 ? "interrupted" : "time limit");
    return interrupted != 0 ? 128 + SIGINT : 0;
  }

 private:
  using Clock = std::chrono::steady_clock;
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

  bool line_due() {
    if (seconds() < last_line_ + 1) return false;
    last_line_ = seconds();
    return true;
  }

  static inline volatile std::sig_atomic_t interrupted = 0;
  Clock::time_point start_ = Clock::now();
  double max_seconds_;
  double unit_ = 1;
  double last_line_ = 0;
  bool stopped_ = false;
};

}  // namespace support
