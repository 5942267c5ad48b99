#pragma once
// The piecewise linear-quadratic atoms, of which the graph itself and most other atoms are made.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>

#include "nsdc/model/atom.hpp"

namespace nsdc::detail {

class KinkAtom final : public EntrywiseAtom<KinkAtom> {
 public:
  KinkAtom(const char* name, Kink kink) : EntrywiseAtom(name, AtomKind::kink), k_(kink) {}

  [[nodiscard]] static const AtomPtr& abs() {
    static const AtomPtr atom = std::make_shared<KinkAtom>("abs", Kink{-1, 1});
    return atom;
  }
  [[nodiscard]] static const AtomPtr& pos() {
    static const AtomPtr atom = std::make_shared<KinkAtom>("pos", Kink{0, 1});
    return atom;
  }
  [[nodiscard]] static const AtomPtr& square() {
    static const AtomPtr atom = std::make_shared<KinkAtom>("square", Kink{-infinity<double>, infinity<double>, 0.5});
    return atom;
  }

  double at(double a, double& slope) const {
    slope = k_.slope(a);
    return slope * (a - k_.c * slope / 2);
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override {
    const auto value = [&](double r) {
      const double slope = k_.slope(r);
      return slope == 0 ? 0 : std::isinf(r) ? infinity<double> : slope * (r - k_.c * slope / 2);
    };
    return {value(std::clamp(0.0, a.lower, a.upper)), std::max(value(a.lower), value(a.upper))};
  }

  [[nodiscard]] Interval slopes(Interval a) const override {
    return a.through([&](double r) { return k_.slope(r); });
  }

  [[nodiscard]] bool is_smooth() const override { return k_.c > 0; }
  [[nodiscard]] bool even() const override { return k_.lo == -k_.hi; }
  [[nodiscard]] std::optional<double> minimiser() const override { return 0; }
  [[nodiscard]] std::optional<Kink> kink() const override { return k_; }

  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    if (k_.c == 0) {
      for (const double slope : {k_.lo, k_.hi}) form.require_nonpositive(a.mapped(slope).plus(t, -1));
    } else if (std::isinf(k_.hi)) {
      form.require_squares_below(a, 1, t, AffineRows::uniform(2 * k_.c, a.size()));
    } else {  // the infimal convolution of a square and a kink
      const AffineRows u = form.variables(a.size());
      const AffineRows rest = form.term(std::make_shared<KinkAtom>(name(), Kink{k_.lo, k_.hi}), a.plus(u, -1), 1);
      form.require_squares_below(u, 1, t.plus(rest, -1), AffineRows::uniform(2 * k_.c, a.size()));
    }
  }

  void minimize(FormBuilder& form, const AffineRows& a, int /*width*/, const Numbers& w) const override {
    form.add_kinks(a, k_, w);
  }

 private:
  Kink k_;
};

[[nodiscard]] inline bool any_nan(const double* a, Index count) { return std::isnan(inner(a, a, count)); }

/// The largest entry of each group.
class Largest final : public Atom {
 public:
  Largest() : Atom("max", AtomKind::largest) {}

  [[nodiscard]] static const AtomPtr& atom() {
    static const AtomPtr one = std::make_shared<Largest>();
    return one;
  }

  /// NaN if any entry is.
  [[nodiscard]] static double of(const double* a, Index count) {
    if (any_nan(a, count)) return std::numeric_limits<double>::quiet_NaN();
    Pack<double> tops = Pack<double>::Constant(a[0]);
    Index i = 0;
    for (; i + pack_size <= count; i += pack_size) tops = tops.max(load(a + i));
    double top = std::max({tops[0], tops[1], tops[2], tops[3]});
    for (; i < count; ++i) top = std::max(top, a[i]);
    return top;
  }

  void evaluate(const double* a, Index groups, Index width, double* y, double* g, bool wanted) const override {
    if (wanted) std::fill_n(g, groups * width, 0.0);
    for (Index k = 0; k < groups; ++k, a += width, g += width) {
      y[k] = of(a, width);
      if (wanted) g[std::find(a, a + width - 1, y[k]) - a] = 1;
    }
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override { return a; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {0, 1}; }

  void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const override {
    form.require_nonpositive(a.plus(t.repeated(width), -1));
  }
};

}  // namespace nsdc::detail
