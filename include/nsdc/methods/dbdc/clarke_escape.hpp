#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>
#include <optional>
#include <random>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/oracle/bundle/bundle.hpp"
#include "nsdc/oracle/bundle/proximal_step.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc::detail {

/// DBDC's escape procedure. g1 - g2 need not be a subgradient of f at x, but it is the gradient wherever both
/// components are differentiable. So it is sampled just off x, and off every kink, until the least-norm point u of the
/// samples' hull either vanishes or gives a direction of descent.
template <std::floating_point Real>
class ClarkeEscape {
 public:
  using Work = Wide<Real>;

  enum class End : std::uint8_t {
    stationary,  ///< u has vanished.
    escaped,     ///< y is lower than x.
    undecided,
  };

  /// Tolerances in the units of the problem, in place of the relative ones.
  struct Absolute {
    double delta;
    double first_radius;
    double last_radius;
  };

  ClarkeEscape(Evaluator<Real>& f, Accuracy<Real>& accuracy, Index capacity, double descent,
               std::optional<Absolute> absolute)
      : f_(f),
        accuracy_(accuracy),
        hull_(f.size(), capacity),
        least_(f, capacity),
        descent_(descent),
        absolute_(absolute) {}

  /// |u|.
  [[nodiscard]] Real residual() const { return static_cast<Real>(norm_); }

  End run(const Point<Real>& x, Point<Real>& y) {
    if (!begin(x, y)) return End::undecided;
    const Work t =
        radius_ / std::max(first_norm_, std::numeric_limits<Work>::min());  // it matters only next to a bound
    // Rounds in which |u| must halve. A kink of n pieces needs n, but a far smaller hull could not describe it.
    const std::int64_t patience = 2 * std::min(f_.size(), pieces_per_sample * hull_.capacity()) + least_patience;
    Work to_beat = infinity<Work>;
    for (std::int64_t slow_rounds = 0; slow_rounds < patience; ++slow_rounds) {
      // Step 2 (test).
      hull_.add(sample_, 0);
      least_.solve(hull_, x.x(), t, 1);
      norm_ = length(least_.aggregate());
      if (absolute_ ? norm_ < absolute_->delta : accuracy_.flat(least_.aggregate(), x)) return End::stationary;
      if (norm_ < to_beat) to_beat = norm_ / 2, slow_rounds = 0;

      // Steps 3 and 4, and step 1 of the next round.
      direction_ = (least_.aggregate() / -norm_).template cast<Real>();
      if (const std::optional<End> end = probe(x, y)) return *end;
    }
    return End::undecided;
  }

 private:
  static constexpr Index pieces_per_sample = 5, least_patience = 50;
  /// The radius, in lengths of x, runs from this power of epsilon, where rounding no longer hides a kink, to so many
  /// roots of the tolerance.
  static constexpr Real first_power = Real(0.6), last_roots = 10, least_range = 1000, growth = 4;
  static constexpr Real least_move = 16 * epsilon<Real>, roundings = 4;
  static constexpr Work most_jitter = Work(0.01);

  /// Step 1, in a random direction.
  bool begin(const Point<Real>& x, Point<Real>& y) {
    constexpr int most_tries = 20;
    const Real scale = accuracy_.length_scale(x);
    radius_ = absolute_ ? static_cast<Real>(absolute_->first_radius) : std::pow(epsilon<Real>, first_power) * scale;
    last_radius_ = absolute_ ? static_cast<Real>(absolute_->last_radius)
                             : std::max(last_roots * std::sqrt(f_.tolerance()) * scale, least_range * radius_);
    hull_.clear();
    direction_.setZero();
    for (int tries = 0; tries < most_tries; ++tries) {
      if (!sample(x, y, 1)) continue;
      first_norm_ = length(sample_);
      return true;
    }
    return false;
  }

  /// Evaluates y = x + radius (direction + jitter * a random vector of about unit length).
  bool sample(const Point<Real>& x, Point<Real>& y, Real jitter) {
    const Box<Real>& box = f_.box();
    const Real spread = jitter * radius_ / std::sqrt(static_cast<Real>(f_.size()));
    Vector<Real>& z = y.edit();
    z = x.x() + radius_ * direction_;
    for (Index i = 0; i < z.size(); ++i) {
      const Real move = std::max(spread, least_move * std::abs(z[i])) * unit_(random_);
      const bool leaves = !box.empty() && (z[i] + move < box.lower[i] || z[i] + move > box.upper[i]);
      z[i] += leaves ? -move : move;
    }
    if (!f_.evaluate(y)) return false;
    sample_ = y.g1() - y.g2();
    return true;
  }

  /// Searches along the direction for a clear gain, or for a sample that shows little descent and so shortens u.
  /// Nothing is returned in the second case. The radius grows only while the gain stays negligible, and stays for the
  /// next round.
  std::optional<End> probe(const Point<Real>& x, Point<Real>& y) {
    constexpr int most_trials = 60;
    // More jitter than this would change the directional derivative by more than a share of |u|.
    const auto jitter = static_cast<Real>(most_jitter * std::min<Work>(1, norm_ / first_norm_));
    Real low = 0;
    Real high = infinity<Real>;
    for (int trials = 0; trials < most_trials && !f_.stopped(); ++trials) {
      const bool finite = sample(x, y, jitter);
      if (finite && y.improves_on(x) && !accuracy_.negligible(x.value() - y.value(), x)) return extend(x, y);
      if (finite && inner(sample_, direction_) > -descent_ * norm_) return std::nullopt;
      (finite && y.value() - x.value() <= roundings * x.noise() ? low : high) = radius_;
      if (low >= last_radius_) return y.improves_on(x) ? extend(x, y) : End::undecided;
      radius_ = std::min(high < infinity<Real> ? (low + high) / 2 : growth * radius_, last_radius_);
    }
    return End::undecided;
  }

  /// Step 4 (step length): lengthen the step for as long as f keeps falling.
  End extend(const Point<Real>& x, Point<Real>& y) {
    for (;; std::swap(y, spare_)) {
      radius_ *= growth;
      spare_.move_to(x.x() + radius_ * direction_);
      if (!f_.evaluate(spare_, Need::value) || !spare_.improves_on(y)) return End::escaped;
    }
  }

  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Bundle<Real> hull_;
  ProximalStep<Real> least_;
  Work descent_;
  std::optional<Absolute> absolute_;
  Point<Real> spare_{f_.size()};
  Vector<Real> sample_{Vector<Real>(f_.size())};
  Vector<Real> direction_{Vector<Real>(f_.size())};
  std::minstd_rand random_{static_cast<std::uint32_t>(f_.settings().seed ^ (f_.settings().seed >> 32U))};
  std::uniform_real_distribution<float> unit_{-1, 1};
  Real radius_ = 0;
  Real last_radius_ = 0;
  Work first_norm_ = 0;
  Work norm_ = 0;
};

}  // namespace nsdc::detail
