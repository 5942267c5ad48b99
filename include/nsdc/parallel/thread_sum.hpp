#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {
namespace detail {

/// Threads that sleep between jobs, so that a job costs neither a thread's start nor an allocation.
class ThreadTeam {
 public:
  /// `size` counts the calling thread, which works too.
  explicit ThreadTeam(std::size_t size) {
    try {
      while (workers_.size() + 1 < size) workers_.emplace_back([this] { serve(); });
    } catch (...) {
      dismiss();
      throw;
    }
  }
  ThreadTeam(const ThreadTeam&) = delete;
  ThreadTeam& operator=(const ThreadTeam&) = delete;
  ~ThreadTeam() { dismiss(); }

  /// Calls `job()`, which must not throw, once on every thread, and waits for them all.
  template <class Job>
  void run(const Job& job) {
    job_ = &job;
    call_ = [](const void* erased) { (*static_cast<const Job*>(erased))(); };
    busy_ = static_cast<std::uint32_t>(workers_.size());
    begin_round();
    job();
    for (std::uint32_t busy = busy_; busy != 0; busy = busy_) busy_.wait(busy);
  }

 private:
  void begin_round() {
    ++round_;
    round_.notify_all();
  }

  void serve() {
    for (std::uint32_t finished = 0;; ++finished) {
      round_.wait(finished);
      if (call_ == nullptr) return;
      call_(job_);
      if (--busy_ == 0) busy_.notify_one();
    }
  }

  void dismiss() {
    call_ = nullptr;
    begin_round();
    for (std::thread& worker : workers_) worker.join();
  }

  const void* job_ = nullptr;
  void (*call_)(const void*) = nullptr;
  std::atomic<std::uint32_t> round_ = 0;
  std::atomic<std::uint32_t> busy_ = 0;
  std::vector<std::thread> workers_;
};

}  // namespace detail

/// A component that is the sum of its parts, which it evaluates on several threads. The parts are added in their own
/// order, so the number of threads changes no bit of the result. A copy has its own parts and threads; one object
/// must not be called from two threads at once.
template <class F, std::floating_point Real = double>
  requires Component<F, Vector<Real>>
class ThreadSum {
 public:
  /// `threads` = 0 asks for one on each core. There are never more threads than parts.
  explicit ThreadSum(std::vector<F> parts, int threads = 0) : parts_(std::move(parts)), outcomes_(parts_.size()) {
    detail::require(threads >= 0, "the number of threads", "be at least 0", threads);
    const std::size_t wanted = threads > 0 ? static_cast<std::size_t>(threads) : std::thread::hardware_concurrency();
    threads_ = std::min(wanted, parts_.size());
  }
  ThreadSum(const ThreadSum& other)
    requires std::copy_constructible<F>
      : parts_(other.parts_), outcomes_(parts_.size()), threads_(other.threads_) {}
  ThreadSum(ThreadSum&&) noexcept = default;
  ThreadSum& operator=(const ThreadSum& other)
    requires std::copy_constructible<F>
  {
    if (this != &other) *this = ThreadSum(other);
    return *this;
  }
  ThreadSum& operator=(ThreadSum&&) noexcept = default;
  ~ThreadSum() = default;

  Real operator()(const Vector<Real>& x, Vector<Real>& g) {
    const Real value = sum([&](F& part, Vector<Real>& own) {
      own.setZero(x.size());
      const auto term = static_cast<Real>(part(x, own));
      if (own.size() != x.size()) detail::reject("a part of a ThreadSum resized g from ", x.size(), " to ", own.size());
      return term;
    });
    g.setZero(x.size());
    for (const Outcome& outcome : outcomes_) g += outcome.g;
    return value;
  }

  Real operator()(const Vector<Real>& x)
    requires ValueFunction<F, Vector<Real>>
  {
    return sum([&](F& part, Vector<Real>&) { return static_cast<Real>(part(x)); });
  }

 private:
  struct Outcome {
    Real value = 0;
    Vector<Real> g;
    std::exception_ptr error;
  };

  /// Every part runs even if one throws; the first part's exception then passes through.
  template <class Call>
  Real sum(const Call& call) {
    if (!team_) team_ = std::make_unique<detail::ThreadTeam>(threads_);
    std::atomic<std::size_t> next = 0;
    team_->run([&] {
      for (std::size_t i = next++; i < parts_.size(); i = next++) {
        try {
          outcomes_[i].error = nullptr;
          outcomes_[i].value = call(parts_[i], outcomes_[i].g);
        } catch (...) {
          outcomes_[i].error = std::current_exception();
        }
      }
    });
    Real total = 0;
    for (const Outcome& outcome : outcomes_) {
      if (outcome.error) std::rethrow_exception(outcome.error);
      total += outcome.value;
    }
    return total;
  }

  std::vector<F> parts_;
  std::vector<Outcome> outcomes_;
  std::size_t threads_ = 1;
  std::unique_ptr<detail::ThreadTeam> team_;  ///< Started at the first call: most copies are never called.
};

}  // namespace nsdc
