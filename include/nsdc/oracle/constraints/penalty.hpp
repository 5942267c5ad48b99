#pragma once

#include <algorithm>
#include <concepts>
#include <vector>

#include "nsdc/core/oracle.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/stop.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"

namespace nsdc::detail {

/// The unconstrained function that a method sees: f + the sum of weight times violation. For c = c1 - c2,
/// max(c, 0) = max(c1, c2) - c2 and |c| = 2 max(c1, c2) - (c1 + c2).
template <std::floating_point Real>
class Penalty {
 public:
  using Work = Wide<Real>;

  explicit Penalty(ConstrainedEvaluator<Real>& problem)
      : weights(Vector<Real>::Ones(std::ssize(problem.terms()))),
        most_violation(weights),
        problem_(problem),
        sum_(problem.size()) {
    for (const Term<Real>& term : problem.terms())
      kind_ = std::min({kind_, term.function.kind, bends(term) ? Kind::dc : Kind::convex});
  }

  /// Begins one run of a method. The token of `stop` ends it if the whole run ends or the iterates stray.
  [[nodiscard]] Oracles<Real> begin(const StopSource& stop) {
    stop_ = stop;
    lowest_ = infinity<Real>;
    strayed_ = 0;
    Oracles<Real> oracles;
    oracles.kind = kind_;
    oracles.box = problem_.box();
    oracles.f1 = oracle<Part::f1>();
    if (kind_ == Kind::dc) oracles.f2 = oracle<Part::f2>();
    return oracles;
  }

  /// The constraint whose violation ended the last run; 0 for none.
  [[nodiscard]] Index strayed() const { return strayed_; }

  /// The weighted violations at the problem's current point.
  [[nodiscard]] Real penalty_term() const {
    Real sum = 0;
    for (Index i = 1; i < weights.size(); ++i) sum += weights[i] * problem_.term(i).violation;
    return sum;
  }

  [[nodiscard]] Real value() const { return problem_.value() + penalty_term(); }

  /// Lets each constraint be violated by some times its change over this length, or its violation here.
  void allow_violations(Real reach) {
    constexpr Real factor = 10;
    for (Index i = 1; i < weights.size(); ++i) {
      const Term<Real>& term = problem_.term(i);
      const Real change = std::max(static_cast<Real>(problem_.steepness(i)) * reach, std::abs(term.value()));
      most_violation[i] = std::max(most_violation[i], change > 0 ? factor * change : infinity<Real>);
    }
  }

  Vector<Real> weights;  ///< For each term; the objective's is 1.
  /// Beyond these no point may be the lowest. Far from the feasible set, an objective can outgrow any weight: -x y z
  /// does, under a quadratic constraint.
  Vector<Real> most_violation;

 private:
  [[nodiscard]] static bool bends(const Term<Real>& term) { return term.function.equality && !term.function.affine; }

  template <Part Which>
  Oracle<Real> oracle() {
    Oracle<Real> made{.callable = this};
    made.subgradient = [](void* self, const Vector<Real>& x, Vector<Real>& g) {
      return static_cast<Penalty*>(self)->call(Which, x, &g);
    };
    if (problem_.has_value_call()) {
      made.value = [](void* self, const Vector<Real>& x) {
        return static_cast<Penalty*>(self)->call(Which, x, nullptr);
      };
    }
    return made;
  }

  Real call(Part part, const Vector<Real>& x, Vector<Real>* g) {
    const bool finite = problem_.evaluate(x, g != nullptr);
    if (problem_.state().stopped()) stop_.request_stop();
    if (!finite || !near_feasible()) return infinity<Real>;

    Real value = 0;
    if (g) sum_.setZero();
    for (Index i = 0; i < weights.size(); ++i) {
      const Term<Real>& term = problem_.term(i);
      // The term adds sign (c1 - c2) to the function, and lift1 c1 + lift2 c2 to both its parts.
      const Real sign = part == Part::f2 ? 0 : i == 0 || term.value() > 0 ? 1 : term.violation > 0 ? -1 : 0;
      const Real lift2 = kind_ == Kind::dc ? 1 : 0, lift1 = bends(term) ? lift2 : 0;
      const Real of_c1 = weights[i] * (lift1 + sign), of_c2 = weights[i] * (lift2 - sign);
      value += of_c1 * term.f1 + of_c2 * term.f2;
      if (g && of_c1 != 0) term.g.add_to(sum_.data(), of_c1);
      if (g && term.function.f2) term.g2.add_to(sum_.data(), of_c1 + of_c2);
    }
    for (Index j = 0; g && j < sum_.size(); ++j) (*g)[j] = static_cast<Real>(sum_[j] / problem_.units()[j]);
    return value;
  }

  /// A new low beyond the violation allowed is refused, which shortens the step. One close to it ends the run: a weight
  /// is too low. The allowance keeps up with iterates that travel along the feasible set.
  bool near_feasible() {
    constexpr Real close = Real(0.25);
    constexpr Real along = Real(1e-3);
    const Real here = value();
    if (!(here < lowest_)) return true;
    Real share = 0;
    Index worst = 0;
    for (Index i = 1; i < weights.size(); ++i) {
      if (problem_.term(i).violation > share * most_violation[i])
        share = problem_.term(worst = i).violation / most_violation[i];
    }
    if (share > 1) return false;
    lowest_ = here;
    if (share > close) {
      strayed_ = worst;
      stop_.request_stop();
    } else if (share < along && problem_.has_subgradients()) {
      allow_violations(problem_.norm());
    }
    return true;
  }

  ConstrainedEvaluator<Real>& problem_;
  Kind kind_ = Kind::convex;
  StopSource stop_;
  Vector<Work> sum_;
  Real lowest_ = 0;
  Index strayed_ = 0;
};

}  // namespace nsdc::detail
