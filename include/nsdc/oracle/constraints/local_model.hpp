#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <utility>
#include <vector>

#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/constraints/constrained_evaluator.hpp"
#include "nsdc/oracle/constraints/row.hpp"
#include "nsdc/oracle/constraints/secant.hpp"
#include "nsdc/oracle/constraints/subproblem.hpp"

namespace nsdc::detail {

/// The models of the objective and of each constraint around a centre: a function's tangent there, and older cuts from
/// other points. A DC function's cuts are those of f1, less the tangent of f2 at the centre. Those of a Lipschitz
/// function are lowered by Kiwiel's locality measure. Steps and subgradients are in the problem's units.
template <std::floating_point Real>
class LocalModel {
 public:
  using Work = Wide<Real>;

  /// At the centre.
  struct Function : Reading<Real> {
    Index tangent = 0;  ///< Its place among the cuts.
    Index older = 0;    ///< How many other cuts it has.
    Work side = 1;      ///< The side that those bound: -1 for an equality whose multiplier is negative.
    Row<Work> g2 = {};
    Shape<Work> shape = {};
    Work multiplier = 0;  ///< In the last subproblem: the sum of its cuts'.
    Work predicted = 0;   ///< Its model's violation at the step; for the objective, the model's change.
    Work correction = 0;  ///< Added to its tangent, for a second-order correction.
  };

  LocalModel(ConstrainedEvaluator<Real>& problem, std::vector<Cut<Work>>& cuts)
      : problem_(problem), cuts_(cuts), functions_(problem.terms().size()), dense_(problem.size()) {
    cuts_.resize(functions_.size());
    for (Index i = 0; i < size(); ++i) {
      function(i).tangent = i;
      if (problem.reserves_rows() && term(i).function.f2) function(i).g2.reserve(problem.size());
    }
  }

  /// Makes this many places for older cuts. With fewer than there are variables, only functions with kinks get any.
  void make_room(Index older_cuts) {
    generous_ = older_cuts > problem_.size();
    cuts_.resize(functions_.size() + static_cast<std::size_t>(older_cuts));
    origins_.resize(cuts_.size());
    for (Index k = 0; k < std::ssize(cuts_) && problem_.reserves_rows(); ++k) {
      if (k >= size() || !term(k).function.affine) cut(k).a.reserve(problem_.size());
    }
  }

  /// Whether so many older cuts have been in use at once that some function surely has kinks.
  [[nodiscard]] bool crowded() const { return crowded_; }
  [[nodiscard]] Index size() const { return std::ssize(functions_); }
  [[nodiscard]] Function& function(Index i) { return functions_[static_cast<std::size_t>(i)]; }
  [[nodiscard]] const Cut<Work>& tangent(Index i) { return cut(function(i).tangent); }
  [[nodiscard]] const Vector<Real>& x() const { return x_; }
  [[nodiscard]] bool feasible() const { return feasible_; }
  /// Whether some function has been seen to bend downwards, or is known to.
  [[nodiscard]] bool seems_nonconvex() const { return seems_nonconvex_; }
  /// Whether an active constraint has been seen to take curvature from the Lagrangian.
  [[nodiscard]] bool concave_constraint() const { return concave_constraint_; }
  /// Whether the objective has been seen to bend upwards, and never downwards.
  [[nodiscard]] bool objective_seems_convex() const { return objective_bends_ && !objective_concave_; }

  /// Centres it on the problem's current point, and forgets the older cuts.
  void restart() {
    for (Index i = 0; i < size(); ++i) {
      release_all(i);
      function(i).multiplier = 0;
      tangent_of(i).function = -1;
    }
    take_tangents();
  }

  /// Of function i, over the step s to the problem's current point.
  [[nodiscard]] Secant<Work> secant(Index i, const Vector<Work>& s) {
    const Function& f = function(i);
    return {tangent(i).a.dot(s.data()), Work{term(i).value()} - f.value(), term(i).g.dot(s.data()),
            4 * epsilon<Real> * (f.magnitude + term(i).magnitude)};
  }

  /// Learns the shape of each function from that step.
  void observe(const Vector<Work>& s) {
    const Work squared = inner(s, s);
    for (Index i = 0; i < size(); ++i) {
      const ScalarConstraint<Real>& given = term(i).function;
      if (given.affine) continue;
      Function& f = function(i);
      Secant<Work> along = secant(i, s);
      seems_nonconvex_ = seems_nonconvex_ || along.excess() > 0 || (given.equality && along.times(-1).excess() > 0);
      concave_constraint_ = concave_constraint_ || (i > 0 && f.multiplier != 0 && along.times(side(i)).excess() > 0);
      objective_bends_ = objective_bends_ || (i == 0 && along.bends());
      objective_concave_ = objective_concave_ || (i == 0 && along.excess() > 0);
      if (given.f2 && side(i) > 0) {  // only f1 gets cuts
        along.first += f.g2.dot(s.data());
        along.change += Work{term(i).f2} - f.f2;
        along.last += term(i).g2.dot(s.data());
      }
      f.shape.observe(along.times(side(i)), squared, f.older > 0);
    }
  }

