#pragma once
// Kinks and squares, by entries.

#include <cmath>
#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/model/atoms/piecewise.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {
namespace detail {

[[nodiscard]] inline Expression entrywise(AtomPtr atom, const Expression& a) {
  return Expression(a.shaped().with(graph::atom(std::move(atom), a.shaped().node, a.shaped().size())));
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

[[nodiscard]] inline Expression abs(const Expression& a) {
  return Expression(a.shaped().with(detail::graph::abs(a.shaped().node)));
}

[[nodiscard]] inline Expression max(const Expression& a, const Expression& b) {
  return Expression(detail::by_entries("max", a.shaped(), b.shaped(), detail::graph::maximum));
}

[[nodiscard]] inline Expression min(const Expression& a, const Expression& b) {
  return -Expression(detail::by_entries("min", (-a).shaped(), (-b).shaped(), detail::graph::maximum));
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
  return Expression(a.shaped().with(detail::graph::square(a.shaped().node)));
}

/// a^2 / 2 where |a| <= delta, and delta (|a| - delta / 2) beyond.
[[nodiscard]] inline Expression huber(const Expression& a, double delta = 1) {
  detail::require(delta > 0 && std::isfinite(delta), "huber: delta", "be positive and finite", delta);
  return detail::entrywise(std::make_shared<detail::KinkAtom>("huber", detail::Kink{-delta, delta, 1}), a);
}

/// level * a where a is positive, and (level - 1) * a elsewhere.
[[nodiscard]] Expression quantile_loss(const IsExpression auto& a, double level) {
  detail::require(level >= 0 && level <= 1, "quantile_loss: the level", "lie in [0, 1]", level);
  return detail::entrywise(std::make_shared<detail::KinkAtom>("quantile_loss", detail::Kink{level - 1, level}), a);
}

/// The product by entries, of matrices too.
template <std::convertible_to<Expression> A, std::convertible_to<Expression> B>
  requires IsExpression<A> || IsExpression<B>
[[nodiscard]] Expression multiply(const A& a, const B& b) {
  return Expression(
      detail::by_entries("multiply", Expression(a).shaped(), Expression(b).shaped(), detail::graph::product));
}

}  // namespace nsdc
