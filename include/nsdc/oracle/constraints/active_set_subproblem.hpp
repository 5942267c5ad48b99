#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/oracle/constraints/subproblem.hpp"
#include "nsdc/oracle/constraints/updatable_qr.hpp"

namespace nsdc::detail {

/// A dual active-set method, after Goldfarb and Idnani, with a dense metric. The inverse of B is kept as J J', and in
/// the variables z of d = J z the subproblem is one of least distance. The factors stay between solves.
///
/// A constraint has the constant 0 as one more cut, so the multipliers of each function's cuts sum to its weight. One
/// of them, the key, takes what the others leave; those enter the factors by their differences from it.
///
/// `SimplexQp` cannot serve: it has one simplex and no metric, and its Gram matrix loses nearly parallel constraints.
template <std::floating_point Real>
class ActiveSetSubproblem final : public Subproblem<Real> {
 public:
  using Data = typename Subproblem<Real>::Data;

  /// Without a `full_metric`, B must stay I and there must be no bounds; memory is then O(size x cuts).
  ActiveSetSubproblem(Index size, Index functions, Index cuts, bool full_metric)
      : n_(size),
        j_(full_metric ? size : 0, size),
        qr_(size, full_metric ? size : std::min(size, cuts + functions)),
        blocks_(static_cast<std::size_t>(functions)),
        marks_(static_cast<std::size_t>(cuts + size)) {
    active_.reserve(static_cast<std::size_t>(size + 1));
    waiting_.reserve(static_cast<std::size_t>(size + 2));
    for (Vector<Real>* v : {&z_, &d_, &dense_, &column_, &move_, &shift_}) v->setZero(size + 1);
  }

  void reset_metric() override {
    if (!std::exchange(identity_, true)) stale_ = true;
    scale_ = 1;
  }

  void solve(Data& data) override {
    data_ = &data;
    spare_entries_ = 0;
    resume();
    settle();
    const Index most_entries = least_entries + entries_per_variable * n_ + entries_per_cut * std::ssize(data.cuts);
    for (Index entries = 0; entries < most_entries && ((entries + 1) % poll_period != 0 || data.running()); ++entries) {
      if (!enter_most_violated() && (std::exchange(refined_, true) || !refine())) break;
    }
    report();
  }

  [[nodiscard]] Real step_energy() const override { return inner(z_.data(), z_.data(), n_) / scale_; }

  /// In product form (Brodlie, Gourlay and Greenstadt 1973), J += d w', which keeps B definite whatever the rounding.
  void update_metric(const Vector<Real>& y, Real t, Real damping) override {
    scale_ *= t;
    transform(y.data(), column_.data());
    for (Index i = 0; i < n_; ++i) column_[i] = scale_ * column_[i] + damping * z_[i];
    const Real curvature = inner(z_.data(), column_.data(), n_);
    const Real stretch = 1 / std::sqrt(inner(z_.data(), z_.data(), n_)) / std::sqrt(curvature);
    if (!(curvature > 0 && std::isfinite(stretch))) return;
    for (Index i = 0; i < n_; ++i) column_[i] = stretch * z_[i] - column_[i] / curvature;
    if (std::exchange(identity_, false)) {
      j_.setZero();
      for (Index i = 0; i < n_; ++i) j_(i, i) = 1;
    }
    for (Index i = 0; i < n_; ++i) add_row(&j_(i, 0), d_[i], column_.data(), 0, n_);
    // Rounding builds up in the factors, the faster the more they change.
    drift_ += 1 + std::sqrt(inner(column_.data(), column_.data(), n_) * inner(z_.data(), z_.data(), n_));
    stale_ = stale_ || drift_ > most_drift;
    if (!stale_) qr_.transform(column_.data(), z_.data());
  }

 private:
  static constexpr Index zero = -1;
  /// The factors are renewed once the updates may have left this many roundings in them.
  static constexpr Real most_drift = 1000;
  /// A solve that has made several entries for each variable and cut is cycling on rounding.
  static constexpr Index least_entries = 100, entries_per_variable = 10, entries_per_cut = 3, poll_period = 16;
  static constexpr Real roundings = 4 * epsilon<Real>;  ///< Of a product.
  /// Spare cuts that one solve takes in. Each costs a change of the factors, and the next solve can take more.
  static constexpr Index most_spare_entries = 3;

