#pragma once
// An expression compiled, and its parts as components.

#include <Eigen/Core>
#include <memory>
#include <utility>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/core/workspace_pool.hpp"
#include "nsdc/model/split.hpp"
#include "nsdc/model/substitute.hpp"
#include "nsdc/model/tape.hpp"
#include "nsdc/model/tape_runner.hpp"

namespace nsdc {
namespace detail {

[[noreturn]] inline void reject_several_variables() {
  reject(
      "the problem depends on two different variables, but there is one point; put it in an nsdc::Model, or make one "
      "variable and take segments of it");
}

/// A tape and the work space to run it in.
struct Program {
  std::shared_ptr<const Tape> tape;
  const char* obstacle = nullptr;  ///< The term that has no split, if any. Then f1 is f itself, and not convex.
  WorkspacePool runners;

  [[nodiscard]] static Program of(const NodePtr& node) {
    if (node->several_variables) reject_several_variables();
    Split parts = split(substitute(Order({node}))[0]);
    if (parts.obstacle != nullptr) parts.f1 = parts.value;
    const auto or_zero = [&](const NodePtr& part) { return part ? part : graph::constant(0, node->size); };
    return {std::make_shared<const Tape>(std::vector{parts.value, or_zero(parts.f1), or_zero(parts.f2)}, true),
            parts.obstacle,
            {}};
  }

  /// Whether the output is the constant 0.
  [[nodiscard]] bool is_zero(Output output) const {
    const Node& root = tape->order.node(tape->order.roots()[static_cast<int>(output)]);
    return root.is_uniform_constant() && root.alpha == 0;
  }

  /// Returns `use(runner)`.
  template <class Use>
  auto run(const Use& use) const {
    return runners.lend<TapeRunner>(use, *tape);
  }

  template <class X>
  double value(Output output, Index entry, const X& x) const {
    return run([&](TapeRunner& runner) { return runner.forward(output, x.eval(), false)[entry]; });
  }

  template <class X, class G>
  double subgradient(Output output, Index entry, const X& x, G& g) const {
    if constexpr (G::SizeAtCompileTime == Eigen::Dynamic) g.resize(x.size());
    if (g.size() != x.size()) reject("the point has size ", x.size(), " but g has size ", g.size());
    return run([&](TapeRunner& runner) {
      const double result = runner.forward(output, x.eval(), true)[entry];
      runner.backward(output, entry, g);
      return result;
    });
  }
};

}  // namespace detail

/// One of the two convex parts of an expression, as a component. Evaluating both at one point shares the work.
class ExpressionPart {
 public:
  ExpressionPart(std::shared_ptr<const detail::Program> program, detail::Output output, Index entry)
      : program_(std::move(program)), output_(output), entry_(entry) {}

  template <StartingPoint X>
  typename X::Scalar operator()(const X& x) const {
    return static_cast<typename X::Scalar>(program_->value(output_, entry_, x));
  }

  template <StartingPoint X, StartingPoint G>
  typename X::Scalar operator()(const X& x, G& g) const {
    return static_cast<typename X::Scalar>(program_->subgradient(output_, entry_, x, g));
  }

  [[nodiscard]] bool is_zero() const { return program_->is_zero(output_); }

 private:
  std::shared_ptr<const detail::Program> program_;
  detail::Output output_;
  Index entry_;
};

}  // namespace nsdc
