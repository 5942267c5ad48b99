#include "../../examples/tables/support/point_tree.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "../../examples/tables/support/random.hpp"
#include "support/catch.hpp"

TEST_CASE("the point tree agrees with a plain loop over all distances") {
  using Eigen::Index;
  support::Random random(5);
  for (int trial = 0; trial < 60; ++trial) {
    const Index dimension = 1 + random.below(12), size = 1 + random.below(400), k = 2 + random.below(9);
    const Eigen::MatrixXd points = random.normal(dimension, size), centres = random.normal(dimension, k);
    const Eigen::VectorXd weights = random.normal(size, 1).cwiseAbs().array().ceil();
    support::PointTree tree(points, weights);
    support::Assignment assignment;
    support::Neighbours neighbours;
    tree.assign(centres, assignment);
    tree.find_neighbours(centres, neighbours);

    double sum = 0, saving = 0;
    Eigen::MatrixXd pull = Eigen::MatrixXd::Zero(dimension, k);
    Eigen::VectorXd mass = Eigen::VectorXd::Zero(k), distances(k);
    for (Index i = 0; i < size; ++i) {
      const Eigen::VectorXd point = points.col(tree.origin(i));
      const double weight = weights[tree.origin(i)];
      for (Index j = 0; j < k; ++j) distances[j] = (centres.col(j) - point).squaredNorm();
      Index nearest = 0, runner_up = 0;
      const double least = distances.minCoeff(&nearest);
      distances[nearest] = HUGE_VAL;
      REQUIRE(neighbours.second[i] == Approx(distances.minCoeff(&runner_up)).epsilon(1e-12));
      REQUIRE(neighbours.nearest[i] == nearest);
      REQUIRE(neighbours.runner_up[i] == runner_up);
      sum += weight * least;
      mass[nearest] += weight;
      pull.col(nearest) += weight * (point - centres.col(nearest));
      saving += weight * std::max(0.0, least - (point - points.col(tree.origin(0))).squaredNorm());
    }
    REQUIRE(assignment.sum_of_squares == Approx(sum).epsilon(1e-12));
    REQUIRE(assignment.mass == mass);
    REQUIRE((assignment.pull - pull).norm() < 1e-10);
    REQUIRE(tree.saving(tree.points().col(0), neighbours.first) == Approx(saving).epsilon(1e-12));
  }
}
