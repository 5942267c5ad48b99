// Each proximal map is judged by its optimality condition, from the term's own values alone.

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>

#include "nsdc/core/random.hpp"
#include "nsdc/matrix/spectral_terms.hpp"
#include "nsdc/proximal/curved_terms.hpp"
#include "nsdc/proximal/kink_terms.hpp"
#include "nsdc/proximal/norm_terms.hpp"
#include "nsdc/proximal/penalised_squares.hpp"
#include "support/catch.hpp"

namespace proximal_map_tests {

using namespace nsdc::detail;  // NOLINT(google-build-using-namespace)
using std::make_shared;

constexpr double inf = infinity<double>;

Array<std::shared_ptr<ProximalTerm>> all_terms() {
  using Curve = CurvedTerms::Shape;
  Array<std::shared_ptr<ProximalTerm>> terms{
      make_shared<KinkTerms>(3, Array<Kink>{{-1, 2}, {-0.5, 0.5, 1}, {-inf, inf, 0.5}}),
      make_shared<KinkTerms>(2, Array<Kink>{{0, inf}, {-inf, inf}}),
      make_shared<NormTerms>(10, Numbers{1, 0.2, 3, 0, 1}, 2),
      make_shared<ConeTerm>(4, false),
      make_shared<ConeTerm>(4, true),
      make_shared<CurvedTerms>(Curve::exponential, Numbers{1, 0.1}),
      make_shared<CurvedTerms>(Curve::logistic, Numbers{1, 30}),
      make_shared<CardinalityTerm>(6, 2)};
  for (const double exponent : {-1.0, 0.0, 0.3, 0.5, 1.0, 1.5, 4.0}) {
    terms.push_back(make_shared<CurvedTerms>(Curve::power, Numbers{1, 2}, Power{exponent}));
    terms.push_back(make_shared<PowerEpigraph>(Power{exponent}));
  }
  for (int shape = 0; shape < 5; ++shape)
    terms.push_back(make_shared<EigenvalueTerm>(4, static_cast<EigenvalueShape>(shape), 1.5));
  for (const int count : {1, 2, 3}) {
    terms.push_back(make_shared<SingularValueTerm>(3, 5, count, 0.7));
    terms.push_back(make_shared<SingularValueTerm>(9, 3, count, count == 3 ? 2 : 0));
  }
  return terms;
}

TEST_CASE("proximal maps: no other point is better, and the slope closes Fenchel's gap") {
  constexpr int points = 40;
  Random random(1);
  int number = 0;
  for (const auto& term : all_terms()) {
    const int n = term->size;
    Array<Numbers> inside;
    double excess = 0, gap = 0, violation = 0;
    for (int point = 0; point < points; ++point) {
      Numbers steps(n), z(n), y(n), u(n);
      for (double& step : steps) step = std::pow(10, random.symmetric<double>());
      term->share_steps(steps.data());
      for (int i = 0; i < n; ++i) y[i] = steps[i] * (z[i] = (1 + point % 3) * random.symmetric<double>());
      term->dual_prox(y.data(), {steps.data(), 1});
      for (int i = 0; i < n; ++i) u[i] = z[i] - y[i] / steps[i];
      const auto objective = [&](const Numbers& at) {
        double sum = term->value(at.data(), violation);
        for (int i = 0; i < n; ++i) sum += steps[i] * (at[i] - z[i]) * (at[i] - z[i]) / 2;
        return sum;
      };
      if (term->nearest() != nullptr) u = Numbers::copy_of(term->nearest(), n);
      gap = std::max(gap, std::abs(term->value(u.data(), violation) + term->conjugate(y.data()) - inner(y, u)));
      for (Numbers other : inside) {
        excess = std::max(excess, objective(u) - objective(other));
        for (int i = 0; i < n && term->is_convex(); ++i) other[i] = u[i] + 1e-3 * (other[i] - u[i]);
        excess = std::max(excess, objective(u) - objective(other));
      }
      inside.push_back(u);
    }
    CAPTURE(number++, excess, gap, violation);
    CHECK(std::max({excess, gap, violation}) < 1e-10);
  }
}

TEST_CASE("proximal maps: a folded penalty's is the least on a grid, convex or not") {
  Random random(2);
  double excess = 0;
  for (int trial = 0; trial < 300; ++trial) {
    const auto draw = [&] { return random.symmetric<double>(); };
    const double start = trial % 2 * (1 + draw()), rest = std::pow(10, draw()), x = draw(), g = 4 * draw();
    EntryPenalty penalty{{.cost = draw(), .curvature = trial % 3 * 0.1, .target = draw(), .lo = -0.1, .hi = 0.2},
                         {1, start, start + 1.5 + draw()}};
    if (trial % 5 == 0) penalty.own.lower = -1.2, penalty.own.upper = 2 + draw();
    const auto model = [&](double u) { return (u - x) * (g + rest * (u - x) / 2) + penalty.value(u); };
    const double found = model(penalty.minimiser(x, g, rest));
    for (int k = -600; k <= 600; ++k)
      excess = std::max(excess, found - model(std::clamp(k / 100.0, penalty.own.lower, penalty.own.upper)));
  }
  CHECK(excess < 1e-12);
}

TEST_CASE("singular values: small ones are found to the rounding of the largest") {
  constexpr int n = 12;
  Random random(3);
  Numbers symmetric(n * n), values(n), matrix(n * n);
  Eigenpairs left, right;
  for (Eigenpairs* pairs : {&left, &right}) {
    for (double& entry : symmetric) entry = random.symmetric<double>();
    pairs->find(n, symmetric.data());
  }
  for (int k = 0; k < 8; ++k) values[k] = std::pow(10, -1.5 * k);
  outer_products(n, n, left.vectors, right.vectors, values, matrix.data());
  SingularPairs pairs(n, n);
  pairs.find(matrix.data(), n);
  for (int k = 0; k < n; ++k) values[k] -= pairs.values[k];
  CHECK(largest_magnitude(values) < 1e-13);
}

}  // namespace proximal_map_tests
