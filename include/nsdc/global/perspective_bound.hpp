#pragma once
// A bound on a quadratic with a ridge, over the points with few entries that are not zero.

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "nsdc/global/quadratic.hpp"

namespace nsdc::detail::global {

/// value - 2 c'x + x'Ax in the columns that are still open, once the best has been made of those taken.
struct Remainder {
  Array<int> columns;
  Symmetric a;
  Numbers c;
  double value = 0;
};

/// With a ridge, A less its diagonal R is still semidefinite. Then for any u, the objective is at least value -
/// u'(A - R)u less the largest (c - (A - R)u)_j^2 / R_j, as many as columns may be taken. The best u minimises the
/// perspective relaxation, by coordinate descent (Hazimeh, Mazumder and Saab, "Sparse regression at scale").
class PerspectiveBound {
 public:
  /// Over the columns from `first` on. It stops at the cutoff, or when that is out of reach. `u` is a warm start.
  double operator()(const Remainder& r, int first, int count, const Numbers& ridge, double cutoff, Numbers& u,
                    Work& work) {
    constexpr int most_sweeps = 100;
    constexpr double damping = 0.3;  // of the multiplier, which oscillates if it follows the coefficients at once
    const int m = r.c.size() - first;
    pull_ = Numbers::copy_of(&r.c[first], m);
    const auto column = [&](int j) { return r.columns[first + j]; };
    const auto shift = [&](int j, double step) {
      add_row(pull_.data(), -step, r.a[first + j] + first, 0, m);
      pull_[j] += step * ridge[column(j)];
      work += m / 3;
    };
    for (int j = 0; j < m; ++j) {
      if (u[column(j)] != 0) shift(j, u[column(j)]);
    }
    double best = -inf;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      double curvature = 0, linear = 0;
      sizes_.clear();
      gains_.clear();
      for (int j = 0; j < m; ++j) {
        const double x = u[column(j)];
        linear += r.c[first + j] * x;
        curvature += (r.c[first + j] - pull_[j]) * x;
        gains_.push_back(pull_[j] * pull_[j] / ridge[column(j)]);
        if (x != 0) sizes_.push_back(std::abs(x) * std::sqrt(ridge[column(j)]));
      }
      std::nth_element(gains_.begin(), gains_.begin() + count, gains_.end(), std::greater<>{});
      const double gain = std::accumulate(gains_.begin(), gains_.begin() + count, 0.0);
      best = std::max(best, r.value - (curvature + gain) * (1 + m * rounding));
      double penalty = 0;
      const double wanted = threshold(count, penalty);
      work += 30 * m;
      if (best >= cutoff || r.value - 2 * linear + curvature + penalty < cutoff) break;
      // The multiplier of the count lies between what the coefficients ask for and what the next column would pay.
      if (!(price_ > 0)) price_ = std::sqrt(gains_[count]);
      price_ *= std::pow(std::clamp(wanted / price_, 0.25, 4.0), damping);
      for (int j = 0; j < m; ++j) {
        const double gamma = ridge[column(j)], own = std::max(r.a[first + j][first + j] - gamma, rounding);
        double& x = u[column(j)];
        const double free = pull_[j] + own * x, soft = std::max(std::abs(free) - price_ * std::sqrt(gamma), 0.0) / own;
        const double next = soft * std::sqrt(gamma) <= price_ ? std::copysign(soft, free) : free / (own + gamma);
        if (next != x) shift(j, next - std::exchange(x, next));
      }
    }
    return best;
  }

 private:
  /// The size below which the relaxed indicators of u are fractional, if they add up to `count`; and their penalty.
  double threshold(int count, double& penalty) {
    std::sort(sizes_.begin(), sizes_.end(), std::greater<>{});
    double rest = std::accumulate(sizes_.begin(), sizes_.end(), 0.0);
    int whole = 0;
    for (; whole < std::min(count - 1, sizes_.size()) && sizes_[whole] * (count - whole) > rest; ++whole) {
      penalty += sizes_[whole] * sizes_[whole];
      rest -= sizes_[whole];
    }
    penalty += rest * rest / (count - whole);
    return rest / (count - whole);
  }

  double price_ = 0;  ///< The root of the multiplier of the count.
  Numbers pull_;      ///< c - (A - R)u.
  Numbers sizes_;
  Numbers gains_;
};

}  // namespace nsdc::detail::global
