#pragma once
// From all entries to a scalar, or from each row or column of a matrix to an entry of a vector.

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <type_traits>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/model/atom.hpp"
#include "nsdc/model/atoms/entrywise.hpp"
#include "nsdc/model/atoms/smooth.hpp"

namespace nsdc {

/// The second argument of a reduction: `sum(m, By::row)` has one entry for each row of m.
enum class By : std::uint8_t { row, column };

namespace detail {

class Norm final : public Atom {
 public:
  Norm() : Atom("norm2", AtomKind::norm) {}

  void evaluate(const double* a, Index groups, Index width, double* y, double* g, bool wanted) const override {
    for (Index k = 0; k < groups; ++k, a += width, g += width) {
      y[k] = std::sqrt(inner(a, a, width));
      const double factor = y[k] > 0 ? 1 / y[k] : 0;
      for (Index i = 0; i < width && wanted; ++i) g[i] = factor * a[i];
    }
  }

  [[nodiscard]] Interval range(Interval a, Index width) const override {
    return std::sqrt(static_cast<double>(width)) * a.magnitude();
  }
  [[nodiscard]] Interval slopes(Interval a) const override { return even_slopes(a); }
  [[nodiscard]] bool even() const override { return true; }

  void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const override {
    form.require_norms_below(a, width, t);
  }

  void minimize(FormBuilder& form, const AffineRows& a, int width, const Numbers& w) const override {
    form.add_norms(a, width, w);
  }
};

class SumLargest final : public Atom {
 public:
  /// A fraction of the count takes that share of the next entry.
  SumLargest(const char* name, double count) : Atom(name, AtomKind::sum_largest, count), count_(count) {}

  void evaluate(const double* a, Index groups, Index width, double* y, double* g, bool wanted) const override {
    for (Index k = 0; k < groups; ++k, a += width, g += width) {
      y[k] = std::numeric_limits<double>::quiet_NaN();
      std::copy_n(a, width, g);
      if (any_nan(a, width)) continue;
      const auto whole = static_cast<Index>(std::ceil(count_)) - 1;
      std::nth_element(g, g + whole, g + width, std::greater<>{});
      const double threshold = g[whole], last_share = count_ - static_cast<double>(whole);
      y[k] = std::accumulate(g, g + whole, 0.0) + last_share * threshold;
      if (!wanted) continue;
      double ties = static_cast<double>(std::count(g, g + whole, threshold)) + last_share;
      for (Index i = 0; i < width; ++i) {
        g[i] = a[i] > threshold ? 1 : a[i] == threshold ? std::min(ties, 1.0) : 0;
        if (a[i] == threshold) ties -= g[i];
      }
    }
  }

  [[nodiscard]] Interval range(Interval a, Index /*width*/) const override { return count_ * a; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {0, 1}; }

  void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const override {
    form.require_nonpositive(bound(form, a, width).plus(t, -1));
  }

  void minimize(FormBuilder& form, const AffineRows& a, int width, const Numbers& w) const override {
    form.add_linear(bound(form, a, width), w);
  }

 private:
  /// It is the least of k s + sum(pos(a - s)) over the threshold s.
  [[nodiscard]] AffineRows bound(FormBuilder& form, const AffineRows& a, int width) const {
    const AffineRows s = form.variables(a.size() / width);
    return form.term(KinkAtom::pos(), a.plus(s.repeated(width), -1), 1).summed(width).plus(s, count_);
  }

  double count_;
};

/// Of (u, v): pos(u)^2 / -v for v < 0. Written so, it never falls in either.
class SquareOverNegative final : public Atom {
 public:
  SquareOverNegative() : Atom("quad_over_lin", AtomKind::quad_over_lin) {}

  void evaluate(const double* a, Index groups, Index /*width*/, double* y, double* g, bool /*wanted*/) const override {
    for (Index k = 0; k < groups; ++k, a += 2, g += 2) {
      const double ratio = a[1] > 0 ? std::numeric_limits<double>::quiet_NaN() : a[0] <= 0 ? 0 : a[0] / std::abs(a[1]);
      y[k] = ratio * a[0];
      g[0] = 2 * ratio;
      g[1] = ratio * ratio;
    }
  }

  [[nodiscard]] Interval range(Interval /*a*/, Index /*width*/) const override { return nonnegative; }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return nonnegative; }

  /// u is a norm, and so is never negative.
  void constrain(FormBuilder& form, const AffineRows& a, int /*width*/, const AffineRows& t) const override {
    AffineRows u, divisors;
    for (int i = 0; i < a.size(); ++i) (i % 2 == 0 ? u : divisors).append(a, i, i % 2 == 0 ? 1 : -1);
    form.require_squares_below(u, 1, t, divisors);
  }
};

/// The entries of an expression in consecutive groups.
struct Groups {
  NodePtr node;
  int count = 1;

