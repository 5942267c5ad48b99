#pragma once
// Euclidean norms, and the second-order cones that bound them.

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <type_traits>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/derived_form.hpp"
#include "nsdc/convex/scaling.hpp"
#include "nsdc/convex/terms/term.hpp"
#include "nsdc/proximal/norm_terms.hpp"

namespace nsdc::detail {

/// The second-order cones in the interior-point method, with Nesterov-Todd scaling: s = -r and z = y lie inside the
/// cone, and W z = W^-1 s = lambda. See Vandenberghe, "The CVXOPT linear and quadratic cone program solvers".
///
/// A norm is a cone whose head has no row: z[0] stays at the weight. A rotated cone is turned and stretched afresh at
/// each iteration, so that neither of its two heads is lost in the other's rounding. H = W^2 is a diagonal plus one or
/// two outer products, each of which is an added node.
class Cones final : public Barrier {
 public:
  /// Of the terms of this kind, which have so many rows before those under the norm.
  Cones(const Form& form, const TermKind* kind, int heads, Couplings& couplings)
      : first_coupling_(couplings.links.size()) {
    int size = 0;
    for (const FormTerm& term : form.terms) {
      if (term.kind != kind) continue;
      const int hidden = heads == 0 ? 1 : 0;
      cones_.push_back({term, heads, size, term.size + hidden, hidden,
                        std::max(1, static_cast<int>(barrier_per_row * (term.size - heads)))});
      degree_ += cones_.back().degree;
      size += term.size + hidden;
      work_.resize(std::max(work_.size(), term.size + hidden));
      for (int k = hidden; k < 2; ++k) {
        const int node = couplings.add_node(k == 1 ? 1 : -1);
        for (int i = 0; i < term.size; ++i) couplings.links.push_back({node, couplings.first_row + term.row + i});
      }
    }
    s_ = z_ = w_ = lambda_ = ds_ = dz_ = t_ = Numbers(size);
  }

  [[nodiscard]] int degree() const override { return degree_; }
  [[nodiscard]] bool is_conic() const override { return true; }
  [[nodiscard]] bool has_warm_start() const override { return true; }

  void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) override {
    for (Cone& c : cones_) {
      double* s = &s_[c.first];
      double* z = &z_[c.first];
      const double unit = scaling.y_units[c.term.row + c.term.size - 1], length = sizes.primal / unit;
      for (int i = c.hidden; i < c.size; ++i) s[i] = -r[c.row(i)];
      if (c.rotated()) {
        if (s[1] <= 0) s[1] = std::max(s[0], length);
        const double squares = inner(s + 2, s + 2, c.size - 2);
        // Started near its tip, it would have a huge multiplier and never recover.
        s[0] = std::max(s[0], std::max(squares, length * length) / s[1]);
        c.stretch = std::sqrt(s[0] / s[1]);
        c.turn(s, 1 / c.stretch, c.stretch);
      } else {
        s[0] = std::max(s[0], tail_norm(s, c.size)) + std::max(length, tail_norm(s, c.size));
      }
      // On the central path z is a multiple of s, reflected.
      z[0] = c.hidden == 1 ? c.term.weight : 2 * c.degree * sizes.primal * sizes.dual / s[0];
      for (int i = 1; i < c.size; ++i) z[i] = -z[0] * s[i] / s[0];
      write_y(c, c.size, y);
    }
  }

  void move_towards(const Numbers& r, const Numbers& last, double share, Numbers& y) override {
    for (const Cone& c : cones_) {
      const auto blend = [&](double* v) {
        work_[0] = std::max(work_[0], tail_norm(work_.data(), c.size));
        for (int i = 0; i < c.size; ++i) v[i] = share * v[i] + (1 - share) * work_[i];
      };
      read_change(c, c.size, last.data());
      if (c.hidden == 1) work_[0] = c.term.weight;
      blend(&z_[c.first]);
      for (int i = 0; i < c.size; ++i) work_[i] = i < c.hidden ? 0 : -r[c.row(i)];
      c.turn(work_.data(), 1 / c.stretch, c.stretch);
      blend(&s_[c.first]);
      write_y(c, c.size, y);
    }
  }

