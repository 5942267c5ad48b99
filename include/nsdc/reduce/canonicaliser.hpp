#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/model/bound_model.hpp"
#include "nsdc/model/tape_runner.hpp"
#include "nsdc/reduce/assembler.hpp"
#include "nsdc/reduce/breakpoints.hpp"
#include "nsdc/reduce/majorants.hpp"

namespace nsdc::detail {

/// What one round of a nonconvex model adds to its majorants.
struct Round {
  Numbers penalties = {};  ///< Of a unit of violation, for each entry of the constraints that are not convex.
  Tangents tangents = {};
  /// If not empty, the discrete constraints are replaced by this: for each entry of their operands, the value that it
  /// must have, or NaN. The multipliers of these equalities follow those of the constraints.
  Numbers pattern = {};
};

/// Turns a model into a convex form: exactly if it is convex, and otherwise as a majorant at a point. All that does not
/// depend on the point is done once.
class Canonicaliser {
 public:
  /// With `bounds`, nothing but the box can be asked for, and that takes only a few passes over the bounds.
  enum class Scope : std::uint8_t { everything, bounds };

  /// The runner's tape has the model's roots.
  Canonicaliser(const BoundModel& model, TapeRunner& runner, Scope scope = Scope::everything)
      : model_(model),
        runner_(runner),
        roots_(runner.tape().order.roots()),
        majorants_(runner.tape().order),
        breakpoints_(model.lower, model.upper) {
    columns_.add({Column::variable, 0, model.layout.size, {}, {}, {}});
    columns_.add({Column::marker, model.layout.size, model.entries + model.discrete_entries, {}, {}, {}});
    if (scope == Scope::everything) majorants_.need(roots_[0], Side::upper);
    const Array<int> taken = scope == Scope::bounds ? possible_bounds() : sequence(model.constraints.size());
    for (const int c : taken) {
      const Relation relation = model.constraints[c].relation;
      if (scope == Scope::everything || relation < Relation::cardinality) majorants_.need(function(c), Side::upper);
      if (relation == Relation::zero) majorants_.need(function(c), Side::lower);
      if (relation >= Relation::cardinality) majorants_.need(operand(c), Side::upper);
    }
    majorants_.prepare(runner, columns_);
    find_breakpoints(taken);
  }

  [[nodiscard]] const Majorants& majorants() const { return majorants_; }
  /// The box that the constraints and the domains imply, and where the atoms have their kinks.
  [[nodiscard]] const Breakpoints& breakpoints() const { return breakpoints_; }
  /// The rows of the operand of a discrete constraint.
  [[nodiscard]] const AffineRows& operand_rows(int c) { return majorants_.model(operand(c), Side::upper); }

  /// Whether the constraint is only bounds, which the box holds.
  [[nodiscard]] bool is_in_box(int c) const { return in_box_[c] != 0; }

  /// The form of a convex model. Nothing else can be asked afterwards, for large models need the memory.
  [[nodiscard]] CanonicalForm exact_form() {
    Assembler assembler(std::move(columns_));
    state(assembler, {});
    for (const int root : roots_) majorants_.release(root, Side::upper);
    return std::move(assembler).finish();
  }

  /// The majorant at the point where the runner last was.
  [[nodiscard]] CanonicalForm majorant(const Round& round) {
    Assembler assembler(columns_);
    majorants_.renew(runner_, assembler.columns, round.tangents);
    state(assembler, round);
    return std::move(assembler).finish();
  }

  /// Whether the model is convex but for a few equations of convex or concave functions, as on a sphere. Their convex
  /// halves are then likely to hold with equality at the minimum.
  [[nodiscard]] bool has_tight_relaxation() const {
    constexpr int few = 4;
    int count = 0;
    for (const BoundModel::Part& part : model_.constraints) {
      if (BoundModel::is_convex(part)) continue;
      if (part.relation != Relation::zero || part.function->curvature == Curvature::dc) return false;
      count += part.function->size;
    }
    return count <= few && model_.objective->is_convex() && model_.objective->variable != nullptr;
  }