  /// One side of a cut or of a variable's bounds, which are numbered after the cuts; or a constraint's constant 0.
  struct Member {
    Index id = zero;
    Index block = -1;  ///< None for a bound.
    Real sign = 1;
    Real multiplier = 0;
    std::uint64_t version = 0;
  };

  /// The cuts of one function.
  struct Block {
    Member key;
    Real value = 0;  ///< Of the key at the step.
    Real move = 0;   ///< Of the key's multiplier.
    bool dirty = false;
    bool refuses_zero = false;
  };

  /// The member at this position has lost its multiplier; or its block's key has, which it is to replace.
  struct Blocker {
    Index position = -1;
    bool key = false;
  };

  enum class Mark : std::uint8_t { none, active, refused };

  [[nodiscard]] Index cuts() const { return std::ssize(data_->cuts); }
  [[nodiscard]] Cut<Real>& cut(Index id) const { return data_->cuts[static_cast<std::size_t>(id)]; }
  [[nodiscard]] Block& block(Index b) { return blocks_[static_cast<std::size_t>(b)]; }
  [[nodiscard]] Member& member(Index k) { return active_[static_cast<std::size_t>(k)]; }
  [[nodiscard]] Real weight(Index b) const { return data_->weights[static_cast<std::size_t>(b)]; }
  [[nodiscard]] Index block_of(const Cut<Real>& c) const {
    return data_->pooled ? std::min<Index>(c.function, 1) : c.function;
  }
  void mark(Index id, Mark how) {
    if (id != zero) marks_[static_cast<std::size_t>(id)] = how;
  }

  [[nodiscard]] Real level(const Member& m) const {
    if (m.id == zero) return 0;
    if (m.id < cuts()) return m.sign * cut(m.id).level;
    return m.sign > 0 ? -data_->upper[m.id - cuts()] : data_->lower[m.id - cuts()];
  }

  [[nodiscard]] Real value(const Member& m) const {
    if (m.id == zero) return 0;
    return level(m) + m.sign * (m.id < cuts() ? cut(m.id).a.dot(d_.data()) : d_[m.id - cuts()]);
  }

  void add_normal(const Member& m, Real factor) {
    if (m.id >= cuts()) {
      dense_[m.id - cuts()] += factor * m.sign;
    } else if (m.id != zero) {
      cut(m.id).a.add_to(dense_.data(), factor * m.sign);
    }
  }

  /// out = J'v.
  void transform(const Real* v, Real* out) const {
    for (Index i = 0; i < n_; ++i) out[i] = identity_ ? v[i] : 0;
    for (Index i = 0; i < n_ && !identity_; ++i) {
      if (v[i] != 0) add_row(out, v[i], &j_(i, 0), 0, n_);
    }
  }

  /// Whether the member is still a part of the subproblem.
  [[nodiscard]] bool exists(const Member& m) const {
    if (m.id >= cuts()) return std::isfinite(level(m));
    if (m.id == zero) return m.block > 0;
    const Cut<Real>& c = cut(m.id);
    return block_of(c) == m.block && weight(m.block) > 0 && (m.sign > 0 ? c.upper : c.lower);
  }

  [[nodiscard]] bool changed(const Member& m) const {
    return m.id != zero && m.id < cuts() && m.version != cut(m.id).version;
  }

