#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>

#include "nsdc/model/bound_model.hpp"
#include "nsdc/model/tape_runner.hpp"
#include "nsdc/reduce/assembler.hpp"
#include "nsdc/reduce/corners.hpp"
#include "nsdc/reduce/majorants.hpp"

namespace nsdc::detail {

/// What one round of a nonconvex model adds to its majorants.
struct Round {
  Numbers prices = {};  ///< Of a unit of violation, for each entry of the constraints that are not convex.
  Tangents tangents = {};
  /// If not empty, the discrete constraints are replaced by this: for each entry of their operands, the value that it
  /// must have, or NaN. The multipliers of these equalities follow those of the constraints.
  Numbers pattern = {};
};

/// Turns a model into a convex form: exactly if it is convex, and otherwise as a majorant at a point. All that does not
/// depend on the point is done once.
class Canonicaliser {
 public:
  /// The runner's tape has the model's roots.
  Canonicaliser(const BoundModel& model, TapeRunner& runner)
      : model_(model),
        runner_(runner),
        roots_(runner.tape().order.roots()),
        majorants_(runner.tape().order),
        corners_(model.lower, model.upper) {
    static_cast<void>(columns_.declare(Column::variable, model.layout.size));
    static_cast<void>(columns_.declare(Column::marker, model.entries + model.discrete_entries));
    majorants_.need(roots_[0], Side::upper);
    for (int c = 0; c < model.constraints.size(); ++c) {
      const Relation relation = model.constraints[c].relation;
      majorants_.need(function(c), Side::upper);
      if (relation == Relation::zero) majorants_.need(function(c), Side::lower);
      if (relation >= Relation::cardinality) majorants_.need(operand(c), Side::upper);
    }
    majorants_.prepare(runner, columns_);
    find_corners();
  }

  [[nodiscard]] const Majorants& majorants() const { return majorants_; }
  /// The box that the constraints and the domains imply, and where the atoms have their kinks.
  [[nodiscard]] const Corners& corners() const { return corners_; }
  /// The rows of the operand of a cardinality or a binary constraint.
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

  /// A form whose solution is near x and strictly inside the domain of every atom with an affine argument.
  [[nodiscard]] CanonicalForm domain_form(const Numbers& x) {
    Assembler assembler(columns_);
    for (const int k : majorants_.affine_arguments()) {
      const AffineRows& argument = majorants_.model(k, Side::upper);
      assembler.add_powers(argument, Power{0}, Numbers(argument.size(), 1));
    }
    assembler.add_kinks(offsets_from(x, 1), *KinkAtom::square()->kink(), Numbers(x.size(), 1));
    state_box(assembler, corners_.lower, corners_.upper);
    return std::move(assembler).finish();
  }

 private:
  [[nodiscard]] int function(int c) const { return roots_[BoundModel::function_root(c)]; }
  [[nodiscard]] int operand(int c) const { return roots_[BoundModel::operand_root(c)]; }

  void find_corners() {
    in_box_.resize(model_.constraints.size());
    for (int c = 0; c < model_.constraints.size(); ++c) {
      const BoundModel::Part& part = model_.constraints[c];
      if (part.relation == Relation::binary) {
        corners_.add_bounds(operand_rows(c), -1);
        corners_.add_bounds(operand_rows(c).mapped(1, -1), 1);
      } else if (part.function->is_affine()) {
        in_box_[c] = corners_.add_bounds(majorants_.model(function(c), Side::upper), 1) ? 1 : 0;
        if (part.relation == Relation::zero) corners_.add_bounds(majorants_.model(function(c), Side::upper), -1);
      }
    }
    for (const int k : majorants_.affine_arguments()) corners_.add_bounds(majorants_.model(k, Side::upper), -1);
    for (const Columns::Block& block : columns_.blocks) {
      if (block.kind != Column::term) continue;
      const auto kink = block.atom->kink();
      if (kink ? kink->c == 0 : block.atom->even()) corners_.add_kinks(*block.argument);
    }
    if (!corners_.finish()) in_box_.assign(in_box_.size(), 0);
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

  void state_constraint(Assembler& form, int c, const Round& round) {
    const BoundModel::Part& part = model_.constraints[c];
    if (BoundModel::is_discrete(part) && !round.pattern.empty()) return state_pattern(form, c, round.pattern);
    const int size = part.function->size;
    const AffineRows markers = AffineRows::columns(model_.layout.size + part.first_entry, size);
    const AffineRows upper = majorants_.model(function(c), Side::upper).plus(markers);
    if (part.relation == Relation::binary) {
      form.require_nonpositive(operand_rows(c).mapped(-1));
      form.require_nonpositive(operand_rows(c).mapped(1, -1));
    }
    if (BoundModel::is_convex(part))
      return part.relation == Relation::zero ? form.require_zero(upper) : form.require_nonpositive(upper);

    const Numbers prices = Numbers::copy_of(&round.prices[part.first_entry], size);
    // A function that is never negative is its own violation, and its kinks then stay kinks of the objective.
    if (BoundModel::is_discrete(part) || part.function->range.lower >= 0) return form.add_linear(upper, prices);
    form.add_kinks(upper, {0, 1}, prices);
    if (part.relation == Relation::zero)
      form.add_kinks(majorants_.model(function(c), Side::lower).plus(markers).mapped(-1), {0, 1}, prices);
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
  Corners corners_;
  Array<std::uint8_t> in_box_;
};

}  // namespace nsdc::detail
