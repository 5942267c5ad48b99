#pragma once
// All that the first-order methods know of a term: its value and its proximal map.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>

#include "nsdc/linalg/array.hpp"

namespace nsdc::detail {

/// A step for each row: `factor` times its unit.
struct RowSteps {
  const double* units;
  double factor;

  [[nodiscard]] double operator[](Index i) const { return factor * units[i]; }
};

/// A function h of consecutive rows r = K x + b, or a constraint on them. Pointers start at its first row. It may
/// remember its last call, so each run has its own.
class ProximalTerm {
 public:
  explicit ProximalTerm(int rows) : size(rows) {}
  ProximalTerm(const ProximalTerm&) = delete;
  ProximalTerm& operator=(const ProximalTerm&) = delete;
  virtual ~ProximalTerm() = default;

  int row = 0;
  const int size;
  const char* name = "a term";
  /// While this is false, a map that costs a decomposition may only improve its last one.
  bool exact = true;

  /// Where each row is a multiple of one variable, these say which; otherwise they are empty.
  Array<int> variables;
  Numbers factors;

  [[nodiscard]] virtual bool is_constraint() const { return false; }
  [[nodiscard]] virtual bool is_convex() const { return true; }
  /// Whether it is a sum of differentiable functions of single rows, and so has `derivatives`.
  [[nodiscard]] virtual bool is_smooth() const { return false; }
  /// Whether its second derivatives never change.
  [[nodiscard]] virtual bool is_quadratic() const { return false; }
  /// The order of its matrix, if its map keeps a symmetric one symmetric; otherwise 0.
  [[nodiscard]] virtual int symmetric_order() const { return 0; }
  /// The multiplications of one exact map.
  [[nodiscard]] virtual double cost() const { return size; }
  /// The size of a partial derivative where the rows are of this size; 0 if it is not known.
  [[nodiscard]] virtual double typical_slope(double /*r*/) const { return 0; }

  /// Makes the steps equal for rows that its map cannot tell apart.
  virtual void share_steps(double* steps) const {
    double inverses = 0;
    for (int i = 0; i < size; ++i) inverses += 1 / steps[i];
    std::fill_n(steps, size, size / inverses);
  }

  /// Replaces v by the argmin y of h*(y) + the sum of (y - v)^2 / (2 step). Then y is a subgradient at (v - y) / step.
  virtual void dual_prox(double* v, RowSteps steps) = 0;
  /// If its map takes groups of rows alone, their number. The first rows of all the groups come first, then the second
  /// ones, and so on.
  [[nodiscard]] virtual int groups() const { return 0; }
  /// Then, the map of some of them. v and the steps start at the first of those.
  virtual void dual_prox_of_groups(double* /*v*/, RowSteps /*steps*/, int /*first*/, int /*count*/) {}
  /// The point of the last map, if the term keeps it.
  [[nodiscard]] virtual const double* nearest() const { return nullptr; }
  /// Moves r to the kinks that the last map found, such as zeros or a low rank. False if the term has none.
  virtual bool snap(const double* /*y*/, double* /*r*/) const { return false; }
  /// h*(y), for the y of the last map.
  [[nodiscard]] virtual double conjugate(const double* y) const = 0;
  /// h(r). Outside the domain it is that of a near point inside, and `violation` is raised to how far that is.
  [[nodiscard]] virtual double value(const double* r, double& violation) = 0;

  /// Returns h(r), and writes the slopes and, if asked, the curvatures of a quadratic model that is good for a step.
  virtual double derivatives(const double* /*r*/, double* /*slopes*/, double* /*curvatures*/) const { return 0; }
  /// Gives each of its groups of rows another weight.
  virtual void reweigh(const Numbers& /*weights*/) {}
  /// Of a constraint that the user wrote as one function of all its rows.
  [[nodiscard]] virtual double multiplier(const double* /*y*/) { return 0; }
  /// Takes over another constraint on the same rows, if it can project on both at once.
  virtual bool absorb(const ProximalTerm& /*other*/) { return false; }
};

/// A term that is given by its own map, from which Moreau's identity gives that of the conjugate.
class PrimalTerm : public ProximalTerm {
 public:
  using ProximalTerm::ProximalTerm;

  void dual_prox(double* v, RowSteps steps) final {
    nearest_.resize(size);
    for (int i = 0; i < size; ++i) nearest_[i] = v[i] / steps[i];
    nearest_value_ = prox(nearest_.data(), steps);
    for (int i = 0; i < size; ++i) v[i] -= steps[i] * nearest_[i];
  }

  [[nodiscard]] const double* nearest() const final { return nearest_.data(); }
  [[nodiscard]] double conjugate(const double* y) const final {
    return inner(y, nearest_.data(), size) - nearest_value_;
  }

  [[nodiscard]] double value(const double* r, double& violation) final {
    const double found = value_at(r);
    if (std::isfinite(found) && !is_constraint()) return found;
    if (std::isfinite(found)) violation = std::max(violation, found);
    for (int i = 0; i < nearest_.size() && !std::isfinite(found); ++i)
      violation = std::max(violation, std::abs(r[i] - nearest_[i]));
    return nearest_.empty() && !std::isfinite(found) ? found : nearest_value_;
  }

 private:
  /// Replaces u by the argmin of h + the sum of pull (. - u)^2 / 2, and returns h there.
  virtual double prox(double* u, RowSteps pulls) = 0;
  /// Of a constraint, its violation. Not finite outside the domain.
  [[nodiscard]] virtual double value_at(const double* r) = 0;

  Numbers nearest_;
  double nearest_value_ = 0;
};

/// At most `count` rows are not 0.
class CardinalityTerm final : public PrimalTerm {
 public:
  CardinalityTerm(int rows, int count) : PrimalTerm(rows), count_(count), order_(sequence(rows)) {}

  [[nodiscard]] bool is_constraint() const override { return true; }
  [[nodiscard]] bool is_convex() const override { return false; }
  [[nodiscard]] double multiplier(const double* y) override { return largest_magnitude(Numbers::copy_of(y, size)); }

 private:
  double prox(double* u, RowSteps /*pulls*/) override {
    partition(u);
    for (int k = count_; k < size; ++k) u[order_[k]] = 0;
    return 0;
  }

  [[nodiscard]] double value_at(const double* r) override {
    partition(r);
    double rest = 0;
    for (int k = count_; k < size; ++k) rest += std::abs(r[order_[k]]);
    return rest;
  }

  void partition(const double* r) {
    if (std::isnan(inner(r, r, size))) return;
    std::nth_element(order_.begin(), order_.begin() + count_, order_.end(), [r](int i, int j) {
      return std::abs(r[i]) > std::abs(r[j]) || (std::abs(r[i]) == std::abs(r[j]) && i < j);
    });
  }

  int count_;
  Array<int> order_;
};

}  // namespace nsdc::detail
