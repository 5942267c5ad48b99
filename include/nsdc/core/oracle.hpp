#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/box.hpp"
#include "nsdc/core/concepts.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/status.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::detail {

/// A user's callable without its type, so that methods are compiled once per scalar and not once per lambda.
/// A call that it does not offer is null.
template <std::floating_point Real>
struct Oracle {
  void* callable = nullptr;
  Real (*value)(void*, const Vector<Real>& x) = nullptr;
  Real (*subgradient)(void*, const Vector<Real>& x, Vector<Real>& g) = nullptr;
  void (*along)(void*, const Vector<Real>& x, const Vector<Real>& d, Vector<Real>& g) = nullptr;

  explicit operator bool() const { return callable != nullptr; }
};

/// A vector function and its Jacobian, by rows, in a pattern that never changes.
template <std::floating_point Real>
struct SparseOracle {
  void* callable = nullptr;
  /// Returns the values, and renews `entries` if asked to.
  const double* (*evaluate)(void*, const Vector<Real>& x, bool subgradients) = nullptr;
  const int* starts = nullptr;  ///< Row i is entries starts[i] to starts[i + 1] of the next two.
  const int* columns = nullptr;
  const double* entries = nullptr;
  const double* values = nullptr;  ///< For the caller to keep the last ones in.
};

/// One scalar constraint, f1 - f2 <= 0 or = 0.
template <std::floating_point Real>
struct ScalarConstraint {
  Oracle<Real> f1 = {};
  Oracle<Real> f2 = {};
  Kind kind = Kind::values;
  bool equality = false;
  bool affine = false;
  std::size_t number = 0;  ///< Its place among the user's constraints, from 1; 0 stands for the objective.
  // For an entry of a vector constraint: faster ways to all of f1 - f2, and to all of f2.
  SparseOracle<Real>* rows = nullptr;
  SparseOracle<Real>* rows2 = nullptr;
  Index entry = 0;

  [[nodiscard]] std::string name(Part part) const {
    const std::string piece(to_string(part));
    if (number == 0) return f2 ? piece : "f (f1)";
    return (f2 ? piece + " of constraint " : "constraint ") + std::to_string(number);
  }
};

/// A problem as the evaluator sees it. It refers to the callables, which outlive it.
template <std::floating_point Real>
struct Oracles {
  Oracle<Real> f1;
  Oracle<Real> f2;
  Kind kind = Kind::values;
  Box<Real> box;
  std::vector<ScalarConstraint<Real>> constraints;
  /// What the method needs, if one is to run. An expression may know less than its type promises, or better.
  std::optional<Kind> needs;
  std::vector<std::shared_ptr<void>> kept;

  /// Keeps alive something that was made for the run.
  template <class Made>
  Made& keep(Made made) {
    return *static_cast<Made*>(kept.emplace_back(std::make_shared<Made>(std::move(made))).get());
  }
};

/// Whether a call gets V itself, of fixed size. One that declares a dynamic x would allocate to convert it.
template <class F, class V, class... Rest>
concept TakesFixed = (V::SizeAtCompileTime != Eigen::Dynamic) && ReturnsReal<F, V, Rest...> &&
                     (DeclaresPointAs<F, V, Rest...> || !DeclaresPointAs<F, Dynamic<V>, Rest...>);

template <class V, class Stored>
[[nodiscard]] Oracle<typename V::Scalar> erase(Stored& stored) {
  using Real = typename V::Scalar;
  using F = Unwrapped<Stored>;
  using X = Vector<Real>;
  static constexpr auto restore = [](void* callable) -> F& { return *static_cast<Stored*>(callable); };

  Oracle<Real> oracle{.callable = static_cast<void*>(std::addressof(stored))};
  if constexpr (ValueFunction<F, V>) {
    oracle.value = [](void* f, const X& x) {
      const std::conditional_t<TakesFixed<F, V>, V, const X&> point = x;
      return static_cast<Real>(restore(f)(point));
    };
  }
  if constexpr (TakesFixed<F, V, V>) {
    oracle.subgradient = [](void* f, const X& x, X& g) {
      const V point = x;
      V fixed = V::Zero();
      const auto value = static_cast<Real>(restore(f)(point, fixed));
      for (Index i = 0; i < fixed.size(); ++i) g[i] = fixed[i];
      return value;
    };
  } else if constexpr (Component<F, V>) {
    oracle.subgradient = [](void* f, const X& x, X& g) { return static_cast<Real>(restore(f)(x, g)); };
  }
  if constexpr (V::SizeAtCompileTime != Eigen::Dynamic && DirectionalComponent<F, V>) {
    oracle.along = [](void* f, const X& x, const X& d, X& g) {
      const V point = x;
      const V direction = d;
      V fixed = V::Zero();
      restore(f).along(point, direction, fixed);
      for (Index i = 0; i < fixed.size(); ++i) g[i] = fixed[i];
    };
  } else if constexpr (DirectionalComponent<F, X>) {
    oracle.along = [](void* f, const X& x, const X& d, X& g) { restore(f).along(x, d, g); };
  }
  return oracle;
}

