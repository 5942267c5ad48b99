#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/oracle/subgradient/gain_monitor.hpp"

// The methods that Konnov compares with Csgi, under his names for them. They are slow, and here to be compared with.
// Unless it meets a zero subgradient, each makes `Settings::max_iterations` iterations, or 35000.
namespace nsdc {
namespace detail {

/// Whether each entry of the subgradient is zero, or presses its variable against a bound.
template <std::floating_point Real>
[[nodiscard]] bool is_exact_minimum(const Point<Real>& x, const Box<Real>& box) {
  if (box.empty()) return x.g1().isZero(0);
  for (Index i = 0; i < x.x().size(); ++i) {
    if (x.g1()[i] != 0 && x.x()[i] != (x.g1()[i] > 0 ? box.lower[i] : box.upper[i])) return false;
  }
  return true;
}

/// Calls `advance(x, k, caution)` for k = 0, 1, ... to move x, which has been evaluated. Steps are to be multiplied by
/// `caution`: when one leads where f is not finite, that is halved and the run goes on from the best point.
template <std::floating_point Real, std::invocable<Point<Real>&, Real, Real> Advance>
void follow_subgradients(Evaluator<Real>& f, Advance advance) {
  Point<Real> x = f.start();
  constexpr Real retreat = Real(0.5);  // mild, since every later step pays for it
  Real caution = 1;
  for (std::int64_t k = 0; next_planned_iteration(f, konnov_iterations); ++k) {
    f.set_residual(x.g_norm(Part::f1));
    if (is_exact_minimum(x, f.box())) f.certify(x, Stationarity::clarke, 0);
    advance(x, static_cast<Real>(k), caution);
    if (f.evaluate(x)) continue;
    caution *= retreat;
    if (!return_to_best(f, x)) return;
  }
}

/// Formula (15), the step with the best worst case: distance / (L sqrt(k + 1)).
template <std::floating_point Real>
class WorstCaseStep {
 public:
  WorstCaseStep(const Evaluator<Real>& f, std::optional<double> distance, std::optional<double> lipschitz)
      : distance_(distance ? static_cast<Real>(*distance) : std::max(length(f.x0()), Real(1))),
        lipschitz_(static_cast<Real>(lipschitz.value_or(0))),
        learns_(!lipschitz) {}

  Real operator()(const Point<Real>& x, Real k) {
    if (learns_) lipschitz_ = std::max(lipschitz_, x.g_norm(Part::f1));
    return distance_ / (lipschitz_ * std::sqrt(k + 1));
  }

 private:
  Real distance_;
  Real lipschitz_;
  bool learns_;
};

inline void validate_worst_case_step(std::optional<double> distance, std::optional<double> lipschitz) {
  require_positive("the option distance", distance);
  require_positive("the option lipschitz", lipschitz);
}

/// x becomes (1 - weight(k)) x + weight(k) (x0 - step * the sum of all subgradients).
template <std::floating_point Real, std::invocable<Real> Weight>
void follow_dual_average(Evaluator<Real>& f, WorstCaseStep<Real> step, Weight weight) {
  Vector<Real> sum = Vector<Real>::Zero(f.size());
  follow_subgradients(f, [&](Point<Real>& x, Real k, Real caution) {
    sum += x.g1();
    x.move_to((1 - weight(k)) * x.x() + weight(k) * (f.x0() - caution * step(x, k) * sum));
  });
}

}  // namespace detail

/// The plain subgradient method with the steps step/2, step/3, ... In a box it is the projected one.
struct Sgm {
  static constexpr const char* name = "Sgm";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = true;

  double step = 0.1;  ///< It multiplies the subgradient, so it suits one scale; `Sgmt` finds its own.

  void validate() const { detail::require_positive("Sgm::step", step); }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    detail::follow_subgradients(f, [&](Point<Real>& x, Real k, Real caution) {
      x.move_to(x.x() - (caution * static_cast<Real>(step) / (k + 2)) * x.g1());
    });
  }
};

/// The subgradient method with the steps distance / (lipschitz sqrt(k + 1)).
struct Sgmt {
  static constexpr const char* name = "Sgmt";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = true;

  std::optional<double> distance = std::nullopt;   ///< From x0 to a solution. Unset: max(|x0|, 1).
  std::optional<double> lipschitz = std::nullopt;  ///< A bound on |g|. Unset: the largest so far.

  void validate() const { detail::validate_worst_case_step(distance, lipschitz); }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    detail::WorstCaseStep<Real> step(f, distance, lipschitz);
    detail::follow_subgradients(
        f, [&](Point<Real>& x, Real k, Real caution) { x.move_to(x.x() - (caution * step(x, k)) * x.g1()); });
  }
};

/// Nesterov's simple dual averaging: each point is one such step from x0 along the sum of all subgradients.
struct Asg {
  static constexpr const char* name = "Asg";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = false;

  std::optional<double> distance = std::nullopt;   ///< As in `Sgmt`.
  std::optional<double> lipschitz = std::nullopt;  ///< As in `Sgmt`.

  void validate() const { detail::validate_worst_case_step(distance, lipschitz); }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    detail::follow_dual_average(f, {f, distance, lipschitz}, [](Real /*k*/) { return Real(1); });
  }
};

/// Nesterov and Shikhman's double averaging: each point is the mean of x0 and the points that `Asg` would take.
struct Dasg {
  static constexpr const char* name = "Dasg";
  static constexpr Kind needs = Kind::convex;
  static constexpr bool takes_box = false;

  std::optional<double> distance = std::nullopt;   ///< As in `Sgmt`.
  std::optional<double> lipschitz = std::nullopt;  ///< As in `Sgmt`.

  void validate() const { detail::validate_worst_case_step(distance, lipschitz); }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const {
    detail::follow_dual_average(f, {f, distance, lipschitz}, [](Real k) { return 1 / (k + 2); });
  }
};

}  // namespace nsdc
