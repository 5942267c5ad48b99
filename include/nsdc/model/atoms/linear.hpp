#pragma once
// Products, lists and differences.

#include <Eigen/Core>
#include <concepts>
#include <utility>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/model/atoms/entrywise.hpp"
#include "nsdc/model/atoms/reductions.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {

/// The sum of the products of the entries.
[[nodiscard]] inline Expression dot(const Expression& a, const Expression& b) {
  if (a.size() != b.size()) detail::reject("dot: the operands have sizes ", a.size(), " and ", b.size());
  return sum(Expression(detail::by_entries("dot", a.shaped(), b.shaped(), detail::graph::product)));
}

template <class Derived>
[[nodiscard]] Expression dot(const Eigen::DenseBase<Derived>& c, const Expression& a) {
  const detail::Shaped weights = detail::shaped_constant(c);
  if (weights.is_matrix() || !a.shaped().is_thin() || c.size() != a.size()) return dot(Expression(weights), a);
  return Expression(detail::matrix_product(weights, {a.shaped().node}));
}

template <class Derived>
[[nodiscard]] Expression dot(const Expression& a, const Eigen::DenseBase<Derived>& c) {
  return dot(c, a);
}

/// The entries of all the parts, in order, as one vector.
[[nodiscard]] inline Expression stack(const std::vector<Expression>& parts) {
  const auto join = [](const Expression& a, const Expression& b) {
    return Expression(detail::Shaped{detail::graph::join(a.shaped().node, b.shaped().node)});
  };
  return detail::fold("stack", parts, join).reshaped();
}

template <std::convertible_to<Expression>... Parts>
  requires(sizeof...(Parts) > 1)
[[nodiscard]] Expression stack(const Parts&... parts) {
  return stack(std::vector<Expression>{Expression(parts)...});
}

/// The sum of the terms, by entries.
[[nodiscard]] inline Expression sum(const std::vector<Expression>& terms) {
  Expression total;
  for (const Expression& term : terms) total += term;
  return total;
}

/// Each entry of a vector less the one before, or each row of a matrix less the one above; `order` times over.
template <IsExpression E>
[[nodiscard]] Expression diff(const E& a, Index order = 1) {
  if (order < 0 || order >= a.rows()) {
    detail::reject("diff: the order must lie between 0 and ", a.rows() - 1, ", but it is ", order);
  }
  Expression d = a;
  for (Index left = a.rows() - 1; left >= a.rows() - order; --left) {
    d = a.shaped().is_matrix() ? d.block(1, 0, left, d.cols()) - d.block(0, 0, left, d.cols())
                               : d.tail(left) - d.head(left);
  }
  return d;
}

}  // namespace nsdc
