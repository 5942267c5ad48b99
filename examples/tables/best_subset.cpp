// Least squares with at most k predictors, as a DC problem and then by branch and bound. Copy it together with
// support/.
#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdio>
#include <nsdc/methods/dca.hpp>
#include <nsdc/model/atoms.hpp>
#include <nsdc/solve/model.hpp>
#include <nsdc/solve/named_method.hpp>
#include <string>
#include <utility>
#include <vector>

#include "support/program.hpp"
#include "support/subset_search.hpp"

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The model. A vector b has at most k nonzero entries exactly when |b|^2 equals the sum of its k largest squares. That
// sum is convex, so putting a price rho on the difference gives
//
//   f1(b) = |X b - y|^2 + rho |b|^2,   f2(b) = rho (the sum of the k largest b_j^2).
//
// DCA's subproblem is then a ridge regression, always with the same matrix. The price rises in stages.
class SparseFit {
 public:
  SparseFit(const support::Design& design, Index k, support::Monitor& monitor)
      : design_(design), k_(k), monitor_(monitor) {
    const MatrixXd gram = design.x * design.x.transpose();
    for (const double rho : prices) factors_.emplace_back(gram + rho * MatrixXd::Identity(gram.rows(), gram.rows()));
  }

  VectorXd operator()(VectorXd b, const Eigen::ArrayXd& allowed, double looseness) const {
    for (auto stage = static_cast<std::size_t>((1 - looseness) * prices.size()); stage < prices.size(); ++stage)
      b = minimise(b, allowed, prices[stage], factors_[stage]);
    return b;
  }

 private:
  /// The columns have length 1, so these run from almost free to dearer than any predictor's use.
  static constexpr std::array prices{0.003, 0.03, 0.3, 3.0};

  VectorXd minimise(const VectorXd& start, const Eigen::ArrayXd& allowed, double rho,
                    const Eigen::LLT<MatrixXd>& factor) const {
    const MatrixXd& x = design_.x;
    const VectorXd xy = x.transpose() * design_.y;
    VectorXd residuals;
    std::vector<Index> order;

    const auto f1 = [&](const VectorXd& b, VectorXd& g) {
      residuals = x * b - design_.y;
      g = 2 * (x.transpose() * residuals + rho * b);
      return residuals.squaredNorm() + rho * b.squaredNorm();
    };
    const auto f2 = [&](const VectorXd& b, VectorXd& g) {
      support::select_largest(allowed * b.array().square(), k_, order);
      for (const Index j : order) g[j] = 2 * rho * allowed[j] * b[j];
      return g.dot(b) / 2;
    };
    // argmin f1(b) - v'b solves (X'X + rho I) b = X'y + v/2; Woodbury's identity needs only the smaller XX' + rho I.
    const auto ridge = [&](const VectorXd& v, VectorXd& b) {
      const VectorXd right = xy + v / 2;
      b = (right - x.transpose() * factor.solve(x * right)) / rho;
    };

    // Only the support is wanted, since a refit follows: a few iterations find it. A small gain ends the run in place
    // of the solver's own test, which would spend a call for each variable on confirming the minimum.
    constexpr double small_gain = 1e-4;
    double last = 0;
    const auto stop = [&](const nsdc::Progress& now) {
      const double gain = std::exchange(last, now.value) - now.value;
      return monitor_.should_stop() || (now.iterations > 0 && gain <= small_gain * now.value);
    };
    return nsdc::minimize(nsdc::Dc{f1, f2}, start, nsdc::Dca{ridge},
                          {.tolerance = 0, .max_iterations = 10, .on_iteration = stop})
        .x;
  }

  const support::Design& design_;
  Index k_;
  support::Monitor& monitor_;
  std::vector<Eigen::LLT<MatrixXd>> factors_;
};

