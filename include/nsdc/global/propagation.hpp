#pragma once
// Tightens a box by intervals, forwards and backwards through each row and term, until little more is gained.

#include <algorithm>
#include <cmath>

#include "nsdc/global/basis.hpp"
#include "nsdc/global/problem.hpp"

namespace nsdc::detail::global {

class Propagator {
 public:
  Propagator(const Problem& problem, Work& work)
      : problem_(problem), rows_(problem.rows.size()), queued_(rows_ + problem.terms.size()), work_(work) {
    SparseRows columns;
    for (int i = 0; i < rows_; ++i) {
      columns.add(problem.rows[i], 1);
      columns.end_row();
    }
    for (const Term& term : problem.terms) {
      columns.add(term.result, 1);
      for (const int j : term.arguments) columns.add(j, 1);
      columns.end_row();
    }
    uses_ = columns.transposed(problem.columns());
  }

  void wake_all() {
    for (int c = 0; c < queued_.size(); ++c) wake(c);
  }

  /// Narrows a column, and notes what `run` must then visit. False if nothing is left of it.
  bool narrow(Box& box, int j, Interval found) {
    static constexpr double huge = 1e30, tiny = 1e-30;  // bounds stay between them, so that their products are numbers
    Interval& now = box[j];
    if (!(found.lower > now.lower) && !(found.upper < now.upper)) return true;
    if (found.lower == inf && found.upper == -inf) return false;
    const auto tamed = [](double lower) {
      return !(lower > -huge) ? -inf : std::abs(lower) >= tiny ? std::min(lower, huge) : lower < 0 ? -tiny : 0;
    };
    found = {std::max(now.lower, tamed(found.lower)), std::min(now.upper, -tamed(-found.upper))};
    if (problem_.integer[j] != Integer::no)
      found = {std::ceil(found.lower - integrality) + 0.0, std::floor(found.upper + integrality)};
    if (found.lower > found.upper) {
      if (found.lower - found.upper > near_miss * std::max(std::abs(found.lower), std::abs(found.upper))) return false;
      found = {nearest(now, found.upper), nearest(now, found.lower)};
    }
    if (matters(now, found)) {
      for (const Entry& use : uses_.row(j)) wake(use.column);
    }
    now = found;
    return true;
  }

  /// False if no point of the box is feasible with an objective, less its offset, of at most `limit`.
  bool run(Box& box, double limit) {
    constexpr int visits_each = 12;  // on average; a cycle of constraints could creep on for ever
    if (limit < inf) wake(0);
    bool feasible = true;
    for (int next = 0; next < queue_.size(); ++next) {
      const int c = queue_[next];
      if (feasible && next < visits_each * queued_.size()) {
        feasible = c < rows_ ? visit_row(box, c, c == 0 ? Interval{-inf, limit} : problem_.rows.sides[c])
                             : visit_term(box, problem_.terms[c - rows_]);
      }
      queued_[c] = 0;
    }
    queue_.clear();
    return feasible;
  }

 private:
  void wake(int c) {
    if (!queued_[c]) queue_.push_back(c);
    queued_[c] = 1;
  }

  [[nodiscard]] static bool matters(Interval old, Interval now) {
    constexpr double share = 0.02;
    if (is_bounded(old)) return width(now) < (1 - share) * width(old);
    const auto moved = [](double from, double to) {
      return from != to && !(std::abs(to - from) <= share * std::abs(to));
    };
    return moved(old.lower, now.lower) || moved(old.upper, now.upper);
  }

  bool visit_row(Box& box, int i, Interval sides) {
    const auto row = problem_.rows[i];
    work_ += 10 + 6 * std::ssize(row);
    return (sides.upper == inf || keep_below(box, row, 1, sides.upper)) &&
           (sides.lower == -inf || keep_below(box, row, -1, -sides.lower));
  }

