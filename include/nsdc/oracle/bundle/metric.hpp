#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// A change of variables in which the cuts of a bundle are about equally steep in every direction. A step is d = U z
/// for a unit triangular U, and each entry of z has a unit of its own.
///
/// U comes from Gram-Schmidt on the columns of the cuts, so it resolves directions whose steepness differs by nearly
/// all the digits of the type, which a Gram matrix or an inverse Hessian cannot. Only its pivots differ from the
/// variables themselves, so the bounds of all others remain bounds.
template <std::floating_point Real>
class Metric {
 public:
  /// Unless it is `dense`, U stays the identity, and the memory is O(n).
  Metric(Index size, bool dense) : scaling_(size), rows_(dense ? size + 2 : 0, size), order_(dense ? 2 * size : 0) {}

  [[nodiscard]] bool scaled() const { return scaled_; }
  [[nodiscard]] bool sheared() const { return rank_ > 0; }
  /// The squares of the units, which are at most 1. Only if `scaled()`.
  [[nodiscard]] const Vector<Real>& scaling() const { return scaling_; }
  [[nodiscard]] Real scaling(Index i) const { return scaled_ ? scaling_[i] : 1; }
  [[nodiscard]] bool is_pivot(Index i) const { return sheared() && order_[size() + i] == pivot; }

  /// g becomes U'g, and back.
  void reduce(Real* g, Index first_pivot = 0) const {
    for (Index k = first_pivot; k < rank_; ++k) add_row(g, -g[order_[k]], &rows_(k, 0), 0, size());
  }
  void restore(Real* g) const {
    for (Index k = rank_; k-- > 0;) add_row(g, g[order_[k]], &rows_(k, 0), 0, size());
  }

  /// z becomes U z, and back.
  void expand(Real* z) const {
    for (Index k = rank_; k-- > 0;) z[order_[k]] -= inner(&rows_(k, 0), z, size());
  }
  void contract(Real* d) const {
    for (Index k = 0; k < rank_; ++k) d[order_[k]] += inner(&rows_(k, 0), d, size());
  }

  /// Back to the variables themselves.
  void reset() {
    rank_ = 0;
    scaling_.setOnes();
    scaled_ = false;
  }

  /// Gives each variable the unit in which its `steepness` is that of the gentlest, which is returned. A steepness of 0
  /// is unknown.
  Real set_units(const Real* steepness) {
    const Real most = *std::max_element(steepness, steepness + size());
    Real least = most, logarithms = 0, seen = 0;
    for (Index i = 0; i < size(); ++i) {
      if (steepness[i] == 0) continue;
      least = std::min(least, steepness[i]);
      logarithms += std::log(steepness[i] / most);
      ++seen;
    }
    least = std::max(least, most * least_unit);
    const Real typical = most * std::exp(logarithms / seen);
    for (Index i = 0; i < size(); ++i) {
      const Real unit = seen > 0 ? least / std::max(steepness[i] > 0 ? steepness[i] : typical, least) : 1;
      scaling_[i] = unit * unit;
    }
    scaled_ = true;
    return least;
  }

  /// Says whether variable i may be a pivot in the next `fit`.
  void allow(Index i, bool allowed) { role(i) = allowed ? candidate : barred; }

  /// Fits a dense metric to the cuts, rewrites them in the new variables, and returns their steepness there. A cut
  /// counts for less as its error passes `level`: this is the Dikin ellipsoid of that level set of the model.
  template <class Cuts>
  Real fit(Cuts& bundle, Real level) {
    bundle.transform([&](Real* g) { restore(g); });
    rank_ = 0;
    Real* const whole = &rows_(size(), 0);  // the squared norms of the columns, and of what is left of them
    Real* const left = whole + size();
    const auto weight = [&](Index j) { return std::pow(level / (level + bundle.error(j)), 2); };
    const auto measure = [&] {
      std::fill_n(left, size(), 0);
      for (Index j = 0; j < bundle.size(); ++j) {
        const Real share = weight(j);
        for (Index k = 0; k < size(); ++k) left[k] += share * bundle.entry(j, k) * bundle.entry(j, k);
      }
    };
    measure();
    std::copy_n(left, size(), whole);
    for (Index i = 0; i < size(); ++i) role(i) = std::min(role(i), candidate);

    Real least_share = 1;
    for (Index i = next_pivot(whole, left); i >= 0; i = next_pivot(whole, left)) {
      least_share = std::min(least_share, left[i] / whole[i]);
      role(order_[rank_] = i) = pivot;
      std::fill_n(&rows_(rank_, 0), size(), 0);
      for (Index j = 0; j < bundle.size(); ++j) {
        const Real share = weight(j) * bundle.entry(j, i) / left[i];
        for (Index k = 0; k < size(); ++k) rows_(rank_, k) += share * bundle.entry(j, k);
      }
      for (Index k = 0; k <= rank_; ++k) rows_(rank_, order_[k]) = 0;
      ++rank_;
      bundle.transform([&](Real* g) { reduce(g, rank_ - 1); });
      measure();
    }
    // What is left of a dependent column is rounding error. It is taken for as steep as the gentlest direction seen.
    for (Index i = 0; i < size(); ++i) {
      left[i] = std::sqrt(left[i] > dependent * whole[i] ? left[i] : least_share * whole[i]);
    }
    const Real steepness = set_units(left);
    bundle.set_metric(scaling_, true);
    return steepness;
  }

 private:
  static constexpr Index barred = 0, candidate = 1, pivot = 2;
  /// A column has lost all its digits when this share of its squared norm is left.
  static constexpr Real dependent = Real(2e5) * epsilon<Real> * epsilon<Real>;
  /// A wider range of units lets a variable that merely rests at its minimum fling x far away.
  static constexpr Real least_unit = Real(1e-10);

  [[nodiscard]] Index size() const { return scaling_.size(); }
  [[nodiscard]] Index& role(Index i) { return order_[size() + i]; }

  [[nodiscard]] Index next_pivot(const Real* whole, const Real* left) {
    Index best = -1;
    Real best_share = dependent;
    for (Index i = 0; i < size(); ++i) {
      if (role(i) != candidate || !(left[i] > best_share * whole[i])) continue;
      best = i;
      best_share = left[i] / whole[i];
    }
    return best;
  }

  Vector<Real> scaling_;
  /// Row k has the multiples of the k-th pivot's column that were taken from the others. The last two are work space.
  RowMatrix<Real> rows_;
  Indices order_;  ///< The pivots, and from n on the role of each variable.
  Index rank_ = 0;
  bool scaled_ = false;
};

}  // namespace nsdc::detail
