#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "nsdc/local/claims.hpp"
#include "nsdc/local/diagnosis.hpp"
#include "nsdc/local/first_order.hpp"
#include "nsdc/reduce/split_model.hpp"

namespace nsdc::detail {

class FirstOrderRun {
 public:
  FirstOrderRun(ModelRun& run, const FirstOrderChoice& choice, SplitModel& split)
      : run_(run), choice_(choice), split_(split), p_(split.problem) {
    goal_.tolerance = run.goal().gap;
    goal_.violation = std::max(run.goal().violation, run.state.settings().feasibility_tolerance.value_or(0) / 2);
    goal_.proceed = [this](const Numbers& x) { return proceed(x); };
  }

  void descend() {
    run_.state.set_phase("proximal steps");
    goal_.iterations = choice_.descent;
    start();
    // A concave penalty is best started from 0, whose tangent is its convex relaxation.
    if (!choice_.named && !warm_ && !run_.model.scattered && p_.linearise && p_.has_convex_terms() &&
        !p_.own.los.empty()) {
      if (largest_magnitude(at_.x) > 0) run_.evaluate(at_.x);
      place(Numbers(run_.size()));
    }
    explore([&] {
      method_ = choice_.coordinate_descent ? make_working_set_descent(p_, at_) : nullptr;
      if (method_) method_->solve(goal_);
      if (!method_ || (at_.outcome == Outcome::stalled && choice_.descent == unlimited))
        (method_ = make_proximal_gradient(p_, at_))->solve(goal_);
    });
  }

  void take_primal_dual_steps() {
    run_.state.set_phase("primal-dual steps");
    goal_.iterations = choice_.primal_dual;
    start();
    if (has_start()) run_.evaluate(at_.x);
    explore([&] {
      if (p_.linearise && !p_.linearise(at_.x)) return void(at_.outcome = Outcome::non_finite);
      if (!method_ || at_.outcome == Outcome::non_finite) method_ = make_primal_dual(p_, at_);
      p_.linearise ? take_rounds(*method_) : method_->solve(goal_);
    });
  }

 private:
  using Outcome = FirstOrderState::Outcome;

  struct Answer {
    Evaluation at;
    Numbers multipliers;
    double bound;    ///< Of a convex model.
    double allowed;  ///< The error of the value.
    double residual;
    bool smooth = true;  ///< Whether the concave part is known to have no kink there.
  };

  /// Calls `solve` from the start, and again from wherever there is reason to expect a lower point.
  template <class Solve>
  void explore(const Solve& solve) {
    constexpr int most_tries = 6;
    constexpr double first_move = 0.1, growth = 4;  // of a start that is outside a domain
    std::optional<Answer> best;
    for (int tries = 0; tries < most_tries && !run_.state.stopped(); ++tries) {
      const std::int64_t before = run_.state.result().iterations;
      solve();
      if (at_.outcome == Outcome::non_finite && !best && run_.state.result().iterations <= before + 1) {
        at_.y.assign(p_.rows(), 0);
        place(perturbed(run_, seeded_start(run_), first_move * std::pow(growth, tries), random_));
        continue;
      }
      std::optional<Answer> found = confirm();
      const bool gained = found && (!best || found->at.objective < best->at.objective - found->allowed);
      if (gained) best = std::move(found);
      if (!gained || p_.is_convex()) break;
      if (is_beaten(*best)) {
        place(Numbers::copy_of(run_.state.result().x.data(), run_.size()));
      } else if (!moves_to_other_piece(*best)) {
        break;
      }
    }
    best ? conclude(*best) : report_failure();
  }

  [[nodiscard]] bool has_start() const {
    return !std::ranges::all_of(run_.model.start, [](double entry) { return std::isnan(entry); });
  }

  void start() {
    // At 0 a product has a saddle, and a concave part its peak, unless that is part of a penalty.
    const bool penalised = !p_.own.los.empty() || std::ranges::any_of(p_.terms, [](const auto& term) {
      return !term->is_smooth() && !term->is_constraint();
    });
    const bool seeded =
        !p_.smooth_is_convex || (p_.linearise && !penalised) || (run_.model.scattered && !p_.is_convex());
    place(seeded ? seeded_start(run_) : run_.start());
    warm_ = run_.warm.primal_weight > 0 || !run_.warm.point.x.empty();
    if (run_.warm.duals.size() == p_.rows()) at_.y = run_.warm.duals, at_.primal_weight = run_.warm.primal_weight;
    at_.known = run_.warm.gradient;
  }

