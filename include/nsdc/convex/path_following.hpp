#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/newton_step.hpp"
#include "nsdc/convex/polish.hpp"
#include "nsdc/convex/terms/scalar.hpp"

namespace nsdc::detail {

/// Mehrotra's predictor-corrector method on a form, from an infeasible start. See Mehrotra, "On the implementation of a
/// primal-dual interior point method".
class PathFollowing {
 public:
  enum class End : std::uint8_t { solved, stalled, interrupted };

  /// With `shown`, the context sees the iterates.
  PathFollowing(const Form& form, const Scaling& scaling, Context& context, bool shown)
      : form_(form),
        scaling_(scaling),
        context_(context),
        shown_(shown),
        couplings_{form.variables(), form.variables() + form.rows()},
        barriers_(make_barriers(form, couplings_)),
        newton_(form, scaling, couplings_, context),
        assessor_(form, scaling),
        linear_(!form.has_quadratic() && std::ranges::all_of(barriers_, &Barrier::is_conic)) {
    for (const auto& barrier : barriers_) degree_ += barrier->degree();
  }

  /// The iterate that came nearest to the goal.
  Iterate best;
  Assessment assessment;
  bool polished = false;
  double first_gap = 0;

  [[nodiscard]] bool fits() const { return newton_.fits(); }
  [[nodiscard]] bool condenses() const { return couplings_.condensed != nullptr; }
  bool raise_precision(double most_multiplications) { return newton_.raise_precision(most_multiplications); }

  /// From the least-squares solution in which every term is a square, moved inside. False if the run has ended.
  bool start(const Tolerances& goal) {
    if (!context_.proceed(nullptr)) return false;
    constexpr double overshoot = 1e4;  // in typical sizes
    balance_ = scaling_.typical_x / scaling_.typical_y;
    fit_squares(goal);
    // One heavy cost can drag the point far out, where it would stay if the minima reach that far.
    if (const double reach = scaling_.size_of(now_.x) / scaling_.typical_x; reach > overshoot) {
      balance_ /= reach;
      fit_squares(goal);
    }
    form_.rows_at(now_.x, assessor_.r);
    move_inside();
    return true;
  }

  /// From the solution of a form like this one: first by its active set, and then from a point inside near it.
  End resume(const Iterate& last, const Tolerances& goal, bool wants_polish) {
    constexpr int patience = 6;
    constexpr int resumed_rounds = 6;  // of changes to the active set, which under curvature settles in a few
    if (last.y.empty() || degree_ == 0) return End::stalled;
    now_ = last;
    Array<Activity> activities(form_.scalars.size(), Activity::between);
    form_.rows_at(now_.x, assessor_.r);
    balance_ = scaling_.typical_x / scaling_.typical_y;
    rebalance();
    for (int i = 0; i < activities.size(); ++i) {
      const ScalarTerm& term = form_.scalars[i];
      now_.y[i] = std::clamp(now_.y[i], term.lo, term.hi);
      const double trial =
          now_.y[i] + (assessor_.r[i] - term.c * now_.y[i]) * scaling_.y_units[i] * scaling_.y_units[i] / balance_;
      activities[i] = trial < term.lo ? Activity::at_lo : trial > term.hi ? Activity::at_hi : Activity::between;
    }
    const bool piecewise = form_.has_only_scalars() && std::ranges::none_of(form_.scalars, &ScalarTerm::entropic);
    if (piecewise && wants_polish) {
      Polish polish(form_, scaling_, newton_, assessor_, context_);
      polish.run(now_, activities, balance_, goal, linear_ ? 1 : resumed_rounds);
      if (polish.assessment.shortfall(goal) <= 1) {
        keep(polish.point, polish.assessment, true);
        return End::solved;
      }
      form_.rows_at(now_.x, assessor_.r);
    }
    move_just_inside(goal);
    return run(goal, patience, wants_polish);
  }

