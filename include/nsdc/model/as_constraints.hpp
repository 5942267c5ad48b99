#pragma once
// An expression as an argument of `constrained`.

#include <concepts>
#include <vector>

#include "nsdc/core/problem.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {
namespace detail {

struct ScalarConstraints {
  std::vector<Dc<ExpressionPart, ExpressionPart>> splits;
  bool equality;
  bool affine;
};

}  // namespace detail

/// For `constrained`. Each entry is a constraint with its own weight, unless so many subgradients would cost too much.
template <std::same_as<Expression> E>
[[nodiscard]] detail::ScalarConstraints scalar_constraints(const E& c, bool equality) {
  constexpr Index most_apart = 256;
  if (c.size() <= most_apart) return {c.entries_as_dc(), equality, c.curvature() == Curvature::affine};
  return {(equality ? norm_inf(c) : max(c)).entries_as_dc(), false, false};
}

}  // namespace nsdc
