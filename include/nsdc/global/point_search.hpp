#pragma once
// From a point of the relaxation to a feasible one: rounding with propagation, and then sequential linear programming
// with move limits on the lifted problem. Near a vertex that is Newton's method. It costs as much as a few nodes.

#include <algorithm>
#include <cmath>
#include <optional>

#include "nsdc/core/random.hpp"
#include "nsdc/global/problem.hpp"
#include "nsdc/global/propagation.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/global/simplex.hpp"

namespace nsdc::detail::global {

class PointSearch {
 public:
  PointSearch(const Problem& problem, Propagator& propagator, Run& run)
      : problem_(problem),
        propagator_(propagator),
        run_(run),
        bends_(problem.columns()),
        decides_(problem.columns()),
        indicated_(problem.columns(), -1) {
    for (int i = 0; i < problem.rows.size(); ++i) {
      if (problem.redundant[i]) continue;
      rows_.add(problem.rows[i], problem.rows.sides[i]);
      for (const Entry& entry : problem.rows[i]) decides_[entry.column] = 1;
    }
    first_tangent_ = rows_.size();
    for (const Term& term : problem.terms) {
      if (term.kind == Term::Kind::indicator) indicated_[term.result] = term.a;
      if (term.needed == 0) continue;
      terms_.push_back(&term);
      Array<Entry> row{{term.result, 1}};
      for (const int j : term.arguments) {
        row.push_back({j, 0});
        bends_[j] = 1;
      }
      rows_.add(row, {});
    }
    for (int j = 0; j < problem.columns(); ++j)
      decides_[j] = problem.integer[j] == Integer::required && (decides_[j] || bends_[j] || j < problem.variables);
  }

  /// Offers z as it is, but for rounding errors in its whole numbers and zeros.
  bool offer(const Numbers& z) {
    constexpr double zero = 1e-11;
    if (problem_.variables == 0) return false;
    offered_.assign(problem_.variables, 0);
    for (int j = 0; j < problem_.variables; ++j)
      offered_[j] = problem_.integer[j] != Integer::no ? std::round(z[j]) + 0.0 : z[j];
    for (const int j : indicated_) {
      if (j >= 0 && j < problem_.variables && std::abs(z[j]) < zero) offered_[j] = 0;
    }
    return run_.offer(offered_.data());
  }

  /// True if it finds a new incumbent.
  bool search(const Numbers& start) {
    if (problem_.variables == 0) return false;
    constexpr double first_limit = 0.1;  // of the range
    box_ = problem_.box;
    z_ = start;
    if (!round()) return false;
    if (!lp_) lp_.emplace(problem_.columns(), rows_, tolerance, run_.work);
    limits_.resize(z_.size());
    last_steps_.assign(z_.size(), 0);
    for (int j = 0; j < z_.size(); ++j) {
      z_[j] = nearest(box_[j], z_[j]);
      limits_[j] = first_limit * std::min(width(box_[j]), widest * (1 + std::abs(z_[j])));
    }
    return descend();
  }

  /// The same from a seeded point of the box; where that has no end, near `guide`.
  bool search_anywhere(const Box& box, Numbers guide) {
    constexpr int sweeps = 4;  // each computes at least one more level of the expressions
    for (int j = 0; j < problem_.variables; ++j) {
      const double reach = widest * (1 + std::abs(guide[j]));
      const Interval range = intersection(box[j], exactly(nearest(box[j], guide[j])) + Interval{-reach, reach});
      guide[j] = range.lower + width(range) * (1 + random_.symmetric<double>()) / 2;
    }
    const auto set = [&](int j, double value) { guide[j] = std::isfinite(value) ? nearest(box[j], value) : guide[j]; };
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      for (int k = problem_.definitions.size() - 1; k >= 0; --k) {
        const auto row = problem_.rows[problem_.definitions[k]];
        const int j = row.back().column;
        set(j, guide[j] + activity(row, guide.data()) - problem_.rows.sides[problem_.definitions[k]].lower);
      }
      for (int k = terms_.size() - 1; k >= 0; --k) set(terms_[k]->result, evaluate(*terms_[k], guide.data(), slopes_));
    }
    return search(guide);
  }

 private:
  static constexpr double tolerance =
      1e-13;  ///< Of the linear programs; the user's constraints must hold far more closely than cuts.
  static constexpr double widest = 10;  ///< The most that a range counts for, relative to the point.

  /// Fixes the integer columns, first those that are nearest to a whole number that is not 0.
  bool round() {
    Array<Entry> order;
    for (int j = 0; j < z_.size(); ++j) {
      if (decides_[j])
        order.push_back({j, std::abs(z_[j]) < 1 ? 1 - std::abs(z_[j]) : std::abs(z_[j] - std::round(z_[j]))});
    }
    for (Entry& own : order) {
      // An indicator costs nothing, so as many are 1 as may be. Where the relaxation leaves them 0, sizes rank them.
      if (indicated_[own.column] < 0) continue;
      own.value -= integrality * std::atan(std::abs(z_[indicated_[own.column]]));
      z_[own.column] = 1;
    }
    sort_by_value(order);
    for (const auto [j, distance] : order) {
      if (is_fixed(box_[j])) continue;
      saved_ = box_;
      run_.work += box_.size();
      const double first = nearest(box_[j], std::round(z_[j]));
      const bool upwards = first < box_[j].upper && (z_[j] > first || first == box_[j].lower);
      if (fix(j, first)) continue;
      box_ = saved_;
      if (!fix(j, first + (upwards ? 1 : -1))) return false;
    }
    return true;
  }

  bool fix(int j, double value) { return propagator_.narrow(box_, j, exactly(value)) && propagator_.run(box_, inf); }

