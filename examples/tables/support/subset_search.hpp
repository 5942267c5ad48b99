// The global search of the best-subset example. The example's DC model proposes supports; each is refitted and
// finished by swapping one predictor at a time, and the next proposal has to do without some of the present ones.
#pragma once

#include <Eigen/Core>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "least_squares.hpp"
#include "monitor.hpp"
#include "random.hpp"

namespace support {

/// A regression without intercept whose columns and response have length 1 (or 0), and at most one more row than
/// columns. On every subset its sum of squares is that of the table, up to one common factor.
struct Design {
  Eigen::MatrixXd x;
  Eigen::VectorXd y;
  double unit = 1;  ///< that factor

  /// The response is the last column.
  explicit Design(Eigen::MatrixXd data) {
    for (auto column : data.colwise()) {
      centre(column);
      const double length = column.stableNorm();
      if (length > 0) column /= length;
      unit = length * length;
    }
    if (data.rows() > data.cols()) {
      const Eigen::HouseholderQR<Eigen::Ref<Eigen::MatrixXd>> in_place(data);
      data = Eigen::MatrixXd(data.topRows(data.cols()).triangularView<Eigen::Upper>());
    }
    x = data.leftCols(data.cols() - 1);
    y = data.col(data.cols() - 1);
  }
};

/// The places of the `count` largest sizes, in no particular order.
inline void select_largest(const Eigen::ArrayXd& sizes, Index count, std::vector<Index>& order) {
  order.resize(static_cast<std::size_t>(sizes.size()));
  std::iota(order.begin(), order.end(), Index{0});
  std::nth_element(order.begin(), order.begin() + count, order.end(),
                   [&](Index a, Index b) { return sizes[a] > sizes[b]; });
  order.resize(static_cast<std::size_t>(count));
}

/// Turns `start` into coefficients of which about k are large, all where `allowed` is 1. `looseness`, in (0, 1], is the
/// share of the path of penalties to follow: less of it stays nearer to the start.
using Propose = std::function<Eigen::VectorXd(Eigen::VectorXd start, const Eigen::ArrayXd& allowed, double looseness)>;

class SubsetSearch {
 public:
  SubsetSearch(const Design& design, Index k, Propose propose, Monitor& monitor, std::uint64_t seed)
      : x_(design.x), y_(design.y), k_(k), propose_(std::move(propose)), monitor_(monitor), random_(seed) {
    monitor.set_unit(design.unit);
  }

  /// At most k columns, in ascending order.
  std::vector<Index> run(double effort) {
    // Small problems get the most rounds; large ones as many as the arithmetic allows, and never fewer than the least.
    constexpr double least_rounds = 10, most_rounds = 400, arithmetic = 1e10;
    // A worse support replaces the present one if it loses less than about this share of what one predictor explains.
    constexpr double temperature = 0.1;
    Subset current = finish(Eigen::VectorXd::Zero(x_.cols()), Eigen::ArrayXd::Ones(x_.cols()), 1);
    Subset best = current;
    for (int round = 0; k_ < x_.cols() && best.value > perfect && !monitor_.should_stop(); ++round) {
      const double spent = std::max(round / most_rounds, std::min(round / least_rounds, work_ / arithmetic)) / effort;
      if (!(spent < 1)) break;
      monitor_.progress("trying other supports", spent, best.value);
      Subset trial = alternative(current);
      if (trial.value < best.value) best = trial;
      if (trial.value < current.value * (1 - temperature / static_cast<double>(k_) * std::log1p(-random_.uniform())))
        current = std::move(trial);
    }
    std::sort(best.columns.begin(), best.columns.end());
    return best.columns;
  }

 private:
  /// A share of the response's variation that is only rounding.
  static constexpr double perfect = 1e-28;

  struct Subset {
    std::vector<Index> columns;
    Eigen::VectorXd coefficients;
    double value = 0;
  };

