#pragma once

#include <Eigen/Core>
#include <array>
#include <concepts>
#include <memory>
#include <mutex>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/problem.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/workspace_pool.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/linear_map.hpp"
#include "nsdc/model/split.hpp"
#include "nsdc/model/tape.hpp"
#include "nsdc/model/tape_runner.hpp"

namespace nsdc {
namespace detail {

/// A tape and the work space to run it in.
struct Program {
  std::shared_ptr<const Tape> tape;
  WorkspacePool runners;

  /// Returns `use(runner)`.
  template <class Use, class Real = double>
  auto run(const Use& use) const {
    return runners.lend<TapeRunner<Real>>(use, *tape);
  }

  template <class X>
  double value(Output output, Index entry, const X& x) const {
    return run([&](auto& runner) { return runner.forward(output, x.eval(), false)[entry]; });
  }

  template <class X, class G>
  double subgradient(Output output, Index entry, const X& x, G& g) const {
    if constexpr (G::SizeAtCompileTime == Eigen::Dynamic) g.resize(x.size());
    if (g.size() != x.size()) reject("the point has size ", x.size(), " but g has size ", g.size());
    return run([&](auto& runner) {
      const double result = runner.forward(output, x.eval(), true)[entry];
      runner.backward(output, entry, g);
      return result;
    });
  }
};

template <class Derived>
[[nodiscard]] std::vector<double> numbers_of(const Eigen::DenseBase<Derived>& vector) {
  if (vector.size() == 0 || (vector.rows() != 1 && vector.cols() != 1)) {
    reject("a constant in an expression must be a number or a vector, but it is ", vector.rows(), " x ", vector.cols());
  }
  const typename Derived::PlainObject& plain = vector;
  return std::vector<double>(plain.data(), plain.data() + plain.size());
}

}  // namespace detail

/// One of the two convex parts of an expression, as a component. Evaluating both at one point shares the work.
class ExpressionPart {
 public:
  ExpressionPart(std::shared_ptr<const detail::Program> program, detail::Output output, Index entry, bool zero)
      : program_(std::move(program)), output_(output), entry_(entry), zero_(zero) {}

  template <StartingPoint X>
  typename X::Scalar operator()(const X& x) const {
    return static_cast<typename X::Scalar>(program_->value(output_, entry_, x));
  }

  template <StartingPoint X, StartingPoint G>
  typename X::Scalar operator()(const X& x, G& g) const {
    return static_cast<typename X::Scalar>(program_->subgradient(output_, entry_, x, g));
  }

  [[nodiscard]] bool is_zero() const { return zero_; }

 private:
  std::shared_ptr<const detail::Program> program_;
  detail::Output output_;
  Index entry_;
  bool zero_;
};

/// A scalar or vector function of one `variable`, with a known split into convex parts. It computes in double and owns
/// its data. Copies are cheap, and any number of threads may evaluate one at once.
class Expression {
 public:
  /// Zero, to start a sum with.
  Expression() : Expression(0) {}

  template <class Number>
    requires std::is_arithmetic_v<Number>
  Expression(Number constant)
      : Expression({detail::graph::constant(static_cast<double>(constant)), Curvature::affine}) {}

  template <class Derived>
  Expression(const Eigen::DenseBase<Derived>& constant)
      : Expression({detail::graph::constant(detail::numbers_of(constant)), Curvature::affine}) {}

  /// For the library's own atoms, like `split`.
  explicit Expression(detail::Split split) : state_(std::make_shared<State>(std::move(split))) {}

  // No moves, so that no expression is ever empty.
  Expression(const Expression&) = default;
  Expression& operator=(const Expression&) = default;
  ~Expression() = default;

  [[nodiscard]] const detail::Split& split() const { return state_->split; }
  [[nodiscard]] Index size() const { return split().size(); }
  [[nodiscard]] Curvature curvature() const { return split().curvature; }

  [[nodiscard]] Expression segment(Index start, Index count) const { return slice("segment", start, count); }
  [[nodiscard]] Expression head(Index count) const { return slice("head", 0, count); }
  [[nodiscard]] Expression tail(Index count) const { return slice("tail", size() - count, count); }
  [[nodiscard]] Expression operator[](Index i) const { return slice("operator[]", i, 1); }
  [[nodiscard]] Expression operator()(Index i) const { return slice("operator()", i, 1); }

  /// The value of a scalar expression, computed directly and not as f1 - f2.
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

  /// The split of a scalar expression, with work space of its own.
  [[nodiscard]] Dc<ExpressionPart, ExpressionPart> as_dc() const {
    return split_of(std::make_shared<const detail::Program>(scalar_program()), 0);
  }

  /// The split of each entry. At one point, they all share one forward pass.
  [[nodiscard]] std::vector<Dc<ExpressionPart, ExpressionPart>> entries_as_dc() const {
    const auto own = std::make_shared<const detail::Program>(program());
    std::vector<Dc<ExpressionPart, ExpressionPart>> splits;
    splits.reserve(static_cast<std::size_t>(size()));
    for (Index entry = 0; entry < size(); ++entry) splits.push_back(split_of(own, entry));
    return splits;
  }

