#pragma once
// See Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm". Eigen's cannot be interrupted, nor
// give up on a factor that will not fit.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/links.hpp"

namespace nsdc::detail {

/// The nodes that are linked to very many, such as the coefficients of a tall sparse regression, if ordering them would
/// take longer than factoring them as a dense block. The minimum degree order is quadratic in a node's degree.
[[nodiscard]] inline Array<std::uint8_t> find_hubs(int nodes, const Array<Link>& links) {
  constexpr double least_degree = 200, times_mean = 20;
  constexpr double multiplications_per_visit = 10;  // over all the factorisations of a solve
  constexpr double times_root = 10;                 // of the number of nodes: a degree that makes a hub in any case
  Numbers degrees(nodes);
  for (const Link& link : links) {
    ++degrees[link.i];
    ++degrees[link.j];
  }
  Array<std::uint8_t> hubs(nodes);
  double count = 0, visits = 0;
  for (int k = 0; k < nodes; ++k) {
    hubs[k] = degrees[k] > std::max(least_degree, times_mean * 2 * links.size() / nodes) ? 1 : 0;
    count += hubs[k];
    visits += hubs[k] * degrees[k] * degrees[k];
  }
  if (multiplications_per_visit * visits > count * count * count) return hubs;
  for (int k = 0; k < nodes; ++k) hubs[k] = degrees[k] > std::max(16.0, times_root * std::sqrt(nodes)) ? 1 : 0;
  return hubs;
}

/// Elimination on the quotient graph: an eliminated node becomes an element, which stands for the clique of its
/// neighbours, and nodes with the same neighbours merge into one of greater weight.
class MinimumDegree {
 public:
  MinimumDegree(int count, const Array<Link>& links)
      : hubs_(find_hubs(count, links)), nodes_(count), buckets_(count + 1, -1), hashed_(count, -1) {
    const Adjacency out(count, links, [](Link link) { return link; });
    const Adjacency in(count, links, [](Link link) { return Link{link.j, link.i}; });
    Array<int> seen(count, -1);
    for (int i = 0; i < count; ++i) {
      if (hubs_[i] != 0) continue;
      Node& node = nodes_[i] = {.start = pool_.size(), .weight = 1, .last_merged = i};
      seen[i] = i;
      for (const Adjacency* half : {&out, &in}) {
        for (int k = half->starts[i]; k < half->starts[i + 1]; ++k) {
          const int j = half->others[k];
          if (hubs_[j] == 0 && std::exchange(seen[j], i) != i) pool_.push_back(j);
        }
      }
      node.degree = node.length = pool_.size() - node.start;
      Watch::spend(1 + node.length);
      file(i);
      ++left_;
    }
    most_pooled_ = 2 * Index{pool_.size()} + count;
  }

  /// The place of each node, with the hubs last. Empty once the factor is seen to have more than `most_entries`.
  [[nodiscard]] Array<int> places(double most_entries) && {
    Array<int> order(nodes_.size());
    int next = 0;
    for (double entries = 0; left_ > 0;) {
      while (buckets_[least_] < 0) ++least_;
      const int pivot = buckets_[least_], before = left_;
      eliminate(pivot);
      for (int i = pivot; i >= 0; i = nodes_[i].next_merged) order[i] = next++;
      const double width = before - left_, below = nodes_[pivot].degree;
      entries += width * (below + width / 2);
      if (entries + below * below / 2 > most_entries) return {};  // the new element will be dense
    }
    for (int i = 0; i < order.size(); ++i) order[i] = hubs_[i] != 0 ? next++ : order[i];
    return order;
  }

 private:
  struct Node {
    int start = 0;  ///< Of its list in the pool: a variable's elements and then variables, or an element's variables.
    int length = 0;
    int elements = 0;
    int weight = 0;     ///< The nodes that a variable stands for; negated while it is in the new element.
    int degree = 0;     ///< Of an element, the weight of its variables.
    int next = -1;      ///< In its bucket of one degree, or of one hash.
    int previous = -1;  ///< Or the hash itself.
    int next_merged = -1;
    int last_merged = -1;
    std::int64_t mark = 1;  ///< 0 for an element that has been absorbed.
  };

  void file(int i) {
    Node& node = nodes_[i];
    node.previous = -1;
    node.next = std::exchange(buckets_[node.degree], i);
    if (node.next >= 0) nodes_[node.next].previous = i;
    least_ = std::min(least_, node.degree);
  }

  void unfile(const Node& node) {
    if (node.next >= 0) nodes_[node.next].previous = node.previous;
    (node.previous >= 0 ? nodes_[node.previous].next : buckets_[node.degree]) = node.next;
  }

  void merge(Node& into, int i) {
    nodes_[std::exchange(into.last_merged, nodes_[i].last_merged)].next_merged = i;
    nodes_[i].weight = nodes_[i].length = 0;
  }

  void compact() {
    Array<int> kept;
    for (Node& node : nodes_) {
      const int start = std::exchange(node.start, kept.size());
      kept.append(pool_.data() + start, node.length);
    }
    pool_ = std::move(kept);
  }

