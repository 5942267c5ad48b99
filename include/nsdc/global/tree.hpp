#pragma once
// Spatial branch and bound: the best bound first, with dives.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "nsdc/global/branching.hpp"
#include "nsdc/global/point_search.hpp"
#include "nsdc/global/relaxation.hpp"
#include "nsdc/global/run.hpp"

namespace nsdc::detail::global {

/// The shares of the work that go to other things than bounding nodes.
struct WorkShares {
  double offers = 0.05;       ///< Evaluating the model at the relaxation's points.
  double first_point = 0.4;   ///< Searching for points while there is none,
  double early_points = 0.2;  ///< then while the tree is small,
  double points = 0.05;       ///< and later, when the incumbent is seldom beaten.
  int early_nodes = 100;
  Interval tightening{0.03, 0.25};  ///< Minimising and maximising the arguments below the root.
  double per_tightened = 2;         ///< That share, for each share of their ranges that it has been removing,
  double adaptation = 0.1;          ///< and how fast it follows.
  double kept_to_repeat = 0.8;      ///< A pass that leaves less of the ranges is repeated,
  int root_passes = 10;             ///< up to so many times.
  int node_passes = 2;
};

class Tree {
 public:
  /// The problem's box is narrowed to what its constraints imply.
  Tree(Problem& problem, Run& run)
      : problem_(problem),
        run_(run),
        propagator_(problem, run.work),
        node_(problem, propagator_, run),
        brancher_(problem, run.work),
        points_(problem, propagator_, run) {}

  /// Of the node at hand.
  [[nodiscard]] const Box& box() const { return node_.box; }

  /// Raises the run's bound as far as it can. If a gap is left and the run is not stopped, it returns the reason.
  std::string search() {
    propagator_.wake_all();
    if (!propagator_.run(problem_.box, inf)) return run_.refute();
    root_ = node_.box = problem_.box;
    // A call of the local method costs far more than a small search, and far less than the root of a large one.
    constexpr Work patience = 1'000'000'000;
    constexpr int many_columns = 1000;
    if (problem_.columns() > many_columns) run_.seek_local_point();
    bool at_hand = true;
    while ((at_hand || take_next()) && !is_futile()) {
      run_.raise_bound(least_bound(true));
      if (run_.is_closed() || !run_.next_node()) return obstacle_;
      const std::optional<Division> division = process();
      ++nodes_;
      if (run_.work > patience && !run_.has_incumbent() && problem_.variables > 0) run_.seek_local_point();
      if (run_.stopped()) break;
      at_hand = division && descend(*division);
    }
    run_.raise_bound(least_bound(is_futile() || run_.stopped()));
    return obstacle_;
  }

 private:
  static constexpr WorkShares shares{};

  struct Open {
    Box box;
    Simplex::Snapshot basis;
    Branch branch;
    double bound = 0;
    int depth = 0;

    [[nodiscard]] double bytes() const {
      return static_cast<double>(sizeof(Open) + basis.bytes()) + box.size() * double{sizeof(Interval)};
    }
  };

  /// A place in `open_`, in the order of a heap.
  struct Ticket {
    double bound;
    int depth;
    int place;

    bool operator<(const Ticket& other) const {
      return bound != other.bound ? bound > other.bound : depth > other.depth;
    }
  };

  /// Over the open nodes, those given up, and all that the cutoff has removed.
  [[nodiscard]] double least_bound(bool with_current) const {
    double least = std::min({with_current ? node_.bound : inf, abandoned_bound_, node_.cutoff()});
    if (!heap_.empty()) least = std::min(least, heap_[0].bound);
    for (const Ticket& ticket : stack_) least = std::min(least, ticket.bound);
    return node_.rounded(least);
  }

  /// Once a box with no bound at all is given up there can be no proof, and the search only looks for points a while.
  [[nodiscard]] bool is_futile() const {
    constexpr int most_abandoned = 1000;
    return abandoned_ > most_abandoned || (abandoned_bound_ == -inf && nodes_ > futile_from_);
  }

