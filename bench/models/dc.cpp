// The DC models. docs/structured.md lists them; peers.py states those that dccp can. The first nine are those of Shen,
// Diamond, Gu and Boyd, "Disciplined convex-concave programming", or near them.

#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "models/instance.hpp"
#include "nsdc/model/penalties.hpp"

namespace nsdc::bench::models {
namespace {

using Pairs = std::vector<std::pair<Index, Index>>;

/// The matrix that takes the difference of each pair.
SparseMatrix differences(const Pairs& pairs, Index size) {
  std::vector<Eigen::Triplet<double, Index>> entries;
  for (const auto& [i, j] : pairs) {
    const Index row = std::ssize(entries) / 2;
    entries.insert(entries.end(), {{row, i, 1}, {row, j, -1}});
  }
  SparseMatrix m(std::ssize(pairs), size);
  m.setFromTriplets(entries.begin(), entries.end());
  return m;
}

SparseMatrix all_differences(Data& d, Index size) {
  Pairs pairs;
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < i; ++j) pairs.emplace_back(i, j);
  }
  return d.keep("pairs", differences(pairs, size));
}

Instance points_in_square(Data& d, double scale, Index count) {
  const SparseMatrix pairs = all_differences(d, scaled(count, scale));
  const auto points = variable(pairs.cols(), 2), least = variable(1);
  return {Model(-least, {norm2(pairs * points, By::row) >= least, points >= 0, points <= 1}), {{points, 0, 1}}};
}

Instance unequal_circles(Data& d, double scale) {
  const SparseMatrix pairs = all_differences(d, scaled(14, scale));
  const VectorXd radii = d.keep("radii", d.uniform(pairs.cols(), 1, 1, 5));
  const auto centres = variable(radii.size(), 2);
  return {Model(max(norm_inf(centres, By::row) + radii),
                {norm2(pairs * centres, By::row) >= VectorXd(pairs.cwiseAbs() * radii)}),
          {{centres, -10, 10}}};
}

/// The unknown has the real parts and then the imaginary ones; so has its image.
Instance phase_retrieval(Data& d, double scale) {
  const Index n = scaled(128, scale), m = 3 * n;
  const MatrixXd real = d.normal(m, n), imaginary = d.normal(m, n);
  MatrixXd a(2 * m, 2 * n);
  a << real, -imaginary, imaginary, real;
  const MatrixXd& magnitudes = d.keep("magnitudes", (a * d.normal(2 * n)).reshaped(m, 2).rowwise().norm());
  const auto x = variable(2 * n);
  return {Model(0, {norm2((d.keep("a", a) * x).reshaped(m, 2), By::row) == magnitudes}), {{x, -1, 1}}};
}

Instance sparse_recovery(Data& d, double scale) {
  const MatrixXd& a = d.keep("a", d.normal(scaled(70, scale), scaled(100, scale)));
  const auto x = variable(a.cols());
  return {
      Model(sum(sqrt(x)), {a * x == d.keep("b", a * d.sparse_signal(a.cols(), scaled(40, scale)).cwiseAbs()), x >= 0}),
      {{x, 0.5, 1.5}}};
}

/// `level` runs from 0, the most noise, to 7.
Instance boolean_least_squares(Data& d, double scale, int level) {
  const Index n = scaled(100, scale);
  const MatrixXd& a = d.keep("a", d.normal(n, n));
  const VectorXd clean = a * d.normal(n).cwiseSign();
  const auto x = variable(n);
  const MatrixXd& y = d.keep("y", clean + std::sqrt(static_cast<double>(n) / (1 + 2 * level)) * d.normal(n));
  return {Model(norm2(a * x - y), {square(x) == 1}), {{x, -1, 1}}};
}

Instance sparse_singular_vector(Data& d, double scale) {
  const Index n = scaled(100, scale);
  const auto x = variable(n);
  const double budget = d.keep("budget", 0.4 * std::sqrt(static_cast<double>(n)) + 0.5);
  return {Model(norm2(d.keep("a", d.normal(n, n)) * x), {norm2(x) == 1, norm1(x) <= budget}), {{x, -0.2, 0.2}}};
}

Instance filter_design(Data& d, double /*scale*/) {
  const MatrixXd angles = VectorXd::LinSpaced(100, 0, std::numbers::pi) * Eigen::RowVectorXd::LinSpaced(10, 0, 9);
  const MatrixXd& cosines = d.keep("cosines", angles.array().cos().matrix());
  const MatrixXd& sines = d.keep("sines", angles.array().sin().matrix());
  const auto taps = variable(10);
  const auto gain = norm2(stack(cosines * taps, sines * taps).reshaped(100, 2), By::row);
  return {Model(max(gain.tail(50)), {gain.head(35) >= 0.9, gain.head(50) <= 1.1}), {{taps, -1, 1}}};
}

