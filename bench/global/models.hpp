#pragma once
// Generated models with the structures that Global is meant for. Each has a twin in peers.py, which reads its data.

#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "models/instance.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/model.hpp"

namespace nsdc::bench::proofs {

using Eigen::MatrixXd;
using Eigen::VectorXd;

struct Generated {
  std::string family;  ///< The name of the twin.
  std::vector<MatrixXd> data;
  nsdc::Model model;
};

using Draw = nsdc::bench::models::Data;

inline MatrixXd whole(Draw& draw, int rows, int cols, int lower, int upper) {
  return draw.uniform(rows, cols, lower, upper + 1).array().floor();
}

inline MatrixXd number(double value) { return MatrixXd::Constant(1, 1, value); }

/// Ten columns of about length 1 make the response, with a tenth as much noise by variance.
inline Generated planted_subset(int rows, int cols, double ridge) {
  constexpr int k = 10;
  Draw draw(1);
  const MatrixXd a = draw.normal(rows, cols) / std::sqrt(rows);
  MatrixXd b = draw.normal(rows, 1) / std::sqrt(rows);
  for (int j = 0; j < k; ++j) b += a.col(j * (cols / k));
  const auto x = nsdc::variable(cols);
  return {"subset",
          {a, b, number(ridge), number(k)},
          nsdc::Model(sum_squares(a * x - b) + ridge * sum_squares(x), {cardinality(x) <= k})};
}

enum class Rule : std::uint8_t { count, buy_in, turnover, lots };

/// The least variance for a given return with at most k assets. The covariance has three factors, or is that of
/// `samples` draws from such a model.
inline Generated portfolio(int n, int k, Rule rule, int samples = 0) {
  constexpr double least_return = 0.1, least = 0.05, most = 0.4, turnover = 1.2;
  Draw draw(2);
  MatrixXd factors = draw.normal(n, 3) * 0.1;
  factors.col(0) = 0.4 * factors.col(0) + VectorXd::Constant(n, 0.15);
  const VectorXd own = draw.uniform(n, 1, 0.01, 0.06), mu = draw.uniform(n, 1, 0.02, 0.14),
                 lot = draw.uniform(n, 1, 0.01, 0.04);
  MatrixXd risk = factors * factors.transpose();
  risk.diagonal() += own;
  if (samples > 0) {
    MatrixXd returns = draw.normal(n, samples);
    for (int i = 0; i < n; ++i) returns.row(i) *= std::sqrt(own[i]);
    returns += factors * draw.normal(3, samples);
    risk = returns * returns.transpose() / samples;
  }
  VectorXd now = VectorXd::Zero(n);
  now.head(2 * k).setConstant(0.5 / k);

  const auto x = nsdc::variable(n), held = nsdc::variable(n);
  const nsdc::Expression w = rule == Rule::lots ? multiply(lot, x) : x;
  nsdc::Model model(quad_form(w, risk), {dot(mu, w) >= least_return, x >= 0, w <= most});
  model.add(rule == Rule::lots ? std::vector{integer(x), sum(w) <= 1, sum(w) >= 0.99} : std::vector{sum(w) == 1});
  model.add(rule == Rule::count || rule == Rule::turnover
                ? std::vector{cardinality(w) <= k}
                : std::vector{binary(held), sum(held) <= k, w >= least * held, w <= most * held});
  if (rule == Rule::turnover) model.add(norm1(w - now) <= turnover);
  return {"portfolio",
          {risk, mu, lot, now, number(k), number(static_cast<int>(rule)), samples > 0 ? MatrixXd() : factors},
          model};
}

/// A convex model in a box, less a quadratic of low rank. With `rows`, the convex part is dense least squares.
inline Generated low_rank(int n, int rank, double strength, int rows = 0) {
  Draw draw(3);
  const MatrixXd b = draw.normal(rank, n) * (strength / std::sqrt(n)), p = draw.normal(rows > 0 ? rows : n, 1) * 0.5;
  const MatrixXd a = rows > 0 ? MatrixXd(draw.normal(rows, n) / std::sqrt(rows)) : MatrixXd();
  const auto x = nsdc::variable(n);
  return {
      "low_rank",
      {a, b, p},
      nsdc::Model(sum_squares((rows > 0 ? a * x : x) - p) + 0.1 * norm1(x) - sum_squares(b * x), {x >= -1, x <= 1})};
}

inline Generated box_qp(int n, bool concave) {
  Draw draw(4);
  const MatrixXd root = draw.normal(n, n), c = draw.normal(n, 1) * (concave ? n : 1);
  const MatrixXd q = concave ? MatrixXd(-root * root.transpose()) : MatrixXd((root + root.transpose()) / 2);
  const auto x = nsdc::variable(n);
  return {"box_qp", {q, c}, nsdc::Model(quad_form(x, q) + dot(c, x), {x >= 0, x <= 1})};
}

/// Points in the unit square, from left to right, with the least squared distance as large as can be.
inline Generated spread(int n) {
  const auto x = nsdc::variable(n), y = nsdc::variable(n), least = nsdc::variable(1);
  nsdc::Model model(-least, {x >= 0, x <= 1, y >= 0, y <= 1, diff(x) >= 0});
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j) model.add(square(x[i] - x[j]) + square(y[i] - y[j]) >= least);
  }
  return {"spread", {number(n)}, model};
}

