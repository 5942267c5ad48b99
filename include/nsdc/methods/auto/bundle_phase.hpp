#pragma once

#include <algorithm>
#include <concepts>

#include "nsdc/methods/auto/quasi_newton_phase.hpp"
#include "nsdc/methods/auto/search_state.hpp"

namespace nsdc::detail {

/// The proximal bundle method, for ties among many pieces and for the certificate. Few cuts give the quickest start,
/// and a cut for each variable the fewest calls after it.
template <std::floating_point Real>
class BundlePhase {
 public:
  BundlePhase(SearchState<Real>& state, QuasiNewtonPhase<Real>& quasi_newton)
      : s_(state), quasi_newton_(quasi_newton) {}

  /// Returns whether x is certified. A `cheap` run makes no O(n^2) iterations on a large problem.
  bool run(int round, bool cheap) {
    const Index n = s_.n;
    bool resume = round == 0 && n > few_cuts;
    if (round == 0) stretches_ = 0;
    if (resume) {
      if (certifies({.cuts = few_cuts, .iterations = Descent::Proximity::opening})) return true;
      dense_cuts_ = s_.descent.bundle().dense();
      s_.large = n > (dense_cuts_ ? 2 : 1) * s_.large_size;
    }
    if ((round > 0 || dense_cuts_) && s_.descent.rescale(round == 0)) {
      s_.widen_step();
      resume = false;
    }
    if (s_.large) {
      const std::int64_t iterations = lengthened(limited_sweeps * n * (n > s_.huge_size ? 5 : 1), cheap ? 0 : round);
      const Index cuts = dense_cuts_ ? most_dense_cuts : few_cuts;
      const Index window = (dense_cuts_ ? 1 : sparse_window) * n;
      if (certifies({.cuts = cuts, .iterations = iterations, .stall = {window, 1}, .resume = resume})) return true;
      if (round == 0 || cheap || n > s_.huge_size) return false;
      s_.widen_step();
      resume = false;
    }
    return certifies({.cuts = bundle_capacity(n),
                      .iterations = lengthened(full_sweeps * n + Descent::Proximity::opening, round),
                      .stall = {std::min(Descent::stall_window(n), n + longest_wait), s_.large ? s_.worthwhile : 1},
                      .resume = resume});
  }

 private:
  using Descent = BundleDescent<Real>;

  /// Dense cuts suggest a costly function, so a large problem keeps this many.
  static constexpr Index most_dense_cuts = 300;
  /// A maximum of n pieces cannot fall before each has been seen, so patience is counted in sweeps of n iterations:
  /// for a run with all cuts, for one with fewer, and for a stall with few.
  static constexpr Index full_sweeps = 15, limited_sweeps = 60, sparse_window = 8;
  /// The most iterations beyond one sweep to wait for a gain, when each costs O(n^2).
  static constexpr Index longest_wait = 400;
  /// The iterations that show whether f is smooth. After each smooth stretch the bundle runs four times as long.
  static constexpr std::int64_t smoothness_sample = 20;

  bool certifies(typename Descent::Plan plan) {
    for (; !s_.f.stopped(); plan.resume = false) {
      s_.f.set_phase("bundle");
      plan.yields_at = smoothness_sample << std::min(2 * stretches_, 40);
      const auto end = s_.descent.run(s_.x, s_.step, plan);
      s_.f.set_residual(s_.residual = s_.descent.residual());
      if (end != Descent::End::smooth) return end == Descent::End::certified;
      quasi_newton_.follow_smooth_stretch(stretches_++ == 0);
    }
    return false;
  }

  SearchState<Real>& s_;
  QuasiNewtonPhase<Real>& quasi_newton_;
  int stretches_ = 0;
  bool dense_cuts_ = false;
};

}  // namespace nsdc::detail
