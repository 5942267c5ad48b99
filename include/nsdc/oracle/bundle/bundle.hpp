#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <utility>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/linalg/simplex_qp.hpp"
#include "nsdc/oracle/bundle/cut_sources.hpp"
#include "nsdc/oracle/bundle/cuts.hpp"

namespace nsdc::detail {

/// Enough cuts for easy problems, and so few that an iteration costs O(n).
inline constexpr Index few_cuts = 10;

/// The most cuts that any method keeps by default. n + 1 describe any kink, and a few more save calls. For large n the
/// cuts are held to ten million numbers.
[[nodiscard]] inline Index bundle_capacity(Index size) {
  constexpr Index spare_cuts = 30, most_numbers = 10'000'000;
  return std::max(few_cuts, std::min(size + spare_cuts, most_numbers / size));
}

/// Cuts (g_j, a_j) of one function at a centre, f(centre + d) >= f(centre) + g_j'd - a_j, and the weights w on the
/// simplex that minimise (t/2) |sum w_j g_j - v|^2 + sum w_j a_j for a target v. The norm may have a diagonal metric.
/// Memory is O(n m + m^2) for m cuts, and nothing is allocated after construction.
template <std::floating_point Real>
class Bundle {
 public:
  using Work = Wide<Real>;

  static constexpr Index long_unused = 50;

  /// A cut that has had no weight in `stale_after` solves is not worth its share of each product. With a
  /// `trace`, it knows the source of each cut.
  Bundle(Index size, Index capacity, Index stale_after = long_unused, CutSources* trace = nullptr)
      : cuts_(size, capacity),
        qp_(capacity),
        origin_(size),
        target_(Vector<Work>::Zero(size)),
        metric_(size),
        scratch_(size),
        errors_(capacity),
        distances_(capacity),
        target_products_(capacity),
        products_(capacity),
        linear_(capacity),
        last_used_(capacity),
        sources_(trace != nullptr ? capacity : 0),
        trace_(trace),
        limit_(capacity),
        stale_after_(stale_after) {}

  [[nodiscard]] Index size() const { return qp_.size(); }
  [[nodiscard]] Index in_use() const { return std::ssize(qp_.active()); }
  [[nodiscard]] Index capacity() const { return errors_.size(); }
  [[nodiscard]] const Vector<Work>& weights() const { return qp_.weights(); }
  [[nodiscard]] std::int64_t source(Index j) const { return sources_[j]; }
  /// How often two cuts were merged since the last `clear`.
  [[nodiscard]] Index merges() const { return merges_; }

  /// Whether the limit is too low for the kinks, and so low that little is remembered from one centre to the next.
  [[nodiscard]] bool merges_often() const { return limit_ <= std::min(target_.size(), 2 * few_cuts); }

  /// a_j, raised for a nonconvex function so that a distant cut cannot seem exact.
  [[nodiscard]] Work error(Index j) const {
    if (locality_ == 0) return std::max(errors_[j], Work(0));
    return std::max(std::abs(errors_[j]), locality_ * distances_[j] * distances_[j]);
  }

  /// Treats the function as nonconvex: an error counts by its size, and as at least locality * distance^2.
  void set_locality(Work locality) { locality_ = locality; }

  /// From now on `add` keeps at most this many cuts (at least 2), or those that there are.
  void set_limit(Index limit) { limit_ = std::min(limit, capacity()); }

  void clear() {
    qp_.clear();
    merges_ = 0;
    if (!std::exchange(shifted_, false)) return;
    target_ += origin_;
    renew_target_products();
  }

  /// Adds a cut taken at this distance from the centre, and returns its index. It replaces the cut longest unused if
  /// that is stale or the bundle is full; if all are in use, the two with the least weight are merged first.
  Index add(const Vector<Real>& g, Work error, Work distance = 0, std::int64_t source = 0) {
    Index j = longest_unused();
    if (size() < limit_ && (j < 0 || solves_ - last_used_[j] < stale_after_)) {
      j = size();
    } else if (j < 0) {
      j = merge_lightest();
    }
    put(j, g, error, distance);
    if (trace_ != nullptr) sources_[j] = source;
    return j;
  }

  /// Writes cut j, or appends one if j is `size()`: for a method with its own rule of eviction.
  void put(Index j, const Vector<Real>& g, Work error, Work distance = 0) {
    write_shifted(g, cuts_.row(j));
    cuts_.rescan(j);
    errors_[j] = error;
    distances_[j] = distance;
    last_used_[j] = solves_;
    gram_row(j, std::max(size(), j + 1));
    qp_.set(j, products_.data());
  }

  /// Removes cut j. The last one takes its index.
  void erase(Index j) {
    const Index last = size() - 1;
    if (j != last) std::copy_n(cuts_.row(last), n(), cuts_.row(j));
    cuts_.rescan(j);
    for (Vector<Work>* column : {&errors_, &distances_, &target_products_}) (*column)[j] = (*column)[last];
    last_used_[j] = last_used_[last];
    qp_.erase(j);
  }

