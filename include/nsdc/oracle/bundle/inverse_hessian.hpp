#pragma once
// The two forms of the BFGS estimate H of the inverse Hessian.

#include <algorithm>
#include <array>
#include <concepts>

#include "nsdc/core/vector.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::detail {

/// H in full: n^2 numbers. An iteration makes one pass over one triangle, which applies the last update and multiplies.
template <std::floating_point Real>
class DenseInverseHessian {
 public:
  /// Whether each update fits the scale of all H to its step.
  static constexpr bool rescales = false;

  explicit DenseInverseHessian(Index size)
      : padded_((size + pack_size - 1) / pack_size * pack_size),
        h_(padded_ * (padded_ + pack_size) / 2),
        s_(Vector<Real>::Zero(padded_)),
        u_(s_),
        in_(s_),
        out_(s_) {}

  /// H = scale * I.
  void reset(Real scale) {
    h_.setZero();
    for (Index i = 0, row = 0; i < padded_; row += row_length(i++)) h_[row + i] = scale;
    u_.setZero();
  }

  /// d = -H g.
  void direction(const Vector<Real>& g, Vector<Real>& d) {
    multiply(g);
    for (Index i = 0; i < g.size(); ++i) d[i] = -out_[i];
  }

  /// Learns from the step s and the change y of the gradient, s'y > 0, and sets d = -H g for the new gradient. If d
  /// arrives as -H (g - y), say so with `continued`, which saves a pass.
  void update(const Vector<Real>& s, const Vector<Real>& y, const Vector<Real>& g, Vector<Real>& d, bool continued) {
    const Index n = g.size();
    if (!continued) direction(d = g - y, d);
    multiply(g);
    // H += s u' + u s', with u = ((1 + y'Hy / s'y) s / 2 - Hy) / s'y.
    add_row(d.data(), Real(1), out_.data(), 0, n);
    const Real inverse = 1 / inner(s, y);
    const Real of_s = (1 + inverse * inner(y, d)) / 2;
    std::copy_n(s.data(), n, s_.data());
    for (Index i = 0; i < n; ++i) u_[i] = inverse * (of_s * s[i] - d[i]);
    const Real u_g = inner(u_, in_), s_g = inner(s, g);
    for (Index i = 0; i < n; ++i) d[i] = -out_[i] - u_g * s[i] - s_g * u_[i];
  }

 private:
  [[nodiscard]] static Index row_length(Index i) { return (i / pack_size + 1) * pack_size; }

  /// Applies the pending update, and sets out = H g.
  void multiply(const Vector<Real>& g) {
    std::copy_n(g.data(), g.size(), in_.data());
    const Real* s = s_.data();
    const Real* u = u_.data();
    const Real* in = in_.data();
    Real* out = out_.data();
    out_.setZero();
    for (Index i = 0, row = 0; i < padded_; row += 2 * row_length(i), i += 2) {
      Real* first = &h_[row];
      Real* second = first + row_length(i);
      const Real s0 = s[i], s1 = s[i + 1], u0 = u[i], u1 = u[i + 1], in0 = in[i], in1 = in[i + 1];
      Pack<Real> sum0 = Pack<Real>::Zero(), sum1 = sum0;
      const Index diagonal = i - i % pack_size;
      for (Index j = 0; j <= diagonal; j += pack_size) {
        const Pack<Real> sj = load(s + j), uj = load(u + j), inj = load(in + j);
        const Pack<Real> a = load(first + j) + s0 * uj + u0 * sj;
        const Pack<Real> b = load(second + j) + s1 * uj + u1 * sj;
        store<Real>(first + j, a);
        store<Real>(second + j, b);
        sum0 += a * inj;
        sum1 += b * inj;
        if (j < diagonal) store<Real>(out + j, load(out + j) + in0 * a + in1 * b);
      }
      out[i] += sum0.sum();
      out[i + 1] += sum1.sum();
    }
    u_.setZero();
  }

  Index padded_;
  Vector<Real> h_;  ///< The rows, each up to the end of its diagonal block.
  Vector<Real> s_;  ///< With u, the update that h has yet to receive.
  Vector<Real> u_;
  Vector<Real> in_;
  Vector<Real> out_;
};

/// H as the last few updates of a multiple of I (Nocedal's two-loop recursion): 2 n numbers for each.
template <std::floating_point Real>
class LimitedInverseHessian {
 public:
  static constexpr bool rescales = true;

  LimitedInverseHessian(Index size, Index memory)
      : s_(memory, size), y_(memory, size), inverse_(memory), alpha_(memory) {}

  void reset(Real scale) {
    scale_ = scale;
    updates_ = 0;
  }

  void direction(const Vector<Real>& g, Vector<Real>& d) {
    const Index n = g.size();
    const Index oldest = std::max<Index>(updates_ - s_.rows(), 0);
    d = -g;
    for (Index k = updates_ - 1; k >= oldest; --k) {
      const Index j = k % s_.rows();
      alpha_[j] = inverse_[j] * inner(&s_(j, 0), d.data(), n);
      add_row(d.data(), -alpha_[j], &y_(j, 0), 0, n);
    }
    d *= scale_;
    for (Index k = oldest; k < updates_; ++k) {
      const Index j = k % s_.rows();
      add_row(d.data(), alpha_[j] - inverse_[j] * inner(&y_(j, 0), d.data(), n), &s_(j, 0), 0, n);
    }
  }

  void update(const Vector<Real>& s, const Vector<Real>& y, const Vector<Real>& g, Vector<Real>& d,
              bool /*continued*/) {
    const Index j = updates_++ % s_.rows();
    std::copy_n(s.data(), s.size(), &s_(j, 0));
    std::copy_n(y.data(), y.size(), &y_(j, 0));
    inverse_[j] = 1 / inner(s, y);
    scale_ = 1 / (inverse_[j] * inner(y, y));
    direction(g, d);
  }

 private:
  RowMatrix<Real> s_;
  RowMatrix<Real> y_;
  Vector<Real> inverse_;  ///< 1 / s'y.
  Vector<Real> alpha_;
  Real scale_ = 1;
  Index updates_ = 0;
};

}  // namespace nsdc::detail
