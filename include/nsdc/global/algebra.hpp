#pragma once
// Linear forms in columns, and the columns that stand for nonlinear functions of others. Equal functions share one
// column however they were written, and one that nothing comes to use costs nothing.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <unordered_map>
#include <utility>

#include "nsdc/global/problem.hpp"
#include "nsdc/global/univariate.hpp"
#include "nsdc/model/graph.hpp"

namespace nsdc::detail::global {

struct Form {
  Array<Entry> entries = {};
  double constant = 0;
  double error = 0;  ///< Of the constant, from adding up its parts.

  [[nodiscard]] static Form of(int column, double factor = 1) { return {{{column, factor}}}; }

  Form& add(const Form& other, double factor) {
    if (factor == 0) return *this;
    for (const auto [j, value] : other.entries) entries.push_back({j, factor * value});
    error += std::abs(factor) * other.error;
    return shift(factor * other.constant);
  }

  Form& shift(double by) {
    if (!is_whole(constant) || !is_whole(by)) error += epsilon<double> * std::min(std::abs(constant), std::abs(by));
    constant += by;
    return *this;
  }

  Form& scale(double factor) {
    for (Entry& entry : entries) entry.value *= factor;
    constant *= factor;
    error *= std::abs(factor);
    return *this;
  }
};

struct Definition {
  enum class Kind : std::uint8_t {
    free,        ///< A variable.
    linear,      ///< The entries are a form, with `constant`.
    monomial,    ///< The entries are bases and exponents.
    univariate,  ///< f of the one entry's column.
    convex,      ///< The atom, or the user's function in `node`, of the entries' columns.
    quadratic,   ///< The atom's quadratic form in the entries, each a column times a factor.
  };

  Kind kind = Kind::free;
  Array<Entry> entries = {};
  double constant = 0;
  Univariate f = {};
  const Atom* atom = nullptr;
  const Node* node = nullptr;

  bool operator==(const Definition&) const = default;

  /// Whether it is a column times another, or squared.
  [[nodiscard]] bool is_pair() const {
    if (kind != Kind::monomial || entries.size() > 2) return false;
    return entries.size() == 1 ? entries[0].value == 2 : entries[0].value == 1 && entries[1].value == 1;
  }
  [[nodiscard]] bool is_square() const { return is_pair() && entries.size() == 1; }
};

class Algebra {
 public:
  using Kind = Definition::Kind;

  Array<Definition> definitions;
  Box ranges;
  Array<Integer> integer;
  Array<Sides> confined;  ///< The sides of each column's definition that a constraint on its range needs.
  bool contradictory = false;

  [[nodiscard]] int size() const { return ranges.size(); }
  [[nodiscard]] bool is_binary(int j) const {
    return integer[j] != Integer::no && ranges[j].lower >= 0 && ranges[j].upper <= 1;
  }

  int variable(Interval range, Integer kind = Integer::no) { return append({}, range, kind); }

  /// Sorts the entries, adds up those of one column, and moves fixed variables into the constant.
  void tidy(Form& form) const {
    merge(form.entries);
    std::erase_if(form.entries, [&](const Entry& entry) {
      const bool fixed = is_fixed(ranges[entry.column]) && definitions[entry.column].kind == Kind::free;
      if (fixed) form.shift(entry.value * ranges[entry.column].lower);
      return fixed;
    });
  }

  /// The column that equals the form.
  int column(Form form) {
    tidy(form);
    if (form.entries.size() == 1 && form.entries[0].value == 1 && form.constant == 0) return form.entries[0].column;
    return intern({Kind::linear, std::move(form.entries), form.constant});
  }

  /// A tidy form that is not constant, as a factor times a column that its multiples share.
  Entry factored(Form form, bool positive_factor) {
    double factor = leading(form);
    const int sign = sign_of(activity(form.entries, ranges) + exactly(form.constant));
    if (positive_factor || (sign != 0 && (form.entries.size() > 1 || form.constant != 0)))
      factor = (positive_factor ? 1 : sign) * std::abs(factor);
    for (Entry& entry : form.entries) entry.value /= factor;
    form.constant /= factor;
    return {column(std::move(form)), factor};
  }

  /// Constrains the form to lie in the range.
  void require(Form form, Interval range) {
    tidy(form);
    // Later steps allow for errors in proportion to the constant, but not for its cancellation.
    if (form.error > rounding * std::abs(form.constant)) range = range + Interval{-4 * form.error, 4 * form.error};
    range = range + exactly(-std::exchange(form.constant, 0));
    if (form.entries.empty()) {
      contradictory = contradictory || range.lower > near_miss || range.upper < -near_miss;
    } else if (form.entries.size() == 1) {
      const auto [j, a] = form.entries[0];
      confine(j, a > 0 ? Interval{range.lower / a, range.upper / a} : Interval{range.upper / a, range.lower / a});
    } else {
      const double sign = leading(form) > 0 ? 1 : -1;
      confine(column(std::move(form.scale(sign))), scaled(sign, range));
    }
  }

