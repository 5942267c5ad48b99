#pragma once
// A large convex g(x) less a few convex functions of y = Bx. The search is in y alone (Tuy, "Convex Analysis and Global
// Optimization"). Each convex solve of g(x) - s'Bx, which is a step of DCA, gives a point and a cut that holds for
// every y: the least g there is at least that minimum plus s'y.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "nsdc/global/box_quadratic.hpp"
#include "nsdc/global/concave_directions.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/global/tree.hpp"

namespace nsdc::detail::global {

class LowRankSearch {
 public:
  LowRankSearch(LowRankObjective objective, Run& run)
      : run_(run),
        convex_(std::move(objective.convex)),
        directions_(std::move(objective.directions)),
        convex_model_(run.model) {}

  /// Returns why the gap is open, if it is.
  std::string search(Lifter lifter) {
    if (directions_.empty()) {
      run_.raise_bound(minimum(convex_));
      return inaccurate;
    }
    prepare_descent(std::move(lifter));
    // The columns are each y and its function in turn, and then the least g.
    Array<Entry> objective;
    Term least{
        .kind = Term::Kind::convex, .result = 2 * directions_.size(), .needed = from_below, .relaxed = from_below};
    for (const Direction& direction : directions_) {
      const int y = problem_.columns();
      const Interval range = range_of(direction);
      if (run_.stopped() || run_.bound() == inf) return {};
      if (!is_bounded(range)) return "a proof needs bounds on the variables of the objective's concave part";
      problem_.box.insert(problem_.box.end(), {range, {}});
      const Sides sides = direction.matched < direction.weight ? from_above : 0;
      problem_.terms.push_back({.kind = Term::Kind::univariate,
                                .result = y + 1,
                                .a = y,
                                .f = direction.f,
                                .arguments = {y},
                                .needed = sides,
                                .relaxed = sides});
      if (sides != 0) objective.push_back({y + 1, direction.matched - direction.weight});
      least.arguments.push_back(y);
    }
    add_cut(Numbers(directions_.size()));
    Interval floor = exactly(cuts_.back());
    for (int k = 0; k < directions_.size(); ++k) floor = floor + cuts_[k] * problem_.box[2 * k];
    least.function = [this](const double* y, double* slopes) { return underestimate(y, slopes); };
    objective.push_back({least.result, 1});
    problem_.terms.push_back(std::move(least));
    problem_.box.push_back({outward(floor).lower, inf});
    problem_.integer.assign(problem_.columns(), Integer::no);
    problem_.rows.add(objective, {});
    problem_.redundant.push_back(0);
    return tree_.emplace(problem_, run_).search();
  }

 private:
  static constexpr const char* inaccurate = "the convex part could not be solved as closely as the gap asks";

  [[nodiscard]] Interval range_of(const Direction& direction) {
    Interval range = exactly(direction.offset);
    for (int j = 0; j < direction.along.size(); ++j) range = range + direction.along[j] * run_.box[j];
    if (is_bounded(range)) return range + rounding * extent(range) * Interval{-1, 1};
    range = {minimum(direction.node), -minimum(graph::affine(-1, direction.node))};
    return range.hull({range.upper, range.lower});
  }

  /// If g is of the shape that needs no call of the other methods.
  void prepare_descent(Lifter lifter) {
    constexpr double copies = 10;  // of its matrix, at most, while the model is read
    const double n = run_.box.size();
    const auto is_square = [](const Direction& direction) { return direction.f.is_power(2); };
    if (!std::ranges::all_of(directions_, is_square) || !run_.has_room(copies * n * n * sizeof(double))) return;
    if (const std::optional<LiftedModel> lifted = std::move(lifter).lift_rest())
      descent_ = BoxQuadratic::of(*lifted, run_);
    if (!descent_ || !run_.has_incumbent()) return descent_.reset();
    Array<Numbers> rows;
    for (const Direction& direction : directions_) {
      descent_->add_square(direction.weight, direction.along, direction.offset);
      for (double& entry : rows.emplace_back(direction.along)) entry *= std::sqrt(direction.weight);
    }
    if (std::optional<Symmetric> ratios = descent_->inverse_between(rows)) match_curvature(std::move(*ratios));
  }

  /// Turns the directions to the eigenvectors of the ratio of their curvature to g's. Where that is at most 1, the
  /// objective is convex.
  void match_curvature(Symmetric ratios) {
    constexpr double safety = 1e-6;  // for the error of the factorisation
    Numbers values(ratios.order);
    if (!symmetric_eigen(ratios.order, ratios[0], values.data())) return;
    Array<Direction> turned;
    for (int i = 0; i < ratios.order; ++i) {
      NodePtr node = graph::constant(0);
      for (int k = 0; k < ratios.order; ++k)
        node = graph::combine(1, node, ratios[i][k] * std::sqrt(directions_[k].weight), directions_[k].node);
      turned.push_back({.node = node,
                        .weight = 1,
                        .f = {.exponent = 2},
                        .matched = 1 / std::max(values[i] + safety * values.back(), 1.0)});
      turned.back().measure(run_.box.size());
    }
    directions_ = std::move(turned);
  }

