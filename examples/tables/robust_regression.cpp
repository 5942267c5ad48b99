// Least trimmed squares, a linear fit that ignores outliers: L-BFGS from many starts. Copy it together with support/.
#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <nsdc/methods/bfgs.hpp>
#include <nsdc/solve/named_method.hpp>
#include <string>
#include <vector>

#include "support/program.hpp"
#include "support/trimmed_search.hpp"

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The model. With residuals r = A b - y,
//
//   f(b) = the sum of the h smallest r_i^2.
//
// This is the sum of all squares less that of the largest, a DC function. But the outliers' huge squares would cancel
// in that difference, so L-BFGS is given f itself, which is smooth wherever the choice of rows is not tied.
VectorXd descend(const support::TrimmedProblem& problem, const VectorXd& start, int iterations,
                 support::Monitor& monitor) {
  // The variables are x, with b = s + axes x: then the Hessian starts as I.
  const MatrixXd axes = problem.natural_axes(start) / std::sqrt(2.0);
  const VectorXd start_residuals = problem.a * start - problem.y;
  VectorXd residuals, weights;
  std::vector<Index> kept;

  const auto f = [&](const VectorXd& x, VectorXd& g) {
    residuals = start_residuals;
    residuals.noalias() += problem.a * (axes * x);
    const double trimmed = support::select_smallest(residuals.array().square(), problem.keep, kept);
    weights.setZero(residuals.size());
    weights(kept) = residuals(kept);
    g = 2 * (axes.transpose() * (problem.a.transpose() * weights));
    return trimmed;
  };

  const auto result = nsdc::minimize(
      f, VectorXd::Zero(axes.cols()), nsdc::Lbfgs{.first_step = 1},
      {.max_iterations = iterations, .on_iteration = [&](const nsdc::Progress&) { return monitor.should_stop(); }});
  return start + axes * result.x;
}

/// y = 1 + x1 + 2 x2 + 3 x3 + noise, but the first 30 rows of 100 are wrong, and half of those lie far out.
support::Table generate(std::uint64_t seed) {
  support::Random random(seed);
  MatrixXd data = random.normal(100, 4);
  data.col(3) =
      (1 + data.col(0).array() + 2 * data.col(1).array() + 3 * data.col(2).array() + 0.1 * data.col(3).array())
          .matrix();
  data.topLeftCorner(15, 3).array() += 10;
  data.col(3).segment(15, 15).array() += 20;
  std::puts("data: 100 generated rows of y = 1 + x1 + 2 x2 + 3 x3 + noise, the first 30 corrupted");
  return support::make_table(data);
}

int run(int argc, char** argv) {
  Index keep = 0;
  double trim = -1;
  support::Arguments arguments;
  support::CommandLine line(
      "robust_regression [FILE --response NAME]",
      "Fits a linear model with an intercept by least trimmed squares, and lists the rows that it rejects.\n"
      "By default it fits the better half of the rows, then takes back every row that agrees with that fit.\n"
      "Without a file it fits rows that it generates.\n");
  line.add_text("response", "NAME", "the column to explain, by name or number", arguments.table.response);
  line.add_number("keep", "ROWS", "fit exactly this many rows", keep, 1);
  line.add_number("trim", "SHARE", "or reject this share of the rows, such as 0.25", trim, 0);
  if (!arguments.parse(line, argc, argv)) return 0;
  if (arguments.table.response.empty() && !arguments.file.empty())
    throw support::InputError("give the column to explain: --response NAME");
  if (trim >= 1) throw support::InputError("--trim is a share of the rows, below 1, such as 0.25");
  if (trim >= 0 && keep > 0) throw support::InputError("give --keep or --trim, not both");

  const support::Table table = arguments.file.empty() ? generate(arguments.seed) : arguments.read();
  const Index rows = table.values.rows(), unknowns = table.values.cols();
  support::require_rows(table, unknowns);
  if (trim >= 0) keep = rows - std::lround(trim * static_cast<double>(rows));
  if ((keep > 0 || trim >= 0) && (keep <= unknowns || keep > rows))
    throw support::InputError("the rows kept must number from " + std::to_string(unknowns + 1) + " to " +
                              std::to_string(rows) + ", not " + std::to_string(keep));

  support::Monitor monitor(arguments.max_seconds);
  support::TrimmedSearch search(table.values, descend, monitor, arguments.seed);
  const auto kept = keep > 0 ? search.best_rows(keep, arguments.effort) : search.agreeing_rows(arguments.effort);
  const auto fit = support::fit_line(table.values(kept, Eigen::seqN(0, unknowns)));

  const int status = monitor.finish();
  support::print_objective(fit.sum_of_squares);
  support::print_fit(fit, table.names);
  std::printf(
      "kept: %zu of %td rows; the others are listed by their number among the data rows, from 1\nrejected rows:",
      kept.size(), rows);
  for (Index row = 0; row < rows; ++row)
    if (!std::binary_search(kept.begin(), kept.end(), row))
      std::printf(" %zu", table.rows[static_cast<std::size_t>(row)]);
  std::puts(static_cast<Index>(kept.size()) == rows ? " none" : "");
  return status;
}

}  // namespace

int main(int argc, char** argv) { return support::run_program(run, argc, argv); }
