#pragma once
// Semidefinite programs in the sparse format of SDPA, such as those of SDPLIB.

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "models/instance.hpp"
#include "nsdc/core/status.hpp"
#include "nsdc/matrix/atoms.hpp"

namespace nsdc::bench::models {

/// A line of a folder's known.csv: the name, and the published value, `infeasible` or `unbounded`.
struct KnownSemidefinite {
  std::string name;
  Status status = Status::converged;
  double value = 0;
  double last_digit = 0;  ///< The unit of the last that was published.
};

inline std::vector<KnownSemidefinite> known_semidefinite(const std::filesystem::path& folder) {
  std::ifstream file(folder / "known.csv");
  if (!file) throw std::runtime_error("cannot read " + (folder / "known.csv").string());
  std::vector<KnownSemidefinite> all;
  for (std::string name, text; std::getline(file >> std::ws, name, ',') && file >> text;) {
    if (text == "infeasible" || text == "unbounded") {
      all.push_back({name, text == "infeasible" ? Status::infeasible : Status::unbounded});
      continue;
    }
    const std::size_t mark = std::min(text.find_first_of("eE"), text.size()),
                      point = std::min(text.find('.'), mark - 1);
    const double exponent = mark < text.size() ? std::stod(text.substr(mark + 1)) : 0;
    all.push_back(
        {name, Status::converged, std::stod(text), std::pow(10, exponent - static_cast<double>(mark - point - 1))});
  }
  return all;
}

/// Minimise c'x with the sum of x_i F_i, less F_0, semidefinite in each block; a block of negative size is diagonal.
inline Model read_semidefinite(const std::filesystem::path& path) {
  std::ifstream file(path);
  std::stringstream numbers;
  for (std::string line; std::getline(file, line);) {
    std::ranges::replace_if(
        line, [](char letter) { return std::string_view(",(){}").find(letter) != std::string_view::npos; }, ' ');
    if (!line.starts_with('"') && !line.starts_with('*')) numbers << line << '\n';
  }
  Index count = 0;
  std::size_t blocks = 0;
  if (!(numbers >> count >> blocks) || count < 1) throw std::runtime_error("cannot read " + path.string());
  std::vector<Index> orders(blocks);
  VectorXd costs(count);
  for (Index& order : orders) numbers >> order;
  for (double& cost : costs) numbers >> cost;
  std::vector<std::vector<Eigen::Triplet<double, Index>>> entries(blocks);
  Index variable_number = 0, i = 0, j = 0;
  std::size_t block = 0;
  for (double value = 0; numbers >> variable_number >> block >> i >> j >> value;) {
    const Index n = orders.at(block - 1);
    if (std::min(i, j) < 1 || std::max(i, j) > std::abs(n) || variable_number < 0 || variable_number > count)
      throw std::runtime_error(path.string() + " has an entry outside its block");
    entries[block - 1].emplace_back(n < 0 ? i - 1 : i - 1 + (j - 1) * n, variable_number, value);
    if (i != j && n > 0) entries[block - 1].emplace_back(j - 1 + (i - 1) * n, variable_number, value);
  }
  const auto x = variable(count);
  Model model(dot(costs, x));
  for (block = 0; block < blocks; ++block) {
    const Index n = orders[block];
    SparseMatrix matrices(n < 0 ? -n : n * n, count + 1);
    matrices.setFromTriplets(entries[block].begin(), entries[block].end());
    const Expression rows = matrices * stack(-1, x);
    model.add(n < 0 ? rows >= 0 : psd(rows.reshaped(n, n)));
  }
  return model;
}

}  // namespace nsdc::bench::models
