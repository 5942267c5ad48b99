#pragma once
// Powers, roots, logarithms and entropies, and the constraints that bound them.

#include <algorithm>
#include <cmath>
#include <memory>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/derived_form.hpp"
#include "nsdc/convex/scaling.hpp"
#include "nsdc/convex/terms/term.hpp"
#include "nsdc/proximal/curved_terms.hpp"

namespace nsdc::detail {

/// The smooth terms on u >= 0 in the interior-point method. Each keeps its own u > 0, which r approaches, with a
/// multiplier z, so that y = weight * slope(u) - z. In a constraint the weight is a multiplier too, with a slack s.
class Powers final : public Barrier {
 public:
  Powers(const Form& form, const TermKind* kind, Couplings& couplings) : first_coupling_(couplings.links.size()) {
    for (const FormTerm& term : form.terms) {
      if (term.kind != kind) continue;
      states_.push_back({term, {term.parameter}});
      degree_ += term.size;
      if (term.size == 2)
        couplings.links.push_back({couplings.first_row + term.row, couplings.first_row + term.row + 1});
    }
  }

  [[nodiscard]] int degree() const override { return degree_; }
  [[nodiscard]] bool is_conic() const override { return false; }

  void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) override {
    const double product = sizes.primal * sizes.dual;
    for (State& p : states_) {
      const int i = p.term.row;
      p.u = std::max(r[i], 0.0) + sizes.primal / scaling.y_units[i];
      p.z = product / p.u;
      const double slope = p.power.slope(p.u);
      p.weight = p.term.weight;
      if (p.constrains()) {
        const double slack = -p.power.value(p.u) - r[i + 1];
        p.s = std::abs(slack) + std::max(std::abs(slope), p.power.curvature(p.u, slope) * p.u) * p.u;
        y[i + 1] = p.weight = product / p.s;
      }
      y[i] = p.weight * slope - p.z;
    }
  }

  void linearise(Linearisation& model) override {
    double* coupling = model.couplings.data() + first_coupling_;
    for (State& p : states_) {
      p.slope = p.power.slope(p.u);
      p.h = 1 / (p.weight * p.power.curvature(p.u, p.slope) + p.z / p.u);
      model.h[p.term.row] = p.h;
      if (!p.constrains()) continue;
      *coupling++ = p.slope * p.h;
      model.h[p.term.row + 1] = p.slope * p.slope * p.h + p.s / p.weight;
    }
  }

  void residuals(const Numbers& r, const Numbers& y, Centring centring, double* g) override {
    for (State& p : states_) {
      const int i = p.term.row;
      p.z_target = (centring.target - centring.times(p.du * p.dz)) / p.u;
      p.drift = (p.z_target + y[i] - p.weight * p.slope) * p.h;
      g[i] = r[i] - p.u - p.drift;
      if (!p.constrains()) continue;
      p.s_target = (centring.target - centring.times(p.ds * p.dweight)) / p.weight;
      g[i + 1] = r[i + 1] + p.power.value(p.u) + p.s_target + p.slope * p.drift;
    }
  }

  void follow(const double* dy, StepLengths& longest) override {
    for (State& p : states_) {
      p.dweight = p.constrains() ? dy[p.term.row + 1] : 0;
      p.du = p.drift + (dy[p.term.row] - p.slope * p.dweight) * p.h;
      p.dz = p.z_target - p.z * (1 + p.du / p.u);
      p.ds = p.constrains() ? p.s_target - p.s * (1 + p.dweight / p.weight) : 0;
      keep_positive(longest.primal, p.u, p.du);
      keep_positive(longest.primal, p.s, p.ds);
      keep_positive(longest.dual, p.z, p.dz);
      keep_positive(longest.dual, p.weight, p.dweight);
    }
  }

  [[nodiscard]] double complementarity(StepLengths step) const override {
    double sum = 0;
    for (const State& p : states_) {
      sum += (p.u + step.primal * p.du) * (p.z + step.dual * p.dz) +
             (p.s + step.primal * p.ds) * (p.weight + step.dual * p.dweight);
    }
    return sum;
  }

  void advance(StepLengths step, const double* /*dy*/, Numbers& /*y*/) override {
    for (State& p : states_) {
      p.u += step.primal * p.du;
      p.s += step.primal * p.ds;
      p.z += step.dual * p.dz;
      p.weight += step.dual * p.dweight;
    }
  }

