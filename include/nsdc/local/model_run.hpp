#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/convex/solution.hpp"
#include "nsdc/core/feasibility.hpp"
#include "nsdc/core/run_state.hpp"
#include "nsdc/core/watch.hpp"
#include "nsdc/reduce/prepared_model.hpp"

namespace nsdc::detail {

/// The user's own functions at a point.
struct Evaluation {
  Eigen::VectorXd point;
  double objective = std::numeric_limits<double>::quiet_NaN();
  Numbers constraints;  ///< Each entry's c.
  double violation = infinity<double>;
  bool feasible = false;

  [[nodiscard]] bool finite() const { return std::isfinite(objective + violation); }
  [[nodiscard]] Numbers numbers() const { return Numbers::copy_of(point.data(), point.size()); }

  // As RunState takes a point.
  [[nodiscard]] const Eigen::VectorXd& x() const { return point; }
  [[nodiscard]] double value() const { return objective; }
  [[nodiscard]] double f1() const { return objective; }
  [[nodiscard]] double f2() const { return 0; }
  [[nodiscard]] double noise() const { return 2 * epsilon<double> * std::abs(objective); }
  [[nodiscard]] double norm() const { return length(point); }
};

[[nodiscard]] inline Eigen::VectorXd as_vector(const Numbers& x, Index size) {
  Eigen::VectorXd copy(size);
  std::copy_n(x.data(), size, copy.data());
  return copy;
}

/// What the evaluator is to the oracle methods: the only way of a structured method to the user's functions. It keeps
/// the box, the limits and the best point, and judges feasibility in the user's units.
class ModelRun {
 public:
  ModelRun(PreparedModel& given, const Settings& settings)
      : prepared(given),
        model(given.model),
        breakpoints(given.canonicaliser->breakpoints()),
        state(settings, as_vector(start(), size())),
        feasibility_(settings) {
    anchor(start());
    if (!given.is_convex()) feasibility_.limit_terms(model.most_terms());
    if (given.bounded_below || (all_finite(breakpoints.lower) && all_finite(breakpoints.upper))) state.confine();
    state.result().feasible = false;
    state.result().violation = infinity<double>;
  }

  PreparedModel& prepared;
  const BoundModel& model;
  const Breakpoints& breakpoints;
  RunState<double> state;
  Watch watch{[this] { return state.poll(); }};
  Context context;
  bool too_large = false;  ///< Whether a Newton system would have cost more than the context allows.
  WarmStart warm;
  /// Sizes of the variables that are not 0 where they are; empty until a form has told their units.
  Numbers sizes;
  Numbers units;
  int rounds = 0;     ///< Of the convex-concave procedure.
  int form_rows = 1;  ///< Of the largest round.
  double work = 0;    ///< The rows of all the Newton systems that the rounds have factored.
  double most_work = infinity<double>;

  [[nodiscard]] int size() const { return model.layout.size; }
  [[nodiscard]] double tolerance() const { return state.settings().tolerance.value_or(default_tolerance<double>); }

  /// Over all descents, restarts and patterns. It is only there so that every run ends in good time.
  [[nodiscard]] bool has_rounds_left() const {
    constexpr int least = 1500, per_variable = 50, most = 20'000;
    constexpr int per_round = 12;  // factorisations; rounds that are badly conditioned take many times that
    const int allowed = std::min(least + per_variable * std::min(size(), most), most);
    return rounds < allowed && work < std::min(most_work, 1.0 * per_round * allowed * form_rows);
  }

  /// Whether every constraint is either in the box or has a penalty.
  [[nodiscard]] bool has_only_soft_constraints() const {
    for (int c = 0; c < model.constraints.size(); ++c) {
      if (BoundModel::is_convex(model.constraints[c]) && !prepared.canonicaliser->is_in_box(c)) return false;
    }
    return true;
  }

