#pragma once
// `minimize` on a problem of expressions that is given with x0, by way of a Model.

#include <concepts>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/settings.hpp"
#include "nsdc/solve/default_method.hpp"
#include "nsdc/solve/request.hpp"

namespace nsdc {
namespace detail {

// Overloads that restate a problem as a model. One that holds a callable has none.

Expression as_expression(const IsExpression auto& f) { return f; }
inline Expression as_expression(const Dc<Expression>& f) { return f.f1; }
inline Expression as_expression(const Dc<Expression, Expression>& f) { return f.f1 - f.f2; }

template <class F>
concept ExpressionFunction = requires(const F& f) { as_expression(f); };

template <class C>
inline constexpr bool is_expression_constraint = ExpressionFunction<C> || std::same_as<C, nsdc::Constraint>;
template <class C>
inline constexpr bool is_expression_constraint<Equal<C>> = is_expression_constraint<C>;
template <class C>
inline constexpr bool is_expression_constraint<std::vector<C>> = is_expression_constraint<C>;

template <class P>
inline constexpr bool is_expression_problem = ExpressionFunction<P>;
template <class P>
inline constexpr bool is_expression_problem<Bounded<P>> = is_expression_problem<P>;
template <class P, class... C>
inline constexpr bool is_expression_problem<Constrained<P, C...>> =
    (is_expression_problem<P> && ... && is_expression_constraint<C>);

template <class C>
void add_to_model(Model& model, const C& c, Relation relation) {
  if constexpr (std::same_as<C, nsdc::Constraint>) {
    model.add(relation == Relation::zero ? nsdc::Constraint({relation, c.statement().function}) : c);
  } else if constexpr (ExpressionFunction<C>) {
    model.add(nsdc::Constraint({relation, as_expression(c)}));
  } else if constexpr (requires { c.function; }) {
    add_to_model(model, c.function, Relation::zero);
  } else {
    for (const auto& each : c) add_to_model(model, each, relation);
  }
}

template <class P, std::floating_point Real>
[[nodiscard]] Model as_model(const P& problem, Index size, Box<Real>& box) {
  if constexpr (ExpressionFunction<P>) {
    return Model(as_expression(problem));
  } else {
    Model model = as_model(problem.problem, size, box);
    if constexpr (requires { problem.bounds; }) {
      problem.bounds.tighten(box, size);
    } else {
      std::apply([&](const auto&... c) { (add_to_model(model, c, Relation::at_most_zero), ...); }, problem.constraints);
    }
    return model;
  }
}

/// The structured paths compute in double. An answer for float is rounded, and then evaluated again.
template <std::floating_point Real>
[[nodiscard]] Result<Vector<Real>> in_precision(Result<> found, const Model& model, const Settings& settings) {
  if constexpr (std::same_as<Real, double>) {
    return found;
  } else {
    Result<Vector<Real>> r = converted<Vector<Real>>(std::move(found));
    if (sizeof(Real) >= sizeof(double) || r.status == Status::non_finite) return r;
    r.value = model.objective()(r.x);
    r.lower_bound = std::min(r.lower_bound, r.value);
    r.violation = 0;
    for (const nsdc::Constraint& c : model.constraints()) {
      const Vector<Real> values = c.statement().function.values(r.x);
      r.violation =
          std::max({r.violation, values.maxCoeff(), c.statement().relation == Relation::zero ? -values.minCoeff() : 0});
    }
    r.feasible =
        r.feasible && r.violation <= static_cast<Real>(settings.feasibility_tolerance.value_or(infinity<double>));
    if (r.converged() && !r.feasible) {
      r.status = Status::stalled;
      r.stationarity = Stationarity::none;
      r.message = "the solution is not feasible once it is rounded to the type of x0";
    }
    return r;
  }
}

template <class P, std::floating_point Real>
[[nodiscard]] Result<Vector<Real>> solve_expressions(const P& problem, const Vector<Real>& x0, Request request,
                                                     const Settings& settings) {
  // A bound is rounded inwards to whichever type is coarser, so that it holds exactly in both.
  Box<std::conditional_t<(sizeof(Real) < sizeof(double)), Real, double>> box;
  const Model model = as_model(problem, x0.size(), box);
  request.x0 = x0.template cast<double>();
  request.box = {box.lower.template cast<double>(), box.upper.template cast<double>()};
  return in_precision<Real>(solve_model(model, request, settings), model, settings);
}

}  // namespace detail

/// A problem made of expressions alone, which keeps its structure.
template <class P>
concept ExpressionProblem = detail::is_expression_problem<std::decay_t<P>>;

/// Minimises a problem of expressions by a method that takes its structure. x0 gives its size, and a nonconvex one
/// its start.
template <detail::NotModel P, StartingPoint X, detail::StructuredMethod M>
  requires ExpressionProblem<P>
Result<PlainVector<X>> minimize(P&& problem, const X& x0, const M& method, const Settings& settings = {}) {
  return detail::converted<PlainVector<X>>(
      detail::solve_expressions(problem, detail::checked_start(x0), detail::Request(method), settings));
}

}  // namespace nsdc
