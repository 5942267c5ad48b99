#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>
#include <ostream>
#include <random>
#include <sstream>
#include <string>
#include <type_traits>
#include <utility>

#include "nsdc/core/box.hpp"
#include "nsdc/core/concepts.hpp"
#include "nsdc/core/method.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {

struct CheckOptions {
  /// The points, x0 among them, whose subgradient is tested. Each costs about 50 calls.
  int points = 48;
  std::uint64_t seed = 0;
  /// The error of a value that is forgiven beside rounding, relative to how much f varies around x0. Unset: 1e5
  /// machine epsilons, and 100 for float.
  std::optional<double> tolerance = std::nullopt;
};

/// The outcome of `check`. A failure is a proof; a pass is only evidence.
template <std::floating_point Real = double>
struct CheckResult {
  bool passed = true;
  std::string message;
  /// The counterexample: f(y) < f(x) + g(x)'(y - x), or f is above its chord halfway. Empty after a pass.
  Vector<Real> x;
  Vector<Real> y;

  explicit operator bool() const { return passed; }
  friend std::ostream& operator<<(std::ostream& out, const CheckResult& verdict) { return out << verdict.message; }
};

namespace detail {

/// Looks for a counterexample to the convexity of one callable or to one of its subgradients.
template <std::floating_point Real>
class Checker {
 public:
  Checker(Oracle<Real> f, std::string name, const Box<Real>& box, const Vector<Real>& x0, const CheckOptions& options)
      : f_(f), name_(std::move(name)), box_(box), x0_(x0), options_(options), random_(options.seed), direction_(x0) {
    // Each variable is moved in proportion to its own size. Zero has none, and borrows one.
    const Real largest = x0.cwiseAbs().maxCoeff();
    sizes_ = x0;
    for (Real& size : sizes_) size = size != 0 ? std::abs(size) : largest != 0 ? largest : 1;
  }

  [[nodiscard]] CheckResult<Real> run() && {
    base_.x = x0_;
    if (!evaluate(base_)) {
      fail(base_, base_, "the ", std::isfinite(base_.value) ? "subgradient" : "value", " of ", name_,
           " is not finite at x0");
      return std::move(verdict_);
    }
    measure_spread();
    // A kink is most likely at x0 itself, so a quarter of the effort goes there.
    for (int point = 0; point < options_.points && verdict_.passed; ++point) {
      if (4 * point > options_.points) {
        draw_direction();
        base_.x = x0_ + radii[static_cast<std::size_t>(point) % radii.size()] * direction_;
        if (!evaluate(base_)) continue;
      }
      test_point(point);
    }
    if (verdict_.passed && tested_ == 0) fail(base_, base_, name_, " is not finite at any point tried near x0");
    return std::move(verdict_);
  }

 private:
  /// In units of the variables' sizes. Long steps find concavity; short ones find a slope that is slightly wrong.
  static constexpr std::array<Real, 8> steps{1,          30,         Real(1e3),  Real(0.1),
                                             Real(1e-2), Real(1e-3), Real(1e-5), Real(1e-7)};
  static constexpr std::array<Real, 5> radii{1, Real(0.1), 3, 1, 30};

  struct Sample {
    Vector<Real> x;
    Vector<Real> g;
    Real value = 0;
  };

  bool evaluate(Sample& sample) {
    box_.project(sample.x);
    sample.g.setZero(sample.x.size());
    sample.value = f_.subgradient ? f_.subgradient(f_.callable, sample.x, sample.g) : f_.value(f_.callable, sample.x);
    if (sample.g.size() != sample.x.size()) {
      reject(name_, " resized its subgradient g from size ", sample.x.size(), " to ", sample.g.size());
    }
    // An infinite slope may be the edge of the domain, but NaN beside a finite value is a slip.
    if (verdict_.passed && std::isfinite(sample.value) && sample.g.hasNaN()) {
      fail(sample, sample, "the subgradient of ", name_, " holds NaN where its value is ", sample.value);
    }
    return std::isfinite(sample.value) &&
           std::all_of(sample.g.begin(), sample.g.end(), [](Real entry) { return std::isfinite(entry); });
  }

  /// Uniform in (-1, 1), the same with every standard library.
  Real draw() { return static_cast<Real>(static_cast<double>(random_() >> 11U) * 0x1p-52 - 1); }

  void draw_direction() {
    for (Index i = 0; i < x0_.size(); ++i) direction_[i] = draw() * sizes_[i];
  }

