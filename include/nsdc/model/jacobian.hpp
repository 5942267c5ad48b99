#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <span>
#include <utility>

#include "nsdc/linalg/array.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/tape_runner.hpp"

namespace nsdc::detail {

/// The values of a vector expression, or of one of its parts, and a sparse subgradient of each. Each row is one reverse
/// pass over just the entries that it depends on. The pattern is fixed, and `evaluate` allocates nothing.
class Jacobian {
 public:
  explicit Jacobian(const Expression& e, Output output = Output::f)
      : tape_(e.program().tape), runner_(*tape_), output_(output), edge_starts_(tape_->length + 1) {
    find_edges();
    find_rows(static_cast<int>(e.size()));
  }

  [[nodiscard]] int rows() const { return row_starts_.size() - 1; }
  /// Row i is entries starts()[i] to starts()[i + 1] of the next two; its columns ascend.
  [[nodiscard]] const Array<int>& starts() const { return row_starts_; }
  [[nodiscard]] const Array<int>& columns() const { return columns_; }
  [[nodiscard]] const Numbers& entries() const { return entries_; }

  /// Returns the values, and renews `entries()` if asked to.
  template <class X>
  const double* evaluate(const X& x, bool subgradients = true) {
    const double* values = runner_.forward(output_, x, subgradients);
    if (subgradients) differentiate();
    return values;
  }

 private:
  /// Calls `visit(slot, operand's slot, slope)`, by ascending slots.
  template <class Visit>
  void for_each_edge(const Visit& visit) {
    for (const int index : tape_->plan(output_)) {
      const Tape::Step& step = tape_->steps[index];
      runner_.for_each_partial(step.node, [&](int i, int operand, int j, double slope) {
        if (tape_->order.node(operand).variable) visit(step.result + i, tape_->slots[operand] + j, slope);
      });
    }
  }

  void find_edges() {
    for_each_edge([&](int slot, int operand, double /*slope*/) {
      ++edge_starts_[slot + 1];
      operands_.push_back(operand);
    });
    std::partial_sum(edge_starts_.begin(), edge_starts_.end(), edge_starts_.begin());
    slopes_.resize(operands_.size());
    adjoints_.resize(tape_->length);
  }

  void find_rows(int count) {
    Array<int> marks(adjoints_.size(), -1), found;
    for (int i = 0; i < count; ++i) {
      found = {tape_->result(output_) + i};
      for (int k = 0; k < found.size(); ++k) {
        for (int edge = edge_starts_[found[k]]; edge < edge_starts_[found[k] + 1]; ++edge) {
          if (std::exchange(marks[operands_[edge]], i) != i) found.push_back(operands_[edge]);
        }
      }
      std::sort(found.begin(), found.end());
      for (const int slot : found) (slot < tape_->variables ? columns_ : visited_).push_back(slot);
      row_starts_.push_back(checked_count(columns_.size(), "a Jacobian"));
      visit_starts_.push_back(checked_count(visited_.size(), "a Jacobian"));
    }
    entries_.resize(columns_.size());
  }

  void differentiate() {
    double* slope = slopes_.data();
    for_each_edge([&](int /*slot*/, int /*operand*/, double partial) { *slope++ = partial; });
    for (int i = 0; i < rows(); ++i) {
      adjoints_[tape_->result(output_) + i] = 1;
      for (int k = visit_starts_[i + 1] - 1; k >= visit_starts_[i]; --k) {
        const int slot = visited_[k];
        const double weight = std::exchange(adjoints_[slot], 0);
        for (int edge = edge_starts_[slot]; edge < edge_starts_[slot + 1] && weight != 0; ++edge)
          adjoints_[operands_[edge]] += slopes_[edge] == 0 ? 0 : weight * slopes_[edge];
      }
      for (int k = row_starts_[i]; k < row_starts_[i + 1]; ++k) entries_[k] = std::exchange(adjoints_[columns_[k]], 0);
    }
  }

  std::shared_ptr<const Tape> tape_;
  TapeRunner runner_;
  Output output_;
  Array<int> edge_starts_;  ///< For each slot, its range of the next two.
  Array<int> operands_;
  Numbers slopes_;
  Array<int> visit_starts_{0};
  Array<int> visited_;  ///< For each row, the intermediate slots that it depends on.
  Array<int> row_starts_{0};
  Array<int> columns_;
  Numbers entries_;
  Numbers adjoints_;
};

}  // namespace nsdc::detail
