#pragma once
// `minimize` with a method named.

#include <concepts>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/method.hpp"
#include "nsdc/core/oracle.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"
#include "nsdc/oracle/constraints/constrained_run.hpp"
#include "nsdc/oracle/constraints/penalty_search.hpp"

namespace nsdc {

struct Auto;

namespace detail {

/// Whether a problem of this type, or a constraint, has a constraint for certain: a list may be empty.
template <class P>
inline constexpr bool surely_constrained = false;
template <class C>
inline constexpr bool is_list = false;
template <class C>
inline constexpr bool is_list<std::vector<C>> = true;
template <class C>
inline constexpr bool is_list<Equal<C>> = is_list<C>;
template <class P>
inline constexpr bool surely_constrained<Bounded<P>> = surely_constrained<P>;
template <class P, class... C>
inline constexpr bool surely_constrained<Constrained<P, C...>> = (surely_constrained<P> || ... || !is_list<C>);

/// `Auto` takes constraints itself. Any other method is run on their exact penalty.
template <std::floating_point Real, Method<Real> M>
[[nodiscard]] Result<Vector<Real>> run_constrained(const M& method, Oracles<Real> oracles, Vector<Real> x0,
                                                   const Settings& settings) {
  oracles.box.project(x0);
  if constexpr (std::same_as<M, Auto>) {
    return solve_constrained(std::move(oracles), x0, settings, method.escape);
  } else {
    return solve_penalised<Real>([&](Evaluator<Real>& f) { method.solve(f); }, std::move(oracles), x0, settings);
  }
}

/// Compiles only the paths that the problem's type leaves open.
template <bool MayHaveConstraints, bool HasConstraints = false, std::floating_point Real, Method<Real> M>
[[nodiscard]] Result<Vector<Real>> run(const M& method, Oracles<Real> oracles, Vector<Real> x0,
                                       const Settings& settings) {
  validate(settings);
  if constexpr (requires { method.validate(); }) method.validate();
  if constexpr (HasConstraints) {
    return run_constrained(method, std::move(oracles), std::move(x0), settings);
  } else {
    if constexpr (MayHaveConstraints) {
      if (!oracles.constraints.empty()) return run_constrained(method, std::move(oracles), std::move(x0), settings);
    }
    return solve_unconstrained<Real>([&](Evaluator<Real>& f) { method.solve(f); }, std::move(oracles), std::move(x0),
                                     settings);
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
  oracles.needs = M::needs;
  return detail::converted<V>(detail::with_oracles<V>(own, start.size(), oracles, [&] {
    auto result = detail::run<ConstrainedProblem<P, V>, detail::surely_constrained<std::decay_t<P>>>(
        method, std::move(oracles), std::move(start), settings);
    result.method = detail::name_of<M>();
    return result;
  }));
}

/// Chosen only when the arguments do not fit together, to say why.
template <detail::NotModel P, class X, class M>
  requires(!std::same_as<M, Settings> && !(detail::StructuredMethod<M> && StartingPoint<X>) &&
           !requires { requires Solves<M, P, PlainVector<X>>; })
auto minimize(P&& /*problem*/, const X& /*x0*/, const M& /*method*/, const Settings& /*settings*/ = {}) {
  return detail::explain_mismatch<M, std::decay_t<P>, X>(), Result<>{};
}

}  // namespace nsdc
