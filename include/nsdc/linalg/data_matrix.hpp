#pragma once

#include <algorithm>
#include <memory>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/dense_matrix.hpp"
#include "nsdc/linalg/sparse_rows.hpp"

namespace nsdc::detail {

/// A user's dense matrix, shared and not copied, that acts on some columns of a larger one.
struct DenseBlock {
  std::shared_ptr<const DenseMatrix> matrix;
  Array<int> columns;  ///< Ascending.
};

/// A sparse matrix plus sparse combinations of the rows of dense blocks.
struct DataMatrix {
  SparseRows sparse;
  SparseRows picks;  ///< Its columns are the rows of one block after another. It has no rows if there is no block.
  Array<DenseBlock> blocks;

  [[nodiscard]] int rows() const { return sparse.rows(); }
  [[nodiscard]] bool is_dense_row(int i) const { return !blocks.empty() && picks.length(i) > 0; }
  [[nodiscard]] bool is_empty_row(int i) const { return sparse.length(i) == 0 && !is_dense_row(i); }
  /// The only entry of row i, or null.
  [[nodiscard]] const SparseRows::Entry* single(int i) const {
    return sparse.length(i) == 1 && !is_dense_row(i) ? sparse.row(i).data() : nullptr;
  }

  [[nodiscard]] int block_rows() const {
    int count = 0;
    for (const DenseBlock& block : blocks) count += block.matrix->rows();
    return count;
  }

  /// y = A x, or with `magnitudes` an estimate of |A| |x|.
  void multiply(const double* x, double* y, bool magnitudes = false) const {
    magnitudes ? sparse.multiply_magnitudes(x, y) : sparse.multiply(x, y);
    if (blocks.empty()) return;
    Numbers products(block_rows()), part;
    double* out = products.data();
    for (const DenseBlock& block : blocks) {
      part.clear();
      for (const int j : block.columns) part.push_back(x[j]);
      magnitudes ? block.matrix->multiply_magnitudes(part.data(), out) : block.matrix->multiply(part.data(), out);
      out += block.matrix->rows();
    }
    for (int i = 0; i < rows(); ++i) {
      for (const SparseRows::Entry& pick : picks.row(i))
        y[i] += (magnitudes ? std::abs(pick.value) : pick.value) * products[pick.column];
    }
  }

  /// x += A'y, or with `magnitudes` an estimate of |A|'|y|.
  void add_transposed(const double* y, double* x, bool magnitudes = false) const {
    magnitudes ? sparse.add_transposed_magnitudes(y, x) : sparse.add_transposed(y, x);
    if (blocks.empty()) return;
    Numbers weights(block_rows()), part;
    magnitudes ? picks.add_transposed_magnitudes(y, weights.data()) : picks.add_transposed(y, weights.data());
    const double* in = weights.data();
    for (const DenseBlock& block : blocks) {
      part.assign(block.columns.size(), 0);
      magnitudes ? block.matrix->add_transposed_magnitudes(in, part.data())
                 : block.matrix->add_transposed(in, part.data());
      for (int k = 0; k < part.size(); ++k) x[block.columns[k]] += part[k];
      in += block.matrix->rows();
    }
  }

  /// A row of a block that enters a row of the whole.
  struct Pick {
    int row;
    int source;
    double factor;
  };

  /// The picks from each block, by ascending rows.
  [[nodiscard]] Array<Array<Pick>> picks_by_block() const {
    Array<Array<Pick>> lists(blocks.size());
    Array<int> firsts{0};
    for (const DenseBlock& block : blocks) firsts.push_back(firsts.back() + block.matrix->rows());
    for (int i = 0; i < picks.rows(); ++i) {
      for (const SparseRows::Entry& pick : picks.row(i)) {
        const Index k = std::upper_bound(firsts.begin(), firsts.end(), pick.column) - firsts.begin() - 1;
        lists[k].push_back({i, pick.column - firsts[k], pick.value});
      }
    }
    return lists;
  }

  /// Calls `visit(i, j, value)` for the entries that come from the blocks. Those at one position add up.
  template <class Visit>
  void for_each_dense_entry(const Visit& visit) const {
    constexpr int tile = 16;  // so that the caller may write by rows or by columns without leaving the cache
    const Array<Array<Pick>> lists = picks_by_block();
    for (int k = 0; k < blocks.size(); ++k) {
      const DenseMatrix& m = *blocks[k].matrix;
      for (int first = 0; first < m.cols(); first += tile) {
        const int end = std::min(first + tile, m.cols());
        Watch::spend(Index{tile} * lists[k].size());
        for (const Pick& pick : lists[k]) {
          for (int j = first; j < end; ++j) visit(pick.row, blocks[k].columns[j], pick.factor * m(pick.source, j));
        }
      }
    }
  }

  /// These rows, and the columns j with `places[j] >= 0`, which move there and keep their order.
  [[nodiscard]] DataMatrix restricted(const Array<int>& kept, const Array<int>& places) const {
    DataMatrix part;
    for (const int i : kept) {
      for (const SparseRows::Entry& entry : sparse.row(i)) {
        if (places[entry.column] >= 0) part.sparse.add(places[entry.column], entry.value);
      }
      part.sparse.end_row();
    }
    if (blocks.empty()) return part;

    Array<int> sources(block_rows(), -1);
    for (const int i : kept) {
      for (const SparseRows::Entry& pick : picks.row(i)) sources[pick.column] = 0;
    }
    int first = 0, count = 0;
    for (const DenseBlock& block : blocks) {
      Array<int> rows_used, columns_used, columns;
      for (int j = 0; j < block.columns.size(); ++j) {
        if (places[block.columns[j]] < 0) continue;
        columns_used.push_back(j);
        columns.push_back(places[block.columns[j]]);
      }
      for (int i = 0; i < block.matrix->rows(); ++i) {
        int& source = sources[first + i];
        source = source < 0 || columns.empty() ? -1 : count++;
        if (source >= 0) rows_used.push_back(i);
      }
      first += block.matrix->rows();
      if (!rows_used.empty()) part.blocks.push_back({submatrix(block.matrix, rows_used, columns_used), columns});
    }
    for (int k = 0; k < kept.size() && !part.blocks.empty(); ++k) {
      for (const SparseRows::Entry& pick : picks.row(kept[k])) {
        if (sources[pick.column] >= 0) part.picks.add(sources[pick.column], pick.value);
      }
      part.picks.end_row();
    }
    return part;
  }

 private:
  [[nodiscard]] static std::shared_ptr<const DenseMatrix> submatrix(const std::shared_ptr<const DenseMatrix>& whole,
                                                                    const Array<int>& rows, const Array<int>& columns) {
    if (rows.size() == whole->rows() && columns.size() == whole->cols()) return whole;
    ColumnMatrix part(rows.size(), columns.size());
    double* to = part.data();
    for (const int j : columns) {
      const double* from = whole->column(j);
      for (const int i : rows) *to++ = from[i];
    }
    return std::make_shared<const DenseMatrix>(std::move(part));
  }
};

}  // namespace nsdc::detail
