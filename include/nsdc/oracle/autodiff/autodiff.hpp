#pragma once

#include <Eigen/Core>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/core/workspace_pool.hpp"
#include "nsdc/oracle/autodiff/scalar.hpp"

namespace nsdc {

/// The vector that `autodiff` passes to a callable when a derivative is wanted.
template <std::floating_point Real = double>
using AutodiffVector = Eigen::Matrix<AutodiffScalar<Real>, Eigen::Dynamic, 1>;

/// A component made by `autodiff`. Threads may share one if they may share the callable.
template <class F>
class Autodiff {
 public:
  explicit Autodiff(F f) : f_(std::move(f)) {}

  /// The value alone, from plain numbers if the callable is generic.
  template <StartingPoint X>
  typename X::Scalar operator()(const X& x) const {
    using Real = typename X::Scalar;
    if constexpr (requires { f_({std::declval<const AutodiffVector<Real>&>()}); }) {
      return evaluate<Real>(x.eval(), nullptr);
    } else {
      const PlainVector<X>& plain = x;
      return static_cast<Real>(f_(plain));
    }
  }

  template <StartingPoint X, int Size>
  typename X::Scalar operator()(const X& x, Eigen::Matrix<typename X::Scalar, Size, 1>& g) const {
    if (Size != Eigen::Dynamic && Size != x.size()) {
      detail::reject("autodiff: the point has size ", x.size(), " but g has size ", Size);
    }
    g.resize(x.size());
    return evaluate(x.eval(), g.data());
  }

 private:
  template <class Real>
  struct Workspace {
    detail::Recording<Real> recording;
    AutodiffVector<Real> x;
  };

  template <class Real, class X>
  Real evaluate(const X& x, Real* g) const {
    constexpr std::size_t pool = std::same_as<Real, double> ? 0 : std::same_as<Real, float> ? 1 : 2;
    return pools_[pool].template lend<Workspace<Real>>([&](Workspace<Real>& space) {
      space.x.resize(x.size());
      for (Index i = 0; i < x.size(); ++i) space.x[i] = {x(i), 1, static_cast<std::uint32_t>(i + 1)};
      while (true) {
        const typename detail::Recording<Real>::Scope scope(space.recording, static_cast<std::size_t>(x.size()));
        const AutodiffScalar<Real> result = f_(std::as_const(space.x));
        if (g && !scope.complete()) continue;
        if (g) result.differentiate(space.recording, g);
        return result.value();
      }
    });
  }

  mutable F f_;
  std::array<detail::WorkspacePool, 3> pools_;  ///< One for each scalar type.
};

/// Makes a component of a generic callable `f(const auto& x)`, by reverse-mode differentiation. Call functions
/// unqualified, after `using std::abs` and the like. Where f is differentiable along the branches taken, g is the
/// gradient; docs/modelling.md says when it is a subgradient at a kink.
template <std::move_constructible F>
[[nodiscard]] Autodiff<F> autodiff(F f) {
  return Autodiff<F>(std::move(f));
}

}  // namespace nsdc