  bool descend() {
    constexpr int most_steps = 60, most_failures = 6;
    constexpr int patience = 4;        // steps that promise no better than the incumbent
    constexpr double feasible = 1e-9;  // the violation below which the user's constraints are asked
    constexpr double widening = 4;     // of the limits, where they leave the linearisation no point
    constexpr double closing = 0.1;    // of the limits, once a step gains only this share of the gap
    constexpr double settled = 1e-3;   // the share of the gap at which it ends
    bool found = false;
    double last = inf;
    int failures = 0, poor = 0;
    lp_->restore({});
    for (int step = 0; step < most_steps && run_.poll(); ++step) {
      linearise();
      region_ = box_;
      for (int j = 0; j < z_.size(); ++j) {
        if (bends_[j]) region_[j] = intersection(box_[j], {z_[j] - limits_[j], z_[j] + limits_[j]});
      }
      const Simplex::Outcome outcome = lp_->solve(region_);
      const bool solved = outcome == Simplex::Outcome::solved || outcome == Simplex::Outcome::unbounded;
      if (!solved && (++failures > most_failures || terms_.empty())) break;
      if (!solved) {
        for (double& limit : limits_) limit *= widening;
        if (failures <= most_failures / 2) continue;
      }
      move_to(lp_->x());
      if (!solved) continue;
      const double value = lp_->value() + problem_.offset, change = std::abs(value - last);
      const bool steady = change <= settled * run_.allowance(value) || terms_.empty();
      if (violation() <= feasible && value < run_.incumbent()) {
        const bool taken = offer(z_);
        found = found || taken;
        if (steady && (taken || change == 0 || terms_.empty())) break;
      }
      poor = value - change >= run_.cutoff() && !found ? poor + 1 : 0;
      if (poor >= patience || (steady && value >= run_.incumbent())) break;
      if (change <= closing * run_.allowance(value) || 3 * step > 2 * most_steps) {
        for (double& limit : limits_) limit *= closing;
      }
      last = value;
    }
    return found;
  }

  /// A limit shrinks where the step turns round, and grows where it holds a steady course back.
  void move_to(const Numbers& next) {
    constexpr double shrink = 0.4, growth = 1.5, reached = 0.99;
    for (int j = 0; j < z_.size(); ++j) {
      const double to = nearest(box_[j], next[j]), step = to - z_[j];
      if (step * last_steps_[j] < 0) {
        limits_[j] *= shrink;
      } else if (last_steps_[j] != 0 && std::abs(step) >= reached * limits_[j]) {
        limits_[j] *= growth;
      }
      last_steps_[j] = step;
      z_[j] = to;
    }
  }

  /// The largest of any needed side of a term, relative to its value where that is above 1.
  [[nodiscard]] double violation() {
    double worst = 0;
    for (const Term* term : terms_) {
      const double w = z_[term->result], excess = (evaluate(*term, z_.data(), slopes_) - w) / (1 + std::abs(w));
      if ((term->needed & (excess > 0 ? from_below : from_above)) != 0) worst = std::max(worst, std::abs(excess));
    }
    run_.work += 20 * terms_.size();
    return worst;
  }

  /// Replaces each term's row by its linearisation at z. Tangents that are valid everywhere stay while they are active.
  void linearise() {
    constexpr double inwards = 1e-6;
    Rows& rows = lp_->rows;
    lp_->purge();
    for (int k = 0; k < terms_.size(); ++k) {
      const Term& term = *terms_[k];
      const int i = first_tangent_ + k, count = term.arguments.size();
      if (lp_->is_active(i) && has_kinks(term)) {
        kept_ = Array<Entry>::copy_of(rows[i].data(), count + 1);
        rows.add(kept_, rows.sides[i]);
      }
      double level = evaluate(term, z_.data(), slopes_);
      const auto finite = [&] { return std::isfinite(level + inner(slopes_.data(), slopes_.data(), count)); };
      if (!finite()) {
        for (const int j : term.arguments)
          z_[j] = nearest(box_[j], z_[j] + (z_[j] < box_[j].upper ? inwards : -inwards));
        level = evaluate(term, z_.data(), slopes_);
      }
      const bool usable = finite();
      Entry* entries = &rows.entries[rows.starts[i] + 1];
      for (int a = 0; a < count; ++a) {
        entries[a].value = usable ? -slopes_[a] : 0;
        level -= slopes_[a] * z_[term.arguments[a]];
      }
      rows.sides[i] = {usable && (term.needed & from_below) != 0 ? level : -inf,
                       usable && (term.needed & from_above) != 0 ? level : inf};
    }
    run_.work += 30 * terms_.size();
    lp_->refactor();
  }

  /// Whether only the lower side of a convex term is needed, which one linearisation may describe badly however near.
  [[nodiscard]] static bool has_kinks(const Term& term) {
    return term.needed == from_below && (term.kind == Term::Kind::convex || (term.f.atom && term.f.breaks_at_zero()));
  }

  const Problem& problem_;
  Propagator& propagator_;
  Run& run_;
  Random random_{run_.settings().seed};
  Array<char> bends_;     ///< Of each column: whether it is the argument of a needed term.
  Array<char> decides_;   ///< Whether it is to be rounded.
  Array<int> indicated_;  ///< The column that it is the indicator of, or -1.
  Array<const Term*> terms_;
  Rows rows_;  ///< The model's, and from `first_tangent_` one for each of those terms.
  int first_tangent_ = 0;
  std::optional<Simplex> lp_;
  Box box_;
  Box saved_;
  Box region_;
  Numbers z_;
  Numbers limits_;
  Numbers last_steps_;
  Numbers slopes_;
  Numbers offered_;
  Array<Entry> kept_;
};

}  // namespace nsdc::detail::global
