// The large models. docs/large.md lists them; large_peers.py states those that the other solvers can take.

#include "models/large.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <concepts>
#include <memory>
#include <numeric>
#include <vector>

#include "nsdc/linalg/matrix_product.hpp"
#include "nsdc/matrix/atoms.hpp"
#include "nsdc/model/linear_operator.hpp"
#include "nsdc/model/penalties.hpp"

namespace nsdc::bench::models {
namespace {

constexpr double image_tolerance = 1e-4;

/// A side of data that grows in two directions.
Index side(Index size, double scale) { return scaled(size, std::sqrt(scale)); }

VectorXd spikes(Data& d, Index size, Index count) {
  VectorXd x = VectorXd::Zero(size);
  for (Index placed = 0; placed < count;) {
    double& entry = x[d.below(size)];
    placed += entry == 0 ? 1 : 0;
    entry = d.normal();
  }
  return x;
}

/// a b'.
MatrixXd outer(const MatrixXd& a, const MatrixXd& b) {
  MatrixXd m(a.rows(), b.rows());
  detail::matrix_product(a.rows(), a.cols(), b.rows(), a.data(), {b.data(), b.rows(), 1}, m.data());
  return m;
}

LargeInstance l1_minus_l2_recovery(Data& d, double scale) {
  constexpr double lambda = 5e-4;
  const auto a = std::make_shared<MatrixXd>(d.normal(side(720, scale), side(2560, scale)));
  for (Index j = 0; j < a->cols(); ++j) a->col(j).normalize();
  const auto x = variable(a->cols());
  const Expression fit = *a * x;
  const VectorXd clean = fit.values(spikes(d, a->cols(), side(80, scale))), b = clean + 0.01 * d.normal(a->rows());
  return {.instance = {Model(sum_squares(fit - b) / 2 + lambda * l1_minus_l2(x)), {{x, 0, 0}}},
          .plain = [=](double target) { return plain_proximal_dca(*a, b, lambda, target); }};
}

template <class Matrix>
LargeInstance folded_regression(Data& d, const Matrix& a, Index nonzeros, bool is_scad, Index count) {
  const auto m = static_cast<double>(a.rows());
  const auto x = variable(a.cols()), lambda = parameter(1);
  const Expression fit = a * x;
  const VectorXd clean = fit.values(spikes(d, a.cols(), nonzeros)), b = d.keep("b", clean + d.normal(a.rows()));
  d.keep("a", a);
  d.keep("sparse", std::same_as<Matrix, SparseMatrix> ? 1 : 0);
  double top = 0;
  for (Index j = 0; j < a.cols(); ++j) top = std::max(top, std::abs(a.col(j).dot(b)) / m);
  const VectorXd levels =
      count > 1 ? falling_levels(d, top, 0.03, count) : VectorXd::Constant(1, d.keep("levels", 0.05 * top));
  const Expression penalty = is_scad ? scad(x, lambda) : mcp(x, lambda);
  return {{Model(sum_squares(fit - b) / (2 * m) + penalty), {{x, 0, 0}}, lambda, levels}};
}

/// With 20 entries in each column, whose squares add up to about the number of rows.
SparseMatrix sparse_design(Data& d, Index rows, Index cols) {
  constexpr Index entries = 20;
  SparseMatrix a(rows, cols);
  a.reserve(entries * cols);
  for (Index j = 0; j < cols; ++j) {
    a.startVec(j);
    for (Index k = 0; k < entries; ++k)
      a.insertBack(k * (rows / entries) + d.below(rows / entries), j) =
          std::sqrt(static_cast<double>(rows) / entries) * d.normal();
  }
  a.finalize();
  return a;
}

LargeInstance partial_transform(Data& d, double scale) {
  constexpr double lambda = 2e-3;
  const auto n = static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(scaled(Index{1} << 18, scale))));
  std::vector<Index> rows;
  for (Index i = 0; i < n; ++i) {
    if (d.uniform() < 0.25) rows.push_back(i);
  }
  const Product apply = hadamard_rows(rows, n), adjoint = hadamard_columns(rows, n);
  const LinearOperator a = linear_operator(std::ssize(rows), n, apply, adjoint);
  const VectorXd clean = a * spikes(d, n, n / 50), b = clean + 1e-3 * d.normal(a.rows());
  const auto x = variable(n);
  return {.instance = {Model(sum_squares(a * x - b) / 2 + lambda * norm1(x)), {{x, 0, 0}}},
          .plain = [=](double target) { return plain_fista(apply, adjoint, b, n, lambda, target); },
          .products = [=, in = VectorXd(VectorXd::Ones(n)), out = b]() mutable { apply(in, out), adjoint(out, in); }};
}