  /// Moves the centre by `step`, over which the function changed by `change`. A nonconvex one needs the distance.
  void recentre(const Vector<Work>& step, Work change, Work distance = 0) {
    multiply(step);
    if (shifted_) change -= inner(origin_, step);
    for (Index j = 0; j < size(); ++j) {
      errors_[j] += change - products_[j];
      distances_[j] += distance;
    }
  }

  /// Sets the target v, which is 0 at first.
  void set_target(const Vector<Real>& v) {
    write_shifted(v, scratch_.data());
    if (std::equal(scratch_.data(), scratch_.data() + n(), target_.data())) return;
    target_.swap(scratch_);
    renew_target_products();
  }

  /// Measures subgradients p by sum metric_i p_i^2. Costs O(m^2) for each entry that changed.
  void set_metric(const Vector<Work>& metric, bool transformed = false) {
    if (!weighted_) metric_.setOnes();
    weighted_ = true;
    Index changes = 0;
    for (Index i = 0; i < n(); ++i) changes += transformed || metric[i] != metric_[i] ? 1 : 0;
    if (changes == 0) return;
    const bool updated = variables_per_change * changes < metric.size() && update_gram(metric);
    metric_ = metric;
    if (!updated) renew_gram();
    renew_target_products();
  }

  /// Applies a linear map, in place, to every cut and to the target. `set_metric(metric, true)` must follow.
  template <std::invocable<Work*> Map>
  void transform(const Map& map) {
    for (Index j = 0; j < size(); ++j) {
      map(cuts_.row(j));
      cuts_.rescan(j);
    }
    map(target_.data());
    if (shifted_) map(origin_.data());
  }

  /// Improves the weights, letting at most `max_entries` cuts enter, and returns whether they are optimal. `pinned`, if
  /// given, is a part of the step that is already decided, in variables whose metric is 0.
  bool solve(Work t, Index max_entries, const Vector<Work>* pinned = nullptr) {
    if (target_cancels()) move_origin_to_target();
    const Work inverse_t = 1 / t;
    for (Index j = 0; j < size(); ++j) linear_[j] = error(j) * inverse_t - target_products_[j];
    if (pinned != nullptr) {
      multiply(*pinned);
      for (Index j = 0; j < size(); ++j) linear_[j] -= products_[j] * inverse_t;
    }
    const bool optimal = qp_.solve(linear_, max_entries);
    ++solves_;
    for (const Index j : qp_.active()) last_used_[j] = solves_;
    return optimal;
  }

  /// Makes the weights sum to 1 again after cuts in use were removed or replaced.
  void restore_weights() { qp_.restore_weights(); }

  /// Moves the weights to (1 - share) * from + share * weights().
  void retreat(const Vector<Work>& from, Work share) { qp_.retreat(from, share); }

  /// p = sum w_j g_j - v.
  void aggregate_subgradient(Vector<Work>& p) const {
    p = -target_;
    cuts_.accumulate(qp_.active(), weights(), p);
  }

  /// sum w_j a_j.
  [[nodiscard]] Work aggregate_error() const {
    Work sum = 0;
    for (const Index j : qp_.active()) sum += weights()[j] * error(j);
    return sum;
  }

  /// The size of the terms of the aggregate, to which its rounding error is relative.
  [[nodiscard]] Work typical_length() const { return std::sqrt(qp_.weighted_diagonal() + target_squared_); }

  /// Whether every cut involves most variables.
  [[nodiscard]] bool dense() const {
    for (Index j = 0; j < size(); ++j) {
      if (2 * std::count(cuts_.row(j), cuts_.row(j) + n(), Work(0)) > n()) return false;
    }
    return true;
  }

  /// Of g_j - v.
  [[nodiscard]] Work entry(Index j, Index i) const { return cuts_.row(j)[i] - target_[i]; }

 private:
  /// K is updated, and not renewed, if at most one in so many entries of the metric changes, and its diagonal keeps
  /// this share.
  static constexpr Index variables_per_change = 4;
  static constexpr Work kept_share = Work(0.125);
  /// Of the cuts' squared distance from the target to its own square. Below it, K has lost four digits.
  static constexpr Work least_spread = Work(1e-4);

  [[nodiscard]] Index n() const { return target_.size(); }

  void write_shifted(const Vector<Real>& g, Work* to) const {
    std::copy_n(g.data(), n(), to);
    if (shifted_) add_row(to, Work(-1), origin_.data(), 0, n());
  }

  [[nodiscard]] Index longest_unused() const {
    Index found = -1;
    Index earliest = solves_ + 1;
    for (Index j = 0; j < size(); ++j) {
      if (last_used_[j] < earliest && weights()[j] == 0) earliest = last_used_[found = j];
    }
    return found;
  }

