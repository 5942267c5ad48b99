#pragma once
// The lifted problem: each nonlinear term of a model has a column of its own, and all that remains is linear.

#include <cstdint>
#include <functional>
#include <span>

#include "nsdc/global/intervals.hpp"
#include "nsdc/global/univariate.hpp"
#include "nsdc/linalg/sparse_rows.hpp"
#include "nsdc/model/atom.hpp"

namespace nsdc::detail::global {

using Entry = SparseRows::Entry;

/// Linear constraints with two sides. Unlike SparseRows they can be changed and removed, as cuts are.
struct Rows {
  Array<int> starts{0};
  Array<Entry> entries;
  Array<Interval> sides;

  [[nodiscard]] int size() const { return sides.size(); }
  [[nodiscard]] std::span<const Entry> operator[](int i) const {
    return {entries.data() + starts[i], entries.data() + starts[i + 1]};
  }

  void add(std::span<const Entry> row, Interval range) {
    for (const Entry& entry : row) entries.push_back(entry);
    starts.push_back(entries.size());
    sides.push_back(range);
  }

  void truncate(int count) {
    entries.resize(starts[count]);
    starts.resize(count + 1);
    sides.resize(count);
  }
};

[[nodiscard]] inline double activity(std::span<const Entry> row, const double* z) {
  double sum = 0;
  for (const Entry& entry : row) sum += entry.value * z[entry.column];
  return sum;
}

[[nodiscard]] inline Interval activity(std::span<const Entry> row, const Box& box) {
  Interval sum{0, 0};
  for (const Entry& entry : row) {
    if (entry.value != 0) sum = sum + scaled(entry.value, box[entry.column]);
  }
  return sum;
}

/// Which halves of the equation w = f matter. Where a smaller w can only help, w >= f is enough.
using Sides = unsigned;
inline constexpr Sides from_below = 1, from_above = 2, both_sides = 3;

/// The sides of an argument that matter to a function that rises (1), falls (-1) or may do either (0).
[[nodiscard]] inline Sides through(Sides sides, double trend) {
  if (sides == 0 || sides == both_sides || trend > 0) return sides;
  return trend < 0 ? both_sides - sides : both_sides;
}

/// Returns the value at a, and writes a subgradient.
using ConvexFunction = std::function<double(const double* a, double* g)>;

/// The equation that ties the column `result` to others.
struct Term {
  enum class Kind : std::uint8_t {
    product,     ///< a b
    quotient,    ///< a / b
    univariate,  ///< f(a); if there is a b, it is binary, and where it is 0, a is `off`.
    convex,      ///< `function` of the `arguments`
    indicator,   ///< 0 or 1, and 0 only where a is.
  };

  Kind kind;
  int result;
  int a = -1;
  int b = -1;
  double off = 0;
  Univariate f = {};
  Array<int> arguments = {};  ///< Of every kind.
  ConvexFunction function = {};
  const Atom* atom = nullptr;  ///< What is known of the function; null if only that it is never negative.
  Sides needed = 0;            ///< By the model itself.
  Sides relaxed = 0;           ///< Those, and the sides that only strengthen the relaxation.
};

/// A row times a column, whose products with all the row's columns exist (Sherali and Adams).
struct RowProduct {
  int row;
  int factor;
  Array<Entry> products;  ///< The row, with each column replaced by that product.
};

/// Columns a, b and c between 0 and 1, and their products.
struct Triangle {
  int a, b, c, ab, ac, bc;
};

enum class Integer : std::uint8_t { no, implied, required };

struct Problem {
  int variables = 0;  ///< The model's own, which are the first columns; 0 if its points are not the model's.
  Box box;
  Array<Integer> integer;
  Rows rows;               ///< The first is the objective, less `offset`.
  Array<char> redundant;   ///< Of each row: whether it only strengthens the relaxation.
  Array<int> definitions;  ///< The rows that define their last column, whose coefficient is -1.
  double offset = 0;
  Array<Term> terms;
  Array<RowProduct> row_products;
  Array<Triangle> triangles;

  [[nodiscard]] int columns() const { return box.size(); }
};

/// The term's function at z. It writes the derivative by each argument.
inline double evaluate(const Term& term, const double* z, Numbers& slopes) {
  const int count = term.arguments.size();
  if (slopes.size() < 2 * count) slopes.resize(2 * count);
  if (term.kind == Term::Kind::convex) {
    for (int i = 0; i < count; ++i) slopes[count + i] = z[term.arguments[i]];
    return term.function(&slopes[count], slopes.data());
  }
  const double a = z[term.a];
  if (term.kind == Term::Kind::univariate) {
    const Line line = term.f.tangent(a);
    slopes[0] = line.slope;
    return line.value;
  }
  if (term.kind == Term::Kind::indicator) return a == 0 ? z[term.result] : 1;
  const double b = z[term.b];
  const bool product = term.kind == Term::Kind::product;
  slopes[0] = product ? b : 1 / b;
  slopes[1] = product ? a : -a / (b * b);
  return product ? a * b : a / b;
}

}  // namespace nsdc::detail::global
