#pragma once
// The quasi-definite system [P + X, A'; A, -Y] of an interior-point method, for diagonal X and nearly diagonal Y.
//
// Its nodes are the variables, then the rows, then any that the caller adds. The shape of the data decides how it is
// factored. A row with one entry folds into the diagonal. The shorter side of any dense data is the tail, which is
// eliminated last, by a symmetric rank update and a dense factorisation. All the rest has a sparse factor.

#include <algorithm>
#include <cstdint>
#include <utility>

#include "nsdc/linalg/data_matrix.hpp"
#include "nsdc/linalg/links.hpp"

namespace nsdc::detail {

/// Which node goes where, and the entries that never change.
class NewtonShape {
 public:
  enum class Role : std::uint8_t { sparse, tail, folded };

  struct Folded {
    int node;
    int variable;
    double entry;
  };
  struct Entry {
    int i;
    int j;
    double value;
  };

  /// `couplings` join rows and added nodes.
  NewtonShape(const DataMatrix& p_given, const DataMatrix& a_given, int variables, int nodes,
              const Array<Link>& couplings)
      : p(p_given), a(a_given), n(variables), roles(nodes, Role::sparse), indices(nodes) {
    for (int i = 0; i < a.rows(); ++i) {
      if (a.single(i) != nullptr || a.is_empty_row(i)) roles[n + i] = Role::folded;
    }
    for (const Link& link : couplings) roles[link.i] = roles[link.j] = Role::sparse;
    choose_tail();
    for (int k = 0; k < nodes; ++k) {
      if (roles[k] != Role::folded) {
        indices[k] = roles[k] == Role::tail ? tail_size++ : sparse_size++;
      } else {
        const SparseRows::Entry* only = a.single(k - n);
        folded.push_back({k, only != nullptr ? only->column : 0, only != nullptr ? only->value : 0});
      }
    }
    if (spilt > most_spilt) return;
    for_each_sparse_entry([&](int i, int j, double value) { add(i, j, value); });
    if (spilt > 0) for_each_dense_entry([&](int i, int j, double value) { add(i, j, value); });
    constant_links = links.size();
    for (const Link& link : couplings) {
      if (roles[link.i] == Role::sparse && roles[link.j] == Role::sparse)
        links.push_back({indices[link.i], indices[link.j]});
    }
  }

  /// Calls `visit(node, node, value)` for the entries of the dense blocks, of P on and below its diagonal.
  template <class Visit>
  void for_each_dense_entry(const Visit& visit) const {
    a.for_each_dense_entry([&](int i, int j, double value) { visit(n + i, j, value); });
    p.for_each_dense_entry([&](int i, int j, double value) {
      if (i >= j) visit(i, j, value);
    });
  }

  static constexpr double most_spilt = 2e8;  ///< More dense entries than this cannot be treated as sparse.

  const DataMatrix& p;
  const DataMatrix& a;
  int n;
  Array<Role> roles;
  Array<int> indices;  ///< Of each node, among the sparse ones or in the tail.
  int sparse_size = 0;
  int tail_size = 0;
  double spilt = 0;  ///< The dense entries that are treated as sparse, for want of a small tail.
  Array<Folded> folded;
  Array<Link> links;  ///< Between sparse nodes: the constant ones, and then the caller's.
  int constant_links = 0;
  Numbers link_values;
  Array<Entry> others;  ///< On the diagonal, or with a node in the tail.

 private:
  template <class Visit>
  void for_each_sparse_entry(const Visit& visit) const {
    for (int i = 0; i < a.rows(); ++i) {
      if (roles[n + i] == Role::folded) continue;
      for (const SparseRows::Entry& entry : a.sparse.row(i)) visit(n + i, entry.column, entry.value);
    }
    for (int i = 0; i < p.rows(); ++i) {
      for (const SparseRows::Entry& entry : p.sparse.row(i)) {
        if (entry.column <= i) visit(i, entry.column, entry.value);
      }
    }
  }

  void add(int i, int j, double value) {
    Watch::spend(1);
    if (i == j || roles[i] == Role::tail || roles[j] == Role::tail) return others.push_back({i, j, value});
    links.push_back({indices[i], indices[j]});
    link_values.push_back(value);
  }

  void choose_tail() {
    // Sparse rows at least this long count as dense if together they fill this share of their columns.
    constexpr int long_row = 12;
    constexpr double least_fill = 0.3, least_entries = 2048;
    // The tail's border is stored whole, so it may be at most this many times the entries that there are.
    constexpr double most_padding = 6;

    Array<std::uint8_t> in_p(roles.size()), in_data(roles.size());
    double dense_entries = 0, p_entries = 0;
    for (const DenseBlock& block : p.blocks) {
      for (const int j : block.columns) in_p[j] = 1;
      p_entries += 0.5 * block.columns.size() * block.columns.size();
    }
    const Array<Array<DataMatrix::Pick>> picks = a.picks_by_block();
    for (int k = 0; k < picks.size(); ++k) {
      for (const int j : a.blocks[k].columns) in_data[j] = 1;
      for (const DataMatrix::Pick& pick : picks[k]) in_data[n + pick.row] = 1;
      dense_entries += 1.0 * picks[k].size() * a.blocks[k].columns.size();
    }
    double entries = dense_entries;
    for (int i = 0; i < a.rows() && a.blocks.empty(); ++i) {
      if (a.sparse.length(i) < long_row) continue;
      in_data[n + i] = 1;
      for (const SparseRows::Entry& entry : a.sparse.row(i)) in_data[entry.column] = 1;
      entries += a.sparse.length(i);
    }
    double columns = 0, new_columns = 0, rows = 0;
    for (int k = 0; k < roles.size(); ++k) {
      (k < n ? columns : rows) += in_data[k];
      new_columns += k < n && in_p[k] == 0 ? in_data[k] : 0;
    }
    const bool full = entries >= least_fill * rows * columns && (entries >= least_entries || !a.blocks.empty());
    spilt = dense_entries + p_entries;
    if (!full && p.blocks.empty()) return;

    const Array<Role> before = roles;
    double size = 0;
    for (int k = 0; k < roles.size(); ++k) {
      if (in_p[k] != 0 || (in_data[k] != 0 && (full || !a.blocks.empty()) && (k < n) == (new_columns <= rows)))
        roles[k] = Role::tail;
      size += roles[k] == Role::tail ? 1 : 0;
    }
    for_each_sparse_entry([&](int i, int j, double /*value*/) {
      if (roles[i] == Role::tail || roles[j] == Role::tail) in_data[i] = in_data[j] = 1;
    });
    double border = 0;
    for (int k = 0; k < roles.size(); ++k) border += roles[k] == Role::sparse ? in_data[k] : 0;
    if (border * size > most_padding * (spilt + a.sparse.entries())) {
      roles = before;
    } else {
      spilt = 0;
    }
  }
};

}  // namespace nsdc::detail