/// Branch and bound from the columns that the search found, which it may improve. Returns the share of their sum of
/// squares that another subset might still save: 0 if it is proved that none does.
double prove(const support::Design& design, Index k, std::vector<Index>& columns, double effort,
             support::Monitor& monitor) {
  // The response has length 1. A node costs up to the square of the number of predictors, and they share `arithmetic`.
  constexpr double gap = 1e-8, perfect = 1e-12, arithmetic = 3e8, most_predictors = 2000;
  const auto predictors = static_cast<double>(design.x.cols());
  if (k == design.x.cols() || columns.empty()) return 0;
  support::Basis basis(design.x.rows(), k);
  for (const Index j : columns) basis.add(j, design.x.col(j));
  VectorXd start = VectorXd::Zero(design.x.cols()), residual = design.y;
  start(basis.members()) = basis.coefficients(basis.project_out(residual));
  if (residual.squaredNorm() <= perfect) return 0;
  if (predictors > most_predictors || monitor.should_stop()) return 1;

  const auto b = nsdc::variable(design.x.cols());
  nsdc::Model model(nsdc::sum_squares(design.x * b - design.y), {nsdc::cardinality(b) <= k});
  const auto watch = [&](const nsdc::Progress& now) {
    monitor.progress("proving", now.value);
    return monitor.should_stop();
  };
  const double nodes = std::min(effort * arithmetic / (predictors * predictors), 1e15);
  const auto result = nsdc::minimize(model.start(b, start), nsdc::Global{.gap = gap, .absolute_gap = perfect},
                                     {.max_iterations = static_cast<std::int64_t>(nodes), .on_iteration = watch});
  if (result.value < (1 - gap) * residual.squaredNorm()) {
    columns.clear();
    for (Index j = 0; j < result.x.size(); ++j) {
      if (result.x[j] != 0) columns.push_back(j);
    }
  }
  return result.globally_optimal() ? 0 : 1 - std::max(result.lower_bound, 0.0) / result.value;
}

/// 100 rows of 200 correlated predictors, of which every 40th matters.
support::Table generate(std::uint64_t seed) {
  constexpr Index predictors = 200, spacing = 40;
  support::Random random(seed);
  MatrixXd data = random.normal(100, predictors + 1);
  for (Index j = 1; j < predictors; ++j) data.col(j) += data.col(j - 1) / 2;
  for (Index j = spacing; j <= predictors; j += spacing) data.col(predictors) += data.col(j - 1);
  std::puts("data: 100 generated rows of 200 predictors, with y = x40 + x80 + x120 + x160 + x200 + noise");
  return support::make_table(data);
}

int run(int argc, char** argv) {
  Index k = 0;
  support::Arguments arguments;
  support::CommandLine line(
      "best_subset [FILE --response NAME --k K]",
      "Fits a linear model with an intercept and the K predictors that leave the least sum of squares.\n"
      "Without a file it fits rows that it generates.\n");
  line.add_text("response", "NAME", "the column to explain, by name or number", arguments.table.response);
  line.add_number("k", "K", "the most predictors to use, from 1 to all of them", k, 1);
  if (!arguments.parse(line, argc, argv)) return 0;
  if (!arguments.file.empty() && (arguments.table.response.empty() || k == 0))
    throw support::InputError("give the column to explain and the number of predictors: --response NAME --k K");

  const support::Table table = arguments.file.empty() ? generate(arguments.seed) : arguments.read();
  const Index predictors = table.values.cols() - 1;
  if (k == 0) k = 5;
  if (predictors == 0) throw support::InputError("there is no predictor besides the response");
  if (k > predictors)
    throw support::InputError("--k must be from 1 to " + std::to_string(predictors) +
                              ", the number of predictors, not " + std::to_string(k));
  support::require_rows(table, k + 1);

  support::Monitor monitor(arguments.max_seconds);
  const support::Design design(table.values);
  auto columns =
      support::SubsetSearch(design, k, SparseFit(design, k, monitor), monitor, arguments.seed).run(arguments.effort);
  const double gap = prove(design, k, columns, arguments.effort, monitor);

  std::vector<std::string> names;
  names.reserve(columns.size());
  for (const Index j : columns) names.push_back(table.names[static_cast<std::size_t>(j)]);
  columns.push_back(predictors);
  const auto fit = support::fit_line(table.values(Eigen::seqN(0, table.values.rows()), columns));

  const int status = monitor.finish();
  support::print_objective(fit.sum_of_squares);
  std::printf("support:");
  for (const std::string& name : names) std::printf(" %s", name.c_str());
  std::printf("\n");
  if (static_cast<Index>(names.size()) < k) std::printf("no more than %zu predictors are independent\n", names.size());
  if (gap == 0) std::puts("proved: no other subset fits better");
  if (gap > 0) std::printf("not proved: the gap to the lower bound is %.3g%%\n", 100 * gap);
  support::print_fit(fit, names);
  return status;
}

}  // namespace

int main(int argc, char** argv) { return support::run_program(run, argc, argv); }
