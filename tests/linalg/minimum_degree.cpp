#include <algorithm>

#include "nsdc/linalg/supernodes.hpp"
#include "support/catch.hpp"

namespace minimum_degree_tests {

using nsdc::detail::Array;
using nsdc::detail::Link;

Array<Link> grid(int side) {
  Array<Link> links;
  for (int k = 0; k < side * side; ++k) {
    if (k % side > 0) links.push_back({k, k - 1});
    if (k >= side) links.insert(links.end(), {{k, k - side}, {k - side, k}});
  }
  return links;
}

TEST_CASE("minimum degree: the order is a permutation, and a grid fills far less than its band") {
  constexpr int side = 60, n = side * side;
  const auto structure = nsdc::detail::analyse_sparse(n + 1, grid(side), 1e9);
  Array<int> places = structure->places;
  std::ranges::sort(places);
  CHECK(places == nsdc::detail::sequence(n + 1));
  CHECK(structure->entries < n * side / 2);
  CHECK(nsdc::detail::analyse_sparse(n, grid(side), 3 * n) == nullptr);
}

TEST_CASE("minimum degree: it ends when its run has") {
  const Array<Link> links = grid(300);
  const nsdc::detail::Watch watch([] { return false; });
  CHECK_THROWS_AS(nsdc::detail::MinimumDegree(300 * 300, links).places(1e9), nsdc::detail::Interrupted);
}

}  // namespace minimum_degree_tests
