#pragma once
// Cancellation. These are the standard's types where the standard library has them; libc++ before 20 does not.

#include <atomic>
#include <concepts>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>
#include <version>
#ifdef __cpp_lib_jthread
#include <stop_token>
#endif

namespace nsdc {
namespace detail::fallback {

struct StopState {
  std::atomic<bool> requested = false;
  std::mutex mutex;  ///< Held while the callbacks run, so that none is destroyed meanwhile.
  std::vector<const std::function<void()>*> callbacks;
};

class StopToken {
 public:
  StopToken() = default;

  [[nodiscard]] bool stop_requested() const noexcept { return state_ && state_->requested; }

 private:
  friend class StopSource;
  friend class StopCallback;
  std::shared_ptr<StopState> state_;
};

class StopSource {
 public:
  StopSource() { token_.state_ = std::make_shared<StopState>(); }

  [[nodiscard]] StopToken get_token() const noexcept { return token_; }
  [[nodiscard]] bool stop_requested() const noexcept { return token_.stop_requested(); }

  /// True for the call that made the request.
  bool request_stop() noexcept {  // NOLINT(readability-make-member-function-const): as in the standard
    if (!token_.state_ || token_.state_->requested.exchange(true)) return false;
    const std::scoped_lock lock(token_.state_->mutex);
    for (const std::function<void()>* callback : token_.state_->callbacks) (*callback)();
    return true;
  }

 private:
  StopToken token_;
};

/// Unlike the standard's, the callback must not make or destroy another one on the same token.
class StopCallback {
 public:
  StopCallback(const StopToken& token, std::function<void()> callback)
      : state_(token.state_), callback_(std::move(callback)) {
    if (!state_) return;
    const std::scoped_lock lock(state_->mutex);
    if (state_->requested) {
      callback_();
    } else {
      state_->callbacks.push_back(&callback_);
    }
  }
  StopCallback(const StopCallback&) = delete;
  StopCallback& operator=(const StopCallback&) = delete;
  ~StopCallback() {
    if (!state_) return;
    const std::scoped_lock lock(state_->mutex);
    std::erase(state_->callbacks, &callback_);
  }

 private:
  std::shared_ptr<StopState> state_;
  std::function<void()> callback_;
};

}  // namespace detail::fallback

/// `source.get_token()` goes into `Settings::stop`, and `source.request_stop()` then ends the run, from any thread.
#ifdef __cpp_lib_jthread
using StopSource = std::stop_source;
using StopToken = std::stop_token;
#else
using StopSource = detail::fallback::StopSource;
using StopToken = detail::fallback::StopToken;
#endif

namespace detail {

/// While it lives, a request on the token calls the function; at once, if the request came earlier.
#ifdef __cpp_lib_jthread
using StopCallback = std::stop_callback<std::function<void()>>;
#else
using StopCallback = fallback::StopCallback;
#endif

/// A thread that its destructor joins.
class JoiningThread {
 public:
  template <std::invocable F>
  explicit JoiningThread(F work) : thread_(std::move(work)) {}
  JoiningThread(JoiningThread&&) noexcept = default;
  JoiningThread& operator=(JoiningThread&&) = delete;
  ~JoiningThread() {
    if (thread_.joinable()) thread_.join();
  }

 private:
  std::thread thread_;
};

}  // namespace detail
}  // namespace nsdc
