// A short path across a field, in equal steps that keep clear of round obstacles.
// Usage: path_planning [PICTURE.svg]

#include <fstream>
#include <iostream>
#include <nsdc/nsdc.hpp>

namespace {

bool draw(const char* file, const Eigen::MatrixXd& discs, const Eigen::MatrixXd& path) {
  std::ofstream svg(file);
  svg << "<svg xmlns='http://www.w3.org/2000/svg' width='300' height='300' viewBox='-0.5 -10.5 11 11' stroke='none'>\n"
      << "<rect x='-0.5' y='-10.5' width='11' height='11' fill='whitesmoke'/>\n";
  for (const auto disc : discs.rowwise())
    svg << "<circle cx='" << disc[0] << "' cy='" << -disc[1] << "' r='" << disc[2] << "' fill='steelblue'/>\n";
  svg << "<polyline fill='none' stroke='firebrick' stroke-width='0.08' points='";
  for (const auto point : path.rowwise()) svg << point[0] << ',' << -point[1] << ' ';
  if (!(svg << "'/>\n</svg>\n" << std::flush)) std::cerr << "cannot write " << file << '\n';
  return svg.good();
}

}  // namespace

int main(int argc, char** argv) {
  constexpr int steps = 60;
  // Each row has the centre of a disc and its radius.
  const Eigen::MatrixXd discs{{2, 2.6, 1.3}, {5.6, 4.4, 1.6}, {3.2, 6.6, 1.2}, {7.4, 8.2, 1.2}, {8.8, 5.6, 0.9}};
  const Eigen::Vector2d from(0, 0), to(10, 10);

  // Shortening the longest step makes them all equal. The sum of the steps would let one leap over a disc.
  const auto points = nsdc::variable(steps + 1, 2);
  const auto lengths = nsdc::norm2(nsdc::diff(points), nsdc::By::row);
  nsdc::Model model(steps * nsdc::max(lengths), {points.row(0) == from, points.row(steps) == to});
  for (const auto disc : discs.rowwise())
    model.add(nsdc::norm2(points - disc.head(2).replicate(steps + 1, 1), nsdc::By::row) >= disc[2]);  // Not convex.

  // The start need not be feasible: this straight line crosses three discs.
  for (int axis = 0; axis < 2; ++axis)
    model.start(points.col(axis), Eigen::VectorXd::LinSpaced(steps + 1, from[axis], to[axis]));
  const auto result = nsdc::minimize(model);
  std::cout << result << "\n\nlength " << result[nsdc::sum(lengths)] << ", in a straight line " << (to - from).norm()
            << '\n';

  if (argc > 1 && !draw(argv[1], discs, result[points])) return 1;
  return result.converged() && result.value < 16 ? 0 : 1;
}
