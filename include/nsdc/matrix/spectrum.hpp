#pragma once
// Eigenvalues and singular values, all of them or only the leading ones.

#include <algorithm>
#include <cmath>
#include <limits>

#include "nsdc/core/random.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/matrix_product.hpp"
#include "nsdc/linalg/symmetric_eigen.hpp"

namespace nsdc::detail {

/// Of a matrix that is stored by columns.
inline void transpose_into(int rows, int cols, const double* from, double* to) {
  for (Index j = 0; j < cols; ++j) {
    for (Index i = 0; i < rows; ++i) to[j + i * cols] = from[i + j * rows];
  }
}

/// The matrix that is the sum of `weights[k]` times column k of `left` times that of `right`, transposed.
inline void outer_products(int rows, int cols, const Numbers& left, const Numbers& right, const Numbers& weights,
                           double* out) {
  Numbers scaled, kept;
  for (Index k = 0; k < weights.size(); ++k) {
    if (weights[k] == 0) continue;
    for (Index i = 0; i < rows; ++i) scaled.push_back(weights[k] * left[k * rows + i]);
    kept.append(&right[k * cols], cols);
  }
  matrix_product(rows, kept.size() / cols, cols, scaled.data(), {kept.data(), cols, 1}, out);
}

/// Of the symmetric part of a square matrix, with the values descending. They are NaN if it is not finite.
struct Eigenpairs {
  Numbers values;
  Numbers vectors;

  void find(int order, const double* matrix, bool with_vectors = true) {
    const Index n = order;
    values.resize(n);
    vectors.resize(n * n);
    for (Index j = 0; j < n; ++j) {  // negated, for the values come ascending
      for (Index i = j; i < n; ++i) vectors[i + j * n] = -(matrix[i + j * n] + matrix[j + i * n]) / 2;
    }
    Watch::spend(n * n * n);
    const bool found = std::isfinite(inner(matrix, matrix, n * n)) &&
                       symmetric_eigen(order, vectors.data(), values.data(), with_vectors);
    for (double& value : values) value = found ? 0.0 - value : std::numeric_limits<double>::quiet_NaN();
  }

  /// The matrix with the same vectors and these values.
  void compose(const Numbers& others, double* out) const {
    outer_products(values.size(), values.size(), vectors, vectors, others, out);
  }
};

/// A matrix as the sum of its orthonormal vectors on the shorter side times their images on the longer, whose lengths
/// are the singular values, descending. They come from the eigenvectors of a Gram matrix, which is several times
/// quicker than a bidiagonal form; those that it cannot resolve get a Gram matrix of their own.
class SingularPairs {
 public:
  SingularPairs(int rows, int cols) : tall_(rows > cols), short_(std::min(rows, cols)), long_(std::max(rows, cols)) {}

  Numbers values;

  [[nodiscard]] int most() const { return short_; }

  /// All of them. Those beyond the first `needed`, and those below `floor`, may be inexact.
  void find(const double* matrix, int needed, double floor = 0) {
    constexpr double resolved = 1e-3, rounding = 1e-15;  // of the largest value
    hold(matrix);
    images_ = transposed_;
    basis_.clear();
    values.resize(short_);
    for (int first = 0; first < needed;) {
      rotate(first);
      const int last = std::exchange(
          first, static_cast<int>(std::count_if(values.begin(), values.end(),
                                                [&](double value) { return value > resolved * values[first]; })));
      if (first <= last || floor > resolved * values[last] || first == short_ ||
          values[first] < rounding * short_ * values[0])
        break;
    }
  }

  /// Keeps so many, and improves them for another matrix by a step of subspace iteration.
  void follow(const double* matrix, int count) {
    hold(matrix);
    images_.resize(Index{count} * long_);
    basis_.resize(Index{count} * short_);
    values.resize(count);
    matrix_product(short_, long_, count, wide_.data(), {images_.data(), 1, long_}, basis_.data());
    orthonormalise();
    matrix_product(long_, short_, count, transposed_.data(), {basis_.data(), 1, short_}, images_.data());
    rotate(0);
  }

  /// The matrix with the same vectors and these values.
  void compose(Numbers others, double* out) const {
    for (int k = 0; k < others.size(); ++k) others[k] = values[k] != 0 ? others[k] / values[k] : 0;
    tall_ ? outer_products(long_, short_, images_, basis_, others, out)
          : outer_products(short_, long_, basis_, images_, others, out);
  }

 private:
  void hold(const double* matrix) {
    Numbers &given = tall_ ? transposed_ : wide_, &other = tall_ ? wide_ : transposed_;
    given.resize(Index{short_} * long_);
    other.resize(given.size());
    std::copy_n(matrix, given.size(), given.data());
    transpose_into(tall_ ? long_ : short_, tall_ ? short_ : long_, matrix, other.data());
  }

  /// Makes the images from `first` on orthogonal. An empty basis stands for the identity.
  void rotate(int first) {
    const int count = values.size() - first;
    double* images = &images_[Index{first} * long_];
    work_.resize(Index{count} * long_);
    gram_.resize(Index{count} * count);
    transpose_into(long_, count, images, work_.data());
    matrix_product(count, long_, count, work_.data(), {images, 1, long_}, gram_.data());
    pairs_.find(count, gram_.data());
    const auto turn = [&](double* columns, int length) {
      matrix_product(length, count, count, columns, {pairs_.vectors.data(), 1, count}, work_.data());
      std::copy_n(work_.data(), Index{length} * count, columns);
    };
    turn(images, long_);
    basis_.empty() ? void(basis_ = pairs_.vectors) : turn(&basis_[Index{first} * short_], short_);
    for (Index k = 0; k < count; ++k)
      values[first + k] = std::isnan(pairs_.values[k])
                              ? pairs_.values[k]
                              : std::sqrt(inner(images + k * long_, images + k * long_, long_));
  }

  /// By Gram and Schmidt, twice. A column that vanishes is replaced by a seeded one.
  void orthonormalise() {
    constexpr double vanished = 1e-24;  // of its square
    for (Index k = 0; k < values.size(); ++k) {
      double* column = &basis_[k * short_];
      for (int pass = 0, tries = 0; pass < 2; ++pass) {
        const double before = inner(column, column, short_);
        for (Index j = 0; j < k; ++j)
          add_row(column, -inner(&basis_[j * short_], column, short_), &basis_[j * short_], 0, short_);
        const double after = inner(column, column, short_);
        if (after <= vanished * before && tries++ == 0) {
          for (int i = 0; i < short_; ++i) column[i] = random_.symmetric<double>();
          pass = -1;
          continue;
        }
        for (int i = 0; i < short_; ++i) column[i] *= 1 / std::sqrt(after);
      }
    }
  }

  bool tall_;
  int short_, long_;
  Numbers wide_, transposed_;  ///< The matrix with its shorter side down, and across.
  Numbers basis_, images_;
  Numbers work_, gram_;
  Eigenpairs pairs_;
  Random random_{0};
};

}  // namespace nsdc::detail
