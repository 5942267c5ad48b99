#pragma once
// Seeded expressions of every atom in one small variable, all finite around a planted point.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "nsdc/nsdc.hpp"

namespace nsdc::bench {

/// A braced list, unlike the arguments of a call, is evaluated in order: so every compiler draws the same models.
class RandomTrees {
 public:
  explicit RandomTrees(std::uint64_t seed) : random_(seed), n(2 + pick(4)), x(variable(n)), planted(vector(n)) {}

 private:
  detail::Random random_;

 public:
  Index n;
  Expression x;
  Eigen::VectorXd planted;
  /// Whether trees are written as people do: with subexpressions used again, single entries, quotients and sines.
  bool colloquial = false;

  double uniform(double low, double high) { return low + (high - low) * (random_.symmetric<double>() + 1) / 2; }
  int pick(int count) { return std::min(static_cast<int>(uniform(0, count)), count - 1); }

  Eigen::MatrixXd matrix(Index rows, Index cols) {
    Eigen::MatrixXd m(rows, cols);
    for (Index k = 0; k < m.size(); ++k) m.data()[k] = uniform(-1, 1);
    return m;
  }
  Eigen::VectorXd vector(Index size) { return matrix(size, 1); }

  Expression affine(Index size) {
    if (colloquial && size == 1 && pick(2) == 0) {
      const std::vector<Expression> parts{x[pick(static_cast<int>(n))], x[pick(static_cast<int>(n))], pick(9) / 4.0 - 1,
                                          pick(9) / 4.0 - 1};
      return parts[0] + parts[2] * parts[1] + parts[3];
    }
    if (size <= n && pick(3) == 0) return x.segment(pick(static_cast<int>(n - size) + 1), size);
    const Expression linear = matrix(size, n) * x;
    return linear + vector(size);
  }

  /// Shifted to be between 0.3 and 2 at the planted point.
  Expression positive(const Expression& a) { return a - a.values(planted) + uniform(0.3, 2); }

  /// A tree that is convex by the rules of composition, or else any.
  Expression tree(int depth, Index size, bool convex) {
    if (!colloquial) return new_tree(depth, size, convex);
    for (const Expression& known : kept_) {
      const bool fits = known.size() == size &&
                        (depth > 0 ? !convex || known.shaped().node->is_convex() : known.shaped().node->is_affine());
      if (fits && pick(4) == 0) return known;
    }
    const Expression made = new_tree(depth, size, convex);
    return kept_.emplace_back(made);
  }

 private:
  Expression new_tree(int depth, Index size, bool convex) {
    if (depth == 0) return affine(size);
    const Expression made =
        size == 1 && pick(3) > 0 ? reduction(depth - 1, convex) : entrywise(depth - 1, size, convex);
    return convex || pick(3) > 0 ? made : -made;
  }

  /// The arguments for an atom that turns, that rises, and that falls on a domain.
  Expression any(int depth, Index size, bool convex) { return convex ? tree(0, size, true) : tree(depth, size, false); }
  Expression falling(int depth, Index size, bool convex) { return positive(-tree(depth, size, convex)); }
  /// Small at the planted point, so that nested exponentials stay finite.
  Expression tame(const Expression& a) const { return a / std::max(1.0, a.values(planted).cwiseAbs().maxCoeff()); }

  Expression entrywise(int depth, Index size, bool convex) {
    const auto rising = [&] { return tame(tree(depth, size, convex)); };
    const auto pair = [&] { return std::vector<Expression>{rising(), rising()}; };
    switch (pick(convex ? 18 : colloquial ? 30 : 23)) {
      case 0:
        return abs(any(depth, size, convex));
      case 1:
        return pos(rising());
      case 2:
        return square(tame(any(depth, size, convex)));
      case 3:
        return huber(any(depth, size, convex), 0.4);
      case 4:
        return quantile_loss(any(depth, size, convex), 0.8);
      case 5:
        return exp(rising());
      case 6:
        return logistic(rising());
      case 7:
        return -log(falling(depth, size, convex));
      case 8:
        return -sqrt(falling(depth, size, convex));
      case 9:
        return -entropy(positive(any(depth, size, convex)));
      case 10:
        return pow(pos(rising()), 1.5);
      case 11:
        return pow(falling(depth, size, convex), -1);
      case 12:
        return pow(tame(any(depth, size, convex)), 4);
      case 13:
        return -pow(falling(depth, size, convex), 0.3);
      case 14:
        return max(pair());
      case 15:
        return sum(stack(pair()).reshaped(size, 2), By::row);
      case 16:
        return by_rows(depth, size, convex);
      case 17:
        return abs(diff(any(depth, size + 1, convex)));
      case 18:
        return min(pair());
      case 19:
        return pow(tame(any(depth, size, convex)), 3);
      case 20:
        return min(abs(rising()), 0.5);
      case 23:
        return sin(2 * rising());
      case 24:
        return cos(3 * rising());
      case 25: {
        const std::vector<Expression> parts = pair();
        return parts[0] / (pick(2) == 0 ? positive(parts[1]) : -positive(parts[1]));
      }
      default: {
        const std::vector<Expression> factors = pair();
        return factors[0] * factors[1];
      }
    }
  }

  Expression by_rows(int depth, Index size, bool convex) {
    const int kind = pick(6);
    const Expression m = (kind < 2 ? tree(depth, 2 * size, convex) : any(depth, 2 * size, convex)).reshaped(size, 2);
    switch (kind) {
      case 0:
        return max(m, By::row);
      case 1:
        return log_sum_exp(m.transpose(), By::column);
      case 2:
        return norm1(m, By::row);
      case 3:
        return norm2(m, By::row);
      case 4:
        return norm_inf(m.transpose(), By::column);
      default:
        return sum_squares(m, By::row);
    }
  }

  Expression reduction(int depth, bool convex) {
    const Index size = 2 + pick(4);
    switch (pick(convex ? 11 : 14)) {
      case 0:
        return sum(tree(depth, size, convex));
      case 1:
        return max(tree(depth, size, convex));
      case 2:
        return norm1(any(depth, size, convex));
      case 3:
        return norm2(any(depth, size, convex));
      case 4:
        return norm_inf(any(depth, size, convex));
      case 5:
        return sum_squares(tame(any(depth, size, convex)));
      case 6:
        return log_sum_exp(tree(depth, size, convex));
      case 7:
        return sum_largest(tree(depth, size + 1, convex), colloquial ? 1.5 : 2);
      case 8:
        return -sum_smallest(-tree(depth, size + 1, convex), 2);
      case 9: {
        const std::vector<Expression> parts{affine(size), falling(convex ? depth : 0, 1, true)};
        return quad_over_lin(parts[0], parts[1]);
      }
      case 10: {
        const Eigen::MatrixXd root = matrix(size, size);
        return quad_form(affine(size), Eigen::MatrixXd(root.transpose().lazyProduct(root)));
      }
      case 11:
        return scad(affine(size), 0.3);
      case 12:
        return mcp(affine(size), 0.3);
      default:
        return l1_minus_l2(affine(size));
    }
  }

  std::vector<Expression> kept_;
};

}  // namespace nsdc::bench
