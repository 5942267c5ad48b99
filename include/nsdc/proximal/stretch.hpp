#pragma once
// A first-order step is bound by the memory that it reads. So it does all it can to a few entries before the next.

#include <algorithm>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// Consecutive entries, few enough for the first cache.
struct Stretch {
  static constexpr int longest = 512;

  int first;
  int count;
  /// Where to read steps and weights. If they are the same for all entries it is 0, and they stay in the cache.
  int common;
};

template <class Visit>
void for_each_stretch(int count, bool uniform, const Visit& visit) {
  for (int first = 0; first < count; first += Stretch::longest)
    visit(Stretch{first, std::min(Stretch::longest, count - first), uniform ? 0 : first});
}

[[nodiscard]] inline bool is_uniform(const double* entries, int count) {
  return std::all_of(entries, entries + count, [&](double entry) { return entry == entries[0]; });
}

[[nodiscard]] inline bool is_uniform(const Numbers& entries) { return is_uniform(entries.data(), entries.size()); }

/// The sum over so many entries of the Pack `term(at)`, where `at(array)` is a Pack of some of that array's entries. A
/// compiler may not vectorise a sum by itself.
template <class Term>
[[nodiscard]] double packed_sum(int count, const Term& term) {
  Pack<double> sums = Pack<double>::Zero();
  int i = 0;
  for (; i + pack_size <= count; i += pack_size) sums += term([i](const auto& a) { return load(&a[i]); });
  double sum = sums.sum();
  for (; i < count; ++i) sum += term([i](const auto& a) { return Pack<double>(a[i], a[i], a[i], a[i]); })[0];
  return sum;
}

}  // namespace nsdc::detail
