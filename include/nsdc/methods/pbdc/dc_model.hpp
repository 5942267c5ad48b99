#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "nsdc/core/evaluator.hpp"
#include "nsdc/core/point.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/oracle/bundle/bundle.hpp"
#include "nsdc/oracle/bundle/proximal_step.hpp"

namespace nsdc::detail {

/// The nonconvex cutting-plane model of f1 - f2 at a centre, with one bundle for each component:
///
///   f(x + d) - f(x) ~ max_j (g1_j'd - a1_j) + min_i (a2_i - g2_i'd).
///
/// Its global minimum, with |d|^2 / (2t) added, is the least of one convex subproblem for each cut i of f2. They share
/// one Gram matrix and one factor. Each remembers its last aggregate cut, which stays valid and bounds its minimum from
/// below, so most of them are ruled out without being solved.
template <std::floating_point Real>
class DcModel {
 public:
  using Work = Wide<Real>;

  /// A cut of f2, and the subproblem that goes with it.
  struct Branch {
    Vector<Real> g;
    ProximalStep<Real> direction;
    Work error = 0;
    Work norm = 0;
    Work aggregate_error = infinity<Work>;  ///< Of the last aggregate, at the present centre.
    std::int64_t stamp = -1;                ///< When it was added; negative if the place is free.
  };

  DcModel(Evaluator<Real>& f, Index cuts1, Index cuts2)
      : f_(f), cuts1_(f.size(), cuts1), weights_(cuts1), shifted_(f.size()) {
    const Index count = f.kind() == Kind::convex ? 1 : cuts2;
    branches_.reserve(static_cast<std::size_t>(count));
    for (Index i = 0; i < count; ++i) branches_.push_back({Vector<Real>(f.size()), {f, cuts1}});
  }

  DcModel(const DcModel&) = delete;
  DcModel& operator=(const DcModel&) = delete;

  [[nodiscard]] Bundle<Real>& cuts1() { return cuts1_; }
  [[nodiscard]] const std::vector<Branch>& cuts2() const { return branches_; }
  /// The subproblem that gave the last direction.
  [[nodiscard]] const Branch& chosen() const { return *chosen_; }
  [[nodiscard]] const Vector<Work>& step() const { return chosen_->direction.step(); }
  /// The decrease of the model over the step.
  [[nodiscard]] Work predicted() const { return chosen_->direction.predicted() - chosen_->error; }
  /// The part of the model's change that is due to f2. The true part is no larger.
  [[nodiscard]] Work change2() const { return chosen_->error - along(chosen_->g); }
  [[nodiscard]] Work along(const Vector<Real>& g) const { return product(g, step()); }

  /// Writes g1_j - g2 for a cut of f2.
  void difference(Index j, const Branch& branch, Vector<Real>& to) {
    set_target(branch);
    for (Index i = 0; i < to.size(); ++i) to[i] = static_cast<Real>(cuts1_.entry(j, i));
  }

  [[nodiscard]] Work largest_g2() const {
    Work largest = 0;
    for (const Branch& branch : branches_) largest = std::max(largest, branch.stamp < 0 ? 0 : branch.norm);
    return largest;
  }

  /// Forgets every cut but those at x.
  void restart(const Point<Real>& x) {
    cuts1_.clear();
    for (Branch& branch : branches_) branch.stamp = -1;
    target_ = centre_ = chosen_ = nullptr;
    add_centre(x);
  }

  /// Finds the global minimiser of the model plus |d|^2 / (2t). The subproblem chosen last goes first and lets at most
  /// `entries` cuts enter its QP. Another takes its place only if its minimum is lower by more than the share `slack`.
  void solve(const Point<Real>& x, Work t, Index entries, Work slack) {
    improve(*chosen_, x, t, entries);
    bool weights_saved = false;
    const Branch* first = chosen_;
    for (Branch& rival : branches_) {
      if (&rival == first || rival.stamp < 0) continue;
      const Work to_beat = (1 + slack) * lower_bound(*chosen_, t);
      if (lower_bound(rival, t) >= to_beat || borrowed_bound(rival, t) >= to_beat) continue;
      if (!std::exchange(weights_saved, true)) weights_ = cuts1_.weights();
      if (!beats(rival, x, t, to_beat)) continue;
      chosen_ = &rival;
      weights_saved = false;
    }
    if (weights_saved) cuts1_.retreat(weights_, 0);  // so that the cuts in use are not evicted
  }

  /// Moves y to x + step.
  void take(const Point<Real>& x, Point<Real>& y) { chosen_->direction.take(x.x(), y); }

  /// Adds the cut of f2 at another point.
  void add2(const Point<Real>& y, Work error) {
    if (Branch* place = place_for(y.g2()); place != centre_ && place != chosen_) write(*place, y, error);
  }

