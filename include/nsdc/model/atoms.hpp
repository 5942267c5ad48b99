#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/as_constraints.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/interval.hpp"
#include "nsdc/model/split.hpp"

namespace nsdc {
namespace detail {

[[nodiscard]] inline Interval range_of(const Expression& a) { return a.split().value->range; }

/// The slopes, at most `steepest` in size, of an atom that grows with the size of each entry.
[[nodiscard]] inline Interval even_slopes(const Expression& a, double steepest = 1) {
  return {range_of(a).lower >= 0 ? 0 : -steepest, range_of(a).upper <= 0 ? 0 : steepest};
}

/// A convex atom with a result of this size and range.
[[nodiscard]] inline Expression atom(const char* name, Op op, Index size, Interval range, Interval slopes,
                                     const Expression& a, double alpha = 0) {
  return Expression(rules::compose(name, graph::make(op, size, range, a.split().value, {}, alpha), slopes, a.split()));
}

/// Combines the terms pairwise, so that each passes through few operations.
template <class Combine>
[[nodiscard]] Expression fold(const char* name, std::span<const Expression> terms, const Combine& combine) {
  if (terms.empty()) reject(name, ": the list of expressions is empty");
  if (terms.size() == 1) return terms[0];
  const std::size_t half = terms.size() / 2;
  return combine(fold(name, terms.first(half), combine), fold(name, terms.subspan(half), combine));
}

}  // namespace detail

// ---- By entries

[[nodiscard]] inline Expression abs(const Expression& a) {
  const detail::Interval range = detail::range_of(a);
  if (range.lower >= 0) return a;
  if (range.upper <= 0) return -a;
  return detail::atom("abs", detail::Op::abs, a.size(), range.magnitude(), {-1, 1}, a);
}

[[nodiscard]] inline Expression max(const Expression& a, const Expression& b) {
  return Expression(detail::rules::maximum("max", a.split(), b.split()));
}

[[nodiscard]] inline Expression min(const Expression& a, const Expression& b) {
  return -Expression(detail::rules::maximum("min", (-a).split(), (-b).split()));
}

[[nodiscard]] inline Expression max(const std::vector<Expression>& terms) {
  return detail::fold("max", terms, [](const Expression& a, const Expression& b) { return max(a, b); });
}

[[nodiscard]] inline Expression min(const std::vector<Expression>& terms) {
  return detail::fold("min", terms, [](const Expression& a, const Expression& b) { return min(a, b); });
}

[[nodiscard]] inline Expression max(std::initializer_list<Expression> terms) { return max(std::vector(terms)); }
[[nodiscard]] inline Expression min(std::initializer_list<Expression> terms) { return min(std::vector(terms)); }

// These are preferred to std::max and std::min with a comparison, which take any third argument.
[[nodiscard]] inline Expression max(const Expression& a, const Expression& b, const Expression& c) {
  return max(max(a, b), c);
}
[[nodiscard]] inline Expression min(const Expression& a, const Expression& b, const Expression& c) {
  return min(min(a, b), c);
}
template <std::convertible_to<Expression> Constant>
[[nodiscard]] Expression max(const Expression& a, const Expression& b, const Constant& c) {
  return max(a, b, Expression(c));
}
template <std::convertible_to<Expression> Constant>
[[nodiscard]] Expression min(const Expression& a, const Expression& b, const Constant& c) {
  return min(a, b, Expression(c));
}

template <std::convertible_to<Expression>... Terms>
  requires(sizeof...(Terms) > 3)
[[nodiscard]] Expression max(const Terms&... terms) {
  return max({Expression(terms)...});
}

template <std::convertible_to<Expression>... Terms>
  requires(sizeof...(Terms) > 3)
[[nodiscard]] Expression min(const Terms&... terms) {
  return min({Expression(terms)...});
}

/// max(a, 0).
[[nodiscard]] inline Expression pos(const Expression& a) { return max(0, a); }

[[nodiscard]] inline Expression square(const Expression& a) {
  return Expression(detail::rules::square("square", a.split()));
}

/// a^2 / 2 where |a| <= delta, and delta (|a| - delta / 2) beyond.
[[nodiscard]] inline Expression huber(const Expression& a, double delta = 1) {
  detail::require(delta > 0 && std::isfinite(delta), "huber: delta", "be positive and finite", delta);
  return detail::atom("huber", detail::Op::huber, a.size(), {0, delta * detail::range_of(a).magnitude().upper},
                      detail::even_slopes(a, delta), a, delta);
}

// ---- From a vector to a scalar

[[nodiscard]] inline Expression sum(const Expression& a) { return Expression(a.split().through(detail::graph::sum)); }

/// The largest entry.
[[nodiscard]] inline Expression max(const Expression& a) {
  return a.size() == 1 ? a : detail::atom("max", detail::Op::largest, 1, detail::range_of(a), {0, 1}, a);
}

/// The smallest entry.
[[nodiscard]] inline Expression min(const Expression& a) { return -max(-a); }

[[nodiscard]] inline Expression norm1(const Expression& a) { return sum(abs(a)); }
[[nodiscard]] inline Expression norm_inf(const Expression& a) { return max(abs(a)); }

[[nodiscard]] inline Expression norm2(const Expression& a) {
  if (a.size() == 1) return abs(a);
  const detail::Interval range = std::sqrt(static_cast<double>(a.size())) * detail::range_of(a).magnitude();
  return detail::atom("norm2", detail::Op::norm2, 1, range, detail::even_slopes(a), a);
}

[[nodiscard]] inline Expression sum_squares(const Expression& a) {
  return sum(Expression(detail::rules::square("sum_squares", a.split())));
}

/// The sum of the k largest entries.
template <std::integral Count>
[[nodiscard]] Expression sum_largest(const Expression& a, Count k) {
  const auto count = static_cast<Index>(k);
  if (count < 0 || count > a.size()) {
    detail::reject("sum_largest: k must lie between 0 and the size, ", a.size(), ", but it is ", count);
  }
  if (count == 0) return 0 * a[0];
  if (count == a.size()) return sum(a);
  const auto terms = static_cast<double>(count);
  return detail::atom("sum_largest", detail::Op::sum_largest, 1, terms * detail::range_of(a), {0, 1}, a, terms);
}

[[nodiscard]] inline Expression log_sum_exp(const Expression& a) {
  const double gain = std::log(static_cast<double>(a.size()));
  return detail::atom("log_sum_exp", detail::Op::log_sum_exp, 1, detail::range_of(a) + detail::Interval{0, gain},
                      {0, 1}, a);
}

[[nodiscard]] inline Expression dot(const Expression& a, const Expression& b) {
  if (a.size() != b.size()) detail::reject("dot: the operands have sizes ", a.size(), " and ", b.size());
  return sum(Expression(detail::rules::product("dot", a.split(), b.split())));
}

template <class Derived>
[[nodiscard]] Expression dot(const Eigen::DenseBase<Derived>& c, const Expression& a) {
  const std::vector<double> numbers = detail::numbers_of(c);
  if (c.size() != a.size()) detail::reject("dot: the operands have sizes ", c.size(), " and ", a.size());
  Eigen::RowVectorXd row(c.size());
  std::copy(numbers.begin(), numbers.end(), row.data());
  return Expression(detail::rules::multiply("dot", detail::make_map(std::move(row)), a.split()));
}

template <class Derived>
[[nodiscard]] Expression dot(const Expression& a, const Eigen::DenseBase<Derived>& c) {
  return dot(c, a);
}

// ---- Lists

/// The entries of all the parts, in order, as one vector.
[[nodiscard]] inline Expression stack(const std::vector<Expression>& parts) {
  return detail::fold("stack", parts, [](const Expression& a, const Expression& b) {
    return Expression(detail::rules::join(a.split(), b.split()));
  });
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

// ---- A user's own atom

/// What is known of a user's convex function. More knowledge lets it take, and enter, more expressions.
struct AtomBounds {
  double min_value = -std::numeric_limits<double>::infinity();
  double min_slope = -std::numeric_limits<double>::infinity();  ///< Of every entry of every subgradient.
  double max_slope = std::numeric_limits<double>::infinity();
};

/// f(a) for a convex component f, which must give the same answer whenever it gets the same point. It is copied for
/// each run, and for each thread that evaluates the expression; std::ref shares one.
template <Component F>
  requires std::copy_constructible<F>
[[nodiscard]] Expression convex_atom(F f, const Expression& a, const AtomBounds& bounds = {}) {
  detail::require(bounds.min_value < detail::infinity<double>, "AtomBounds::min_value", "be below infinity",
                  bounds.min_value);
  detail::require(bounds.min_slope <= bounds.max_slope, "AtomBounds::min_slope", "be at most max_slope",
                  bounds.min_slope);
  auto function = [own = std::move(f)](const Eigen::VectorXd& x, Eigen::VectorXd& g, bool& wanted) mutable -> double {
    if constexpr (ValueFunction<F>) {
      if (!wanted) return own(x);
    }
    wanted = true;
    return own(x, g);
  };
  const auto value = detail::graph::call(std::move(function), {.lower = bounds.min_value}, a.split().value);
  return Expression(detail::rules::compose("convex_atom", value, {bounds.min_slope, bounds.max_slope}, a.split()));
}

}  // namespace nsdc
