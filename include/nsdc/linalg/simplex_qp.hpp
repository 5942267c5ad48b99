#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <numeric>
#include <span>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/linalg/updatable_cholesky.hpp"

namespace nsdc::detail {

/// Minimises w'K w / 2 + c'w over the unit simplex, for a Gram matrix K, by a primal active-set method. K, the weights
/// and the factor stay between calls, so each solve starts where the last one ended.
///
/// On the simplex, adding rho 11' to K changes nothing, and it makes K definite on affinely independent vectors. A tiny
/// ridge covers duplicate and dependent ones: the step along the dependence is then long, and the ratio test drops one.
template <std::floating_point Real>
class SimplexQp {
 public:
  explicit SimplexQp(Index capacity)
      : gram_(2 * capacity, capacity),
        factor_(gram_.data() + capacity * capacity, capacity),
        weights_(Vector<Real>::Zero(capacity)),
        solved_ones_(capacity),
        solved_linear_(capacity),
        linear_(capacity),
        work_(capacity),
        active_(capacity),
        unused_(capacity) {}

  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Real gram(Index i, Index j) const { return gram_(i, j); }
  /// One per vector, 0 beyond `size()`. They sum to 1 after a solve.
  [[nodiscard]] const Vector<Real>& weights() const { return weights_; }
  /// The vectors with a positive weight.
  [[nodiscard]] std::span<const Index> active() const { return {active_.data(), active_.data() + factor_.size()}; }

  /// The mean squared length of the vectors in use.
  [[nodiscard]] Real weighted_diagonal() const {
    Real sum = 0;
    for (const Index j : active()) sum += weights_[j] * gram_(j, j);
    return sum;
  }

  void clear() {
    std::fill_n(weights_.data(), size_, Real(0));
    factor_.clear();
    size_ = 0;
  }

  /// Replaces vector j, or appends one if j is `size()`, given its products with all the vectors and itself.
  void set(Index j, const Real* products, Real weight = 0) {
    if (j < size_) deactivate(j);
    size_ = std::max(size_, j + 1);
    for (Index i = 0; i < size_; ++i) gram_(j, i) = gram_(i, j) = products[i];
    if (weight > 0) activate(j, weight);
  }

  /// Removes vector j. The last one takes its index.
  void erase(Index j) {
    deactivate(j);
    const Index last = --size_;
    if (j == last) return;
    for (Index i = 0; i < last; ++i) gram_(j, i) = gram_(i, j) = gram_(last, i == j ? last : i);
    std::swap(weights_[j], weights_[last]);
    std::replace(active_.data(), active_.data() + factor_.size(), last, j);
  }

  /// Gives vector j no weight, which frees it to be replaced.
  void deactivate(Index j) {
    if (weights_[j] > 0) drop(std::ranges::find(active(), j) - active().begin());
  }

  /// Lets `change` rewrite K, and keeps the weights as the next start.
  template <std::invocable<RowMatrix<Real>&> Change>
  void change_gram(const Change& change) {
    change(gram_);
    refactor();
  }

  /// Makes the weights sum to 1 again after vectors in use were removed or replaced.
  void restore_weights() {
    if (factor_.size() == 0) activate(size_ - 1, 1);
    const Real sum = std::reduce(weights_.data(), weights_.data() + size_);
    for (Index j = 0; j < size_; ++j) weights_[j] /= sum;
  }

  /// Moves the weights to (1 - share) * from + share * weights().
  void retreat(const Vector<Real>& from, Real share) {
    for (Index j = 0; j < size_; ++j) {
      const Real weight = (1 - share) * from[j] + share * weights_[j];
      if (!(weight > 0)) {
        deactivate(j);
      } else if (weights_[j] > 0) {
        weights_[j] = weight;
      } else {
        activate(j, weight);
      }
    }
    settled_ = false;
  }

  /// Improves the weights for the linear term c, letting at most `max_entries` vectors enter. They are feasible
  /// whenever it returns, and optimal if it returns true.
  bool solve(const Vector<Real>& c, Index max_entries) {
    if (factor_.size() == 0) start_at_best_vertex(c);
    const Real level = weighted_diagonal();
    if (level > 0 && (level > drift * rho_ || level * drift < rho_)) refactor();
    set_linear(c);
    if (!settled_) settle();
    for (Index entries = 0; entries < max_entries; ++entries) {
      const Index j = entering(c);
      if (j < 0) return true;
      append(j, c[j]);
      settle();
      if (weights_[j] == 0) return true;  // its reduced cost was rounding noise
    }
    return false;
  }

 private:
  /// Relative to a diagonal entry: above the rounding error of K, which could make it indefinite.
  static constexpr Real ridge = 64 * epsilon<Real>;
  static constexpr Real roundings = 8 * epsilon<Real>;  ///< Of a reduced cost.
  /// rho is renewed when the vectors in use are this much longer or shorter, squared.
  static constexpr Real drift = 1000;

  void start_at_best_vertex(const Vector<Real>& c) {
    Index best = 0;
    for (Index j = 1; j < size_; ++j) {
      if (gram_(j, j) / 2 + c[j] < gram_(best, best) / 2 + c[best]) best = j;
    }
    activate(best, 1);
  }

  void activate(Index j, Real weight) {
    if (factor_.size() == 0 && gram_(j, j) > 0) rho_ = gram_(j, j);
    append(j, 0);
    weights_[j] = weight;
    linear_known_ = false;
  }