  void place(Numbers x) {
    at_.x = std::move(x);
    at_.x.resize(p_.variables());
    p_.own.project(at_.x);
  }

  /// An iteration is one pass over the model. The last that the settings allow is kept for the point reached.
  bool proceed(const Numbers& x) {
    constexpr double far_squares = 1e24;  // beyond which the values must show whether x runs away
    constexpr int period = 4;             // of the looks at that
    Result<>& result = run_.state.result();
    if (first_squares_ < 0) first_squares_ = std::max(inner(x, x), 1.0);
    if (result.iterations % period == 0) far_out_ = inner(x, x) > far_squares * first_squares_;
    if (run_.watched() || far_out_) {
      run_.evaluate(x);
    } else {
      run_.state.count(result.calls.f1, true);
    }
    return run_.state.poll() && run_.state.affords(result.calls.f1) && run_.state.next_iteration();
  }

  /// The convex-concave procedure, each round solved to a share of what the last one gained.
  void take_rounds(FirstOrderMethod& method) {
    constexpr double rough = 1e-2, loose_share = 0.2;
    constexpr int most_rounds = 2000, most_halvings = 30;
    FirstOrderGoal goal = goal_;
    goal.tolerance = std::max(rough, goal_.tolerance);
    goal.violation = infinity<double>;
    double before = infinity<double>;
    for (int round = 0; round < most_rounds; ++round) {
      const Numbers centre = at_.x;
      method.solve(goal);
      if (at_.outcome != Outcome::solved) return;
      const bool exact = goal.tolerance == goal_.tolerance && goal.absolute_gap == 0 && std::isfinite(goal.violation);
      if (exact && before - at_.value <= at_.allowed_gap) return;
      Numbers x = at_.x;
      for (int k = 0; !p_.linearise(x); ++k) {  // a tangent forgets its atom's domain
        if (k == most_halvings) return void(at_.outcome = Outcome::stalled);
        for (int j = 0; j < x.size(); ++j) x[j] = (x[j] + centre[j]) / 2;
      }
      const double value = run_.evaluate(x, false).objective, gain = std::exchange(before, value) - value;
      goal = goal_;
      goal.absolute_gap = std::min(loose_share * std::abs(gain), rough * std::abs(value));
      if (!(goal.absolute_gap > goal.tolerance * p_.scale(value - p_.constant))) goal.absolute_gap = 0;
      if (goal.absolute_gap > 0) goal.violation = infinity<double>;
    }
    at_.outcome = Outcome::stalled;
  }

  /// x with the exact zeros or the exact rank that the terms' maps found; empty if there are none.
  [[nodiscard]] Numbers snapped() const {
    Numbers x;
    for (const auto& term : p_.terms) {
      Numbers r(term->variables.size());
      for (int i = 0; i < r.size(); ++i) r[i] = term->factors[i] * at_.x[term->variables[i]] + p_.b[term->row + i];
      if (r.empty() || !term->snap(&at_.y[term->row], r.data())) continue;
      if (x.empty()) x = at_.x;
      for (int i = 0; i < r.size(); ++i) {
        const int j = term->variables[i];
        if (p_.own.is_free(j) || at_.x[j] != p_.own[j].centre) x[j] = (r[i] - p_.b[term->row + i]) / term->factors[i];
      }
    }
    return x;
  }

