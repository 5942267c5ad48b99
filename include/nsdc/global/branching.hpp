#pragma once
// Where to divide a box: among the fractional integers, or else the arguments of the terms that no cut can mend, by
// what branches on each have gained before (pseudocosts).

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>

#include "nsdc/global/cuts.hpp"
#include "nsdc/global/problem.hpp"
#include "nsdc/global/simplex.hpp"

namespace nsdc::detail::global {

/// One half of a division, as it is needed to learn from it.
struct Branch {
  int column = -1;
  Interval range;
  int record = 0;      ///< Which pseudocost it tells of.
  double measure = 0;  ///< What the gain is taken to be proportional to.
};

/// The half to search first comes first.
using Division = std::array<Branch, 2>;

/// The sides of a term that only a smaller box can make tight.
[[nodiscard]] inline Sides nonconvex_sides(const Term& term, const Box& box) {
  if (term.kind == Term::Kind::convex) return needs_corners(term) ? from_above : 0;
  if (term.kind == Term::Kind::indicator) return 0;
  const int bend = term.kind == Term::Kind::univariate ? term.f.curvature(box[term.a]) : 0;
  return term.relaxed & (bend > 0 ? from_above : bend < 0 ? from_below : both_sides);
}

class Brancher {
 public:
  Brancher(const Problem& problem, Work& work)
      : problem_(problem), records_(kinds * problem.columns()), breaks_(problem.columns()), work_(work) {
    for (const Term& term : problem.terms) {
      if (term.kind == Term::Kind::quotient) breaks_[term.b] = 1;
      if (term.kind == Term::Kind::univariate && term.f.breaks_at_zero()) breaks_[term.a] = 1;
    }
  }

  void learn(const Branch& branch, double gain) {
    if (!(branch.measure > 0) || !std::isfinite(gain / branch.measure)) return;
    for (Record* record : {&records_[branch.record], &overall_[branch.record % kinds]}) {
      record->sum += gain / branch.measure;
      ++record->count;
    }
  }

  /// Nothing if z is whole where it must be, and violates no nonconvex side whose arguments can be divided.
  [[nodiscard]] std::optional<Division> choose(const Box& box, const Box& root, const Numbers& z, const Simplex& lp,
                                               double gap) {
    work_ += 4 * box.size();
    if (std::optional<Division> division = among_integers(box, z)) return division;
    share_violations(box, root, z, lp);
    const std::optional<Division> division = among_arguments(box, z, gap);
    if (!division || problem_.integer[(*division)[0].column] != Integer::no) return division;
    // Dividing the model's integers must end, while a column that they determine may never close, as near a pole.
    int widest = -1;
    bool determined = true;
    for (int j = 0; j < problem_.variables; ++j) {
      if (is_fixed(box[j])) continue;
      const bool finite = problem_.integer[j] != Integer::no && is_bounded(box[j]);
      if (finite && (widest < 0 || width(box[j]) > width(box[widest]))) widest = j;
      determined = determined && finite;
    }
    const bool endless = determined || !is_bounded(box[(*division)[0].column]);
    return widest >= 0 && endless ? divide(widest, box[widest], z[widest], 0) : division;
  }

  /// For a relaxation that tells nothing: the relatively widest of the integers and the arguments.
  [[nodiscard]] std::optional<Division> widest(const Box& box, const Box& root, const Numbers& z) const {
    int chosen = -1;
    double best = 0;
    const auto consider = [&](int j) {
      if (const double share = relative_width(box, root, j); share > best && is_divisible(box[j]))
        best = share, chosen = j;
    };
    for (int j = 0; j < box.size(); ++j) {
      if (problem_.integer[j] == Integer::required) consider(j);
    }
    for (const Term& term : problem_.terms) {
      for (const int j : term.arguments) {
        if (term.relaxed != 0) consider(j);
      }
    }
    return chosen < 0 ? std::nullopt : std::optional(divide(chosen, box[chosen], z[chosen], 0));
  }

 private:
  static constexpr int down = 0, up = 1, spatial = 2, kinds = 3;
  static constexpr double furthest = 1e9;  ///< An infinite side is not pursued beyond this.

  struct Record {
    double sum = 0;
    double count = 0;
  };

  [[nodiscard]] double pseudocost(int j, int kind) const {
    const Record &own = records_[kinds * j + kind], &all = overall_[kind];
    const double usual = all.sum > 0 ? all.sum / all.count : 1;
    const double prior = kind == spatial ? 1 : 0.1;  // how many branches the usual gain counts for
    return (own.sum + prior * usual) / (own.count + prior);
  }

  [[nodiscard]] static bool is_divisible(Interval x) {
    constexpr double least_share = 1e-9, least_width = 1e-12;
    return is_bounded(x) ? width(x) > least_share * extent(x) + least_width : std::abs(nearest(x, 0)) < furthest;
  }

  [[nodiscard]] static double relative_width(const Box& box, const Box& root, int j) {
    if (!is_bounded(box[j])) return 2;
    return width(box[j]) /
           (is_bounded(root[j]) ? std::max(width(root[j]), width(box[j])) : 1 + extent(box[j]) + width(box[j]));
  }

