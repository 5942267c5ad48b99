#pragma once

#include <Eigen/Core>
#include <concepts>
#include <memory>
#include <mutex>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/linear_map.hpp"
#include "nsdc/model/products.hpp"
#include "nsdc/model/program.hpp"
#include "nsdc/model/shape.hpp"

namespace nsdc {

/// A scalar, vector or matrix function of variables and parameters. It computes in double and owns its data. Copies
/// are cheap, and any number of threads may evaluate one at once.
class Expression {
 public:
  /// Zero, to start a sum with.
  Expression() : Expression(0) {}

  template <class Number>
    requires std::is_arithmetic_v<Number>
  Expression(Number constant) : Expression(detail::Shaped{detail::graph::constant(static_cast<double>(constant))}) {}

  template <class Derived>
  Expression(const Eigen::DenseBase<Derived>& constant) : Expression(detail::shaped_constant(constant)) {}

  /// For the library's own atoms, like `shaped`.
  explicit Expression(detail::Shaped shaped) : state_(std::make_shared<State>(std::move(shaped))) {}

  // No moves, so that no expression is ever empty.
  Expression(const Expression&) = default;
  Expression& operator=(const Expression&) = default;
  ~Expression() = default;

  [[nodiscard]] const detail::Shaped& shaped() const { return state_->shaped; }
  [[nodiscard]] Index size() const { return shaped().size(); }
  /// A vector has one column, unless `transpose()` has made it a row.
  [[nodiscard]] Index rows() const { return shaped().rows(); }
  [[nodiscard]] Index cols() const { return shaped().cols(); }
  [[nodiscard]] Curvature curvature() const { return shaped().node->curvature; }

  // These count the entries of a matrix column by column.
  [[nodiscard]] Expression segment(Index start, Index count) const { return slice("segment", start, count); }
  [[nodiscard]] Expression head(Index count) const { return slice("head", 0, count); }
  [[nodiscard]] Expression tail(Index count) const { return slice("tail", size() - count, count); }
  [[nodiscard]] Expression operator[](Index i) const {
    if (!shaped().is_thin())
      detail::reject("operator[]: of a matrix, write X.row(i) for a row, and X(i, j) for an entry");
    return slice("operator[]", i, 1);
  }
  [[nodiscard]] Expression operator()(Index i) const { return slice("operator()", i, 1); }

  [[nodiscard]] Expression operator()(Index i, Index j) const { return vector_of("operator()", i, j, 1, 1); }
  [[nodiscard]] Expression row(Index i) const {
    return Expression(detail::Shaped{shaped().block("row", i, 0, 1, cols()).node, 0, true});
  }
  [[nodiscard]] Expression col(Index j) const { return vector_of("col", 0, j, rows(), 1); }
  [[nodiscard]] Expression block(Index i, Index j, Index height, Index width) const {
    return Expression(shaped().block("block", i, j, height, width));
  }
  /// A product with a transposed vector is that of Eigen: a number or a matrix.
  [[nodiscard]] Expression transpose() const { return Expression(shaped().transposed()); }
  /// The entries, column by column, as a vector or as a matrix of another shape.
  [[nodiscard]] Expression reshaped() const { return Expression(detail::Shaped{shaped().node}); }
  [[nodiscard]] Expression reshaped(Index height, Index width) const {
    return Expression(shaped().reshaped(height, width));
  }
  /// A matrix of so many copies down and across.
  [[nodiscard]] Expression replicate(Index down, Index across) const {
    return Expression(shaped().replicated(down, across));
  }

  /// The value of a scalar expression of one variable, computed directly and not as f1 - f2.
  template <StartingPoint X>
  typename X::Scalar operator()(const X& x) const {
    return static_cast<typename X::Scalar>(scalar_program().value(detail::Output::f, 0, x));
  }

  /// The value, and g1 - g2 in g: a subgradient if the expression is convex.
  template <StartingPoint X, StartingPoint G>
  typename X::Scalar operator()(const X& x, G& g) const {
    return static_cast<typename X::Scalar>(scalar_program().subgradient(detail::Output::f, 0, x, g));
  }

