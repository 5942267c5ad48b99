#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/local/approach.hpp"
#include "nsdc/local/exchange.hpp"
#include "nsdc/local/restoration.hpp"
#include "nsdc/local/rounds.hpp"
#include "nsdc/local/start.hpp"

namespace nsdc {

/// Solves any problem of expressions by minimising one convex majorant after another, taken on the expression tree.
/// Nonconvex constraints have slacks whose price adapts by itself. It finds a stationary point.
struct ConvexConcave {
  static constexpr const char* name = "ConvexConcave";

  /// Whether a concave penalty is also started from its convex relaxation. Turn it off to stay in the basin of the
  /// start.
  bool relax = true;
  /// As for InteriorPoint.
  double max_gigabytes = 4;

  void validate() const { detail::require_positive("ConvexConcave::max_gigabytes", max_gigabytes); }
};

namespace detail {

template <std::same_as<double> Real>
class ConvexConcaveRun {
 public:
  /// With `approaches`, cheaper steps may take the place of the early rounds.
  ConvexConcaveRun(const ConvexConcave& options, ModelRun& run, bool approaches)
      : options_(options), run_(run), majorants_(run.prepared.canonicaliser->majorants()), approaches_(approaches) {}

  /// False if the Newton system is too large.
  bool run() {
    run_.context.proceed = [&](const Numbers* /*x*/) { return run_.state.poll(); };
    Evaluation start = finite_start();
    if (!start.finite()) {
      run_.state.stop(Status::non_finite, "the model is not finite at the start, nor at any point tried near it");
      return true;
    }
    if (!run_.model.objective->variable && !run_.model.has_discrete() && solve_system(start)) return true;
    Prices prices(run_.model);
    prices.choose(run_, start, random_);
    const bool warm = !run_.warm.point.x.empty();
    // At low prices the objective would lead every start to the same basin.
    if (run_.model.scattered)
      prices.raise(std::pow(run_.model.has_discrete() ? 1e4 : 1e2, (1 + random_.symmetric<double>()) / 2));
    const bool has_penalty = majorants_.has_penalty(run_.corners.has_kinks() && !run_.model.objective->is_convex());
    const bool relaxes = options_.relax && !run_.model.scattered && (run_.model.has_discrete() || has_penalty);
    approaches_ = approaches_ && !warm && !has_penalty && is_worth_approaching(run_, start, prices);

    if (has_start() || !relaxes) descend_from(start, prices, warm);
    if (relaxes && (!warm || run_.model.has_discrete()) && !searched_) descend_from_relaxation(start, prices);
    for (int tries = 0; tries < most_restarts && unfinished(); ++tries) restart(tries, prices);
    if (best_ && best_->failure.solution.outcome == Solution::Outcome::too_large) return false;
    conclude();
    return true;
  }

 private:
  using Path = Descent<Real>;
  using End = typename Path::End;

  static constexpr int most_restarts = 4;

  [[nodiscard]] bool has_start() const {
    return !std::ranges::all_of(run_.model.start, [](double entry) { return std::isnan(entry); });
  }

  /// A start outside a domain is moved by ever longer seeded steps.
  Evaluation finite_start() {
    constexpr int most_tries = 60;
    const Numbers x = seeded_start(run_);
    Evaluation at = run_.evaluate(x);
    if (!at.finite()) at = into_affine_domains(x);
    for (int k = 0; k < most_tries && !at.finite() && run_.state.poll(); ++k)
      at = run_.evaluate(jiggled(run_, x, 0.01 * std::pow(1.4, k), random_));
    return at;
  }

  /// The nearest point at which each affine argument is well inside its atom's domain, as far as they allow.
  Evaluation into_affine_domains(const Numbers& x) {
    const CanonicalForm canonical = run_.prepared.canonicaliser->domain_form(x);
    const Solution solution =
        FormSolver<Real>(canonical.form, Scaling(canonical.form), run_.context).solve({.effort = Effort::brief});
    return solution.solved() ? run_.evaluate(solution.point.x) : Evaluation{};
  }

  /// With no objective, any feasible point is a minimum. If none is found, the start moves to the nearest.
  bool solve_system(Evaluation& start) {
    start = Restoration(run_, random_).run(start);
    if (!start.feasible || run_.state.stopped()) return false;
    run_.answer(start, Numbers(run_.model.entries));
    run_.state.result().residual = 0;
    run_.state.result().stationarity = Stationarity::clarke;
    run_.state.stop(Status::converged, "a feasible point was found, and the objective is constant");
    return true;
  }

