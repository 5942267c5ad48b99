#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <string>
#include <utility>

#include "nsdc/convex/solve_form.hpp"
#include "nsdc/local/diagnosis.hpp"
#include "nsdc/local/doubt.hpp"
#include "nsdc/local/model_run.hpp"
#include "nsdc/local/prices.hpp"

namespace nsdc::detail {

/// Where a round ended.
struct Landing {
  Evaluation at = {};
  Solution solution = {};
  Numbers multipliers = {};
  bool exact = false;        ///< Whether the round was solved to the full tolerance.
  std::string verdict = {};  ///< For a round that is infeasible or unbounded: the names for the message.

  /// Then the convex constraints hold.
  [[nodiscard]] bool solved() const { return solution.solved() && at.finite(); }
  /// No point has a lower majorant.
  [[nodiscard]] double bound() const { return solution.assessment.value - solution.assessment.gap; }
};

/// Minimises one majorant.
template <std::same_as<double> Real>
class RoundSolver {
 public:
  explicit RoundSolver(ModelRun& run) : run_(run) {}

  /// `looseness` is how far above the minimum the answer may be: 0 for the tolerance, infinity for a rough one.
  [[nodiscard]] Landing solve(const Evaluation& centre, const Round& round, const PrimalDual& last, double looseness,
                              Effort effort) {
    Landing landing{.exact = looseness == 0};
    if (!run_.state.poll() || !run_.state.next_iteration()) return landing;
    run_.revisit(centre);
    const CanonicalForm canonical = run_.prepared.canonicaliser->majorant(round);
    const Scaling scaling(canonical.form);
    Attempt attempt{run_.goal(), effort, landing.exact, false, &last};
    attempt.goal.gap /= 10;
    if (!landing.exact) {
      attempt.goal.gap = std::isinf(looseness) ? rough_gap : 0;
      attempt.goal.absolute_gap = std::isinf(looseness) ? 0 : looseness;
      attempt.goal.residual = loose_residual;
      if (run_.has_only_soft_constraints()) attempt.goal.violation = loose_violation;
    }
    Solution& solution = landing.solution = FormSolver<Real>(canonical.form, scaling, run_.context).solve(attempt);
    if (solution.point.x.empty() || run_.state.stopped()) return landing;
    keep_unused(canonical.form, centre, solution.point.x);
    run_.sizes = scaling.sizes_at(solution.point.x);
    run_.units = scaling.x_units;
    if (solution.outcome == Solution::Outcome::infeasible)
      landing.verdict = conflict(run_.model, canonical, scaling, solution.point.y);
    if (solution.outcome == Solution::Outcome::unbounded) landing.verdict = runaways(run_.model, scaling, solution.ray);
    if (solution.solved()) landing.multipliers = canonical.multipliers(solution.point.y);
    if (solution.solved() && (solution.polished || landing.exact)) {
      const double most = solution.assessment.value + 2 * solution.assessment.allowed_gap(run_.goal());
      landing.at = snapped(run_, solution, [&](const Evaluation& at) { return at.feasible && at.objective <= most; });
    }
    if (!landing.at.finite() && solution.outcome != Solution::Outcome::stalled)
      landing.at = run_.evaluate(solution.point.x);
    if (solution.solved() && !landing.at.finite()) shorten(centre, landing);
    return landing;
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

  /// A user's atom may have a domain that no form knows.
  void shorten(const Evaluation& centre, Landing& landing) {
    constexpr int most_halvings = 30;
    Numbers x = Numbers::copy_of(landing.solution.point.x.data(), run_.size());
    for (int k = 0; k < most_halvings && !landing.at.finite() && run_.state.poll(); ++k) {
      for (int j = 0; j < x.size(); ++j) x[j] = (x[j] + centre.point[j]) / 2;
      landing.at = run_.evaluate(x);
    }
  }

  ModelRun& run_;
};

/// Rounds from one point until they gain nothing, with the prices steered on the way.
template <std::same_as<double> Real>
class Descent {
 public:
  enum class End : std::uint8_t {
    stationary,  ///< Feasible, and its own majorant has nothing lower.
    stuck,       ///< The same, but infeasible at any price.
    failed,      ///< `landing` is the last good one, if any, and `failure` the round that failed.
  };

