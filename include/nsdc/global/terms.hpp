#pragma once
// The term that stands for a column's definition.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/algebra.hpp"
#include "nsdc/global/problem.hpp"
#include "nsdc/global/run.hpp"

namespace nsdc::detail::global {

/// Of a column that is a function of one other, or a convex atom of several.
[[nodiscard]] inline Term atom_term(const Algebra& algebra, int j, Run& run) {
  const Definition& d = algebra.definitions[j];
  if (d.kind == Algebra::Kind::univariate)
    return {.kind = Term::Kind::univariate, .result = j, .a = d.entries[0].column, .f = d.f};
  Term term{.kind = Term::Kind::convex, .result = j, .atom = d.atom};
  for (const Entry& argument : d.entries) term.arguments.push_back(argument.column);
  const int count = d.entries.size();
  term.function = [atom = d.atom, count](const double* a, double* g) {
    double value = 0;
    atom->evaluate(a, 1, count, &value, g, true);
    return value;
  };
  if (d.node == nullptr) return term;
  term.function = [&run, own = d.node->payload->function, x = Eigen::VectorXd(count), slopes = Eigen::VectorXd(count),
                   count](const double* a, double* g) mutable {
    if (!run.count_evaluation()) throw Interrupted{};
    bool wanted = true;
    std::copy_n(a, count, x.data());
    std::fill_n(slopes.data(), count, 0.0);
    const double value = own(x, slopes, wanted);
    if (slopes.size() != count) reject("convex_atom: the function resized g");
    std::copy_n(slopes.data(), count, g);
    return value;
  };
  return term;
}

/// A monomial as one operation on simpler ones.
template <class InUse>
[[nodiscard]] Term monomial_term(Algebra& algebra, int j, const InUse& in_use) {
  static const PowerAtom entropy("entropy", 1);
  const Array<Entry> factors = algebra.definitions[j].entries;
  const auto of = [&](const Univariate& f, int a) {
    return Term{.kind = Term::Kind::univariate, .result = j, .a = a, .f = f};
  };
  if (factors.size() == 1) return of({.exponent = factors[0].value}, factors[0].column);
  if (const Definition& last = algebra.definitions[factors[1].column]; algebra.definitions[j].is_pair() &&
                                                                       last.f.kind == Univariate::Kind::log &&
                                                                       last.entries[0].column == factors[0].column)
    return of({.kind = Univariate::Kind::convex_atom, .atom = &entropy}, factors[0].column);

  Array<Entry> above, below;
  bool positive = true, fractional = false;
  for (const auto [base, p] : factors) {
    positive = positive && algebra.ranges[base].lower > 0;
    fractional = fractional || !is_whole(p);
    (p < 0 && is_whole(p) ? below : above).push_back({base, p < 0 && is_whole(p) ? -p : p});
  }
  // In logarithms a product of negative powers is convex, and one of many powers needs no chain of products.
  const bool falling = std::ranges::all_of(factors, [](Entry e) { return e.value < 0; });
  if (positive && (falling || (fractional && factors.size() > 2)))
    return of({Univariate::Kind::exp}, algebra.column(algebra.log(Form::of(j))));
  if (above.empty()) return of({.exponent = -1}, algebra.monomial(below));
  if (!below.empty())
    return {.kind = Term::Kind::quotient, .result = j, .a = algebra.monomial(above), .b = algebra.monomial(below)};

  // A factor is split off so that the rest is a column in use, or else one that the model has written.
  Array<Entry> rest;
  Entry split{};
  int best = -1;
  for (int k = factors.size() - 1; k >= 0; --k) {
    Array<Entry> others = factors;
    others.erase(others.begin() + k);
    const int known = algebra.monomial(others, false);
    const int merit = known < 0 ? 0 : in_use(known) ? 2 : 1;
    if (merit > best) best = merit, rest = std::move(others), split = factors[k];
  }
  return {.kind = Term::Kind::product, .result = j, .a = algebra.monomial(rest), .b = algebra.monomial({split})};
}

/// The root of a sum of squares is convex, which its parts do not show.
[[nodiscard]] inline std::optional<Term> as_norm(const Algebra& algebra, const Term& root) {
  constexpr int widest = 50;  // the tangents of a wider norm close in more slowly than branching on its square
  if (root.kind != Term::Kind::univariate || !root.f.is_power(0.5)) return std::nullopt;
  const Definition& sum = algebra.definitions[root.a];
  if (sum.kind != Algebra::Kind::linear || sum.constant < 0 || sum.entries.size() > widest) return std::nullopt;
  Term norm{.kind = Term::Kind::convex, .result = root.result};
  for (const auto [square, weight] : sum.entries) {
    if (weight < 0 || !algebra.definitions[square].is_square()) return std::nullopt;
    norm.arguments.push_back(algebra.definitions[square].entries[0].column);
  }
  norm.function = [weights = sum.entries, constant = sum.constant](const double* a, double* g) {
    double total = constant;
    for (int i = 0; i < weights.size(); ++i) total += weights[i].value * a[i] * a[i];
    const double length = std::sqrt(total);
    for (int i = 0; i < weights.size(); ++i) g[i] = length > 0 ? weights[i].value * a[i] / length : 0;
    return length;
  };
  return norm;
}

}  // namespace nsdc::detail::global
