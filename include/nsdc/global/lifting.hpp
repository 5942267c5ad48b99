#pragma once
// From a model's graph to forms in the columns of an algebra.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/algebra.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/model/bound_model.hpp"
#include "nsdc/model/order.hpp"

namespace nsdc::detail::global {

/// A model in an algebra, whose first columns are its variables and whose confined columns are its constraints.
struct LiftedModel {
  struct Cardinality {
    Array<int> columns;
    int most;
  };

  Algebra algebra;
  int variables = 0;
  Form objective;
  Array<Cardinality> cardinalities;
};

class Lifter {
 public:
  explicit Lifter(Run& run)
      : run_(run),
        model_(run.model),
        order_(run.order()),
        forms_(order_.size()),
        uses_(order_.size()),
        simple_(order_.size()) {}

  /// The constraints on single variables go first, for their bounds decide what the nonlinear terms are. They narrow
  /// the run's box. False if the forms would pass the limit on memory.
  [[nodiscard]] bool lift_bounds() {
    lifted_.variables = model_.layout.size;
    for (const Interval range : run_.box) algebra().variable(range);
    count_uses();
    const bool done = lift_nodes(true);
    std::copy_n(algebra().ranges.begin(), lifted_.variables, run_.box.begin());
    return done;
  }

  /// Nothing if the forms would pass that limit, or if the run is stopped.
  [[nodiscard]] std::optional<LiftedModel> lift_rest() && {
    if (!lift_nodes(false)) return std::nullopt;
    lifted_.objective = std::move(take(order_.roots()[0])[0]);
    algebra().tidy(lifted_.objective);
    return std::move(lifted_);
  }

 private:
  using Forms = Array<Form>;

  [[nodiscard]] Algebra& algebra() { return lifted_.algebra; }

  [[nodiscard]] static bool on_operand(const BoundModel::Part& part) {
    return part.relation == Relation::cardinality || part.relation == Relation::binary ||
           part.relation == Relation::integer;
  }

  [[nodiscard]] int root_of(int c) const {
    return order_
        .roots()[on_operand(model_.constraints[c]) ? BoundModel::operand_root(c) : BoundModel::function_root(c)];
  }

  /// The place of a if the node is an odd power of a, which the graph writes as pos(a)^p - pos(-a)^p; else -1.
  [[nodiscard]] int odd_power_base(int k) const {
    const Node& n = order_.node(k);
    if (n.op != Op::combine || n.alpha != 1 || n.beta != -1) return -1;
    const auto base = [&](int power) {
      const Atom* atom = order_.node(power).atom.get();
      if (atom == nullptr || atom->kind() != AtomKind::power) return -1;
      const Node& positive = order_.node(order_[power].a);
      const bool matches = positive.op == Op::maximum && positive.a->is_uniform_constant() && positive.a->alpha == 0;
      return matches ? order_[order_[power].a].b : -1;
    };
    const int plus = base(order_[k].a), minus = base(order_[k].b);
    if (plus < 0 || minus < 0) return -1;
    const Node& negative = order_.node(minus);
    const double p = n.a->atom->parameter();
    const bool opposite =
        negative.op == Op::affine && negative.alpha == -1 && negative.beta == 0 && order_[minus].a == plus;
    return opposite && p == n.b->atom->parameter() && p > 1 && std::fmod(p, 2) == 1 ? plus : -1;
  }

  /// The places of the operands that are lifted, or -1.
  [[nodiscard]] std::pair<int, int> operands(int k) const {
    if (const int base = odd_power_base(k); base >= 0) return {base, -1};
    if (order_.node(k).op == Op::restated) return {order_[k].b, -1};
    return {order_[k].a, order_[k].b};
  }

  bool lift_nodes(bool simple) {
    for (int k = 0; k < order_.size(); ++k) {
      if (uses_[k] == 0 || static_cast<bool>(simple_[k]) != simple) continue;
      if (!lift_node(k) || (!simple && order_.node(k).size > 1 && !run_.poll())) return false;
    }
    for (int c = 0; c < model_.constraints.size(); ++c) {
      if (static_cast<bool>(simple_[root_of(c)]) == simple) state(model_.constraints[c], take(root_of(c)));
    }
    return true;
  }

