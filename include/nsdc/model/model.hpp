#pragma once

#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/model/constraint.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {

/// An objective and constraints on any number of variables. It is a value: a copy has its own starts and parameter
/// values, and threads may solve one `const Model` at once.
class Model {
 public:
  /// Values for a variable or a parameter. In a start, NaN stands for an entry that was not given.
  struct Assignment {
    detail::NodePtr leaf;
    detail::Numbers values;
  };

  explicit Model(const Expression& objective, std::vector<Constraint> constraints = {})
      : objective_(objective), constraints_(std::move(constraints)) {
    detail::require_scalar(objective.shaped());
  }

  Model& add(const Constraint& constraint) {
    constraints_.push_back(constraint);
    return *this;
  }

  Model& add(const std::vector<Constraint>& constraints) {
    constraints_.insert(constraints_.end(), constraints.begin(), constraints.end());
    return *this;
  }

  /// Starts a variable, or some of its entries, at these values; a number stands for every entry.
  Model& start(const Expression& unknown, const Expression& values) {
    detail::Array<int> entries = detail::sequence(unknown.shaped().size());
    const detail::NodePtr* leaf = &unknown.shaped().node;
    for (; (*leaf)->op == detail::Op::slice || (*leaf)->op == detail::Op::gather; leaf = &(*leaf)->a) {
      const detail::Node& picks = **leaf;
      for (int& i : entries) i = picks.payload ? picks.payload->indices[i] : static_cast<int>(picks.alpha) + i;
    }
    if ((*leaf)->op != detail::Op::variable)
      detail::reject("Model::start: the first argument must be a variable, or entries of one");
    const detail::Numbers numbers = numbers_for("Model::start", unknown, values);
    detail::Numbers& kept = assignment(starts_, *leaf);
    for (int k = 0; k < entries.size(); ++k) kept[entries[k]] = numbers[k];
    return *this;
  }

  /// Gives a parameter these values in this model; a number stands for every entry.
  Model& set(const Expression& changed, const Expression& values) {
    const detail::NodePtr& leaf = changed.shaped().node;
    if (leaf->op != detail::Op::parameter) detail::reject("Model::set: the first argument must be a parameter");
    detail::Numbers numbers = numbers_for("Model::set", changed, values);
    assignment(parameters_, leaf) = std::move(numbers);
    return *this;
  }

  [[nodiscard]] const Expression& objective() const { return objective_; }
  [[nodiscard]] const std::vector<Constraint>& constraints() const { return constraints_; }
  [[nodiscard]] const std::vector<Assignment>& starts() const { return starts_; }
  [[nodiscard]] const std::vector<Assignment>& parameters() const { return parameters_; }

 private:
  [[nodiscard]] static detail::Numbers numbers_for(const char* name, const Expression& target,
                                                   const Expression& values) {
    if (values.shaped().node->variable) detail::reject(name, ": the values must not depend on a variable");
    const detail::Shaped spread =
        detail::by_entries(name, target.shaped(), values.shaped(),
                           [](const detail::NodePtr& /*own*/, const detail::NodePtr& given) { return given; });
    if (spread.size() != target.size()) {
      detail::reject(name, ": the operands have sizes ", target.shaped().description(), " and ",
                     values.shaped().description());
    }
    detail::Numbers numbers = detail::constant_values(spread.node);
    if (!detail::all_finite(numbers)) detail::reject(name, ": the values must be finite");
    return numbers;
  }

  [[nodiscard]] static detail::Numbers& assignment(std::vector<Assignment>& list, const detail::NodePtr& leaf) {
    for (Assignment& known : list) {
      if (known.leaf == leaf) return known.values;
    }
    list.push_back({leaf, detail::Numbers(leaf->size, std::numeric_limits<double>::quiet_NaN())});
    return list.back().values;
  }

  Expression objective_;
  std::vector<Constraint> constraints_;
  std::vector<Assignment> starts_;
  std::vector<Assignment> parameters_;
};

}  // namespace nsdc
