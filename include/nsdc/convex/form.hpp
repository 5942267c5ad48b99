#pragma once
// The convex form that expressions are turned into and that the interior-point method solves.

#include <cmath>
#include <cstdint>

#include <span>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/data_matrix.hpp"
#include "nsdc/linalg/scalar_functions.hpp"

namespace nsdc::detail {

/// A term or a constraint in one row: r = 0 has lo = -hi = -infinity, and r <= 0 has lo = 0 and hi = infinity.
struct ScalarTerm : Kink {
  /// The dual has an entropy in place of c, and lo = 0. The term is then hi log(1 + exp(r)), or exp(r) for no hi.
  bool entropic = false;

  /// Whether some r is forbidden.
  [[nodiscard]] bool constrains() const { return c == 0 && !entropic && (std::isinf(lo) || std::isinf(hi)); }
  [[nodiscard]] bool has_breakpoint() const { return c == 0 && !entropic; }
};

class TermKind;

/// A convex function of consecutive rows, or with a weight of 0 a constraint on them. Its kind says which.
struct FormTerm {
  const TermKind* kind;
  int row;
  int size;
  double weight = 0;
  double parameter = 0;
};

/// Minimise constant + q'x + x'Px / 2 + the terms in the rows r = A x + b. Each row has a multiplier or subgradient y,
/// and at a minimum q + P x + A'y = 0.
struct Form {
  double constant = 0;
  Numbers q;
  DataMatrix p;  ///< Both triangles. It has no rows if it is zero.
  DataMatrix a;
  Numbers b;
  Array<ScalarTerm> scalars;  ///< Of the first rows. Active sets and working sets are made of these.
  Array<FormTerm> terms;      ///< In the order of their rows. The first stands for all the scalar terms.

  [[nodiscard]] int variables() const { return q.size(); }
  [[nodiscard]] int rows() const { return b.size(); }
  [[nodiscard]] bool has_quadratic() const { return p.rows() > 0; }

  [[nodiscard]] bool has_only_scalars() const { return terms.size() == 1; }
  [[nodiscard]] std::span<const FormTerm> other_terms() const { return {terms.begin() + 1, terms.end()}; }

  /// A x + b.
  void rows_at(const Numbers& x, Numbers& r) const {
    r.resize(rows());
    a.multiply(x.data(), r.data());
    for (int i = 0; i < rows(); ++i) r[i] += b[i];
  }

  /// q + P x.
  void smooth_gradient(const Numbers& x, Numbers& g) const {
    g.assign(variables(), 0);
    p.multiply(x.data(), g.data());
    for (int j = 0; j < variables(); ++j) g[j] += q[j];
  }
};

/// A primal and a dual point.
struct Iterate {
  Numbers x;
  Numbers y;
};

}  // namespace nsdc::detail