inline Generated knapsack(int n, int rows) {
  Draw draw(5);
  const MatrixXd weights = whole(draw, rows, n, 1, 100), values = whole(draw, n, 1, 1, 100);
  const VectorXd room = weights.rowwise().sum() / 3;
  const auto x = nsdc::variable(n);
  return {"knapsack", {weights, values, room}, nsdc::Model(-dot(values, x), {weights * x <= room, binary(x)})};
}

inline Generated assignment(int n) {
  Draw draw(6);
  const MatrixXd costs = whole(draw, n, n, 1, 100);
  const auto x = nsdc::variable(n, n);
  return {"assignment",
          {costs},
          nsdc::Model(sum(multiply(costs, x)), {sum(x, nsdc::By::row) == 1, sum(x, nsdc::By::column) == 1, binary(x)})};
}

inline Generated facilities(int sites, int clients) {
  Draw draw(7);
  const MatrixXd costs = whole(draw, sites, clients, 1, 100), rents = whole(draw, sites, 1, 100, 200);
  const auto open = nsdc::variable(sites), x = nsdc::variable(sites, clients);
  return {"facilities",
          {costs, rents},
          nsdc::Model(sum(multiply(costs, x)) + dot(rents, open),
                      {sum(x, nsdc::By::column) == 1, x >= 0, x <= open.replicate(1, clients), binary(open)})};
}

inline std::vector<std::pair<std::string, std::function<Generated()>>> generated_models() {
  std::vector<std::pair<std::string, std::function<Generated()>>> all{
      {"subset-500x100", [] { return planted_subset(500, 100, 0.01); }},
      {"subset-1000x1000", [] { return planted_subset(1000, 1000, 0.01); }},
      {"rank1-1000", [] { return low_rank(1000, 1, 1.5); }},
      {"rank3-1000", [] { return low_rank(1000, 3, 1.5); }},
      {"rank5-1000", [] { return low_rank(1000, 5, 1.5); }},
      {"rank5-1000-dense-mild", [] { return low_rank(1000, 5, 0.6, 1500); }},
      {"rank5-1000-dense-strong", [] { return low_rank(1000, 5, 1.5, 1500); }},
      {"knapsack-50x5", [] { return knapsack(50, 5); }},
      {"assignment-20", [] { return assignment(20); }},
      {"facilities-15x40", [] { return facilities(15, 40); }}};
  for (const int n : {30, 100, 200}) {
    const std::string name = "portfolio-" + std::to_string(n);
    const int k = n == 30 ? 6 : 10;
    all.emplace_back(name + "-count", [=] { return portfolio(n, k, Rule::count); });
    all.emplace_back(name + "-buy-in", [=] { return portfolio(n, k, Rule::buy_in); });
    all.emplace_back(name + "-turnover", [=] { return portfolio(n, k, Rule::turnover); });
    all.emplace_back(name + "-lots", [=] { return portfolio(n, k, Rule::lots); });
    all.emplace_back(name + "-sampled", [=] { return portfolio(n, k, Rule::count, 5 * n); });
  }
  for (const int n : {16, 30, 40}) {
    all.emplace_back("concave-qp-" + std::to_string(n), [=] { return box_qp(n, true); });
    all.emplace_back("indefinite-qp-" + std::to_string(n), [=] { return box_qp(n, false); });
  }
  for (const int n : {3, 5, 7}) all.emplace_back("spread-" + std::to_string(n), [=] { return spread(n); });
  return all;
}

}  // namespace nsdc::bench::proofs
