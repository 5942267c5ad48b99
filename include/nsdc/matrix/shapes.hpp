#pragma once

#include <cstdint>

#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// A convex function of the eigenvalues, or a constraint on them.
enum class EigenvalueShape : std::uint8_t {
  largest,       ///< The largest,
  smallest,      ///< less the smallest,
  log_det,       ///< or less the sum of their logarithms.
  semidefinite,  ///< None is negative.
  packed_cone,   ///< None is positive, and the rows are as for `for_each_packed`.
};

/// The place of entry (i, j), with i >= j, in a lower triangle that is stored by columns.
[[nodiscard]] inline int triangle_place(int order, Index i, Index j) {
  return static_cast<int>(j * (2 * Index{order} - j - 1) / 2 + i);
}
[[nodiscard]] inline int triangle_size(int order) { return triangle_place(order, order - 1, order - 1) + 1; }

}  // namespace nsdc::detail
