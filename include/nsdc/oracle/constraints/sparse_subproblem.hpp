#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/kernels.hpp"
#include "nsdc/oracle/constraints/complementarity.hpp"
#include "nsdc/oracle/constraints/saddle_point_ldl.hpp"
#include "nsdc/oracle/constraints/subproblem.hpp"

namespace nsdc::detail {

/// The BFGS matrix of the last few steps, as sigma (I + the sum of v v' - u u') (Nocedal and Wright, section 7.2).
class LimitedHessian {
 public:
  static constexpr Index memory = 8;

  explicit LimitedHessian(Index size) : n_(size), pairs_(2 * memory * size), terms_(pairs_) {}

  [[nodiscard]] double sigma() const { return sigma_; }
  /// The vectors v and u, in turn.
  [[nodiscard]] Index terms() const { return known_; }
  [[nodiscard]] const double* term(Index k) const { return terms_.data() + k * n_; }
  [[nodiscard]] static double sign(Index k) { return k % 2 == 0 ? 1 : -1; }

  void reset() {
    sigma_ = 1;
    updates_ = known_ = 0;
  }

  /// out = B x / sigma.
  void multiply(const double* x, double* out) const {
    std::copy_n(x, n_, out);
    for (Index k = 0; k < known_; ++k) add_row(out, sign(k) * inner(term(k), x, n_), term(k), 0, n_);
  }

  /// For a step s and a change y of the gradient, s'y > 0.
  void update(const double* s, const double* y) {
    std::copy_n(y, n_, std::copy_n(s, n_, pair(updates_++)));
    sigma_ = inner(y, y, n_) / inner(s, y, n_);
    known_ = 0;
    for (Index k = std::max<Index>(updates_ - memory, 0); k < updates_; ++k) {
      const double *step = pair(k), *change = step + n_;
      double *v = terms_.data() + known_ * n_, *u = v + n_;
      multiply(step, u);
      const double of_v = 1 / std::sqrt(sigma_ * inner(step, change, n_)), of_u = 1 / std::sqrt(inner(step, u, n_));
      if (!std::isfinite(of_v + of_u)) continue;
      for (Index j = 0; j < n_; ++j) {
        v[j] = of_v * change[j];
        u[j] *= of_u;
      }
      known_ += 2;
    }
  }

 private:
  [[nodiscard]] double* pair(Index k) { return pairs_.data() + 2 * (k % memory) * n_; }

  Index n_;
  Numbers pairs_;
  Numbers terms_;
  double sigma_ = 1;
  Index updates_ = 0;
  Index known_ = 0;
};

/// The subproblem for many variables, in double, with a limited-memory metric. Its optimality conditions are a
/// complementarity problem, whose unknowns are in this order:
///   the step;
///   a multiplier for each function that has one cut, within its weight, with a sparse row;
///   for each function that has several, a bound on their values, and a multiplier for each with a dense row.
/// All are scaled to be lengths: rows have length 1, and so has the metric's diagonal. It takes no `pooled` data.
/// `ActiveSetSubproblem` cannot serve: it needs n^2 numbers, and takes in one row at a time.
template <std::floating_point Real>
class SparseSubproblem final : public Subproblem<Real>, private MonotoneSystem {
 public:
  using Data = typename Subproblem<Real>::Data;

  SparseSubproblem(Index size, Index functions, Index cuts)
      : n_(size),
        m_(functions),
        most_dense_(3 * (cuts - functions)),
        hessian_(size),
        ldl_(size, functions, most_dense_ + 2 * LimitedHessian::memory),
        solver_(size + functions + most_dense_),
        functions_(functions),
        gradient_(size),
        dense_rows_(most_dense_ * size),
        diagonal_(size + functions),
        border_(most_dense_ + 2 * LimitedHessian::memory),
        step_(size),
        y_(size),
        work_(size) {
    dense_.reserve(most_dense_);
  }

  void reset_metric() override { hessian_.reset(); }

  void solve(Data& data) override {
    data_ = &data;
    t_ = static_cast<double>(data.t) / hessian_.sigma();
    set_up();
    const Watch watch(data.running);  // one factorisation may outlast the run
    solver_.solve(*this, n_, scale_, data.running);
    report();
  }

  [[nodiscard]] Real step_energy() const override { return energy_; }

  void update_metric(const Vector<Real>& y, Real t, Real damping) override {
    hessian_.multiply(step_.data(), y_.data());
    for (Index j = 0; j < n_; ++j) y_[j] = static_cast<double>(y[j] + damping * hessian_.sigma() / t * y_[j]);
    if (inner(step_, y_) > 0) hessian_.update(step_.data(), y_.data());
  }

 private:
  // The map of the complementarity problem: the Lagrangian's gradient, and minus the values of the rows.