  /// Iterates until the goal is met, or `patience` iterations in a row make no headway. It can be called again.
  End run(const Tolerances& goal, int patience, bool wants_polish) {
    constexpr int most_iterations = 200;
    constexpr double outside = 1e6;  // a violation, over what the goal allows
    // A Newton step may be wrong by this share of the relative gap, and at most by this much.
    constexpr double error_share = 1e-3, most_error = 1e-4;
    double lowest_merit = infinity<double>, lowest_product = infinity<double>, polish_below = 1;
    for (int iteration = 0, idle = 0; iteration < most_iterations; ++iteration) {
      const Assessment& now = assessor_.assess(now_, goal);
      const double shortfall = now.shortfall(goal), product = complementarity({0, 0});
      if (best.x.empty() || shortfall <= 1 || distance(now, goal) < distance(assessment, goal)) keep(now_, now, false);
      if (!std::isfinite(product + now.residual)) return End::stalled;

      // Polishing removes the last of the residuals, so it is tried as soon as the gap is small enough.
      const double nearness =
          std::max({product / now.allowed_gap(goal), now.violation / 1e3, now.residual / goal.residual / 1e4});
      const double wanted_error =
          std::clamp(error_share * product / (now.scale + now.rounding), 8 * epsilon<double>, most_error);
      const bool solved = shortfall <= 1;
      if ((solved || nearness <= polish_below) && wants_polish && degree_ > 0 && !condenses()) {
        polish_below = nearness / 1000;
        if (polish(goal, solved)) return End::solved;
        assessor_.assess(now_, goal);
      }
      if (solved) return End::solved;

      const double merit = std::max(now.violation, 1.0) * std::max(now.residual / goal.residual, 1.0);
      // Outside a domain the value, and so its rounding, may be anything.
      const double noise = now.violation < outside && std::isfinite(now.rounding) ? now.rounding : 0;
      const bool headway = merit < lowest_merit / 2 || (product < lowest_product / 2 && product > noise / 100);
      lowest_merit = merit < lowest_merit / 2 ? merit : lowest_merit;
      lowest_product = product < lowest_product / 2 || merit == lowest_merit ? product : lowest_product;
      idle = headway ? 0 : idle + 1;
      if (idle >= patience || (idle >= 2 && product <= noise)) return End::stalled;
      if (!context_.proceed(shown_ && !scaling_.is_far_out(now_.x) ? &now_.x : nullptr)) return End::interrupted;
      iterate(product, wanted_error);
    }
    return End::stalled;
  }

 private:
  /// One for each kind, the scalar terms first.
  [[nodiscard]] static Array<std::unique_ptr<Barrier>> make_barriers(const Form& form, Couplings& couplings) {
    Array<const TermKind*> kinds;
    Array<std::unique_ptr<Barrier>> barriers;
    for (const FormTerm& term : form.terms) {
      if (std::ranges::count(kinds, term.kind) > 0) continue;
      kinds.push_back(term.kind);
      barriers.push_back(term.kind->barrier(form, couplings));
    }
    return barriers;
  }

  /// The shortfall, but with a floor under the gap, which relative to a value that tends to 0 would never fall.
  [[nodiscard]] double distance(const Assessment& of, Tolerances goal) const {
    goal.absolute_gap += goal.gap * std::abs(of.value) + epsilon<double> * epsilon<double> * first_gap;
    return of.shortfall(goal);
  }

  void keep(const Iterate& point, const Assessment& its, bool is_polished) {
    best = point;
    assessment = its;
    polished = is_polished;
  }

  void fit_squares(const Tolerances& goal) {
    constexpr double far_away = 100;  // beyond this many typical sizes, an offset's pull fades
    const int m = form_.rows();
    now_ = {Numbers(form_.variables()), Numbers(m)};
    std::ranges::fill(newton_.model.couplings, 0);
    for (int i = 0; i < m; ++i) {
      const double unit = scaling_.y_units[i];
      double& h = newton_.model.h[i] = balance_ / (unit * unit);
      if (i >= form_.scalars.size()) continue;
      const ScalarTerm& term = form_.scalars[i];
      const double offset = form_.b[i] * unit / (far_away * scaling_.typical_x);
      if (std::isinf(term.lo) && std::isinf(term.hi)) h = term.c;
      if (std::isinf(term.lo) != std::isinf(term.hi) && offset * (std::isinf(term.hi) ? -1 : 1) > 1)
        h *= offset * offset;
      if (std::isfinite(term.hi - term.lo)) {
        now_.y[i] = (term.lo + term.hi) / 2;
        h = term.c + 2 * scaling_.typical_x / unit / (term.hi - term.lo);
      }
    }
    assessor_.assess(now_, goal);
    std::ranges::copy(form_.b, newton_.g());
    newton_.factor(balance_);
    newton_.solve(assessor_.gradient, assessor_, infinity<double>);
    move({1, 1});
  }

