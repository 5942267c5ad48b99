#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/vector.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/tape.hpp"

namespace nsdc::detail {

/// Runs a tape forwards for values and backwards for subgradients. What one output computed at a point serves the
/// others there. A template only so that files without an expression do not compile it.
template <std::same_as<double> Real>
class TapeRunner {
 public:
  explicit TapeRunner(const Tape& tape) : tape_(tape), values_(tape.initial), adjoints_(values_.size()) {
    calls_.reserve(tape.calls.size());
    for (const Node* node : tape.calls)
      calls_.push_back({*node->function, Vector<Real>(node->a->size), Vector<Real>(node->a->size)});
  }

  /// The entries of the output at x. `subgradient_follows` spares a user's atom a second call.
  template <class X>
  const Real* forward(Output output, const X& x, bool subgradient_follows) {
    if (tape_.variables != 0 && x.size() != tape_.variables) {
      reject("the point has size ", x.size(), " but the expression's variable has size ", tape_.variables);
    }
    Real* known = values_.data();
    std::uint64_t moved = 0;
    for (Index i = 0; i < tape_.variables; ++i) {
      const auto entry = static_cast<Real>(x(i));
      moved |= entry != known[i] ? 1U : 0U;
      known[i] = entry;
    }
    if (moved != 0) done_ = 0;
    return run_forward(output, subgradient_follows);
  }

  /// A subgradient of one entry of the output that `forward` has just computed.
  template <class G>
  void backward(Output output, Index entry, G& g) {
    run_backward(output, entry);
    Real* found = adjoints_.data();
    if (tape_.variables == 0) g.setZero();
    for (Index i = 0; i < tape_.variables; ++i) g(i) = static_cast<typename G::Scalar>(std::exchange(found[i], 0));
  }

 private:
  using Step = Tape::Step;
  using Entries = Eigen::Map<const Eigen::Array<Real, Eigen::Dynamic, 1>>;
  /// The size of a scalar step. It compiles the loops away, for sums of many small terms.
  using One = std::integral_constant<Index, 1>;

  struct Call {
    AtomFunction function;
    Vector<Real> x;
    Vector<Real> g;
    bool has_g = false;
  };

  const Real* run_forward(Output output, bool subgradient_follows) {
    const Tape::Plan& plan = tape_.plan(output);
    const std::uint8_t done = done_;
    if ((done & Tape::bit(output)) == 0) {
      const Step* steps = tape_.steps.data();
      for (const Tape::Slot index : plan.steps) {
        const Step& step = steps[index];
        if ((step.outputs & done) != 0) continue;
        if (step.size == 1 && is_entrywise(step.op)) {
          entrywise(step, One{});
        } else {
          compute(step, subgradient_follows);
        }
      }
      done_ |= Tape::bit(output);
    }
    return values_.data() + plan.result;
  }

  /// Leaves the adjoint of every step zero again, so that no pass over the whole array is needed.
  void run_backward(Output output, Index entry) {
    const Tape::Plan& plan = tape_.plan(output);
    const Step* steps = tape_.steps.data();
    adjoints_[plan.result + static_cast<std::size_t>(entry)] = 1;
    for (std::size_t left = plan.steps.size(); left > 0; --left) {
      const Step& step = steps[plan.steps[left - 1]];
      if (step.size != 1 || !is_entrywise(step.op)) {
        pull_back(step);
      } else if (adjoints_[step.result] != 0) {
        pull_back_entrywise(step, One{});
      }
    }
  }

  static bool is_entrywise(Op op) { return op >= Op::affine && op <= Op::huber; }
  static Real sign(Real a) { return a > 0 ? Real(1) : a < 0 ? Real(-1) : Real(0); }

