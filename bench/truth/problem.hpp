#pragma once
// A problem whose answer is known by construction, and the families that draw them. docs/results.md lists those.

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <limits>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/core/problem.hpp"
#include "nsdc/model/expression.hpp"
#include "truth/draw.hpp"

namespace nsdc::bench::truth {

using Callable = std::function<double(const Vec& x, Vec& g)>;

/// f1 - f2, and what the solver is told of it. Only Kind::dc has an f2. For Kind::values the subgradient is withheld.
struct Function {
  Kind kind = Kind::convex;
  Callable f1 = {};
  Callable f2 = {};

  [[nodiscard]] double operator()(const Vec& x) const {
    Vec g = Vec::Zero(x.size());
    const double first = f1(x, g);
    g.setZero();
    return f2 ? first - f2(x, g) : first;
  }

  /// What a few hundred roundings of x do to f1.
  [[nodiscard]] double rounding(const Vec& x) const {
    Vec g = Vec::Zero(x.size());
    f1(x, g);
    return 256 * std::numeric_limits<double>::epsilon() * g.cwiseAbs().dot(x.cwiseAbs());
  }
};

struct Constraint {
  Function function;
  bool equality = false;
  /// A point that violates it by more than this is not feasible. It must cover the rounding of the function.
  double allowance = 1e-6;
};

/// The same problem in expressions of one variable, whose constraints may have any size.
struct Expressions {
  Expression objective;
  std::vector<Expression> inequalities = {};
  std::vector<Expression> equalities = {};
};

enum class Answer : std::uint8_t { minimum, infeasible, unbounded };

struct Planted {
  Function objective;
  std::vector<Constraint> constraints = {};
  Vec lower = {};  ///< Both are empty without a box.
  Vec upper = {};
  Vec x0 = {};
  /// Needed by a family that has `Family::expressions`. The callables judge that form too.
  std::function<Expressions(const Expression& x)> expressions = {};

  Answer answer = Answer::minimum;
  double minimum = 0;
  /// A value within this of the minimum is at it. It must cover the rounding of the objective there.
  double allowance = 1e-5;
  /// For a nonconvex problem: whether x is at another stationary point, where `converged` is true but is no success.
  std::function<bool(const Vec& x)> stationary_elsewhere = {};
};

struct Family {
  std::string name;
  Planted (*plant)(Draw&);
  bool expressions = false;  ///< Whether its problems can be given as expressions too.
};

inline std::vector<Family>& families() {
  static std::vector<Family> all;
  return all;
}

/// A file adds its families with `static const AddFamilies some{{"name", plant, true}, ...};`.
struct AddFamilies {
  AddFamilies(std::initializer_list<Family> added) { families().insert(families().end(), added); }
};

}  // namespace nsdc::bench::truth
