#pragma once
// Quadratic forms: the atom, and the split of one that is indefinite.

#include <algorithm>
#include <cmath>
#include <memory>
#include <mutex>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/sparse_ldl.hpp"
#include "nsdc/linalg/symmetric_eigen.hpp"
#include "nsdc/model/linear_map.hpp"
#include "nsdc/model/products.hpp"

namespace nsdc::detail {

/// R with R'R = Q, but for a shift of the diagonal by its rounding error. Null if the symmetric Q is not positive
/// semidefinite to that error, or if R would be too large to hold. Only the answer is kept unless `wanted`.
[[nodiscard]] inline MapPtr semidefinite_root(const LinearMap& q, bool wanted) {
  constexpr double most_entries = 2e8;
  const int n = q.rows();
  const double shift = 8 * (n + 8) * epsilon<double>;
  // A zero on the diagonal must stand alone; it gets a pivot of 1 and no row of R.
  Numbers diagonal(n);
  Array<Link> links;
  bool valid = true;
  for (int i = 0; i < n; ++i) {
    int count = 0;
    q.for_each_in_row(i, [&](int j, double entry) {
      ++count;
      if (j == i) diagonal[i] = entry;
      if (j < i && !q.dense()) links.push_back({i, j});
    });
    valid = valid && (diagonal[i] > 0 || count == 0);
  }
  if (!valid) return nullptr;
  const auto shifted = [&](int i) { return diagonal[i] > 0 ? diagonal[i] * (1 + shift) : 1; };
  Numbers floors(n, std::numeric_limits<double>::min());

  if (q.dense()) {
    DenseLdl<double> factor;
    factor.reset(n);
    const Panel<double> l = factor.matrix();
    std::copy_n(q.dense()->column(0), Index{n} * n, l.data);
    for (int i = 0; i < n; ++i) l.column(i)[i] = shifted(i);
    if (factor.factor(floors.data()) > 0) return nullptr;
    ColumnMatrix root = ColumnMatrix::Zero(wanted ? n : 1, n);
    for (int j = 0; j < n && wanted; ++j) {
      const double scale = diagonal[j] > 0 ? std::sqrt(factor.pivots()[j]) : 0;
      for (int i = j; i < n; ++i) root(j, i) = scale * (i == j ? 1 : l.column(j)[i]);
    }
    return std::make_shared<const LinearMap>(std::move(root));
  }

  const auto structure = analyse_sparse(n, links, most_entries);
  if (!structure) return nullptr;
  const Array<int>& places = structure->places;
  SparseLdl<double> factor(structure);
  Array<int> nodes(n);
  for (int i = 0; i < n; ++i) {
    nodes[places[i]] = i;
    factor.values()[structure->position(places[i], places[i])] = shifted(i);
    q.for_each_in_row(i, [&](int j, double entry) {
      if (places[j] < places[i]) factor.values()[structure->position(places[i], places[j])] = entry;
    });
  }
  if (factor.factor(floors.data()) > 0) return nullptr;
  SparseRows root;
  for (int k = 0; k < n && wanted; ++k) {
    const double scale = diagonal[nodes[k]] > 0 ? 1 / std::sqrt(factor.inverse_pivots()[k]) : 0;
    root.add(nodes[k], scale);
    factor.for_each_below(k, [&](int row, double entry) { root.add(nodes[row], scale * entry); });
    root.end_row();
  }
  return std::make_shared<const LinearMap>(std::move(root), n);
}

/// a'Qa for a symmetric positive semidefinite Q.
class Quadratic final : public Atom {
 public:
  /// Any other Q is good for its value alone.
  explicit Quadratic(MapPtr q, bool semidefinite = true)
      : Atom("quad_form", AtomKind::quadratic), q_(std::move(q)), least_(semidefinite ? 0 : -infinity<double>) {}

  void evaluate(const double* a, Index /*groups*/, Index width, double* y, double* g, bool /*wanted*/) const override {
    q_->multiply(a, g);
    *y = std::max(inner(a, g, width), least_);
    for (Index i = 0; i < width; ++i) g[i] *= 2;
  }

  [[nodiscard]] Interval range(Interval /*a*/, Index /*width*/) const override { return {.lower = least_}; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {}; }

  [[nodiscard]] bool is_smooth() const override { return true; }
  [[nodiscard]] MapPtr matrix() const override { return q_; }