/// An expression that was called convex by `Dc{f}`. It knows its own curvature.
template <class P>
concept CalledConvex = requires(const P& problem) {
  []<class F>(const Dc<F, Zero>&) {}(problem);
  problem.f1.curvature();
};

/// Fills f1, f2 and the kind of `erased` from a Dc, a bare callable, or something that finds its own split.
template <class V, class P, class Erased>
void erase_function(P& function, Erased& erased, Oracles<typename V::Scalar>& oracles) {
  erased.kind = Traits<P, V>::kind;
  if constexpr (Splittable<P>) {
    if constexpr (requires { function.has_split(); }) {
      if (oracles.needs < Kind::dc && !function.has_split()) {
        erased.kind = Kind::lipschitz;
        erased.f1 = erase<V>(function);
        return;
      }
    }
    erase_function<V>(oracles.keep(function.as_dc()), erased, oracles);
  } else if constexpr (Traits<P, V>::kind < Kind::dc) {
    erased.f1 = erase<V>(function);
  } else {
    erased.f1 = erase<V>(function.f1);
    if constexpr (requires { function.f2.is_zero(); }) {
      if (function.f2.is_zero()) erased.kind = Kind::convex;
    }
    if constexpr (Traits<P, V>::kind == Kind::dc) {
      if (erased.kind == Kind::dc) erased.f2 = erase<V>(function.f2);
    }
    if constexpr (CalledConvex<P>) {
      const auto curvature = function.f1.curvature();
      if (!oracles.needs || curvature == decltype(curvature)::convex || curvature == decltype(curvature)::affine)
        return;
      // A method that needs convexity still runs, but is not told that its stationary point is a minimum.
      erased.kind = Kind::dc;
      if (oracles.needs < (function.f1.has_split() ? Kind::convex : Kind::dc))
        erase_function<V>(function.f1, erased, oracles);
    }
  }
}

/// Appends the scalar constraints of c. `like` holds what is known from around it, and its number is advanced.
template <class V, class C, class Real = typename V::Scalar>
void add_constraint(C& c, ScalarConstraint<Real>& like, Oracles<Real>& oracles) {
  if constexpr (requires { []<class Inner>(Equal<Inner>&) {}(c); }) {
    const bool outer = std::exchange(like.equality, true);
    add_constraint<V>(c.function, like, oracles);
    like.equality = outer;
  } else if constexpr (requires { add_expressions<V>(c, like, oracles); }) {  // see model/as_constraints.hpp
    add_expressions<V>(c, like, oracles);
  } else if constexpr (requires { []<class Inner>(std::vector<Inner>&) {}(c); }) {
    for (auto& each : c) add_constraint<V>(each, like, oracles);
  } else {
    ++like.number;
    erase_function<V>(c, oracles.constraints.emplace_back(like), oracles);
  }
}

/// Fills `oracles` from the problem and returns `run()`, called while everything that they refer to is alive.
template <class V, class P, class Run>
auto with_oracles(P& problem, Index size, Oracles<typename V::Scalar>& oracles, const Run& run) {
  if constexpr (requires { []<class Inner>(Bounded<Inner>&) {}(problem); }) {
    problem.bounds.tighten(oracles.box, size);
    return with_oracles<V>(problem.problem, size, oracles, run);
  } else if constexpr (Traits<P, V>::constrained && !Splittable<P>) {
    return with_oracles<V>(problem.problem, size, oracles, [&] {
      ScalarConstraint<typename V::Scalar> like{
          .number = oracles.constraints.empty() ? 0 : oracles.constraints.back().number};
      std::apply([&](auto&... c) { (add_constraint<V>(c, like, oracles), ...); }, problem.constraints);
      return run();
    });
  } else if constexpr (Splittable<P> && (Traits<P, V>::constrained || Traits<P, V>::boxed)) {
    auto split = problem.as_dc();
    return with_oracles<V>(split, size, oracles, run);
  } else {
    erase_function<V>(problem, oracles, oracles);
    return run();
  }
}

}  // namespace nsdc::detail
