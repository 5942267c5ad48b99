#pragma once
// A model as the solvers take it: one vector of unknowns, and numbers for the parameters.

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/core/watch.hpp"
#include "nsdc/model/model.hpp"
#include "nsdc/model/order.hpp"
#include "nsdc/model/substitute.hpp"

namespace nsdc::detail {

/// Where each variable of a model lies in the one vector, and what each parameter was.
struct Layout {
  struct Span {
    NodePtr leaf;
    int first;
  };

  Array<Span> variables;  ///< In the order in which the objective and then the constraints first use them.
  std::vector<Model::Assignment> parameters;
  int size = 0;

  /// The parameters' values, and `stand_in(span)` for each variable.
  template <class StandIn>
  [[nodiscard]] Substitutes substitutes(const StandIn& stand_in) const {
    Substitutes all;
    for (const Span& span : variables) all[span.leaf.get()] = stand_in(span);
    for (const Model::Assignment& given : parameters) all[given.leaf.get()] = graph::constant(given.values);
    return all;
  }

  /// For messages: "w[3]", "variable 2[0]" or "x[5]".
  [[nodiscard]] std::string name_of_entry(int j) const {
    const auto span = std::ranges::upper_bound(variables, j, {}, &Span::first) - 1;
    const std::string& given = span->leaf->payload->name;
    const std::string name = !given.empty()          ? given
                             : variables.size() == 1 ? "x"
                                                     : "variable " + std::to_string(span - variables.begin() + 1);
    return span->leaf->size == 1 ? name : name + "[" + std::to_string(j - span->first) + "]";
  }
};

/// Refuses a graph for which so many bytes an entry cannot be had, and names its largest node.
inline void require_room(const Order& order, double bytes_per_entry) {
  double entries = 0;
  const Node* largest = &order.node(0);
  for (int k = 0; k < order.size(); ++k) {
    const Node& n = order.node(k);
    entries += n.op == Op::slice ? 0 : n.size;
    if (n.size > largest->size) largest = &n;
  }
  const char* kind = largest->op == Op::variable ? "a variable" : largest->atom ? largest->name() : "an expression";
  require_memory(bytes_per_entry * entries, "the model, which has ", kind, " of ", largest->size, " entries,");
}

/// For each entry of a graph: its value, its derivative, and a share of the start, the box and the best point.
inline constexpr double bytes_to_evaluate = 32;

struct BoundModel {
  struct Part {
    Relation relation;
    NodePtr function;
    NodePtr operand;  ///< Of a discrete constraint.
    int count;
    int first_entry;     ///< Among the entries of all the constraints.
    int first_discrete;  ///< Among the entries of the operands of the discrete ones.
    std::string name;
    bool picks_variables = false;

    /// Whether it is discrete and on the variables themselves, where rounding cannot enter.
    [[nodiscard]] bool holds_exactly() const { return relation >= Relation::cardinality && picks_variables; }
  };

  Layout layout;
  NodePtr objective;
  Array<Part> constraints;
  int entries = 0;  ///< Of all the constraints.
  int discrete_entries = 0;
  Numbers start;             ///< NaN where none was given.
  bool scattered = false;    ///< Whether this is one of many starts, and so only roughly near that one.
  double largest_datum = 1;  ///< Among the model's constants and the user's own start.
  /// A box beside the constraints, which has no multipliers.
  Numbers lower;
  Numbers upper;

