#pragma once

#include <Eigen/Core>
#include <concepts>
#include <functional>
#include <type_traits>
#include <utility>

#include "nsdc/core/vector.hpp"

namespace nsdc {
namespace detail {

/// The callable itself, seen through std::ref.
template <class F>
using Unwrapped = std::remove_reference_t<std::unwrap_reference_t<F>>;

/// Binds to a parameter declared as V or const V&, and to no other Eigen type.
template <class V>
struct Exactly {
  operator const V&() const;
};

/// Binds to a parameter declared as auto&&, but not as auto.
template <class V>
struct Uncopyable : V {
  Uncopyable(const Uncopyable&) = delete;
  using V::operator=;
};

// A braced argument deduces nothing, so these probes never instantiate the body of a generic lambda with a probe type.
template <class F, class V, class... Rest>
concept DeclaresPointAs = requires(F& f, const V& x, Rest&... rest) { f({x}, rest...); } &&
                          requires(F& f, Exactly<V> x, Rest&... rest) { f(x, rest...); };

template <class F, class V>
concept DeclaresSubgradient = requires(F& f, const V& x, V& g) { f(x, {g}); };

template <class F, class V>
concept CopiesSubgradient =
    (DeclaresSubgradient<F, V> && std::invocable<F&, const V&, Exactly<V>>) ||
    (!DeclaresSubgradient<F, V> && std::invocable<F&, const V&, V> && !std::invocable<F&, const V&, Uncopyable<V>&>);

// Eigen's converting constructors are unconstrained, so a vector of another scalar would seem acceptable.
template <class F, class V, class Other, class... Rest>
concept DeclaresScalar = !std::same_as<typename V::Scalar, Other> && !DeclaresPointAs<F, V, Rest...> &&
                         (DeclaresPointAs<F, Vector<Other>, Rest...> ||
                          DeclaresPointAs<F, Eigen::Matrix<Other, V::RowsAtCompileTime, 1>, Rest...>);

template <class F, class V, class... Rest>
concept ReturnsReal =
    requires(F& f, const V& x, Rest&... rest) {
      { f(x, rest...) } -> std::convertible_to<typename V::Scalar>;
    } && !DeclaresScalar<F, V, double, Rest...> && !DeclaresScalar<F, V, float, Rest...> &&
    !DeclaresScalar<F, V, long double, Rest...>;

template <class F, class V>
concept GivesSubgradient = ReturnsReal<F, V, V> && !CopiesSubgradient<F, V>;

template <class V>
using Dynamic = Vector<typename V::Scalar>;

}  // namespace detail

/// A dense Eigen vector or vector expression of float, double or long double.
template <class X>
concept StartingPoint = std::floating_point<typename X::Scalar> && requires(const X& x) {
  []<class D>(const Eigen::DenseBase<D>&) {}(x);
} && (X::IsVectorAtCompileTime != 0 || X::SizeAtCompileTime == Eigen::Dynamic);

/// The plain column vector for a starting point: what the result holds.
template <StartingPoint X>
using PlainVector = Eigen::Matrix<typename X::Scalar, X::SizeAtCompileTime, 1>;

/// `f(x, g)` returns the value and writes one subgradient into g, for vectors V or their dynamic form.
template <class F, class V = Eigen::VectorXd>
concept Component = detail::GivesSubgradient<detail::Unwrapped<F>, V> ||
                    detail::GivesSubgradient<detail::Unwrapped<F>, detail::Dynamic<V>>;

/// `f(x)` returns the value.
template <class F, class V = Eigen::VectorXd>
concept ValueFunction =
    detail::ReturnsReal<detail::Unwrapped<F>, V> || detail::ReturnsReal<detail::Unwrapped<F>, detail::Dynamic<V>>;

/// `f.along(x, d, g)` writes a subgradient g at x whose product with d is the directional derivative.
template <class F, class V = Eigen::VectorXd>
concept DirectionalComponent = requires(detail::Unwrapped<F>& f, const V& x, V& g) { f.along(x, x, g); };

}  // namespace nsdc
