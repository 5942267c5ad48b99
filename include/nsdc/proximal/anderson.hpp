#pragma once

#include <algorithm>
#include <limits>

#include "nsdc/linalg/dense_ldl.hpp"
#include "nsdc/linalg/dense_matrix.hpp"

namespace nsdc::detail {

/// Extrapolates a fixed-point iteration from its last steps. See Walker and Ni, "Anderson acceleration for fixed-point
/// iterations". A point whose residual is much larger than the last one's is given up for the plain step.
class Anderson {
 public:
  void reset() {
    count_ = 0;
    last_residual_.clear();
  }

  /// Given a point and its image, replaces the point by the next one to try.
  void advance(Numbers& point, const Numbers& image) {
    const int n = point.size();
    Numbers& residual = point;
    for (int i = 0; i < n; ++i) residual[i] = image[i] - point[i];
    const double squares = inner(residual, residual);
    if (count_ > 0 && !(squares <= most_growth * last_squares_)) {
      point = last_image_;
      return reset();
    }
    if (!last_residual_.empty()) remember(residual, image);
    last_squares_ = squares;
    last_image_ = image;
    last_residual_.swap(residual);
    point = image;
    if (count_ > 0) add_columns(images_.data(), n, std::min(count_, memory), negated_weights().data(), point.data());
  }

 private:
  static constexpr int memory = 10;
  static constexpr double most_growth = 4;        ///< Of the squared residual.
  static constexpr double regularisation = 1e-8;  ///< Of each step's own size, and of the residual's.

  void remember(const Numbers& residual, const Numbers& image) {
    const Index n = residual.size();
    const int slot = count_++ % memory;
    residuals_.resize(n * memory);
    images_.resize(n * memory);
    double *change = &residuals_[slot * n], *move = &images_[slot * n];
    for (Index i = 0; i < n; ++i) change[i] = residual[i] - last_residual_[i];
    for (Index i = 0; i < n; ++i) move[i] = image[i] - last_image_[i];
    for (int k = 0; k < std::min(count_, memory); ++k) {
      const double product = gram_[k * memory + slot] = gram_[slot * memory + k] = inner(&residuals_[k * n], change, n);
      products_[k] = k == slot ? inner(change, residual.data(), n) : products_[k] + product;
    }
  }

  [[nodiscard]] Numbers negated_weights() {
    const int used = std::min(count_, memory);
    Numbers weights(used), floors(used);
    factor_.reset(used);
    for (int j = 0; j < used; ++j) {
      std::copy_n(&gram_[j * memory], used, factor_.matrix().column(j));
      floors[j] = regularisation * (gram_[j * memory + j] + last_squares_) + std::numeric_limits<double>::min();
      factor_.matrix().column(j)[j] += 2 * floors[j];
      weights[j] = -products_[j];
    }
    factor_.factor(floors.data());
    factor_.solve(weights.data());
    return weights;
  }

  int count_ = 0;
  double last_squares_ = 0;
  Numbers last_residual_, last_image_;
  Numbers residuals_, images_;  ///< Their changes, by columns.
  Numbers gram_ = Numbers(memory * memory);
  Numbers products_ = Numbers(memory);  ///< Of those changes with the last residual.
  DenseLdl<double> factor_;
};

}  // namespace nsdc::detail
