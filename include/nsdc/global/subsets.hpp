#pragma once
// A convex quadratic under a cardinality constraint alone, as in best-subset regression. The search is depth first: a
// column is taken, which eliminates it from the matrix, and then barred. Two bounds prune what is left.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/lifting.hpp"
#include "nsdc/global/perspective_bound.hpp"
#include "nsdc/global/quadratic.hpp"
#include "nsdc/global/run.hpp"

namespace nsdc::detail::global {

class SubsetSearch {
 public:
  explicit SubsetSearch(Run& run) : run_(run) {}

  /// Does nothing unless the model is of this kind. It gives up if a bound on a variable comes to matter.
  void search(const LiftedModel& lifted) {
    if (!applies(lifted)) return;
    const LiftedModel::Cardinality& cardinality = lifted.cardinalities[0];
    const int most =
        static_cast<int>(std::sqrt(std::min(run_.room(), 1e12) / (sizeof(double) * (cardinality.most + 3.0))));
    std::optional<QuadraticPart> part = quadratic_part(lifted.algebra, lifted.objective, true, most, run_);
    if (!part) return;
    const int n = part->columns.size();
    Array<int> places(lifted.algebra.size(), -1);
    for (int i = 0; i < n; ++i) places[part->columns[i]] = i;
    const auto is_outside = [&](int j) { return j >= lifted.variables || places[j] < 0; };
    if (std::ranges::any_of(part->columns, is_outside) ||
        std::ranges::any_of(part->rest.entries, [&](Entry e) { return is_outside(e.column); }))
      return;

    variables_ = part->columns;
    units_ = part->q.equilibrate();
    Remainder all{sequence(n), std::move(part->q), Numbers(n),
                  part->rest.constant - rounding * std::abs(part->rest.constant)};
    for (const auto [j, value] : part->rest.entries) all.c[places[j]] = -value / (2 * units_[places[j]]);
    noise_ = (n + 16) * epsilon<double>;
    negligible_ = least_pivot * (std::sqrt(std::abs(all.value)) + largest_magnitude(all.c));
    ridge_.assign(n, 0);
    for (const auto [j, weight] : lifted.objective.entries) {
      const Definition& d = lifted.algebra.definitions[j];
      const int place = d.is_square() ? places[d.entries[0].column] : -1;
      if (place >= 0) ridge_[place] = weight / (units_[place] * units_[place]);
    }
    Array<char> counted(n);
    for (const int j : cardinality.columns) {
      if (is_outside(j)) continue;
      if (std::exchange(counted[places[j]], 1)) return;
      has_ridge_ = has_ridge_ && ridge_[places[j]] > least_pivot;
    }
    for (int i = 0; i < all.c.size();) {  // an intercept, say, is always taken
      if (counted[all.columns[i]]) {
        ++i;
      } else if (!is_dependent(all.a[i][i], all.c[i], -inf)) {
        all = after_taking(all, i, 0);
        i = 0;
      } else {
        counted[all.columns[i]] = 1;
      }
    }
    warm_.assign(n, 0);
    visit(all, cardinality.most, -inf, true);
    if (!run_.stopped() && !outside_box_) run_.raise_bound(std::min(run_.cutoff(), unresolved_));
  }

 private:
  /// A column counts as a combination of others if only this share of its square lies outside them.
  static constexpr double least_pivot = 1e-11;

  /// The equation of a taken column, which gives its value from those taken later.
  struct Step {
    int column;
    double constant;
    Array<Entry> others;
  };

  [[nodiscard]] bool applies(const LiftedModel& lifted) const {
    const Algebra& algebra = lifted.algebra;
    if (lifted.cardinalities.size() != 1 || !run_.model.objective->is_convex()) return false;
    for (int j = 0; j < algebra.size(); ++j) {
      const bool plain = j >= lifted.variables ? algebra.confined[j] == 0
                                               : straddles_zero(algebra.ranges[j]) || is_fixed(algebra.ranges[j]);
      if (!plain || algebra.integer[j] == Integer::required) return false;
    }
    return std::ranges::max(lifted.cardinalities[0].columns) < lifted.variables;
  }

