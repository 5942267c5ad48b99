#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/methods/pbdc/dc_model.hpp"
#include "nsdc/methods/pbdc/main_iteration.hpp"

namespace nsdc::detail {

/// An exact solve that has let in each cut this often is cycling on rounding.
inline constexpr Index entries_per_cut = 10;

/// The authors' rules for the main iteration: t starts afresh at each centre, and all tolerances are absolute.
template <std::floating_point Real>
class PublishedRules {
 public:
  using Work = Wide<Real>;

  /// The authors count values and subgradients apart, and ask for a subgradient only when they will keep it.
  static constexpr bool values_first = true;
  static constexpr bool certifies_criticality = false;

  struct Parameters {
    double critical_gap;  ///< Step 0: x looks critical if |g1 - g2| is below this.
    double delta;
    bool scaled_threshold;  ///< Step 2: a step is small below r t_min delta (PBDC), or else below delta (DBDC).
    double epsilon1;
    std::optional<double> decrease;  ///< r.
    double increase;                 ///< R.
    double mild_decrease;            ///< c, which is 0 in PBDC.
    double descent;                  ///< m.
    std::optional<Index> cuts1;
  };

  PublishedRules(Evaluator<Real>& f, const Parameters& given)
      : f_(f), given_(given), r_(given.decrease.value_or(default_decrease(f.size()))) {}

  [[nodiscard]] Index cuts1() const { return given_.cuts1.value_or(std::min<Index>(f_.size() + 5, 1000)); }

  /// Whether the last `critical` came from step 0.
  [[nodiscard]] bool subgradients_agree() const { return gap_ < given_.critical_gap; }
  [[nodiscard]] Work t_min() const { return t_min_; }
  [[nodiscard]] Work gap() const { return gap_; }

  /// Steps 0 and 1.
  DirectionStatus begin(const Point<Real>& x, const DcModel<Real>& model) {
    if (!first_value_) first_value_ = x.value();
    if (f_.iterations() > limit) f_.exhaust("the published limit of main iterations was reached");
    gap_ = (x.g1() - x.g2()).norm();
    largest_g1_ = std::max<Work>(largest_g1_, x.g_norm(Part::f1));
    if (subgradients_agree()) return DirectionStatus::critical;
    largest_g2_ = model.largest_g2();
    set_t_min(x);
    t_max_ = given_.increase * t_min_;
    restart_t();
    passes_ = 0;
    return DirectionStatus::usable;
  }

  /// Step 2.
  DirectionStatus direct(const Point<Real>& x, DcModel<Real>& model) {
    if (++passes_ > limit || !f_.running()) return DirectionStatus::stalled;
    model.solve(x, t_, entries_per_cut * model.cuts1().size(), 0);
    const Work threshold = (given_.scaled_threshold ? r_ * t_min_ : 1) * given_.delta;
    // Once the QP is at its rounding floor, null steps stop lowering the prediction and the step gets no shorter.
    futile_ = model.predicted() < least_predicted_ ? 0 : futile_ + 1;
    least_predicted_ = std::min(least_predicted_, model.predicted());
    return length(model.step()) < threshold || futile_ > most_futile ? DirectionStatus::critical
                                                                     : DirectionStatus::usable;
  }

  /// The end of PBDC's step 3.
  void lower_t_max() {
    t_max_ -= r_ * (t_max_ - t_min_);
    restart_t();
  }

  [[nodiscard]] bool wants_f2(const Point<Real>& /*x*/, const DcModel<Real>& /*model*/, Work /*sure_decrease*/) const {
    return true;
  }

  /// Step 5(a): the trial has left the level set of the start.
  [[nodiscard]] bool overshoots(const Point<Real>& /*x*/, const Point<Real>& y, DcModel<Real>& model,
                                Work /*sure_decrease*/) const {
    return y.value() > *first_value_ && length(model.step()) > given_.epsilon1;
  }

  void shorten() { t_ -= r_ * (t_ - t_min_); }

  /// DBDC's addition to step 5(b), and step 6.
  void after_null_step(const Point<Real>& x, const Point<Real>& y, const DcModel<Real>& model, Work /*error*/) {
    if (y.value() - x.value() > given_.descent * model.predicted()) t_ -= given_.mild_decrease * (t_ - t_min_);
    largest_g2_ = std::max(largest_g2_, model.largest_g2());
    set_t_min(x);
  }

  void after_serious_step(const Point<Real>& /*x*/, const Point<Real>& /*y*/, const DcModel<Real>& /*model*/) {}
  void jumped() {}

  /// Ends the run where an absolute test passed. In units so small that every subgradient passes, it proves nothing.
  void conclude(const Point<Real>& x, Stationarity claim, Work residual) {
    constexpr Work share = 0.01;
    f_.set_residual(static_cast<Real>(residual));
    if (residual > share * largest_g1_) return f_.stall("the absolute tolerance delta is too large for the units of f");
    f_.certify(x, claim, static_cast<Real>(residual));
  }

 private:
  /// On main iterations, and on passes through step 2 in each.
  static constexpr std::int64_t limit = 100'000;
  static constexpr int most_futile = 20;

  [[nodiscard]] static double default_decrease(Index size) {
    const auto n = static_cast<double>(size);
    return n < 10 ? 0.75 : n < 300 ? std::floor(100 * n / (n + 5)) / 100 : 0.99;
  }

  void set_t_min(const Point<Real>& x) { t_min_ = r_ * given_.epsilon1 / (2 * (x.g_norm(Part::f1) + largest_g2_)); }
  void restart_t() {
    t_ = Work(0.8) * (t_min_ + t_max_);
    least_predicted_ = infinity<Work>;
  }

  Evaluator<Real>& f_;
  Parameters given_;
  Work r_;
  std::optional<Real> first_value_;
  Work gap_ = 0;
  Work largest_g1_ = 0;
  Work largest_g2_ = 0;  ///< M.
  Work t_min_ = 0;
  Work t_max_ = 0;
  Work t_ = 0;
  Work least_predicted_ = 0;
  std::int64_t passes_ = 0;
  int futile_ = 0;
};

}  // namespace nsdc::detail