  template <class Size>
  [[gnu::always_inline]] void entrywise(const Step& step, Size n) {
    Real* y = values_.data() + step.result;
    const Real* a = values_.data() + step.a;
    const Real* b = values_.data() + step.b;
    const Real alpha = step.alpha;
    const Real beta = step.beta;
    switch (step.op) {
      case Op::affine:
        for (Index i = 0; i < n; ++i) y[i] = alpha * a[i] + beta;
        break;
      case Op::combine:
        for (Index i = 0; i < n; ++i) y[i] = alpha * a[i] + beta * b[i];
        break;
      case Op::product:
        for (Index i = 0; i < n; ++i) y[i] = a[i] * b[i];
        break;
      case Op::maximum:  // NaN wins, from either side
        for (Index i = 0; i < n; ++i) y[i] = std::isnan(b[i]) ? b[i] : std::max(a[i], b[i]);
        break;
      case Op::abs:
        for (Index i = 0; i < n; ++i) y[i] = std::abs(a[i]);
        break;
      case Op::square:
        for (Index i = 0; i < n; ++i) y[i] = a[i] * a[i];
        break;
      default:  // huber
        for (Index i = 0; i < n; ++i) {
          const Real slope = std::min(std::abs(a[i]), alpha);
          y[i] = slope * (std::abs(a[i]) - slope / 2);
        }
    }
  }

  template <class Size>
  [[gnu::always_inline]] void pull_back_entrywise(const Step& step, Size n) {
    Real* w = adjoints_.data() + step.result;
    Real* da = adjoints_.data() + step.a;
    Real* db = adjoints_.data() + step.b;
    const Real* a = values_.data() + step.a;
    const Real* b = values_.data() + step.b;
    const Real alpha = step.alpha;
    const Real beta = step.beta;
    // One loop for each operand: they may overlap, as in x.tail(n - 1) - x.head(n - 1).
    switch (step.op) {
      case Op::combine:
        for (Index i = 0; i < n; ++i) db[i] += beta * w[i];
        [[fallthrough]];
      case Op::affine:
        for (Index i = 0; i < n; ++i) da[i] += alpha * w[i];
        break;
      case Op::product:
        for (Index i = 0; i < n; ++i) da[i] += b[i] * w[i];
        for (Index i = 0; i < n; ++i) db[i] += a[i] * w[i];
        break;
      case Op::maximum:
        for (Index i = 0; i < n; ++i) da[i] += static_cast<Real>(a[i] >= b[i]) * w[i];
        for (Index i = 0; i < n; ++i) db[i] += static_cast<Real>(a[i] < b[i]) * w[i];
        break;
      case Op::abs:
        for (Index i = 0; i < n; ++i) da[i] += sign(a[i]) * w[i];
        break;
      case Op::square:
        for (Index i = 0; i < n; ++i) da[i] += 2 * a[i] * w[i];
        break;
      default:  // huber
        for (Index i = 0; i < n; ++i) da[i] += std::clamp(a[i], -alpha, alpha) * w[i];
    }
    for (Index i = 0; i < n; ++i) w[i] = 0;
  }

  void compute(const Step& step, bool subgradient_follows) {
    const Index n = step.size;
    Real* y = values_.data() + step.result;
    const Real* a = values_.data() + step.a;
    switch (step.op) {
      case Op::repeat:
        std::fill_n(y, n, *a);
        break;
      case Op::join:
        std::copy_n(values_.data() + step.b, static_cast<Index>(step.alpha), std::copy_n(a, n, y));
        break;
      case Op::sum:
        *y = Entries(a, n).sum();
        break;
      case Op::largest:
        *y = largest(a, n);
        break;
      case Op::norm2:
        *y = std::sqrt(inner(a, a, n));
        break;
      case Op::sum_largest:
        *y = sum_largest(a, n, static_cast<Index>(step.alpha), values_.data() + step.b);
        break;
      case Op::log_sum_exp:
        *y = log_sum_exp(a, n, values_.data() + step.b);
        break;
      case Op::linear:
        tape_.maps[step.b]->apply(a, y);
        break;
      case Op::call:
        std::copy_n(a, n, calls_[step.b].x.data());
        *y = invoke(calls_[step.b], subgradient_follows);
        break;
      default:
        entrywise(step, n);
    }
  }

