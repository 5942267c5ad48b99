#pragma once
// The problem that the first-order methods solve, and what they are asked and answer.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <utility>

#include "nsdc/proximal/linear_chain.hpp"
#include "nsdc/proximal/separable.hpp"
#include "nsdc/proximal/term.hpp"

namespace nsdc::detail {

/// A penalty on |x| whose slope is `lambda` up to `start`, and falls linearly to 0 at `end`.
struct Fold {
  double lambda = 0, start = 0, end = 1;

  bool operator==(const Fold&) const = default;
};

/// Minimise constant + own(x) + smooth(x) + the terms in the rows K x + b, less a convex part.
struct Splitting {
  double constant = 0;
  SeparableTerms own;
  LinearChain k;
  Numbers b;
  Array<std::shared_ptr<ProximalTerm>> terms;

  /// Returns the value and writes the gradient; null for none. It must be called only inside the bounds of `own`.
  std::function<double(const Numbers& x, Numbers& g)> smooth;
  bool smooth_is_convex = true;

  /// Replaces the concave part by its tangent at x: it changes the costs, the weights and `offset`, and returns whether
  /// they are finite. Null if there is no such part.
  std::function<bool(const Numbers& x)> linearise;
  double offset = 0;
  Array<Fold> folds;  ///< For each variable, if they are all of the concave part; otherwise empty.

  double least = -infinity<double>;  ///< No value is below this,
  double negligible = 0;             ///< and one that exceeds it by no more than this is lost beside the data.

  [[nodiscard]] int variables() const { return k.cols; }
  [[nodiscard]] int rows() const { return k.rows; }
  [[nodiscard]] bool has_convex_terms() const {
    return smooth_is_convex &&
           std::all_of(terms.begin(), terms.end(), [](const auto& term) { return term->is_convex(); });
  }
  [[nodiscard]] bool is_convex() const { return !linearise && has_convex_terms(); }

  /// The size of the objective, of which `varying` is all but the constant.
  [[nodiscard]] double scale(double varying) const { return std::min(std::abs(varying), std::abs(varying + constant)); }
  [[nodiscard]] bool is_least(double varying) const { return varying + constant - least <= negligible; }

  /// Gives the term the next rows, whose entries are the caller's to add.
  void append(std::shared_ptr<ProximalTerm> term) {
    term->row = k.rows;
    k.rows = checked_count(Index{k.rows} + term->size, "the model");
    b.resize(k.rows);
    terms.push_back(std::move(term));
  }

  void set_exact(bool exact) const {
    for (const auto& term : terms) term->exact = exact;
  }

  /// Whether the exact maps cost far more than a few passes over the vectors.
  [[nodiscard]] bool has_costly_maps() const {
    constexpr double costly = 50;  // multiplications for each entry
    double sum = 0;
    for (const auto& term : terms) sum += term->cost();
    return sum > costly * (rows() + variables());
  }
};

struct FirstOrderGoal {
  double tolerance = 1e-8;  ///< Of the gap and of the residual, relative to their terms.
  double violation = 1e-9;  ///< In the units of the rows.
  double absolute_gap = 0;  ///< Enough in any case, for a subproblem.
  std::int64_t iterations = std::numeric_limits<std::int64_t>::max();  ///< In all, after which it gives up.
  /// Called before each iteration. False ends the run.
  std::function<bool(const Numbers& x)> proceed = {};
};

/// The products of a matrix's columns with a vector, which bound those with any vector near it.
struct KnownGradient {
  MapPtr map;
  Numbers y;
  Numbers products;
  Numbers lengths;  ///< Of the columns.
};

/// Where a method starts, and where it ends.
struct FirstOrderState {
  enum class Outcome : std::uint8_t { solved, infeasible, unbounded, stalled, interrupted, non_finite };

