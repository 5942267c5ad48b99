#pragma once
// The arithmetic of an expression as an immutable graph. Each node knows its size, its range and its curvature.

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/linalg/array.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/atoms/curves.hpp"
#include "nsdc/model/atoms/piecewise.hpp"
#include "nsdc/model/interval.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc {

/// What the rules have proved of every entry of an expression.
enum class Curvature : std::uint8_t { affine, convex, concave, dc };

namespace detail {

/// What a node computes from its operands a and b and its numbers alpha and beta.
enum class Op : std::uint8_t {
  variable,
  parameter,  ///< `numbers`, unless a model gives it others.
  constant,   ///< `numbers`, or alpha in every entry.
  slice,      ///< The entries of a from alpha on.
  gather,     ///< The entries of a at `indices`.
  repeat,     ///< The scalar a in every entry.
  join,       ///< a, then b.
  restated,   ///< The scalar a, but with the value of b, which is the same function computed more accurately.
  affine,     ///< alpha a + beta.
  combine,    ///< alpha a + beta b.
  product,    ///< a b, by entries.
  maximum,    ///< max(a, b), by entries.
  abs,        ///< Like `atom`; the tape computes this and the next in line.
  square,
  sum,     ///< Of each group of consecutive entries of a.
  linear,  ///< `map` times each group.
  atom,    ///< `atom` of each group.
  call,    ///< A user's `function` of a, which `atom` describes.
};

/// Returns a value. It writes a subgradient into g if that is `wanted`, and sets `wanted` if it does so anyway.
using AtomFunction = std::function<double(const Eigen::VectorXd& x, Eigen::VectorXd& g, bool& wanted)>;

/// Writes the argmin of h(x) + |x - v|^2 / (2 t).
using AtomProx = std::function<void(const Eigen::VectorXd& v, double t, Eigen::VectorXd& out)>;

/// What few nodes have.
struct Payload {
  Numbers numbers = {};
  Array<int> indices = {};
  MapPtr map = {};
  AtomFunction function = {};
  AtomProx prox = {};
  std::string name = {};  ///< Of a variable.
};

struct Node;
using NodePtr = std::shared_ptr<const Node>;

struct Node {
  Op op = Op::constant;
  Curvature curvature = Curvature::affine;  ///< At the parameters' first values, like the range.
  bool several_variables = false;
  bool parametric = false;
  int size = 1;
  Interval range;
  NodePtr a;
  NodePtr b;
  double alpha = 0;
  double beta = 0;
  const Node* variable = nullptr;  ///< One that this node depends on, if any.
  AtomPtr atom;
  std::shared_ptr<const Payload> payload;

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

