#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "nsdc/local/rounds.hpp"
#include "nsdc/local/support_search.hpp"

namespace nsdc::detail {

/// Makes the discrete constraints hold exactly, by fixing a pattern of zeros and whole numbers, and then tries the
/// patterns next to it. The multipliers of the fixed entries say which to try first.
class EntryExchange {
 public:
  EntryExchange(ModelRun& run, MajorantDescent descent) : run_(&run), best_(std::move(descent)) {}

  /// The best pattern's descent; or the given one, as stuck, if none that was tried is feasible.
  [[nodiscard]] MajorantDescent run(bool& restarted) && {
    const Numbers values = operand_values(best_.current.at);
    Numbers pattern(run_->model.discrete_entries, 0);
    for_each_discrete([&](const BoundModel::Part& part) {
      const int first = part.first_discrete;
      if (part.relation != Relation::cardinality) {
        for (int i = first; i < first + part.operand->size; ++i)
          pattern[i] = part.relation == Relation::integer ? std::round(values[i]) + 0.0 : values[i] > 0.5 ? 1 : 0;
        return;
      }
      for (const int i : first_by(entries_of(part), part.count, [&](int e) { return -std::abs(values[e]); }))
        pattern[i] = free;
    });
    // Until a pattern is feasible there are no multipliers, and the least decided entries go first.
    for (int i = 0; i < values.size(); ++i) promise_.push_back(values[i] - (std::isnan(pattern[i]) ? 0 : pattern[i]));
    sizes_ = values;
    pattern_ = pattern;
    find_determined();
    restarted = search_supports();
    if (!restarted) {
      try_pattern(pattern);
      descend();
    }
    if (!found_ || !may_try() || hides_steps()) best_.end = MajorantDescent::End::stuck;
    return std::move(best_);
  }

 private:
  static constexpr double free = std::numeric_limits<double>::quiet_NaN();
  /// Up to this many entries every neighbour is tried; beyond it, the most promising few to enter and to leave.
  static constexpr int exhaustive_size = 32, entering = 8, leaving = 4;
  /// So that the search ends where whole numbers run away.
  static constexpr int most_evaluations = 200'000, evaluations_per_entry = 5000;
  static constexpr int cheap_singles = 2048;  ///< Moves of one entry, where a trial is one evaluation.

  [[nodiscard]] bool may_try() const {
    return !run_->state.stopped() &&
           (entry_of_variable_.empty()
                ? run_->has_rounds_left()
                : evaluations_ < std::min<Index>(most_evaluations, Index{evaluations_per_entry} * pattern_.size()));
  }

  void descend() {
    for (bool improved = true; improved && may_try();) {
      const Numbers before = pattern_;
      improved = shift();
      while (improved && extend(before)) {
      }
      for_each_discrete([&](const BoundModel::Part& part) {
        improved = (part.relation == Relation::cardinality && swap(part)) || improved;
      });
    }
  }

  /// Hooke and Jeeves' pattern move: the integers go as far again as they have come.
  bool extend(const Numbers& before) {
    Numbers pattern = pattern_;
    bool moves = false;
    for_each_integer([&](int i) {
      moves = moves || pattern[i] != before[i];
      pattern[i] += pattern[i] - before[i];
    });
    return moves && try_pattern(pattern);
  }

  /// Whether an integer is so large that a step of 1 which gains nothing says nothing.
  [[nodiscard]] bool hides_steps() const {
    bool hides = false;
    for_each_integer([&](int i) { hides = hides || std::abs(pattern_[i]) * run_->tolerance() > 1; });
    return hides && std::isinf(run_->model.objective->range.lower);
  }

  template <class Visit>
  void for_each_integer(const Visit& visit) const {
    for (const BoundModel::Part& part : run_->model.constraints) {
      for (int i = 0; part.relation == Relation::integer && i < part.operand->size; ++i) visit(part.first_discrete + i);
    }
  }

  /// Where the model is a quadratic program with one limit on the cardinality of its variables, the search has a far
  /// faster way. Returns whether it applied and its support held.
  bool search_supports() {
    const auto& parts = run_->model.constraints;
    const auto part = std::ranges::find_if(parts, BoundModel::is_discrete);
    if (part->relation != Relation::cardinality || !part->holds_exactly() || !is_convex_but_for_pattern() ||
        part->operand->size != pattern_.size())
      return false;
    const CanonicalForm whole = run_->prepared.canonicaliser->majorant({.pattern = Numbers(pattern_.size(), free)});
    if (!SupportProgram::suits(whole.form) || whole.form.variables() > pattern_.size() + exhaustive_size) return false;
    const AffineRows& rows = run_->prepared.canonicaliser->operand_rows(static_cast<int>(part - parts.begin()));
    Array<int> counted, start;
    for (int i = 0; i < rows.size(); ++i) {
      counted.push_back(rows.a.row(i)[0].column);
      if (std::isnan(pattern_[i]) && std::ranges::count(start, counted[i]) == 0) start.push_back(counted[i]);
    }
    const Array<int> support =
        SupportSearch(*run_, whole.form, counted, part->count, Scaling(whole.form).x_units).run(start);
    Numbers pattern;
    for (const int j : counted) pattern.push_back(std::ranges::count(support, j) > 0 ? free : 0);
    return !support.empty() && try_pattern(pattern);
  }

