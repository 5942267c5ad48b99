// The global search of the robust regression example: many starts, a short local minimisation from each on a sample of
// the rows, and a full one from the best few (the plan of FAST-LTS, by Rousseeuw and Van Driessen).
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "least_squares.hpp"
#include "monitor.hpp"
#include "random.hpp"

namespace support {

/// The rows with the `count` smallest sizes, in no particular order. Returns the sum of those sizes.
inline double select_smallest(const Eigen::ArrayXd& sizes, Index count, std::vector<Index>& rows) {
  rows.resize(static_cast<std::size_t>(sizes.size()));
  std::iota(rows.begin(), rows.end(), Index{0});
  // A size that overflowed to NaN must not break the ordering.
  const auto smaller = [&](Index a, Index b) { return !(sizes[a] >= sizes[b]) && !std::isnan(sizes[a]); };
  std::nth_element(rows.begin(), rows.begin() + count, rows.end(), smaller);
  rows.resize(static_cast<std::size_t>(count));
  return sizes(rows).sum();
}

/// Fit y by a b on the `keep` rows that suit b best.
struct TrimmedProblem {
  Eigen::MatrixXd a;
  Eigen::VectorXd y;
  Index keep = 0;

  /// The number of rows to keep that withstands the most outliers.
  Index half() const { return std::min(a.rows(), (a.rows() + a.cols() + 1) / 2); }

  Eigen::ArrayXd squares(const Eigen::VectorXd& b) const { return (a * b - y).array().square(); }

  Basis basis_on(const std::vector<Index>& rows) const {
    Basis basis(static_cast<Index>(rows.size()), a.cols());
    for (Index c = 0; c < a.cols(); ++c) basis.add(c, a.col(c)(rows));
    return basis;
  }

  /// Least squares on these rows.
  Eigen::VectorXd fit(const std::vector<Index>& rows) const {
    const Basis basis = basis_on(rows);
    Eigen::VectorXd b = Eigen::VectorXd::Zero(a.cols()), response = y(rows);
    b(basis.members()) = basis.coefficients(basis.project_out(response));
    return b;
  }

  /// Columns that span the changes of b and are orthonormal as changes of the fit to the rows that b keeps.
  Eigen::MatrixXd natural_axes(const Eigen::VectorXd& b) const {
    std::vector<Index> kept;
    select_smallest(squares(b), keep, kept);
    const Basis basis = basis_on(kept);
    Eigen::MatrixXd axes = Eigen::MatrixXd::Zero(a.cols(), basis.size());
    axes(basis.members(), Eigen::seqN(0, basis.size())) = basis.inverse_r();
    return axes;
  }
};

/// Moves b downhill for at most that many iterations.
using DescendTrimmed = Eigen::VectorXd (*)(const TrimmedProblem&, const Eigen::VectorXd& b, int iterations, Monitor&);

class TrimmedSearch {
 public:
  /// The response is the last column of `data`.
  TrimmedSearch(const Eigen::MatrixXd& data, DescendTrimmed descend, Monitor& monitor, std::uint64_t seed)
      : descend_(descend), monitor_(monitor), random_(seed) {
    const Index predictors = data.cols() - 1;
    all_.a.setOnes(data.rows(), predictors + 1);
    for (Index c = 0; c < predictors; ++c) standardise(all_.a.col(c + 1) = data.col(c));
    monitor.set_unit(std::pow(standardise(all_.y = data.col(predictors)), 2));
  }

  /// The rows, in ascending order, of the best fit to `keep` of them.
  std::vector<Index> best_rows(Index keep, double effort) { return sorted(search(keep, effort).rows); }