  void count_uses() {
    ++uses_[order_.roots()[0]];
    for (int c = 0; c < model_.constraints.size(); ++c) ++uses_[root_of(c)];
    for (int k = order_.size() - 1; k >= 0; --k) {
      const auto [a, b] = operands(k);
      if (uses_[k] > 0 && a >= 0) ++uses_[a];
      if (uses_[k] > 0 && b >= 0) ++uses_[b];
    }
    for (int k = 0; k < order_.size(); ++k) {
      const Node& n = order_.node(k);
      const bool bends = n.atom || n.op == Op::linear || n.op == Op::maximum ||
                         (n.op == Op::product && n.a->variable && n.b->variable);
      simple_[k] = !bends && (!n.a || simple_[order_[k].a]) && (!n.b || simple_[order_[k].b]);
    }
  }

  /// The last user of a node takes its forms over, so that a long sum is built in linear time.
  [[nodiscard]] Forms take(int k) {
    if (--uses_[k] == 0) return std::move(forms_[k]);
    for (Form& form : forms_[k]) {
      algebra().tidy(form);
      entries_ += form.entries.size();
    }
    return forms_[k];
  }

  bool lift_node(int k) {
    constexpr Work per_form = 100;
    const Node& n = order_.node(k);
    const auto [first, second] = operands(k);
    const Index before = entries_;
    Forms& out = forms_[k];
    if (n.op == Op::variable || n.op == Op::constant || n.op == Op::parameter) {
      for (int i = 0; i < n.size; ++i) out.push_back(n.op == Op::variable ? Form::of(i) : Form{{}, n.number(i)});
    } else if (n.op == Op::slice || n.op == Op::gather || n.op == Op::repeat) {
      for (int i = 0; i < n.size; ++i) {
        const int from = n.op == Op::slice ? static_cast<int>(n.alpha) + i : n.payload ? n.payload->indices[i] : 0;
        out.push_back(forms_[first][from]);
        if (!fits(out.back())) return false;
      }
      --uses_[first];
    } else if (n.op == Op::linear) {
      if (!multiply(*n.payload->map, take(first), out)) return false;
    } else if (n.op == Op::sum || n.atom) {
      Forms a = take(first);
      for (int i = 0; i < n.size; ++i) out.push_back(of_group(n, &a[Index{i} * n.width()]));
    } else {
      out = take(first);
      Forms b = second >= 0 ? take(second) : Forms();
      for (int i = 0; i < b.size() && n.op == Op::join; ++i) out.push_back(std::move(b[i]));
      for (int i = 0; i < n.size && n.op != Op::join; ++i) by_entries(n, out[i], b.empty() ? nullptr : &b[i]);
    }
    run_.work += per_form * n.size + 4 * (entries_ - before);
    return fits({});
  }

  [[nodiscard]] bool fits(const Form& added) {
    entries_ += added.entries.size();
    return run_.has_room(static_cast<double>(entries_) * sizeof(Entry) +
                         static_cast<double>(algebra().size()) * 2 * sizeof(Definition));
  }

  bool multiply(const LinearMap& map, const Forms& a, Forms& out) {
    for (int first = 0; first < a.size(); first += map.cols()) {
      for (int i = 0; i < map.rows(); ++i) {
        Form sum;
        map.for_each_in_row(i, [&](int j, double entry) { sum.add(a[first + j], entry); });
        if (!fits(sum)) return false;
        Watch::spend(sum.entries.size());
        algebra().tidy(sum);
        out.push_back(std::move(sum));
      }
    }
    return true;
  }

  void by_entries(const Node& n, Form& a, Form* b) {
    if (n.op == Op::affine) {
      a.scale(n.alpha).shift(n.beta);
    } else if (n.op == Op::combine && b == nullptr) {
      a = algebra().power(std::move(a), n.a->atom->parameter());
    } else if (n.op == Op::combine) {
      (n.alpha == 1 ? a : a.scale(n.alpha)).add(*b, n.beta);
    } else if (n.op == Op::product) {
      a = algebra().product(std::move(a), std::move(*b));
    } else if (n.op == Op::maximum && (a.entries.empty() || b->entries.empty())) {
      if (a.entries.empty()) std::swap(a, *b);
      a = algebra().apply(convex(*KinkAtom::pos()), std::move(a.add(*b, -1))).add(*b, 1);
    } else if (n.op == Op::maximum) {
      const Array<Entry> pair{{algebra().column(std::move(a)), 1}, {algebra().column(std::move(*b)), 1}};
      a = Form::of(algebra().intern({.kind = Algebra::Kind::convex, .entries = pair, .atom = Largest::atom().get()}));
    }
  }