  void linearise(Linearisation& model) override {
    double* coupling = model.couplings.data() + first_coupling_;
    for_each_cone([&](Cone& c, auto size) {
      if (c.rotated()) rebalance(c);
      scale(c, size);
      const double* w = &w_[c.first];
      for (int i = c.hidden; i < size; ++i) model.h[c.row(i)] = c.eta * c.eta;
      if (c.hidden == 1) {  // the tail of W^2 = eta^2 (2 w w' - J)
        for (int i = 1; i < size; ++i) *coupling++ = std::numbers::sqrt2 * c.eta * w[i];
        return;
      }
      // W^2 / eta^2 is I but for the eigenvalues e^2 and 1 / e^2, along (1, n) and (1, -n).
      const double norm = tail_norm(w, size), e = w[0] + norm;
      for (const double sign : {-1.0, 1.0}) {
        const double length = c.eta * std::sqrt(sign > 0 ? norm * e : norm / e);
        coupling[0] = length;
        for (int i = 1; i < size; ++i) coupling[i] = norm > 0 ? sign * length * w[i] / norm : 0;
        c.turn_back(coupling, c.stretch, 1 / c.stretch);
        coupling += size;
      }
      if (!c.rotated()) return;
      model.h[c.row(0)] *= c.stretch * c.stretch;
      model.h[c.row(1)] /= c.stretch * c.stretch;
    });
  }

  void residuals(const Numbers& r, const Numbers& /*y*/, Centring centring, double* g) override {
    for_each_cone([&](Cone& c, auto size) {
      const double* l = &lambda_[c.first];
      const double* ds = &ds_[c.first];
      const double* dz = &dz_[c.first];
      double* t = &t_[c.first];
      // t solves lambda o t = target - ds o dz, and ds + dz = t - lambda.
      t[0] = c.degree * centring.target - centring.times(inner(ds, dz, size));
      for (int i = 1; i < size; ++i) t[i] = -centring.times(ds[0] * dz[i] + dz[0] * ds[i]);
      t[0] = (l[0] * t[0] - inner(l + 1, t + 1, size - 1)) / c.determinant;
      for (int i = 1; i < size; ++i) t[i] = (t[i] - t[0] * l[i]) / l[0];

      times_w(c, size, t, work_.data());
      c.turn_back(work_.data(), c.stretch, 1 / c.stretch);
      for (int i = c.hidden; i < size; ++i) g[c.row(i)] = r[c.row(i)] + work_[i];
    });
  }

  /// Finds the scaled changes from dy.
  void follow(const double* dy, StepLengths& longest) override {
    for_each_cone([&](Cone& c, auto size) {
      const double* l = &lambda_[c.first];
      read_change(c, size, dy);
      times_w(c, size, work_.data(), &dz_[c.first]);
      for (int i = 0; i < size; ++i) ds_[c.first + i] = t_[c.first + i] - l[i] - dz_[c.first + i];
      keep_positive(longest.primal, 1, -share_lost(c, size, l, &ds_[c.first]));
      keep_positive(longest.dual, 1, -share_lost(c, size, l, &dz_[c.first]));
    });
  }

  [[nodiscard]] double complementarity(StepLengths step) const override {
    if (step.primal == 0) return inner(s_, z_);
    return inner(lambda_, lambda_) + step.primal * inner(ds_, lambda_) +
           step.dual * (inner(dz_, lambda_) + step.primal * inner(ds_, dz_));
  }

  void advance(StepLengths step, const double* dy, Numbers& y) override {
    for_each_cone([&](Cone& c, auto size) {
      read_change(c, size, dy);
      for (int i = 0; i < size; ++i) z_[c.first + i] += step.dual * work_[i];
      times_w(c, size, &ds_[c.first], work_.data());
      for (int i = 0; i < size; ++i) s_[c.first + i] += step.primal * work_[i];
      write_y(c, size, y);
    });
  }