  /// sign * row <= most.
  bool keep_below(Box& box, std::span<const Entry> row, double sign, double most) {
    const auto least_of = [&](const Entry& e) {
      return sign * e.value * (sign * e.value > 0 ? box[e.column].lower : box[e.column].upper);
    };
    double slack = most, size = std::abs(most);
    int open = 0;
    for (const Entry& entry : row) {
      const double least = least_of(entry);
      if (least == -inf) {
        if (++open > 1) return true;
      } else {
        slack -= least;
        size += std::abs(least);
      }
    }
    slack += rounding * size;
    if (open == 0 && slack < -near_miss * size) return false;
    if (open == 0) slack = std::max(slack, 0.0);
    for (const Entry& entry : row) {
      const double a = sign * entry.value, least = least_of(entry);
      if (open == 0 ? std::abs(a) * width(box[entry.column]) <= slack : least > -inf) continue;
      const double end = (open == 0 ? slack + least : slack) / a;
      if (!narrow(box, entry.column, a > 0 ? Interval{-inf, end} : Interval{end, inf})) return false;
    }
    return true;
  }

  bool visit_term(Box& box, const Term& term) {
    const int w = term.result, a = term.a, b = term.b;
    work_ += 60 + 2 * term.f.extra_work();
    switch (term.kind) {
      case Term::Kind::product:
        return visit_product(box, w, a, b);
      case Term::Kind::quotient:
        return extent(box[b]) > 0 && visit_product(box, a, w, b);
      case Term::Kind::univariate: {
        const Interval range = term.f.range(box[a]);
        if (!narrow(box, w, range)) return false;
        const bool binding = box[w].lower > range.lower || box[w].upper < range.upper;
        return !binding || narrow(box, a, term.f.preimage(box[a], box[w]));
      }
      case Term::Kind::indicator:
        if (box[w].upper == 0) return narrow(box, a, {0, 0});
        return (box[a].lower <= 0 && box[a].upper >= 0) || narrow(box, w, {1, 1});
      case Term::Kind::convex:
        break;
    }
    return visit_convex(box, term);
  }

  bool visit_product(Box& box, int w, int a, int b) {
    const Interval range = outward(box[a] * box[b]);
    if (!narrow(box, w, range)) return false;
    if (box[w].lower <= range.lower && box[w].upper >= range.upper) return true;
    return narrow(box, a, factor_of(box[w], box[b], box[a])) && narrow(box, b, factor_of(box[w], box[a], box[b]));
  }

  bool visit_convex(Box& box, const Term& term) {
    if (term.atom == nullptr) return true;
    const int count = term.arguments.size();
    work_ += 10 * count;
    Interval all = no_interval;
    for (const int j : term.arguments) all = all.hull(box[j]);
    Interval range = outward(term.atom->range(all, count));
    const AtomKind kind = term.atom->kind();
    const bool above_each = kind == AtomKind::largest || kind == AtomKind::log_sum_exp;
    if (above_each || kind == AtomKind::sum_largest) {  // these never fall
      corner_.resize(2 * count);
      const auto at_corner = [&](double sign) {
        constexpr double huge = 1e100;
        double size = 0;
        for (int i = 0; i < count; ++i) {
          const Interval x = box[term.arguments[i]];
          corner_[i] = nearest({-huge, huge}, sign > 0 ? x.upper : x.lower);
          size += above_each ? 0 : std::abs(corner_[i]);
        }
        const double value = term.function(corner_.data(), &corner_[count]);
        return value + sign * rounding * (size + std::abs(value) + (kind == AtomKind::log_sum_exp ? 1 : 0));
      };
      range = {at_corner(-1), at_corner(1)};
    }
    if (!narrow(box, term.result, range)) return false;
    for (int i = 0; i < count && above_each; ++i) {
      if (!narrow(box, term.arguments[i], {-inf, box[term.result].upper})) return false;
    }
    return true;
  }

  const Problem& problem_;
  int rows_;
  SparseRows uses_;  ///< For each column, the rows and then the terms that hold it.
  Array<char> queued_;
  Array<int> queue_;
  Numbers corner_;
  Work& work_;
};

}  // namespace nsdc::detail::global
