#pragma once
// Restates the quadratic part of a form so that its curvature shows: the DC split.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/algebra.hpp"
#include "nsdc/global/quadratic.hpp"
#include "nsdc/linalg/dense_matrix.hpp"

namespace nsdc::detail::global {

struct Restatement {
  /// A sum of products less the same as a sum of squares, which is 0 but for the error.
  struct Identity {
    Form difference;
    double error;
  };

  Form form;
  Array<Identity> identities;
  /// Convex parts that stay whole, each with a new column.
  Array<Term> wholes;
};

class SquareFinder {
 public:
  /// `indicators` has, for some columns, a binary one that is 0 only where they are, and else -1.
  SquareFinder(Algebra& algebra, const Array<int>& indicators, int most_columns, Run& run)
      : algebra_(algebra), indicators_(indicators), most_columns_(most_columns), run_(run) {}

  /// Unless the sides are `final`, others may be asked for later. Nothing if the form is too large, or the run is
  /// stopped.
  [[nodiscard]] std::optional<Restatement> restate(Form form, Sides sides, bool final) {
    const bool expand = is_tall(form);
    const auto is_mixed = [&](Entry e) {
      const Definition& d = algebra_.definitions[e.column];
      return d.kind == Algebra::Kind::quadratic || (d.is_pair() && !d.is_square());
    };
    if (!expand && std::ranges::none_of(form.entries, is_mixed)) return Restatement{std::move(form), {}, {}};
    const std::optional<QuadraticPart> part = quadratic_part(algebra_, form, expand, most_columns_, run_);
    if (!part) return std::nullopt;
    out_ = {part->rest, {}, {}};
    const int n = part->q.order;
    Array<char> seen(n);
    for (int first = 0; first < n; ++first) {
      if (std::exchange(seen[first], 1)) continue;
      Array<int> block{first};
      for (int k = 0; k < block.size(); ++k) {
        for (int i = 0; i < n; ++i) {
          if (part->q[block[k]][i] != 0 && !std::exchange(seen[i], 1)) block.push_back(i);
        }
      }
      columns_.clear();
      for (const int place : block) columns_.push_back(part->columns[place]);
      sign_ = sides == from_above ? -1 : 1;
      restate_block(part->q.part(block, sign_), sides != both_sides, final);
    }
    algebra_.tidy(out_.form);
    if (run_.stopped()) return std::nullopt;
    return std::move(out_);
  }

 private:
  [[nodiscard]] bool has_indicator(int j) const { return j < indicators_.size() && indicators_[j] >= 0; }

  /// Whether the form squares many more linear forms than they have columns, as least squares on a long table does.
  [[nodiscard]] bool is_tall(const Form& form) const {
    constexpr int few = 20;
    if (form.entries.size() <= few) return false;
    Array<char> seen(algebra_.size());
    int squares = 0, columns = 0;
    for (const Entry& entry : form.entries) {
      if (!is_squared_form(algebra_, entry.column)) continue;
      ++squares;
      for (const Entry& used : algebra_.definitions[algebra_.definitions[entry.column].entries[0].column].entries)
        columns += std::exchange(seen[used.column], 1) ? 0 : 1;
    }
    return squares > columns + few;
  }

  void restate_block(const Symmetric& q, bool one_sided, bool final) {
    constexpr int most_products = 1000;  // beyond, the products make the relaxation slower than they make it tight
    constexpr int few_columns = 12;
    const int n = q.order;
    int products = 0, diagonal = 0;
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < j; ++i) products += q[j][i] != 0 ? 1 : 0;
      diagonal += q[j][j] != 0 ? 1 : 0;
    }
    if (n == 1 || (diagonal == 0 && products <= most_products)) return add_products(q, out_.form);
    std::optional<Array<Square>> squares = cholesky_squares(q, run_, n);
    if (squares && one_sided) {
      const auto indicated = [&](int j) { return has_indicator(j); };
      if (final && 2 * std::ranges::count_if(columns_, indicated) > n && add_with_diagonal(q)) return;
      return add_squares(*squares, 1, out_.form);
    }
    double sign = 1;
    if (!squares) squares = cholesky_squares(q.part(sequence(n), sign = -1), run_, n);
    const bool semidefinite = squares.has_value();
    if (!squares) squares = spectral_squares(q.part(sequence(n), sign = 1), run_);
    if (!squares) return add_products(q, out_.form);