  /// That relaxation.
  [[nodiscard]] CanonicalForm relaxed_form() {
    Assembler assembler(columns_);
    assembler.add_linear(majorants_.model(roots_[0], Side::upper), {1});
    for (int c = 0; c < model_.constraints.size(); ++c) {
      if (state_convex_part(assembler, c)) continue;
      const Side side = model_.constraints[c].function->is_convex() ? Side::upper : Side::lower;
      assembler.require_nonpositive(
          majorants_.model(function(c), side).plus(markers_of(model_.constraints[c])).mapped(static_cast<int>(side)));
    }
    state_box(assembler, model_.lower, model_.upper);
    return std::move(assembler).finish();
  }

  /// The point nearest to x that satisfies the convex constraints. As a relaxation of the model, it can prove that
  /// infeasible; unless it asks to be `inside` the domain of every atom with an affine argument.
  [[nodiscard]] CanonicalForm projection_form(const Numbers& x, bool inside) {
    Assembler assembler(columns_);
    for (const int k : majorants_.affine_arguments()) {
      const AffineRows& argument = majorants_.model(k, Side::upper);
      inside ? assembler.add_powers(argument, Power{0}, Numbers(argument.size(), 1))
             : assembler.require_nonpositive(argument.mapped(-1));
    }
    assembler.add_kinks(offsets_from(x, 1), *KinkAtom::square()->kink(), Numbers(x.size(), 1));
    for (int c = 0; c < model_.constraints.size(); ++c) state_convex_part(assembler, c);
    state_box(assembler, model_.lower, model_.upper);
    return std::move(assembler).finish();
  }

 private:
  [[nodiscard]] int function(int c) const { return roots_[BoundModel::function_root(c)]; }
  [[nodiscard]] int operand(int c) const { return roots_[BoundModel::operand_root(c)]; }

  /// The constraints that only pick, scale and shift entries.
  [[nodiscard]] Array<int> possible_bounds() const {
    const Order& order = runner_.tape().order;
    Array<std::uint8_t> plain(order.size());
    for (int k = 0; k < order.size(); ++k) {
      const auto is_plain = [&](int operand) { return operand < 0 || plain[operand] != 0; };
      const Node& n = order.node(k);
      plain[k] = n.is_affine() && n.op != Op::linear && is_plain(order[k].a) && is_plain(order[k].b) ? 1 : 0;
    }
    Array<int> found = sequence(model_.constraints.size());
    std::erase_if(found, [&](int c) {
      return plain[BoundModel::is_discrete(model_.constraints[c]) ? operand(c) : function(c)] == 0;
    });
    return found;
  }

  void find_breakpoints(const Array<int>& constraints) {
    in_box_.resize(model_.constraints.size());
    for (const int c : constraints) {
      const BoundModel::Part& part = model_.constraints[c];
      if (part.relation == Relation::binary) {
        breakpoints_.add_bounds(operand_rows(c), -1);
        breakpoints_.add_bounds(operand_rows(c).mapped(1, -1), 1);
      } else if (!BoundModel::is_discrete(part) && part.function->is_affine()) {
        in_box_[c] = breakpoints_.add_bounds(majorants_.model(function(c), Side::upper), 1) ? 1 : 0;
        if (part.relation == Relation::zero) breakpoints_.add_bounds(majorants_.model(function(c), Side::upper), -1);
      }
    }
    for (const int k : majorants_.affine_arguments()) breakpoints_.add_bounds(majorants_.model(k, Side::upper), -1);
    for (const int c : constraints) {
      const BoundModel::Part& part = model_.constraints[c];
      if (part.relation == Relation::integer && part.holds_exactly()) breakpoints_.round_bounds(operand_rows(c));
    }
    for (const Columns::Block& block : columns_.blocks) {
      if (block.kind != Column::term) continue;
      const auto kink = block.atom->kink();
      if (kink ? kink->c == 0 : block.atom->even()) breakpoints_.add_kinks(*block.argument);
    }
    if (!breakpoints_.finish()) in_box_.assign(in_box_.size(), 0);
  }

