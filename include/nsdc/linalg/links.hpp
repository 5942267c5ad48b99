#pragma once

#include <numeric>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/array.hpp"

namespace nsdc::detail {

/// An entry off the diagonal of a symmetric matrix, in either triangle. It may be listed more than once.
struct Link {
  int i;
  int j;

  bool operator==(const Link&) const = default;
};

/// Links by one of their ends.
struct Adjacency {
  Array<int> starts;
  Array<int> others;

  /// `ends(link)` gives the end to file it under, and the other.
  template <class Ends>
  Adjacency(int nodes, const Array<Link>& links, const Ends& ends) : starts(nodes + 2, 0), others(links.size()) {
    for (const Link& link : links) ++starts[ends(link).i + 2];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (const Link& link : links) {
      Watch::spend(1);
      const Link filed = ends(link);
      others[starts[filed.i + 1]++] = filed.j;
    }
  }
};

}  // namespace nsdc::detail
