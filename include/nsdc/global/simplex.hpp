#pragma once
// The simplex method on the active constraints, for small linear programs whose rows and bounds keep changing. A cut is
// one more row that may enter. Nothing that it claims rests on its accuracy: see safe_bound.hpp.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

#include "nsdc/global/linear_program.hpp"

namespace nsdc::detail::global {

class Simplex : public LinearProgram {
 public:
  enum class Outcome : std::uint8_t {
    solved,
    infeasible,  ///< Proved.
    unbounded,   ///< The point rests on an artificial bound.
    failed,
  };

  /// A row counts as violated beyond `tolerance` times the size of its terms.
  Simplex(int columns, const Rows& given, double tolerance, Work& work)
      : LinearProgram(columns, given, work), tolerance_(tolerance) {}

  /// By the dual method, from the present basis.
  Outcome solve(const Box& box) {
    if (pivots_ > refactor_period + n_) refactor();
    set_box(box);
    excused_.assign(n_ + rows.size(), 0);
    price(rows[0]);
    choose_sides();
    const int most_pivots = 100 + 5 * (n_ + rows.size());
    for (int pivot = 0; pivot < most_pivots; ++pivot) {
      double shortfall = 0;
      const int entering = most_violated(shortfall);
      if (entering < 0) {
        if (settle() && most_violated(shortfall) >= 0) continue;
        return !all_finite(x_) ? fail() : rests_on_artificial() ? Outcome::unbounded : Outcome::solved;
      }
      if (dual_step(entering, shortfall)) continue;
      if (proves_infeasible(entering, shortfall > 0 ? 1 : -1)) return Outcome::infeasible;
      if (!rests_on_artificial() || !reach_further()) excused_[entering] = 1;
      settle();
    }
    return fail();
  }

  /// A bound on sign times a row, by the primal method from the feasible point that a solve has left.
  double least(std::span<const Entry> cost, double sign) {
    constexpr int most_pivots = 200;
    cost_.clear();
    for (const auto [j, value] : cost) cost_.push_back({j, sign * value});
    price(cost_);
    for (int pivot = 0; pivot < most_pivots; ++pivot) {
      int leaving = -1;
      double best = dual_tolerance_;
      for (int s = 0; s < n_; ++s) {
        const int c = basis_.active(s);
        const double gain = (std::isinf(side(s)) ? std::abs(y_[s]) : at_upper_[s] ? y_[s] : -y_[s]) * scales_[c];
        if (gain > best && !is_fixed(sides(c))) best = gain, leaving = s;
      }
      if (leaving < 0) break;
      at_upper_[leaving] = y_[leaving] > 0;  // one on an artificial bound may go either way
      if (!primal_step(leaving)) return -inf;
    }
    return bound_from(cost_, y_, activity(cost_, x_.data()));
  }

 private:
  static constexpr Work per_pass = 130;        ///< Over the rows, however few: its branches, and those of the exchange.
  static constexpr int refactor_period = 200;  ///< Pivots, besides one for each column.

  struct Candidate {
    int index;
    double ratio;
    double rate;
  };

  Outcome fail() {
    factor({}, {});
    std::fill(y_.begin(), y_.end(), 0.0);
    for (int j = 0; j < n_; ++j) x_[j] = nearest(box_[j], std::isfinite(x_[j]) ? x_[j] : 0);
    return Outcome::failed;
  }

  /// -1 if there is none. The `shortfall` is what its level must gain.
  int most_violated(double& shortfall) {
    constexpr double least_violation = 1e-12;
    int worst = -1;
    double best = 0;
    const auto consider = [&](int c, double now, Interval range) {
      const double miss = now < range.lower ? range.lower - now : now > range.upper ? range.upper - now : 0;
      if (!(std::abs(miss) > best * scales_[c]) || excused_[c]) return;
      double size = std::abs(now);
      if (c >= n_) {
        for (const auto [j, value] : rows[c - n_]) size += std::abs(value * x_[j]);
      }
      if (std::abs(miss) <= tolerance_ * size + least_violation * std::min(scales_[c], 1.0)) return;
      best = c == n_ ? inf : std::abs(miss) / scales_[c];  // past the limit on the objective, the solve is over
      worst = c;
      shortfall = miss;
    };
    for (const int j : basis_.basic()) consider(j, x_[j], box_[j]);
    for (int i = 0; i < rows.size(); ++i) {
      if (basis_.slot(n_ + i) < 0) consider(n_ + i, activity(rows[i], x_.data()), rows.sides[i]);
    }
    work_ += per_pass + 2 * (rows.size() + basis_.basic().size()) + rows.entries.size() / 2;
    return worst;
  }