  /// Takes up the last active set, as far as it still exists, with multipliers that fit the present weights.
  void resume() {
    for (Index b = 0; b < std::ssize(blocks_); ++b) {
      Block& now = block(b);
      const bool lost = !exists(now.key) || now.key.block != b;
      now.dirty = lost || changed(now.key);
      now.refuses_zero = false;
      if (lost) now.key = {.block = b};
      now.key = current(now.key);
    }
    for (Index k = qr_.size() - 1; k >= 0; --k) {
      const Member m = member(k);
      if (exists(m) && !stale_ && !changed(m) && (m.block < 0 || !block(m.block).dirty)) continue;
      if (exists(m) && (m.id != zero || block(m.block).key.id != zero)) waiting_.push_back(m);
      erase(k);
    }
    if (std::exchange(stale_, false)) drift_ = 0;
    if (Member& key = block(0).key; key.id == zero && weight(0) > 0) choose_objective_key(key);
    append_waiting();

    weigh_keys();
    std::fill(marks_.begin(), marks_.end(), Mark::none);
    for (Member& m : active_) {
      mark(m.id, Mark::active);
      if (m.block >= 0 && block(m.block).key.multiplier < 0)
        m.multiplier *= weight(m.block) / (weight(m.block) - block(m.block).key.multiplier);
    }
    for (const Block& b : blocks_) mark(b.key.id, Mark::active);
    find_gradient();
  }

  void choose_objective_key(Member& key) {
    for (Index id = 0; id < cuts(); ++id) {
      if (cut(id).function == 0 && (key.id == zero || cut(id).level > cut(key.id).level)) key.id = id;
    }
    key.version = cut(key.id).version;
    std::erase_if(waiting_, [&](const Member& m) { return m.id == key.id; });
  }

  /// Of the keys, times the weights, in the variables z.
  void find_gradient() {
    dense_.setZero();
    for (Index b = 0; b < std::ssize(blocks_); ++b) add_normal(block(b).key, weight(b));
    transform(dense_.data(), z_.data());
    qr_.track(z_.data());
  }

  /// False if its normal depends on those of the active set; `column_` then has their coefficients.
  bool append(Member m) {
    dense_.setZero();
    add_normal(m, 1);
    if (m.block >= 0) add_normal(block(m.block).key, -1);
    transform(dense_.data(), column_.data());
    if (!qr_.append(column_.data())) return false;
    active_.push_back(current(m));
    mark(m.id, Mark::active);
    return true;
  }

  [[nodiscard]] Member current(Member m) const {
    if (m.id != zero && m.id < cuts()) m.version = cut(m.id).version;
    return m;
  }

  void append_waiting() {
    for (; !waiting_.empty(); waiting_.pop_back()) append(waiting_.back());
  }

  void erase(Index k) {
    mark(member(k).id, Mark::none);
    qr_.erase(k);
    active_.erase(active_.begin() + k);
  }

  /// Makes `key` the key of its block. The old one leaves the active set.
  void change_key(const Member& key) {
    Member& old = block(key.block).key;
    for (Index k = qr_.size() - 1; k >= 0; --k) {
      if (member(k).block != key.block) continue;
      if (member(k).id != key.id || member(k).sign != key.sign) waiting_.push_back(member(k));
      erase(k);
    }
    mark(old.id, Mark::none);
    old = current(key);
    mark(key.id, Mark::active);
    append_waiting();
    find_gradient();
  }

  [[nodiscard]] Real level_above_key(const Member& m) {
    return level(m) - (m.block < 0 ? 0 : level(block(m.block).key));
  }

  /// Moves the multipliers to those that hold the active set as equations, dropping each member that blocks the way.
  void settle() {
    const Real t = data_->t * scale_;
    for (Blocker blocker; true; remove(blocker)) {
      const Index count = qr_.size();
      for (Index k = 0; k < count; ++k) shift_[k] = -level_above_key(member(k));
      qr_.solve_transposed(shift_.data());
      for (Index k = 0; k < count; ++k) move_[k] = -shift_[k] / t - qr_.tracked_coefficient(k);
      qr_.solve(move_.data());
      for (Index k = 0; k < count; ++k) move_[k] -= member(k).multiplier;
      blocker = move_multipliers(1);
      if (blocker.position < 0) break;
    }
    qr_.combine(-t, shift_.data(), z_.data());
    d_.setZero();
    add_to_step(z_);
    refined_ = false;
  }

