// Runs on two ranks. A fault in the agreement between them shows as a hang, which the alarm ends.
#include <unistd.h>

#include <Eigen/Core>
#include <cstdint>
#include <stdexcept>

#include "nsdc/methods/aggsub.hpp"
#include "nsdc/parallel/mpi.hpp"
#include "support/catch.hpp"

namespace {

using Eigen::VectorXd;
using nsdc::test::contains;

const struct WholeProgram {
  WholeProgram() {
    alarm(120);
    MPI_Init(nullptr, nullptr);
  }
  ~WholeProgram() { MPI_Finalize(); }
} whole_program;

/// The sum of |x - a|^power, for power 1 or 2, over every `stride`-th of 30 points a, from `first`.
struct Distances {
  int power, first, stride;

  double operator()(const VectorXd& x, VectorXd& g) const {
    double sum = 0;
    for (int i = first; i < 30; i += stride) {
      const Eigen::ArrayXd offset = x.array() - Eigen::ArrayXd::LinSpaced(x.size(), i, 3 * i).sin();
      sum += power == 1 ? offset.abs().sum() : offset.square().sum();
      g.array() += power == 1 ? offset.sign().eval() : (2 * offset).eval();
    }
    return sum;
  }
  double operator()(const VectorXd& x) const {
    VectorXd g = VectorXd::Zero(x.size());
    return (*this)(x, g);
  }
};

struct TwoRanks {
  nsdc::Ranks ranks;
  Distances local{2, ranks.rank(), ranks.size()};
  VectorXd x0 = VectorXd::Constant(4, 50);
  bool last = ranks.rank() == ranks.size() - 1;

  nsdc::Result<> solve(const nsdc::Settings& settings = {}) {
    return ranks.minimize(nsdc::Dc{ranks.sum(local)}, x0, settings);
  }

  static bool same_everywhere(double value) {
    double largest = 0, smallest = 0;
    MPI_Allreduce(&value, &largest, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    MPI_Allreduce(&value, &smallest, 1, MPI_DOUBLE, MPI_MIN, MPI_COMM_WORLD);
    return largest == smallest;
  }

  static bool same_everywhere(const nsdc::Result<>& result) {
    return same_everywhere(result.value) && same_everywhere(result.x.sum()) &&
           same_everywhere(static_cast<double>(result.evaluations));
  }
};

}  // namespace

TEST_CASE_METHOD(TwoRanks, "ranks reach the objective of a single process") {
  REQUIRE(ranks.size() >= 2);
  const auto f2 = [](const VectorXd& x, VectorXd& g) {  // the same on every rank, so it is not summed
    g = x.array().sign();
    return x.lpNorm<1>();
  };
  const auto alone = nsdc::minimize(nsdc::Dc{Distances{2, 0, 1}, f2}, x0);
  const auto together = ranks.minimize(nsdc::Dc{ranks.sum(local), f2}, x0);
  CHECK(together.value == Approx(alone.value).epsilon(1e-6));
  CHECK(same_everywhere(together));

  const Distances kinked{1, ranks.rank(), ranks.size()};
  CHECK(ranks.minimize(nsdc::Dc{ranks.sum(kinked)}, x0).value ==
        Approx(nsdc::minimize(nsdc::Dc{Distances{1, 0, 1}}, x0).value).epsilon(1e-6));
}

TEST_CASE_METHOD(TwoRanks, "one rank's time limit stops all ranks") {
  const auto result = solve({.max_seconds = last ? 0 : 1000.0});
  CHECK(result.status == nsdc::Status::time_limit);
  CHECK(same_everywhere(result));
}

TEST_CASE_METHOD(TwoRanks, "one rank's stop token or callback stops all ranks") {
  nsdc::StopSource source;
  if (last) source.request_stop();
  nsdc::Settings by_callback;
  if (last) by_callback.on_iteration = [](const nsdc::Progress&) { return true; };
  for (const auto& settings : {nsdc::Settings{.stop = source.get_token()}, by_callback}) {
    const auto result = solve(settings);
    CHECK(result.status == nsdc::Status::cancelled);
    CHECK(same_everywhere(result));
  }
}

TEST_CASE_METHOD(TwoRanks, "an exception on one rank ends the run on all ranks") {
  const int fatal_call = GENERATE(1, 3);
  int calls = 0;
  const auto tick = [&] {
    if (++calls == fatal_call && last) throw std::domain_error("bad shard");
  };
  const auto faulty = [&](const VectorXd& x, VectorXd& g) {
    tick();
    return local(x, g);
  };
  const auto faulty_zero = [&](const VectorXd&, VectorXd&) {
    tick();
    return 0.0;
  };
  const auto message = contains(last ? "bad shard" : "another rank threw");
  SECTION("in its share of a sum") { CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(faulty)}, x0), message); }
  SECTION("in a component that is not summed") {
    CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(local), faulty_zero}, x0), message);
  }
  SECTION("in its callback") {
    CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(local)}, x0, nsdc::AggSub{},
                                     {.on_iteration = [&](const nsdc::Progress&) { tick(); }}),
                      message);
  }
  CHECK(same_everywhere(solve()));  // no message is left over
}

TEST_CASE_METHOD(TwoRanks, "ranks that disagree are told so") {
  CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(local)}, VectorXd::Zero(last ? 3 : 4).eval()),
                    contains("x0 must be the same"));
  CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(local)}, VectorXd::Constant(4, last ? 1 : 2).eval()),
                    contains("nsdc: x0 must be the same"));
  constexpr std::int64_t huge = std::int64_t{1} << 60;  // as a double, huge + 1 is the same
  CHECK_THROWS_WITH(solve({.seed = static_cast<std::uint64_t>(last ? huge + 1 : huge)}), contains("must be the same"));
  CHECK_THROWS_WITH(solve({.max_evaluations = last ? huge + 1 : huge}), contains("must be the same"));
  CHECK_THROWS_WITH(solve({.max_iterations = last ? 1 : 2}), contains("must be the same"));
  CHECK_THROWS_WITH(solve({.max_seconds = last ? -1 : 1000.0}), contains(last ? "max_seconds" : "another rank threw"));
  const auto unequal = [&](const VectorXd&, VectorXd&) { return last ? HUGE_VAL : 0.0; };
  CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(local), unequal}, x0), contains("different decisions"));
  CHECK_THROWS_WITH(nsdc::minimize(nsdc::Dc{ranks.sum(local)}, x0), contains("only inside Ranks::minimize"));
  CHECK(same_everywhere(solve()));
}

TEST_CASE_METHOD(TwoRanks, "what MPI cannot do is refused") {
  CHECK_THROWS_AS(nsdc::Ranks(MPI_COMM_NULL), std::invalid_argument);
  const auto too_long = VectorXd::Zero(3'000'000'000);  // never stored
  CHECK_THROWS_WITH(ranks.minimize(nsdc::Dc{ranks.sum(local)}, too_long), contains("variables at most"));
  int level = 0;
  MPI_Query_thread(&level);
  CHECK(ranks.allows_threads() == (level != MPI_THREAD_SINGLE));
}

TEST_CASE_METHOD(TwoRanks, "an intercommunicator is refused") {
  REQUIRE(ranks.size() == 2);
  MPI_Comm between = MPI_COMM_NULL;
  MPI_Intercomm_create(MPI_COMM_SELF, 0, MPI_COMM_WORLD, 1 - ranks.rank(), 0, &between);
  CHECK_THROWS_WITH(nsdc::Ranks(between), contains("intercommunicator"));
  MPI_Comm_free(&between);
}
