#pragma once

#include <algorithm>
#include <cmath>

#include "nsdc/matrix/spectrum.hpp"

namespace nsdc::detail {

/// The map of -t log det adds (root(d^2 + 4 t) - d) / 2 to each eigenvalue d, and with t = 0 so does the projection on
/// the semidefinite cone. This is what it adds to a matrix, to first order around one that has been decomposed, at a
/// fifth of the cost: Daleckii and Krein's formula, as in Higham, "Functions of matrices", section 3.2.
class SpectralTangent {
 public:
  /// Takes the matrix that has these pairs, and its result.
  void touch(const double* matrix, const Eigenpairs& pairs, double t, const Numbers& result) {
    last_ = centre_ = Numbers::copy_of(matrix, result.size());
    pairs_ = pairs;
    result_ = result;
    t_ = t;
    roots_.clear();
    for (const double d : pairs.values) roots_.push_back(std::sqrt(d * d + 4 * t));
    reach_ = *std::min_element(roots_.begin(), roots_.end());
    transposed_.clear();
  }

  /// Writes the result for another matrix, if its error is small beside the step from the last one.
  bool follow(const double* matrix, double t, Numbers& result) {
    const int n = roots_.size();
    if (t != t_ || !(reach_ > 0)) return false;
    change_.resize(centre_.size());
    double drift = 0, step = 0;
    for (int k = 0; k < centre_.size(); ++k) {
      change_[k] = matrix[k] - centre_[k];
      drift += change_[k] * change_[k];
      step += (matrix[k] - last_[k]) * (matrix[k] - last_[k]);
    }
    if (!(drift <= reach_ * std::sqrt(step))) return false;
    std::copy_n(matrix, last_.size(), last_.data());
    if (transposed_.empty()) {
      transposed_.resize(centre_.size());
      transpose_into(n, n, pairs_.vectors.data(), transposed_.data());
    }
    Watch::spend(Index{n} * n * n);
    const double* vectors = pairs_.vectors.data();
    matrix_product(n, n, n, change_.data(), {vectors, 1, n}, result.data());
    matrix_product(n, n, n, transposed_.data(), {result.data(), 1, n}, change_.data());
    for (Index j = 0; j < n; ++j) {
      for (Index i = j; i < n; ++i) {
        const double slope = ((pairs_.values[i] + pairs_.values[j]) / (roots_[i] + roots_[j]) - 1) / 2;
        change_[i + j * n] = change_[j + i * n] = slope * (change_[i + j * n] + change_[j + i * n]) / 2;
      }
    }
    matrix_product(n, n, n, vectors, {change_.data(), 1, n}, result.data());
    matrix_product(n, n, n, result.data(), {transposed_.data(), 1, n}, change_.data());
    for (int k = 0; k < result.size(); ++k) result[k] = result_[k] + change_[k];
    return true;
  }

 private:
  Eigenpairs pairs_;
  Numbers centre_, last_, result_;
  Numbers roots_, transposed_, change_;
  double t_ = 0;
  double reach_ = 0;  ///< The error of a change is about its square over this.
};

}  // namespace nsdc::detail
