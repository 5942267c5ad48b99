#pragma once
// The one matrix product that all factorisations spend their time in.

#include "nsdc/linalg/array.hpp"

namespace nsdc::detail {

/// Part of a matrix that is stored by columns.
template <class Scalar>
struct Panel {
  Scalar* data;
  Index stride;

  [[nodiscard]] Scalar* column(Index j) const { return data + j * stride; }
  [[nodiscard]] Panel from(Index i, Index j) const { return {column(j) + i, stride}; }
};

/// c -= a diag(d) a' on and below the diagonal, in the first `columns` of its `rows` columns. a has `depth` columns.
NSDC_INLINE void subtract_gram(Panel<double> c, Index rows, Index columns, Panel<const double> a, Index depth,
                               const double* d, Numbers& work);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/linalg/gram_impl.hpp"
#endif
