// Frozen. The sum over MPI ranks, after a plain MPI_Init.

#include <nsdc/methods/aggsub.hpp>
#include <nsdc/parallel/mpi.hpp>

#include "check.hpp"

using Eigen::VectorXd;

struct Share {
  double centre;
  double operator()(const VectorXd& x) const { return (x.array() - centre).square().sum(); }
  double operator()(const VectorXd& x, VectorXd& g) const {
    g = 2 * (x.array() - centre);
    return (*this)(x);
  }
};

static_assert(std::derived_from<nsdc::RankFailure, std::runtime_error>);

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  {
    nsdc::Ranks ranks;
    const nsdc::Ranks alone(MPI_COMM_SELF);
    EXPECT(alone.rank() == 0 && alone.size() == 1);
    const nsdc::Ranks::Sum<Share, double> sum = ranks.sum(Share{1.0 * ranks.rank()});
    const VectorXd x0 = VectorXd::Constant(2, 5);
    const double mean = (ranks.size() - 1) / 2.0;
    EXPECT(close_to(ranks.minimize(nsdc::Dc{sum}, x0).x[0], mean, 1e-3));
    EXPECT(close_to(ranks.minimize(nsdc::Dc{sum}, x0, nsdc::AggSub{}, {.seed = 1}).x[0], mean, 1e-3));
    EXPECT(ranks.minimize(nsdc::Dc{sum}, x0, {.max_evaluations = 1}).status == nsdc::Status::evaluation_limit);
  }
  MPI_Finalize();
  return failures;
}
