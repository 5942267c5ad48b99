#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <sstream>
#include <utility>

#include "nsdc/core/random.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/workspace_pool.hpp"
#include "nsdc/model/check.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {

/// Half of an operator: `f(in, out)` writes the product to `out`, which arrives sized and zeroed.
template <class F>
concept OperatorFunction = std::copy_constructible<F> && std::invocable<F&, const Eigen::VectorXd&, Eigen::VectorXd&>;

namespace detail {

class UserOperator final : public Operator {
 public:
  struct Half {
    const char* name;
    std::function<void(const Eigen::VectorXd&, Eigen::VectorXd&)> function;
  };

  UserOperator(int height, int width, Half forward, Half backward)
      : Operator(height, width), forward_(std::move(forward)), backward_(std::move(backward)) {}

  [[nodiscard]] std::shared_ptr<const UserOperator> transposed() const {
    return std::make_shared<const UserOperator>(cols, rows, backward_, forward_);
  }

  void multiply(const double* x, double* y) const override {
    const auto use = [&](Space& own) {
      call(own.forward, x, own.narrow, own.tall);
      return std::copy_n(own.tall.data(), rows, y);
    };
    spaces_.lend<Space>(use, *this);
  }

  void add_transposed(const double* y, double* x) const override {
    const auto use = [&](Space& own) {
      call(own.backward, y, own.tall, own.narrow);
      add_row(x, 1.0, own.narrow.data(), 0, cols);
      return x;
    };
    spaces_.lend<Space>(use, *this);
  }

  [[nodiscard]] const Survey& survey() const override {
    const std::scoped_lock lock(surveying_);
    if (!survey_) survey_ = surveyed();
    return *survey_;
  }

 private:
  /// Each thread calls its own copies.
  struct Space {
    explicit Space(const UserOperator& of)
        : forward(of.forward_), backward(of.backward_), narrow(of.cols), tall(of.rows) {}
    Half forward, backward;
    Eigen::VectorXd narrow, tall;
  };

  static void call(Half& half, const double* from, Eigen::VectorXd& in, Eigen::VectorXd& out) {
    const Index size = out.size();
    std::copy_n(from, in.size(), in.data());
    std::fill_n(out.data(), size, 0.0);
    half.function(in, out);
    if (out.size() != size)
      reject("linear_operator: ", half.name, " wrote ", out.size(), " entries where ", size, " are needed");
  }

  /// Compares y'(A x) with (A'y)'x, and goes on by the power method.
  [[nodiscard]] Survey surveyed() const {
    constexpr int passes = 3;
    constexpr double most_error = 1e-6;  // of a typical product, which admits an operator that computes in float
    Random random(0);
    Numbers x(cols), y(rows), image(rows), back;
    for (Numbers* seeded : {&x, &y}) {
      for (double& entry : *seeded) entry = random.symmetric<double>();
    }
    Survey found;
    std::ostringstream fault;
    for (int pass = 0; pass < passes && fault.str().empty(); ++pass) {
      multiply(x.data(), image.data());
      if (pass > 0) y = image;
      back.assign(cols, 0);
      add_transposed(y.data(), back.data());
      const double there = inner(y, image), here = inner(back, x), squares = inner(back, back);
      const double typical =
          std::sqrt(inner(image, image) * inner(y, y) / rows) + std::sqrt(squares * inner(x, x) / cols);
      if (!std::isfinite(typical)) {
        fault << (all_finite(image) ? backward_ : forward_).name << " wrote a NaN or an infinity";
      } else if (std::abs(there - here) > most_error * (typical + std::abs(there))) {
        fault.precision(10);
        fault << "adjoint is not the transpose of apply, or one of them is not linear: y'(A x) = " << there
              << " but (A'y)'x = " << here;
      } else if (squares > 0) {
        found.norm = std::sqrt(squares / inner(y, y));
        for (int j = 0; j < cols; ++j) x[j] = back[j] / std::sqrt(squares);
      }
    }
    if (!fault.str().empty()) found.fault = "linear_operator: " + fault.str();
    return found;
  }

  Half forward_, backward_;
  WorkspacePool spaces_;
  mutable std::mutex surveying_;
  mutable std::optional<Survey> survey_;
};

}  // namespace detail

/// A matrix that is given by its products, and is never formed. Copies are cheap.
class LinearOperator {
 public:
  /// For the library's own use.
  explicit LinearOperator(std::shared_ptr<const detail::UserOperator> given)
      : given_(std::move(given)), map_(std::make_shared<const detail::LinearMap>(given_)) {}

  [[nodiscard]] Index rows() const { return map_->rows(); }
  [[nodiscard]] Index cols() const { return map_->cols(); }
  [[nodiscard]] LinearOperator transpose() const { return LinearOperator(given_->transposed()); }
  [[nodiscard]] const detail::Operator::Survey& survey() const { return given_->survey(); }

  /// Of a matrix expression, it takes each column.
  [[nodiscard]] friend Expression operator*(const LinearOperator& a, const Expression& x) {
    return Expression(detail::times_matrix(a.map_, x.shaped()));
  }

  template <class Derived>
    requires(Derived::ColsAtCompileTime == 1)
  [[nodiscard]] friend Eigen::VectorXd operator*(const LinearOperator& a, const Eigen::MatrixBase<Derived>& x) {
    if (x.size() != a.cols())
      detail::reject("operator*: the operator is ", a.rows(), " x ", a.cols(), " but the vector has size ", x.size());
    const Eigen::VectorXd in = x.template cast<double>();
    Eigen::VectorXd out(a.rows());
    a.map_->multiply(in.data(), out.data());
    return out;
  }

 private:
  std::shared_ptr<const detail::UserOperator> given_;
  detail::MapPtr map_;
};

/// The matrix A with `apply(x, out)` for A x and `adjoint(y, out)` for A'y. Both are copied for each thread that uses
/// them at once; std::ref shares one.
template <OperatorFunction Apply, OperatorFunction Adjoint>
[[nodiscard]] LinearOperator linear_operator(Index rows, Index cols, Apply apply, Adjoint adjoint) {
  if (rows < 1 || cols < 1) detail::reject("linear_operator: a matrix cannot be ", rows, " x ", cols);
  using Half = detail::UserOperator::Half;
  return LinearOperator(std::make_shared<const detail::UserOperator>(
      detail::checked_count(rows, "linear_operator: a column"), detail::checked_count(cols, "linear_operator: a row"),
      Half{"apply", std::move(apply)}, Half{"adjoint", std::move(adjoint)}));
}

/// Tests on seeded vectors whether the operator is finite and linear, and its adjoint its transpose.
[[nodiscard]] inline CheckResult<> check(const LinearOperator& a) {
  const std::string& fault = a.survey().fault;
  return {fault.empty(), fault.empty() ? "passed: nothing found against the operator or its adjoint" : fault, {}, {}};
}

}  // namespace nsdc
