#pragma once
// What the library knows of an atom. A new one is a class derived from Atom and a function that applies it.

#include <cstdint>
#include <memory>
#include <optional>

#include "nsdc/linalg/scalar_functions.hpp"
#include "nsdc/linalg/sparse_rows.hpp"
#include "nsdc/model/interval.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc::detail {

class Atom;
class ProximalTerm;
class TermKind;
using AtomPtr = std::shared_ptr<const Atom>;

/// The terms and constraints that the interior-point method takes, in which an atom states itself. Rows come in groups
/// of `width`; w has a positive weight, and t a row, for each group.
class FormBuilder {
 public:
  FormBuilder() = default;
  FormBuilder(const FormBuilder&) = delete;
  FormBuilder& operator=(const FormBuilder&) = delete;
  virtual ~FormBuilder() = default;

  /// New unknowns.
  [[nodiscard]] virtual AffineRows variables(int count) = 0;
  /// Rows that stand for another atom of a. They may be used wherever a smaller value can only help.
  [[nodiscard]] virtual AffineRows term(AtomPtr atom, AffineRows a, int width) = 0;
  /// Rows that stand for the matrix times a.
  [[nodiscard]] virtual AffineRows product(const LinearMap& matrix, const AffineRows& a) = 0;

  // Terms of the objective.
  virtual void add_linear(const AffineRows& r, const Numbers& w) = 0;
  virtual void add_kinks(const AffineRows& r, Kink kink, const Numbers& w) = 0;
  virtual void add_exponentials(const AffineRows& r, const Numbers& w) = 0;
  virtual void add_logistics(const AffineRows& r, const Numbers& w) = 0;
  virtual void add_powers(const AffineRows& u, Power power, const Numbers& w) = 0;
  virtual void add_norms(const AffineRows& r, int width, const Numbers& w) = 0;
  /// w r'Qr for a symmetric positive semidefinite Q.
  virtual void add_quadratic(const AffineRows& r, const LinearMap& q, double w) = 0;

  /// A term of any kind in some of the rows, or with a weight of 0 a constraint.
  virtual void add_term(const TermKind& kind, const AffineRows& r, int first, int count, double weight,
                        double parameter) = 0;

  // Constraints.
  virtual void require_nonpositive(const AffineRows& r) = 0;
  virtual void require_powers_below(const AffineRows& u, Power power, const AffineRows& t) = 0;
  virtual void require_norms_below(const AffineRows& r, int width, const AffineRows& t) = 0;
  /// The sum of squares of each group is at most s t, and both are at least 0.
  virtual void require_squares_below(const AffineRows& r, int width, const AffineRows& s, const AffineRows& t) = 0;
};

/// The few entrywise atoms that are neither convex nor concave.
enum class Curve : std::uint8_t { convex, sine, cosine, reciprocal, distance_to_integer };

/// For the solvers that know more of some atoms than their values and slopes.
enum class AtomKind : std::uint8_t {
  other,
  kink,   ///< See `kink`.
  power,  ///< A `Power` whose exponent is the `parameter`.
  exponential,
  logistic,
  log_sum_exp,
  largest,
  sum_largest,  ///< Of as many entries as the `parameter`, which need not be whole.
  norm,
  quad_over_lin,
  quadratic,  ///< See `matrix`. Under Op::restated it may be indefinite.
  folded_penalty,
  user,
  matrix,   ///< Of eigenvalues or singular values. It makes its own proximal term, and its cone has the order
            ///< `parameter`.
  log_det,  ///< The same, but defined only where the matrix is positive definite.
};

/// A convex function of each group of `width` consecutive entries of its argument; a width of 1 makes it entrywise.
/// A concave atom is the negative of one of these; `curve` names the exceptions.
class Atom {
 public:
  explicit Atom(const char* name, AtomKind kind = AtomKind::other, double parameter = 0)
      : name_(name), kind_(kind), parameter_(parameter) {}
  Atom(const Atom&) = delete;
  Atom& operator=(const Atom&) = delete;
  virtual ~Atom() = default;

