// Least squares on columns that may depend on one another, as they do in real tables.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <cstdio>
#include <string>
#include <vector>

namespace support {

using Eigen::Index;

/// A QR factorisation that grows by one column at a time, which Eigen's do not (Gram-Schmidt, applied twice).
class Basis {
 public:
  /// A column is dependent if no more than this share of its length lies outside the basis.
  static constexpr double dependence = 1e-10;

  Basis(Index rows, Index capacity)
      : q_(rows, std::min(rows, capacity)), r_(Eigen::MatrixXd::Zero(q_.cols(), q_.cols())) {}

  Index size() const { return static_cast<Index>(members_.size()); }
  bool full() const { return size() == q_.cols(); }
  /// The labels of the columns that were taken, in order.
  const std::vector<Index>& members() const { return members_; }
  auto q() const { return q_.leftCols(size()); }

  /// Takes the column, unless it is dependent or the basis is full.
  void add(Index label, Eigen::VectorXd column) {
    if (full()) return;
    const double length = column.norm();
    const Eigen::VectorXd inside = project_out(column);
    if (!(column.norm() > dependence * length)) return;
    r_.col(size()).head(size()) = inside;
    r_(size(), size()) = column.norm();
    q_.col(size()) = column / column.norm();
    members_.push_back(label);
  }

  /// Leaves in v its part outside the basis, and returns the coordinates of the rest.
  Eigen::VectorXd project_out(Eigen::VectorXd& v) const {
    Eigen::VectorXd inside = Eigen::VectorXd::Zero(size()), part(size());
    for (int pass = 0; pass < 2; ++pass) {
      part.noalias() = q().transpose() * v;
      v.noalias() -= q() * part;
      inside += part;
    }
    return inside;
  }

  /// The coefficients of the members for a vector with these coordinates.
  Eigen::VectorXd coefficients(Eigen::VectorXd coordinates) const {
    r_.topLeftCorner(size(), size()).triangularView<Eigen::Upper>().solveInPlace(coordinates);
    return coordinates;
  }

  Eigen::MatrixXd inverse_r() const {
    Eigen::MatrixXd inverse(size(), size());
    for (Index i = 0; i < size(); ++i) inverse.col(i) = coefficients(Eigen::VectorXd::Unit(size(), i));
    return inverse;
  }

 private:
  Eigen::MatrixXd q_, r_;
  std::vector<Index> members_;
};

/// Subtracts the mean and returns it. A constant becomes exactly zero, and a large offset costs no digits.
inline double centre(Eigen::Ref<Eigen::VectorXd> v) {
  const double anchor = v[0];
  v.array() -= anchor;
  const double rest = v.mean();
  v.array() -= rest;
  return anchor + rest;
}

struct LinearFit {
  double intercept = 0;
  Eigen::VectorXd slopes;     ///< 0 for a column that depends on earlier ones
  std::vector<Index> fitted;  ///< the other columns
  double sum_of_squares = 0;
};

/// Ordinary least squares of the last column of `data` on the others and a constant.
inline LinearFit fit_line(Eigen::MatrixXd data) {
  const Index predictors = data.cols() - 1;
  Eigen::VectorXd means(data.cols());
  for (Index c = 0; c < data.cols(); ++c) means[c] = centre(data.col(c));
  Basis basis(data.rows(), std::min(predictors, data.rows() - 1));
  for (Index c = 0; c < predictors; ++c) basis.add(c, data.col(c));
  Eigen::VectorXd residual = data.col(predictors);
  LinearFit fit{.slopes = Eigen::VectorXd::Zero(predictors), .fitted = basis.members()};
  fit.slopes(fit.fitted) = basis.coefficients(basis.project_out(residual));
  fit.intercept = means[predictors] - fit.slopes.dot(means.head(predictors));
  fit.sum_of_squares = residual.squaredNorm();
  return fit;
}

inline void print_fit(const LinearFit& fit, const std::vector<std::string>& names) {
  std::printf("coefficients:\n  intercept: %.12g\n", fit.intercept);
  for (Index c = 0; c < fit.slopes.size(); ++c) {
    const bool fitted = std::binary_search(fit.fitted.begin(), fit.fitted.end(), c);
    std::printf("  %s: %.12g%s\n", names[static_cast<std::size_t>(c)].c_str(), fit.slopes[c],
                fitted ? "" : " (constant, or a combination of the columns above)");
  }
}

}  // namespace support
