#pragma once
// What `*` and `/` mean for each pair of shapes.

#include "nsdc/core/platform.hpp"
#include "nsdc/model/linear_map.hpp"
#include "nsdc/model/shape.hpp"

namespace nsdc::detail {

[[nodiscard]] NSDC_INLINE Shaped times_matrix(const MapPtr& map, const Shaped& a);
[[nodiscard]] NSDC_INLINE Shaped times_diagonal(const Shaped& diagonal, const Shaped& a);

/// The sum of the products of the entries. Where that is a quadratic form, it gets the curvature of one.
[[nodiscard]] NSDC_INLINE NodePtr inner_product(const NodePtr& a, const NodePtr& b);

/// a'Qa for an affine a and any square Q.
[[nodiscard]] NSDC_INLINE NodePtr quadratic_form(const NodePtr& a, const LinearMap& q);

[[nodiscard]] NSDC_INLINE Shaped shaped_product(const Shaped& a, const Shaped& b);
[[nodiscard]] NSDC_INLINE Shaped shaped_quotient(const Shaped& a, const Shaped& b);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/model/products_impl.hpp"
#include "nsdc/model/quadratic_impl.hpp"
#endif
