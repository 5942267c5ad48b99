#pragma once
// The atoms of eigenvalues and singular values. Their convex forms are those of Ben-Tal and Nemirovski, "Lectures on
// modern convex optimization", section 4.2. Only a program that makes one compiles its cone and its map.

#include <algorithm>
#include <cmath>
#include <memory>
#include <mutex>
#include <numeric>
#include <utility>

#include "nsdc/matrix/semidefinite.hpp"
#include "nsdc/model/atoms/curves.hpp"

namespace nsdc::detail {

/// Of the symmetric part of a square matrix.
class EigenvalueAtom final : public Atom {
 public:
  using Shape = EigenvalueTerm::Shape;

  EigenvalueAtom(const char* name, int order, Shape shape)
      : Atom(name, shape == Shape::log_det ? AtomKind::log_det : AtomKind::matrix, order),
        order_(order),
        shape_(shape) {}

  void evaluate(const double* a, Index /*groups*/, Index /*width*/, double* y, double* g, bool wanted) const override {
    Eigenpairs pairs;
    pairs.find(order_, a, wanted);
    *y = EigenvalueTerm::of(shape_, pairs.values);
    if (!wanted) return;
    Numbers slopes(order_);
    shape_ == Shape::largest ? slopes[0] = 1 : slopes.back() = -1;
    for (int k = 0; k < order_ && shape_ == Shape::log_det; ++k) slopes[k] = -1 / pairs.values[k];
    pairs.compose(slopes, g);
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    if (shape_ == Shape::log_det) return {};
    return {shape_ == Shape::largest ? a.lower : -a.upper, order_ * a.magnitude().upper};
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override {
    return shape_ == Shape::log_det ? Interval{} : Interval{-1, 1};
  }
  [[nodiscard]] double lifted_size() const override { return shape_ == Shape::log_det ? triangle_size(order_) : 0; }

  [[nodiscard]] std::shared_ptr<ProximalTerm> proximal(double weight) const override {
    return std::make_shared<EigenvalueTerm>(order_, shape_, weight);
  }
  [[nodiscard]] std::shared_ptr<ProximalTerm> sublevel_set() const override {
    return shape_ == Shape::smallest ? std::make_shared<EigenvalueTerm>(order_, Shape::semidefinite) : nullptr;
  }

  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    if (shape_ == Shape::log_det) return form.require_nonpositive(log_det_bound(form, a).plus(t, -1));
    SemidefiniteKind::require(form, order_, [&](AffineRows& rows, int i, int j, double factor) {
      add_entry(rows, a, i, j, shape_ == Shape::largest ? -factor : factor);
      if (i == j) rows.add(t, 0, factor);
    });
  }

  void minimize(FormBuilder& form, const AffineRows& a, int width, const Numbers& w) const override {
    shape_ == Shape::log_det ? form.add_linear(log_det_bound(form, a), w) : Atom::minimize(form, a, width, w);
  }

 private:
  void add_entry(AffineRows& rows, const AffineRows& a, int i, int j, double factor) const {
    rows.add(a, i + j * order_, factor / 2);
    rows.add(a, j + i * order_, factor / 2);
  }

  /// det M is the largest product of the diagonal of a triangular L with [M, L; L', diag L] semidefinite.
  [[nodiscard]] AffineRows log_det_bound(FormBuilder& form, const AffineRows& a) const {
    const int n = order_;
    const AffineRows l = form.variables(triangle_size(n));
    SemidefiniteKind::require(form, 2 * n, [&](AffineRows& rows, int i, int j, double factor) {
      if (i < n) add_entry(rows, a, i, j, factor);
      if (i >= n && (j == i || (j < n && j >= i - n))) rows.add(l, triangle_place(n, j % n, i - n), factor);
    });
    AffineRows diagonal;
    for (int i = 0; i < n; ++i) diagonal.append(l, triangle_place(n, i, i));
    return form.term(std::make_shared<PowerAtom>(name(), 0), diagonal, 1).summed(n);
  }

  int order_;
  Shape shape_;
};

/// The last decomposition of an argument, which its value, its slopes and its other atoms all need.
class SharedSingularPairs {
 public:
  SharedSingularPairs(int height, int width) : rows(height), cols(width), pairs_(height, width) {}

  const int rows, cols;

