#pragma once
// `minimize` with no method named.

#include <utility>

#include "nsdc/core/settings.hpp"
#include "nsdc/methods/auto/auto.hpp"
#include "nsdc/solve/named_method.hpp"

namespace nsdc {

/// Minimises the problem from x0 with the default method.
template <class Objective, class X>
auto minimize(Objective&& problem, const X& x0, const Settings& settings = {}) {
  return minimize(std::forward<Objective>(problem), x0, Auto{}, settings);
}

}  // namespace nsdc