  Descent(ModelRun& run, Prices given) : prices(std::move(given)), run_(&run) {}

  Prices prices;
  Landing landing;
  Landing failure;
  Numbers pattern;  ///< As in a Round.
  End end = End::failed;

  [[nodiscard]] double merit() const { return landing.solved() ? prices.merit(landing.at) : infinity<double>; }

  /// A change of the merit that counts as none. Near a value of 0 it is set by the terms that cancel there, but never
  /// by more than the descent has gained.
  [[nodiscard]] double tolerance() const {
    constexpr double cancelled_share = 1e-4;
    const double scale = std::max(landing.solution.assessment.scale, cancelled_share * std::min(terms_, gained_));
    return run_->tolerance() * scale + 8 * epsilon<double> * terms_ + landing.solution.assessment.rounding;
  }

  /// One round with its tangents at `centre`.
  [[nodiscard]] Landing round(const Evaluation& centre, double looseness, Tangents tangents = {},
                              Effort effort = Effort::brief) const {
    return RoundSolver<Real>(*run_).solve(centre, {prices.values, tangents, pattern}, landing.solution.point, looseness,
                                          effort);
  }

  /// The first round, which has its tangents at `centre` and need not beat `landing`. Returns whether it landed.
  bool begin(const Evaluation& centre, Tangents first = {}, double looseness = infinity<double>) {
    looseness_ = looseness;
    if (!step(centre, first)) return false;
    land(std::move(next_));
    return true;
  }

  void resume() {
    constexpr int most_rounds = 5000;
    end = End::failed;
    Numbers previous;
    for (int rounds = 0; rounds < most_rounds && !run_->state.stopped(); ++rounds) {
      const Evaluation ahead = extrapolated(previous);
      const bool own = !ahead.finite();
      if (!step(own ? landing.at : ahead, {})) return;
      if (next_.exact && !landing.exact) measure_terms();
      const double before = merit(), gain = before - prices.merit(next_.at), allowed = tolerance();
      const bool binds = prices.binds(next_.at, next_.multipliers);
      const bool creeps = landing.at.feasible && gain > least_gain * allowed;
      const bool settled = own && next_.exact && before - next_.bound() <= allowed && !creeps;
      if (binds && landing.at.feasible && has_settled_) {  // feasibility, once reached, is kept
        prices.raise(keeping_growth);
        continue;
      }
      if (own && next_.exact && !settled && !(gain > 0) && landing.exact) return;  // rounding hides what is promised
      previous = landing.at.numbers();
      streak_ = gain > least_gain * allowed ? streak_ + 1 : 0;
      gained_ += std::max(gain, 0.0);
      looseness_ = std::max(gain, 0.0) * loose_share;
      if (looseness_ < least_looseness * allowed) looseness_ = 0;
      if (gain > 0 || (own && next_.exact && (gain >= -allowed || !landing.exact))) land(std::move(next_));
      if (settled && landing.at.feasible) {
        if (lowers_prices()) continue;
        // Near a pole, a majorant can stop the steps although its constraint has room to spare.
        if (prices.idle_worth(landing.at, landing.multipliers) <= allowed && is_negligible(*run_, landing.at, allowed))
          end = End::stationary;
        return;
      }
      if (!steer(binds, settled, gain)) {
        end = End::stuck;
        return;
      }
    }
  }

  void land(Landing next) {
    landing = std::move(next);
    if (landing.exact || terms_ == 0) measure_terms();
    has_settled_ = has_settled_ || landing.at.feasible;
  }

 private:
  /// Prices this many times the first ones have long stopped making a difference.
  static constexpr double highest_level = 1e9;

