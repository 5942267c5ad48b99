#pragma once
// The first-order methods as a stage of a plan: when they come first, and for how long.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>

#include "nsdc/local/first_order.hpp"
#include "nsdc/solve/stages.hpp"

namespace nsdc::detail {

/// What one pass over a model's graph tells of the cost of each path.
struct ModelSurvey {
  bool has_operator = false;
  bool has_user_map = false;  ///< A user's atom that is smooth or has a `prox`.
  bool has_rank = false;
  bool has_data = false;       ///< A matrix whose rows are so long that its factor would fill.
  bool couples = false;        ///< A kink, a domain or a constraint in several variables, or a quadratic form.
  double product_entries = 0;  ///< Of the products of matrices, once the convex form has multiplied them out.
  double cone_variables = 0;   ///< Of the largest semidefinite cone.
  double cone_cubes = 0;       ///< The sum of those of the cones' orders.

  /// It throws if an operator is faulty.
  explicit ModelSurvey(const BoundModel& model) {
    constexpr int long_row = 10;
    const Order order(model.roots());
    Numbers lengths(order.size());  // of a typical row
    for (int k = 0; k < order.size(); ++k) {
      const Node& n = order.node(k);
      const double a = n.a ? lengths[order[k].a] : n.variable != nullptr ? 1 : 0, b = n.b ? lengths[order[k].b] : 0;
      lengths[k] = n.atom ? 1 : n.op == Op::sum ? a * n.width() : n.op == Op::join ? std::max(a, b) : a + b;
      if (n.op == Op::linear) lengths[k] = a * row_length(*n.payload->map);
      lengths[k] = std::min<double>(lengths[k], model.layout.size);
      if (n.op == Op::linear && n.size > n.payload->map->rows() && a > 1) product_entries += lengths[k] * n.size;
      if (n.atom) note_atom(n, a, model.layout.size);
      has_data = has_data || (n.op == Op::linear && n.size > 1 && lengths[k] >= long_row);
      couples = couples || (std::max(a, b) > 1 &&
                            (n.atom ? !n.atom->is_smooth() || n.atom->needs_nonnegative() : n.op == Op::maximum));
    }
    for (int c = 0; c < model.constraints.size(); ++c)
      couples = couples || lengths[order.roots()[BoundModel::function_root(c)]] > 1 ||
                !model.constraints[c].function->is_affine();
  }

  /// Whether the convex form, or the couplings of its cones, would fill the memory.
  [[nodiscard]] bool is_beyond_forms() const {
    constexpr double most_entries = 1e8, most_cone_variables = 7000;
    return product_entries > most_entries || cone_variables > most_cone_variables;
  }

 private:
  double row_length(const LinearMap& map) {
    if (const Operator* given = map.implicit()) {
      if (!given->survey().fault.empty()) reject(given->survey().fault);
      has_operator = true;
      return 1;
    }
    return map.dense() ? map.cols() : 1.0 * map.sparse().entries() / map.rows();
  }

