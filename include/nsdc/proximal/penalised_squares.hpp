#pragma once
// The subproblem of a working set: least squares in a few columns, with a penalty on each variable.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/linalg/dense_ldl.hpp"
#include "nsdc/proximal/splitting.hpp"

namespace nsdc::detail {

/// The term of one variable, with a folded penalty. Where it has that, its kink is at 0.
struct EntryPenalty {
  EntryTerm own;
  Fold fold;

  [[nodiscard]] double fold_slope(double u) const {
    return u <= fold.start ? fold.lambda : fold.lambda * std::max(fold.end - u, 0.0) / (fold.end - fold.start);
  }

  [[nodiscard]] double value(double x) const {
    const double u = std::min(std::abs(x), fold.end);
    return own.value(x) + fold.lambda * u - (fold.lambda - fold_slope(u)) * (u - fold.start) / 2;
  }

  [[nodiscard]] double residual(double x, double g) const {
    EntryTerm tangent = own;
    const double slope = fold_slope(std::abs(x));
    tangent.lo -= slope;
    tangent.hi += slope;
    return tangent.residual(x, g);
  }

  /// The interval around x in which it is differentiable; just x if it is not so there.
  [[nodiscard]] Interval piece(double x) const {
    const bool kinked = own.lo < own.hi || fold.lambda > 0;
    if (x <= own.lower || x >= own.upper || (kinked && x == own.centre)) return {x, x};
    return {kinked && x > own.centre ? std::max(own.lower, own.centre) : own.lower,
            kinked && x < own.centre ? std::min(own.upper, own.centre) : own.upper};
  }

  [[nodiscard]] double curvature(double x) const {
    return own.curvature -
           (std::abs(x) > fold.start && std::abs(x) < fold.end ? fold.lambda / (fold.end - fold.start) : 0);
  }

  /// The global minimiser, where the rest of the objective has the slope g at x and this curvature.
  [[nodiscard]] double minimiser(double x, double g, double rest) const {
    const double total = rest + own.curvature, z = x - (g + own.cost + own.curvature * (x - own.target)) / total;
    const double shrunk = std::min(std::max(own.centre, z - own.hi / total), z - own.lo / total);
    const auto boxed = [&](double size) {
      return std::clamp(size > 0 ? std::copysign(size, shrunk) : 0, own.lower, own.upper);
    };
    if (fold.lambda == 0) return std::clamp(shrunk, own.lower, own.upper);
    const double u = std::abs(shrunk), steep = u - fold.lambda / total, bend = fold.lambda / (fold.end - fold.start);
    if (total > bend)
      return boxed(steep <= fold.start ? steep : u >= fold.end ? u : (total * u - bend * fold.end) / (total - bend));
    const auto model = [&](double trial) { return (trial - x) * (g + rest * (trial - x) / 2) + value(trial); };
    const double low = boxed(std::min(steep, fold.start)), high = boxed(std::max(u, fold.end));
    return model(low) <= model(high) ? low : high;
  }
};

/// Minimises |e + B (x - start)|^2 / 2 plus the penalties. Sweeps of coordinate descent find which variables are at
/// their kinks, and conjugate gradients move the others, as in Wen, Yin, Goldfarb and Zhang, "A fast algorithm for
/// sparse reconstruction based on shrinkage, subspace optimization, and continuation".
class PenalisedSquares {
 public:
  // The problem. The columns are dense if there are any such.
  Numbers dense;
  SparseRows sparse;
  Array<EntryPenalty> penalties;
  Numbers x;
  Numbers e;
  Array<int> names;  ///< Of the columns, ascending.

  std::int64_t columns_read = 0;

  /// For when a name no longer stands for the same column.
  void forget_products() { known_.clear(); }

  /// Until the residual, in the metric of the columns, is as small as wanted.
  void solve(double wanted) {
    constexpr int most_rounds = 50;
    constexpr double slow = 0.4;  // a sweep that leaves more of the residual
    squares_.resize(x.size());
    for (int k = 0; k < x.size(); ++k) {
      squares_[k] = dense.empty() ? 0 : inner(column(k), column(k), e.size());
      if (!dense.empty()) continue;
      for (const SparseRows::Entry& entry : sparse.row(k)) squares_[k] += entry.value * entry.value;
    }
    double last = infinity<double>;
    for (int round = 0; round < most_rounds; ++round) {
      int changes = 0;
      const double residual = sweep(changes);
      if (!(residual > wanted)) return;
      if (residual > slow * std::exchange(last, residual) && settled * changes <= x.size()) {
        descend_on_pieces(std::max(wanted / 2, changes > 0 ? residual / 10 : residual / 1000));
        last = 0;
      }
    }
  }

 private:
  static constexpr int settled = 10;  ///< Variables, for each that changed its piece in the last sweep.

  [[nodiscard]] const double* column(int k) const { return dense.data() + Index{k} * e.size(); }