 private:
  /// A large cone is kept as far from its boundary as the small ones that could stand for it.
  static constexpr double barrier_per_row = 0.5;

  struct Cone {
    FormTerm term;
    int heads;
    int first;   ///< In the vectors below.
    int size;    ///< With a hidden head.
    int hidden;  ///< 1 if the head has no row.
    int degree;  ///< The weight of its barrier.
    double eta = 1;
    double determinant = 1;  ///< Of lambda.
    double stretch = 1;

    [[nodiscard]] bool rotated() const { return heads == 2; }
    [[nodiscard]] int row(int i) const { return term.row + i - hidden; }

    /// From the heads of a rotated cone, times these factors, to those of a standard one; and back.
    void turn(double* v, double first_factor, double second_factor) const {
      if (!rotated()) return;
      const double a = first_factor * v[0] / std::numbers::sqrt2, b = second_factor * v[1] / std::numbers::sqrt2;
      v[0] = a + b;
      v[1] = a - b;
    }
    void turn_back(double* v, double first_factor, double second_factor) const {
      if (!rotated()) return;
      turn(v, 1, 1);
      v[0] *= first_factor;
      v[1] *= second_factor;
    }
  };

  /// Calls `work(cone, its size)`. Lengths in the plane come by the thousand, and have their loops unrolled.
  template <class Work>
  [[gnu::flatten]] void for_each_cone(const Work& work) {
    constexpr std::integral_constant<int, 3> planar;
    for (Cone& c : cones_) c.size == planar ? work(c, planar) : work(c, c.size);
  }

  [[nodiscard]] static double tail_norm(const double* v, int size) { return std::sqrt(inner(v + 1, v + 1, size - 1)); }

  /// The root of v[0]^2 - |the rest|^2, which rounding must not make 0.
  [[nodiscard]] static double cone_norm(const double* v, int size) {
    const double norm = tail_norm(v, size);
    return std::sqrt(std::max(v[0] - norm, epsilon<double> * v[0]) * (v[0] + norm));
  }

  void write_y(const Cone& c, int size, Numbers& y) const {
    if (c.hidden == 0) y[c.term.row] = z_[c.first];
    for (int i = 1; i < size; ++i) y[c.row(i)] = z_[c.first + i];
    c.turn_back(&y[c.term.row], 1 / c.stretch, c.stretch);
  }

  void read_change(const Cone& c, int size, const double* dy) {
    work_[0] = c.hidden == 1 ? 0 : dy[c.term.row];
    for (int i = 1; i < size; ++i) work_[i] = dy[c.row(i)];
    c.turn(work_.data(), c.stretch, 1 / c.stretch);
  }

  /// Stretches the heads so that s and z together are balanced.
  void rebalance(Cone& c) {
    double* s = &s_[c.first];
    double* z = &z_[c.first];
    const double factor = std::sqrt(std::sqrt((s[0] + s[1]) / (s[0] - s[1]) * ((z[0] - z[1]) / (z[0] + z[1]))));
    if (!(factor > 0 && std::isfinite(factor))) return;
    c.turn_back(s, 1, 1);
    c.turn(s, 1 / factor, factor);
    c.turn_back(z, 1, 1);
    c.turn(z, factor, 1 / factor);
    c.stretch *= factor;
  }

