#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace nsdc::detail {

/// Lends work space, so that a const callable can be used from many threads at once and still allocates only on its
/// first call. A thread gets back the space that it used last, with whatever that remembers. A copy starts empty.
class WorkspacePool {
 public:
  WorkspacePool() = default;
  WorkspacePool(const WorkspacePool& /*other*/) noexcept {}
  WorkspacePool& operator=(const WorkspacePool& other) noexcept {
    if (this != &other) idle_.clear();
    return *this;
  }
  ~WorkspacePool() = default;

  /// Returns `use(space)`. A new space is built from the arguments; one that an exception left half used is dropped.
  /// Every call on one pool must name the same Space.
  template <class Space, class Use, class... Arguments>
  auto lend(const Use& use, const Arguments&... arguments) const {
    std::shared_ptr<void> space = take();
    if (!space) space = std::make_shared<Space>(arguments...);
    auto result = use(*static_cast<Space*>(space.get()));
    const std::scoped_lock lock(mutex_);
    idle_.push_back({std::this_thread::get_id(), std::move(space)});
    return result;
  }

 private:
  struct Idle {
    std::thread::id user;
    std::shared_ptr<void> space;
  };

  std::shared_ptr<void> take() const {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) return nullptr;
    for (Idle& idle : idle_) {
      if (idle.user == std::this_thread::get_id() && &idle != &idle_.back()) std::swap(idle, idle_.back());
    }
    std::shared_ptr<void> space = std::move(idle_.back().space);
    idle_.pop_back();
    return space;
  }

  mutable std::mutex mutex_;
  mutable std::vector<Idle> idle_;
};

}  // namespace nsdc::detail