  void note_atom(const Node& n, double row_length, int variables) {
    const AtomKind kind = n.atom->kind();
    has_user_map = has_user_map || (kind == AtomKind::user && (n.payload->prox || n.atom->is_smooth()));
    couples = couples || kind == AtomKind::quadratic;
    has_rank = has_rank || (kind == AtomKind::other && n.atom->sublevel_set());
    if (kind != AtomKind::matrix && kind != AtomKind::log_det) return;
    cone_variables =
        std::max(cone_variables, std::min<double>(variables, row_length * n.a->size) + n.atom->lifted_size());
    cone_cubes += std::pow(n.atom->parameter(), 3);
  }
};

/// A first-order run that comes before the model is put in its convex form.
struct FirstOrderTrial {
  FirstOrderChoice choice = {};
  const char* reason = nullptr;  ///< Null for none.
};

/// Where both paths are open, the first-order one gets about as much work as the other is expected to take. If it does
/// not finish with that, the prediction was wrong, and no more than half the time is lost.
[[nodiscard]] inline FirstOrderTrial first_order_trial(const BoundModel& model, const ModelSurvey& survey,
                                                       double tolerance) {
  constexpr std::int64_t descent_steps = 3000, primal_dual_steps = 5000;  // some dozen factorisations of a large model
  constexpr int many = 1000, very_many = 10'000, huge = 1'000'000;        // variables
  constexpr double loose = 1e-6, many_entries = 2e6;
  // An interior-point run on a cone, and one decomposition, in multiplications; and the fewest steps worth a start.
  constexpr double factorisations = 15, per_cube_of_newton = 60, per_cube_of_step = 6, fewest_steps = 300;
  const FirstOrderChoice unlimited_choice{unlimited, unlimited};
  if (survey.has_operator) return {unlimited_choice, "the model has an operator"};
  if (survey.has_user_map) return {unlimited_choice, "a user's atom is smooth or has a proximal map"};
  if (survey.has_rank) return {unlimited_choice, "a rank is best kept by projection"};
  if (survey.is_beyond_forms()) return {unlimited_choice, "the convex form would be too large"};
  if (model.has_discrete()) return {};
  if (survey.cone_cubes > 0) {
    const double newton = std::pow(survey.cone_variables, 3) / 6 + per_cube_of_newton * survey.cone_cubes;
    const bool convex = model.objective->is_convex();
    const double steps = (convex ? 1 : factorisations) * factorisations * newton /
                         (per_cube_of_step * survey.cone_cubes + fewest_steps * model.layout.size);
    const auto budget = static_cast<std::int64_t>(std::min(steps, 1e9));
    if (steps >= fewest_steps) return {{budget, budget}, "a decomposition costs far less than a Newton system"};
    return {};
  }
  const int n = model.layout.size;
  if (survey.product_entries > many_entries)
    return {{descent_steps, primal_dual_steps}, "products of matrices are cheaper than their entries"};
  if (n >= huge || (n >= very_many && tolerance >= loose))
    return {{descent_steps, primal_dual_steps}, "the model is large for its tolerance"};
  if (n >= many && survey.has_data && !survey.couples)
    return {{descent_steps, 0}, "the model is large, and its penalty has a proximal map"};
  return {};
}

/// The result has no method if none of those chosen can take the model.
[[nodiscard]] inline Result<> run_first_order_stage(ModelSolve& so_far, const Settings& settings,
                                                    const FirstOrderChoice& choice, std::string& obstacle) {
  FirstOrderReport report;
  Result<> result = run_on_forms(so_far, settings, "", 1, [&](ModelRun& run) {
    try {
      run_first_order(run, choice, report);
    } catch (const Interrupted&) {
      if (std::isnan(run.state.result().value)) run.evaluate(run.start(), false);
      if (report.method == nullptr) report.method = "none";
    }
  });
  obstacle = report.obstacle;
  result.method = report.method != nullptr ? report.method : "";
  return result;
}

/// For a convex model whose Newton system turned out too large.
[[nodiscard]] inline Result<> primal_dual_stage(ModelSolve& so_far, const Settings& settings) {
  std::string obstacle;
  return run_first_order_stage(so_far, settings, {unlimited, unlimited}, obstacle);
}

[[nodiscard]] inline bool needs_certificate(const ModelSolve& so_far) {
  constexpr double far_off = 1e-4;  // a relative residual
  const Result<>& best = so_far.best;
  return best.status == Status::locally_infeasible || (best.status == Status::stalled && !(best.residual < far_off));
}

/// Steps that are few beside an interior-point run, and are enough where there is no solution by a clear margin.
[[nodiscard]] inline Result<> certificate_stage(ModelSolve& so_far, const Settings& settings) {
  constexpr std::int64_t steps = 3000;
  std::string obstacle;
  return run_first_order_stage(so_far, settings, {0, steps}, obstacle);
}

/// A matrix of variables under `log_det` that has no start gets the identity, for a seeded one is outside the domain.
inline void start_inside_domains(BoundModel& model) {
  const Order order(model.roots());
  for (int k = 0; k < order.size(); ++k) {
    const Node& n = order.node(k);
    if (!n.atom || n.atom->kind() != AtomKind::log_det) continue;
    Array<int> entries = sequence(n.a->size);
    const Node* picked = n.a.get();
    for (; picked->op == Op::slice || picked->op == Op::gather || (picked->op == Op::affine && picked->alpha > 0);
         picked = picked->a.get()) {
      for (int& i : entries)
        i = picked->payload           ? picked->payload->indices[i]
            : picked->op == Op::slice ? static_cast<int>(picked->alpha) + i
                                      : i;
    }
    for (int i = 0; i < entries.size() && picked->op == Op::variable; ++i) {
      if (double& start = model.start[entries[i]]; std::isnan(start))
        start = i % (static_cast<int>(n.atom->parameter()) + 1) == 0 ? 1 : 0;
    }
  }
}

}  // namespace nsdc::detail