Instance path_around_discs(Data& d, double scale) {
  const Index n = scaled(50, scale);
  const MatrixXd& discs =
      d.keep("discs", MatrixXd{{2, 2.2, 1}, {4.5, 5, 0.8}, {6, 8, 0.4}, {7, 6, 1.4}, {8.5, 9, 0.5}});
  const auto points = variable(n + 1, 2);
  Model model(static_cast<double>(n) * max(norm2(diff(points), By::row)), {points.row(0) == 0, points.row(n) == 10});
  for (const auto disc : discs.rowwise())
    model.add(norm2(points - disc.head(2).replicate(n + 1, 1), By::row) >= disc[2]);
  return {model, {{points, 0, 10}}};
}

/// The vehicles start on a circle, and each crosses to about the opposite side.
Instance collision_avoidance(Data& d, double scale, Index vehicles) {
  const Index steps = scaled(100, scale);
  const double dt = 10 / static_cast<double>(steps), kept = std::pow(0.95, 10 * dt);
  const MatrixXd& a = d.keep("a", MatrixXd{{1, 0, dt, 0}, {0, 1, 0, dt}, {0, 0, kept, 0}, {0, 0, 0, kept}});
  const MatrixXd& b = d.keep("b", MatrixXd{{0, 0}, {0, 0}, {dt, 0}, {0, dt}});
  MatrixXd ends = MatrixXd::Zero(4, 2 * vehicles);
  for (Index k = 0; k < ends.cols(); ++k) {
    const double angle = std::numbers::pi * (static_cast<double>(k % vehicles) * 2 / static_cast<double>(vehicles) +
                                             (k < vehicles ? 0 : 1)) +
                         d.uniform(-0.1, 0.1);
    ends.col(k).head(2) << 1.5 * std::cos(angle), 1.5 * std::sin(angle);
  }
  d.keep("ends", ends);
  // Column t * vehicles + k is vehicle k at step t.
  const auto x = variable(4, vehicles * (steps + 1)), u = variable(2, vehicles * steps);
  const auto at = [&](Index first, Index count) { return x.block(0, first * vehicles, 4, count * vehicles); };
  Model model(norm1(u), {at(1, steps) == a * at(0, steps) + b * u, at(0, 1) == ends.leftCols(vehicles),
                         at(steps, 1) == ends.rightCols(vehicles), u >= -0.5, u <= 0.5});
  const auto positions = x.block(0, 0, 2, x.cols()).reshaped(2 * vehicles, steps + 1);
  for (Index i = 0; i < vehicles; ++i) {
    for (Index j = 0; j < i; ++j)
      model.add(norm2(positions.block(2 * i, 0, 2, steps + 1) - positions.block(2 * j, 0, 2, steps + 1), By::column) >=
                0.6);
  }
  return {model, {{x, -1.5, 1.5}}};
}

Instance value_at_risk(Data& d, double scale) {
  const MatrixXd returns = scenario_returns(d, scaled(2000, scale), scaled(200, scale));
  const Index k = returns.rows() / 20;
  const auto w = variable(returns.cols());
  const auto losses = -(returns * w);
  return {Model(sum_largest(losses, k + 1) - sum_largest(losses, k), {sum(w) == 1, w >= 0}),
          {{w, 0, 2 / static_cast<double>(w.size())}}};
}

Instance few_assets(Data& d, double scale) {
  const Index n = scaled(500, scale);
  const MatrixXd& exposures = d.keep("exposures", 0.1 * d.normal(10, n));
  const MatrixXd& own_risk = d.keep("own_risk", d.uniform(n, 1, 0.1, 0.3));
  const auto w = variable(n);
  const auto risk = sum_squares(exposures * w) + sum_squares(w * own_risk);
  return {Model(risk - 0.03 * dot(d.keep("mu", 0.05 * d.normal(n)), w), {sum(w) == 1, w >= 0, cardinality(w) <= 20}),
          {{w, 0, 2 / static_cast<double>(n)}}};
}

/// The squares are over twice the number of rows, so that gamma has its usual meaning.
Instance folded_regression(Data& d, double scale, bool smoothly_clipped, Index count) {
  const auto [a, b] = sparse_regression(d, scale);
  const auto x = variable(a.cols()), level = parameter(1);
  const VectorXd levels =
      falling_levels(d, (a.transpose() * b).lpNorm<Eigen::Infinity>() / 500, count == 1 ? 0.1 : 0.05, count);
  return {Model(sum_squares(a * x - b) / 1000 + (smoothly_clipped ? scad(x, level) : mcp(x, level))),
          {{x, -0.1, 0.1}},
          level,
          levels};
}

Instance ramp_loss(Data& d, double scale) {
  const auto [a, labels] = classification(d, scaled(5000, scale), 100, 0, 0.1);
  const auto w = variable(100);
  return {Model(sum(min(pos(1 - (a * w) * labels), 2)) + sum_squares(w) / 2), {{w, -0.1, 0.1}}};
}

Instance capped_variation(Data& d, double scale) {
  const MatrixXd image = noisy_image(d, scale);
  const auto x = variable(image.rows(), image.cols());
  return {Model(sum_squares(x - image) / 2 + 0.1 * (capped_l1(diff(x), 0.3) + capped_l1(diff(x.transpose()), 0.3))),
          {{x, -0.1, 0.1}}};
}

