#pragma once
// `minimize` with no method named. minimize.hpp adds the overload for problems of expressions.

#include <concepts>
#include <utility>

#include "nsdc/core/settings.hpp"
#include "nsdc/oracle/auto/auto.hpp"
#include "nsdc/solve/named_method.hpp"

namespace nsdc {

/// For a problem that holds a callable, the best path is `Auto`.
template <detail::NotModel P, StartingPoint X, detail::StructuredMethod M>
Result<PlainVector<X>> minimize(P&& problem, const X& x0, const M& /*method*/, const Settings& settings = {}) {
  static_assert(std::same_as<M, detail::BestPath>,
                "nsdc: this method needs a problem made of expressions alone; for callables name no method");
  return minimize(std::forward<P>(problem), x0, Auto{}, settings);
}

/// Minimises the problem from x0: by `Auto` if it holds a callable, and otherwise by the path that suits its structure.
template <detail::NotModel Objective, class X>
auto minimize(Objective&& problem, const X& x0, const Settings& settings = {}) {
  if constexpr (StartingPoint<X>) {
    return minimize(std::forward<Objective>(problem), x0, detail::BestPath{}, settings);
  } else {
    return minimize(std::forward<Objective>(problem), x0, Auto{}, settings);  // says what is wrong with x0
  }
}

}  // namespace nsdc
