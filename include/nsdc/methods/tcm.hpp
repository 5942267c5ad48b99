#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>
#include <utility>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/linalg/simplex_qp.hpp"

namespace nsdc {

/// A reconstruction of the truncated codifferential method of Bagirov and Ugon, "Codifferential method for minimizing
/// nonsmooth DC functions". The slides on PBDC give its counts, and no more. So the steps and the parameters are
/// guessed, but for `sigma` and the start of each hull at x, which are fitted coarsely. Its tolerances are absolute,
/// so it certifies nothing: a run ends `stalled`, at a critical point too.
struct Tcm {
  static constexpr const char* name = "Tcm";
  static constexpr Kind needs = Kind::dc;
  static constexpr bool takes_box = false;

  double radius = 1;          ///< The first lambda, in the units of x.
  double last_radius = 1e-7;  ///< A smaller one ends the run.
  double sigma = 0.5;         ///< In (0, 1): shrinks lambda.
  double delta = 1e-7;        ///< The norm r at which the hull's shortest vector has vanished.
  double c1 = 0.2;            ///< In (0, 1): a direction must lower f by c1 lambda r.
  double c2 = 0.05;           ///< In (0, c1]: the same for the line search.
  /// The most trials for one direction, up to `most_trials`; each keeps a vector. Unset: 2n + 10, as far as that goes.
  std::optional<std::int64_t> max_trials = std::nullopt;

  /// The QP's matrices then take 64 MB.
  static constexpr std::int64_t most_trials = 2000;

  void validate() const {
    detail::require_positive("Tcm::radius", radius);
    detail::require_positive("Tcm::last_radius", last_radius);
    detail::require(sigma > 0 && sigma < 1, "Tcm::sigma", "lie in (0, 1)", sigma);
    detail::require_positive("Tcm::delta", delta);
    detail::require(c1 > 0 && c1 < 1, "Tcm::c1", "lie in (0, 1)", c1);
    detail::require(c2 > 0 && c2 <= c1, "Tcm::c2", "lie in (0, c1]", c2);
    const std::int64_t trials = max_trials.value_or(1);
    if (trials < 1 || trials > most_trials)
      detail::reject("Tcm::max_trials must be from 1 to ", most_trials, ", but it is ", trials);
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

template <std::floating_point Real>
class TcmRun {
 public:
  TcmRun(const Tcm& options, Evaluator<Real>& f) : options_(options), f_(f), x_(f.start()) {}

  void run() {
    while (f_.next_iteration()) {
      if (!(find_descent() && line_search())) lambda_ *= static_cast<Real>(options_.sigma);
      if (lambda_ < static_cast<Real>(options_.last_radius))
        f_.stall("the last radius was reached; the point may be critical, but is not certified");
    }
  }

 private:
  /// Twice the n + 1 vectors that a kink can need, and a few more for small n.
  [[nodiscard]] static std::int64_t usual_trials(Index n) {
    constexpr Index spare = 8;
    return std::min<std::int64_t>(2 * (n + 1) + spare, Tcm::most_trials);
  }

  /// Gathers elements of the codifferential until the shortest vector of their hull gives descent, to `trial_`.
  bool find_descent() {
    qp_.clear();
    add_element(x_, 0);
    while (r_ > static_cast<Real>(options_.delta) && inner(v_, v_) > 0) {
      trial_.step_from(x_, -lambda_ / r_, v_);
      if (!f_.evaluate(trial_, Need::value)) return false;
      if (trial_.improves_on(x_, static_cast<Real>(options_.c1) * lambda_ * r_)) return true;
      if (qp_.size() == capacity_ || !f_.evaluate(trial_, Need::g1)) return false;
      add_element(trial_, f_.linearisation_error(Part::f1, x_, trial_, -lambda_ / r_ * inner(trial_.g1(), v_)));
    }
    return false;
  }

  /// Adds (g1(y) - g2(x), -error) to the hull, and renews its shortest vector.
  void add_element(const Point<Real>& y, Real error) {
    const Index n = f_.size();
    const Index k = qp_.size();
    for (Index i = 0; i < n; ++i) elements_(k, i) = y.g1()[i] - x_.g2()[i];
    elements_(k, n) = -error;
    for (Index j = 0; j <= k; ++j) products_[j] = inner(&elements_(j, 0), &elements_(k, 0), n + 1);
    qp_.set(k, products_.data());
    qp_.solve(no_linear_term_, capacity_);

    Real last = 0;
    v_.setZero();
    for (const Index j : qp_.active()) {
      add_row(v_.data(), qp_.weights()[j], &elements_(j, 0), 0, n);
      last += qp_.weights()[j] * elements_(j, n);
    }
    r_ = std::hypot(last, length(v_));
    f_.set_residual(r_);
  }

  /// Doubles the step while f falls further, and by enough.
  bool line_search() {
    for (Real step = 2 * lambda_;; step *= 2) {
      spare_.step_from(x_, -step / r_, v_);
      if (!f_.evaluate(spare_, Need::value) || !spare_.improves_on(trial_) ||
          !spare_.improves_on(x_, static_cast<Real>(options_.c2) * step * r_))
        break;
      std::swap(trial_, spare_);
    }
    if (!f_.evaluate(trial_)) return false;
    std::swap(x_, trial_);
    return true;
  }

  const Tcm& options_;
  Evaluator<Real>& f_;
  Point<Real> x_;
  Point<Real> trial_{f_.size()};
  Point<Real> spare_{f_.size()};
  Index capacity_ = options_.max_trials.value_or(usual_trials(f_.size()));
  RowMatrix<Real> elements_ = RowMatrix<Real>(capacity_, f_.size() + 1);
  SimplexQp<Real> qp_{capacity_};
  Vector<Real> no_linear_term_{Vector<Real>::Zero(capacity_)};
  Vector<Real> products_{no_linear_term_};
  Vector<Real> v_{Vector<Real>::Zero(f_.size())};  ///< The shortest vector, without its last entry.
  Real r_ = 0;                                     ///< Its norm, with that entry.
  Real lambda_ = static_cast<Real>(options_.radius);
};

}  // namespace detail

template <std::floating_point Real>
void Tcm::solve(Evaluator<Real>& f) const {
  detail::TcmRun<Real>(*this, f).run();
}

}  // namespace nsdc
