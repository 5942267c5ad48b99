#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <random>
#include <system_error>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/solve/default_method.hpp"
#include "nsdc/solve/named_method.hpp"

namespace nsdc {

struct MultistartOptions {
  /// 0: one for each hardware thread. With 1, everything runs on the caller's thread.
  int threads = 0;
};

/// The result of the best run, but `evaluations`, `calls` and `seconds` cover all of them.
template <class X = Eigen::VectorXd>
struct MultistartResult : Result<X> {
  std::vector<Result<X>> runs;  ///< In the order of the starts; fewer if a target, a limit or a stop came first.
  std::size_t best_run = 0;     ///< An index into `runs`.
};

namespace detail {

/// Hands out the runs in order. A run that settles the matter, by reaching the target, proving unboundedness or
/// throwing, cancels only those after it, so the outcome is what one thread would have found.
template <class X>
class Multistart {
 public:
  using Solve = std::function<Result<X>(std::size_t start, const Settings&)>;

  Multistart(std::size_t starts, const Settings& settings, Solve solve)
      : settings_(settings),
        solve_(std::move(solve)),
        // Every run needs an evaluation at least.
        runs_(std::min(starts, static_cast<std::size_t>(settings.max_evaluations))),
        end_(runs_.size()) {}

  [[nodiscard]] MultistartResult<X> run(int threads) && {
    const std::size_t wanted = threads > 0 ? static_cast<std::size_t>(threads) : std::thread::hardware_concurrency();
    {
      const StopCallback forward(settings_.stop, [this] { interrupt(Status::cancelled); });
      std::vector<JoiningThread> workers;
      try {
        while (workers.size() + 1 < std::min(wanted, runs_.size())) workers.emplace_back([this] { work(); });
      } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): the threads that did start share the work
      }
      work();
    }
    return gather();
  }

 private:
  using Real = typename X::Scalar;
  using Clock = std::chrono::steady_clock;

  struct Run {
    StopSource stop;
    Result<X> result;
    std::exception_ptr exception;
  };

  [[nodiscard]] double seconds() const { return std::chrono::duration<double>(Clock::now() - began_).count(); }

  void work() {
    while (const std::optional<std::size_t> index = claim()) {
      Run& run = runs_[*index];
      try {
        run.result = solve_(*index, settings_for(*index));
      } catch (...) {
        run.exception = std::current_exception();
      }
      const Status status = run.result.status;
      if (status == Status::time_limit) interrupt(status);
      if (run.exception || status == Status::target_reached || status == Status::unbounded) end_after(*index);
    }
  }

  /// The first run is made whatever happens, so that there is a point to return.
  std::optional<std::size_t> claim() {
    const std::scoped_lock lock(mutex_);
    if (next_ >= end_ || (interruption_ && next_ > 0)) return std::nullopt;
    return next_++;
  }

  void end_after(std::size_t index) {
    const std::scoped_lock lock(mutex_);
    end_ = std::min(end_, index + 1);
    for (std::size_t later = end_; later < next_; ++later) runs_[later].stop.request_stop();
  }

  void interrupt(Status why) {
    const std::scoped_lock lock(mutex_);
    if (interruption_) return;
    interruption_ = why;
    if (why != Status::cancelled) return;  // every run watches the clock itself
    for (std::size_t index = 0; index < std::max<std::size_t>(next_, 1); ++index) runs_[index].stop.request_stop();
  }

  Settings settings_for(std::size_t index) {
    const auto count = static_cast<std::int64_t>(runs_.size());
    Settings own = settings_;
    own.max_evaluations = own.max_evaluations / count + (std::cmp_less(index, own.max_evaluations % count) ? 1 : 0);
    own.max_seconds = std::max(own.max_seconds - seconds(), 0.0);
    own.seed += index;
    own.stop = runs_[index].stop.get_token();
    if (settings_.on_iteration) own.on_iteration = [this, index](const Progress& now) { return report(index, now); };
    return own;
  }