  [[nodiscard]] static Univariate convex(const Atom& atom) {
    return {.kind = Univariate::Kind::convex_atom, .atom = &atom};
  }

  Form of_group(const Node& n, Form* a) {
    const int count = n.width();
    if (n.op == Op::sum || n.atom->kind() == AtomKind::norm) {
      Form sum;
      for (int i = 0; i < count; ++i) {
        if (n.atom) a[i] = algebra().power(std::move(a[i]), 2);
        sum.add(a[i], 1);
      }
      return n.atom ? algebra().power(std::move(sum), 0.5) : sum;
    }
    if (n.atom->kind() == AtomKind::quadratic) return quadratic(*n.atom, a, count);
    const bool of_matrix = n.atom->kind() == AtomKind::matrix || n.atom->kind() == AtomKind::log_det;
    if (count == 1 && n.op != Op::call && !of_matrix) return entrywise(n, std::move(*a));
    Array<Entry> arguments;
    for (int i = 0; i < count; ++i) arguments.push_back({algebra().column(std::move(a[i])), 1});
    if (n.atom->kind() == AtomKind::quad_over_lin) algebra().confine(arguments[1].column, {-inf, 0});
    const Node* call = n.op == Op::call ? &n : nullptr;
    return Form::of(
        algebra().intern({.kind = Algebra::Kind::convex, .entries = arguments, .atom = n.atom.get(), .node = call}));
  }

  Form entrywise(const Node& n, Form a) {
    using Function = Univariate::Kind;
    const Atom& atom = *n.atom;
    const double p = atom.parameter();
    if (n.op == Op::square) return algebra().power(std::move(a), 2);
    if (atom.curve() == Curve::reciprocal) return algebra().power(std::move(a), -1);
    if (n.is_curve())
      return algebra().apply({atom.curve() == Curve::sine ? Function::sine : Function::cosine}, std::move(a));
    if (atom.kind() == AtomKind::exponential) return algebra().apply({Function::exp}, std::move(a));
    if (atom.kind() != AtomKind::power || p == 1) return algebra().apply(convex(atom), std::move(a));
    if (p == 0) return std::move(algebra().log(std::move(a)).scale(-1));
    if (is_whole(p)) algebra().require(a, nonnegative);
    return std::move(algebra().power(std::move(a), p).scale(p > 0 && p < 1 ? -1 : 1));
  }

  /// (u + s)'Q(u + s), where s holds the constants of the arguments.
  Form quadratic(const Atom& atom, Form* a, int count) {
    Numbers shift(count), pull(count);
    Array<Entry> arguments;
    for (int i = 0; i < count; ++i) {
      algebra().tidy(a[i]);
      shift[i] = std::exchange(a[i].constant, 0);
      arguments.push_back(a[i].entries.empty() ? Entry{0, 0} : algebra().factored(a[i], false));
    }
    atom.matrix()->multiply(shift.data(), pull.data());
    Form sum = Form::of(algebra().intern({.kind = Algebra::Kind::quadratic, .entries = arguments, .atom = &atom}));
    for (int i = 0; i < count; ++i) sum.add(a[i], 2 * pull[i]);
    sum.constant = inner(shift, pull);
    return sum;
  }

  void state(const BoundModel::Part& part, Forms forms) {
    LiftedModel::Cardinality cardinality{{}, part.count};
    for (Form& form : forms) {
      algebra().tidy(form);
      if (!on_operand(part)) {
        algebra().require(std::move(form), {part.relation == Relation::zero ? 0 : -inf, 0});
      } else if (part.relation != Relation::cardinality) {
        const int j = algebra().column(std::move(form));
        algebra().make_integer(j);
        if (part.relation == Relation::binary) algebra().confine(j, {0, 1});
      } else if (form.entries.empty()) {
        cardinality.most -= form.constant != 0 ? 1 : 0;
      } else {
        cardinality.columns.push_back(algebra().factored(std::move(form), false).column);
      }
    }
    algebra().contradictory = algebra().contradictory || cardinality.most < 0;
    if (cardinality.most < cardinality.columns.size()) lifted_.cardinalities.push_back(std::move(cardinality));
  }

  Run& run_;
  const BoundModel& model_;
  const Order& order_;
  LiftedModel lifted_;
  Array<Forms> forms_;  ///< Of each node, until its last use.
  Array<int> uses_;
  Array<char> simple_;  ///< Whether it is affine, and made without a matrix.
  Index entries_ = 0;   ///< Of all the forms made by copying.
};

}  // namespace nsdc::detail::global
