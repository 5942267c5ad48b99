#pragma once
// Judges an answer from the expressions alone, which know nothing of any solver.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <ctime>
#include <functional>
#include <string>

#include "random/user_model.hpp"

namespace nsdc::bench {

/// The least value of f that a seeded direct search finds near x, within these steps and where `allowed`.
template <class Allowed>
double searched(const Expression& f, Eigen::VectorXd x, RandomTrees& draw, double longest, const Allowed& allowed) {
  constexpr int trials = 300;
  double least = f(x);
  const Eigen::VectorXd centre = x;
  for (int k = 0; k < trials; ++k) {
    const double length = longest * std::pow(10, -draw.uniform(0, 3));
    const Eigen::VectorXd trial = x + length * draw.vector(x.size());
    const double value = f(trial);
    if (!(value < least) || (trial - centre).norm() > 3 * longest || !allowed(trial)) continue;
    least = value;
    x = trial;
  }
  return least;
}

struct Verdict {
  ModelResult result;
  std::string fault;   ///< Empty if nothing that the result says is refuted.
  double seconds = 0;  ///< Of processor time, for one solve.
};

/// Whether there is a feasible point far below the planted one: the answer, one further out where the fall is as slow
/// as a logarithm's, or the minimum in a large box.
inline bool falls_far(const UserModel& m, const Eigen::VectorXd& x) {
  constexpr double far_below = 100, wide = 1e7;
  const double level = m.objective(m.draw.planted) - far_below;
  const Eigen::VectorXd further = (x.array().abs() > wide).select(x * x.norm(), x);
  if (m.objective(x) < level || (m.objective(further) < level && m.violation(further) <= m.violation(x))) return true;
  const ModelResult r = minimize(m.model().add(abs(m.stated(m.draw.x)) <= wide));
  return r.feasible && r.value < level;
}

/// `scale` is the factor by which the model's objective was that of m.
inline std::string fault_of(UserModel& m, const Model& model, const ModelResult& r, double scale) {
  constexpr double most_violation = 1e-6, step = 1e-4, steep = 1e-2, remote = 1e12;
  const Eigen::VectorXd x = r[m.stated(m.draw.x)];
  const double value = r.value / scale, planted = m.objective(m.draw.planted), violation = m.violation(x);
  const double bound = r.lower_bound / std::abs(scale), allowed = 1e-6 * (1 + std::abs(planted));
  if (r.status == Status::infeasible) return "called infeasible";
  if (r.status == Status::non_finite) return {};
  if (r.value != r[model.objective()](0)) return "the value is not that of the objective";
  if (r.feasible && !(violation <= most_violation)) return "called feasible";
  if (r.feasible == (r.status == Status::locally_infeasible) && r.status != Status::time_limit)
    return "the status contradicts `feasible`";
  if (bound > planted + allowed) return "the bound is above the planted value";
  if (r.status == Status::unbounded) return m.boxed || m.never_negative || !falls_far(m, x) ? "called unbounded" : "";
  if (!r.converged()) return {};
  if (std::min(-value, x.norm()) > remote) return "called converged on the way to infinity";
  // Entry by entry, for the rounding of one constraint may be a long way outside another, such as x^6 <= 0.
  const auto as_feasible = [&m, own = m.violations(x)](const Eigen::VectorXd& trial) {
    return std::ranges::equal(m.violations(trial), own, std::less_equal{});
  };
  const double nearby = searched(m.objective, x, m.draw, r.globally_optimal() ? 1 : step, as_feasible);
  if (r.globally_optimal()) return nearby < bound - 1e-6 * (1 + std::abs(bound)) ? "a point is below the bound" : "";
  const bool refuted = nearby < m.objective(x) - steep * step * (1 + std::abs(value));
  return refuted && r.stationarity == Stationarity::clarke ? "called stationary" : "";
}

/// Most are solved once. Some are maximised, solved from several starts, or solved again with a parameter changed.
template <class M = detail::BestPath>
Verdict solve_and_judge(std::uint64_t seed, const M& method = {}, const Settings& settings = {}) {
  UserModel m(seed);
  const int way = m.draw.pick(12);
  double scale = way < 2 ? -1 : 1;
  Model model = m.model(scale);
  Verdict verdict;
  ModelResult& r = verdict.result;
  const std::clock_t began = std::clock();
  r = way == 0   ? maximize(model, method, settings)
      : way == 1 ? multistart_maximize(model, 2, method, settings, {.threads = 1})
      : way == 2 ? multistart(model, 2, method, settings, {.threads = 1})
                 : minimize(model, method, settings);
  verdict.seconds = static_cast<double>(std::clock() - began) / CLOCKS_PER_SEC;
  if (way == 3 || way == 4) r = minimize(model.set(m.weight, scale = 2), r, method, settings);
  verdict.fault = fault_of(m, model, r, scale);
  return verdict;
}

}  // namespace nsdc::bench
