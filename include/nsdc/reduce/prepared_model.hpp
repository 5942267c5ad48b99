#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/linalg/newton_system.hpp"
#include "nsdc/model/bound_model.hpp"
#include "nsdc/reduce/canonicaliser.hpp"

namespace nsdc::detail {

struct KnownGradient;

/// What a run leaves for the next one on the same model.
struct WarmStart {
  std::shared_ptr<const SparseAnalysis> analysis = {};
  Iterate point = {};      ///< Of the last convex form.
  Numbers penalties = {};  ///< Of the nonconvex constraints.
  Numbers duals = {};      ///< Of the rows of the last first-order run.
  double primal_weight = 0;
  std::shared_ptr<const KnownGradient> gradient = {};
};

/// A model's tape and its canonicaliser. Where the box makes more of it convex, they are of that reading.
class PreparedModel {
 public:
  using Scope = Canonicaliser::Scope;

  explicit PreparedModel(BoundModel given, Scope scope = Scope::everything) : model(std::move(given)) {
    prepare(scope);
    const Breakpoints& box = canonicaliser->breakpoints();
    const auto finite = [](double bound) { return std::isfinite(bound); };
    if (is_convex() || !(std::ranges::any_of(box.lower, finite) || std::ranges::any_of(box.upper, finite))) return;
    const std::vector<NodePtr> whole = model.roots();
    std::vector<NodePtr> narrowed = within_box(tape->order, box.lower, box.upper);
    bounded_below = std::isfinite(narrowed[0]->range.lower);
    const auto same_curvature = [](const NodePtr& a, const NodePtr& b) { return a->curvature == b->curvature; };
    if (std::ranges::equal(whole, narrowed, same_curvature)) return;
    model.take(narrowed);
    prepare(scope);
  }

  [[nodiscard]] bool is_convex() const { return canonicaliser->majorants().nonconvex() == nullptr; }

  /// For messages: the first part of the model that is not convex, and why; empty if there is none.
  [[nodiscard]] std::string nonconvexity() const {
    if (is_convex()) return {};
    const auto part = std::ranges::find_if_not(model.constraints, BoundModel::is_convex);
    const std::string place = !model.objective->is_convex()     ? "the objective"
                              : part != model.constraints.end() ? part->name
                                                                : "the domain of an atom";
    return place + " is not convex, because of " + canonicaliser->majorants().nonconvex();
  }

  BoundModel model;
  std::optional<Tape> tape;
  std::optional<TapeRunner> runner;
  std::optional<Canonicaliser> canonicaliser;
  bool bounded_below = false;  ///< Whether the box has shown that of a nonconvex objective.

 private:
  void prepare(Scope scope) {
    canonicaliser.reset();
    runner.reset();
    constexpr double bytes_to_transform = 100;  // for each entry: its row, and the copies made on the way to a form
    tape.emplace(model.roots(), false);
    if (scope == Scope::everything) require_room(tape->order, bytes_to_transform);
    canonicaliser.emplace(model, runner.emplace(*tape), scope);
  }
};

}  // namespace nsdc::detail
