#pragma once

#include <Eigen/Core>
#include <algorithm>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/dense_matrix.hpp"
#include "nsdc/linalg/gram.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

NSDC_INLINE void subtract_gram(Panel<double> c, Index rows, Index columns, Panel<const double> a, Index depth,
                               const double* d, Numbers& work) {
  // Below these sizes, the packing in Eigen's product costs more than its kernel saves.
  constexpr Index least_depth = 12, least_columns = 20;
  constexpr Index portion = 192;  // of the depth, so that the scaled copy stays in the cache
  constexpr Index strip = 512;    // of the columns, so that the clock is seen often enough
  constexpr Index multiplications_per_operation = 8;
  using Block = Eigen::Map<ColumnMatrix, 0, Eigen::OuterStride<>>;
  using Operand = Eigen::Map<const ColumnMatrix, 0, Eigen::OuterStride<>>;
  for (; columns > strip; c = c.from(strip, strip), a = a.from(strip, 0), rows -= strip, columns -= strip)
    subtract_gram(c, rows, strip, a, depth, d, work);
  if (work.size() < columns * std::min(depth, portion)) work.resize(columns * std::min(depth, portion));
  for (Index first = 0; first < depth; first += portion) {
    const Index count = std::min(portion, depth - first);
    const Panel<const double> part = a.from(0, first);
    Watch::spend(rows * columns * count / multiplications_per_operation);
    for (Index k = 0; k < count; ++k) {
      double* scaled = work.data() + k * columns;
      const double factor = -d[first + k];
      for (Index j = 0; j < columns; ++j) scaled[j] = factor * part.column(k)[j];
    }
    if (count >= least_depth && columns >= least_columns) {
      const Operand scaled(work.data(), columns, count, columns);
      Block(c.data, columns, columns, c.stride).triangularView<Eigen::Lower>() +=
          Operand(part.data, columns, count, a.stride) * scaled.transpose();
      if (rows > columns) {
        Block(c.data + columns, rows - columns, columns, c.stride).noalias() +=
            Operand(part.data + columns, rows - columns, count, a.stride) * scaled.transpose();
      }
      continue;
    }
    for (Index j = 0; j < columns; ++j) {
      const auto factor = [&](Index k) { return work[k * columns + j]; };
      Index k = 0;
      for (; k + 4 <= count; k += 4) {
        add_rows<double>(c.column(j), {factor(k), factor(k + 1), factor(k + 2), factor(k + 3)},
                         {part.column(k), part.column(k + 1), part.column(k + 2), part.column(k + 3)}, j, rows);
      }
      for (; k < count; ++k) add_row(c.column(j), factor(k), part.column(k), j, rows);
    }
  }
}

}  // namespace nsdc::detail
