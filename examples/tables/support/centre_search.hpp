// The global search of the clustering example: centres are added one at a time, then relocated one at a time, and a
// local minimisation, which the example supplies, follows every such move.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

#include "monitor.hpp"
#include "point_tree.hpp"
#include "random.hpp"

namespace support {

/// Sees the value after each iteration of a local minimisation, and returns true to end it.
using Enough = std::function<bool(double value)>;
/// Moves the centres (one in each column) downhill and returns their sum of squares.
using Descend = double (*)(PointTree& points, Eigen::MatrixXd& centres, const Enough& enough);

class CentreSearch {
 public:
  CentreSearch(PointTree& points, Descend descend, Monitor& monitor, std::uint64_t seed)
      : points_(points), descend_(descend), monitor_(monitor), random_(seed) {}

  /// At most k centres: fewer only if every point lies on one.
  Eigen::MatrixXd run(Index k, double effort) {
    current_.centres = points_.mean();
    survey_current();
    while (current_.centres.cols() < k && current_.value > 0) add_centre(k);
    if (k > 1 && current_.value > 0) relocate_centres(effort);
    return current_.centres;
  }

 private:
  struct Solution {
    Eigen::MatrixXd centres;
    double value = 0;
  };

  static constexpr double infinity = std::numeric_limits<double>::infinity();
  /// Relative gains of one iteration that end a local minimisation: on the way to k centres, in a trial, at the end.
  static constexpr double rough = 1e-3, fine = 1e-6, exact = 1e-13;

  /// Minimises until an iteration gains less than `tolerance`, or gains so little that `goal` is out of reach.
  void minimise(Solution& solution, double tolerance, double goal = infinity) {
    constexpr double patience = 10;  // iterations at the present rate
    // The solver's own work in an iteration, which is all there is on tiny data.
    const double solver_work = PointTree::scalar_cost * (500 + 10 * static_cast<double>(solution.centres.size()));
    double last = infinity, before_last = infinity;
    solution.value = descend_(points_, solution.centres, [&](double value) {
      points_.charge(solver_work);
      const double rate = (std::exchange(before_last, std::exchange(last, value)) - value) / 2;

      return rate <= tolerance * value || value - patience * rate > goal || monitor_.should_stop();
    });
  }

  /// Finds what the next moves are drawn from: each point's share of the sum, and the cost of losing each centre.
  void survey_current() {
    points_.find_neighbours(current_.centres, neighbours_);
    cumulative_.resize(static_cast<std::size_t>(points_.size()));
    removal_cost_.setZero(current_.centres.cols());
    current_.value = 0;
    for (Index i = 0; i < points_.size(); ++i) {
      cumulative_[static_cast<std::size_t>(i)] = current_.value += points_.weight(i) * neighbours_.first[i];
      removal_cost_[neighbours_.nearest[i]] += points_.weight(i) * (neighbours_.second[i] - neighbours_.first[i]);
    }
  }

  /// A point, drawn in proportion to its squared distance, or a place on the way to it from its centre. In many
  /// dimensions a centre on a point wins that point alone, whereas one near the old centre splits the cluster.
  Eigen::VectorXd draw_place() {
    const double share = random_.uniform() * cumulative_.back();
    const Index i = std::upper_bound(cumulative_.begin(), cumulative_.end() - 1, share) - cumulative_.begin();
    constexpr double on_the_point = 0.3;
    if (random_.uniform() < on_the_point) return points_.points().col(i);
    const double way = std::pow(static_cast<double>(points_.dimension()), -random_.uniform());
    return way * points_.points().col(i) + (1 - way) * current_.centres.col(neighbours_.nearest[i]);
  }

  /// Of some places drawn, the one where a centre saves most.
  Eigen::VectorXd promising_place(Index draws) {
    if (draws == 1) return draw_place();
    Eigen::VectorXd best;
    double most = -1;
    for (Index draw = 0; draw < draws; ++draw) {
      const Eigen::VectorXd place = draw_place();
      const double saving = points_.saving(place, neighbours_.first);
      if (saving > most) best = place;
      most = std::max(most, saving);
    }
    return best;
  }

  /// Of some centres drawn at random, the one that is missed least.
  Index spare_centre(Index draws) {
    Index best = random_.below(removal_cost_.size());
    for (Index draw = 1; draw < draws; ++draw)
      if (const Index j = random_.below(removal_cost_.size()); removal_cost_[j] < removal_cost_[best]) best = j;
    return best;
  }

  void add_centre(Index k) {
    constexpr Index draws = 12;
    Eigen::MatrixXd& centres = current_.centres;
    const Index have = centres.cols();
    // After Ctrl-C, all the centres that are still missing are placed at once.
    const bool hurry = monitor_.should_stop();
    centres.conservativeResize(Eigen::NoChange, hurry ? k : have + 1);
    for (Index j = have; j < centres.cols(); ++j) centres.col(j) = promising_place(hurry ? 1 : draws);
    if (!hurry) minimise(current_, rough);
    survey_current();
    monitor_.progress("adding centres", static_cast<double>(have + 1) / static_cast<double>(k), current_.value);
  }