  /// With a `sign` of -1, the objective is the negative of the model's. A `point_size` says that it must have one
  /// variable, of that size, or none.
  BoundModel(const Model& model, double sign, int point_size = 0) {
    std::vector<NodePtr> given{graph::affine(sign, model.objective().shaped().node)};
    for (const nsdc::Constraint& c : model.constraints()) {
      const nsdc::Constraint::Statement& s = c.statement();
      const std::string name = c.name().empty() ? "constraint " + std::to_string(constraints.size() + 1) : c.name();
      constraints.push_back({s.relation, nullptr, nullptr, s.count, entries, discrete_entries, name});
      discrete_entries += is_discrete(constraints.back()) ? s.operand.shaped().size() : 0;
      entries = checked_count(entries + c.size(), "the list of constraints");
      given.push_back(s.function.shaped().node);
      given.push_back(s.operand.shaped().node);
    }
    const Order order(std::move(given));
    require_room(order, bytes_to_evaluate);
    for (int k = 0; k < order.size(); ++k) {
      if (order.node(k).op != Op::variable) continue;
      layout.variables.push_back({*order[k].node, layout.size});
      layout.size = checked_count(Index{layout.size} + order.node(k).size, "the list of variables");
    }
    if (point_size > 0) require_point(point_size);
    layout.parameters = model.parameters();
    const NodePtr whole =
        layout.variables.size() == 1 ? layout.variables[0].leaf : graph::make({Op::variable, layout.size});
    take(substitute(order, layout.substitutes([&](const Layout::Span& span) {
      return graph::slice(whole, span.first, span.leaf->size);
    })));

    lower.assign(layout.size, -infinity<double>);
    upper.assign(layout.size, infinity<double>);
    start.assign(layout.size, std::numeric_limits<double>::quiet_NaN());
    for (const Model::Assignment& values : model.starts()) {
      if (!start_from(values.leaf, values.values.data()))
        reject("Model::start: that variable is in neither the objective nor a constraint");
      note_data(values.values);
    }
    for (const Model::Assignment& values : model.parameters()) note_data(values.values);
    for (int k = 0; k < order.size(); ++k) {
      const Node& n = order.node(k);
      if (n.op == Op::affine) largest_datum = std::max({largest_datum, std::abs(n.alpha), std::abs(n.beta)});
      if (n.variable == nullptr && !n.a) largest_datum = std::max(largest_datum, n.range.magnitude().upper);
      if (n.op == Op::linear && !n.is_operator())
        largest_datum = std::max(largest_datum, n.payload->map->entries().magnitude().upper);
    }
  }

  /// Those that are not finite are passed over.
  void note_data(const Numbers& data) {
    for (const double datum : data)
      largest_datum = std::isfinite(datum) ? std::max(largest_datum, std::abs(datum)) : largest_datum;
  }

  /// The most that the terms of a constraint are taken to add up to at a solution: some thousand products of the data.
  /// A search that has no proof of where the solution lies excuses no rounding beyond that.
  [[nodiscard]] double most_terms() const {
    constexpr double margin = 1000;
    return margin * layout.size * largest_datum * largest_datum;
  }

  void require_point(int size) {
    if (layout.variables.size() > 1) reject_several_variables();
    if (layout.variables.empty()) layout.variables.push_back({variable(layout.size = size).shaped().node, 0});
    if (layout.size != size)
      reject("the point has size ", size, " but the expression's variable has size ", layout.size);
  }

  /// False if the model has no such variable.
  bool start_from(const NodePtr& leaf, const double* values) {
    const auto span = std::ranges::find(layout.variables, leaf, &Layout::Span::leaf);
    if (span != layout.variables.end()) std::copy_n(values, leaf->size, &start[span->first]);
    return span != layout.variables.end();
  }

  /// The objective, and then the function and the operand of each constraint.
  [[nodiscard]] std::vector<NodePtr> roots() const {
    std::vector<NodePtr> all{objective};
    for (const Part& part : constraints) all.insert(all.end(), {part.function, part.operand});
    return all;
  }
  [[nodiscard]] static int function_root(int constraint) { return 1 + 2 * constraint; }
  [[nodiscard]] static int operand_root(int constraint) { return 2 + 2 * constraint; }

  /// Replaces them.
  void take(const std::vector<NodePtr>& all) {
    auto next = all.begin();
    objective = *next++;
    for (Part& part : constraints) {
      part.function = *next++;
      part.operand = *next++;
      part.picks_variables = is_discrete(part) && only_picks(*part.operand);
    }
  }

  /// Whether each entry is one of a variable.
  [[nodiscard]] static bool only_picks(const Node& n) {
    if (n.op == Op::join) return only_picks(*n.a) && only_picks(*n.b);
    return n.op == Op::variable || ((n.op == Op::slice || n.op == Op::gather) && only_picks(*n.a));
  }

  [[nodiscard]] static bool is_discrete(const Part& part) { return part.relation >= Relation::cardinality; }

  [[nodiscard]] static bool is_equation(const Part& part) {
    return part.relation == Relation::zero || part.relation == Relation::binary;
  }
  [[nodiscard]] bool has_discrete() const { return std::ranges::any_of(constraints, is_discrete); }

  [[nodiscard]] static bool is_convex(const Part& part) {
    return is_equation(part) ? part.function->is_affine() : part.function->is_convex();
  }
};

}  // namespace nsdc::detail
