#pragma once

#include <Eigen/Core>
#include <concepts>
#include <limits>
#include <memory>
#include <utility>

#include "nsdc/core/concepts.hpp"
#include "nsdc/core/require.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {

/// What is known of a user's convex function. More knowledge lets it take, and enter, more expressions.
struct AtomBounds {
  double min_value = -std::numeric_limits<double>::infinity();
  double min_slope = -std::numeric_limits<double>::infinity();  ///< Of every entry of every subgradient.
  double max_slope = std::numeric_limits<double>::infinity();
};

namespace detail {

/// Describes a user's function. Each runner of a tape calls its own copy of it.
class UserAtom final : public OracleAtom {
 public:
  explicit UserAtom(const AtomBounds& bounds) : OracleAtom("convex_atom", AtomKind::user), bounds_(bounds) {}

  void evaluate(const double* /*a*/, Index /*groups*/, Index /*width*/, double* /*y*/, double* /*g*/,
                bool /*wanted*/) const override {
    reject("convex_atom: only a tape can call it");
  }
  [[nodiscard]] Interval range(Interval /*a*/, Index /*width*/) const override { return {.lower = bounds_.min_value}; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {bounds_.min_slope, bounds_.max_slope}; }

 private:
  AtomBounds bounds_;
};

}  // namespace detail

/// f(a) for a convex component f, which must give the same answer whenever it gets the same point. It is copied for
/// each run, and for each thread that evaluates the expression; std::ref shares one.
template <Component F>
  requires std::copy_constructible<F>
[[nodiscard]] Expression convex_atom(F f, const Expression& a, const AtomBounds& bounds = {}) {
  detail::require(bounds.min_value < detail::infinity<double>, "AtomBounds::min_value", "be below infinity",
                  bounds.min_value);
  detail::require(bounds.min_slope <= bounds.max_slope, "AtomBounds::min_slope", "be at most max_slope",
                  bounds.min_slope);
  auto function = [own = std::move(f)](const Eigen::VectorXd& x, Eigen::VectorXd& g, bool& wanted) mutable -> double {
    if constexpr (ValueFunction<F>) {
      if (!wanted) return own(x);
    }
    wanted = true;
    return own(x, g);
  };
  const detail::graph::Operation call{.op = detail::Op::call,
                                      .size = 1,
                                      .atom = std::make_shared<detail::UserAtom>(bounds),
                                      .payload = detail::graph::holding({.function = std::move(function)})};
  return Expression(detail::Shaped{detail::graph::make(call, a.shaped().node)});
}

}  // namespace nsdc
