#pragma once
// For each node of a graph that needs them, a convex upper model and a concave lower model that touch it at a point.
// Where the node is convex it is its own upper model, whatever the point, so for a convex model this is the exact
// transformation. Elsewhere a convex atom's lower model is its tangent, taken on the models of its argument.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "nsdc/core/random.hpp"
#include "nsdc/model/tape_runner.hpp"
#include "nsdc/reduce/columns.hpp"
#include "nsdc/reduce/remainders.hpp"

namespace nsdc::detail {

/// Departures from the majorant. With any, the result only suggests a point.
struct Tangents {
  double curvature = 1;  ///< Scales the quadratic that bounds a product or a sine.
  /// The convex relaxation: a concave function of something convex keeps its steepest slope, as capped l1 becomes l1,
  /// and what else is concave is dropped. A choice among pieces stays as it is.
  bool relaxed = false;
  Random* pieces = nullptr;  ///< If set, each choice among the entries of a row or a column is drawn from it.
};

class Majorants {
 public:
  explicit Majorants(const Order& order) : order_(order), nodes_(order.size()) {}

  /// Call for the roots, and then `prepare`.
  void need(int k, Side side) {
    Slot& wanted = slot(k, side);
    wanted.needed = wanted.kept = true;
  }

  /// Finds what else is needed, and builds the models that do not depend on the point.
  void prepare(TapeRunner& runner, Columns& columns) {
    for (int k = order_.size() - 1; k >= 0; --k) {
      for (const Side side : {Side::upper, Side::lower}) {
        if (owns(k, side) && slot(k, side).needed) pass_down(k, side);
      }
    }
    std::reverse(moving_.begin(), moving_.end());
    for (int k = 0; k < order_.size(); ++k) {
      for (const Side side : {Side::upper, Side::lower}) {
        if (owns(k, side) && !moves(k, side)) build(k, side, runner, columns);
      }
    }
  }

  /// The term that makes the model nonconvex, and one that cannot be put in the convex form; null for none.
  [[nodiscard]] const char* nonconvex() const { return nonconvex_; }
  [[nodiscard]] const char* formless() const { return formless_; }

  /// Builds the other models at the point where the runner last was.
  void renew(TapeRunner& runner, Columns& columns, Tangents how) {
    how_ = how;
    holds_ = {};
    for (const auto& [k, side] : moving_) build(k, side, runner, columns);
  }

  [[nodiscard]] const AffineRows& model(int k, Side side) { return *slot(k, side).rows; }
  void release(int k, Side side) { slot(k, side).rows = nullptr; }

  /// Nodes that must not be negative, for a tangent forgets its atom's domain.
  [[nodiscard]] const Array<int>& domains() const { return domains_; }
  /// All the affine nodes that must not be negative.
  [[nodiscard]] const Array<int>& affine_arguments() const { return affine_arguments_; }
  /// Rows that must not be positive, for an atom has no tangent where its slope is infinite.
  [[nodiscard]] const AffineRows& holds() const { return holds_; }
  /// The nodes whose tangents are taken.
  [[nodiscard]] const Array<int>& tangents() const { return tangents_; }
  /// Whether one of them is a concave penalty, which has a relaxation worth starting from. The norm or the square of
  /// something affine counts only beside `kinks` in single variables, as in l1 less l2.
  [[nodiscard]] bool has_penalty(bool kinks) const {
    return std::ranges::any_of(tangents_, [&](int k) {
      const Node& n = order_.node(k);
      const Node& a = n.a->variable ? *n.a : *n.b;
      return !is_choice(n) &&
             (relaxed_slope(n, a) != 0 || (kinks && (a.is_affine() ? n.atom && n.atom->even() : a.range.lower >= 0)));
    });
  }
  /// Whether one of them is the largest entry of each of several rows or columns.
  [[nodiscard]] bool has_choices() const {
    return std::ranges::any_of(tangents_, [&](int k) { return is_drawable(order_.node(k)); });
  }
  /// Whether a product or a sine is bounded by its tangent and a quadratic.
  [[nodiscard]] bool has_remainders() const { return has_remainders_; }

 private:
  /// A repeated row with more entries gets a variable of its own.
  static constexpr int longest_to_repeat = 16;

  struct Slot {
    RowsPtr rows;
    int uses = 0;
    int uses_done = 0;  ///< By models that have been built for good.
    bool needed = false;
    bool kept = false;
    bool summed = true;  ///< Only sums use it.
  };

