#pragma once

#include <algorithm>
#include <concepts>
#include <optional>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/methods/pbdc/bundle_options.hpp"
#include "nsdc/methods/pbdc/dc_model.hpp"
#include "nsdc/methods/pbdc/main_iteration.hpp"
#include "nsdc/subgradient/accuracy.hpp"
#include "nsdc/subgradient/stall_test.hpp"

namespace nsdc::detail {

/// The default rules for the main iteration. t is carried from centre to centre and follows how well the model
/// predicts, and every test is a ratio, so that the units of f and x do not matter.
template <std::floating_point Real>
class AdaptiveRules {
 public:
  using Work = Wide<Real>;

  static constexpr bool values_first = false;
  /// The ruling `small` is itself a certificate of criticality.
  static constexpr bool small_is_critical = true;

  AdaptiveRules(Evaluator<Real>& f, Accuracy<Real>& accuracy, std::optional<Index> cuts1)
      : f_(f),
        accuracy_(accuracy),
        cuts1_(cuts1.value_or(default_cuts(f.size()))),
        lean_(!cuts1 && f.size() > largest_small_problem) {}

  [[nodiscard]] Index cuts1() const { return cuts1_; }

  /// Step 1. Step 0 is a special case of the test in step 2.
  Ruling begin(const Point<Real>& x, DcModel<Real>& model) {
    if (t_ == 0) {
      const Work slope = (x.g1() - x.g2()).norm();
      t_ = first_step * accuracy_.length_scale(x) / (slope > 0 ? slope : 1);
    }
    if (std::exchange(stale_, false)) model.restart(x);
    null_run_ = boosts_ = 0;
    least_predicted_ = infinity<Work>;
    return Ruling::step;
  }

  /// Step 2. Any weights give a valid prediction, so only one cut enters the QP at a time, which halves its cost.
  Ruling direct(const Point<Real>& x, DcModel<Real>& model) {
    if (stall_.reached(x.value(), x, accuracy_)) return start_afresh(x, model);
    model.cuts1().set_limit(lean_ ? lean_cuts : cuts1_);
    model.solve(x, t_, std::exchange(thorough_, false) ? model.cuts1().size() : 1, slack);
    const auto& direction = model.chosen().direction;
    if (!accuracy_.negligible(static_cast<Real>(direction.predicted()), x)) return Ruling::step;
    if (accuracy_.flat(direction.aggregate(), x)) return Ruling::small;

    // The prediction is small only because t is.
    if (++boosts_ > most_boosts) return start_afresh(x, model);
    scale_t(10);
    thorough_ = true;
    return Ruling::again;
  }

  /// f2 is worth a call if the step may be serious, or is long enough to find another piece of f2.
  [[nodiscard]] bool wants_f2(const Point<Real>& x, const DcModel<Real>& model, Work sure_decrease) const {
    return sure_decrease >= 0 || length(model.step()) > long_step * accuracy_.length_scale(x);
  }

  /// Step 5(a). A cut this high and this steep would say nothing about the centre, and spoil the QP.
  [[nodiscard]] bool overshoots(const Point<Real>& x, const Point<Real>& y, DcModel<Real>& model,
                                Work sure_decrease) const {
    return -sure_decrease > 1000 * model.predicted() &&
           y.g_norm(Part::f1) > 10 * std::max<Work>(x.g_norm(Part::f1), model.cuts1().typical_length());
  }

  void shorten() {
    scale_t(Work(0.2));
    serious_run_ = 0;
  }

  void after_null_step(const Point<Real>& /*x*/, const Point<Real>& /*y*/, const DcModel<Real>& model, Work error) {
    futile_run_ = model.predicted() < least_predicted_ ? 0 : futile_run_ + 1;
    least_predicted_ = std::min(least_predicted_, model.predicted());
    serious_run_ = 0;
    ++null_run_;
    if (futile_run_ >= most_futile) {
      scale_t(Work(0.1));
    } else if (null_run_ > 3 && error > 10 * model.predicted() && boosts_ == 0 && !cramped()) {
      t_ /= 2;  // The trials keep landing too far off to refine the model near x.
      null_run_ = 1;
    } else if (null_run_ > f_.size() + 20 && !cramped()) {
      scale_t(Work(0.25));  // That many cuts would have described any one kink, so the step spans too many.
      null_run_ = 1;
    }
  }