  void put_aside(const Branch& branch) {
    constexpr Work per_node = 700;  // its allocations, and its way through a heap that outgrows the cache
    if (spare_.empty()) {
      spare_.push_back(open_.size());
      open_.emplace_back();
    }
    const Ticket ticket{node_.bound, depth_, spare_.back()};
    spare_.pop_back();
    open_[ticket.place] = {node_.box, node_.lp.snapshot(), branch, node_.bound, depth_};
    bytes_ += open_[ticket.place].bytes();
    run_.work += per_node + static_cast<Work>(open_[ticket.place].bytes() / 4);
    // Half of the memory is the relaxation's. A stack grows only with the depth.
    if (!stack_.empty() || !run_.has_room(2 * bytes_)) return stack_.push_back(ticket);
    heap_.push_back(ticket);
    std::push_heap(heap_.begin(), heap_.end());
  }

  bool take_next() {
    while (!heap_.empty() || !stack_.empty()) {
      Array<Ticket>& from = stack_.empty() ? heap_ : stack_;
      if (stack_.empty()) std::pop_heap(heap_.begin(), heap_.end());
      Open next = std::move(open_[from.back().place]);
      spare_.push_back(from.back().place);
      from.pop_back();
      bytes_ -= next.bytes();
      if (next.bound >= node_.cutoff()) continue;
      node_.box = std::move(next.box);
      node_.bound = next.bound;
      depth_ = next.depth;
      if (!enter(next.branch)) continue;
      node_.lp.restore(next.basis);
      return true;
    }
    return false;
  }

  bool enter(const Branch& branch) {
    branch_ = branch;
    return propagator_.narrow(node_.box, branch.column, branch.range);
  }

  /// Goes on with the first half, whose basis is at hand, unless the bound is far from the best one.
  bool descend(const Division& division) {
    constexpr double dive_share = 0.25;  // of the gap
    ++depth_;
    put_aside(division[1]);
    const double least = least_bound(true);
    const bool lags = least > -inf && node_.bound > least + dive_share * (node_.cutoff() - least);
    if (!stack_.empty() || !lags) return enter(division[0]);
    put_aside(division[0]);
    return false;
  }

  /// A box that is one point is settled by evaluating it, even where the relaxation fails, as at a pole.
  bool is_settled_point() {
    if (problem_.variables == 0 || !std::all_of(node_.box.begin(), node_.box.begin() + problem_.variables, is_fixed))
      return false;
    Numbers x(problem_.variables);
    for (int j = 0; j < x.size(); ++j) x[j] = node_.box[j].lower;
    run_.offer(x.data());
    return true;
  }

  [[nodiscard]] std::optional<Division> choose() {
    return brancher_.choose(node_.box, root_, node_.z, node_.lp, node_.cutoff() - node_.bound);
  }

  /// Nothing if the node is done with.
  std::optional<Division> process() {
    const double before = node_.bound;
    const bool alive = node_.propagate() && !is_settled_point() && node_.solve(false);
    if (branch_.column >= 0) brancher_.learn(branch_, std::min(alive ? node_.bound : inf, node_.cutoff()) - before);
    if (alive && depth_ == 0) run_.raise_bound(least_bound(true));
    if (alive && node_.bound > -inf && node_.outcome == Simplex::Outcome::solved && problem_.variables > 0)
      run_.anchor(node_.z.data());
    if (!alive || !improve()) return std::nullopt;
    if (depth_ == 0) root_ = node_.box;

    if (std::optional<Division> division = choose()) return division;
    // Only convex sides are violated, or none.
    if (!node_.solve(true)) return std::nullopt;
    if (std::optional<Division> division = choose()) return division;
    points_.offer(node_.z);
    if (node_.bound < node_.cutoff()) points_.search(node_.z);
    if (node_.bound >= node_.cutoff() || is_settled_point()) return std::nullopt;
    std::optional<Division> division = brancher_.widest(node_.box, root_, node_.z);
    if (!division) abandon();
    return division;
  }

