// From a table's rows to the weighted points that the search sees, and from its centres back to clusters of rows.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <numeric>
#include <utility>
#include <vector>

#include "centre_search.hpp"
#include "monitor.hpp"
#include "point_tree.hpp"

namespace support {

struct Clusters {
  std::vector<int> labels;   ///< for each row, from 0, in order of first appearance
  Eigen::MatrixXd centres;   ///< one row for each cluster that is not empty: its mean
  std::vector<Index> sizes;  ///< the same clusters' numbers of rows
  double sum_of_squares = 0;
};

/// The clusters that `labels`, each below k, make of the rows. Offsets are taken from a member of each cluster, so the
/// sum keeps its digits however far the data lie from the origin.
inline Clusters make_clusters(const Eigen::MatrixXd& rows, std::vector<int> labels, Index k) {
  Clusters result;
  Eigen::ArrayXi renamed = Eigen::ArrayXi::Constant(k, -1);
  std::vector<Index> anchors;
  for (std::size_t row = 0; row < labels.size(); ++row) {
    if (renamed[labels[row]] < 0) {
      renamed[labels[row]] = static_cast<int>(anchors.size());
      anchors.push_back(static_cast<Index>(row));
      result.sizes.push_back(0);
    }
    labels[row] = renamed[labels[row]];
    ++result.sizes[static_cast<std::size_t>(labels[row])];
  }
  result.centres.resize(static_cast<Index>(anchors.size()), rows.cols());
  for (Index c = 0; c < rows.cols(); ++c) {
    std::vector<double> shift(anchors.size(), 0.0);
    const auto cluster = [&](Index row) { return static_cast<std::size_t>(labels[static_cast<std::size_t>(row)]); };
    const auto offset = [&](Index row) { return rows(row, c) - rows(anchors[cluster(row)], c); };
    for (Index row = 0; row < rows.rows(); ++row) shift[cluster(row)] += offset(row);
    for (std::size_t j = 0; j < anchors.size(); ++j) {
      shift[j] /= static_cast<double>(result.sizes[j]);
      result.centres(static_cast<Index>(j), c) = rows(anchors[j], c) + shift[j];
    }
    for (Index row = 0; row < rows.rows(); ++row) {
      const double residual = offset(row) - shift[cluster(row)];
      result.sum_of_squares += residual * residual;
    }
  }
  result.labels = std::move(labels);
  return result;
}

/// The different rows of a table, one in each column, each weighted by how often it occurs. They are sorted, so the
/// order of the file's rows makes no difference to the search.
struct DistinctRows {
  Eigen::MatrixXd points;
  Eigen::VectorXd weights;
  std::vector<Index> point_of_row;

  explicit DistinctRows(const Eigen::MatrixXd& rows) : point_of_row(static_cast<std::size_t>(rows.rows())) {
    const auto before = [&](Index a, Index b) {
      for (Index c = 0; c < rows.cols(); ++c)
        if (rows(a, c) != rows(b, c)) return rows(a, c) < rows(b, c);
      return false;
    };
    std::vector<Index> order(point_of_row.size()), distinct;
    std::iota(order.begin(), order.end(), Index{0});
    std::sort(order.begin(), order.end(), before);
    for (const Index row : order) {
      if (distinct.empty() || before(distinct.back(), row)) distinct.push_back(row);
      point_of_row[static_cast<std::size_t>(row)] = static_cast<Index>(distinct.size()) - 1;
    }
    points = rows(distinct, Eigen::seqN(0, rows.cols())).transpose();
    weights.setZero(points.cols());
    for (const Index point : point_of_row) weights[point] += 1;
  }
};

/// Clusters the rows. Fewer than k clusters come back if fewer than k rows differ.
inline Clusters find_clusters(const Eigen::MatrixXd& rows, Index k, Descend descend, double effort, std::uint64_t seed,
                              Monitor& monitor) {
  DistinctRows distinct(rows);
  Eigen::ArrayXi label_of_point(distinct.points.cols());
  if (k >= distinct.points.cols()) {
    std::iota(label_of_point.begin(), label_of_point.end(), 0);
  } else {
    // With the origin amid the data the centres can use all their digits. Scaling by a power of two is exact.
    const Eigen::VectorXd middle = distinct.points.col(distinct.points.cols() / 2);
    distinct.points.colwise() -= middle;
    const double scale = std::exp2(std::logb(distinct.points.cwiseAbs().maxCoeff()));
    distinct.points /= scale;
    monitor.set_unit(scale * scale);
    PointTree tree(distinct.points, distinct.weights);
    distinct.points.resize(0, 0);
    Neighbours neighbours;
    tree.find_neighbours(CentreSearch(tree, descend, monitor, seed).run(k, effort), neighbours);
    for (Index i = 0; i < tree.size(); ++i) label_of_point[tree.origin(i)] = neighbours.nearest[i];
  }
  std::vector<int> labels;
  labels.reserve(distinct.point_of_row.size());
  for (const Index point : distinct.point_of_row) labels.push_back(label_of_point[point]);
  return make_clusters(rows, std::move(labels), k);
}

inline void print_clusters(const Clusters& clusters, Index k) {
  constexpr Index most_clusters = 100, most_coordinates = 10;
  const Index found = clusters.centres.rows();
  if (found < k)
    std::printf("empty clusters: %td of %td%s\n", k - found, k,
                clusters.sum_of_squares == 0 ? ", because there are no more distinct points" : "");
  for (Index j = 0; j < std::min(found, most_clusters); ++j) {
    std::printf("cluster %td: %td rows, centre", j + 1, clusters.sizes[static_cast<std::size_t>(j)]);
    for (Index c = 0; c < std::min(clusters.centres.cols(), most_coordinates); ++c)
      std::printf(" %.12g", clusters.centres(j, c));
    std::puts(clusters.centres.cols() > most_coordinates ? " ..." : "");
  }
  if (found > most_clusters) std::printf("... and %td more; --centres writes them all\n", found - most_clusters);
}

}  // namespace support