  /// All runs share the user's callback, one at a time.
  bool report(std::size_t index, const Progress& progress) {
    const std::scoped_lock lock(reporting_);
    if (runs_[index].stop.stop_requested()) return true;
    const bool cancel = settings_.on_iteration(progress);
    if (cancel) interrupt(Status::cancelled);
    return cancel;
  }

  static bool better(const Result<X>& a, const Result<X>& b) {
    if (a.status == Status::non_finite || b.status == Status::non_finite) return a.status != Status::non_finite;
    if (a.feasible != b.feasible) return a.feasible;
    return a.feasible ? a.value < b.value : a.violation < b.violation;
  }

  MultistartResult<X> gather() {
    MultistartResult<X> all;
    for (std::size_t index = 0; index < std::min(next_, end_); ++index) {
      if (runs_[index].exception) std::rethrow_exception(runs_[index].exception);
      all.runs.push_back(std::move(runs_[index].result));
      if (better(all.runs.back(), all.runs[all.best_run]) || all.runs.back().status == Status::unbounded)
        all.best_run = index;
    }
    static_cast<Result<X>&>(all) = all.runs[all.best_run];
    all.calls = {};
    all.evaluations = 0;
    for (Result<X>& run : all.runs) {
      all.evaluations += run.evaluations;
      for (const Part part : {Part::f1, Part::f2}) {
        all.calls.of(part).value += run.calls.of(part).value;
        all.calls.of(part).subgradient += run.calls.of(part).subgradient;
      }
    }
    settle_status(all);
    share_proofs(all);
    all.seconds = seconds();
    return all;
  }

  /// What any run has proved holds for them all.
  static void share_proofs(MultistartResult<X>& all) {
    for (const Result<X>& run : all.runs) {
      all.lower_bound = std::max(all.lower_bound, run.lower_bound);
      const bool failed = all.status == Status::stalled || all.status == Status::locally_infeasible;
      if (failed && (run.globally_optimal() || (run.status == Status::infeasible && !all.feasible))) {
        all.status = run.status;
        all.message = run.message;
        all.stationarity = run.stationarity;
      }
      all.gap_closed = all.gap_closed || run.gap_closed;
    }
    if (all.gap_closed) all.lower_bound = std::min(all.lower_bound, all.value);
  }

  void settle_status(MultistartResult<X>& all) const {
    if (all.status == Status::target_reached || all.status == Status::unbounded) return;
    if (interruption_) {
      all.status = *interruption_;
      all.message = all.status == Status::cancelled ? "a stop was requested" : "max_seconds was reached";
      all.stationarity = Stationarity::none;
    }
    // Among runs that end at one value, rounding picks the best. The certificate of any holds for it.
    const auto tolerance =
        static_cast<Real>(settings_.tolerance.value_or(static_cast<double>(default_tolerance<Real>)));
    for (const Result<X>& run : all.runs) {
      if (all.status != Status::stalled || all.nonconvex) return;
      if (!run.converged() || run.value - all.value > tolerance * std::abs(all.value)) continue;
      all.status = run.status;
      all.message = run.message;
      all.stationarity = run.stationarity;
      all.residual = run.residual;
    }
  }

  const Settings& settings_;
  Solve solve_;
  Clock::time_point began_ = Clock::now();
  std::vector<Run> runs_;
  std::mutex reporting_;
  std::mutex mutex_;  ///< Guards the three below.
  std::size_t next_ = 0;
  std::size_t end_;
  std::optional<Status> interruption_;
};

template <class P>
concept CopyableProblem = std::copy_constructible<P> && NotModel<P>;

template <class P, std::floating_point Real>
void find_box(const P& problem, Index size, Box<Real>& box) {
  if constexpr (requires { []<class Inner>(const Bounded<Inner>&) {}(problem); }) {
    problem.bounds.tighten(box, size);
    find_box(problem.problem, size, box);
  } else if constexpr (requires { []<class Inner, class... Parts>(const Constrained<Inner, Parts...>&) {}(problem); }) {
    find_box(problem.problem, size, box);
  }
}

