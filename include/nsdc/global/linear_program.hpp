#pragma once
// A linear program at a vertex: its rows and cuts, the point, the multipliers, and the bound that they prove.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>

#include "nsdc/global/basis.hpp"
#include "nsdc/global/problem.hpp"
#include "nsdc/global/safe_bound.hpp"

namespace nsdc::detail::global {

/// It minimises its first row. Constraints and slots are numbered as in Basis.
class LinearProgram {
 public:
  /// A basis, with the cuts that are active in it.
  struct Snapshot {
    Rows cuts;
    Array<int> rows;
    Array<int> basic;

    [[nodiscard]] std::size_t bytes() const {
      return sizeof(Entry) * static_cast<std::size_t>(cuts.entries.size() + 2 * cuts.size() + basic.size());
    }
  };

  LinearProgram(int columns, const Rows& given, Work& work)
      : rows(given),
        n_(columns),
        basis_(columns, work),
        x_(columns),
        y_(columns),
        at_upper_(columns),
        work_(work),
        lasting_(given.size()) {
    basis_.reset(rows.size());
  }

  /// Those added after the given ones are cuts. After a change of coefficients, call `refactor`.
  Rows rows;

  [[nodiscard]] const Numbers& x() const { return x_; }
  [[nodiscard]] double value() const { return activity(rows[0], x_.data()); }
  [[nodiscard]] bool is_active(int row) const { return basis_.slot(n_ + row) >= 0; }
  [[nodiscard]] double reduced_cost(int j) const { return safe_.reduced_cost(j); }

  /// Calls `visit(row, multiplier)` for the active rows.
  template <class Visit>
  void for_each_multiplier(const Visit& visit) const {
    for (int s = 0; s < n_; ++s) {
      if (basis_.active(s) >= n_ && y_[s] != 0) visit(basis_.active(s) - n_, y_[s]);
    }
  }

  /// A bound on the first row, after a solve with any outcome.
  [[nodiscard]] double bound() { return bound_from(rows[0], y_, value()); }

  /// Moves the artificial bounds outwards. False if they are as far out as arithmetic allows.
  bool reach_further() {
    constexpr double growth = 1e3, furthest = 1e13;
    if (reach_ >= furthest) return false;
    reach_ *= growth;
    return true;
  }

  /// Removes the cuts that are not active.
  void purge() {
    basis_.set_rows(rows.size());
    int kept = lasting_, next = rows.starts[lasting_];
    for (int i = lasting_, first = next; i < rows.size(); ++i) {
      const int end = rows.starts[i + 1];
      if (basis_.slot(n_ + i) >= 0) {
        for (int k = first; k < end; ++k) rows.entries[next++] = rows.entries[k];
        basis_.renumber(n_ + i, n_ + kept);
        rows.sides[kept] = rows.sides[i];
        rows.starts[++kept] = next;
      }
      first = end;
    }
    rows.truncate(kept);
    basis_.set_rows(kept);
  }

  [[nodiscard]] Snapshot snapshot() {
    purge();
    Snapshot saved{.cuts = {}, .rows = active_rows(), .basic = basis_.basic()};
    saved.cuts.entries.reserve(rows.entries.size() - rows.starts[lasting_]);
    for (int i = lasting_; i < rows.size(); ++i) saved.cuts.add(rows[i], rows.sides[i]);
    return saved;
  }

  void restore(const Snapshot& saved) {
    rows.truncate(lasting_);
    for (int i = 0; i < saved.cuts.size(); ++i) rows.add(saved.cuts[i], saved.cuts.sides[i]);
    factor(saved.rows, saved.basic);
  }

  void refactor() {
    basis_.set_rows(rows.size());
    factor(active_rows(), Array<int>(basis_.basic()));
  }

 protected:
  static constexpr double least_pivot = 1e-9;  ///< Relative to the largest that could be chosen.

