#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/oracle/bundle/bundle.hpp"
#include "nsdc/oracle/bundle/cut_sources.hpp"
#include "nsdc/oracle/bundle/metric.hpp"
#include "nsdc/oracle/bundle/proximal_step.hpp"
#include "nsdc/oracle/bundle/sparse_bundle.hpp"

namespace nsdc::detail {

/// The work space that a model gets.
struct ModelRoom {
  Index cuts;
  bool dense_metric = false;     ///< n^2 numbers, for `fit_metric`.
  std::size_t sparse_width = 0;  ///< If positive, 50 n numbers for a `SparseBundle` of cuts with so many variables.
};

/// The cuts of f1 less a tangent of f2, and the step that they suggest. Its callers see only the user's variables: it
/// keeps the cuts in those of a metric, or in a sparse bundle for as long as they all fit there.
template <std::floating_point Real>
class CuttingPlaneModel {
 public:
  using Work = Wide<Real>;

  CuttingPlaneModel(Evaluator<Real>& f, ModelRoom room)
      : f_(f),
        bundle_(f.size(), room.cuts, stale_after, f.settings().aggregate_weights ? &sources_ : nullptr),
        sparse_(f.size(), f.box().empty() ? room.sparse_width : 0),
        metric_(f.size(), room.dense_metric),
        direction_(f, room.cuts, &metric_),
        reduced_(room.dense_metric ? f.size() : 0),
        scratch_(reduced_.size()) {}

  [[nodiscard]] const ProximalStep<Real>& direction() const { return direction_; }
  [[nodiscard]] const Metric<Work>& metric() const { return metric_; }
  [[nodiscard]] bool is_sparse() const { return is_sparse_; }
  /// Whether every cut involves most variables.
  [[nodiscard]] bool is_dense() const { return !is_sparse_ && bundle_.dense(); }
  /// Whether it has room for a tie of n + 1 pieces.
  [[nodiscard]] bool is_complete() const { return is_sparse_ || limit_ > f_.size(); }
  [[nodiscard]] Index dense_cuts_in_use() const { return is_sparse_ ? 0 : bundle_.in_use(); }
  [[nodiscard]] bool merges_often() const { return !is_sparse_ && bundle_.merges_often(); }
  [[nodiscard]] bool has_merged() const { return !is_sparse_ && bundle_.merges() > 0; }

  void set_limit(Index cuts) { bundle_.set_limit(limit_ = cuts); }
  void set_locality(Work locality) { bundle_.set_locality(locality); }

  /// The subgradient of f2. It must stay where it is until the next call.
  void set_tangent(const Vector<Real>& v) {
    tangent_ = &v;
    if (!is_sparse_) bundle_.set_target(reduced(v));
  }

  /// Keeps only the cut at the centre. Returns the rate at which the model then falls as t grows.
  Work restart(const Point<Real>& centre, const Vector<Real>& v) {
    bundle_.clear();
    sparse_.clear();
    sources_.clear();
    is_sparse_ =
        limit_ <= f_.size() && !metric_.scaled() && f_.seems_convex() && sparse_.add(centre.g1(), 0, centre.call());
    set_tangent(v);
    if (is_sparse_) return (centre.g1() - v).squaredNorm();
    const Index first = bundle_.add(reduced(centre.g1()), 0, 0, centre.call());
    Work rate = 0;
    for (Index i = 0; i < f_.size(); ++i)
      rate += bundle_.entry(first, i) * bundle_.entry(first, i) * metric_.scaling(i);
    return rate;
  }

  /// Adds the cut at y, which is `distance` from the centre. Returns its error as the model counts it.
  Work add(const Point<Real>& y, Work error, Work distance, const Point<Real>& centre) {
    if (is_sparse_) {
      if (f_.seems_convex() && sparse_.add(y.g1(), std::abs(error), y.call())) return error;
      is_sparse_ = false;
      set_tangent(*tangent_);
      bundle_.add(centre.g1(), 0, 0, centre.call());
    }
    return bundle_.error(bundle_.add(reduced(y.g1()), error, distance, y.call()));
  }

  /// Moves the centre over the last step, of length `distance`, to y. `change` is that of f1.
  void recentre(const Point<Real>& y, Work change, Work distance, bool keep_cuts) {
    if (is_sparse_) {
      sparse_.recentre(direction_.step(), change);
    } else if (!keep_cuts) {
      bundle_.clear();
      sources_.clear();
    } else {
      if (metric_.sheared()) metric_.contract((scratch_ = direction_.step()).data());
      bundle_.recentre(metric_.sheared() ? scratch_ : direction_.step(), change, distance);
    }
    add(y, 0, 0, y);
  }

