#pragma once
// Terms of a matrix. The proximal map of each is that of a function of a vector, on the eigenvalues or the singular
// values. See Parikh and Boyd, "Proximal algorithms", section 6.7.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>

#include "nsdc/matrix/shapes.hpp"
#include "nsdc/matrix/spectral_tangent.hpp"
#include "nsdc/proximal/term.hpp"

namespace nsdc::detail {

/// Takes from descending values, at most t from each and t * count in all, so that the largest become level.
inline void level_largest(Numbers& values, double t, double count, double lowest_level) {
  const auto taken = [&](double level) {
    double sum = 0;
    for (const double value : values) sum += std::clamp(value - level, 0.0, t);
    return sum;
  };
  double low = std::max(values.back() - t, lowest_level), high = values[0];
  if (taken(low) <= t * count) high = low;
  for (double level = (low + high) / 2; low < level && level < high; level = (low + high) / 2)
    (taken(level) > t * count ? low : high) = level;
  for (double& value : values) value = std::min(value, std::max(high, value - t));
}

/// The lower triangle of a symmetric matrix by columns, with the entries off the diagonal times the root of 2, so that
/// inner products are kept. Calls `visit(place, i, j, that factor)`.
template <class Visit>
void for_each_packed(int order, const Visit& visit) {
  for (int j = 0, place = 0; j < order; ++j) {
    for (int i = j; i < order; ++i) visit(place++, i, j, i == j ? 1 : std::numbers::sqrt2);
  }
}

inline void unpack(int order, const double* packed, double factor, double* full) {
  for_each_packed(order, [&](int place, Index i, Index j, double root) {
    full[i + j * order] = full[j + i * order] = factor * packed[place] / root;
  });
}

inline void pack(int order, const double* full, double factor, double* packed) {
  for_each_packed(order, [&](int place, Index i, Index j, double root) {
    packed[place] = factor * root * (full[i + j * order] + full[j + i * order]) / 2;
  });
}

/// Multiplications, at the speed of a product of vectors, for each cube of the order of a decomposition.
inline constexpr double decomposition_cost = 5;

/// A function of the eigenvalues of the symmetric part of a matrix.
class EigenvalueTerm final : public PrimalTerm {
 public:
  using Shape = EigenvalueShape;

  EigenvalueTerm(int order, Shape shape, double weight = 0)
      : PrimalTerm(shape == Shape::packed_cone ? order * (order + 1) / 2 : order * order),
        order_(order),
        shape_(shape),
        weight_(weight),
        full_(order * order),
        added_(order * order) {}

  /// The value for descending eigenvalues; of a constraint, the function that must not be positive.
  [[nodiscard]] static double of(Shape shape, const Numbers& values) {
    if (shape != Shape::log_det) return shape == Shape::largest ? values[0] : -values.back();
    double sum = 0;
    for (const double value : values) sum -= value > 0 ? std::log(value) : std::numeric_limits<double>::quiet_NaN();
    return sum;
  }

  [[nodiscard]] bool is_constraint() const override { return shape_ >= Shape::semidefinite; }
  [[nodiscard]] int symmetric_order() const override { return shape_ == Shape::packed_cone ? 0 : order_; }
  [[nodiscard]] double cost() const override { return decomposition_cost * std::pow(order_, 3); }
  [[nodiscard]] double typical_slope(double /*r*/) const override {
    return weight_ / (shape_ == Shape::log_det ? std::sqrt(order_) : order_);
  }

  [[nodiscard]] double multiplier(const double* y) override {
    double trace = 0;
    for (Index i = 0; i < order_; ++i) trace -= y[i * (order_ + 1)];
    return trace;
  }

 private:
  double prox(double* u, RowSteps pulls) override {
    const double t = weight_ / pulls[0];
    if (shape_ == Shape::packed_cone) unpack(order_, u, -1, full_.data());
    const double* matrix = shape_ == Shape::packed_cone ? full_.data() : u;
    if (exact || !tangent_.follow(matrix, t, added_)) map(matrix, t);
    if (shape_ == Shape::packed_cone) {
      for_each_packed(order_,
                      [&](int place, Index i, Index j, double root) { u[place] -= root * added_[i + j * order_]; });
    } else {
      add_row(u, 1.0, added_.data(), 0, size);
    }
    return value_;
  }

  /// Finds what the map adds to the matrix, and the value there.
  void map(const double* matrix, double t) {
    pairs_.find(order_, matrix);
    Numbers next = pairs_.values;
    if (shape_ == Shape::largest || shape_ == Shape::smallest) {
      const auto mirror = [&] {
        if (shape_ == Shape::largest) return;
        std::reverse(next.begin(), next.end());
        for (double& value : next) value = -value;
      };
      mirror();
      level_largest(next, t, 1, -infinity<double>);
      mirror();
    }
    for (double& d : next) {
      if (is_constraint()) d = std::max(d, 0.0);
      if (shape_ == Shape::log_det)
        d = d > 0 ? (d + std::sqrt(d * d + 4 * t)) / 2 : 2 * t / (std::sqrt(d * d + 4 * t) - d);
    }
    value_ = is_constraint() ? 0 : weight_ * of(shape_, next);
    for (int k = 0; k < order_; ++k) next[k] -= pairs_.values[k];
    pairs_.compose(next, added_.data());
    if (is_constraint() || (shape_ == Shape::log_det)) tangent_.touch(matrix, pairs_, t, added_);
  }

