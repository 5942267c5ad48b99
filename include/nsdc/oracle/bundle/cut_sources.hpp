#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "nsdc/core/result.hpp"

namespace nsdc::detail {

/// Traces cuts back to the calls that gave them. A source is the number of a call, or a negative number for the mean
/// of two earlier sources. Each mean takes memory, so they are noted only on request.
class CutSources {
 public:
  /// The source of (1 - share) first + share second.
  [[nodiscard]] std::int64_t mean(std::int64_t first, std::int64_t second, double share) {
    means_.push_back({first, second, share});
    return -static_cast<std::int64_t>(means_.size());
  }

  /// No cut of before is left.
  void clear() { means_.clear(); }

  /// Replaces weights on sources by weights on calls, in the order of the calls.
  void resolve(std::vector<CallWeight>& weights) const {
    // A heap gives the calls last and the latest mean first, so each source has all its weight when its turn comes.
    const auto later = [](const CallWeight& a, const CallWeight& b) { return a.call > b.call; };
    std::vector<CallWeight> heap;
    const auto push = [&](const CallWeight& entry) {
      heap.push_back(entry);
      std::push_heap(heap.begin(), heap.end(), later);
    };
    for (const CallWeight& entry : weights) push(entry);
    for (weights.clear(); !heap.empty();) {
      CallWeight next{heap.front().call, 0};
      for (; !heap.empty() && heap.front().call == next.call; heap.pop_back()) {
        next.weight += heap.front().weight;
        std::pop_heap(heap.begin(), heap.end(), later);
      }
      if (!(next.weight > 0)) continue;
      if (next.call >= 0) {
        weights.push_back(next);
      } else {
        const Mean& mean = means_[static_cast<std::size_t>(-next.call - 1)];
        push({mean.first, (1 - mean.share) * next.weight});
        push({mean.second, mean.share * next.weight});
      }
    }
  }

 private:
  struct Mean {
    std::int64_t first;
    std::int64_t second;
    double share;
  };

  std::vector<Mean> means_;
};

}  // namespace nsdc::detail
