#pragma once
// The linear inequalities that hold in a box and that a point of the relaxation violates.

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>

#include "nsdc/global/basis.hpp"
#include "nsdc/global/problem.hpp"

namespace nsdc::detail::global {

/// A convex function of more arguments than this is not bounded from above by its values at the corners of a box.
inline constexpr int most_corner_arguments = 10;

/// Whether such corners are all that is known of the term's upper side.
[[nodiscard]] inline bool needs_corners(const Term& term) {
  if (term.kind != Term::Kind::convex || term.atom == nullptr || (term.relaxed & from_above) == 0) return false;
  const AtomKind kind = term.atom->kind();  // the upper sides of these are expanded into other terms
  return kind != AtomKind::log_sum_exp && kind != AtomKind::quad_over_lin && kind != AtomKind::largest &&
         kind != AtomKind::sum_largest;
}

class Separator {
 public:
  Separator(const Problem& problem, Work& work) : problem_(problem), work_(work) {}

  /// Adds the cuts that z violates by more than `share` of the size of their terms, and returns their number.
  int separate(const Box& box, const Numbers& z, double share, Rows& rows) {
    box_ = &box;
    rows_ = &rows;
    share_ = share;
    z_ = z;
    for (int j = 0; j < z.size(); ++j) z_[j] = nearest(box[j], z[j]);
    const int before = rows.size();
    for (const Term& term : problem_.terms) cut_term(term);
    for (const RowProduct& product : problem_.row_products) cut_row_product(product);
    cut_triangles();
    work_ += 25 * problem_.terms.size() + 30 * (rows.size() - before);
    return rows.size() - before;
  }

 private:
  [[nodiscard]] Interval bounds(int j) const { return (*box_)[j]; }

  /// Offers cut_ >= least, where rounding may have cost `size` times its unit.
  void offer(double least, double size) {
    constexpr double negligible = 1e-11, largest = 1e20;
    double level = 0, terms = 0;
    for (const auto [j, value] : cut_) {
      level += value * z_[j];
      terms += std::abs(value * z_[j]);
    }
    least -= rounding * size;
    if (least - level > share_ * terms + negligible && size < largest) rows_->add(cut_, {least, inf});
  }

  void offer(std::initializer_list<Entry> entries, double least, double size) {
    cut_.clear();
    for (const Entry& entry : entries) cut_.push_back(entry);
    offer(least, size);
  }

  void cut_term(const Term& term) {
    const int w = term.result, a = term.a, b = term.b;
    switch (term.kind) {
      case Term::Kind::product:
        return cut_product(w, a, b, term.relaxed);
      case Term::Kind::quotient:
        return cut_product(a, w, b, through(term.relaxed, -sign_of(bounds(b))));
      case Term::Kind::indicator:
        if (bounds(a).upper < inf) offer({{w, std::max(bounds(a).upper, 0.0)}, {a, -1}}, 0, 0);
        if (bounds(a).lower > -inf) offer({{w, std::max(-bounds(a).lower, 0.0)}, {a, 1}}, 0, 0);
        return;
      case Term::Kind::univariate:
        if ((term.relaxed & from_below) != 0) cut_univariate(term, 1);
        if ((term.relaxed & from_above) != 0) cut_univariate(term, -1);
        return;
      case Term::Kind::convex:
        if ((term.relaxed & from_below) != 0) cut_by_tangent(term);
        if (needs_corners(term)) cut_by_corners(term);
    }
  }

  /// McCormick's: (a - p)(b - q) has one sign in the box for each corner (p, q).
  void cut_product(int w, int a, int b, Sides sides) {
    const double sign = z_[w] < z_[a] * z_[b] ? 1 : -1;
    if ((sides & (sign > 0 ? from_below : from_above)) == 0) return;
    const Interval x = bounds(a), y = bounds(b);
    const auto loss = [&](double p, double q) { return std::isfinite(p + q) ? sign * (z_[a] - p) * (z_[b] - q) : inf; };
    const double first = sign > 0 ? y.lower : y.upper, second = sign > 0 ? y.upper : y.lower;
    const bool lower = loss(x.lower, first) <= loss(x.upper, second);
    const double p = lower ? x.lower : x.upper, q = lower ? first : second;
    if (std::isfinite(p + q)) {
      offer({{w, sign}, {a, -sign * q}, {b, -sign * p}}, -sign * p * q, std::abs(p * q));
    } else if (is_fixed(x) || is_fixed(y)) {
      offer({{w, sign}, is_fixed(x) ? Entry{b, -sign * x.lower} : Entry{a, -sign * y.lower}}, 0, 0);
    }
  }

