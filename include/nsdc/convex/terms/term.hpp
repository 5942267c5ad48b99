#pragma once
// All that the solvers of a form know of its terms. A new kind is one file in this folder, and an atom that states it.

#include <memory>

#include "nsdc/convex/form.hpp"
#include "nsdc/linalg/links.hpp"

namespace nsdc::detail {

class Assessor;
class DerivedForm;
class ProximalTerm;
struct Scaling;

/// In a Newton step each kind models its rows as r + dr = (r - g) + H dy. H is the diagonal h less the couplings, which
/// join rows to each other or to added nodes of the Newton system.
struct Linearisation {
  Numbers h;
  Numbers couplings;
};

/// Rows whose H is too dense to be written out. They are left out of the Newton system, and A' H^-1 A takes their
/// place, as couplings between variables. Vectors have an entry for each node of that system.
class CondensedRows {
 public:
  CondensedRows() = default;
  CondensedRows(const CondensedRows&) = delete;
  CondensedRows& operator=(const CondensedRows&) = delete;
  virtual ~CondensedRows() = default;

  Array<int> rows;
  bool fits = true;  ///< False if the couplings are too many to list.

  /// Writes its couplings, and what is to be added to the diagonal. Where h is not 0, H is that.
  virtual void condense(Linearisation& model, Numbers& diagonal) = 0;
  /// Before and after a solve. The right side of a refinement has nothing in these rows.
  virtual void reduce(Numbers& right, bool refines) = 0;
  virtual void recover(Numbers& step) = 0;
  /// Before `Barrier::follow`.
  virtual void follow_variables(const double* dx) = 0;
};

/// The couplings' places in the Newton system, where the rows start at `first_row` and the added nodes follow them.
struct Couplings {
  int first_row = 0;
  int first_added = 0;
  Array<Link> links = {};
  Numbers added = {};  ///< The diagonal entry of each added node: 1 or -1.
  CondensedRows* condensed = nullptr;

  int add_node(double diagonal) {
    added.push_back(diagonal);
    return first_added + added.size() - 1;
  }
};

/// The longest steps that keep the primal and the dual variables inside their cones.
struct StepLengths {
  double primal = infinity<double>;
  double dual = infinity<double>;
};

/// Shortens `longest` so that value + longest * change stays positive.
inline void keep_positive(double& longest, double value, double change) {
  if (value + longest * change < 0) longest = -value / change;
}

/// What the complementary products should become.
struct Centring {
  double target = 0;
  double correction = 0;  ///< The share of the products of the last direction to allow for, after Mehrotra.

  [[nodiscard]] double times(double product) const { return correction > 0 ? correction * product : 0; }
};

/// The scaled sizes of the first slacks and multipliers.
struct StartSizes {
  double primal;
  double dual;
};

/// The state of all the terms of one kind in the interior-point method. Vectors have an entry for each row of the form.
class Barrier {
 public:
  Barrier() = default;
  Barrier(const Barrier&) = delete;
  Barrier& operator=(const Barrier&) = delete;
  virtual ~Barrier() = default;

  /// The number of complementary products.
  [[nodiscard]] virtual int degree() const = 0;
  /// Whether the terms are homogeneous, so that the primal and the dual step may differ.
  [[nodiscard]] virtual bool is_conic() const = 0;

  /// Moves y inside, from a least-squares estimate of it and of r.
  virtual void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) = 0;
  /// Whether the next is available.
  [[nodiscard]] virtual bool has_warm_start() const { return false; }
  /// Keeps this share of the start, and takes the rest from a point with these r and `last`, which is dual feasible.
  virtual void move_towards(const Numbers& /*r*/, const Numbers& /*last*/, double /*share*/, Numbers& /*y*/) {}

  /// Renews the scaling, and writes H.
  virtual void linearise(Linearisation& model) = 0;
  virtual void residuals(const Numbers& r, const Numbers& y, Centring centring, double* g) = 0;
  /// Finds the other changes from dy, and shortens the steps to the boundary.
  virtual void follow(const double* dy, StepLengths& longest) = 0;
  /// The sum of the products after such a step.
  [[nodiscard]] virtual double complementarity(StepLengths step) const = 0;
  /// y has been moved already, and may be corrected.
  virtual void advance(StepLengths step, const double* dy, Numbers& y) = 0;
};

/// A kind of term. It has no state, so one object serves all forms. A y that is a pointer starts at the term's own row.
class TermKind {
 public:
  TermKind() = default;
  TermKind(const TermKind&) = delete;
  TermKind& operator=(const TermKind&) = delete;
  virtual ~TermKind() = default;

  /// Whether the term is its weight times the Euclidean norm of its rows, which a working set can hold at 0.
  [[nodiscard]] virtual bool is_norm() const { return false; }
  /// Whether some r is outside its domain.
  [[nodiscard]] virtual bool restricts(const FormTerm& /*term*/) const { return true; }

  /// Adds its value, its violation and its Fenchel gap, value + conjugate(y) - y'r, to the assessment.
  virtual void assess(const FormTerm& term, const double* y, Assessor& at) const = 0;
  /// Writes a subgradient at the constant rows of the form; 0 for a constraint.
  virtual void subgradient(const Form& form, const FormTerm& term, double* y) const = 0;
  /// Moves y to a near point where the conjugate is finite.
  virtual void make_dual_feasible(const Form& form, const FormTerm& term, double* y) const = 0;

  /// The scaled sizes that it suggests for x, and then for y; 0 for none.
  [[nodiscard]] virtual double primal_size(const Form& /*form*/, const FormTerm& /*term*/,
                                           const Scaling& /*units*/) const {
    return 0;
  }
  [[nodiscard]] virtual double dual_size(const FormTerm& /*term*/, const Scaling& /*units*/) const { return 0; }

  /// States by how much its rows are outside its domain, for a proof of infeasibility.
  virtual void state_violation(const FormTerm& term, DerivedForm& made) const = 0;
  /// States its slope at infinity, for a proof of unboundedness.
  virtual void state_recession(const FormTerm& term, DerivedForm& made) const = 0;

  /// The term with its proximal map, for the first-order method. Null for the scalar terms, which that reads itself.
  [[nodiscard]] virtual std::shared_ptr<ProximalTerm> proximal(const FormTerm& /*term*/) const { return nullptr; }

  /// For the form's terms of this kind.
  [[nodiscard]] virtual std::unique_ptr<Barrier> barrier(const Form& form, Couplings& couplings) const = 0;
};

}  // namespace nsdc::detail