  Groups(const Expression& a) : node(a.shaped().node) {}
  Groups(const Expression& a, By by)
      : node(by == By::row ? a.shaped().transposed().node : a.shaped().node),
        count(by == By::row ? a.shaped().rows() : a.shaped().cols()) {}

  [[nodiscard]] int width() const { return node->size / count; }
  [[nodiscard]] Expression sum() const { return Expression(Shaped{graph::sum(node, count)}); }
  [[nodiscard]] Expression reduced(AtomPtr atom) const {
    return Expression(Shaped{graph::atom(std::move(atom), node, count)});
  }

  [[nodiscard]] Expression max() const { return width() == 1 ? sum() : reduced(Largest::atom()); }
  [[nodiscard]] Expression norm2() const { return width() == 1 ? abs(sum()) : reduced(std::make_shared<Norm>()); }
  [[nodiscard]] Expression log_sum_exp() const { return width() == 1 ? sum() : reduced(std::make_shared<LogSumExp>()); }

  [[nodiscard]] Expression sum_largest(const char* name, double k) const {
    if (!(k >= 0 && k <= width())) reject(name, ": k must lie between 0 and the size, ", width(), ", but it is ", k);
    if (k == 0 || k == width()) return k == 0 ? 0 * sum() : sum();
    return reduced(std::make_shared<SumLargest>(name, k));
  }
};

}  // namespace detail

[[nodiscard]] inline Expression sum(const Expression& a) { return detail::Groups(a).sum(); }
/// The largest entry.
[[nodiscard]] inline Expression max(const Expression& a) { return detail::Groups(a).max(); }
/// The smallest entry.
[[nodiscard]] inline Expression min(const Expression& a) { return -max(-a); }
[[nodiscard]] inline Expression norm1(const Expression& a) { return sum(abs(a)); }
[[nodiscard]] inline Expression norm2(const Expression& a) { return detail::Groups(a).norm2(); }
[[nodiscard]] inline Expression norm_inf(const Expression& a) { return max(abs(a)); }
[[nodiscard]] inline Expression sum_squares(const Expression& a) { return sum(square(a)); }
[[nodiscard]] inline Expression log_sum_exp(const Expression& a) { return detail::Groups(a).log_sum_exp(); }

[[nodiscard]] inline Expression sum(const Expression& a, By by) { return detail::Groups(a, by).sum(); }
[[nodiscard]] inline Expression max(const Expression& a, By by) { return detail::Groups(a, by).max(); }
[[nodiscard]] inline Expression min(const Expression& a, By by) { return -max(-a, by); }
[[nodiscard]] inline Expression norm1(const Expression& a, By by) { return sum(abs(a), by); }
[[nodiscard]] inline Expression norm2(const Expression& a, By by) { return detail::Groups(a, by).norm2(); }
[[nodiscard]] inline Expression norm_inf(const Expression& a, By by) { return max(abs(a), by); }
[[nodiscard]] inline Expression sum_squares(const Expression& a, By by) { return sum(square(a), by); }
[[nodiscard]] inline Expression log_sum_exp(const Expression& a, By by) { return detail::Groups(a, by).log_sum_exp(); }

/// The sum of the k largest entries. A fraction of k takes that share of the next one.
template <class Count>
  requires std::is_arithmetic_v<Count>
[[nodiscard]] Expression sum_largest(const Expression& a, Count k) {
  return detail::Groups(a).sum_largest("sum_largest", static_cast<double>(k));
}

/// The sum of the k smallest entries.
template <IsExpression E, class Count>
  requires std::is_arithmetic_v<Count>
[[nodiscard]] Expression sum_smallest(const E& a, Count k) {
  return -detail::Groups(-a).sum_largest("sum_smallest", static_cast<double>(k));
}

/// sum_squares(a) / b, for a scalar b > 0.
template <std::convertible_to<Expression> A, std::convertible_to<Expression> B>
  requires IsExpression<A> || IsExpression<B>
[[nodiscard]] Expression quad_over_lin(const A& a, const B& b) {
  const Expression divisor = b;
  if (divisor.size() != 1)
    detail::reject("quad_over_lin: the divisor must be a scalar, but it has size ", divisor.size());
  const Expression pair(detail::Shaped{detail::graph::join(norm2(a).shaped().node, (-divisor).shaped().node)});
  return detail::Groups(pair).reduced(std::make_shared<detail::SquareOverNegative>());
}

}  // namespace nsdc
