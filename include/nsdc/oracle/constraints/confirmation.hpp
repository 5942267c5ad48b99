#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/step_finder.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc::detail {

/// The last check of a certificate under constraints. Its test moves each variable by about the size of x, which says
/// nothing of a narrow valley, or of a variable that is far flatter than the others. So the exact penalty gets the
/// probes that a function without constraints gets.
template <std::floating_point Real>
class Confirmation {
 public:
  using Work = Wide<Real>;

  enum class Verdict : std::uint8_t { confirmed, in_doubt, refuted };

  Confirmation(ConstrainedEvaluator<Real>& problem, StepFinder<Real>& finder)
      : problem_(problem), finder_(finder), sum_(problem.size()), weights_(finder.model().size()) {}

  /// For the centre, which has passed the test. If it is refuted, a point with a lower penalty is written to x.
  [[nodiscard]] Verdict run(Vector<Real>& x) {
    if (lacks_digits()) return Verdict::in_doubt;
    const Index in_use =
        std::ranges::count_if(finder_.cuts(), [](const Cut<Work>& cut) { return cut.multiplier != 0; });
    // The probes are dense. Among many sparse constraints they would run out before they had met them all.
    const bool too_many = !finder_.choice().active_set && in_use > ValleyProbe<Real>::usual_kinks(problem_.size());
    if (too_many || cancels_exactly()) return Verdict::confirmed;
    problem_.state().set_phase("confirmation");
    if (!problem_.state().next_iteration()) return Verdict::in_doubt;
    Work margin = 0;  // what the feasibility tolerance is worth, twice over
    for (Index i = 1; i < weights_.size(); ++i) {
      weights_[i] = finder_.steering().exact_weight(i);
      margin += 2 * std::abs(finder_.model().function(i).multiplier) * finder_.model().function(i).tolerance;
    }
    Oracles<Real> oracles;
    oracles.f1 = {.callable = this, .subgradient = [](void* self, const Vector<Real>& y, Vector<Real>& g) {
                    return static_cast<Confirmation*>(self)->penalty(y, g);
                  }};
    oracles.kind = finder_.model().seems_nonconvex() ? Kind::dc : Kind::convex;
    oracles.box = problem_.box();
    const Settings settings{.tolerance = problem_.state().settings().tolerance};
    Evaluator<Real> f(std::move(oracles), finder_.model().x(), settings);
    const Point<Real> centre = f.start();
    Accuracy<Real> accuracy(f, Accuracy<Real>::Memory::cuts);
    add_normals(accuracy.known_cuts());
    accuracy.expect_kinks(in_use);
    accuracy.probe_valleys(centre, static_cast<Real>(margin), problem_.state().result().evaluations);
    if (centre.value() - f.best_value() > margin && accuracy.refuted(centre)) {
      x = f.best_x();
      return Verdict::refuted;
    }
    return accuracy.in_doubt() ? Verdict::in_doubt : Verdict::confirmed;
  }

 private:
  /// Within a rounding error e of f1 - f2, the curvature of f2 can hide a fall of the root of e f2.
  [[nodiscard]] bool lacks_digits() {
    const auto& f = finder_.model().function(0);
    const Real fall = std::abs(problem_.state().first_value() - f.value());
    const Real scale = std::max(std::abs(f.value()), Evaluator<Real>::stand_in(std::max(fall, std::abs(f.f2))));
    return 2 * epsilon<Real> * (std::abs(f.f1) + std::abs(f.f2)) * std::abs(f.f2) > scale * scale;
  }

  /// Whether every entry of the Lagrangian's subgradient is only the rounding of its terms, as at a vertex, and
  /// its error is negligible beside f itself. The curvature of a large f2 magnifies what an error hides.
  [[nodiscard]] bool cancels_exactly() {
    const Optimality<Work>& at = finder_.optimality();
    const Work size = std::abs(at.value), allowed = problem_.tolerance() * size + at.noise;
    if (at.error > allowed || at.error * std::abs(finder_.model().function(0).f2) > allowed * size) return false;
    if (finder_.model().leans_across_bend()) return false;
    sum_.setZero();
    for (const Cut<Work>& cut : finder_.cuts()) {
      if (cut.function >= 0 && cut.multiplier != 0) cut.a.raise(sum_.data(), std::abs(cut.multiplier));
    }
    for (Index j = 0; j < sum_.size(); ++j) {
      if (!(std::abs(finder_.aggregate()[j]) <= ValleyProbe<Real>::resolution * sum_[j])) return false;
    }
    return true;
  }

  void add_normals(KnownCuts<Real>& known) {
    for (Index i = 1; i < weights_.size(); ++i) {
      const bool equality = problem_.term(i).function.equality;
      const auto& f = finder_.model().function(i);
      if (!equality && f.value() < -f.tolerance) continue;
      for (const Work side : {Work(1), Work(-1)}) {
        Real* normal = side > 0 || equality ? known.add_normal() : nullptr;
        if (normal == nullptr) continue;
        sum_.setZero();
        finder_.model().tangent(i).a.add_to(sum_.data(),
                                            side * (f.multiplier != 0 ? std::abs(f.multiplier) : weights_[i]));
        write_sum(normal);
      }
    }
  }

  /// On the violations beyond the tolerance, so that the weights do not magnify rounding.
  Real penalty(const Vector<Real>& y, Vector<Real>& g) {
    if (!problem_.evaluate(y, true)) return infinity<Real>;
    sum_.setZero();
    Work value = problem_.value();
    problem_.objective().g.add_to(sum_.data(), 1);
    for (Index i = 1; i < weights_.size(); ++i) {
      const Term<Real>& term = problem_.term(i);
      const Work excess = term.violation - finder_.model().function(i).tolerance;
      if (!(excess > 0)) continue;
      value += weights_[i] * excess;
      term.g.add_to(sum_.data(), term.value() > 0 ? weights_[i] : -weights_[i]);
    }
    write_sum(g.data());
    return value < finder_.model().function(0).value() && leaves_constraints(y) ? infinity<Real>
                                                                                : static_cast<Real>(value);
  }

  /// Whether the way from the centre to y does not run along the constraints. Then no weight need be high enough: an
  /// objective such as -x^4 outgrows them all.
  [[nodiscard]] bool leaves_constraints(const Vector<Real>& y) {
    constexpr Work widest_angle = Work(1e-2);
    LocalModel<Real>& model = finder_.model();
    for (Index j = 0; j < sum_.size(); ++j) sum_[j] = (Work{y[j]} - model.x()[j]) / problem_.units()[j];
    const Work off_course = widest_angle * length(sum_);
    for (Index i = 1; i < weights_.size(); ++i) {
      if (problem_.term(i).violation > problem_.term(i).tolerance + off_course * model.tangent(i).norm) return true;
    }
    return false;
  }

  void write_sum(Real* to) const {
    for (Index j = 0; j < sum_.size(); ++j) to[j] = static_cast<Real>(sum_[j] / problem_.units()[j]);
  }

  ConstrainedEvaluator<Real>& problem_;
  StepFinder<Real>& finder_;
  Vector<Work> sum_;
  Vector<Work> weights_;
};

}  // namespace nsdc::detail