  /// The entries of an expression of any size.
  template <StartingPoint X>
  [[nodiscard]] Vector<typename X::Scalar> values(const X& x) const {
    return program().run([&](auto& runner) {
      const double* entries = runner.forward(detail::Output::f, x.eval(), false);
      Vector<typename X::Scalar> result(size());
      for (Index i = 0; i < size(); ++i) result[i] = static_cast<typename X::Scalar>(entries[i]);
      return result;
    });
  }

  /// Whether the rules find two convex parts. If not, the next two throw.
  [[nodiscard]] bool has_split() const { return program().obstacle == nullptr; }

  /// The split of a scalar expression, with work space of its own.
  [[nodiscard]] Dc<ExpressionPart, ExpressionPart> as_dc() const { return split_of(own_copy(scalar_program()), 0); }

  /// The split of each entry. At one point, they all share one forward pass.
  [[nodiscard]] std::vector<Dc<ExpressionPart, ExpressionPart>> entries_as_dc() const {
    const auto own = own_copy(program());
    std::vector<Dc<ExpressionPart, ExpressionPart>> splits;
    splits.reserve(static_cast<std::size_t>(size()));
    for (Index entry = 0; entry < size(); ++entry) splits.push_back(split_of(own, entry));
    return splits;
  }

  /// The compiled expression, for the library's own use.
  [[nodiscard]] const detail::Program& program() const {
    const std::scoped_lock lock(state_->compiling);
    if (!state_->program.tape) state_->program = detail::Program::of(shaped().node);
    return state_->program;
  }

  // A number or an Eigen object may stand on either side of these, and a scalar stands for every entry.

  [[nodiscard]] friend Expression operator+(const Expression& a) { return a; }
  [[nodiscard]] friend Expression operator-(const Expression& a) {
    return Expression(a.shaped().with(detail::graph::affine(-1, a.shaped().node)));
  }
  [[nodiscard]] friend Expression operator+(const Expression& a, const Expression& b) {
    return Expression(detail::shaped_sum("operator+", a.shaped(), 1, b.shaped()));
  }
  [[nodiscard]] friend Expression operator-(const Expression& a, const Expression& b) {
    return Expression(detail::shaped_sum("operator-", a.shaped(), -1, b.shaped()));
  }
  /// By entries, but the matrix product if one is a matrix or is transposed, and the other is no scalar.
  [[nodiscard]] friend Expression operator*(const Expression& a, const Expression& b) {
    return Expression(detail::shaped_product(a.shaped(), b.shaped()));
  }
  /// By entries. Where b is 0, the point is outside the domain.
  [[nodiscard]] friend Expression operator/(const Expression& a, const Expression& b) {
    return Expression(detail::shaped_quotient(a.shaped(), b.shaped()));
  }

  /// The matrix product, for any dense or sparse Eigen matrix or expression. An Eigen array multiplies by entries.
  template <class Derived>
  [[nodiscard]] friend Expression operator*(const Eigen::EigenBase<Derived>& matrix, const Expression& a) {
    if constexpr (std::derived_from<Derived, Eigen::ArrayBase<Derived>>) {
      return Expression(detail::by_entries("operator*", detail::shaped_constant(matrix.derived()), a.shaped(),
                                           detail::graph::product));
    } else if constexpr (std::derived_from<Derived, Eigen::DiagonalBase<Derived>>) {
      return Expression(detail::times_diagonal(detail::shaped_constant(matrix.derived().diagonal()), a.shaped()));
    } else {
      return Expression(detail::times_matrix(detail::make_map(detail::plain_matrix(matrix.derived())), a.shaped()));
    }
  }

  /// The same from the right. A dense matrix or a vector goes through the constructor.
  template <class Derived>
    requires(!std::derived_from<Derived, Eigen::MatrixBase<Derived>>)
  [[nodiscard]] friend Expression operator*(const Expression& a, const Eigen::EigenBase<Derived>& matrix) {
    if constexpr (std::derived_from<Derived, Eigen::ArrayBase<Derived>>) {
      return matrix * a;
    } else if constexpr (std::derived_from<Derived, Eigen::DiagonalBase<Derived>>) {
      return a.shaped().is_matrix() ? (matrix * a.transpose()).transpose() : matrix * a;
    } else {
      const auto transposed = detail::plain_matrix(matrix.derived()).transpose().eval();
      if (a.shaped().is_matrix()) return (transposed * a.transpose()).transpose();
      return Expression(detail::Shaped{(transposed * a.reshaped()).shaped().node, 0, true, a.shaped().has_transpose});
    }
  }