  void move_inside() {
    const StartSizes sizes = start_sizes();
    for (const auto& barrier : barriers_) barrier->start(assessor_.r, now_.y, scaling_, sizes);
    first_gap = sizes.primal * sizes.dual * std::max(degree_, 1);
  }

  /// To between the last solution and a start, after Skajaa, Andersen and Ye, "Warmstarting the homogeneous and
  /// self-dual interior point method for linear and conic quadratic problems". The more the form has changed, the
  /// further inside.
  void move_just_inside(const Tolerances& goal) {
    constexpr double inward = 0.3, least_share = 1e-4;  // the fewest iterations on the benchmark's models
    for (const FormTerm& term : form_.other_terms()) term.kind->make_dual_feasible(form_, term, &now_.y[term.row]);
    const Assessment& old = assessor_.assess(now_, goal);
    const double change = std::max(old.residual, old.gap / (old.scale + old.rounding));
    const double share = std::ranges::all_of(barriers_, &Barrier::has_warm_start) && change < 1
                             ? std::max(inward * std::sqrt(change), least_share)
                             : 1;
    const Numbers y = now_.y;
    move_inside();
    for (int i = 0; i < y.size(); ++i) now_.y[i] = share * now_.y[i] + (1 - share) * y[i];
    for (const auto& barrier : barriers_) barrier->move_towards(assessor_.r, y, share, now_.y);
  }

  /// Large enough to cover most of what the least-squares point lacks, on either side.
  [[nodiscard]] StartSizes start_sizes() const {
    double primal = 0, dual = 0, primal_worst = 0, dual_worst = 0, count = 0;
    for (int i = 0; i < form_.rows(); ++i) {
      const bool scalar = i < form_.scalars.size();
      const ScalarTerm term = scalar ? form_.scalars[i] : ScalarTerm{{0, 0}};
      if (std::isinf(term.lo) && std::isinf(term.hi)) continue;
      const double unit = scaling_.y_units[i], r = assessor_.r[i] * unit, y = now_.y[i];
      const bool hard = term.constrains();
      if (hard && r * (std::isinf(term.hi) ? -1 : 1) > 100 * scaling_.typical_x) continue;
      ++count;
      primal += std::abs(r);
      dual += (std::isfinite(term.hi - term.lo) && scalar ? (term.hi - term.lo) / 2 : std::abs(y)) / unit;
      if (hard) primal_worst = std::max(primal_worst, std::isinf(term.hi) ? r : -r);
      if (hard) dual_worst = std::max(dual_worst, std::max(term.lo - y, y - term.hi) / unit);
    }
    count = std::max(count, 1.0);
    const StartSizes sizes{std::max(primal / count, primal_worst), std::max(dual / count, dual_worst)};
    return {std::max(sizes.primal, 1e-3 * scaling_.least_x), std::max(sizes.dual, 1e-3 * scaling_.typical_y)};
  }

  [[nodiscard]] double complementarity(StepLengths step) const {
    double sum = 0;
    for (const auto& barrier : barriers_) sum += barrier->complementarity(step);
    return sum;
  }

  void linearise() {
    for (const auto& barrier : barriers_) barrier->linearise(newton_.model);
  }

  void write_residuals(Centring centring) {
    for (const auto& barrier : barriers_) barrier->residuals(assessor_.r, now_.y, centring, newton_.g());
  }