  void apply(const Numbers& z, Numbers& f) override {
    hessian_.multiply(z.data(), f.data());
    for (Index j = 0; j < n_; ++j) work_[j] = z[j];
    for (Index i = 0; i < m_; ++i)
      f[n_ + i] = functions_[i].sparse
                      ? -static_cast<double>(first(i).level + first(i).a.dot(work_.data())) / functions_[i].norm
                      : 0;
    for (Index j = 0; j < n_; ++j) work_[j] = gradient_[j];
    for (Index i = 0; i < m_; ++i) {
      if (z[n_ + i] != 0) first(i).a.add_to(work_.data(), z[n_ + i] / functions_[i].norm);
    }
    for (Index j = 0; j < n_; ++j) f[j] += static_cast<double>(work_[j]);
    const Index base = n_ + m_;
    for (Index k = 0; k < dense_.size(); ++k) {
      const Dense& row = dense_[k];
      f[base + k] = row.cut < 0 ? row.level : z[base + row.bound] - row.level - inner(dense_row(k), z.data(), n_);
      if (row.cut < 0 || z[base + k] == 0) continue;
      f[base + row.bound] -= z[base + k];
      add_row(f.data(), z[base + k], dense_row(k), 0, n_);
    }
  }

  void factor(const Numbers& diagonal) override {
    for (Index j = 0; j < n_ + m_; ++j) diagonal_[j] = diagonal[j] + (j < n_ ? 1 : regularisation);
    ldl_.begin(diagonal_.data(), dense_.size() + hessian_.terms());
    for (Index i = 0; i < m_; ++i) {
      if (functions_[i].sparse) ldl_.set_row(i, first(i).a, 1 / functions_[i].norm);
    }
    for (Index k = 0; k < dense_.size(); ++k) {
      const double own = diagonal[n_ + m_ + k] + regularisation;
      ldl_.corner(k, k) = dense_[k].cut < 0 ? own : -own;
      if (dense_[k].cut < 0 || own >= Complementarity::fixed) continue;
      ldl_.corner(k, dense_[k].bound) = ldl_.corner(dense_[k].bound, k) = -1;
      ldl_.set_border(k, dense_row(k));
    }
    for (Index k = 0; k < hessian_.terms(); ++k) {
      ldl_.corner(dense_.size() + k, dense_.size() + k) = -LimitedHessian::sign(k);
      ldl_.set_border(dense_.size() + k, hessian_.term(k));
    }
    ldl_.factor();
  }

  void solve_factored(Numbers& b) override {
    for (Index i = 0; i < m_; ++i) b[n_ + i] = -b[n_ + i];
    std::fill(border_.begin(), border_.end(), 0.0);
    for (Index k = 0; k < dense_.size(); ++k) border_[k] = dense_[k].cut < 0 ? b[n_ + m_ + k] : -b[n_ + m_ + k];
    ldl_.solve(b.data(), border_.data());
    std::copy_n(border_.data(), dense_.size(), b.data() + n_ + m_);
  }

  /// Lets rows be dependent. Less would cost the factor its digits, and more would take more steps to undo.
  static constexpr double regularisation = 1e-11;

  struct Function {
    Index first = -1;  ///< Its highest cut.
    Index count = 0;
    Index bound = 0;  ///< Among the dense unknowns.
    double norm = 0;
    bool sparse = false;
  };

  /// A cut of a function that has several, less the highest for the objective; or the bound on them.
  struct Dense {
    Index cut = -1;
    Index bound = 0;
    double level = 0;  ///< For a bound, the function's weight.
  };

  [[nodiscard]] Cut<Real>& cut(Index k) const { return data_->cuts[static_cast<std::size_t>(k)]; }
  [[nodiscard]] Cut<Real>& first(Index i) const { return cut(functions_[i].first); }
  [[nodiscard]] double* dense_row(Index k) { return dense_rows_.data() + k * n_; }
  [[nodiscard]] double weight(Index i) const {
    return static_cast<double>(data_->weights[static_cast<std::size_t>(i)]);
  }
  /// From a multiplier of function i to its unknown.
  [[nodiscard]] double unit(Index i) const { return t_ * functions_[i].norm; }

  void add_unknown(double guess, double lower, double upper, double rounding) {
    solver_.z.push_back(guess);
    solver_.lower.push_back(lower);
    solver_.upper.push_back(upper);
    solver_.rounding.push_back(rounding);
  }

  void set_up() {
    std::fill(functions_.begin(), functions_.end(), Function{});
    for (Index k = 0; k < std::ssize(data_->cuts); ++k) {
      if (cut(k).function < 0) continue;
      Function& f = functions_[cut(k).function];
      if (f.count++ == 0 || cut(k).level > cut(f.first).level) f.first = k;
      f.norm = std::max(f.norm, static_cast<double>(cut(k).norm));
    }
    for (Numbers* v : {&solver_.z, &solver_.lower, &solver_.upper, &solver_.rounding}) v->clear();
    work_.setZero();
    first(0).a.add_to(work_.data(), weight(0) * t_);
    for (Index j = 0; j < n_; ++j) {
      gradient_[j] = static_cast<double>(work_[j]);
      const auto lower = static_cast<double>(data_->lower[j]), upper = static_cast<double>(data_->upper[j]);
      const Real pressure = data_->bound_multipliers[j];
      add_unknown(pressure < 0 && std::isfinite(lower)   ? lower
                  : pressure > 0 && std::isfinite(upper) ? upper
                                                         : 0,
                  lower, upper, 0);
    }
    scale_ = largest_magnitude(gradient_);
    dense_.clear();
    for (Index i = 0; i < m_; ++i) add_function(i);
    for (Index k = 0; k < dense_.size(); ++k) add_unknown(0, 0, infinity<double>, 0);
    for (Index k = 0; k < std::ssize(data_->cuts); ++k) {
      if (cut(k).function >= 0 && functions_[cut(k).function].count > 1) add_dense_cut(k);
    }
    if (!(scale_ > 0)) scale_ = 1;
  }

