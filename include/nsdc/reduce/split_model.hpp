#pragma once
// A model as a first-order problem, read from its graph. Only what has no proximal map goes through the convex form.

#include <Eigen/Core>
#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/convex/form_splitting.hpp"
#include "nsdc/model/penalties.hpp"
#include "nsdc/proximal/norm_terms.hpp"
#include "nsdc/reduce/affine_reader.hpp"
#include "nsdc/reduce/remainder_form.hpp"
#include "nsdc/reduce/summands.hpp"

namespace nsdc::detail {

/// A user's function with its `prox`.
class UserTerm final : public PrimalTerm {
 public:
  UserTerm(const Node& call, double weight)
      : PrimalTerm(call.a->size),
        function_(call.payload->function),
        prox_(call.payload->prox),
        weight_(weight),
        in_(size),
        out_(size) {}

  [[nodiscard]] double typical_slope(double /*r*/) const override { return weight_; }
  bool snap(const double* /*y*/, double* r) const override { return std::copy_n(nearest(), size, r), true; }

 private:
  double prox(double* u, RowSteps pulls) override {
    std::copy_n(u, size, in_.data());
    prox_(in_, weight_ / pulls[0], out_);
    std::copy_n(out_.data(), size, u);
    return value_at(u);
  }

  [[nodiscard]] double value_at(const double* r) override {
    bool wanted = false;
    std::copy_n(r, size, in_.data());
    std::fill_n(out_.data(), size, 0.0);
    const double value = weight_ * function_(in_, out_, wanted);
    if (out_.size() != size)
      reject("convex_atom: the callable resized its subgradient g from size ", size, " to ", out_.size());
    return value;
  }

  AtomFunction function_;
  AtomProx prox_;
  double weight_;
  Eigen::VectorXd in_, out_;
};

class SplitModel {
 public:
  struct Options {
    bool domains = false;  ///< As for `Summands`.
    bool forms = true;     ///< Whether what has no map may go through the convex form.
    double tolerance = 0;
  };

  Splitting problem;
  std::string obstacle;  ///< If not empty, what could not be read.

  SplitModel(const BoundModel& model, Options options)
      : model_(model), summands_(model.objective, options.domains), taken_(model.layout.size) {
    if (summands_.obstacle != nullptr) obstacle = summands_.obstacle;
    list_pieces();
    if (!options.forms && !summands_.others.empty()) obstacle = summands_.others[0].node->name();
    if (!options.forms && !formed_.empty()) obstacle = model.constraints[formed_[0]].name;
    if (!obstacle.empty()) return;
    if (!summands_.others.empty() || !formed_.empty()) remainder_.emplace(model, summands_.others, formed_);
    if (remainder_ && remainder_->obstacle != nullptr) obstacle = remainder_->obstacle;
    if (!obstacle.empty()) return;
    state_pieces();
    state_tapes();
    problem.k.last.finish();
    find_least(options.tolerance);
  }

  // The problem's functions refer to this.
  SplitModel(const SplitModel&) = delete;
  SplitModel& operator=(const SplitModel&) = delete;
  ~SplitModel() = default;

  /// For each entry of the model's constraints; of a certificate too.
  [[nodiscard]] Numbers multipliers(const FirstOrderState& state) const {
    Numbers all(model_.entries);
    Array<std::uint8_t> done;
    bounds_.write_multipliers(problem.own, state, all, done);
    for (const Piece& piece : pieces_) {
      if (piece.constraint == nullptr || piece.term == nullptr) continue;
      const double* y = &state.y[piece.term->row];
      double* own = &all[piece.constraint->first_entry];
      piece.constraint->function == piece.argument ? void(std::copy_n(y, piece.term->size, own))
                                                   : void(*own = piece.term->multiplier(y));
    }
    if (remainder_)
      remainder_->write_multipliers(form_rows_->duals(problem, state, std::move(done)),
                                    state.outcome == FirstOrderState::Outcome::infeasible, all);
    return all;
  }

 private:
  /// A term or a constraint on an affine argument.
  struct Piece {
    NodePtr argument;
    const char* name;
    std::optional<Kink> kink = {};  ///< If it is one of each row,
    std::shared_ptr<ProximalTerm> term =
        {};  ///< and otherwise its term, which a kink gets unless it joins the variables.
    Numbers weights = {};
    int width = 1;
    const BoundModel::Part* constraint = nullptr;
    std::optional<DiagonalRows> folded = {};  ///< Of a reweighted kink that has joined them.
  };

