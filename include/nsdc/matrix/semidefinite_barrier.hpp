#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "nsdc/convex/scaling.hpp"
#include "nsdc/convex/terms/term.hpp"
#include "nsdc/matrix/spectral_terms.hpp"

namespace nsdc::detail {

/// The constant symmetric matrices A_j that a cone's variables multiply, and the entries tr(A_i V A_j V) of its part of
/// the Newton system. Each is found in the cheaper of two ways, after Fujisawa, Kojima and Nakata, "Exploiting sparsity
/// in primal-dual interior-point methods for semidefinite programming".
class ConeMatrices {
 public:
  struct Entry {
    int variable;
    int i, j;  ///< With i >= j. It stands for itself and its mirror image, so on the diagonal it is halved.
    double value;
  };

  Array<int> variables;  ///< Those with the most entries first.

  ConeMatrices(int order, Array<Entry> entries, int all_variables) : order_(order), entries_(std::move(entries)) {
    Array<int> counts(all_variables);
    for (const Entry& entry : entries_) ++counts[entry.variable];
    std::sort(entries_.begin(), entries_.end(), [&](const Entry& a, const Entry& b) {
      return std::tuple(-counts[a.variable], a.variable, a.j, a.i) <
             std::tuple(-counts[b.variable], b.variable, b.j, b.i);
    });
    for (int k = 0; k < entries_.size(); k += counts[variables.back()]) {
      variables.push_back(entries_[k].variable);
      firsts_.push_back(k);
    }
    firsts_.push_back(entries_.size());
  }

  /// full += the sum of x_j A_j.
  void add_product(const double* x, Numbers& full) const {
    for (const Entry& e : entries_) {
      full[e.i + e.j * order_] += e.value * x[e.variable];
      full[e.j + e.i * order_] += e.value * x[e.variable];
    }
  }

  /// x_j += tr(A_j full).
  void add_traces(const Numbers& full, double* x) const {
    for (const Entry& e : entries_) x[e.variable] += e.value * (full[e.i + e.j * order_] + full[e.j + e.i * order_]);
  }

  /// Writes the couplings of each variable with the later ones, and returns their end.
  double* write_products(const Numbers& v, double* couplings, Numbers& diagonal) const {
    constexpr int dense_advantage = 6;  // of a matrix product, over as many multiplications in short inner products
    const Index n = order_;
    Numbers left, right, whole(n * n);
    Array<int> places(n);
    for (int a = 0; a < variables.size(); ++a) {
      // V A V is left times right transposed, over the rows that A has.
      left.clear();
      right.clear();
      std::ranges::fill(places, -1);
      const auto column = [&](int i) {
        if (places[i] < 0) {
          places[i] = left.size() / order_;
          left.append(&v[i * n], n);
          right.resize(left.size());
        }
        return &right[places[i] * n];
      };
      for (int k = firsts_[a]; k < firsts_[a + 1]; ++k) {
        add_row(column(entries_[k].i), entries_[k].value, &v[entries_[k].j * n], 0, n);
        add_row(column(entries_[k].j), entries_[k].value, &v[entries_[k].i * n], 0, n);
      }
      const int depth = left.size() / order_;
      const bool dense = dense_advantage * Index{entries_.size() - firsts_[a]} > n * n;
      if (dense) matrix_product(n, depth, n, left.data(), {right.data(), n, 1}, whole.data());
      for (int b = a; b < variables.size(); ++b) {
        double sum = 0;
        for (int k = firsts_[b]; k < firsts_[b + 1]; ++k) {
          const Entry& e = entries_[k];
          double entry = dense ? whole[e.i + e.j * n] : 0;
          for (int d = 0; d < depth && !dense; ++d) entry += left[e.i + d * n] * right[e.j + d * n];
          sum += 2 * e.value * entry;
        }
        b == a ? void(diagonal[variables[a]] += sum) : void(*couplings++ = sum);
      }
      Watch::spend(entries_.size());
    }
    return couplings;
  }

