#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/linalg/vector.hpp"

namespace nsdc::detail {

/// Looks for a narrow valley that leads down from a point which passes for stationary. A regression on dates has one:
/// the subgradient is negligible, but the intercept has to move by millions of times its size.
///
/// Each probe follows what is left of the subgradient at x once the changes seen so far are projected out. A change is
/// the normal of a kink that was crossed, or a column of the Hessian, so these are conjugate directions: they run out
/// after n probes at most, whatever the units and the conditioning, unless one of them descends.
template <std::floating_point Real>
class ValleyProbe {
 public:
  explicit ValleyProbe(Evaluator<Real>& f)
      : f_(f), n_(f.size()), rows_(3 + std::min(n_, std::max(least_probes, most_numbers / n_)), n_) {}

  /// Evaluates a point that is lower than x by `gain`, if it finds one. y arrives as a point near x, off it in every
  /// variable, and is work space. Both have their subgradients. `length` is that of x.
  bool run(const Point<Real>& x, Point<Real>& y, Real gain, Real length) {
    set_units(x, y);
    rest() = units().cwiseProduct(x.g1() - x.g2());
    for (count_ = 0; first_change + count_ < rows_.rows() && rest().cwiseAbs().maxCoeff() > resolution;) {
      direction() = -units().cwiseProduct(rest());
      auto change = row(first_change + count_);
      if (const Index i = blocked(x); i >= 0) {
        change.setZero();
        change[i] = 1;  // a bound is one more kink
      } else if (!probe(x, y, gain, length)) {
        return f_.best_value() < x.value() - gain;
      }
      project(change.data());
      change /= std::sqrt(inner(change.data(), change.data(), n_));
      ++count_;
      project(rest().data());
    }
    return false;
  }

 private:
  /// The changes that are kept: all n as far as this many numbers allow.
  static constexpr Index most_numbers = 100'000, least_probes = 4;
  /// Below this share of the subgradients around x, what is left of one is rounding error.
  static constexpr Real resolution = 500 * epsilon<Real>;
  /// A probe promises this many times the gain, but starts at this share of the length of x, and grows by this factor.
  static constexpr Real promise = 10, first_reach = Real(1e-2), growth = 100;
  static constexpr int most_trials = 20;
  static constexpr Index first_change = 3;

  [[nodiscard]] Eigen::Map<Vector<Real>> row(Index k) { return {&rows_(k, 0), n_}; }
  [[nodiscard]] auto units() { return row(0); }
  [[nodiscard]] auto rest() { return row(1); }
  [[nodiscard]] auto direction() { return row(2); }

  /// In which every entry of the subgradients, and so its rounding error, has the same size. A variable that is pressed
  /// against a bound gets 0.
  void set_units(const Point<Real>& x, const Point<Real>& y) {
    Real steepest = 0;
    for (Index i = 0; i < n_; ++i) {
      units()[i] = std::max({std::abs(x.g1()[i]), std::abs(x.g2()[i]), std::abs(y.g1()[i])});
      steepest = std::max(steepest, units()[i]);
    }
    for (Index i = 0; i < n_; ++i) {
      const Real own = units()[i] > steepest * epsilon<Real> * epsilon<Real> ? units()[i] : steepest;
      units()[i] = own > 0 && !f_.box().blocks(x.x(), i, x.g2()[i] - x.g1()[i]) ? 1 / own : 0;
    }
  }

  [[nodiscard]] Index blocked(const Point<Real>& x) {
    for (Index i = 0; i < f_.box().lower.size(); ++i) {
      if (std::abs(rest()[i]) > resolution && f_.box().blocks(x.x(), i, direction()[i])) return i;
    }
    return -1;
  }

  /// Twice, as once leaves errors in proportion to what was removed.
  void project(Real* v) {
    for (Index k = 0; k < 2 * count_; ++k) {
      const Real* change = &rows_(first_change + k % count_, 0);
      add_row(v, -inner(change, v, n_), change, 0, n_);
    }
  }

  /// Steps along the direction until the derivative has risen by half, and notes the change of the subgradient there.
  /// False if it does not rise; f is then followed down for as long as it falls.
  bool probe(const Point<Real>& x, Point<Real>& y, Real gain, Real length) {
    auto change = row(first_change + count_);
    const Real rate = inner(rest().data(), rest().data(), n_);
    const Real promising = promise * gain / rate;
    Real step =
        std::min(promising, first_reach * length / std::sqrt(inner(direction().data(), direction().data(), n_)));
    Real lowest = x.value() - gain;
    bool descends = false;
    for (int trials = 0; trials < most_trials; ++trials) {
      y.move_to(x.x() + step * direction());
      if (!f_.evaluate(y)) {
        if (descends || f_.stopped()) break;
        step /= growth;
      } else if (y.value() < lowest - f_.rounding_level(y)) {
        descends = true;
        lowest = y.value();
        step *= promise;
      } else if (descends) {
        break;
      } else {
        change = units().cwiseProduct((y.g1() - x.g1()) - (y.g2() - x.g2()));
        if (-inner(change.data(), rest().data(), n_) > rate / 2) return true;
        step = step < promising ? std::min(growth * step, promising) : promise * step;
      }
    }
    return false;
  }

  Evaluator<Real>& f_;
  Index n_;
  RowMatrix<Real> rows_;  ///< The units, the rest of the subgradient, the direction, and the orthonormal changes.
  Index count_ = 0;
};

}  // namespace nsdc::detail
