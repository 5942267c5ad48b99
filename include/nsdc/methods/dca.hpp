#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/methods/proximal_bundle.hpp"
#include "nsdc/oracle/bundle/bundle_descent.hpp"
#include "nsdc/oracle/subgradient/accuracy.hpp"

namespace nsdc {

/// Dca's own solver of the convex subproblem: a proximal bundle method that keeps its cuts from one to the next.
struct BundleSubproblem {
  /// The most cuts of f1 to keep, at least 2. Unset: as for ProximalBundle.
  std::optional<Index> cuts = std::nullopt;
};

/// `solver(v, x)` sets x, which arrives as the current point, to a minimiser of f1(x) - v'x, within the box if any.
template <class S, class Real = double>
concept SubproblemSolver = std::copy_constructible<S> && requires(S& solver, const Vector<Real>& v, Vector<Real>& x) {
  { solver(v, x) } -> std::same_as<void>;
} && !detail::CopiesSubgradient<detail::Unwrapped<S>, Vector<Real>>;

/// The DC algorithm: replace f2 by its tangent, minimise the convex rest, and repeat. It finds critical points.
template <class Solver = BundleSubproblem>
struct Dca {
  static constexpr const char* name = "Dca";
  static constexpr Kind needs = Kind::dc;
  static constexpr bool takes_box = true;

  /// A `SubproblemSolver`, often a closed form. Each run works on its own copy.
  Solver subproblem{};
  /// After each subproblem, search further along the step that it made.
  bool boosted = false;

  void validate() const {
    if constexpr (std::same_as<Solver, BundleSubproblem>) {
      detail::require(subproblem.cuts.value_or(2) >= 2, "BundleSubproblem::cuts", "be at least 2",
                      subproblem.cuts.value_or(0));
    }
  }

  template <std::floating_point Real>
  void solve(Evaluator<Real>& f) const;
};

namespace detail {

/// The subproblem at x, by the bundle method.
template <std::floating_point Real>
class OwnSubproblem {
 public:
  OwnSubproblem(const BundleSubproblem& options, Evaluator<Real>& f, Accuracy<Real>& accuracy, Point<Real>& spare)
      : accuracy_(accuracy),
        size_(f.size()),
        cuts_(options.cuts.value_or(bundle_capacity(size_))),
        descent_(f, accuracy, spare, {cuts_}) {}

  /// Sets y to the minimiser, or to a point on the way. `continues` says that x is the y of the last call.
  void solve(const Point<Real>& x, Point<Real>& y, bool continues) {
    if (!continues) step_ = std::max(step_, first_step * accuracy_.length_scale(x));
    y = x;
    end_ = descent_.run(y, step_,
                        {.cuts = cuts_,
                         .iterations = sweeps * size_ + least_steps,
                         .anchor = &x,
                         .resume = continues && end_ != End::stalled,
                         .counted = false});
  }

  /// Why the last answer y cannot be taken for the minimiser, or nothing if it can.
  [[nodiscard]] std::string_view doubt(const Point<Real>& /*x*/, const Point<Real>& /*y*/) const {
    return end_ == End::certified ? "" : "the subproblem could not be solved to the tolerance";
  }

 private:
  using End = typename BundleDescent<Real>::End;

  static constexpr Real first_step = Real(0.1);  ///< In lengths of x.
  /// After so many steps for each variable, a new tangent is worth more than more digits.
  static constexpr Index sweeps = 15, least_steps = 100;

  Accuracy<Real>& accuracy_;
  Index size_;
  Index cuts_;
  BundleDescent<Real> descent_;
  Real step_ = 0;
  End end_ = End::spent;
};

/// The subproblem at x, by the user's solver.
template <std::floating_point Real, class Solver>
class UsersSubproblem {
 public:
  UsersSubproblem(Solver solver, Evaluator<Real>& f, Accuracy<Real>& accuracy, Point<Real>& spare)
      : solver_(std::move(solver)), f_(f), accuracy_(accuracy), probe_(spare) {}

