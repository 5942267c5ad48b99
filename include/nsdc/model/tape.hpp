#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <unordered_map>
#include <utility>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/graph.hpp"

namespace nsdc::detail {

/// The three functions of an expression: f = f1 - f2.
enum class Output : std::uint8_t { f, f1, f2 };

/// A graph laid out flat, each node once, with a place in one array for every intermediate value.
class Tape {
 public:
  /// A position in that array. Narrow, because a long sum is limited by the memory that its steps take.
  using Slot = std::uint32_t;

  struct Step {
    Op op;
    std::uint8_t outputs;  ///< A bit for each output that needs this step.
    Slot size;             ///< Of the operand a; of the result for `repeat`.
    Slot result;
    Slot a;
    Slot b;  ///< The second operand, scratch space, or an index into `maps` or `functions`.
    double alpha;
    double beta;
  };

  /// How to compute one output.
  struct Plan {
    std::vector<Slot> steps;  ///< Indices, operands first.
    Slot result = 0;
    Index size = 0;
  };

  /// Roots in the order of `Output`; none is null.
  explicit Tape(std::array<NodePtr, 3> roots) : roots_(std::move(roots)) {
    const Node* variable = roots_[0]->variable;
    variables = variable ? variable->size : 0;
    reserve(variables);
    Places places;
    for (std::size_t output = 0; output < roots_.size(); ++output) plan(output, places);
  }

  [[nodiscard]] static std::uint8_t bit(Output output) {
    return static_cast<std::uint8_t>(1U << static_cast<unsigned>(output));
  }
  [[nodiscard]] const Plan& plan(Output output) const { return plans_[static_cast<std::size_t>(output)]; }

  Index variables = 0;          ///< They take the first slots.
  std::vector<double> initial;  ///< The array, with the constants in place.
  std::vector<Step> steps;
  std::vector<const LinearMap*> maps;
  std::vector<const Node*> calls;

 private:
  static constexpr Slot no_step = std::numeric_limits<Slot>::max();

  struct Place {
    Slot slot = 0;
    Slot step = no_step;
    std::uint8_t outputs = 0;
  };
  using Places = std::unordered_map<const Node*, Place>;

  /// A depth-first walk with its own stack, for the graph may be as deep as it is large.
  void plan(std::size_t output, Places& places) {
    const std::uint8_t mark = bit(static_cast<Output>(output));
    Plan& made = plans_[output];
    std::vector<std::pair<const Node*, bool>> stack{{roots_[output].get(), false}};
    while (!stack.empty()) {
      const auto [node, operands_done] = stack.back();
      stack.pop_back();
      Place& place = places[node];
      if ((place.outputs & mark) != 0) continue;
      if (!operands_done) {
        stack.emplace_back(node, true);
        if (node->b) stack.emplace_back(node->b.get(), false);
        if (node->a) stack.emplace_back(node->a.get(), false);
        continue;
      }
      if (place.outputs == 0) place = emit(*node, places);
      place.outputs |= mark;
      if (place.step == no_step) continue;
      steps[place.step].outputs = place.outputs;
      made.steps.push_back(place.step);
    }
    made.result = places[roots_[output].get()].slot;
    made.size = roots_[output]->size;
  }

  Place emit(const Node& node, Places& places) {
    if (node.op == Op::variable) return {};
    if (node.op == Op::constant) {
      const Slot slot = reserve(node.size, node.alpha);
      for (std::size_t i = 0; i < node.numbers.size(); ++i) initial[slot + i] = node.numbers[i];
      return {slot};
    }
    const Slot a = places[node.a.get()].slot;
    if (node.op == Op::slice) return {a + static_cast<Slot>(node.alpha)};

    const auto size = static_cast<Slot>(node.op == Op::repeat ? node.size : node.a->size);
    Step step{node.op, 0, size, reserve(node.size), a, 0, node.alpha, node.beta};
    if (node.b) step.b = places[node.b.get()].slot;
    if (node.op == Op::join) step.alpha = static_cast<double>(node.b->size);
    if (node.op == Op::sum_largest || node.op == Op::log_sum_exp) step.b = reserve(node.a->size);
    if (node.op == Op::linear) {
      step.b = static_cast<Slot>(maps.size());
      maps.push_back(node.map.get());
    } else if (node.op == Op::call) {
      step.b = static_cast<Slot>(calls.size());
      calls.push_back(&node);
    }
    steps.push_back(step);
    return {step.result, static_cast<Slot>(steps.size() - 1)};
  }

  Slot reserve(Index size, double value = 0) {
    const std::size_t start = initial.size();
    const std::size_t end = start + static_cast<std::size_t>(size);
    if (end >= no_step) reject("the expression has more than ", no_step, " intermediate values");
    initial.resize(end, value);
    return static_cast<Slot>(start);
  }

  std::array<NodePtr, 3> roots_;  // keeps the maps and the calls alive
  std::array<Plan, 3> plans_;
};

}  // namespace nsdc::detail
