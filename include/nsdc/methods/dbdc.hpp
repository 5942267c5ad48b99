#pragma once

#include <concepts>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/methods/dbdc/clarke_escape.hpp"
#include "nsdc/methods/pbdc/adaptive_rules.hpp"
#include "nsdc/methods/pbdc/bundle_options.hpp"
#include "nsdc/methods/pbdc/main_iteration.hpp"
#include "nsdc/methods/pbdc/published_rules.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc {

/// The double bundle method of Joki, Bagirov, Karmitsa, Makela and Taheri: the iteration of Pbdc, and a procedure that
/// escapes from a critical point unless it is Clarke stationary.
struct Dbdc {
  static constexpr const char* name = "Dbdc";
  static constexpr Kind needs = Kind::dc;
  static constexpr bool takes_box = true;

  /// The parameters of the authors' rules. The tolerances are in the units of the problem.
  struct Absolute {
    /// The stopping tolerance, for steps and for subgradients. Unset: 1e-5 up to n = 200, and 1e-4 above.
    std::optional<double> delta = std::nullopt;
    double epsilon1 = 5e-5;  ///< The enlargement parameter: no step this short is refused for being too long.
    /// r in (0, 1): shrinks t. Unset: 0.75 below n = 10, then about n / (n + 5).
    std::optional<double> decrease = std::nullopt;
    double increase = 1e7;       ///< R > 1: the ratio of the largest t to the least.
    double mild_decrease = 0.1;  ///< c in (0, 1): shrinks t after a clear rise of f.
    double radius = 1e-4;        ///< h: the escape procedure samples at most this far away.
  };

  /// m in (0, 1): a serious step gains this share of the decrease that the model predicts.
  double descent = 0.05;
  /// m1 in (0, 1): an escape direction must have this share of the slope that the samples predict.
  double escape_descent = 0.01;
  /// The most cuts of f1 to keep, and samples while escaping; at least 2. Unset: as for Pbdc.
  std::optional<Index> cuts1 = std::nullopt;
  /// The most cuts of f2 to keep, at least 1.
  Index cuts2 = 3;
  /// If set, the authors' rules for t and their tolerances replace the unit-free ones.
  std::optional<Absolute> absolute = std::nullopt;

  [[nodiscard]] static Dbdc published() { return {.descent = 0.2, .absolute = Absolute{}}; }

  void validate() const {
    detail::require_share("Dbdc::descent", descent);
    detail::require_share("Dbdc::escape_descent", escape_descent);
    detail::require_cuts("Dbdc::cuts1", cuts1);
    detail::require(cuts2 >= 1, "Dbdc::cuts2", "be at least 1", cuts2);
    if (!absolute) return;
    detail::require_positive("Dbdc::Absolute::delta", absolute->delta);
    detail::require_positive("Dbdc::Absolute::epsilon1", absolute->epsilon1);
    detail::require_share("Dbdc::Absolute::decrease", absolute->decrease);
    detail::require_growth("Dbdc::Absolute::increase", absolute->increase);
    detail::require_share("Dbdc::Absolute::mild_decrease", absolute->mild_decrease);
    detail::require_positive("Dbdc::Absolute::radius", absolute->radius);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

/// Alternates the main iteration with the escape procedure.
template <std::floating_point Real, class Rules>
void run_dbdc(const Dbdc& options, Evaluator<Real>& f, Accuracy<Real>& accuracy, Rules& rules,
              std::optional<typename ClarkeEscape<Real>::Absolute> absolute) {
  using End = typename ClarkeEscape<Real>::End;
  constexpr int most_idle = 10;    // escapes in a row that lead to no gain worth having
  constexpr Real worthwhile = 10;  // tolerances
  MainIteration iteration(f, accuracy, rules, options.cuts2, options.descent);
  ClarkeEscape<Real> escape(f, accuracy, rules.cuts1(), options.escape_descent, absolute);
  const Point<Real>& x = iteration.centre();

  Real last_value = infinity<Real>;
  for (int idle = 0; idle < most_idle; ++idle) {
    const bool critical = iteration.descend() == DirectionStatus::critical && Rules::certifies_criticality;
    if (f.stopped() || f.found_nonconvex()) return;
    if (critical && f.kind() == Kind::convex && !accuracy.beaten(x)) {
      return rules.conclude(x, Stationarity::clarke, iteration.residual());  // there is nothing to escape from
    }
    if (!accuracy.negligible(last_value - x.value(), x, worthwhile)) idle = 0;
    last_value = x.value();

    // Step 3. The escape procedure stops the method, or gives the next centre.
    const End end = escape.run(x, iteration.trial());
    f.set_residual(escape.residual());
    if ((end == End::escaped && iteration.move_to_trial()) || iteration.resume_from_best()) continue;
    if (end == End::stationary) rules.conclude(x, Stationarity::clarke, escape.residual());
    if (critical) f.stall("the point is critical and no descent was found, but it is not certified Clarke stationary");
    return;
  }
}

}  // namespace detail

template <std::floating_point Real>
void Dbdc::solve(Evaluator<Real>& f) const {
  Accuracy<Real> accuracy(f, Accuracy<Real>::Memory::cuts);
  if (!absolute) {
    detail::AdaptiveRules<Real> rules(f, accuracy, cuts1);
    return detail::run_dbdc(*this, f, accuracy, rules, std::nullopt);
  }
  const double delta = absolute->delta.value_or(f.size() <= 200 ? 1e-5 : 1e-4);
  detail::PublishedRules<Real> rules(f, {.critical_gap = delta,
                                         .delta = delta,
                                         .scaled_threshold = false,
                                         .epsilon1 = absolute->epsilon1,
                                         .decrease = absolute->decrease,
                                         .increase = absolute->increase,
                                         .mild_decrease = absolute->mild_decrease,
                                         .descent = descent,
                                         .cuts1 = cuts1});
  detail::run_dbdc(*this, f, accuracy, rules, {{delta, absolute->radius / 100, absolute->radius}});
}

#ifdef NSDC_PRECOMPILED
extern template void Dbdc::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