Instance trimmed_squares(Data& d, double scale) {
  const MatrixXd& a = d.keep("a", d.normal(std::max<Index>(scaled(2000, scale), 100), 40));
  VectorXd b = a * d.normal(40);
  b += 0.1 * d.normal(a.rows());
  b.head(3 * a.rows() / 10) += d.uniform(3 * a.rows() / 10, 1, 5, 20);
  const auto x = variable(40);
  return {Model(sum_smallest(square(a * x - d.keep("b", b)), 7 * a.rows() / 10)), {{x, -1, 1}}};
}

Instance clustering(Data& d, double scale, bool means) {
  const MatrixXd truth = 2 * d.normal(10, 5);
  MatrixXd points = d.normal(scaled(2000, scale), 5);
  for (Index i = 0; i < points.rows(); ++i) points.row(i) += truth.row(i % 10);
  const auto centres = variable(10, 5);
  std::vector<Expression> distances;
  for (Index k = 0; k < 10; ++k) {
    const auto offsets = centres.block(k, 0, 1, 5).replicate(points.rows(), 1) - d.keep("points", points);
    distances.push_back(means ? sum_squares(offsets, By::row) : norm2(offsets, By::row));
  }
  return {Model(sum(min(stack(distances).reshaped(points.rows(), 10), By::row))), {{centres, -2, 2}}};
}

/// The anchors come after the sensors. Pairs that are near each other have their distance measured, to 1%.
Instance sensor_positions(Data& d, double scale) {
  const Index n = scaled(100, scale);
  const MatrixXd truth = d.uniform(n + 10, 2, 0, 1);
  Pairs pairs;
  for (Index i = 0; i < n + 10; ++i) {
    for (Index j = 0; j < std::min(i, n); ++j) {
      if ((truth.row(i) - truth.row(j)).norm() < 0.3 / std::sqrt(scale)) pairs.emplace_back(i, j);
    }
  }
  const SparseMatrix all = differences(pairs, n + 10);
  const MatrixXd& measured =
      d.keep("measured", (all * truth).rowwise().norm().cwiseProduct(d.uniform(all.rows(), 1, 0.99, 1.01)));
  const auto places = variable(n, 2);
  const auto offsets = d.keep("pairs", SparseMatrix(all.leftCols(n))) * places +
                       d.keep("anchored", all.rightCols(10) * truth.bottomRows(10));
  return {Model(norm1(norm2(offsets, By::row) - measured)), {{places, 0, 1}}};
}

Instance max_affine_regression(Data& d, double scale) {
  MatrixXd a = d.normal(scaled(2000, scale), 6);
  a.col(5).setOnes();
  const VectorXd clean = (d.keep("a", a) * d.normal(6, 6)).rowwise().maxCoeff();
  const auto pieces = variable(6, 6);
  return {Model(sum_squares(max(a * pieces, By::row) - d.keep("y", clean + 0.1 * d.normal(a.rows())))),
          {{pieces, -1, 1}}};
}

}  // namespace

std::vector<Case> dc_cases() {
  const auto with = [](auto build, auto... options) {
    return [=](Data& d, double scale) { return build(d, scale, options...); };
  };
  std::vector<Case> all;
  for (const Index count : {10, 15, 20, 100})
    all.push_back({"points-" + std::to_string(count), "points", with(points_in_square, count)});
  all.insert(all.end(), {{"circles", "circles", unequal_circles},
                         {"phase", "phase", phase_retrieval},
                         {"recovery", "recovery", sparse_recovery}});
  for (int level = 0; level < 8; ++level)
    all.push_back({"boolean-" + std::to_string(level + 1), "boolean", with(boolean_least_squares, level)});
  all.insert(all.end(), {{"singular", "singular", sparse_singular_vector},
                         {"filter", "filter_design", filter_design},
                         {"path", "path", path_around_discs},
                         {"vehicles-2", "vehicles", with(collision_avoidance, 2)},
                         {"vehicles-6", "vehicles", with(collision_avoidance, 6)},
                         {"var", "var", value_at_risk},
                         {"few-assets", "few_assets", few_assets},
                         {"scad", "scad", with(folded_regression, true, 1)},
                         {"scad-path", "", with(folded_regression, true, 50)},
                         {"mcp", "mcp", with(folded_regression, false, 1)},
                         {"mcp-path", "", with(folded_regression, false, 50)},
                         {"ramp", "ramp", ramp_loss},
                         {"capped-tv", "capped_tv", capped_variation},
                         {"trimmed", "trimmed", trimmed_squares},
                         {"k-medians", "k_medians", with(clustering, false)},
                         {"k-means", "k_means", with(clustering, true)},
                         {"sensors", "sensors", sensor_positions},
                         {"max-affine", "max_affine", max_affine_regression}});
  return all;
}

}  // namespace nsdc::bench::models
