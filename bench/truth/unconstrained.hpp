#pragma once
// Convex functions with a planted minimum, from which the families without constraints are drawn.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <utility>
#include <vector>

#include "nsdc/model/atoms.hpp"
#include "truth/problem.hpp"

namespace nsdc::bench::truth::unconstrained {

/// Each is least, and 0, at 0. No atom gives the last.
enum class Loss : std::uint8_t { squares, huber, norm1, norm2, norm_inf, hinge, quartic, exponential };

/// The loss of the residuals r, which become its subgradient.
inline double apply(Loss loss, Vec& r) {
  double value = 0;
  if (loss == Loss::norm2) {
    if (value = r.norm(); value > 0) r /= value;
  } else if (loss == Loss::norm_inf) {
    Index largest = 0;
    value = r.cwiseAbs().maxCoeff(&largest);
    r = (r[largest] < 0 ? -1 : 1) * Vec::Unit(r.size(), largest);
  } else {
    for (double& e : r) {
      const double clipped = std::clamp(e, -1.0, 1.0);
      const auto [term, derivative] = loss == Loss::squares   ? std::pair{e * e, 2 * e}
                                      : loss == Loss::huber   ? std::pair{clipped * (e - clipped / 2), clipped}
                                      : loss == Loss::norm1   ? std::pair{std::abs(e), e < 0 ? -1.0 : 1.0}
                                      : loss == Loss::hinge   ? std::pair{std::max(e, 0.0), e > 0 ? 1.0 : 0.0}
                                      : loss == Loss::quartic ? std::pair{e * e * e * e, 4 * e * e * e}
                                                              : std::pair{std::exp(e) - 1 - e, std::exp(e) - 1};
      value += term;
      e = derivative;
    }
  }
  return value;
}

inline Expression apply(Loss loss, const Expression& r) {
  return loss == Loss::squares    ? sum_squares(r)
         : loss == Loss::huber    ? sum(huber(r))
         : loss == Loss::norm1    ? norm1(r)
         : loss == Loss::norm2    ? norm2(r)
         : loss == Loss::norm_inf ? norm_inf(r)
         : loss == Loss::hinge    ? sum(pos(r))
                                  : sum_squares(square(r));
}

/// weight * loss(A z + b).
struct Term {
  Loss loss;
  Mat a;
  Vec b = Vec::Zero(a.rows());
  double weight = 1;
};

/// unit * (the terms + tilt'z) + offset, in z = (x - solution) / units. The tilt cancels a subgradient at z = 0.
struct Model {
  Draw& draw;
  Index n;
  std::vector<Term> terms = {};
  Vec tilt = Vec::Zero(n);
  Vec solution = draw.normal(n);
  Vec units = Vec::Ones(n);
  Vec start = 3 * draw.normal(n);  ///< In z.
  bool from_origin = draw.chance(0.25);
  bool boxed = draw.chance(0.25);
  double unit = 1;
  double offset = 0;
  /// The weight of a squared norm that is added to both components, to make a DC problem.
  double cancelling = draw.chance(0.2) ? 1 : 0;

  /// Adds a term. Half of them have residuals at the solution, as a regression has, and so a value above 0.
  void add(Loss loss, const Mat& a) {
    Term term{loss, a};
    if (draw.chance(0.5) && loss != Loss::hinge) {
      term.b = draw.normal(a.rows());
      if (loss == Loss::norm_inf) term.b = term.b.cwiseSign();                // all are tied
      if (loss == Loss::norm1) term.b.head(std::min(n, a.rows())).setZero();  // a vertex
      Vec weights = term.b;
      apply(loss, weights);
      const Vec shares = draw.uniform(a.rows(), 0.1, 1);
      if (loss == Loss::norm_inf) weights = term.b.cwiseProduct(shares) / shares.sum();
      if (loss == Loss::norm1) weights = (term.b.array() == 0).select(shares.array() * 1.8 - 1, weights);
      tilt -= a.transpose().lazyProduct(weights);
    }
    terms.push_back(term);
  }

  /// Any of the first five losses, on more rows than variables.
  void add_any() {
    const auto loss = static_cast<Loss>(draw.integer(0, 4));
    const Index rows = n + draw.integer(1, n + 2);
    add(loss, draw.normal(rows, n));
  }