 private:
  int order_;
  Array<Entry> entries_;
  Array<int> firsts_;
};

/// The semidefinite cones in the interior-point method, with the scaling of Todd, Toh and Tutuncu, "On the
/// Nesterov-Todd direction in semidefinite programming". S = -r and Z = y are inside the cone, and Q'SQ = R'ZR is the
/// diagonal lambda, where Q is the transposed inverse of R. Both factors are updated in those coordinates, where
/// nothing is near the boundary.
class SemidefiniteCones final : public Barrier, public CondensedRows {  // NOLINT(misc-multiple-inheritance)
 public:
  SemidefiniteCones(const Form& form, const TermKind* kind, Couplings& couplings)
      : variables_(form.variables()), first_coupling_(couplings.links.size()) {
    constexpr double most_couplings = 3e7;
    Array<Array<ConeMatrices::Entry>> entries = read_entries(form, kind);
    double count = 0;
    for (const FormTerm& term : form.terms) {
      if (term.kind != kind) continue;
      const auto order = static_cast<int>(term.parameter);
      cones_.push_back({term.row, order, {order, std::move(entries[cones_.size()]), variables_}});
      degree_ += order;
      count += std::pow(cones_.back().matrices.variables.size(), 2) / 2;
    }
    couplings.condensed = this;
    fits = count <= most_couplings;
    for (const Cone& c : cones_) {
      const Array<int>& own = c.matrices.variables;
      for (int a = 0; a < own.size() && fits; ++a) {
        for (int b = a + 1; b < own.size(); ++b)
          couplings.links.push_back({std::max(own[a], own[b]), std::min(own[a], own[b])});
      }
    }
  }

  [[nodiscard]] int degree() const override { return degree_; }
  [[nodiscard]] bool is_conic() const override { return true; }

  /// At multiples of the identity that are large beside the estimates.
  void start(const Numbers& r, Numbers& y, const Scaling& scaling, StartSizes sizes) override {
    constexpr double margin = 100;  // a start too near the boundary costs far more steps than one too far
    for (Cone& c : cones_) {
      const int size = c.order * (c.order + 1) / 2;
      const double unit = quantile(Numbers::copy_of(&scaling.y_units[c.row], size), 0.5, 1);
      const double s = margin * std::max(sizes.primal / unit, std::sqrt(inner(&r[c.row], &r[c.row], size)));
      const double z = margin * std::max(sizes.dual * unit, std::sqrt(inner(&y[c.row], &y[c.row], size)));
      c.s = identity(c, s);
      c.lambda.assign(c.order, std::sqrt(s * z));
      c.r = identity(c, std::sqrt(std::sqrt(s / z)));
      c.q = identity(c, std::sqrt(std::sqrt(z / s)));
      c.scaled_ds = c.scaled_dz = identity(c, 0);
      pack(c.order, identity(c, z).data(), 1, &y[c.row]);
    }
  }

  void linearise(Linearisation& model) override {
    for (const int i : rows) model.h[i] = 0;
  }

  void condense(Linearisation& model, Numbers& diagonal) override {
    constexpr double rounding = 4 * epsilon<double>;
    diagonal.assign(variables_, 0);
    double* couplings = model.couplings.data() + first_coupling_;
    for (Cone& c : cones_) {
      if (model.h[c.row] > 0) {
        c.q = identity(
            c, std::pow(quantile(Numbers::copy_of(&model.h[c.row], c.order * (c.order + 1) / 2), 0.5, 1), -0.25));
        c.aim = identity(c, 0);
      }
      c.turned_q = transposed(c, c.q);
      couplings = c.matrices.write_products(times(c, c.q, c.turned_q), couplings, diagonal);
    }
    for (double& entry : diagonal) entry *= 1 + rounding;
  }

