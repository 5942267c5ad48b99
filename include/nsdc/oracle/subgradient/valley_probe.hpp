#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/oracle/bundle/smoothness.hpp"
#include "nsdc/oracle/subgradient/corral.hpp"
#include "nsdc/oracle/subgradient/known_cuts.hpp"

namespace nsdc::detail {

/// Looks for a narrow valley that leads down from a point which passes for stationary. A regression on dates has one:
/// the subgradient is negligible, but the intercept has to move by millions of times its size.
///
/// Each probe follows what is left of the subgradient at x once the changes seen so far are projected out. A change is
/// the normal of a kink that was crossed, or a column of the Hessian, so these are conjugate directions: they run out
/// after n probes at most, whatever the units and the conditioning, unless one of them descends. They also run out at a
/// corner that is not the lowest, so the kinks that can be left downhill are let go.
template <std::floating_point Real>
class ValleyProbe {
 public:
  /// Below this share of the subgradients around x, what is left of one is rounding error.
  static constexpr Real resolution = 16 * epsilon<Real>;

  /// How many kinks the probes can cross, unless more are expected.
  [[nodiscard]] static Index usual_kinks(Index n) { return std::min(n, std::max(least_probes, most_numbers / n)); }

  /// One that `remembers` has room for the cuts of a run, if it can make all n probes.
  ValleyProbe(Evaluator<Real>& f, bool remembers)
      : f_(f),
        n_(f.size()),
        corral_(n_, kept_),
        known_(n_, remembers && kept_ == n_ ? 2 * n_ + spare_cuts : 0),
        rows_(2, n_) {}

  [[nodiscard]] KnownCuts<Real>& known_cuts() { return known_; }

  /// Makes room for twice the cuts of a certificate. The method has paid for that many already.
  void expect_kinks(Index cuts) {
    if (cuts <= few_kinks || std::min(n_, 2 * cuts) <= kept_) return;
    corral_ = Corral<Real>(n_, kept_ = std::min(n_, 2 * cuts));
  }

  /// Evaluates a point that is lower than x by `gain`, if it finds one. y arrives as a point near x, off it in every
  /// variable, and is work space. Both have their subgradients. `length` is that of x. False if the cuts
  /// seen leave room for a far lower point that was not found. `calls` is what the run has cost.
  [[nodiscard]] bool run(const Point<Real>& x, Point<Real>& y, Real gain, Real length, Index calls) {
    set_units(x, y);
    write_subgradient(x, rest());
    corral_.restart();
    surrounded_ = false;
    known_.centre_on(x, gain, f_.kind() >= Kind::dc);
    Index left = most_sweeps * kept_ + (kept_ < n_ ? std::min(calls, 2 * n_) : 0);
    Index recalls = known_sweeps * kept_;
    for (smoothness_ = Smoothness<Real>(0); left > 0;) {
      if (corral_.full() && (kept_ == n_ || 2 * smoothness_.streak() < kept_)) break;
      if (corral_.full()) corral_.keep_last_change();
      if (has_vanished(x, gain) || is_level(x, length)) break;
      for (Index i = 0; i < n_; ++i) direction()[i] = -units()[i] * rest()[i];
      const bool blocked = meets_bound(x, x), recalled = !blocked && recalls > 0 && meets_known_cut();
      if (!blocked && !recalled && !probe(x, y, gain, length)) return true;
      --(recalled ? recalls : left);
      corral_.make_convex();
    }
    surrounded_ = has_vanished(x, gain);
    if (corral_.error() > gain) {  // the kinks were crossed some way off, so it may be lower where they meet
      corral_.find_corner(direction());
      for (Index i = 0; i < n_; ++i) direction()[i] *= units()[i];
      step_to(y, x, 1);
      f_.evaluate(y);
    }
    // If f is convex, a negative error shows that the value at x is only the luckiest of its roundings.
    const bool convex = f_.kind() != Kind::dc && f_.seems_convex();
    if (left == 0 && kept_ == n_ && !surrounded_) return false;  // with room for all, they went round in circles
    // Where the probes ran out the error was still growing, so it gets no margin.
    return (convex ? std::abs(corral_.error()) : corral_.error()) <= (left > 0 ? error_margin : 1) * gain;
  }

