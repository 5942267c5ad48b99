#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "nsdc/convex/form.hpp"

namespace nsdc::detail {

/// A quadratic program with all but a few variables at zero, solved densely for one support after another. Its answers
/// only rank the supports: constraints are stiff springs, so an infeasible support has a high value and no failure.
class SupportProgram {
 public:
  using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1>;
  using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic>;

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
    Matrix h(k, k);
    for (int b = 0; b < k; ++b) {
      const Numbers& entries = column(support[b]);
      for (int a = b; a < k; ++a) h(a, b) = entries[support[a]];
      h(b, b) *= 1 + ridge;
    }
    work += overhead + k * k * (k + 20.0);
    const Eigen::LLT<Eigen::Ref<Matrix>> factor(h);
    if (factor.info() != Eigen::Success) return {};
    // With z = L'x, the program is the projection of a point on the constraints.
    inverse_.setIdentity(k, k);
    for (int b = 0; b < k; ++b) {
      for (int c = b; c < k; ++c) {
        inverse_(c, b) /= h(c, c);
        add_row(&inverse_(0, b), -inverse_(c, b), &h(0, c), c + 1, k);
      }
    }
    write_constraints(support);
    Vector z = -transformed(support, linear_);
    Answer answer{-z.squaredNorm() / 2};
    const Vector free_z = z, y = project(z);
    answer.value += (z - free_z).squaredNorm() / 2 + y.dot(softness_.cwiseProduct(y)) / 2;
    for (int b = 0; b < k; ++b) {
      answer.x.push_back(inverse_.col(b).dot(z));
      answer.losses.push_back(answer.x[b] * answer.x[b] / inverse_.col(b).squaredNorm());
    }
    for (int r = 0; r < joint_rows_.size(); ++r) answer.y.push_back(y[r] * sign(joint_rows_[r]));
    return answer;
  }

  /// The slope of the Lagrangian in every variable, or 0 where a bound at zero stops it from helping.
  [[nodiscard]] Numbers slopes(const Array<int>& support, const Answer& answer) {
    Numbers g = linear_;
    for (int b = 0; b < support.size(); ++b) add_row(g.data(), answer.x[b], column(support[b]).data(), 0, g.size());
    for (int r = 0; r < joint_rows_.size(); ++r) add_row(g.data(), answer.y[r], joint_entries_[r].data(), 0, g.size());
    work += g.size() * (support.size() + joint_rows_.size() + 50.0);
    for (int j = 0; j < g.size(); ++j) {
      for (const int i : own_rows_[j]) {
        if (form_.b[i] == 0 && (is_equality(i) || sign(i) * form_.a.single(i)->value * g[j] < 0)) g[j] = 0;
      }
    }
    return g;
  }

 private:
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
    work += (form_.a.block_rows() + 10.0) * form_.variables();
    return entries;
  }

  [[nodiscard]] Vector transformed(const Array<int>& support, const Numbers& entries) const {
    Vector z = Vector::Zero(support.size());
    for (int b = 0; b < support.size(); ++b) z += entries[support[b]] * inverse_.col(b);
    return z;
  }

  void write_constraints(const Array<int>& support) {
    constexpr double give = 1e-9;  // of a spring, beside its row's own size
    rows_ = joint_rows_;
    for (const int j : support) rows_.append(own_rows_[j].data(), own_rows_[j].size());
    normals_.resize(support.size(), rows_.size());
    int r = 0;
    for (; r < joint_rows_.size(); ++r) normals_.col(r) = sign(rows_[r]) * transformed(support, joint_entries_[r]);
    for (int b = 0; b < support.size(); ++b) {
      for (const int i : own_rows_[support[b]])
        normals_.col(r++) = sign(i) * form_.a.single(i)->value * inverse_.col(b);
    }
    softness_ = (give * normals_.colwise().squaredNorm().transpose()).cwiseMax(epsilon<double> * epsilon<double>);
  }

  /// Moves z to the nearest point of the constraints and returns their multipliers, by the active-set method of Lawson
  /// and Hanson, "Solving least squares problems", on the dual.
  [[nodiscard]] Vector project(Vector& z) {
    constexpr double negligible = 1e-9;  // a distance, beside the size of z
    const Vector free_z = z;
    Vector y = Vector::Zero(rows_.size());
    Array<int> active;
    const auto excess = [&](int r, const Vector& at) {
      return normals_.col(r).dot(at) + sign(rows_[r]) * form_.b[rows_[r]];
    };
    for (int steps = 0; steps < 3 * rows_.size(); ++steps) {
      int worst = -1;
      double furthest = negligible * z.norm();
      for (int r = 0; r < rows_.size(); ++r) {
        const double over = is_equality(rows_[r]) ? std::abs(excess(r, z)) : excess(r, z);
        if (y[r] != 0 || over <= 0 || over <= furthest * normals_.col(r).norm()) continue;
        furthest = over / normals_.col(r).norm();
        worst = r;
      }
      if (worst < 0) break;
      active.push_back(worst);
      for (bool blocked = true; blocked;) {
        const int m = active.size();
        Matrix gram(m, m);
        Vector wanted(m);
        for (int b = 0; b < m; ++b) {
          for (int a = b; a < m; ++a) gram(a, b) = normals_.col(active[a]).dot(normals_.col(active[b]));
          gram(b, b) += softness_[active[b]];
          wanted[b] = excess(active[b], free_z);
        }
        work += 500 + m * m * (m + 1.0 * static_cast<double>(z.size()));
        const Eigen::LLT<Eigen::Ref<Matrix>> factor(gram);
        if (factor.info() != Eigen::Success) return Vector::Constant(y.size(), infinity<double>);
        factor.solveInPlace(wanted);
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
      for (const int r : active) z -= y[r] * normals_.col(r);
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
  Matrix inverse_;  ///< Of the Cholesky factor L.
  Array<int> rows_;
  Matrix normals_;
  Vector softness_;
};

}  // namespace nsdc::detail
