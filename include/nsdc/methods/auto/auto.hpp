#pragma once

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/bundle/bundle_descent.hpp"
#include "nsdc/bundle/quasi_newton_descent.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/methods/auto/escape.hpp"

namespace nsdc {

/// The default method. A proximal bundle phase handles ties and gives the certificate, a BFGS phase handles bad
/// conditioning, and the two alternate until neither gains. An escape step then looks further afield.
struct Auto {
  static constexpr const char* name = "Auto";
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  /// Whether to look far afield for a lower point before stopping. Turn it off to stay in the basin of x0.
  bool escape = true;

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
class AutoRun {
 public:
  explicit AutoRun(Evaluator<Real>& f) : f_(f), x_(f.start()) {}

  void run(bool escape) {
    bool certified = descend();
    while (escape && (follow_valley() || leave_basin())) certified = descend();
    if (certified && f_.kind() != Kind::values) f_.certify(x_, stationarity_claim(f_), residual_);
  }

 private:
  using BundleEnd = typename BundleDescent<Real>::End;
  using QuasiNewtonEnd = typename QuasiNewtonDescent<Real>::End;

  static constexpr Index few_cuts = 10;
  static constexpr Index spare_cuts = 30;
  /// Where n cuts are too many, dense ones are kept up to this count, and this many numbers in all.
  static constexpr Index most_cuts = 300;
  static constexpr Index cut_memory = 10'000'000;
  /// Above this size (twice it, if cuts are dense) an O(n^2) iteration costs far more than one with few cuts, so it
  /// is the last resort.
  static constexpr Index large_size = 300;
  /// Above this size it is not affordable at all, and memory stays O(n).
  static constexpr Index huge_size = 2000;
  /// A gain of less than this many tolerances is not worth another round.
  static constexpr Real worthwhile = 100;

  /// Alternates the phases until neither gains. Returns whether x is certified.
  bool descend() {
    step_ = accuracy_.length_scale(x_) / 3;
    exhausted_ = false;
    sprints_ = 0;
    for (int round = 0; !f_.stopped(); ++round) {
      const Real before = x_.value();
      const bool certified = bundle_phase(round);
      f_.set_residual(residual_ = bundle_.residual());
      if (f_.stopped()) break;
      if (large_ && round > 0 && !certified && (exhausted_ || no_gain_since(before))) break;

      const Real between = x_.value();
      const QuasiNewtonEnd end = quasi_newton_phase(round, certified);
      if (certified && no_gain_since(between)) return true;
      if (end == QuasiNewtonEnd::stationary) return true;
      if (round > 0 && (no_gain_since(before) || f_.found_nonconvex())) break;
      exhausted_ = end == QuasiNewtonEnd::diminished;
    }
    return false;
  }

  /// Few cuts give the quickest start, and a cut for each variable the fewest calls after it.
  bool bundle_phase(int round) {
    bool resume = round == 0 && n_ > few_cuts;
    if (resume) {
      if (certifies({.cuts = few_cuts, .iterations = BundleDescent<Real>::opening})) return true;
      dense_cuts_ = bundle_.cuts_are_dense();
      large_ = n_ > (dense_cuts_ ? 2 * large_size : large_size);
    }
    if ((round > 0 || dense_cuts_) && rescale(round == 0)) resume = false;
    if (!large_) {
      return certifies({.cuts = n_ + spare_cuts,
                        .iterations = longer(15 * n_ + 100, round),
                        .stall = {std::min(5 * n_ + 50, n_ + 1000), 1},
                        .resume = resume,
                        .persistent = true});
    }
    if (certifies_in_linear_memory(round, resume)) return true;
    if (round == 0 || huge_ || exhausted_) return false;
    step_ = std::max(step_, accuracy_.length_scale(x_) / 1000);
    return certifies({.cuts = n_ + spare_cuts, .iterations = longer(15 * n_, round), .stall = {n_ + 400, worthwhile}});
  }