  [[nodiscard]] static bool is_sum(const Node& n) { return n.op == Op::combine || n.op == Op::affine; }
  [[nodiscard]] static bool is_bilinear(const Node& n) { return n.op == Op::product && n.a->variable && n.b->variable; }

  /// An atom that is constant on the range of its argument, whose curvature then does not matter.
  [[nodiscard]] static bool is_flat(const Node& n) {
    if (!n.atom || n.a->is_affine()) return false;
    const Interval slopes = n.atom->slopes(n.a->range);
    return slopes.lower == 0 && slopes.upper == 0;
  }

  /// An affine node has one model for both sides.
  [[nodiscard]] bool owns(int k, Side side) const { return side == Side::upper || !order_.node(k).is_affine(); }
  [[nodiscard]] Slot& slot(int k, Side side) { return nodes_[k][side == Side::lower && owns(k, side) ? 1 : 0]; }
  [[nodiscard]] bool moves(int k, Side side) const {
    return side == Side::upper ? !order_.node(k).is_convex() : !order_.node(k).is_concave();
  }

  /// A sum that only one other sum uses is never built, so that a sum of many terms costs no more than its terms.
  [[nodiscard]] bool is_absorbed(int k, Side side) {
    const Slot& own = slot(k, side);
    return is_sum(order_.node(k)) && own.summed && own.uses == 1 && !own.kept;
  }

  /// Calls `visit(operand, side)` for the models that one of node k is made of.
  template <class Visit>
  void for_each_source(int k, Side side, const Visit& visit) const {
    const Node& n = order_.node(k);
    const auto through = [&](int operand, Interval slopes) {
      if (slopes.upper > 0) visit(operand, side);
      if (slopes.lower < 0) visit(operand, opposite(side));
    };
    const int a = order_[k].a, b = order_[k].b;
    if (n.a && n.a->is_affine() && (n.atom || n.op == Op::linear)) {
      visit(a, side);
    } else if (n.atom) {
      through(a, n.is_curve() ? Interval{} : n.atom->slopes(n.a->range));
    } else if (n.op == Op::product) {
      if (n.a->variable) through(a, n.b->variable ? Interval{} : n.b->range);
      if (n.b->variable) through(b, n.a->variable ? Interval{} : n.a->range);
    } else if (n.a) {
      through(a, is_sum(n) ? Interval{n.alpha, n.alpha} : n.op == Op::linear ? n.payload->map->entries() : nonnegative);
      if (n.b && n.op != Op::restated) through(b, is_sum(n) ? Interval{n.beta, n.beta} : nonnegative);
    }
  }

  void pass_down(int k, Side side) {
    const Node& n = order_.node(k);
    const bool bends = (n.atom && !n.is_curve()) || n.op == Op::maximum;
    if (moves(k, side)) moving_.emplace_back(k, side);
    if (is_bilinear(n) || n.is_curve() || (bends && side == Side::lower)) nonconvex_ = n.name();
    if (bends && side == Side::lower) tangents_.push_back(k);
    has_remainders_ = has_remainders_ || is_bilinear(n) ||
                      (n.is_curve() && (n.atom->curve() == Curve::sine || n.atom->curve() == Curve::cosine));
    for_each_source(k, side, [&](int operand, Side its_side) {
      Slot& source = slot(operand, its_side);
      source.needed = true;
      source.summed = source.summed && is_sum(n);
      source.kept = source.kept || (moves(k, side) && !moves(operand, its_side));
      ++source.uses;
    });
    if (n.is_operator()) formless_ = "linear_operator";
    if (!n.atom || n.is_curve()) return;
    const Interval slopes = n.atom->slopes(n.a->range);
    const bool turns = !n.a->is_affine() && slopes.lower < 0 && slopes.upper > 0;
    if (side == Side::upper && (!n.atom->has_form() || (turns && !n.atom->even() && !n.atom->minimiser())))
      formless_ = n.name();
    if (n.atom->needs_nonnegative() && n.a->is_affine()) {
      need(order_[k].a, Side::upper);
      affine_arguments_.push_back(order_[k].a);
    }
    const bool keeps_domain = side == Side::upper && (n.a->is_affine() || slopes.lower < 0);
    if (n.atom->needs_nonnegative() && n.a->range.lower < 0 && !keeps_domain) {
      need(order_[k].a, Side::lower);
      domains_.push_back(order_[k].a);
    }
  }

