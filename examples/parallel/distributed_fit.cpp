// A robust linear fit to rows that are spread over MPI ranks, and within each rank over threads. Copy it together
// with ../tables/support/.
//
//   mpirun -n 2 distributed_fit --rows 1000000
#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <limits>
#include <nsdc/nsdc.hpp>
#include <nsdc/parallel/mpi.hpp>
#include <nsdc/parallel/thread_sum.hpp>
#include <vector>

#include "../tables/support/command_line.hpp"
#include "../tables/support/monitor.hpp"
#include "../tables/support/random.hpp"

namespace {

using Eigen::Index;
using Eigen::VectorXd;

/// Some of the rows, one in each column of `a`.
struct Shard {
  Eigen::MatrixXd a;
  VectorXd y;
};

/// The sum over a shard of max(r^2 - cap, 0), where r = a'x - y. It is convex.
struct ExcessSquares {
  const Shard* shard;
  double cap;

  double operator()(const VectorXd& x, VectorXd& g) const {
    double sum = 0;
    for (Index i = 0; i < shard->y.size(); ++i) {
      const double r = shard->a.col(i).dot(x) - shard->y[i];
      if (r * r <= cap) continue;
      sum += r * r - cap;
      g += 2 * r * shard->a.col(i);
    }
    return sum;
  }
};

/// A real program would read its shard here. These rows depend on the shard's number alone, so that any number of
/// ranks holds the same data: y = sum(a) + noise, with a gross error in every tenth row.
Shard generate(Index number, Index rows, Index columns) {
  support::Random random(static_cast<std::uint64_t>(number));
  Shard shard{random.normal(columns, rows), random.normal(rows, 1)};
  for (Index i = 0; i < rows; ++i) shard.y[i] += shard.a.col(i).sum() + (i % 10 == 0 ? 100 * random.normal() : 0);
  return shard;
}

int run(int argc, char** argv) {
  Index rows = 20'000, columns = 8;
  int threads = 1;
  double max_seconds = std::numeric_limits<double>::infinity();
  support::CommandLine line(
      "mpirun -n RANKS distributed_fit",
      "Fits a line to generated rows by capped least squares, each rank holding its own share of them.\n");
  line.add_number("rows", "N", "over all ranks (default 20000)", rows, 1);
  line.add_number("columns", "N", "the number of variables (default 8)", columns, 1);
  line.add_number("threads", "N", "on each rank (default 1)", threads, 1);
  line.add_number("seconds", "LIMIT", "stop after this time", max_seconds, 0);
  const auto others = line.parse(argc, argv);
  if (!others) return 0;
  if (!others->empty()) throw support::InputError("this example reads no file; see --help");

  nsdc::Ranks ranks;
  if (threads > 1 && !ranks.allows_threads())
    throw support::InputError("this MPI does not provide MPI_THREAD_FUNNELED, so --threads must be 1");
  constexpr Index shard_rows = 1000;
  std::vector<Shard> shards;
  for (Index number = ranks.rank(); number * shard_rows < rows; number += ranks.size())
    shards.push_back(generate(number, std::min(shard_rows, rows - number * shard_rows), columns));

  // The model: sum min(r^2, cap) = sum r^2 - sum max(r^2 - cap, 0).
  const auto excess_over = [&](double cap) {
    std::vector<ExcessSquares> parts;
    parts.reserve(shards.size());
    for (const Shard& shard : shards) parts.push_back({&shard, cap});
    return ranks.sum(nsdc::ThreadSum(parts, threads));
  };
  constexpr double cap = 25;  // five standard deviations of the noise
  support::Monitor monitor;
  const auto watch = [&](const nsdc::Progress& now) {
    if (ranks.rank() == 0) monitor.progress("fitting", now.value);
    return monitor.should_stop();
  };
  const auto result = ranks.minimize(nsdc::Dc{excess_over(0), excess_over(cap)}, VectorXd::Zero(columns),
                                     {.max_seconds = max_seconds, .on_iteration = watch});

  if (ranks.rank() == 0) {
    std::printf("ranks: %d, threads on each: %d\nstatus: %s\nobjective: %#.13g\n", ranks.size(), threads,
                result.message.c_str(), result.value);
    std::printf("largest error of a coefficient: %.3g\n", (result.x.array() - 1).abs().maxCoeff());
    const std::intmax_t sums = result.calls.f1.total() + result.calls.f2.total(), iterations = result.iterations;
    std::printf("sums over ranks: %jd, in %jd iterations\nseconds: %.4f\n", sums, iterations, result.seconds);
  }
  return 0;
}

}  // namespace

int main(int argc, char** argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);  // only this thread calls MPI
  int status = 1;
  try {
    status = run(argc, argv);
  } catch (const std::exception& error) {
    // Outside Ranks::minimize the others may not know, for instance if this rank alone could not load its rows.
    std::fprintf(stderr, "error: %s\n", error.what());
    return status;  // without MPI_Finalize, so that mpirun ends the rest
  }
  MPI_Finalize();
  return status;
}
