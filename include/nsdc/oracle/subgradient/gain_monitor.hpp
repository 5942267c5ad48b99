#pragma once

#include <concepts>
#include <cstdint>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc::detail {

/// Watches the best value, for methods that have no end of their own.
template <std::floating_point Real>
class GainMonitor {
 public:
  GainMonitor(Evaluator<Real>& f, Accuracy<Real>& accuracy) : f_(f), accuracy_(accuracy) { mark(); }

  /// Starts a new stretch.
  void mark() {
    value_ = f_.best_value();
    evaluations_ = f_.evaluations();
  }

  /// The length of this stretch.
  [[nodiscard]] std::int64_t evaluations() const { return f_.evaluations() - evaluations_; }

  /// Ends this stretch, and says whether it gained more than `looseness` times the tolerance. x is near the best point.
  [[nodiscard]] bool gained(const Point<Real>& x, Real looseness = 1) {
    const bool gain = !accuracy_.negligible(value_ - f_.best_value(), x, looseness);
    mark();
    return gain;
  }

 private:
  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Real value_ = 0;
  std::int64_t evaluations_ = 0;
};

/// Moves x to the best point seen, at the price of an evaluation unless it is there already.
template <std::floating_point Real>
bool return_to_best(Evaluator<Real>& f, Point<Real>& x, Need need = Need::all) {
  if (x.value() != f.best_value()) x.move_to(f.best_x());
  return f.evaluate(x, need);
}

/// How many iterations a method without a stopping test makes: `Settings::max_iterations`, or else its paper's number.
template <std::floating_point Real>
[[nodiscard]] std::int64_t planned_iterations(const Evaluator<Real>& f, std::int64_t published) {
  return f.settings().max_iterations == unlimited ? published : f.settings().max_iterations;
}

/// `f.next_iteration()` for such a method.
template <std::floating_point Real>
[[nodiscard]] bool next_planned_iteration(Evaluator<Real>& f, std::int64_t published) {
  if (f.iterations() >= planned_iterations(f, published)) {
    f.exhaust("the planned iterations were made, as the method has no stopping test; max_iterations sets their number");
  }
  return f.next_iteration();
}

/// The length of the runs in Konnov's experiments.
inline constexpr std::int64_t konnov_iterations = 35'000;

}  // namespace nsdc::detail
