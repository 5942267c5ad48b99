#pragma once
// The way in to the solvers of a convex form.

#include "nsdc/convex/solution.hpp"

namespace nsdc::detail {

[[nodiscard]] NSDC_INLINE Solution solve_form(const Form& form, const Scaling& scaling, Attempt attempt,
                                              Context& context);

/// Whether every term is smooth or has its breakpoint in a single variable, as in a lasso.
[[nodiscard]] NSDC_INLINE bool suits_coordinate_descent(const Form& form);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/convex/solve_form_impl.hpp"
#endif
