#pragma once

#include <Eigen/Core>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <memory>
#include <mutex>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/sparse_ldl.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/expression.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc {
namespace detail {

/// R with R'R = Q, but for a shift of the diagonal by its rounding error. Null if the symmetric Q is not positive
/// semidefinite to that error, or if R would be too large to hold. Only the answer is kept unless `wanted`.
template <std::same_as<double> Real>
[[nodiscard]] MapPtr semidefinite_root(const LinearMap& q, bool wanted) {
  constexpr Index most_entries = 200'000'000;
  const int n = q.rows();
  const double shift = 8 * (n + 8) * epsilon<Real>;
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
    DenseLdl<Real> factor;
    factor.reset(n);
    const Panel<Real> l = factor.matrix();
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

  const auto structure = std::make_shared<const Supernodes>(minimum_degree_places(n, links), links, most_entries);
  if (!structure->complete) return nullptr;
  const Array<int>& places = structure->places;
  SparseLdl<Real> factor(structure);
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

/// a'Qa for a symmetric positive semidefinite Q. A template so that only its users compile the factorisations.
template <std::same_as<double> Real>
class Quadratic final : public Atom {
 public:
  /// Any other Q is good for its value alone.
  explicit Quadratic(MapPtr q, bool semidefinite = true)
      : Atom("quad_form"), q_(std::move(q)), least_(semidefinite ? 0 : -infinity<double>) {}

  void evaluate(const double* a, Index /*groups*/, Index width, double* y, double* g, bool /*wanted*/) const override {
    q_->multiply(a, g);
    *y = std::max(inner(a, g, width), least_);
    for (Index i = 0; i < width; ++i) g[i] *= 2;
  }

  [[nodiscard]] Interval range(Interval /*a*/, Index /*width*/) const override { return {.lower = least_}; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {}; }

  void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const override {
    const std::scoped_lock lock(factoring_);
    if (!root_) root_ = semidefinite_root<Real>(*q_, true);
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

template <std::same_as<double> Real>
[[nodiscard]] Expression convex_quadratic(MapPtr q, const Expression& a) {
  return Groups(a).reduced(std::make_shared<Quadratic<Real>>(std::move(q)));
}

/// The split by the signs of the eigenvalues, which adds no curvature to either part. Each part is a sum of squares: as
/// a'Pa it would be rounding noise where it vanishes, and so seem not to be convex.
template <class Dense>
[[nodiscard]] Expression spectral_split(const Dense& q, const Expression& a) {
  const Index n = q.rows();
  const Eigen::SelfAdjointEigenSolver<Dense> spectrum(q);
  const auto& values = spectrum.eigenvalues();
  const double rounding = static_cast<double>(n) * epsilon<double> * std::max(-values[0], values[n - 1]);
  const auto part = [&](Index first, Index count) {
    if (count == 0) return Expression();
    Dense roots = spectrum.eigenvectors().middleCols(first, count).transpose();
    for (Index j = 0; j < count; ++j) roots.row(j) *= std::sqrt(std::abs(values[first + j]));
    return sum_squares(Expression(times_matrix(make_map(std::move(roots)), a.shaped())));
  };
  const Index negatives = (values.array() < -rounding).count(), positives = (values.array() > rounding).count();
  return part(n - positives, positives) - part(0, negatives);
}

template <class Matrix, class Real = typename Matrix::Scalar>
[[nodiscard]] Expression split_quadratic(const Matrix& q, const Expression& a) {
  // Beyond this size, dense parts would cost far more than a sparse matrix does.
  constexpr Index largest_to_fill = 500;
  const MapPtr map = make_map(q, "quad_form: the matrix");

  // Gershgorin: Q + diag(lift) is positive semidefinite.
  Numbers lift(map->rows());
  for (int i = 0; i < lift.size(); ++i) {
    map->for_each_in_row(i, [&](int j, double entry) { lift[i] += i == j ? -entry : std::abs(entry); });
    lift[i] = std::max(lift[i], 0.0);
  }
  if (largest_magnitude(lift) == 0 || semidefinite_root<Real>(*map, false)) return convex_quadratic<Real>(map, a);
  if (const MapPtr negated = make_map(Matrix(-q)); semidefinite_root<Real>(*negated, false))
    return -convex_quadratic<Real>(negated, a);
  const auto restated = [&](const Expression& parts) {
    const NodePtr direct = graph::atom(std::make_shared<Quadratic<Real>>(map, false), a.shaped().node, 1);
    return Expression(Shaped{graph::make({Op::restated, 1}, parts.shaped().node, direct)});
  };
  if (map->dense() || q.rows() <= largest_to_fill) return restated(spectral_split(ColumnMatrix(q), a));

  SparseRows lifted;
  for (int i = 0; i < lift.size(); ++i) {
    map->for_each_in_row(i, [&](int j, double entry) { lifted.add(j, entry); });
    lifted.add(i, lift[i]);
    lifted.end_row();
  }
  return restated(convex_quadratic<Real>(std::make_shared<const LinearMap>(std::move(lifted), map->cols()), a) -
                  dot(Expression(Shaped{graph::constant(std::move(lift))}), square(a)));
}

}  // namespace detail

/// a'Qa for an affine a and any square Q, dense or sparse, definite or not.
template <class Derived>
[[nodiscard]] Expression quad_form(const Expression& a, const Eigen::EigenBase<Derived>& q) {
  if (q.rows() != a.size() || q.cols() != a.size()) {
    detail::reject("quad_form: the matrix is ", q.rows(), " x ", q.cols(), " but the expression has size ", a.size());
  }
  if (a.curvature() != Curvature::affine) {
    detail::reject("quad_form: the result is not provably DC, because the argument is not affine");
  }
  using Matrix = decltype(detail::plain_matrix(q.derived()));
  const Matrix given = detail::plain_matrix(q.derived());
  const Matrix transposed = given.transpose();
  const Matrix symmetric = 0.5 * (given + transposed);
  if (a.size() == 1) return symmetric.coeff(0, 0) * square(a.reshaped());
  return detail::split_quadratic(symmetric, a.reshaped());
}

template <class Derived>
[[nodiscard]] Expression quad_form(const Eigen::EigenBase<Derived>& q, const Expression& a) {
  return quad_form(a, q);
}

}  // namespace nsdc
