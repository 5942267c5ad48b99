#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/convex/solve_form.hpp"
#include "nsdc/local/claims.hpp"
#include "nsdc/local/model_run.hpp"
#include "nsdc/local/penalty_parameters.hpp"

namespace nsdc::detail {

/// Where a round ended.
struct Subsolution {
  Evaluation at = {};
  Solution solution = {};
  Numbers multipliers = {};
  bool exact = false;  ///< Whether the round was solved to the full tolerance.

  /// Then the convex constraints hold.
  [[nodiscard]] bool solved() const { return solution.usable() && at.finite(); }
  /// No point has a lower majorant.
  [[nodiscard]] double bound() const { return solution.assessment.value - solution.assessment.gap; }
};

/// Minimises one majorant.
class RoundSolver {
 public:
  explicit RoundSolver(ModelRun& run) : run_(run) {}

  /// `looseness` is how far above the minimum the answer may be: 0 for the tolerance, infinity for a rough one.
  [[nodiscard]] Subsolution solve(const Evaluation& centre, const Round& round, const Iterate& last, double looseness,
                                  Effort effort) {
    Subsolution found{.exact = looseness == 0};
    if (!run_.has_rounds_left() || !run_.state.poll() || !run_.state.next_iteration()) return found;
    ++run_.rounds;
    run_.revisit(centre);
    const CanonicalForm canonical = run_.prepared.canonicaliser->majorant(round);
    const Scaling scaling(canonical.form);
    run_.form_rows = std::max(run_.form_rows, canonical.form.rows());
    Attempt attempt{run_.goal(), effort, found.exact, false, false, &last};
    attempt.goal.gap /= 10;
    if (!found.exact) {
      attempt.goal.gap = std::isinf(looseness) ? rough_gap : 0;
      attempt.goal.absolute_gap = std::isinf(looseness) ? 0 : looseness;
      attempt.goal.residual = loose_residual;
      if (run_.has_only_soft_constraints()) attempt.goal.violation = loose_violation;
    }
    Solution& solution = found.solution = solve_form(canonical.form, scaling, attempt, run_.context);
    run_.too_large = run_.too_large || solution.outcome == Solution::Outcome::too_large;
    if (solution.point.x.empty() || run_.state.stopped()) return found;
    keep_unused(canonical.form, centre, solution.point.x);
    run_.sizes = scaling.sizes_at(solution.point.x);
    run_.units = scaling.x_units;
    if (run_.rounds == 1 && solution.solved() && !scaling.is_far_out(solution.point.x)) run_.anchor(solution.point.x);
    // A solve that stalled may still have found a good step.
    const bool salvaged = solution.outcome == Solution::Outcome::stalled && solution.assessment.violation <= 1 &&
                          !scaling.is_far_out(solution.point.x);
    if (solution.usable() || salvaged) found.multipliers = canonical.multipliers(solution.point.y);
    if (solution.usable() && (solution.polished || found.exact)) {
      const double most = solution.assessment.value + 2 * solution.assessment.allowed_gap(run_.goal());
      found.at = snapped(run_, solution, [&](const Evaluation& at) { return at.feasible && at.objective <= most; });
    }
    if (!found.at.finite() && (salvaged || solution.outcome != Solution::Outcome::stalled))
      found.at = run_.evaluate(solution.point.x);
    if (solution.usable() && !found.at.finite()) found.at = into_domain(run_, solution.point.x, centre.point);
    if (solution.outcome == Solution::Outcome::unbounded) claim_unbounded(run_, found.at, scaling, solution.ray);
    return found;
  }

 private:
  /// For the rounds that claim nothing: the relative gap of the first, and the residual of all. Where the user
  /// has no constraint that must hold, the form's own need not hold closely either.
  static constexpr double rough_gap = 1e-2, loose_residual = 1e-4, loose_violation = 1e-5;

  /// A variable that the majorant does not hold, such as the centre of an empty cluster, stays where it is.
  void keep_unused(const Form& form, const Evaluation& centre, Numbers& x) const {
    Numbers weights = form.q;
    for (double& weight : weights) weight = std::abs(weight);
    form.a.add_transposed(Numbers(form.rows(), 1).data(), weights.data(), true);
    form.p.add_transposed(Numbers(form.p.rows(), 1).data(), weights.data(), true);
    for (int j = 0; j < run_.size(); ++j) x[j] = weights[j] > 0 ? x[j] : centre.point[j];
  }

