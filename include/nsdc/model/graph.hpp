#pragma once

// The arithmetic of an expression as an immutable graph. It knows sizes and ranges, and nothing of curvature.

#include <Eigen/Core>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/interval.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc::detail {

/// What a node computes from its operands a and b and its numbers alpha and beta.
enum class Op : std::uint8_t {
  variable,
  constant,     ///< `numbers`, or alpha in every entry.
  slice,        ///< The entries of a from alpha on.
  repeat,       ///< The scalar a in every entry.
  join,         ///< a, then b.
  affine,       ///< alpha a + beta.
  combine,      ///< alpha a + beta b.
  product,      ///< a b, by entries, like the next four.
  maximum,      ///< max(a, b).
  abs,          ///< |a|.
  square,       ///< a^2.
  huber,        ///< a^2 / 2 up to |a| = alpha, and linear beyond.
  sum,          ///< Of the entries of a, like the next four.
  largest,      ///< The largest entry.
  norm2,        ///< The Euclidean norm.
  sum_largest,  ///< The sum of the alpha largest entries.
  log_sum_exp,  ///< log(sum(exp(a))).
  linear,       ///< `map` times a.
  call,         ///< `function` of a.
};

/// Returns a value. It writes a subgradient into g if that is `wanted`, and sets `wanted` if it does so anyway.
using AtomFunction = std::function<double(const Eigen::VectorXd& x, Eigen::VectorXd& g, bool& wanted)>;

struct Node;
using NodePtr = std::shared_ptr<const Node>;

struct Node {
  Op op = Op::constant;
  Index size = 1;
  Interval range;
  NodePtr a;
  NodePtr b;
  double alpha = 0;
  double beta = 0;
  const Node* variable = nullptr;  ///< The one that this node depends on, if any.
  std::vector<double> numbers;
  std::shared_ptr<const LinearMap> map;
  std::shared_ptr<const AtomFunction> function;

  Node() = default;
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  /// A sum built term by term is a chain too long to destroy by recursion. Holding on to the operands of a node while
  /// it dies keeps its own destructor from going deeper.
  ~Node() {
    std::vector<NodePtr> pending;
    const auto release = [&](NodePtr node) {
      if (node.use_count() != 1) return;
      if (node->a) pending.push_back(node->a);
      if (node->b) pending.push_back(node->b);
      node.reset();
    };
    release(std::move(a));
    release(std::move(b));
    while (!pending.empty()) {
      NodePtr node = std::move(pending.back());
      pending.pop_back();
      release(std::move(node));
    }
  }

  [[nodiscard]] bool is_uniform_constant() const { return op == Op::constant && numbers.empty(); }
};

namespace graph {

[[nodiscard]] inline std::shared_ptr<Node> make(Op op, Index size, Interval range, NodePtr a = {}, NodePtr b = {},
                                                double alpha = 0, double beta = 0) {
  auto node = std::make_shared<Node>();
  node->op = op;
  node->size = size;
  node->range = range;
  node->variable = op == Op::variable ? node.get() : a && a->variable ? a->variable : b ? b->variable : nullptr;
  node->a = std::move(a);
  node->b = std::move(b);
  node->alpha = alpha;
  node->beta = beta;
  return node;
}

[[nodiscard]] inline NodePtr constant(double value, Index size = 1) {
  return make(Op::constant, size, checked_range({&value, 1}, "a constant"), {}, {}, value);
}

[[nodiscard]] inline NodePtr constant(std::vector<double> numbers) {
  const Interval range = checked_range(numbers, "a constant");
  const auto size = static_cast<Index>(numbers.size());
  if (range.lower == range.upper) return constant(range.lower, size);
  auto node = make(Op::constant, size, range);
  node->numbers = std::move(numbers);
  return node;
}

// In the linear operations below, a null node stands for zero.

[[nodiscard]] inline NodePtr affine(double factor, const NodePtr& a, double shift = 0) {
  if (!a || (factor == 1 && shift == 0)) return a;
  if (a->is_uniform_constant()) return constant(factor * a->alpha + shift, a->size);
  return make(Op::affine, a->size, factor * a->range + Interval{shift, shift}, a, {}, factor, shift);
}

[[nodiscard]] inline NodePtr combine(double alpha, const NodePtr& a, double beta, const NodePtr& b) {
  if (!a || alpha == 0) return beta == 0 ? nullptr : affine(beta, b);
  if (!b || beta == 0) return affine(alpha, a);
  if (b->is_uniform_constant()) return affine(alpha, a, beta * b->alpha);
  if (a->is_uniform_constant()) return affine(beta, b, alpha * a->alpha);
  return make(Op::combine, a->size, alpha * a->range + beta * b->range, a, b, alpha, beta);
}

[[nodiscard]] inline NodePtr add(const NodePtr& a, const NodePtr& b) { return combine(1, a, 1, b); }

[[nodiscard]] inline NodePtr slice(const NodePtr& a, Index start, Index size) {
  if (!a || size == a->size) return a;
  return make(Op::slice, size, a->range, a, {}, static_cast<double>(start));
}

[[nodiscard]] inline NodePtr repeat(const NodePtr& a, Index size) {
  if (!a || size == a->size) return a;
  return a->is_uniform_constant() ? constant(a->alpha, size) : make(Op::repeat, size, a->range, a);
}

[[nodiscard]] inline NodePtr sum(const NodePtr& a) {
  return !a || a->size == 1 ? a : make(Op::sum, 1, static_cast<double>(a->size) * a->range, a);
}

[[nodiscard]] inline NodePtr product(const NodePtr& a, const NodePtr& b) {
  return a && b ? make(Op::product, a->size, a->range * b->range, a, b) : nullptr;
}

[[nodiscard]] inline NodePtr linear(const std::shared_ptr<const LinearMap>& map, const NodePtr& a) {
  if (!map || !a) return nullptr;
  auto node = make(Op::linear, map->rows(), static_cast<double>(map->cols()) * (map->entries() * a->range), a);
  node->map = map;
  return node;
}

[[nodiscard]] inline NodePtr join(const NodePtr& a, const NodePtr& b) {
  return make(Op::join, a->size + b->size, a->range.hull(b->range), a, b);
}

[[nodiscard]] inline NodePtr square(const NodePtr& a) {
  return make(Op::square, a->size, a->range.magnitude() * a->range.magnitude(), a);
}

[[nodiscard]] inline NodePtr call(AtomFunction function, Interval range, const NodePtr& a) {
  auto node = make(Op::call, 1, range, a);
  node->function = std::make_shared<const AtomFunction>(std::move(function));
  return node;
}

}  // namespace graph
}  // namespace nsdc::detail
