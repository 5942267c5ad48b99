#pragma once
// What the solvers of a convex form are asked, and what they answer.

#include <cstdint>
#include <functional>
#include <memory>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/linalg/newton_system.hpp"

namespace nsdc::detail {

struct Attempt;
struct Solution;

/// What the solvers of a form share during one run.
struct Context {
  NewtonCost most = {};
  /// Called before each factorisation, with the point if it is one of the caller's form. False ends the run.
  std::function<bool(const Numbers* x)> proceed = {};
  std::shared_ptr<const SparseAnalysis> analysis = {};  ///< The last one made.
  /// Solves a form that is too large to factor; null if that is to be reported instead.
  Solution (*first_order)(const Form&, const Attempt&, Context&) = nullptr;
  bool factors = true;  ///< False once it has been needed.
};

/// How hard to try.
enum class Effort : std::uint8_t {
  brief,       ///< Give up at the first stall, for the caller has another way.
  persistent,  ///< The form has a solution.
  decisive,    ///< It may be infeasible or unbounded.
};

struct Attempt {
  Tolerances goal = {};
  Effort effort = Effort::decisive;
  bool polish = true;
  bool shown = false;             ///< Whether the context sees the iterates.
  bool prefers_small = false;     ///< Whether to prefer a solution near 0, where the minima reach far out.
  const Iterate* warm = nullptr;  ///< A solution of a form like this one; its y may be empty.
};

struct Solution {
  enum class Outcome : std::uint8_t {
    solved,
    inaccurate,  ///< The gap is within ten times what was asked. That is good for a step, but for no claim.
    infeasible,  ///< x is the least infeasible point, and y a Farkas certificate.
    unbounded,   ///< x is feasible, and the value falls for ever along `ray`.
    stalled,
    interrupted,
    too_large,
  };
  Outcome outcome = Outcome::stalled;
  Iterate point = {};  ///< Empty if the run ended before it had one.
  Assessment assessment = {};
  bool polished = false;
  Numbers ray = {};

  [[nodiscard]] bool solved() const { return outcome == Outcome::solved; }
  [[nodiscard]] bool usable() const { return solved() || outcome == Outcome::inaccurate; }
};

}  // namespace nsdc::detail
