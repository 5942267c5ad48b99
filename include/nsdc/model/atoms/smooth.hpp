#pragma once
// Smooth atoms, by entries. Outside its domain an atom is NaN, and a solver keeps to the domain.

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/atoms/curves.hpp"
#include "nsdc/model/atoms/entrywise.hpp"

namespace nsdc {
namespace detail {

class Exponential final : public EntrywiseAtom<Exponential> {
 public:
  Exponential() : EntrywiseAtom("exp", AtomKind::exponential) {}

  static double at(double a, double& slope) { return slope = std::exp(a); }

  [[nodiscard]] bool is_smooth() const override { return true; }
  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override { return slopes(a); }
  [[nodiscard]] Interval slopes(Interval a) const override {
    return {std::min(std::exp(a.lower), std::numeric_limits<double>::max()), std::exp(a.upper)};
  }

  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    form.require_powers_below(t, Power{0}, a.mapped(-1));  // -log t <= -a
  }

  void minimize(FormBuilder& form, const AffineRows& a, int /*width*/, const Numbers& w) const override {
    form.add_exponentials(a, w);
  }
};

/// log(sum(exp(a))) of each group.
class LogSumExp final : public Atom {
 public:
  LogSumExp() : Atom("log_sum_exp", AtomKind::log_sum_exp) {}

  void evaluate(const double* a, Index groups, Index width, double* y, double* g, bool /*wanted*/) const override {
    for (Index k = 0; k < groups; ++k, a += width, g += width) {
      const double top = Largest::of(a, width);
      double sum = 0;
      for (Index i = 0; i < width; ++i) sum += g[i] = std::exp(a[i] - top);
      for (Index i = 0; i < width; ++i) g[i] /= sum;
      y[k] = top + std::log(sum);
    }
  }

  [[nodiscard]] bool is_smooth() const override { return true; }
  [[nodiscard]] Interval range(Interval a, Index width) const override {
    return a + Interval{0, std::log(static_cast<double>(width))};
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {0, 1}; }

  void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const override {
    const AffineRows shares = form.term(std::make_shared<Exponential>(), a.plus(t.repeated(width), -1), 1);
    form.require_nonpositive(shares.summed(width).mapped(1, -1));
  }

  /// It is the least of t - 1 + sum(exp(a - t)), which needs no constraint.
  void minimize(FormBuilder& form, const AffineRows& a, int width, const Numbers& w) const override {
    const AffineRows t = form.variables(w.size());
    const AffineRows shares = form.term(std::make_shared<Exponential>(), a.plus(t.repeated(width), -1), 1);
    form.add_linear(shares.summed(width).plus(t).mapped(1, -1), w);
  }
};

class Logistic final : public EntrywiseAtom<Logistic> {
 public:
  Logistic() : EntrywiseAtom("logistic", AtomKind::logistic) {}

  static double at(double a, double& slope) { return softplus(a, slope); }

  [[nodiscard]] bool is_smooth() const override { return true; }
  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    double slope = 0;
    return a.through([&](double r) { return at(r, slope); });
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {0, 1}; }

  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    AffineRows pairs;
    for (int i = 0; i < a.size(); ++i) {
      pairs.end_row();
      pairs.append(a, i);
    }
    LogSumExp().constrain(form, pairs, 2, t);
  }

  void minimize(FormBuilder& form, const AffineRows& a, int /*width*/, const Numbers& w) const override {
    form.add_logistics(a, w);
  }
};

[[nodiscard]] inline Expression power(const char* name, const Expression& a, double exponent) {
  return entrywise(std::make_shared<PowerAtom>(name, exponent), a);
}

}  // namespace detail

[[nodiscard]] Expression exp(const IsExpression auto& a) {
  return detail::entrywise(std::make_shared<detail::Exponential>(), a);
}
[[nodiscard]] Expression log(const IsExpression auto& a) { return -detail::power("log", a, 0); }
[[nodiscard]] Expression sqrt(const IsExpression auto& a) { return -detail::power("sqrt", a, 0.5); }

[[nodiscard]] Expression sin(const IsExpression auto& a) {
  return detail::entrywise(std::make_shared<detail::CurveAtom>("sin", detail::Curve::sine), a);
}

[[nodiscard]] Expression cos(const IsExpression auto& a) {
  return detail::entrywise(std::make_shared<detail::CurveAtom>("cos", detail::Curve::cosine), a);
}

/// -a log a, which is concave.
[[nodiscard]] Expression entropy(const IsExpression auto& a) { return -detail::power("entropy", a, 1); }

/// log(1 + exp(a)).
[[nodiscard]] Expression logistic(const IsExpression auto& a) {
  return detail::entrywise(std::make_shared<detail::Logistic>(), a);
}

/// a^p. A positive whole p takes any a, so an odd power is convex only where a >= 0; any other p needs a >= 0.
[[nodiscard]] Expression pow(const IsExpression auto& a, double p) {
  detail::require(std::isfinite(p), "pow: the exponent", "be finite", p);
  if (p == 0) return 0 * a + 1;
  if (p == 1 || p == 2) return p == 1 ? a : square(a);
  if (p < 0 || p != std::floor(p)) return (p > 0 && p < 1 ? -1 : 1) * detail::power("pow", a, p);
  const detail::Node& base = *a.shaped().node;
  if (std::fmod(p, 2) == 0 || (base.range.lower >= 0 && !base.parametric)) return detail::power("pow", abs(a), p);
  return detail::power("pow", pos(a), p) - detail::power("pow", pos(-a), p);
}

}  // namespace nsdc