  [[nodiscard]] Interval sides(int c) const { return c < n_ ? box_[c] : rows.sides[c - n_]; }
  [[nodiscard]] double level(int c, const Numbers& z) const { return c < n_ ? z[c] : activity(rows[c - n_], z.data()); }
  [[nodiscard]] double side(int s) const {
    const Interval range = sides(basis_.active(s));
    return at_upper_[s] ? range.upper : range.lower;
  }

  [[nodiscard]] Array<int> active_rows() const {
    Array<int> found;
    found.reserve(basis_.basic().size());
    for (int i = 0; i < rows.size(); ++i) {
      if (basis_.slot(n_ + i) >= 0) found.push_back(i);
    }
    return found;
  }

  /// Brings the rows in, each for one of the columns, as far as they are independent.
  void factor(const Array<int>& wanted_rows, const Array<int>& columns) {
    basis_.reset(rows.size());
    Array<char> open(n_);
    for (const int j : columns) open[j] = 1;
    for (const int i : wanted_rows) {
      basis_.express(rows[i]);
      int chosen = -1;
      double best = 0, largest = 0;
      for (const int s : basis_.support()) {
        if (basis_.active(s) >= n_) continue;
        const double size = std::abs(basis_.alpha()[s]) * scales_[s];
        largest = std::max(largest, size);
        if (open[s] && size > best) best = size, chosen = s;
      }
      if (best > least_pivot * largest) basis_.exchange(chosen, n_ + i);
    }
    pivots_ = 0;
  }

  /// A constraint's scale is about how much it can vary in the box. It makes the choice of pivots free of units.
  void set_box(const Box& box) {
    constexpr double least_share = 1e-4, least_scale = 1e-9, widest = 1e6;
    box_ = box;
    basis_.set_rows(rows.size());
    scales_.resize(n_ + rows.size());
    bool bounded = true;
    for (int j = 0; j < n_; ++j) {
      const double size = std::abs(nearest(box[j], 0));
      const double spread = is_bounded(box[j]) ? std::min(width(box[j]), widest * (1 + size)) : 100 * (1 + size);
      scales_[j] = spread + least_share * size + least_scale;
      bounded = bounded && is_bounded(box[j]);
    }
    for (int i = 0; i < rows.size(); ++i) {
      double largest = least_scale * least_scale;
      for (const auto [j, value] : rows[i]) largest = std::max(largest, std::abs(value) * scales_[j]);
      scales_[n_ + i] = largest;
    }
    dual_tolerance_ = bounded ? harris_tolerance : 0;
    work_ += 4 * n_ + rows.entries.size();
  }

  void price(std::span<const Entry> cost) {
    basis_.express(cost);
    std::copy_n(basis_.alpha().begin(), n_, y_.begin());
  }

  /// Any basis is dual feasible with each constraint at the side that suits its multiplier.
  void choose_sides() {
    for (int s = 0; s < n_; ++s) {
      const int c = basis_.active(s);
      if (std::abs(y_[s]) * scales_[c] > dual_tolerance_) {
        at_upper_[s] = y_[s] < 0;
      } else {
        const double now = level(c, x_);
        at_upper_[s] = sides(c).upper - now < now - sides(c).lower;
        y_[s] = 0;
      }
    }
    settle();
  }

  /// Where the constraint in a slot is held. For an infinite side stands what the box implies, or an artificial bound.
  [[nodiscard]] double target(int s) const {
    if (const double given = side(s); std::isfinite(given)) return given;
    const int c = basis_.active(s);
    const double own = nearest(sides(c), 0);
    if (y_[s] == 0) return own;
    if (c >= n_) {
      const Interval implied = activity(rows[c - n_], box_);
      if (const double end = at_upper_[s] ? implied.upper : implied.lower; std::isfinite(end)) return end;
    }
    return own + (at_upper_[s] ? reach_ : -reach_) * scales_[c];
  }

  [[nodiscard]] bool rests_on_artificial() const {
    for (int s = 0; s < n_; ++s) {
      if (y_[s] != 0 && std::isinf(side(s))) return true;
    }
    return false;
  }