  /// Returns the longest steps along the direction, at most 2.
  StepLengths find_direction(Centring centring, double wanted_error) {
    write_residuals(centring);
    error_ = newton_.solve(assessor_.gradient, assessor_, wanted_error);
    StepLengths longest{2, 2};
    if (condenses()) couplings_.condensed->follow_variables(newton_.dx());
    for (const auto& barrier : barriers_) barrier->follow(newton_.dy(), longest);
    if (!linear_) longest.primal = longest.dual = std::min(longest.primal, longest.dual);
    return longest;
  }

  void iterate(double product, double wanted_error) {
    constexpr double flat_share = 0.995, curved_share = 0.99;  // of the way to the boundary
    constexpr double predictor_error = 1e-2;                   // it is refined only after a step that was worse
    constexpr double trust = 100;  // a predictor shorter than its inverse says little about the second-order term
    rebalance();
    linearise();
    newton_.factor(balance_);
    Centring centring;
    if (degree_ > 0) {
      const StepLengths longest = find_direction({}, error_ > predictor_error ? predictor_error : infinity<double>);
      const double left = complementarity({std::min(longest.primal, 1.0), std::min(longest.dual, 1.0)}) / product;
      centring = {std::clamp(std::pow(left, 3), 1e-8, 1.0) * product / degree_,
                  std::min(1.0, trust * std::sqrt(longest.primal * longest.dual))};
    }
    const StepLengths longest = find_direction(centring, wanted_error);
    const double share = form_.has_only_scalars() ? flat_share : curved_share;
    const StepLengths step{std::min(1.0, share * longest.primal), std::min(1.0, share * longest.dual)};
    move(step);
    for (const auto& barrier : barriers_) barrier->advance(step, newton_.dy(), now_.y);
  }

  void move(StepLengths step) {
    add_row(now_.x.data(), step.primal, newton_.dx(), 0, form_.variables());
    add_row(now_.y.data(), step.dual, newton_.dy(), 0, form_.rows());
  }

  /// The regularisation should be as small beside x as beside y.
  void rebalance() {
    double primal = 0, dual = 0;
    for (int j = 0; j < form_.variables(); ++j) primal += std::abs(now_.x[j]) / scaling_.x_units[j];
    for (int i = 0; i < form_.rows(); ++i) dual += std::abs(now_.y[i]) / scaling_.y_units[i];
    if (primal > 0 && dual > 0)
      balance_ = std::max(primal / form_.variables(), scaling_.least_x) /
                 std::max(dual / form_.rows(), 1e-6 * scaling_.typical_y);
  }

  /// Returns whether the goal is met, and then `best` is as polished as it will get.
  bool polish(const Tolerances& goal, bool solved) {
    constexpr int most_rounds = 3;
    const Assessment before = assessment;
    const Array<Activity> activities = static_cast<const Intervals&>(*barriers_[0]).activities();
    linearise();
    write_residuals({});
    Polish polish(form_, scaling_, newton_, assessor_, context_);
    const bool held = polish.run(now_, activities, balance_, goal, most_rounds);
    const Assessment& after = polish.assessment;
    if (after.shortfall(goal) <= 1) {
      keep(polish.point, after, true);
      return true;
    }
    // The point alone is worth having, if the multipliers in hand prove it as good.
    const double gap = after.value - (before.value - before.gap);
    if (solved && held && after.violation <= 1 && gap <= before.allowed_gap(goal)) {
      best.x = polish.point.x;
      assessment.value = after.value;
      assessment.gap = std::max(gap, 0.0);
      polished = true;
    }
    return solved;
  }

  const Form& form_;
  const Scaling& scaling_;
  Context& context_;
  bool shown_;
  Couplings couplings_;
  Array<std::unique_ptr<Barrier>> barriers_;
  NewtonStep newton_;
  Assessor assessor_;
  int degree_ = 0;  ///< The number of complementary products.
  bool linear_;     ///< Then the primal and the dual step may differ.
  Iterate now_;
  double balance_ = 1;
  double error_ = 0;  ///< Of the last solve.
};

}  // namespace nsdc::detail
