#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/methods/pbdc/dc_model.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc::detail {

/// What the rules make of a direction.
enum class DirectionStatus : std::uint8_t {
  usable,    ///< It is worth a trial step.
  outdated,  ///< t has been changed: solve again.
  critical,  ///< It is so short that the centre looks critical.
  stalled,   ///< No more progress, or the run has ended.
};

/// The main iteration that PBDC and DBDC share. What each does at a centre that looks critical (step 3) is its own.
/// `Rules` chooses the proximity parameter t and says what is small: see AdaptiveRules and PublishedRules.
template <std::floating_point Real, class Rules>
class MainIteration {
 public:
  using Work = Wide<Real>;

  MainIteration(Evaluator<Real>& f, Accuracy<Real>& accuracy, Rules& rules, Index cuts2, double descent)
      : f_(f),
        accuracy_(accuracy),
        rules_(rules),
        descent_(descent),
        x_(f.start(Rules::values_first ? Need::value : Need::all)),
        model_(f, rules.cuts1(), cuts2) {
    if (f_.evaluate(x_)) model_.restart(x_);
  }

  [[nodiscard]] const Point<Real>& centre() const { return x_; }
  [[nodiscard]] DcModel<Real>& model() { return model_; }
  /// The norm of the last aggregate.
  [[nodiscard]] Real residual() const { return static_cast<Real>(length(model_.chosen().direction.aggregate())); }
  /// Work space between calls of `descend`, and the point that `move_to_trial` takes.
  [[nodiscard]] Point<Real>& trial() { return y_; }

  /// Takes serious and null steps until the status is `critical` or `stalled`. Another call goes on from there.
  DirectionStatus descend() {
    while (!f_.stopped()) {
      // Steps 0 and 1.
      if (std::exchange(new_centre_, false)) {
        if (!f_.next_iteration()) break;
        if (rules_.begin(x_, model_) == DirectionStatus::critical) return DirectionStatus::critical;
      }

      // Step 2.
      const DirectionStatus status = rules_.direct(x_, model_);
      if (status == DirectionStatus::outdated) continue;
      if (status != DirectionStatus::usable) return status;

      // Steps 4 to 6.
      model_.take(x_, y_);
      if (!try_step()) rules_.shorten();
    }
    return DirectionStatus::stalled;
  }

  /// Makes the trial point the centre, if it is lower. The bundles are kept.
  bool move_to_trial() {
    if (!f_.evaluate(y_) || !y_.improves_on(x_)) return false;
    rules_.jumped();
    move();
    return true;
  }

  /// A null step or a probe can land clearly lower than the centre, which then cannot be certified.
  bool resume_from_best() {
    // A model that convexity no longer backs would stall again at once, and so crawl from probe to probe.
    if (f_.stopped() || f_.found_nonconvex() || !accuracy_.beaten(x_)) return false;
    y_.move_to(f_.best_x());
    return move_to_trial();
  }

 private:
  /// False if the step has taught nothing, but that it was too long.
  bool try_step() {
    // Step 4 (descent test). The model of f2 bounds the decrease from below, so a cut of f1 alone can refute the step.
    constexpr Need first = Rules::values_first ? Need::f1 : Need::g1;
    constexpr Need second = Rules::values_first ? Need::f2 : Need::g2;
    if (!f_.evaluate(y_, first)) return false;
    const Work needed = descent_ * model_.predicted();
    const Work change2 = model_.change2();
    const Work sure_decrease = Work{x_.f1()} - y_.f1() - change2;
    if (rules_.wants_f2(x_, model_, sure_decrease) && !f_.evaluate(y_, second)) return false;
    if (y_.improves_on(x_, static_cast<Real>(needed))) return serious_step();

    // Step 5 (null step).
    if (rules_.overshoots(x_, y_, model_, sure_decrease) || !f_.evaluate(y_, Need::g1)) return false;
    const Work error = checked_error(Part::f1);
    model_.cuts1().add(y_.g1(), error);
    if (y_.has(Need::f2) && change2 >= 0) f_.evaluate(y_, Need::g2);
    if (y_.has(Need::g2)) {
      const Work error2 = checked_error(Part::f2);
      if (change2 >= 0) model_.add2(y_, error2);
    }

    accuracy_.remember(y_);

    // Step 6.
    rules_.after_null_step(x_, y_, model_, error);
    return true;
  }

  bool serious_step() {
    if (!f_.evaluate(y_)) return false;
    checked_error(Part::f1);
    checked_error(Part::f2);
    accuracy_.remember(y_);
    f_.set_residual(residual());
    rules_.after_serious_step(x_, y_, model_);
    move();
    return true;
  }

  void move() {
    model_.recentre(x_, y_);
    std::swap(x_, y_);
    new_centre_ = true;
  }

  /// The error at x of the cut at y. Both that cut and the one at x are checked against convexity.
  Work checked_error(Part part) {
    if (part == Part::f2 && f_.kind() == Kind::convex) return 0;
    const Work rise = model_.along(y_.g(part));
    f_.linearisation_error(part, x_, y_, static_cast<Real>(rise));
    f_.linearisation_error(part, y_, x_, static_cast<Real>(-model_.along(x_.g(part))));
    return std::max(Work{x_.f(part)} - y_.f(part) + rise, Work(0));
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Rules& rules_;
  Work descent_;
  Point<Real> x_;
  Point<Real> y_{f_.size()};
  DcModel<Real> model_;
  bool new_centre_ = true;
};

}  // namespace nsdc::detail
