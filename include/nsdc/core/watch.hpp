#pragma once

#include <functional>
#include <new>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// Unwinds an analysis or a factorisation whose run has ended. It never leaves the library.
struct Interrupted {};

/// While it lives, the long loops of this thread that call `spend` ask now and then whether the run may go on.
class Watch {
 public:
  /// With no function it only shields its scope from an outer watch.
  explicit Watch(std::function<bool()> running = {})
      : running_(std::move(running)), outer_(std::exchange(innermost(), this)) {}
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() { innermost() = outer_; }

  /// Reports about so many operations. It may throw `Interrupted`.
  static void spend(Index work) {
    Watch* watch = innermost();
    if (watch == nullptr) return;
    watch->credit_ -= work;
    if (watch->credit_ > 0) return;
    watch->credit_ = period;
    if (watch->running_ && !watch->running_()) throw Interrupted{};
  }

 private:
  /// Between a tenth of a millisecond and ten, so that the clock costs nothing and a small model is never cut short.
  static constexpr Index period = 500'000;

  [[nodiscard]] static Watch*& innermost() {
    static thread_local Watch* watch = nullptr;
    return watch;
  }

  std::function<bool()> running_;
  Watch* outer_;
  Index credit_ = period;
};

/// Whether so much memory can be had. It is asked for and never touched, which takes no time.
[[nodiscard]] inline bool can_allocate(double bytes) {
  constexpr double surely = 1e8, never = 5e11;
  if (bytes < surely || bytes > never) return bytes < surely;
  void* volatile block =
      ::operator new(static_cast<std::size_t>(bytes), std::nothrow);  // or the call is optimised away
  const bool granted = block != nullptr;
  ::operator delete(block);
  return granted;
}

template <class... What>
void require_memory(double bytes, const What&... what) {
  if (!can_allocate(bytes))
    reject(what..., " needs at least ", bytes / 1e9, " GB of memory, which cannot be allocated");
}

}  // namespace nsdc::detail