  void refactor() {
    const Real level = weighted_diagonal();
    if (level > 0) rho_ = level;
    const Index count = factor_.size();
    factor_.clear();
    for (Index k = 0; k < count; ++k) append(active_[k], 0);
    linear_known_ = false;
  }

  void append(Index j, Real linear) {
    const Index k = factor_.size();
    for (Index i = 0; i < k; ++i) work_[i] = gram_(j, active_[i]) + rho_;
    const Real diagonal = gram_(j, j) + rho_;
    const Real pivot = factor_.append(work_.data(), diagonal, ridge * diagonal);
    solved_ones_[k] = (1 - inner(work_.data(), solved_ones_.data(), k)) / pivot;
    solved_linear_[k] = (linear - offset_ - inner(work_.data(), solved_linear_.data(), k)) / pivot;
    linear_[j] = linear;
    active_[k] = j;
    settled_ = false;
  }

  void drop(Index position) {
    weights_[active_[position]] = 0;
    std::copy(active_.data() + position + 1, active_.data() + factor_.size(), active_.data() + position);
    factor_.erase(position, solved_ones_.data(), solved_linear_.data());
    settled_ = false;
  }

  /// After a null step c is unchanged on the active set, and nothing has to be done.
  void set_linear(const Vector<Real>& c) {
    if (linear_known_ && std::ranges::all_of(active(), [&](Index j) { return c[j] == linear_[j]; })) return;
    const Index count = factor_.size();
    for (Index k = 0; k < count; ++k) solved_linear_[k] = linear_[active_[k]] = c[active_[k]];
    // A constant in c changes nothing, but would cancel.
    offset_ = *std::min_element(solved_linear_.data(), solved_linear_.data() + count);
    for (Index k = 0; k < count; ++k) solved_linear_[k] -= offset_;
    factor_.solve_transposed(solved_linear_.data());
    linear_known_ = true;
    settled_ = false;
  }

  /// Moves towards the minimiser on the affine hull of the active set, dropping each vector that blocks the way.
  void settle() {
    while (factor_.size() > 1) {
      const Index count = factor_.size();
      const Real* ones = solved_ones_.data();
      const Real multiplier = (1 + inner(ones, solved_linear_.data(), count)) / inner(ones, ones, count);
      for (Index k = 0; k < count; ++k) work_[k] = multiplier * ones[k] - solved_linear_[k];
      factor_.solve(work_.data());
      common_gradient_ = multiplier - rho_ + offset_;

      Real share = 1;
      Index blocking = -1;
      for (Index k = 0; k < count; ++k) {
        if (work_[k] > 0) continue;
        const Real weight = weights_[active_[k]];
        const Real reach = weight > 0 ? weight / (weight - work_[k]) : 0;
        if (!(reach > share)) share = reach, blocking = k;
      }
      if (blocking < 0) {
        const Real scale = 1 / std::reduce(work_.data(), work_.data() + count);
        for (Index k = 0; k < count; ++k) weights_[active_[k]] = scale * work_[k];
        settled_ = true;
        return;
      }
      for (Index k = 0; k < count && share > 0; ++k) {
        Real& weight = weights_[active_[k]];
        weight = std::max(weight + share * (work_[k] - weight), Real(0));
      }
      drop(blocking);
    }
    const Index only = active_[0];
    weights_[only] = 1;
    common_gradient_ = gram_(only, only) + linear_[only];
    settled_ = true;
  }

  /// The vector whose reduced cost is most negative for its length, or -1.
  [[nodiscard]] Index entering(const Vector<Real>& c) {
    Index count = 0;
    for (Index j = 0; j < size_; ++j) {
      unused_[count] = j;
      count += weights_[j] > 0 ? 0 : 1;
    }
    Index best = -1;
    Real best_gain = 0;
    for (Index k = 0; k < count; k += 4) {
      const auto candidate = [&](Index i) { return unused_[std::min(k + i, count - 1)]; };
      const auto row = [&](Index i) { return &gram_(candidate(i), 0); };
      Index i = 0;
      for (const Real product : products<Real>({row(0), row(1), row(2), row(3)}, weights_.data(), 0, size_)) {
        const Index j = candidate(i++);
        const Real cost = product + c[j] - common_gradient_;
        if (!(cost < 0)) continue;
        const Real squared_length = gram_(j, j) + rho_;
        const Real gain = cost / squared_length * cost;
        if (gain >= best_gain && -cost > roundings * (std::sqrt(squared_length) * std::sqrt(rho_) + std::abs(c[j]))) {
          best = j;
          best_gain = gain;
        }
      }
    }
    return best;
  }

  /// K, with the factor below it. As two blocks, glibc would return them to the system after every short solve.
  RowMatrix<Real> gram_;
  UpdatableCholesky<Real> factor_;  ///< R, of K + rho 11' on the active set.
  Vector<Real> weights_;
  Vector<Real> solved_ones_;    ///< R'z = 1.
  Vector<Real> solved_linear_;  ///< R'z = c - offset.
  Vector<Real> linear_;         ///< The c that it was solved for.
  Vector<Real> work_;
  Indices active_;
  Indices unused_;
  Index size_ = 0;
  Real rho_ = 1;
  Real offset_ = 0;
  Real common_gradient_ = 0;  ///< The entry of K w + c on the active set.
  bool linear_known_ = false;
  bool settled_ = false;
};

}  // namespace nsdc::detail