/// Discs and squares of several greys on a gentle slope.
MatrixXd picture(Data& d, Index n) {
  const auto size = static_cast<double>(n);
  MatrixXd image(n, n);
  for (Index j = 0; j < n; ++j) image.col(j).setConstant(0.2 + 0.3 * static_cast<double>(j) / size);
  for (int shape = 0; shape < 30; ++shape) {
    const double row = d.uniform(), column = d.uniform(), radius = d.uniform(0.02, 0.15), grey = d.uniform();
    for (Index j = 0; j < n; ++j) {
      double* pixels = &image(0, j);
      for (Index i = 0; i < n; ++i) {
        const double u = static_cast<double>(i) / size - row, v = static_cast<double>(j) / size - column;
        if (u * u < radius * radius && (shape % 2 == 0 ? u * u : 0) + v * v < radius * radius) pixels[i] = grey;
      }
    }
  }
  return image;
}

/// The sum of the lengths of the gradients, each at most `cap` if that is given.
Expression total_variation(const Expression& x, std::optional<double> cap = {}) {
  const Index n = x.rows() - 1;
  const Expression corner = x.block(0, 0, n, n);
  const Expression lengths =
      norm2(stack(x.block(1, 0, n, n) - corner, x.block(0, 1, n, n) - corner).reshaped(n * n, 2), By::row);
  const Expression edges = abs(stack(diff(x.col(n)), diff(x.row(n))));
  return cap ? sum(min(lengths, *cap)) + sum(min(edges, *cap)) : sum(lengths) + sum(edges);
}

LargeInstance denoising(Data& d, double scale, std::optional<double> cap) {
  const Index n = side(512, scale);
  const MatrixXd clean = picture(d, n), noisy = d.keep("image", clean + 0.1 * d.normal(n, n));
  const auto x = variable(n, n);
  return {{Model(sum_squares(x - noisy) / 2 + d.keep("lambda", 0.1) * total_variation(x, cap))}, image_tolerance};
}

LargeInstance deblurring(Data& d, Index n, double lambda, bool boxed) {
  const Product blur = gaussian_blur(n);
  const LinearOperator a = linear_operator(n * n, n * n, blur, blur);
  const VectorXd blurred = a * VectorXd(picture(d, n).reshaped()), b = blurred + 0.01 * d.normal(n * n);
  const auto x = variable(n, n);
  Model model(sum_squares(a * x.reshaped() - b) / 2 + lambda * total_variation(x));
  model.start(x.reshaped(), b);
  if (boxed) return {{model.add(x >= 0).add(x <= 1)}, image_tolerance};
  return {{model},
          image_tolerance,
          [=](double target) { return plain_chambolle_pock(blur, b.reshaped(n, n), lambda, target); },
          [=, in = b, out = b]() mutable { blur(in, out), blur(out, in); }};
}

LargeInstance inpainting(Data& d, double scale) {
  const Index n = side(256, scale);
  const MatrixXd clean = picture(d, n), noisy = clean + 0.02 * d.normal(n, n),
                 seen = d.draw(n, n, [&] { return d.uniform() < 0.3 ? 1.0 : 0.0; });
  const auto x = variable(n, n);
  return {{Model(sum_squares(multiply(seen, x - noisy)) / 2 + 0.02 * total_variation(x))}, image_tolerance};
}

