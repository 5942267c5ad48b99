#pragma once

#include <concepts>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/methods/pbdc/adaptive_rules.hpp"
#include "nsdc/methods/pbdc/bundle_options.hpp"
#include "nsdc/methods/pbdc/main_iteration.hpp"
#include "nsdc/methods/pbdc/published_rules.hpp"
#include "nsdc/oracle/bundle/bundle.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc {

/// The proximal bundle method for DC functions of Joki, Bagirov, Karmitsa and Makela. It models each component by its
/// own cutting planes, needs few evaluations, and finds critical points.
struct Pbdc {
  static constexpr const char* name = "Pbdc";
  static constexpr Kind needs = Kind::dc;
  static constexpr bool takes_box = true;

  /// The parameters of the authors' rules. The tolerances are in the units of the problem.
  struct Absolute {
    /// The criticality tolerance. Unset: 0.005 n below n = 150, 0.015 n up to 200, and 0.05 n above.
    std::optional<double> delta = std::nullopt;
    double epsilon = 0.1;     ///< The largest error of a cut in the criticality test.
    double lipschitz = 1000;  ///< An estimate of the larger Lipschitz constant of f1 and f2.
    /// r in (0, 1): shrinks t. Unset: 0.75 below n = 10, then about n / (n + 5).
    std::optional<double> decrease = std::nullopt;
    double increase = 1e7;  ///< R > 1: the ratio of the largest t to the least.
  };

  /// m in (0, 1): a serious step gains this share of the decrease that the model predicts.
  double descent = 0.05;
  /// The most cuts of f1 to keep, at least 2. Unset: n + 30, and fewer for large n (n + 5 under the authors' rules).
  std::optional<Index> cuts1 = std::nullopt;
  /// The most cuts of f2 to keep, at least 1.
  Index cuts2 = 3;
  /// If set, the authors' rules for t and their stopping tests replace the unit-free ones.
  std::optional<Absolute> absolute = std::nullopt;

  [[nodiscard]] static Pbdc published() { return {.descent = 0.2, .absolute = Absolute{}}; }

  void validate() const {
    detail::require_share("Pbdc::descent", descent);
    detail::require_cuts("Pbdc::cuts1", cuts1);
    detail::require(cuts2 >= 1, "Pbdc::cuts2", "be at least 1", cuts2);
    if (!absolute) return;
    detail::require_positive("Pbdc::Absolute::delta", absolute->delta);
    detail::require_positive("Pbdc::Absolute::epsilon", absolute->epsilon);
    detail::require_positive("Pbdc::Absolute::lipschitz", absolute->lipschitz);
    detail::require_share("Pbdc::Absolute::decrease", absolute->decrease);
    detail::require_growth("Pbdc::Absolute::increase", absolute->increase);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
void run_pbdc(const Pbdc& options, Evaluator<Real>& f) {
  Accuracy<Real> accuracy(f, Accuracy<Real>::Memory::cuts);
  AdaptiveRules<Real> rules(f, accuracy, options.cuts1);
  MainIteration iteration(f, accuracy, rules, options.cuts2, options.descent);
  bool critical = iteration.descend() == DirectionStatus::critical;
  while (iteration.resume_from_best()) critical = iteration.descend() == DirectionStatus::critical;

  // Step 3. The aggregate is the difference of two subgradients with negligible errors, and nearly zero.
  if (critical) rules.conclude(iteration.centre(), Stationarity::critical, iteration.residual());
}

/// The distance between the convex hulls of the two bundles: the least norm in the hull of all their differences.
template <std::floating_point Real>
class HullDistance {
 public:
  HullDistance(Evaluator<Real>& f, Index capacity)
      : differences_(f.size(), capacity), least_(f, capacity), pair_(f.size()) {}

  /// In a box, a subgradient that points out through a bound within the reach of t does not count.
  [[nodiscard]] Wide<Real> operator()(const Point<Real>& x, DcModel<Real>& model, Wide<Real> t) {
    differences_.clear();
    for (const auto& cut2 : model.cuts2()) {
      for (Index j = 0; cut2.stamp >= 0 && j < model.cuts1().size(); ++j) {
        model.difference(j, cut2, pair_);
        differences_.put(differences_.size(), pair_, 0);
      }
    }
    least_.solve(differences_, x.x(), t, entries_per_cut * differences_.size());
    return length(least_.aggregate());
  }

 private:
  Bundle<Real> differences_;
  ProximalStep<Real> least_;
  Vector<Real> pair_;
};

template <std::floating_point Real>
void run_published_pbdc(const Pbdc& options, Evaluator<Real>& f) {
  const Pbdc::Absolute& given = *options.absolute;
  const auto n = static_cast<double>(f.size());
  const double delta = given.delta.value_or((n < 150 ? 0.005 : n <= 200 ? 0.015 : 0.05) * n);
  Accuracy<Real> accuracy(f);
  PublishedRules<Real> rules(f, {.critical_gap = delta / 10,
                                 .delta = delta,
                                 .scaled_threshold = true,
                                 .epsilon1 = given.epsilon / (2 * given.lipschitz),
                                 .decrease = given.decrease,
                                 .increase = given.increase,
                                 .mild_decrease = 0,
                                 .descent = options.descent,
                                 .cuts1 = options.cuts1});
  MainIteration iteration(f, accuracy, rules, options.cuts2, options.descent);
  HullDistance<Real> distance(f, rules.cuts1() * options.cuts2);

  while (iteration.descend() == DirectionStatus::critical) {
    // Step 3 (approximate criticality).
    Wide<Real> sigma = rules.gap();
    if (!rules.subgradients_agree()) {
      iteration.model().keep_within(given.epsilon);
      sigma = distance(iteration.centre(), iteration.model(), rules.t_min());
    }
    if (!(sigma < delta)) {
      rules.lower_t_max();
    } else if (!iteration.resume_from_best()) {
      return rules.conclude(iteration.centre(), Stationarity::critical, sigma);
    }
  }
}

}  // namespace detail

template <std::floating_point Real>
void Pbdc::solve(Evaluator<Real>& f) const {
  absolute ? detail::run_published_pbdc(*this, f) : detail::run_pbdc(*this, f);
}

#ifdef NSDC_PRECOMPILED
extern template void Pbdc::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