  /// The same, for as many rows as agree with the fit to the better half.
  std::vector<Index> agreeing_rows(double effort) {
    // Normal noise passes the cut-off in 3 rows of 1000; the rest of it keeps this share of its variance.
    constexpr double cut_off = 3, variance_within_cut_off = 0.9733;
    constexpr double variance_within_half = 0.1426;  // the same for the better half
    constexpr double rounding = 1e-11;               // of the terms of a residual, and of the digits saved in a file
    constexpr int most_rounds = 30;
    const Index unknowns = all_.a.cols(), half = all_.half();
    Candidate best = search(half, effort);
    for (int round = 0; round < most_rounds && half > unknowns; ++round) {
      const auto freedom = static_cast<double>(all_.keep - unknowns);
      const double variance = best.value / freedom / (round == 0 ? variance_within_half : variance_within_cut_off);
      // Few rows know the variance and the fit less well: widen the cut-off as Student's t and the mean leverage do.
      const double limit = cut_off * (1 + (cut_off * cut_off + 1) / (4 * freedom)) *
                           std::sqrt(variance * (1 + static_cast<double>(unknowns) / freedom));
      const Eigen::VectorXd terms = all_.a.cwiseAbs().lazyProduct(best.b.cwiseAbs());
      const Index agreeing = (all_.squares(best.b).sqrt() <= limit + rounding * (1 + terms.array())).count();
      if (std::max(agreeing, half) == all_.keep) break;
      all_.keep = std::max(agreeing, half);
      best = settle(all_, best.b);
    }
    return sorted(best.rows);
  }

 private:
  struct Candidate {
    Eigen::VectorXd b;
    std::vector<Index> rows{};
    double value = 0;
  };

  static std::vector<Index> sorted(std::vector<Index> rows) {
    std::sort(rows.begin(), rows.end());
    return rows;
  }

  static double median(Eigen::VectorXd v) {
    std::nth_element(v.begin(), v.begin() + v.size() / 2, v.end());
    return v[v.size() / 2];
  }

  /// Centres on the median and scales by the median distance from it, which outliers cannot move. Returns the scale.
  static double standardise(Eigen::Ref<Eigen::VectorXd> v) {
    v.array() -= median(v);
    double scale = median(v.cwiseAbs());
    if (scale == 0) scale = v.cwiseAbs().mean();  // a column of mostly one value
    if (scale == 0) scale = 1;
    v /= scale;
    return scale;
  }

  static Candidate rate(const TrimmedProblem& problem, Eigen::VectorXd b) {
    Candidate candidate{std::move(b)};
    candidate.value = select_smallest(problem.squares(candidate.b), problem.keep, candidate.rows);
    if (std::isnan(candidate.value)) candidate.value = HUGE_VAL;
    return candidate;
  }

  /// Minimises, and refits exactly on the rows kept, until that gains nothing.
  Candidate settle(const TrimmedProblem& problem, const Eigen::VectorXd& start) {
    constexpr int iterations = 50, most_rounds = 20;
    Candidate best = rate(problem, start);
    for (int round = 0; round < most_rounds; ++round) {
      Candidate next = rate(problem, problem.fit(rate(problem, descend_(problem, best.b, iterations, monitor_)).rows));
      const bool gained = next.value < best.value * (1 - 1e-10);
      if (next.value <= best.value) best = std::move(next);
      if (!gained || monitor_.should_stop()) break;
    }
    return best;
  }

  std::vector<Index> draw_rows(Index total, Index count) {
    std::vector<Index> rows(static_cast<std::size_t>(total));
    std::iota(rows.begin(), rows.end(), Index{0});
    for (Index i = 0; i < count; ++i) std::iter_swap(rows.begin() + i, rows.begin() + i + random_.below(total - i));
    rows.resize(static_cast<std::size_t>(count));
    return rows;
  }

  /// With many predictors, a random draw of rows is almost never free of outliers. The rows of one compact half of the
  /// data often are: those nearest to the medians or to a random row, measured with or without the response.
  std::vector<Index> compact_rows(const TrimmedProblem& problem, bool from_medians, double response_weight) {
    constexpr int recentrings = 3;

    std::vector<Index> nearest;
    if (!from_medians) nearest.push_back(random_.below(problem.a.rows()));
    for (int round = 0; round < recentrings; ++round) {
      const auto distance = [&](const Eigen::Ref<const Eigen::VectorXd>& v) -> Eigen::ArrayXd {
        return (v.array() - (nearest.empty() ? 0 : v(nearest).mean())).square();
      };
      Eigen::ArrayXd distances = response_weight * distance(problem.y);
      for (Index c = 1; c < problem.a.cols(); ++c) distances += distance(problem.a.col(c));
      select_smallest(distances, problem.half(), nearest);
    }
    return nearest;
  }

