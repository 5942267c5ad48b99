// The distance kernels of clustering. Points lie in tiles of 32 neighbours, stored so that one instruction handles
// several, under a k-d tree that rules out centres for whole boxes of points at once (the filtering algorithm of
// Kanungo et al.). Distances are sums of squared differences, never expanded, so no digits cancel.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <limits>
#include <numeric>
#include <span>
#include <vector>

namespace support {

using Eigen::Index;

/// Sums over the points that are nearest to each centre.
struct Assignment {
  double sum_of_squares = 0;
  Eigen::VectorXd mass;  ///< the weight of each centre's points
  Eigen::MatrixXd pull;  ///< column j: the sum of weight * (point - centre j)
};

/// For each point, its two nearest centres and the squared distances to them. Padded to whole tiles.
struct Neighbours {
  Eigen::ArrayXi nearest, runner_up;
  Eigen::ArrayXd first, second;
};

class PointTree {
 public:
  /// One point in each column. The tree keeps them in an order of its own: see `origin`.
  PointTree(const Eigen::MatrixXd& points, const Eigen::VectorXd& weights)
      : origin_(static_cast<std::size_t>(points.cols())), points_(points.rows(), points.cols()) {
    const Index tiles = (size() + tile - 1) / tile;
    std::iota(origin_.begin(), origin_.end(), Index{0});
    weights_.setZero(tiles * tile);
    tiles_.setZero(tile, tiles * dimension());
    for (Eigen::MatrixXd* per_node : {&low_, &high_, &mean_}) per_node->resize(dimension(), 2 * tiles - 1);
    build(points, weights, 0, tiles, 1);
  }

  Index size() const { return points_.cols(); }
  Index dimension() const { return points_.rows(); }
  const Eigen::MatrixXd& points() const { return points_; }
  double weight(Index i) const { return weights_[i]; }
  double total_weight() const { return nodes_.front().mass; }
  Eigen::VectorXd mean() const { return mean_.col(0); }
  /// The column in which the constructor got point i.
  Index origin(Index i) const { return origin_[static_cast<std::size_t>(i)]; }

  /// The arithmetic done so far, in differences of coordinates: a clock that reads the same on every run.
  double work() const { return work_; }
  void charge(double work) { work_ += work; }
  /// The work of one distance, with the bookkeeping around it.
  double distance_work() const { return static_cast<double>(dimension()) + 4; }

  void assign(const Eigen::MatrixXd& centres, Assignment& out) {
    out.sum_of_squares = 0;
    out.mass.setZero(centres.cols());
    out.pull.setZero(dimension(), centres.cols());
    candidates_.resize(static_cast<std::size_t>(centres.cols() * (depth_ + 1)));
    const std::span all(candidates_.data(), static_cast<std::size_t>(centres.cols()));
    std::iota(all.begin(), all.end(), Index{0});
    if (dimension() == 2) {
      filter<2>(0, all, centres, out);
    } else if (dimension() == 3) {
      filter<3>(0, all, centres, out);
    } else {
      filter<Eigen::Dynamic>(0, all, centres, out);
    }
  }

  void find_neighbours(const Eigen::MatrixXd& centres, Neighbours& out) {
    for (auto* labels : {&out.nearest, &out.runner_up}) labels->resize(weights_.size());
    for (auto* distances : {&out.first, &out.second}) distances->resize(weights_.size());
    for (Index t = 0; t * tile < size(); ++t) {
      Lanes first = Lanes::Constant(infinity), second = first, nearest = Lanes::Zero(), runner_up = nearest;
      for (Index j = 0; j < centres.cols(); ++j) {
        const Lanes distance = distances<Eigen::Dynamic>(t, &centres(0, j));
        const auto label = static_cast<double>(j);
        relabel(runner_up, distance, second, Lanes::Constant(label));
        relabel(runner_up, distance, first, nearest);
        relabel(nearest, distance, first, Lanes::Constant(label));
        second = second.min(distance.max(first));
        first = first.min(distance);
      }
      out.first.segment<tile>(t * tile) = first;
      out.second.segment<tile>(t * tile) = second;
      out.nearest.segment<tile>(t * tile) = nearest.cast<int>();
      out.runner_up.segment<tile>(t * tile) = runner_up.cast<int>();
    }
    charge(static_cast<double>(size()) * (static_cast<double>(centres.cols()) * distance_work() + scalar_cost * 4));
  }

