#pragma once
// The quadratic part of a form as a matrix, and the ways to write a matrix as a sum of squares.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "nsdc/global/algebra.hpp"
#include "nsdc/global/run.hpp"
#include "nsdc/linalg/dense_ldl.hpp"
#include "nsdc/linalg/symmetric_eigen.hpp"

namespace nsdc::detail::global {

/// A dense symmetric matrix, with both triangles.
struct Symmetric {
  int order = 0;
  Numbers entries;

  explicit Symmetric(int n = 0) : order(n), entries(Index{n} * n) {}

  [[nodiscard]] double* operator[](int j) { return entries.data() + Index{j} * order; }
  [[nodiscard]] const double* operator[](int j) const { return entries.data() + Index{j} * order; }

  /// sign times the rows and columns at these places.
  [[nodiscard]] Symmetric part(const Array<int>& places, double sign = 1) const {
    Symmetric picked(places.size());
    for (int j = 0; j < picked.order; ++j) {
      for (int i = 0; i < picked.order; ++i) picked[j][i] = sign * (*this)[places[j]][places[i]];
    }
    return picked;
  }

  /// Scales the rows and columns whose diagonal entry is positive to make it 1, and returns what they were divided by.
  Numbers equilibrate() {
    Numbers units(order, 1);
    for (int j = 0; j < order; ++j) units[j] = (*this)[j][j] > 0 ? std::sqrt((*this)[j][j]) : 1;
    for (int j = 0; j < order; ++j) {
      for (int i = 0; i < order; ++i) (*this)[j][i] /= units[i] * units[j];
    }
    return units;
  }
};

/// A form as z'Qz in some columns, plus the rest.
struct QuadraticPart {
  Array<int> columns;
  Symmetric q;
  Form rest;
};

/// Whether the column is the square of a linear form that has a column of its own.
[[nodiscard]] inline bool is_squared_form(const Algebra& algebra, int j) {
  const Definition& own = algebra.definitions[j];
  return own.is_square() && algebra.definitions[own.entries[0].column].kind == Algebra::Kind::linear;
}

/// With `expand`, squares of linear forms are multiplied out. Nothing if there are more columns than `most`.
[[nodiscard]] inline std::optional<QuadraticPart> quadratic_part(const Algebra& algebra, const Form& form, bool expand,
                                                                 int most, Run& run) {
  QuadraticPart part;
  Array<int> places(algebra.size(), -1);
  Array<Entry> own, squared;
  part.rest.constant = form.constant;
  for (const Entry& entry : form.entries) {
    const Definition* d = &algebra.definitions[entry.column];
    if (expand && is_squared_form(algebra, entry.column)) {
      squared.push_back({d->entries[0].column, entry.value});
      d = &algebra.definitions[d->entries[0].column];
    } else if (d->is_pair() || d->kind == Algebra::Kind::quadratic) {
      own.push_back(entry);
    } else {
      part.rest.entries.push_back(entry);
      continue;
    }
    for (const auto [j, value] : d->entries) {
      if (value == 0 || places[j] >= 0) continue;
      places[j] = part.columns.size();
      part.columns.push_back(j);
    }
  }
  const int n = part.columns.size();
  if (n > most) return std::nullopt;
  Symmetric& q = part.q = Symmetric(n);
  run.work += Work{n} * n * (8 + squared.size()) / 8;

  constexpr int batch = 128;  // forms at a time
  Numbers rows, weights, pull(n), scratch;
  for (int first = 0; first < squared.size(); first += batch) {
    if (!run.poll()) return std::nullopt;
    const int count = std::min(batch, squared.size() - first);
    rows.assign(Index{n} * count, 0);
    weights.resize(count);
    for (int k = 0; k < count; ++k) {
      const auto [column, weight] = squared[first + k];
      const Definition& d = algebra.definitions[column];
      for (const auto [j, value] : d.entries) rows[Index{k} * n + places[j]] = value;
      add_row(pull.data(), 2 * weight * d.constant, &rows[Index{k} * n], 0, n);
      part.rest.constant += weight * d.constant * d.constant;
      weights[k] = -weight;
    }
    subtract_gram<double>({q[0], n}, n, n, {rows.data(), n}, count, weights.data(), scratch);
  }
  for (int j = 0; j < n && !squared.empty(); ++j) {
    for (int i = 0; i < j; ++i) q[j][i] = q[i][j];
    part.rest.entries.push_back({part.columns[j], pull[j]});
  }

  for (const Entry& entry : own) {
    const Definition& d = algebra.definitions[entry.column];
    const auto add = [&](int a, int b, double value) {
      if (value == 0) return;
      q[places[a]][places[b]] += value / 2;
      q[places[b]][places[a]] += value / 2;
    };
    if (d.is_pair()) add(d.entries[0].column, d.entries.back().column, entry.value);
    for (int i = 0; i < d.entries.size() && !d.is_pair(); ++i) {
      d.atom->matrix()->for_each_in_row(i, [&](int j, double value) {
        add(d.entries[i].column, d.entries[j].column, entry.value * value * d.entries[i].value * d.entries[j].value);
      });
    }
  }
  algebra.tidy(part.rest);
  return part;
}

/// weight (direction'z)^2.
struct Square {
  double weight;
  Numbers direction;
};

/// By Cholesky's method with pivoting. Nothing if Q is not positive semidefinite, to its rounding error, or if its
/// rank is above `most`.
[[nodiscard]] inline std::optional<Array<Square>> cholesky_squares(Symmetric q, Run& run, int most) {
  const int n = q.order;
  const double noise = n * rounding;
  for (int j = 0; j < n; ++j) {
    if (q[j][j] <= 0) return std::nullopt;
  }
  const Numbers units = q.equilibrate();
  Array<Square> squares;
  while (squares.size() < most && run.poll()) {
    int p = 0;
    for (int j = 1; j < n; ++j) p = q[j][j] > q[p][p] ? j : p;
    const double pivot = q[p][p];
    if (pivot <= noise) break;
    Numbers direction = Numbers::copy_of(q[p], n);
    for (int j = 0; j < n; ++j) {
      if (direction[j] != 0) add_row(q[j], -direction[j] / pivot, direction.data(), 0, n);
      q[j][p] = 0;
    }
    std::fill_n(q[p], n, 0.0);
    for (int j = 0; j < n; ++j) direction[j] *= units[j];
    squares.push_back({1 / pivot, std::move(direction)});
    run.work += Work{n} * n / 2;
  }
  return largest_magnitude(q.entries) <= noise ? std::optional(std::move(squares)) : std::nullopt;
}

/// By the eigenvalues that are not rounding error, ascending. Nothing if they are not found.
[[nodiscard]] inline std::optional<Array<Square>> spectral_squares(Symmetric q, Run& run) {
  const int n = q.order;
  Numbers values(n);
  run.work += Work{3} * n * n * n;
  if (!run.poll() || !symmetric_eigen(n, q[0], values.data())) return std::nullopt;
  const double noise = n * epsilon<double> * largest_magnitude(values);
  Array<Square> squares;
  for (int k = 0; k < n; ++k) {
    for (int i = 0; i < n; ++i) q[k][i] = std::abs(q[k][i]) > epsilon<double> ? q[k][i] : 0;
    if (std::abs(values[k]) > noise) squares.push_back({values[k], Numbers::copy_of(q[k], n)});
  }
  return squares;
}

/// A diagonal D >= 0 of nearly the largest trace that leaves Q - D positive definite, for a Q with a unit diagonal; 0
/// if Q is singular. It is found by Newton's method on the barrier problem, and of a factor model it recovers the
/// specific variances (Frangioni and Gentile, "SDP diagonalizations and perspective cuts for a class of nonseparable
/// MIQP").
[[nodiscard]] inline Numbers largest_diagonal(const Symmetric& q, Run& run) {
  constexpr double first_weight = 1e-1, last_weight = 1e-4, shrink = 0.1, centred = 0.5, least_pivot = 1e-10;
  constexpr int most_steps = 60;
  const int n = q.order;
  const Numbers floors(n, least_pivot);
  DenseLdl<double> slack, hessian;
  double weight = first_weight;
  const auto factor = [&](const Numbers& d) {
    slack.reset(n);
    std::copy(q.entries.begin(), q.entries.end(), slack.matrix().data);
    for (int j = 0; j < n; ++j) slack.matrix().column(j)[j] -= d[j];
    run.work += Work{n} * n * n / 8;
    return slack.factor(floors.data()) == 0;
  };
  const auto barrier = [&](const Numbers& d) {
    double sum = 0;
    for (int j = 0; j < n; ++j) sum += d[j] / weight + std::log(d[j] * slack.pivots()[j]);
    return sum;
  };
  Numbers d(n, 1), step(n), trial(n), gradient(n);
  while (!factor(d)) {
    if (d[0] < least_pivot) return Numbers(n);
    d.assign(n, d[0] / 4);
  }
  for (int k = 0; k < most_steps && weight > last_weight / 2 && run.poll(); ++k) {
    hessian.reset(n);
    for (int j = 0; j < n; ++j) {
      double* column = hessian.matrix().column(j);
      // Of this column of the inverse only the rows from j on are wanted, which takes a third of the work.
      const Panel<double> l = slack.matrix();
      column[j] = 1;
      for (int i = j; i < n; ++i) add_row(column, -column[i], l.column(i), i + 1, n);
      for (int i = n - 1; i >= j; --i)
        column[i] = column[i] / slack.pivots()[i] - inner(l.column(i) + i + 1, column + i + 1, n - i - 1);
      gradient[j] = 1 / weight - column[j] + 1 / d[j];
      for (int i = j; i < n; ++i) column[i] *= column[i];
      column[j] += 1 / (d[j] * d[j]);
    }
    run.work += Work{n} * n * n / 4;
    hessian.factor(floors.data());
    hessian.solve((step = gradient).data());
    const double before = barrier(d);
    for (double length = 1;; length /= 2) {
      if (length < least_pivot) return d;
      for (int j = 0; j < n; ++j) trial[j] = d[j] + length * step[j];
      if (std::ranges::min(trial) > 0 && factor(trial) && barrier(trial) > before) break;
    }
    d = trial;
    if (inner(step, gradient) < centred * n) weight *= shrink;
  }
  return d;
}

}  // namespace nsdc::detail::global
