#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "nsdc/constraints/constrained_evaluator.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/linalg/vector.hpp"

namespace nsdc::detail {

/// The unconstrained function that a method sees: f + the sum of weight times violation, or, in search of a feasible
/// point, the largest violation. For c = c1 - c2, max(c, 0) = max(c1, c2) - c2 and |c| = 2 max(c1, c2) - (c1 + c2).
template <std::floating_point Real>
class Penalty {
 public:
  enum class Goal : std::uint8_t { optimum, feasibility };

  explicit Penalty(ConstrainedEvaluator<Real>& problem)
      : weights(problem.terms().size(), 1), fences(weights.size(), infinity<Real>), problem_(problem) {
    for (const Term<Real>& term : problem.terms()) {
      const bool bends = term.function.equality && !term.function.affine;
      kind_ = std::min({kind_, term.function.kind, bends ? Kind::dc : Kind::convex});
    }
  }

  /// Begins one run of a method. The token of `stop` ends it if the whole run ends or the iterates escape.
  [[nodiscard]] Oracles<Real> begin(Goal goal, const StopSource& stop) {
    goal_ = goal;
    stop_ = stop;
    lowest_ = infinity<Real>;
    escaped_ = 0;
    Oracles<Real> oracles;
    oracles.kind = kind_;
    oracles.box = problem_.box();
    oracles.f1 = oracle<Part::f1>();
    if (kind_ == Kind::dc) oracles.f2 = oracle<Part::f2>();
    return oracles;
  }

  /// The constraint by whose fence the last run was ended, as an index of a term; 0 for none.
  [[nodiscard]] std::size_t escaped() const { return escaped_; }

  /// The weighted violations at the problem's current point.
  [[nodiscard]] Real charge() const {
    Real sum = 0;
    for (std::size_t i = 1; i < weights.size(); ++i) sum += weights[i] * problem_.terms()[i].violation();
    return sum;
  }

  [[nodiscard]] Real value() const { return problem_.value() + charge(); }

  /// A fence stands at this many times the change of its constraint over the size of x.
  static constexpr Real fence_distance = 10;

  std::vector<Real> weights;  ///< For each term; the objective's is 1.
  /// The violations beyond which no point may be the best. Far from the feasible set, an objective can outgrow any
  /// weight: -x y z does, under a quadratic constraint.
  std::vector<Real> fences;

 private:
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
    if (!finite || (goal_ == Goal::optimum && !within_fences())) return infinity<Real>;

    Real sum = 0;
    const auto add = [&](Real factor, Real value, const Vector<Real>& slopes) {
      if (factor == 0 || slopes.size() == 0) return;
      sum += factor * value;
      if (g) *g += factor * slopes;
    };
    bool worst_found = false;
    for (std::size_t i = goal_ == Goal::optimum ? 0 : 1; i < weights.size(); ++i) {
      const Term<Real>& term = problem_.terms()[i];
      // The term adds sign (c1 - c2) to the function, and lift1 c1 + lift2 c2 to both its parts.
      Real sign = i == 0 || term.value() > 0 ? 1 : term.violation() > 0 ? -1 : 0;
      if (goal_ == Goal::feasibility) {
        const bool worst = !worst_found && term.violation() == problem_.violation();
        worst_found = worst_found || worst;
        if (!worst) sign = 0;
      }
      if (part == Part::f2) sign = 0;
      const Real lift2 = kind_ == Kind::dc ? 1 : 0;
      const Real lift1 = term.function.equality && !term.function.affine ? lift2 : 0;
      const Real weight = goal_ == Goal::optimum ? weights[i] : 1;
      add(weight * (lift1 + sign), term.f1, term.g1);
      add(weight * (lift2 - sign), term.f2, term.g2);
    }
    return sum;
  }

  /// A new low beyond a fence is refused, which shortens the step. One near a fence ends the run: a weight is too low.
  bool within_fences() {
    constexpr Real near_fence = Real(0.25);
    const Real here = value();
    if (!(here < lowest_)) return true;
    std::size_t closest = 0;
    for (std::size_t i = 1; i < fences.size(); ++i) {
      const Real violation = problem_.terms()[i].violation();
      if (violation > fences[i]) return false;
      if (violation > near_fence * fences[i]) closest = i;
    }
    lowest_ = here;
    if (closest != 0) {
      escaped_ = closest;
      stop_.request_stop();
    } else if (problem_.has_subgradients()) {
      widen_fences();
    }
    return true;
  }

  /// The fences keep their distance while the iterates travel near the feasible set.
  void widen_fences() {
    constexpr Real near_feasible = Real(1e-2);
    for (const Term<Real>& term : problem_.constraints()) {
      if (!term.satisfied && term.violation() > near_feasible * term.steepness() * problem_.norm()) return;
    }
    for (std::size_t i = 1; i < fences.size(); ++i) {
      fences[i] = std::max(fences[i], fence_distance * problem_.terms()[i].steepness() * problem_.norm());
    }
  }

  ConstrainedEvaluator<Real>& problem_;
  Kind kind_ = Kind::convex;
  Goal goal_ = Goal::optimum;
  StopSource stop_;
  Real lowest_ = 0;
  std::size_t escaped_ = 0;
};

}  // namespace nsdc::detail