  /// g is only r + s. What the products should become stays in the scaled coordinates, as `aim`.
  void residuals(const Numbers& r, const Numbers& /*y*/, Centring centring, double* g) override {
    for (Cone& c : cones_) {
      const Index n = c.order;
      pack(c.order, c.s.data(), 1, g + c.row);
      add_row(g + c.row, 1.0, &r[c.row], 0, n * (n + 1) / 2);
      const Numbers product = centring.correction > 0 ? times(c, c.scaled_ds, c.scaled_dz) : identity(c, 0);
      c.aim.resize(n * n);
      for (Index j = 0; j < n; ++j) {
        for (Index i = 0; i < n; ++i)
          c.aim[i + j * n] = -centring.times(product[i + j * n] + product[j + i * n]) / (c.lambda[i] + c.lambda[j]);
        c.aim[j + j * n] += centring.target / c.lambda[j] - c.lambda[j];
      }
    }
  }

  void reduce(Numbers& right, bool refines) override {
    for (Cone& c : cones_) {
      c.known = identity(c, 0);
      if (refines) continue;
      c.infeasibility.resize(c.known.size());
      unpack(c.order, &right[variables_ + c.row], -1, c.infeasibility.data());
      Numbers scaled = congruent(c, c.turned_q, c.infeasibility);
      add_row(scaled.data(), 1.0, c.aim.data(), 0, scaled.size());
      c.known = congruent(c, c.q, scaled);
      Numbers negated = c.known;
      for (double& entry : negated) entry = -entry;
      c.matrices.add_traces(negated, right.data());
    }
  }

  void recover(Numbers& step) override {
    for (const Cone& c : cones_) {
      Numbers moved = identity(c, 0);
      c.matrices.add_product(step.data(), moved);
      Numbers dz = congruent(c, c.q, congruent(c, c.turned_q, moved));
      add_row(dz.data(), 1.0, c.known.data(), 0, dz.size());
      pack(c.order, dz.data(), 1, &step[variables_ + c.row]);
    }
  }

  void follow_variables(const double* dx) override {
    for (Cone& c : cones_) {
      c.ds = c.infeasibility;
      c.matrices.add_product(dx, c.ds);
      for (double& entry : c.ds) entry = -entry;
    }
  }

  void follow(const double* dy, StepLengths& longest) override {
    constexpr double reach = 0.9;  // of the way to the boundary; nearer, the next scaling loses its accuracy
    for (Cone& c : cones_) {
      c.scaled_ds = congruent(c, c.turned_q, c.ds);
      unpack(c.order, dy + c.row, 1, c.scaled_dz.data());
      c.scaled_dz = congruent(c, transposed(c, c.r), c.scaled_dz);
      keep_positive(longest.primal, 1, least_share(c, c.scaled_ds) / reach);
      keep_positive(longest.dual, 1, least_share(c, c.scaled_dz) / reach);
    }
  }

  [[nodiscard]] double complementarity(StepLengths step) const override {
    double sum = 0;
    for (const Cone& c : cones_) sum += inner(moved(c, step.primal, c.scaled_ds), moved(c, step.dual, c.scaled_dz));
    return sum;
  }

  void advance(StepLengths step, const double* /*dy*/, Numbers& /*y*/) override {
    for (Cone& c : cones_) {
      const Index n = c.order;
      add_row(c.s.data(), step.primal, c.ds.data(), 0, n * n);
      // With S = L L' and L'ZL = U lambda^2 U', the new factors are L U / root(lambda) and Z times that / lambda.
      const Numbers l = cholesky(c, moved(c, step.primal, c.scaled_ds)), z = moved(c, step.dual, c.scaled_dz);
      pairs_.find(c.order, congruent(c, transposed(c, l), z).data());
      Numbers r = times(c, l, pairs_.vectors), q = pairs_.vectors;
      for (Index k = 0; k < n; ++k) {
        double* column = &q[k * n];
        for (Index i = n - 1; i >= 0; --i)
          column[i] = (column[i] - inner(&l[i + 1 + i * n], column + i + 1, n - i - 1)) / l[i + i * n];
        c.lambda[k] = std::sqrt(pairs_.values[k]);
        for (Index i = 0; i < n; ++i) r[i + k * n] /= std::sqrt(c.lambda[k]), column[i] *= std::sqrt(c.lambda[k]);
      }
      c.r = times(c, c.r, r);
      c.q = times(c, c.q, q);
    }
  }