  // ---- Listing

  void list_pieces() {
    for (const NodePtr& node : summands_.reweighted) list_summand(*node, Numbers(node->size));
    for (Summand& summand : summands_.proximal) list_summand(*summand.node, std::move(summand.weights));
    for (int c = 0; c < model_.constraints.size(); ++c) list_constraint(c);
  }

  void list_summand(const Node& n, Numbers weights) {
    using Shape = CurvedTerms::Shape;
    if (const std::optional<KinkOf> of = KinkOf::node(n))
      return pieces_.push_back({of->argument, n.name(), of->kink, nullptr, std::move(weights)});
    Piece& piece = pieces_.emplace_back(Piece{n.a, n.name()});
    if (const AtomKind kind = n.atom->kind(); kind == AtomKind::norm) {
      piece.term = std::make_shared<NormTerms>(n.a->size, std::move(weights), piece.width = n.width());
    } else if (kind == AtomKind::user) {
      piece.term = std::make_shared<UserTerm>(n, weights[0]);
    } else if (piece.term = n.atom->proximal(weights[0]); !piece.term) {
      const Shape shape = kind == AtomKind::power      ? Shape::power
                          : kind == AtomKind::logistic ? Shape::logistic
                                                       : Shape::exponential;
      piece.term = std::make_shared<CurvedTerms>(shape, std::move(weights), Power{n.atom->parameter()});
    }
  }

  void list_constraint(int c) {
    constexpr double inf = infinity<double>;
    const BoundModel::Part& part = model_.constraints[c];
    const Node& whole = part.function->op == Op::restated ? *part.function->b : *part.function;
    Piece piece{.argument = part.function, .name = part.name.c_str(), .constraint = &part};
    if (part.relation == Relation::cardinality) {
      piece.argument = part.operand;
      piece.term = std::make_shared<CardinalityTerm>(part.operand->size, part.count);
    } else if (part.function->is_affine() && !BoundModel::is_discrete(part)) {
      piece.kink = Kink{part.relation == Relation::zero ? -inf : 0, inf};
    } else if (part.relation == Relation::at_most_zero && whole.atom && whole.a->is_affine()) {
      piece.argument = whole.a;
      piece.term = whole.atom->sublevel_set();
    }
    if (piece.kink || piece.term) return pieces_.push_back(std::move(piece));
    BoundModel::is_convex(part) && !BoundModel::is_discrete(part) ? formed_.push_back(c) : void(obstacle = part.name);
  }

  // ---- Stating

  void state_pieces() {
    const int n = model_.layout.size;
    problem.own.resize(problem.k.cols = n + (remainder_ ? remainder_->auxiliaries() : 0));
    problem.constant = summands_.constant;
    for (int j = 0; j < summands_.costs.size(); ++j) problem.own.add_cost(j, summands_.costs[j]);
    summands_.costs = Numbers();
    std::vector<NodePtr> roots;
    for (const Piece& piece : pieces_) roots.push_back(piece.argument);
    if (remainder_) roots.insert(roots.end(), remainder_->products.begin(), remainder_->products.end());
    AffineReader reader(std::move(roots), problem.k);

    // A set that is not convex needs its variables to itself, so it comes first.
    const auto is_convex = [&](int p) { return !pieces_[p].term || pieces_[p].term->is_convex(); };
    for (int p = 0; p < pieces_.size(); ++p) {
      if (!is_convex(p)) state_piece(reader, p);
    }
    state_box();
    for (int p = 0; p < pieces_.size(); ++p) {
      if (is_convex(p) && !is_absorbed(p)) state_piece(reader, p);
    }
    if (!remainder_) return;
    Array<int> addresses = sequence(n);
    Numbers constants(n);
    for (int s = 0; s < remainder_->products.size(); ++s) {
      const int root = pieces_.size() + s;
      for (int i = 0; i < remainder_->products[s]->size; ++i) addresses.push_back(reader.address(root) + i);
      constants.append(reader.constants(root).data(), reader.constants(root).size());
      constants.resize(addresses.size());
    }
    for (int j = n; j < problem.variables(); ++j) addresses.push_back(j);
    constants.resize(addresses.size());
    form_rows_.emplace(remainder_->canonical.form, addresses, constants, problem);
    remainder_->canonical.form = {};
  }