  /// Whether function i gets older cuts. They do a smooth function no harm, but would make an equality one-sided; and
  /// those of a convex part say nothing of the lower side.
  [[nodiscard]] bool takes_cuts(Index i) {
    const ScalarConstraint<Real>& given = term(i).function;
    const bool wanted = function(i).shape.kinked() || (generous_ && !given.equality && !given.affine);
    return wanted && (side(i) > 0 || given.kind < Kind::dc);
  }

  /// After a null step s: adds the cut of function i at the problem's current point. Returns its value at s, on the
  /// side that it bounds.
  Work add_cut(Index i, const Vector<Work>& s) {
    Function& f = function(i);
    const Term<Real>& now = term(i);
    if (side(i) != f.side) release_all(i);
    f.side = side(i);
    const Index k = vacancy();
    if (k < 0) return -infinity<Work>;
    Work value = now.value();
    if (now.function.f2) {
      exchange_tangent(now.g, now.g2, f.g2, cut(k).a);
      value = Work{now.f1} - f.f2 - f.g2.dot(s.data());
    } else {
      cut(k).a = now.g;
    }
    ++f.older;
    claim(k, i);
    const Work rise = cut(k).a.dot(s.data());
    origin(k) = {value - rise, epsilon<Real> * (std::abs(now.f1) + cut(k).a.absolute_dot(s.data())), length(s)};
    origin(k).across_bend = now.g2 != f.g2;
    return f.side * (level(k) + rise);
  }

  /// After a serious step s to the problem's current point.
  void recentre(const Vector<Work>& s) {
    for (Index i = 0; i < size(); ++i) {
      Function& f = function(i);
      if (!takes_cuts(i) || side(i) != f.side) release_all(i);
      const bool in_use = i == 0 || f.multiplier != 0 || term(i).violation > 0;
      const Index k = takes_cuts(i) && in_use && tangent(i).a != term(i).g ? vacancy() : -1;
      if (k < 0) continue;
      f.side = side(i);
      ++f.older;
      origin(std::exchange(f.tangent, k)) = {f.value(), epsilon<Real> * std::abs(f.f1), 0};
      cut(k).a = term(i).g;
      claim(k, i);
    }
    const Work distance = length(s);
    for (Index k = 0; k < std::ssize(cuts_); ++k) {
      if (!is_older(k)) continue;
      Origin& from = origin(k);
      from.value += cut(k).a.dot(s.data());
      from.rounding += epsilon<Work> * (std::abs(from.value) + cut(k).norm * distance);
      from.distance += distance;
      if (term(cut(k).function).function.f2) renew_concave_part(k, s);
    }
    take_tangents();
  }

  /// Sets the levels and the sides of the cuts, for a step that should remove this share of each violation. `reach` is
  /// the distance over which a Lipschitz function may be expected to change its shape.
  void prepare(Work share, Work reach) {
    reach_ = reach;
    for (Index k = 0; k < std::ssize(cuts_); ++k) {
      Cut<Work>& c = cut(k);
      if (c.function < 0) continue;
      const Function& f = function(c.function);
      const bool equality = term(c.function).function.equality;
      c.level = level(k) - (c.function == 0 ? 1 : 1 - share) * top(c.function) + f.correction;
      c.rounding = epsilon<Real> * (c.function == 0 ? std::abs(f.f1) : f.magnitude);
      c.spare = is_older(k) && origin(k).idle >= 0;
      // Beside older cuts, the tangent's other side would hold the step on the centre's own piece.
      c.upper = !equality || f.older == 0 || f.side > 0;
      c.lower = equality && (f.older == 0 || f.side < 0);
    }
  }

