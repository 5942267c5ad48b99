#pragma once
// Fits and recovery problems with planted minima, held out of the first tuning, but in view since.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "runner/instance.hpp"
#include "truth/draw.hpp"

namespace nsdc::bench::held_out {

using truth::Draw;
using truth::Mat;
using truth::Vec;

/// The size of every problem.
inline constexpr Index size = 100;

inline Vec times(const Mat& a, const Vec& x) { return a * x; }
inline Vec transpose_times(const Mat& a, const Vec& y) { return a.transpose() * y; }

/// 1 at the `count` largest entries, and 0 elsewhere.
inline Vec largest(const Vec& v, Index count) {
  std::vector<Index> order(static_cast<std::size_t>(v.size()));
  std::iota(order.begin(), order.end(), 0);
  std::nth_element(order.begin(), order.begin() + count, order.end(), [&](Index i, Index j) { return v[i] > v[j]; });
  Vec chosen = Vec::Zero(v.size());
  std::for_each_n(order.begin(), count, [&](Index i) { chosen[i] = 1; });
  return chosen;
}

/// The radius of the smallest ball around 400 points, of which 50 opposite pairs lie on a unit sphere.
inline Instance enclosing_ball(Draw& draw, const Vec& solution) {
  Mat points = draw.normal(size, 4 * size).colwise().normalized();
  points.middleCols(size / 2, size / 2) = -points.leftCols(size / 2);
  for (Index j = size; j < points.cols(); ++j) points.col(j) *= draw.uniform(0.9, 1);
  points.colwise() += solution;
  const auto radius = [=](const Vec& x, Vec& g) {
    Index farthest = 0;
    const double distance = std::sqrt((points.colwise() - x).colwise().squaredNorm().maxCoeff(&farthest));
    g = (x - points.col(farthest)) / distance;
    return distance;
  };
  return {.kind = Kind::convex, .f1 = radius, .best = 1};
}

/// The mean absolute residual of an exact fit, on columns of which each is correlated with the one before it.
inline Instance correlated_fit(Draw& draw, const Vec& solution) {
  Mat a = draw.normal(3 * size, size);
  for (Index j = 1; j < size; ++j) a.col(j) = 0.95 * a.col(j - 1) + 0.3 * a.col(j);
  const auto loss = [a = Mat(a / a.rows()), solution](const Vec& x, Vec& g) {
    const Vec r = times(a, x - solution);
    g = transpose_times(a, r.cwiseSign());
    return r.lpNorm<1>();
  };
  return {.kind = Kind::convex, .f1 = loss, .best = 0};
}

/// The mean of |(a'x)^2 - b|, as 2 max((a'x)^2, b) - (a'x)^2 - b.
inline Instance phase_retrieval(Draw& draw, const Vec& solution) {
  const Mat a = draw.normal(6 * size, size) / std::sqrt(6.0 * size);
  const Eigen::ArrayXd b = times(a, solution).array().square();
  const auto twice_the_larger = [=](const Vec& x, Vec& g) {
    const Eigen::ArrayXd y = times(a, x);
    g = transpose_times(a, (y.square() > b).select(4 * y, 0));
    return 2 * y.square().max(b).sum();
  };
  const auto both = [=](const Vec& x, Vec& g) {
    const Vec y = times(a, x);
    g = transpose_times(a, 2 * y);
    return y.squaredNorm() + b.sum();
  };
  return {.f1 = twice_the_larger, .f2 = both, .best = 0};
}

/// 50 equations, and the 1-norm of all but the 8 largest entries.
inline Instance sparse_recovery(Draw& draw, const Vec& solution) {
  constexpr Index support = 8;
  const Mat a = draw.normal(size / 2, size);
  const Vec b = times(a.leftCols(support), solution.head(support));
  const auto penalised = [=](const Vec& x, Vec& g) {
    const Vec r = times(a, x) - b;
    g = transpose_times(a, r) + x.cwiseSign();
    return r.squaredNorm() / 2 + x.lpNorm<1>();
  };
  const auto kept = [](const Vec& x, Vec& g) {
    g = largest(x.cwiseAbs(), support).cwiseProduct(x.cwiseSign());
    return g.dot(x);
  };
  return {.f1 = penalised, .f2 = kept, .best = 0};
}

/// Least squares without the 40 largest residuals of 400, of which 40 are outliers.
inline Instance trimmed_squares(Draw& draw, const Vec& solution) {
  constexpr Index outliers = 40;
  const Mat a = draw.normal(4 * size, size) / std::sqrt(4.0 * size);
  Vec b = times(a, solution);
  b.head(outliers) += draw.normal(outliers);
  const auto squares = [&](bool all) {
    return [=](const Vec& x, Vec& g) {
      Vec r = times(a, x) - b;
      if (!all) r = r.cwiseProduct(largest(r.cwiseAbs(), outliers));
      g = transpose_times(a, 2 * r);
      return r.squaredNorm();
    };
  };
  return {.f1 = squares(true), .f2 = squares(false), .best = 0};
}

/// The mean of |(a'u)(c'v) - b|, where x = (u, v).
inline Instance blind_deconvolution(Draw& draw, const Vec& solution) {
  constexpr Index half = size / 2;
  const Mat a = draw.normal(6 * size, half) / (6.0 * size);
  const Mat c = draw.normal(6 * size, half);
  const Vec b = times(a, solution.head(half)).cwiseProduct(times(c, solution.tail(half)));
  const auto loss = [=](const Vec& x, Vec& g) {
    const Vec u = times(a, x.head(half)), v = times(c, x.tail(half)), r = u.cwiseProduct(v) - b;
    g << transpose_times(a, r.cwiseSign().cwiseProduct(v)), transpose_times(c, r.cwiseSign().cwiseProduct(u));
    return r.lpNorm<1>();
  };
  return {.kind = Kind::lipschitz, .f1 = loss, .best = 0};
}

/// The mean absolute error of a sum of five rectified units of 20 inputs.
inline Instance rectified_network(Draw& draw, const Vec& solution) {
  constexpr Index inputs = 20;
  const Mat a = draw.normal(6 * size, inputs) / (6.0 * size);
  const auto output = [a](const Vec& x) {
    Vec sum = Vec::Zero(a.rows());
    for (Index k = 0; k < size; k += inputs) sum += times(a, x.segment(k, inputs)).cwiseMax(0);
    return sum;
  };
  const auto loss = [=, b = output(solution)](const Vec& x, Vec& g) {
    const Vec r = output(x) - b;
    for (Index k = 0; k < size; k += inputs)
      g.segment(k, inputs) = transpose_times(a, (times(a, x.segment(k, inputs)).array() > 0).select(r.cwiseSign(), 0));
    return r.lpNorm<1>();
  };
  return {.kind = Kind::lipschitz, .f1 = loss, .best = 0};
}

/// 50 points in the plane, from the squared distances of about a third of the pairs, by the mean absolute error.
inline Instance sensor_network(Draw& draw, const Vec& solution) {
  std::vector<std::pair<Index, Index>> pairs;
  for (Index i = 0; i < size; i += 2)
    for (Index j = 0; j < i; j += 2)
      if (draw.chance(1.0 / 3)) pairs.emplace_back(i, j);
  const auto loss = [=, weight = 1 / static_cast<double>(pairs.size())](const Vec& x, Vec& g) {
    double sum = 0;
    for (const auto& [i, j] : pairs) {
      const Eigen::Vector2d d = x.segment<2>(i) - x.segment<2>(j);
      const double r = d.squaredNorm() - (solution.segment<2>(i) - solution.segment<2>(j)).squaredNorm();
      g.segment<2>(i) += std::copysign(2 * weight, r) * d;
      g.segment<2>(j) -= std::copysign(2 * weight, r) * d;
      sum += std::abs(r);
    }
    return weight * sum;
  };
  return {.kind = Kind::lipschitz, .f1 = loss, .best = 0};
}

struct Family {
  const char* name;
  Instance (*plant)(Draw&, const Vec& solution);

  /// The start is drawn like the solution, and knows nothing of it.
  [[nodiscard]] Instance instance(unsigned seed) const {
    Draw draw(name, seed);
    const Vec solution = draw.normal(size);
    Instance p = plant(draw, solution);
    p.suite = "held-out";
    p.name = name;
    p.start = seed;
    p.x0 = draw.normal(size);
    return p;
  }
};

inline constexpr std::array<Family, 8> families{{{"ball", enclosing_ball},
                                                 {"fit", correlated_fit},
                                                 {"phase", phase_retrieval},
                                                 {"sparse", sparse_recovery},
                                                 {"trimmed", trimmed_squares},
                                                 {"blind", blind_deconvolution},
                                                 {"network", rectified_network},
                                                 {"sensors", sensor_network}}};

}  // namespace nsdc::bench::held_out
