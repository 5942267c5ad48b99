#include "nsdc/parallel/thread_sum.hpp"

#include <Eigen/Core>
#include <atomic>
#include <functional>
#include <stdexcept>
#include <thread>
#include <vector>

#include "nsdc/methods/aggsub.hpp"
#include "nsdc/solve/named_method.hpp"
#include "support/allocations.hpp"
#include "support/catch.hpp"

namespace {

/// The 1-norm of x - anchor.
struct DistanceTerm {
  double anchor;

  double operator()(const Eigen::VectorXd& x) const { return (x.array() - anchor).abs().sum(); }
  double operator()(const Eigen::VectorXd& x, Eigen::VectorXd& g) const {
    g.array() += (x.array() - anchor).sign();  // relies on g arriving zeroed
    return (*this)(x);
  }
};

const std::vector<DistanceTerm> distance_terms{{0.1}, {0.7}, {-3.3}, {1e-3}, {9.9}, {2.2}, {0.3}};

using AnyPart = std::function<double(const Eigen::VectorXd&, Eigen::VectorXd&)>;

}  // namespace

TEST_CASE("a thread sum equals the plain sum, bit for bit, on any number of threads") {
  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(5, -1, 3);
  Eigen::VectorXd expected_g = Eigen::VectorXd::Zero(5), g = expected_g;
  double expected = 0;
  for (const auto& term : distance_terms) expected += term(x, expected_g);
  for (const int threads : {0, 1, 2, 3, 20}) {
    nsdc::ThreadSum sum(distance_terms, threads);
    REQUIRE(sum(x) == expected);
    REQUIRE(sum(x, g) == expected);
    const auto before = nsdc::test::allocations();
    bool same = true;
    for (int call = 0; call < 100; ++call) same = same && sum(x, g) == expected && g == expected_g;
    const auto after = nsdc::test::allocations();
    CHECK(same);
    CHECK(before == after);
  }
  CHECK(nsdc::ThreadSum(std::vector<DistanceTerm>{})(x) == 0);
  CHECK_THROWS_AS(nsdc::ThreadSum(distance_terms, -1), std::invalid_argument);
}

TEST_CASE("the parts of a thread sum run at the same time") {
  std::atomic<int> arrived = 0;
  const AnyPart meet = [&](const Eigen::VectorXd&, Eigen::VectorXd&) {
    ++arrived;
    while (arrived < 3) std::this_thread::yield();
    return 1.0;
  };
  Eigen::VectorXd g(1);
  CHECK(nsdc::ThreadSum(std::vector(3, meet), 3)(Eigen::VectorXd::Zero(1), g) == 3);
}

TEST_CASE("two runs can share a problem made of a thread sum") {
  const nsdc::Dc problem{nsdc::ThreadSum(distance_terms, 2)};
  nsdc::Result<> first, second;
  const auto solve = [&](nsdc::Result<>& result) {
    result = nsdc::minimize(problem, Eigen::VectorXd::Ones(2).eval(), nsdc::AggSub{});
  };
  std::thread other(solve, std::ref(second));
  solve(first);
  other.join();
  CHECK(first.x == second.x);
  CHECK(first.x[0] == Approx(0.3).margin(1e-4));  // the median
}

TEST_CASE("a part's exception passes through a thread sum, which stays usable") {
  const AnyPart sound = DistanceTerm{0}, faulty = [](const Eigen::VectorXd& x, Eigen::VectorXd& g) {
    if (x[0] < 0) throw std::domain_error("negative");
    if (x[0] > 5) g.resize(9);
    return 0.0;
  };
  nsdc::ThreadSum sum(std::vector{sound, faulty, sound}, 3);
  Eigen::VectorXd g(1);
  CHECK_THROWS_AS(sum(Eigen::VectorXd::Constant(1, -1), g), std::domain_error);
  CHECK_THROWS_WITH(sum(Eigen::VectorXd::Constant(1, 6), g), nsdc::test::contains("resized g"));
  CHECK(sum(Eigen::VectorXd::Constant(1, 2), g) == 4);
}