  void eliminate(int k) {
    if (pool_.size() > most_pooled_) compact();
    Node& pivot = nodes_[k];
    unfile(pivot);
    left_ -= std::exchange(pivot.weight, 0);
    const int first = pool_.size();
    form_element(pivot);
    // Each element's mark becomes mark_ plus the weight of its variables outside the new one.
    Index work = 1;
    for (int p = first; p < pool_.size(); ++p) {
      const Node& node = nodes_[pool_[p]];
      work += node.length;
      for (int q = node.start; q < node.start + node.elements; ++q) {
        Node& element = nodes_[pool_[q]];
        if (element.mark != 0)
          element.mark = (element.mark < mark_ ? mark_ + element.degree : element.mark) + node.weight;
      }
    }
    Watch::spend(work);
    for (int p = first; p < pool_.size(); ++p) update(pool_[p], k);
    mark_ += nodes_.size() + 1;
    for (int p = first; p < pool_.size(); ++p) {
      if (nodes_[pool_[p]].weight < 0) merge_alike(std::exchange(hashed_[nodes_[pool_[p]].previous], -1));
    }
    int end = first;
    for (int p = first; p < pool_.size(); ++p) {
      Node& node = nodes_[pool_[p]];
      if (node.weight == 0) continue;
      node.weight = -node.weight;
      node.degree = std::min(node.degree + pivot.degree, left_) - node.weight;
      file(pool_[end++] = pool_[p]);
    }
    pool_.resize(end);
    pivot.start = first;
    pivot.length = end - first;
  }

  /// Lists the pivot's neighbours at the end of the pool, and absorbs its elements.
  void form_element(Node& pivot) {
    pivot.degree = 0;
    const auto take = [&](int start, int end) {
      for (int p = start; p < end; ++p) {
        const int i = pool_[p];
        if (nodes_[i].weight <= 0) continue;
        pivot.degree += std::exchange(nodes_[i].weight, -nodes_[i].weight);
        unfile(nodes_[i]);
        pool_.push_back(i);
      }
    };
    for (int p = pivot.start; p < pivot.start + pivot.elements; ++p) {
      Node& element = nodes_[pool_[p]];
      take(element.start, element.start + std::exchange(element.length, 0));
      element.mark = 0;
    }
    take(pivot.start + pivot.elements, pivot.start + pivot.length);
  }

  /// Prunes the list of variable i, puts element k in it, and bounds its degree outside that.
  void update(int i, int k) {
    Node& node = nodes_[i];
    int* list = pool_.data() + node.start;
    int kept = 0;
    std::int64_t degree = 0, hash = 0;
    for (int p = 0; p < node.elements; ++p) {
      Node& element = nodes_[list[p]];
      if (element.mark <= mark_) {  // it lies within the new one
        element.mark = element.length = 0;
        continue;
      }
      degree += element.mark - mark_;
      hash += list[kept++] = list[p];
    }
    const int elements = kept;
    for (int p = node.elements; p < node.length; ++p) {
      if (nodes_[list[p]].weight <= 0) continue;
      degree += nodes_[list[p]].weight;
      hash += list[kept++] = list[p];
    }
    if (degree == 0) {  // it is eliminated with the pivot
      left_ += node.weight;
      nodes_[k].degree += node.weight;
      return merge(nodes_[k], i);
    }
    node.degree = static_cast<int>(std::min<std::int64_t>(node.degree, degree));
    list[kept] = list[elements];  // there is room, for the pivot or one of its elements has left the list
    list[elements] = list[0];
    list[0] = k;
    node.elements = elements + 1;
    node.length = kept + 1;
    node.previous = static_cast<int>(hash % hashed_.size());
    node.next = std::exchange(hashed_[node.previous], i);
  }

  /// Among the variables of one hash, from i on.
  void merge_alike(int i) {
    for (; i >= 0 && nodes_[i].next >= 0; i = nodes_[i].next, ++mark_) {
      Node& node = nodes_[i];
      if (node.weight == 0) continue;
      for (int p = 1; p < node.length; ++p) nodes_[pool_[node.start + p]].mark = mark_;
      for (int j = node.next; j >= 0; j = nodes_[j].next) {
        const Node& other = nodes_[j];
        const int* list = pool_.data() + other.start;
        if (other.length != node.length || other.elements != node.elements ||
            !std::all_of(list + 1, list + other.length, [&](int e) { return nodes_[e].mark == mark_; }))
          continue;
        node.weight += other.weight;
        merge(node, j);
      }
    }
  }

  Array<std::uint8_t> hubs_;
  Array<Node> nodes_;
  Array<int> buckets_;
  Array<int> hashed_;
  Array<int> pool_;
  Index most_pooled_ = 0;
  std::int64_t mark_ = 2;  ///< Above every mark of an earlier step.
  int left_ = 0;
  int least_ = 0;
};

}  // namespace nsdc::detail
