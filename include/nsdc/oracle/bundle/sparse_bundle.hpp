#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include "nsdc/core/fused.hpp"
#include "nsdc/core/random.hpp"
#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/oracle/bundle/bundle.hpp"
#include "nsdc/oracle/bundle/cuts.hpp"

namespace nsdc::detail {

/// A bundle for a maximum of many pieces that each involve a few variables, as a minimax fit or a bottleneck has. It
/// keeps a few cuts for every variable, so it can describe a tie of n pieces, in O(n) memory and work per step.
///
/// The dual is that of `Bundle`, but is never factorised. A new cut gets its weight from all the others, by a
/// Frank-Wolfe step, and the weights are then evened out between random pairs of cuts, as in sequential minimal
/// optimisation. Each sweep of pairs removes a fixed share of the imbalance, whatever n is. `SimplexQp` cannot serve:
/// its factor has n^2 numbers.
template <std::floating_point Real>
class SparseBundle {
 public:
  using Work = Wide<Real>;

  /// The most variables of a cut that there is room for.
  static constexpr std::size_t width = 8;

  /// It takes cuts of up to `widest` variables. If that is 0 it takes none, and no memory.
  SparseBundle(Index size, std::size_t widest)
      : groups_(widest > 0 ? new Group[static_cast<std::size_t>(size)] : nullptr),
        places_(widest > 0 ? size : 0),
        sum_(places_.size()),
        widest_(widest) {}

  void clear() { count_ = 0; }

  /// Adds a cut, in place of the lightest of its group if that is full. False if it involves too many variables.
  bool add(const Vector<Real>& g, Work error, std::int64_t source) {
    Cut cut{error, source, 0, 0, {}, {}};
    if (!groups_ || !read(g, cut)) return false;
    Work weight = 0;
    if (count_ == 0) {
      places_.setConstant(-1);
      forget_sums();
      weight = 1;
    }
    // Cuts of one piece, or of neighbouring ones, are nearly parallel. They meet in the group of their mean variable.
    Index mean = 0;
    for (std::size_t k = 0; k < cut.size; ++k) mean += cut.variables[k];
    Index& place = places_[mean / std::max<Index>(static_cast<Index>(cut.size), 1)];
    if (place < 0) group(place = count_++).size = 0;
    Group& home = group(place);
    if (home.size < home.cuts.size()) {
      newest_ = &home.cuts[home.size++];
    } else {
      newest_ = &*std::ranges::min_element(home.cuts, {}, [](const Cut& c) { return std::pair{c.weight, -c.error}; });
      weight = newest_->weight;
      shift(*newest_, -weight);
    }
    newest_group_ = &home;
    shift(*newest_ = cut, weight);
    return true;
  }

  /// Moves the centre by `step`, over which the function changed by `change`.
  void recentre(const Vector<Work>& step, Work change) {
    for (Index k = 0; k < count_; ++k) {
      for (Cut& cut : group(k).all()) {
        Work error = cut.error + change;
        for (std::size_t i = 0; i < cut.size; ++i) error -= cut.entries[i] * step[cut.variables[i]];
        cut.error = std::abs(error);
      }
    }
    renew_sums();
    t_ = 0;
  }

  /// Improves the weights, writes p = sum w_j g_j - v, and returns sum w_j a_j.
  Work solve(Work t, const Vector<Real>& v, bool thorough, Vector<Work>& p) {
    const double sweeps = thorough ? thorough_sweeps : std::exchange(t_, t) != t ? sweeps_after_change : usual_sweeps;
    t_ = t;
    target_ = &v;
    if (newest_ != nullptr) admit_newest();
    const auto groups = static_cast<double>(count_);
    const Index pairs = static_cast<Index>(sweeps * groups) + least_pairs;
    const auto following = [&](Index k) { return k + 1 < count_ ? k + 1 : 0; };
    for (Index k = 0, other = 0; k < pairs; ++k) {
      if (k % run_length == 0) other = static_cast<Index>(std::abs(random_.template symmetric<double>()) * groups);
      exchange(group(next_ = following(next_)), group(other = following(other)));
    }
    p = scale_ * sum_ - v.template cast<Work>();
    return std::max(scale_ * error_, Work(0));
  }

  /// Calls `visit(source, weight)` for each cut in use.
  template <class Visit>
  void for_each_weight(const Visit& visit) {
    for (Index k = 0; k < count_; ++k) {
      for (const Cut& cut : group(k).all()) {
        if (cut.weight > 0) visit(cut.source, scale_ * cut.weight);
      }
    }
  }

 private:
  static constexpr std::size_t group_size = 3;  ///< The most cuts of a group.
  /// Sweeps over the groups: after a null step, after a change of the centre or of t, and for a certificate. More
  /// saves a few calls, and costs time.
  static constexpr double usual_sweeps = 0.02, sweeps_after_change = 2, thorough_sweeps = 20;
  static constexpr Index least_pairs = 4;
  /// Partners come in runs of neighbours, which the cache fetches ahead.
  static constexpr Index run_length = 32;
  /// The common factor of the weights is multiplied out before it loses digits.
  static constexpr Work least_scale = Work(1e-3);

