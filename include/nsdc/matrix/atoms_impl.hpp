#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>

#include "nsdc/core/random.hpp"
#include "nsdc/matrix/atoms.hpp"
#include "nsdc/matrix/spectral_atoms.hpp"

namespace nsdc::detail {

NSDC_INLINE void require_symmetric(const char* name, const Expression& a) {
  constexpr double rounding = 1e-10;  // of the largest entry
  require_square(name, a);
  const Order order({a.shaped().node});
  Random random(0);
  Substitutes point;
  std::string named;
  for (int k = 0; k < order.size(); ++k) {
    if (order.node(k).op != Op::variable) continue;
    Numbers values(order.node(k).size);
    for (double& value : values) value = 2 + random.symmetric<double>();
    point[&order.node(k)] = graph::constant(std::move(values));
    if (order.node(k).payload && !order.node(k).payload->name.empty()) named = " in " + order.node(k).payload->name;
  }
  const Numbers m = constant_values(substitute(order, point, false)[0]);
  const double allowed = rounding * largest_magnitude(m);
  for (Index j = 0, n = a.rows(); j < n; ++j) {
    for (Index i = j + 1; i < n; ++i) {
      if (!(std::abs(m[i + j * n] - m[j + i * n]) > allowed)) continue;
      reject(name, ": the matrix", named, " must be symmetric, but its entries (", i, ", ", j, ") and (", j, ", ", i,
             ") differ; make it of symmetric_variable, or take (M + M.transpose()) / 2");
    }
  }
}

NSDC_INLINE Expression of_eigenvalues(const char* name, const Expression& a, EigenvalueShape shape) {
  require_square(name, a);
  return Groups(a).reduced(std::make_shared<EigenvalueAtom>(name, a.shaped().rows(), shape));
}

NSDC_INLINE Expression of_singular_values(const char* name, const Expression& a, Index count) {
  if (a.shaped().is_thin()) return norm2(a);
  auto pairs = std::make_shared<SharedSingularPairs>(a.shaped().rows(), a.shaped().cols());
  return Groups(a).reduced(std::make_shared<SingularValueAtom>(name, std::move(pairs), static_cast<int>(count)));
}

NSDC_INLINE Expression singular_values_beyond(const Expression& a, int count) {
  const Shaped& m = a.shaped();
  const auto pairs = std::make_shared<SharedSingularPairs>(m.rows(), m.cols());
  const auto part = [&](int largest, bool others) {
    return graph::atom(std::make_shared<SingularValueAtom>("rank", pairs, largest, others), m.node, 1);
  };
  const NodePtr difference = graph::combine(1, part(std::min(m.rows(), m.cols()), false), -1, part(count, false));
  return Expression(Shaped{graph::make({Op::restated, 1}, difference, part(count, true))});
}

}  // namespace nsdc::detail
