#pragma once
// What the searches of one run share: the limits, the incumbent and the bound. Points are judged on the user's own
// expressions, never on the lifted ones.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "nsdc/core/feasibility.hpp"
#include "nsdc/core/run_state.hpp"
#include "nsdc/core/watch.hpp"
#include "nsdc/global/basis.hpp"
#include "nsdc/global/global.hpp"
#include "nsdc/model/bound_model.hpp"
#include "nsdc/model/tape.hpp"
#include "nsdc/model/tape_runner.hpp"

namespace nsdc::detail::global {

class Run {
 public:
  Run(const BoundModel& given, const Global& options, const Settings& settings, const GlobalAids& given_aids)
      : model(given),
        aids(given_aids),
        options_(options),
        settings_(settings),
        state_(settings_, Eigen::VectorXd(given.layout.size)),
        tape_(given.roots(), false),
        runner_(tape_),
        point_(given.layout.size) {
    for (int j = 0; j < model.layout.size; ++j) box.push_back({model.lower[j], model.upper[j]});
    for (int k = 0; k < order().size(); ++k) {
      const Node& n = order().node(k);
      const MapPtr map = n.op == Op::linear ? n.payload->map : n.atom ? n.atom->matrix() : nullptr;
      evaluation_work_ += 6 + 2 * n.size + (map && map->dense() ? Work{map->rows()} * n.a->size / 4 : 0);
    }
    feasibility_.limit_terms(model.most_terms());
    result().feasible = false;
    result().violation = inf;
    state_.set_phase("branch and bound");
    if (!settings.on_iteration) return;
    settings_.on_iteration = [this, &settings](Progress now) {
      now.nodes = now.iterations;
      now.bound = bound();
      if (has_incumbent()) now.gap = bound() == incumbent() ? 0 : (incumbent() - bound()) / std::abs(incumbent());
      return settings.on_iteration(now);
    };
  }

  const BoundModel& model;
  const GlobalAids& aids;
  Box box;  ///< Of the variables. Every point is projected on it.
  Work work = 0;

  [[nodiscard]] const Order& order() const { return tape_.order; }
  [[nodiscard]] const Settings& settings() const { return state_.settings(); }
  [[nodiscard]] bool stopped() const { return state_.stopped(); }
  [[nodiscard]] double room() const { return options_.max_gigabytes * 1e9; }
  [[nodiscard]] bool has_room(double bytes) const { return bytes <= room(); }
  [[nodiscard]] bool has_incumbent() const { return state_.result().feasible; }
  [[nodiscard]] double incumbent() const { return has_incumbent() ? state_.result().value : inf; }
  [[nodiscard]] const double* best_point() const { return state_.result().x.data(); }
  [[nodiscard]] double bound() const { return state_.result().lower_bound; }

  /// What the gaps allow at this value.
  [[nodiscard]] double allowance(double value) const {
    constexpr double least_gap = 1e-9;
    return std::max(std::max(options_.gap, least_gap) * std::abs(value), options_.absolute_gap);
  }

  /// A point that is not below this need not be found. It never rises.
  [[nodiscard]] double cutoff() const {
    constexpr double share = 0.99;  // so that the gap holds however it is rounded
    return has_incumbent() ? incumbent() - share * allowance(incumbent()) : inf;
  }

  [[nodiscard]] bool is_closed() const { return bound() >= cutoff(); }

  void raise_bound(double proved) { result().lower_bound = std::min(std::max(bound(), proved), incumbent()); }

  void stop(Status status, const std::string& message) { state_.stop(status, message); }

  /// Notes that no point satisfies the constraints exactly. An incumbent then owes all to the feasibility tolerance,
  /// and is not proved; if so, this returns the reason.
  [[nodiscard]] std::string refute() {
    if (has_incumbent()) return "x satisfies the constraints only within the tolerance, and no point does so exactly";
    raise_bound(inf);
    return {};
  }

  /// Whether the run may go on.
  bool poll() {
    constexpr Work without_bound = 8;  // a search that has none after this part of its work seldom gets one
    const bool ahead = aids.earlier != nullptr && incumbent() + allowance(incumbent()) < aids.earlier->value;
    if (work > (ahead ? aids.max_work_ahead : aids.max_work) /
                   (bound() == -inf && has_incumbent() && result().iterations > 1 ? without_bound : 1))
      stop(Status::stalled, "the work allowed for a proof was used up");
    return state_.poll();
  }

  bool next_node() { return poll() && state_.next_iteration(); }

  /// Counts an evaluation of the model or of a user's atom, if the limit allows one.
  bool count_evaluation() {
    CallCount& calls = result().calls.f1;
    if (calls.total() >= settings().max_evaluations && !state_.affords(calls)) return false;
    state_.count(calls, false);
    return true;
  }

  /// Runs the other methods on a model with the same variables and constraints, and offers their answer.
  Result<> consult(const BoundModel& other) {
    constexpr std::int64_t most_iterations = 300;
    constexpr Work passes = 200, least_work = 1'000'000;  // what they are taken to cost
    Settings limits = settings();
    limits.target = -inf;
    limits.max_iterations = most_iterations;
    limits.max_evaluations -= result().evaluations + 1;
    limits.max_seconds = std::max(limits.max_seconds - state_.seconds(), 0.0);
    limits.on_iteration = {};
    if (limits.max_evaluations < 1 || !poll())
      return {.x = {}, .message = {}, .calls = {}, .nonconvex = {}, .feasible = false};
    Result<> found = aids.solve(other, limits);
    result().evaluations = result().calls.f1.value += found.evaluations;
    work += least_work + passes * evaluation_work_;
    offer(found.x.data());
    return found;
  }