  /// The given start, with 0 for what is missing.
  [[nodiscard]] Numbers start() const {
    Numbers x = model.start;
    for (double& entry : x) entry = std::isnan(entry) ? 0 : entry;
    breakpoints.project(x);
    return x;
  }

  /// Says that x is at the problem's own scale, where rounding excuses a violation.
  void anchor(const Numbers& x) {
    scale_ = std::max(scale_, std::sqrt(inner(x.data(), x.data(), size())));
    feasibility_.anchor(scale_);
  }

  /// How many times that scale the point is.
  [[nodiscard]] double remoteness(const Evaluation& at) const { return at.norm() > 0 ? at.norm() / scale_ : 0; }

  /// What the settings ask of a convex form.
  [[nodiscard]] Tolerances goal() const {
    const Tolerances usual;
    const double gap = std::max(tolerance(), 4 * epsilon<double>);
    const double feasibility = state.settings().feasibility_tolerance.value_or(1);
    return {gap, usual.residual * std::max(gap / usual.gap, 1.0),
            std::clamp(feasibility / 10, epsilon<double>, usual.violation)};
  }

  /// Whether anything depends on the iterates, so that each is worth an evaluation.
  [[nodiscard]] bool watched() const {
    const Settings& settings = state.settings();
    return settings.on_iteration || std::isfinite(settings.target) ||
           settings.max_evaluations != Settings{}.max_evaluations;
  }

  /// At the model's variables in x, projected on the box. Not finite if no evaluation is left. Unless it is
  /// `judged`, which takes as long again, only a point with no violation at all counts as feasible.
  Evaluation evaluate(const Numbers& x, bool judged = true) {
    Evaluation at;
    CallCount& calls = state.result().calls.f1;
    if (!all_finite(x) || (calls.total() >= state.settings().max_evaluations && !state.affords(calls))) return at;
    state.count(calls, false);
    at.point = as_vector(x, size());
    for (int j = 0; j < size(); ++j) at.point[j] = std::clamp(at.point[j], breakpoints.lower[j], breakpoints.upper[j]);
    at.objective = *prepared.runner->forward(Output::f, at.point, false);
    judge(at, judged);
    if (at.finite()) state.record_constrained(at, at.violation, at.feasible);
    if (!at.finite() && !state.result().feasible) undefined_ = first_undefined();
    return at;
  }

  /// Puts the runner back at a point that has been evaluated.
  void revisit(const Evaluation& at) { prepared.runner->forward(Output::f, at.point, false); }

  /// Of a weighted sum of the objective and the constraints, at the point last evaluated.
  [[nodiscard]] Numbers subgradient(double of_objective, const Numbers& of_constraints) {
    const Array<int>& roots = prepared.tape->order.roots();
    prepared.runner->weigh(roots[0], &of_objective);
    for (int c = 0; c < model.constraints.size(); ++c)
      prepared.runner->weigh(roots[BoundModel::function_root(c)], &of_constraints[model.constraints[c].first_entry]);
    return prepared.runner->weighted_subgradient();
  }

  /// The size of the terms whose rounding is in the objective and the constraints, each times its weight.
  [[nodiscard]] double magnitude(const Evaluation& at, const Numbers& weights = {}, double of_objective = 1) {
    revisit(at);
    const Numbers all = prepared.runner->magnitudes(absolute(at));
    double sum = of_objective > 0 ? of_objective * all[slot(0)] : 0;
    for (int c = 0; c < model.constraints.size() && !weights.empty(); ++c) {
      const BoundModel::Part& part = model.constraints[c];
      for (int i = 0; i < part.function->size; ++i)
        sum += std::abs(weights[part.first_entry + i]) * all[slot(BoundModel::function_root(c)) + i];
    }
    return sum;
  }

