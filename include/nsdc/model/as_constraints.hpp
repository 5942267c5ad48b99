#pragma once
// Expressions and comparisons as arguments of `constrained`. Each entry is a constraint of its own, with a sparse row.

#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <vector>

#include "nsdc/core/oracle.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/model/atoms/linear.hpp"
#include "nsdc/model/constraint.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/jacobian.hpp"

namespace nsdc::detail {

template <class V>
struct ConstraintTraits<Constraint, V> : ConstraintTraits<Expression, V> {};

template <class C>
concept StatedConstraint = std::same_as<C, Expression> || std::same_as<C, Constraint>;

[[nodiscard]] inline Expression function_of(const Expression& c) { return c; }

[[nodiscard]] inline Expression function_of(const Constraint& c) {
  if (c.statement().relation != Relation::at_most_zero && c.statement().relation != Relation::zero)
    reject("constrained: cardinality, binary and integer are constraints of an nsdc::Model only");
  return c.statement().function;
}

[[nodiscard]] inline bool is_equation(const Expression& /*c*/) { return false; }
[[nodiscard]] inline bool is_equation(const Constraint& c) { return c.statement().relation == Relation::zero; }

template <std::floating_point Real>
[[nodiscard]] SparseOracle<Real>* sparse_oracle(const Expression& c, Output output, Oracles<Real>& oracles) {
  Jacobian& jacobian = *oracles.keep(std::make_shared<Jacobian>(c, output));
  const auto evaluate = [](void* self, const Vector<Real>& x, bool subgradients) {
    return static_cast<Jacobian*>(self)->evaluate(x, subgradients);
  };
  return &oracles.keep(SparseOracle<Real>{&jacobian, evaluate, jacobian.starts().data(), jacobian.columns().data(),
                                          jacobian.entries().data()});
}

/// Appends a constraint like `row` for each entry of c.
template <class V, class Real>
void add_entries(const Expression& c, ScalarConstraint<Real> row, Oracles<Real>& oracles) {
  row.affine = c.curvature() == Curvature::affine;
  if (c.size() == 1) return erase_function<V>(oracles.keep(c), oracles.constraints.emplace_back(row), oracles);

  using Parts = Dc<ExpressionPart, ExpressionPart>;
  const bool has_split = c.has_split() || oracles.needs >= Kind::dc;  // or else the reason is thrown
  std::vector<Parts>& splits = oracles.keep(has_split ? c.entries_as_dc() : std::vector<Parts>());
  const auto whole = has_split ? nullptr : std::make_shared<const Program>(c.program());
  row.rows = sparse_oracle(c, Output::f, oracles);
  if (has_split && !splits[0].f2.is_zero()) row.rows2 = sparse_oracle(c, Output::f2, oracles);
  for (row.entry = 0; row.entry < c.size(); ++row.entry) {
    ScalarConstraint<Real>& added = oracles.constraints.emplace_back(row);
    if (has_split) {
      erase_function<V>(splits[static_cast<std::size_t>(row.entry)], added, oracles);
    } else {
      erase_function<V>(oracles.keep(ExpressionPart(whole, Output::f, row.entry)), added, oracles);
    }
  }
}

/// For `add_constraint`.
template <class V, StatedConstraint C, class Real>
void add_expressions(const C& c, ScalarConstraint<Real>& like, Oracles<Real>& oracles) {
  add_entries<V>(function_of(c), {.equality = like.equality || is_equation(c), .number = ++like.number}, oracles);
}

/// Each expression takes a pass over the whole of x, so a long run of them that have one curvature is stacked.
template <class V, StatedConstraint C, class Real>
void add_expressions(const std::vector<C>& list, ScalarConstraint<Real>& like, Oracles<Real>& oracles) {
  constexpr std::size_t long_run = 16;
  for (std::size_t first = 0; first < list.size();) {
    std::vector<Expression> run;
    for (const C& c : std::span(list).subspan(first)) {
      if (!run.empty() && function_of(c).curvature() != run[0].curvature()) break;
      run.push_back(function_of(c).reshaped());
    }
    std::size_t row = oracles.constraints.size();
    if (run.size() >= long_run) add_entries<V>(stack(run), {}, oracles);
    for (const Expression& c : run) {
      if (run.size() < long_run) add_entries<V>(function_of(list[first]), {}, oracles);
      ++like.number;
      for (Index entry = 0; entry < c.size(); ++entry, ++row) {
        oracles.constraints[row].number = like.number;
        oracles.constraints[row].equality = like.equality || is_equation(list[first]);
      }
      ++first;
    }
  }
}

}  // namespace nsdc::detail
