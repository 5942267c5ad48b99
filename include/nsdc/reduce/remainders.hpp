#pragma once
// Convex bounds, exact at a point, on what is neither convex nor concave: products, sines and quotients.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>

#include "nsdc/model/atoms/curves.hpp"
#include "nsdc/model/atoms/piecewise.hpp"
#include "nsdc/reduce/columns.hpp"

namespace nsdc::detail {

/// The sign by which a model is convex.
enum class Side : std::int8_t { lower = -1, upper = 1 };

[[nodiscard]] inline Side opposite(Side side) { return side == Side::upper ? Side::lower : Side::upper; }
[[nodiscard]] inline Side times(double slope, Side side) { return slope < 0 ? opposite(side) : side; }

/// The two models of an operand, which are one object if it is affine, and its values at the point.
struct OperandModels {
  const AffineRows& upper;
  const AffineRows& lower;
  const double* at;

  [[nodiscard]] int size() const { return upper.size(); }
  [[nodiscard]] bool is_affine() const { return &upper == &lower; }
  [[nodiscard]] const AffineRows& on(Side side) const { return side == Side::upper ? upper : lower; }
};

[[nodiscard]] inline AffineRows maximum_of(const AffineRows& a, const AffineRows& b, Columns& columns) {
  // The linear one is used twice, so of two the shorter.
  const bool b_is_base = !columns.has_terms(b) && (b.a.entries() <= a.a.entries() || columns.has_terms(a));
  if (b_is_base || !columns.has_terms(a)) {
    const AffineRows& base = b_is_base ? b : a;
    return columns.declare(Column::term, a.size(), shared((b_is_base ? a : b).plus(base, -1)), KinkAtom::pos())
        .plus(base);
  }
  AffineRows pairs;
  for (int i = 0; i < 2 * a.size(); ++i) pairs.append(i % 2 == 0 ? a : b, i / 2);
  return columns.declare(Column::term, a.size(), shared(std::move(pairs)), Largest::atom());
}

/// At least the square of something that lies between `change(Side::lower)` and `change(Side::upper)`.
template <class Change>
[[nodiscard]] AffineRows square_between(const Change& change, bool affine, Columns& columns) {
  AffineRows size = change(Side::upper);
  if (!affine) size = maximum_of(size, change(Side::lower).mapped(-1), columns);
  const int count = size.size();
  return columns.declare(Column::term, count, shared(std::move(size)), KinkAtom::square());
}

/// da^2, half of which bounds a sine less its tangent.
[[nodiscard]] inline AffineRows squared_change(const OperandModels& a, Columns& columns) {
  const auto change = [&](Side side) { return a.on(side).plus(AffineRows::constant(a.at, a.size()), -1); };
  return square_between(change, a.is_affine(), columns);
}

/// a b less its tangent is da db, which lies between -(s da - db / s)^2 / 4 and (s da + db / s)^2 / 4 for any s. It
/// is chosen so that a change of either factor by its own size costs the same.
[[nodiscard]] inline AffineRows product_remainder(const OperandModels& a, const OperandModels& b, Side side,
                                                  Columns& columns) {
  // A factor near 0 counts as this share of the largest of its kind, or else it could hardly move.
  constexpr double least_share = 0.1;
  double a_least = 0, b_least = 0;
  for (int i = 0; i < a.size(); ++i) {
    a_least = std::max(a_least, least_share * std::abs(a.at[i]));
    b_least = std::max(b_least, least_share * std::abs(b.at[i]));
  }
  const auto change = [&](Side its_side) {
    AffineRows rows;
    for (int i = 0; i < a.size(); ++i) {
      const double ratio = std::max(std::abs(b.at[i]), b_least) / std::max(std::abs(a.at[i]), a_least);
      const double s = a_least > 0 && b_least > 0 ? std::sqrt(ratio) : 1;
      const double of_a = s / 2, of_b = static_cast<int>(side) / (2 * s);
      rows.add(a.on(its_side), i, of_a);
      rows.append(b.on(times(of_b, its_side)), i, of_b, -of_a * a.at[i] - of_b * b.at[i]);
    }
    return rows;
  };
  return square_between(change, a.is_affine() && b.is_affine(), columns);
}

/// 1 / a on the branch that holds the point. That is its own model on one side. On the other it has a tangent, and
/// `holds` gets a row that must not be positive, which keeps a from the pole.
[[nodiscard]] inline AffineRows reciprocal_model(const OperandModels& a, Side side, Columns& columns,
                                                 AffineRows& holds) {
  constexpr double nearest_share = 0.1;  // of the divisor, to which one round may shrink it
  const auto is_own_model = [&](int i) { return times(a.at[i], side) == Side::upper; };
  AffineRows sizes, rows;
  for (int i = 0; i < a.size(); ++i) {
    const AffineRows& nearer = a.on(times(a.at[i], Side::lower));
    const double sign = std::copysign(1.0, a.at[i]);
    is_own_model(i) ? sizes.append(nearer, i, sign) : holds.append(nearer, i, -sign, nearest_share * sign * a.at[i]);
  }
  const int count = sizes.size();
  const AffineRows branches = count == 0 ? AffineRows()
                                         : columns.declare(Column::term, count, shared(std::move(sizes)),
                                                           std::make_shared<PowerAtom>("a divisor", -1));
  for (int i = 0, next = 0; i < a.size(); ++i) {
    is_own_model(i) ? rows.append(branches, next++, static_cast<int>(side))
                    : rows.append(a.on(opposite(side)), i, -1 / (a.at[i] * a.at[i]), 2 / a.at[i]);
  }
  return rows;
}

/// Of an affine a from the whole number that is nearest at the point.
[[nodiscard]] inline AffineRows distance_to_nearest_integer(const OperandModels& a, Columns& columns) {
  AffineRows offsets;
  for (int i = 0; i < a.size(); ++i) offsets.append(a.upper, i, 1, -std::round(a.at[i]));
  return columns.declare(Column::term, a.size(), shared(std::move(offsets)), KinkAtom::abs());
}

}  // namespace nsdc::detail
