#pragma once
// The bound of one box: propagation, rounds of cuts, and the tightening that the linear program allows.

#include <algorithm>
#include <cmath>

#include "nsdc/global/branching.hpp"
#include "nsdc/global/cuts.hpp"
#include "nsdc/global/propagation.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/global/simplex.hpp"

namespace nsdc::detail::global {

class Relaxation {
 public:
  Relaxation(const Problem& problem, Propagator& propagator, Run& run)
      : lp(problem.columns(), problem.rows, tolerance, run.work),
        problem_(problem),
        propagator_(propagator),
        run_(run),
        separator_(problem, run.work) {
    for (const auto [j, value] : problem.rows[0])
      whole_ = whole_ && is_whole(value) && problem.integer[j] != Integer::no;
  }

  Simplex lp;
  Box box;
  double bound = -inf;  ///< On the objective of the box's feasible points that are below the cutoff.
  Numbers z;            ///< The last point of the relaxation, in the box.
  Simplex::Outcome outcome = Simplex::Outcome::failed;

  /// The run's, or lower if the objective only takes whole steps.
  [[nodiscard]] double cutoff() const {
    return whole_ ? std::min(run_.cutoff(), run_.incumbent() - 1 + whole_margin()) : run_.cutoff();
  }

  /// A bound that is rounded up to a value that the objective can take.
  [[nodiscard]] double rounded(double proved) const {
    return whole_ ? std::max(proved, std::ceil(proved - problem_.offset - whole_margin() / 2) + problem_.offset)
                  : proved;
  }

  // Each of these returns false if the box holds no feasible point below the cutoff.

  [[nodiscard]] bool propagate() {
    if (!propagator_.run(box, limit())) return false;
    const Interval range = activity(problem_.rows[0], box);
    double size = std::abs(problem_.offset);
    for (const auto [j, value] : problem_.rows[0]) size += std::abs(value * (value > 0 ? box[j].lower : box[j].upper));
    return raise(range.lower + problem_.offset - rounding * size);
  }

  /// Adds cuts while they gain enough or, if `thorough`, while there are any.
  [[nodiscard]] bool solve(bool thorough) {
    const int most_rounds = thorough ? 50 : 20, patience = thorough ? 10 : 2;
    constexpr double worthwhile = 0.05;  // of the gap, for a round to gain
    constexpr int purge_period = 4;
    lp.purge();
    lp.rows.sides[0].upper = limit();
    double first = -inf, last = -inf;
    for (int round = 0, idle = 0;; ++round) {
      outcome = lp.solve(box);
      if (outcome == Simplex::Outcome::infeasible) return false;
      z = lp.x();
      for (int j = 0; j < z.size(); ++j) z[j] = nearest(box[j], z[j]);
      if (round == most_rounds || !run_.poll()) break;
      if (outcome == Simplex::Outcome::solved) {
        const double value = lp.value(),
                     open = limit() < inf ? limit() - last : last - first + std::abs(value) * worthwhile;
        idle = round > 0 && value - last <= worthwhile * open ? idle + 1 : 0;
        if (idle >= patience) break;
        first = first == -inf ? value : first;
        last = value;
      }
      if ((round + 1) % purge_period == 0) lp.purge();
      if (separator_.separate(box, z, (thorough ? 3 : 10) * tolerance, lp.rows) == 0 &&
          !(outcome == Simplex::Outcome::unbounded && thorough && lp.reach_further()))
        break;
    }
    const double proved = lp.bound();
    if (!raise(proved + problem_.offset)) return false;
    // A column cannot move further from where the bound was taken than its reduced cost allows.
    const double room = limit() - proved;
    for (int j = 0; j < box.size() && room < inf; ++j) {
      const double cost = lp.reduced_cost(j);
      if (cost == 0 || std::abs(cost) * width(box[j]) <= room) continue;
      const Interval left =
          cost > 0 ? Interval{-inf, box[j].lower + room / cost} : Interval{box[j].upper + room / cost, inf};
      if (!propagator_.narrow(box, j, outward(left))) return false;
    }
    return true;
  }

  /// Minimises and maximises each argument of a nonconvex term over the relaxation, after a solve. `kept` becomes the
  /// mean share of their ranges that is left.
  [[nodiscard]] bool tighten(double& kept) {
    constexpr double at_end = 1e-3;
    kept = 1;
    if (outcome == Simplex::Outcome::failed) return true;
    open_.assign(box.size(), 0);
    for (const Term& term : problem_.terms) {
      if (nonconvex_sides(term, box) == 0) continue;
      for (const int j : term.arguments)
        open_[j] = problem_.integer[j] == Integer::no || width(box[j]) > 1 ? both_sides : 0;
    }
    columns_.clear();
    for (int j = 0; j < box.size(); ++j) {
      if (open_[j] != 0) columns_.push_back(j);
    }
    if (columns_.empty()) return true;
    before_ = box;
    for (const int j : columns_) {
      for (const Sides end : {from_below, from_above}) {
        // An end that a feasible point of the relaxation has reached cannot move.
        for (const int i : columns_) {
          const double margin = is_bounded(before_[i]) ? at_end * width(before_[i]) : 0;
          if (lp.x()[i] <= box[i].lower + margin) open_[i] &= from_above;
          if (lp.x()[i] >= box[i].upper - margin) open_[i] &= from_below;
        }
        run_.work += 3 * columns_.size();
        if ((open_[j] & end) == 0 || !run_.poll()) continue;
        const Entry unit{j, 1};
        const double least = lp.least({&unit, 1}, end == from_below ? 1 : -1);
        if (!propagator_.narrow(box, j, end == from_below ? Interval{least, inf} : Interval{-inf, -least}))
          return false;
      }
    }
    lp.least(problem_.rows[0], 1);
    if (!propagate()) return false;
    double sum = 0;
    for (const int j : columns_) {
      const bool closed = std::isinf(before_[j].lower) != std::isinf(box[j].lower) ||
                          std::isinf(before_[j].upper) != std::isinf(box[j].upper);
      sum += closed ? 0 : is_bounded(box[j]) && !is_fixed(before_[j]) ? width(box[j]) / width(before_[j]) : 1;
    }
    kept = sum / columns_.size();
    return true;
  }

 private:
  static constexpr double tolerance = 1e-10;  ///< Of the linear programs.

  /// More than the error of a value that should be whole.
  [[nodiscard]] double whole_margin() const {
    return 100 * integrality + (run_.has_incumbent() ? near_miss * std::abs(run_.incumbent()) : 0);
  }
  [[nodiscard]] double limit() const { return cutoff() - problem_.offset; }

  bool raise(double proved) {
    bound = std::max(bound, rounded(proved));
    return bound < cutoff();
  }

  const Problem& problem_;
  Propagator& propagator_;
  Run& run_;
  Separator separator_;
  bool whole_ = true;  ///< Whether the objective, less its offset, is a whole number at every feasible point.
  Array<Sides> open_;
  Array<int> columns_;
  Box before_;
};

}  // namespace nsdc::detail::global
