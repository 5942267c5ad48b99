#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <vector>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/row.hpp"

namespace nsdc::detail {

/// A linear model level + a'd of one function, in the step d from the centre.
template <std::floating_point Real>
struct Cut {
  Row<Real> a = {};
  Real norm = 0;
  Index function = -1;  ///< 0 is the objective; -1 marks a free place.
  Real level = 0;
  Real rounding = 0;          ///< Of the level.
  bool upper = true;          ///< Whether the model must be at most 0, or counts towards the objective's maximum.
  bool lower = false;         ///< Whether it must be at least 0.
  bool spare = false;         ///< Whether the solver may leave it out, to save time; then its multiplier is 0.
  Real multiplier = 0;        ///< The answer, and the next warm start. It is negative for the lower side.
  std::uint64_t version = 0;  ///< Changes with `a`, so that a solver knows which of its work still holds.
};

/// Minimises, over steps d within bounds,
///   d'B d / (2 t) + weight_0 (the largest cut of the objective) + the sum of weight_i (the violation of constraint i),
/// where that violation is the largest of its cuts'. The solver keeps the quasi-Newton metric B.
template <std::floating_point Real>
class Subproblem {
 public:
  struct Data {
    template <class State>
    Data(Index size, State& state)
        : lower(Vector<Real>::Zero(size)),
          upper(lower),
          running([&state] { return state.poll(); }),
          step(lower),
          bound_multipliers(lower) {}

    std::vector<Cut<Real>> cuts;
    std::vector<Real> weights;  ///< For each function.
    Vector<Real> lower;
    Vector<Real> upper;
    Real t = 1;
    /// Whether the constraints count as one, with the first one's weight, so that only the largest violation counts.
    bool pooled = false;
    std::function<bool()> running;  ///< False once the solver should give up.

    Vector<Real> step;
    Vector<Real> bound_multipliers;  ///< Negative at a lower bound.
  };

  Subproblem() = default;
  Subproblem(const Subproblem&) = delete;
  Subproblem& operator=(const Subproblem&) = delete;
  virtual ~Subproblem() = default;

  /// B = I.
  virtual void reset_metric() = 0;

  /// Writes the step and the multipliers.
  virtual void solve(Data& data) = 0;

  /// d'B d for the last step.
  [[nodiscard]] virtual Real step_energy() const = 0;

  /// The BFGS update of B / t for the last step d and the change y of the gradient, to which `damping` times B d / t is
  /// added (Powell 1978). B / t is the result. d'y must then be positive.
  virtual void update_metric(const Vector<Real>& y, Real t, Real damping) = 0;
};

}  // namespace nsdc::detail