  void scale(Cone& c, int size) {
    const double* s = &s_[c.first];
    const double* z = &z_[c.first];
    double* w = &w_[c.first];
    double* l = &lambda_[c.first];
    const double s_norm = cone_norm(s, size), z_norm = cone_norm(z, size);
    c.determinant = s_norm * z_norm;
    c.eta = std::sqrt(s_norm / z_norm);
    const double gamma = std::sqrt((1 + std::max(1.0, inner(s, z, size) / c.determinant)) / 2);
    const double s0 = s[0] / s_norm, z0 = z[0] / z_norm, root = std::sqrt(c.determinant);
    const double shared = root / (s0 + z0 + 2 * gamma);
    const double of_s = shared * (gamma + z0) / s_norm, of_z = shared * (gamma + s0) / z_norm;
    const double s_part = 1 / (2 * gamma * s_norm), z_part = 1 / (2 * gamma * z_norm);
    for (int i = 1; i < size; ++i) {
      w[i] = s_part * s[i] - z_part * z[i];
      l[i] = of_s * s[i] + of_z * z[i];
    }
    w[0] = std::sqrt(1 + inner(w + 1, w + 1, size - 1));
    l[0] = root * gamma;
  }

  void times_w(const Cone& c, int size, const double* v, double* out) const {
    const double* w = &w_[c.first];
    const double product = inner(w + 1, v + 1, size - 1), along = v[0] + product / (1 + w[0]);
    out[0] = c.eta * (w[0] * v[0] + product);
    for (int i = 1; i < size; ++i) out[i] = c.eta * (v[i] + along * w[i]);
  }

  /// The inverse of the longest step from lambda along d.
  [[nodiscard]] static double share_lost(const Cone& c, int size, const double* l, const double* d) {
    const double root = std::sqrt(c.determinant);
    const double head = (l[0] * d[0] - inner(l + 1, d + 1, size - 1)) / root, along = (head + d[0]) / (l[0] + root);
    double squares = 0;
    for (int i = 1; i < size; ++i) squares += (d[i] - along * l[i]) * (d[i] - along * l[i]);
    return (std::sqrt(squares) - head) / root;
  }

  Array<Cone> cones_;
  int first_coupling_;
  int degree_ = 0;
  Numbers s_, z_, w_, lambda_;
  Numbers ds_, dz_;  ///< W^-1 ds and W dz.
  Numbers t_;
  Numbers work_;
};

/// The three kinds differ in their heads, the rows before those under the norm.
class ConeKind final : public TermKind {
 public:
  explicit ConeKind(int heads) : heads_(heads) {}

  /// weight |r|. Its y lies in a ball.
  [[nodiscard]] static const ConeKind& norm() { return with_heads<0>(); }
  /// r[0] + |the rest| <= 0.
  [[nodiscard]] static const ConeKind& second_order() { return with_heads<1>(); }
  /// |the rest|^2 <= 2 r[0] r[1], with r[0] and r[1] at most 0.
  [[nodiscard]] static const ConeKind& rotated() { return with_heads<2>(); }

  [[nodiscard]] bool is_norm() const override { return heads_ == 0; }
  [[nodiscard]] bool restricts(const FormTerm& /*cone*/) const override { return heads_ > 0; }

  void assess(const FormTerm& cone, const double* y, Assessor& at) const override {
    const double* r = &at.r[cone.row];
    double squares = 0, product = 0, allowed = 0, sizes = 0;
    for (int i = 0; i < cone.size; ++i) {
      product += y[i] * r[i];
      at.sum.terms += std::abs(y[i]) * at.magnitudes[cone.row + i];
      if (i < heads_) continue;
      squares += r[i] * r[i];
      allowed = std::max(allowed, at.tolerance(cone.row + i));
      sizes += at.magnitudes[cone.row + i] * at.magnitudes[cone.row + i];
    }
    const double norm = std::sqrt(squares);
    at.sum.value += cone.weight * norm;
    at.sum.rounding += cone.weight * std::sqrt(sizes);
    at.sum.gap += std::abs(cone.weight * norm - product);
    if (heads_ == 1) at.note_violation(r[0] + norm, std::max(allowed, at.tolerance(cone.row)));
    if (heads_ < 2) return;
    if (at.form().a.is_empty_row(cone.row + 1) && r[1] < 0) {  // in the units of the first row, as the user wrote it
      const double noise = 8 * Assessor::roundings * norm * std::sqrt(sizes) / -r[1];
      const double own = at.form().a.is_empty_row(cone.row)
                             ? std::min(at.allowed_violation(), allowed * std::max(allowed, norm / -r[1]))
                             : at.tolerance(cone.row);
      at.note_violation(r[0] + squares / (-2 * r[1]), std::max(own, noise));
    } else {
      at.note_violation((r[0] + r[1]) / std::numbers::sqrt2 + std::sqrt((r[0] - r[1]) * (r[0] - r[1]) / 2 + squares),
                        std::max({allowed, at.tolerance(cone.row), at.tolerance(cone.row + 1)}));
    }
  }

