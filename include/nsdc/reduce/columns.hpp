#pragma once
// While a model is transformed, every node is an affine function of "columns". A column is a variable, or stands for
// something that is spelt out later, once it is known how the column is used.

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>

#include "nsdc/linalg/data_matrix.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc::detail {

using RowsPtr = std::shared_ptr<const AffineRows>;

[[nodiscard]] inline RowsPtr shared(AffineRows rows) { return std::make_shared<const AffineRows>(std::move(rows)); }

enum class Column : std::uint8_t {
  variable,
  term,        ///< One group's value of an atom.
  product,     ///< One row of a dense matrix times some other columns.
  definition,  ///< A long row that is used many times.
  marker,      ///< Zero. It is added to an entry of a constraint, and its reduced cost is that entry's multiplier.
  square,      ///< A term that joins the other squares of its constraint in one cone.
  unused,
};

class Columns {
 public:
  struct Block {
    Column kind;
    int first;
    int count;
    RowsPtr argument = {};
    AtomPtr atom = {};
    DenseBlock dense = {};
  };

  Array<Column> kinds;
  Array<Block> blocks;  ///< Each refers only to columns before its own.

  [[nodiscard]] AffineRows declare(Column kind, int count, RowsPtr argument = {}, AtomPtr atom = {},
                                   DenseBlock dense = {}) {
    add({kind, kinds.size(), count, std::move(argument), std::move(atom), std::move(dense)});
    return AffineRows::columns(blocks.back().first, count);
  }

  /// The same for a caller that needs no rows.
  void add(Block block) {
    kinds.resize(checked_count(Index{block.first} + block.count, "the convex form"), block.kind);
    blocks.push_back(std::move(block));
  }

  [[nodiscard]] bool has_terms(const AffineRows& rows) const {
    return std::ranges::any_of(rows.a.all(), [&](const SparseRows::Entry& entry) { return bends(entry.column); });
  }

  /// Whether the rows are distinct columns in ascending order, but for their offsets, and none is a dense product.
  [[nodiscard]] bool is_selection(const AffineRows& rows) const {
    for (int i = 0, last = -1; i < rows.size(); ++i) {
      if (rows.a.length(i) != 1) return false;
      const SparseRows::Entry& entry = rows.a.row(i)[0];
      if (entry.value != 1 || entry.column <= std::exchange(last, entry.column) || kinds[last] == Column::product)
        return false;
    }
    return true;
  }

  /// Whether a matrix is worth keeping dense.
  [[nodiscard]] static bool stays_dense(const LinearMap& map) {
    constexpr Index least_side = 8, least_entries = 1024, sparsest = 4;
    const Index entries = Index{map.rows()} * map.cols();
    return map.dense() && std::min(map.rows(), map.cols()) >= least_side && entries >= least_entries &&
           sparsest * map.dense()->nonzeros() >= entries;
  }

  [[nodiscard]] AffineRows product(const LinearMap& map, const AffineRows& a) {
    if (!stays_dense(map)) {
      AffineRows rows;
      for (int i = 0; i < map.rows(); ++i) {
        map.for_each_in_row(i, [&](int j, double entry) { rows.add(a, j, entry); });
        rows.end_row();
      }
      return rows;
    }
    DenseBlock dense;
    if (is_selection(a)) {
      dense.matrix = map.dense();
      for (const SparseRows::Entry& entry : a.a.all()) dense.columns.push_back(entry.column);
    } else {
      dense = dense_product(*map.dense(), a.a);
    }
    AffineRows rows = dense.matrix ? declare(Column::product, map.rows(), {}, {}, std::move(dense))
                                   : AffineRows::uniform(0, map.rows());
    map.multiply(a.b.data(), rows.b.data());
    return rows;
  }

  [[nodiscard]] const Block& block_of(int column) const {
    return *(std::ranges::upper_bound(blocks, column, {}, &Block::first) - 1);
  }

 private:
  [[nodiscard]] bool bends(int column) const {
    if (kinds[column] == Column::definition) return has_terms(*block_of(column).argument);
    return kinds[column] == Column::term || (kinds[column] == Column::product && product_bends(column));
  }

  [[nodiscard]] bool product_bends(int column) const {
    const int last = block_of(column).dense.columns.back();
    return last >= blocks[0].count;  // anything but the model's own variables might
  }

  /// m times the rows a, in which other dense products are multiplied out.
  [[nodiscard]] DenseBlock dense_product(const DenseMatrix& m, const SparseRows& a) const {
    const auto for_each_entry = [&](const auto& visit) {
      for (int k = 0; k < a.rows(); ++k) {
        for (const SparseRows::Entry& entry : a.row(k)) {
          if (kinds[entry.column] != Column::product) {
            visit(k, entry.column, entry.value);
            continue;
          }
          const Block& inner = block_of(entry.column);
          for (int j = 0; j < inner.dense.columns.size(); ++j)
            visit(k, inner.dense.columns[j], entry.value * (*inner.dense.matrix)(entry.column - inner.first, j));
        }
      }
    };
    DenseBlock result;
    Array<int> places(kinds.size(), -1);
    for_each_entry([&](int /*k*/, int column, double /*value*/) {
      if (std::exchange(places[column], 0) < 0) result.columns.push_back(column);
    });
    if (result.columns.empty()) return result;
    std::sort(result.columns.begin(), result.columns.end());
    for (int j = 0; j < result.columns.size(); ++j) places[result.columns[j]] = j;
    ColumnMatrix entries(m.rows(), result.columns.size());
    std::fill_n(entries.data(), entries.size(), 0.0);
    for_each_entry([&](int k, int column, double value) {
      add_row(entries.data() + Index{places[column]} * m.rows(), value, m.column(k), 0, m.rows());
    });
    result.matrix = std::make_shared<const DenseMatrix>(std::move(entries));
    return result;
  }
};

}  // namespace nsdc::detail