  void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const override {
    const std::scoped_lock lock(factoring_);
    if (!root_) root_ = semidefinite_root(*q_, true);
    if (!root_) reject("quad_form: the factor of this matrix, which a constraint needs, is too large to hold");
    form.require_squares_below(form.product(*root_, a), width, t, AffineRows::uniform(1, 1));
  }

  void minimize(FormBuilder& form, const AffineRows& a, int /*width*/, const Numbers& w) const override {
    form.add_quadratic(a, *q_, w[0]);
  }

 private:
  MapPtr q_;
  double least_;
  mutable std::mutex factoring_;
  mutable MapPtr root_;
};

/// factor (Q + Q') / 2, with `lift` added to the diagonal of a sparse one.
[[nodiscard]] inline MapPtr symmetric_part(const LinearMap& q, double factor, const Numbers& lift = {}) {
  const int n = q.rows();
  if (const DenseMatrix* given = q.dense().get()) {
    ColumnMatrix part(n, n);
    for (int j = 0; j < n; ++j) {
      for (int i = j; i < n; ++i) part(i, j) = part(j, i) = factor / 2 * ((*given)(i, j) + (*given)(j, i));
    }
    return std::make_shared<const LinearMap>(std::move(part));
  }
  const SparseRows columns = q.sparse().transposed(n);
  SparseRows part;
  for (int i = 0; i < n; ++i) {
    part.add(q.sparse().row(i), factor / 2);
    part.add(columns.row(i), factor / 2);
    if (!lift.empty()) part.add(i, lift[i]);
    part.end_row();
  }
  return std::make_shared<const LinearMap>(std::move(part), n);
}

/// The split by the signs of the eigenvalues, which adds no curvature to either part. Each part is a sum of squares: as
/// a'Pa it would be rounding noise where it vanishes, and so seem not to be convex.
[[nodiscard]] inline NodePtr spectral_split(const LinearMap& q, const NodePtr& a) {
  const int n = q.rows();
  Numbers vectors(Index{n} * n), values(n);
  for (int i = 0; i < n; ++i) q.for_each_in_row(i, [&](int j, double entry) { vectors[Index{i} * n + j] = entry; });
  if (!symmetric_eigen(n, vectors.data(), values.data()))
    reject("quad_form: the eigenvalues of the matrix could not be found");
  const double rounding = n * epsilon<double> * largest_magnitude(values);
  const auto part = [&](double sign) -> NodePtr {
    Array<int> used = sequence(n);
    std::erase_if(used, [&](int k) { return sign * values[k] <= rounding; });
    if (used.empty()) return graph::constant(0);
    ColumnMatrix roots(used.size(), n);
    for (int k = 0; k < used.size(); ++k) {
      const double length = std::sqrt(std::abs(values[used[k]]));
      for (int j = 0; j < n; ++j) roots(k, j) = length * vectors[Index{used[k]} * n + j];
    }
    return graph::sum(graph::square(graph::linear(std::make_shared<const LinearMap>(std::move(roots)), a)));
  };
  return graph::combine(1, part(1), -1, part(-1));
}

NSDC_INLINE NodePtr quadratic_form(const NodePtr& a, const LinearMap& q) {
  // Beyond this size, dense parts would cost far more than a sparse matrix does.
  constexpr int largest_to_fill = 500;
  const MapPtr map = symmetric_part(q, 1);
  const auto form = [&](MapPtr matrix, bool semidefinite = true) {
    return graph::atom(std::make_shared<Quadratic>(std::move(matrix), semidefinite), a, 1);
  };
  // Gershgorin: Q + diag(lift) is positive semidefinite.
  Numbers lift(a->size);
  for (int i = 0; i < lift.size(); ++i)
    map->for_each_in_row(i, [&](int j, double entry) { lift[i] += i == j ? -entry : std::abs(entry); });
  if (a->size == 1) return graph::affine(-lift[0], graph::square(a));
  for (double& entry : lift) entry = std::max(entry, 0.0);
  if (largest_magnitude(lift) == 0 || semidefinite_root(*map, false)) return form(map);
  if (const MapPtr negated = symmetric_part(q, -1); semidefinite_root(*negated, false))
    return graph::affine(-1, form(negated));
  const NodePtr parts = map->dense() || a->size <= largest_to_fill
                            ? spectral_split(*map, a)
                            : graph::combine(1, form(symmetric_part(q, 1, lift)), -1,
                                             inner_product(graph::constant(lift), graph::square(a)));
  return graph::make({Op::restated, 1}, parts, form(map, false));
}

}  // namespace nsdc::detail
