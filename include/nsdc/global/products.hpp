#pragma once
// Finds the products that a problem has all the columns for: of rows with columns, and among triples of columns.

#include <algorithm>
#include <utility>

#include "nsdc/global/problem.hpp"

namespace nsdc::detail::global {

class ProductTable {
 public:
  explicit ProductTable(const Problem& problem) : partners_(problem.columns()) {
    const auto note = [&](int a, int b, int product) {
      partners_[a].push_back({b, product});
      if (a != b) partners_[b].push_back({a, product});
    };
    for (const Term& term : problem.terms) {
      if (term.kind == Term::Kind::product) note(term.a, term.b, term.result);
      if (term.kind == Term::Kind::quotient) note(term.result, term.b, term.a);
      if (term.kind == Term::Kind::univariate && term.f.is_power(2)) note(term.a, term.a, term.result);
    }
    for (int j = 0; j < problem.columns(); ++j) {
      const bool binary = problem.integer[j] != Integer::no && is_unit(problem.box[j]);
      if (binary && !partners_[j].empty()) note(j, j, j);
    }
  }

  /// An equation times a column is a row; an inequality gives cuts that depend on the column's bounds.
  void multiply_rows(Problem& problem) const {
    const int rows = problem.rows.size();
    for (int i = 1; i < rows; ++i) {
      if (problem.rows[i].size() < 2) continue;
      const Interval sides = problem.rows.sides[i];
      for (const Partner& partner : partners_[problem.rows[i][0].column]) {
        RowProduct found{i, partner.column, {}};
        for (const auto [j, value] : problem.rows[i]) {
          const int column = product(j, partner.column);
          if (column < 0) break;
          found.products.push_back({column, value});
        }
        if (found.products.size() < std::ssize(problem.rows[i])) continue;
        if (!is_fixed(sides)) {
          problem.row_products.push_back(std::move(found));
          continue;
        }
        SparseRows merged;
        merged.add(found.products, 1);
        merged.add(partner.column, -sides.lower);
        merged.end_row();
        problem.rows.add(merged.row(0), {0, 0});
        problem.redundant.push_back(1);
      }
    }
  }

  void find_triangles(Problem& problem) const {
    constexpr int most = 20'000;
    for (int a = 0; a < problem.columns() && problem.triangles.size() < most; ++a) {
      if (!is_unit(problem.box[a])) continue;
      for (const auto [b, ab] : partners_[a]) {
        if (b <= a || !is_unit(problem.box[b])) continue;
        for (const auto [c, ac] : partners_[a]) {
          const int bc = c > b && is_unit(problem.box[c]) ? product(b, c) : -1;
          if (bc >= 0) problem.triangles.push_back({a, b, c, ab, ac, bc});
        }
      }
    }
  }

 private:
  struct Partner {
    int column;
    int product;
  };

  [[nodiscard]] static bool is_unit(Interval range) { return range.lower == 0 && range.upper == 1; }

  [[nodiscard]] int product(int a, int b) const {
    for (const Partner& partner : partners_[a]) {
      if (partner.column == b) return partner.product;
    }
    return -1;
  }

  Array<Array<Partner>> partners_;
};

/// Ties each power of an unbounded column to the next lower one. Only so can the relaxation see that the highest power
/// of a polynomial outgrows the others.
inline void relate_powers(Problem& problem) {
  const auto is_power = [&](const Term& term) {
    return term.kind == Term::Kind::univariate && term.f.kind == Univariate::Kind::power && term.f.exponent > 1 &&
           !is_bounded(problem.box[term.a]);
  };
  Array<int> powers = sequence(problem.terms.size());
  std::erase_if(powers, [&](int k) { return !is_power(problem.terms[k]); });
  for (const int k : powers) {
    const int base = problem.terms[k].a, result = problem.terms[k].result;
    const double q = problem.terms[k].f.exponent;
    int lower = -1;
    double p = 0;
    for (const int other : powers) {
      const Term& term = problem.terms[other];
      if (term.a == base && term.f.exponent < q && term.f.exponent > p) p = term.f.exponent, lower = term.result;
    }
    if (lower < 0) continue;
    if (problem.box[base].lower >= 0 || (is_whole(p / 2) && is_whole(q / 2))) {
      problem.terms.push_back({.kind = Term::Kind::univariate,
                               .result = result,
                               .a = lower,
                               .f = {.exponent = q / p},
                               .arguments = {lower},
                               .relaxed = from_below});
    } else if (q == p + 1) {
      problem.terms.push_back({.kind = Term::Kind::product,
                               .result = result,
                               .a = lower,
                               .b = base,
                               .arguments = {lower, base},
                               .relaxed = both_sides});
    }
  }
}

}  // namespace nsdc::detail::global
