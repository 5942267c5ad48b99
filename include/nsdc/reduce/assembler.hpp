#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "nsdc/convex/terms/cone.hpp"
#include "nsdc/convex/terms/power.hpp"
#include "nsdc/convex/terms/scalar.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/atoms/piecewise.hpp"
#include "nsdc/reduce/columns.hpp"

namespace nsdc::detail {

/// A form, and the way back from its solution. The model's own variables are its first.
struct CanonicalForm {
  Form form;
  SparseRows markers;  ///< The multipliers of the constraints' entries are its transpose times y, plus the next.
  Numbers marker_costs;

  [[nodiscard]] Numbers multipliers(const Numbers& y) const {
    Numbers sums = marker_costs;
    markers.add_transposed(y.data(), sums.data());
    return sums;
  }
};

/// Collects the objective and the constraints as rows of columns, and then spells the columns out, the latest first. A
/// term that is only minimised becomes a term of the form, with no variable of its own; one that is alone in a
/// constraint takes that constraint's place; one that is not used is dropped; any other gets an epigraph variable.
class Assembler final : public FormBuilder {
 public:
  /// The first two blocks are the model's variables and the markers.
  explicit Assembler(Columns declared) : columns(std::move(declared)) {}

  Columns columns;

  AffineRows variables(int count) override { return columns.declare(Column::variable, count); }

  AffineRows term(AtomPtr atom, AffineRows a, int width) override {
    const int groups = a.size() / width;
    return columns.declare(Column::term, groups, shared(std::move(a)), std::move(atom));
  }

  AffineRows product(const LinearMap& matrix, const AffineRows& a) override { return columns.product(matrix, a); }

  void add_linear(const AffineRows& r, const Numbers& w) override {
    costs_.resize(columns.kinds.size());
    r.a.add_transposed(w.data(), costs_.data());
    made_.form.constant += inner(r.b, w);
  }

  void add_kinks(const AffineRows& r, Kink kink, const Numbers& w) override {
    for (int i = 0; i < r.size(); ++i) add_scalar(r, i, {{w[i] * kink.lo, w[i] * kink.hi, kink.c / w[i]}});
  }

  void add_exponentials(const AffineRows& r, const Numbers& w) override {
    for (int i = 0; i < r.size(); ++i) add_scalar(r, i, {{0, infinity<double>}, true}, std::log(w[i]));
  }

  void add_logistics(const AffineRows& r, const Numbers& w) override {
    for (int i = 0; i < r.size(); ++i) add_scalar(r, i, {{0, w[i]}, true});
  }

  void add_powers(const AffineRows& u, Power power, const Numbers& w) override {
    for (int i = 0; i < u.size(); ++i) terms_.push_back({&PowerKind::get(), keep(u, i), 1, w[i], power.exponent});
  }

  void add_norms(const AffineRows& r, int width, const Numbers& w) override {
    for (int k = 0; k < w.size(); ++k) add_term(ConeKind::norm(), r, k * width, width, w[k], 0);
  }

  void add_term(const TermKind& kind, const AffineRows& r, int first, int count, double weight,
                double parameter) override {
    terms_.push_back({&kind, pool_.size(), count, weight, parameter});
    for (int i = first; i < first + count; ++i) keep(r, i);
  }

  void add_quadratic(const AffineRows& r, const LinearMap& q, double w) override {
    if (!columns.is_selection(r)) {
      const AffineRows z = variables(r.size());
      require_zero(z.plus(r, -1));
      return add_quadratic(z, q, w);
    }
    Numbers slopes(r.size());
    q.multiply(r.b.data(), slopes.data());
    for (double& slope : slopes) slope *= 2 * w;
    add_linear(r, slopes);
    made_.form.constant -= inner(r.b, slopes) / 2;
    quadratics_.push_back({&q, {}, 2 * w});
    for (const SparseRows::Entry& entry : r.a.all()) quadratics_.back().columns.push_back(use(entry.column, -1));
  }

  void require_nonpositive(const AffineRows& r) override {
    for (int i = 0; i < r.size(); ++i) {
      if (r.a.length(i) == 0 && r.b[i] <= 0) continue;
      add_scalar(r, i, {{0, infinity<double>}});
    }
  }