  template <class Visit>
  void for_each_discrete(const Visit& visit) const {
    for (const BoundModel::Part& part : run_->model.constraints) {
      if (BoundModel::is_discrete(part)) visit(part);
    }
  }

  [[nodiscard]] static Array<int> entries_of(const BoundModel::Part& part) {
    return sequence(part.operand->size, part.first_discrete);
  }

  template <class Key>
  [[nodiscard]] static Array<int> first_by(Array<int> entries, int count, const Key& key) {
    Array<SparseRows::Entry> keyed;
    for (const int i : entries) keyed.push_back({i, key(i)});
    sort_by_value(keyed);
    entries.resize(std::min(count, entries.size()));
    for (int k = 0; k < entries.size(); ++k) entries[k] = keyed[k].column;
    return entries;
  }

  [[nodiscard]] Numbers operand_values(const Evaluation& at) {
    run_->revisit(at);
    Numbers values;
    for (int c = 0; c < run_->model.constraints.size(); ++c) {
      if (BoundModel::is_discrete(run_->model.constraints[c]))
        values.append(run_->values(BoundModel::operand_root(c)), run_->model.constraints[c].operand->size);
    }
    return values;
  }

  /// Where every variable is a whole number, a pattern needs no solve.
  void find_determined() {
    Array<int> entries(run_->size(), -1);
    for (int c = 0; c < run_->model.constraints.size(); ++c) {
      const BoundModel::Part& part = run_->model.constraints[c];
      if (part.relation < Relation::binary || !part.holds_exactly()) continue;
      const AffineRows& rows = run_->prepared.canonicaliser->operand_rows(c);
      for (int i = 0; i < rows.size(); ++i) entries[rows.a.row(i)[0].column] = part.first_discrete + i;
    }
    if (std::ranges::count(entries, -1) == 0) entry_of_variable_ = std::move(entries);
  }

  /// A descent with this pattern; its `end` is stationary if that is feasible.
  [[nodiscard]] MajorantDescent solve(const Numbers& pattern) {
    MajorantDescent trial = best_;
    trial.pattern = pattern;
    trial.end = MajorantDescent::End::failed;
    Subsolution current = trial.round(best_.current.at, 0, {}, std::exchange(effort_, Effort::brief));
    if (!current.solved()) return trial;
    trial.accept(std::move(current));
    trial.end = MajorantDescent::End::stationary;
    if (!is_convex_but_for_pattern()) trial.resume();
    return trial;
  }

  /// The same where the pattern is the whole point. The multipliers of its entries are the objective's slopes.
  [[nodiscard]] MajorantDescent evaluate(const Numbers& pattern) {
    ++evaluations_;
    Numbers x;
    for (const int i : entry_of_variable_) x.push_back(pattern[i]);
    MajorantDescent trial(*run_, best_.penalties);
    Subsolution found{run_->evaluate(x), {Solution::Outcome::solved}, Numbers(run_->model.entries + pattern.size())};
    if (!found.at.feasible || !beats_best(found.at) || found.at.numbers() != x) return trial;
    const Numbers slopes = run_->subgradient(1, found.multipliers);
    for (int j = 0; j < x.size(); ++j)
      found.multipliers[run_->model.entries + entry_of_variable_[j]] = std::isfinite(slopes[j]) ? -slopes[j] : 0;
    found.solution.assessment.residual = 0;
    trial.pattern = pattern;
    trial.end = MajorantDescent::End::stationary;
    trial.accept(std::move(found));
    return trial;
  }

  [[nodiscard]] bool is_convex_but_for_pattern() const {
    return run_->model.objective->is_convex() &&
           std::ranges::all_of(run_->model.constraints, [](const BoundModel::Part& part) {
             return BoundModel::is_discrete(part) || BoundModel::is_convex(part);
           });
  }

  [[nodiscard]] bool beats_best(const Evaluation& at) const {
    return !found_ || at.objective < best_.current.at.objective - margin_;
  }