  /// Finds the step from the centre x, letting at most `entries` cuts enter the QP.
  void solve(const Vector<Real>& x, Work t, Index entries) {
    if (is_sparse_) return direction_.solve(sparse_, *tangent_, t, entries == unlimited);
    for (;;) {
      direction_.solve(bundle_, x, t, std::min(entries, bundle_.size()));
      const Index blocked = direction_.blocked_pivot(x);
      if (blocked < 0) return;
      metric_.allow(blocked, false);
      metric_.fit(bundle_, level_);
    }
  }

  /// See `ProximalStep::take`.
  void take(const Vector<Real>& x, Point<Real>& y) { direction_.take(x, y); }

  /// Fits the metric to the cuts whose errors at x are not far above `level`. Returns the t at which a step is about as
  /// long as that level set is wide, or 0 if the cuts say nothing.
  Work fit_metric(const Vector<Real>& x, Work level) {
    for (Index i = 0; i < x.size(); ++i) metric_.allow(i, !f_.box().blocks(x, i, -1) && !f_.box().blocks(x, i, 1));
    const Work steepness = metric_.fit(bundle_, level_ = level);
    return steepness > 0 ? static_cast<Work>(x.size()) * level / (steepness * steepness) : 0;
  }

  /// Gives up a fitted metric. Otherwise, if the cuts show that the units of the variables differ widely, gives each
  /// the unit in which the steepest cut is as steep as in the others. A restart must follow if this returns true.
  ///
  /// A few cuts are thin evidence: an entry is also small where a variable has found its smooth minimum, or by chance.
  /// With a `witness` to work in, the subgradient at the start must agree, in more than a few variables.
  bool rescale(Point<Real>* witness) {
    if (f_.stopped() || is_sparse_) return false;
    const bool changed = metric_.scaled();
    if (metric_.sheared()) bundle_.transform([&](Work* g) { metric_.restore(g); });
    if (changed) metric_.reset();
    if (Vector<Work>& steepest = direction_.work_space(); units_differ(steepest, witness)) {
      metric_.set_units(steepest.data());
    } else if (!changed) {
      return false;
    }
    bundle_.clear();
    bundle_.set_metric(metric_.scaling());
    return true;
  }

  /// The weights of the calls in the aggregate.
  void write_weights(std::vector<CallWeight>& weights) {
    weights.clear();
    const auto note = [&](std::int64_t source, Work weight) {
      weights.push_back({source, static_cast<double>(weight)});
    };
    if (is_sparse_) return sparse_.for_each_weight(note), sources_.resolve(weights);
    bundle_.restore_weights();
    for (Index j = 0; j < bundle_.size(); ++j) note(bundle_.source(j), bundle_.weights()[j]);
    sources_.resolve(weights);
  }

 private:
  /// Iterations for which an unused cut is kept. More saves hardly any calls.
  static constexpr Index stale_after = 15;
  /// Entries that differ by less than this factor, or in only one of this many variables, are not worth new units.
  static constexpr Work tolerated_spread = 100;
  static constexpr Index variables_per_outlier = 20;

  [[nodiscard]] const Vector<Real>& reduced(const Vector<Real>& g) {
    if (!metric_.sheared()) return g;  // NOLINT(bugprone-return-const-ref-from-parameter): it is never a temporary
    metric_.reduce((scratch_ = g.template cast<Work>()).data());
    return reduced_ = scratch_.template cast<Real>();
  }

  bool units_differ(Vector<Work>& steepest, Point<Real>* witness) {
    steepest.setZero();
    for (Index j = 0; j < bundle_.size(); ++j) {
      for (Index i = 0; i < f_.size(); ++i) steepest[i] = std::max(steepest[i], std::abs(bundle_.entry(j, i)));
    }
    const Work* const entries = steepest.data();
    const Work most = *std::max_element(entries, entries + f_.size());
    const auto gentle = [&] {
      return std::count_if(entries, entries + f_.size(),
                           [&](Work entry) { return entry > 0 && entry < most / tolerated_spread; });
    };
    if (witness == nullptr) return gentle() > 0;
    const Index outliers = f_.size() / variables_per_outlier;
    if (gentle() <= outliers) return false;
    witness->move_to(f_.x0());
    if (!f_.evaluate(*witness)) return false;
    const auto first = [&](Index i) { return Work{std::abs(witness->g1()[i] - witness->g2()[i])}; };
    Work peak = 0;
    for (Index i = 0; i < f_.size(); ++i) peak = std::max(peak, first(i));
    for (Index i = 0; i < f_.size() && peak > 0; ++i) steepest[i] = std::max(steepest[i], most * (first(i) / peak));
    return gentle() > outliers;
  }

  Evaluator<Real>& f_;
  CutSources sources_;
  Bundle<Real> bundle_;
  SparseBundle<Real> sparse_;
  Metric<Work> metric_;
  ProximalStep<Real> direction_;
  Vector<Real> reduced_;
  Vector<Work> scratch_;
  const Vector<Real>* tangent_ = nullptr;
  Work level_ = 0;  ///< Of the last fit.
  Index limit_ = 0;
  bool is_sparse_ = false;
};

}  // namespace nsdc::detail