  /// t grows to the minimum of the parabola along the step, and also while the slope, not the errors, makes up the
  /// prediction, or no null step has been needed for a while.
  void after_serious_step(const Point<Real>& x, const Point<Real>& y, DcModel<Real>& model) {
    const Work agreement = (x.value() - y.value()) / model.predicted();
    const Work error_share = model.chosen().direction.error() / model.chosen().direction.predicted();
    stale_ = model.cuts1().merges() > 0 && error_share > Work(0.9);
    if (stale_) t_ /= 2;
    if (agreement >= Work(0.5)) {
      t_ /= std::max(2 * (1 - agreement), 1 / most_growth);
    } else if (error_share < Work(cramped() ? 0.8 : 0.3)) {
      t_ *= Work(1.2);
    }
    if (++serious_run_ > 4) {
      t_ *= 2;
      serious_run_ = 1;
    }
  }

  /// The centre has moved by other means than a serious step.
  void jumped() {
    t_ = 0;
    stall_ = fresh_stall();
  }

  void conclude(const Point<Real>& x, Stationarity claim, Real residual) { f_.certify(x, claim, residual); }

 private:
  /// In lengths of x. A bold start gathers distant cuts of f2, which lead to lower minima more often.
  static constexpr Work first_step = 3;
  static constexpr Work long_step = Work(0.1);
  static constexpr Work most_growth = 3;
  /// Another subproblem is solved only if it might beat the last one chosen by this share.
  static constexpr Work slack = Work(0.1);
  /// A larger problem starts with a lean bundle: there a step with n cuts costs as much as dozens with a few.
  static constexpr Index largest_small_problem = 200;
  static constexpr Index lean_cuts = 10;
  static constexpr int most_boosts = 20;
  /// Null steps that fail to lower the prediction show that the QP is at its rounding floor, which shrinks with t.
  static constexpr int most_futile = 10;

  /// Whether cuts in use may have to be merged. Null steps are then many, and no sign that t is too large.
  [[nodiscard]] bool cramped() const { return lean_ || cuts1_ <= f_.size(); }

  void scale_t(Work factor) {
    t_ *= factor;
    least_predicted_ = infinity<Work>;
  }

  /// A kink of n pieces takes n null steps to learn. The lean bundle is given up much sooner than the run.
  [[nodiscard]] StallTest<Real> fresh_stall() const {
    return lean_ ? StallTest<Real>{f_.size(), Real(1e5)} : StallTest<Real>{5 * f_.size() + 200, 1};
  }

  /// Progress has ceased. Go on with the whole bundle, or with an empty one for as long as that gains anything.
  Ruling start_afresh(const Point<Real>& x, DcModel<Real>& model) {
    if (!std::exchange(lean_, false)) {
      if (accuracy_.negligible(std::exchange(afresh_at_, x.value()) - x.value(), x, 10)) return Ruling::stuck;
      model.restart(x);
    }
    stall_ = fresh_stall();
    boosts_ = 0;
    least_predicted_ = infinity<Work>;
    return Ruling::again;
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Index cuts1_;
  bool lean_;
  bool thorough_ = false;  ///< The next QP is solved to the end.
  bool stale_ = false;     ///< A merged cut holds the steps back, so the bundles are to be emptied.
  StallTest<Real> stall_ = fresh_stall();
  Real afresh_at_ = infinity<Real>;
  Work t_ = 0;
  Work least_predicted_ = 0;
  int serious_run_ = 0;
  int null_run_ = 0;
  int futile_run_ = 0;
  int boosts_ = 0;
};

}  // namespace nsdc::detail
