#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/interval.hpp"

namespace nsdc::detail {

/// The range of a user's numbers, which must all be finite.
[[nodiscard]] inline Interval checked_range(std::span<const double> numbers, const char* what) {
  Interval range = numbers.empty() ? Interval{0, 0} : Interval{numbers[0], numbers[0]};
  for (const double number : numbers) {
    if (!std::isfinite(number)) reject(what, " in an expression must be finite, but holds ", number);
    range = range.hull({number, number});
  }
  return range;
}

/// A constant matrix without its type, so that only the users of a kind of matrix compile its products.
class LinearMap {
 public:
  LinearMap() = default;
  LinearMap(const LinearMap&) = delete;
  LinearMap& operator=(const LinearMap&) = delete;
  virtual ~LinearMap() = default;

  [[nodiscard]] virtual Index rows() const = 0;
  [[nodiscard]] virtual Index cols() const = 0;
  [[nodiscard]] virtual Interval entries() const = 0;
  /// out = A in.
  virtual void apply(const double* in, double* out) const = 0;
  /// sum += A' weights.
  virtual void add_transposed(const double* weights, double* sum) const = 0;
  /// The entries of sign * A that are positive.
  [[nodiscard]] virtual std::shared_ptr<const LinearMap> positive_part(double sign) const = 0;
};

/// Recognised by its members, so that nobody needs <Eigen/SparseCore> who does not use it.
template <class M>
concept SparseOperand = requires { typename M::PlainObject; } && requires(typename M::PlainObject& m) {
  m.makeCompressed();
  m.valuePtr();
};

/// Owns an Eigen::MatrixXd, an Eigen::RowVectorXd or a sparse matrix of doubles.
template <class Matrix>
class MatrixMap final : public LinearMap {
 public:
  explicit MatrixMap(Matrix matrix) : matrix_(std::move(matrix)), entries_(checked_range(stored(matrix_), "a matrix")) {
    if constexpr (SparseOperand<Matrix>) entries_ = entries_.hull({0, 0});
  }

  [[nodiscard]] Index rows() const override { return matrix_.rows(); }
  [[nodiscard]] Index cols() const override { return matrix_.cols(); }
  [[nodiscard]] Interval entries() const override { return entries_; }

  void apply(const double* in, double* out) const override {
    if constexpr (is_row) {
      *out = inner(matrix_.data(), in, cols());
    } else {
      Out(out, rows()).noalias() = matrix_ * In(in, cols());
    }
  }

  void add_transposed(const double* weights, double* sum) const override {
    if constexpr (!SparseOperand<Matrix>) {
      if (is_row || few_nonzero(weights)) return add_rows(weights, sum);
    }
    if constexpr (!is_row) Out(sum, cols()).noalias() += matrix_.transpose() * In(weights, rows());
  }

  [[nodiscard]] std::shared_ptr<const LinearMap> positive_part(double sign) const override {
    Matrix part = matrix_;
    for (double& entry : stored(part)) entry = std::max(sign * entry, 0.0);
    return std::make_shared<MatrixMap>(std::move(part));
  }

 private:
  using In = Eigen::Map<const Eigen::VectorXd>;
  using Out = Eigen::Map<Eigen::VectorXd>;
  static constexpr bool is_row = std::same_as<Matrix, Eigen::RowVectorXd>;

  static std::span<double> stored(Matrix& matrix) {
    if constexpr (SparseOperand<Matrix>) {
      matrix.makeCompressed();
      return {matrix.valuePtr(), static_cast<std::size_t>(matrix.nonZeros())};
    } else {
      return {matrix.data(), static_cast<std::size_t>(matrix.size())};
    }
  }

  /// True after a max over the rows. A strided entry costs a cache line, so single rows pay only when they are rare.
  [[nodiscard]] bool few_nonzero(const double* weights) const {
    constexpr Index stride_cost = 32;
    Index count = 0;
    for (Index i = 0; i < rows() && count * stride_cost <= rows(); ++i) count += weights[i] != 0 ? 1 : 0;
    return count * stride_cost <= rows();
  }

  void add_rows(const double* weights, double* sum) const {
    const Index stride = matrix_.rows();
    for (Index i = 0; i < stride; ++i) {
      const double weight = weights[i];
      if (weight == 0) continue;
      for (Index j = 0; j < matrix_.cols(); ++j) sum[j] += weight * matrix_.data()[i + j * stride];
    }
  }

  Matrix matrix_;
  Interval entries_;
};

/// A copy in double of any Eigen matrix or matrix expression; sparse stays sparse.
template <class M>
[[nodiscard]] auto plain_matrix(const M& matrix) {
  if constexpr (SparseOperand<M>) {
    const typename M::PlainObject& plain = matrix;
    using Cast = std::remove_cvref_t<decltype(plain.template cast<double>())>;
    return typename Cast::PlainObject(plain.template cast<double>());
  } else if constexpr (requires { matrix.template cast<double>().matrix(); }) {
    using Plain = std::conditional_t<M::RowsAtCompileTime == 1, Eigen::RowVectorXd, Eigen::MatrixXd>;
    return Plain(matrix.template cast<double>().matrix());
  } else if constexpr (requires { requires SparseOperand<std::remove_cvref_t<decltype(matrix.matrix())>>; }) {
    typename std::remove_cvref_t<decltype(matrix.matrix())>::PlainObject full;  // a sparse selfadjointView
    full = matrix;
    return plain_matrix(full);
  } else if constexpr (requires { matrix.toDense(); }) {
    return plain_matrix(matrix.toDense());  // a sparse vector
  } else {
    return Eigen::MatrixXd(matrix.toDenseMatrix().template cast<double>());  // a view or a permutation
  }
}

template <class Matrix>
[[nodiscard]] std::shared_ptr<const LinearMap> make_map(Matrix plain) {
  return std::make_shared<MatrixMap<Matrix>>(std::move(plain));
}

}  // namespace nsdc::detail
