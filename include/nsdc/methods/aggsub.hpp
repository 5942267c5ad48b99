#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/aggregate.hpp"
#include "nsdc/oracle/subgradient/direction.hpp"
#include "nsdc/oracle/subgradient/line_search.hpp"

namespace nsdc {

/// Algorithm 1 of Bagirov, Taheri, Joki, Karmitsa and Makela, "Aggregate subgradient method for nonsmooth DC
/// optimization". It keeps two subgradients, so its memory and its work per call are O(n). It finds critical points.
struct AggSub {
  static constexpr const char* name = "AggSub";
  static constexpr Kind needs = Kind::dc;
  static constexpr bool takes_box = false;

  double sigma1 = 0.2;  ///< In (0, 1): shrinks the radius tau.
  double sigma2 = 1;    ///< In (0, 1]: shrinks delta.
  double c1 = 0.2;      ///< In (0, 1): a direction must lower f by c1 tau |aggregate|.
  double c2 = 0.05;     ///< In (0, c1]: the same for the line search.
  /// The first radius. Unset: the paper's, 10 for n < 200 and otherwise 50.
  std::optional<double> tau = std::nullopt;
  /// The norm at which the aggregate has vanished. Unset: relative to the subgradients sampled.
  std::optional<double> delta = std::nullopt;
  /// The last radius. Unset: where the radius changes f by less than the tolerance.
  std::optional<double> epsilon = std::nullopt;
  /// The cap on one inner loop, or `unlimited`. Unset: min(5n + 50, n + 1000).
  std::optional<std::int64_t> max_inner = std::nullopt;

  /// The paper's inner loop has no cap, but two-vector aggregation slows down so much that it may never reach delta.
  static constexpr std::int64_t published_max_inner = 500;

  /// The paper's absolute tolerances, and that cap.
  [[nodiscard]] static AggSub published() { return {.delta = 1e-7, .epsilon = 1e-5, .max_inner = published_max_inner}; }