  void require_zero(const AffineRows& r) {
    for (int i = 0; i < r.size(); ++i) add_scalar(r, i, {{-infinity<double>, infinity<double>}});
  }

  void require_powers_below(const AffineRows& u, Power power, const AffineRows& t) override {
    for (int i = 0; i < u.size(); ++i) {
      terms_.push_back({&PowerKind::get(), keep(u, i), 2, 0, power.exponent});
      keep(t, i, -1);
    }
  }

  void require_norms_below(const AffineRows& r, int width, const AffineRows& t) override {
    for (int k = 0; k < t.size(); ++k) {
      terms_.push_back({&ConeKind::second_order(), keep(t, k, -1), width + 1});
      keep_group(r, k, width);
    }
  }

  void require_squares_below(const AffineRows& r, int width, const AffineRows& s, const AffineRows& t) override {
    for (int k = 0; k < t.size(); ++k) {
      terms_.push_back({&ConeKind::rotated(), keep(s, k, -1), width + 2});
      keep(t, k, -0.5);
      keep_group(r, k, width);
    }
  }

  [[nodiscard]] CanonicalForm finish() && {
    spell_out(0, columns.blocks.size());
    join_squares();
    number_columns();
    write_rows();
    write_quadratics();
    return std::move(made_);
  }

 private:
  /// A constraint with more entries keeps its row, for an atom may have to repeat them.
  static constexpr int longest_to_replace = 8;

  struct Scalar {
    int row;  ///< In the pool; -1 once something else has taken its place.
    ScalarTerm term;
  };
  struct Square {
    int scalar;
    int argument;  ///< In the pool.
    double weight;
  };
  struct QuadraticTerm {
    const LinearMap* matrix;
    Array<int> columns;
    double factor;
  };

  // ---- Collecting

  static constexpr int never = -2;

  /// Notes a use of the column: in this scalar inequality, or -1 for anywhere else.
  int use(int column, int inequality) {
    if (column >= only_use_.size()) only_use_.resize(columns.kinds.size(), never);
    only_use_[column] = only_use_[column] == never ? inequality : -1;
    return column;
  }

  /// Copies a row to the pool, and returns its place there.
  int keep(const AffineRows& r, int i, double factor = 1, double offset = 0, int inequality = -1) {
    for (const SparseRows::Entry& entry : r.a.row(i)) use(entry.column, inequality);
    pool_.append(r, i, factor, offset);
    return pool_.size() - 1;
  }

  void keep_group(const AffineRows& r, int k, int width) {
    for (int i = k * width; i < (k + 1) * width; ++i) keep(r, i);
  }

  void add_scalar(const AffineRows& r, int i, ScalarTerm term, double offset = 0) {
    const int inequality = term.constrains() && term.lo == 0 ? scalars_.size() : -1;
    scalars_.push_back({keep(r, i, 1, offset, inequality), term});
  }

  // ---- Spelling out

  void spell_out(int first, int end) {
    for (int k = end - 1; k >= first; --k) {
      const int known = columns.blocks.size();
      costs_.resize(columns.kinds.size());
      only_use_.resize(columns.kinds.size(), never);
      const Columns::Block block = columns.blocks[k];  // a copy, for atoms declare more
      if (block.kind == Column::term) spell_out_terms(block);
      if (block.kind == Column::product) spell_out_product(block);
      if (block.kind == Column::definition) spell_out_definition(block);
      columns.blocks[k].argument = nullptr;
      spell_out(known, columns.blocks.size());
    }
  }

  void spell_out_product(const Columns::Block& block) {
    const auto any = [&](const auto& list, const auto& nothing) {
      return std::any_of(&list[block.first], &list[block.first] + block.count,
                         [&](auto entry) { return entry != nothing; });
    };
    if (any(costs_, 0.0)) {
      Numbers sums(block.dense.columns.size());
      block.dense.matrix->add_transposed(&costs_[block.first], sums.data());
      for (int j = 0; j < sums.size(); ++j) costs_[block.dense.columns[j]] += sums[j];
    }
    if (!any(only_use_, never)) {
      std::fill_n(&columns.kinds[block.first], block.count, Column::unused);
      return;
    }
    for (const int column : block.dense.columns) use(column, -1);
  }

