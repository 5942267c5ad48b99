// Sharpens a blurred and noisy picture by total variation. The blur is an operator, so its matrix is never formed.
// Given a folder, it writes the pictures there; otherwise to the folder for temporary files.

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <nsdc/nsdc.hpp>
#include <random>

namespace {

constexpr int side = 64, reach = 2;

/// Each pixel becomes the mean of a square around it, with black beyond the edges. That is its own adjoint.
void blur(const Eigen::VectorXd& in, Eigen::VectorXd& out) {
  constexpr double share = 1.0 / ((2 * reach + 1) * (2 * reach + 1));
  for (int j = 0; j < side; ++j) {
    std::array<double, side + 2 * reach> padded{};
    double *sums = padded.data(), *column = &out[j * side];
    for (int k = std::max(j - reach, 0); k <= std::min(j + reach, side - 1); ++k) {
      const double* beside = in.data() + k * side;
      for (int i = 0; i < side; ++i) sums[reach + i] += beside[i];
    }
    for (int k = 0; k <= 2 * reach; ++k) {
      for (int i = 0; i < side; ++i) column[i] += share * sums[i + k];
    }
  }
}

bool write_picture(const std::filesystem::path& path, const Eigen::VectorXd& pixels) {
  std::ofstream file(path);
  file << "P2\n" << side << ' ' << side << "\n255\n";
  for (int k = 0; k < side * side; ++k)
    file << std::lround(255 * std::clamp(pixels[k / side + k % side * side], 0.0, 1.0)) << '\n';
  file.close();
  std::cout << (file ? "wrote " : "cannot write ") << path.string() << '\n';
  return file.good();
}

}  // namespace

int main(int argc, char** argv) {
  Eigen::VectorXd truth(side * side);
  for (int k = 0; k < side * side; ++k) {
    const int i = k % side, j = k / side;
    truth[k] = std::hypot(i - 22, j - 22) < 14 ? 0.9 : i > 40 && i < 58 && j / 4 % 2 == 1 ? 0.6 : 0.15;
  }
  const auto camera = nsdc::linear_operator(side * side, side * side, blur, blur);
  std::cout << nsdc::check(camera) << '\n';
  std::mt19937 random(1);
  std::normal_distribution<> noise(0, 0.01);
  Eigen::VectorXd seen = camera * truth;
  for (double& pixel : seen) pixel += noise(random);

  const auto image = nsdc::variable(side, side);
  const auto variation = nsdc::norm1(nsdc::diff(image)) + nsdc::norm1(nsdc::diff(image.transpose()));
  const nsdc::Model model(nsdc::sum_squares(camera * image.reshaped() - seen) + 0.003 * variation,
                          {image >= 0, image <= 1});
  const auto result = nsdc::minimize(model, {.tolerance = 1e-3});

  const Eigen::VectorXd restored = result[image.reshaped()];
  std::cout << result << "\nthe error of a pixel fell from " << (seen - truth).norm() / side << " to "
            << (restored - truth).norm() / side << '\n';
  const std::filesystem::path folder = argc > 1 ? argv[1] : std::filesystem::temp_directory_path();
  return write_picture(folder / "blurred.pgm", seen) && write_picture(folder / "restored.pgm", restored) &&
                 result.converged()
             ? 0
             : 1;
}
