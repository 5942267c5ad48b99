#pragma once
// A model of the benchmark, with the numbers that the peers get too.

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <numbers>
#include <optional>
#include <string>
#include <vector>

#include "nsdc/core/random.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/model.hpp"

namespace nsdc::bench::models {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using SparseMatrix = Eigen::SparseMatrix<double>;

/// Seeded numbers that are the same with every standard library, and a record of those that a peer needs.
class Data {
 public:
  explicit Data(std::uint64_t seed) : random_(seed) {}

  std::map<std::string, MatrixXd> kept;

  double uniform(double low = 0, double high = 1) { return low + (high - low) * (random_.symmetric<double>() + 1) / 2; }
  Index below(Index count) { return std::min(static_cast<Index>(uniform() * static_cast<double>(count)), count - 1); }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

  MatrixXd draw(Index rows, Index cols, const std::function<double()>& entry) {
    MatrixXd m(rows, cols);
    for (Index k = 0; k < m.size(); ++k) m.data()[k] = entry();
    return m;
  }
  MatrixXd normal(Index rows, Index cols = 1) {
    return draw(rows, cols, [this] { return normal(); });
  }
  MatrixXd uniform(Index rows, Index cols, double low, double high) {
    return draw(rows, cols, [&] { return uniform(low, high); });
  }

  /// A vector with `count` entries between 1 and 2 in size, at random places.
  VectorXd sparse_signal(Index size, Index count) {
    VectorXd x = VectorXd::Zero(size);
    while ((x.array() != 0).count() < count) {
      const Index j = below(size);
      x[j] = uniform(1, 2);
      x[j] *= uniform() < 0.5 ? -1 : 1;
    }
    return x;
  }

  const MatrixXd& keep(const std::string& name, const MatrixXd& m) { return kept[name] = m; }
  double keep(const std::string& name, double number) { return keep(name, MatrixXd::Constant(1, 1, number))(0, 0); }

  /// As rows of (i, j, value), after one that holds the size.
  SparseMatrix keep(const std::string& name, const SparseMatrix& m) {
    MatrixXd& entries = kept[name] = MatrixXd::Zero(m.nonZeros() + 1, 3);
    Index k = 0;
    const auto add = [&](Index i, Index j, double value) {
      entries.row(k++) << static_cast<double>(i), static_cast<double>(j), value;
    };
    add(m.rows(), m.cols(), 0);
    for (Index j = 0; j < m.outerSize(); ++j) {
      for (SparseMatrix::InnerIterator it(m, j); it; ++it) add(it.row(), it.col(), it.value());
    }
    return m;
  }

 private:
  detail::Random random_;
};

/// A variable that starts uniformly between two numbers, the same for every solver.
struct Start {
  Expression variable;
  double low;
  double high;
};

struct Instance {
  Model model;
  std::vector<Start> starts = {};  ///< Of a DC model; for a sparse fit, the coefficients.
  /// For a path: solved at each level in turn, from the last answer. Its value is the sum of theirs.
  std::optional<Expression> parameter = {};
  VectorXd levels = {};
};

struct Case {
  std::string name;
  std::string peer_model;  ///< Its name in peers.py.
  /// The first size of the model is multiplied by `scale`.
  std::function<Instance(Data&, double scale)> build;
};

inline Index scaled(Index size, double scale) {
  return std::max<Index>(std::lround(static_cast<double>(size) * scale), 2);
}

std::vector<Case> convex_cases();
std::vector<Case> dc_cases();

/// Shared by both lists.
struct Regression {
  MatrixXd a;
  VectorXd b;
};
Regression sparse_regression(Data& d, double scale);
Regression classification(Data& d, Index rows, Index cols, double noise, double flipped);
MatrixXd noisy_image(Data& d, double scale);
MatrixXd scenario_returns(Data& d, Index scenarios, Index assets);
/// From `top` down to `share` of it, by equal ratios.
VectorXd falling_levels(Data& d, double top, double share, Index count);

}  // namespace nsdc::bench::models
