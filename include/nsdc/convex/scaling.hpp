#pragma once

#include <algorithm>
#include <cmath>

#include "nsdc/convex/terms/term.hpp"

namespace nsdc::detail {

/// Units in which the entries of A are about 1. The data is never scaled, for a factorisation without pivoting does not
/// care: the units serve the start, the regularisation and the norms.
struct Scaling {
  Numbers x_units;
  Numbers y_units;  ///< Row i has the unit 1 / y_units[i].
  /// In those units, the least, a typical and the greatest size that the data suggests for x, and a typical one for y.
  double least_x = 1;
  double typical_x = 1;
  double greatest_x = 1;
  double typical_y = 1;

  explicit Scaling(const Form& form) : x_units(form.variables(), 1), y_units(form.rows(), 1) {
    equilibrate(form);
    find_sizes(form);
  }

  /// The largest entry of x in its units.
  [[nodiscard]] double size_of(const Numbers& x) const {
    double largest = 0;
    for (int j = 0; j < x.size(); ++j) largest = std::max(largest, std::abs(x[j]) / x_units[j]);
    return largest;
  }

  /// Whether x is so much larger than the data that its rounding could pass for a tolerance.
  [[nodiscard]] bool is_far_out(const Numbers& x) const {
    constexpr double far_out = 1e6;
    return size_of(x) > far_out * greatest_x;
  }

  /// The scaled size below which no variable counts as small at x.
  [[nodiscard]] double floor_at(const Numbers& x) const {
    constexpr double least_share = 1e-3;
    return std::max(least_x, least_share * size_of(x));
  }

  [[nodiscard]] Numbers sizes_at(const Numbers& x) const {
    const double floor = floor_at(x);
    Numbers sizes(x.size());
    for (int j = 0; j < x.size(); ++j) sizes[j] = std::max(std::abs(x[j]), floor * x_units[j]);
    return sizes;
  }

 private:
  /// Alternately makes the mean size in each column, and in each row, 1. Unlike the largest entry, the mean keeps no
  /// memory of the user's units. Rows with one entry say nothing about a variable's unit, and only follow it.
  void equilibrate(const Form& form) {
    constexpr int passes = 4;
    const DataMatrix& a = form.a;
    Numbers column_counts(form.variables()), row_counts(form.rows()), sums;
    for (int i = 0; i < form.rows(); ++i) {
      row_counts[i] = a.sparse.length(i);
      if (a.single(i) != nullptr) continue;
      for (const SparseRows::Entry& entry : a.sparse.row(i)) ++column_counts[entry.column];
    }
    const Array<Array<DataMatrix::Pick>> picks = a.picks_by_block();
    for (int k = 0; k < picks.size(); ++k) {
      for (const int j : a.blocks[k].columns) column_counts[j] += picks[k].size();
      for (const DataMatrix::Pick& pick : picks[k]) row_counts[pick.row] += a.blocks[k].columns.size();
    }
    const auto invert = [&](Numbers& units, const Numbers& counts) {
      for (int k = 0; k < units.size(); ++k) units[k] = sums[k] > 0 && counts[k] > 0 ? counts[k] / sums[k] : 1;
    };
    for (int pass = 0; pass < passes; ++pass) {
      for (int i = 0; i < form.rows(); ++i) y_units[i] = a.single(i) != nullptr ? 0 : y_units[i];
      sums.assign(form.variables(), 0);
      a.add_transposed(y_units.data(), sums.data(), true);
      invert(x_units, column_counts);
      sums.resize(form.rows());
      a.multiply(x_units.data(), sums.data(), true);
      invert(y_units, row_counts);
    }
  }

  void find_sizes(const Form& form) {
    Numbers primal, dual;
    const auto note = [](Numbers& list, double size) {
      if (size > 0 && std::isfinite(size)) list.push_back(size);
    };
    for (int i = 0; i < form.rows(); ++i) note(primal, form.a.is_empty_row(i) ? 0 : std::abs(form.b[i]) * y_units[i]);
    for (const FormTerm& term : form.terms) note(primal, term.kind->primal_size(form, term, *this));
    for (int i = 0; i < form.scalars.size(); ++i) {
      if (form.scalars[i].entropic) note(primal, y_units[i]);
    }
    least_x = quantile(primal, 0, 1);
    typical_x = quantile(primal, 0.5, 1);

    greatest_x = largest_magnitude(primal);

    double pull = 0;  // of the linear term, which stretches each square
    for (int j = 0; j < form.variables(); ++j) {
      note(dual, std::abs(form.q[j]) * x_units[j]);
      pull = std::max(pull, std::abs(form.q[j]) * x_units[j]);
    }
    for (int i = 0; i < form.scalars.size(); ++i) {
      const ScalarTerm& term = form.scalars[i];
      const double width = term.hi - term.lo;
      greatest_x = std::max(greatest_x, pull * term.c * y_units[i] * y_units[i]);
      note(dual, (term.c > 0      ? std::min(width, typical_x / y_units[i] / term.c)
                  : term.entropic ? std::min(width, 1.0)
                                  : width) /
                     y_units[i]);
    }
    for (const FormTerm& term : form.terms) note(dual, term.kind->dual_size(term, *this));
    Numbers curvatures(form.variables());
    form.p.multiply(x_units.data(), curvatures.data(), true);
    for (int j = 0; j < form.p.rows(); ++j) {
      note(dual, curvatures[j] * x_units[j] * typical_x);
      if (curvatures[j] > 0) greatest_x = std::max(greatest_x, pull / (curvatures[j] * x_units[j]));
    }
    greatest_x = std::max(greatest_x, typical_x);
    typical_y = quantile(dual, 0.5, 1);
  }
};

}  // namespace nsdc::detail