  /// The half of the rows nearest to the median along one direction. It leaves out a group of outliers that stands
  /// apart in that direction alone, which the distances in all columns together would hide.
  static std::vector<Index> central_rows(const TrimmedProblem& problem, const Eigen::VectorXd& positions) {
    std::vector<Index> rows;
    select_smallest((positions.array() - median(positions)).abs(), problem.half(), rows);
    return rows;
  }

  /// The rows' positions along roughly one of the first principal axes, by power iterations from a random row.
  Eigen::VectorXd wide_direction(const TrimmedProblem& problem) {
    constexpr Index most_axes = 4, turns = 4;
    const Index rows = problem.a.rows(), axes = 1 + random_.below(most_axes);
    Basis earlier(rows, 1 + axes);
    Eigen::VectorXd positions = Eigen::VectorXd::Ones(rows);
    for (Index axis = 0; axis < axes; ++axis) {
      earlier.add(axis, positions);
      positions = Eigen::VectorXd::Unit(rows, random_.below(rows));
      for (Index turn = 0; turn < turns; ++turn) {
        const Eigen::VectorXd direction = (problem.a.transpose() * positions).normalized();
        positions = (problem.a * direction).normalized();
        earlier.project_out(positions);
      }
    }
    return positions;
  }

  /// The kinds of start take turns; after the first few, two in three are random draws.
  std::vector<Index> starting_rows(const TrimmedProblem& problem, Index start) {
    const Index rows = problem.a.rows(), unknowns = problem.a.cols();
    const std::array<double, 3> response_weights{1, 0, 10 * static_cast<double>(unknowns)};
    if (start < 3) return compact_rows(problem, true, response_weights[static_cast<std::size_t>(start)]);
    if (start == 3) return draw_rows(rows, rows);
    if (const Index column = start - 3; column < unknowns) return central_rows(problem, problem.a.col(column));
    if (start % 6 == 0)
      return compact_rows(problem, false, response_weights[static_cast<std::size_t>(random_.below(3))]);
    if (start % 6 == 1) return central_rows(problem, wide_direction(problem));
    return draw_rows(rows, unknowns);
  }

  Candidate search(Index keep, double effort) {
    constexpr Index least_sample = 1000, rows_per_unknown = 15;
    constexpr double least_starts = 50, most_starts = 1000, arithmetic = 1e9;
    constexpr int first_iterations = 4;
    constexpr std::size_t finalists = 20, finalists_on_all_rows = 3;
    all_.keep = keep;
    const Index rows = all_.a.rows(), unknowns = all_.a.cols();
    const Index sampled = std::min(rows, std::max(least_sample, rows_per_unknown * unknowns));
    const std::vector<Index> chosen = draw_rows(rows, sampled);
    const TrimmedProblem sample{all_.a(chosen, Eigen::seqN(0, unknowns)), all_.y(chosen),
                                std::max(unknowns, keep * sampled / rows)};

    std::vector<Candidate> leaders;
    const auto keep_best = [&](std::size_t count) {
      std::stable_sort(leaders.begin(), leaders.end(), [](const auto& x, const auto& y) { return x.value < y.value; });
      const auto same = [](const auto& x, const auto& y) { return y.value - x.value <= 1e-10 * x.value; };
      leaders.erase(std::unique(leaders.begin(), leaders.end(), same), leaders.end());
      leaders.resize(std::min(monitor_.should_stop() ? 1 : count, leaders.size()));
    };
    const double affordable = arithmetic / static_cast<double>(sampled * unknowns * unknowns);
    const double starts = effort * (static_cast<double>(unknowns) + std::clamp(affordable, least_starts, most_starts));
    for (int start = 0; start == 0 || (start < starts && keep < rows && !monitor_.should_stop()); ++start) {
      leaders.push_back(
          rate(sample, descend_(sample, sample.fit(starting_rows(sample, start)), first_iterations, monitor_)));
      keep_best(finalists);
      monitor_.progress("trying starts on a sample", start / starts, leaders.front().value);
    }
    for (Candidate& leader : leaders) leader = settle(sample, leader.b);
    keep_best(finalists_on_all_rows);
    for (Candidate& leader : leaders) {
      leader = settle(all_, leader.b);
      monitor_.progress("refining on all rows", leader.value);
    }
    keep_best(1);
    return leaders.front();
  }

  TrimmedProblem all_;
  DescendTrimmed descend_;
  Monitor& monitor_;
  Random random_;
};

}  // namespace support