  /// How much a new centre at `place` would lower the weighted sum of the squared distances `current`.
  double saving(const Eigen::VectorXd& place, const Eigen::ArrayXd& current) {
    Lanes sum = Lanes::Zero();
    for (Index t = 0; t * tile < size(); ++t)
      sum += weights_.segment<tile>(t * tile) *
             (current.segment<tile>(t * tile) - distances<Eigen::Dynamic>(t, place.data())).max(0.0);
    charge(static_cast<double>(size()) * (distance_work() + scalar_cost));
    return sum.sum();
  }

  /// An operation outside the tiles costs about this many inside them.
  static constexpr double scalar_cost = 8;

 private:
  static constexpr int tile = 32;
  static constexpr double infinity = std::numeric_limits<double>::infinity();
  using Lanes = Eigen::Array<double, tile, 1>;

  struct Node {
    Index first_tile = 0;
    Index right = 0;  ///< the second child, or 0 in a leaf; the first child is the next node
    double mass = 0;
    double scatter = 0;  ///< the sum of squares about the node's mean
  };

  Node& node(Index index) { return nodes_[static_cast<std::size_t>(index)]; }

  Index build(const Eigen::MatrixXd& points, const Eigen::VectorXd& weights, Index first, Index last, Index depth) {
    const auto index = static_cast<Index>(nodes_.size());
    nodes_.push_back({.first_tile = first});
    depth_ = std::max(depth_, depth);
    const Index begin = first * tile, end = std::min(last * tile, size());
    low_.col(index) = high_.col(index) = points.col(origin(begin));
    for (Index i = begin; i < end; ++i) {
      for (Index c = 0; c < dimension(); ++c) {
        low_(c, index) = std::min(low_(c, index), points(c, origin(i)));
        high_(c, index) = std::max(high_(c, index), points(c, origin(i)));
      }
    }
    mean_.col(index) = points.col(origin(begin));
    if (last - first == 1) {
      for (Index i = begin; i < end; ++i) {
        points_.col(i) = points.col(origin(i));
        weights_[i] = weights[origin(i)];
        for (Index c = 0; c < dimension(); ++c) tiles_(i - begin, first * dimension() + c) = points_(c, i);
        absorb(index, &points_(0, i), weights_[i], 0);
      }
      return index;
    }
    Index widest = 0;
    (high_.col(index) - low_.col(index)).maxCoeff(&widest);
    const Index middle = (first + last) / 2;
    std::nth_element(origin_.begin() + begin, origin_.begin() + middle * tile, origin_.begin() + end,
                     [&](Index a, Index b) { return points(widest, a) < points(widest, b); });
    const Index left = build(points, weights, first, middle, depth + 1);
    const Index right = build(points, weights, middle, last, depth + 1);
    node(index).right = right;
    for (const Index child : {left, right}) absorb(index, &mean_(0, child), node(child).mass, node(child).scatter);
    return index;
  }

  /// Adds a group of points to a node's mean and scatter.
  void absorb(Index index, const double* mean, double mass, double scatter) {
    Node& into = node(index);
    const double share = mass / (into.mass + mass);
    into.scatter += scatter;
    for (Index c = 0; c < dimension(); ++c) {
      const double offset = mean[c] - mean_(c, index);
      into.scatter += into.mass * share * offset * offset;
      mean_(c, index) = into.mass > 0 ? mean_(c, index) + share * offset : mean[c];
    }
    into.mass += mass;
  }

  /// D is the dimension if that is 2 or 3, where unrolled loops double the speed, and else Eigen::Dynamic.
  template <int D>
  Index extent() const {
    return D == Eigen::Dynamic ? dimension() : D;
  }

  template <int D>
  Lanes distances(Index t, const double* centre) const {
    Lanes sum = Lanes::Zero();
    for (Index c = 0; c < extent<D>(); ++c) sum += (tiles_.col(t * extent<D>() + c) - centre[c]).square();
    return sum;
  }

  /// Labels are doubles, and this is a plain loop, so that the compiler can blend whole registers.
  static void relabel(Lanes& labels, const Lanes& distance, const Lanes& bound, const Lanes& closer) {
    for (int i = 0; i < tile; ++i) {
      const double old_label = labels[i], new_label = closer[i];
      labels[i] = distance[i] < bound[i] ? new_label : old_label;
    }
  }

