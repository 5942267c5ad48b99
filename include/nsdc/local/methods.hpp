#pragma once
// The options of the methods that take the structure of expressions.

#include "nsdc/core/require.hpp"

namespace nsdc {

/// Solves a convex problem of expressions from its structure, and proves the answer: a minimum by `lower_bound` and the
/// multipliers, and `infeasible` or `unbounded` by a certificate.
struct InteriorPoint {
  static constexpr const char* name = "InteriorPoint";
  static constexpr bool takes_structure = true;

  /// A Newton system that needs more memory is not attempted, and the solve throws.
  double max_gigabytes = 4;

  void validate() const { detail::require_positive("InteriorPoint::max_gigabytes", max_gigabytes); }
};

/// Solves any problem of expressions by minimising one convex majorant after another, taken on the expression tree.
/// Nonconvex constraints have slacks whose penalty adapts by itself. It finds a stationary point.
struct ConvexConcave {
  static constexpr const char* name = "ConvexConcave";
  static constexpr bool takes_structure = true;

  /// Whether convex relaxations are tried too, of a concave penalty or of a sphere. Turn it off to stay in the basin of
  /// the start.
  bool relax = true;
  /// As for InteriorPoint.
  double max_gigabytes = 4;

  void validate() const { detail::require_positive("ConvexConcave::max_gigabytes", max_gigabytes); }
};

/// Solves a convex problem of expressions by products and proximal maps alone, in memory proportional to its data. It
/// proves its answers as `InteriorPoint` does, and is at its best at tolerances of 1e-6 and above.
struct PrimalDual {
  static constexpr const char* name = "PrimalDual";
  static constexpr bool takes_structure = true;
};

/// Finds a stationary point of a smooth term, plus terms of the variables that have a proximal map, less a convex term.
struct ProximalDca {
  static constexpr const char* name = "ProximalDca";
  static constexpr bool takes_structure = true;

  /// Whether penalties on single entries get coordinate descent on a working set, where the data has columns.
  bool coordinate_descent = true;
};

}  // namespace nsdc