  /// The ratio test: moves the multipliers by at most this multiple of `move_`.
  Blocker move_multipliers(Real most) {
    Blocker blocker;
    const auto test = [&](Real from, Real move, Blocker candidate) {
      if (move >= 0 || from > -most * move) return;
      most = from > 0 ? from / -move : 0;
      blocker = candidate;
    };
    const Index count = std::ssize(active_);
    weigh_keys();
    for (Index k = 0; k < count; ++k) {
      if (member(k).block >= 0) block(member(k).block).move -= move_[k];
      test(member(k).multiplier, move_[k], {k, false});
    }
    for (Index k = 0; k < count; ++k) {
      const Index b = member(k).block;
      if (b >= 0) test(block(b).key.multiplier, block(b).move, {k, true});
    }
    if (!(most > 0 && most < infinity<Real>)) return blocker;
    for (Index k = 0; k < count; ++k) member(k).multiplier = std::max(member(k).multiplier + most * move_[k], Real(0));
    for (Index k = 0; k < count && blocker.key; ++k) {
      const Member& heir = member(blocker.position);
      if (member(k).block == heir.block && member(k).multiplier > heir.multiplier) blocker.position = k;
    }
    return blocker;
  }

  void weigh_keys() {
    for (Index b = 0; b < std::ssize(blocks_); ++b) {
      block(b).key.multiplier = weight(b);
      block(b).move = 0;
    }
    for (const Member& m : active_) {
      if (m.block >= 0) block(m.block).key.multiplier -= m.multiplier;
    }
  }

  void remove(Blocker blocker) {
    if (blocker.key) return change_key(Member(member(blocker.position)));
    erase(blocker.position);
  }

  /// Makes m active. While it depends on the others, the multipliers move so that the step stays, until one is 0.
  void enter(Member m) {
    while (!append(m)) {
      const Index count = qr_.size();
      Real gain = level_above_key(m), doubt = rounding(m);
      for (Index k = 0; k < count; ++k) {
        gain -= column_[k] * level_above_key(member(k));
        if (column_[k] != 0) doubt += std::abs(column_[k]) * rounding(member(k));
      }
      if (std::abs(gain) <= doubt && m.multiplier == 0) return;
      const Real sign = gain > doubt ? 1 : -1;
      for (Index k = 0; k < count; ++k) move_[k] = -sign * column_[k];
      move_[count] = sign;
      active_.push_back(m);
      const Blocker blocker = move_multipliers(infinity<Real>);
      m = active_.back();
      active_.pop_back();
      if (blocker.position == count && blocker.key) change_key(m);
      if (blocker.position == count || blocker.position < 0) return;
      remove(blocker);
    }
  }

  /// d += J v.
  void add_to_step(const Vector<Real>& v) {
    for (Index i = 0; i < n_; ++i) d_[i] += identity_ ? v[i] : inner(&j_(i, 0), v.data(), n_);
    for (Block& b : blocks_) b.value = value(b.key);
  }

  /// A badly conditioned J leaves the equations far less exact than they can be. Returns whether they were.
  bool refine() {
    constexpr int most_passes = 2;
    for (int pass = 0; pass < most_passes; ++pass) {
      bool exact = true;
      for (Index k = 0; k < qr_.size(); ++k) {
        const Member& m = member(k);
        shift_[k] = value(m) - (m.block < 0 ? 0 : block(m.block).value);
        exact = exact && std::abs(shift_[k]) <= rounding(m);
      }
      if (exact) return pass > 0;
      qr_.solve_transposed(shift_.data());
      column_.setZero();
      qr_.add_columns(column_.data(), -1, shift_.data());
      add_row(z_.data(), Real(1), column_.data(), 0, n_);
      add_to_step(column_);
    }
    return true;
  }

  /// Of the member's value, less its key's.
  [[nodiscard]] Real rounding(const Member& m) {
    const auto own = [&](Index id) {
      if (id == zero) return Real(0);
      if (id >= cuts()) return 2 * roundings * std::abs(d_[id - cuts()]);
      return cut(id).rounding + roundings * cut(id).a.absolute_dot(d_.data());
    };
    return own(m.id) + (m.block < 0 ? 0 : own(block(m.block).key.id));
  }