  /// Bars some of the present predictors and, every other time, half of the rest.
  Subset alternative(const Subset& current) {
    Eigen::ArrayXd allowed = Eigen::ArrayXd::Ones(x_.cols());
    if (random_.below(2) == 0)
      for (double& flag : allowed) flag = static_cast<double>(random_.below(2));
    const double barred_share = random_.uniform();
    for (const Index j : current.columns) allowed[j] = random_.uniform() < barred_share ? 0 : 1;
    Eigen::VectorXd start = Eigen::VectorXd::Zero(x_.cols());
    start(current.columns) = current.coefficients;
    return finish(start, allowed, 1 - random_.uniform());
  }

  Subset finish(const Eigen::VectorXd& start, const Eigen::ArrayXd& allowed, double looseness) {
    constexpr double products_per_proposal = 200;
    work_ += products_per_proposal * static_cast<double>(x_.size());
    const Eigen::ArrayXd sizes = propose_(start, allowed, looseness).array().abs() * allowed;
    std::vector<Index> order(static_cast<std::size_t>(x_.cols()));
    std::iota(order.begin(), order.end(), Index{0});
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) { return sizes[a] > sizes[b]; });
    // Swaps among the allowed columns first, or the first swap would only bring the barred ones back.
    Subset subset = swap_search(std::move(order), allowed);
    if (allowed.minCoeff() > 0) return subset;
    return swap_search(subset.columns, Eigen::ArrayXd::Ones(x_.cols()));
  }

  /// Refits on the first k independent `columns`, then makes the best single swap for as long as that gains.
  Subset swap_search(std::vector<Index> columns, const Eigen::ArrayXd& allowed) {
    Subset best;
    for (bool first = true;; first = false) {
      Basis basis(x_.rows(), k_);
      for (const Index j : columns)
        if (!basis.full()) basis.add(j, x_.col(j));
      Eigen::VectorXd residual = y_;
      Subset subset{basis.members(), basis.coefficients(basis.project_out(residual))};
      subset.value = residual.squaredNorm();
      if (!first && subset.value >= best.value) return best;
      best = std::move(subset);
      columns = best.columns;
      if (monitor_.should_stop() || !swap_one(basis, residual, allowed, columns)) return best;
      monitor_.progress("swapping predictors", best.value);
    }
  }

  /// Prices every swap at once. Dropping member i frees the direction u_i that is orthogonal to the other members;
  /// column j then fits the residual with its part outside the basis together with its part along u_i.
  bool swap_one(const Basis& basis, const Eigen::VectorXd& residual, const Eigen::ArrayXd& allowed,
                std::vector<Index>& columns) {
    work_ += static_cast<double>(x_.size()) * (static_cast<double>(k_) / 2 + 4);
    Eigen::MatrixXd freed = basis.inverse_r();
    freed.rowwise().normalize();
    const Eigen::MatrixXd inside = basis.q().transpose() * x_;
    const Eigen::MatrixXd along = freed * inside;
    const Eigen::VectorXd loss = freed * (basis.q().transpose() * y_), fit = x_.transpose() * residual;

    double most = 1e-12 * residual.squaredNorm();  // less is rounding
    Index leaving = -1, entering = -1;
    for (Index j = 0; j < x_.cols(); ++j) {
      if (allowed[j] == 0 || std::find(columns.begin(), columns.end(), j) != columns.end()) continue;
      double outside = 1 - inside.col(j).squaredNorm();
      if (outside < 1e-6) {  // the difference has lost its digits
        Eigen::VectorXd part = x_.col(j);
        basis.project_out(part);
        outside = part.squaredNorm();
      }
      for (Index i = 0; i < basis.size(); ++i) {
        const double length = outside + along(i, j) * along(i, j), product = fit[j] + loss[i] * along(i, j);
        const double gain = product * product / length - loss[i] * loss[i];
        if (!(gain > most) || length <= Basis::dependence * Basis::dependence) continue;
        most = gain;
        leaving = i;
        entering = j;
      }
    }
    if (entering >= 0) columns[static_cast<std::size_t>(leaving)] = entering;
    return entering >= 0;
  }

  const Eigen::MatrixXd& x_;
  const Eigen::VectorXd& y_;
  Index k_;
  Propose propose_;
  Monitor& monitor_;
  Random random_;
  double work_ = 0;
};

}  // namespace support