  /// Replaces two cuts by their weighted mean, which leaves the aggregate as it is. Returns the index set free.
  Index merge_lightest() {
    const Vector<Work>& w = weights();
    Index kept = w[0] < w[1] ? 1 : 0;
    Index freed = 1 - kept;
    for (Index j = 2; j < size(); ++j) {
      if (w[j] < w[kept]) kept = w[j] < w[freed] ? std::exchange(freed, j) : j;
    }
    const Work weight = w[kept] + w[freed];
    const Work share = w[freed] / weight;
    const auto mix = [share](Work a, Work b) { return (1 - share) * a + share * b; };
    Work* const mean = cuts_.row(kept);
    std::transform(mean, mean + n(), cuts_.row(freed), mean, mix);
    cuts_.rescan(kept);
    if (trace_ != nullptr) sources_[kept] = trace_->mean(sources_[kept], sources_[freed], static_cast<double>(share));
    errors_[kept] = mix(error(kept), error(freed));
    distances_[kept] = mix(distances_[kept], distances_[freed]);
    target_products_[kept] = mix(target_products_[kept], target_products_[freed]);
    for (Index j = 0; j < size(); ++j) products_[j] = mix(qp_.gram(kept, j), qp_.gram(freed, j));
    products_[kept] = mix(products_[kept], products_[freed]);
    qp_.deactivate(freed);
    qp_.set(kept, products_.data(), weight);
    ++merges_;
    return freed;
  }

  void multiply(const Vector<Work>& x) { cuts_.multiply(x.data(), {0, x.size()}, size(), products_.data()); }

  /// The products of cut j with the first `count` cuts and with the target.
  void gram_row(Index j, Index count) {
    const Work* g = cuts_.row(j);
    const auto [begin, end] = cuts_.support(j);
    if (weighted_) {
      for (Index i = begin; i < end; ++i) scratch_[i] = metric_[i] * g[i];
      g = scratch_.data();
    }
    cuts_.multiply(g, {begin, end}, count, products_.data());
    target_products_[j] = inner(g + begin, target_.data() + begin, end - begin);
  }

  void renew_target_products() {
    for (Index i = 0; i < n() && weighted_; ++i) scratch_[i] = metric_[i] * target_[i];
    const Vector<Work>& v = weighted_ ? scratch_ : target_;
    cuts_.multiply(v.data(), {0, v.size()}, size(), target_products_.data());
    target_squared_ = inner(v, target_);
  }

  void renew_gram() {
    qp_.change_gram([&](RowMatrix<Work>& gram) {
      for (Index j = 0; j < size(); ++j) {
        gram_row(j, j + 1);
        for (Index i = 0; i <= j; ++i) gram(i, j) = gram(j, i) = products_[i];
      }
    });
  }

  /// One rank-one update for each changed entry. False if that cancels too many digits of K to be trusted.
  bool update_gram(const Vector<Work>& metric) {
    bool accurate = true;
    qp_.change_gram([&](RowMatrix<Work>& gram) {
      for (Index i = 0; i < metric.size(); ++i) {
        const Work change = metric[i] - metric_[i];
        if (change == 0) continue;
        for (Index j = 0; j < size(); ++j) products_[j] = cuts_.row(j)[i];
        for (Index j = 0; j < size(); ++j) {
          if (products_[j] == 0) continue;
          const Work before = gram(j, j);
          add_row(&gram(j, 0), change * products_[j], products_.data(), 0, size());
          accurate = accurate && gram(j, j) > kept_share * before;
        }
      }
    });
    return accurate;
  }

  /// Whether the cuts in use are so close to the target that K no longer resolves their differences from it.
  [[nodiscard]] bool target_cancels() const {
    if (target_squared_ == 0 || qp_.active().empty()) return false;
    Work spread = 0;
    for (const Index j : qp_.active()) {
      spread += weights()[j] * (qp_.gram(j, j) - 2 * target_products_[j] + target_squared_);
    }
    return spread < least_spread * target_squared_;
  }

  void move_origin_to_target() {
    for (Index j = 0; j < size(); ++j) {
      add_row(cuts_.row(j), Work(-1), target_.data(), 0, n());
      cuts_.rescan(j);
    }
    if (!shifted_) origin_.setZero();
    shifted_ = true;
    origin_ += target_;
    target_.setZero();
    target_squared_ = 0;
    renew_gram();
  }

  CutMatrix<Work> cuts_;  ///< Less the origin, as is the target.
  SimplexQp<Work> qp_;
  Vector<Work> origin_;
  Vector<Work> target_;
  Vector<Work> metric_;
  Vector<Work> scratch_;
  Vector<Work> errors_;
  Vector<Work> distances_;
  Vector<Work> target_products_;
  Vector<Work> products_;
  Vector<Work> linear_;
  Indices last_used_;
  Indices sources_;
  CutSources* trace_;
  Index limit_;
  Index stale_after_;
  Index solves_ = 0;
  Index merges_ = 0;
  Work target_squared_ = 0;
  Work locality_ = 0;
  bool shifted_ = false;
  bool weighted_ = false;
};

}  // namespace nsdc::detail