LargeInstance despeckling(Data& d, double scale) {
  const Index n = side(256, scale);
  MatrixXd image = picture(d, n);
  for (double& pixel : image.reshaped()) pixel = d.uniform() < 0.2 ? d.uniform() : pixel;
  const auto x = variable(n, n);
  return {{Model(norm1(x - image) + 0.8 * total_variation(x))}, image_tolerance};
}

/// A signal with few jumps, from its local means.
LargeInstance jumps(Data& d, double scale) {
  constexpr Index window = 8;
  const Index m = scaled(4000, scale), n = window * m;
  const LinearOperator a = linear_operator(
      m, n, [=](const VectorXd& x, VectorXd& y) { y = x.reshaped(window, m).colwise().mean(); },
      [=](const VectorXd& y, VectorXd& x) { x.reshaped(window, m).rowwise() = y.transpose() / window; });
  VectorXd signal = spikes(d, n, n / 200);
  std::partial_sum(signal.begin(), signal.end(), signal.begin());
  const auto x = variable(n);
  const VectorXd b = a * signal + 0.1 * d.normal(m);
  return {{Model(sum_squares(a * x - b) / 2 + 0.3 * norm1(diff(x)))}, image_tolerance};
}

MatrixXd low_rank(Data& d, Index n, Index rank) {
  const MatrixXd left = d.normal(n, rank);
  return outer(left, d.normal(n, rank));
}

LargeInstance completion(Data& d, double scale, bool by_rank) {
  const Index n = side(200, scale), k = std::min<Index>(5, n / 20 + 1);
  const double share = std::max(0.3, 16 / static_cast<double>(n));  // with fewer in a row there may be no minimum
  const MatrixXd m = d.keep("m", low_rank(d, n, k)),
                 seen = d.keep("seen", d.draw(n, n, [&] { return d.uniform() < share ? 1.0 : 0.0; }));
  const auto x = variable(n, n);
  if (!by_rank) return {.instance = {Model(nuclear_norm(x), {multiply(seen, x - m) == 0})}, .matrix = x};
  const MatrixXd noisy = m + 0.01 * d.normal(n, n);
  return {.instance = {Model(sum_squares(multiply(seen, x - noisy)), {rank(x) <= k})}, .matrix = x};
}

LargeInstance robust_pca(Data& d, double scale) {
  const Index n = side(200, scale);
  const MatrixXd clean = low_rank(d, n, n / 20 + 1);
  const MatrixXd m = d.keep("m", clean + d.draw(n, n, [&] { return d.uniform() < 0.05 ? d.uniform(-30, 30) : 0.0; }));
  const auto low = variable(n, n);
  return {.instance = {Model(nuclear_norm(low) + norm1(m - low) / std::sqrt(static_cast<double>(n)))}, .matrix = low};
}

/// The covariance of samples in which each variable leans on the one before.
MatrixXd sample_covariance(Data& d, Index n, Index count) {
  MatrixXd samples = d.normal(n, count);
  for (Index i = 1; i < n; ++i) samples.row(i) += (i % 3 == 0 ? -0.5 : 0.5) * samples.row(i - 1);
  return outer(samples, samples) / static_cast<double>(count);
}

LargeInstance graphical_lasso(Data& d, double scale) {
  const Index n = side(100, scale);
  const MatrixXd s = d.keep("s", sample_covariance(d, n, 3 * n));
  const MatrixXd weights = d.keep("rho", 0.1) * (MatrixXd::Ones(n, n) - MatrixXd::Identity(n, n));
  const auto x = symmetric_variable(n);
  return {{Model(dot(s, x) - log_det(x) + dot(weights, abs(x))), {{x, 0, 0}}}};
}