  void solve(const Point<Real>& x, Point<Real>& y, bool /*continues*/) {
    y.move_to(x.x());
    Vector<Real>& answer = y.edit();
    solver_(x.g2(), answer);
    if (answer.size() != f_.size()) reject("Dca::subproblem resized x from size ", f_.size(), " to ", answer.size());
  }

  /// The solver is trusted, unless the start or a few steps down the subgradient at its answer do clearly better.
  [[nodiscard]] std::string_view doubt(const Point<Real>& x, const Point<Real>& y) {
    constexpr std::string_view wrong = "Dca::subproblem did not return a minimiser of f1(x) - v'x";
    if (better(x, y, x.g2())) return wrong;
    const Real norm = (y.g1() - x.g2()).norm();
    if (norm == 0) return "";
    for (Real share = 1; share > std::sqrt(f_.tolerance() + epsilon<Real>); share /= decade) {
      probe_.move_to(y.x() - (share * accuracy_.length_scale(y) / norm) * (y.g1() - x.g2()));
      if (f_.evaluate(probe_, Need::f1) && better(probe_, y, x.g2())) return wrong;
    }
    return "";
  }

 private:
  static constexpr Real decade = 10;
  static constexpr Real clearly = 100;  ///< In tolerances, and in roundings.

  [[nodiscard]] bool better(const Point<Real>& z, const Point<Real>& y, const Vector<Real>& v) {
    const Real tangent_change = v.dot(z.x() - y.x());
    const Real noise = clearly * epsilon<Real> * (std::abs(z.f1()) + std::abs(tangent_change));
    return !accuracy_.negligible(y.f1() - z.f1() + tangent_change - noise, y, clearly);
  }

  Solver solver_;
  Evaluator<Real>& f_;
  Accuracy<Real>& accuracy_;
  Point<Real>& probe_;
};

template <std::floating_point Real, class Subproblem>
class DcaRun {
 public:
  template <class Solver>
  DcaRun(const Dca<Solver>& options, Evaluator<Real>& f)
      : boosted_(options.boosted), f_(f), x_(f.start()), subproblem_(options.subproblem, f, accuracy_, spare_) {}

  void run() {
    bool continues = false;
    while (f_.next_iteration()) {
      // Step 1. Minimise f1 less the tangent of f2 at x.
      subproblem_.solve(x_, y_, continues);
      const bool whole_step = f_.evaluate(y_);
      if (!whole_step && !shorten())
        return f_.stall("f is not finite at the subproblem's answer, nor on the way to it");
      check_convexity();

      // Step 2. g2(x) is a subgradient of f1 at y, so y is critical if g2(y) is the same.
      mismatch_ = x_.g2() - y_.g2();
      const Real residual = length(mismatch_);
      f_.set_residual(residual);
      const bool improved = y_.improves_on(x_);
      idle_ =
          improved || residual < least_residual_ ? 0 : idle_ + 1;  // values reach their noise before subgradients do
      if (idle_ == 0) least_residual_ = residual;
      const bool fixed =
          whole_step && accuracy_.negligible(x_.value() - y_.value(), y_) && accuracy_.flat(mismatch_, y_);
      if (fixed || idle_ > most_idle || crawls(residual)) {
        const std::string_view doubt = subproblem_.doubt(x_, y_);
        if (!doubt.empty() && !(fixed && improved && ++doubted_ <= most_idle)) return f_.stall(doubt);
        if (doubt.empty() && fixed) accuracy_.probe_valleys(y_);
        if (doubt.empty() && !accuracy_.move_to_best(y_, spare_)) {
          return fixed ? accuracy_.certify(y_, Stationarity::critical, residual) : f_.stall();
        }
        continues = false;
      } else {
        // Step 3 (boost).
        continues = !(boosted_ && improved && boost()) && whole_step;
      }
      std::swap(x_, y_);
    }
  }

 private:
  /// Ties in f2 can send x round a set of equal values.
  static constexpr int most_idle = 10;