  bool is_absorbed(int p) {
    for (const Piece* set : nonconvex_) {
      if (pieces_[p].term && graph::same(set->argument, pieces_[p].argument) && set->term->absorb(*pieces_[p].term)) {
        pieces_[p].term = nullptr;
        return true;
      }
    }
    return false;
  }

  void state_piece(AffineReader& reader, int p) {
    Piece& piece = pieces_[p];
    std::optional<DiagonalRows> rows = reader.diagonal(p, piece.width);
    const bool reweighted = p < summands_.reweighted.size();
    if (piece.kink && rows && joins_variables(piece, *rows, reweighted)) {
      if (reweighted) piece.folded = std::move(rows);
      piece.weights = Numbers();
      return;
    }
    if (piece.kink) piece.term = std::make_shared<KinkTerms>(piece.argument->size, Array<Kink>{*piece.kink});
    if (!piece.weights.empty()) piece.term->reweigh(std::exchange(piece.weights, {}));
    ProximalTerm& term = *piece.term;
    term.name = piece.name;
    problem.append(piece.term);
    reader.write(p, piece.width, term.row, problem.k.last, &problem.b[term.row]);
    if (rows && std::ranges::count(rows->factors, 0.0) == 0) {
      term.variables = std::move(rows->variables);
      term.factors = std::move(rows->factors);
    }
    if (term.is_convex()) return;
    nonconvex_.push_back(&piece);
    for (const int j : term.variables) taken_[j] = 1;
  }

  /// Makes a kink part of the terms of single variables, if it can be.
  bool joins_variables(const Piece& piece, const DiagonalRows& rows, bool reweighted) {
    const Kink kink = *piece.kink;
    const bool square = kink.c > 0, equation = std::isinf(kink.lo);
    SeparableTerms& own = problem.own;
    if (square && (reweighted || !equation)) return false;
    for (int i = 0; i < rows.factors.size() && !square; ++i) {
      const double factor = rows.factors[i], offset = rows.offsets[i];
      const int j = rows.variables[i];
      if (factor == 0 ? reweighted || (piece.constraint && (equation ? offset != 0 : offset > 0))
                      : taken_[j] != 0 || !(piece.constraint ? bounds_.add(own, piece.constraint->first_entry + i, j,
                                                                           factor, offset, equation)
                                                             : own.place_kink(j, 0.0 - offset / factor)))
        return false;
    }
    for (int i = 0; i < rows.factors.size() && !piece.constraint; ++i) {
      const double factor = rows.factors[i], offset = rows.offsets[i], weight = piece.weights[i];
      if (factor == 0) {
        own.rest += weight * kink.slope(offset) * (offset - kink.c * kink.slope(offset) / 2);
      } else if (square) {
        own.add_square(rows.variables[i], weight * factor * factor / kink.c, -offset / factor);
      } else {
        own.add_kink(rows.variables[i], weight * factor, kink.lo, kink.hi);
      }
    }
    return true;
  }

  /// The box beside the constraints.
  void state_box() {
    Array<Combination::Entry> entries;
    Numbers offsets;
    for (int j = 0; j < model_.layout.size; ++j) {
      for (const double sign : {-1.0, 1.0}) {
        const double bound = sign > 0 ? model_.upper[j] : model_.lower[j];
        if (std::isinf(bound)) continue;
        problem.own.make_box();
        if (taken_[j] == 0) (sign > 0 ? problem.own.upper : problem.own.lower)[j] = bound;
        if (taken_[j] == 0) continue;
        entries.push_back({problem.rows() + entries.size(), j, sign});
        offsets.push_back(-sign * bound);
      }
    }
    if (entries.empty()) return;
    problem.append(std::make_shared<KinkTerms>(entries.size(), Array<Kink>{{0, infinity<double>}}));
    problem.k.last.add(entries);
    std::ranges::copy(offsets, &problem.b[entries[0].out]);
  }