  void subgradient(const Form& form, const FormTerm& cone, double* y) const override {
    const double* r = &form.b[cone.row];
    const double length = std::sqrt(inner(r, r, cone.size));
    for (int i = 0; i < cone.size; ++i) y[i] = length > 0 ? cone.weight * r[i] / length : 0;
  }

  /// Along the head, or the radius.
  void make_dual_feasible(const Form& /*form*/, const FormTerm& cone, double* y) const override {
    const double squares = inner(y + heads_, y + heads_, cone.size - heads_);
    if (heads_ == 0 && squares > cone.weight * cone.weight) {
      for (int i = 0; i < cone.size; ++i) y[i] *= cone.weight / std::sqrt(squares);
    } else if (heads_ == 1) {
      y[0] = std::max(y[0], std::sqrt(squares));
    } else if (heads_ == 2 && y[0] > 0) {
      y[1] = std::max(y[1], squares / (2 * y[0]));
    } else if (heads_ == 2) {
      y[0] = 0;
      y[1] = std::max(y[1], 0.0);
      std::fill_n(y + 2, cone.size - 2, 0.0);
    }
  }

  /// A constant radius is a length for the rows under it.
  [[nodiscard]] double primal_size(const Form& form, const FormTerm& cone, const Scaling& units) const override {
    if (heads_ == 0 || !form.a.is_empty_row(cone.row)) return 0;
    const double head = std::abs(form.b[cone.row]);
    return (heads_ == 2 ? std::sqrt(head) : head) * units.y_units[cone.row + cone.size - 1];
  }

  [[nodiscard]] double dual_size(const FormTerm& cone, const Scaling& units) const override {
    return cone.weight / units.y_units[cone.row];
  }

  void state_violation(const FormTerm& cone, DerivedForm& made) const override {
    if (heads_ == 2 && !made.source.a.is_empty_row(cone.row + 1)) return made.add_term(cone, {-1, -1});
    if (heads_ > 0) made.add_term(cone, {-1});
  }

  /// Under a constant head the rest of a cone cannot move, and saying so leaves no cone without an interior.
  void state_recession(const FormTerm& cone, DerivedForm& made) const override {
    const DataMatrix& a = made.source.a;
    if (heads_ == 0 || !(a.is_empty_row(cone.row) || a.is_empty_row(cone.row + heads_ - 1))) return made.add_term(cone);
    for (int k = 0; k < cone.size; ++k)
      made.add_scalar(cone.row + k, k < heads_ ? 0 : -infinity<double>, infinity<double>);
  }

  [[nodiscard]] std::shared_ptr<ProximalTerm> proximal(const FormTerm& cone) const override {
    if (heads_ == 0) return std::make_shared<NormTerms>(cone.size, Numbers{cone.weight}, cone.size);
    return std::make_shared<ConeTerm>(cone.size, heads_ == 2);
  }

  [[nodiscard]] std::unique_ptr<Barrier> barrier(const Form& form, Couplings& couplings) const override {
    return std::make_unique<Cones>(form, this, heads_, couplings);
  }

 private:
  template <int Heads>
  [[nodiscard]] static const ConeKind& with_heads() {
    static const ConeKind kind(Heads);
    return kind;
  }

  int heads_;
};

}  // namespace nsdc::detail