  /// Whether the last run found subgradients near x whose mean is 0 but for rounding.
  [[nodiscard]] bool surrounded() const { return surrounded_; }

 private:
  /// The changes that are kept: all n as far as this many numbers allow.
  static constexpr Index most_numbers = 100'000, least_probes = 4;
  /// There are up to this many probes for each of them. Where not all fit, a smooth f gets as many again as the run had
  /// calls, up to 2 n.
  static constexpr Index most_sweeps = 10;
  /// And this many uses of known cuts. They are often nearly parallel, so that fresh probes then finish sooner.
  static constexpr Index known_sweeps = 3;
  /// So few are not worth the memory, which is that of the whole run where n is huge.
  static constexpr Index few_kinks = 10;
  /// It takes about 2 n random cuts to surround a point.
  static constexpr Index spare_cuts = 20;
  /// A probe starts within this share of the length of x, and grows by this factor until it promises this many gains.
  static constexpr Real promise = 10, first_reach = Real(1e-2), growth = 100;
  /// The first steps together promise one gain. An error of this many is not of their making: f is lower elsewhere.
  static constexpr Real error_margin = 10;
  static constexpr Real steepest_power = 10;  ///< Of the distance. A faster rise is a wall.
  static constexpr int most_trials = 20;

  [[nodiscard]] Real* units() { return &rows_(0, 0); }
  [[nodiscard]] Real* direction() { return &rows_(1, 0); }
  [[nodiscard]] Real* rest() { return corral_.nearest(); }

  void write_subgradient(const Point<Real>& y, Real* to) {
    for (Index i = 0; i < n_; ++i) to[i] = units()[i] * (y.g1()[i] - y.g2()[i]);
  }

  void step_to(Point<Real>& y, const Point<Real>& x, Real step) {
    add_row((y.edit() = x.x()).data(), step, direction(), 0, n_);
  }

  /// In which every entry of the subgradients, and so its rounding error, has the same size. A variable that
  /// this subgradient presses against a bound gets 0 only if the corral has no room for the bound: at a kink, another
  /// subgradient may free it.
  void set_units(const Point<Real>& x, const Point<Real>& y) {
    // Up an exponential wall, the subgradient at y is no measure of those around x.
    const Real along = linear_change(y.g1(), x.x(), y.x());
    const Real change = y.f1() - x.f1();
    const bool is_near = change <= std::abs(x.f1()) || along <= steepest_power * change;
    Real steepest = 0;
    for (Index i = 0; i < n_; ++i) {
      units()[i] = std::max(
          {std::abs(x.g1()[i]), std::abs(x.g2()[i]), is_near ? std::abs(y.g1()[i]) : 0, known_.largest_normal(i)});
      steepest = std::max(steepest, units()[i]);
    }
    for (Index i = 0; i < n_; ++i) {
      const Real own = units()[i] > steepest * epsilon<Real> * epsilon<Real> ? units()[i] : steepest;
      const bool pinned = kept_ < n_ && f_.box().blocks(x.x(), i, x.g2()[i] - x.g1()[i]);
      units()[i] = own > 0 && !pinned ? 1 / own : 0;
    }
  }

  /// Whether the rest is only rounding, which nearly opposite normals magnify. Beside very steep walls that could still
  /// be a slope, so it must also gain nothing while each variable moves by many times its size.
  [[nodiscard]] bool has_vanished(const Point<Real>& x, Real gain) {
    const Real rounding = resolution * std::max(corral_.largest_weight(), Real(1));
    Real change = 0;
    for (Index i = 0; i < n_; ++i) {
      if (std::abs(rest()[i]) > rounding) return false;
      if (units()[i] > 0) change += std::abs(rest()[i] * x.x()[i]) / units()[i];
    }
    return !(growth * change > gain);
  }

  /// Whether the rest is only a rounding of the slope on the way here. At a smooth minimum the terms of the subgradient
  /// cancel, so that the units miss their size; far out, f would then fall by its rounding alone.
  [[nodiscard]] bool is_level(const Point<Real>& x, Real length) {
    Real slope = 0;
    for (Index i = 0; i < n_; ++i) slope += units()[i] > 0 ? std::abs(rest()[i]) / units()[i] : 0;
    return slope * std::max(length, Real(1)) < resolution * std::min(f_.fall(x), std::abs(x.value()));
  }

