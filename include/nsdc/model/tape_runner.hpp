#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <type_traits>
#include <utility>
#include <vector>

#include "nsdc/core/require.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/model/graph.hpp"
#include "nsdc/model/tape.hpp"

namespace nsdc::detail {

/// Runs a tape forwards for values and backwards for subgradients. What one output computed at a point serves the
/// others there.
class TapeRunner {
 public:
  explicit TapeRunner(const Tape& tape) : tape_(tape), values_(tape.initial()) {
    for (const Node* node : tape.calls)
      calls_.push_back({node->payload->function, Eigen::VectorXd(node->a->size), Eigen::VectorXd(node->a->size)});
  }

  [[nodiscard]] const Tape& tape() const { return tape_; }

  /// The entries of the output at x. `subgradient_follows` spares the atoms a second call.
  template <class X>
  const double* forward(Output output, const X& x, bool subgradient_follows) {
    if (tape_.variables != 0 && x.size() != tape_.variables) {
      reject("the point has size ", x.size(), " but the expression's variable has size ", tape_.variables);
    }
    double* known = values_.data();
    std::uint64_t moved = 0;
    for (Index i = 0; i < tape_.variables; ++i) {
      const auto entry = static_cast<double>(x.data()[i]);
      moved |= entry != known[i] ? 1U : 0U;
      known[i] = entry;
    }
    if (moved != 0) done_ = 0;
    run_forward(output, subgradient_follows);
    return values_.data() + tape_.result(output);
  }

  /// A subgradient of one entry of the output that `forward` has just computed.
  template <class G>
  void backward(Output output, Index entry, G& g) {
    adjoints_.resize(values_.size());
    adjoints_[tape_.result(output) + entry] = 1;
    run_backward(output);
    double* found = adjoints_.data();
    if (tape_.variables == 0) g.setZero();
    for (Index i = 0; i < tape_.variables; ++i) g(i) = static_cast<typename G::Scalar>(std::exchange(found[i], 0));
  }

  /// Adds the entries of the node at this place of the order, with these weights, to the sum below.
  void weigh(int k, const double* weights) {
    adjoints_.resize(values_.size());
    for (int i = 0; i < tape_.order.node(k).size; ++i) adjoints_[tape_.slots[k] + i] += weights[i];
  }

  /// A subgradient of that sum, after `forward` for `Output::f`. It starts a new one.
  [[nodiscard]] Numbers weighted_subgradient() {
    run_backward(Output::f);
    Numbers g(tape_.variables);
    std::swap_ranges(g.begin(), g.end(), adjoints_.begin());
    return g;
  }

  /// The same into g, except that it stops at the nodes `cuts`, in ascending places, wherever their weight is positive.
  /// `take(index into cuts, weights)` is shown all the weights of each.
  template <class Take>
  void weighted_tangent(const Array<int>& cuts, const Take& take, double* g) {
    int next = cuts.size() - 1;
    for (int index = tape_.steps.size() - 1; index >= 0; --index) {
      const Step& step = tape_.steps[index];
      if (next >= 0 && cuts[next] == step.node) {
        double* w = adjoints_.data() + step.result;
        take(next--, w);
        for (int i = 0; i < tape_.order.node(step.node).size; ++i) w[i] = std::min(w[i], 0.0);
      }
      pull_back(step);
    }
    for (int j = 0; j < tape_.variables; ++j) g[j] = std::exchange(adjoints_[j], 0);
  }

  /// The entries of the node at this place of the order, after `forward`.
  [[nodiscard]] const double* values(int k) const { return values_.data() + tape_.slots[k]; }

