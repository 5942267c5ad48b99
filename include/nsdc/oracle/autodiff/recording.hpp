#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <vector>

#include "nsdc/core/platform.hpp"
#include "nsdc/core/require.hpp"

namespace nsdc::detail {

/// The operations of one evaluation under `autodiff` that joined two different entries. Entry 0 stands for every
/// constant, the next ones for the variables, and the rest for the results of the operations.
///
/// It never grows during an evaluation: around any call that may return, a compiler keeps the user's numbers in memory
/// and not in registers, which doubles the cost. An evaluation that does not fit is counted, and has to be repeated.
template <std::floating_point Real>
class NSDC_SHARED_STATE Recording {
 public:
  using Entry = std::uint32_t;
  static constexpr Entry constant = 0;

 private:
  struct Operation {
    Real by_a;
    Real by_b;
    Entry a;
    Entry b;
  };

  struct Cursor {
    Operation* operations = nullptr;
    std::size_t size = 0;
    std::size_t capacity = 0;
  };

 public:
  /// Directs this thread's operations to a recording, from its beginning, for as long as it lives.
  class Scope {
   public:
    Scope(Recording& recording, std::size_t variables) : recording_(recording), outer_(cursor) {
      recording.variables_ = variables;
      recording.make_room(first_room + first_room_per_variable * variables, variables + 1);
      cursor = {recording.operations_.get(), variables + 1, recording.capacity_};
    }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { cursor = outer_; }

    /// Whether every operation was recorded. If not, there is room for them from now on.
    [[nodiscard]] bool complete() const {
      if (cursor.size <= cursor.capacity) return true;
      recording_.make_room(2 * cursor.size, cursor.size);
      return false;
    }

   private:
    Recording& recording_;
    Cursor outer_;
  };

  [[gnu::always_inline]] static Entry record(Entry a, Real by_a, Entry b, Real by_b) {
    const std::size_t entry = cursor.size;
    if (entry < cursor.capacity) [[likely]] {
      cursor.operations[entry] = {by_a, by_b, a, b};
    } else if (cursor.capacity == 0) {
      reject_stray_scalar();
    }
    cursor.size = entry + 1;
    return static_cast<Entry>(entry);
  }

  /// Writes the derivative of `slope` times the entry into g, and leaves the adjoints zero again.
  void differentiate(Entry result, Real slope, Real* g) {
    const std::size_t entries = std::max<std::size_t>(result, variables_) + 1;
    if (adjoints_.size() < entries) adjoints_.resize(std::min(2 * entries, capacity_));
    Real* adjoints = adjoints_.data();
    const Operation* operations = operations_.get();
    adjoints[result] = slope;
    for (std::size_t i = result; i > variables_; --i) {
      const Real adjoint = adjoints[i];
      if (adjoint == 0) continue;  // a branch that was not taken may hold infinite slopes
      const Operation operation = operations[i];
      adjoints[operation.a] += operation.by_a * adjoint;
      adjoints[operation.b] += operation.by_b * adjoint;
      adjoints[i] = 0;
    }
    std::copy_n(adjoints + 1, variables_, g);
    std::fill_n(adjoints, variables_ + 1, Real(0));
  }

 private:
  /// Room that is never written costs only addresses.
  static constexpr std::size_t first_room = 16384;
  static constexpr std::size_t first_room_per_variable = 16;

  void make_room(std::size_t wanted, std::size_t needed) {
    constexpr std::size_t most = std::numeric_limits<Entry>::max();
    if (needed > most) reject("autodiff: one evaluation has more than ", most, " operations");
    wanted = std::min(wanted, most);
    if (wanted <= capacity_) return;
    operations_ = std::make_unique_for_overwrite<Operation[]>(wanted);  // NOLINT(modernize-avoid-c-arrays)
    capacity_ = wanted;
  }

  [[noreturn, gnu::noinline, gnu::cold]] static void reject_stray_scalar() {
    reject("autodiff: a scalar was used outside the call, or the thread, that it was made for");
  }

  /// Kept here, a scalar needs no pointer to its recording, and an operation no test for constants.
  static inline thread_local constinit Cursor cursor{nullptr, 0, 0};

  std::unique_ptr<Operation[]> operations_;  // NOLINT(modernize-avoid-c-arrays): a vector would write every page.
  std::size_t capacity_ = 0;
  std::vector<Real> adjoints_;
  std::size_t variables_ = 0;
};

}  // namespace nsdc::detail