  /// The user's own functions have the last word. Where they disagree, the method is asked for more.
  std::optional<Answer> confirm() {
    constexpr int most_tries = 6, tries_to_snap = 2;
    constexpr double stricter_violation = 10, stricter_tolerance = 4;
    FirstOrderGoal goal = goal_;
    for (int tries = 0; at_.outcome == Outcome::solved; ++tries) {
      if (tries == 0) allowed_ = 2 * at_.allowed_gap;
      if (run_.model.entries > 0) find_sizes();
      const Numbers exact = snapped();
      for (const Numbers* x : {&exact, static_cast<const Numbers*>(&at_.x)}) {
        if (x->empty() || (x != &exact && !exact.empty() && tries < tries_to_snap)) continue;
        Evaluation at = run_.evaluate(*x);
        if (!at.feasible) continue;
        const double excess =
            std::max(at.objective - (at_.value - at_.gap), at_.value - at.objective) - allowed_ - p_.negligible;
        if (excess > 0 && excess > 4 * epsilon<double> * run_.magnitude(at)) continue;
        if (!p_.folds.empty() && run_.model.entries > 0) p_.linearise(at_.x);
        return Answer{std::move(at), split_.multipliers(at_), at_.value - std::max(at_.gap, 0.0), allowed_,
                      at_.residual};
      }
      if (tries == most_tries) break;
      goal.violation /= stricter_violation;
      goal.tolerance = std::max(goal.tolerance / stricter_tolerance, epsilon<double>);
      method_->solve(goal);
    }
    return std::nullopt;
  }

  void find_sizes() {
    constexpr double least_share = 1e-3;
    double floor = least_share * largest_magnitude(at_.x);
    if (floor == 0) floor = 1;
    run_.sizes.resize(run_.size());
    for (int j = 0; j < run_.size(); ++j) run_.sizes[j] = std::max(std::abs(at_.x[j]), floor);
  }

  /// The best value seen may owe something to the feasibility tolerance.
  [[nodiscard]] bool is_beaten(const Answer& answer) const {
    const Result<>& seen = run_.state.result();
    double sum = 0;
    for (const double multiplier : answer.multipliers) sum += std::abs(multiplier);
    return seen.value <
           answer.at.objective - answer.allowed - p_.negligible - 2 * sum * seen.violation - 2 * answer.at.noise();
  }

  /// Where the concave part has a kink, its tangent just beside the point is another of its pieces.
  bool moves_to_other_piece(Answer& answer) {
    constexpr double beside = 1e-7, jump = 1e-2;
    if (!p_.linearise || !p_.folds.empty()) return false;
    p_.linearise(at_.x);
    const Numbers here = p_.own.costs;
    place(perturbed(run_, answer.at.numbers(), beside, random_));
    if (!p_.linearise(at_.x)) return answer.smooth = false;
    const double steepest = largest_magnitude(here);
    for (int j = 0; j < here.size(); ++j)
      answer.smooth = answer.smooth && std::abs(p_.own.costs[j] - here[j]) <= jump * steepest;
    return !answer.smooth;
  }

  void conclude(Answer& answer) {
    Result<>& result = run_.state.result();
    if (p_.is_convex()) result.lower_bound = answer.bound;
    result.residual = answer.residual;
    if (run_.state.stopped() || is_beaten(answer)) return;
    run_.answer(answer.at, std::move(answer.multipliers));
    const bool sets = std::ranges::any_of(p_.terms, [](const auto& term) { return !term->is_convex(); });
    result.stationarity = answer.smooth && !sets ? Stationarity::clarke : Stationarity::critical;
    result.gap_closed = p_.is_convex();
    run_.warm.duals = std::move(at_.y);
    run_.warm.primal_weight = at_.primal_weight > 0 ? at_.primal_weight : 1;
    run_.warm.gradient = at_.known;
    run_.state.stop(Status::converged,
                    p_.is_convex()           ? "a minimum of the convex problem was found, and lower_bound proves it"
                    : answer.smooth && !sets ? "a stationary point was found; no concave part has a kink there"
                                             : "a critical point was found: no proximal step moves it");
  }

  void report_failure() {
    const Evaluation at = run_.evaluate(at_.x);
    if (std::isnan(run_.state.result().value)) run_.evaluate(run_.start());
    Result<>& result = run_.state.result();
    result.residual = at_.residual;
    if (p_.is_convex() && at_.outcome != Outcome::infeasible && at_.residual <= goal_.tolerance &&
        std::isfinite(at_.value - at_.gap))
      result.lower_bound = std::min(at_.value - std::abs(at_.gap), result.feasible ? result.value : infinity<double>);
    if (at_.outcome == Outcome::non_finite) {
      run_.state.stop(Status::non_finite, "a value, a slope or a product was not finite, however short the step");
    } else if (at_.outcome == Outcome::infeasible && !result.feasible) {
      run_.state.stop(Status::infeasible,
                      "no point satisfies " + conflict() + "; x is the least infeasible point seen");
    } else if (at_.outcome == Outcome::unbounded) {
      report_ray(at);
    }
  }