  void build(int k, Side side, TapeRunner& runner, Columns& columns) {
    if (!slot(k, side).needed || is_absorbed(k, side)) return;
    const Node& n = order_.node(k);
    const bool once = !moves(k, side);
    AffineRows rows;
    if (n.op == Op::variable) {
      rows = AffineRows::columns(0, n.size);
    } else if (!n.a) {
      rows = AffineRows::constant(runner.values(k), n.size);
    } else if (n.is_operator()) {
      rows = columns.declare(Column::variable, n.size);  // unknowns, so that no bound is read from them
    } else if (is_flat(n)) {
      rows = AffineRows::uniform(n.range.lower, n.size);
    } else if (is_sum(n)) {
      rows = weighted_sum(k, side, once);
    } else if (n.op == Op::linear && n.a->is_affine()) {
      rows = matrix_product(*n.payload->map, model(order_[k].a, side), columns);
    } else if (n.op == Op::repeat && slot(order_[k].a, side).rows->a.entries() > longest_to_repeat) {
      rows = columns.declare(Column::definition, 1, slot(order_[k].a, side).rows).repeated(n.size);
    } else if (n.op == Op::maximum && side == Side::upper) {
      rows = maximum_of(model(order_[k].a, side), model(order_[k].b, side), columns);
    } else if (n.is_curve()) {
      rows = curve_model(k, side, runner, columns);
    } else if (n.atom && side == Side::upper) {
      rows = composition(k, columns);
    } else {
      rows = linearisation(k, side, runner);
      if (is_bilinear(n)) {
        const AffineRows bound =
            product_remainder(models_of(order_[k].a, runner), models_of(order_[k].b, runner), side, columns);
        rows = rows.plus(bound, how_.curvature * static_cast<int>(side));
      }
    }
    slot(k, side).rows = shared(std::move(rows));
    if (once && !is_sum(n)) for_each_source(k, side, [&](int operand, Side its_side) { done_with(operand, its_side); });
  }

  void done_with(int k, Side side) {
    if (Slot& source = slot(k, side); ++source.uses_done == source.uses && !source.kept) source.rows = nullptr;
  }

  [[nodiscard]] AffineRows weighted_sum(int root, Side side, bool once) {
    struct Term {
      int node;
      double factor;
    };
    Array<Term> open{{root, 1}}, terms;
    double offset = 0;
    while (!open.empty()) {
      const auto [k, factor] = open.back();
      open.pop_back();
      const Node& n = order_.node(k);
      if (n.op == Op::affine) offset += factor * n.beta;
      for (const Term term : {Term{order_[k].b, factor * n.beta}, Term{order_[k].a, factor * n.alpha}}) {
        if (term.node >= 0 && term.factor != 0)
          (is_absorbed(term.node, times(term.factor, side)) ? open : terms).push_back(term);
      }
    }
    Array<const AffineRows*> sources;
    for (const Term& term : terms) sources.push_back(&model(term.node, times(term.factor, side)));
    AffineRows rows;
    for (int i = 0; i < order_.node(root).size; ++i) {
      for (int t = terms.size() - 1; t >= 0; --t) rows.add(*sources[t], i, terms[t].factor);
      rows.end_row(offset);
    }
    for (int t = 0; t < terms.size() && once; ++t) done_with(terms[t].node, times(terms[t].factor, side));
    return rows;
  }

  [[nodiscard]] static AffineRows matrix_product(const LinearMap& map, const AffineRows& a, Columns& columns) {
    if (a.size() == map.cols()) return columns.product(map, a);
    AffineRows rows;
    for (int first = 0; first < a.size(); first += map.cols()) {
      const AffineRows part = columns.product(map, a.picked(sequence(map.cols(), first)));
      for (int i = 0; i < part.size(); ++i) rows.append(part, i);
    }
    return rows;
  }

  [[nodiscard]] static bool is_drawable(const Node& n) { return n.atom == Largest::atom() && n.size > n.width(); }

  [[nodiscard]] static bool is_choice(const Node& n) {
    return n.atom == Largest::atom() || (n.op == Op::maximum && n.a->variable && n.b->variable);
  }

  [[nodiscard]] static double relaxed_slope(const Node& n, const Node& operand) {
    if (operand.is_affine())
      return n.atom && n.atom->needs_nonnegative() && n.atom->slopes(nonnegative).upper <= 0 ? -1 : 0;
    const Interval slopes = n.atom ? n.atom->slopes(operand.range) : Interval{0, 1};
    const double steepest = operand.is_convex()    ? std::min(slopes.lower, 0.0)
                            : operand.is_concave() ? std::max(slopes.upper, 0.0)
                                                   : 0;
    return std::isfinite(steepest) ? steepest : std::copysign(1.0, steepest);
  }

