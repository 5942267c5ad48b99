#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <type_traits>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc {

/// The box of a run, in its scalar type. Both vectors are empty if there is none.
template <std::floating_point Real>
struct Box {
  Vector<Real> lower;
  Vector<Real> upper;

  [[nodiscard]] bool empty() const { return lower.size() == 0; }

  /// Whether every variable has both bounds.
  [[nodiscard]] bool finite() const {
    for (Index i = 0; i < lower.size(); ++i) {
      if (!std::isfinite(upper[i] - lower[i])) return false;
    }
    return !empty();
  }

  /// Whether a move of variable i with this sign would leave the box at once.
  [[nodiscard]] bool blocks(const Vector<Real>& x, Index i, Real move) const {
    return !empty() && (move < 0 ? x[i] <= lower[i] : x[i] >= upper[i]);
  }

  void project(Vector<Real>& x) const {
    for (Index i = 0; i < lower.size(); ++i) x[i] = std::min(std::max(x[i], lower[i]), upper[i]);
  }
};

namespace detail {

/// Bounds as the user gave them, before the size and the scalar type of x0 are known.
class Bounds {
 public:
  template <class Lower, class Upper>
  Bounds(const Lower& lower, const Upper& upper) : lower_(side(lower)), upper_(side(upper)) {
    if (!lower_.uniform && !upper_.uniform && lower_.size() != upper_.size()) {
      reject("the lower bound has size ", lower_.size(), " but the upper bound has size ", upper_.size());
    }
    for (Index i = 0; i < (lower_.uniform ? upper_.size() : lower_.size()); ++i) check(lower_[i], upper_[i], i);
  }

  /// Intersects `box` with these bounds, rounded inwards so that its points satisfy them exactly.
  template <std::floating_point Real>
  void tighten(Box<Real>& box, Index size) const {
    for (const Side* given : {&lower_, &upper_}) {
      if (!given->uniform && given->size() != size) {
        reject("x0 has size ", size, " but the ", given == &lower_ ? "lower" : "upper", " bound has size ",
               given->size());
      }
    }
    if (box.empty())
      box = {Vector<Real>::Constant(size, -infinity<Real>), Vector<Real>::Constant(size, infinity<Real>)};
    for (Index i = 0; i < size; ++i) {
      Real lower = static_cast<Real>(lower_[i]);
      Real upper = static_cast<Real>(upper_[i]);
      const Real nearest = lower;
      if (lower < lower_[i]) lower = std::nextafter(lower, infinity<Real>);
      if (upper > upper_[i]) upper = std::nextafter(upper, -infinity<Real>);
      if (lower > upper) lower = upper = nearest;  // no number of this type lies between them
      box.lower[i] = std::max(box.lower[i], lower);
      box.upper[i] = std::min(box.upper[i], upper);
      check(box.lower[i], box.upper[i], i);
    }
  }

 private:
  struct Side {
    std::vector<long double> values;
    bool uniform = false;

    [[nodiscard]] Index size() const { return static_cast<Index>(values.size()); }
    long double operator[](Index i) const { return values[uniform ? 0 : static_cast<std::size_t>(i)]; }
  };

  template <class B>
  static Side side(const B& bound) {
    if constexpr (std::is_arithmetic_v<B>) {
      return {{static_cast<long double>(bound)}, true};
    } else {
      if (bound.rows() != 1 && bound.cols() != 1) {
        reject("a bound must be a number or a vector, but it is ", bound.rows(), " x ", bound.cols());
      }
      const typename B::PlainObject& plain = bound;
      return {{plain.data(), plain.data() + plain.size()}, false};
    }
  }

  static void check(long double lower, long double upper, Index i) {
    if (std::isnan(lower) || std::isnan(upper)) reject("a bound of variable ", i, " is NaN");
    if (lower > upper) {
      reject("the lower bound of variable ", i, " (", lower, ") is above its upper bound (", upper, ") by ",
             lower - upper);
    }
    if (lower == infinity<long double> || upper == -infinity<long double>) {
      reject("the bounds of variable ", i, " (", lower, " and ", upper, ") hold no finite point");
    }
  }

  Side lower_;
  Side upper_;
};

}  // namespace detail
}  // namespace nsdc
