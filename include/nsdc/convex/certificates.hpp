#pragma once
// Two auxiliary forms that always have a solution. The multipliers of the first prove a form infeasible, and the point
// of the second proves it unbounded.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "nsdc/convex/derived_form.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

/// The least sum of the violations, each in the unit of its row.
[[nodiscard]] inline DerivedForm least_violation_form(const Form& source, const Scaling& scaling) {
  DerivedForm made(source, scaling, DerivedForm::Rows::affine);
  for (const FormTerm& term : source.terms) term.kind->state_violation(term, made);
  made.finish();
  return made;
}

/// The least slope at infinity, over directions whose entries are at most 1 in their units.
[[nodiscard]] inline DerivedForm recession_form(const Form& source, const Scaling& scaling) {
  constexpr double inf = infinity<double>;
  DerivedForm made(source, scaling, DerivedForm::Rows::linear);
  Form& form = made.form;
  form.q = source.q;
  const int first_pick = source.a.block_rows();
  form.a.blocks.append(source.p.blocks.data(), source.p.blocks.size());
  for (int j = 0; j < source.p.rows(); ++j) {
    form.a.sparse.add(source.p.sparse.row(j), 1);
    for (int k = 0; source.p.is_dense_row(j) && k < source.p.picks.length(j); ++k) {
      const SparseRows::Entry pick = source.p.picks.row(j)[static_cast<std::size_t>(k)];
      form.a.picks.add(first_pick + pick.column, pick.value);
    }
    made.add_scalar(-1, -inf, inf);
  }
  for (int j = 0; j < source.variables(); ++j) {
    for (const double sign : {1, -1}) {
      form.a.sparse.add(j, sign / scaling.x_units[j]);
      made.add_scalar(-1, 0, inf, -1);
    }
  }
  for (const FormTerm& term : source.terms) term.kind->state_recession(term, made);
  made.finish();
  return made;
}

}  // namespace nsdc::detail
