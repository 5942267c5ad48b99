#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <vector>

#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// The last cuts of f that a run has seen, and the normals of active constraints, so that `ValleyProbe` need not pay
/// for them again.
template <std::floating_point Real>
class KnownCuts {
 public:
  KnownCuts(Index size, Index capacity) : n_(size), rows_(capacity, size), cuts_(static_cast<std::size_t>(capacity)) {}

  /// y has all its subgradients. The oldest cut makes room.
  void add(const Point<Real>& y) {
    if (rows_.rows() == 0) return;
    const Index k = count_++ % rows_.rows();
    for (Index i = 0; i < n_; ++i) rows_(k, i) = y.g1()[i] - y.g2()[i];
    const Real steepness = y.g_norm(Part::f1) + y.g_norm(Part::f2);
    cut(k) = {y.value() - inner(row(k), y.x().data(), n_), y.noise() + epsilon<Real> * steepness * y.norm(), steepness,
              y.value()};
  }

  /// Returns where to write the outward normal of a constraint that holds with equality, times its multiplier; or null.
  [[nodiscard]] Real* add_normal() {
    if (count_ >= rows_.rows()) return nullptr;
    cut(count_) = {.is_normal = true};
    return &rows_(count_++, 0);
  }

  /// Sets the errors at x. Only the cuts whose error is surely within `most` are offered from now on. Unless they are
  /// `valid` everywhere, they must also come from near x: a bundle method ends just where an invalid one crosses f.
  void centre_on(const Point<Real>& x, Real most, bool valid) {
    constexpr Real nearby = 100;  // times `most`, in value
    for (Index k = 0; k < size(); ++k) {
      Cut& c = cut(k);
      c.error = c.is_normal ? 0 : std::abs(x.value() - c.intercept - inner(row(k), x.x().data(), n_));
      c.usable = c.error + c.rounding + epsilon<Real> * c.steepness * x.norm() <= most &&
                 (valid || c.is_normal || std::abs(c.value - x.value()) <= nearby * most);
    }
  }

  /// The largest of the normals' entries for variable i.
  [[nodiscard]] Real largest_normal(Index i) {
    Real largest = 0;
    for (Index k = 0; k < size() && cut(k).is_normal; ++k) largest = std::max(largest, std::abs(rows_(k, i)));
    return largest;
  }

  /// The cut that rises fastest along d, if faster than `least_derivative`; before that, a normal that d crosses.
  /// -1 if there is neither.
  [[nodiscard]] Index opposing(const Real* d, Real least_derivative) {
    Index best = -1;
    for (Index k = 0; k < size(); ++k) {
      if (!cut(k).usable) continue;
      const Real derivative = inner(row(k), d, n_);
      if (cut(k).is_normal && crosses(k, d, derivative)) return k;
      if (cut(k).is_normal || !(derivative > least_derivative)) continue;
      best = k;
      least_derivative = derivative;
    }
    return best;
  }

  [[nodiscard]] const Real* row(Index k) const { return &rows_(k, 0); }
  [[nodiscard]] Real error(Index k) { return cut(k).error; }
  [[nodiscard]] bool is_normal(Index k) { return cut(k).is_normal; }

 private:
  struct Cut {
    Real intercept = 0;  ///< Its value at the origin.
    Real rounding = 0;   ///< Of that.
    Real steepness = 0;
    Real value = 0;  ///< Where it was taken.
    Real error = 0;
    bool is_normal = false;
    bool usable = false;
  };

  [[nodiscard]] Index size() const { return std::min(count_, rows_.rows()); }
  [[nodiscard]] Cut& cut(Index k) { return cuts_[static_cast<std::size_t>(k)]; }

  /// Whether the product is clearly more than the rounding of its terms.
  [[nodiscard]] bool crosses(Index k, const Real* d, Real derivative) const {
    Real terms = 0;
    for (Index i = 0; i < n_ && derivative > 0; ++i) terms += std::abs(rows_(k, i) * d[i]);
    return derivative > std::sqrt(epsilon<Real>) * terms;
  }

  Index n_;
  RowMatrix<Real> rows_;
  std::vector<Cut> cuts_;
  Index count_ = 0;
};

}  // namespace nsdc::detail
