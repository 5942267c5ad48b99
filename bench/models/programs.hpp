#pragma once
// Linear and quadratic programs as text: minimise x'Px/2 + c'x with low <= Ax <= high and bounds on x.
//
// A file has n, m and the counts of entries of P and A; n lines of c and the two bounds; m lines of low and high; the
// upper triangle of P and then A, as row, column and value, counted from 0.

#include <Eigen/SparseCore>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "models/instance.hpp"

namespace nsdc::bench::models {

/// Keeps the entries of e between their limits, each of which may be infinite.
inline void add_limits(Model& model, const Expression& e, const Eigen::VectorXd& low, const Eigen::VectorXd& high) {
  for (const int side : {-1, 0, 1}) {
    std::vector<Eigen::Triplet<double, Index>> picks;
    std::vector<double> limits;
    for (Index i = 0; i < low.size(); ++i) {
      const double limit = side < 0 ? low[i] : high[i];
      if (std::isinf(limit) || (low[i] == high[i]) != (side == 0)) continue;
      picks.emplace_back(std::ssize(limits), i, 1);
      limits.push_back(limit);
    }
    if (limits.empty()) continue;
    Eigen::SparseMatrix<double> picked(std::ssize(limits), low.size());
    picked.setFromTriplets(picks.begin(), picks.end());
    const Expression excess = picked * e - Eigen::Map<const Eigen::VectorXd>(limits.data(), picked.rows());
    model.add(side < 0 ? excess >= 0 : side == 0 ? excess == 0 : excess <= 0);
  }
}

inline Model read_program(const std::filesystem::path& path, Data& d) {
  std::ifstream file(path);
  const auto number = [&] {
    std::string word;
    char* end = nullptr;
    const double value = file >> word ? std::strtod(word.c_str(), &end) : 0;
    if (end == nullptr || *end != 0) throw std::runtime_error(path.string() + " is missing, or is not a whole program");
    return value;
  };
  const auto index = [&](double below) {
    const double value = number();
    if (!(value >= 0 && value < below))
      throw std::runtime_error(path.string() + " has a size or an index out of range");
    return static_cast<Index>(value);
  };
  constexpr double most = 1e8;
  const Index n = index(most), m = index(most), p_count = index(most), a_count = index(most);
  Eigen::VectorXd c(n), x_low(n), x_high(n), low(m), high(m);
  for (Index j = 0; j < n; ++j) {
    for (Eigen::VectorXd* column : {&c, &x_low, &x_high}) (*column)[j] = number();
  }
  for (Index i = 0; i < m; ++i) {
    for (Eigen::VectorXd* column : {&low, &high}) (*column)[i] = number();
  }
  const auto matrix = [&](Index rows, Index count, double diagonal_factor) {
    std::vector<Eigen::Triplet<double, Index>> entries;
    for (Index k = 0; k < count; ++k) {
      const Index i = index(static_cast<double>(rows)), j = index(static_cast<double>(n));
      entries.emplace_back(i, j, number() * (i == j ? diagonal_factor : 1));
    }
    Eigen::SparseMatrix<double> made(rows, n);
    made.setFromTriplets(entries.begin(), entries.end());
    return made;
  };
  const SparseMatrix half_p = matrix(n, p_count, 0.5), a = matrix(m, a_count, 1);
  d.kept = {{"c", c}, {"x_low", x_low}, {"x_high", x_high}, {"low", low}, {"high", high}};
  d.keep("half_p", half_p);
  d.keep("a", a);

  const Expression x = variable(n);
  Model model(p_count > 0 ? quad_form(x, half_p) + dot(c, x) : dot(c, x));
  add_limits(model, x, x_low, x_high);
  if (m > 0) add_limits(model, a * x, low, high);
  return model;
}

/// A line of known.csv, which has a header and then a name, two sizes, and the minimum or "infeasible".
struct KnownProgram {
  std::string name;
  double minimum;  ///< NaN if it is infeasible.
};

inline std::vector<KnownProgram> known_programs(const std::filesystem::path& folder) {
  std::ifstream file(folder / "known.csv");
  if (!file) throw std::runtime_error("cannot read " + (folder / "known.csv").string());
  std::vector<KnownProgram> all;
  std::string line;
  for (std::getline(file, line); std::getline(file, line);) {
    const std::string last = line.substr(line.rfind(',') + 1);
    all.push_back({line.substr(0, line.find(',')), last.starts_with("infeasible") ? NAN : std::stod(last)});
  }
  return all;
}

}  // namespace nsdc::bench::models