  /// Calls `visit(i, operand, j, slope)` with the derivative of entry i of node k by entry j of its operand, a place of
  /// the order, for one i after another. Which calls are made does not depend on the point.
  template <class Visit>
  void for_each_partial(int k, const Visit& visit) {
    const Node& n = tape_.order.node(k);
    const int first = tape_.order[k].a, second = tape_.order[k].b;
    const double* a = values(first);
    const double* b = n.b ? values(second) : a;
    const double* g = n.op == Op::atom || n.op == Op::call ? subgradients(tape_.steps[tape_.step_of[k]]) : a;
    const int width = n.width();
    for (int i = 0; i < n.size; ++i) {
      const auto both = [&](double by_a, double by_b) {
        visit(i, first, i, by_a);
        visit(i, second, i, by_b);
      };
      switch (n.op) {
        case Op::slice:
        case Op::gather:
        case Op::repeat:
        case Op::restated:
          visit(i, first,
                n.op == Op::slice ? static_cast<int>(n.alpha) + i
                : n.payload       ? n.payload->indices[i]
                                  : 0,
                1.0);
          break;
        case Op::join:
          visit(i, i < n.a->size ? first : second, i < n.a->size ? i : i - n.a->size, 1.0);
          break;
        case Op::affine:
        case Op::abs:
        case Op::square:
          visit(i, first, i, n.op == Op::affine ? n.alpha : n.op == Op::abs ? sign(a[i]) : 2 * a[i]);
          break;
        case Op::combine:
          both(n.alpha, n.beta);
          break;
        case Op::product:
          both(b[i], a[i]);
          break;
        case Op::maximum:
          both(a[i] >= b[i] ? 1 : 0, a[i] >= b[i] ? 0 : 1);
          break;
        case Op::linear: {
          const LinearMap& map = *n.payload->map;
          const int start = i / map.rows() * map.cols();
          map.for_each_in_row(i % map.rows(), [&](int j, double entry) { visit(i, first, start + j, entry); });
          break;
        }
        default:
          for (int j = i * width; j < (i + 1) * width; ++j) visit(i, first, j, n.op == Op::sum ? 1.0 : g[j]);
      }
    }
  }

  /// For each slot, the size of the terms whose rounding is in its value, after `forward`, if the variables are of
  /// these sizes.
  [[nodiscard]] Numbers magnitudes(const Numbers& sizes) {
    Numbers m(values_.size());
    for (int i = 0; i < m.size(); ++i) m[i] = i < tape_.variables ? sizes[i] : std::abs(values_[i]);
    for (const Step& step : tape_.steps) {
      const Node& n = tape_.order.node(step.node);
      double* own = m.data() + step.result;
      if (n.op == Op::linear) {
        for_each_column(step, [&](const LinearMap& map, int in, int out) { map.multiply_magnitudes(&m[in], &m[out]); });
        continue;
      }
      if (!n.atom) std::fill_n(own, n.size, n.op == Op::affine ? std::abs(n.beta) : 0.0);
      for_each_partial(step.node, [&](int i, int operand, int j, double slope) {
        if (std::isfinite(slope)) own[i] += std::abs(slope) * m[tape_.slots[operand] + j];
      });
    }
    return m;
  }

 private:
  using Step = Tape::Step;
  /// The size of a scalar step. It compiles the loops away, for sums of many small terms.
  using One = std::integral_constant<Index, 1>;

  struct Call {
    AtomFunction function;
    Eigen::VectorXd x;
    Eigen::VectorXd g;
  };

  void run_forward(Output output, bool subgradient_follows) {
    const std::uint8_t done = done_;
    if ((done & Tape::bit(output)) != 0) return;
    const Step* steps = tape_.steps.data();
    for (const int index : tape_.plan(output)) {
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

  /// Leaves the adjoint of every step zero again, so that no pass over the whole array is needed.
  void run_backward(Output output) {
    const Array<int>& plan = tape_.plan(output);
    const Step* steps = tape_.steps.data();
    for (int left = plan.size(); left > 0; --left) {
      const Step& step = steps[plan[left - 1]];
      if (step.size != 1 || !is_entrywise(step.op)) {
        pull_back(step);
      } else if (adjoints_[step.result] != 0) {
        pull_back_entrywise(step, One{});
      }
    }
  }

  static bool is_entrywise(Op op) { return op >= Op::affine && op <= Op::square; }
  static double sign(double a) { return a > 0 ? 1 : a < 0 ? -1 : 0; }

  template <class Size>
  [[gnu::always_inline]] void entrywise(const Step& step, Size n) {
    double* y = values_.data() + step.result;
    const double* a = values_.data() + step.a;
    const double* b = values_.data() + step.b;
    const double alpha = step.alpha, beta = step.beta;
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
      default:  // square
        for (Index i = 0; i < n; ++i) y[i] = a[i] * a[i];
    }
  }

  template <class Size>
  [[gnu::always_inline]] void pull_back_entrywise(const Step& step, Size n) {
    double* w = adjoints_.data() + step.result;
    double* da = adjoints_.data() + step.a;
    double* db = adjoints_.data() + step.b;
    const double* a = values_.data() + step.a;
    const double* b = values_.data() + step.b;
    const double alpha = step.alpha, beta = step.beta;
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
        for (Index i = 0; i < n; ++i) da[i] += a[i] >= b[i] ? w[i] : 0;
        for (Index i = 0; i < n; ++i) db[i] += a[i] < b[i] ? w[i] : 0;
        break;
      case Op::abs:
        for (Index i = 0; i < n; ++i) da[i] += sign(a[i]) * w[i];
        break;
      default:  // square
        for (Index i = 0; i < n; ++i) da[i] += 2 * a[i] * w[i];
    }
    for (Index i = 0; i < n; ++i) w[i] = 0;
  }