LargeInstance nearest_correlation(Data& d, double scale, bool with_rank) {
  const Index n = side(100, scale);
  MatrixXd c = MatrixXd::Identity(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i)
      c(i, j) = c(j, i) = 0.5 + 0.5 * std::exp(-0.05 * static_cast<double>(j - i)) + d.uniform(-0.2, 0.2);
  }
  const auto x = symmetric_variable(n);
  Model model(sum_squares(x - d.keep("c", c)), {psd(x), diagonal(x) == 1});
  if (with_rank) model.add(rank(x) <= 5);
  return {.instance = {model}, .matrix = x};
}

/// The likelihood of a covariance whose signs are known. With R R' the covariance of the samples, the trace of T in
/// [T, R'; R, Sigma] bounds that of R' Sigma^-1 R.
LargeInstance signed_covariance(Data& d, double scale) {
  const Index n = side(20, scale), count = n + n / 2;
  const MatrixXd factor =
      d.draw(n, n, [&] { return d.uniform() < 0.1 ? d.uniform(-0.3, 0.3) : 0.0; }) + MatrixXd::Identity(n, n);
  const MatrixXd truth = outer(factor, factor),
                 root = outer(factor, d.normal(count, n)) / std::sqrt(static_cast<double>(count));
  const auto z = symmetric_variable(n + count);
  const Expression sigma = z.block(count, count, n, n);
  d.keep("root", root);
  const MatrixXd signs = d.keep("signs", truth.array().sign().matrix()), zeros = 1 - signs.array().abs();
  return {
      {Model(log_det(sigma) + trace(z.block(0, 0, count, count)),
             {psd(z), z.block(count, 0, n, count) == root, multiply(signs, sigma) >= 0, multiply(zeros, sigma) == 0})}};
}

}  // namespace

std::vector<LargeCase> large_cases() {
  std::vector<LargeCase> cases{{"l1_l2", "", l1_minus_l2_recovery}};
  for (const bool sparse : {false, true}) {
    for (const Index count : {1, 50}) {
      for (const bool is_scad : {false, true}) {
        const auto build = [=](Data& d, double scale) {
          if (sparse)
            return folded_regression(d, sparse_design(d, scaled(20'000, scale), scaled(100'000, scale)),
                                     scaled(500, scale), is_scad, count);
          return folded_regression(d, d.normal(side(1000, scale), side(5000, scale)), side(50, scale), is_scad, count);
        };
        cases.push_back(
            {std::string(is_scad ? "scad" : "mcp") + (sparse ? "_sparse" : "_dense") + (count > 1 ? "_path" : ""),
             is_scad ? "scad" : "mcp", build});
      }
    }
  }
  cases.insert(
      cases.end(),
      {
          {"transform", "", partial_transform},
          {"denoise", "denoise", [](Data& d, double scale) { return denoising(d, scale, {}); }},
          {"denoise_capped", "", [](Data& d, double scale) { return denoising(d, scale, 0.3); }},
          {"deblur", "", [](Data& d, double scale) { return deblurring(d, side(512, scale), 2e-3, false); }},
          {"deblur_sharp", "", [](Data& d, double scale) { return deblurring(d, side(256, scale), 2e-4, true); }},
          {"deblur_flat", "", [](Data& d, double scale) { return deblurring(d, side(256, scale), 2e-2, true); }},
          {"inpaint", "", inpainting},
          {"despeckle", "", despeckling},
          {"jumps", "", jumps},
          {"completion", "completion", [](Data& d, double scale) { return completion(d, scale, false); }},
          {"completion_rank", "", [](Data& d, double scale) { return completion(d, scale, true); }},
          {"robust_pca", "robust_pca", robust_pca},
          {"graphical_lasso", "graphical_lasso", graphical_lasso},
          {"correlation", "correlation", [](Data& d, double scale) { return nearest_correlation(d, scale, false); }},
          {"correlation_rank", "", [](Data& d, double scale) { return nearest_correlation(d, scale, true); }},
          {"covariance", "covariance", signed_covariance},
      });
  return cases;
}

}  // namespace nsdc::bench::models