  void confine(int j, Interval to) {
    Interval& range = ranges[j];
    if (to.upper < range.upper) confined[j] |= from_below;
    if (to.lower > range.lower) confined[j] |= from_above;
    if (integer[j] != Integer::no) to = {std::ceil(to.lower - integrality) + 0.0, std::floor(to.upper + integrality)};
    to = {std::max(to.lower, range.lower) + 0.0, std::min(to.upper, range.upper) + 0.0};
    if (is_empty(to)) {
      contradictory = contradictory || to.lower - to.upper > near_miss * std::abs(to.lower);
      to = exactly(nearest(range, to.upper));
    }
    range = to;
  }

  void make_integer(int j) {
    integer[j] = Integer::required;
    confine(j, ranges[j]);
    confined[j] = both_sides;
  }

  /// The column of a product of powers of columns, or -1 for the empty product. Unless `create`, also -1 if it is new.
  int monomial(Array<Entry> factors, bool create = true) {
    merge(factors);
    for (Entry& factor : factors) {
      if (factor.value > 0 && is_binary(factor.column)) factor.value = 1;
    }
    if (factors.empty()) return -1;
    if (factors.size() == 1 && factors[0].value == 1) return factors[0].column;
    return intern({Kind::monomial, std::move(factors)}, create);
  }

  Form product(Form a, Form b) {
    tidy(a);
    tidy(b);
    if (a.entries.size() > b.entries.size()) std::swap(a, b);
    if (a.entries.empty()) return std::move(b.scale(a.constant));
    const bool plain = b.entries.size() == 1 && a.constant == 0 && b.constant == 0;
    if (plain) return times(a.entries[0], b.entries[0]);
    const Entry left = factored(a, false), right = factored(b, false);
    if (left.column == right.column || keeps_whole(a, right.column) || keeps_whole(b, left.column) || !spreads(a, b))
      return times(left, right);
    Form sum;
    sum.add(a, b.constant).add(b, a.constant);
    sum.constant = a.constant * b.constant;
    for (const Entry& u : a.entries) {
      for (const Entry& v : b.entries) sum.add(times(u, v), 1);
    }
    return sum;
  }

  Form power(Form a, double p) {
    tidy(a);
    if (a.entries.empty()) return number(std::pow(a.constant, p));
    auto [j, factor] = factored(std::move(a), !is_whole(p));
    if (!is_whole(p)) confine(j, nonnegative);
    if (is_whole(p / 2) && definitions[j].f.atom == KinkAtom::abs().get()) j = definitions[j].entries[0].column;
    Array<Entry> factors = is_whole(p) || has_nonnegative_bases(j) ? factors_of(j) : Array<Entry>{{j, 1}};
    for (Entry& base : factors) base.value *= p;
    return form_of(monomial(std::move(factors)), std::pow(factor, p));
  }

  Form log(Form a) {
    tidy(a);
    if (a.entries.empty()) return number(std::log(a.constant));
    const auto [j, factor] = factored(std::move(a), true);
    confine(j, nonnegative);
    Form sum{{}, std::log(factor)};
    for (const auto [base, p] : has_nonnegative_bases(j) ? factors_of(j) : Array<Entry>{{j, 1}})
      sum.entries.push_back({univariate({Univariate::Kind::log}, base), p});
    return sum;
  }

  Form apply(const Univariate& f, Form a) {
    tidy(a);
    if (a.entries.empty()) return number(f(a.constant));
    if (f.breaks_at_zero()) {
      const int sign = sign_of(activity(a.entries, ranges) + exactly(a.constant));
      if (sign != 0) return std::move(a.scale(f.tangent(sign).slope));
      const auto [j, factor] = factored(std::move(a), !f.atom->even());
      return Form::of(univariate(f, j), std::abs(factor));
    }
    const int j = column(std::move(a));
    if (f.atom != nullptr && f.atom->needs_nonnegative()) confine(j, nonnegative);
    return Form::of(univariate(f, j));
  }

  int univariate(const Univariate& f, int j) { return intern({.kind = Kind::univariate, .entries = {{j, 1}}, .f = f}); }

  int intern(Definition definition, bool create = true) {
    auto key = static_cast<std::uint64_t>(definition.kind) + std::bit_cast<std::uint64_t>(definition.constant + 0.0);
    const auto mix = [&](std::uint64_t bits) { key = (std::rotl(key, 23) ^ bits) * 0x9e3779b97f4a7c15U; };
    for (const auto [j, value] : definition.entries)
      mix(std::bit_cast<std::uint64_t>(value) + static_cast<unsigned>(j));
    for (;; ++key) {
      const auto found = known_.find(key);
      if (found == known_.end()) break;
      if (definitions[found->second] == definition) return found->second;
    }
    if (!create) return -1;
    known_.emplace(key, size());
    const Interval range = range_of(definition);
    contradictory = contradictory || is_empty(range);
    const Integer whole = is_integer(definition) ? Integer::implied : Integer::no;
    return append(std::move(definition), is_empty(range) ? Interval{} : range, whole);
  }