  /// Calls `visit(map, slot of the operand's column, slot of the result's)`.
  template <class Visit>
  void for_each_column(const Step& step, const Visit& visit) const {
    const LinearMap& map = *tape_.order.node(step.node).payload->map;
    for (int k = 0; k < step.size / map.cols(); ++k) visit(map, step.a + k * map.cols(), step.result + k * map.rows());
  }

  static double total(const double* a, int count) {
    Pack<double> sums = Pack<double>::Zero();
    int i = 0;
    for (; i + 2 * pack_size <= count; i += 2 * pack_size) sums += load(a + i) + load(a + i + pack_size);
    return std::accumulate(a + i, a + count, sums.sum());
  }

  void compute(const Step& step, bool subgradient_follows) {
    if (is_entrywise(step.op)) return entrywise(step, Index{step.size});
    const Node& n = tape_.order.node(step.node);
    double* v = values_.data();
    double* y = v + step.result;
    const double* a = v + step.a;
    if (step.op == Op::gather) {
      for (const int j : n.payload->indices) *y++ = a[j];
    } else if (step.op == Op::repeat || step.op == Op::restated) {
      std::fill_n(y, n.size, n.b ? v[step.b] : *a);
    } else if (step.op == Op::join) {
      std::copy_n(v + step.b, n.b->size, std::copy_n(a, step.size, y));
    } else if (step.op == Op::sum) {
      for (int i = 0, width = n.width(); i < n.size; ++i, a += width) y[i] = total(a, width);
    } else if (step.op == Op::linear) {
      for_each_column(step, [v](const LinearMap& map, int in, int out) { map.multiply(v + in, v + out); });
    } else {
      apply_atom(step, subgradient_follows);
    }
  }

  void apply_atom(const Step& step, bool wanted) {
    const Node& n = tape_.order.node(step.node);
    double* y = values_.data() + step.result;
    double* g = y + n.size + 1;
    if (step.op == Op::atom) {
      n.atom->evaluate(values_.data() + step.a, n.size, n.width(), y, g, wanted);
      wanted = wanted || step.size == n.size;  // an entrywise atom gives its slopes anyway
    } else {
      Call& call = calls_[step.b];
      std::copy_n(values_.data() + step.a, step.size, call.x.data());
      std::fill_n(call.g.data(), step.size, 0.0);
      *y = call.function(call.x, call.g, wanted);
      if (call.g.size() != step.size) {
        reject("convex_atom: the callable resized its subgradient g from size ", step.size, " to ", call.g.size());
      }
      std::copy_n(call.g.data(), step.size, g);
    }
    y[n.size] = wanted ? 1 : 0;
  }

  const double* subgradients(const Step& step) {
    const double* known = values_.data() + step.result + tape_.order.node(step.node).size;
    if (*known == 0 && done_ != 0) apply_atom(step, true);  // before any point, only the pattern can be meant
    return known + 1;
  }

  void pull_back(const Step& step) {
    if (is_entrywise(step.op)) return pull_back_entrywise(step, Index{step.size});
    const Node& n = tape_.order.node(step.node);
    double* d = adjoints_.data();
    double* w = d + step.result;
    double* da = d + step.a;
    if (step.op == Op::gather) {
      for (int i = 0; i < n.size; ++i) da[n.payload->indices[i]] += w[i];
    } else if (step.op == Op::repeat || step.op == Op::restated) {
      *da += total(w, n.size);
    } else if (step.op == Op::join) {
      for (int i = 0; i < step.size; ++i) da[i] += w[i];
      for (int i = 0; i < n.b->size; ++i) d[step.b + i] += w[step.size + i];
    } else if (step.op == Op::linear) {
      for_each_column(step, [d](const LinearMap& map, int in, int out) { map.add_transposed(d + out, d + in); });
    } else {
      const double* g = nullptr;
      for (int i = 0, width = n.width(); i < n.size; ++i) {
        const double weight = w[i];
        if (weight == 0) continue;  // the slope may be infinite
        if (step.op != Op::sum && g == nullptr) g = subgradients(step);
        for (int j = i * width; j < (i + 1) * width; ++j) da[j] += g != nullptr ? weight * g[j] : weight;
      }
    }
    std::fill_n(w, n.size, 0.0);
  }

  const Tape& tape_;
  Numbers values_;
  Numbers adjoints_;  ///< Empty until the first backward pass.
  Array<Call> calls_;
  std::uint8_t done_ = 0;  ///< A bit for each output whose steps are up to date.
};

}  // namespace nsdc::detail
