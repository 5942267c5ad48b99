#pragma once
// Forms small enough to solve by hand, for one kind of term at a time.

#include <initializer_list>
#include <utility>

#include "nsdc/convex/solve_form.hpp"
#include "nsdc/convex/terms/scalar.hpp"

namespace nsdc::test {

using detail::Numbers;
using Outcome = detail::Solution::Outcome;
inline constexpr double inf = detail::infinity<double>;

/// Each row has its entries and then its constant.
inline detail::Form small_form(Numbers q, std::initializer_list<Numbers> rows,
                               detail::Array<detail::ScalarTerm> scalars,
                               std::initializer_list<detail::FormTerm> others = {}) {
  detail::Form form;
  form.q = std::move(q);
  for (const Numbers& row : rows) {
    for (int j = 0; j < form.variables(); ++j) form.a.sparse.add(j, row[j]);
    form.a.sparse.end_row();
    form.b.push_back(row.back());
  }
  form.scalars = std::move(scalars);
  detail::ScalarKind::begin_terms(form);
  form.terms.insert(form.terms.end(), others);
  return form;
}

inline detail::Solution solved(const detail::Form& form, const detail::Tolerances& goal = {}) {
  detail::Context context{{1e6, inf}, [](const Numbers* /*x*/) { return true; }};
  return solve_form(form, detail::Scaling(form), {goal}, context);
}

inline detail::Assessment assessed(const detail::Form& form, const detail::Iterate& at) {
  const detail::Scaling scaling(form);
  return detail::Assessor(form, scaling).assess(at, {});
}

}  // namespace nsdc::test