  /// As the user wrote it.
  [[nodiscard]] const char* name() const { return name_; }
  [[nodiscard]] AtomKind kind() const { return kind_; }
  [[nodiscard]] double parameter() const { return parameter_; }
  [[nodiscard]] virtual MapPtr matrix() const { return nullptr; }

  /// Writes the value of one group after another to y and, if `wanted`, their subgradients to g, which has the size of
  /// a and is work space otherwise. Outside the domain the value is NaN.
  virtual void evaluate(const double* a, Index groups, Index width, double* y, double* g, bool wanted) const = 0;

  /// Bounds on the value, and on every partial derivative, given bounds on the entries.
  [[nodiscard]] virtual Interval range(Interval a, Index width) const = 0;
  [[nodiscard]] virtual Interval slopes(Interval a) const = 0;

  /// Whether it is known to be differentiable inside its domain.
  [[nodiscard]] virtual bool is_smooth() const { return false; }
  [[nodiscard]] virtual Curve curve() const { return Curve::convex; }
  /// Whether the domain is a >= 0, and not everything.
  [[nodiscard]] virtual bool needs_nonnegative() const { return false; }
  /// Whether the sign of no entry matters.
  [[nodiscard]] virtual bool even() const { return false; }
  /// Where an entrywise atom turns from falling to rising.
  [[nodiscard]] virtual std::optional<double> minimiser() const { return std::nullopt; }
  /// The atom as a Kink, if it is one.
  [[nodiscard]] virtual std::optional<Kink> kink() const { return std::nullopt; }

  /// For an atom that brings its own proximal map: the term that is its value times the weight, and the one that says
  /// that its value is at most 0. Null for none.
  [[nodiscard]] virtual std::shared_ptr<ProximalTerm> proximal(double /*weight*/) const { return nullptr; }
  [[nodiscard]] virtual std::shared_ptr<ProximalTerm> sublevel_set() const { return nullptr; }
  /// The new unknowns in its convex form that a semidefinite cone joins to its argument.
  [[nodiscard]] virtual double lifted_size() const { return 0; }

  /// Whether the two below are available. If not, only the oracle methods can minimise the atom.
  [[nodiscard]] virtual bool has_form() const { return true; }

  /// States that each group's value is at most its row of t.
  virtual void constrain(FormBuilder& form, const AffineRows& a, int width, const AffineRows& t) const = 0;

  /// Adds the weighted values to the objective.
  virtual void minimize(FormBuilder& form, const AffineRows& a, int width, const Numbers& w) const {
    const AffineRows t = form.variables(w.size());
    constrain(form, a, width, t);
    form.add_linear(t, w);
  }

 private:
  const char* name_;
  AtomKind kind_;
  double parameter_;
};

/// An atom that the interior-point method cannot state.
class OracleAtom : public Atom {
 public:
  using Atom::Atom;

  [[nodiscard]] bool has_form() const final { return false; }
  void constrain(FormBuilder& /*form*/, const AffineRows& /*a*/, int /*width*/, const AffineRows& /*t*/) const final {
    reject(name(), " has no convex form");
  }
};

/// An entrywise atom from `Derived::at(a, slope)`, which returns the value and writes a subgradient.
template <class Derived, class Base = Atom>
class EntrywiseAtom : public Base {  // NOLINT(bugprone-crtp-constructor-accessibility): it inherits them
 public:
  using Base::Base;

  void evaluate(const double* a, Index groups, Index /*width*/, double* y, double* g, bool /*wanted*/) const final {
    for (Index i = 0; i < groups; ++i) y[i] = static_cast<const Derived&>(*this).at(a[i], g[i]);
  }
};

/// The slopes, at most `steepest` in size, of an atom that grows with the size of each entry.
[[nodiscard]] inline Interval even_slopes(Interval a, double steepest = 1) {
  return {a.lower >= 0 ? 0 : -steepest, a.upper <= 0 ? 0 : steepest};
}

}  // namespace nsdc::detail
