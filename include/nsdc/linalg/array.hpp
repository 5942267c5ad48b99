#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <numeric>
#include <vector>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// A std::vector with signed indices, for sparse structures and what goes with them. Sizes are `int` because the
/// indices stored in such structures are. Plain loops over it compile far faster than Eigen's expressions.
template <class T>
class Array : public std::vector<T> {
  using Base = std::vector<T>;

 public:
  Array() = default;
  Array(std::initializer_list<T> entries) : Base(entries) {}
  explicit Array(Index count) : Base(static_cast<std::size_t>(count)) {}
  Array(Index count, const T& value) : Base(static_cast<std::size_t>(count), value) {}

  [[nodiscard]] static Array copy_of(const T* first, Index count) {
    Array copy;
    copy.append(first, count);
    return copy;
  }

  [[nodiscard]] int size() const { return static_cast<int>(Base::size()); }
  [[nodiscard]] T& operator[](Index i) { return Base::data()[i]; }
  [[nodiscard]] const T& operator[](Index i) const { return Base::data()[i]; }

  void resize(Index count) { Base::resize(static_cast<std::size_t>(count)); }
  void resize(Index count, const T& value) { Base::resize(static_cast<std::size_t>(count), value); }
  void assign(Index count, const T& value) { Base::assign(static_cast<std::size_t>(count), value); }
  void reserve(Index count) { Base::reserve(static_cast<std::size_t>(count)); }
  void append(const T* first, Index count) { Base::insert(Base::end(), first, first + count); }
};

using Numbers = Array<double>;

/// first, first + 1, and so on.
[[nodiscard]] inline Array<int> sequence(int count, int first = 0) {
  Array<int> indices(count);
  std::iota(indices.begin(), indices.end(), first);
  return indices;
}

[[nodiscard]] inline double inner(const Numbers& a, const Numbers& b) { return inner(a.data(), b.data(), a.size()); }

[[nodiscard]] inline double largest_magnitude(const Numbers& a) {
  double largest = 0;
  for (const double entry : a) largest = std::max(largest, std::abs(entry));
  return largest;
}

[[nodiscard]] inline bool all_finite(const Numbers& a) {
  for (const double entry : a) {
    if (!std::isfinite(entry)) return false;
  }
  return true;
}

/// The entry that a share of the others lie below, or `otherwise` if there are none.
[[nodiscard]] inline double quantile(Numbers entries, double share, double otherwise) {
  if (entries.empty()) return otherwise;
  const auto chosen = entries.begin() + static_cast<Index>(share * (entries.size() - 1));
  std::nth_element(entries.begin(), chosen, entries.end());
  return *chosen;
}

}  // namespace nsdc::detail
