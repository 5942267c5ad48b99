#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <memory>
#include <type_traits>
#include <utility>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/dense_ldl.hpp"
#include "nsdc/linalg/supernodes.hpp"

namespace nsdc::detail {

/// A right-looking supernodal L D L' of a sparse quasi-definite matrix, without pivoting. Where the factor is dense it
/// runs at the speed of a matrix product, which Eigen's simplicial solvers do not. Vectors are in the order of L's
/// columns: node i is at `structure().places[i]`.
template <class Scalar>
class SparseLdl {
 public:
  explicit SparseLdl(std::shared_ptr<const Supernodes> structure)
      : structure_(std::move(structure)), inverses_(structure_->size()) {
    fill_watched(values_, structure_->entries);
  }

  [[nodiscard]] const Supernodes& structure() const { return *structure_; }
  [[nodiscard]] const Array<Scalar>& inverse_pivots() const { return inverses_; }

  /// Zero them, add each entry of the matrix at its `structure().position`, and call `factor`.
  [[nodiscard]] Array<Scalar>& values() { return values_; }

  /// `floors` are as for `mended_pivot`. Returns how many pivots had to be mended.
  int factor(const double* floors) {
    int mended = 0;
    const int* targets = structure_->targets.data();
    for (const Supernode& s : structure_->nodes) {
      Watch::spend(Index{s.height()} * s.height());
      if (s.width <= narrow_width) {
        with_width(s, [&](auto width) { targets = factor_narrow<width>(s, targets, floors, mended); });
        continue;
      }
      Scalar* panel = values_.data() + s.values;
      pivots_.resize(s.width);
      factor_panel<Scalar>({panel, s.height()}, s.height(), s.width, pivots_.data(), floors + s.first, mended, work_);
      for (int j = 0; j < s.width; ++j) inverses_[s.first + j] = Scalar(1) / pivots_[j];
      targets = update_from_panel(s, targets);
    }
    return mended;
  }

  /// b = L^-1 b.
  void forward(Scalar* b) {
    for (const Supernode& s : structure_->nodes) {
      const Scalar* panel = values_.data() + s.values;
      const int* rows = structure_->rows.data() + s.first_row;
      Scalar* own = b + s.first;
      if (s.width <= narrow_width) {
        with_width(s, [&](auto width) {
          PerColumn<width> known;
          for (int j = 0; j < width; ++j) {
            known[j] = own[j];
            for (int k = 0; k < j; ++k) known[j] -= panel[k * s.height() + j] * known[k];
            own[j] = known[j];
          }
          subtract_scattered(b, rows, known, {panel + width, s.height()}, 0, s.below);
        });
        continue;
      }
      gather(s, b);
      for (int j = 0; j < s.width; ++j, panel += s.height())
        add_multiple(gathered_.data() + j + 1, -gathered_[j], panel + j + 1, s.height() - j - 1);
      std::copy_n(gathered_.data(), s.width, own);
      for (int i = 0; i < s.below; ++i) b[rows[i]] = gathered_[s.width + i];
    }
  }

  /// b = L^-T D^-1 b.
  void backward(Scalar* b) {
    for (int k = structure_->nodes.size() - 1; k >= 0; --k) {
      const Supernode& s = structure_->nodes[k];
      const Panel<const Scalar> panel{values_.data() + s.values, s.height()};
      const int* rows = structure_->rows.data() + s.first_row;
      Scalar* own = b + s.first;
      if (s.width <= narrow_width) {
        with_width(s, [&](auto width) {
          PerColumn<width> sums;
          for (int j = 0; j < width; ++j) sums[j] = own[j] * inverses_[s.first + j];
          for (int i = s.below - 1; i >= 0; --i) {
            for (int j = 0; j < width; ++j) sums[j] -= panel.column(j)[width + i] * b[rows[i]];
          }
          for (int j = width - 1; j >= 0; --j) {
            for (int i = width - 1; i > j; --i) sums[j] -= panel.column(j)[i] * sums[i];
            own[j] = sums[j];
          }
        });
        continue;
      }
      gather(s, b);
      for (int j = s.width - 1; j >= 0; --j) {
        own[j] = gathered_[j] = own[j] * inverses_[s.first + j] -
                                sum_of_products(panel.column(j) + j + 1, gathered_.data() + j + 1, s.height() - j - 1);
      }
    }
  }

  /// Calls `visit(row, entry)` for column j of L, below its diagonal.
  template <class Visit>
  void for_each_below(int j, const Visit& visit) const {
    const Supernode& s = structure_->nodes[structure_->owners[j]];
    const Scalar* l = values_.data() + s.values + Index{j - s.first} * s.height();
    for (int i = j - s.first + 1; i < s.width; ++i) visit(s.first + i, l[i]);
    for (int i = 0; i < s.below; ++i) visit(structure_->rows[s.first_row + i], l[s.width + i]);
  }