  /// Looks for points and tightens the box, as far as each has its share of the work. False if the node is done with.
  bool improve() {
    const int most_passes = depth_ == 0 ? shares.root_passes : shares.node_passes;
    for (int pass = 0;; ++pass) {
      const double cutoff = node_.cutoff();
      find_points();
      if (node_.bound >= node_.cutoff() || !node_.propagate()) return false;
      if (pass == most_passes || (depth_ > 0 && !is_due(tightening_work_, tightening_share_))) return true;
      if ((node_.cutoff() < cutoff || depth_ == 0) && !node_.solve(false)) return false;
      const Work start = run_.work;
      double kept = 0;
      const bool alive = node_.tighten(kept) && (kept == 1 || node_.solve(false));
      tightening_work_ += run_.work - start;
      const double earned = nearest(shares.tightening, shares.per_tightened * (alive ? 1 - kept : 1));
      if (depth_ > 0) tightening_share_ += shares.adaptation * (earned - tightening_share_);
      if (!alive || kept > shares.kept_to_repeat) return alive;
    }
  }

  [[nodiscard]] bool is_due(Work spent, double share) const {
    return static_cast<double>(spent) <= share * static_cast<double>(run_.work);
  }

  void find_points() {
    const auto is_whole_there = [&](int j) {
      return problem_.integer[j] == Integer::no || std::abs(node_.z[j] - std::round(node_.z[j])) < integrality;
    };
    const Work start = run_.work;
    bool whole = true;
    for (int j = 0; j < problem_.variables; ++j) whole = whole && is_whole_there(j);
    const bool taken = whole && is_due(offer_work_, shares.offers) && points_.offer(node_.z);
    offer_work_ += run_.work - start;
    if (node_.bound >= node_.cutoff()) return;
    const double share = !run_.has_incumbent()         ? shares.first_point
                         : nodes_ < shares.early_nodes ? shares.early_points
                                                       : shares.points;
    if (taken || is_due(point_work_, share)) {
      // Where the bound is slow to rise the relaxation's points are alike, so some searches start elsewhere.
      if (!taken && depth_ > 0 && ++searches_ % 2 == 0) {
        points_.search_anywhere(root_, node_.z);
      } else {
        points_.search(node_.z);
      }
      point_work_ += run_.work - start;
    }
  }

  void abandon() {
    constexpr int further_nodes = 2000;
    ++abandoned_;
    if (node_.bound >= abandoned_bound_) return;
    abandoned_bound_ = node_.bound;
    futile_from_ = nodes_ + further_nodes;
    obstacle_ =
        "rounding errors keep the bound from reaching the value; a wider gap, or better scaled variables, may help";
    int chosen = -1;
    for (int j = 0; j < problem_.variables; ++j) {
      if (!is_bounded(node_.box[j]) && (chosen < 0 || std::abs(node_.z[j]) > std::abs(node_.z[chosen]))) chosen = j;
    }
    const auto is_wide = [](const Term& term) {
      return needs_corners(term) && term.arguments.size() > most_corner_arguments;
    };
    if (const auto wide = std::ranges::find_if(problem_.terms, is_wide); wide != problem_.terms.end()) {
      obstacle_ = "a proof needs an upper bound on " + std::string(wide->atom->name()) +
                  ", and none is known for more than " + std::to_string(most_corner_arguments) + " arguments";
    } else if (chosen >= 0) {
      obstacle_ = "a proof needs " + std::string(node_.box[chosen].upper == inf ? "an upper" : "a lower") +
                  " bound on " + run_.model.layout.name_of_entry(chosen);
    }
  }

  Problem& problem_;
  Run& run_;
  Propagator propagator_;
  Relaxation node_;  ///< The node at hand, which is `depth_` deep and came from `branch_`.
  Brancher brancher_;
  PointSearch points_;
  Box root_;
  Branch branch_;
  int depth_ = 0;
  Work nodes_ = 0;

  Array<Open> open_;
  Array<int> spare_;  ///< Places in `open_`.
  Array<Ticket> heap_;
  Array<Ticket> stack_;  ///< The nodes opened while memory is short.
  double bytes_ = 0;

  Work searches_ = 0;
  Work point_work_ = 0;
  Work offer_work_ = 0;
  Work tightening_work_ = 0;
  double tightening_share_ = shares.tightening.upper;

  int abandoned_ = 0;  ///< Boxes that could be neither closed nor divided.
  double abandoned_bound_ = inf;
  Work futile_from_ = 0;
  std::string obstacle_;
};

}  // namespace nsdc::detail::global
