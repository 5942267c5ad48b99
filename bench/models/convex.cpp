// The convex models. docs/structured.md lists them; peers.py states the same for the other solvers.

#include <cmath>
#include <vector>

#include "models/instance.hpp"

namespace nsdc::bench::models {

Regression sparse_regression(Data& d, double scale) {
  const MatrixXd& a = d.keep("a", d.normal(500, scaled(5000, scale)));
  const VectorXd signal = a * d.sparse_signal(a.cols(), std::min<Index>(20, a.cols()));
  return {a, d.keep("b", signal + d.normal(500))};
}

Regression classification(Data& d, Index rows, Index cols, double noise, double flipped) {
  const MatrixXd& a = d.keep("a", d.normal(rows, cols));
  VectorXd labels = a * d.sparse_signal(cols, std::min<Index>(20, cols)).normalized();
  for (double& label : labels) {
    label = label + noise * d.normal() > 0 ? 1 : -1;
    label *= d.uniform() < flipped ? -1 : 1;
  }
  return {a, d.keep("b", labels)};
}

MatrixXd noisy_image(Data& d, double scale) {
  const Index side = scaled(128, std::sqrt(scale));
  MatrixXd image = 0.1 * d.normal(side, side);
  for (int patch = 0; patch < 8; ++patch) {
    const Index top = d.below(side / 2), left = d.below(side / 2), height = 1 + d.below(side / 2),
                width = 1 + d.below(side / 2);
    image.block(top, left, height, width).array() += d.uniform(-1, 1);
  }
  return d.keep("image", image);
}

MatrixXd scenario_returns(Data& d, Index scenarios, Index assets) {
  const MatrixXd factors = d.normal(scenarios, 5);
  MatrixXd returns = 0.01 * factors * d.normal(5, assets);
  returns += 0.02 * d.normal(scenarios, assets);
  returns.rowwise() += Eigen::RowVectorXd(d.uniform(1, assets, 0, 0.002));
  return d.keep("returns", returns);
}

VectorXd falling_levels(Data& d, double top, double share, Index count) {
  VectorXd levels(count);
  for (Index k = 0; k < count; ++k)
    levels[k] = top * std::pow(share, static_cast<double>(k + 1) / static_cast<double>(count));
  return d.keep("levels", levels);
}

namespace {

Instance quantile_regression(Data& d, double scale) {
  const MatrixXd& a = d.keep("a", d.normal(scaled(5000, scale), 50));
  VectorXd b = a * d.normal(50);
  for (double& entry : b) {  // Student's t with three degrees of freedom
    const double spread = d.normal(3).norm() / std::sqrt(3.0);
    entry += d.normal() / spread;
  }
  return {Model(sum(quantile_loss(d.keep("b", b) - a * variable(50), 0.9)))};
}

Instance minimax_fit(Data& d, double scale) {
  const MatrixXd& a = d.keep("a", d.normal(scaled(5000, scale), 50));
  return {Model(norm_inf(a * variable(50) - d.keep("b", d.normal(a.rows()))))};
}

Instance support_vector_machine(Data& d, double scale) {
  const auto [a, labels] = classification(d, scaled(5000, scale), 100, 0.5, 0);
  const auto w = variable(100), offset = variable(1);
  return {Model(sum(pos(1 - (a * w + offset) * labels)) + sum_squares(w) / 2)};
}

Instance huber_regression(Data& d, double scale) {
  const Index rows = scaled(20'000, scale), cols = std::min<Index>(2000, rows / 10);
  std::vector<Eigen::Triplet<double, Index>> entries;
  for (Index k = 0; k < 10 * rows; ++k) {
    const Index column = d.below(cols);
    entries.emplace_back(k / 10, column, d.normal());
  }
  SparseMatrix a(rows, cols);
  a.setFromTriplets(entries.begin(), entries.end());
  VectorXd b = a * d.normal(cols);
  for (double& entry : b) {
    const double size = d.uniform() < 0.05 ? 10 : 0.5;
    entry += size * d.normal();
  }
  return {Model(sum(huber(d.keep("a", a) * variable(cols) - d.keep("b", b))))};
}

/// The last of the levels is a tenth of the least that gives 0, and for a path a hundredth.
Instance lasso(Data& d, double scale, Index count) {
  const auto [a, b] = sparse_regression(d, scale);
  const auto x = variable(a.cols()), level = parameter(1);
  const VectorXd levels =
      falling_levels(d, (a.transpose() * b).lpNorm<Eigen::Infinity>(), count == 1 ? 0.1 : 0.01, count);
  return {Model(sum_squares(a * x - b) / 2 + level * norm1(x)), {{x, 0, 0}}, level, levels};
}

Instance sparse_logistic(Data& d, double scale, Index count) {
  const auto [a, labels] = classification(d, 1000, scaled(5000, scale), 0.3, 0);
  const auto x = variable(a.cols()), level = parameter(1);
  const VectorXd levels =
      falling_levels(d, (a.transpose() * labels).lpNorm<Eigen::Infinity>() / 2, count == 1 ? 0.1 : 0.01, count);
  return {Model(sum(logistic(-(a * x) * labels)) + level * norm1(x)), {{x, 0, 0}}, level, levels};
}

Instance group_lasso(Data& d, double scale) {
  const Index groups = scaled(200, scale);
  const MatrixXd& a = d.keep("a", d.normal(500, 10 * groups));
  const VectorXd signal = a.leftCols(20) * d.normal(20);
  const MatrixXd& b = d.keep("b", signal + d.normal(500));
  const double level = d.keep("level", (a.transpose() * b).reshaped(10, groups).colwise().norm().maxCoeff() / 10);
  const auto x = variable(10, groups);
  return {Model(sum_squares(a * x.reshaped() - b) / 2 + level * sum(norm2(x, By::column)))};
}

Instance basis_pursuit(Data& d, double scale) {
  const Index size = scaled(1000, scale);
  const MatrixXd& a = d.keep("a", d.normal(std::min<Index>(200, size / 2), size));
  const auto x = variable(size);
  return {Model(norm1(x), {a * x == d.keep("b", a * d.sparse_signal(size, a.rows() / 10))})};
}

Instance cvar_portfolio(Data& d, double scale) {
  const MatrixXd returns = scenario_returns(d, scaled(2000, scale), 200);
  const Index worst = returns.rows() / 20;
  const auto w = variable(200);
  return {Model(sum_largest(-(returns * w), worst) / static_cast<double>(worst), {sum(w) == 1, w >= 0})};
}

Instance factor_portfolio(Data& d, double scale, Index count) {
  const Index sector = scaled(200, scale), n = 10 * sector;
  const MatrixXd& exposures = d.keep("exposures", 0.1 * d.normal(40, n));
  const MatrixXd& own_risk = d.keep("own_risk", d.uniform(n, 1, 0.1, 0.3));
  const MatrixXd& mu = d.keep("mu", 0.05 * d.normal(n));
  const double even = 1 / static_cast<double>(n);
  const auto w = variable(n), appetite = parameter(1);
  const auto risk = sum_squares(exposures * w) + sum_squares(w * own_risk);
  return {Model(risk - appetite * dot(mu, w) + 1e-4 * norm1(w - even),
                {sum(w) == 1, w >= 0, w <= 20 * even, sum(w.reshaped(sector, 10), By::column) <= 0.12}),
          {},
          appetite,
          falling_levels(d, 0.1, count == 1 ? 0.1 : 0.01, count)};
}

Instance trend_filter(Data& d, double scale) {
  VectorXd y(scaled(5000, scale));
  double level = 0, slope = 0;
  for (double& entry : y) {
    if (d.uniform() < 0.005) slope = d.uniform(-0.5, 0.5);
    entry = (level += slope) + 10 * d.normal();
  }
  const auto x = variable(y.size());
  return {Model(sum_squares(x - d.keep("y", y)) / 2 + 1000 * norm1(diff(x, 2)))};
}

Instance total_variation(Data& d, double scale, bool isotropic) {
  const MatrixXd image = noisy_image(d, scale);
  const Index side = image.rows(), inner = side - 1;
  const auto x = variable(side, side);
  const auto down = diff(x), across = diff(x.transpose()).transpose();
  const auto gradients =
      stack(down.block(0, 0, inner, inner), across.block(0, 0, inner, inner)).reshaped(inner * inner, 2);
  return {Model(sum_squares(x - image) / 2 +
                0.1 * (isotropic ? sum(norm2(gradients, By::row)) : norm1(down) + norm1(across)))};
}

/// Each customer has one facility, and the facilities are linked in a chain.
Instance facility_location(Data& d, double scale) {
  const Index count = scaled(1000, scale);
  const MatrixXd& customers = d.keep("customers", d.normal(count, 2));
  SparseMatrix serves(count, 20);
  for (Index i = 0; i < count; ++i) serves.insert(i, i % 20) = 1;
  const auto places = variable(20, 2);
  const auto distances = norm2(d.keep("serves", serves) * places - customers, By::row);
  return {
      Model(dot(d.keep("weights", d.uniform(count, 1, 0.5, 1.5)), distances) + 2 * sum(norm2(diff(places), By::row)))};
}

Instance maximum_entropy(Data& d, double scale) {
  const Index outcomes = scaled(2000, scale);
  const MatrixXd& a = d.keep("a", d.normal(std::min<Index>(100, outcomes / 4), outcomes));
  const VectorXd truth = d.normal(outcomes).array().exp();
  const auto p = variable(outcomes);
  return {Model(-sum(entropy(p)), {a * p == d.keep("b", a * truth / truth.sum()), sum(p) == 1})};
}

Instance fuel_optimal_control(Data& d, double scale) {
  const Index steps = scaled(200, scale);
  const MatrixXd mixing = d.normal(12, 12);
  const MatrixXd& a = d.keep("a", 0.98 * MatrixXd::Identity(12, 12) + 0.02 * (mixing - mixing.transpose()));
  const MatrixXd& b = d.keep("b", 0.1 * d.normal(12, 4));
  const auto x = variable(12, steps + 1), u = variable(4, steps);
  d.keep("steps", static_cast<double>(steps));
  return {Model(norm1(u) + sum_squares(x), {x.col(0) == d.keep("first", 3 * d.normal(12)), u >= -1, u <= 1,
                                            x.block(0, 1, 12, steps) == a * x.block(0, 0, 12, steps) + b * u})};
}

}  // namespace

std::vector<Case> convex_cases() {
  const auto with = [](auto build, auto option) {
    return [=](Data& d, double scale) { return build(d, scale, option); };
  };
  return {{"quantile", "quantile", quantile_regression},
          {"minimax", "minimax", minimax_fit},
          {"svm", "svm", support_vector_machine},
          {"huber", "huber", huber_regression},
          {"lasso", "lasso", with(lasso, 1)},
          {"lasso-path", "lasso", with(lasso, 50)},
          {"logistic", "logistic", with(sparse_logistic, 1)},
          {"logistic-path", "logistic", with(sparse_logistic, 50)},
          {"group-lasso", "group_lasso", group_lasso},
          {"basis-pursuit", "basis_pursuit", basis_pursuit},
          {"cvar", "cvar", cvar_portfolio},
          {"factor", "factor", with(factor_portfolio, 1)},
          {"factor-frontier", "factor", with(factor_portfolio, 20)},
          {"trend", "trend", trend_filter},
          {"tv", "tv", with(total_variation, false)},
          {"tv-isotropic", "tv_isotropic", with(total_variation, true)},
          {"facility", "facility", facility_location},
          {"entropy", "entropy", maximum_entropy},
          {"control", "control", fuel_optimal_control}};
}

}  // namespace nsdc::bench::models