  /// sign * w is at least a line.
  void cut_univariate(const Term& term, double sign) {
    const Interval x = bounds(term.a);
    const double t = z_[term.a], w = sign * z_[term.result];
    const bool whole = problem_.integer[term.a] != Integer::no;
    const double on = term.b >= 0 && !is_fixed(bounds(term.b)) ? z_[term.b] : 1;
    if (on == 1 && !whole && sign * term.f(t) <= w) return;
    work_ += 40 + term.f.extra_work();
    std::optional<Line> line;
    if (sign * term.f.curvature(x) > 0) {
      // The perspective of Frangioni and Gentile: the tangent where the argument would be if it were on.
      const double point = on < 1 && on > 0 ? nearest(x, term.off + (t - term.off) / on) : t, floor = std::floor(point);
      line = whole && floor + 1 <= x.upper && !is_whole(point) ? term.f.chord(sign, {floor, floor + 1})
                                                               : term.f.separating_tangent(sign, x, point, w);
      if (!line->finite()) return;
    } else if (line = term.f.below(sign, x, t); !line) {
      return;
    }
    const double intercept = line->at(0), size = std::abs(line->value) + std::abs(line->slope * line->point);
    const double lift = on < 1 ? sign * term.f(term.off) - line->at(term.off) : 0;  // of the line, where it is off
    if (!(lift > 0 && lift < inf)) return offer({{term.result, sign}, {term.a, -line->slope}}, intercept, size);
    offer({{term.result, sign}, {term.a, -line->slope}, {term.b, lift}}, intercept + lift,
          size + lift + std::abs(line->slope * term.off));
  }

  /// Where the function is not finite at z, the tangent is taken ever nearer to it from inside the box.
  void cut_by_tangent(const Term& term) {
    constexpr int most_trials = 8;
    const int count = term.arguments.size(), before = rows_->size();
    point_.resize(count);
    slopes_.resize(count);
    double inwards = 0;
    for (int trial = 0; trial < most_trials && rows_->size() == before; ++trial) {
      for (int i = 0; i < count; ++i) {
        const double own = z_[term.arguments[i]];
        const Interval nearby = intersection(bounds(term.arguments[i]), {own - 1, own + 1});
        point_[i] = own + inwards * ((nearby.lower + nearby.upper) / 2 - own);
      }
      double least = term.function(point_.data(), slopes_.data()), size = std::abs(least);
      work_ += 20 + count * (term.atom ? 10 : count / 2);
      if (std::isfinite(least) && all_finite(slopes_)) {
        cut_.assign(1, {term.result, 1});
        for (int i = 0; i < count; ++i) {
          if (slopes_[i] != 0) cut_.push_back({term.arguments[i], -slopes_[i]});
          least -= slopes_[i] * point_[i];
          size += std::abs(slopes_[i] * point_[i]);
        }
        offer(least, size);
        if (trial == 0) return;
      }
      inwards = trial == 0 ? 1 : inwards / 10;
    }
  }