  [[nodiscard]] double value_at(const double* r) override {
    if (shape_ == Shape::packed_cone) unpack(order_, r, -1, full_.data());
    pairs_.find(order_, shape_ == Shape::packed_cone ? full_.data() : r, false);
    return (is_constraint() ? 1 : weight_) * of(shape_, pairs_.values);
  }

  int order_;
  Shape shape_;
  double weight_;
  Eigenpairs pairs_;
  SpectralTangent tangent_;
  Numbers full_, added_;
  double value_ = 0;  ///< At the last result of a decomposition.
};

/// A weight times the sum of the `count` largest singular values; or, with a weight of 0, no more than so many.
class SingularValueTerm final : public PrimalTerm {
 public:
  SingularValueTerm(int rows, int cols, int count, double weight)
      : PrimalTerm(rows * cols), order_(rows == cols ? rows : 0), count_(count), weight_(weight), pairs_(rows, cols) {}

  [[nodiscard]] bool is_constraint() const override { return weight_ == 0; }
  [[nodiscard]] bool is_convex() const override { return weight_ > 0; }
  [[nodiscard]] int symmetric_order() const override { return order_; }
  [[nodiscard]] double cost() const override { return decomposition_cost * size * pairs_.most(); }
  [[nodiscard]] double typical_slope(double /*r*/) const override { return weight_ * std::sqrt(1.0 * count_ / size); }

  bool snap(const double* /*y*/, double* r) const override {
    if (is_nuclear()) std::copy_n(nearest(), size, r);
    return is_nuclear();
  }

  [[nodiscard]] double multiplier(const double* y) override {
    pairs_.find(y, 1);
    kept_ = -1;
    return pairs_.values[0];
  }

  /// The only other constraint that keeps a square matrix symmetric is that it be semidefinite.
  bool absorb(const ProximalTerm& other) override {
    const bool takes = is_constraint() && order_ > 0 && other.is_constraint() && other.symmetric_order() == order_;
    semidefinite_ = semidefinite_ || takes;
    return takes;
  }

 private:
  static constexpr int spare = 4;  ///< Vectors beyond those that are kept, which speed the subspace iteration.

  [[nodiscard]] bool is_nuclear() const { return weight_ > 0 && count_ == pairs_.most(); }

  double prox(double* u, RowSteps pulls) override {
    if (semidefinite_) return project_semidefinite(u);
    const double t = weight_ / pulls[0];
    decompose(u, t);
    Numbers next = pairs_.values;
    if (is_constraint()) std::fill(next.begin() + std::min(count_, next.size()), next.end(), 0.0);
    if (!is_constraint()) level_largest(next, t, count_, 0);
    if (is_constraint() || is_nuclear()) kept_ = next.size() - static_cast<int>(std::ranges::count(next, 0.0));
    pairs_.compose(next, u);
    return weight_ * std::accumulate(next.begin(), next.begin() + std::min(count_, next.size()), 0.0);
  }

  /// While few values are kept, only those are followed.
  void decompose(const double* u, double t) {
    constexpr int sparing = 3;  // a share of the values, beyond which all are found as quickly
    const int followed = (kept_ + spare + 3) / 4 * 4;
    if (exact || kept_ < 0 || sparing * followed > pairs_.most())
      return pairs_.find(u, is_constraint() ? std::max(count_, 1) : pairs_.most(), is_nuclear() ? t : 0);
    pairs_.follow(u, followed);
    if (is_nuclear() && pairs_.values.back() > t) pairs_.find(u, pairs_.most(), t);
  }

  double project_semidefinite(double* u) {
    eigenpairs_.find(order_, u);
    Numbers next = eigenpairs_.values;
    for (int k = 0; k < order_; ++k) next[k] = k < count_ ? std::max(next[k], 0.0) : 0;
    eigenpairs_.compose(next, u);
    return 0;
  }

  [[nodiscard]] double value_at(const double* r) override {
    SingularPairs own = pairs_;
    own.find(r, is_constraint() ? own.most() : count_);
    const auto split = own.values.begin() + count_;
    return is_constraint() ? std::accumulate(split, own.values.end(), 0.0)
                           : weight_ * std::accumulate(own.values.begin(), split, 0.0);
  }

  int order_;  ///< 0 unless it is square.
  int count_;
  double weight_;
  bool semidefinite_ = false;
  int kept_ = -1;  ///< The rank of the last result, if that is what the term lowers.
  SingularPairs pairs_;
  Eigenpairs eigenpairs_;
};

}  // namespace nsdc::detail