  void spell_out_definition(const Columns::Block& block) {
    const bool used = only_use_[block.first] != never;
    columns.kinds[block.first] = used ? Column::variable : Column::unused;
    if (used) return require_zero(block.argument->plus(AffineRows::columns(block.first, 1), -1));
    add_linear(*block.argument, {costs_[block.first]});
  }

  /// The weight of the column in the inequality that is its only use, if it could take that one's place; or else 0.
  [[nodiscard]] double weight_if_alone(int column) const {
    const int row = scalars_[only_use_[column]].row;
    if (row < 0 || pool_.a.length(row) > longest_to_replace) return 0;
    double weight = 0;
    for (const SparseRows::Entry& entry : pool_.a.row(row)) {
      const Column kind = columns.kinds[entry.column];
      if (entry.column == column) weight = entry.value;
      if (entry.column != column && (kind == Column::term || kind == Column::square)) return 0;
    }
    return weight;
  }

  void spell_out_terms(const Columns::Block& block) {
    const AffineRows& a = *block.argument;
    const int width = a.size() / block.count;
    const bool squares = block.atom == KinkAtom::square();
    Array<int> minimised, bounded, dropped;  // rows of the argument
    Array<Column> kinds(block.count, Column::unused);
    Numbers weights;
    AffineRows bounds;
    for (int k = 0; k < block.count; ++k) {
      const int column = block.first + k, inequality = only_use_[column];
      const double cost = costs_[column];
      Array<int>* list = &bounded;
      if (inequality == never) {
        list = cost > 0 ? &minimised : block.atom->needs_nonnegative() ? &dropped : nullptr;
        if (cost > 0) weights.push_back(cost);
      } else if (inequality >= 0 && cost == 0 && squares && scalars_[inequality].row >= 0) {
        list = nullptr;
        kinds[k] = Column::square;
        const auto row = pool_.a.row(scalars_[inequality].row);
        const double weight = std::ranges::lower_bound(row, column, {}, &SparseRows::Entry::column)->value;
        squares_.push_back({inequality, keep(a, k), weight});
      } else if (const double weight = inequality >= 0 && cost == 0 ? weight_if_alone(column) : 0; weight > 0) {
        const int row = std::exchange(scalars_[inequality].row, -1);
        for (const SparseRows::Entry& entry : pool_.a.row(row))
          bounds.a.add(entry.column, entry.column == column ? 0 : -entry.value / weight);
        bounds.end_row(-pool_.b[row] / weight);
      } else {
        kinds[k] = Column::variable;
        bounds.a.add(column, 1);
        bounds.end_row();
      }
      for (int i = k * width; i < (k + 1) * width && list != nullptr; ++i) list->push_back(i);
    }
    std::ranges::copy(kinds, &columns.kinds[block.first]);
    const auto part = [&](const Array<int>& rows) {
      return rows.size() == a.size() ? block.argument : shared(a.picked(rows));
    };
    if (!minimised.empty()) block.atom->minimize(*this, *part(minimised), width, weights);
    if (!bounded.empty()) block.atom->constrain(*this, *part(bounded), width, bounds);
    require_nonpositive(a.picked(dropped).mapped(-1));
  }

  /// An inequality with squares in it becomes one rotated cone. Its own entries for them are skipped later.
  void join_squares() {
    std::ranges::stable_sort(squares_, {}, &Square::scalar);
    AffineRows rows;
    for (int k = 0; k < squares_.size();) {
      const int scalar = squares_[k].scalar, first = rows.size();
      rows.append(pool_, std::exchange(scalars_[scalar].row, -1));
      rows.end_row(-0.5);
      for (; k < squares_.size() && squares_[k].scalar == scalar; ++k)
        rows.append(pool_, squares_[k].argument, std::sqrt(squares_[k].weight));
      terms_.push_back({&ConeKind::rotated(), pool_.size() + first, rows.size() - first});
    }
    for (int i = 0; i < rows.size(); ++i) pool_.append(rows, i);
  }