  void state_tapes() {
    problem.smooth_is_convex = summands_.smooth_is_convex;
    if (!summands_.smooth.empty()) {
      smooth_.emplace(std::move(summands_.smooth), Array<NodePtr>());
      problem.smooth = [this](const Numbers& x, Numbers& g) {
        return smooth_->evaluate(x, g, [](int, const double*, const double*) {});
      };
    }
    if (summands_.concave.empty()) return;
    find_folds();
    concave_.emplace(std::move(summands_.concave), summands_.reweighted);
    plain_.costs = problem.own.costs;
    plain_.los = problem.own.los;
    plain_.his = problem.own.his;
    problem.linearise = [this](const Numbers& x) { return linearise(x); };
  }

  /// Where the concave part is one folded penalty of single variables.
  void find_folds() {
    const Summand& only = summands_.concave[0];
    if (summands_.concave.size() > 1 || !only.node->atom || only.node->atom->kind() != AtomKind::folded_penalty ||
        only.node->a->op != Op::abs || summands_.reweighted.size() != 1 || summands_.reweighted[0] != only.node->a ||
        !pieces_[0].folded)
      return;
    const auto& penalty = static_cast<const FoldedPenalty&>(*only.node->atom);
    const DiagonalRows& rows = *pieces_[0].folded;
    Array<Fold> folds(problem.variables());
    for (int i = 0; i < rows.factors.size(); ++i) {
      const double size = std::abs(rows.factors[i]);
      Fold& fold = folds[rows.variables[i]];
      if (rows.offsets[i] != 0 || fold.lambda != 0) return;
      fold = {-only.weights[i] * size * penalty.lambda(), penalty.start() / size, penalty.end() / size};
    }
    problem.folds = std::move(folds);
  }

  bool linearise(const Numbers& x) {
    SeparableTerms& own = problem.own;
    if (!summands_.reweighted.empty()) own.los = plain_.los, own.his = plain_.his;
    own.costs.resize(x.size());
    double reweighted = 0;
    const double value = concave_->evaluate(x, own.costs, [&](int p, const double* given, const double* values) {
      const Piece& piece = pieces_[p];
      Numbers& weights = plain_.targets;
      weights.resize(summands_.reweighted[p]->size);
      for (int i = 0; i < weights.size(); ++i) weights[i] = std::clamp(given[i], 0.0, steepest);
      reweighted += inner(weights.data(), values, weights.size());
      if (!piece.folded) return piece.term->reweigh(weights);
      for (int i = 0; i < weights.size(); ++i)
        own.add_kink(piece.folded->variables[i], weights[i] * piece.folded->factors[i], piece.kink->lo, piece.kink->hi);
    });
    problem.offset = value - reweighted - inner(own.costs, x);
    add_row(own.costs.data(), 1.0, plain_.costs.data(), 0, plain_.costs.size());
    return std::isfinite(problem.offset);
  }

  /// What the terms come to if their data is wrong by a small part of the tolerance.
  void find_least(double tolerance) {
    constexpr double share = 1e-3, finest = 1e-13, vanishing = 1e-100;
    const double error = std::max(share * tolerance, finest);
    problem.least = model_.objective->range.lower;
    problem.negligible = vanishing;
    if (std::isinf(problem.least)) return;
    for (const auto& term : problem.terms) {
      const double size =
          error * std::sqrt(inner(&problem.b[term->row], &problem.b[term->row], term->size) / term->size);
      problem.negligible += term->size * size * term->typical_slope(size);
    }
    const SeparableTerms& own = problem.own;
    for (int j = 0; j < own.targets.size(); ++j)
      problem.negligible += own.curvatures[j] * error * error * own.targets[j] * own.targets[j];
    for (int j = 0; j < own.centres.size(); ++j)
      problem.negligible += (own.his[j] - own.los[j]) * error * std::abs(own.centres[j]);
  }

  static constexpr double steepest = 1e100;  ///< Stands for an infinite weight, as under a root at 0.

  const BoundModel& model_;
  Summands summands_;
  Array<Piece> pieces_;  ///< The reweighted ones first.
  Array<const Piece*> nonconvex_;
  Array<std::uint8_t> taken_;  ///< The variables of those.
  Array<int> formed_;          ///< The constraints that go through the convex form.
  std::optional<RemainderForm> remainder_;
  std::optional<FormSplitting> form_rows_;
  BoundRows bounds_;
  std::optional<SummandTape> smooth_, concave_;
  SeparableTerms plain_;  ///< The costs and the kinks before any tangent; its targets are work space.
};

}  // namespace nsdc::detail