  /// If such a column could still gain, nothing better than `bound` is proved of the sets that hold it.
  bool is_dependent(double pivot, double c, double bound) {
    if (pivot > least_pivot) return false;
    if (std::abs(c) > negligible_) unresolved_ = std::min(unresolved_, bound);
    return true;
  }

  [[nodiscard]] double gain(double pivot, double c) const { return c * c / (pivot - noise_); }

  void take(const Remainder& r, int i, int first) {
    Step step{r.columns[i], r.c[i] / r.a[i][i], {}};
    for (int j = first; j < r.c.size(); ++j) {
      if (j != i) step.others.push_back({r.columns[j], r.a[i][j] / r.a[i][i]});
    }
    steps_.push_back(std::move(step));
  }

  /// Takes column i, and keeps the others from `first` on.
  [[nodiscard]] Remainder after_taking(const Remainder& r, int i, int first) {
    take(r, i, first);
    Array<int> kept = sequence(r.c.size() - first, first);
    std::erase(kept, i);
    Remainder next{{}, r.a.part(kept), {}, r.value - gain(r.a[i][i], r.c[i])};
    Numbers along;
    for (const int j : kept) along.push_back(r.a[i][j]);
    for (int j = 0; j < kept.size(); ++j) {
      const double factor = along[j] / r.a[i][i];
      next.columns.push_back(r.columns[kept[j]]);
      next.c.push_back(r.c[kept[j]] - factor * r.c[i]);
      add_row(next.a[j], -factor, along.data(), 0, kept.size());
    }
    run_.work += 300 + 2 * Work{kept.size()} * kept.size();
    return next;
  }

  /// The set taken, with one more column at this value unless that is -1.
  void reach_leaf(double value, int last, double last_value) {
    if (value >= run_.cutoff()) return;
    Numbers scaled(variables_.size()), x(run_.box.size());
    if (last >= 0) scaled[last] = last_value;
    for (int k = steps_.size() - 1; k >= 0; --k)
      scaled[steps_[k].column] = steps_[k].constant - activity(steps_[k].others, scaled.data());
    for (int i = 0; i < scaled.size(); ++i) {
      const double own = x[variables_[i]] = scaled[i] / units_[i];
      outside_box_ = outside_box_ || nearest(run_.box[variables_[i]], own) != own;
    }
    run_.offer(x.data());
    if (value < run_.cutoff()) unresolved_ = std::min(unresolved_, value);
  }

  /// The best single column from `first` on, after column `taken` unless that is -1. It needs no new matrix.
  void add_best_column(const Remainder& r, int taken, int first, double bound) {
    const double value = r.value - (taken < 0 ? 0 : gain(r.a[taken][taken], r.c[taken]));
    double most = 0, coefficient = 0;
    int best = -1;
    for (int j = first; j < r.c.size(); ++j) {
      const double factor = taken < 0 ? 0 : r.a[taken][j] / r.a[taken][taken];
      const double pivot = r.a[j][j] - (taken < 0 ? 0 : factor * r.a[taken][j]),
                   c = r.c[j] - (taken < 0 ? 0 : factor * r.c[taken]);
      if (is_dependent(pivot, c, bound) || gain(pivot, c) <= most) continue;
      most = gain(pivot, c);
      best = r.columns[j];
      coefficient = c / pivot;
    }
    run_.work += 6 * (r.c.size() - first);
    if (value - most >= run_.cutoff()) return;
    if (taken >= 0) take(r, taken, first);
    reach_leaf(value - most, best, coefficient);
    if (taken >= 0) steps_.pop_back();
  }