  // ---- Writing the form

  void number_columns() {
    Form& form = made_.form;
    costs_.resize(columns.kinds.size());
    places_.resize(columns.kinds.size());
    int block_rows = 0;
    for (int j = 0; j < places_.size(); ++j) {
      const Column kind = columns.kinds[j];
      places_[j] = kind == Column::variable ? form.q.size()
                   : kind == Column::marker ? made_.marker_costs.size()
                                            : block_rows;
      if (kind == Column::variable) form.q.push_back(costs_[j]);
      if (kind == Column::marker) made_.marker_costs.push_back(costs_[j]);
      if (kind == Column::product) ++block_rows;
    }
    for (Columns::Block& block : columns.blocks) {
      if (block.count == 0 || columns.kinds[block.first] != Column::product) continue;
      for (int& column : block.dense.columns) column = places_[column];
      form.a.blocks.push_back(std::move(block.dense));
    }
  }

  /// Returns the first row written.
  int write(int first, int count) {
    Form& form = made_.form;
    for (int i = first; i < first + count; ++i) {
      for (const SparseRows::Entry& entry : pool_.a.row(i)) {
        const Column kind = columns.kinds[entry.column];
        if (kind == Column::square) continue;
        (kind == Column::variable ? form.a.sparse
         : kind == Column::marker ? made_.markers
                                  : form.a.picks)
            .add(places_[entry.column], entry.value);
      }
      form.a.sparse.end_row();
      if (!form.a.blocks.empty()) form.a.picks.end_row();
      if (!made_.marker_costs.empty()) made_.markers.end_row();
      form.b.push_back(pool_.b[i]);
    }
    return form.rows() - count;
  }

  void write_rows() {
    Form& form = made_.form;
    form.a.sparse.reserve(pool_.size(), pool_.a.entries());
    form.b.reserve(pool_.size());
    form.scalars.reserve(scalars_.size());
    for (const Scalar& scalar : scalars_) {
      if (scalar.row < 0) continue;
      write(scalar.row, 1);
      form.scalars.push_back(scalar.term);
    }
    ScalarKind::begin_terms(form);
    for (const FormTerm& term : terms_) form.terms.emplace_back(term).row = write(term.row, term.size);
  }

  void write_quadratics() {
    if (quadratics_.empty()) return;
    DataMatrix& p = made_.form.p;
    // For each row of each term: its entries, and the variable whose row of P it joins.
    SparseRows term_rows, owners, picks;
    for (QuadraticTerm& term : quadratics_) {
      for (int& column : term.columns) column = places_[column];
      const bool dense = Columns::stays_dense(*term.matrix);
      if (dense) p.blocks.push_back({term.matrix->dense(), term.columns});
      for (int i = 0; i < term.columns.size(); ++i) {
        SparseRows& list = dense ? picks : owners;
        list.add(term.columns[i], term.factor);
        list.end_row();
        if (dense) continue;
        term.matrix->for_each_in_row(i, [&](int j, double entry) { term_rows.add(term.columns[j], entry); });
        term_rows.end_row();
      }
    }
    const int n = made_.form.variables();
    if (!p.blocks.empty()) p.picks = picks.transposed(n);
    owners = owners.transposed(n);
    for (int j = 0; j < n; ++j) {
      for (const SparseRows::Entry& entry : owners.row(j)) p.sparse.add(term_rows.row(entry.column), entry.value);
      p.sparse.end_row();
    }
  }

  AffineRows pool_;
  Array<Scalar> scalars_;
  Array<FormTerm> terms_;  ///< Their rows are in the pool.
  Array<Square> squares_;
  Array<QuadraticTerm> quadratics_;
  Numbers costs_;        ///< The weight of each column in the objective.
  Array<int> only_use_;  ///< Of each column, as for `use`; or `never`.
  Array<int> places_;    ///< Of each column, among those of its kind.
  CanonicalForm made_;
};

}  // namespace nsdc::detail
