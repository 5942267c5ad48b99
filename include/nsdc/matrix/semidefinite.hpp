#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/derived_form.hpp"
#include "nsdc/matrix/semidefinite_barrier.hpp"
#include "nsdc/model/atom.hpp"

namespace nsdc::detail {

/// A symmetric matrix with no positive eigenvalue, in rows as for `for_each_packed`. The parameter is its order.
class SemidefiniteKind final : public TermKind {
 public:
  [[nodiscard]] static const SemidefiniteKind& get() {
    static const SemidefiniteKind kind;
    return kind;
  }

  /// States that a symmetric matrix is positive semidefinite. `add(rows, i, j, factor)` adds so many times its entry
  /// (i, j), with i >= j, to the open row.
  template <class Add>
  static void require(FormBuilder& form, int order, const Add& add) {
    AffineRows rows;
    for_each_packed(order, [&](int /*place*/, int i, int j, double root) {
      add(rows, i, j, -root);
      rows.end_row();
    });
    order == 1 ? form.require_nonpositive(rows) : form.add_term(get(), rows, 0, rows.size(), 0, order);
  }

  void assess(const FormTerm& cone, const double* y, Assessor& at) const override {
    double allowed = 0;
    for (int i = 0; i < cone.size; ++i) {
      at.sum.terms += std::abs(y[i]) * at.magnitudes[cone.row + i];
      allowed = std::max(allowed, at.tolerance(cone.row + i));
    }
    at.sum.gap += std::abs(inner(y, &at.r[cone.row], cone.size));
    double violation = 0;
    if (!std::isfinite(proximal(cone)->value(&at.r[cone.row], violation))) violation = infinity<double>;
    at.note_violation(violation, allowed);
  }

  void subgradient(const Form& /*form*/, const FormTerm& cone, double* y) const override {
    std::fill_n(y, cone.size, 0.0);
  }

  void make_dual_feasible(const Form& /*form*/, const FormTerm& cone, double* y) const override {
    proximal(cone)->dual_prox(y, {Numbers(cone.size, 1).data(), 1});
  }

  void state_violation(const FormTerm& cone, DerivedForm& made) const override {
    Numbers relief(cone.size);
    for_each_packed(static_cast<int>(cone.parameter),
                    [&](int place, int i, int j, double /*root*/) { relief[place] = i == j ? -1 : 0; });
    made.add_term(cone, relief);
  }

  void state_recession(const FormTerm& cone, DerivedForm& made) const override { made.add_term(cone); }

  [[nodiscard]] std::shared_ptr<ProximalTerm> proximal(const FormTerm& cone) const override {
    return std::make_shared<EigenvalueTerm>(static_cast<int>(cone.parameter), EigenvalueTerm::Shape::packed_cone);
  }

  [[nodiscard]] std::unique_ptr<Barrier> barrier(const Form& form, Couplings& couplings) const override {
    return std::make_unique<SemidefiniteCones>(form, this, couplings);
  }
};

}  // namespace nsdc::detail
