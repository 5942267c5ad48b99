#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>
#include <utility>

#include "nsdc/local/augmented_lagrangian.hpp"
#include "nsdc/local/exchange.hpp"
#include "nsdc/local/methods.hpp"
#include "nsdc/local/restoration.hpp"
#include "nsdc/local/rounds.hpp"
#include "nsdc/local/start.hpp"

namespace nsdc::detail {

class ConvexConcaveRun {
 public:
  /// With `approaches`, cheaper steps may take the place of the early rounds.
  ConvexConcaveRun(const ConvexConcave& options, ModelRun& run, bool approaches)
      : options_(options), run_(run), majorants_(run.prepared.canonicaliser->majorants()), approaches_(approaches) {}

  void run() {
    run_.context.proceed = [&](const Numbers* /*x*/) {
      run_.work += run_.context.factors ? run_.form_rows : 0;
      return run_.state.poll();
    };
    Evaluation start = finite_start();
    if (!start.finite()) {
      proves_infeasible();
      return;
    }
    // With no objective, any feasible point is a minimum. If none is found, the start moves to the nearest.
    if (!run_.model.objective->variable && !run_.model.has_discrete()) {
      start = Restoration(run_, random_).run(start);
      if (start.feasible) return;
    }
    PenaltyParameters penalties(run_.model);
    penalties.choose(run_, start, random_);
    const bool warm = !run_.warm.point.x.empty();
    // At low penalties the objective would lead every start to the same basin.
    if (run_.model.scattered)
      penalties.raise(std::pow(run_.model.has_discrete() ? 1e4 : 1e2, (1 + random_.symmetric<double>()) / 2));
    const bool has_penalty = majorants_.has_penalty(run_.breakpoints.has_kinks() && !run_.model.objective->is_convex());
    const bool relaxes = options_.relax && !run_.model.scattered && (run_.model.has_discrete() || has_penalty);
    approaches_ = approaches_ && !warm && !has_penalty && is_worth_approaching(run_, start, penalties);

    if (has_start() || !relaxes) descend_from(start, penalties, warm);
    if (relaxes && (!warm || run_.model.has_discrete()) && !searched_) descend_from_relaxation(start, penalties);
    for (int tries = 0; tries < most_restarts && unfinished(); ++tries) restart(tries, penalties);
    if (!run_.too_large) conclude();
  }

 private:
  using Path = MajorantDescent;
  using End = Path::End;

  static constexpr int most_restarts = 4;

  [[nodiscard]] bool has_start() const {
    return !std::ranges::all_of(run_.model.start, [](double entry) { return std::isnan(entry); });
  }

  /// A start outside a domain is moved by ever longer seeded steps.
  Evaluation finite_start() {
    constexpr int most_tries = 60;
    const Numbers x = seeded_start(run_);
    Evaluation at = run_.evaluate(x);
    if (!at.finite()) at = projected(x);
    for (int k = 0; k < most_tries && !at.finite() && run_.state.poll(); ++k)
      at = run_.evaluate(perturbed(run_, x, 0.01 * std::pow(1.4, k), random_));
    return at;
  }

  /// The nearest point that satisfies the convex constraints, with each affine argument well inside its atom's domain.
  Evaluation projected(const Numbers& x) {
    const CanonicalForm canonical = run_.prepared.canonicaliser->projection_form(x, true);
    const Solution solution =
        solve_form(canonical.form, Scaling(canonical.form), {.effort = Effort::brief}, run_.context);
    return solution.usable() ? run_.evaluate(solution.point.x) : Evaluation{};
  }

