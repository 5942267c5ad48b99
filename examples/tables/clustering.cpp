// Minimum sum-of-squares clustering (the k-means problem): L-BFGS inside a global search. Copy it together with
// support/.
#include <Eigen/Core>
#include <cstdint>
#include <cstdio>
#include <nsdc/methods/bfgs.hpp>
#include <nsdc/solve/named_method.hpp>
#include <string>
#include <utility>

#include "support/clusters.hpp"
#include "support/output.hpp"
#include "support/program.hpp"
#include "support/random.hpp"

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The model. For points a_i and centres c_j,
//
//   f(c) = sum_i min_j |c_j - a_i|^2.
//
// This is a DC function, but L-BFGS is given f itself: it is smooth wherever no point is tied between two centres, and
// the search wants many quick local minimisations and no certificate.
double descend(support::PointTree& points, MatrixXd& centres, const support::Enough& enough) {
  const MatrixXd start = centres;
  support::Assignment nearest;
  points.assign(start, nearest);

  // The variables are x_j = (c_j - s_j) sqrt(2 n_j), for clusters of n_j points: then the Hessian starts as I.
  const VectorXd unit =
      (2 * nearest.mass.array().max(1.0)).rsqrt().matrix().transpose().replicate(start.rows(), 1).reshaped();
  const auto place = [&](const VectorXd& x) { centres.reshaped() = start.reshaped() + unit.cwiseProduct(x); };

  // The first call is at the start, where the points have been assigned.
  double predicted_gain = 0;
  const auto f = [&, at_start = true](const VectorXd& x, VectorXd& g) mutable {
    place(x);
    if (!std::exchange(at_start, false)) points.assign(centres, nearest);
    g = -2 * unit.cwiseProduct(nearest.pull.reshaped());
    predicted_gain = g.squaredNorm() / 2;
    return nearest.sum_of_squares;
  };

  // The search knows when a minimum is near enough, or out of the running. An exact one ends the run too, before the
  // solver spends a call for each variable on confirming it.
  constexpr double exact = 1e-14;
  const auto stop = [&](const nsdc::Progress& now) { return enough(now.value) || predicted_gain <= exact * now.value; };
  const auto result = nsdc::minimize(f, VectorXd::Zero(start.size()), nsdc::Lbfgs{.memory = 3, .first_step = 1},
                                     {.tolerance = exact, .on_iteration = stop});
  place(result.x);
  return result.value;
}

/// Round blobs of unequal sizes in the plane.
support::Table generate(Index blobs, std::uint64_t seed) {
  support::Random random(seed);
  const MatrixXd centres = 10 * random.normal(blobs, 2);
  MatrixXd rows = random.normal(5000, 2);
  for (auto row : rows.rowwise()) row += centres.row(random.below(1 + random.below(blobs)));
  std::printf("data: %td generated points around %td centres\n", rows.rows(), blobs);
  return support::make_table(rows);
}

int run(int argc, char** argv) {
  Index k = 0;
  std::string labels_file, centres_file, picture_file;
  support::CommandLine line(
      "clustering [FILE --k K]",
      "Splits the rows of a table into K clusters with the least sum of squared distances to their centres.\n"
      "Without a file it clusters points that it generates.\n");
  line.add_number("k", "K", "the number of clusters, from 1 to the number of rows", k, 1);
  line.add_text("labels", "FILE", "write each row's cluster, from 1 (NA for a dropped row)", labels_file);
  line.add_text("centres", "FILE", "write the centres as CSV", centres_file);
  line.add_text("picture", "FILE", "draw the clusters as SVG", picture_file);
  support::Arguments arguments;
  if (!arguments.parse(line, argc, argv)) return 0;
  if (k == 0 && !arguments.file.empty()) throw support::InputError("give the number of clusters: --k K");
  support::check_outputs({labels_file, centres_file, picture_file}, arguments.file);

  constexpr Index blobs = 12;
  const support::Table table = arguments.file.empty() ? generate(blobs, arguments.seed) : arguments.read();
  if (k == 0) k = blobs;
  if (k > table.values.rows())
    throw support::InputError("--k must be from 1 to " + std::to_string(table.values.rows()) +
                              ", the number of rows, not " + std::to_string(k));

  support::Monitor monitor(arguments.max_seconds);
  const auto clusters = support::find_clusters(table.values, k, descend, arguments.effort, arguments.seed, monitor);

  const int status = monitor.finish();
  support::print_objective(clusters.sum_of_squares);
  support::print_clusters(clusters, k);
  support::write_file(labels_file, [&](auto& out) { support::write_labels(out, table, clusters.labels); });
  support::write_file(centres_file, [&](auto& out) { support::write_csv(out, table.names, clusters.centres); });
  support::write_file(picture_file,
                      [&](auto& out) { support::write_picture(out, table, clusters.labels, clusters.centres); });
  return status;
}

}  // namespace

int main(int argc, char** argv) { return support::run_program(run, argc, argv); }