  struct Cut {
    Work error;
    std::int64_t source;
    Work weight;  ///< Over `scale_`.
    std::size_t size;
    std::array<std::int32_t, width> variables;
    std::array<Work, width> entries;
  };

  struct Group {
    std::size_t size;
    std::array<Cut, group_size> cuts;

    [[nodiscard]] std::span<Cut> all() { return {cuts.data(), size}; }
  };

  [[nodiscard]] Group& group(Index k) { return groups_[static_cast<std::size_t>(k)]; }

  [[nodiscard]] bool read(const Vector<Real>& g, Cut& cut) const {
    const auto [begin, end] = support_of(g.data(), g.size());
    for (Index i = begin; i < end; ++i) {
      if (g[i] == 0) continue;
      if (cut.size == widest_) return false;
      cut.variables[cut.size] = static_cast<std::int32_t>(i);
      cut.entries[cut.size++] = g[i];
    }
    return true;
  }

  void shift(Cut& cut, Work weight) {
    cut.weight += weight;
    error_ += weight * cut.error;
    for (std::size_t i = 0; i < cut.size; ++i) sum_[cut.variables[i]] += weight * cut.entries[i];
  }

  void forget_sums() {
    sum_.setZero();
    error_ = 0;
    scale_ = 1;
  }

  void renew_sums() {
    Work total = 0;
    for_each_weight([&](std::int64_t /*source*/, Work weight) { total += weight / scale_; });
    forget_sums();
    for (Index k = 0; k < count_; ++k) {
      for (Cut& cut : group(k).all()) shift(cut, std::exchange(cut.weight, 0) / total);
    }
  }

  /// Of the cut at the end of the step -t p. At the optimum, those in use are equally high, and none is higher.
  [[nodiscard]] Work height(const Cut& cut) const {
    Work product = 0;
    for (std::size_t k = 0; k < cut.size; ++k) {
      const Index i = cut.variables[k];
      product += cut.entries[k] * (scale_ * sum_[i] - (*target_)[i]);
    }
    return -t_ * product - cut.error;
  }

  void admit_newest() {
    Cut& cut = *std::exchange(newest_, nullptr);
    exchange(*newest_group_, *newest_group_);
    const auto [with_target, square] = product_and_square(target_->template cast<Work>(), sum_);
    Work distance = scale_ * scale_ * square;  // squared, from the aggregate
    const Work rise = height(cut) + t_ * (distance - scale_ * with_target) + scale_ * error_;
    for (std::size_t i = 0; i < cut.size; ++i) {
      distance += cut.entries[i] * (cut.entries[i] - 2 * scale_ * sum_[cut.variables[i]]);
    }
    if (!(rise > 0 && distance > 0)) return;
    const Work share = std::min(rise / (t_ * distance), 1 - least_scale);
    scale_ *= 1 - share;
    shift(cut, share / scale_);
    if (scale_ < least_scale) renew_sums();
  }

  /// Moves weight from the lowest cut in use of two groups to the highest.
  void exchange(Group& first, Group& second) {
    std::pair<Work, Cut*> high{-infinity<Work>, nullptr};
    std::pair<Work, Cut*> low{infinity<Work>, nullptr};
    for (Group* each : {&first, &second}) {
      for (Cut& cut : each->all()) {
        const Work own = height(cut);
        if (own > high.first) high = {own, &cut};
        if (own < low.first && cut.weight > 0) low = {own, &cut};
      }
    }
    if (!(high.first > low.first)) return;
    Cut& to = *high.second;
    Cut& from = *low.second;
    Work distance = 0;  // squared
    for (std::size_t i = 0, j = 0; i < to.size || j < from.size;) {
      const bool in_to = j == from.size || (i < to.size && to.variables[i] <= from.variables[j]);
      const bool in_from = i == to.size || (j < from.size && from.variables[j] <= to.variables[i]);
      const Work difference = (in_to ? to.entries[i++] : 0) - (in_from ? from.entries[j++] : 0);
      distance += difference * difference;
    }
    const Work weight = std::min(from.weight, (high.first - low.first) / (t_ * scale_ * distance));
    shift(to, weight);
    shift(from, -weight);
  }

  std::unique_ptr<Group[]> groups_;  // NOLINT(*-avoid-c-arrays): left untouched, unlike a vector's, until they are used
  Indices places_;                   ///< The group of each mean variable, or -1.
  Vector<Work> sum_;                 ///< Of the weights times the subgradients, over `scale_`.
  std::size_t widest_;
  Work error_ = 0;  ///< The same for the errors.
  Work scale_ = 1;
  Work t_ = 0;
  const Vector<Real>* target_ = nullptr;
  Cut* newest_ = nullptr;  ///< Until it has been admitted.
  Group* newest_group_ = nullptr;
  Index count_ = 0;  ///< Of the groups in use.
  Index next_ = 0;
  Random random_{0};
};

}  // namespace nsdc::detail
