#pragma once
// From a lifted model to the problem of the search: the columns that the objective and the constraints come to need,
// each with its row or term, and the sides of it that matter.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/lifting.hpp"
#include "nsdc/global/problem.hpp"
#include "nsdc/global/squares.hpp"
#include "nsdc/global/terms.hpp"

namespace nsdc::detail::global {

class Assembler {
 public:
  Assembler(LiftedModel& lifted, int most_columns, Run& run)
      : run_(run),
        lifted_(lifted),
        algebra_(lifted.algebra),
        most_columns_(most_columns),
        squares_(algebra_, indicators_, most_columns, run) {}

  /// Nothing if it would have too many columns.
  [[nodiscard]] std::optional<Problem> assemble() && {
    state_cardinalities();
    find_indicators();
    if (!add_row(lifted_.objective, -1, {from_below, from_below}, true)) return std::nullopt;
    pass_on(rows_[0].form, {from_below, from_below});
    for (int j = 0; j < algebra_.size(); ++j) {
      if (j < lifted_.variables || algebra_.integer[j] == Integer::required) use(j, {});
      ask(j, {algebra_.confined[j], algebra_.confined[j]});
    }
    // A column is made after those that it uses, so one sweep does all but the columns that it makes itself.
    while (std::exchange(pending_, false)) {
      for (int j = states_.size() - 1; j >= 0; --j) {
        if (std::exchange(states_[j].pending, false) && !visit(j)) return std::nullopt;
      }
    }
    if (used_ > most_columns_) return std::nullopt;
    return finish();
  }

 private:
  using Kind = Algebra::Kind;

  struct Demand {
    Sides needed = 0;
    Sides relaxed = 0;

    [[nodiscard]] Demand through(double trend) const {
      return {global::through(needed, trend), global::through(relaxed, trend)};
    }
    [[nodiscard]] Demand optional() const { return {0, relaxed}; }
  };

  struct State {
    Demand demand;
    bool used = false;  ///< By another column or a row. A linear form that is only confined needs no column.
    bool pending = false;
    bool expanded = false;
    int row = -1;
    int term = -1;
    int norm = -1;  ///< A second term, which takes over the lower side.
  };

  struct Row {
    Form form;
    int column;  ///< That it defines, or -1.
    Interval sides = {};
  };

  State& state(int j) {
    if (j >= states_.size()) states_.resize(algebra_.size());
    return states_[j];
  }

  void ask(int j, Demand more) {
    State& s = state(j);
    if ((more.needed & ~s.demand.needed) == 0 && (more.relaxed & ~s.demand.relaxed) == 0) return;
    s.demand = {s.demand.needed | more.needed, s.demand.relaxed | more.relaxed};
    s.pending = pending_ = true;
  }

  void use(int j, Demand more) {
    if (!std::exchange(state(j).used, true)) {
      ++used_;
      state(j).pending = pending_ = true;
    }
    ask(j, more);
  }

  void pass_on(const Form& form, Demand demand) {
    for (const auto [j, value] : form.entries) use(j, demand.through(value));
  }

  int add_term(Term term) {
    if (term.a >= 0) term.arguments.push_back(term.a);
    if (term.b >= 0) term.arguments.push_back(term.b);
    terms_.push_back(std::move(term));
    return terms_.size() - 1;
  }

  /// At most so many of the columns' indicators are 1.
  void state_cardinalities() {
    indicators_.assign(algebra_.size(), -1);
    for (const LiftedModel::Cardinality& cardinality : lifted_.cardinalities) {
      Form count;
      for (const int j : cardinality.columns) {
        if (indicators_[j] < 0) {
          indicators_[j] = algebra_.variable({0, 1}, Integer::required);
          add_term({.kind = Term::Kind::indicator, .result = indicators_[j], .a = j});
          use(j, {both_sides, both_sides});
          use(indicators_[j], {from_below, from_below});
        }
        count.entries.push_back({indicators_[j], 1});
      }
      algebra_.require(std::move(count), {-inf, static_cast<double>(cardinality.most)});
    }
  }