  static constexpr double keeping_growth = 4;  ///< Of the prices, where a round would leave the feasible set.
  /// A round is solved to this share of the last one's gain, or of the charge while the prices rise.
  static constexpr double loose_share = 0.1, loose_charge = 0.01;
  /// In tolerances: the gain that is worth following, since slow rounds gain little of what is left, and the looseness
  /// that is not worth having.
  static constexpr double least_gain = 0.1, least_looseness = 100;

  /// It costs several evaluations, so it is left stale between loose rounds, which claim nothing.
  void measure_terms() { terms_ = run_->magnitude(landing.at, landing.multipliers); }

  /// High prices can hide a gain: in the rounding of the charges, or by damping the steps.
  bool lowers_prices() {
    constexpr int most_refits = 2;  // since multipliers that are not unique may fall with the prices for ever
    constexpr double deepest_cut = 1e-3;
    if (!run_->model.objective->variable) return false;
    if (landing.solution.assessment.rounding > tolerance() / 2 && prices.lower(landing.multipliers)) return true;
    if (!prices.damp(landing.multipliers) || refits_++ >= most_refits) return false;
    prices.fit_equalities(landing.multipliers, deepest_cut);
    return true;
  }

  /// Solves a round into `next_`. Where it is unbounded or leads far away, the prices are too low.
  bool step(const Evaluation& centre, Tangents tangents) {
    constexpr double boost = 8;
    for (int tries = 0; !run_->state.stopped(); ++tries) {
      // Proving a round unbounded takes longer than trying a higher price.
      const bool last = prices.empty() || tries == 3 || prices.level() > highest_level;
      next_ = round(centre, looseness_, tangents, last ? Effort::decisive : Effort::brief);
      const bool unbounded = next_.solution.outcome == Solution::Outcome::unbounded;
      if (next_.solved() && !prices.ran_away(centre, next_.at)) return true;
      if (next_.solution.outcome == Solution::Outcome::too_large || prices.empty() || prices.level() > highest_level)
        break;
      if (last && !unbounded && !next_.solved()) break;
      prices.raise(boost);
    }
    failure = std::move(next_);
    return false;
  }

  /// Any tangent gives a majorant, so it may as well be taken where the rounds are heading. Not finite for none.
  Evaluation extrapolated(const Numbers& previous) {
    if (streak_ < 2) return {};
    const double momentum = (streak_ - 1.0) / (streak_ + 2);  // Nesterov's
    Numbers ahead = landing.at.numbers();
    for (int j = 0; j < ahead.size(); ++j) {
      // Never onto a bound, where a slope may be infinite.
      const double move = momentum * (ahead[j] - previous[j]);
      ahead[j] += std::clamp(move, (run_->corners.lower[j] - ahead[j]) / 2, (run_->corners.upper[j] - ahead[j]) / 2);
    }
    return run_->evaluate(ahead);
  }

  /// False if the violation stays at any price.
  bool steer(bool binds, bool settled, double gain) {
    if (landing.at.feasible || !(binds || settled)) {
      if (!binds) prices.fit_equalities(landing.multipliers);
      return true;
    }
    // While the point is still moving, slowly, so that the objective has its say.
    constexpr double slow_growth = 1.5, fastest_growth = 100, resting_share = 1e-3;
    const double charge = prices.charge(landing.at);
    const bool resting = gain < resting_share * charge;
    growth_ = resting ? std::min(growth_ * slow_growth, fastest_growth) : slow_growth;
    prices.raise(growth_);
    if (binds && !resting) looseness_ = std::max(looseness_, loose_charge * charge);
    return !(settled && prices.level() > highest_level);
  }

  ModelRun* run_;
  Landing next_;
  double looseness_ = 0;
  double terms_ = 0;  ///< The size of those whose rounding is in the landing's merit.
  double gained_ = 0;
  double growth_ = 1;
  int streak_ = 0;  ///< Rounds in a row that gained.
  int refits_ = 0;
  bool has_settled_ = false;
};

}  // namespace nsdc::detail