  /// A round's own infeasibility proves nothing, for a majorant's domain may be narrower than the model's. That of the
  /// convex constraints alone does, and ends the run.
  bool proves_infeasible() {
    if (run_.state.result().feasible || majorants_.formless() != nullptr || std::exchange(tried_proof_, true))
      return false;
    const CanonicalForm canonical = run_.prepared.canonicaliser->projection_form(run_.start(), false);
    const Scaling scaling(canonical.form);
    const Solution solution = solve_form(canonical.form, scaling, {run_.goal()}, run_.context);
    if (solution.point.x.empty()) return false;
    if (run_.evaluate(solution.point.x).feasible || solution.outcome != Solution::Outcome::infeasible) return false;
    run_.state.stop(Status::infeasible, "no point satisfies " +
                                            conflict(run_.model, canonical, scaling, solution.point.y) +
                                            "; x is the least infeasible point seen");
    return true;
  }

  /// The first tangents are taken a little way off, for a start is often a point where they say nothing.
  void descend_from(const Evaluation& start, const PenaltyParameters& penalties, bool warm) {
    constexpr double nudge = 1e-3;
    run_.state.set_phase("rounds");
    Path path(run_, penalties);
    if (warm && run_.warm.penalties.size() == penalties.values.size()) path.penalties.values = run_.warm.penalties;
    if (warm) path.current.solution.point = run_.warm.point;
    const Evaluation nudged = warm ? start : run_.evaluate(perturbed(run_, start.numbers(), nudge, random_));
    // A made-up point may be far from the data, where one piece of each minimum would take everything.
    const bool made_up = !warm && (run_.model.scattered || !has_start());
    descend(std::move(path), nudged.finite() ? nudged : start,
            {.pieces = made_up && majorants_.has_choices() ? &random_ : nullptr});
  }

  void descend_from_relaxation(const Evaluation& start, const PenaltyParameters& penalties) {
    run_.state.set_phase("relaxation");
    descend(Path(run_, penalties), start, {.relaxed = true});
  }

  void descend(Path path, const Evaluation& centre, Tangents first) {
    const Evaluation ahead = approaches_ ? approach(run_, path, centre, first, random_) : Evaluation{};
    if (ahead.finite() ? path.begin(ahead, {}, 0) : path.begin(centre, first)) {
      // From a start near zero, the first round was the relaxation already.
      if (std::ranges::count(first_values_, path.merit()) > 0) return;
      first_values_.push_back(path.merit());
      path.resume();
    }
    finish(std::move(path));
  }

  /// Whether no feasible point has been reached, or one has been seen that beats where the descents ended.
  [[nodiscard]] bool unfinished() {
    if (run_.state.stopped() || !best_ || run_.too_large || !run_.has_rounds_left()) return false;
    if (!best_->current.solved() && proves_infeasible()) return false;
    return !is_certified();
  }

  [[nodiscard]] bool is_certified() {
    return best_->end == End::stationary && run_.state.result().value >= best_->current.at.objective - slack();
  }

  /// The best value seen may owe something to the feasibility tolerance.
  [[nodiscard]] double slack() {
    double sum = 0;
    for (const double multiplier : best_->current.multipliers) sum += std::abs(multiplier);
    return 10 * best_->tolerance() + 2 * sum * run_.state.result().violation;
  }

  /// From the best feasible point at penalties that keep it so. Without one, restoration looks for it first. Then the
  /// starts go further and further off the least infeasible point, at penalties that leave the objective less and less
  /// say: it may be what led to a point where a constraint has no slope.
  void restart(int tries, PenaltyParameters penalties) {
    constexpr double keeping = 1e3, insisting = 30;  // factors of the penalties, for each try
    constexpr double least_move = 1e-4, first_move = 0.1, move_growth = 3;
    run_.state.set_phase("restart");
    const Result<>& seen = run_.state.result();
    if (tries == 0 && !seen.feasible && !run_.model.has_discrete() && run_.model.objective->variable &&
        best_->current.at.finite())
      static_cast<void>(Restoration(run_, random_).run(best_->current.at));
    Numbers x = Numbers::copy_of(seen.x.data(), seen.x.size());
    if (seen.feasible) {
      penalties.raise(std::max(best_->penalties.level(), 1.0) * std::pow(keeping, tries + 1));
      if (tries > 0 && best_->end != End::stationary) x = perturbed(run_, x, least_move, random_);
    } else {
      // Whole numbers that settle before the other constraints hold never move again.
      run_.model.has_discrete() ? penalties.raise_continuous(std::pow(insisting, tries + 1))
                                : penalties.raise(std::pow(insisting, tries));
      x = tries % 2 == 0 ? perturbed(run_, x, first_move * std::pow(move_growth, tries), random_)
                         : scattered_around(run_, x, random_);
    }
    Evaluation from = run_.evaluate(x);
    // Which branch of a quotient a round takes, and where its domains lie, follows from its centre.
    if (!best_->current.solved() || !from.finite()) from = projected(x);
    if (!from.finite()) return;
    Path path(run_, std::move(penalties));
    if (path.begin(from)) path.resume();
    finish(std::move(path));
  }

