// Random models of every atom, against a grid, a compass search from its best points, and enumeration.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <limits>
#include <utility>
#include <vector>

#include "nsdc/core/random.hpp"
#include "nsdc/matrix/atoms.hpp"
#include "nsdc/model/atoms.hpp"
#include "nsdc/model/penalties.hpp"
#include "nsdc/solve/model.hpp"
#include "support/catch.hpp"

namespace nsdc::test::random_proofs {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double none = std::numeric_limits<double>::infinity();

class Generator {
 public:
  Generator(std::uint64_t seed, int most_variables) : random_(seed), x(variable(1 + below(most_variables))) {}

 private:
  detail::Random random_;

 public:
  const Expression x;

  double between(double lower, double upper) { return lower + (upper - lower) * (1 + random_.symmetric<double>()) / 2; }
  int below(int count) { return std::min(static_cast<int>(between(0, count)), count - 1); }
  /// Often a round one, so that ties and exact zeros occur.
  double number() { return below(2) == 0 ? (below(9) - 4) / 2.0 : between(-2, 2); }

  MatrixXd matrix(Index rows, Index cols) {
    MatrixXd m(rows, cols);
    for (Index k = 0; k < m.size(); ++k) m.data()[k] = number();
    return m;
  }

  Expression affine() {
    if (below(2) == 0) return x[below(static_cast<int>(x.size()))];
    const double shift = number();
    return (matrix(1, x.size()) * x)[0] + shift;
  }

  Expression sum_of(int terms, int depth) {
    Expression total = affine();
    for (int k = 0; k < terms; ++k) {
      const double weight = number();
      total += weight * scalar(depth);
    }
    return total;
  }

  Expression scalar(int depth) {
    if (depth == 0) return affine();
    const Expression a = scalar(depth - 1), b = scalar(below(depth)), c = affine(), list = stack(a, b, c);
    const auto own = [](const VectorXd& v, VectorXd& g) {
      g[0] = 2 * v[0] + (v[0] > v[1] ? 1 : -1);
      g[1] = v[0] > v[1] ? -1 : 1;
      return v[0] * v[0] + std::abs(v[0] - v[1]);
    };
    // clang-format off
    switch (below(41)) {
      case 0: return a * b;
      case 1: return a * b * c;
      case 2: return a / (abs(b) + 0.5);
      case 3: return a / b;
      case 4: return square(a);
      case 5: return pow(a, 3 + below(3));
      case 6: return pow(a, between(0.1, 2.5));
      case 7: return pow(square(a) + 0.3, -between(0.1, 2.5));
      case 8: return exp(a / 2);
      case 9: return log(a + 2);
      case 10: return sqrt(a + 1);
      case 11: return abs(a);
      case 12: return pos(a);
      case 13: return max(a, b);
      case 14: return min(a, b, c);
      case 15: return sin(3 * a);
      case 16: return cos(a);
      case 17: return entropy(a + 1);
      case 18: return logistic(a);
      case 19: return huber(a, 0.5);
      case 20: return quantile_loss(a, 0.3);
      case 21: return norm1(list);
      case 22: return norm2(list);
      case 23: return norm_inf(list);
      case 24: return max(list);
      case 25: return log_sum_exp(list);
      case 26: return sum_largest(list, below(2) == 0 ? 2.0 : 1.5);
      case 27: return quad_over_lin(stack(a, c), b + 2);
      case 28: return quad_form(x - matrix(x.size(), 1), matrix(x.size(), x.size()));
      case 29: return scad(list, 0.5);
      case 30: return mcp(a, 0.7);
      case 31: return capped_l1(list, 0.8);
      case 32: return lambda_max(stack(a, c, c, b).reshaped(2, 2));
      case 33: return convex_atom(own, stack(a, c));
      case 34: return (a + 2) * log(a + 2);
      case 35: return pow(abs(a) + 0.2, 0.6) * pow(abs(b) + 0.2, -0.7) * sqrt(abs(c) + 0.2);
      case 36: return a * c - square(a) - square(c);
      case 37: return nuclear_norm(stack(a, c, b, c).reshaped(2, 2));
      case 38: return spectral_norm(stack(a, c, b, c).reshaped(2, 2));
      case 39: return log_det(stack(c + 4, c / 4, c / 4, affine() + 4).reshaped(2, 2));
      default: return a + b;
    }
    // clang-format on
  }
};

struct Case {
  Expression objective;
  std::vector<Expression> at_most_zero = {};
  int most_nonzero = 4;
  VectorXd lower = {};
  VectorXd upper = {};

  /// Infinite unless the point is feasible. A pole is outside the domain.
  [[nodiscard]] double at(const VectorXd& point, double tolerance = 0) const {
    int nonzero = 0;
    for (Index j = 0; j < point.size(); ++j) {
      if (point[j] < lower[j] || point[j] > upper[j]) return none;
      nonzero += point[j] != 0 ? 1 : 0;
    }
    if (nonzero > most_nonzero) return none;
    for (const Expression& c : at_most_zero) {
      if (const double own = c(point); !std::isfinite(own) || own > tolerance) return none;
    }
    const double value = objective(point);
    return std::isfinite(value) ? value : none;
  }