  /// A function may cancel large terms within itself, which no single value betrays; its variation stands for them.
  void measure_spread() {
    std::array<Real, 5> changes{};
    for (Real& change : changes) {
      draw_direction();
      other_.x = x0_ + direction_;
      if (evaluate(other_)) change = std::abs(other_.value - base_.value);
    }
    std::sort(changes.begin(), changes.end());
    constexpr Real usual = (sizeof(Real) < sizeof(double) ? 100 : 100'000) * epsilon<Real>;
    forgiven_ = static_cast<Real>(options_.tolerance.value_or(usual)) * changes[changes.size() / 2];
  }

  /// The error to expect in a value: that of a sum of n terms, and that of rounding x.
  [[nodiscard]] Real error_of(const Sample& sample) const {
    Real terms = std::abs(sample.value);
    for (Index i = 0; i < sample.x.size(); ++i) terms += std::abs(sample.g[i] * sample.x[i]);
    return 8 * (4 + std::sqrt(static_cast<Real>(sample.x.size()))) * epsilon<Real> * terms + forgiven_;
  }

  void test_point(int point) {
    if (f_.value && f_.subgradient) {
      const Real alone = f_.value(f_.callable, base_.x);
      if (!(std::abs(alone - base_.value) <= error_of(base_))) {
        return fail(base_, base_, name_, "(x) = ", alone, " but ", name_, "(x, g) = ", base_.value);
      }
    }
    draw_direction();
    test_line();
    for (Index i = 0; i < x0_.size(); ++i) direction_[i] = base_.g[i] < 0 ? -sizes_[i] : sizes_[i];
    test_line();
    const auto size = static_cast<std::uint64_t>(x0_.size());
    const auto axis =
        static_cast<Index>(x0_.size() <= options_.points ? static_cast<std::uint64_t>(point) % size : random_() % size);
    direction_.setZero();
    direction_[axis] = sizes_[axis];
    test_line();
  }

  void test_line() {
    for (const Real step : steps) {
      for (const Real side : {step, -step}) {
        if (!verdict_.passed) return;
        other_.x = base_.x + side * direction_;
        if (!evaluate(other_)) continue;
        ++tested_;
        if (!f_.subgradient) {
          test_chord();
        } else {
          test_tangent(base_, other_);
          if (verdict_.passed) test_tangent(other_, base_);
        }
      }
    }
  }

  void test_tangent(const Sample& from, const Sample& to) {
    Real rise = 0;
    Real terms = 0;
    for (Index i = 0; i < x0_.size(); ++i) {
      const Real term = from.g[i] * (to.x[i] - from.x[i]);
      rise += term;
      terms += std::abs(term);
    }
    const Real rounding = static_cast<Real>(x0_.size() + 8) * epsilon<Real> * terms;
    if (!(from.value + rise - to.value > error_of(from) + error_of(to) + rounding)) return;
    test_chord();  // the values alone may show which of the two is at fault
    if (!verdict_.passed) return;
    fail(from, to, "the subgradient of ", name_, " is wrong, or ", name_, " is not convex: ", name_, "(y) = ", to.value,
         " lies ", from.value + rise - to.value, " below ", name_, "(x) + g(x)'(y - x) = ", from.value + rise,
         ", with g(x) = ", shown(from.g));
  }

  void test_chord() {
    middle_.x = base_.x + Real(0.5) * (other_.x - base_.x);
    if (!evaluate(middle_)) return;
    const Real chord = base_.value / 2 + other_.value / 2;
    if (!(middle_.value - chord > error_of(base_) + error_of(other_) + error_of(middle_))) return;
    fail(base_, other_, name_, " is not convex: halfway between x and y its value ", middle_.value, " lies ",
         middle_.value - chord, " above the mean of those at the ends, ", chord);
  }

  template <class... Parts>
  void fail(const Sample& from, const Sample& to, const Parts&... parts) {
    std::ostringstream text;
    (text << ... << parts) << "; x = " << shown(from.x);
    if (&from != &to) text << ", y = " << shown(to.x);
    verdict_ = {false, text.str(), from.x, to.x};
  }

  static std::string shown(const Vector<Real>& v) {
    constexpr Index most_shown = 6;
    std::ostringstream text;
    text.precision(9);
    for (Index i = 0; i < std::min(v.size(), most_shown); ++i) text << (i == 0 ? "(" : ", ") << v[i];
    text << (v.size() > most_shown ? ", ...)" : ")");
    return text.str();
  }

  Oracle<Real> f_;
  std::string name_;
  const Box<Real>& box_;
  const Vector<Real>& x0_;
  const CheckOptions& options_;
  std::mt19937_64 random_;
  Vector<Real> direction_;
  Vector<Real> sizes_;
  Sample base_;
  Sample other_;
  Sample middle_;
  Real forgiven_ = 0;
  std::int64_t tested_ = 0;
  CheckResult<Real> verdict_;
};

template <std::floating_point Real>
[[nodiscard]] CheckResult<Real> check_all(const Oracles<Real>& problem, Vector<Real> x0, const CheckOptions& options) {
  require(options.points >= 1, "CheckOptions::points", "be at least 1", options.points);
  require(options.tolerance.value_or(0) >= 0, "CheckOptions::tolerance", "be at least 0",
          options.tolerance.value_or(0));
  problem.box.project(x0);
  CheckResult<Real> verdict;
  std::string names;
  const auto test = [&](const Oracle<Real>& f, const std::string& name) {
    if (!f || !verdict.passed) return;
    verdict = Checker<Real>(f, name, problem.box, x0, options).run();
    names += (names.empty() ? "" : ", ") + name;
  };
  test(problem.f1, problem.f2 ? "f1" : "f");
  test(problem.f2, "f2");
  for (const auto& constraint : problem.constraints) {
    if (constraint.kind < Kind::dc) continue;  // it does not claim to be convex
    test(constraint.f1, constraint.name(Part::f1));
    test(constraint.f2, constraint.name(Part::f2));
  }
  if (verdict.passed) verdict.message = "passed: nothing found against the convexity or the subgradients of " + names;
  return verdict;
}

/// u = prox(v, t) must make (v - u) / t a subgradient at u. That is tested against the results of the other calls, and
/// against points on the way to them and to v.
template <class H>
[[nodiscard]] CheckResult<> check_prox(H& h, const Eigen::VectorXd& x0, const CheckOptions& options) {
  constexpr std::array<double, 5> steps{1, 0.1, 7, 1e-3, 300};
  constexpr std::array<double, 4> shares{1, 1e-2, 1e-4, -1e-2};
  constexpr double usual_error = 1e-9;  // a map may be found by an inner iteration
  const Index n = x0.size();
  const double reach = length(x0) > 0 ? length(x0) / std::sqrt(static_cast<double>(n)) : 1;
  Eigen::VectorXd v = x0, u = x0, last = x0, z = x0, g = x0;
  const auto value = [&](const Eigen::VectorXd& x) -> double {
    if constexpr (ValueFunction<H>) {
      return h(x);
    } else {
      std::fill_n(g.data(), n, 0.0);
      return h(x, g);
    }
  };
  Random random(options.seed);
  for (int point = 0; point < options.points; ++point, last = u) {
    const double t = steps[static_cast<std::size_t>(point) % steps.size()];
    for (Index i = 0; i < n; ++i) v[i] = x0[i] + point % 4 * reach * random.symmetric<double>();
    std::fill_n(u.data(), n, 0.0);
    h.prox(v, t, u);
    if (u.size() != n) reject("prox resized its result from size ", n, " to ", u.size());
    const double at = std::isfinite(length(u)) ? value(u) : length(u);
    if (!std::isfinite(at)) return {false, "the result y of prox(x, t), or f there, is not finite", v, u};
    for (std::size_t trial = 0; trial < 2 * shares.size(); ++trial) {
      double rise = 0, terms = std::abs(at);
      for (Index i = 0; i < n; ++i) {
        z[i] = u[i] + shares[trial / 2] * ((trial % 2 == 0 ? v : last)[i] - u[i]);
        rise += (v[i] - u[i]) / t * (z[i] - u[i]);
        terms += (std::abs(v[i]) + std::abs(u[i])) / t * std::abs(z[i] - u[i]) + std::abs((v[i] - u[i]) / t * u[i]);
      }
      const double excess = at + rise - value(z);
      if (!(excess > options.tolerance.value_or(usual_error) * terms)) continue;
      std::ostringstream text;
      text << "prox does not belong to f: with y = prox(x, " << t
           << "), (x - y) / t is no subgradient at y, for f lies " << excess << " below that tangent";
      return {false, text.str(), v, u};
    }
  }
  return {true, "passed: nothing found against the convexity, the subgradients or the prox of f", {}, {}};
}

}  // namespace detail

/// Tests at seeded points around x0 whether f is convex and its subgradients are valid. Given a problem or an
/// expression, it tests each part that should be convex, within the box if there is one. If f has a `prox`, that
/// is tested against its values.
template <StartingPoint X, Problem<PlainVector<X>> P>
[[nodiscard]] CheckResult<typename X::Scalar> check(P&& problem, const X& x0, const CheckOptions& options = {}) {
  std::conditional_t<std::constructible_from<std::decay_t<P>, P>, std::decay_t<P>, P> own(std::forward<P>(problem));
  auto start = detail::checked_start(x0);
  detail::Oracles<typename X::Scalar> oracles;
  auto verdict = detail::with_oracles<PlainVector<X>>(own, start.size(), oracles,
                                                      [&] { return detail::check_all(oracles, start, options); });
  using Own = detail::Unwrapped<std::decay_t<P>>;
  if constexpr (std::same_as<typename X::Scalar, double> && requires(Own& h) { h.prox(start, 1.0, start); }) {
    if (verdict.passed) return detail::check_prox(static_cast<Own&>(own), start, options);
  }
  return verdict;
}

/// Chosen only for a callable of the wrong shape, to say why.
template <class P, class X>
  requires(!requires { requires Problem<P, PlainVector<X>>; })
auto check(P&& /*problem*/, const X& /*x0*/, const CheckOptions& /*options*/ = {}) {
  return detail::explain_mismatch<void, std::decay_t<P>, X>(), CheckResult<>{};
}

}  // namespace nsdc