  /// Moves the centre from x to y = x + step.
  void recentre(const Point<Real>& x, const Point<Real>& y) {
    shifted_ = y.x().template cast<Work>() - x.x().template cast<Work>();
    const Work change1 = Work{y.f1()} - x.f1();
    const Work change2 = Work{y.f2()} - x.f2();
    cuts1_.recentre(shifted_, change1);
    for (Branch& branch : branches_) {
      if (branch.stamp < 0) continue;
      const Work rise = product(branch.g, shifted_);
      branch.error = std::max(branch.error + change2 - rise, Work(0));
      if (solved(branch)) branch.aggregate_error += change1 - rise - inner(branch.direction.aggregate(), shifted_);
    }
    centre_->stamp = ++clock_;
    add_centre(y);
  }

  /// Deletes the cuts whose error is above the limit.
  void keep_within(Work limit) {
    for (Index j = cuts1_.size() - 1; j >= 0; --j) {
      if (cuts1_.error(j) > limit && cuts1_.size() > 1) cuts1_.erase(j);
    }
    cuts1_.restore_weights();
    for (Branch& branch : branches_) {
      if (branch.error > limit) branch.stamp = -1;
      branch.aggregate_error = infinity<Work>;
    }
    chosen_ = centre_;
  }

 private:
  [[nodiscard]] static Work product(const Vector<Real>& g, const Vector<Work>& d) {
    if constexpr (std::same_as<Real, Work>) {
      return inner(g, d);
    } else {
      return g.template cast<Work>().dot(d);
    }
  }

  [[nodiscard]] static bool solved(const Branch& branch) { return branch.aggregate_error < infinity<Work>; }

  /// On the subproblem's minimum, from its own aggregate. It is the minimum just after an exact solve.
  [[nodiscard]] static Work lower_bound(const Branch& branch, Work t) {
    if (!solved(branch)) return -infinity<Work>;
    const Vector<Work>& p = branch.direction.aggregate();
    return branch.error - branch.aggregate_error - t / 2 * inner(p, p);
  }

  /// The same from the aggregate of the chosen subproblem.
  [[nodiscard]] Work borrowed_bound(const Branch& branch, Work t) {
    shifted_ = chosen_->direction.aggregate() + (chosen_->g - branch.g).template cast<Work>();
    return branch.error - chosen_->aggregate_error - t / 2 * inner(shifted_, shifted_);
  }

  void set_target(const Branch& branch) {
    if (std::exchange(target_, &branch) != &branch) cuts1_.set_target(branch.g);
  }

  bool improve(Branch& branch, const Point<Real>& x, Work t, Index entries) {
    set_target(branch);
    const bool exact = branch.direction.solve(cuts1_, x.x(), t, entries);
    branch.aggregate_error = branch.direction.error();
    return exact;
  }

  /// Solves the subproblem only until its bound rules it out.
  bool beats(Branch& rival, const Point<Real>& x, Work t, Work to_beat) {
    for (Index entries = 1;; entries *= 2) {
      const bool exact = improve(rival, x, t, entries);
      if (!(lower_bound(rival, t) < to_beat)) return false;
      if (exact || entries > 4 * cuts1_.size() || f_.stopped()) return true;
    }
  }

  /// The branch with this subgradient, else a free one, else the oldest, sparing the centre's and the chosen one.
  [[nodiscard]] Branch* place_for(const Vector<Real>& g) {
    const auto rank = [&](const Branch& branch) {
      return std::pair{&branch == centre_ || &branch == chosen_, branch.stamp};
    };
    for (Branch& branch : branches_) {
      if (branch.stamp >= 0 && branch.g == g) return &branch;
    }
    return &*std::ranges::min_element(branches_, {}, rank);
  }

  void write(Branch& branch, const Point<Real>& y, Work error) {
    if (branch.stamp < 0 || branch.g != y.g2()) {
      branch.g = y.g2();
      branch.norm = y.g_norm(Part::f2);
      branch.aggregate_error = infinity<Work>;
      if (target_ == &branch) target_ = nullptr;
    }
    branch.error = error;
    branch.stamp = ++clock_;
  }

  void add_centre(const Point<Real>& x) {
    centre_ = place_for(x.g2());
    chosen_ = centre_;
    write(*centre_, x, 0);
    cuts1_.add(x.g1(), 0);
  }

  Evaluator<Real>& f_;
  Bundle<Real> cuts1_;
  std::vector<Branch> branches_;
  Vector<Work> weights_;
  Vector<Work> shifted_;
  Branch* centre_ = nullptr;
  Branch* chosen_ = nullptr;
  const Branch* target_ = nullptr;  ///< Whose subgradient is the target of the QP.
  std::int64_t clock_ = 0;
};

}  // namespace nsdc::detail