  /// A bound on a convex function under the model's constraints. Its minimiser is offered, and starts the next solve.
  double minimum(NodePtr objective) {
    convex_model_.objective = std::move(objective);
    const Result<> found = run_.consult(convex_model_);
    if (found.status == Status::infeasible) run_.raise_bound(inf);
    if (!found.feasible) return -inf;
    if (found.converged()) std::copy_n(found.x.data(), found.x.size(), convex_model_.start.begin());
    return found.lower_bound;
  }

  /// From the minimum of g less the directions times these slopes.
  void add_cut(Numbers slopes) {
    const Work before = run_.work;
    double intercept = 0;
    if (descent_) {
      intercept = descend(slopes);
    } else {
      NodePtr tilted = convex_;
      for (int k = 0; k < directions_.size(); ++k) tilted = graph::combine(1, tilted, -slopes[k], directions_[k].node);
      intercept = minimum(tilted);
    }
    cuts_.append(slopes.data(), slopes.size());
    cuts_.push_back(intercept);
    cut_work_ = run_.work - before;
  }

  /// The same by coordinate descent. The cut is on g less the matched squares, which changes its slopes.
  double descend(Numbers& slopes) {
    constexpr double accuracy = 0.05;  // of the gap
    Numbers c(run_.box.size());
    double constant = 0, conjugate = 0;
    for (int k = 0; k < directions_.size(); ++k) {
      add_row(c.data(), -slopes[k], directions_[k].along.data(), 0, directions_[k].along.size());
      constant -= slopes[k] * directions_[k].offset;
      conjugate += slopes[k] * slopes[k] / (4 * directions_[k].weight);
    }
    const double tolerance = accuracy * run_.allowance(run_.incumbent());
    const auto [bound, accurate] = descent_->minimum(std::move(c), tolerance, run_.incumbent() - constant - conjugate);
    double intercept = bound + constant, value = intercept;  // a little below the objective at the minimiser
    for (int k = 0; k < directions_.size(); ++k) {
      const Direction& direction = directions_[k];
      const double y = direction.offset + inner(direction.along.data(), descent_->x().data(), direction.along.size());
      value += (slopes[k] - direction.weight * y) * y;
      intercept += direction.matched * y * y;
      slopes[k] -= 2 * direction.matched * y;
    }
    if (value < run_.incumbent() - tolerance) run_.offer(descent_->x().data());
    if (!accurate && directions_[0].matched == 0) descent_.reset();
    return intercept;
  }

  /// The highest of the recent cuts at y. If that leaves the node open, a new one is made with the slopes of its
  /// secants, which alone bounds it well; and one with those of the tangents at y, if no branching would remove y.
  double underestimate(const double* y, double* slopes) {
    constexpr double margin = 0.5;      // of the gap; it leaves the secants room to close the node
    constexpr Work work_per_old = 100;  // looking through old cuts must cost far less than making a new one
    constexpr int most_failures = 10;
    const int count = directions_.size();
    double best = -inf, at_y = 0, on_secants = 0;
    Numbers tangents(count), secants(count);
    for (int k = 0; k < count; ++k) {
      const Direction& direction = directions_[k];
      const Line tangent = direction.f.tangent(y[k]), secant = direction.f.chord(1, tree_->box()[2 * k]);
      const double open = direction.weight - direction.matched;
      tangents[k] = direction.weight * tangent.slope;
      secants[k] = direction.weight * (open > 0 ? secant.slope : tangent.slope);
      at_y += open * tangent.value;
      on_secants += open * secant.at(y[k]);
    }
    const auto consider = [&](int age) {
      const double* cut = &cuts_[cuts_.size() - age * (count + 1)];
      const double value = cut[count] + inner(cut, y, count);
      if (!(value > best)) return false;
      best = value;
      std::copy_n(cut, count, slopes);
      return true;
    };
    const auto recent = static_cast<int>(std::min<Work>(cuts_.size() / (count + 1), cut_work_ / work_per_old));
    for (int age = 1; age <= recent; ++age) consider(age);
    run_.work += recent * count;
    const double slack = run_.has_incumbent() ? margin * run_.allowance(run_.incumbent()) : 0;
    if (best - on_secants < run_.cutoff() && secants != last_secants_) {
      add_cut(last_secants_ = secants);
      consider(1);
    }
    if (best - at_y < run_.cutoff() + slack) {
      add_cut(tangents);
      if (!consider(1) && best - at_y < run_.cutoff() && ++failures_ > most_failures)
        run_.stop(Status::stalled, inaccurate);
    }
    return best;
  }

  Run& run_;
  NodePtr convex_;
  Array<Direction> directions_;
  BoundModel convex_model_;
  std::optional<BoxQuadratic> descent_;
  Problem problem_;
  std::optional<Tree> tree_;
  Numbers cuts_;       ///< The slopes and then the intercept of each.
  Work cut_work_ = 0;  ///< Of the last.
  Numbers last_secants_;
  int failures_ = 0;
};

}  // namespace nsdc::detail::global
