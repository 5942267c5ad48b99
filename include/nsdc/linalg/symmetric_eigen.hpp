#pragma once

#include "nsdc/core/platform.hpp"

namespace nsdc::detail {

/// Writes the eigenvalues of a symmetric matrix, ascending. The matrix is stored by columns, and only its lower
/// triangle is read; with `vectors` the eigenvectors replace its columns. False if they were not found, as when an
/// entry is NaN.
[[nodiscard]] NSDC_INLINE bool symmetric_eigen(int order, double* matrix, double* values, bool vectors = true);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/linalg/symmetric_eigen_impl.hpp"
#endif
