#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "nsdc/convex/form.hpp"
#include "nsdc/linalg/dense_ldl.hpp"

namespace nsdc::detail {

/// A quadratic program with all but a few variables at zero, solved densely for one support after another. Its answers
/// only rank the supports: constraints are stiff springs, so an infeasible support has a high value and no failure.
/// The solvers of a form cannot serve, for they take a hundred times as long to set up.
class SupportProgram {
 public:
  /// Whether the form has only squares, bounds and a few other linear constraints.
  [[nodiscard]] static bool suits(const Form& form) {
    constexpr int most_joint_rows = 100;
    int joint_rows = 0;
    for (int i = 0; i < form.scalars.size(); ++i) {
      const ScalarTerm& term = form.scalars[i];
      if (!term.constrains() && (term.entropic || std::isfinite(term.lo) || std::isfinite(term.hi))) return false;
      joint_rows += term.constrains() && form.a.single(i) == nullptr ? 1 : 0;
    }
    return form.has_only_scalars() && joint_rows <= most_joint_rows;
  }

  explicit SupportProgram(const Form& form)
      : form_(form), linear_(form.q), columns_(form.variables()), own_rows_(form.variables()) {
    Numbers slopes(form.rows());
    for (int i = 0; i < form.rows(); ++i) {
      const ScalarTerm& term = form.scalars[i];
      if (!term.constrains()) {
        slopes[i] = form.b[i] / term.c;
      } else if (const SparseRows::Entry* only = form.a.single(i)) {
        own_rows_[only->column].push_back(i);
      } else {
        Numbers unit(form.rows());
        unit[i] = 1;
        form.a.add_transposed(unit.data(), joint_entries_.emplace_back(form.variables()).data());
        joint_rows_.push_back(i);
      }
    }
    form.a.add_transposed(slopes.data(), linear_.data());
  }

  struct Answer {
    double value = infinity<double>;  ///< But for a constant.
    Numbers x = {};                   ///< On the support.
    Numbers losses = {};              ///< Roughly what leaving the support would cost each variable.
    Numbers y = {};                   ///< Of the joint rows.
  };

  double work = 0;  ///< In multiplications, about.

  [[nodiscard]] Answer solve(const Array<int>& support) {
    constexpr double ridge = 1e-10;  // against columns that repeat others
    constexpr double overhead = 2000;
    const int k = support.size();
    factor_.reset(k);
    const Panel<double> h = factor_.matrix();
    for (int b = 0; b < k; ++b) {
      const Numbers& entries = column(support[b]);
      for (int a = b; a < k; ++a) h.column(b)[a] = entries[support[a]];
      h.column(b)[b] *= 1 + ridge;
    }
    spend(overhead + k * k * (k + 20.0));
    if (!is_definite(k)) return {};

    // With z = L'x for the Cholesky factor L, the program is the projection of a point on the constraints.
    size_ = k;
    inverse_.assign(Index{k} * k, 0);
    Numbers scales = factor_.pivots();
    for (double& scale : scales) scale = 1 / std::sqrt(scale);
    for (int b = 0; b < k; ++b) {
      double* own = inverse(b);
      own[b] = 1;
      for (int c = b; c < k; ++c) {
        add_row(own, -own[c], h.column(c), c + 1, k);
        own[c] *= scales[c];
      }
    }
    write_constraints(support);
    Numbers z(k);
    add_transformed(z.data(), -1, support, linear_);
    Answer answer{-inner(z, z) / 2};
    const Numbers free_z = z, y = project(z);
    for (int b = 0; b < k; ++b) answer.value += (z[b] - free_z[b]) * (z[b] - free_z[b]) / 2;
    for (int r = 0; r < y.size(); ++r) answer.value += softness_[r] * y[r] * y[r] / 2;
    for (int b = 0; b < k; ++b) {
      answer.x.push_back(inner(inverse(b), z.data(), k));
      answer.losses.push_back(answer.x[b] * answer.x[b] / inner(inverse(b), inverse(b), k));
    }
    for (int r = 0; r < joint_rows_.size(); ++r) answer.y.push_back(y[r] * sign(joint_rows_[r]));
    return answer;
  }

  /// The slope of the Lagrangian in every variable, or 0 where a bound at zero stops it from helping.
  [[nodiscard]] Numbers slopes(const Array<int>& support, const Answer& answer) {
    Numbers g = linear_;
    for (int b = 0; b < support.size(); ++b) add_row(g.data(), answer.x[b], column(support[b]).data(), 0, g.size());
    for (int r = 0; r < joint_rows_.size(); ++r) add_row(g.data(), answer.y[r], joint_entries_[r].data(), 0, g.size());
    spend(g.size() * (support.size() + joint_rows_.size() + 50.0));
    for (int j = 0; j < g.size(); ++j) {
      for (const int i : own_rows_[j]) {
        if (form_.b[i] == 0 && (is_equality(i) || sign(i) * form_.a.single(i)->value * g[j] < 0)) g[j] = 0;
      }
    }
    return g;
  }

 private:
  void spend(double multiplications) {
    work += multiplications;
    Watch::spend(static_cast<Index>(multiplications));
  }

  [[nodiscard]] bool is_equality(int i) const { return std::isinf(form_.scalars[i].lo) && sign(i) > 0; }
  /// By which the row must not be positive.
  [[nodiscard]] double sign(int i) const { return std::isinf(form_.scalars[i].hi) ? 1 : -1; }