  void state(Assembler& form, const Round& round) {
    form.add_linear(majorants_.model(roots_[0], Side::upper), {1});
    for (int c = 0; c < model_.constraints.size(); ++c) state_constraint(form, c, round);
    for (const int k : majorants_.domains()) form.require_nonpositive(majorants_.model(k, Side::lower).mapped(-1));
    form.require_nonpositive(majorants_.holds());

    state_box(form, model_.lower, model_.upper);
  }

  /// sign * (x - point), where that is finite.
  [[nodiscard]] static AffineRows offsets_from(const Numbers& point, double sign) {
    AffineRows rows;
    for (int j = 0; j < point.size(); ++j) {
      if (std::isinf(point[j])) continue;
      rows.a.add(j, sign);
      rows.end_row(-sign * point[j]);
    }
    return rows;
  }

  static void state_box(Assembler& form, const Numbers& lower, const Numbers& upper) {
    form.require_nonpositive(offsets_from(lower, -1));
    form.require_nonpositive(offsets_from(upper, 1));
  }

  [[nodiscard]] AffineRows markers_of(const BoundModel::Part& part) const {
    return AffineRows::columns(model_.layout.size + part.first_entry, part.function->size);
  }

  /// All of a convex constraint, and the bounds of a binary one. Returns whether that was all.
  bool state_convex_part(Assembler& form, int c) {
    const BoundModel::Part& part = model_.constraints[c];
    if (part.relation == Relation::binary) {
      form.require_nonpositive(operand_rows(c).mapped(-1));
      form.require_nonpositive(operand_rows(c).mapped(1, -1));
    }
    if (!BoundModel::is_convex(part)) return false;
    const AffineRows rows = majorants_.model(function(c), Side::upper).plus(markers_of(part));
    BoundModel::is_equation(part) ? form.require_zero(rows) : form.require_nonpositive(rows);
    return true;
  }

  void state_constraint(Assembler& form, int c, const Round& round) {
    const BoundModel::Part& part = model_.constraints[c];
    if (BoundModel::is_discrete(part) && !round.pattern.empty()) return state_pattern(form, c, round.pattern);
    if (state_convex_part(form, c)) return;
    const int size = part.function->size;
    const AffineRows markers = markers_of(part);
    const AffineRows upper = majorants_.model(function(c), Side::upper).plus(markers);
    const Numbers penalties = Numbers::copy_of(&round.penalties[part.first_entry], size);
    // A function that is never negative is its own violation, and its kinks then stay kinks of the objective.
    if (BoundModel::is_discrete(part) || part.function->range.lower >= 0) return form.add_linear(upper, penalties);
    penalise(form, upper, penalties);
    if (part.relation == Relation::zero)
      penalise(form, majorants_.model(function(c), Side::lower).plus(markers).mapped(-1), penalties);
  }

  /// Adds the weighted positive parts. A long row gets a slack, so that its squares can join in one cone.
  static void penalise(Assembler& form, const AffineRows& rows, const Numbers& weights) {
    constexpr int long_row = 200;
    if (rows.a.entries() < Index{long_row} * rows.size() || !form.columns.has_terms(rows))
      return form.add_kinks(rows, {0, 1}, weights);
    const AffineRows slacks = form.variables(rows.size());
    form.require_nonpositive(rows.plus(slacks, -1));
    form.require_nonpositive(slacks.mapped(-1));
    form.add_linear(slacks, weights);
  }

  void state_pattern(Assembler& form, int c, const Numbers& pattern) {
    const int first = model_.constraints[c].first_discrete;
    AffineRows rows;
    for (int i = 0; i < operand_rows(c).size(); ++i) {
      if (std::isnan(pattern[first + i])) continue;
      rows.a.add(model_.layout.size + model_.entries + first + i, 1);
      rows.append(operand_rows(c), i, 1, -pattern[first + i]);
    }
    form.require_zero(rows);
  }

  const BoundModel& model_;
  TapeRunner& runner_;
  const Array<int>& roots_;
  Majorants majorants_;
  Columns columns_;
  Breakpoints breakpoints_;
  Array<std::uint8_t> in_box_;
};

}  // namespace nsdc::detail