 private:
  struct State {
    FormTerm term;
    Power power;
    double u = 0, z = 0, s = 0, weight = 0;
    double du = 0, dz = 0, ds = 0, dweight = 0;
    double slope = 0;
    double h = 0;      ///< du per unit of dy.
    double drift = 0;  ///< du without any.
    double z_target = 0, s_target = 0;

    [[nodiscard]] bool constrains() const { return term.weight == 0; }
  };

  Array<State> states_;
  int first_coupling_;
  int degree_ = 0;
};

/// weight * power(r[0]); or, in two rows, the constraint power(r[0]) + r[1] <= 0. The parameter is the exponent.
class PowerKind final : public TermKind {
 public:
  [[nodiscard]] static const PowerKind& get() {
    static const PowerKind kind;
    return kind;
  }

  void assess(const FormTerm& term, const double* y, Assessor& at) const override {
    const Power power{term.parameter};
    const int i = term.row;
    const double weight = term.weight > 0 ? term.weight : y[1];
    double u = weight > 0 ? power.argument(y[0] / weight) : 0;
    // The y of an idle constraint is noise, whose ratio may be no slope at all. Its error then counts as the gradient's
    // does.
    if (std::isinf(u) && at.r[i] > 0) {
      u = at.r[i];
      at.sum.gap += std::abs(y[0] - weight * power.slope(u)) * at.magnitudes[i];
    }
    const double conjugate = std::isinf(u) ? u : weight > 0 ? y[0] * u - weight * power.value(u) : 0;
    at.note_violation(-at.r[i], at.tolerance(i));
    at.sum.terms += std::abs(y[0]) * at.magnitudes[i] + std::abs(conjugate);
    if (term.weight > 0) {
      const double value = term.weight * power.value(std::max(at.r[i], 0.0));
      at.sum.value += value;
      at.sum.terms += std::abs(value);
      at.sum.gap += std::abs(value + conjugate - y[0] * at.r[i]);
      return;
    }
    const double inside = std::max(at.r[i], at.tolerance(i));
    at.note_violation(power.value(inside) + at.r[i + 1],
                      at.tolerance(i + 1) + std::abs(power.slope(inside)) * at.tolerance(i));
    at.sum.terms += y[1] * at.magnitudes[i + 1];
    at.sum.gap += std::abs(conjugate - y[0] * at.r[i] - y[1] * at.r[i + 1]);
  }

  void subgradient(const Form& form, const FormTerm& term, double* y) const override {
    std::fill_n(y, term.size, term.weight > 0 ? term.weight * Power{term.parameter}.slope(form.b[term.row]) : 0);
  }

  void make_dual_feasible(const Form& /*form*/, const FormTerm& term, double* y) const override {
    if (term.size == 2) y[1] = std::max(y[1], 0.0);
  }

  [[nodiscard]] double dual_size(const FormTerm& term, const Scaling& units) const override {
    const double unit = units.y_units[term.row];
    return term.weight * std::abs(Power{term.parameter}.slope(units.typical_x / unit)) / unit;
  }

  void state_violation(const FormTerm& term, DerivedForm& made) const override {
    term.size == 2 ? made.add_term(term, {1, -1}) : made.add_scalar(term.row, -made.scaling.y_units[term.row], 0);
  }

  void state_recession(const FormTerm& term, DerivedForm& made) const override {
    made.add_scalar(term.row, -infinity<double>, term.parameter < 1 ? 0 : infinity<double>);
    if (term.size == 2) made.add_scalar(term.row + 1, 0, infinity<double>);
  }

  [[nodiscard]] std::shared_ptr<ProximalTerm> proximal(const FormTerm& term) const override {
    if (term.size == 2) return std::make_shared<PowerEpigraph>(Power{term.parameter});
    return std::make_shared<CurvedTerms>(CurvedTerms::Shape::power, Numbers{term.weight}, Power{term.parameter});
  }

  [[nodiscard]] std::unique_ptr<Barrier> barrier(const Form& form, Couplings& couplings) const override {
    return std::make_unique<Powers>(form, this, couplings);
  }
};

}  // namespace nsdc::detail