  /// Tries the other pieces where the descent ended, and keeps it if it is the best.
  void finish(Path path) {
    bool smooth = false;
    if (run_.model.has_discrete()) {
      run_.state.set_phase("exchange");
      // The relaxation may be unbounded, or have failed.
      if (!path.current.solved()) path.current.at = projected(seeded_start(run_));
      if (path.current.at.finite()) path = EntryExchange(run_, std::move(path)).run(searched_);
    } else {
      while (path.end == End::stationary && try_other_pieces(path, smooth)) path.resume();
      if (!run_.has_rounds_left()) path.end = End::failed;
    }
    const auto rank = [](const Path& p) {
      const Evaluation& at = p.current.at;
      return std::tuple(p.end != End::stationary, !at.feasible, at.feasible ? at.objective : at.violation);
    };
    if (best_ && !(rank(path) < rank(*best_))) return;
    best_ = std::move(path);
    smooth_ = smooth;
  }

  /// The slopes of all the tangents, at a point.
  [[nodiscard]] Array<Numbers> slopes_at(const Evaluation& at) {
    run_.revisit(at);
    Array<Numbers> all;
    for (const int k : majorants_.tangents()) {
      Numbers& slopes = all.emplace_back();
      run_.prepared.runner->for_each_partial(
          k, [&](int /*i*/, int /*operand*/, int /*j*/, double slope) { slopes.push_back(slope); });
    }
    return all;
  }

  [[nodiscard]] static bool jumps(const Array<Numbers>& here, const Array<Numbers>& there) {
    constexpr double jump = 1e-2;  // of the steepest slope of an atom
    for (int k = 0; k < here.size(); ++k) {
      const double steepest = std::min(largest_magnitude(here[k]), largest_magnitude(there[k]));
      for (int i = 0; i < here[k].size(); ++i) {
        if (!(std::abs(here[k][i] - there[k][i]) <= jump * steepest)) return true;
      }
    }
    return false;
  }

