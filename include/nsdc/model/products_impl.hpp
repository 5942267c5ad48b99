#pragma once

#include <memory>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/model/products.hpp"

namespace nsdc::detail {

NSDC_INLINE Shaped times_matrix(const MapPtr& map, const Shaped& a) {
  const bool outer = a.is_row && map->cols() == 1 && a.size() > 1;
  if ((!outer && map->cols() != (a.is_matrix() ? a.rows() : a.size())) || map->rows() == 0) {
    reject("operator*: the matrix is ", map->rows(), " x ", map->cols(), " but the expression has size ",
           a.description());
  }
  return {graph::linear(map, a.node), outer ? a.size() : a.matrix_cols, false, a.has_transpose && !a.is_row};
}

NSDC_INLINE Shaped times_diagonal(const Shaped& diagonal, const Shaped& a) {
  if (diagonal.size() != (a.is_matrix() ? a.rows() : a.size())) {
    reject("operator*: the diagonal has size ", diagonal.size(), " but the expression has size ", a.description());
  }
  return a.with(graph::product(Shaped{diagonal.node}.replicated(1, a.size() / diagonal.size()).node, a.node));
}

/// The matrix whose entry (i, j) is that of the constant at i * row_stride + j * col_stride.
[[nodiscard]] inline MapPtr map_of(const Node& constant, int rows, int cols, int row_stride, int col_stride) {
  ColumnMatrix matrix(rows, cols);
  for (int k = 0; k < rows * cols; ++k)
    matrix.data()[k] = constant.number(k % rows * row_stride + k / rows * col_stride);
  return std::make_shared<const LinearMap>(std::move(matrix));
}

/// One side of an inner product, as scalar factors and matrices, the outermost first, times the rest.
struct ProductChain {
  NodePtr rest;
  NodePtr factor = graph::constant(1);
  Array<MapPtr> maps = {};

  /// False if the rest is no such product.
  bool peel() {
    if (rest->op == Op::linear && rest->size == rest->payload->map->rows() && !rest->payload->map->implicit()) {
      maps.push_back(rest->payload->map);
      rest = NodePtr(rest->a);
      return true;
    }
    const auto [own, inner] = graph::factored(rest);
    if (!own || (own->op != Op::repeat && !own->is_uniform_constant())) return false;
    factor = graph::product(factor, own->a ? own->a : graph::constant(own->alpha));
    rest = inner;
    return true;
  }
};

/// The Q with u'Qu equal to the inner product of two chains on u; null if it would be too large to form.
[[nodiscard]] inline MapPtr matrix_between(const ProductChain& left, const ProductChain& right) {
  constexpr int most_to_fill = 2000;  // 32 MB
  if (left.maps.size() + right.maps.size() == 1) return left.maps.empty() ? right.maps[0] : left.maps[0];
  const int n = left.rest->size;
  if (n > most_to_fill) return nullptr;
  ColumnMatrix q(n, n);
  for (int j = 0; j < n; ++j) {
    Numbers column(n), next;
    column[j] = 1;
    for (int k = right.maps.size() - 1; k >= 0; --k, column.swap(next)) {
      next.assign(right.maps[k]->rows(), 0);
      right.maps[k]->multiply(column.data(), next.data());
    }
    for (int k = 0; k < left.maps.size(); ++k, column.swap(next)) {
      next.assign(left.maps[k]->cols(), 0);
      left.maps[k]->add_transposed(column.data(), next.data());
    }
    std::copy_n(column.data(), n, q.data() + Index{j} * n);
  }
  return std::make_shared<const LinearMap>(std::move(q));
}

NSDC_INLINE NodePtr inner_product(const NodePtr& a, const NodePtr& b) {
  if (a->op == Op::constant && b->variable) return graph::linear(map_of(*a, 1, a->size, 0, 1), b);
  if (b->op == Op::constant && a->variable) return inner_product(b, a);
  NodePtr by_entries = graph::product(a, b);
  if (by_entries->op != Op::product || !a->variable || !b->variable) return graph::sum(by_entries);
  ProductChain left{a};
  do {
    ProductChain right{b};
    while (!graph::same(left.rest, right.rest) && right.peel()) {
    }
    if (!graph::same(left.rest, right.rest)) continue;
    const NodePtr factor = graph::product(left.factor, right.factor);
    if (left.maps.empty() && right.maps.empty()) return graph::product(factor, graph::sum(graph::square(left.rest)));
    const MapPtr q = left.rest->is_affine() ? matrix_between(left, right) : nullptr;
    if (q) return graph::product(factor, quadratic_form(left.rest, *q));
  } while (left.peel());
  return graph::sum(by_entries);
}

/// A vector counts as a row on the left and as a column on the right, and makes the result a vector.
[[nodiscard]] inline Shaped matrix_product(const Shaped& a, const Shaped& b) {
  const int height = a.is_matrix() ? a.rows() : 1, depth = a.size() / height, width = std::max(b.matrix_cols, 1);
  if (depth != b.size() / width) reject("operator*: cannot multiply sizes ", a.description(), " and ", b.description());
  NodePtr entries;
  if (height == 1 && width == 1) {
    entries = inner_product(a.node, b.node);
  } else if (a.node->op == Op::constant) {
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
  if (a.is_matrix()) return {entries, b.matrix_cols, false, b.has_transpose && !b.is_row};
  return {entries, 0, b.is_matrix(), a.has_transpose && b.is_matrix()};
}

NSDC_INLINE Shaped shaped_product(const Shaped& a, const Shaped& b) {
  if (a.size() == 1 || b.size() == 1) return by_entries("operator*", a, b, graph::product);
  if (a.is_matrix()) return matrix_product(a, b.is_row && a.cols() == 1 ? b.as_matrix() : b);
  if (b.is_matrix()) return matrix_product(!a.is_row && b.rows() == 1 ? a.as_matrix() : a, b);
  if (a.is_row != b.is_row && (a.has_transpose || b.has_transpose))
    return a.is_row ? matrix_product(a, b) : matrix_product(a.as_matrix(), b.as_matrix());
  if (a.is_row && !b.is_row) {
    reject(
        "operator*: a row times a vector is a number in Eigen, but two vectors multiply by entries here; write "
        "dot(a, b) or multiply(a, b)");
  }
  return by_entries("operator*", a, b, graph::product);
}

NSDC_INLINE Shaped shaped_quotient(const Shaped& a, const Shaped& b) {
  if (b.node->op != Op::constant) return by_entries("operator/", a, b.with(graph::reciprocal(b.node)), graph::product);
  Numbers factors(b.size());
  for (int i = 0; i < b.size(); ++i) {
    if (b.node->number(i) == 0) reject("operator/: division by zero");
    factors[i] = 1 / b.node->number(i);
  }
  return by_entries("operator/", a, b.with(graph::constant(std::move(factors))), graph::product);
}

}  // namespace nsdc::detail
