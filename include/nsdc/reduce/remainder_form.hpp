#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "nsdc/reduce/affine_reader.hpp"
#include "nsdc/reduce/prepared_model.hpp"
#include "nsdc/reduce/summands.hpp"

namespace nsdc::detail {

/// The convex form of some summands and constraints of a model. Its variables are the model's, then the entries of the
/// matrix products, which so are never multiplied out, and then its own.
class RemainderForm {
 public:
  Array<NodePtr> products;
  CanonicalForm canonical;
  const char* obstacle = nullptr;  ///< A term that has no convex form.

  RemainderForm(const BoundModel& model, const Array<Summand>& summands, const Array<int>& constraints) {
    BoundModel part = model;
    part.objective = graph::constant(0);
    for (const Summand& summand : summands)
      part.objective =
          graph::add(part.objective, graph::sum(graph::product(graph::constant(summand.weights), summand.node)));
    part.constraints.clear();
    part.entries = part.discrete_entries = 0;
    for (const int c : constraints) {
      BoundModel::Part& own = part.constraints.emplace_back(model.constraints[c]);
      for (int i = 0; i < own.function->size; ++i) entries_.push_back(own.first_entry + i);
      own.first_entry = std::exchange(part.entries, entries_.size());
    }
    replace_products(part);
    shared_ = part.layout.size;
    part.lower.assign(shared_, -infinity<double>);
    part.upper.assign(shared_, infinity<double>);
    PreparedModel prepared(std::move(part));
    const Majorants& majorants = prepared.canonicaliser->majorants();
    obstacle = majorants.formless() != nullptr ? majorants.formless() : majorants.nonconvex();
    if (obstacle == nullptr) canonical = prepared.canonicaliser->exact_form();
    if (canonical.form.has_quadratic()) obstacle = "quad_form";
  }

  [[nodiscard]] int auxiliaries() const { return canonical.form.variables() - shared_; }

  /// Into their places among the model's. A certificate has no objective.
  void write_multipliers(const Numbers& y, bool certificate, Numbers& all) const {
    const Numbers own = canonical.multipliers(y);
    for (int k = 0; k < entries_.size(); ++k) all[entries_[k]] = own[k] - (certificate ? canonical.marker_costs[k] : 0);
  }

 private:
  void replace_products(BoundModel& part) {
    const Order order(part.roots());
    const int n = part.layout.size;
    Array<int> firsts(order.size(), -1);
    for (int k = 0; k < order.size(); ++k) {
      const Node& node = order.node(k);
      if (node.op == Op::variable) firsts[k] = 0;
      if (node.op != Op::linear || !node.a->is_affine() || AffineReader::picks(*node.payload->map)) continue;
      if (!node.is_operator() && node.size == node.payload->map->rows()) continue;  // the form keeps that as it is
      firsts[k] = std::exchange(part.layout.size, checked_count(Index{part.layout.size} + node.size, "the model"));
      products.push_back(*order[k].node);
    }
    if (part.layout.size == n) return;
    const NodePtr whole = graph::make({Op::variable, part.layout.size});
    Array<NodePtr> made(order.size());
    for (int k = 0; k < order.size(); ++k) {
      const Node& node = order.node(k);
      made[k] = *order[k].node;
      if (!node.variable) continue;
      const std::shared_ptr<Node> like =
          firsts[k] >= 0 ? graph::make({Op::slice, node.size, static_cast<double>(firsts[k])}, whole)
                         : graph::like(node, made[order[k].a], node.b ? made[order[k].b] : nullptr);
      like->range = node.range;
      made[k] = like;
    }
    std::vector<NodePtr> roots;
    for (const int root : order.roots()) roots.push_back(made[root]);
    part.take(roots);
  }

  int shared_ = 0;
  Array<int> entries_;  ///< The place among the model's of each entry of the constraints.
};

}  // namespace nsdc::detail
