#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <limits>
#include <memory>
#include <optional>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/linalg/sparse_ldl.hpp"
#include "nsdc/linalg/supernodes.hpp"
#include "nsdc/oracle/constraints/row.hpp"

namespace nsdc::detail {

/// Solves symmetric systems of this form, with P and Q diagonal and positive, S sparse, and a few dense rows C:
///     [ P  S' C' ]
///     [ S -Q  0  ]
///     [ C  0  E  ]
/// The first two blocks have a sparse factor, and the border a dense Schur complement. `BorderedLdl` cannot serve: its
/// border is fixed by its analysis and must be quasi-definite, and this one changes with each step and needs pivoting.
template <std::floating_point Real>
class SaddlePointLdl {
 public:
  SaddlePointLdl(Index columns, Index rows, Index most_border)
      : n_(columns),
        rows_(rows),
        stride_(most_border),
        corner_(most_border * most_border),
        solved_(most_border * (columns + rows)),
        rows_in_use_(most_border),
        pivots_(most_border),
        floors_(columns + rows),
        work_(columns + rows) {}

  /// Makes room in row i of S for the entries of a. Its pattern only grows, so it is soon analysed for the last time.
  void admit(Index i, const Row<Real>& a) {
    constexpr int most_growths = 3;
    constexpr Index most_full = 2'000'000;
    Pattern& row = rows_[i];
    const int before = row.columns.size();
    for (Index k = 0, at = 0; k < a.count(); ++k) {
      while (at < before && row.columns[at] < a.column(k)) ++at;
      if (at == before || row.columns[at] != a.column(k)) row.columns.push_back(static_cast<int>(a.column(k)));
    }
    if (row.columns.size() == before) return;
    std::sort(row.columns.begin(), row.columns.end());
    if (++row.growths > most_growths && n_ * rows_.size() <= most_full) row.columns = sequence(static_cast<int>(n_));
    ldl_.reset();
  }

  /// Begins a matrix with the diagonal (P, -Q), and a border of this size whose corner E is zero.
  void begin(const double* diagonal, Index border) {
    if (!ldl_) analyse();
    std::fill(ldl_->values().begin(), ldl_->values().end(), 0.0);
    for (Index j = 0; j < work_.size(); ++j) {
      const double entry = j < n_ ? diagonal[j] : -diagonal[j];
      ldl_->values()[diagonal_positions_[j]] = entry;
      floors_[place(j)] = entry / 2;  // no pivot of a quasi-definite matrix is smaller than its diagonal entry
    }
    border_ = border;
    std::fill_n(corner_.data(), border * stride_, 0.0);
    rows_in_use_.clear();
  }

  /// Row i of S, which has been admitted.
  void set_row(Index i, const Row<Real>& a, double factor) {
    const Pattern& row = rows_[i];
    for (Index k = 0, at = 0; k < a.count(); ++k) {
      while (row.columns[at] < a.column(k)) ++at;
      ldl_->values()[row.positions[at]] = factor * static_cast<double>(a.value(k));
    }
  }

  /// Row k of C, by ascending k. One that is not set is zero.
  void set_border(Index k, const double* row) {
    rows_in_use_.push_back(k);
    std::fill_n(solved(k), work_.size(), 0.0);
    for (Index j = 0; j < n_; ++j) solved(k)[place(j)] = row[j];
  }

  [[nodiscard]] double& corner(Index k, Index l) { return corner_[k * stride_ + l]; }

  void factor() {
    ldl_->factor(floors_.data());
    const Index size = work_.size();
    for (const Index k : rows_in_use_) {
      ldl_->forward(solved(k));
      for (Index j = 0; j < size; ++j) work_[j] = solved(k)[j] * ldl_->inverse_pivots()[j];
      for (const Index l : rows_in_use_) {
        if (l <= k) corner(l, k) = corner(k, l) -= inner(work_.data(), solved(l), size);
      }
    }
    for (Index k = 0; k < border_; ++k) {  // Gaussian elimination with partial pivoting
      Index best = k;
      for (Index l = k + 1; l < border_; ++l) best = std::abs(corner(l, k)) > std::abs(corner(best, k)) ? l : best;
      pivots_[k] = best;
      if (best != k) std::swap_ranges(&corner(k, 0), &corner(k, 0) + border_, &corner(best, 0));
      if (corner(k, k) == 0) corner(k, k) = epsilon<double>;
      for (Index l = k + 1; l < border_; ++l)
        add_row(&corner(l, 0), -(corner(l, k) /= corner(k, k)), &corner(k, 0), k + 1, border_);
    }
  }

  /// Overwrites the right-hand side, of the first two blocks and of the border, with the solution.
  void solve(double* b, double* of_border) {
    const Index size = work_.size();
    for (Index j = 0; j < size; ++j) work_[place(j)] = b[j];
    ldl_->forward(work_.data());
    for (Index j = 0; j < size; ++j) b[j] = work_[j] * ldl_->inverse_pivots()[j];
    for (const Index k : rows_in_use_) of_border[k] -= inner(b, solved(k), size);
    for (Index k = 0; k < border_; ++k) std::swap(of_border[k], of_border[pivots_[k]]);
    for (Index k = 0; k < border_; ++k) of_border[k] -= inner(&corner(k, 0), of_border, k);
    for (Index k = border_ - 1; k >= 0; --k)
      of_border[k] = (of_border[k] - inner(&corner(k, k) + 1, of_border + k + 1, border_ - k - 1)) / corner(k, k);
    for (const Index k : rows_in_use_) add_row(work_.data(), -of_border[k], solved(k), 0, size);
    ldl_->backward(work_.data());
    for (Index j = 0; j < size; ++j) b[j] = work_[place(j)];
  }

 private:
  /// Numbers in the sparse factor: 8 gigabytes.
  static constexpr Index most_entries = 1'000'000'000;

  struct Pattern {
    Array<int> columns;
    Array<Index> positions;  ///< In the factor.
    int growths = 0;
  };

  [[nodiscard]] int place(Index node) const { return ldl_->structure().places[node]; }
  [[nodiscard]] double* solved(Index k) { return solved_.data() + k * work_.size(); }

  void analyse() {
    Array<Link> links;
    for (int i = 0; i < rows_.size(); ++i) {
      for (const int j : rows_[i].columns) links.push_back({static_cast<int>(n_) + i, j});
    }
    const auto structure = analyse_sparse(work_.size(), links, most_entries);
    if (!structure)
      reject("the constraints are too many and too dense: their factor would have over ", most_entries, " entries");
    ldl_.emplace(structure);
    diagonal_positions_.clear();
    for (int j = 0; j < work_.size(); ++j) diagonal_positions_.push_back(structure->position(place(j), place(j)));
    for (int i = 0; i < rows_.size(); ++i) {
      const int own = place(n_ + i);
      rows_[i].positions.clear();
      for (const int j : rows_[i].columns)
        rows_[i].positions.push_back(structure->position(std::max(own, place(j)), std::min(own, place(j))));
    }
  }

  Index n_;
  Array<Pattern> rows_;
  std::optional<SparseLdl<double>> ldl_;
  Array<Index> diagonal_positions_;
  Index border_ = 0;
  Index stride_;
  Numbers corner_;  ///< E, and then the factors of the Schur complement.
  Numbers solved_;  ///< The rows of C, and then L^-1 times each.
  Array<Index> rows_in_use_;
  Array<Index> pivots_;
  Numbers floors_;
  Numbers work_;
};

}  // namespace nsdc::detail