  void add_function(Index i) {
    Function& f = functions_[i];
    const Cut<Real>& c = first(i);
    if (weight(i) == 0 || f.norm == 0) f.count = 0;
    f.sparse = i > 0 && f.count == 1;
    if (f.count > 1) {
      f.bound = dense_.size();
      dense_.push_back({.level = weight(i) * unit(i)});
    }
    if (!f.sparse) return add_unknown(0, 0, 0, 0);
    ldl_.admit(i, c.a);
    const double most = weight(i) * unit(i), level = static_cast<double>(c.level) / f.norm;
    add_unknown(static_cast<double>(c.multiplier) * unit(i), c.lower ? -most : 0, c.upper ? most : 0,
                static_cast<double>(c.rounding) / f.norm);
    scale_ = std::max(scale_, std::min(most, c.lower ? std::abs(level) : level));
  }

  void add_dense_cut(Index k) {
    const Cut<Real>& c = cut(k);
    const Function& f = functions_[c.function];
    const Index bound = n_ + m_ + f.bound;
    // The bound is above its least value unless a multiplier is left for that.
    if (c.function == 0 && k == f.first && c.multiplier == 0) solver_.z[bound] = epsilon<double> * scale_;
    if (c.function == 0 && k == f.first) return;
    const double factor = (c.upper ? 1 : -1) / f.norm;
    work_.setZero();
    c.a.add_to(work_.data(), factor);
    if (c.function == 0) first(0).a.add_to(work_.data(), -factor);
    for (Index j = 0; j < n_; ++j) dense_row(dense_.size())[j] = static_cast<double>(work_[j]);
    dense_.push_back({k, f.bound, factor * static_cast<double>(c.level - (c.function == 0 ? first(0).level : 0))});
    add_unknown(std::abs(static_cast<double>(c.multiplier)) * unit(c.function), 0, infinity<double>,
                static_cast<double>(c.rounding) / f.norm);
    scale_ = std::max(scale_, std::min(dense_.back().level, dense_[f.bound].level));
  }

  void report() {
    const Numbers& z = solver_.z;
    const auto settled = [&](Index k) {
      const double within = std::clamp(z[k], solver_.lower[k], solver_.upper[k]);
      return !solver_.held(k)                                         ? within
             : within - solver_.lower[k] <= solver_.upper[k] - within ? solver_.lower[k]
                                                                      : solver_.upper[k];
    };
    for (Index j = 0; j < n_; ++j) {
      step_[j] = settled(j);
      data_->step[j] = step_[j] == solver_.lower[j]   ? data_->lower[j]
                       : step_[j] == solver_.upper[j] ? data_->upper[j]
                                                      : step_[j];
      data_->bound_multipliers[j] = solver_.held(j) ? -solver_.image()[j] / t_ : 0;
    }
    hessian_.multiply(step_.data(), y_.data());
    energy_ = hessian_.sigma() * inner(step_, y_);
    for (Cut<Real>& c : data_->cuts) c.multiplier = 0;
    for (Index i = 1; i < m_; ++i) {
      if (functions_[i].sparse) first(i).multiplier = settled(n_ + i) / unit(i);
      // Its level is all that a constraint without a gradient has.
      if (functions_[i].count == 0 && first(i).level > first(i).rounding) first(i).multiplier = weight(i);
      if (functions_[i].count == 0 && first(i).lower && -first(i).level > first(i).rounding)
        first(i).multiplier = -weight(i);
    }
    Real left = weight(0);
    for (Index k = 0; k < dense_.size(); ++k) {
      if (dense_[k].cut < 0) continue;
      Cut<Real>& c = cut(dense_[k].cut);
      c.multiplier = (c.upper ? 1 : -1) * settled(n_ + m_ + k) / unit(c.function);
      if (c.function == 0) left -= c.multiplier;
    }
    const bool spent = functions_[0].count > 1 && !solver_.held(n_ + m_ + functions_[0].bound);
    first(0).multiplier = spent ? 0 : std::max(left, Real(0));
  }

  Index n_;
  Index m_;
  Index most_dense_;
  LimitedHessian hessian_;
  SaddlePointLdl<Real> ldl_;
  Complementarity solver_;
  Data* data_ = nullptr;
  double t_ = 1;
  double scale_ = 1;
  double energy_ = 0;
  Array<Function> functions_;
  Array<Dense> dense_;
  Numbers gradient_;
  Numbers dense_rows_;
  Numbers diagonal_;
  Numbers border_;
  Numbers step_;
  Numbers y_;
  Vector<Real> work_;
};

}  // namespace nsdc::detail