  /// Makes it the answer, which may be above the best value seen by the tolerance.
  void answer(const Evaluation& at, Numbers multipliers) {
    for (const BoundModel::Part& part : model.constraints) {
      if (part.relation != Relation::at_most_zero) continue;
      for (int i = part.first_entry; i < part.first_entry + part.function->size; ++i)
        multipliers[i] = std::max(0.0, multipliers[i]);  // a cone's rounding may leave it just below
    }
    Result<>& result = state.result();
    result.multipliers = as_vector(multipliers, model.entries);
    result.x = at.point;
    result.value = at.objective;
    result.violation = at.violation;
    result.feasible = at.feasible;
  }

  [[nodiscard]] Result<> finish(const char* method) {
    if (state.result().status == Status::unbounded)
      state.look_ahead(as_vector(start(), size()), [this](const Eigen::VectorXd& x) { return on_ray(x); });
    Result<>& result = state.result();
    const bool evaluated = !std::isnan(result.value);
    compare_with_range();
    if (!evaluated) state.stop(Status::non_finite, "the model is not finite at any point tried");
    if (!result.feasible)
      state.stop(Status::locally_infeasible,
                 "no feasible point was found, but there may be one; x is the least infeasible point seen");
    state.stop(Status::stalled, "no more progress was found; the point may be a solution, but is not certified");
    if (!result.feasible && undefined_ != nullptr)
      result.message += std::string("; ") + undefined_ + " was outside its domain";
    result.seconds = state.seconds();
    result.method = method;
    warm.analysis = context.analysis;
    return std::move(result);
  }

  /// The entries of one of the model's roots at the point last evaluated.
  [[nodiscard]] const double* values(int root) const {
    return prepared.runner->values(prepared.tape->order.roots()[root]);
  }

 private:
  [[nodiscard]] int slot(int root) const { return prepared.tape->slots[prepared.tape->order.roots()[root]]; }

  [[nodiscard]] RayValue<double> on_ray(const Eigen::VectorXd& x) {
    const Evaluation at = evaluate(Numbers::copy_of(x.data(), size()));
    if (!at.finite()) return {std::numeric_limits<double>::quiet_NaN()};
    const Numbers own = prepared.runner->magnitudes(absolute(at));
    bool holds = true;
    for_each_violation(at, [&](int c, int i, double violation) {
      const double terms = own[slot(BoundModel::function_root(c)) + i];
      holds = holds && violation <= feasibility_.working_tolerance(1, 0) + Feasibility<double>::on_ray * terms;
    });
    return {holds ? at.objective : infinity<double>, epsilon<double> * own[slot(0)]};
  }

  /// The objective's range is a bound that costs nothing, and proves a zero that no relative gap can.
  void compare_with_range() {
    constexpr double share_of_fall = 1e-4;  // which stands in for a value near 0
    Result<>& result = state.result();
    const double least = model.objective->range.lower, fall = state.first_value() - result.value;
    result.lower_bound = std::max(result.lower_bound, least);
    const double scale = std::max(std::abs(least), std::min(1.0, share_of_fall * fall));
    if (!result.feasible || !std::isfinite(least) || result.value - least > tolerance() * scale) return;
    if (!state.stopped()) {
      result.multipliers = as_vector(Numbers(model.entries), model.entries);
      result.stationarity = Stationarity::clarke;
      result.residual = 0;
      state.stop(Status::converged, "the objective has the least value that it can take");
    }
    result.gap_closed = true;
  }

  /// The name of the first atom that is not finite at the point last evaluated, if any.
  [[nodiscard]] const char* first_undefined() const {
    const Order& order = prepared.tape->order;
    for (int k = 0; k < order.size(); ++k) {
      const double* entries = prepared.runner->values(k);
      if (order.node(k).atom && !std::isfinite(std::accumulate(entries, entries + order.node(k).size, 0.0)))
        return order.node(k).name();
    }
    return nullptr;
  }

  [[nodiscard]] static Numbers absolute(const Evaluation& at) {
    Numbers x = at.numbers();
    for (double& entry : x) entry = std::abs(entry);
    return x;
  }