  /// A convex function less a linear one is largest at a corner. The slopes are the mean ones along the edges.
  void cut_by_corners(const Term& term) {
    const int count = term.arguments.size();
    if (count > most_corner_arguments) return;
    for (const int j : term.arguments) {
      if (!is_bounded(bounds(j))) return;
    }
    if (evaluate(term, z_.data(), slopes_) >= z_[term.result]) return;
    const int corners = 1 << count;
    const auto is_upper = [](int corner, int i) { return (corner >> i & 1) != 0; };
    const auto end = [&](int corner, int i) {
      return is_upper(corner, i) ? bounds(term.arguments[i]).upper : bounds(term.arguments[i]).lower;
    };
    point_.resize(count);
    values_.resize(corners);
    cut_.clear();
    for (const int j : term.arguments) cut_.push_back({j, 0});
    for (int corner = 0; corner < corners; ++corner) {
      for (int i = 0; i < count; ++i) point_[i] = end(corner, i);
      values_[corner] = term.function(point_.data(), slopes_.data());
      for (int i = 0; i < count; ++i) cut_[i].value += is_upper(corner, i) ? values_[corner] : -values_[corner];
    }
    work_ += Work{50} * corners * count;
    if (!all_finite(values_)) return;
    for (Entry& e : cut_) e.value = is_fixed(bounds(e.column)) ? 0 : 2 * e.value / (corners * width(bounds(e.column)));
    double most = -inf, size = 0;
    for (int corner = 0; corner < corners; ++corner) {
      double rest = values_[corner], terms = std::abs(rest);
      for (int i = 0; i < count; ++i) {
        rest -= cut_[i].value * end(corner, i);
        terms += std::abs(cut_[i].value * end(corner, i));
      }
      most = std::max(most, rest);
      size = std::max(size, terms);
    }
    cut_.push_back({term.result, -1});
    offer(-most, size);
  }

  /// The slack of a row times the distance of the factor from a bound is never negative.
  void cut_row_product(const RowProduct& product) {
    const auto row = problem_.rows[product.row];
    const Interval sides = problem_.rows.sides[product.row], x = bounds(product.factor);
    const double level = activity(row, z_.data()), lifted = activity(product.products, z_.data());
    work_ += 10 + 2 * std::ssize(row);
    for (const double of_row : {1.0, -1.0}) {
      for (const double of_factor : {1.0, -1.0}) {
        const double b = of_row > 0 ? sides.lower : sides.upper, p = of_factor > 0 ? x.lower : x.upper;
        const double sign = of_row * of_factor;
        if (!std::isfinite(b + p) || sign * (lifted - p * level - b * (z_[product.factor] - p)) >= 0) continue;
        cut_.assign(1, {product.factor, -sign * b});
        double size = std::abs(b * p);
        for (const auto [j, value] : product.products) cut_.push_back({j, sign * value});
        for (const auto [j, value] : row) {
          if (p == 0) break;
          cut_.push_back({j, -sign * p * value});
          size += std::abs(p * value * z_[j]);
        }
        offer(-sign * b * p, size);
      }
    }
  }

  /// The triangle inequalities of Padberg, "The Boolean quadric polytope", the most violated first.
  void cut_triangles() {
    constexpr double worthwhile = 0.02;
    violated_.clear();
    for (int k = 0; k < problem_.triangles.size(); ++k) {
      const auto [a, b, c, ab, ac, bc] = problem_.triangles[k];
      const double pairs = z_[ab] + z_[ac] + z_[bc];
      int form = 0;
      for (const double excess : {z_[a] + z_[b] + z_[c] - pairs - 1, pairs - 2 * z_[bc] - z_[a],
                                  pairs - 2 * z_[ac] - z_[b], pairs - 2 * z_[ab] - z_[c]}) {
        if (excess > worthwhile) violated_.push_back({4 * k + form, -excess});
        ++form;
      }
    }
    work_ += 8 * problem_.triangles.size() + 30 * violated_.size();
    sort_by_value(violated_);
    violated_.resize(std::min(violated_.size(), 2 * problem_.variables));
    for (const Entry& chosen : violated_) {
      const auto [a, b, c, ab, ac, bc] = problem_.triangles[chosen.column / 4];
      const int form = chosen.column % 4;
      if (form == 0) offer({{ab, 1}, {ac, 1}, {bc, 1}, {a, -1}, {b, -1}, {c, -1}}, -1, 0);
      if (form == 1) offer({{a, 1}, {bc, 1}, {ab, -1}, {ac, -1}}, 0, 0);
      if (form == 2) offer({{b, 1}, {ac, 1}, {ab, -1}, {bc, -1}}, 0, 0);
      if (form == 3) offer({{c, 1}, {ab, 1}, {ac, -1}, {bc, -1}}, 0, 0);
    }
  }

  const Problem& problem_;
  Work& work_;
  const Box* box_ = nullptr;
  Rows* rows_ = nullptr;
  double share_ = 0;
  Numbers z_;
  Numbers point_;
  Numbers slopes_;
  Numbers values_;
  Array<Entry> cut_;
  Array<Entry> violated_;
};

}  // namespace nsdc::detail::global