    // With few concave directions, branching on them beats branching on the columns. Otherwise the products are the
    // tighter, and the squares are worth having beside them only if they are mostly on their convex side.
    const auto concave =
        static_cast<int>(std::ranges::count_if(*squares, [&](const Square& s) { return sign * s.weight < 0; }));
    const bool few = one_sided && (semidefinite ? 2 * concave <= n : n > few_columns && 4 * concave <= n);
    if (few || products > most_products) return add_squares(*squares, sign, out_.form);
    add_products(q, out_.form);
    if (one_sided ? 2 * concave >= squares->size() : !semidefinite) return;
    Form identity;
    add_products(q, identity);
    add_squares(*squares, -sign, identity);
    algebra_.tidy(identity);
    double size = 1;
    for (const int j : columns_) size += is_bounded(algebra_.ranges[j]) ? std::pow(extent(algebra_.ranges[j]), 2) : 0;
    out_.identities.push_back({std::move(identity), n * rounding * largest_magnitude(q.entries) * size});
  }

  void add_products(const Symmetric& q, Form& sum) {
    for (int j = 0; j < q.order; ++j) {
      for (int i = 0; i <= j; ++i) {
        if (q[j][i] == 0) continue;
        const int product = algebra_.monomial({{columns_[i], 1}, {columns_[j], 1}});
        sum.entries.push_back({product, sign_ * (i == j ? 1 : 2) * q[j][i]});
      }
    }
  }

  void add_squares(const Array<Square>& squares, double sign, Form& sum) {
    for (const Square& square : squares) {
      Form along;
      for (int i = 0; i < columns_.size(); ++i) along.entries.push_back({columns_[i], square.direction[i]});
      sum.add(algebra_.power(std::move(along), 2), sign_ * sign * square.weight);
    }
  }

  /// A convex form as the squares of single columns, whose perspectives are strong, and the leading squares of what is
  /// left. The rest stays whole: where few columns are not zero, few tangents describe it.
  bool add_with_diagonal(Symmetric q) {
    constexpr double leading_share = 0.01;  // of the diagonal of the form
    const int n = q.order;
    const Numbers units = q.equilibrate(), d = largest_diagonal(q, run_);
    for (int j = 0; j < n; ++j) q[j][j] -= d[j];
    const std::optional<Array<Square>> squares = spectral_squares(q, run_);
    if (!squares || d[0] == 0) return false;
    Array<Square> leading;
    Symmetric tail(n);
    for (Square square : *squares) {
      for (int j = 0; j < n; ++j) square.direction[j] *= units[j];
      if (square.weight > leading_share * n) {
        leading.push_back(square);
      } else if (square.weight > 0) {
        for (int j = 0; j < n; ++j)
          add_row(tail[j], square.weight * square.direction[j], square.direction.data(), 0, n);
      }
    }
    add_squares(leading, 1, out_.form);
    for (int j = 0; j < n; ++j)
      out_.form.entries.push_back({algebra_.monomial({{columns_[j], 2}}), sign_ * d[j] * units[j] * units[j]});
    const int whole = algebra_.variable(nonnegative);
    out_.form.entries.push_back({whole, sign_});
    const auto function = [tail](const double* a, double* g) {
      std::fill_n(g, tail.order, 0.0);
      add_columns(tail[0], tail.order, tail.order, a, g);
      for (int j = 0; j < tail.order; ++j) g[j] *= 2;
      return inner(a, g, tail.order) / 2;
    };
    out_.wholes.push_back({.kind = Term::Kind::convex, .result = whole, .arguments = columns_, .function = function});
    return true;
  }

  Algebra& algebra_;
  const Array<int>& indicators_;
  int most_columns_;
  Run& run_;
  Restatement out_;
  Array<int> columns_;  ///< Of the block at hand, whose matrix has been multiplied by `sign_`.
  double sign_ = 1;
};

}  // namespace nsdc::detail::global