  [[nodiscard]] Model model(const Expression& x) const {
    Model stated(objective, {x >= lower, x <= upper});
    for (const Expression& c : at_most_zero) stated.add(c <= 0);
    if (most_nonzero < x.size()) stated.add(cardinality(x) <= most_nonzero);
    return stated;
  }
};

Case random_case(Generator& g, bool whole) {
  Case c{g.sum_of(1 + g.below(3), 1 + g.below(2))};
  for (int k = g.below(3); k > 0; --k) c.at_most_zero.push_back(g.sum_of(1, 1 + g.below(2)) - 1);
  c.lower = c.upper = VectorXd(g.x.size());
  for (Index j = 0; j < g.x.size(); ++j) {
    c.lower[j] = whole ? g.below(4) - 3 : g.below(3) == 0 ? 0 : g.number();
    c.upper[j] = c.lower[j] + (whole ? 1 + g.below(5) : 1 + g.below(3));
  }
  if (g.below(5) == 0) c.most_nonzero = static_cast<int>(g.x.size()) - 1;
  return c;
}

/// The values on a grid of so many steps, or of whole numbers if that is 0, the least first.
std::vector<std::pair<double, VectorXd>> on_grid(const Case& c, int steps) {
  std::vector<std::pair<double, VectorXd>> best{{none, c.lower}};
  VectorXd point = c.lower;
  for (Index j = 0; j < point.size();) {
    if (const double value = c.at(point); value < best.back().first || (value < none && best.size() < 4)) {
      const auto worse = std::ranges::find_if(best, [&](const auto& known) { return known.first > value; });
      best.emplace(worse, value, point);
      best.resize(std::min<std::size_t>(best.size(), 4));
    }
    for (j = 0; j < point.size(); point[j] = c.lower[j], ++j) {
      point[j] += steps > 0 ? (c.upper[j] - c.lower[j]) / steps : 1;
      if (point[j] <= c.upper[j]) break;
    }
  }
  return best;
}

double compass_search(const Case& c, VectorXd point) {
  double value = c.at(point), step = 0.1;
  for (int sweep = 0; sweep < 100 && step > 1e-8; ++sweep) {
    const double before = value;
    for (Index k = 0; k < 2 * point.size(); ++k) {
      VectorXd trial = point;
      trial[k / 2] = std::clamp(point[k / 2] + (k % 2 == 0 ? step : -step), c.lower[k / 2], c.upper[k / 2]);
      if (const double there = c.at(trial); there < value) value = there, point = trial;
    }
    step /= value < before ? 1 : 2;
  }
  return value;
}

/// Checks every claim against the least value found otherwise, and says whether the run settled the model.
bool is_settled(const Case& c, const ModelResult& r, double least) {
  INFO(r << "\nleast found " << least);
  const double noise = least < none ? 1e-9 * (1 + std::abs(least)) : 0;
  const bool valid = r.lower_bound <= least + noise && (r.status != Status::infeasible || least == none) &&
                     (!r.feasible || c.at(r.x, 1e-7) == r.value) &&
                     (!r.converged() || r.value - r.lower_bound <= std::max(1e-4 * std::abs(r.value), 1e-6));
  CHECK(valid);
  return r.globally_optimal() || r.status == Status::infeasible;
}

/// NSDC_PROOF_MODELS asks for a longer campaign.
int model_count() {
  const char* given = std::getenv("NSDC_PROOF_MODELS");
  return given != nullptr ? static_cast<int>(std::strtol(given, nullptr, 10)) : 200;
}

TEST_CASE("Global: no point of a grid or a multistart is below the bound, at any exit") {
  int settled = 0;
  for (int seed = 0; seed < model_count(); ++seed) {
    INFO("seed " << seed);
    Generator g(static_cast<std::uint64_t>(seed), 4);
    const Case c = random_case(g, false);
    double least = none;
    const int steps = g.x.size() == 1 ? 1024 : g.x.size() == 2 ? 32 : g.x.size() == 3 ? 16 : 8;
    for (const auto& [value, point] : on_grid(c, steps)) least = std::min(least, compass_search(c, point));
    is_settled(c, minimize(c.model(g.x), Global{}, {.max_iterations = 1 + seed % 5}), least);
    settled += is_settled(c, minimize(c.model(g.x), Global{}, {.max_iterations = 500}), least) ? 1 : 0;
  }
  // The rest mostly have a pole or a logarithm's zero in the box, and so no minimum.
  CHECK(settled >= 0.85 * model_count());
}

TEST_CASE("Global: integer models agree with enumeration") {
  int settled = 0;
  for (int seed = 0; seed < model_count(); ++seed) {
    INFO("seed " << seed);
    Generator g(static_cast<std::uint64_t>(seed) + 1'000'000, 4);
    const Case c = random_case(g, true);
    const double least = on_grid(c, 0)[0].first;
    const ModelResult r = minimize(c.model(g.x).add(integer(g.x)), Global{});
    settled += is_settled(c, r, least) ? 1 : 0;
    const bool whole = std::ranges::all_of(r.x, [](double entry) { return entry == std::round(entry); });
    CHECK((least == none || (whole && r.feasible && r.value <= least + std::max(1e-4 * std::abs(least), 1e-6))));
  }
  CHECK(settled >= 0.98 * model_count());
}

}  // namespace nsdc::test::random_proofs