  // A number or an Eigen vector may stand on either side of these, and a scalar stands for every entry.

  [[nodiscard]] friend Expression operator+(const Expression& a) { return a; }
  [[nodiscard]] friend Expression operator-(const Expression& a) {
    return Expression(detail::rules::scale(-1, a.split()));
  }
  [[nodiscard]] friend Expression operator+(const Expression& a, const Expression& b) {
    return Expression(detail::rules::add("operator+", a.split(), 1, b.split()));
  }
  [[nodiscard]] friend Expression operator-(const Expression& a, const Expression& b) {
    return Expression(detail::rules::add("operator-", a.split(), -1, b.split()));
  }
  /// By entries.
  [[nodiscard]] friend Expression operator*(const Expression& a, const Expression& b) {
    return Expression(detail::rules::product("operator*", a.split(), b.split()));
  }
  /// By entries; b must be a constant.
  [[nodiscard]] friend Expression operator/(const Expression& a, const Expression& b) {
    const detail::Node& divisor = *b.split().value;
    if (divisor.op != detail::Op::constant) {
      detail::reject("operator/: the result is not provably DC; the divisor must be a number or an Eigen vector");
    }
    std::vector<double> factors = divisor.numbers;
    factors.resize(static_cast<std::size_t>(divisor.size), divisor.alpha);
    for (double& factor : factors) {
      if (factor == 0) detail::reject("operator/: division by zero");
      factor = 1 / factor;
    }
    const detail::Split weights(detail::graph::constant(std::move(factors)), Curvature::affine);
    return Expression(detail::rules::product("operator/", a.split(), weights));
  }

  /// The matrix product, for any dense or sparse Eigen matrix or expression. An Eigen array multiplies by entries.
  template <class Derived>
  [[nodiscard]] friend Expression operator*(const Eigen::EigenBase<Derived>& matrix, const Expression& a) {
    if constexpr (std::derived_from<Derived, Eigen::ArrayBase<Derived>>) {
      return Expression(matrix.derived()) * a;
    } else if constexpr (std::derived_from<Derived, Eigen::DiagonalBase<Derived>>) {
      if (matrix.cols() != a.size()) {
        detail::reject("operator*: the diagonal has size ", matrix.cols(), " but the expression has size ", a.size());
      }
      return Expression(matrix.derived().diagonal()) * a;
    } else {
      const auto map = detail::make_map(detail::plain_matrix(matrix.derived()));
      return Expression(detail::rules::multiply("operator*", map, a.split()));
    }
  }

  Expression& operator+=(const Expression& other) { return *this = *this + other; }
  Expression& operator-=(const Expression& other) { return *this = *this - other; }
  Expression& operator*=(const Expression& other) { return *this = *this * other; }
  Expression& operator/=(const Expression& other) { return *this = *this / other; }

 private:
  struct State {
    explicit State(detail::Split given) : split(std::move(given)) {}

    const detail::Split split;
    std::mutex compiling;
    detail::Program program;  ///< Its tape is made at the first evaluation.
  };

  [[nodiscard]] Expression slice(const char* name, Index start, Index count) const {
    if (count < 1 || start < 0 || start > size() - count) {
      detail::reject(name, ": cannot take ", count, count == 1 ? " entry" : " entries", " from index ", start,
                     " of an expression of size ", size());
    }
    return Expression(split().through([&](const detail::NodePtr& a) { return detail::graph::slice(a, start, count); }));
  }

  [[nodiscard]] Dc<ExpressionPart, ExpressionPart> split_of(const std::shared_ptr<const detail::Program>& own,
                                                            Index entry) const {
    return {{own, detail::Output::f1, entry, curvature() == Curvature::concave},
            {own, detail::Output::f2, entry, split().is_convex()}};
  }

  [[nodiscard]] const detail::Program& program() const {
    const std::scoped_lock lock(state_->compiling);
    if (!state_->program.tape) {
      const auto or_zero = [&](const detail::NodePtr& part) {
        return part ? part : detail::graph::constant(0, size());
      };
      state_->program.tape =
          std::make_shared<const detail::Tape>(std::array{split().value, or_zero(split().f1()), or_zero(split().f2())});
    }
    return state_->program;
  }

  [[nodiscard]] const detail::Program& scalar_program() const {
    if (size() != 1) {
      detail::reject("a scalar expression is needed, but this one has size ", size(),
                     "; reduce it with sum, max or a norm");
    }
    return program();
  }

  std::shared_ptr<State> state_;
};

/// The unknown vector. An expression depends on one variable only: take segments of it for several unknowns.
template <std::integral Size>
[[nodiscard]] Expression variable(Size size) {
  const auto count = static_cast<Index>(size);
  detail::require(count >= 1, "variable: the size", "be at least 1", count);
  return Expression({detail::graph::make(detail::Op::variable, count, {}), Curvature::affine});
}

}  // namespace nsdc