  /// A ray needs a feasible point to start from, which the constraints give once they have no objective to yield to.
  void report_ray(Evaluation from) {
    const Numbers ray = at_.ray;
    if (!from.feasible) {
      p_.own.costs.clear();
      p_.linearise = nullptr;
      p_.negligible = infinity<double>;
      p_.least = 0;
      at_.y.clear();
      at_.primal_weight = 0;
      place(run_.start());
      make_primal_dual(p_, at_)->solve(goal_);
      at_.residual = infinity<double>;
      if (at_.outcome != Outcome::solved) return report_failure();
      find_sizes();
      from = run_.evaluate(at_.x);
    }
    if (!falls_without_end(run_, from, ray)) return;
    Array<std::string> names;
    int count = 0;
    for (int j = 0; j < run_.size(); ++j) {
      if (std::abs(ray[j]) <= negligible_share * largest_magnitude(ray) || ++count > most_named) continue;
      names.push_back(run_.model.layout.name_of_entry(j) + (ray[j] > 0 ? " rises" : " falls"));
    }
    run_.state.stop(Status::unbounded,
                    "the value has no bound: from a feasible point it improves for ever as " + listed(names, count));
  }

  [[nodiscard]] std::string conflict() const {
    const Numbers weights = split_.multipliers(at_);
    const double least = negligible_share * largest_magnitude(weights);
    Array<std::string> names;
    int count = 0;
    for (const BoundModel::Part& part : run_.model.constraints) {
      const bool used = largest_magnitude(Numbers::copy_of(&weights[part.first_entry], part.function->size)) > least;
      if (used && ++count <= most_named) names.push_back(part.name);
    }
    return count == 0 ? "the bounds and the domains of the atoms" : listed(names, count);
  }

  ModelRun& run_;
  const FirstOrderChoice& choice_;
  SplitModel& split_;
  Splitting& p_;
  FirstOrderGoal goal_;
  FirstOrderState at_;
  std::unique_ptr<FirstOrderMethod> method_;
  Random random_{~run_.state.settings().seed};
  bool warm_ = false;
  bool far_out_ = false;
  double allowed_ = 0;
  double first_squares_ = -1;
};

NSDC_INLINE void run_first_order(ModelRun& run, const FirstOrderChoice& choice, FirstOrderReport& report) {
  const bool only_descent = choice.primal_dual == 0;
  SplitModel split(run.model, {.domains = only_descent, .forms = !only_descent, .tolerance = run.tolerance()});
  const Splitting& problem = split.problem;
  if (report.obstacle = split.obstacle; !report.obstacle.empty()) return;
  const ProximalTerm* coupled = choice.descent > 0 ? term_needing_multipliers(problem) : nullptr;
  const bool has_sets = std::ranges::any_of(problem.terms, [](const auto& term) { return !term->is_convex(); });
  const bool curved = problem.smooth || !problem.own.curvatures.empty() ||
                      std::ranges::any_of(problem.terms, [](const auto& term) { return term->is_smooth(); });
  const bool suits =
      coupled == nullptr ? curved || choice.named : has_sets || (!problem.has_convex_terms() && !only_descent);
  if (choice.descent > 0 && suits) {
    report.method = ProximalDca::name;
    FirstOrderRun(run, choice, split).descend();
  } else if (!only_descent && problem.has_convex_terms()) {
    report.method = problem.linearise ? ConvexConcave::name : PrimalDual::name;
    FirstOrderRun(run, choice, split).take_primal_dual_steps();
  } else {
    report.obstacle = coupled != nullptr ? coupled->name : "a term";
  }
}

NSDC_INLINE Solution first_order_round(const Form& form, const Attempt& attempt, Context& context) {
  return solve_by_primal_dual(form, attempt, context);
}

}  // namespace nsdc::detail
