#pragma once
// The symbolic half of a sparse factorisation. See Davis, "Direct methods for sparse linear systems", chapters 4 and 7.

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <memory>
#include <numeric>
#include <utility>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/links.hpp"
#include "nsdc/linalg/minimum_degree.hpp"

namespace nsdc::detail {

/// The structure of L. A supernode is a run of columns with the same rows below it, and is stored as one dense panel.
class Supernodes {
 public:
  struct Supernode {
    int first;  ///< Its first column.
    int width;
    int below;      ///< The number of rows under its own.
    int first_row;  ///< Where `rows` lists them.
    Index values;   ///< Where its panel starts.

    [[nodiscard]] int height() const { return width + below; }
  };

  /// Gives up, and is not `complete`, once L would have more than `most_entries`.
  Supernodes(Array<int> order, const Array<Link>& links, Index most_entries) : places(std::move(order)) {
    complete = find_supernodes(postorder(links), links, most_entries) && find_targets(most_entries);
  }

  [[nodiscard]] int size() const { return places.size(); }

  /// Where the entry in the row and column at these places is stored; row >= column.
  [[nodiscard]] Index position(int row, int column) const {
    const Supernode& s = nodes[owners[column]];
    const int* listed = rows.data() + s.first_row;
    const Index within =
        row < s.first + s.width ? row - s.first : s.width + (std::lower_bound(listed, listed + s.below, row) - listed);
    return s.values + Index{column - s.first} * s.height() + within;
  }

  Array<int> places;  ///< The column of L that each node of the matrix has.
  Array<Supernode> nodes;
  Array<int> owners;  ///< The supernode of each column.
  Array<int> rows;
  /// For each supernode, and each later one that it updates: where the rows from that one's first lie in its panel.
  Array<int> targets;
  Index entries = 0;
  double multiplications = 0;
  bool complete = false;

 private:
  /// Renumbers the columns so that each subtree of the elimination tree is contiguous, and returns their parents.
  Array<int> postorder(const Array<Link>& links) {
    const int n = size();
    const Adjacency earlier(n, links, [&](Link link) {
      return Link{std::max(places[link.i], places[link.j]), std::min(places[link.i], places[link.j])};
    });
    Array<int> parents(n, -1), ancestors(n, -1);
    for (int j = 0; j < n; ++j) {
      Watch::spend(1 + earlier.starts[j + 1] - earlier.starts[j]);
      for (int k = earlier.starts[j]; k < earlier.starts[j + 1]; ++k) {
        for (int i = earlier.others[k]; i != j && i >= 0;) {
          const int next = std::exchange(ancestors[i], j);
          if (next < 0) parents[i] = j;
          i = next;
        }
      }
    }
    // A subtree ends at its root; `ends` is where the next of its children, taken from the last, will end.
    Array<int> sizes(n, 1), renumbered(n);
    Array<int>& ends = ancestors;
    for (int j = 0; j < n; ++j) {
      if (parents[j] >= 0) sizes[parents[j]] += sizes[j];
    }
    for (int j = n - 1, forest_end = n; j >= 0; --j) {
      int& end = parents[j] >= 0 ? ends[parents[j]] : forest_end;
      ends[j] = renumbered[j] = end - 1;
      end -= sizes[j];
    }
    for (int& place : places) place = renumbered[place];
    for (int j = 0; j < n; ++j) sizes[renumbered[j]] = parents[j] >= 0 ? renumbered[parents[j]] : -1;
    return sizes;
  }

  /// The rows of a column are its own and those of its children. It joins the supernode of its last child if it brings
  /// no new rows, or so few that the zeros stored cost less than another scatter.
  bool find_supernodes(const Array<int>& parents, const Array<Link>& links, Index most_entries) {
    constexpr Index zero_share = 8;  // one stored entry in this many may be zero
    const int n = size();
    const Adjacency later(n, links, [&](Link link) {
      return Link{std::min(places[link.i], places[link.j]), std::max(places[link.i], places[link.j])};
    });
    Array<int> last_child(n, -1), siblings, marks(n, -1), open, fresh;
    owners.resize(n);
    int first = 0, mark = -1;
    Index zeros = 0;
    for (int j = 0; j < n && entries <= most_entries; ++j) {
      const bool follows = j > 0 && parents[j - 1] == j;
      if (!follows) {
        if (j > 0) close(first, j, open, parents, last_child, siblings);
        open.clear();
        first = mark = j;
        zeros = 0;
      }
      fresh.clear();
      const auto note = [&](int row) {
        if (row > j && std::exchange(marks[row], mark) != mark) fresh.push_back(row);
      };
      for (int k = later.starts[j]; k < later.starts[j + 1]; ++k) note(later.others[k]);
      for (int child = last_child[j]; child >= 0; child = siblings[child]) {
        for (int k = 0; k < nodes[child].below; ++k) note(rows[nodes[child].first_row + k]);
      }
      Watch::spend(1 + fresh.size() + later.starts[j + 1] - later.starts[j]);
      const Index width = j - first;
      zeros += width * fresh.size();
      if (!fresh.empty() && zero_share * zeros > width * (open.size() - width / 2)) {
        close(first, j, open, parents, last_child, siblings);
        open.erase(open.begin());  // row j
        first = j;
        zeros = 0;
      }
      open.append(fresh.data(), fresh.size());
      if (Index{j - first} * open.size() > most_entries) return false;
    }
    if (n > 0) close(first, n, open, parents, last_child, siblings);
    return entries <= most_entries;
  }

  /// Makes the columns [first, end) a supernode. `open` holds their rows, and is left with those below, in order.
  void close(int first, int end, Array<int>& open, const Array<int>& parents, Array<int>& last_child,
             Array<int>& siblings) {
    std::erase_if(open, [end](int row) { return row < end; });
    std::sort(open.begin(), open.end());
    const Supernode s{first, end - first, open.size(), rows.size(), entries};
    std::fill(owners.begin() + first, owners.begin() + end, nodes.size());
    Watch::spend(open.size());
    const int parent = parents[end - 1];
    siblings.push_back(parent >= 0 ? std::exchange(last_child[parent], nodes.size()) : -1);
    nodes.push_back(s);
    rows.append(open.data(), open.size());
    entries += Index{s.width} * s.height();
    const double height = s.height(), below = s.below;
    multiplications += (height * height * height - below * below * below) / 6;
  }

  bool find_targets(Index most_entries) {
    for (const Supernode& s : nodes) {
      const int* own = rows.data() + s.first_row;
      for (int k = 0; k < s.below;) {
        const Supernode& target = nodes[owners[own[k]]];
        Watch::spend(target.below);
        const int* listed = rows.data() + target.first_row;
        for (; k < s.below && own[k] < target.first + target.width; ++k) targets.push_back(own[k] - target.first);
        for (int i = k, at = 0; i < s.below; ++i) {
          while (listed[at] != own[i]) ++at;
          targets.push_back(target.width + at);
        }
      }
      if (targets.size() > most_entries) return false;
    }
    return true;
  }
};

/// In an order of approximate minimum degree. Null if L would have more than `most_entries`.
[[nodiscard]] inline std::shared_ptr<const Supernodes> analyse_sparse(int nodes, const Array<Link>& links,
                                                                      double most_entries) {
  Array<int> places = links.empty() ? sequence(nodes) : MinimumDegree(nodes, links).places(most_entries);
  if (places.size() < nodes) return nullptr;
  auto structure = std::make_shared<const Supernodes>(std::move(places), links, static_cast<Index>(most_entries));
  return structure->complete ? structure : nullptr;
}

}  // namespace nsdc::detail
