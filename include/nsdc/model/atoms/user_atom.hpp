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
  bool smooth = false;  ///< Whether it has a Lipschitz gradient.
};

/// A function h with a member `prox(v, t, out)`, which writes the argmin of h(x) + |x - v|^2 / (2 t).
template <class F>
concept ProximalFunction =
    requires(detail::Unwrapped<F>& h, const Eigen::VectorXd& v, double t, Eigen::VectorXd& out) { h.prox(v, t, out); };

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
  [[nodiscard]] bool is_smooth() const override { return bounds_.smooth; }

 private:
  AtomBounds bounds_;
};

template <ProximalFunction F>
void call_prox(F& h, const Eigen::VectorXd& v, double t, Eigen::VectorXd& out) {
  std::fill_n(out.data(), out.size(), 0.0);
  static_cast<Unwrapped<F>&>(h).prox(v, t, out);
  if (out.size() != v.size()) reject("convex_atom: prox resized its result from size ", v.size(), " to ", out.size());
}

/// For a function that gives none itself: the subgradient at the end of a very short proximal step.
template <ProximalFunction F>
void subgradient_by_prox(F& h, const Eigen::VectorXd& x, Eigen::VectorXd& g) {
  constexpr double share = 1e-8;  // of x, which balances the length of the step against its rounding
  const double t = share * (length(x) > 0 ? length(x) : 1);
  call_prox(h, x, t, g);
  for (Index i = 0; i < x.size(); ++i) g[i] = (x[i] - g[i]) / t;
}

}  // namespace detail

/// f(a) for a convex component f, which must give the same answer whenever it gets the same point. It is copied for
/// each run, and for each thread that evaluates the expression; std::ref shares one. If it has a `prox`, the
/// first-order methods use that, and `f(x)` is enough beside it.
template <class F>
  requires(Component<F> || (ValueFunction<F> && ProximalFunction<F>)) && std::copy_constructible<F>
[[nodiscard]] Expression convex_atom(F f, const Expression& a, const AtomBounds& bounds = {}) {
  detail::require(bounds.min_value < detail::infinity<double>, "AtomBounds::min_value", "be below infinity",
                  bounds.min_value);
  detail::require(bounds.min_slope <= bounds.max_slope, "AtomBounds::min_slope", "be at most max_slope",
                  bounds.min_slope);
  detail::AtomProx prox;
  if constexpr (ProximalFunction<F>) {
    prox = [own = f](const Eigen::VectorXd& v, double t, Eigen::VectorXd& out) mutable {
      detail::call_prox(own, v, t, out);
    };
  }
  auto function = [own = std::move(f)](const Eigen::VectorXd& x, Eigen::VectorXd& g, bool& wanted) mutable -> double {
    if constexpr (ValueFunction<F>) {
      if (!wanted) return own(x);
    }
    wanted = true;
    if constexpr (Component<F>) {
      return own(x, g);
    } else {
      detail::subgradient_by_prox(own, x, g);
      return own(x);
    }
  };
  const detail::graph::Operation call{
      .op = detail::Op::call,
      .size = 1,
      .atom = std::make_shared<detail::UserAtom>(bounds),
      .payload = detail::graph::holding({.function = std::move(function), .prox = std::move(prox)})};
  return Expression(detail::Shaped{detail::graph::make(call, a.shaped().node)});
}

}  // namespace nsdc