  /// For each i, the value with all the columns from i on, which no subset of them beats (Furnival and Wilson,
  /// "Regressions by leaps and bounds"). One elimination from the last column back gives them all.
  [[nodiscard]] Numbers nested_bounds(Remainder r) {
    Numbers bounds(r.c.size(), -inf);
    for (int i = r.c.size() - 1; i >= 0 && (i < 100 || run_.poll()); --i) {
      const double pivot = r.a[i][i];
      if (pivot <= least_pivot && std::abs(r.c[i]) > negligible_) break;
      bounds[i] = r.value -= pivot > least_pivot ? gain(pivot, r.c[i]) : 0;
      for (int j = 0; j < i && pivot > least_pivot; ++j) {
        const double factor = r.a[i][j] / pivot;
        add_row(r.a[j], -factor, r.a[i], 0, j + 1);
        r.c[j] -= factor * r.c[i];
      }
      run_.work += Work{i} * (i + 30) / 4;
    }
    return bounds;
  }

  /// The independent columns, those that gain the most alone first.
  [[nodiscard]] Remainder ranked(const Remainder& r, double bound) {
    Array<Entry> gains;
    for (int j = 0; j < r.c.size(); ++j) {
      if (!is_dependent(r.a[j][j], r.c[j], bound)) gains.push_back({j, -gain(r.a[j][j], r.c[j])});
    }
    sort_by_value(gains);
    Remainder sorted{{}, Symmetric(), {}, r.value};
    Array<int> order;
    for (const Entry& entry : gains) {
      order.push_back(entry.column);
      sorted.columns.push_back(r.columns[entry.column]);
      sorted.c.push_back(r.c[entry.column]);
    }
    sorted.a = r.a.part(order);
    return sorted;
  }

  /// All the ways to take at most `count` more columns.
  void visit(Remainder r, int count, double bound, bool root) {
    constexpr int cheap_to_eliminate = 100;  // columns; beyond, the nested bounds must earn their cost
    if (!run_.next_node()) return;
    r = ranked(r, bound);
    const int m = r.c.size();
    if (count == 0 || m == 0) return reach_leaf(r.value, -1, 0);
    if (count == 1) return add_best_column(r, -1, 0, bound);
    Numbers nested;
    for (int i = 0; i < m && !outside_box_; ++i) {
      if (has_ridge_ && count > 2 && m - i > count && (i > 0 || dived_))
        bound = std::max(bound, perspective_(r, i, count, ridge_, run_.cutoff(), warm_, run_.work));
      const bool large = m > cheap_to_eliminate;
      if (bound < run_.cutoff() && nested.empty() && count > 2 && (i > 0 || dived_) && (!large || credit_ > 0)) {
        nested = nested_bounds(r);
        if (large) credit_ += nested[std::min(count, m - 1)] >= run_.cutoff() ? 2 : -1;
      }
      if (!nested.empty()) bound = std::max(bound, nested[i]);
      if (root) run_.raise_bound(std::min({bound, run_.cutoff(), unresolved_}));
      if (bound >= run_.cutoff() || run_.stopped()) break;
      if (count == 2) {
        add_best_column(r, i, i + 1, bound);
      } else {
        visit(after_taking(r, i, i), count - 1, bound, false);
        steps_.pop_back();
      }
      dived_ = true;
    }
  }

  Run& run_;
  Array<int> variables_;  ///< Of each column.
  Numbers units_;
  Numbers ridge_;
  bool has_ridge_ = true;
  double noise_ = 0;       ///< Of a pivot.
  double negligible_ = 0;  ///< In c.
  Array<Step> steps_;
  PerspectiveBound perspective_;
  Numbers warm_;
  int credit_ = 1;
  bool dived_ = false;  ///< Whether the greedy set has been tried, before which no bound could prune.
  bool outside_box_ = false;
  double unresolved_ = inf;  ///< The least bound of the sets that rounding errors kept from being settled.
};

}  // namespace nsdc::detail::global