  /// Whether a window of iterations has neither halved the residual nor added much to the gain so far. At a degenerate
  /// minimum the rate is sublinear, and the test of step 2 would take millions of iterations to pass.
  bool crawls(Real residual) {
    constexpr int window = 1000;
    if (++window_iterations_ < window) return false;
    window_iterations_ = 0;
    const Real value = f_.best_value();
    const Real gain = std::exchange(window_value_, value) - value;
    const bool halved = residual < std::exchange(window_residual_, residual) / 2;
    return !halved && (gain <= f_.tolerance() * (first_value_ - value) || accuracy_.negligible(gain, y_));
  }

  /// Halves a step that left the domain.
  bool shorten() {
    constexpr int most_halvings = 60;
    for (int halvings = 0; halvings < most_halvings && !f_.stopped() && y_.x().allFinite(); ++halvings) {
      y_.move_to((x_.x() + y_.x()) / 2);
      if (f_.evaluate(y_)) return true;
    }
    return false;
  }

  void check_convexity() {
    mismatch_ = y_.x() - x_.x();
    for (const Part part : {Part::f1, Part::f2}) {
      f_.linearisation_error(part, x_, y_, inner(y_.g(part), mismatch_));
      f_.linearisation_error(part, y_, x_, -inner(x_.g(part), mismatch_));
    }
  }

  /// Moves y to y + lambda (y - x) if that lowers f by a share of lambda^2 times the gain from x to y, which stands for
  /// the usual |y - x|^2 and has the units of f. Each search starts from twice the last lambda.
  bool boost() {
    constexpr int most_trials = 6;
    constexpr Real share = Real(1e-4), shrink = 4;
    const Real gain = x_.value() - y_.value();
    Real lambda = 2 * lambda_;
    for (int trials = 0; trials < most_trials; ++trials, lambda /= shrink) {
      spare_.move_to(y_.x() + lambda * (y_.x() - x_.x()));
      if (!f_.evaluate(spare_, Need::value) || !spare_.improves_on(y_, share * lambda * lambda * gain)) continue;
      if (!f_.evaluate(spare_)) continue;
      lambda_ = std::max(lambda, Real(1));
      std::swap(y_, spare_);
      return true;
    }
    lambda_ = 1;
    return false;
  }

  bool boosted_;
  Evaluator<Real>& f_;
  Point<Real> x_;
  Point<Real> y_{f_.size()};
  Point<Real> spare_{f_.size()};
  Vector<Real> mismatch_{Vector<Real>::Zero(f_.size())};
  Accuracy<Real> accuracy_{f_, Accuracy<Real>::Memory::cuts};
  Subproblem subproblem_;
  Real first_value_ = x_.value();
  Real window_value_ = first_value_;
  Real window_residual_ = infinity<Real>;
  int window_iterations_ = 0;
  Real lambda_ = 1;
  Real least_residual_ = infinity<Real>;
  int idle_ = 0;
  int doubted_ = 0;
};

}  // namespace detail

template <class Solver>
template <std::floating_point Real>
void Dca<Solver>::solve(Evaluator<Real>& f) const {
  if constexpr (std::same_as<Solver, BundleSubproblem>) {
    detail::DcaRun<Real, detail::OwnSubproblem<Real>>(*this, f).run();
  } else if constexpr (SubproblemSolver<Solver, Real>) {
    detail::DcaRun<Real, detail::UsersSubproblem<Real, Solver>>(*this, f).run();
  } else {
    static_assert(SubproblemSolver<Solver, Real>,
                  "nsdc: Dca::subproblem must be a copyable callable void solver(const Eigen::VectorXd& v, "
                  "Eigen::VectorXd& x), with the scalar type of x0, that sets x to a minimiser of f1(x) - v'x");
  }
}

#ifdef NSDC_PRECOMPILED
extern template void Dca<>::solve(Evaluator<double>&) const;
#endif

}  // namespace nsdc
