#pragma once

#include "nsdc/linalg/newton_shape.hpp"
#include "nsdc/linalg/supernodes.hpp"

namespace nsdc::detail {

/// Which sparse nodes have a column in the border W = L^-1 (their entries in the tail). First come the dense columns
/// that never change, then the other dense ones, and then those of one entry, such as a cone of one variable has.
class Border {
 public:
  Border(const NewtonShape& shape, const Supernodes& structure, const Array<Link>& couplings)
      : columns(structure.size(), -1) {
    if (shape.tail_size == 0) return;
    Array<Reach> reaches = own_reaches(shape, structure, couplings);
    for (const Supernodes::Supernode& s : structure.nodes) {
      for (int j = s.first + 1; j < s.first + s.width; ++j) reaches[j].add(reaches[j - 1].entry, true);
      const int entry = reaches[s.first + s.width - 1].entry;
      for (int i = 0; i < s.below; ++i) reaches[structure.rows[s.first_row + i]].add(entry, true);
    }
    const auto list = [&](const auto& belongs) {
      for (int j = 0; j < reaches.size(); ++j) {
        if (!belongs(reaches[j])) continue;
        columns[j] = nodes.size();
        nodes.push_back(j);
      }
      return nodes.size();
    };
    constant = list([](Reach reach) { return reach.entry == many && !reach.changes; });
    dense = list([](Reach reach) { return reach.entry == many && reach.changes; });
    list([](Reach reach) { return reach.entry >= 0; });
    for (int k = dense; k < nodes.size(); ++k) only_entries.push_back(reaches[nodes[k]].entry);
  }

  Array<int> nodes;         ///< Of each column, its place in the sparse factor.
  Array<int> columns;       ///< The inverse; -1 for a node that has none.
  Array<int> only_entries;  ///< Of each column after the dense ones, its place in the tail.
  int constant = 0;
  int dense = 0;

 private:
  static constexpr int none = -1, many = -2;

  /// The entries of a node's column.
  struct Reach {
    int entry = none;
    bool changes = false;

    void add(int other, bool changing) {
      if (other == none) return;
      entry = entry == none || entry == other ? other : many;
      changes = changes || changing;
    }
  };

  /// Before any node is eliminated.
  [[nodiscard]] static Array<Reach> own_reaches(const NewtonShape& shape, const Supernodes& structure,
                                                const Array<Link>& couplings) {
    using Role = NewtonShape::Role;
    Array<Reach> reaches(structure.size());
    const auto touch = [&](int node, int entry, bool changing) {
      if (shape.roles[node] == Role::sparse) reaches[structure.places[shape.indices[node]]].add(entry, changing);
    };
    const auto touch_link = [&](int i, int j, bool changing) {
      if (shape.roles[i] == Role::tail) touch(j, shape.indices[i], changing);
      if (shape.roles[j] == Role::tail) touch(i, shape.indices[j], changing);
    };
    for (int i = 0; i < shape.a.rows(); ++i) {
      if (shape.a.is_dense_row(i)) touch(shape.n + i, many, false);
    }
    for (const DenseBlock& block : shape.a.blocks) {
      for (const int j : block.columns) touch(j, many, false);
    }
    for (const NewtonShape::Entry& entry : shape.others) touch_link(entry.i, entry.j, false);
    for (const Link& link : couplings) touch_link(link.i, link.j, true);
    return reaches;
  }
};

}  // namespace nsdc::detail