  /// Where a concave part has a kink, the tangents just beside the point are its other pieces. A seeded few are tried,
  /// after Pang, Razaviyayn and Alvarado, "Computing B-stationary points of nonsmooth DC programs". The bound on a
  /// product may be far too curved, so a nearly flat one is tried too. Returns whether the path was moved lower.
  bool try_other_pieces(Path& path, bool& smooth) {
    constexpr double beside = 1e-6, growth = 10;  // of penalties that are too low for the other piece
    constexpr int few_variables = 50, many_pairs = 4, most_raises = 4;
    // Two opposite points lie on both sides of a kink. Once a bound has clipped them, they do so only 3 times in 4.
    constexpr int clipped_pairs = 8;
    run_.state.set_phase("other pieces");
    const Numbers x = path.current.at.numbers();
    const Array<Numbers> here = slopes_at(path.current.at);
    const double goal = path.merit() - 10 * path.tolerance();
    const auto finds_lower = [&](const Evaluation& centre, Tangents tangents) {
      for (int raises = 0; raises <= most_raises; ++raises, path.penalties.raise(growth)) {
        Subsolution current = path.round(centre, 0, tangents);
        if (!current.solved() || !(path.penalties.merit(current.at) < goal)) break;
        if (path.penalties.binds(current.at, current.multipliers)) continue;
        path.accept(std::move(current));
        return true;
      }
      return false;
    };
    smooth = true;
    Array<int> bounded = sequence(x.size());
    std::erase_if(bounded, [&](int j) { return run_.breakpoints.lower[j] < x[j] && x[j] < run_.breakpoints.upper[j]; });
    int rounds_left = 2 * (run_.size() <= few_variables ? many_pairs : 1);
    for (int pair = 0; rounds_left > 0 && pair < (!bounded.empty() ? clipped_pairs : smooth ? 1 : many_pairs); ++pair) {
      Numbers z = perturbed(run_, x, beside, random_);
      for (const int j : bounded) z[j] = random_.symmetric<double>() > 0 ? z[j] : 2 * x[j] - z[j];
      for (int side = 0; side < 2; ++side) {
        const Evaluation there = run_.evaluate(z, false);
        for (int j = 0; j < z.size(); ++j) z[j] = 2 * x[j] - z[j];
        if (!there.finite() || !jumps(here, slopes_at(there))) continue;
        smooth = false;
        --rounds_left;
        if (finds_lower(there, {})) return true;
      }
    }
    for (double curvature = 1e-2; curvature > 1e-7 && majorants_.has_remainders(); curvature *= 1e-2) {
      if (finds_lower(path.current.at, {.curvature = curvature})) return true;
    }
    return false;
  }

  /// The quadratic that bounds a sine or a product keeps steps short, so that far from the data they gain nothing
  /// beside the value, whatever the slope.
  [[nodiscard]] bool hides_slopes(const Evaluation& at) const {
    return majorants_.has_remainders() && std::isinf(run_.model.objective->range.lower) &&
           at.norm() > Feasibility<double>::same_scale * run_.model.most_terms();
  }

  void conclude() {
    if (!best_ || run_.state.stopped()) return;
    const Subsolution& current = best_->current;
    Result<>& result = run_.state.result();
    if (is_certified() && !hides_slopes(current.at)) {
      run_.answer(current.at, multipliers());
      result.residual = current.solution.assessment.residual;
      result.stationarity = smooth_ ? Stationarity::clarke : Stationarity::critical;
      run_.warm.point = current.solution.point;
      run_.warm.penalties = best_->penalties.values;
      run_.state.stop(Status::converged,
                      run_.model.has_discrete() ? "no exchange of entries that was tried improves this point"
                      : smooth_                 ? "a stationary point was found; no concave part has a kink there"
                                : "a critical point was found; no other piece that was tried improves it");
    } else {
      proves_infeasible();
    }
  }

  /// Those of a discrete constraint are read off the entries that its pattern fixes.
  [[nodiscard]] Numbers multipliers() const {
    Numbers all = best_->current.multipliers;
    for (const BoundModel::Part& part : run_.model.constraints) {
      for (int i = 0; BoundModel::is_discrete(part) && i < part.operand->size; ++i) {
        const double fixing = all[run_.model.entries + part.first_discrete + i];
        if (part.relation == Relation::binary)
          all[part.first_entry + i] = best_->pattern[part.first_discrete + i] == 1 ? -fixing : fixing;
        if (part.relation == Relation::integer) all[part.first_entry + i] = std::abs(fixing);
        if (part.relation == Relation::cardinality)
          all[part.first_entry] = std::max(all[part.first_entry], std::abs(fixing));
      }
    }
    return all;
  }

  const ConvexConcave& options_;
  ModelRun& run_;
  const Majorants& majorants_;
  bool approaches_;
  Numbers first_values_;  ///< After the first round of each descent.
  Random random_{~run_.state.settings().seed};
  std::optional<Path> best_;
  bool tried_proof_ = false;
  bool searched_ = false;  ///< Whether a search of supports has restarted so often that its start no longer matters.
  bool smooth_ = false;    ///< Whether no concave part has a kink where the best descent ended.
};

}  // namespace nsdc::detail
