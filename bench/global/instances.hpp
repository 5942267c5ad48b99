#pragma once
// Reads the small instances of MINLPLib, as text with expressions in prefix order, into models.

#include <cmath>
#include <filesystem>
#include <fstream>
#include <istream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "nsdc/model/model.hpp"

namespace nsdc::bench::proofs {

/// A line of known.csv: the value of a feasible point and a proved bound, both in the instance's own sense.
struct Known {
  std::string name;
  bool proved = false;
  double value = 0;
  double bound = 0;
};

struct Instance {
  nsdc::Model model;
  bool maximize = false;
};

/// Unlike >>, it takes "inf".
inline double read_number(std::istream& in) {
  std::string word;
  in >> word;
  return std::stod(word);
}

inline nsdc::Expression read_expression(std::istream& in, const std::vector<nsdc::Expression>& x) {
  std::string word;
  if (!(in >> word)) throw std::runtime_error("an expression is cut short");
  if (word[0] == 'x') return x.at(std::stoul(word.substr(1)));
  if (word[0] < 'a') return std::stod(word);
  if (word == "sum") {
    nsdc::Expression total;
    for (auto left = static_cast<int>(read_number(in)); left > 0; --left) total += read_expression(in, x);
    return total;
  }
  const nsdc::Expression a = read_expression(in, x);
  if (word == "mul") return a * read_expression(in, x);
  if (word == "div") return a / read_expression(in, x);
  if (word == "pow") return pow(a, read_number(in));
  if (word == "neg") return -a;
  if (word == "exp") return exp(a);
  if (word == "log") return log(a);
  if (word == "sqrt") return sqrt(a);
  if (word == "abs") return abs(a);
  if (word == "sin") return sin(a);
  if (word == "cos") return cos(a);
  throw std::runtime_error("unknown operation " + word);
}

inline Instance read_instance(const std::filesystem::path& file) {
  std::ifstream in(file);
  std::string word, sense;
  int variables = 0, rows = 0;
  if (!(in >> word >> variables >> word >> rows >> sense)) throw std::runtime_error("cannot read " + file.string());

  std::vector<nsdc::Constraint> constraints;
  const auto confine = [&](const nsdc::Expression& e, double lower, double upper) {
    if (lower == upper) return constraints.push_back(e == lower);
    if (std::isfinite(lower)) constraints.push_back(e >= lower);
    if (std::isfinite(upper)) constraints.push_back(e <= upper);
  };
  const nsdc::Expression all = nsdc::variable(variables, "x");
  std::vector<nsdc::Expression> x;
  for (int j = 0; j < variables; ++j) {
    x.push_back(all[j]);
    const double lower = read_number(in), upper = read_number(in);
    in >> word;
    if (word == "i" && lower == 0 && upper == 1) {
      constraints.push_back(binary(x.back()));
      continue;
    }
    confine(x.back(), lower, upper);
    if (word == "i") constraints.push_back(integer(x.back()));
  }
  in >> word;
  const nsdc::Expression objective = read_expression(in, x);
  for (int i = 0; i < rows; ++i) {
    const double lower = read_number(in), upper = read_number(in);
    confine(read_expression(in, x), lower, upper);
  }
  return {nsdc::Model(objective, constraints), sense == "maximize"};
}

/// The instances that `folder`/known.csv lists. Each is in `folder`/NAME.txt.
inline std::vector<Known> read_known(const std::filesystem::path& folder) {
  std::ifstream in(folder / "known.csv");
  std::vector<Known> all;
  std::string line;
  std::getline(in, line);
  while (std::getline(in, line)) {
    std::istringstream cells(line);
    const auto next = [&] {
      std::string cell;
      std::getline(cells, cell, ',');
      return cell;
    };
    all.push_back({next(), next() == "yes", std::stod(next()), std::stod(next())});
  }
  return all;
}

}  // namespace nsdc::bench::proofs
