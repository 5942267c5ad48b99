#pragma once
// `minimize` with a method named.

#include <concepts>
#include <type_traits>
#include <utility>

#include "nsdc/constraints/penalty_search.hpp"
#include "nsdc/core/concepts.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/method.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"

namespace nsdc {

namespace detail {

template <bool HasConstraints, std::floating_point Real, Method<Real> M>
[[nodiscard]] Result<Vector<Real>> run(const M& method, Oracles<Real> oracles, Vector<Real> x0,
                                       const Settings& settings) {
  validate(settings);
  if constexpr (requires { method.validate(); }) method.validate();
  if constexpr (HasConstraints) {
    if (!oracles.constraints.empty()) {
      oracles.box.project(x0);
      return PenaltySearch<Real>([&](Evaluator<Real>& f) { method.solve(f); }, std::move(oracles), x0, settings).run();
    }
  }
  Evaluator<Real> evaluator(std::move(oracles), std::move(x0), settings);
  method.solve(evaluator);
  return std::move(evaluator).finish();
}

template <class V>
[[nodiscard]] Result<V> with_vector_type(Result<Dynamic<V>> r) {
  if constexpr (std::same_as<V, Dynamic<V>>) {
    return r;
  } else {
    return {r.x,           r.value,
            r.status,      std::move(r.message),
            r.iterations,  r.evaluations,
            r.calls,       r.seconds,
            r.residual,    r.stationarity,
            r.violation,   r.nonconvex,
            r.feasible,    std::move(r.method),
            r.lower_bound, std::move(r.multipliers)};
  }
}

}  // namespace detail

/// Minimises the problem from x0 with the method. The run works on its own copy of the problem, if it can be copied.
template <class P, StartingPoint X, Solves<P, PlainVector<X>> M>
Result<PlainVector<X>> minimize(P&& problem, const X& x0, const M& method, const Settings& settings = {}) {
  using V = PlainVector<X>;
  using Real = typename V::Scalar;
  std::conditional_t<std::constructible_from<std::decay_t<P>, P>, std::decay_t<P>, P> own(std::forward<P>(problem));
  Vector<Real> start = detail::checked_start(x0);
  detail::Oracles<Real> oracles;
  return detail::with_vector_type<V>(detail::with_oracles<V>(own, start.size(), oracles, [&] {
    auto result = detail::run<ConstrainedProblem<P, V>>(method, std::move(oracles), std::move(start), settings);
    result.method = detail::name_of<M>();
    return result;
  }));
}

/// Chosen only when the arguments do not fit together, to say why.
template <class P, class X, class M>
  requires(!std::same_as<M, Settings> && !requires { requires Solves<M, P, PlainVector<X>>; })
auto minimize(P&& /*problem*/, const X& /*x0*/, const M& /*method*/, const Settings& /*settings*/ = {}) {
  return detail::explain_mismatch<M, std::decay_t<P>, X>(), Result<>{};
}

}  // namespace nsdc