  /// A maximum of n pieces cannot fall before each has been seen, so patience is counted in multiples of n. Dense cuts
  /// suggest a costly function, so more are kept, and BFGS follows unless their gains shrink fast enough to promise an
  /// end.
  bool certifies_in_linear_memory(int round, bool resume) {
    const Index cuts = dense_cuts_ ? many_cuts_ : few_cuts;
    if (huge_ || !dense_cuts_) {
      const std::int64_t iterations = longer((huge_ ? 300 : 60) * n_, exhausted_ ? 0 : round);
      const Index window = (cuts > BundleDescent<Real>::cramped_cuts ? 1 : 8) * n_;
      return certifies({.cuts = cuts, .iterations = iterations, .stall = {window, 1}, .resume = resume});
    }
    for (Real last_gain = infinity<Real>;; resume = true) {
      const Real before = x_.value();
      if (certifies({.cuts = cuts, .iterations = n_, .resume = resume})) return true;
      const Real gain = before - x_.value();
      if (!(gain > 0 && 3 * gain < std::exchange(last_gain, gain))) return false;
    }
  }

  /// Leaves x at the lowest point known. After a certificate this is only a second opinion, and so is kept short.
  QuasiNewtonEnd quasi_newton_phase(int round, bool certified) {
    kept_ = x_;
    quasi_newton_.leave_ties(x_, random_, (round > 0 || large_) && !certified);
    const Real first_step = std::max(step_, accuracy_.length_scale(x_));
    const Index window = huge_ || (large_ && certified) ? 200 : n_ + std::min<Index>(n_ + 20, 200);
    const typename QuasiNewtonDescent<Real>::Plan plan{.iterations = longer(huge_ ? n_ : 100 * n_ + 200, round),
                                                       .stall = {window, large_ ? worthwhile : 10},
                                                       .patience = large_ ? 4 * n_ : unlimited};
    const QuasiNewtonEnd end =
        huge_ ? quasi_newton_.run(limited_, x_, first_step, plan) : quasi_newton_.run(dense_, x_, first_step, plan);

    step_ = std::max({step_, (x_.x() - kept_.x()).norm() / 10, accuracy_.length_scale(x_) / 1000});
    const bool flat = end == QuasiNewtonEnd::stationary && !accuracy_.beaten(x_);
    if (flat) f_.set_residual(residual_ = quasi_newton_.residual());
    if (!x_.improves_on(kept_)) std::swap(x_, kept_);
    accuracy_.move_to_best(x_, trial_);
    return end == QuasiNewtonEnd::stationary && !flat ? QuasiNewtonEnd::stalled : end;
  }

  /// In a narrow valley, such as a regression on dates has, a slope that passes for flat can still lead far down, for a
  /// variable may have to move by many times its size. If the cuts show very different units, both phases try once more
  /// in those units, with very long steps. Returns whether x was moved to a clearly lower point.
  bool follow_valley() {
    if (large_ || scaling_.size() < n_ || !rescale()) return false;
    for (Index i = 0; i < n_; ++i) scaling_[i] = bundle_.unit(i) * bundle_.unit(i);
    const Real goal = x_.value() - accuracy_.tolerance(x_, worthwhile);
    const Real yardstick = accuracy_.tolerance(x_) / f_.tolerance();
    const auto step_promising = [&](Real share) { return share * yardstick / (kept_.g1() - kept_.g2()).norm(); };

    kept_ = x_;
    quasi_newton_.leave_ties(kept_, random_, true);
    quasi_newton_.run(dense_, kept_, step_promising(100),
                      {.iterations = 100 * n_ + 200, .stall = {2 * n_ + 20, 10}, .scaling = &scaling_});
    kept_ = x_;
    // Only cuts of a convex function say anything from so far away.
    if (Real step = step_promising(Real(1e8));
        f_.best_value() >= goal && f_.kind() >= Kind::dc && std::isfinite(step)) {
      bundle_.run(kept_, step, {.cuts = n_ + spare_cuts, .iterations = 6 * n_ + 50, .goal = goal});
    }
    return accuracy_.move_to_best(x_, trial_) && x_.value() < goal;
  }

