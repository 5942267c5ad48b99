#pragma once
// Two auxiliary forms that always have a solution. The multipliers of the first prove a form infeasible, and the point
// of the second proves it unbounded.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

#include "nsdc/convex/form.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

/// A form whose rows are taken from another's, with the same dense blocks.
class DerivedForm {
 public:
  explicit DerivedForm(const Form& source) : source_(source) {
    form.q.resize(source.variables());
    form.a.blocks = source.a.blocks;
  }

  Form form;
  Array<int> origins;  ///< The row of the source for each row, or -1.

  /// Ends the open row, with row i of the source added to it if that is not -1.
  void add_row(int i, double offset) {
    if (i >= 0) form.a.sparse.add(source_.a.sparse.row(i), 1);
    if (i >= 0 && source_.a.is_dense_row(i)) form.a.picks.add(source_.a.picks.row(i), 1);
    form.a.sparse.end_row();
    if (!form.a.blocks.empty()) form.a.picks.end_row();
    form.b.push_back(offset);
    origins.push_back(i);
  }

  void add_scalar(int i, double offset, double lo, double hi) {
    add_row(i, offset);
    form.scalars.push_back({{lo, hi}});
  }

 private:
  const Form& source_;
};

/// The least sum of the violations, each in the unit of its row.
[[nodiscard]] inline DerivedForm least_violation_form(const Form& source, const Scaling& scaling) {
  constexpr double bound_weight = 10;  // so that the least infeasible point keeps to the box if it can
  DerivedForm made(source);
  Form& form = made.form;
  for (int i = 0; i < source.scalars.size(); ++i) {
    const ScalarTerm& term = source.scalars[i];
    const double weight = scaling.y_units[i] * (source.a.single(i) != nullptr ? bound_weight : 1);
    if (term.constrains())
      made.add_scalar(i, source.b[i], std::isinf(term.lo) ? -weight : 0, std::isinf(term.hi) ? weight : 0);
  }
  // Every other constraint gets a slack, which costs itself and must not be negative.
  int slack = source.variables();
  const auto add_slack = [&] {
    form.a.sparse.add(form.variables(), 1);
    made.add_scalar(-1, 0, -infinity<double>, 1);
    form.q.push_back(0);
  };
  const auto add_row = [&](int i, double relief) {
    form.a.sparse.add(slack, relief / scaling.y_units[i]);
    made.add_row(i, source.b[i]);
  };
  for (const ConeTerm& cone : source.cones) {
    if (cone.kind != ConeTerm::Kind::norm) add_slack();
  }
  for (const PowerTerm& term : source.powers) {
    term.weight > 0 ? made.add_scalar(term.row, source.b[term.row], -scaling.y_units[term.row], 0) : add_slack();
  }
  for (const ConeTerm& cone : source.cones) {
    if (cone.kind == ConeTerm::Kind::norm) continue;
    form.cones.push_back({cone.kind, form.rows(), cone.size});
    const bool second_head = cone.kind == ConeTerm::Kind::rotated && !source.a.is_empty_row(cone.row + 1);
    for (int k = 0; k < cone.size; ++k) add_row(cone.row + k, k == 0 || (k == 1 && second_head) ? -1 : 0);
    ++slack;
  }
  for (const PowerTerm& term : source.powers) {
    if (term.weight > 0) continue;
    form.powers.push_back({form.rows(), term.power});
    add_row(term.row, 1);
    add_row(term.row + 1, -1);
    ++slack;
  }
  return made;
}

/// The least slope at infinity, over directions whose entries are at most 1 in their units.
[[nodiscard]] inline DerivedForm recession_form(const Form& source, const Scaling& scaling) {
  constexpr double inf = infinity<double>;
  DerivedForm made(source);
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
    made.add_scalar(-1, 0, -inf, inf);
  }
  for (int j = 0; j < source.variables(); ++j) {
    for (const double sign : {1, -1}) {
      form.a.sparse.add(j, sign / scaling.x_units[j]);
      made.add_scalar(-1, -1, 0, inf);
    }
  }
  for (int i = 0; i < source.scalars.size(); ++i) made.add_scalar(i, 0, source.scalars[i].lo, source.scalars[i].hi);
  for (const PowerTerm& term : source.powers) {
    made.add_scalar(term.row, 0, -inf, term.power.exponent < 1 ? 0 : inf);
    if (term.size() == 2) made.add_scalar(term.row + 1, 0, 0, inf);
  }
  // Under a constant head the rest of a cone cannot move, and saying so leaves no cone without an interior.
  Array<ConeTerm> cones;
  for (const ConeTerm& cone : source.cones) {
    const int heads = cone.heads();
    if (heads == 0 || !(source.a.is_empty_row(cone.row) || source.a.is_empty_row(cone.row + heads - 1))) {
      cones.push_back(cone);
      continue;
    }
    for (int k = 0; k < cone.size; ++k) made.add_scalar(cone.row + k, 0, k < heads ? 0 : -inf, inf);
  }
  for (const ConeTerm& cone : cones) {
    form.cones.push_back({cone.kind, form.rows(), cone.size, cone.weight});
    for (int k = 0; k < cone.size; ++k) made.add_row(cone.row + k, 0);
  }
  return made;
}

}  // namespace nsdc::detail