  ModelRun& run_;
};

/// Notices rounds whose gains fall too slowly ever to reach the tolerance, and too little to be worth having.
class Headway {
 public:
  [[nodiscard]] bool crawls(double gain, double tolerance) {
    gained_ += gain;
    if (++rounds_ % window != 0) return false;
    const double now = std::exchange(gained_, 0), before = std::exchange(last_, now);
    return now > slow_decay * before && now < small_gain * window * tolerance;
  }

 private:
  static constexpr int window = 100;
  static constexpr double slow_decay = 0.5;  ///< From one window to the next.
  static constexpr double small_gain = 100;  ///< In tolerances a round.
  double gained_ = 0;
  double last_ = infinity<double>;
  int rounds_ = 0;
};

/// Rounds from one point until they gain nothing, with the penalties steered on the way.
class MajorantDescent {
 public:
  enum class End : std::uint8_t {
    stationary,  ///< Feasible, and its own majorant has nothing lower.
    stuck,       ///< The same, but infeasible at any penalty.
    failed,      ///< `current` is the last good one, if any.
  };

  MajorantDescent(ModelRun& run, PenaltyParameters given) : penalties(std::move(given)), run_(&run) {}

  PenaltyParameters penalties;
  Subsolution current;
  Numbers pattern;  ///< As in a Round.
  End end = End::failed;

  [[nodiscard]] double merit() const { return current.solved() ? penalties.merit(current.at) : infinity<double>; }

  /// A change of the merit that counts as none. Near a value of 0 it is set by the terms that cancel there, but never
  /// by more than the descent has gained.
  [[nodiscard]] double tolerance() const {
    constexpr double cancelled_share = 1e-4;
    const double scale = std::max(current.solution.assessment.scale, cancelled_share * std::min(terms_, gained_));
    return run_->tolerance() * scale + 8 * epsilon<double> * terms_ + current.solution.assessment.rounding;
  }

  /// One round with its tangents at `centre`.
  [[nodiscard]] Subsolution round(const Evaluation& centre, double looseness, Tangents tangents = {},
                                  Effort effort = Effort::brief) const {
    return RoundSolver(*run_).solve(centre, {penalties.values, tangents, pattern}, current.solution.point, looseness,
                                    effort);
  }

  /// The first round, which has its tangents at `centre` and need not beat `current`. Returns whether it was solved.
  bool begin(const Evaluation& centre, Tangents first = {}, double looseness = infinity<double>) {
    looseness_ = looseness;
    if (!step(centre, first)) return false;
    accept(std::move(next_));
    return true;
  }

  void resume() {
    end = End::failed;
    Numbers previous;
    streak_ = 0;
    Headway headway;
    while (!run_->state.stopped()) {
      const Evaluation ahead = extrapolated(previous);
      const bool own = !ahead.finite();
      if (!step(own ? current.at : ahead, {})) return;
      if (next_.exact && !current.exact) measure_terms();
      const double before = merit(), gain = before - penalties.merit(next_.at), allowed = tolerance();
      const bool binds = penalties.binds(next_.at, next_.multipliers);
      const bool creeps = current.at.feasible && gain > least_gain * allowed;
      const bool settled = own && next_.exact && before - next_.bound() <= allowed && !creeps;
      if (binds && current.at.feasible && has_settled_) {  // feasibility, once reached, is kept
        penalties.raise(keeping_growth);
        continue;
      }
      if (own && next_.exact && !settled && !(gain > 0) && current.exact) return;  // rounding hides what is promised
      previous = current.at.numbers();
      streak_ = gain > least_gain * allowed ? streak_ + 1 : 0;
      gained_ += std::max(gain, 0.0);
      looseness_ = std::max(gain, 0.0) * loose_share;
      if (looseness_ < least_looseness * allowed) looseness_ = 0;
      if (gain > 0 || (own && next_.exact && (gain >= -allowed || !current.exact))) accept(std::move(next_));
      if (settled && !binds && !current.at.feasible && current.solution.solved() &&
          is_negligible(*run_, current.at, allowed))
        rest();
      if (settled && current.at.feasible) {
        if (lowers_penalties()) continue;
        // Near a pole, a majorant can stop the steps although its constraint has room to spare.
        if (penalties.complementarity(current.at, current.multipliers) <= allowed &&
            is_negligible(*run_, current.at, allowed))
          end = End::stationary;
        return;
      }
      if (!steer(binds, settled, gain)) {
        end = End::stuck;
        return;
      }
      if (headway.crawls(std::max(gain, 0.0), allowed)) return;
    }
  }

  void accept(Subsolution next) {
    current = std::move(next);
    if (current.exact || terms_ == 0) measure_terms();
    has_settled_ = has_settled_ || current.at.feasible;
  }

 private:
  /// PenaltyParameters this many times the first ones have long stopped making a difference.
  static constexpr double highest_level = 1e9;

