#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "nsdc/linalg/array.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/order.hpp"

namespace nsdc::detail {

/// The three functions of an expression: f = f1 - f2.
enum class Output : std::uint8_t { f, f1, f2 };

/// A graph of one variable laid out flat, each node once, with a place in one array for every intermediate value.
class Tape {
 public:
  /// Narrow, because a long sum is limited by the memory that its steps take.
  struct Step {
    Op op;
    std::uint8_t outputs;  ///< A bit for each output that needs this step.
    int size;              ///< Of the operand a.
    int result;            ///< A slot, as a is. An atom keeps a flag and its subgradients behind its values.
    int a;
    int b;  ///< The second operand, or an index into the calls.
    int node;
    double alpha;
    double beta;
  };

  /// The roots are the outputs in their order. Or else, unless `split`, they all make up `Output::f`.
  Tape(std::vector<NodePtr> roots, bool split)
      : order(std::move(roots)), slots(order.size()), step_of(order.size(), -1) {
    Array<unsigned> outputs(order.size());
    for (int r = 0; r < order.roots().size(); ++r) outputs[order.roots()[r]] |= bit(static_cast<Output>(split ? r : 0));
    for (int k = order.size() - 1; k >= 0; --k) {
      for (const int operand : {order[k].a, order[k].b}) {
        if (operand >= 0) outputs[operand] |= outputs[k];
      }
      if (order.node(k).op == Op::variable) variables = order.node(k).size;
    }
    reserve(variables);
    for (int k = 0; k < order.size(); ++k) emit(k, static_cast<std::uint8_t>(outputs[k]));
  }

  [[nodiscard]] static std::uint8_t bit(Output output) {
    return static_cast<std::uint8_t>(1U << static_cast<unsigned>(output));
  }
  /// The steps of an output, operands first.
  [[nodiscard]] const Array<int>& plan(Output output) const { return plans_[static_cast<std::size_t>(output)]; }
  [[nodiscard]] int result(Output output) const { return slots[order.roots()[static_cast<int>(output)]]; }

  /// The array, with the constants in place.
  [[nodiscard]] Numbers initial() const {
    Numbers values(length);
    for (int k = 0; k < order.size(); ++k) {
      const Node& node = order.node(k);
      for (int i = 0; i < node.size && !node.a && node.op != Op::variable; ++i) values[slots[k] + i] = node.number(i);
    }
    return values;
  }

  const Order order;
  Array<int> slots;    ///< Of each node's values.
  Array<int> step_of;  ///< Of each node; -1 if nothing is computed.
  int variables = 0;   ///< They take the first slots.
  int length = 0;      ///< Of the array.
  Array<Step> steps;
  Array<const Node*> calls;

 private:
  void emit(int k, std::uint8_t outputs) {
    const Node& node = order.node(k);
    if (node.op == Op::variable) return;
    if (node.op == Op::slice) {
      slots[k] = slots[order[k].a] + static_cast<int>(node.alpha);
      return;
    }
    slots[k] = reserve(node.size);
    if (!node.a) return;
    if (node.op == Op::atom || node.op == Op::call) reserve(1 + node.a->size);
    const int b = node.b ? slots[order[k].b] : calls.size();
    if (node.op == Op::call) calls.push_back(&node);
    step_of[k] = steps.size();
    steps.push_back({node.op, outputs, node.a->size, slots[k], slots[order[k].a], b, k, node.alpha, node.beta});
    for (const Output output : {Output::f, Output::f1, Output::f2}) {
      if ((outputs & bit(output)) != 0) plans_[static_cast<std::size_t>(output)].push_back(step_of[k]);
    }
  }

  int reserve(int size) {
    return std::exchange(length, checked_count(Index{length} + size, "the expression, with its intermediate values,"));
  }

  std::array<Array<int>, 3> plans_;
};

}  // namespace nsdc::detail