  bool try_pattern(const Numbers& pattern) {
    if (!may_try()) return false;
    MajorantDescent trial = entry_of_variable_.empty() ? solve(pattern) : evaluate(pattern);
    if (trial.end != MajorantDescent::End::stationary || !trial.current.at.feasible || !beats_best(trial.current.at))
      return false;
    best_ = std::move(trial);
    pattern_ = pattern;
    found_ = true;
    margin_ = best_.tolerance();
    for (int i = 0; i < pattern.size(); ++i) promise_[i] = best_.current.multipliers[run_->model.entries + i];
    find_units();
    return true;
  }

  /// So that entries in different units compare fairly.
  void find_units() {
    sizes_.assign(sizes_.size(), 1);
    if (run_->units.empty()) return;
    for (int c = 0; c < run_->model.constraints.size(); ++c) {
      if (!BoundModel::is_discrete(run_->model.constraints[c])) continue;
      const AffineRows& rows = run_->prepared.canonicaliser->operand_rows(c);
      for (int i = 0; i < rows.size(); ++i) {
        if (rows.a.length(i) != 1 || rows.a.row(i)[0].column >= run_->size()) continue;
        const SparseRows::Entry entry = rows.a.row(i)[0];
        sizes_[run_->model.constraints[c].first_discrete + i] = std::abs(entry.value) * run_->units[entry.column];
      }
    }
  }

  /// One entry enters the support, and then one leaves if it is full.
  bool swap(const BoundModel::Part& part) {
    const bool all = part.operand->size <= exhaustive_size;
    Array<int> inside, outside;
    for (const int i : entries_of(part)) (std::isnan(pattern_[i]) ? inside : outside).push_back(i);
    for (const int in : first_by(outside, all ? exhaustive_size : entering,
                                 [&](int i) { return -std::abs(promise_[i]) * (found_ ? sizes_[i] : 1); })) {
      Numbers pattern = pattern_;
      pattern[in] = free;
      if (inside.size() < part.count) {
        if (try_pattern(pattern)) return true;
        continue;
      }
      const MajorantDescent wider = solve(pattern);
      if (!wider.current.solved() || wider.end == MajorantDescent::End::failed || !beats_best(wider.current.at))
        continue;
      const Numbers values = operand_values(wider.current.at);
      for (const int out : first_by(inside, all ? exhaustive_size : leaving,
                                    [&](int i) { return std::abs(values[i]) / (found_ ? sizes_[i] : 1); })) {
        pattern[out] = 0;
        if (try_pattern(pattern)) return true;
        pattern[out] = free;
      }
    }
    return false;
  }

  /// One whole number changes by 1, or one rises and another falls.
  bool shift() {
    const bool cheap = !entry_of_variable_.empty();
    const int singles = cheap ? cheap_singles : exhaustive_size, pairs = cheap ? exhaustive_size : entering;
    // Move 2 i lowers entry i, and move 2 i + 1 raises it.
    const auto step = [](int move) { return move % 2 == 0 ? -1 : 1; };
    const auto key = [&](int move) { return -step(move) * promise_[move / 2]; };
    Array<int> ups, downs;
    Array<std::uint8_t> binary(pattern_.size());
    for_each_discrete([&](const BoundModel::Part& part) {
      for (const int i : part.relation == Relation::cardinality ? Array<int>() : entries_of(part)) {
        binary[i] = part.relation == Relation::binary ? 1 : 0;
        if (binary[i] == 0 || pattern_[i] == 1) downs.push_back(2 * i);
        if (binary[i] == 0 || pattern_[i] == 0) ups.push_back(2 * i + 1);
      }
    });
    // A move that gains is made again at twice the length.
    const auto tries = [&](std::initializer_list<int> moves) {
      for (double length = 1;; length *= 2) {
        Numbers pattern = pattern_;
        for (const int move : moves) {
          const double to = pattern[move / 2] += length * step(move);
          if (binary[move / 2] != 0 && to != 0 && to != 1) return length > 1;
        }
        if (!try_pattern(pattern)) return length > 1;
      }
    };
    Array<int> all = ups;
    all.append(downs.data(), downs.size());
    bool improved = false;
    for (const int move : first_by(all, singles, key)) improved = tries({move}) || improved;
    if (improved) return true;
    for (const int up : first_by(ups, pairs, key)) {
      for (const int down : first_by(downs, pairs, key)) {
        if (up != down + 1 && tries({up, down})) return true;
      }
    }
    return false;
  }

  ModelRun* run_;
  MajorantDescent best_;
  Numbers pattern_;
  Numbers promise_;  ///< How fast the value falls as each fixed entry rises.
  Numbers sizes_;
  Array<int> entry_of_variable_;  ///< Empty unless the pattern is the whole point.
  double margin_ = 0;
  Effort effort_ = Effort::decisive;  ///< Only the first pattern may prove the model unbounded.
  int evaluations_ = 0;
  bool found_ = false;
};

}  // namespace nsdc::detail
