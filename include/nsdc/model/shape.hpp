#pragma once
// Vectors and matrices on a graph that knows only lists of entries.

#include <Eigen/Core>
#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc::detail {

/// A node read as a vector, which has no orientation, or as a matrix stored by columns.
struct Shaped {
  NodePtr node;
  int matrix_cols = 0;  ///< 0 for a vector.

  [[nodiscard]] bool is_matrix() const { return matrix_cols > 0; }
  [[nodiscard]] int size() const { return node->size; }
  [[nodiscard]] int cols() const { return std::max(matrix_cols, 1); }
  [[nodiscard]] int rows() const { return size() / cols(); }
  /// Whether it has one row or one column, and so may stand for a vector.
  [[nodiscard]] bool is_thin() const { return rows() == 1 || cols() == 1; }
  [[nodiscard]] Shaped with(NodePtr entries) const { return {std::move(entries), matrix_cols}; }

  [[nodiscard]] std::string description() const {
    return is_matrix() ? std::to_string(rows()) + " x " + std::to_string(cols()) : std::to_string(size());
  }

  /// The matrix whose entry (i, j) is this one's entry `source(i, j)`.
  template <class Source>
  [[nodiscard]] Shaped rearranged(Index height, Index width, const Source& source) const {
    Array<int> indices(checked_count(height * width, "a matrix"));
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
    return is_matrix() ? rearranged(cols(), rows(), [&](Index i, Index j) { return j + i * rows(); }) : *this;
  }

  [[nodiscard]] Shaped reshaped(Index height, Index width) const {
    if (height < 1 || width < 1 || size() % width != 0 || size() / width != height) {
      reject("reshaped: ", size(), " entries do not make a matrix of ", height, " x ", width);
    }
    return {node, static_cast<int>(width)};
  }

  [[nodiscard]] Shaped replicated(Index down, Index across) const {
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
  return {graph::constant(std::move(numbers)),
          plain.rows() > 1 && plain.cols() > 1 ? static_cast<int>(plain.cols()) : 0};
}

/// `apply(node, node)` on operands of one shape; a scalar stands for every entry.
template <class Apply>
[[nodiscard]] Shaped by_entries(const char* name, const Shaped& a, const Shaped& b, const Apply& apply) {
  const bool alike = a.size() == b.size() &&
                     (a.rows() == b.rows() || (a.is_thin() && b.is_thin() && !(a.is_matrix() && b.is_matrix())));
  if (!alike && a.size() != 1 && b.size() != 1) {
    reject(name, ": the operands have sizes ", a.description(), " and ", b.description());
  }
  const Shaped& wider = b.size() > a.size() || (alike && b.is_matrix()) ? b : a;
  return wider.with(apply(graph::repeat(a.node, wider.size()), graph::repeat(b.node, wider.size())));
}

[[nodiscard]] inline Shaped shaped_sum(const char* name, const Shaped& a, double sign, const Shaped& b) {
  return by_entries(name, a, b, [sign](const NodePtr& first, const NodePtr& second) {
    return graph::combine(1, first, sign, second);
  });
}

[[nodiscard]] inline Shaped times_matrix(const MapPtr& map, const Shaped& a, const char* name = "operator*") {
  if (map->cols() != a.rows() || map->rows() == 0) {
    reject(name, ": the matrix is ", map->rows(), " x ", map->cols(), " but the expression has size ", a.description());
  }
  return a.with(graph::linear(map, a.node));
}

[[nodiscard]] inline Shaped times_diagonal(const Shaped& diagonal, const Shaped& a) {
  if (diagonal.size() != a.rows()) {
    reject("operator*: the diagonal has size ", diagonal.size(), " but the expression has size ", a.description());
  }
  return a.with(graph::product(diagonal.replicated(1, a.cols()).node, a.node));
}

/// The matrix product. A vector counts as a row on the left and as a column on the right, and makes the result a
/// vector.
[[nodiscard]] inline Shaped matrix_product(const Shaped& a, const Shaped& b) {
  const int height = a.is_matrix() ? a.rows() : 1, depth = a.size() / height, width = b.cols();
  if (depth != b.rows()) reject("operator*: cannot multiply sizes ", a.description(), " and ", b.description());
  const auto map_of = [](const Node& constant, int rows, int cols, int row_stride, int col_stride) {
    ColumnMatrix matrix(rows, cols);
    for (int k = 0; k < rows * cols; ++k)
      matrix.data()[k] = constant.number(k % rows * row_stride + k / rows * col_stride);
    return std::make_shared<const LinearMap>(std::move(matrix));
  };
  NodePtr entries;
  if (a.node->op == Op::constant) {
    entries = graph::linear(map_of(*a.node, height, depth, 1, height), b.node);
  } else if (b.node->op == Op::constant) {
    entries =
        Shaped{graph::linear(map_of(*b.node, width, depth, depth, 1), a.transposed().node), height}.transposed().node;
  } else {
    const Index count = Index{height} * width;
    const NodePtr left = a.rearranged(depth, count, [&](Index k, Index e) { return e % height + k * height; }).node;
    const NodePtr right = b.rearranged(depth, count, [&](Index k, Index e) { return k + e / height * depth; }).node;
    entries = graph::sum(graph::product(left, right), height * width);
  }
  return {entries, a.is_matrix() && b.is_matrix() ? width : 0};
}

[[nodiscard]] inline Shaped shaped_product(const Shaped& a, const Shaped& b) {
  const bool matrices = (a.is_matrix() || b.is_matrix()) && a.size() > 1 && b.size() > 1;
  return matrices ? matrix_product(a, b) : by_entries("operator*", a, b, graph::product);
}

/// 1 / a, of parameters and constants alone.
class Reciprocal final : public EntrywiseAtom<Reciprocal, OracleAtom> {
 public:
  Reciprocal() : EntrywiseAtom("operator/") {}

  static double at(double a, double& slope) {
    if (a == 0) reject("operator/: division by zero");
    slope = -1 / (a * a);
    return 1 / a;
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    return a.lower > 0 || a.upper < 0 ? Interval{1 / a.upper, 1 / a.lower} : Interval{};
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {}; }
};

[[nodiscard]] inline Shaped shaped_quotient(const Shaped& a, const Shaped& b) {
  if (b.node->variable) {
    reject("operator/: the divisor must not depend on a variable; for a positive one, multiply by pow(b, -1)");
  }
  NodePtr factors;
  if (b.node->op == Op::constant) {
    Numbers numbers(b.size());
    double slope = 0;
    for (int i = 0; i < b.size(); ++i) numbers[i] = Reciprocal::at(b.node->number(i), slope);
    factors = graph::constant(std::move(numbers));
  } else {
    factors = graph::atom(std::make_shared<Reciprocal>(), b.node, b.size());
  }
  return by_entries("operator/", a, b.with(factors), graph::product);
}

}  // namespace nsdc::detail
