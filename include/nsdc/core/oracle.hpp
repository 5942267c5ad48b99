#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/box.hpp"
#include "nsdc/core/concepts.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/status.hpp"
#include "nsdc/linalg/vector.hpp"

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

/// One scalar constraint, f1 - f2 <= 0 or = 0.
template <std::floating_point Real>
struct Constraint {
  Oracle<Real> f1 = {};
  Oracle<Real> f2 = {};
  Kind kind = Kind::values;
  bool equality = false;
  bool affine = false;
  std::size_t number = 0;  ///< Its place among the user's constraints, from 1; 0 stands for the objective.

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
  std::vector<Constraint<Real>> constraints;
  std::vector<std::shared_ptr<void>> splits;  ///< Keeps alive the callables that were made for constraints.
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

/// Fills f1, f2 and the kind of `erased` from a Dc or a bare callable.
template <class V, class P, class Erased>
void erase_function(P& function, Erased& erased) {
  erased.kind = Traits<P, V>::kind;
  if constexpr (Traits<P, V>::kind < Kind::dc) {
    erased.f1 = erase<V>(function);
  } else {
    erased.f1 = erase<V>(function.f1);
    if constexpr (requires { function.f2.is_zero(); }) {
      if (function.f2.is_zero()) erased.kind = Kind::convex;
    }
    if constexpr (Traits<P, V>::kind == Kind::dc) {
      if (erased.kind == Kind::dc) erased.f2 = erase<V>(function.f2);
    }
  }
}

/// Appends the scalar constraints of c. `like` holds what is known from around it, and its number is advanced.
template <class V, class C, class Real = typename V::Scalar>
void add_constraint(C& c, Constraint<Real>& like, Oracles<Real>& oracles) {
  const auto keep = [&]<class Made>(Made made) -> Made& {
    return *static_cast<Made*>(oracles.splits.emplace_back(std::make_shared<Made>(std::move(made))).get());
  };
  if constexpr (requires { []<class Inner>(Equal<Inner>&) {}(c); }) {
    const bool outer = std::exchange(like.equality, true);
    add_constraint<V>(c.function, like, oracles);
    like.equality = outer;
  } else if constexpr (requires { []<class Inner>(std::vector<Inner>&) {}(c); }) {
    for (auto& each : c) add_constraint<V>(each, like, oracles);
  } else if constexpr (requires { scalar_constraints(c, true); }) {  // an expression, of any size
    auto& rows = keep(scalar_constraints(c, like.equality));
    Constraint<Real> row{.equality = rows.equality, .affine = rows.affine, .number = ++like.number};
    for (auto& split : rows.splits) erase_function<V>(split, oracles.constraints.emplace_back(row));
  } else if constexpr (Splittable<C>) {
    add_constraint<V>(keep(c.as_dc()), like, oracles);
  } else {
    ++like.number;
    erase_function<V>(c, oracles.constraints.emplace_back(like));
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
      Constraint<typename V::Scalar> like{.number =
                                              oracles.constraints.empty() ? 0 : oracles.constraints.back().number};
      std::apply([&](auto&... c) { (add_constraint<V>(c, like, oracles), ...); }, problem.constraints);
      return run();
    });
  } else if constexpr (Splittable<P>) {
    auto split = problem.as_dc();
    return with_oracles<V>(split, size, oracles, run);
  } else {
    erase_function<V>(problem, oracles);
    return run();
  }
}

}  // namespace nsdc::detail