  void pull_back(const Step& step) {
    const Index n = step.size;
    Real* w = adjoints_.data() + step.result;
    Real* da = adjoints_.data() + step.a;
    if (is_entrywise(step.op)) {
      pull_back_entrywise(step, n);
    } else if (step.op == Op::repeat) {
      *da += Entries(w, n).sum();
      std::fill_n(w, n, Real(0));
    } else if (step.op == Op::join) {
      for (Index i = 0; i < n; ++i) da[i] += std::exchange(w[i], 0);
      Real* db = adjoints_.data() + step.b;
      for (Index i = 0; i < static_cast<Index>(step.alpha); ++i) db[i] += std::exchange(w[n + i], 0);
    } else if (step.op == Op::linear) {
      tape_.maps[step.b]->add_transposed(w, da);
      std::fill_n(w, tape_.maps[step.b]->rows(), Real(0));
    } else if (*w != 0) {
      pull_back_scalar(step, std::exchange(*w, 0), da);
    }
  }

  void pull_back_scalar(const Step& step, Real w, Real* da) {
    const Index n = step.size;
    const Real* a = values_.data() + step.a;
    const Real y = values_[step.result];
    const auto add = [&](Real factor, const Real* slopes) {
      for (Index i = 0; i < n; ++i) da[i] += factor * slopes[i];
    };
    switch (step.op) {
      case Op::sum:
        for (Index i = 0; i < n; ++i) da[i] += w;
        break;
      case Op::largest:
        da[std::find(a, a + n - 1, y) - a] += w;
        break;
      case Op::norm2:
        if (y > 0) add(w / y, a);
        break;
      case Op::sum_largest: {
        auto left = static_cast<Index>(step.alpha);
        const Real threshold = values_[step.b + static_cast<std::size_t>(left - 1)];
        for (Index i = 0; i < n; ++i) {
          da[i] += a[i] > threshold ? w : 0;
          left -= a[i] > threshold ? 1 : 0;
        }
        for (Index i = 0; i < n && left > 0; ++i) {
          if (a[i] != threshold) continue;
          da[i] += w;
          --left;
        }
        break;
      }
      case Op::log_sum_exp:
        add(w / Entries(values_.data() + step.b, n).sum(), values_.data() + step.b);
        break;
      default:  // call
        if (!calls_[step.b].has_g) invoke(calls_[step.b], true);
        add(w, calls_[step.b].g.data());
    }
  }

  static Real invoke(Call& call, bool subgradient) {
    call.has_g = subgradient;
    call.g.setZero();
    const Real value = call.function(call.x, call.g, call.has_g);
    if (call.g.size() != call.x.size()) {
      reject("convex_atom: the callable resized its subgradient g from size ", call.x.size(), " to ", call.g.size());
    }
    return value;
  }

  static bool any_nan(const Real* a, Index n) { return std::isnan(inner(a, a, n)); }

  static Real largest(const Real* a, Index n) {
    return any_nan(a, n) ? std::numeric_limits<Real>::quiet_NaN() : Entries(a, n).maxCoeff();
  }

  /// Leaves the k-th largest entry at scratch[k - 1].
  static Real sum_largest(const Real* a, Index n, Index k, Real* scratch) {
    if (any_nan(a, n)) return std::numeric_limits<Real>::quiet_NaN();
    std::copy_n(a, n, scratch);
    std::nth_element(scratch, scratch + k - 1, scratch + n, std::greater<>{});
    return Entries(scratch, k).sum();
  }

  /// Leaves the exponentials, scaled so that none overflows, in scratch.
  static Real log_sum_exp(const Real* a, Index n, Real* scratch) {
    const Real top = largest(a, n);
    Eigen::Map<Eigen::Array<Real, Eigen::Dynamic, 1>>(scratch, n) = (Entries(a, n) - top).exp();
    return top + std::log(Entries(scratch, n).sum());
  }

  const Tape& tape_;
  std::vector<Real> values_;
  std::vector<Real> adjoints_;
  std::vector<Call> calls_;
  std::uint8_t done_ = 0;  ///< A bit for each output whose steps are up to date.
};

}  // namespace nsdc::detail
