#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"
#include "nsdc/oracle/subgradient/aggregate.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"

namespace nsdc {

/// Konnov, "A non-monotone conjugate subgradient type method for minimization of convex functions". It has no line
/// search: an iteration is one call and a few passes over a vector, in O(n) memory.
struct Csgi {
  static constexpr const char* name = "Csgi";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = false;

  /// How restarts shrink the thresholds eta and d.
  enum class Schedule : std::uint8_t {
    csgi,  ///< Section 4: by sigma at a norm restart, and to 1/(m + 1) of the first ones at the others.
    csgm,  ///< Section 3, which leaves them free. Our choice: to 1/(t + 1) of the first at every restart.
  };

  Schedule schedule = Schedule::csgi;
  /// beta', the first step, which multiplies the subgradient. Unset: derived from the sizes of x0 and g0.
  std::optional<double> step = 0.05;
  double theta = 0.3;         ///< In (0, 1): a descent step lowers f by theta lambda |p|^2.
  double sigma = 0.8;         ///< In (0, 1): the ratio of the sequences alpha' and alpha''.
  double norm_share = 0.4;    ///< beta'', the first eta, as a multiple of |g0|.
  double distance = 1 / 0.7;  ///< beta''', the first d, as a multiple of the first step's length.
  /// A value above mu causes a function value restart.
  double mu = std::numeric_limits<double>::infinity();
  double mu_growth = 0;  ///< At least 0: added to mu at each such restart.
  /// Shortens a step that overshoots wildly, and after about a thousand calls goes on in rounds, each from the best
  /// point with a step fitted to the last one's progress. The run ends when the rounds gain nothing.
  bool safeguards = true;

  /// The paper's experiment, whose step suits one scale only. It makes `Settings::max_iterations` iterations, or 35000.
  [[nodiscard]] static Csgi published() { return {.safeguards = false}; }