  template <int D>
  double squared_distance(const double* a, const double* b) const {
    double sum = 0;
    for (Index c = 0; c < extent<D>(); ++c) sum += (a[c] - b[c]) * (a[c] - b[c]);
    return sum;
  }

  /// The candidates that may own a point of the node's box. They are written just after `candidates`.
  template <int D>
  std::span<Index> survivors(Index index, std::span<Index> candidates, const Eigen::MatrixXd& centres) {
    const double* leader = nullptr;
    double least = infinity;
    for (const Index j : candidates) {
      const double distance = squared_distance<D>(&centres(0, j), &mean_(0, index));
      if (!leader || distance < least) leader = &centres(0, j);
      least = std::min(least, distance);
    }
    Index* const kept = candidates.data() + candidates.size();
    const double *low = &low_(0, index), *high = &high_(0, index);
    std::size_t count = 0;
    for (const Index j : candidates) {
      // Half of |corner - leader|^2 - |corner - centre|^2, at the corner of the box where that is largest.
      const double* centre = &centres(0, j);
      double advantage = 0;
      for (Index c = 0; c < extent<D>(); ++c) {
        const double along = centre[c] - leader[c], halfway = leader[c] + along / 2;
        advantage += std::max(along * (low[c] - halfway), along * (high[c] - halfway));
      }
      kept[count] = j;
      count += advantage > 0 || centre == leader ? 1 : 0;
    }
    charge(static_cast<double>(candidates.size()) * 3 * scalar_cost * distance_work());
    return {kept, count};
  }

  template <int D>
  void add(const double* point, double weight, Index j, const Eigen::MatrixXd& centres, Assignment& out) const {
    out.mass[j] += weight;
    double* pull = &out.pull(0, j);
    const double* centre = &centres(0, j);
    for (Index c = 0; c < extent<D>(); ++c) pull[c] += weight * (point[c] - centre[c]);
  }

  template <int D>
  void filter(Index index, std::span<Index> candidates, const Eigen::MatrixXd& centres, Assignment& out) {
    const Node& here = node(index);
    // In more dimensions than this a box rules out too little to pay for the test.
    constexpr Index most_dimensions = 8;
    if (dimension() <= most_dimensions) candidates = survivors<D>(index, candidates, centres);
    if (candidates.size() == 1) {
      add<D>(&mean_(0, index), here.mass, candidates[0], centres, out);
      out.sum_of_squares +=
          here.scatter + here.mass * squared_distance<D>(&mean_(0, index), &centres(0, candidates[0]));
    } else if (here.right > 0) {
      filter<D>(index + 1, candidates, centres, out);
      filter<D>(here.right, candidates, centres, out);
    } else {
      assign_tile<D>(here.first_tile, candidates, centres, out);
    }
  }

  template <int D>
  void assign_tile(Index t, std::span<Index> candidates, const Eigen::MatrixXd& centres, Assignment& out) {
    Lanes least = Lanes::Constant(infinity), nearest = Lanes::Zero();
    for (const Index j : candidates) {
      const Lanes distance = distances<D>(t, &centres(0, j));
      relabel(nearest, distance, least, Lanes::Constant(static_cast<double>(j)));
      least = least.min(distance);
    }
    out.sum_of_squares += (least * weights_.segment<tile>(t * tile)).sum();
    for (Index i = t * tile; i < std::min(size(), (t + 1) * tile); ++i)
      add<D>(&points_(0, i), weights_[i], static_cast<Index>(nearest[i - t * tile]), centres, out);
    charge(tile * (static_cast<double>(candidates.size()) + scalar_cost) * distance_work());
  }

  std::vector<Index> origin_;
  Eigen::MatrixXd points_;
  Eigen::ArrayXd weights_;                            ///< 0 in the padding of the last tile
  Eigen::Array<double, tile, Eigen::Dynamic> tiles_;  ///< one column for each tile and coordinate
  std::vector<Node> nodes_;
  Eigen::MatrixXd low_, high_, mean_;  ///< one column for each node
  Index depth_ = 0;
  std::vector<Index> candidates_;  ///< a stack of lists, one for each level of the tree
  double work_ = 0;
};

}  // namespace support
