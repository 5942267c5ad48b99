#pragma once
// A general matrix product for matrices of some hundred rows. It compiles in a small fraction of the time of Eigen's.

#include <algorithm>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// A matrix whose entry (i, j) is at i * down + j * across, which serves for a transpose too.
struct Strided {
  const double* data;
  Index down;
  Index across;

  [[nodiscard]] double operator()(Index i, Index j) const { return data[i * down + j * across]; }
};

/// c = a b, where a is `rows` x `depth` and b is `depth` x `cols`. Both a and c are stored by columns.
inline void matrix_product(Index rows, Index depth, Index cols, const double* a, Strided b, double* c) {
  constexpr Index tall = 2 * pack_size, wide = 4;  // a tile, which stays in registers
  constexpr Index multiplications_per_operation = 8;
  const Index tiled_rows = rows - rows % tall, tiled_cols = cols - cols % wide;
  for (Index i = 0; i < tiled_rows; i += tall) {
    Watch::spend(tall * depth * cols / multiplications_per_operation);
    for (Index j = 0; j < tiled_cols; j += wide) {
      Pack<double> p0 = Pack<double>::Zero(), p1 = p0, p2 = p0, p3 = p0, q0 = p0, q1 = p0, q2 = p0, q3 = p0;
      for (Index k = 0; k < depth; ++k) {
        const Pack<double> top = load(a + i + k * rows), bottom = load(a + i + pack_size + k * rows);
        const auto add = [&](Pack<double>& p, Pack<double>& q, double factor) {
          p += factor * top;
          q += factor * bottom;
        };
        add(p0, q0, b(k, j));
        add(p1, q1, b(k, j + 1));
        add(p2, q2, b(k, j + 2));
        add(p3, q3, b(k, j + 3));
      }
      const auto write = [&](Index column, const Pack<double>& p, const Pack<double>& q) {
        store(c + i + column * rows, p);
        store(c + i + pack_size + column * rows, q);
      };
      write(j, p0, q0);
      write(j + 1, p1, q1);
      write(j + 2, p2, q2);
      write(j + 3, p3, q3);
    }
  }
  for (Index j = 0; j < cols; ++j) {
    const Index first = j < tiled_cols ? tiled_rows : 0;
    double* column = c + j * rows;
    std::fill(column + first, column + rows, 0.0);
    Index k = 0;
    for (; k + 4 <= depth && first < rows; k += 4) {
      const double* from = a + k * rows;
      add_rows<double>(column, {b(k, j), b(k + 1, j), b(k + 2, j), b(k + 3, j)},
                       {from, from + rows, from + 2 * rows, from + 3 * rows}, first, rows);
    }
    for (; k < depth && first < rows; ++k) add_row(column, b(k, j), a + k * rows, first, rows);
  }
}

}  // namespace nsdc::detail
