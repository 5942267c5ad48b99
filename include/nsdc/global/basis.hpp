#pragma once
// A vertex as n active constraints, with the dense inverse of their matrix.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>

#include "nsdc/core/watch.hpp"
#include "nsdc/global/problem.hpp"

namespace nsdc::detail::global {

/// Counted work, in units of roughly a nanosecond.
using Work = std::int64_t;

/// A sum that is this share of its terms is rounding noise. Making it 0 keeps the inverse sparse, and pivots off it.
inline constexpr double cancelled = 1e-12;

[[nodiscard]] inline double sum_or_zero(double a, double b) {
  const double sum = a + b;
  return std::abs(sum) > cancelled * std::abs(a) ? sum : 0;
}

/// Constraint j < n is the bound of column j, and constraint n + i is row i. Each of n slots holds an active one. A
/// column whose bound is not active is basic; only those have a stored row of the inverse.
class Basis {
 public:
  Basis(int columns, Work& work)
      : n_(columns),
        stride_((columns + block - 1) / block * block),
        inverse_(Index{n_} * stride_),
        alpha_(stride_),
        work_(work) {}

  /// Makes every bound active.
  void reset(int rows) {
    active_ = sequence(n_);
    slot_ = active_;
    slot_.resize(n_ + rows, -1);
    basic_.clear();
  }

  [[nodiscard]] int active(int slot) const { return active_[slot]; }
  /// -1 if the constraint is not active.
  [[nodiscard]] int slot(int constraint) const { return slot_[constraint]; }
  [[nodiscard]] const Array<int>& basic() const { return basic_; }

  /// New rows are not active.
  void set_rows(int count) { slot_.resize(n_ + count, -1); }

  void renumber(int constraint, int to) {
    slot_[to] = slot_[constraint];
    if (slot_[to] >= 0) active_[slot_[to]] = to;
  }

  /// Writes a row as a combination of the active constraints: `alpha`, which is not zero at the slots of `support`.
  void express(std::span<const Entry> row) {
    std::fill(alpha_.begin(), alpha_.end(), 0.0);
    for (const auto [j, value] : row) {
      if (slot_[j] >= 0) {
        alpha_[slot_[j]] = sum_or_zero(alpha_[slot_[j]], value);
      } else if (value != 0) {
        add_dense(alpha_.data(), value, inverse_row(j));
      }
    }
    support_.resize(n_ + 1);
    int count = 0;
    for (int s = 0; s < n_; ++s) {
      support_[count] = s;
      count += alpha_[s] != 0 ? 1 : 0;
    }
    support_.resize(count);
    work_ += n_ + std::ssize(row);
  }

  [[nodiscard]] const Numbers& alpha() const { return alpha_; }
  [[nodiscard]] const Array<int>& support() const { return support_; }

  /// Moves x so that the constraint in this slot changes by `step`, and the other active ones stay.
  void move(int slot, double step, Numbers& x) const {
    for (const int j : basic_) x[j] += step * inverse_[Index{j} * stride_ + slot];
    if (active_[slot] < n_) x[active_[slot]] += step;
    work_ += basic_.size();
  }

  /// Puts the constraint last expressed in the place of that in the slot.
  void exchange(int slot, int entering) {
    constexpr int dense_share = 2;  // beyond half, a pass over the whole row is the faster
    const int leaving = active_[slot];
    if (entering < n_) {
      *std::find(basic_.begin(), basic_.end(), entering) = basic_.back();
      basic_.pop_back();
    }
    if (leaving < n_) {
      basic_.push_back(leaving);
      std::fill_n(inverse_row(leaving), stride_, 0.0);
      inverse_row(leaving)[slot] = 1;
    }
    const double reciprocal = 1 / alpha_[slot];
    for (const int j : basic_) {
      double* row = inverse_row(j);
      if (row[slot] == 0) continue;
      const double factor = row[slot] * reciprocal;
      if (dense_share * support_.size() > n_) {
        add_dense(row, -factor, alpha_.data());
      } else {
        for (const int s : support_) row[s] = sum_or_zero(row[s], -factor * alpha_[s]);
        work_ += support_.size();
      }
      row[slot] = factor;
    }
    work_ += basic_.size();
    Watch::spend(work_ - std::exchange(reported_, work_));
    slot_[leaving] = -1;
    slot_[entering] = slot;
    active_[slot] = entering;
  }

 private:
  static constexpr int block = 4;  ///< Rows are padded to a multiple, so that loops over them are vectorised.

  [[nodiscard]] double* inverse_row(int j) { return &inverse_[Index{j} * stride_]; }

  void add_dense(double* y, double factor, const double* x) {
    // Eigen 3.4 vectorises `select` only through its packet functions.
    using namespace Eigen::internal;
    using Packet = find_best_packet<double, block>::type;
    const Packet times = pset1<Packet>(factor), noise = pset1<Packet>(cancelled);
    for (int i = 0, end = stride_; i < end; i += unpacket_traits<Packet>::size) {
      const Packet old = ploadu<Packet>(y + i), sum = pmadd(times, ploadu<Packet>(x + i), old);
      pstoreu(y + i, pandnot(sum, pcmp_le(pabs(sum), pmul(noise, pabs(old)))));
    }
    work_ += stride_ / 2;
  }

  int n_;
  int stride_;
  Numbers inverse_;  ///< Row j holds the change of column j for a unit change in each slot.
  Numbers alpha_;
  Array<int> support_;
  Array<int> active_;
  Array<int> slot_;
  Array<int> basic_;
  Work& work_;
  Work reported_ = work_;
};

}  // namespace nsdc::detail::global