  /// Hartigan's transfers: a point changes cluster if that pays once both means have followed it. This leaves minima
  /// that no small move of the centres can leave. The centres end at their clusters' means.
  void transfer_points(Solution& solution) {
    Eigen::MatrixXd& centres = solution.centres;
    const Eigen::MatrixXd& points = points_.points();
    points_.find_neighbours(centres, scratch_);
    Eigen::VectorXd& mass = assignment_.mass;
    mass.setZero(centres.cols());
    assignment_.pull.setZero(centres.rows(), centres.cols());
    for (Index i = 0; i < points_.size(); ++i) {
      const Index j = scratch_.nearest[i];
      mass[j] += points_.weight(i);
      assignment_.pull.col(j) += points_.weight(i) * (points.col(i) - centres.col(j));
    }
    for (Index j = 0; j < centres.cols(); ++j)
      if (mass[j] > 0) centres.col(j) += assignment_.pull.col(j) / mass[j];

    constexpr double slack = 3;  // looks also at points that would leave once two more had
    borderline_.clear();
    for (Index i = 0; i < points_.size(); ++i) {
      const double w = slack * points_.weight(i), from = mass[scratch_.nearest[i]], to = mass[scratch_.runner_up[i]];
      if (scratch_.second[i] * to * (from - w) <= scratch_.first[i] * from * (to + w)) borderline_.push_back(i);
    }
    constexpr int most_sweeps = 10;
    bool moved = true;
    for (int sweep = 0; moved && sweep < most_sweeps; ++sweep) {
      moved = false;
      for (const Index i : borderline_) {
        const Index from = scratch_.nearest[i], to = scratch_.runner_up[i];
        const double w = points_.weight(i);
        if (mass[from] <= w) continue;
        const double saved = (points.col(i) - centres.col(from)).squaredNorm() * mass[from] / (mass[from] - w);
        const double added = (points.col(i) - centres.col(to)).squaredNorm() * mass[to] / (mass[to] + w);
        if (added >= saved * (1 - exact)) continue;
        mass[from] -= w;
        mass[to] += w;
        centres.col(from) -= w / mass[from] * (points.col(i) - centres.col(from));
        centres.col(to) += w / mass[to] * (points.col(i) - centres.col(to));
        std::swap(scratch_.nearest[i], scratch_.runner_up[i]);
        moved = true;
      }
      points_.charge(static_cast<double>(borderline_.size()) * 2 * PointTree::scalar_cost * points_.distance_work());
    }
    points_.charge(static_cast<double>(points_.size()) * 2 * PointTree::scalar_cost * points_.distance_work());
    points_.assign(centres, assignment_);
    solution.value = assignment_.sum_of_squares;
  }

  /// Transfers and minimisations in turn, until a round gains less than `tolerance`. Returns the whole gain.
  double polish(Solution& solution, double tolerance, double goal = infinity) {
    constexpr int most_rounds = 20;
    const double unpolished = solution.value;
    for (int round = 0; round < most_rounds && !monitor_.should_stop(); ++round) {
      const double before = solution.value;
      transfer_points(solution);
      const double gain = before - solution.value;
      if (gain <= tolerance * solution.value || solution.value - gain > goal) break;
      minimise(solution, tolerance);
    }
    return unpolished - solution.value;
  }

  /// Moves one centre, a spare one more often than not, towards a point that is far from every centre.
  Solution relocated() {
    constexpr Index most_draws = 3;  // more would make every trial the same
    Solution trial = current_;
    const Index centre = spare_centre(1 + random_.below(most_draws));
    trial.centres.col(centre) = promising_place(1 + random_.below(most_draws));
    return trial;
  }

  /// The arithmetic that relocation may spend: that of a fixed number of plain passes over the data, so the time grows
  /// no faster than the rows. Small data count as larger, the more so the more variables there are to get wrong.
  double budget() const {
    constexpr double passes = 1500, extra_per_variable = 120, least_extra = 3000, most_extra = 15'000;
    constexpr double dearest_extra = 700;  // the most work for one extra point: keeps small files to a few seconds
    const double extra =
        std::clamp(extra_per_variable * static_cast<double>(current_.centres.size()), least_extra, most_extra);
    const auto movable = static_cast<double>(current_.centres.cols() - 1);
    return passes * (static_cast<double>(points_.size()) * movable * points_.distance_work() +
                     extra * std::min(movable * points_.distance_work(), dearest_extra));
  }

  /// Simulated annealing over local minima.
  void relocate_centres(double effort) {
    constexpr double heat = 0.05;       // at first a trial may lose about this share of an average cluster's sum
    constexpr double polish_hope = 3;   // a trial is polished if it lies within this many usual gains of its goal
    constexpr double gain_memory = 10;  // trials over which that usual gain is averaged
    const auto k = static_cast<double>(current_.centres.cols());
    minimise(current_, fine);
    double usual_gain = polish(current_, fine);
    survey_current();
    Solution best = current_;

    const double start = points_.work(), allowance = effort * budget();
    while (points_.work() - start < allowance && best.value > 0 && !monitor_.should_stop()) {
      const double spent = (points_.work() - start) / allowance;
      monitor_.progress("relocating centres", spent, best.value);
      const double goal = current_.value - heat * (1 - spent) * best.value / k * std::log1p(-random_.uniform());
      const double rough_goal = goal + polish_hope * usual_gain;
      Solution trial = relocated();
      minimise(trial, fine, rough_goal);
      if (trial.value > rough_goal || std::abs(trial.value - current_.value) <= exact * trial.value) continue;
      usual_gain += (polish(trial, fine, goal) - usual_gain) / gain_memory;
      if (trial.value > goal) continue;
      current_ = std::move(trial);
      survey_current();
      if (current_.value < best.value) best = current_;
    }
    current_ = std::move(best);
    polish(current_, exact);
  }

  PointTree& points_;
  Descend descend_;
  Monitor& monitor_;
  Random random_;
  Solution current_;
  Neighbours neighbours_;  ///< of `current_`, as are the next two
  std::vector<double> cumulative_;
  Eigen::VectorXd removal_cost_;
  Neighbours scratch_;
  Assignment assignment_;
  std::vector<Index> borderline_;
};

}  // namespace support