  void validate() const {
    detail::require(sigma1 > 0 && sigma1 < 1, "AggSub::sigma1", "lie in (0, 1)", sigma1);
    detail::require(sigma2 > 0 && sigma2 <= 1, "AggSub::sigma2", "lie in (0, 1]", sigma2);
    detail::require(c1 > 0 && c1 < 1, "AggSub::c1", "lie in (0, 1)", c1);
    detail::require(c2 > 0 && c2 <= c1, "AggSub::c2", "lie in (0, c1]", c2);
    detail::require_positive("AggSub::tau", tau);
    detail::require_positive("AggSub::delta", delta);
    detail::require_positive("AggSub::epsilon", epsilon);
    detail::require(max_inner.value_or(1) >= 1, "AggSub::max_inner", "be at least 1", max_inner.value_or(0));
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
class AggSubRun {
 public:
  AggSubRun(const AggSub& options, Evaluator<Real>& f)
      : options_(options),
        f_(f),
        x_(f.start()),
        tau_(static_cast<Real>(options.tau.value_or(f.size() < large_size ? small_tau : large_tau))),
        delta_(static_cast<Real>(options.delta.value_or(relative_delta))) {}

  void run() {
    while (f_.next_iteration()) {
      const Direction outcome = inner_iteration();
      f_.set_residual(aggregate_.norm());
      if (outcome == Direction::found && serious_step()) continue;

      // Step 6. Stop at the last radius, or shrink it.
      if (!at_last_radius()) {
        tau_ *= static_cast<Real>(options_.sigma1);
        delta_ *= static_cast<Real>(options_.sigma2);
      } else if (outcome == Direction::vanished && !options_.delta &&
                 !accuracy_.flat(aggregate_.vector(), x_, flat_looseness)) {
        delta_ /= tightening;  // short beside the subgradients, but not yet beside f
      } else if (ends(outcome == Direction::vanished)) {
        return;
      }
    }
  }

 private:
  /// Two-vector aggregation seldom gets further than this, relative to the subgradients that it starts from.
  static constexpr double relative_delta = 1e-4;
  /// For the same reason the aggregate may be this many times longer than the usual stationarity test allows.
  static constexpr Real flat_looseness = 10;
  /// If it fails that test, delta gains one digit: each costs a far longer inner loop than the last.
  static constexpr Real tightening = 10;
  /// The first radii of the paper's experiments.
  static constexpr Index large_size = 200;
  static constexpr double small_tau = 10, large_tau = 50;
  /// The last radius changes f by this many tolerances, or x by this many rounding errors. Samples from nearer by
  /// would differ too little to show the kinks.
  static constexpr Real last_radius_looseness = 100;
  /// Absolute tolerances fit a problem if the last radius is under this share of |x| or |x0|, and the aggregate under
  /// this share of the subgradients. Well-scaled problems are far inside both.
  static constexpr Real fitting_radius = Real(1e-2), fitting_norm = Real(1e-3);

  /// A kink may have n pieces, each of which is met several times; in a large problem, about once.
  [[nodiscard]] static std::int64_t usual_max_inner(Index n) {
    constexpr Index visits = 5, least = 50, most_revisits = 1000;
    return std::min(visits * n + least, n + most_revisits);
  }

  /// Steps 1 to 5: aggregate the subgradients on the sphere of radius tau until they give a direction or cancel.
  Direction inner_iteration() {
    // Step 1. Any direction will do. The last line search has used up its own, so look back along it.
    trial_.move_to(x_.x() + tau_ * direction_);
    if (!f_.evaluate(trial_, Need::g1)) return Direction::failed;
    const auto sample = trial_.g1() - x_.g2();
    aggregate_.reset(sample);
    first_norm_ = aggregate_.norm();
    largest_norm_ = std::max({largest_norm_, first_norm_, trial_.g_norm(Part::f1)});

    const Real delta = options_.delta ? delta_ : delta_ * std::max(first_norm_, trial_.g_norm(Part::f1));
    const std::int64_t cap = options_.max_inner.value_or(usual_max_inner(f_.size()));
    return find_direction(aggregate_, sample, delta, cap, [&] {
      // Steps 4 and 5.
      trial_.step_from(x_, -tau_ / aggregate_.norm(), aggregate_.vector());
      if (!f_.evaluate(trial_, Need::g1 | Need::f2)) return Probe::failed;
      const Real margin = static_cast<Real>(options_.c1) * tau_ * aggregate_.norm();
      return trial_.improves_on(x_, margin) ? Probe::descends : Probe::sampled;
    });
  }

  /// Steps 7 and 8.
  bool serious_step() {
    const Real least_rate = static_cast<Real>(options_.c2) * aggregate_.norm();
    const Real step = longest_step(f_, x_, aggregate_.vector(), least_rate, tau_, trial_, spare_);
    direction_ = aggregate_.vector() / aggregate_.norm();
    if (step == 0 || !f_.evaluate(trial_, Need::g2)) return false;
    std::swap(x_, trial_);
    return true;
  }

  bool at_last_radius() {
    if (options_.epsilon) return tau_ <= static_cast<Real>(*options_.epsilon);
    if (tau_ <= last_radius_looseness * epsilon<Real> * accuracy_.length_scale(x_)) return true;
    return f_.evaluate(x_) && accuracy_.negligible(tau_ * first_norm_, x_, last_radius_looseness);
  }

  /// False if a null step or a probe has landed lower than the centre, which then moves there.
  bool ends(bool vanished) {
    const bool relative = !options_.delta && !options_.epsilon;
    if (vanished && relative && f_.evaluate(x_)) accuracy_.probe_valleys(x_);
    if (accuracy_.move_to_best(x_, trial_)) return false;
    if (!vanished) return true;
    if (!tolerances_fit()) f_.stall("the absolute tolerances delta and epsilon are too large for these units");
    if (!relative || accuracy_.confirms(x_)) f_.certify(x_, Stationarity::critical, aggregate_.norm());
    return true;
  }

  /// The paper's tests are absolute, and in small enough units of f or x they pass anywhere.
  bool tolerances_fit() {
    return (!options_.epsilon || tau_ <= fitting_radius * std::max(accuracy_.length_scale(x_), length(f_.x0()))) &&
           (!options_.delta || aggregate_.norm() <= fitting_norm * largest_norm_);
  }

  const AggSub& options_;
  Evaluator<Real>& f_;
  Point<Real> x_;
  Point<Real> trial_{f_.size()};
  Point<Real> spare_{f_.size()};
  Accuracy<Real> accuracy_{f_};
  Aggregate<Real> aggregate_{f_.size()};
  Vector<Real> direction_{Vector<Real>::Constant(f_.size(), 1 / std::sqrt(static_cast<Real>(f_.size())))};
  Real tau_;
  Real delta_;
  Real first_norm_ = 0;    ///< The norm of the first subgradient of this inner loop.
  Real largest_norm_ = 0;  ///< Of those so far.
};

}  // namespace detail

template <std::floating_point Real>
void AggSub::solve(Evaluator<Real>& f) const {
  detail::AggSubRun<Real>(*this, f).run();
}

#ifdef NSDC_PRECOMPILED
extern template void AggSub::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