  [[nodiscard]] double product(int k, const Numbers& v) const {
    if (!dense.empty()) return inner(column(k), v.data(), v.size());
    double sum = 0;
    for (const SparseRows::Entry& entry : sparse.row(k)) sum += entry.value * v[entry.column];
    return sum;
  }

  void add_column(int k, double factor, Numbers& v) const {
    if (!dense.empty()) return add_row(v.data(), factor, column(k), 0, v.size());
    for (const SparseRows::Entry& entry : sparse.row(k)) v[entry.column] += factor * entry.value;
  }

  void spend() {
    columns_read += x.size();
    Watch::spend(x.size() + dense.size() + sparse.entries());
  }

  /// Returns the length of its steps, in the metric of the columns.
  double sweep(int& changes) {
    double squares = 0;
    for (int k = 0; k < x.size(); ++k) {
      const EntryPenalty& penalty = penalties[k];
      // A variable in no row has any curvature that is safe.
      const double rest = squares_[k] + penalty.own.curvature > 0 ? squares_[k] : 1;
      const double next = penalty.minimiser(x[k], product(k, e), rest), move = next - x[k];
      if (move == 0) continue;
      const Interval before = penalty.piece(x[k]);
      changes += before.lower < next && next < before.upper ? 0 : 1;
      squares += (rest + penalty.own.curvature) * move * move;
      add_column(k, move, e);
      x[k] = next;
    }
    spend();
    return std::sqrt(squares);
  }

  /// B times a move of the free variables.
  void image_of(const Numbers& move, Numbers& image) {
    image.assign(e.size(), 0);
    spread_.assign(x.size(), 0);
    for (int f = 0; f < free_.size(); ++f)
      dense.empty() ? add_column(free_[f], move[f], image) : void(spread_[free_[f]] = move[f]);
    if (!dense.empty()) add_columns(dense.data(), e.size(), x.size(), spread_.data(), image.data());
  }

  void descend_on_pieces(double wanted) {
    constexpr int most_steps = 200, least_steps = 4, columns_per_step = 16;
    constexpr int astray = 20;  // free variables, for each that the move may take out of its piece
    free_ = sequence(x.size());
    std::erase_if(free_, [&](int k) {
      return penalties[k].piece(x[k]).upper == x[k] || squares_[k] + penalties[k].own.curvature == 0;
    });
    const int count = free_.size();
    Numbers slopes(count), units(count), bends(count), direction(count), move(count), image;
    Array<Interval> pieces(count);
    for (int f = 0; f < count; ++f) {
      const int k = free_[f];
      slopes[f] = penalties[k].residual(x[k], product(k, e));
      units[f] = 1 / (squares_[k] + penalties[k].own.curvature);
      bends[f] = penalties[k].curvature(x[k]);
      pieces[f] = penalties[k].piece(x[k]);
    }
    // Newton's method costs as much as so many steps, and is taken once they have proved too few.
    const int worth = dense.empty() || count > e.size() ? most_steps : least_steps + count / columns_per_step;
    if (worth < most_steps && slow_steps_ > 2 * worth && newton_move(slopes, bends, pieces, move))
      return take_projected(move, pieces);
    double squares = squares_times(slopes, units), last_squares = infinity<double>;
    for (int step = 0, outside = 0; step < most_steps && squares > wanted * wanted && astray * outside <= count;
         ++step) {
      if (worth < most_steps && ++slow_steps_ > 2 * worth) break;
      for (int f = 0; f < count; ++f) direction[f] = squares / last_squares * direction[f] - units[f] * slopes[f];
      image_of(direction, image);
      const double bend = inner(image, image) + squares_times(direction, bends);
      if (!(bend > 0)) break;
      outside = 0;
      for (int f = count - 1; f >= 0; --f) {  // the last columns are still in the cache
        move[f] += squares / bend * direction[f];
        slopes[f] += squares / bend * (product(free_[f], image) + bends[f] * direction[f]);
        outside += x[free_[f]] + move[f] < pieces[f].lower || x[free_[f]] + move[f] > pieces[f].upper ? 1 : 0;
      }
      last_squares = std::exchange(squares, squares_times(slopes, units));
      spend();
    }
    take_projected(move, pieces);
  }

