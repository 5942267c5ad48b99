#pragma once
// A convex form, or the part of a model that has become one, as terms of a first-order problem.

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

#include "nsdc/convex/solution.hpp"
#include "nsdc/convex/terms/term.hpp"
#include "nsdc/proximal/bound_rows.hpp"
#include "nsdc/proximal/curved_terms.hpp"
#include "nsdc/proximal/kink_terms.hpp"
#include "nsdc/proximal/methods.hpp"

namespace nsdc::detail {

class FormSplitting {
 public:
  /// Each variable of the form is at an address of the problem's chain, plus a constant. P is left to the caller.
  FormSplitting(const Form& form, const Array<int>& addresses, const Numbers& constants, Splitting& problem)
      : places_(form.rows(), -1) {
    Numbers offsets;
    form.rows_at(constants, offsets);
    problem.constant += form.constant + inner(form.q, constants);
    add_scalars(form, addresses, offsets, problem);
    for (const FormTerm& term : form.other_terms()) {
      for (int i = 0; i < term.size; ++i) places_[term.row + i] = problem.rows() + i;
      problem.append(term.kind->proximal(term));
    }
    Array<int> products;
    for (const DenseBlock& block : form.a.blocks) {
      Array<Combination::Entry> inputs;
      for (const int j : block.columns) inputs.push_back({inputs.size(), addresses[j], 1});
      LinearChain::Link link{{}, std::make_shared<const LinearMap>(block.matrix), inputs.size()};
      link.input.add(inputs);
      const int first = problem.k.append(std::move(link));
      for (int i = 0; i < block.matrix->rows(); ++i) products.push_back(first + i);
    }
    Array<Combination::Entry> entries;
    for (int i = 0; i < form.rows(); ++i) {
      if (places_[i] < 0) continue;
      problem.b[places_[i]] += offsets[i];
      for (const SparseRows::Entry& entry : form.a.sparse.row(i))
        entries.push_back({places_[i], addresses[entry.column], entry.value});
      if (!form.a.is_dense_row(i)) continue;
      for (const SparseRows::Entry& pick : form.a.picks.row(i))
        entries.push_back({places_[i], products[pick.column], pick.value});
    }
    for (int j = 0; j < form.variables(); ++j) {
      if (addresses[j] < Combination::results) problem.own.add_cost(addresses[j], form.q[j]);
      if (addresses[j] < Combination::results || form.q[j] == 0) continue;
      entries.push_back({problem.rows(), addresses[j], 1});
      problem.append(std::make_shared<KinkTerms>(1, Array<Kink>{{form.q[j], form.q[j]}}));
    }
    problem.k.last.add(entries);
  }

  /// The y of the form's rows, from that of the problem's; and back. `done` is as for `BoundRows`.
  [[nodiscard]] Numbers duals(const Splitting& problem, const FirstOrderState& state,
                              Array<std::uint8_t> done = {}) const {
    Numbers y(places_.size());
    for (int i = 0; i < y.size(); ++i) y[i] = places_[i] < 0 ? 0 : state.y[places_[i]];
    bounds_.write_multipliers(problem.own, state, y, done);
    return y;
  }

  void start_from(const Numbers& y, FirstOrderState& state) const {
    for (int i = 0; i < y.size(); ++i) {
      if (places_[i] >= 0) state.y[places_[i]] = y[i];
    }
  }

 private:
  /// Bounds go to the variables, and the other rows to one term for each sort.
  void add_scalars(const Form& form, const Array<int>& addresses, const Numbers& offsets, Splitting& problem) {
    enum Sort : std::uint8_t { constraint, kink, exponential, logistic };
    std::array<Array<int>, 4> sorted;
    for (int i = 0; i < form.scalars.size(); ++i) {
      const ScalarTerm& term = form.scalars[i];
      const SparseRows::Entry* only = term.constrains() ? form.a.single(i) : nullptr;
      if (only != nullptr && addresses[only->column] < Combination::results &&
          bounds_.add(problem.own, i, addresses[only->column], only->value, offsets[i], std::isinf(term.lo)))
        continue;
      sorted[term.constrains()     ? constraint
             : !term.entropic      ? kink
             : std::isinf(term.hi) ? exponential
                                   : logistic]
          .push_back(i);
    }
    for (const Sort sort : {constraint, kink, exponential, logistic}) {
      if (sorted[sort].empty()) continue;
      Array<Kink> kinks;
      Numbers weights;
      for (const int i : sorted[sort]) {
        places_[i] = problem.rows() + kinks.size();
        kinks.push_back(form.scalars[i]);
        weights.push_back(sort == logistic ? kinks.back().hi : 1);
      }
      if (sort <= kink) {
        problem.append(std::make_shared<KinkTerms>(weights.size(), std::move(kinks)));
      } else {
        problem.append(std::make_shared<CurvedTerms>(
            sort == logistic ? CurvedTerms::Shape::logistic : CurvedTerms::Shape::exponential, std::move(weights)));
      }
    }
  }

  Array<int> places_;  ///< Of each row among the problem's; -1 for a bound.
  BoundRows bounds_;
};

/// For `Context::first_order`.
[[nodiscard]] inline Solution solve_by_primal_dual(const Form& form, const Attempt& attempt, Context& context) {
  using Outcome = FirstOrderState::Outcome;
  const int n = form.variables();
  Splitting problem;
  problem.own.resize(problem.k.cols = n);
  const FormSplitting rows(form, sequence(n), Numbers(n), problem);
  problem.k.last.finish();
  if (form.has_quadratic()) {
    problem.smooth = [&](const Numbers& x, Numbers& g) {
      form.p.multiply(x.data(), g.data());
      return inner(x, g) / 2;
    };
  }
  const bool warm = attempt.warm != nullptr && attempt.warm->x.size() == n;
  FirstOrderState state{warm ? attempt.warm->x : Numbers(n), Numbers(problem.rows())};
  if (warm && attempt.warm->y.size() == form.rows()) rows.start_from(attempt.warm->y, state);
  problem.own.project(state.x);
  make_primal_dual(problem, state)
      ->solve({.tolerance = attempt.goal.gap,
               .violation = attempt.goal.violation,
               .absolute_gap = attempt.goal.absolute_gap,
               .proceed = [&](const Numbers& /*x*/) { return context.proceed(nullptr); }});

  Solution solution{.point = {state.x, state.gradient.empty() ? Numbers(form.rows()) : rows.duals(problem, state)},
                    .ray = std::move(state.ray)};
  solution.assessment = {state.value, std::abs(state.gap), 0, state.residual,
                         problem.scale(state.value - problem.constant)};
  if (state.outcome == Outcome::solved) {
    solution.outcome = Solution::Outcome::solved;
    solution.assessment.rounding = std::max(0.0, state.allowed_gap - solution.assessment.allowed_gap(attempt.goal));
  }
  if (state.outcome == Outcome::infeasible) solution.outcome = Solution::Outcome::infeasible;
  if (state.outcome == Outcome::unbounded) solution.outcome = Solution::Outcome::unbounded;
  if (state.outcome == Outcome::interrupted) solution.outcome = Solution::Outcome::interrupted;
  return solution;
}

}  // namespace nsdc::detail
