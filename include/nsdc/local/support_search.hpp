#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <set>
#include <utility>
#include <vector>

#include "nsdc/local/model_run.hpp"
#include "nsdc/local/support_program.hpp"

namespace nsdc::detail {

/// The best support that an iterated local search finds for a quadratic program under a limit on cardinality. Its
/// trials cost microseconds, so it can afford many seeded restarts.
class SupportSearch {
 public:
  /// `counted` are the variables under the limit; the others are in every support.
  SupportSearch(ModelRun& run, const Form& form, Array<int> counted, int limit, Numbers units)
      : run_(run), program_(form), counted_(std::move(counted)), limit_(limit), units_(std::move(units)) {
    Array<std::uint8_t> is_counted(form.variables());
    for (const int j : counted_) is_counted[j] = 1;
    for (int j = 0; j < form.variables(); ++j) {
      if (is_counted[j] == 0) always_.push_back(j);
    }
  }

  /// From a support of counted variables. Empty if the program is not strictly convex on it.
  [[nodiscard]] Array<int> run(const Array<int>& start) {
    Array<int> support = always_;
    support.append(start.data(), start.size());
    Trial best = descend(trial(std::move(support)));
    if (std::isinf(best.answer.value)) return {};
    for (int idle = 0; idle < fruitless_restarts && program_.work < most_work && run_.state.poll(); ++idle) {
      Trial other = descend(trial(mutated(best.support)));
      if (!beats(other, best)) continue;
      best = std::move(other);
      idle = 0;
    }
    best.support.erase(best.support.begin(), best.support.begin() + always_.size());
    return std::move(best.support);
  }

 private:
  struct Trial {
    Array<int> support;
    SupportProgram::Answer answer;
  };

  /// The candidates tried for each exchange, the most promising first.
  static constexpr int entering = 60, leaving = 6;
  /// Restarts end after this many in a row have gained nothing, or after some tens of milliseconds.
  static constexpr int fruitless_restarts = 200;
  static constexpr double most_work = 2e8;

  [[nodiscard]] Trial trial(Array<int> support) {
    auto answer = program_.solve(support);
    return {std::move(support), std::move(answer)};
  }

  [[nodiscard]] static bool beats(const Trial& a, const Trial& b) {
    constexpr double rounding = 1e-12;
    return a.answer.value + rounding * std::abs(a.answer.value) < b.answer.value;
  }

  /// Ends early at a support that an earlier descent went through.
  [[nodiscard]] Trial descend(Trial now) {
    while (std::isfinite(now.answer.value) && run_.state.poll()) {
      Array<int> sorted = now.support;
      std::ranges::sort(sorted);
      if (!visited_.insert(std::move(sorted)).second || !exchange(now)) break;
    }
    return now;
  }

  /// One variable enters, and then one leaves if the support is full.
  bool exchange(Trial& now) {
    Numbers slopes = program_.slopes(now.support, now.answer);
    for (const int j : now.support) slopes[j] = 0;
    for (int j = 0; j < slopes.size(); ++j) slopes[j] = std::abs(slopes[j]) * units_[j];
    for (int tries = 0; tries < entering; ++tries) {
      const auto steepest = std::ranges::max_element(slopes);
      if (!(std::exchange(*steepest, 0) > 0)) break;
      Array<int> support = now.support;
      support.push_back(static_cast<int>(steepest - slopes.begin()));
      Trial wider = trial(std::move(support));
      if (!beats(wider, now)) continue;
      if (wider.support.size() <= always_.size() + limit_) {
        now = std::move(wider);
        return true;
      }
      if (drop_one(wider, now)) return true;
    }
    return false;
  }

  bool drop_one(Trial& wider, Trial& now) {
    Numbers& losses = wider.answer.losses;
    for (int tries = 0; tries < std::min(leaving, limit_); ++tries) {
      const auto least = std::min_element(losses.begin() + always_.size(), losses.end() - 1);
      // Constraints only add to a loss, so this one and the rest would take back the gain.
      if (wider.answer.value + std::exchange(*least, infinity<double>) / 2 >= now.answer.value) break;
      Array<int> support = wider.support;
      support.erase(support.begin() + (least - losses.begin()));
      if (Trial narrower = trial(std::move(support)); beats(narrower, now)) {
        now = std::move(narrower);
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] int below(int count) {
    return std::min(static_cast<int>((random_.symmetric<double>() + 1) / 2 * count), count - 1);
  }

  /// With some of its variables replaced by seeded ones.
  [[nodiscard]] Array<int> mutated(Array<int> support) {
    constexpr int most_replaced = 3;
    const int size = support.size() - always_.size();
    for (int count = 2 + below(most_replaced - 1); count > 0 && size > 0; --count) {
      const int j = counted_[below(counted_.size())];
      if (std::ranges::count(support, j) == 0) support[always_.size() + below(size)] = j;
    }
    return support;
  }

  ModelRun& run_;
  SupportProgram program_;
  Array<int> counted_;
  int limit_;
  Numbers units_;
  Array<int> always_;
  std::set<std::vector<int>> visited_;
  Random random_{run_.state.settings().seed};
};

}  // namespace nsdc::detail