  Numbers x;
  Numbers y = {};  ///< A subgradient of the terms for each row; for `infeasible`, the certificate.
  Outcome outcome = Outcome::stalled;
  Numbers gradient = {};  ///< Of the Lagrangian, without the terms in single variables.
  Numbers ray = {};
  double value = infinity<double>;
  double gap = infinity<double>;  ///< For a convex problem, the value less this is a lower bound.
  double allowed_gap = 0;
  double residual = infinity<double>;  ///< Relative.
  double primal_weight = 0;
  std::shared_ptr<const KnownGradient> known = {};
};

/// A method at work on one problem. It can be asked again, for more accuracy or after the tangent has moved.
class FirstOrderMethod {
 public:
  FirstOrderMethod() = default;
  FirstOrderMethod(const FirstOrderMethod&) = delete;
  FirstOrderMethod& operator=(const FirstOrderMethod&) = delete;
  virtual ~FirstOrderMethod() = default;

  virtual void solve(const FirstOrderGoal& goal) = 0;
};

/// When the proximal methods stop. All norms are in a metric in which the smooth part has a curvature of about 1.
class StationarityTest {
 public:
  struct Sizes {
    double residual = 0;  ///< Of the least subgradient.
    double gradient = 0;  ///< Of the smooth part.
    double x = 0;
    double value = 0;  ///< But for the constant.
  };

  /// The residual that is allowed. A move as long as x, at that slope, must not change the value either; to the full
  /// tolerance if that is to bound a minimum.
  double allowed(const Splitting& problem, const Sizes& at, double tolerance) {
    constexpr double roundings = 16 * epsilon<double>, reach = 1e6;  // so that running away earns no tolerance
    const double scale = problem.scale(at.value), terms = std::max(at.gradient, std::sqrt(2 * scale));
    if (first_size_ == 0) first_size_ = at.x + terms + at.residual;
    const double of_value = (problem.is_convex() ? tolerance : std::sqrt(tolerance)) * scale / at.x;
    return std::max(at.x > 0 ? std::min(tolerance * terms, of_value) : tolerance * terms,
                    roundings * std::min(at.x + terms, reach * first_size_));
  }

  static void report(const Splitting& problem, const Sizes& at, FirstOrderState& state) {
    state.value = at.value + problem.constant;
    state.gap = std::min(at.residual * std::max(at.x, at.residual), state.value - problem.least);
    state.residual = at.residual > 0 && !problem.is_least(at.value)
                         ? at.residual / std::max({at.gradient, std::sqrt(2 * std::abs(at.value)), at.residual})
                         : 0;
  }

 private:
  double first_size_ = 0;
};

/// Ends a method whose measure of error has not halved in a long time.
class HalvingTest {
 public:
  explicit HalvingTest(std::int64_t patience) : patience_(patience) {}

  bool stalled(double error, std::int64_t iteration) {
    constexpr std::int64_t slowest = 3, longest = 200;  // times the iterations so far, and times the patience
    if (first_ < 0) first_ = halved_at_ = iteration;
    if (error < lowest_ / 2) lowest_ = error, halved_at_ = iteration;
    return iteration - halved_at_ > std::max(patience_, slowest * (halved_at_ - first_)) ||
           iteration - first_ > longest * patience_;
  }

 private:
  std::int64_t patience_;
  std::int64_t first_ = -1;
  std::int64_t halved_at_ = 0;
  double lowest_ = infinity<double>;
};

/// The sum of a^2 times the weights, and over them.
[[nodiscard]] inline double squares_times(const Numbers& a, const Numbers& weights) {
  return packed_sum(a.size(), [&](auto at) -> Pack<double> { return at(a) * at(a) * at(weights); });
}

[[nodiscard]] inline double squares_over(const Numbers& a, const Numbers& weights) {
  return packed_sum(a.size(), [&](auto at) -> Pack<double> { return at(a) * at(a) / at(weights); });
}

/// The sum of (a - b)^2 over the weights.
[[nodiscard]] inline double squares_over(const Numbers& a, const Numbers& b, const Numbers& weights) {
  return packed_sum(a.size(), [&](auto at) -> Pack<double> { return (at(a) - at(b)) * (at(a) - at(b)) / at(weights); });
}

}  // namespace nsdc::detail