  /// A bound is one more kink. Notes the first that the direction has met between x and y, if any.
  bool meets_bound(const Point<Real>& x, const Point<Real>& y) {
    const auto reach = [&](Index i) { return (y.x()[i] - x.x()[i]) / direction()[i]; };
    Index first = -1;
    for (Index i = 0; i < f_.box().lower.size(); ++i) {
      if (std::abs(rest()[i]) <= resolution || !f_.box().blocks(y.x(), i, direction()[i])) continue;
      if (first < 0 || reach(i) < reach(first)) first = i;
    }
    if (first < 0) return false;
    std::fill_n(corral_.entering(), n_, Real(0));
    corral_.entering()[first] = direction()[first] > 0 ? 1 : -1;
    corral_.add(std::abs(y.x()[first] - x.x()[first]) / units()[first], true);
    return true;
  }

  /// A cut that passes close to x may already show what a probe would.
  bool meets_known_cut() {
    const Index k = known_.opposing(direction(), -inner(rest(), rest(), n_) / 2);
    if (k < 0) return false;
    Real* entering = corral_.entering();
    for (Index i = 0; i < n_; ++i) entering[i] = units()[i] * known_.row(k)[i];
    if (known_.is_normal(k)) {  // so that its weight is its size in the rest
      const Real norm = std::sqrt(inner(entering, entering, n_));
      for (Index i = 0; i < n_; ++i) entering[i] /= norm;
    }
    corral_.add(known_.error(k), known_.is_normal(k));
    return true;
  }

  /// Steps along the direction until the derivative has risen by half, and notes the subgradient there.
  /// False if it does not rise; f is then followed down for as long as it falls.
  bool probe(const Point<Real>& x, Point<Real>& y, Real gain, Real length) {
    const Real rate = inner(rest(), rest(), n_);
    const Real promising = promise * gain / rate;
    const Real reaching = first_reach * length / std::sqrt(inner(direction(), direction(), n_));
    Real step = std::min(gain / (rate * static_cast<Real>(kept_)), reaching);
    Real lowest = x.value() - gain;
    Real falling = 0, not_finite = infinity<Real>;  // the steps between which f turns
    bool descends = false;
    for (int trials = 0; trials < most_trials; ++trials) {
      step_to(y, x, step);
      if (!f_.evaluate(y)) {
        if (descends || f_.stopped()) break;
        not_finite = step;
        step = std::max(step / growth, std::sqrt(falling) * std::sqrt(step));
      } else if (y.value() < lowest - f_.rounding_level(y)) {
        descends = true;
        lowest = y.value();
        step *= promise;
      } else if (descends) {
        break;
      } else {
        write_subgradient(y, corral_.entering());
        if (inner(corral_.entering(), rest(), n_) < rate / 2) {
          // Over the move that was made, which the box may have bent.
          const auto derivative = [&](const Point<Real>& at) {
            Real sum = 0;
            for (Index i = 0; i < n_; ++i) sum += (at.g1()[i] - at.g2()[i]) * (y.x()[i] - x.x()[i]);
            return sum;
          };
          const Real last = derivative(y), change = y.value() - x.value();
          if (kept_ < n_) smoothness_.note(derivative(x), change, last, x.noise());
          corral_.add(last - change, false);
          return true;
        }
        if (meets_bound(x, y)) return true;
        falling = step;
        step = step < promising ? std::min(growth * step, promising) : promise * step;
        step = std::min(step, std::sqrt(falling) * std::sqrt(not_finite));
      }
    }
    return false;
  }

  Evaluator<Real>& f_;
  Index n_;
  Index kept_ = usual_kinks(n_);
  Corral<Real> corral_;  ///< Of the subgradients seen.
  KnownCuts<Real> known_;
  Smoothness<Real> smoothness_{0};
  bool surrounded_ = false;
  RowMatrix<Real> rows_;  ///< The units and the direction.
};

}  // namespace nsdc::detail
