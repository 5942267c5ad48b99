#pragma once
// Forty problems from applications, with noisy data and no planted minimum. They were written before the default
// method was tuned on the held-out suite, and no rule was made with them in view.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "runner/held_out.hpp"
#include "runner/instance.hpp"
#include "truth/draw.hpp"

namespace nsdc::bench::applications {

using held_out::times;
using held_out::transpose_times;
using truth::Draw;
using truth::Mat;
using truth::Vec;

inline double sign(double v) { return v > 0 ? 1 : v < 0 ? -1 : 0; }

/// Features with a common factor, in units that differ tenfold.
inline Mat features(Draw& draw, Index rows, Index n) {
  Mat a = draw.normal(rows, n);
  const Vec factor = draw.normal(rows);
  for (Index j = 0; j < n; ++j) a.col(j) = draw.decades(-0.5, 0.5) * (a.col(j) + 0.5 * factor);
  return a;
}

/// The mean of `loss(r_i, derivative)` over r = A x - b, plus ridge |x|^2 / 2.
template <class Loss>
auto mean_loss(Mat a, Vec b, double ridge, Loss loss) {
  return [=, rows = static_cast<double>(a.rows())](const Vec& x, Vec& g) {
    Vec r = times(a, x) - b;
    double sum = 0;
    for (double& entry : r) {
      const double residual = entry;
      sum += loss(residual, entry);
    }
    g = transpose_times(a, r) / rows + ridge * x;
    return sum / rows + ridge * x.squaredNorm() / 2;
  };
}

/// Each row is a case times its noisy label.
inline Mat labelled_cases(Draw& draw, Index rows, Index n) {
  Mat a = features(draw, rows, n);
  const Vec scores = times(a, draw.normal(n));
  for (Index i = 0; i < rows; ++i) a.row(i) *= sign(scores[i] + 3 * draw.normal());
  return a;
}

inline Instance logistic_regression(Draw& draw, Index n) {
  const auto loss = [](double margin, double& derivative) {
    derivative = -1 / (1 + std::exp(margin));
    return std::max(-margin, 0.0) + std::log1p(std::exp(-std::abs(margin)));
  };
  return {.kind = Kind::convex, .f1 = mean_loss(labelled_cases(draw, 6 * n, n), Vec::Zero(6 * n), 1e-3, loss)};
}

inline Instance support_vector_machine(Draw& draw, Index n) {
  const auto hinge = [](double excess, double& derivative) { return (derivative = excess < 0 ? -1 : 0) * excess; };
  return {.kind = Kind::convex, .f1 = mean_loss(labelled_cases(draw, 8 * n, n), Vec::Ones(8 * n), 1e-2, hinge)};
}

/// The 0.9 quantile, under noise that grows with the first feature.
inline Instance quantile_regression(Draw& draw, Index n) {
  Mat a = features(draw, 10 * n, n);
  a.col(n - 1).setOnes();
  Vec b = times(a, draw.normal(n));
  for (Index i = 0; i < b.size(); ++i) b[i] += (1 + std::abs(a(i, 0))) * draw.normal();
  const auto pinball = [](double r, double& derivative) { return (derivative = r > 0 ? 0.1 : -0.9) * r; };
  return {.kind = Kind::convex, .f1 = mean_loss(a, b, 0, pinball)};
}

/// Total variation on a noisy 12 x 12 image of a disc.
inline Instance denoising(Draw& draw, Index n) {
  constexpr Index side = 12;
  constexpr double weight = 0.15;
  Vec image = 0.2 * draw.normal(n);
  for (Index k = 0; k < n; ++k) image[k] += std::hypot(k / side - 5, k % side - 6) < 4 ? 1 : 0;
  const auto f = [=](const Vec& x, Vec& g) {
    g = x - image;
    double sum = g.squaredNorm() / 2;
    const auto link = [&](Index i, Index j) {
      const double pull = weight * sign(x[i] - x[j]);
      g[i] += pull;
      g[j] -= pull;
      sum += pull * (x[i] - x[j]);
    };
    for (Index k = 0; k < n; ++k) {
      if (k % side > 0) link(k, k - 1);
      if (k >= side) link(k, k - side);
    }
    return sum;
  };
  return {.kind = Kind::convex, .f1 = f};
}

/// The largest weighted error of a linear-phase low-pass filter, in per cent.
inline Instance filter_design(Draw& draw, Index n) {
  const double edge = draw.uniform(0.2, 0.6), transition = draw.uniform(0.04, 0.08);
  Mat a(12 * n, n);
  Vec b(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    const double share = (1 - transition) * static_cast<double>(i) / static_cast<double>(a.rows() - 1);
    const bool passes = share <= edge;
    const double frequency = std::numbers::pi * (passes ? share : share + transition);
    for (Index j = 0; j < n; ++j) a(i, j) = (passes ? 100 : 300) * std::cos(frequency * static_cast<double>(j));
    b[i] = passes ? 100 : 0;
  }
  const auto f = [=](const Vec& x, Vec& g) {
    const Vec r = times(a, x) - b;
    Index worst = 0;
    const double error = r.cwiseAbs().maxCoeff(&worst);
    g = sign(r[worst]) * a.row(worst);
    return error;
  };
  return {.kind = Kind::convex, .f1 = f};
}

/// Depots in the plane, each tied to ten customers and to the depot before it, by Euclidean distances.
inline Instance facility_location(Draw& draw, Index n) {
  constexpr Index served = 10;
  const Mat customers = 3 * draw.normal(2, served * n / 2);
  const Vec demands = draw.decades(customers.cols(), -1, 0), traffic = draw.uniform(n / 2, 0, 2);
  const auto f = [=](const Vec& x, Vec& g) {
    double sum = 0;
    const auto pull = [&](double weight, const Eigen::Vector2d& d) {
      sum += weight * d.norm();
      return Eigen::Vector2d(weight * d.normalized());
    };
    for (Index k = 0; k < n / 2; ++k) {
      for (Index i = served * k; i < served * (k + 1); ++i)
        g.segment<2>(2 * k) += pull(demands[i], x.segment<2>(2 * k) - customers.col(i));
      if (k == 0) continue;
      const Eigen::Vector2d force = pull(traffic[k], x.segment<2>(2 * k) - x.segment<2>(2 * k - 2));
      g.segment<2>(2 * k) += force;
      g.segment<2>(2 * k - 2) -= force;
    }
    return sum;
  };
  return {.kind = Kind::convex, .f1 = f};
}

/// Six centres for 300 points by the least sum of squares: all the squared distances, less all but the nearest.
inline Instance clustering(Draw& draw, Index n) {
  constexpr Index centres = 6;
  const Index dimension = n / centres;
  const Mat means = 2 * draw.normal(dimension, centres);
  Mat points = draw.normal(dimension, 50 * centres);
  for (Index i = 0; i < points.cols(); ++i) points.col(i) += means.col(i % centres);
  const auto distances = [&](bool all) {
    return [=, weight = 1 / static_cast<double>(points.cols())](const Vec& x, Vec& g) {
      const Eigen::Map<const Mat> c(x.data(), dimension, centres);
      Eigen::Map<Mat> pulls(g.data(), dimension, centres);
      double sum = 0;
      for (Index i = 0; i < points.cols(); ++i) {
        Index nearest = -1;
        if (!all) (c.colwise() - points.col(i)).colwise().squaredNorm().minCoeff(&nearest);
        for (Index k = 0; k < centres; ++k) {
          if (k == nearest) continue;
          sum += (c.col(k) - points.col(i)).squaredNorm();
          pulls.col(k) += 2 * weight * (c.col(k) - points.col(i));
        }
      }
      return weight * sum;
    };
  };
  return {.f1 = distances(true), .f2 = distances(false)};
}

/// Least squares under the minimax concave penalty: the 1-norm less a Huber function.
inline Instance concave_penalty(Draw& draw, Index n) {
  constexpr double weight = 0.1, knee = 0.3;
  const Mat a = draw.normal(2 * n, n);
  Vec b = times(a.leftCols(n / 10), draw.uniform(n / 10, 0.5, 2));
  b += 0.5 * draw.normal(2 * n);
  const auto squares = mean_loss(a, b, 0, [](double r, double& derivative) { return (derivative = r) * r / 2; });
  const auto lasso = [=](const Vec& x, Vec& g) {
    const double fit = squares(x, g);
    g += weight * x.cwiseSign();
    return fit + weight * x.lpNorm<1>();
  };
  const auto huber = [=](const Vec& x, Vec& g) {
    g = weight / knee * x.cwiseMax(-knee).cwiseMin(knee);
    return g.dot(x) - knee / weight * g.squaredNorm() / 2;
  };
  return {.f1 = lasso, .f2 = huber};
}

/// Factors of rank 3 for half the entries of a 30 x 30 table with outliers, under the Huber loss.
inline Instance matrix_completion(Draw& draw, Index n) {
  constexpr Index rank = 3;
  struct Entry {
    Index row, column;  ///< Where its two factors begin in x.
    double value;
  };
  const Vec factors = draw.normal(n);
  std::vector<Entry> entries;
  for (Index i = 0; i < n / 2; i += rank) {
    for (Index j = n / 2; j < n; j += rank) {
      if (draw.chance(0.5)) continue;
      const double noise = draw.chance(0.05) ? 5 : 0.1;
      entries.push_back({i, j, factors.segment<rank>(i).dot(factors.segment<rank>(j)) + noise * draw.normal()});
    }
  }
  const auto f = [=](const Vec& x, Vec& g) {
    g = 0.2 * x;
    double sum = g.dot(x) / 2;
    for (const auto& [i, j, value] : entries) {
      const double r = x.segment<rank>(i).dot(x.segment<rank>(j)) - value, clipped = std::clamp(r, -0.5, 0.5);
      sum += clipped * (r - clipped / 2);
      g.segment<rank>(i) += clipped * x.segment<rank>(j);
      g.segment<rank>(j) += clipped * x.segment<rank>(i);
    }
    return sum;
  };
  return {.kind = Kind::lipschitz, .f1 = f};
}

/// Strengths of teams from the scores of 600 games, under Cauchy's loss, which is smooth and not convex.
inline Instance robust_ranking(Draw& draw, Index n) {
  const Vec strengths = draw.normal(n);
  std::vector<std::pair<Index, Index>> games;
  Vec margins(600);
  for (double& margin : margins) {
    const Index home = draw.integer(0, n - 1), away = (home + draw.integer(1, 8)) % n;
    const double noise = draw.chance(0.1) ? 3 : 0.3;
    games.emplace_back(home, away);
    margin = strengths[home] - strengths[away] + noise * draw.normal();
  }
  const auto f = [=](const Vec& x, Vec& g) {
    g = 0.02 * x;
    double sum = g.dot(x) / 2;
    for (Index k = 0; const auto& [home, away] : games) {
      const double r = x[home] - x[away] - margins[k++];
      sum += std::log1p(r * r);
      g[home] += 2 * r / (1 + r * r);
      g[away] -= 2 * r / (1 + r * r);
    }
    return sum;
  };
  return {.kind = Kind::lipschitz, .f1 = f};
}

struct Family {
  const char* name;
  Index size;
  Instance (*pose)(Draw&, Index size);

  [[nodiscard]] Instance instance(unsigned seed) const {
    Draw draw(name, seed);
    Instance p = pose(draw, size);
    p.suite = "applications";
    p.name = name;
    p.start = seed;
    p.x0 = draw.normal(size);
    return p;
  }
};

inline constexpr unsigned draws = 4;
inline constexpr std::array<Family, 10> families{{{"logistic", 100, logistic_regression},
                                                  {"svm", 60, support_vector_machine},
                                                  {"quantile", 40, quantile_regression},
                                                  {"denoise", 144, denoising},
                                                  {"filter", 32, filter_design},
                                                  {"depots", 50, facility_location},
                                                  {"clusters", 48, clustering},
                                                  {"mcp", 120, concave_penalty},
                                                  {"factors", 180, matrix_completion},
                                                  {"ranking", 80, robust_ranking}}};

}  // namespace nsdc::bench::applications
