// Seeded quasi-definite systems, whose solutions are checked against the whole matrix.

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <utility>

#include "nsdc/core/random.hpp"
#include "nsdc/linalg/newton_system.hpp"
#include "support/catch.hpp"

namespace newton_system_tests {

using nsdc::detail::Array;
using nsdc::detail::Numbers;

/// Dense rows on the first variables, then rows of one to three entries, and added nodes that join a few rows each.
class System {
 public:
  System(std::uint64_t seed, int dense_rows, int dense_columns) : random_(seed), dense_rows_(dense_rows) {
    nsdc::detail::ColumnMatrix block(dense_rows, dense_columns);
    for (double& entry : block.reshaped()) entry = draw();
    if (dense_rows > 0)
      a_.blocks.push_back({std::make_shared<nsdc::detail::DenseMatrix>(block), nsdc::detail::sequence(dense_columns)});
    for (int i = 0; i < rows; ++i) {
      for (int k = i < dense_rows ? 0 : 1 + below(6) / 4 + below(6) / 5; k > 0; --k)
        a_.sparse.add(below(variables), draw());
      a_.sparse.end_row();
      if (i < dense_rows) a_.picks.add(i, 1);
      if (dense_rows > 0) a_.picks.end_row();
    }
    for (int k = 0; k < added; ++k) {
      for (int i = 0; i <= k % 4; ++i) links_.push_back({variables + rows + k, variables + rows - 1 - 4 * k - i});
    }
  }

  /// The largest residual over a few factorisations, in which more and more of the dense rows share a weight.
  double residual(nsdc::detail::Precision precision) {
    std::shared_ptr<const nsdc::detail::SparseAnalysis> analysis;
    nsdc::detail::NewtonCost cost;
    const auto system = nsdc::detail::make_newton_system({p_, a_, variables, nodes, links_}, links_, precision,
                                                         {1e9, 1e9}, analysis, cost);
    REQUIRE(system != nullptr);
    Eigen::VectorXd all(4 * nodes);
    nsdc::Index round = 0;
    for (const int alike : {0, 2 * dense_rows_ / 3, dense_rows_, dense_rows_}) {
      Numbers diagonal(nodes), floors(nodes), couplings(links_.size()), b(nodes);
      const double shared = 2 + draw();
      for (int k = 0; k < nodes; ++k) {
        const double sign = k >= variables && k < variables + rows ? -1 : 1;
        diagonal[k] = sign * (k >= variables && k < variables + alike ? shared : 2 + draw());
        floors[k] = sign / 2;
        b[k] = draw();
      }
      for (double& coupling : couplings) coupling = draw();
      CHECK(system->factor(diagonal, couplings, floors) == 0);
      Numbers x = b;
      system->solve(x);
      const Numbers product = times(diagonal, couplings, x);
      for (int k = 0; k < nodes; ++k) all[round * nodes + k] = product[k] - b[k];
      ++round;
    }
    return all.norm();
  }

 private:
  static constexpr int variables = 50, rows = 120, added = 12, nodes = variables + rows + added;

  double draw() { return random_.symmetric<double>(); }
  int below(int count) { return static_cast<int>((draw() + 1) / 2 * count); }

  [[nodiscard]] Numbers times(const Numbers& diagonal, const Numbers& couplings, const Numbers& x) const {
    Numbers y(nodes);
    a_.multiply(x.data(), &y[variables]);
    a_.add_transposed(&x[variables], y.data());
    for (int k = 0; k < nodes; ++k) y[k] += diagonal[k] * x[k];
    for (int k = 0; k < links_.size(); ++k) {
      y[links_[k].i] += couplings[k] * x[links_[k].j];
      y[links_[k].j] += couplings[k] * x[links_[k].i];
    }
    return y;
  }

  nsdc::detail::Random random_;
  int dense_rows_;
  nsdc::detail::DataMatrix p_, a_;
  Array<nsdc::detail::Link> links_;
};

TEST_CASE("A Newton system is solved whether its data is sparse, tall or wide") {
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    for (const auto& shape : {std::pair{0, 0}, {48, 20}, {60, 50}, {8, 45}}) {
      const int rows = shape.first, columns = shape.second;
      CAPTURE(seed, rows, columns);
      CHECK(System(seed, rows, columns).residual(nsdc::detail::Precision::plain) < 1e-11);
      CHECK(System(seed, rows, columns).residual(nsdc::detail::Precision::twice) < 1e-11);
    }
  }
}

}  // namespace newton_system_tests