 private:
  using Supernode = Supernodes::Supernode;

  /// Up to this width, setting up a loop would cost more than its work, so each width has unrolled code. A wider
  /// supernode copies the entries that it touches, so as to work in packs.
  static constexpr int narrow_width = 4;

  template <int Width>
  struct PerColumn {
    std::array<Scalar, std::size_t{Width}> entries{};

    Scalar& operator[](int j) { return entries[static_cast<std::size_t>(j)]; }
  };

  template <int Width = 1, class Work>
  static void with_width(const Supernode& s, const Work& work) {
    if constexpr (Width < narrow_width) {
      if (s.width > Width) return with_width<Width + 1>(s, work);
    }
    work(std::integral_constant<int, Width>{});
  }

  /// y[places[i]] -= row i of l times the factors, over [from, to).
  template <int Width>
  static void subtract_scattered(Scalar* y, const int* places, PerColumn<Width> factors, Panel<const Scalar> l,
                                 int from, int to) {
    for (int i = from; i < to; ++i) {
      Scalar sum = factors[0] * l.data[i];
      for (int k = 1; k < Width; ++k) sum += factors[k] * l.column(k)[i];
      y[places[i]] -= sum;
    }
  }

  /// Returns the targets of the next supernode. The columns are divided by their pivots last.
  template <int Width>
  const int* factor_narrow(const Supernode& s, const int* targets, const double* floors, int& mended) {
    const Panel<Scalar> panel{values_.data() + s.values, s.height()};
    PerColumn<Width> inverses, factors;
    for (int j = 0; j < Width; ++j) {
      Scalar* own = panel.column(j);
      for (int k = 0; k < j; ++k) factors[k] = panel.column(k)[j] * inverses[k];
      for (int i = j; i < s.height() && j > 0; ++i) {
        for (int k = 0; k < j; ++k) own[i] -= factors[k] * panel.column(k)[i];
      }
      inverses_[s.first + j] = inverses[j] = Scalar(1) / mended_pivot(own[j], floors[s.first + j], mended);
    }
    const Panel<const Scalar> l{panel.data + Width, panel.stride};
    targets = update_ancestors(s, targets, [&](int j, Scalar* column, const int* places) {
      for (int k = 0; k < Width; ++k) factors[k] = l.column(k)[j] * inverses[k];
      subtract_scattered(column, places, factors, l, j, s.below);
    });
    for (int i = 1; i < s.height(); ++i) {
      for (int j = 0; j < Width; ++j) panel.column(j)[i] *= inverses[j];
    }
    return targets;
  }

  void gather(const Supernode& s, const Scalar* b) {
    if (gathered_.size() < s.height()) gathered_.resize(s.height());
    std::copy_n(b + s.first, s.width, gathered_.data());
    for (int i = 0; i < s.below; ++i) gathered_[s.width + i] = b[structure_->rows[s.first_row + i]];
  }

  /// Calls `update(j, column, places)` for each row j under s, with the column of L that has that index. Row i >= j of
  /// s lies at column[places[i]]. Returns the targets of the next supernode.
  template <class Update>
  const int* update_ancestors(const Supernode& s, const int* targets, const Update& update) {
    const int* rows = structure_->rows.data() + s.first_row;
    for (int j = 0; j < s.below;) {
      const Supernode& target = structure_->nodes[structure_->owners[rows[j]]];
      const int* places = targets - j;
      targets += s.below - j;
      for (; j < s.below && rows[j] < target.first + target.width; ++j)
        update(j, values_.data() + target.values + Index{places[j]} * target.height(), places);
    }
    return targets;
  }

  /// The update is formed in strips, so that it needs no more memory than the panels.
  const int* update_from_panel(const Supernode& s, const int* targets) {
    constexpr int strip = 96;
    const Panel<const Scalar> l{values_.data() + s.values + s.width, s.height()};
    return update_ancestors(s, targets, [&](int j, Scalar* column, const int* places) {
      const int first = j - j % strip, height = s.below - first;
      if (j == first) {
        const int width = std::min(strip, height);
        update_.assign(Index{height} * width, Scalar(0));
        subtract_gram({update_.data(), height}, height, width, l.from(first, 0), s.width, pivots_.data(), work_);
      }
      const Scalar* from = update_.data() + Index{j - first} * height;
      for (int i = j; i < s.below; ++i) column[places[i]] += from[i - first];
    });
  }

  std::shared_ptr<const Supernodes> structure_;
  Array<Scalar> values_;
  Array<Scalar> pivots_;  ///< Of the panel in hand.
  Array<Scalar> inverses_;
  Array<Scalar> update_;
  Array<Scalar> gathered_;
  Array<Scalar> work_;
};

}  // namespace nsdc::detail