  /// Of the Hessian, made when it is first needed.
  const Numbers& column(int j) {
    Numbers& entries = columns_[j];
    if (!entries.empty()) return entries;
    Numbers unit(form_.variables()), r(form_.rows());
    unit[j] = 1;
    entries.resize(form_.variables());
    form_.p.multiply(unit.data(), entries.data());
    form_.a.multiply(unit.data(), r.data());
    for (int i = 0; i < r.size(); ++i) r[i] = form_.scalars[i].constrains() ? 0 : r[i] / form_.scalars[i].c;
    form_.a.add_transposed(r.data(), entries.data());
    spend((form_.a.block_rows() + 10.0) * form_.variables());
    return entries;
  }

  [[nodiscard]] double* inverse(int b) { return inverse_.data() + Index{b} * size_; }
  [[nodiscard]] double* normal(int r) { return normals_.data() + Index{r} * size_; }

  /// Factors the matrix of that order which has been written.
  [[nodiscard]] bool is_definite(int order) {
    floors_.resize(order, std::numeric_limits<double>::min());
    return factor_.factor(floors_.data()) == 0;
  }

  void add_transformed(double* z, double factor, const Array<int>& support, const Numbers& entries) {
    for (int b = 0; b < size_; ++b) add_row(z, factor * entries[support[b]], inverse(b), b, size_);
  }

  void write_constraints(const Array<int>& support) {
    constexpr double give = 1e-9;  // of a spring, beside its row's own size
    rows_ = joint_rows_;
    for (const int j : support) rows_.append(own_rows_[j].data(), own_rows_[j].size());
    normals_.assign(Index{size_} * rows_.size(), 0);
    int r = 0;
    for (; r < joint_rows_.size(); ++r) add_transformed(normal(r), sign(rows_[r]), support, joint_entries_[r]);
    for (int b = 0; b < size_; ++b) {
      for (const int i : own_rows_[support[b]])
        add_row(normal(r++), sign(i) * form_.a.single(i)->value, inverse(b), b, size_);
    }
    lengths_.resize(r);
    softness_.resize(r);
    while (--r >= 0) {
      lengths_[r] = std::sqrt(inner(normal(r), normal(r), size_));
      softness_[r] = std::max(give * lengths_[r] * lengths_[r], epsilon<double> * epsilon<double>);
    }
  }

  /// Moves z to the nearest point of the constraints and returns their multipliers, by the active-set method of Lawson
  /// and Hanson, "Solving least squares problems", on the dual.
  [[nodiscard]] Numbers project(Numbers& z) {
    constexpr double negligible = 1e-9;  // a distance, beside the size of z
    const Numbers free_z = z;
    Numbers y(rows_.size());
    Array<int> active;
    const auto excess = [&](int r, const Numbers& at) {
      return inner(normal(r), at.data(), size_) + sign(rows_[r]) * form_.b[rows_[r]];
    };
    for (int steps = 0; steps < 3 * rows_.size(); ++steps) {
      int worst = -1;
      double furthest = negligible * std::sqrt(inner(z, z));
      for (int r = 0; r < rows_.size(); ++r) {
        const double over = is_equality(rows_[r]) ? std::abs(excess(r, z)) : excess(r, z);
        if (y[r] != 0 || over <= 0 || over <= furthest * lengths_[r]) continue;
        furthest = over / lengths_[r];
        worst = r;
      }
      if (worst < 0) break;
      active.push_back(worst);
      for (bool blocked = true; blocked;) {
        const int m = active.size();
        factor_.reset(m);
        const Panel<double> gram = factor_.matrix();
        Numbers wanted(m);
        for (int b = 0; b < m; ++b) {
          for (int a = b; a < m; ++a) gram.column(b)[a] = inner(normal(active[a]), normal(active[b]), size_);
          gram.column(b)[b] += softness_[active[b]];
          wanted[b] = excess(active[b], free_z);
        }
        spend(500 + m * m * (m + 1.0 * size_));
        if (!is_definite(m)) return Numbers(y.size(), infinity<double>);
        factor_.solve(wanted.data());
        double share = 1;
        int leaving = -1;
        for (int b = 0; b < m; ++b) {
          const double now = y[active[b]];
          if (is_equality(rows_[active[b]]) || wanted[b] >= 0 || now / (now - wanted[b]) >= share) continue;
          share = now / (now - wanted[b]);
          leaving = b;
        }
        for (int b = 0; b < m; ++b) y[active[b]] += b == leaving ? -y[active[b]] : share * (wanted[b] - y[active[b]]);
        blocked = leaving >= 0;
        if (blocked) active.erase(active.begin() + leaving);
      }
      z = free_z;
      for (const int r : active) add_row(z.data(), -y[r], normal(r), 0, size_);
    }
    return y;
  }

  const Form& form_;
  Numbers linear_;  ///< The gradient at 0.
  Array<Numbers> columns_;
  Array<Array<int>> own_rows_;  ///< The bounds of each variable.
  Array<int> joint_rows_;
  Array<Numbers> joint_entries_;
  // Of the support in hand:
  int size_ = 0;
  DenseLdl<double> factor_;
  Numbers floors_;
  Numbers inverse_;  ///< Of the Cholesky factor L.
  Array<int> rows_;
  Numbers normals_;
  Numbers lengths_;
  Numbers softness_;
};

}  // namespace nsdc::detail