 private:
  struct Cone {
    int row;
    int order;
    ConeMatrices matrices;
    Numbers s = {}, ds = {}, infeasibility = {};
    Numbers r = {}, q = {}, turned_q = {}, lambda = {};
    Numbers scaled_ds = {}, scaled_dz = {};
    Numbers aim = {};    ///< Their sum.
    Numbers known = {};  ///< dz, where dx is 0.
  };

  /// Of each cone. It also lists the rows.
  [[nodiscard]] Array<Array<ConeMatrices::Entry>> read_entries(const Form& form, const TermKind* kind) {
    struct Place {
      int cone = -1, i = 0, j = 0;
    };
    Array<Place> places(form.rows());
    Array<Array<ConeMatrices::Entry>> entries;
    for (const FormTerm& term : form.terms) {
      if (term.kind != kind) continue;
      for_each_packed(static_cast<int>(term.parameter), [&](int place, int i, int j, double /*root*/) {
        places[term.row + place] = {entries.size(), i, j};
        rows.push_back(term.row + place);
      });
      entries.emplace_back();
    }
    const auto add = [&](int row, int variable, double value) {
      const auto [cone, i, j] = places[row];
      if (cone >= 0 && value != 0)
        entries[cone].push_back({variable, i, j, value / (i == j ? 2 : std::numbers::sqrt2)});
    };
    for (const int row : rows) {
      for (const SparseRows::Entry& entry : form.a.sparse.row(row)) add(row, entry.column, entry.value);
    }
    form.a.for_each_dense_entry(add);
    return entries;
  }

  [[nodiscard]] static Numbers identity(const Cone& c, double factor) {
    Numbers m(c.order * c.order);
    for (Index i = 0; i < c.order; ++i) m[i * (c.order + 1)] = factor;
    return m;
  }

  [[nodiscard]] static Numbers transposed(const Cone& c, const Numbers& a) {
    Numbers m(a.size());
    transpose_into(c.order, c.order, a.data(), m.data());
    return m;
  }

  [[nodiscard]] static Numbers times(const Cone& c, const Numbers& a, const Numbers& b, bool b_transposed = false) {
    Numbers m(a.size());
    matrix_product(c.order, c.order, c.order, a.data(),
                   {b.data(), b_transposed ? c.order : 1, b_transposed ? 1 : c.order}, m.data());
    return m;
  }

  /// a m a'.
  [[nodiscard]] static Numbers congruent(const Cone& c, const Numbers& a, const Numbers& m) {
    return times(c, times(c, a, m), a, true);
  }

  /// lambda, and so much of a scaled change.
  [[nodiscard]] static Numbers moved(const Cone& c, double step, const Numbers& change) {
    Numbers m(change.size());
    if (step > 0) add_row(m.data(), step, change.data(), 0, m.size());
    for (Index i = 0; i < c.order; ++i) m[i * (c.order + 1)] += c.lambda[i];
    return m;
  }

  [[nodiscard]] static Numbers cholesky(const Cone& c, Numbers l) {
    const Index n = c.order;
    for (Index j = 0; j < n; ++j) {
      double* column = &l[j * n];
      std::fill_n(column, j, 0.0);
      for (Index k = 0; k < j; ++k) add_row(column, -l[j + k * n], &l[k * n], j, n);
      const double root = std::sqrt(column[j]);
      for (Index i = j; i < n; ++i) column[i] /= root;
    }
    return l;
  }

  /// The least eigenvalue of a scaled change, relative to lambda.
  [[nodiscard]] double least_share(const Cone& c, Numbers change) {
    for (Index j = 0; j < c.order; ++j) {
      for (Index i = 0; i < c.order; ++i) change[i + j * c.order] /= std::sqrt(c.lambda[i] * c.lambda[j]);
    }
    pairs_.find(c.order, change.data(), false);
    return pairs_.values.back();
  }

  int variables_;
  int first_coupling_;
  int degree_ = 0;
  Array<Cone> cones_;
  Eigenpairs pairs_;
};

}  // namespace nsdc::detail