  /// The model's own indicators, from rows such as x <= u z.
  void find_indicators() {
    indicators_.resize(algebra_.size(), -1);
    Array<int> candidates(algebra_.size(), -1);
    Box when_off = algebra_.ranges;
    for (int c = 0; c < algebra_.size(); ++c) {
      const Definition& d = algebra_.definitions[c];
      if (d.kind != Kind::linear || d.entries.size() != 2 || d.constant != 0 || algebra_.confined[c] == 0) continue;
      for (const int k : {0, 1}) {
        const int z = d.entries[k].column;
        const auto [x, a] = d.entries[1 - k];
        if (!algebra_.is_binary(z) || algebra_.is_binary(x) || (candidates[x] >= 0 && candidates[x] != z)) continue;
        const Interval left = intersection(when_off[x], scaled(1 / a, algebra_.ranges[c]));
        if (left.lower != 0 && left.upper != 0) continue;
        if (left.lower != when_off[x].lower || left.upper != when_off[x].upper) candidates[x] = z;
        when_off[x] = left;
        if (is_fixed(left) && indicators_[x] < 0) indicators_[x] = candidates[x];
      }
    }
  }

  bool add_row(Form form, int column, Demand demand, bool final) {
    std::optional<Restatement> restated =
        squares_.restate(std::move(form), demand.relaxed == 0 ? both_sides : demand.relaxed, final);
    if (!restated) return false;
    if (column >= 0) state(column).row = rows_.size();
    rows_.push_back({std::move(restated->form), column});
    for (Restatement::Identity& identity : restated->identities) {
      pass_on(identity.difference, demand.optional().through(-1));
      const Interval sides{(demand.relaxed & from_below) != 0 ? -identity.error : -inf,
                           (demand.relaxed & from_above) != 0 ? identity.error : inf};
      rows_.push_back({std::move(identity.difference), -1, sides});
    }
    for (Term& whole : restated->wholes) {
      const int result = whole.result, term = add_term(std::move(whole));
      state(result).term = term;
    }
    return true;
  }

  bool visit(int j) {
    const Kind kind = algebra_.definitions[j].kind;
    const Demand demand = state(j).demand;
    if (kind == Kind::linear || kind == Kind::quadratic) {
      const Definition& d = algebra_.definitions[j];
      if (state(j).row < 0 &&
          !add_row(kind == Kind::linear ? Form{d.entries, d.constant} : Form::of(j), j, demand, !state(j).used))
        return false;
      pass_on(rows_[state(j).row].form, demand);
      return used_ <= most_columns_;
    }
    use(j, {});
    if (kind != Kind::free && state(j).term < 0) {
      const int term =
          add_term(kind == Kind::monomial ? monomial_term(algebra_, j, [&](int known) { return state(known).used; })
                                          : atom_term(algebra_, j, run_));
      state(j).term = term;
      if (std::optional<Term> norm = as_norm(algebra_, terms_[term])) state(j).norm = add_term(std::move(*norm));
    }
    if (state(j).term >= 0) visit_term(j, demand);
    if (kind == Kind::convex && (demand.relaxed & from_above) != 0 && !std::exchange(state(j).expanded, true))
      expand(j);
    return used_ <= most_columns_;
  }

  void visit_term(int j, Demand demand) {
    const auto sign = [&](int column) { return sign_of(algebra_.ranges[column]); };
    Demand passed = demand;
    if (state(j).norm >= 0) {
      Term& norm = terms_[state(j).norm];
      norm.needed = demand.needed & from_below;
      norm.relaxed = demand.relaxed & from_below;
      for (const int a : norm.arguments) use(a, Demand{norm.needed, norm.relaxed}.through(sign(a)));
      demand = {demand.needed & from_above, demand.relaxed & from_above};
      // Under a constant, the tangents of the single squares close in far sooner than those of the norm.
      passed = {demand.needed, demand.relaxed | (algebra_.confined[j] & from_below)};
    }
    Term& term = terms_[state(j).term];
    term.needed = demand.needed;
    term.relaxed = demand.relaxed;
    if (term.kind == Term::Kind::univariate) {
      use(term.a, passed.through(term.f.trend(algebra_.ranges[term.a])));
    } else if (term.kind == Term::Kind::convex) {
      for (const int a : term.arguments)
        use(a, passed.through(term.atom ? sign_of(term.atom->slopes(algebra_.ranges[a])) : 0));
    } else {
      use(term.a, passed.through(sign(term.b)));
      use(term.b,
          passed.through(term.kind == Term::Kind::product ? sign(term.a) : -sign(term.a) * std::abs(sign(term.b))));
    }
  }

