#pragma once

#include <concepts>

#include "nsdc/methods/auto/bundle_phase.hpp"
#include "nsdc/methods/auto/escape.hpp"
#include "nsdc/methods/auto/quasi_newton_phase.hpp"
#include "nsdc/methods/auto/valley_search.hpp"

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
  explicit AutoRun(Evaluator<Real>& f) : s_{f} {}

  void run(bool escape) {
    bool certified = descend();
    while (escape && (follow_valley(s_, quasi_newton_, scaling_) || Escape<Real>(s_).run())) certified = descend();
    if (certified && s_.f.kind() != Kind::values) s_.f.certify(s_.x, stationarity_claim(s_.f), s_.residual);
  }

 private:
  using End = typename QuasiNewtonPhase<Real>::End;

  /// Alternates the phases until neither gains. Returns whether x is certified.
  bool descend() {
    s_.step = BundleDescent<Real>::first_step * s_.accuracy.length_scale(s_.x);
    bool too_costly = false;  // BFGS gave up for its cost, so only one cheap phase is left
    for (int round = 0; !s_.f.stopped(); ++round) {
      const Real before = s_.x.value();
      const bool certified = bundle_.run(round, too_costly);
      if (s_.f.stopped() || (s_.large && round > 0 && !certified && (too_costly || !s_.gained_since(before)))) break;

      const Real between = s_.x.value();
      const End end = quasi_newton_.run(round, certified);
      if (end == End::stationary || (certified && !s_.gained_since(between))) return true;
      if (round > 0 && (!s_.gained_since(before) || s_.f.found_nonconvex())) break;
      too_costly = end == End::diminished;
    }
    return false;
  }

  SearchState<Real> s_;
  QuasiNewtonPhase<Real> quasi_newton_{s_};
  BundlePhase<Real> bundle_{s_, quasi_newton_};
  Vector<Real> scaling_ = Vector<Real>(std::min(s_.n, 2 * s_.large_size));  ///< For the valley search.
};

}  // namespace detail

template <std::floating_point Real>
void Auto::solve(Evaluator<Real>& f) const {
  detail::AutoRun<Real>(f).run(escape);
}

}  // namespace nsdc