  /// The node itself if it is linear in its operands, and otherwise its tangent.
  [[nodiscard]] AffineRows linearisation(int k, Side side, TapeRunner& runner) {
    const Node& n = order_.node(k);
    const bool tangent = n.atom || n.op == Op::maximum || is_bilinear(n);
    const double* values = runner.values(k);
    AffineRows rows;
    const bool drawn = how_.pieces != nullptr && is_drawable(n);
    double at_point = 0, terms = 0;
    int piece = 0;
    const auto end_rows = [&](int count) {
      while (rows.size() < count) {
        // A homogeneous atom's tangent passes through 0, but for rounding.
        const double offset = tangent && !drawn ? values[rows.size()] - std::exchange(at_point, 0) : 0;
        rows.end_row(std::abs(offset) > 8 * epsilon<double> * std::exchange(terms, 0) ? offset : 0);
      }
    };
    runner.for_each_partial(k, [&](int i, int operand, int j, double slope) {
      if (drawn && j % n.width() == 0)
        piece = j + std::min(static_cast<int>((how_.pieces->symmetric<double>() + 1) / 2 * n.width()), n.width() - 1);
      if (drawn) slope = j == piece ? 1 : 0;
      if (how_.relaxed && tangent && !is_bilinear(n) && !is_choice(n) && !n.is_curve())
        slope = relaxed_slope(n, order_.node(operand));
      if (slope == 0 || (n.op == Op::product && !order_.node(operand).variable)) return;
      end_rows(i);
      const double at = runner.values(operand)[j];
      if (std::isfinite(slope)) {
        rows.add(model(operand, times(slope, side)), j, slope);
        at_point += slope * at;
        terms += std::abs(slope * at);
      } else if (!std::isnan(slope)) {
        const double sign = slope < 0 ? 1 : -1;
        holds_.append(model(operand, times(slope, side)), j, sign, -sign * at);
      }
    });
    end_rows(n.size);
    return rows;
  }

  /// The upper model of an atom.
  [[nodiscard]] AffineRows composition(int k, Columns& columns) {
    const Node& n = order_.node(k);
    const int a = order_[k].a;
    const auto of = [&](RowsPtr argument) {
      return columns.declare(Column::term, n.size, std::move(argument), n.atom);
    };
    const Interval slopes = n.atom->slopes(n.a->range);
    if (n.a->is_affine() || slopes.lower >= 0) return of(slot(a, Side::upper).rows);
    if (slopes.upper <= 0) return of(slot(a, Side::lower).rows);
    const AffineRows& upper = model(a, Side::upper);
    const AffineRows negated_lower = model(a, Side::lower).mapped(-1);
    if (n.atom->even()) {
      AffineRows size = maximum_of(upper, negated_lower, columns);
      return n.op == Op::abs ? std::move(size) : of(shared(std::move(size)));
    }
    // Its rising part at the upper model, and its falling part at the lower.
    const double turn = *n.atom->minimiser();
    double least = 0, slope = 0;
    n.atom->evaluate(&turn, 1, 1, &least, &slope, false);
    const AffineRows rising = of(shared(maximum_of(upper, AffineRows::uniform(turn, n.size), columns)));
    const AffineRows falling =
        of(shared(maximum_of(negated_lower, AffineRows::uniform(-turn, n.size), columns).mapped(-1)));
    return rising.plus(falling).mapped(1, -least);
  }

  [[nodiscard]] OperandModels models_of(int k, const TapeRunner& runner) {
    return {model(k, Side::upper), model(k, Side::lower), runner.values(k)};
  }

  [[nodiscard]] AffineRows curve_model(int k, Side side, TapeRunner& runner, Columns& columns) {
    const OperandModels a = models_of(order_[k].a, runner);
    const Curve curve = order_.node(k).atom->curve();
    if (curve == Curve::reciprocal) return reciprocal_model(a, side, columns, holds_);
    if (curve == Curve::distance_to_integer)
      return how_.relaxed || side == Side::lower ? AffineRows::uniform(0, a.size())
                                                 : distance_to_nearest_integer(a, columns);
    return linearisation(k, side, runner).plus(squared_change(a, columns), how_.curvature * static_cast<int>(side) / 2);
  }

  const Order& order_;
  Array<std::array<Slot, 2>> nodes_;
  Array<std::pair<int, Side>> moving_;
  Array<int> domains_;
  Array<int> affine_arguments_;
  Array<int> tangents_;
  AffineRows holds_;
  const char* nonconvex_ = nullptr;
  const char* formless_ = nullptr;
  bool has_remainders_ = false;
  Tangents how_;
};

}  // namespace nsdc::detail