  [[nodiscard]] Planted plant() {
    constexpr double digits = 1e-14;  // what a sum of many terms keeps
    Planted p;
    p.x0 = from_origin ? Vec::Zero(n) : Vec(solution + units.cwiseProduct(start));
    if (boxed) add_box(p);
    double least = 0;
    double rounding = tilt.cwiseAbs().dot(size()) + cancelling * size().squaredNorm();
    for (const Term& term : terms) {
      Vec r = term.b;
      const double value = apply(term.loss, r);
      least += term.weight * value;
      // Where it is least, a smooth loss feels only the square of an error in its residuals.
      const bool smooth = term.loss <= Loss::huber || term.loss >= Loss::quartic;
      const double error = term.a.cwiseAbs().lazyProduct(size()).sum();
      rounding += term.weight * error * (smooth && term.b.isZero(0) ? digits * error : 1);
    }
    p.minimum = unit * least + offset;
    p.allowance = unit * (1e-5 * (1 + least) + digits * rounding) + digits * std::abs(offset);

    const Callable added = [weight = unit * cancelling, units = units](const Vec& x, Vec& g) {
      g += 2 * weight * x.cwiseQuotient(units.cwiseAbs2());
      return weight * x.cwiseQuotient(units).squaredNorm();
    };
    p.objective = {draw.chance(0.5) ? Kind::convex : Kind::lipschitz, callable()};
    if (cancelling > 0) {
      p.objective = {Kind::dc,
                     [f = callable(), added](const Vec& x, Vec& g) {
                       const double value = f(x, g);
                       return value + added(x, g);
                     },
                     added};
    }
    p.expressions = [terms = terms, tilt = tilt, solution = solution, units = units, unit = unit,
                     offset = offset](const Expression& x) {
      const Expression z = (x - solution) / units;
      Expression f = dot(tilt, z);
      for (const Term& term : terms) f = f + term.weight * apply(term.loss, term.a * z + term.b);
      return Expressions{unit * f + offset};
    };
    return p;
  }

 private:
  /// Of x at the solution, in the units of z.
  [[nodiscard]] Vec size() const { return solution.cwiseQuotient(units).cwiseAbs(); }

  /// Half of the callables subtract after they multiply, as in A x - b, which cancels digits.
  [[nodiscard]] Callable callable() const {
    const Vec centre = solution.cwiseQuotient(units);
    const bool late = draw.chance(0.5);
    std::vector<Term> own = terms;
    if (late) {
      for (Term& term : own) term.b -= term.a.lazyProduct(centre);
    }
    return [own, late, centre, tilt = tilt, units = units, unit = unit, offset = offset](const Vec& x, Vec& g) {
      const Vec y = x.cwiseQuotient(units);
      const Vec z = y - centre;
      double value = tilt.dot(z);
      g = tilt;
      for (const Term& term : own) {
        Vec r = term.a.lazyProduct(late ? y : z) + term.b;
        value += term.weight * apply(term.loss, r);
        g += term.weight * term.a.transpose().lazyProduct(r);
      }
      g = unit * g.cwiseQuotient(units);
      return unit * value + offset;
    };
  }

  /// A third of the variables end at a bound, most of them with a multiplier. Some other bounds are infinite.
  void add_box(Planted& p) {
    const Vec reach = (p.x0 - solution).cwiseAbs() + units;
    p.lower = solution - reach.cwiseProduct(draw.uniform(n, 0.5, 3));
    p.upper = solution + reach.cwiseProduct(draw.uniform(n, 0.5, 3));
    for (Index i = 0; i < n; ++i) {
      const double side = draw.chance(0.5) ? 1 : -1;
      double& bound = (side > 0 ? p.upper : p.lower)[i];
      if (draw.chance(1.0 / 3)) {
        bound = solution[i];
        if (draw.chance(0.8)) tilt[i] -= side * draw.uniform(0.1, 2);
      } else if (draw.chance(0.3)) {
        bound = side * std::numeric_limits<double>::infinity();
      }
    }
  }
};

}  // namespace nsdc::bench::truth::unconstrained
