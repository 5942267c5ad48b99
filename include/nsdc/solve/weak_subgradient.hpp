#pragma once
// The estimate of one weak subgradient, without the method around it.

#include <cmath>
#include <concepts>
#include <limits>
#include <utility>

#include "nsdc/methods/weak_subgradient/weak_subgradient.hpp"
#include "nsdc/solve/named_method.hpp"

namespace nsdc {
namespace detail {

/// Algorithm 1 alone, as a method, so that its probes go through an evaluator.
template <std::floating_point Real>
struct OneWeakSubgradient {
  static constexpr Kind needs = Kind::values;
  static constexpr bool takes_box = true;

  const WeakSubgradient* options;
  Real c;
  Vector<Real>* v;

  void solve(Evaluator<Real>& f) const {
    WeakProbes<Real> probes(*options, f);
    const auto lambda = static_cast<Real>(options->lambda.value_or(WeakProbes<Real>::usual_lambda));
    v->setZero(f.size());
    if (probes.differences(f.start(Need::value), lambda, *v)) {
      probes.add_cone(c, *v);
    } else {
      v->setConstant(std::numeric_limits<Real>::quiet_NaN());
    }
  }
};

}  // namespace detail

/// Algorithm 1: the v of the paper's approximate weak subgradient (v, c) at x, from n + 1 values and the options
/// `lambda`, `alpha` and `signs`. NaN if f(x) is not finite. It is an estimate: the cone need not lie below f.
template <class P, StartingPoint X>
  requires Problem<P, PlainVector<X>>
[[nodiscard]] PlainVector<X> weak_subgradient(P&& problem, const X& x, double c, const WeakSubgradient& options = {}) {
  using Real = typename X::Scalar;
  options.validate();
  detail::require(c >= 0 && std::isfinite(c), "c", "be finite and at least 0", c);
  Vector<Real> v;
  minimize(std::forward<P>(problem), x, detail::OneWeakSubgradient<Real>{&options, static_cast<Real>(c), &v});
  return v;
}

}  // namespace nsdc
