#pragma once
// The convex form that expressions are turned into and that the interior-point method solves.

#include <cmath>
#include <cstdint>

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
  [[nodiscard]] bool has_corner() const { return c == 0 && !entropic; }
};

/// A term or a constraint in several rows, of which the first is `row`.
struct ConeTerm {
  enum class Kind : std::uint8_t {
    norm,          ///< weight |r|. Its y lies in a ball.
    second_order,  ///< r[0] + |the rest| <= 0.
    rotated,       ///< |the rest|^2 <= 2 r[0] r[1], with r[0] and r[1] at most 0.
  };

  Kind kind;
  int row;
  int size;
  double weight = 0;

  /// The rows before those under the norm.
  [[nodiscard]] int heads() const { return kind == Kind::norm ? 0 : kind == Kind::rotated ? 2 : 1; }
};

/// weight * power(r[row]); or, if the weight is 0, the constraint power(r[row]) + r[row + 1] <= 0.
struct PowerTerm {
  int row;
  Power power;
  double weight = 0;

  [[nodiscard]] int size() const { return weight > 0 ? 1 : 2; }
};

/// Minimise constant + q'x + x'Px / 2 + the terms in the rows r = A x + b. Each row has a multiplier or subgradient y,
/// and at a minimum q + P x + A'y = 0. The scalar terms take the first rows, then come the cones, then the powers.
struct Form {
  double constant = 0;
  Numbers q;
  DataMatrix p;  ///< Both triangles. It has no rows if it is zero.
  DataMatrix a;
  Numbers b;
  Array<ScalarTerm> scalars;
  Array<ConeTerm> cones;
  Array<PowerTerm> powers;

  [[nodiscard]] int variables() const { return q.size(); }
  [[nodiscard]] int rows() const { return b.size(); }
  [[nodiscard]] bool has_quadratic() const { return p.rows() > 0; }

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

}  // namespace nsdc::detail