  /// The first tangents are taken a little way off, for a start is often a point where they say nothing.
  void descend_from(const Evaluation& start, const Prices& prices, bool warm) {
    constexpr double nudge = 1e-3;
    run_.state.set_phase("rounds");
    Path path(run_, prices);
    if (warm && run_.warm.prices.size() == prices.values.size()) path.prices.values = run_.warm.prices;
    if (warm) path.landing.solution.point = run_.warm.point;
    const Evaluation nudged = warm ? start : run_.evaluate(jiggled(run_, start.numbers(), nudge, random_));
    // A made-up point may be far from the data, where one piece of each minimum would take everything.
    const bool made_up = !warm && (run_.model.scattered || !has_start());
    descend(std::move(path), nudged.finite() ? nudged : start,
            {.pieces = made_up && majorants_.has_choices() ? &random_ : nullptr});
  }

  void descend_from_relaxation(const Evaluation& start, const Prices& prices) {
    run_.state.set_phase("relaxation");
    descend(Path(run_, prices), start, {.relaxed = true});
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
    const Result<>& seen = run_.state.result();
    if (run_.state.stopped() || !best_ || !best_->failure.verdict.empty() ||
        best_->failure.solution.outcome == Solution::Outcome::too_large)
      return false;
    return best_->end != End::stationary || seen.value < best_->landing.at.objective - slack();
  }

  /// The best value seen may owe something to the feasibility tolerance.
  [[nodiscard]] double slack() {
    double sum = 0;
    for (const double multiplier : best_->landing.multipliers) sum += std::abs(multiplier);
    return 10 * best_->tolerance() + 2 * sum * run_.state.result().violation;
  }

  /// From the best feasible point at prices that keep it so. Without one, restoration looks for it first, and then the
  /// starts go further and further off the least infeasible point.
  void restart(int tries, Prices prices) {
    constexpr double keeping = 1e3, first_kick = 0.1, kick_growth = 3;
    run_.state.set_phase("restart");
    const Result<>& seen = run_.state.result();
    if (tries == 0 && !seen.feasible && !run_.model.has_discrete() && run_.model.objective->variable &&
        best_->landing.at.finite())
      static_cast<void>(Restoration(run_, random_).run(best_->landing.at));
    const Numbers x = Numbers::copy_of(seen.x.data(), seen.x.size());
    const bool kick = !seen.feasible || (tries > 0 && best_->end != End::stationary);
    if (seen.feasible) prices.raise(std::max(best_->prices.level(), 1.0) * std::pow(keeping, tries + 1));
    const Evaluation from = run_.evaluate(
        kick ? jiggled(run_, x, seen.feasible ? 1e-4 : first_kick * std::pow(kick_growth, tries), random_) : x);
    if (!from.finite()) return;
    Path path(run_, std::move(prices));
    if (path.begin(from)) path.resume();
    finish(std::move(path));
  }

