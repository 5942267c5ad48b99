#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/linalg/links.hpp"
#include "nsdc/linalg/sparse_rows.hpp"

namespace nsdc::detail {

/// The places where an answer should be exactly, if it is near them: the bounds of single variables, the kinks in them,
/// and the kinks where two are equal.
class Breakpoints {
 public:
  Breakpoints(Numbers given_lower, Numbers given_upper)
      : lower(std::move(given_lower)), upper(std::move(given_upper)), given_lower_(lower), given_upper_(upper) {}

  Numbers lower;
  Numbers upper;

  /// Takes the bounds from the constraint sign * rows <= 0, and returns whether every row was one.
  bool add_bounds(const AffineRows& rows, double sign) {
    int count = 0;
    for_each_single(rows, [&](int j, double at, double slope) {
      if (sign * slope > 0) upper[j] = std::min(upper[j], at);
      if (sign * slope < 0) lower[j] = std::max(lower[j], at);
      ++count;
    });
    return count == rows.size();
  }

  /// Of the variables that these rows pick, which are whole numbers.
  void round_bounds(const AffineRows& rows) {
    constexpr double rounding = 1e-9;  // as in 0.3 / 0.1
    for_each_single(rows, [&](int j, double /*at*/, double /*slope*/) {
      lower[j] = std::max(std::ceil(lower[j] - rounding), std::ceil(given_lower_[j])) + 0.0;
      upper[j] = std::min(std::floor(upper[j] + rounding), std::floor(given_upper_[j]));
    });
  }

  /// Takes the kinks from an atom that has one where a row is 0.
  void add_kinks(const AffineRows& rows) {
    for_each_single(rows, [&](int j, double at, double /*slope*/) { kinks_.push_back({j, at}); });
    for (int i = 0; i < rows.size(); ++i) {
      const auto row = rows.a.row(i);
      if (row.size() == 2 && rows.b[i] == 0 && row[0].value == -row[1].value && row[1].column < lower.size()) {
        ties_.push_back({row[0].column, row[1].column});
      }
    }
  }

  /// Bounds that contradict each other are left to the solver, which names them. Returns whether none did.
  bool finish() {
    bool consistent = true;
    for (int j = 0; j < lower.size(); ++j) {
      if (lower[j] <= upper[j]) continue;
      lower[j] = given_lower_[j];
      upper[j] = given_upper_[j];
      consistent = false;
    }
    given_lower_ = given_upper_ = {};
    return consistent;
  }

  [[nodiscard]] bool has_kinks() const { return !kinks_.empty(); }

  void project(Numbers& x) const {
    for (int j = 0; j < x.size(); ++j) x[j] = std::clamp(x[j], lower[j], upper[j]);
  }

  /// Moves each variable to a breakpoint that is within `share` of its size.
  void snap(Numbers& x, const Numbers& sizes, double share) const {
    const auto close = [&](int j, double at) { return std::abs(x[j] - at) <= share * sizes[j]; };
    Array<int> leaders = sequence(ties_.empty() ? 0 : x.size());
    const auto leader = [&](int j) {
      while (leaders[j] != j) j = leaders[j] = leaders[leaders[j]];
      return j;
    };
    for (const Link& tie : ties_) {
      if (close(tie.i, x[tie.j]))
        leaders[std::max(leader(tie.i), leader(tie.j))] = std::min(leader(tie.i), leader(tie.j));
    }
    const auto move = [&](int j, double at) {
      if (close(j, at)) x[j] = x[ties_.empty() ? j : leader(j)] = at;
    };
    for (const SparseRows::Entry& kink : kinks_) move(kink.column, kink.value);
    for (int j = 0; j < x.size(); ++j) move(j, x[j] - lower[j] < upper[j] - x[j] ? lower[j] : upper[j]);
    for (int j = 0; j < leaders.size(); ++j) x[j] = x[leader(j)];
    project(x);
  }

 private:
  /// Calls `visit(variable, where the row is 0, its slope)` for the rows in a single one of the model's variables.
  template <class Visit>
  void for_each_single(const AffineRows& rows, const Visit& visit) const {
    for (int i = 0; i < rows.size(); ++i) {
      if (rows.a.length(i) != 1) continue;
      const SparseRows::Entry& entry = rows.a.row(i)[0];
      if (entry.column < lower.size()) visit(entry.column, 0.0 - rows.b[i] / entry.value, entry.value);
    }
  }

  Numbers given_lower_;
  Numbers given_upper_;
  Array<SparseRows::Entry> kinks_;
  Array<Link> ties_;
};

}  // namespace nsdc::detail