/// x0, then points drawn uniformly from the box, the same with every standard library.
template <class X>
[[nodiscard]] std::vector<X> starts_in(const Box<typename X::Scalar>& box, X x0, std::size_t count,
                                       std::uint64_t seed) {
  using Real = typename X::Scalar;
  std::vector<X> starts(count, x0);
  for (Index i = 0; i < x0.size() && count > 1; ++i) {
    if (box.empty() || !std::isfinite(box.lower[i]) || !std::isfinite(box.upper[i])) {
      reject("multistart: random starts need finite bounds, but variable ", i,
             " has none; use nsdc::bounded, or pass a list of starts");
    }
  }
  std::mt19937_64 random(seed);
  for (std::size_t start = 1; start < count; ++start) {
    for (Index i = 0; i < x0.size(); ++i) {
      const auto share = static_cast<Real>(static_cast<double>(random() >> 11U) * 0x1p-53);
      starts[start][i] = std::lerp(box.lower[i], box.upper[i], share);
    }
  }
  return starts;
}

}  // namespace detail

/// Minimises from each start, on threads, and returns the best. `max_evaluations` is split evenly in advance and
/// `max_seconds` covers the whole; unless a clock or a stop ends it, the result is the same for any number of threads.
/// Each run has its own copy of the problem: whatever the copies share, by reference or pointer, must be thread-safe.
template <detail::CopyableProblem P, StartingPoint X, class M = detail::BestPath>
  requires(!std::same_as<M, Settings>)
MultistartResult<PlainVector<X>> multistart(P problem, const std::vector<X>& starts, const M& method = {},
                                            const Settings& settings = {}, const MultistartOptions& options = {}) {
  detail::validate(settings);
  detail::require(options.threads >= 0, "MultistartOptions::threads", "be at least 0", options.threads);
  if (starts.empty()) detail::reject("multistart: the list of starts is empty");
  for (const X& start : starts) {
    if (detail::checked_start(start).size() != starts[0].size()) {
      detail::reject("multistart: the starts have sizes ", starts[0].size(), " and ", start.size());
    }
  }
  const auto solve = [&](std::size_t index, const Settings& own) {
    return minimize(std::as_const(problem), starts[index], method, own);
  };
  return detail::Multistart<PlainVector<X>>(starts.size(), settings, solve).run(options.threads);
}

/// The same from x0 and count - 1 points of the problem's box, drawn with the settings' seed.
template <detail::CopyableProblem P, StartingPoint X, std::integral Count, class M = detail::BestPath>
  requires(!std::same_as<M, Settings>)
MultistartResult<PlainVector<X>> multistart(P problem, const X& x0, Count count, const M& method = {},
                                            const Settings& settings = {}, const MultistartOptions& options = {}) {
  using V = PlainVector<X>;
  using Taker = std::conditional_t<detail::StructuredMethod<M>, Auto, M>;
  if constexpr (!Solves<Taker, P, V>) detail::explain_mismatch<Taker, P, X>();
  detail::require(count >= 1, "multistart: the number of starts", "be at least 1", count);
  const V first = detail::checked_start(x0);
  Box<typename V::Scalar> box;
  detail::find_box(problem, first.size(), box);
  const std::vector<V> starts = detail::starts_in(box, first, static_cast<std::size_t>(count), settings.seed);
  return multistart(std::move(problem), starts, method, settings, options);
}

template <detail::CopyableProblem P, StartingPoint X>
MultistartResult<PlainVector<X>> multistart(P problem, const std::vector<X>& starts, const Settings& settings,
                                            const MultistartOptions& options = {}) {
  return multistart(std::move(problem), starts, detail::BestPath{}, settings, options);
}

template <detail::CopyableProblem P, StartingPoint X, std::integral Count>
MultistartResult<PlainVector<X>> multistart(P problem, const X& x0, Count count, const Settings& settings,
                                            const MultistartOptions& options = {}) {
  return multistart(std::move(problem), x0, count, detail::BestPath{}, settings, options);
}

}  // namespace nsdc