  /// Calls `visit(constraint, its entry, the violation)`.
  template <class Visit>
  void for_each_violation(const Evaluation& at, const Visit& visit) const {
    for (int c = 0; c < model.constraints.size(); ++c) {
      const BoundModel::Part& part = model.constraints[c];
      for (int i = 0; i < part.function->size; ++i) {
        const double value = at.constraints[part.first_entry + i];
        if (value != 0) visit(c, i, BoundModel::is_equation(part) || !(value < 0) ? std::abs(value) : 0);
      }
    }
  }

  /// A discrete constraint on the variables themselves must hold exactly.
  void judge(Evaluation& at, bool fully) {
    for (int c = 0; c < model.constraints.size(); ++c)
      at.constraints.append(values(BoundModel::function_root(c)), model.constraints[c].function->size);
    at.violation = 0;
    bool exact = true;
    for_each_violation(at, [&](int c, int /*i*/, double violation) {
      at.violation = std::isnan(violation) ? infinity<double> : std::max(at.violation, violation);
      exact = exact && !(violation > 0 && model.constraints[c].holds_exactly());
    });
    const std::optional<double>& given = state.settings().feasibility_tolerance;
    at.feasible = exact && at.finite() && at.violation <= given.value_or(0);
    if (at.feasible || given || !exact || !at.finite() || !fully) return;

    const Numbers own = prepared.runner->magnitudes(absolute(at));
    const double norm = at.norm();
    Numbers typical;
    at.feasible = true;
    for_each_violation(at, [&](int c, int i, double violation) {
      const int place = slot(BoundModel::function_root(c)) + i;
      const auto holds = [&](double size) { return violation <= feasibility_.tolerance(size, own[place], norm); };
      if (!at.feasible || holds(own[place])) return;
      at.feasible = holds(1) && !sizes.empty();
      if (at.feasible && typical.empty()) typical = prepared.runner->magnitudes(sizes);
      at.feasible = at.feasible && holds(typical[place]);
    });
  }

  Feasibility<double> feasibility_;
  double scale_ = 0;
  const char* undefined_ = nullptr;
};

/// A minimum on the edge of a domain may be computed just outside it, and a user's atom may have a domain that no form
/// knows. This is the first finite point on the way from x to one that is inside.
[[nodiscard]] inline Evaluation into_domain(ModelRun& run, const Numbers& x, const Eigen::VectorXd inside) {
  Evaluation at;
  Numbers trial(run.size());
  for (const double share : {1e-15, 1e-13, 1e-11, 1e-9, 1e-6, 1e-3, 0.5, 0.9, 0.999, 1.0}) {
    for (int j = 0; j < trial.size(); ++j) trial[j] = std::lerp(x[j], inside[j], share);
    if (at = run.evaluate(trial); at.finite()) break;
  }
  return at;
}

/// The point with its breakpoints made exact, or as many of them as `good` allows; not finite if it allows none.
template <class Good>
[[nodiscard]] Evaluation snapped(ModelRun& run, const Solution& solution, const Good& good) {
  // Polishing leaves a variable a few roundings from its breakpoint, and the central path about the tolerance.
  const Numbers shares = solution.polished ? Numbers{1e-12, 0} : Numbers{1e-5, 1e-8, 0};
  Numbers last;
  bool finite = true;
  for (const double share : shares) {
    Numbers x = Numbers::copy_of(solution.point.x.data(), run.size());
    run.breakpoints.snap(x, run.sizes, share);
    if (x == last && (share > 0 || finite)) continue;
    Evaluation at = run.evaluate(last = std::move(x));
    if (!at.finite() && share == 0 && std::isfinite(run.state.result().value))
      at = into_domain(run, last, run.state.result().x);
    finite = at.finite();
    if (finite && good(at)) return at;
  }
  return {};
}

}  // namespace nsdc::detail