  /// Reads the multipliers, and the models at the step d. An equality whose one side is slack loses its older cuts;
  /// then this returns false, and the subproblem must be solved again.
  bool read_solution(const Vector<Work>& d) {
    for (Function& f : functions_) {
      f.multiplier = 0;
      f.predicted = -infinity<Work>;
    }
    for (Index k = 0; k < std::ssize(cuts_); ++k) {
      const Cut<Work>& c = cut(k);
      if (c.function < 0 || (c.spare && c.multiplier == 0)) continue;
      Function& f = function(c.function);
      f.multiplier += c.multiplier;
      const Work value = level(k) - (c.function == 0 ? f.value() : 0) + f.correction + c.a.dot(d.data());
      f.predicted = std::max(f.predicted, c.upper && c.lower ? std::abs(value) : c.upper ? value : -value);
    }
    bool sound = true;
    for (Index i = 1; i < size(); ++i) {
      Function& f = function(i);
      f.predicted = std::max(f.predicted, Work(0));
      if (f.older == 0 || f.multiplier != 0 || !term(i).function.equality) continue;
      release_all(i);
      sound = false;
    }
    return sound;
  }

  /// Once an iteration.
  void age_cuts() {
    Index in_use = 0;
    for (Index k = 0; k < std::ssize(cuts_); ++k) {
      if (!is_older(k)) continue;
      crowded_ = crowded_ || (cut(k).multiplier != 0 && ++in_use == crowd);
      origin(k).idle = cut(k).multiplier != 0 && origin(k).idle > fresh ? 0 : origin(k).idle + 1;
      if (origin(k).idle > most_idle) release(k);
    }
  }

  /// Adds the cuts' subgradients, times their multipliers, to p. Returns the linearisation error of that aggregate,
  /// with the multipliers of constraints that are not active.
  Work aggregate(Vector<Work>& p) {
    Work error = 0;
    for (Index k = 0; k < std::ssize(cuts_); ++k) {
      const Cut<Work>& c = cut(k);
      if (c.function < 0 || c.multiplier == 0) continue;
      c.a.add_to(p.data(), c.multiplier);
      error += std::abs(c.multiplier * (top(c.function) - level(k)));
    }
    return error;
  }

  /// Whether a cut in use comes from beyond a bend of an f2. Then f1's curvature may have cancelled a slope of f.
  [[nodiscard]] bool leans_across_bend() {
    for (Index k = 0; k < std::ssize(cuts_); ++k) {
      if (is_older(k) && cut(k).multiplier != 0 && origin(k).across_bend) return true;
    }
    return false;
  }

 private:
  /// Iterations for which a cut without a multiplier is kept.
  static constexpr Index most_idle = 30;
  static constexpr Index crowd = 6;
  /// The idleness of a new cut, which is negative for the one subproblem that must take it.
  static constexpr Index fresh = -2;
  /// A cut of a Lipschitz function, taken `reach` away, is lowered by this share of its change over that distance.
  static constexpr Work locality = Work(0.01);

  /// Of an older cut.
  struct Origin {
    Work value = 0;            ///< Of the linearisation, at the centre.
    Work rounding = 0;         ///< Of that.
    Work distance = 0;         ///< At least that from the centre to where it was taken.
    Index idle = fresh;        ///< Iterations since it had a multiplier.
    bool across_bend = false;  ///< Whether f2 has another tangent there than at the centre.
  };

  [[nodiscard]] const Term<Real>& term(Index i) const { return problem_.term(i); }
  [[nodiscard]] Cut<Work>& cut(Index k) { return cuts_[static_cast<std::size_t>(k)]; }
  [[nodiscard]] Cut<Work>& tangent_of(Index i) { return cut(function(i).tangent); }
  [[nodiscard]] Origin& origin(Index k) { return origins_[static_cast<std::size_t>(k)]; }
  [[nodiscard]] bool is_older(Index k) { return cut(k).function >= 0 && function(cut(k).function).tangent != k; }
  [[nodiscard]] Work side(Index i) { return function(i).multiplier < 0 ? -1 : 1; }

  /// What the penalty counts of function i at the centre, with its sign.
  [[nodiscard]] Work top(Index i) {
    return i == 0 || term(i).function.equality ? function(i).value() : function(i).violation;
  }

  /// The value of a cut at the centre.
  [[nodiscard]] Work level(Index k) {
    const Index i = cut(k).function;
    const Function& f = function(i);
    if (f.tangent == k) return f.value();
    const Origin& from = origin(k);
    // A cut that lies above a convex function has at least that much rounding, from terms that cancel inside it.
    Work lowered = std::abs(f.value() - from.value);
    if (term(i).function.kind < Kind::dc) {
      const Work bend = std::max(f.shape.concavity(), locality * std::min(cut(k).norm, tangent(i).norm) / reach_);
      lowered = std::max(lowered, bend * from.distance * from.distance);
    }
    return f.value() - f.side * (lowered + from.rounding);
  }

