#pragma once
// Penalties that favour sparse vectors. Each is a concave function of the sizes of the entries.

#include <algorithm>
#include <cmath>
#include <memory>

#include "nsdc/core/require.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {
namespace detail {

/// The negative of a penalty on u >= 0 whose slope is `lambda` up to `start`, and falls linearly to 0 at `end`.
class FoldedPenalty final : public EntrywiseAtom<FoldedPenalty> {
 public:
  FoldedPenalty(const char* name, double lambda, double start, double end)
      : EntrywiseAtom(name, AtomKind::folded_penalty), lambda_(lambda), start_(start), end_(end) {}

  double at(double u, double& slope) const {
    u = std::min(u, end_);
    const double lost = lambda_ * (std::max(u - start_, 0.0) / (end_ - start_));
    slope = lost - lambda_;
    return lost * (u - start_) / 2 - lambda_ * u;
  }

  [[nodiscard]] Interval range(Interval /*a*/, Index /*width*/) const override {
    return {-lambda_ * (start_ + end_) / 2, 0};
  }
  [[nodiscard]] Interval slopes(Interval /*a*/) const override { return {-lambda_, 0}; }

  void constrain(FormBuilder& form, const AffineRows& u, int /*width*/, const AffineRows& t) const override {
    const auto bend = std::make_shared<KinkAtom>(name(), Kink{0, lambda_, (end_ - start_) / lambda_});
    form.require_nonpositive(form.term(bend, u.mapped(1, -start_), 1).plus(u, -lambda_).plus(t, -1));
  }

  [[nodiscard]] double lambda() const { return lambda_; }
  [[nodiscard]] double start() const { return start_; }
  [[nodiscard]] double end() const { return end_; }

 private:
  double lambda_;
  double start_;
  double end_;
};

[[nodiscard]] inline Expression folded_penalty(const char* name, const Expression& a, double lambda, double start,
                                               double end) {
  return -sum(entrywise(std::make_shared<FoldedPenalty>(name, lambda, start, end), abs(a)));
}

inline void require_scalar_parameter(const char* name, const Expression& lambda) {
  if (lambda.size() != 1 || lambda.shaped().node->variable)
    reject(name, ": lambda must be a number or a scalar parameter");
}

}  // namespace detail

/// The sum of min(|a_i|, cap).
[[nodiscard]] inline Expression capped_l1(const Expression& a, double cap) {
  detail::require(cap > 0 && std::isfinite(cap), "capped_l1: cap", "be positive and finite", cap);
  return sum(min(abs(a), cap));
}

/// The smoothly clipped absolute deviation: its slope is lambda up to |a_i| = lambda, and falls linearly to 0 at
/// |a_i| = gamma lambda.
[[nodiscard]] inline Expression scad(const Expression& a, double lambda, double gamma = 3.7) {
  detail::require(lambda > 0 && std::isfinite(lambda), "scad: lambda", "be positive and finite", lambda);
  detail::require(gamma > 1 && std::isfinite(gamma), "scad: gamma", "be above 1 and finite", gamma);
  return detail::folded_penalty("scad", a, lambda, lambda, gamma * lambda);
}

/// The minimax concave penalty: its slope falls linearly from lambda at 0 to 0 at |a_i| = gamma lambda.
[[nodiscard]] inline Expression mcp(const Expression& a, double lambda, double gamma = 3) {
  detail::require(lambda > 0 && std::isfinite(lambda), "mcp: lambda", "be positive and finite", lambda);
  detail::require(gamma > 0 && std::isfinite(gamma), "mcp: gamma", "be positive and finite", gamma);
  return detail::folded_penalty("mcp", a, lambda, 0, gamma * lambda);
}

/// The same two for a parameter lambda, as along a path.
[[nodiscard]] Expression scad(const Expression& a, const IsExpression auto& lambda, double gamma = 3.7) {
  detail::require_scalar_parameter("scad", lambda);
  return square(lambda) * scad(a / lambda, 1.0, gamma);
}

[[nodiscard]] Expression mcp(const Expression& a, const IsExpression auto& lambda, double gamma = 3) {
  detail::require_scalar_parameter("mcp", lambda);
  return square(lambda) * mcp(a / lambda, 1.0, gamma);
}

/// norm1(a) - norm2(a), which is zero just where at most one entry is not.
[[nodiscard]] inline Expression l1_minus_l2(const Expression& a) { return norm1(a) - norm2(a); }

}  // namespace nsdc
