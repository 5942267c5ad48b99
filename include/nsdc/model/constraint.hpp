#pragma once

#include <concepts>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "nsdc/core/require.hpp"
#include "nsdc/model/atoms/entrywise.hpp"
#include "nsdc/model/atoms/reductions.hpp"
#include "nsdc/model/expression.hpp"

namespace nsdc {
namespace detail {

enum class Relation : std::uint8_t {
  at_most_zero,
  zero,
  cardinality,  ///< At most `count` entries of the operand are not 0.
  binary,       ///< Each entry of the operand is 0 or 1.
  integer,      ///< Each is a whole number.
};

}  // namespace detail

/// What `a <= b`, `a >= b`, `a == b`, `cardinality(x) <= k`, `binary(x)` and `integer(x)` make. It holds entry by
/// entry. Its copies are the same constraint, so any of them finds its multipliers in a result.
class Constraint {
 public:
  struct Statement {
    detail::Relation relation;
    Expression function;  ///< The c of the Lagrangian, which is 0 or at most 0 where the constraint holds.
    Expression operand = {};
    int count = 0;
  };

  /// For the library's own use.
  explicit Constraint(Statement statement) : statement_(std::make_shared<const Statement>(std::move(statement))) {}

  // No moves, so that no constraint is ever empty.
  Constraint(const Constraint&) = default;
  Constraint& operator=(const Constraint&) = default;
  ~Constraint() = default;

  /// The same constraint, with a name for messages.
  [[nodiscard]] Constraint named(std::string name) const {
    Constraint copy = *this;
    copy.name_ = std::move(name);
    return copy;
  }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Index size() const { return statement_->function.size(); }
  [[nodiscard]] const Statement& statement() const { return *statement_; }

 private:
  std::shared_ptr<const Statement> statement_;
  std::string name_;
};

/// The operands of a comparison: an expression, and another or a number or an Eigen object.
template <class A, class B>
concept ComparableExpressions = (IsExpression<A> || IsExpression<B>) && std::convertible_to<const A&, Expression> &&
                                std::convertible_to<const B&, Expression>;

namespace detail {

[[nodiscard]] inline nsdc::Constraint compared(const char* name, Relation relation, const Expression& a,
                                               const Expression& b) {
  return nsdc::Constraint({relation, Expression(shaped_sum(name, a.shaped(), -1, b.shaped()))});
}

}  // namespace detail

template <class A, class B>
  requires ComparableExpressions<A, B>
[[nodiscard]] Constraint operator<=(const A& a, const B& b) {
  return detail::compared("operator<=", detail::Relation::at_most_zero, a, b);
}

template <class A, class B>
  requires ComparableExpressions<A, B>
[[nodiscard]] Constraint operator>=(const A& a, const B& b) {
  return detail::compared("operator>=", detail::Relation::at_most_zero, b, a);
}

template <class A, class B>
  requires ComparableExpressions<A, B>
[[nodiscard]] Constraint operator==(const A& a, const B& b) {
  return detail::compared("operator==", detail::Relation::zero, a, b);
}

/// The number of entries that are not zero. All that can be done with it is to bound it.
class Cardinality {
 public:
  explicit Cardinality(const Expression& a) : operand_(a) {}

  /// As a DC constraint: all but the k largest entries add up to nothing.
  template <std::integral Count>
  [[nodiscard]] friend Constraint operator<=(const Cardinality& c, Count k) {
    const auto most = static_cast<Index>(k);
    detail::require(most >= 0, "cardinality: the bound", "be at least 0", most);
    const Index count = std::min(most, c.operand_.size());
    const Expression rest =
        -detail::Groups(-abs(c.operand_)).sum_largest("cardinality", static_cast<double>(c.operand_.size() - count));
    return Constraint({detail::Relation::cardinality, rest, c.operand_, static_cast<int>(count)});
  }

  template <std::integral Count>
  [[nodiscard]] friend Constraint operator>=(Count k, const Cardinality& c) {
    return c <= k;
  }

 private:
  Expression operand_;
};

template <IsExpression E>
[[nodiscard]] Cardinality cardinality(const E& a) {
  if (a.curvature() != Curvature::affine) detail::reject("cardinality: the argument must be affine");
  return Cardinality(a);
}

/// Each entry is 0 or 1. As a DC constraint: it lies between them, and a - a^2 <= 0.
template <IsExpression E>
[[nodiscard]] Constraint binary(const E& a) {
  if (a.curvature() != Curvature::affine) detail::reject("binary: the argument must be affine");
  return Constraint({detail::Relation::binary, a - square(a), a});
}

/// Each entry is a whole number: its distance from the nearest one is 0.
template <IsExpression E>
[[nodiscard]] Constraint integer(const E& a) {
  if (a.curvature() != Curvature::affine) detail::reject("integer: the argument must be affine");
  const auto distance = std::make_shared<detail::CurveAtom>("integer", detail::Curve::distance_to_integer);
  return Constraint({detail::Relation::integer, detail::entrywise(distance, a), a});
}

}  // namespace nsdc
