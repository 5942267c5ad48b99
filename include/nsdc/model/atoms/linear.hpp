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
  return Expression(detail::Shaped{detail::by_entries("dot", a.shaped(), b.shaped(), detail::inner_product).node});
}

/// a'Qa for an affine a and any square Q, dense or sparse, definite or not.
template <class Derived>
[[nodiscard]] Expression quad_form(const Expression& a, const Eigen::EigenBase<Derived>& q) {
  if (q.rows() != a.size() || q.cols() != a.size()) {
    detail::reject("quad_form: the matrix is ", q.rows(), " x ", q.cols(), " but the expression has size ", a.size());
  }
  if (a.curvature() != Curvature::affine) {
    detail::reject("quad_form: the result is not provably DC, because the argument is not affine");
  }
  const detail::MapPtr map = detail::make_map(detail::plain_matrix(q.derived()), "quad_form: the matrix");
  return Expression(detail::Shaped{detail::quadratic_form(a.shaped().node, *map)});
}

template <class Derived>
[[nodiscard]] Expression quad_form(const Eigen::EigenBase<Derived>& q, const Expression& a) {
  return quad_form(a, q);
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
  if (!a.shaped().is_matrix() && a.cols() > 1) return diff(a.transpose(), order).transpose();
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