  void validate() const {
    detail::require_positive("Csgi::step", step);
    detail::require(theta > 0 && theta < 1, "Csgi::theta", "lie in (0, 1)", theta);
    detail::require(sigma > 0 && sigma < 1, "Csgi::sigma", "lie in (0, 1)", sigma);
    detail::require_positive("Csgi::norm_share", norm_share);
    detail::require_positive("Csgi::distance", distance);
    detail::require(!std::isnan(mu), "Csgi::mu", "be a number", mu);
    detail::require(mu_growth >= 0 && std::isfinite(mu_growth), "Csgi::mu_growth", "be finite and at least 0",
                    mu_growth);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
class CsgiRun {
 public:
  CsgiRun(const Csgi& options, Evaluator<Real>& f) : options_(options), f_(f), x_(f.start()) {}

  void run() {
    if (f_.stopped()) return;
    if (options_.safeguards) ceiling_ = x_.value() + wild_rise * x_.g_norm(Part::f1) * accuracy_.length_scale(x_);
    begin(options_.step ? static_cast<Real>(*options_.step) : step_of_length(natural_length()));
    while (options_.safeguards ? f_.next_iteration() : next_planned_iteration(f_, konnov_iterations)) {
      f_.set_residual(p_.norm());
      if (p_.norm() <= eta_) {
        try_to_certify();
        norm_restart();
      }
      advance();
      if (options_.safeguards && round_.evaluations() >= round_length() && !next_round()) return;
    }
  }

 private:
  /// A step has overshot if f rose by this many times |g0| |x0|, which no step of a sensible length can explain.
  static constexpr Real wild_rise = 10;
  /// Shortens such a step. Each try costs two calls, and the paper's step may be many decades too long.
  static constexpr Real retreat = Real(0.25);
  /// In later rounds the step shrinks more slowly and restarts are further apart: with many active pieces the paper's
  /// values end the averaging before it has found a direction.
  static constexpr Real later_sigma = Real(0.98);
  static constexpr Real later_distance = 10;
  /// A round that gains nothing may have had too long a step. The next has this share of it, this many times.
  static constexpr Real idle_step_share = Real(0.1);
  static constexpr int most_idle_rounds = 3;
  /// Convergence is sublinear, and may gain a little in every round for ever. This is some 250 times the first round.
  static constexpr int most_rounds = 72;
  /// Gains and errors below this multiple of the tolerance do not count.
  static constexpr Real looseness = 100;
  /// A step that no measurement suggests moves x by this share of its length: felt, but near enough to recover from.
  static constexpr Real natural_share = Real(0.1);

  /// Step 0.
  void begin(Real step) {
    beta_ = step;
    g0_norm_ = x_.g_norm(Part::f1);
    origin_ = x_.x();
    m_ = t_ = 0;
    reset();
  }

  /// Step 1.
  void norm_restart() {
    ++t_;
    alpha_l_ *= static_cast<Real>(options_.sigma);
    restart();
  }

  /// Steps 2 to 5.
  void advance() {
    // Step 2.
    const Real before = x_.value();
    const Real predicted = lambda_ * p_.norm() * p_.norm();
    b_ += lambda_ * p_.norm();
    x_.move_to(x_.x() - lambda_ * p_.vector());
    const bool finite = f_.evaluate(x_);

    // Step 3.
    if (!(x_.value() <= before - static_cast<Real>(options_.theta) * predicted)) {
      lambda_ *= rounds_ == 0 ? static_cast<Real>(options_.sigma) : later_sigma;
      const bool overshot = !finite || x_.value() > ceiling_;
      if (overshot) beta_ *= retreat;
      if (overshot || x_.value() > mu_) return function_value_restart();
    }

    // Step 4.
    if (b_ > d_) return distance_restart();

    // Step 5.
    const Real weight = p_.absorb(x_.g1());
    minorant_ = (1 - weight) * (minorant_ - predicted) + weight * x_.value();
  }

  void function_value_restart() {
    mu_ += static_cast<Real>(options_.mu_growth);
    if (!return_to_best(f_, x_)) f_.stall("the subgradient at the best point is not finite");
    distance_restart();
  }

  void distance_restart() {
    ++m_;
    ++t_;
    reset();
  }

  /// Takes the step and the thresholds of index m.
  void reset() {
    lambda_ = beta_ / static_cast<Real>(m_ + 1);
    alpha_l_ = 1;
    restart();
  }

  /// What all restarts share.
  void restart() {
    p_.reset(x_.g1());
    minorant_ = x_.value();
    b_ = 0;
    const Real share = options_.schedule == Csgi::Schedule::csgi ? alpha_l_ / static_cast<Real>(m_ + 1)
                                                                 : 1 / static_cast<Real>(t_ + 1);
    eta_ = share * static_cast<Real>(options_.norm_share) * g0_norm_;
    d_ = share * static_cast<Real>(options_.distance) * beta_ * g0_norm_ * (rounds_ == 0 ? 1 : later_distance);
  }

  /// The paper has no stopping test. By convexity f(y) >= minorant + p'(y - x) for every y, which gives one.
  void try_to_certify() {
    constexpr Real worth_testing = Real(1e-3);  // the test may cost an evaluation
    if (p_.norm() > worth_testing * g0_norm_ && rounds_ == 0) return;
    if (accuracy_.negligible(x_.value() - minorant_, x_, looseness) && accuracy_.flat(p_.vector(), x_) &&
        accuracy_.confirms(x_) && !accuracy_.beaten(x_))
      f_.certify(x_, Stationarity::clarke, p_.norm());
  }

  /// Long enough to meet every piece several times, and a fixed share of a long run.
  [[nodiscard]] std::int64_t round_length() const {
    constexpr std::int64_t least = 1000;  // longer than the paper's experiment, which thus runs unchanged
    constexpr std::int64_t visits = 10, rounds_in_a_long_run = 20;
    return std::max<std::int64_t>(least + visits * f_.size(), f_.evaluations() / rounds_in_a_long_run);
  }

  /// Begins anew at the best point, with a first step as long as the way that the last round made.
  bool next_round() {
    if (!return_to_best(f_, x_)) return false;
    idle_rounds_ = round_.gained(x_, looseness) ? 0 : idle_rounds_ + 1;
    if (idle_rounds_ >= most_idle_rounds) return false;
    if (++rounds_ >= most_rounds) f_.exhaust("the last round was made; f was still falling, slowly");
    origin_ -= x_.x();
    // The first round's step came from no measurement, and may have been of any size.
    const Real least = rounds_ == 1 ? natural_length() : idle_step_share * beta_ * g0_norm_;
    begin(step_of_length(std::max(length(origin_), least)));
    return true;
  }

  [[nodiscard]] Real natural_length() const { return natural_share * accuracy_.length_scale(x_); }
  [[nodiscard]] Real step_of_length(Real length) const {
    return x_.g_norm(Part::f1) > 0 ? length / x_.g_norm(Part::f1) : 1;
  }

  const Csgi& options_;
  Evaluator<Real>& f_;
  Point<Real> x_;
  Accuracy<Real> accuracy_{f_};
  GainMonitor<Real> round_{f_, accuracy_};
  Aggregate<Real> p_{f_.size()};
  Vector<Real> origin_{Vector<Real>::Zero(f_.size())};  ///< Where this round began.
  Real g0_norm_ = 0;
  Real mu_ = static_cast<Real>(options_.mu);
  Real ceiling_ = infinity<Real>;  ///< A value above it shows that the step is far too long.
  Real beta_ = 0;
  Real lambda_ = 0;
  Real eta_ = 0;
  Real d_ = 0;
  Real b_ = 0;
  Real alpha_l_ = 1;
  Real minorant_ = 0;  ///< At x, the combination of linearisations whose gradient is p.
  std::int64_t m_ = 0;
  std::int64_t t_ = 0;
  int rounds_ = 0;
  int idle_rounds_ = 0;
};

}  // namespace detail

template <std::floating_point Real>
void Csgi::solve(Evaluator<Real>& f) const {
  detail::CsgiRun<Real>(*this, f).run();
}

#ifdef NSDC_PRECOMPILED
extern template void Csgi::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
