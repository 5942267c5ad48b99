#pragma once
// What a method is, which problems it takes, and what to say when the arguments of a run do not fit.

#include <Eigen/Core>
#include <cmath>
#include <concepts>
#include <string_view>
#include <type_traits>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/require.hpp"

namespace nsdc {

/// A method says what it `needs` of a function and whether it `takes_box`, and its `solve` works on an evaluator.
/// If it has a member `validate()`, that is called before anything is evaluated; a static `name` goes into
/// the result.
template <class M, class Real = double>
concept Method = requires(const M& method, Evaluator<Real>& f) {
  { M::needs } -> std::convertible_to<Kind>;
  { M::takes_box } -> std::convertible_to<bool>;
  method.solve(f);
};

/// The method takes this problem, for vectors V.
template <class M, class P, class V = Eigen::VectorXd>
concept Solves =
    Method<M, typename V::Scalar> && ProblemOfKind<P, M::needs, V> && (M::takes_box || !BoundedProblem<P, V>);

class Model;

namespace detail {

/// Stands for the method where none is named.
struct BestPath {
  static constexpr bool takes_structure = true;
};

/// The methods that take the structure of expressions and no evaluator, and the choice among all.
template <class M>
concept StructuredMethod = M::takes_structure;

template <class P>
concept NotModel = !std::same_as<std::decay_t<P>, Model>;

template <class M>
concept HasStaticName = std::is_pointer_v<decltype(&M::name)> &&
                        requires { std::integral_constant<bool, std::string_view(M::name).empty()>{}; };

template <class M>
[[nodiscard]] constexpr std::string_view name_of() {
  if constexpr (HasStaticName<M>) {
    return M::name;
  } else {
    return "the user's method";
  }
}

template <StartingPoint X>
[[nodiscard]] Vector<typename X::Scalar> checked_start(const X& x0) {
  using Real = typename X::Scalar;
  if (x0.size() == 0) reject("x0 is empty");
  if (x0.rows() != 1 && x0.cols() != 1) reject("x0 must be a vector, but it is ", x0.rows(), " x ", x0.cols());
  const typename X::PlainObject& plain = x0;
  Vector<Real> x = Eigen::Map<const Vector<Real>>(plain.data(), plain.size());
  if (std::isfinite(inner(x, x))) return x;
  for (Index i = 0; i < x.size(); ++i) {
    if (!std::isfinite(x[i])) reject("x0[", i, "] is ", std::isnan(x[i]) ? "NaN" : "infinite");
  }
  return x;
}

/// Fails to compile, with a first error that says what to write.
template <class M, class P, class X>
constexpr void explain_mismatch() {
  if constexpr (!StartingPoint<X>) {
    static_assert(StartingPoint<X>, "nsdc: x0 must be a dense Eigen vector of float, double or long double");
  } else {
    using V = PlainVector<X>;
    if constexpr (Traits<P, V>::copies) {
      static_assert(!Traits<P, V>::copies,
                    "nsdc: the subgradient g is taken by value or as const, so it would be lost. Take it by "
                    "reference: double f(const Eigen::VectorXd& x, Eigen::VectorXd& g)");
    } else if constexpr (!Problem<P, V>) {
      static_assert(Problem<P, V>,
                    "nsdc: a component must be callable as double f(const Eigen::VectorXd& x, Eigen::VectorXd& g), "
                    "with the scalar type of x0, returning the value and writing a subgradient into g. Outside "
                    "nsdc::Dc, double f(const Eigen::VectorXd& x) alone will do");
    } else if constexpr (!Method<M, typename V::Scalar>) {
      static_assert(Method<M, typename V::Scalar>,
                    "nsdc: the third argument must be nsdc::Settings or a method: a type with static constexpr "
                    "members nsdc::Kind needs and bool takes_box, and solve(nsdc::Evaluator<Real>&) const");
    } else if constexpr (!ProblemOfKind<P, M::needs, V>) {
      static_assert(
          M::needs != Kind::convex,
          "nsdc: this method needs a convex function: write nsdc::Dc{f}, for each constraint too, and use no equality");
      static_assert(M::needs != Kind::dc,
                    "nsdc: this method needs a DC problem: write nsdc::Dc{f1, f2}, or nsdc::Dc{f} for a convex f; the "
                    "same for each constraint");
      static_assert(M::needs != Kind::lipschitz,
                    "nsdc: this method needs subgradients: write double f(const Eigen::VectorXd& x, "
                    "Eigen::VectorXd& g), or use the default method, which takes values alone");
    } else {
      static_assert(M::takes_box,
                    "nsdc: this method cannot take a box: with nsdc::bounded use nsdc::Auto (the default), "
                    "nsdc::Pbdc, nsdc::Dbdc, nsdc::Dca or nsdc::WeakSubgradient");
    }
  }
}

}  // namespace detail
}  // namespace nsdc