  /// The upper side of a convex atom, by simpler terms. A choice among pieces gets binary columns to branch on.
  void expand(int j) {
    const Definition d = algebra_.definitions[j];
    const auto argument = [&](int i) { return Form::of(d.entries[i].column); };
    const AtomKind kind = d.atom->kind();
    Form same;
    if (kind == AtomKind::log_sum_exp) {
      for (int i = 0; i < d.entries.size(); ++i) same.add(algebra_.apply({Univariate::Kind::exp}, argument(i)), 1);
      same = algebra_.log(std::move(same));
    } else if (kind == AtomKind::quad_over_lin) {
      // Where the divisor is 0 the atom may be 0 too, so the equation is multiplied by it.
      return add_identity(algebra_.product(Form::of(j), argument(1)).add(algebra_.power(argument(0), 2), 1), {0, 0});
    } else if (kind == AtomKind::largest && d.entries.size() == 2) {
      const Univariate pos{.kind = Univariate::Kind::convex_atom, .atom = KinkAtom::pos().get()};
      same = algebra_.apply(pos, argument(0).add(argument(1), -1)).add(argument(1), 1);
    } else if (kind == AtomKind::largest || kind == AtomKind::sum_largest) {
      const double count = kind == AtomKind::largest ? 1 : d.atom->parameter();
      Form chosen{{}, -count};
      for (const Entry& piece : d.entries) {
        const int share = algebra_.variable({0, 1}, is_whole(count) ? Integer::required : Integer::no);
        chosen.entries.push_back({share, 1});
        same.entries.push_back({algebra_.monomial({{share, 1}, {piece.column, 1}}), 1});
      }
      add_identity(std::move(chosen), {0, 0});
    } else {
      return;
    }
    add_identity(std::move(same.add(Form::of(j), -1)), nonnegative);
  }

  void add_identity(Form form, Interval sides) {
    algebra_.tidy(form);
    pass_on(form, {0, is_fixed(sides) ? both_sides : from_above});
    rows_.push_back({std::move(form), -1, sides});
  }

  [[nodiscard]] Problem finish() {
    Problem problem;
    problem.variables = lifted_.variables;
    problem.offset = std::exchange(rows_[0].form.constant, 0);
    Array<int> places(algebra_.size(), -1);
    for (int j = 0; j < states_.size(); ++j) {
      if (!states_[j].used) continue;
      places[j] = problem.columns();
      problem.box.push_back(algebra_.ranges[j]);
      problem.integer.push_back(algebra_.integer[j]);
    }
    for (auto& [form, column, sides] : rows_) {
      if (column >= 0) sides = states_[column].used ? Interval{0, 0} : stated_range(column);
      if (column >= 0 && states_[column].used) form.entries.push_back({column, -1});
      for (Entry& entry : form.entries) entry.column = places[entry.column];
      if (column >= 0 && states_[column].used) problem.definitions.push_back(problem.rows.size());
      problem.redundant.push_back(column >= 0 ? states_[column].demand.needed == 0 : problem.rows.size() > 0);
      problem.rows.add(form.entries, sides + exactly(-form.constant));
    }
    for (Term& term : terms_) {
      if (term.kind == Term::Kind::univariate) attach_indicator(term);
      for (int* column : {&term.result, &term.a, &term.b}) *column = *column < 0 ? -1 : places[*column];
      for (int& column : term.arguments) column = places[column];
    }
    problem.terms = std::move(terms_);
    return problem;
  }

  void attach_indicator(Term& term) const {
    const Definition& argument = algebra_.definitions[term.a];
    const bool shifted = argument.kind == Kind::linear && argument.entries.size() == 1;
    const int j = shifted && indicator_of(term.a) < 0 ? argument.entries[0].column : term.a;
    term.b = indicator_of(j);
    term.off = j == term.a ? 0 : argument.constant;
  }

  [[nodiscard]] int indicator_of(int j) const { return j < indicators_.size() ? indicators_[j] : -1; }

  [[nodiscard]] Interval stated_range(int j) const {
    return {(algebra_.confined[j] & from_above) != 0 ? algebra_.ranges[j].lower : -inf,
            (algebra_.confined[j] & from_below) != 0 ? algebra_.ranges[j].upper : inf};
  }

  Run& run_;
  LiftedModel& lifted_;
  Algebra& algebra_;
  int most_columns_;
  Array<int> indicators_;
  SquareFinder squares_;
  Array<State> states_;
  Array<Row> rows_;
  Array<Term> terms_;
  int used_ = 0;
  bool pending_ = false;
};

}  // namespace nsdc::detail::global
