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
#include "nsdc/oracle/bundle/proximity_control.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/stall_test.hpp"

namespace nsdc::detail {

/// The default rules for the main iteration. t is carried from centre to centre, and no test depends on units.
template <std::floating_point Real>
class AdaptiveRules {
 public:
  using Work = Wide<Real>;

  static constexpr bool values_first = false;
  /// The status `critical` is itself a certificate of criticality.
  static constexpr bool certifies_criticality = true;

  AdaptiveRules(Evaluator<Real>& f, Accuracy<Real>& accuracy, std::optional<Index> cuts1)
      : f_(f),
        accuracy_(accuracy),
        cuts1_(cuts1.value_or(bundle_capacity(f.size()))),
        lean_(!cuts1 && f.size() > largest_small_problem) {}

  [[nodiscard]] Index cuts1() const { return cuts1_; }

  /// Step 1. Step 0 is a special case of the test in step 2.
  DirectionStatus begin(const Point<Real>& x, DcModel<Real>& model) {
    if (proximity_.t() == 0) {
      const Work norm = (x.g1() - x.g2()).norm();
      proximity_.start(first_step * accuracy_.length_scale(x) / (norm > 0 ? norm : 1));
    }
    if (std::exchange(stale_, false)) model.restart(x);
    resume(model);
    return DirectionStatus::usable;
  }

  /// Step 2. Any weights give a valid prediction, so only one cut enters the QP at a time, which halves its cost.
  DirectionStatus direct(const Point<Real>& x, DcModel<Real>& model) {
    if (stall_.reached(x.value(), x, accuracy_)) return start_afresh(x, model);
    model.solve(x, proximity_.t(), std::exchange(thorough_, false) ? model.cuts1().size() : 1, slack);
    const auto& direction = model.chosen().direction;
    if (!accuracy_.negligible(static_cast<Real>(direction.predicted()), x)) return DirectionStatus::usable;
    if (accuracy_.flat(direction.aggregate(), x)) {
      accuracy_.expect_kinks(model.cuts1().in_use());
      accuracy_.probe_valleys(x);
      return DirectionStatus::critical;
    }
    if (!proximity_.boost()) return start_afresh(x, model);
    thorough_ = true;
    return DirectionStatus::outdated;
  }

  /// f2 is worth a call if the step may be serious, or is long enough to find another piece of f2.
  [[nodiscard]] bool wants_f2(const Point<Real>& x, const DcModel<Real>& model, Work sure_decrease) const {
    return sure_decrease >= 0 || length(model.step()) > long_step * accuracy_.length_scale(x);
  }

  /// Step 5(a).
  [[nodiscard]] bool overshoots(const Point<Real>& x, const Point<Real>& y, DcModel<Real>& model,
                                Work sure_decrease) const {
    const Work typical = std::max<Work>(x.g_norm(Part::f1), model.cuts1().typical_length());
    return proximity_.wild(-sure_decrease / model.predicted(), y.g_norm(Part::f1) / typical);
  }

  void shorten() { proximity_.shorten(); }

  void after_null_step(const Point<Real>& /*x*/, const Point<Real>& /*y*/, const DcModel<Real>& model, Work error) {
    proximity_.after_null_step(model.predicted(), error);
  }

  void after_serious_step(const Point<Real>& x, const Point<Real>& y, DcModel<Real>& model) {
    const auto& direction = model.chosen().direction;
    stale_ = proximity_.after_serious_step((x.value() - y.value()) / model.predicted(),
                                           direction.error() / direction.predicted(), model.cuts1().merges() > 0);
  }

  /// The centre has moved by other means than a serious step.
  void jumped() {
    proximity_.start(0);
    stall_ = fresh_stall();
  }

  void conclude(const Point<Real>& x, Stationarity claim, Real residual) { accuracy_.certify(x, claim, residual); }

 private:
  /// In lengths of x. A bold start gathers distant cuts of f2, which lead to lower minima more often.
  static constexpr Work first_step = 3;
  static constexpr Work long_step = Work(0.1);
  /// The model of f2 is best near its cuts, so t grows more slowly than with a tangent.
  static constexpr Work most_growth = 3;
  /// Another subproblem is solved only if it might beat the last one chosen by this share.
  static constexpr Work slack = Work(0.1);
  /// A larger problem starts with a lean bundle: there a step with n cuts costs as much as dozens with a few.
  static constexpr Index largest_small_problem = 200;
  static constexpr Index sweeps = 5, least_window = 200;  ///< Of the stall test.
  /// In tolerances: what the lean bundle must gain in a sweep, and an emptied one at all.
  static constexpr Real lean_gain = Real(1e5), worthwhile = 10;

  void resume(DcModel<Real>& model) {
    model.cuts1().set_limit(lean_ ? few_cuts : cuts1_);
    proximity_.resume(model.cuts1().merges_often());
  }

  /// A kink of n pieces takes n null steps to learn. The lean bundle is given up much sooner than the run.
  [[nodiscard]] StallTest<Real> fresh_stall() const {
    return lean_ ? StallTest<Real>{f_.size(), lean_gain} : StallTest<Real>{sweeps * f_.size() + least_window, 1};
  }

  /// Progress has ceased. Go on with the whole bundle, or with an empty one for as long as that gains anything.
  DirectionStatus start_afresh(const Point<Real>& x, DcModel<Real>& model) {
    if (!std::exchange(lean_, false)) {
      if (accuracy_.negligible(std::exchange(afresh_at_, x.value()) - x.value(), x, worthwhile))
        return DirectionStatus::stalled;
      model.restart(x);
    }
    stall_ = fresh_stall();
    resume(model);
    return DirectionStatus::outdated;
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Index cuts1_;
  bool lean_;
  bool thorough_ = false;  ///< The next QP is solved to the end.
  bool stale_ = false;     ///< A merged cut holds the steps back, so the bundles are to be emptied.
  StallTest<Real> stall_ = fresh_stall();
  Real afresh_at_ = infinity<Real>;
  ProximityControl<Work> proximity_{most_growth};
};

}  // namespace nsdc::detail
