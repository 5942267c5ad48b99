#pragma once

#include <algorithm>
#include <cmath>

#include "nsdc/convex/form.hpp"
#include "nsdc/convex/linearisation.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

/// The smooth terms on u >= 0 in the interior-point method. Each keeps its own u > 0, which r approaches, with a
/// multiplier z, so that y = weight * slope(u) - z. In a constraint the weight is a multiplier too, with a slack s.
class Powers {
 public:
  Powers(const Form& form, Couplings& couplings) : first_coupling_(couplings.links.size()) {
    for (const PowerTerm& term : form.powers) {
      states_.push_back({term});
      degree_ += term.size();
      if (term.size() == 2)
        couplings.links.push_back({couplings.first_row + term.row, couplings.first_row + term.row + 1});
    }
  }

  [[nodiscard]] int degree() const { return degree_; }

  void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) {
    const double product = sizes.primal * sizes.dual;
    for (State& p : states_) {
      const int i = p.term.row;
      p.u = std::max(r[i], 0.0) + sizes.primal / scaling.y_units[i];
      p.z = product / p.u;
      const double slope = p.term.power.slope(p.u);
      p.weight = p.term.weight;
      if (p.constrains()) {
        const double slack = -p.term.power.value(p.u) - r[i + 1];
        p.s = std::abs(slack) + std::max(std::abs(slope), p.term.power.curvature(p.u, slope) * p.u) * p.u;
        y[i + 1] = p.weight = product / p.s;
      }
      y[i] = p.weight * slope - p.z;
    }
  }

  void linearise(Linearisation& model) {
    double* coupling = model.couplings.data() + first_coupling_;
    for (State& p : states_) {
      p.slope = p.term.power.slope(p.u);
      p.h = 1 / (p.weight * p.term.power.curvature(p.u, p.slope) + p.z / p.u);
      model.h[p.term.row] = p.h;
      if (!p.constrains()) continue;
      *coupling++ = p.slope * p.h;
      model.h[p.term.row + 1] = p.slope * p.slope * p.h + p.s / p.weight;
    }
  }

  void residuals(const Numbers& r, const Numbers& y, Centring centring, double* g) {
    for (State& p : states_) {
      const int i = p.term.row;
      p.z_target = (centring.target - centring.times(p.du * p.dz)) / p.u;
      p.drift = (p.z_target + y[i] - p.weight * p.slope) * p.h;
      g[i] = r[i] - p.u - p.drift;
      if (!p.constrains()) continue;
      p.s_target = (centring.target - centring.times(p.ds * p.dweight)) / p.weight;
      g[i + 1] = r[i + 1] + p.term.power.value(p.u) + p.s_target + p.slope * p.drift;
    }
  }

  void follow(const double* dy, StepLengths& longest) {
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

  [[nodiscard]] double complementarity(StepLengths step) const {
    double sum = 0;
    for (const State& p : states_) {
      sum += (p.u + step.primal * p.du) * (p.z + step.dual * p.dz) +
             (p.s + step.primal * p.ds) * (p.weight + step.dual * p.dweight);
    }
    return sum;
  }

  void advance(StepLengths step) {
    for (State& p : states_) {
      p.u += step.primal * p.du;
      p.s += step.primal * p.ds;
      p.z += step.dual * p.dz;
      p.weight += step.dual * p.dweight;
    }
  }

 private:
  struct State {
    PowerTerm term;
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

}  // namespace nsdc::detail