  Expression& operator+=(const Expression& other) { return *this = *this + other; }
  Expression& operator-=(const Expression& other) { return *this = *this - other; }
  Expression& operator*=(const Expression& other) { return *this = *this * other; }
  Expression& operator/=(const Expression& other) { return *this = *this / other; }

 private:
  struct State {
    explicit State(detail::Shaped given) : shaped(std::move(given)) {}

    const detail::Shaped shaped;
    std::mutex compiling;
    detail::Program program;  ///< Its tape is made at the first evaluation.
  };

  [[nodiscard]] Expression slice(const char* name, Index start, Index count) const {
    if (count < 1 || start < 0 || start > size() - count) {
      detail::reject(name, ": cannot take ", count, count == 1 ? " entry" : " entries", " from index ", start,
                     " of an expression of size ", size());
    }
    const detail::NodePtr part = detail::graph::slice(shaped().node, static_cast<int>(start), static_cast<int>(count));
    return Expression(shaped().is_matrix() ? detail::Shaped{part} : shaped().with(part));
  }

  [[nodiscard]] Expression vector_of(const char* name, Index i, Index j, Index height, Index width) const {
    return Expression(detail::Shaped{shaped().block(name, i, j, height, width).node});
  }

  [[nodiscard]] static std::shared_ptr<const detail::Program> own_copy(const detail::Program& program) {
    if (program.obstacle != nullptr) {
      detail::reject("the expression is not provably DC, because of ", program.obstacle,
                     ", whose slope or curvature has no known bound. It can be minimised with no "
                     "method named, or with nsdc::ConvexConcave");
    }
    return std::make_shared<const detail::Program>(program);
  }

  [[nodiscard]] static Dc<ExpressionPart, ExpressionPart> split_of(const std::shared_ptr<const detail::Program>& own,
                                                                   Index entry) {
    return {{own, detail::Output::f1, entry}, {own, detail::Output::f2, entry}};
  }

  [[nodiscard]] const detail::Program& scalar_program() const {
    detail::require_scalar(shaped());
    return program();
  }

  std::shared_ptr<State> state_;
};

/// Just an `Expression`. Atoms whose names are also those of functions on numbers or Eigen arrays take nothing else.
template <class E>
concept IsExpression = std::same_as<E, Expression>;

/// An unknown vector. Its name appears in messages.
template <std::integral Size>
[[nodiscard]] Expression variable(Size size, std::string name = {}) {
  const auto count = static_cast<Index>(size);
  detail::require(count >= 1, "variable: the size", "be at least 1", count);
  return Expression(
      detail::Shaped{detail::graph::make({.op = detail::Op::variable,
                                          .size = detail::checked_count(count, "variable: it"),
                                          .payload = detail::graph::holding({.name = std::move(name)})})});
}

/// An unknown matrix.
template <std::integral Rows, std::integral Cols>
[[nodiscard]] Expression variable(Rows rows, Cols cols, std::string name = {}) {
  const auto height = static_cast<Index>(rows), width = static_cast<Index>(cols);
  if (height < 1 || width < 1) detail::reject("variable: a matrix cannot be ", height, " x ", width);
  const Index count =
      Index{detail::checked_count(height, "variable: a column")} * detail::checked_count(width, "variable: a row");
  return variable(count, std::move(name)).reshaped(height, width);
}

/// A number, a vector or a matrix that `Model::set` can change between solves.
[[nodiscard]] inline Expression parameter(const Expression& value) {
  if (value.shaped().node->variable) detail::reject("parameter: its value must not depend on a variable");
  return Expression(value.shaped().with(
      detail::graph::constant(detail::constant_values(value.shaped().node), detail::Op::parameter)));
}

}  // namespace nsdc