  /// False if nothing is violated.
  bool enter_most_violated() {
    Member worst;
    Real largest = 0;
    const auto consider = [&](const Member& m, Real violation, Real norm) {
      if (!(violation > largest * norm) || violation <= rounding(m)) return;
      largest = violation / norm;
      worst = m;
    };
    const auto key_norm = [&](Index b) { return block(b).key.id == zero ? 0 : cut(block(b).key.id).norm; };
    for (Index id = 0; id < cuts(); ++id) {
      const Cut<Real>& c = cut(id);
      const Index b = block_of(c);
      if (b < 0 || weight(b) == 0 || (c.spare && spare_entries_ >= most_spare_entries)) continue;
      const Mark how = marks_[static_cast<std::size_t>(id)];
      if (how != Mark::none && block(b).key.id != id) continue;
      const Real own = c.level + c.a.dot(d_.data());
      const Real sign = c.upper && (own > 0 || !c.lower) ? 1 : -1;
      // The other side of an equality may enter beside a key.
      if (how == Mark::none || (how == Mark::active && block(b).key.sign != sign))
        consider({id, b, sign}, sign * own - block(b).value, std::max(c.norm, key_norm(b)));
    }
    for (Index b = 1; b < std::ssize(blocks_); ++b) {
      if (block(b).key.id != zero && !block(b).refuses_zero) consider({zero, b}, -block(b).value, key_norm(b));
    }
    for (Index i = 0; i < n_; ++i) {
      if (marks_[static_cast<std::size_t>(cuts() + i)] != Mark::none) continue;
      consider({cuts() + i, -1, 1}, d_[i] - data_->upper[i], 1);
      consider({cuts() + i, -1, -1}, data_->lower[i] - d_[i], 1);
    }
    if (largest == 0) return false;
    spare_entries_ += worst.id != zero && worst.id < cuts() && cut(worst.id).spare;
    Member entering = worst;
    weigh_keys();
    if (worst.id == zero) {  // as the key, it spares the others a cancellation against a large weight
      entering = block(worst.block).key;
      change_key(worst);
    }
    enter(entering);
    settle();
    // If it has left again at once, its violation was rounding.
    if (worst.id == zero) {
      block(worst.block).refuses_zero = block(worst.block).key.id != zero;
    } else if (marks_[static_cast<std::size_t>(worst.id)] == Mark::none) {
      mark(worst.id, Mark::refused);
    }
    return true;
  }

  void report() {
    weigh_keys();
    for (Cut<Real>& c : data_->cuts) c.multiplier = 0;
    data_->bound_multipliers.setZero();
    for (Index i = 0; i < n_; ++i) data_->step[i] = d_[i];
    const auto publish = [&](const Member& m) {
      if (m.id >= cuts()) {
        data_->bound_multipliers[m.id - cuts()] = m.sign * m.multiplier;
        data_->step[m.id - cuts()] = -m.sign * level(m);
      } else if (m.id != zero) {
        cut(m.id).multiplier += m.sign * std::max(m.multiplier, Real(0));
      }
    };
    for (const Member& m : active_) publish(m);
    for (const Block& b : blocks_) publish(b.key);
  }

  Index n_;
  RowMatrix<Real> j_;
  bool identity_ = true;  ///< J = I, whatever `j_` holds.
  Real scale_ = 1;        ///< The inverse of B is this times J J'.
  UpdatableQr<Real> qr_;
  bool stale_ = true;
  bool refined_ = false;
  Index spare_entries_ = 0;
  Real drift_ = 0;
  std::vector<Member> active_;  ///< In the order of the factors' columns.
  std::vector<Member> waiting_;
  std::vector<Block> blocks_;
  std::vector<Mark> marks_;
  Data* data_ = nullptr;
  Vector<Real> z_;
  Vector<Real> d_;
  Vector<Real> dense_;
  Vector<Real> column_;
  Vector<Real> move_;
  Vector<Real> shift_;
};

}  // namespace nsdc::detail
