#include "nsdc/oracle/subgradient/corral.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>

#include "nsdc/core/random.hpp"
#include "support/catch.hpp"

namespace nsdc::test {

static void write(double* to, const Eigen::VectorXd& point) { std::copy_n(point.data(), point.size(), to); }

TEST_CASE("A corral finds the nearest point of a polytope, though that is 1e-10 of its width") {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    detail::Random random(seed);
    const auto n = static_cast<Index>(2 + seed % 7);
    Eigen::MatrixXd points(n, 6 * n);
    for (double& entry : points.reshaped()) entry = random.symmetric<double>();
    points.row(0) = 1e-10 * (points.row(0).array() + 2);

    detail::Corral<double> corral(n, n);
    write(corral.nearest(), points.col(0));
    corral.restart();
    bool supports = false;  // whether no point is on the near side of the plane through it
    for (int cycle = 0; cycle < 200 && !supports && !corral.full(); ++cycle) {
      Index best = 0;
      const Eigen::VectorXd nearest = Eigen::VectorXd::Map(corral.nearest(), n);
      supports = points.transpose().lazyProduct(nearest).minCoeff(&best) >= 0.999 * nearest.squaredNorm();
      if (supports) break;
      write(corral.entering(), points.col(best));
      corral.add(0, false);
      corral.make_convex();
    }
    CAPTURE(seed);
    CHECK(supports);
    CHECK(corral.nearest()[0] >= 0.999 * points.row(0).minCoeff());
    CHECK(corral.nearest()[0] <= 1.001 * points.row(0).maxCoeff());
  }
}

TEST_CASE("A corral gives the corner of the cuts, and how far below the point that is") {
  // The cuts of |x - 1| + 2 |y + 3| at 0, where it is 7.
  detail::Corral<double> corral(2, 2);
  write(corral.nearest(), Eigen::Vector2d(-1, 2));
  corral.restart();
  write(corral.entering(), Eigen::Vector2d(1, 2));
  corral.add(2, false);
  write(corral.entering(), Eigen::Vector2d(-1, -2));
  corral.add(12, false);
  Eigen::Vector2d corner;
  corral.find_corner(corner.data());
  CHECK(Eigen::Vector2d::Map(corral.nearest()).norm() < 1e-14);
  CHECK(corral.error() == Approx(7));
  CHECK((corner - Eigen::Vector2d(1, -3)).norm() < 1e-14);
}

}  // namespace nsdc::test
