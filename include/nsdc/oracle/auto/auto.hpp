#pragma once

#include <concepts>

#include "nsdc/oracle/auto/bundle_phase.hpp"
#include "nsdc/oracle/auto/escape.hpp"
#include "nsdc/oracle/auto/quasi_newton_phase.hpp"

namespace nsdc {

/// The default method. A proximal bundle phase handles ties and gives the certificate. Where it fails, a BFGS phase
/// takes over, and the two alternate until neither gains. An escape step then looks further afield.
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
    while (escape && Escape<Real>(s_).run()) certified = descend();
    if (certified && s_.f.kind() != Kind::values) s_.accuracy.certify(s_.x, stationarity_claim(s_.f), s_.residual);
  }

 private:
  using End = typename QuasiNewtonPhase<Real>::End;

  /// A test that has been wrong this often is not trusted again.
  static constexpr int most_refutations = 8;

  /// Alternates the phases until x is certified, which it returns, or a round gains nothing.
  bool descend() {
    s_.step = BundleDescent<Real>::first_step * s_.accuracy.length_scale(s_.x);
    bool too_costly = false;  // BFGS gave up for its cost, so only one cheap phase is left
    for (int round = 0, refutations = 0; !s_.f.stopped() && refutations < most_refutations; ++round) {
      const Real before = s_.f.best_value();
      bool certified = bundle_.run(round, too_costly);
      if (s_.f.stopped() || (s_.large && round > 0 && !certified && (too_costly || !s_.gained_since(before)))) break;

      if (!certified) {
        const Real between = s_.f.best_value();
        const End end = quasi_newton_.run(round);
        certified = end == End::stationary;
        if (!certified && s_.n > s_.huge_size && !s_.gained_since(between)) break;
        too_costly = end == End::diminished;
      }
      if (certified && confirmed()) return true;

      refutations += certified ? 1 : 0;
      s_.accuracy.move_to_best(s_.x, s_.trial);
      s_.widen_step();
      if (round > 0 && (!s_.gained_since(before) || s_.f.found_nonconvex())) break;
    }
    return !s_.large && s_.f.kind() != Kind::values && !s_.f.stopped() && s_.accuracy.proves_zero(s_.x);
  }

  [[nodiscard]] bool confirmed() {
    s_.f.set_phase("confirmation");
    return s_.f.kind() == Kind::values || (s_.f.next_iteration() && s_.accuracy.confirms(s_.x));
  }

  SearchState<Real> s_;
  QuasiNewtonPhase<Real> quasi_newton_{s_};
  BundlePhase<Real> bundle_{s_, quasi_newton_};
};

}  // namespace detail

template <std::floating_point Real>
void Auto::solve(Evaluator<Real>& f) const {
  detail::AutoRun<Real>(f).run(escape);
}

#ifdef NSDC_PRECOMPILED
extern template void Auto::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
