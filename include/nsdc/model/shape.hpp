#pragma once
// Vectors and matrices on a graph that knows only lists of entries.

#include <Eigen/Core>
#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/core/watch.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc::detail {

/// A node read as a vector, or as a matrix stored by columns. Rows and columns mix freely, except in a product.
struct Shaped {
  NodePtr node;
  int matrix_cols = 0;         ///< 0 for a vector.
  bool is_row = false;         ///< A vector that would be a row in Eigen.
  bool has_transpose = false;  ///< A vector that was written with `transpose()`, and so is read as in Eigen.

  [[nodiscard]] bool is_matrix() const { return matrix_cols > 0; }
  [[nodiscard]] int size() const { return node->size; }
  [[nodiscard]] int cols() const { return is_row && has_transpose ? size() : std::max(matrix_cols, 1); }
  [[nodiscard]] int rows() const { return size() / cols(); }
  /// Whether it has one row or one column, and so may stand for a vector.
  [[nodiscard]] bool is_thin() const { return rows() == 1 || cols() == 1; }
  [[nodiscard]] Shaped with(NodePtr entries) const { return {std::move(entries), matrix_cols, is_row, has_transpose}; }
  /// A vector as the matrix that Eigen would make of it.
  [[nodiscard]] Shaped as_matrix() const { return {node, is_row ? size() : cols()}; }

  [[nodiscard]] std::string description() const {
    return is_matrix() ? std::to_string(rows()) + " x " + std::to_string(cols()) : std::to_string(size());
  }

  /// The matrix whose entry (i, j) is this one's entry `source(i, j)`.
  template <class Source>
  [[nodiscard]] Shaped rearranged(Index height, Index width, const Source& source) const {
    require_memory(1.0 * sizeof(int) * checked_count(height * width, "a matrix"), "a matrix of ", height, " x ", width);
    Array<int> indices(height * width);
    for (Index j = 0; j < width; ++j) {
      for (Index i = 0; i < height; ++i) indices[i + j * height] = static_cast<int>(source(i, j));
    }
    return {graph::gather(node, std::move(indices)), static_cast<int>(width)};
  }

  [[nodiscard]] Shaped block(const char* name, Index top, Index left, Index height, Index width) const {
    if (height < 1 || width < 1 || top < 0 || left < 0 || top > rows() - height || left > cols() - width) {
      reject(name, ": cannot take ", height, " x ", width, " entries from (", top, ", ", left,
             ") of an expression that is ", rows(), " x ", cols());
    }
    return rearranged(height, width, [&](Index i, Index j) { return top + i + (left + j) * rows(); });
  }

  [[nodiscard]] Shaped transposed() const {
    if (!is_matrix()) return {node, 0, !is_row, true};
    return rearranged(cols(), rows(), [&](Index i, Index j) { return j + i * rows(); });
  }

  [[nodiscard]] Shaped reshaped(Index height, Index width) const {
    if (height < 1 || width < 1 || size() % width != 0 || size() / width != height) {
      reject("reshaped: ", size(), " entries do not make a matrix of ", height, " x ", width);
    }
    return {node, static_cast<int>(width)};
  }

  [[nodiscard]] Shaped replicated(Index down, Index across) const {
    if (is_row) return as_matrix().replicated(down, across);
    if (down < 1 || across < 1) reject("replicate: cannot make ", down, " x ", across, " copies");
    return rearranged(checked_count(checked_count(down, "replicate: a column") * Index{rows()}, "replicate: a column"),
                      checked_count(checked_count(across, "replicate: a row") * Index{cols()}, "replicate: a row"),
                      [&](Index i, Index j) { return i % rows() + j % cols() * rows(); });
  }
};

inline void require_scalar(const Shaped& f) {
  if (f.size() != 1)
    reject("a scalar expression is needed, but this one has size ", f.description(),
           "; reduce it with sum, max or a norm");
}

template <class Derived>
inline constexpr bool is_eigen_transpose = false;
template <class Inner>
inline constexpr bool is_eigen_transpose<Eigen::Transpose<Inner>> = true;

/// An Eigen object with one row or one column is a vector.
template <class Derived>
[[nodiscard]] Shaped shaped_constant(const Eigen::DenseBase<Derived>& given) {
  if (given.size() == 0)
    reject("a constant in an expression must not be empty, but it is ", given.rows(), " x ", given.cols());
  const typename Derived::PlainObject& plain = given;
  Numbers numbers(checked_count(plain.size(), "a constant"));
  for (Index j = 0; j < plain.cols(); ++j) {
    for (Index i = 0; i < plain.rows(); ++i) numbers[i + j * plain.rows()] = static_cast<double>(plain(i, j));
  }
  const NodePtr node = graph::constant(std::move(numbers));
  if (plain.rows() > 1 && plain.cols() > 1) return {node, static_cast<int>(plain.cols())};
  return {node, 0, plain.cols() > 1, is_eigen_transpose<Derived>};
}

/// `apply(node, node)` on operands of one shape; a scalar stands for every entry.
template <class Apply>
[[nodiscard]] Shaped by_entries(const char* name, const Shaped& a, const Shaped& b, const Apply& apply) {
  const bool alike = a.size() == b.size() &&
                     (a.rows() == b.rows() || (a.is_thin() && b.is_thin() && !(a.is_matrix() && b.is_matrix())));
  if (!alike && a.size() != 1 && b.size() != 1) {
    reject(name, ": the operands have sizes ", a.description(), " and ", b.description());
  }
  Shaped wider = b.size() > a.size() || (alike && b.is_matrix()) ? b : a;
  if (alike && !wider.is_matrix()) {
    wider.is_row = a.is_row && b.is_row;
    wider.has_transpose = a.is_row == b.is_row && (a.has_transpose || b.has_transpose);
  }
  return wider.with(apply(graph::repeat(a.node, wider.size()), graph::repeat(b.node, wider.size())));
}

[[nodiscard]] inline Shaped shaped_sum(const char* name, const Shaped& a, double sign, const Shaped& b) {
  return by_entries(name, a, b, [sign](const NodePtr& first, const NodePtr& second) {
    return graph::combine(1, first, sign, second);
  });
}

}  // namespace nsdc::detail