  /// Puts those of the free columns in the Hessian. Few are new from one call to the next.
  void find_products() {
    constexpr int most_new = 8;  // columns, for each that is worth its own inner products
    const Index count = free_.size(), rows = e.size();
    Array<int> places(count, -1);
    for (int f = 0; f < count; ++f) {
      const auto found = std::lower_bound(known_.begin(), known_.end(), names[free_[f]]);
      if (found != known_.end() && *found == names[free_[f]]) places[f] = static_cast<int>(found - known_.begin());
    }
    hessian_.reset(free_.size());
    const Panel<double> h = hessian_.matrix();
    if (most_new * std::ranges::count(places, -1) > count) {
      constexpr Index slab = 64;  // rows, whose transpose stays in the cache
      Numbers across(count * slab), work;
      for (Index first = 0; first < rows; first += slab) {
        const Index depth = std::min(slab, rows - first);
        for (Index f = 0; f < count; ++f) {
          for (Index i = 0; i < depth; ++i) across[f + i * count] = column(free_[f])[first + i];
        }
        subtract_gram(h, count, count, {across.data(), count}, depth, Numbers(depth, -1).data(), work);
      }
    } else {
      for (int j = 0; j < count; ++j) {
        for (int i = j; i < count; ++i) {
          h.column(j)[i] = places[i] < 0 || places[j] < 0 ? inner(column(free_[i]), column(free_[j]), rows)
                                                          : products_[places[i] + Index{places[j]} * known_.size()];
        }
      }
    }
    known_.clear();
    for (int f = 0; f < count; ++f) known_.push_back(names[free_[f]]);
    products_.clear();
    products_.append(h.data, count * count);
  }

  /// Towards the minimum on the pieces. A variable that reaches the end of its own is held there, which changes the
  /// inverse of the Hessian by rank one. False if that is not positive definite.
  bool newton_move(const Numbers& slopes, const Numbers& bends, const Array<Interval>& pieces, Numbers& move) {
    constexpr double shift = 1e-12;
    const Index count = free_.size();
    Numbers floors(count), direction = slopes, held;
    find_products();
    for (Index f = 0; f < count; ++f)
      hessian_.matrix().column(f)[f] += bends[f] + 2 * (floors[f] = shift * squares_[free_[f]]);
    if (hessian_.factor(floors.data()) > 0) {
      slow_steps_ = 0;
      return false;
    }
    for (double& entry : direction) entry = -entry;
    hessian_.solve(direction.data());
    for (Array<int> ends;;) {
      double share = 1;
      int first = -1;
      for (int f = 0; f < count; ++f) {
        const double room = (direction[f] > 0 ? pieces[f].upper : pieces[f].lower) - x[free_[f]] - move[f];
        if (direction[f] != 0 && room / direction[f] < share) share = std::max(room / direction[f], 0.0), first = f;
      }
      add_row(move.data(), share, direction.data(), 0, count);
      if (first < 0) return true;
      move[first] = (direction[first] > 0 ? pieces[first].upper : pieces[first].lower) - x[free_[first]];
      held.resize(held.size() + count);
      double* inverse = &held[ends.size() * count];
      inverse[first] = 1;
      hessian_.solve(inverse);
      for (Index k = 0; k < ends.size(); ++k)
        add_row(inverse, -held[k * count + first] / held[k * count + ends[k]], &held[k * count], 0, count);
      for (double& entry : direction) entry *= 1 - share;
      add_row(direction.data(), -direction[first] / inverse[first], inverse, 0, count);
      ends.push_back(first);
      for (const int f : ends) direction[f] = 0;
      Watch::spend(count * count);
    }
  }

  /// As much of the move as lowers the objective, with each variable stopped at the end of its piece.
  void take_projected(const Numbers& move, const Array<Interval>& pieces) {
    constexpr double shortest = 1e-3, cut = 0.4;
    Numbers taken(move.size()), next(move.size()), image;
    for (double share = 1; share > shortest; share *= cut) {
      double change = 0;
      for (int f = 0; f < free_.size(); ++f) {
        const EntryPenalty& penalty = penalties[free_[f]];
        const double from = x[free_[f]];
        next[f] = std::clamp(from + share * move[f], pieces[f].lower, pieces[f].upper);
        taken[f] = next[f] - from;
        // The slope halfway is exact on a parabola, and does not cancel as the values do.
        const bool parabola = penalty.curvature(from) == penalty.curvature(next[f]) &&
                              std::abs(taken[f]) < std::abs(from) / 2 && pieces[f].lower < next[f] &&
                              next[f] < pieces[f].upper;
        change += parabola ? taken[f] * penalty.residual(from + taken[f] / 2, 0)
                           : penalty.value(next[f]) - penalty.value(from);
      }
      image_of(taken, image);
      if (!(change + inner(image, e) + inner(image, image) / 2 < 0)) continue;
      for (int f = 0; f < free_.size(); ++f) x[free_[f]] = next[f];
      return add_row(e.data(), 1.0, image.data(), 0, e.size());
    }
  }

  Numbers squares_;  ///< Of the columns.
  Array<int> free_;
  Numbers spread_;
  DenseLdl<double> hessian_;
  int slow_steps_ = 0;  ///< Of conjugate gradients, since Newton's method last failed.
  Array<int> known_;    ///< The names of the columns whose products are known,
  Numbers products_;    ///< as a lower triangle.
};

}  // namespace nsdc::detail