  [[nodiscard]] std::optional<Division> among_integers(const Box& box, const Numbers& z) {
    scores_.assign(box.size(), 0);
    for (int j = 0; j < box.size(); ++j) {
      if (problem_.integer[j] == Integer::required) scores_[j] = nearest(box[j], z[j]);
    }
    for (const Term& term : problem_.terms) {
      if (term.kind != Term::Kind::indicator) break;  // they come first
      // With no bound on its argument an indicator stays at 0, and the size of the argument must stand for it.
      const double size = std::abs(z[term.a]);
      if (scores_[term.result] < integrality && !is_fixed(box[term.result]))
        scores_[term.result] = size / (2 + 2 * size);
    }
    int chosen = -1;
    double best = 0;
    for (int j = 0; j < box.size(); ++j) {
      const double part = scores_[j] - std::floor(scores_[j]);
      if (part < integrality || part > 1 - integrality || std::abs(scores_[j]) > furthest) continue;
      const double score = part * pseudocost(j, down) * (1 - part) * pseudocost(j, up);
      if (score > best || chosen < 0) best = score, chosen = j;
    }
    if (chosen < 0) return std::nullopt;
    constexpr double upwards_from = 0.3;  // rounding up settles more, so a dive prefers it
    const double floor = std::floor(scores_[chosen]), part = scores_[chosen] - floor;
    const Branch lower{chosen, {-inf, floor}, kinds * chosen + down, part};
    const Branch upper{chosen, {floor + 1, inf}, kinds * chosen + up, 1 - part};
    return part < upwards_from ? Division{lower, upper} : Division{upper, lower};
  }

  /// Shares each nonconvex violation out among the term's arguments, the relatively wider the more: in `scores_`
  /// relative to the term's range, and in `priced_` by what it costs the bound, as the multipliers tell.
  void share_violations(const Box& box, const Box& root, const Numbers& z, const Simplex& lp) {
    constexpr double negligible = 1e-10;
    prices_.assign(box.size(), 0);
    const auto charge = [&](int i, double y) {
      for (const auto [j, value] : lp.rows[i]) prices_[j] += std::abs(y * value);
    };
    charge(0, 1);
    lp.for_each_multiplier(charge);
    scores_.assign(box.size(), 0);
    priced_.assign(box.size(), 0);
    for (const Term& term : problem_.terms) {
      if (term.relaxed == 0 || (term.kind == Term::Kind::convex && !needs_corners(term))) continue;
      const int w = term.result;
      const double excess = evaluate(term, z.data(), slopes_) - z[w], own = 1 + std::abs(z[w]);
      const Sides violated = std::isfinite(excess) ? excess > 0 ? from_below : from_above : both_sides;
      if (std::abs(excess) <= negligible * own || (nonconvex_sides(term, box) & violated) == 0) continue;
      const double size = std::isfinite(excess) ? std::abs(excess) : own;
      double widths = 0;
      for (const int j : term.arguments) widths += is_divisible(box[j]) ? relative_width(box, root, j) : 0;
      for (const int j : term.arguments) {
        const double part = is_divisible(box[j]) ? size * relative_width(box, root, j) / widths : 0;
        scores_[j] += part / (size + (is_bounded(root[w]) ? width(root[w]) : own));
        priced_[j] += part * prices_[w];
      }
    }
    work_ += 40 * problem_.terms.size();
  }

  [[nodiscard]] std::optional<Division> among_arguments(const Box& box, const Numbers& z, double gap) const {
    constexpr double unpriced_share = 0.1;  // for multipliers say nothing where the bound is flat
    constexpr double unbounded_first = 100;
    const double total = std::accumulate(scores_.begin(), scores_.end(), 0.0);
    // Violations that cost far less than the gap do not explain it.
    const double total_priced = std::max(std::accumulate(priced_.begin(), priced_.end(), 0.0), gap < inf ? gap : 0);
    int chosen = -1;
    double best = 0, measure = 0;
    for (int j = 0; j < box.size(); ++j) {
      if (scores_[j] == 0) continue;
      const double own =
          total_priced > 0 ? priced_[j] + unpriced_share * total_priced * scores_[j] / total : scores_[j];
      const double score = own * pseudocost(j, spatial) * (is_bounded(box[j]) ? 1 : unbounded_first);
      if (score > best || chosen < 0) best = score, chosen = j, measure = total_priced > 0 ? own : 0;
    }
    return chosen < 0 ? std::nullopt : std::optional(divide(chosen, box[chosen], z[chosen], measure));
  }

  [[nodiscard]] Division divide(int j, Interval x, double at, double measure) const {
    constexpr double pull = 0.5;  // towards the middle: a point near an end would leave one half much as it was
    constexpr double stride = 4;  // outwards, relative to the finite end
    at = nearest(x, at);
    double point = 0;
    if (is_bounded(x)) {
      point = at + pull * ((x.lower + x.upper) / 2 - at);
    } else if (!straddles_zero(x)) {
      const double end = nearest(x, 0);
      point = end + sign_of(x) * stride * (1 + std::abs(end));
    }
    if (breaks_[j] && straddles_zero(x)) point = 0;
    const bool whole = problem_.integer[j] != Integer::no;
    if (whole) point = std::min(std::floor(point), x.upper - 1);
    const Branch lower{j, {-inf, point}, kinds * j + spatial, measure};
    const Branch upper{j, {whole ? point + 1 : point, inf}, kinds * j + spatial, measure};
    const bool lower_first = is_bounded(x) ? at <= point : x.lower > -inf;
    return lower_first ? Division{lower, upper} : Division{upper, lower};
  }

  const Problem& problem_;
  Array<Record> records_;
  Array<Record> overall_ = Array<Record>(kinds);
  Array<char> breaks_;  ///< Of each column: whether a term has a kink or a pole where it is 0.
  Numbers scores_;
  Numbers priced_;
  Numbers prices_;
  Numbers slopes_;
  Work& work_;
};

}  // namespace nsdc::detail::global