  template <class Use>
  void use(const double* a, const Use& read) {
    const std::scoped_lock lock(mutex_);
    if (matrix_.empty() || !std::equal(matrix_.begin(), matrix_.end(), a)) {
      matrix_.clear();
      const Watch shielded;
      pairs_.find(a, pairs_.most());
      matrix_.append(a, Index{rows} * cols);
    }
    read(pairs_);
  }

 private:
  std::mutex mutex_;
  Numbers matrix_;
  SingularPairs pairs_;
};

/// The sum of the `count` largest singular values; or of all the others, which is not convex and serves for its value.
class SingularValueAtom final : public Atom {
 public:
  SingularValueAtom(const char* name, std::shared_ptr<SharedSingularPairs> pairs, int count, bool others = false)
      : Atom(name, others ? AtomKind::other : AtomKind::matrix, pairs->rows + pairs->cols),
        pairs_(std::move(pairs)),
        m_(pairs_->rows),
        n_(pairs_->cols),
        count_(count),
        others_(others) {}

  void evaluate(const double* a, Index /*groups*/, Index /*width*/, double* y, double* g, bool wanted) const override {
    constexpr double resolved = 1e-12;  // of the largest value, below which the vectors are noise
    pairs_->use(a, [&](const SingularPairs& pairs) {
      Numbers slopes(pairs.most());
      *y = 0;
      for (int k = others_ ? count_ : 0; k < (others_ ? pairs.most() : count_); ++k) {
        *y += pairs.values[k];
        slopes[k] = pairs.values[k] > resolved * pairs.values[0] ? 1 : 0;
      }
      if (wanted) pairs.compose(slopes, g);
    });
  }

  [[nodiscard]] Interval range(Interval /*a*/, Index /*width*/) const override { return nonnegative; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {-1, 1}; }
  [[nodiscard]] double lifted_size() const override {
    return others_ ? 0 : is_nuclear() ? 0.5 * m_ * m_ + 0.5 * n_ * n_ : count_ > 1 ? 0.5 * (m_ + n_) * (m_ + n_) : 0;
  }

  [[nodiscard]] std::shared_ptr<ProximalTerm> proximal(double weight) const override {
    return std::make_shared<SingularValueTerm>(m_, n_, count_, weight);
  }
  [[nodiscard]] std::shared_ptr<ProximalTerm> sublevel_set() const override { return others_ ? proximal(0) : nullptr; }

  /// Each is a function of [0, M; M', 0], whose eigenvalues are the singular values with both signs.
  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    const int order = m_ + n_;
    const auto require_above = [&](const auto& add_own) {
      SemidefiniteKind::require(form, order, [&](AffineRows& rows, int i, int j, double factor) {
        if (i >= m_ && j < m_) rows.add(a, j + (i - m_) * m_, -factor);
        add_own(rows, i, j, factor);
      });
    };
    AffineRows bound;
    if (count_ == 1)
      return require_above([&](AffineRows& rows, int i, int j, double factor) { rows.add(t, 0, i == j ? factor : 0); });
    if (is_nuclear()) {
      const AffineRows first = form.variables(triangle_size(m_)), second = form.variables(triangle_size(n_));
      const auto add_blocks = [&](AffineRows& rows, int i, int j, double factor) {
        if (i < m_) rows.add(first, triangle_place(m_, i, j), factor);
        if (j >= m_) rows.add(second, triangle_place(n_, i - m_, j - m_), factor);
      };
      require_above(add_blocks);
      for (int i = 0; i < order; ++i) add_blocks(bound, i, i, 0.5);
    } else {
      const AffineRows excess = form.variables(triangle_size(order)), level = form.variables(1);
      const auto add_excess = [&](AffineRows& rows, int i, int j, double factor) {
        rows.add(excess, triangle_place(order, i, j), factor);
      };
      SemidefiniteKind::require(form, order, add_excess);
      require_above([&](AffineRows& rows, int i, int j, double factor) {
        add_excess(rows, i, j, factor);
        rows.add(level, 0, i == j ? factor : 0);
      });
      for (int i = 0; i < order; ++i) add_excess(bound, i, i, 1);
      bound.add(level, 0, count_);
    }
    bound.append(t, 0, -1);
    form.require_nonpositive(bound);
  }

 private:
  [[nodiscard]] bool is_nuclear() const { return count_ == std::min(m_, n_); }

  std::shared_ptr<SharedSingularPairs> pairs_;
  int m_, n_;
  int count_;
  bool others_;
};

}  // namespace nsdc::detail
