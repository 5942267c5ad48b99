#pragma once
// The ways in to the first-order methods.

#include <memory>

#include "nsdc/core/platform.hpp"
#include "nsdc/proximal/splitting.hpp"

namespace nsdc::detail {

/// For a problem whose terms are convex. It leaves the concave part to the caller.
[[nodiscard]] NSDC_INLINE std::unique_ptr<FirstOrderMethod> make_primal_dual(Splitting& problem,
                                                                             FirstOrderState& state);
[[nodiscard]] NSDC_INLINE std::unique_ptr<FirstOrderMethod> make_proximal_gradient(Splitting& problem,
                                                                                   FirstOrderState& state);
/// Null unless all the terms in rows are smooth, and K has columns.
[[nodiscard]] NSDC_INLINE std::unique_ptr<FirstOrderMethod> make_working_set_descent(Splitting& problem,
                                                                                     FirstOrderState& state);
/// The first term that a proximal gradient step can take neither by its gradient nor by its map; null for none.
[[nodiscard]] NSDC_INLINE const ProximalTerm* term_needing_multipliers(const Splitting& problem);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/proximal/primal_dual_impl.hpp"
#include "nsdc/proximal/proximal_gradient_impl.hpp"
#include "nsdc/proximal/working_set_impl.hpp"
#endif