  static constexpr double keeping_growth = 4;  ///< Of the penalties, where a round would leave the feasible set.
  /// A round is solved to this share of the last one's gain, or of the penalty_term while the penalties rise.
  static constexpr double loose_share = 0.1, loose_penalty = 0.01;
  /// In tolerances: the gain that is worth following, since slow rounds gain little of what is left, and the looseness
  /// that is not worth having.
  static constexpr double least_gain = 0.1, least_looseness = 100;

  /// It costs several evaluations, so it is left stale between loose rounds, which claim nothing.
  void measure_terms() { terms_ = run_->magnitude(current.at, current.multipliers); }

  /// The rounds have come to rest, so the point is at the problem's own scale.
  void rest() {
    run_->anchor(current.at.numbers());
    if (Evaluation again = run_->evaluate(current.at.numbers()); again.feasible) current.at = std::move(again);
  }

  /// High penalties can hide a gain: in the rounding of the penalty_terms, or by damping the steps.
  bool lowers_penalties() {
    constexpr int most_refits = 2;  // since multipliers that are not unique may fall with the penalties for ever
    constexpr double deepest_cut = 1e-3;
    if (!run_->model.objective->variable) return false;
    if (current.solution.assessment.rounding > tolerance() / 2 && penalties.lower(current.multipliers)) return true;
    if (!penalties.damp(current.multipliers) || refits_++ >= most_refits) return false;
    penalties.fit_equalities(current.multipliers, deepest_cut);
    return true;
  }

  /// Solves a round into `next_`. Where it is unbounded or leads far away, the penalties are too low.
  bool step(const Evaluation& centre, Tangents tangents) {
    constexpr double boost = 8;
    for (int tries = 0; !run_->state.stopped(); ++tries) {
      // Proving a round unbounded takes longer than trying a higher penalty.
      const bool last = penalties.empty() || tries == 3 || penalties.level() > highest_level;
      next_ = round(centre, looseness_, tangents, last ? Effort::decisive : Effort::brief);
      const bool unbounded = next_.solution.outcome == Solution::Outcome::unbounded;
      if (next_.solution.outcome == Solution::Outcome::stalled &&
          penalties.merit(next_.at) < std::min(merit(), penalties.merit(centre))) {
        next_.solution.outcome = Solution::Outcome::inaccurate;
        next_.exact = false;
      }
      if (next_.solved() && !penalties.ran_away(centre, next_.at)) return true;
      if (run_->too_large || !run_->has_rounds_left() || penalties.empty() || penalties.level() > highest_level) break;
      if (last && !unbounded && !next_.solved()) break;
      penalties.raise(boost);
    }
    return false;
  }

  /// Any tangent gives a majorant, so it may as well be taken where the rounds are heading. Not finite for none.
  Evaluation extrapolated(const Numbers& previous) {
    if (streak_ < 2) return {};
    const double momentum = (streak_ - 1.0) / (streak_ + 2);  // Nesterov's
    Numbers ahead = current.at.numbers();
    for (int j = 0; j < ahead.size(); ++j) {
      // Never onto a bound, where a slope may be infinite.
      const double move = momentum * (ahead[j] - previous[j]);
      ahead[j] +=
          std::clamp(move, (run_->breakpoints.lower[j] - ahead[j]) / 2, (run_->breakpoints.upper[j] - ahead[j]) / 2);
    }
    return run_->evaluate(ahead);
  }

  /// False if the violation stays at any penalty.
  bool steer(bool binds, bool settled, double gain) {
    if (current.at.feasible || !(binds || settled)) {
      if (!binds) penalties.fit_equalities(current.multipliers);
      return true;
    }
    // While the point is still moving, slowly, so that the objective has its say.
    constexpr double slow_growth = 1.5, fastest_growth = 100, resting_share = 1e-3;
    const double penalty_term = penalties.penalty_term(current.at);
    const bool resting = gain < resting_share * penalty_term;
    growth_ = resting ? std::min(growth_ * slow_growth, fastest_growth) : slow_growth;
    penalties.raise(growth_);
    if (binds && !resting) looseness_ = std::max(looseness_, loose_penalty * penalty_term);
    return !(settled && penalties.level() > highest_level);
  }

  ModelRun* run_;
  Subsolution next_;
  double looseness_ = 0;
  double terms_ = 0;  ///< The size of those whose rounding is in the current's merit.
  double gained_ = 0;
  double growth_ = 1;
  int streak_ = 0;  ///< Rounds in a row that gained.
  int refits_ = 0;
  bool has_settled_ = false;
};

}  // namespace nsdc::detail
