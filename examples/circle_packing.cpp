// Packs seven equal circles into the unit square, as large as they can be without overlap.
// Usage: circle_packing [PICTURE.svg]

#include <fstream>
#include <iostream>
#include <nsdc/nsdc.hpp>

namespace {

bool draw(const char* file, const Eigen::MatrixXd& centres, double radius) {
  std::ofstream svg(file);
  svg << "<svg xmlns='http://www.w3.org/2000/svg' width='300' height='300' stroke='none'>\n"
      << "<rect width='300' height='300' fill='whitesmoke'/>\n";
  for (const auto centre : centres.rowwise()) {
    svg << "<circle cx='" << 300 * centre[0] << "' cy='" << 300 * (1 - centre[1]) << "' r='" << 300 * radius
        << "' fill='steelblue'/>\n";
  }
  if (!(svg << "</svg>\n" << std::flush)) std::cerr << "cannot write " << file << '\n';
  return svg.good();
}

}  // namespace

int main(int argc, char** argv) {
  constexpr int circles = 7;
  const auto centres = nsdc::variable(circles, 2);
  const auto radius = nsdc::variable(1);

  nsdc::Model model(-radius, {centres >= radius, centres <= 1 - radius});
  for (int i = 0; i < circles; ++i) {
    for (int j = 0; j < i; ++j) model.add(nsdc::norm2(centres.row(i) - centres.row(j)) >= 2 * radius);  // Not convex.
  }

  // There are many locally best packings, so try several starts.
  const auto best = nsdc::multistart(model, 16);
  std::cout << best << "\n\nthe radius from each start:";
  for (const auto& run : best.runs) std::cout << ' ' << -run.value;
  std::cout << "\n\nradius " << best[radius] << ", centres:\n" << best[centres] << '\n';

  if (argc > 1 && !draw(argv[1], best[centres], best[radius].value())) return 1;
  return best.feasible && -best.value > 0.17 ? 0 : 1;
}
