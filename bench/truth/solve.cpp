#include "truth/solve.hpp"

#include <array>
#include <functional>
#include <tuple>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "nsdc/solve/minimize.hpp"

namespace nsdc::bench::truth {
namespace {

using Values = std::function<double(const Vec&)>;

/// Returns `use(f)` for the function as the type that its kind calls for.
template <class Use>
auto as_its_kind(const Function& f, const Use& use) {
  if (f.kind == Kind::convex) return use(Dc{f.f1});
  if (f.kind == Kind::dc) return use(Dc{f.f1, f.f2});
  if (f.kind == Kind::lipschitz) return use(f.f1);
  return use(Values(f));
}

template <class P>
Result<> solve_in_box(const P& problem, const Planted& p, const Settings& settings) {
  return p.lower.size() == 0 ? minimize(problem, p.x0, settings)
                             : minimize(bounded(problem, p.lower, p.upper), p.x0, settings);
}

Result<> solve_lambdas(const Planted& p, const Settings& settings) {
  using Lists = std::tuple<std::vector<Dc<Callable>>, std::vector<Dc<Callable, Callable>>, std::vector<Callable>,
                           std::vector<Values>>;
  std::array<Lists, 2> lists;  // the inequalities, and the equalities
  for (const Constraint& c : p.constraints) {
    as_its_kind(c.function, [&]<class F>(const F& f) { std::get<std::vector<F>>(lists[c.equality]).push_back(f); });
  }
  return as_its_kind(p.objective, [&](const auto& f) {
    if (p.constraints.empty()) return solve_in_box(f, p, settings);
    const auto& [a, b, c, d] = lists[0];
    const auto& [e, g, h, k] = lists[1];
    return solve_in_box(constrained(f, a, b, c, d, equal(e), equal(g), equal(h), equal(k)), p, settings);
  });
}

}  // namespace

Result<> solve(const Planted& p, Form form, const Settings& settings) {
  if (form == Form::lambdas) return solve_lambdas(p, settings);
  const Expressions e = p.expressions(variable(p.x0.size()));
  if (p.constraints.empty()) return solve_in_box(e.objective, p, settings);
  const auto under_constraints = [&](const auto& f) {
    return solve_in_box(constrained(f, e.inequalities, equal(e.equalities)), p, settings);
  };
  return form == Form::mixed ? as_its_kind(p.objective, under_constraints) : under_constraints(e.objective);
}

}  // namespace nsdc::bench::truth