  /// Tries the other pieces where the descent ended, and keeps it if it is the best.
  void finish(Path path) {
    bool smooth = false;
    if (run_.model.has_discrete() && path.landing.solved()) {
      run_.state.set_phase("exchange");
      path = EntryExchange<Real>(run_, std::move(path)).run(searched_);
    } else {
      while (path.end == End::stationary && try_other_pieces(path, smooth)) path.resume();
    }
    const auto rank = [](const Path& p) {
      const Evaluation& at = p.landing.at;
      return std::pair(p.end == End::stationary     ? 0
                       : !p.failure.verdict.empty() ? 1
                                                    : 2,
                       at.feasible ? at.objective : at.violation);
    };
    if (best_ && !(rank(path) < rank(*best_)) && path.failure.solution.outcome != Solution::Outcome::unbounded) return;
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
    constexpr double beside = 1e-6, growth = 10;  // of prices that are too low for the other piece
    constexpr int few_variables = 50, many_pairs = 4, most_raises = 4;
    // Two opposite points lie on both sides of a kink. Once a bound has clipped them, they do so only 3 times in 4.
    constexpr int clipped_pairs = 8;
    run_.state.set_phase("other pieces");
    const Numbers x = path.landing.at.numbers();
    const Array<Numbers> here = slopes_at(path.landing.at);
    const double goal = path.merit() - 10 * path.tolerance();
    const auto lands_lower = [&](const Evaluation& centre, Tangents tangents) {
      for (int raises = 0; raises <= most_raises; ++raises, path.prices.raise(growth)) {
        Landing landing = path.round(centre, 0, tangents);
        if (!landing.solved() || !(path.prices.merit(landing.at) < goal)) break;
        if (path.prices.binds(landing.at, landing.multipliers)) continue;
        path.land(std::move(landing));
        return true;
      }
      return false;
    };
    smooth = true;
    Array<int> bounded = sequence(x.size());
    std::erase_if(bounded, [&](int j) { return run_.corners.lower[j] < x[j] && x[j] < run_.corners.upper[j]; });
    int rounds_left = 2 * (run_.size() <= few_variables ? many_pairs : 1);
    for (int pair = 0; rounds_left > 0 && pair < (!bounded.empty() ? clipped_pairs : smooth ? 1 : many_pairs); ++pair) {
      Numbers z = jiggled(run_, x, beside, random_);
      for (const int j : bounded) z[j] = random_.symmetric<double>() > 0 ? z[j] : 2 * x[j] - z[j];
      for (int side = 0; side < 2; ++side) {
        const Evaluation there = run_.evaluate(z, false);
        for (int j = 0; j < z.size(); ++j) z[j] = 2 * x[j] - z[j];
        if (!there.finite() || !jumps(here, slopes_at(there))) continue;
        smooth = false;
        --rounds_left;
        if (lands_lower(there, {})) return true;
      }
    }
    for (double curvature = 1e-2; curvature > 1e-7 && majorants_.has_products(); curvature *= 1e-2) {
      if (lands_lower(path.landing.at, {.curvature = curvature})) return true;
    }
    return false;
  }

  void conclude() {
    if (!best_ || run_.state.stopped()) return;
    const Landing& landing = best_->landing;
    const Landing& failure = best_->failure;
    Result<>& result = run_.state.result();
    if (best_->end == End::stationary && !unfinished()) {
      run_.answer(landing.at, multipliers());
      result.residual = landing.solution.assessment.residual;
      result.stationarity = smooth_ ? Stationarity::clarke : Stationarity::critical;
      run_.warm.point = landing.solution.point;
      run_.warm.prices = best_->prices.values;
      run_.state.stop(Status::converged,
                      run_.model.has_discrete() ? "no exchange of entries that was tried improves this point"
                      : smooth_                 ? "a stationary point was found; no concave part has a kink there"
                                : "a critical point was found; no other piece that was tried improves it");
    } else if (failure.solution.outcome == Solution::Outcome::unbounded && runs_away(failure)) {
      run_.state.stop(Status::unbounded,
                      "the value has no bound: from a feasible point it improves for ever as " + failure.verdict);
    } else if (!result.feasible && failure.solution.outcome == Solution::Outcome::infeasible &&
               majorants_.restricts_nothing()) {
      run_.state.stop(Status::infeasible,
                      "no point satisfies " + failure.verdict + "; x is the least infeasible point seen");
    } else if (!result.feasible && best_->end == End::stuck) {
      run_.state.stop(Status::infeasible,
                      "no feasible point was found. This is a local verdict, for the constraints are not convex, and "
                      "another start may find one; x is the least infeasible point seen");
    }
  }

  /// The majorant falls for ever along the ray, and so does the function; what is left to see is that it stays
  /// feasible.
  bool runs_away(const Landing& failure) {
    if (!failure.at.feasible) return false;
    Numbers x = failure.at.numbers();
    const double length = 1e6 * std::max(1.0, largest_magnitude(x) / largest_magnitude(failure.solution.ray));
    for (int j = 0; j < x.size(); ++j) x[j] += length * failure.solution.ray[j];
    return best_->prices.empty() || run_.evaluate(x).feasible;
  }

  /// Those of a discrete constraint are read off the entries that its pattern fixes.
  [[nodiscard]] Numbers multipliers() const {
    Numbers all = best_->landing.multipliers;
    for (const BoundModel::Part& part : run_.model.constraints) {
      for (int i = 0; BoundModel::is_discrete(part) && i < part.operand->size; ++i) {
        const double fixing = all[run_.model.entries + part.first_discrete + i];
        if (part.relation == Relation::binary)
          all[part.first_entry + i] = best_->pattern[part.first_discrete + i] == 1 ? -fixing : fixing;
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
  bool searched_ = false;  ///< Whether a search of supports has restarted so often that its start no longer matters.
  bool smooth_ = false;    ///< Whether no concave part has a kink where the best descent ended.
};

}  // namespace detail
}  // namespace nsdc
