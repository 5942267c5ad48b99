#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/oracle/auto/pattern_move.hpp"
#include "nsdc/oracle/auto/quasi_newton_phase.hpp"
#include "nsdc/oracle/auto/search_state.hpp"

namespace nsdc::detail {

/// The proximal bundle method, for ties among many pieces and for the certificate. Few cuts give the quickest start,
/// and a cut for each variable the fewest calls after it.
///
/// A maximum of n pieces cannot fall before each has been seen, so patience is counted in sweeps of n iterations.
template <std::floating_point Real>
class BundlePhase {
 public:
  BundlePhase(SearchState<Real>& state, QuasiNewtonPhase<Real>& quasi_newton)
      : s_(state), quasi_newton_(quasi_newton) {}

  /// Returns whether x is certified. A `cheap` run makes no O(n^2) iterations on a large problem.
  bool run(int round, bool cheap) {
    resume_ = false;
    if (round == 0) {
      stretches_ = 0;
      // With few variables the bundle is nearly as quick, and its steps by tangents of f2 reach lower minima more
      // often.
      yields_early_ = s_.n > few_cuts || s_.f.kind() != Kind::dc;
      if (s_.n > few_cuts && opening()) return true;
    }
    if ((round > 0 || dense_cuts_) && s_.descent.rescale(round == 0)) restart();
    const bool sparse = s_.descent.model().is_sparse();
    if (!s_.large && sparse && round == 0) {
      if (in_linear_memory(for_sparse_start, 0)) return true;
      restart();
    }
    if (!s_.large) return with_all_cuts(round);
    const Limited& plan = dense_cuts_ ? for_dense : sparse || !resume_ ? for_sparse : for_others;
    if (in_linear_memory(plan, cheap ? 0 : round)) return true;
    if (round == 0 || cheap || s_.n > s_.huge_size) return false;
    restart();
    return certifies({.cuts = bundle_capacity(s_.n),
                      .iterations = full_length(round),
                      .stall = {s_.n + longest_wait, s_.worthwhile}});
  }

 private:
  using Descent = BundleDescent<Real>;
  using End = typename Descent::End;

  /// How a problem is run in O(n) memory, by what its cuts are like.
  struct Limited {
    Index cuts;
    Index sweeps;     ///< Between pattern moves.
    Index stretches;  ///< The most such stretches, unless the pattern moves gain.
    double window;    ///< In sweeps, and the gain over it that counts as none, in tolerances.
    Real stall;
  };
  /// Dense cuts suggest a costly function, so many are kept. So many make an iteration costly too.
  static constexpr Limited for_dense{.cuts = 300, .sweeps = 10, .stretches = 3, .window = 0.5, .stall = 30};
  /// Sparse cuts all fit, so each sweep gains, but for the creep that a pattern move cures.
  static constexpr Limited for_sparse{.cuts = few_cuts, .sweeps = 4, .stretches = 8, .window = 3, .stall = 1};
  /// With fewer variables they only make a cheap start, for exact steps close in with a third of the calls.
  static constexpr Limited for_sparse_start{.cuts = few_cuts, .sweeps = 2, .stretches = 1, .window = 3, .stall = 1};
  /// Merged cuts close in on a kink very slowly.
  static constexpr Limited for_others{.cuts = few_cuts, .sweeps = 20, .stretches = 3, .window = 8, .stall = 1};

  static constexpr Index full_sweeps = 15;
  /// The most iterations beyond one sweep to wait for a gain, when each costs O(n^2).
  static constexpr Index longest_wait = 400;
  /// One fit of the metric finds the steep directions, and the steps that it allows give the cuts for a better one.
  static constexpr int most_fits = 2;
  /// Where f2 is this many times f, the tangent is more likely at fault than the metric, and BFGS has the next try.
  static constexpr Real cancellation = 30;
  /// The iterations that show whether f is smooth. After each smooth stretch the bundle runs four times as long.
  static constexpr std::int64_t smoothness_sample = 20;
  static constexpr int most_doublings = 40;

  bool opening() {
    if (certifies({.cuts = few_cuts, .iterations = Descent::Proximity::opening})) return true;
    dense_cuts_ = s_.descent.model().is_dense();
    s_.large = s_.n > (dense_cuts_ ? 2 : 1) * s_.large_size;
    return false;
  }

  /// Where the steps or the QP fail for bad conditioning, the cuts themselves show how to repair it.
  bool with_all_cuts(int round) {
    const Index window = std::min(Descent::stall_window(s_.n), s_.n + longest_wait);
    for (int fits = 0;; ++fits) {
      if (certifies({.cuts = bundle_capacity(s_.n), .iterations = full_length(round), .stall = {window, 1}}))
        return true;
      const bool creeps = round == 0 && std::abs(s_.x.f2()) > cancellation * std::abs(s_.x.value());
      if (fits == most_fits || creeps || s_.f.stopped()) return false;
      s_.descent.fit_metric(s_.x);
    }
  }

  bool in_linear_memory(const Limited& plan, int round) {
    const auto window = static_cast<Index>(plan.window * static_cast<double>(s_.n));
    const std::int64_t most = lengthened(plan.stretches * (s_.n > s_.huge_size ? 2 : 1), round);
    for (std::int64_t stretches = 0; stretches < most; ++stretches) {
      s_.kept.move_to(s_.x.x());
      if (certifies({.cuts = plan.cuts, .iterations = plan.sweeps * s_.n, .stall = {window, plan.stall}})) return true;
      if (end_ != End::spent || s_.f.stopped()) break;
      if (!pattern_move(s_, s_.kept.x())) continue;
      restart();
      stretches = 0;
    }
    return false;
  }

  /// Runs the bundle, which hands smooth stretches to quasi-Newton steps, ever more reluctantly.
  bool certifies(typename Descent::Plan plan) {
    for (plan.resume = std::exchange(resume_, true); !s_.f.stopped(); plan.resume = false) {
      s_.f.set_phase("bundle");
      plan.yields_at = smoothness_sample << std::min(2 * stretches_, most_doublings);
      plan.yields_early = yields_early_;
      end_ = s_.descent.run(s_.x, s_.step, plan);
      s_.f.set_residual(s_.residual = s_.descent.residual());
      s_.descent.report_weights(s_.x);
      if (end_ != End::smooth) return end_ == End::certified;
      const bool early = std::exchange(yields_early_, false) && s_.descent.age() < plan.yields_at;
      stretches_ += early ? 0 : 1;
      if (quasi_newton_.follow_smooth_stretch(early)) return true;
    }
    return false;
  }

  void restart() {
    s_.widen_step();
    resume_ = false;
  }

  [[nodiscard]] std::int64_t full_length(int round) const {
    return lengthened(full_sweeps * s_.n + Descent::Proximity::opening, round);
  }

  SearchState<Real>& s_;
  QuasiNewtonPhase<Real>& quasi_newton_;
  End end_ = End::spent;       ///< Of the last run of the bundle.
  int stretches_ = 0;          ///< The smooth ones of this descent.
  bool yields_early_ = false;  ///< Until the first of them.
  bool resume_ = false;        ///< Whether the bundle's cuts and step size still apply.
  bool dense_cuts_ = false;
};

}  // namespace nsdc::detail