  [[nodiscard]] bool is_uniform_constant() const { return op == Op::constant && !payload; }
  [[nodiscard]] bool is_affine() const { return curvature == Curvature::affine; }
  [[nodiscard]] bool is_convex() const { return is_affine() || curvature == Curvature::convex; }
  [[nodiscard]] bool is_concave() const { return is_affine() || curvature == Curvature::concave; }
  /// Whether it is an atom that is not convex.
  [[nodiscard]] bool is_curve() const { return atom && atom->curve() != Curve::convex; }
  [[nodiscard]] bool is_operator() const { return op == Op::linear && payload->map->implicit() != nullptr; }
  /// Entry i of a constant.
  [[nodiscard]] double number(Index i) const { return payload ? payload->numbers[i] : alpha; }
  /// The entries of a for each of its own.
  [[nodiscard]] int width() const { return a->size / size; }
  /// For messages.
  [[nodiscard]] const char* name() const {
    return atom ? atom->name() : op == Op::maximum ? "max or min" : "a product";
  }
};

namespace graph {

/// The curvature of a function that is linear in a, with slopes in this range.
[[nodiscard]] inline Curvature scaled(Interval slopes, const Node& a) {
  if (a.is_affine() || (slopes.lower == 0 && slopes.upper == 0)) return Curvature::affine;
  if (slopes.lower >= 0) return a.curvature;
  if (slopes.upper > 0 || a.curvature == Curvature::dc) return Curvature::dc;
  return a.is_convex() ? Curvature::concave : Curvature::convex;
}

[[nodiscard]] inline Curvature added(Curvature a, Curvature b) {
  return a == Curvature::affine || a == b ? b : b == Curvature::affine ? a : Curvature::dc;
}

/// Sets the range and the curvature from those of the operands.
inline void derive(Node& n) {
  const Node& a = *n.a;
  const Node& b = n.b ? *n.b : a;
  n.range = a.range;
  n.curvature = a.curvature;
  if (n.atom) {
    n.range = n.atom->range(a.range, n.width());
    n.curvature = n.is_curve() ? Curvature::dc : added(Curvature::convex, scaled(n.atom->slopes(a.range), a));
  } else if (n.op == Op::join) {
    n.range = a.range.hull(b.range);
    n.curvature = added(a.curvature, b.curvature);
  } else if (n.op == Op::affine) {
    n.range = n.alpha * a.range + Interval{n.beta, n.beta};
    n.curvature = scaled({n.alpha, n.alpha}, a);
  } else if (n.op == Op::combine) {
    n.range = n.alpha * a.range + n.beta * b.range;
    n.curvature = added(scaled({n.alpha, n.alpha}, a), scaled({n.beta, n.beta}, b));
  } else if (n.op == Op::product) {
    n.range = a.range * b.range;
    n.curvature = !a.variable ? scaled(a.range, b) : !b.variable ? scaled(b.range, a) : Curvature::dc;
  } else if (n.op == Op::maximum) {
    n.range = {std::max(a.range.lower, b.range.lower), std::max(a.range.upper, b.range.upper)};
    n.curvature = added(Curvature::convex, added(a.curvature, b.curvature));
  } else if (n.op == Op::sum) {
    n.range = n.width() * a.range;
  } else if (n.op == Op::linear) {
    const LinearMap& map = *n.payload->map;
    n.range = map.cols() * (map.entries() * a.range);
    n.curvature = scaled(map.entries(), a);
  }
  if (!n.variable) n.curvature = Curvature::affine;
}

/// What a node is, apart from its operands.
struct Operation {
  Op op;
  int size;
  double alpha = 0;
  double beta = 0;
  AtomPtr atom = {};
  std::shared_ptr<const Payload> payload = {};
};

[[nodiscard]] inline std::shared_ptr<Node> make(Operation operation, NodePtr a = {}, NodePtr b = {}) {
  auto node = std::make_shared<Node>();
  node->op = operation.op;
  node->size = operation.size;
  node->alpha = operation.alpha;
  node->beta = operation.beta;
  node->atom = std::move(operation.atom);
  node->payload = std::move(operation.payload);
  if (node->op == Op::variable) node->variable = node.get();
  node->parametric = node->op == Op::parameter;
  for (const Node* operand : {a.get(), b.get()}) {
    if (operand == nullptr) continue;
    const bool another = node->variable && operand->variable && operand->variable != node->variable;
    node->several_variables = node->several_variables || operand->several_variables || another;
    node->parametric = node->parametric || operand->parametric;
    if (!node->variable) node->variable = operand->variable;
  }
  node->a = std::move(a);
  node->b = std::move(b);
  if (node->a) derive(*node);
  return node;
}

/// The operation of n on other operands. In this and the linear operations below, a null node stands for zero.
[[nodiscard]] inline std::shared_ptr<Node> like(const Node& n, NodePtr a, NodePtr b = {}) {
  return a ? make({n.op, n.size, n.alpha, n.beta, n.atom, n.payload}, std::move(a), std::move(b)) : nullptr;
}

[[nodiscard]] inline std::shared_ptr<const Payload> holding(Payload payload) {
  return std::make_shared<const Payload>(std::move(payload));
}

[[nodiscard]] inline NodePtr constant(double value, int size = 1) {
  auto node = make({Op::constant, size, value});
  admit(node->range = {value, value}, value, "a constant");
  return node;
}

/// A constant or a parameter.
[[nodiscard]] inline NodePtr constant(Numbers numbers, Op op = Op::constant) {
  Interval range{numbers[0], numbers[0]};
  for (const double number : numbers) admit(range, number, op == Op::constant ? "a constant" : "a parameter");
  const int size = numbers.size();
  if (op == Op::constant && range.lower == range.upper) return constant(range.lower, size);
  auto node = make({.op = op, .size = size, .payload = holding({.numbers = std::move(numbers)})});
  node->range = range;
  return node;
}

[[nodiscard]] inline NodePtr affine(double factor, const NodePtr& a, double shift = 0) {
  if (!a || (factor == 1 && shift == 0)) return a;
  if (a->is_uniform_constant()) return constant(factor * a->alpha + shift, a->size);
  return make({Op::affine, a->size, factor, shift}, a);
}

[[nodiscard]] inline NodePtr combine(double alpha, const NodePtr& a, double beta, const NodePtr& b) {
  if (!a || alpha == 0) return beta == 0 ? nullptr : affine(beta, b);
  if (!b || beta == 0) return affine(alpha, a);
  if (b->is_uniform_constant()) return affine(alpha, a, beta * b->alpha);
  if (a->is_uniform_constant()) return affine(beta, b, alpha * a->alpha);
  return make({Op::combine, a->size, alpha, beta}, a, b);
}

[[nodiscard]] inline NodePtr add(const NodePtr& a, const NodePtr& b) { return combine(1, a, 1, b); }

[[nodiscard]] inline NodePtr slice(const NodePtr& a, int start, int size) {
  if (size == a->size) return a;
  if (a->op == Op::slice) return make({Op::slice, size, a->alpha + start}, a->a);
  return make({Op::slice, size, static_cast<double>(start)}, a);
}

[[nodiscard]] inline NodePtr gather(const NodePtr& a, Array<int> indices) {
  const int size = indices.size();
  if (indices == sequence(size, indices[0])) return slice(a, indices[0], size);
  return make({.op = Op::gather, .size = size, .payload = holding({.indices = std::move(indices)})}, a);
}

[[nodiscard]] inline NodePtr repeat(const NodePtr& a, int size) {
  if (size == a->size) return a;
  return a->is_uniform_constant() ? constant(a->alpha, size) : make({Op::repeat, size}, a);
}

[[nodiscard]] inline NodePtr sum(const NodePtr& a, int groups = 1) {
  return !a || a->size == groups ? a : make({Op::sum, groups}, a);
}

[[nodiscard]] inline NodePtr linear(const MapPtr& map, const NodePtr& a) {
  if (!map || !a) return nullptr;
  const int size = checked_count(Index{map->rows()} * (a->size / map->cols()), "a matrix product");
  return make({.op = Op::linear, .size = size, .payload = holding({.map = map})}, a);
}

/// Each join holds a copy of its entries, so a list that grows at one end is kept balanced, like a binary counter.
[[nodiscard]] inline NodePtr join(NodePtr a, NodePtr b) {
  const int size = checked_count(Index{a->size} + b->size, "stack: the result");
  const auto absorbs = [](const Node& list, const Node* end, const Node& added) {
    return list.op == Op::join && list.size / 2 > added.size && end->size / 2 < added.size;
  };
  for (; absorbs(*a, a->b.get(), *b); a = NodePtr(a->a)) b = make({Op::join, a->b->size + b->size}, a->b, b);
  for (; absorbs(*b, b->a.get(), *a); b = NodePtr(b->b)) a = make({Op::join, a->size + b->a->size}, a, b->a);
  return make({Op::join, size}, std::move(a), std::move(b));
}

[[nodiscard]] inline NodePtr atom(AtomPtr function, const NodePtr& a, int groups, Op op = Op::atom) {
  return make({.op = op, .size = groups, .atom = std::move(function)}, a);
}

[[nodiscard]] inline NodePtr square(const NodePtr& a) { return atom(KinkAtom::square(), a, a->size, Op::square); }

[[nodiscard]] inline NodePtr abs(const NodePtr& a) {
  if (!a->parametric && a->range.lower >= 0) return a;
  if (!a->parametric && a->range.upper <= 0) return affine(-1, a);
  return atom(KinkAtom::abs(), a, a->size, Op::abs);
}

/// 1 / a. Where the sign of a is known it is a power, and so has a curvature.
[[nodiscard]] inline NodePtr reciprocal(const NodePtr& a) {
  constexpr const char* name = "a divisor";
  const double sign = a->parametric || !a->variable ? 0 : a->range.lower >= 0 ? 1 : a->range.upper <= 0 ? -1 : 0;
  if (sign == 0) return atom(std::make_shared<CurveAtom>(name, Curve::reciprocal), a, a->size);
  return affine(sign, atom(std::make_shared<PowerAtom>(name, -1), affine(sign, a), a->size));
}

/// Whether two nodes are written alike, as `x[0]` and `x[0]` are. It gives up after `most_nodes`.
[[nodiscard]] inline bool same(const NodePtr& a, const NodePtr& b, int most_nodes = 64) {
  if (a == b) return true;
  if (!a || !b || most_nodes == 0 || a->op != b->op || a->size != b->size || a->alpha != b->alpha ||
      a->beta != b->beta || a->atom != b->atom || a->op == Op::variable || a->op == Op::parameter ||
      !a->payload != !b->payload)
    return false;
  const int left = a->b && a->a->variable && a->b->variable ? most_nodes / 2 : most_nodes - 1;
  if (!same(a->a, b->a, left) || !same(a->b, b->b, left)) return false;
  const Payload *p = a->payload.get(), *q = b->payload.get();
  return p == q || (p->numbers == q->numbers && p->indices == q->indices && (!p->map || *p->map == *q->map));
}

/// A node as a factor that depends on no variable, times the rest.
struct Factored {
  NodePtr factor;
  NodePtr rest;
};

/// No factor is null.
[[nodiscard]] inline Factored factored(const NodePtr& a) {
  if (a->op == Op::affine && a->beta == 0) return {constant(a->alpha, a->size), a->a};
  if (a->op != Op::product || (a->a->variable && a->b->variable)) return {nullptr, a};
  return a->a->variable ? Factored{a->b, a->a} : Factored{a->a, a->b};
}

/// `2 * x[0] * x[0]` is a square, whose curvature is known.
[[nodiscard]] inline NodePtr product(const NodePtr& a, const NodePtr& b) {
  if (!a || !b) return nullptr;
  if (a->is_uniform_constant()) return affine(a->alpha, b);
  if (b->is_uniform_constant()) return affine(b->alpha, a);
  if (same(a, b)) return square(a);
  if (a->variable && b->variable) {
    const Factored first = factored(a), second = factored(b);
    if (first.factor && same(first.rest, b)) return product(first.factor, square(b));
    if (second.factor && same(a, second.rest)) return product(second.factor, square(a));
  }
  return make({Op::product, a->size}, a, b);
}

[[nodiscard]] inline NodePtr maximum(const NodePtr& a, const NodePtr& b) { return make({Op::maximum, a->size}, a, b); }

}  // namespace graph
}  // namespace detail
}  // namespace nsdc