  bool leave_basin() {
    return f_.kind() != Kind::convex && escape_.run(x_, n_ > large_size ? few_cuts : n_ + spare_cuts);
  }

  /// Runs the bundle, which hands smooth stretches to `sprint`, ever more reluctantly.
  bool certifies(typename BundleDescent<Real>::Plan plan) {
    for (; !f_.stopped(); plan.resume = false) {
      plan.yields_at = std::int64_t{20} << std::min(2 * sprints_, 40);
      const BundleEnd end = bundle_.run(x_, step_, plan);
      if (end != BundleEnd::smooth) return end == BundleEnd::certified;
      sprint();
    }
    return false;
  }

  /// Where f is smooth, a bundle method is hardly more than steepest descent. Quasi-Newton steps take over until they
  /// meet kinks. With many variables, limited memory has the first try.
  void sprint() {
    typename QuasiNewtonDescent<Real>::Plan plan{.stall = {200, 1}, .while_smooth = true};
    const Real first_step = std::max(step_, accuracy_.length_scale(x_));
    if (huge_ || (n_ > large_size && sprints_ == 0)) {
      if (!huge_) plan.iterations = 2 * n_;
      quasi_newton_.run(limited_, x_, first_step, plan);
    } else {
      quasi_newton_.run(dense_, x_, first_step, plan);
    }
    ++sprints_;
    step_ = std::max(step_, accuracy_.length_scale(x_) / 1000);
  }

  bool rescale(bool early = false) {
    if (f_.stopped() || !(early ? bundle_.rescale_early() : bundle_.rescale())) return false;
    step_ = std::max(step_, accuracy_.length_scale(x_) / 1000);
    return true;
  }

  bool no_gain_since(Real value) { return accuracy_.negligible(value - f_.best_value(), x_, worthwhile); }

  /// Each round may run twice as long as the last, so that a slow phase is not restarted for ever.
  static std::int64_t longer(std::int64_t iterations, int round) { return iterations << std::min(round, 6); }

  Evaluator<Real>& f_;
  Index n_ = f_.size();
  bool large_ = false;
  bool dense_cuts_ = false;
  bool huge_ = n_ > huge_size;
  Index many_cuts_ = std::clamp(cut_memory / n_, few_cuts, most_cuts);
  Point<Real> x_;
  Point<Real> kept_{n_};
  Point<Real> trial_{n_};
  Point<Real> spare_{n_};
  Vector<Real> scaling_ = Vector<Real>(n_ > 2 * large_size ? 0 : n_);  ///< For the valley search.
  Random random_{f_.settings().seed};
  Accuracy<Real> accuracy_{f_};
  BundleDescent<Real> bundle_{f_, accuracy_, trial_, huge_ ? many_cuts_ : n_ + spare_cuts};
  QuasiNewtonDescent<Real> quasi_newton_{f_, accuracy_, trial_, spare_};
  DenseInverseHessian<Real> dense_{huge_ ? 0 : n_};
  LimitedInverseHessian<Real> limited_{n_, n_ > large_size ? 6 : 0};
  Escape<Real> escape_{f_, accuracy_, bundle_, random_, spare_, kept_};
  Real step_ = 0;  ///< The length of the bundle's first step.
  Real residual_ = 0;
  int sprints_ = 0;
  bool exhausted_ = false;  ///< BFGS gave up for its cost, so only one cheap phase is left.
};

}  // namespace detail

template <std::floating_point Real>
void Auto::solve(Evaluator<Real>& f) const {
  detail::AutoRun<Real>(f).run(escape);
}

}  // namespace nsdc