  /// The ratio test of Harris, with long steps: slots that can go to their other side do so while that is not enough.
  /// False if nothing is enough.
  bool dual_step(int entering, double shortfall) {
    express(entering);
    const Numbers& alpha = basis_.alpha();
    const double sign = shortfall > 0 ? 1 : -1;
    double largest = 0;
    candidates_.clear();
    for (const int s : basis_.support()) {
      const int c = basis_.active(s);
      const bool helps = (sign * alpha[s] > 0) != static_cast<bool>(at_upper_[s]);
      const bool adrift = y_[s] == 0 && std::isinf(side(s)) && std::isinf(width(sides(c)));
      if (is_fixed(sides(c)) || !(helps || adrift)) continue;
      const double rate = std::abs(alpha[s]) * scales_[c];
      candidates_.push_back({s, std::max(y_[s] / (sign * alpha[s]), 0.0), rate});
      largest = std::max(largest, rate);
    }
    std::erase_if(candidates_, [&](const Candidate& c) { return c.rate < least_pivot * largest; });
    work_ += 8 * basis_.support().size();

    steps_.clear();
    int leaving = -1;
    for (double left = std::abs(shortfall); leaving < 0;) {
      if (candidates_.empty()) return false;
      double limit = inf, capacity = 0, best = -1;
      for (const Candidate& c : candidates_)
        limit = std::min(limit, c.ratio * (1 + cancelled) + dual_tolerance_ / c.rate);
      for (const Candidate& c : candidates_) {
        if (c.ratio > limit) continue;
        capacity += std::abs(alpha[c.index]) * width(sides(basis_.active(c.index)));
        if (c.rate > best) best = c.rate, leaving = c.index;
      }
      work_ += 2 * candidates_.size();
      if (leaving < 0) return false;
      if (capacity >= left * (1 - least_pivot)) break;
      left -= capacity;
      leaving = -1;
      std::erase_if(candidates_, [&](const Candidate& c) {
        if (c.ratio <= limit) steps_.push_back({c.index, width(sides(basis_.active(c.index)))});
        return c.ratio <= limit;
      });
    }
    for (const auto [s, distance] : steps_) {
      const double step = at_upper_[s] ? -distance : distance;
      basis_.move(s, step, x_);
      shortfall -= alpha[s] * step;
      at_upper_[s] = !at_upper_[s];
    }
    basis_.move(leaving, shortfall / alpha[leaving], x_);
    if (y_[leaving] * sign * alpha[leaving] < 0) y_[leaving] = 0;
    exchange(leaving, entering, sign < 0);
    return true;
  }

  /// Lets the constraint in a slot go until another blocks. False if none does.
  bool primal_step(int leaving) {
    constexpr double leeway = 1e-9;
    const double sign = at_upper_[leaving] ? -1 : 1;
    const int own = basis_.active(leaving);
    direction_.assign(n_, 0);
    basis_.move(leaving, sign, direction_);
    const double room = sign > 0 ? sides(own).upper - level(own, x_) : level(own, x_) - sides(own).lower;
    double limit = room;
    candidates_.clear();
    const auto consider = [&](int c, double change) {
      const double rate = change / scales_[c];
      if (std::abs(rate) * scales_[own] < least_pivot) return;
      const double ratio = std::max(((change > 0 ? sides(c).upper : sides(c).lower) - level(c, x_)) / change, 0.0);
      if (ratio > limit || ratio == inf) return;
      limit = std::min(limit, ratio + leeway / std::abs(rate));
      candidates_.push_back({c, ratio, rate});
    };
    for (const int j : basis_.basic()) consider(j, direction_[j]);
    for (int i = 0; i < rows.size(); ++i) {
      if (basis_.slot(n_ + i) < 0) consider(n_ + i, activity(rows[i], direction_.data()));
    }
    work_ += per_pass + 4 * (rows.size() + n_) + rows.entries.size();
    if (limit == inf) return false;
    Candidate blocking{-1, room, 0};
    for (const Candidate& c : candidates_) {
      if (c.ratio <= limit && std::abs(c.rate) > std::abs(blocking.rate)) blocking = c;
    }
    for (int j = 0; j < n_; ++j) x_[j] += blocking.ratio * direction_[j];
    if (blocking.index < 0) {
      at_upper_[leaving] = !at_upper_[leaving];
      return true;
    }
    express(blocking.index);
    if (basis_.alpha()[leaving] == 0) return false;
    exchange(leaving, blocking.index, blocking.rate > 0);
    return true;
  }

  /// After `express(entering)`, whose combination is then a ray of the dual.
  bool proves_infeasible(int entering, double sign) {
    direction_.assign(n_, 0);
    for (const int s : basis_.support()) direction_[s] = -sign * basis_.alpha()[s];
    return bound_from({}, direction_, inf, {entering - n_, sign}) > near_miss * safe_.size();
  }

  double tolerance_;
  Array<char> excused_;  ///< Of each constraint: whether it could be neither satisfied nor proved impossible.
  Array<Candidate> candidates_;
  Array<Entry> cost_;
  Numbers direction_;
};

}  // namespace nsdc::detail::global