  [[nodiscard]] Array<Entry> factors_of(int j) const {
    return definitions[j].kind == Kind::monomial ? definitions[j].entries : Array<Entry>{{j, 1}};
  }

 private:
  static void merge(Array<Entry>& entries) {
    const auto before = [](const Entry& a, const Entry& b) { return a.column < b.column; };
    if (!std::is_sorted(entries.begin(), entries.end(), before)) std::sort(entries.begin(), entries.end(), before);
    int kept = 0;
    for (int next = 0; next < entries.size();) {
      Entry sum = entries[next];
      double largest = std::abs(sum.value);
      for (++next; next < entries.size() && entries[next].column == sum.column; ++next) {
        sum.value += entries[next].value;
        largest = std::max(largest, std::abs(entries[next].value));
      }
      if (std::abs(sum.value) > epsilon<double> * largest) entries[kept++] = sum;
    }
    entries.resize(kept);
  }

  [[nodiscard]] static double leading(const Form& form) {
    double largest = 0;
    for (const Entry& entry : form.entries) largest = std::abs(entry.value) > std::abs(largest) ? entry.value : largest;
    return largest;
  }

  [[nodiscard]] static Form form_of(int j, double factor) { return j < 0 ? Form{{}, factor} : Form::of(j, factor); }

  /// A function of fixed variables that has no value leaves the model no point.
  Form number(double value) {
    contradictory = contradictory || !std::isfinite(value);
    return {{}, std::isfinite(value) ? value : 0};
  }

  Form times(Entry a, Entry b) {
    Array<Entry> factors = factors_of(a.column);
    for (const Entry& factor : factors_of(b.column)) factors.push_back(factor);
    return form_of(monomial(std::move(factors)), a.value * b.value);
  }

  /// Whether a is a divisor, or is a power or the logarithm of the other factor.
  [[nodiscard]] bool keeps_whole(const Form& a, int other) const {
    if (a.entries.size() > 1 || a.constant != 0) return false;
    const Definition& own = definitions[a.entries[0].column];
    if (own.kind == Kind::univariate) return own.f.kind == Univariate::Kind::log && own.entries[0].column == other;
    return own.kind == Kind::monomial &&
           std::ranges::any_of(own.entries, [&](Entry base) { return base.value < 0 || base.column == other; });
  }

  /// Multiplying out gives tighter relaxations and shows quadratic forms, at the price of more columns.
  [[nodiscard]] static bool spreads(const Form& shorter, const Form& longer) {
    constexpr int most_products = 4, longest = 200;
    return shorter.entries.size() == 1 ? longer.entries.size() <= longest
                                       : Index{shorter.entries.size()} * longer.entries.size() <= most_products;
  }

  [[nodiscard]] bool has_nonnegative_bases(int j) const {
    return definitions[j].kind == Kind::monomial &&
           std::ranges::all_of(definitions[j].entries, [&](Entry base) { return ranges[base.column].lower >= 0; });
  }

  [[nodiscard]] Interval range_of(const Definition& d) const {
    if (d.kind == Kind::univariate) return d.f.range(ranges[d.entries[0].column]);
    if (d.kind == Kind::linear) {
      Interval sum = exactly(d.constant), error = {0, 0};
      for (const auto [j, value] : d.entries) {
        const Interval part = scaled(value, ranges[j]);
        sum = sum + part;
        error = error + Interval{-std::abs(part.lower), std::abs(part.upper)};
      }
      return d.entries.size() == 1 ? outward(sum) : sum + rounding * error;
    }
    Interval all = d.kind == Kind::monomial ? exactly(1) : no_interval;
    for (const auto [j, value] : d.entries) {
      const Interval part =
          d.kind != Kind::monomial || value == 1 ? ranges[j] : Univariate{.exponent = value}.range(ranges[j]);
      if (is_empty(part)) return part;
      all = d.kind == Kind::monomial ? all * part : all.hull(part);
    }
    return outward(d.kind == Kind::monomial ? all : d.atom->range(all, d.entries.size()));
  }

  [[nodiscard]] bool is_integer(const Definition& d) const {
    if ((d.kind != Kind::linear && d.kind != Kind::monomial) || !is_whole(d.constant)) return false;
    return std::ranges::all_of(d.entries, [&](Entry e) {
      return integer[e.column] != Integer::no && is_whole(e.value) && (d.kind == Kind::linear || e.value > 0);
    });
  }

  int append(Definition definition, Interval range, Integer kind) {
    if (kind != Integer::no) range = {std::ceil(range.lower) + 0.0, std::floor(range.upper)};
    definitions.push_back(std::move(definition));
    ranges.push_back(range);
    integer.push_back(kind);
    confined.push_back(0);
    return size() - 1;
  }

  std::unordered_map<std::uint64_t, int> known_;  ///< By hash; one that is taken passes to the next.
};

}  // namespace nsdc::detail::global