  /// Puts x on the active constraints, which also refines it. False if it was there.
  bool settle() {
    constexpr double noticeable = 1e-12;
    bool moved = false;
    for (int j = 0; j < n_; ++j) {
      if (basis_.slot(j) < 0) continue;
      const double wanted = target(basis_.slot(j));
      moved = moved || std::abs(wanted - x_[j]) > noticeable * scales_[j];
      x_[j] = wanted;
    }
    steps_.clear();
    for (int s = 0; s < n_; ++s) {
      if (basis_.active(s) < n_) continue;
      const double wanted = target(s), step = wanted - level(basis_.active(s), x_);
      if (std::abs(step) > epsilon<double> * std::abs(wanted)) steps_.push_back({s, step});
      moved = moved || std::abs(step) > noticeable * scales_[basis_.active(s)];
    }
    for (const auto [s, step] : steps_) basis_.move(s, step, x_);
    work_ += 4 * n_ + rows.entries.size();
    return moved;
  }

  void express(int c) {
    const Entry unit{c, 1};
    basis_.express(c < n_ ? std::span(&unit, 1) : rows[c - n_]);
  }

  void exchange(int leaving, int entering, bool at_upper) {
    const Numbers& alpha = basis_.alpha();
    const double multiplier = y_[leaving] / alpha[leaving];
    if (multiplier != 0) {
      for (const int s : basis_.support()) y_[s] = sum_or_zero(y_[s], -multiplier * alpha[s]);
    }
    y_[leaving] = multiplier;
    at_upper_[leaving] = at_upper;
    basis_.exchange(leaving, entering);
    ++pivots_;
  }

  /// The safe bound from multipliers by slots and, for a ray, that of the entering constraint, counted
  /// from the first row. If it falls short of what was
  /// expected, the multipliers are refined.
  double bound_from(std::span<const Entry> cost, Numbers& y, double expected, Entry extra = {-1, 0}) {
    constexpr int most_refinements = 2;
    constexpr double close = 1e-8;
    for (int refinement = 0;; ++refinement) {
      steps_.clear();
      if (extra.column >= 0) steps_.push_back(extra);
      for (int s = 0; s < n_; ++s) {
        const int i = basis_.active(s) - n_;
        if (i >= 0 && y[s] != 0 && std::isfinite(y[s] > 0 ? rows.sides[i].lower : rows.sides[i].upper))
          steps_.push_back({i, y[s]});
      }
      const double found = safe_(cost, rows, steps_, box_, x_);
      work_ += 8 * n_ + rows.entries.size();
      const bool enough = expected == inf ? found > 0 : found >= expected - close * (1 + std::abs(expected));
      if (enough || refinement == most_refinements) return found;
      steps_.clear();
      for (const int j : basis_.basic()) {
        const bool entering = extra.value != 0 && j == n_ + extra.column;
        if (!entering) steps_.push_back({j, safe_.residuals()[j]});
      }
      basis_.express(steps_);
      for (const int s : basis_.support()) y[s] = y[s] == 0 ? 0 : sum_or_zero(y[s], basis_.alpha()[s]);
    }
  }

  int n_;
  double dual_tolerance_ = 0;
  int pivots_ = 0;  ///< Since the inverse was made.
  Basis basis_;
  Box box_;
  Numbers scales_;  ///< Of each constraint.
  Numbers x_;
  Numbers y_;             ///< Of each slot; positive at a lower side.
  Array<char> at_upper_;  ///< Likewise.
  SafeBound safe_;
  Array<Entry> steps_;
  Work& work_;

 private:
  static constexpr double harris_tolerance = 1e-10;  ///< What a multiplier of the wrong sign may cost the bound.

  int lasting_;         ///< The rows that are not cuts.
  double reach_ = 1e4;  ///< Of the artificial bounds that stand for infinite ones, in scales.
};

}  // namespace nsdc::detail::global
