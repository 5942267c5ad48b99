// The operators, and the textbook methods that the first-order ones are measured against. The values that only decide
// when one has reached its target are left out of its time.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>
#include <vector>

#include "models/large.hpp"
#include "nsdc/linalg/kernels.hpp"

namespace nsdc::bench::models {
namespace {

constexpr int most_steps = 20'000;

/// Returns the seconds that it took.
template <class Work>
double timed(const Work& work) {
  const auto began = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
}

double shrunk(double z, double t) { return z - std::min(std::max(z, -t), t); }

/// The proximal gradient method with extrapolation. `tilt(x, g)` adds the tangent of a concave part.
template <class Tilt, class Value>
void extrapolated_steps(Run& run, const Product& apply, const Product& adjoint, const VectorXd& b, VectorXd x,
                        double step, double lambda, bool restarts, const Tilt& tilt, const Value& value,
                        double target) {
  VectorXd y = x, g = x, r = b;
  double theta = 1;
  run.value = HUGE_VAL;
  for (int k = 1; k <= most_steps && run.value > target; ++k) {
    double moved = 0;
    run.seconds += timed([&] {
      apply(y, r);
      r -= b;
      adjoint(r, g);
      tilt(x, g);
      double turn = 0;
      for (Index j = 0; j < x.size(); ++j) {
        g[j] = shrunk(y[j] - step * g[j], step * lambda);
        turn += (y[j] - g[j]) * (g[j] - x[j]);
        moved += (g[j] - x[j]) * (g[j] - x[j]);
      }
      if (restarts && (turn > 0 || k % 200 == 0)) theta = 1;
      const double next = (1 + std::sqrt(1 + 4 * theta * theta)) / 2;
      y = g + (std::exchange(theta, next) - 1) / next * (g - x);
      x.swap(g);
    });
    run.extra = k;
    if (k % 5 != 0) continue;
    apply(x, r);
    run.value = (r - b).squaredNorm() / 2 + value(x);
    if (moved < 1e-20 * x.squaredNorm()) break;
  }
}

/// Calls `visit(pixel, its difference downwards, and across)`; at the far edges they are 0.
template <class Visit>
void for_each_gradient(const VectorXd& x, Index n, const Visit& visit) {
  for (Index j = 0; j < n; ++j) {
    const double *column = &x[j * n], *next = j + 1 < n ? column + n : column;
    for (Index i = 0; i + 1 < n; ++i) visit(j * n + i, column[i + 1] - column[i], next[i] - column[i]);
    visit(j * n + n - 1, 0.0, next[n - 1] - column[n - 1]);
  }
}

void transform(VectorXd& x) {
  double* v = x.data();
  for (Index k = 0; k < x.size(); k += 4) {
    const double a = v[k] + v[k + 1], b = v[k] - v[k + 1], c = v[k + 2] + v[k + 3], d = v[k + 2] - v[k + 3];
    v[k] = a + c, v[k + 1] = b + d, v[k + 2] = a - c, v[k + 3] = b - d;
  }
  for (Index half = 4; half < x.size(); half *= 2) {
    for (double* low = v; low < v + x.size(); low += 2 * half) {
      for (Index k = 0; k < half; k += detail::pack_size) {
        const detail::Pack<double> a = detail::load(low + k), b = detail::load(low + half + k);
        detail::store<double>(low + k, a + b);
        detail::store<double>(low + half + k, a - b);
      }
    }
  }
}

}  // namespace

Product hadamard_rows(const std::vector<Index>& rows, Index size) {
  return [rows, scale = 1 / std::sqrt(static_cast<double>(size)), work = VectorXd()](const VectorXd& x,
                                                                                     VectorXd& y) mutable {
    transform(work = x);
    for (Index i = 0; i < y.size(); ++i) y[i] = scale * work[rows[static_cast<std::size_t>(i)]];
  };
}

Product hadamard_columns(const std::vector<Index>& rows, Index size) {
  return [rows, scale = 1 / std::sqrt(static_cast<double>(size))](const VectorXd& y, VectorXd& x) {
    x.setZero();
    for (Index i = 0; i < y.size(); ++i) x[rows[static_cast<std::size_t>(i)]] = scale * y[i];
    transform(x);
  };
}

Product gaussian_blur(Index side) {
  constexpr Index reach = 4;
  VectorXd kernel(2 * reach + 1);
  for (Index k = 0; k < kernel.size(); ++k) kernel[k] = std::exp(-std::pow(static_cast<double>(k - reach) / 2, 2) / 2);
  kernel /= kernel.sum();
  return [kernel, side, padded = VectorXd(side + 2 * reach)](const VectorXd& x, VectorXd& y) mutable {
    for (Index j = 0; j < side; ++j) {
      padded.setZero();
      for (Index k = std::max(j - reach, Index{0}); k <= std::min(j + reach, side - 1); ++k)
        detail::add_row(&padded[reach], kernel[k - j + reach], &x[k * side], 0, side);
      std::fill_n(&y[j * side], side, 0.0);
      for (Index k = 0; k < kernel.size(); ++k) detail::add_row(&y[j * side], kernel[k], &padded[k], 0, side);
    }
  };
}

Run plain_proximal_dca(const MatrixXd& a, const VectorXd& b, double lambda, double target) {
  const Product apply = [&](const VectorXd& x, VectorXd& y) { y.noalias() = a * x; };
  const Product adjoint = [&](const VectorXd& y, VectorXd& x) { x.noalias() = a.transpose() * y; };
  VectorXd v = VectorXd::Ones(a.cols()), image = b;
  for (int k = 0; k < 30; ++k) {  // the Lipschitz constant, which is taken as given
    v.normalize();
    apply(v, image);
    adjoint(image, v);
  }
  Run run{"proximal-DCA"};
  const auto tilt = [&](const VectorXd& x, VectorXd& g) {
    if (const double norm = x.norm(); norm > 0) g -= lambda / norm * x;
  };
  const auto penalty = [&](const VectorXd& x) { return lambda * (x.lpNorm<1>() - x.norm()); };
  extrapolated_steps(run, apply, adjoint, b, VectorXd::Zero(a.cols()), 1 / (1.02 * v.norm()), lambda, true, tilt,
                     penalty, target);
  return run;
}

Run plain_fista(const Product& apply, const Product& adjoint, const VectorXd& b, Index size, double lambda,
                double target) {
  Run run{"FISTA"};
  extrapolated_steps(
      run, apply, adjoint, b, VectorXd::Zero(size), 1, lambda, false, [](const VectorXd& /*x*/, VectorXd& /*g*/) {},
      [&](const VectorXd& x) { return lambda * x.lpNorm<1>(); }, target);
  return run;
}

Run plain_chambolle_pock(const Product& blur, const MatrixXd& b, double lambda, double target) {
  const Index n = b.rows(), size = b.size();
  const Eigen::Map<const VectorXd> seen(b.data(), size);
  Run best{"Chambolle-Pock", 0, HUGE_VAL, 0, most_steps};
  for (const double ratio : {10.0, 30.0, 3.0}) {
    const double tau = ratio / 3, sigma = 1 / (3 * ratio);
    VectorXd x = seen, ahead = x, work = x, y = VectorXd::Zero(size), down = y, across = y;
    Run run{best.solver, 0, HUGE_VAL};
    while (run.extra < best.extra && run.value > target) {
      run.seconds += timed([&] {
        blur(ahead, work);
        y = (y + sigma * (work - seen)) / (1 + sigma);
        for_each_gradient(ahead, n, [sigma, p = down.data(), q = across.data()](Index k, double first, double second) {
          p[k] += sigma * first;
          q[k] += sigma * second;
        });
        work = lambda / (down.array().square() + across.array().square()).sqrt().max(lambda);
        down.array() *= work.array();
        across.array() *= work.array();
        blur(y, work);
        work -= down + across;
        work.tail(size - 1) += down.head(size - 1);
        work.tail(size - n) += across.head(size - n);
        ahead = x - 2 * tau * work;
        x -= tau * work;
      });
      if (static_cast<int>(++run.extra) % 10 != 0) continue;
      blur(x, work);
      run.value = (work - seen).squaredNorm() / 2;
      for_each_gradient(x, n, [&](Index /*k*/, double first, double second) {
        run.value += lambda * std::sqrt(first * first + second * second);
      });
    }
    if (run.value <= target) best = run;
  }
  return best;
}

}  // namespace nsdc::bench::models