  void claim(Index k, Index i) {
    cut(k).function = i;
    cut(k).norm = cut(k).a.norm();
    ++cut(k).version;
  }

  void release(Index k) {
    --function(cut(k).function).older;
    cut(k).function = -1;
    cut(k).multiplier = 0;
  }

  void release_all(Index i) {
    for (Index k = 0; function(i).older > 0; ++k) {
      if (cut(k).function == i && is_older(k)) release(k);
    }
  }

  /// A free place, made if need be from the cut that has been idle for longest, or by merging two; -1 if there is none.
  Index vacancy() {
    Index oldest = -1;
    for (Index k = std::ssize(cuts_) - 1; k >= 0; --k) {
      if (cut(k).function < 0) return k;
      if (is_older(k) && origin(k).idle > 0 && cut(k).multiplier == 0 &&
          (oldest < 0 || origin(k).idle > origin(oldest).idle))
        oldest = k;
    }
    if (oldest < 0) oldest = merge_lightest();
    if (oldest >= 0) release(oldest);
    return oldest;
  }

  /// Replaces one of the two lightest cuts of a function by their aggregate, and returns the other.
  Index merge_lightest() {
    const auto lightest = [&](Index beside) {
      Index found = -1;
      for (Index k = 0; k < std::ssize(cuts_); ++k) {
        if (!is_older(k) || k == beside || cut(k).multiplier == 0) continue;
        if (beside >= 0 ? cut(k).function != cut(beside).function : function(cut(k).function).older < 2) continue;
        const auto force = [&](Index j) { return std::abs(cut(j).multiplier) * cut(j).norm; };
        if (found < 0 || force(k) < force(found)) found = k;
      }
      return found;
    };
    const Index gone = lightest(-1), kept = gone < 0 ? -1 : lightest(gone);
    if (kept < 0) return -1;
    cut(kept).multiplier += cut(gone).multiplier;
    const Work share = cut(gone).multiplier / cut(kept).multiplier;
    dense_.setZero();
    cut(gone).a.add_to(dense_.data(), share);
    cut(kept).a.add_to(dense_.data(), 1 - share);
    cut(kept).a.assign(dense_.data(), dense_.size());
    for (Work Origin::* member : {&Origin::value, &Origin::rounding, &Origin::distance})
      origin(kept).*member = share * (origin(gone).*member) + (1 - share) * (origin(kept).*member);
    origin(kept).across_bend = origin(kept).across_bend || origin(gone).across_bend;
    claim(kept, cut(kept).function);
    return gone;
  }

  /// out = g + from - to.
  void exchange_tangent(const Row<Work>& g, const Row<Work>& from, const Row<Work>& to, Row<Work>& out) {
    dense_.setZero();
    g.add_to(dense_.data(), 1);
    from.add_to(dense_.data(), 1);
    to.add_to(dense_.data(), -1);
    out.assign(dense_.data(), dense_.size());
  }

  void renew_concave_part(Index k, const Vector<Work>& s) {
    Cut<Work>& c = cut(k);
    const Function& f = function(c.function);
    const Term<Real>& now = term(c.function);
    origin(k).value += Work{f.f2} + f.g2.dot(s.data()) - now.f2;
    origin(k).rounding += epsilon<Real> * (std::abs(f.f2) + std::abs(now.f2));
    if (f.g2 == now.g2) return;
    origin(k).across_bend = true;
    exchange_tangent(c.a, f.g2, now.g2, c.a);
    c.norm = c.a.norm();
    if (c.function > 0) ++c.version;  // the objective's cuts all move alike, which leaves their differences
  }

  void take_tangents() {
    x_ = problem_.x();
    feasible_ = problem_.feasible();
    for (Index i = 0; i < size(); ++i) {
      Function& f = function(i);
      static_cast<Reading<Real>&>(f) = term(i);
      f.g2 = term(i).g2;
      f.correction = 0;
      f.shape.move_on();
      if (tangent(i).function == i && (term(i).function.affine || tangent(i).a == term(i).g)) continue;
      tangent_of(i).a = term(i).g;
      claim(f.tangent, i);
    }
  }

  ConstrainedEvaluator<Real>& problem_;
  std::vector<Cut<Work>>& cuts_;
  std::vector<Origin> origins_;
  std::vector<Function> functions_;
  bool generous_ = false;
  bool crowded_ = false;
  Vector<Real> x_;
  bool feasible_ = false;
  bool seems_nonconvex_ = false;
  bool concave_constraint_ = false;
  bool objective_bends_ = false;
  bool objective_concave_ = false;
  Work reach_ = 1;
  Vector<Work> dense_;
};

}  // namespace nsdc::detail