  /// Says that points as large as z belong to the problem.
  void anchor(const double* z) { feasibility_.anchor(1 + std::sqrt(inner(z, z, point_.size()))); }

  /// Once at most.
  void seek_local_point() {
    if (aids.solve && !std::exchange(sought_, true)) consult(model);
  }

  /// Takes over the point of another method, with its verdict.
  void adopt(const Result<>& earlier) {
    std::copy_n(earlier.x.data(), earlier.x.size(), result().x.data());
    result().value = earlier.value;
    result().violation = earlier.violation;
    result().feasible = earlier.feasible;
    has_point_ = true;
    stop_at_overflow();
  }

  /// Evaluates the model at the first entries of z. True if that is feasible and the new incumbent.
  bool offer(const double* z) {
    if (result().status == Status::target_reached || !count_evaluation()) return false;
    for (int j = 0; j < point_.size(); ++j) point_[j] = nearest(box[j], z[j]);
    const double value = *runner_.forward(Output::f, point_, false);
    work += evaluation_work_;
    if (has_incumbent() && !(value < incumbent())) return false;
    double violation = std::isfinite(value) ? 0 : inf;
    const bool feasible = judge(violation);
    if (!feasible && (has_incumbent() || (has_point_ && violation >= result().violation))) return false;
    has_point_ = true;
    std::copy(point_.begin(), point_.end(), result().x.data());
    result().value = value;
    result().violation = violation;
    result().feasible = feasible;
    if (!feasible) return false;
    raise_bound(bound());
    stop_at_overflow();
    if (value <= settings().target) stop(Status::target_reached, "the value is at or below the target");
    return true;
  }

  /// `obstacle` says why the gap is open, if it is and no limit was reached.
  [[nodiscard]] Result<> finish(const std::string& obstacle) {
    if (!has_incumbent() && bound() == inf) {
      stop(Status::infeasible, "branch and bound proved that no point satisfies the constraints");
    } else if (is_closed()) {
      stop(Status::converged, "no feasible point is below lower_bound, which is within the gap of the value");
    }
    stop(Status::stalled, obstacle);
    if (result().status == Status::unbounded) result().lower_bound = -inf;
    if (!has_incumbent() && result().status != Status::infeasible) result().message += "; no feasible point was found";
    result().gap_closed = result().converged();
    if (result().converged()) result().stationarity = Stationarity::global;
    result().method = Global::name;
    result().seconds = state_.seconds();
    return std::move(result());
  }

 private:
  /// Or the search would end where the values overflow, with no box left open. Any higher value may be that of a
  /// minimum, which it can still prove.
  void stop_at_overflow() {
    if (incumbent() > -std::numeric_limits<double>::max() / 2) return;
    stop(std::ranges::all_of(box, is_bounded) ? Status::stalled : Status::unbounded,
         "the values fall until they overflow");
  }

  [[nodiscard]] Result<>& result() { return state_.result(); }

  /// Calls `visit(constraint, slot, violation)` for each entry that is violated at the point last evaluated.
  template <class Visit>
  void for_each_violation(const Visit& visit) const {
    for (int c = 0; c < model.constraints.size(); ++c) {
      const BoundModel::Part& part = model.constraints[c];
      const int root = order().roots()[BoundModel::function_root(c)];
      const double* values = runner_.values(root);
      for (int i = 0; i < part.function->size; ++i) {
        const bool equation = BoundModel::is_equation(part) || part.relation == Relation::binary;
        const double violation = equation ? std::abs(values[i]) : values[i];
        if (const double own = std::isfinite(violation) ? violation : inf; own > 0)
          visit(part, tape_.slots[root] + i, own);
      }
    }
  }

  bool judge(double& violation) {
    constexpr double hopeless = 1e-3;  // a violation whose terms are not worth measuring
    bool feasible = true;
    for_each_violation([&](const BoundModel::Part& part, int /*slot*/, double own) {
      violation = std::max(violation, own);
      feasible = feasible && !part.holds_exactly();
    });
    if (const auto& given = settings().feasibility_tolerance) return feasible && violation <= *given && violation < inf;
    if (!feasible || violation == 0 || violation > hopeless) return feasible && violation == 0;
    Numbers sizes(point_.size());
    // An entry that is 0 but for rounding counts as a typical one.
    const double typical = std::min(largest_magnitude(point_), 1.0), norm = std::sqrt(inner(point_, point_));
    for (int j = 0; j < sizes.size(); ++j) sizes[j] = std::max(std::abs(point_[j]), std::min(extent(box[j]), typical));
    const Numbers terms = runner_.magnitudes(sizes);
    work += 3 * evaluation_work_;
    for_each_violation([&](const BoundModel::Part& /*part*/, int slot, double own) {
      feasible = feasible && own <= feasibility_.tolerance(terms[slot], terms[slot], norm);
    });
    return feasible;
  }

  const Global& options_;
  Settings settings_;
  RunState<double> state_;
  Feasibility<double> feasibility_{settings_};
  Watch watch_{[this] { return poll(); }};
  Tape tape_;
  TapeRunner runner_;
  Numbers point_;
  bool sought_ = false;
  bool has_point_ = false;
  Work evaluation_work_ = 0;
};

}  // namespace nsdc::detail::global
