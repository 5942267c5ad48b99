#include <Eigen/Core>
#include <bit>
#include <cmath>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "global/instances.hpp"
#include "global/models.hpp"
#include "nsdc/core/iteration_log.hpp"
#include "nsdc/solve/model.hpp"
#include "support/catch.hpp"
#include "support/shared_data.hpp"

namespace nsdc::test::proofs {

using Eigen::MatrixXd;
using Eigen::VectorXd;
namespace models = nsdc::bench::proofs;

constexpr double infinite = std::numeric_limits<double>::infinity();

void check_proved(const Result<>& r, double minimum) {
  INFO(r << "\nthe minimum is " << minimum);
  const double gap = std::max(1e-4 * std::abs(minimum), 1e-6);
  CHECK((r.globally_optimal() && std::abs(r.value - minimum) <= gap && r.lower_bound <= minimum + gap / 100));
}

bool mentions(const std::string& text, const char* part) { return text.find(part) != std::string::npos; }

TEST_CASE("Global proves known minima") {
  const auto x = variable(2), packs = variable(3), z = variable(4);
  const auto camel = 2 * square(x[0]) - 1.05 * pow(x[0], 4) + pow(x[0], 6) / 6 - x[0] * x[1] + square(x[1]);
  const std::vector<std::pair<Model, double>> known{
      {Model(camel), 0},  // with no bounds at all
      {Model(sum(x), {x[0] * x[1] >= 4, x >= 0}), 4},
      {Model(sum_squares(x - Eigen::Vector2d(0.3, 0.4)), {norm2(x) >= 1}), 0.25},
      {Model(1 / x[0] + 1e-3 * square(x[0]), {abs(x[0]) >= 0.5, x[0] >= -3, x[0] <= 3}), -2 + 0.25e-3},
      {Model(1e-9 * x[0] + sin(x[1]), {x[0] >= -1e12, x[0] <= 0, x[1] >= 0, x[1] <= 7}), -1001},
      {Model(sum(packs), {integer(packs), packs >= 0, dot(Eigen::Vector3d(7, 11, 25), packs) == 93}), 5},
      {Model(sum(z), {dot(Eigen::Vector4d(26, 25, 14, 12), z) == 52, binary(z)}), 3},
      {Model(square(x[0] - 0.37), {integer(4 * x[0] + 0.2)}), 0.08 * 0.08},
      {Model(norm1(packs - Eigen::Vector3d(1, -3, 2)), {cardinality(packs) <= 1}), 3},
      {Model(sum_squares(packs - Eigen::Vector3d(1, 2, 5)), {cardinality(diff(packs)) <= 1}), 0.5},
      {Model(sum(x), {sum(x) + 0.1 + 0.2 <= 0.3, x >= 0, x[0] * x[1] <= 1}), 0},  // infeasible but for rounding
      {models::spread(3).model, -std::pow(std::sqrt(6) - std::sqrt(2), 2)}};
  for (const auto& [model, minimum] : known) {
    check_proved(minimize(model, Global{}), minimum);
    check_proved(minimize(model), minimum);
  }
  check_proved(minimize(models::spread(5).model, Global{}), -0.5);
  check_proved(minimize(models::spread(5).model), -0.5);
}

TEST_CASE("Global proves infeasibility, and names a bound that it lacks") {
  const auto x = variable(2, "x"), wide = variable(12);
  for (const Model& model : {Model(x[0], {sum_squares(x) >= 3, x >= -1, x <= 1}),
                             Model(x[0], {integer(x), 2 * x[0] + 4 * x[1] == 5, x >= -9, x <= 9}),
                             Model(x[0], {x >= 1, cardinality(x) <= 1})}) {
    CHECK(minimize(model, Global{}).status == Status::infeasible);
    CHECK(minimize(model).status == Status::infeasible);
  }
  // However small the slope, it has no minimum.
  const auto slope = minimize(Model(1e-13 * x[0] + sin(x[1]), {x[1] >= 0, x[1] <= 7}), Global{});
  CHECK((!slope.globally_optimal() && slope.lower_bound == -infinite));
  // A huge value is no sign that there is none.
  const Model deep(square(x[1]) - exp(x[0]), {x[0] >= 0, x[0] <= 400});
  for (const auto& r : {minimize(deep, Global{}), minimize(deep)})
    CHECK((r.status != Status::unbounded && r.value == Approx(-std::exp(400.0))));
  // Nor is the last value before overflow a minimum.
  const Model deeper(-exp(x[0]) * (2 + sin(x[1])), {x >= 0, x <= 1000});
  for (const auto& r : {minimize(deeper, Global{}), minimize(deeper)}) CHECK(r.status == Status::stalled);
  const auto open = minimize(Model(x[0] * sin(x[0]) + square(x[1]), {x[0] >= 0}), Global{});
  CHECK((open.status == Status::stalled && open.lower_bound == -infinite && open.feasible));
  CHECK(mentions(open.message, "an upper bound on x[0]"));

  const auto own = [](const VectorXd& v, VectorXd& g) {
    g = 2 * v;
    return v.squaredNorm();
  };
  const auto unknown = minimize(Model(-convex_atom(own, wide), {wide >= -1, wide <= 2}), Global{});
  CHECK((unknown.status == Status::stalled && mentions(unknown.message, "convex_atom")));
  check_proved(minimize(Model(-convex_atom(own, x), {x >= -1, x <= 2}), Global{}), -8);
  CHECK_THROWS_AS(minimize(Model(x[0]), Global{.gap = -1}), std::invalid_argument);
}

TEST_CASE("Global obeys the settings, and its bound holds at each limit") {
  const Model model = models::spread(5).model;
  const auto stop_late = [](const Progress& now) { return now.nodes == 7; };
  const std::vector<std::pair<Settings, Status>> limits{{{.target = -0.3}, Status::target_reached},
                                                        {{.max_iterations = 5}, Status::iteration_limit},
                                                        {{.max_evaluations = 3}, Status::evaluation_limit},
                                                        {{.max_seconds = 0}, Status::time_limit},
                                                        {{.on_iteration = stop_late}, Status::cancelled}};
  for (const auto& [settings, status] : limits) {
    const auto r = minimize(model, Global{}, settings);
    INFO(r);
    CHECK((r.status == status && r.lower_bound <= -0.5 && !r.globally_optimal() &&
           r.iterations <= settings.max_iterations && r.evaluations <= settings.max_evaluations));
  }
  std::ostringstream log;
  const auto first = minimize(model, Global{}, {.on_iteration = IterationLog(log, 10)});
  CHECK((mentions(log.str(), "10 nodes, bound -") && mentions(log.str(), ", gap ")));
  CHECK(minimize(model, Global{}).x == first.x);
  // Room for the relaxation and a few nodes.
  check_proved(minimize(model, Global{.max_gigabytes = 1.2e-4}), -0.5);
  CHECK(mentions(minimize(model, Global{.max_gigabytes = 1e-5}).message, "max_gigabytes"));
}

TEST_CASE("Global takes maximize, a start and a changed parameter") {
  const auto x = variable(2), price = parameter(1.0);
  Model model(sum_squares(x) - price * x[0], {x >= -1, x <= 2});
  const auto first = maximize(model, Global{});
  CHECK((first.globally_optimal() && std::abs(first.value - 6) < 1e-3 && first.lower_bound <= -6));
  const auto second = maximize(model.set(price, 3), first, Global{});
  CHECK((second.globally_optimal() && std::abs(second.value - 8) < 1e-3 && second[x](0) < -0.99));
  CHECK(maximize(model.start(x, 2), Global{}, {.max_iterations = 0}).value == 2);
}

TEST_CASE("With no method named, a better point of Global is polished and has multipliers") {
  const auto x = variable(1);
  const Constraint cap = x <= 3;
  const auto r = minimize(Model(-square(x), {x >= -1, cap}).start(x, -0.9));
  check_proved(r, -9);
  CHECK(std::abs(r.multiplier(cap)[0] - 6) < 1e-5);
}

TEST_CASE("Global agrees with enumeration on supports and vertices") {
  constexpr int n = 8, k = 3;
  for (unsigned seed = 0; seed < 12; ++seed) {
    INFO("seed " << seed);
    models::Draw draw(seed);
    MatrixXd a = draw.normal(seed % 2 == 0 ? 40 : 6, n);
    a.col(1) += 2 * a.col(0);
    if (seed % 3 == 0) a.col(7) = a.col(2) - a.col(3);
    const VectorXd b = draw.normal(a.rows());
    const auto x = variable(n), intercept = variable(1);
    const MatrixXd risk = a.transpose() * a + 0.1 * MatrixXd::Identity(n, n);
    const Model fit(sum_squares(a * x + intercept - b) + (seed % 4 < 2 ? 0.5 : 0.0) * sum_squares(x));
    const Model model = seed < 6   ? fit
                        : seed < 8 ? Model(fit).add({x >= -0.2, x <= 0.2})
                                   : Model(quad_form(x, risk), {sum(x) == 1, x >= 0, norm1(x - 1.0 / n) <= 1.4});
    double least = infinite;
    for (unsigned set = 0; set < 1U << n; ++set) {
      if (std::popcount(set) != k) continue;
      Model restricted = model;
      for (int j = 0; j < n; ++j) {
        if ((set >> j & 1U) == 0) restricted.add(x[j] == 0);
      }
      if (const auto r = minimize(restricted); r.converged()) least = std::min(least, r.value);
    }
    const auto r = minimize(Model(model).add(cardinality(x) <= k), Global{});
    check_proved(r, least);
    CHECK(std::ranges::count(r[x].reshaped(), 0.0) >= n - k);
  }
  const models::Generated qp = models::box_qp(12, true);
  double least = infinite;
  for (unsigned set = 0; set < 1U << 12; ++set) {
    VectorXd vertex(12);
    for (int j = 0; j < 12; ++j) vertex[j] = set >> j & 1U;
    least = std::min(least, qp.model.objective()(vertex));
  }
  check_proved(minimize(qp.model, Global{}), least);
}

TEST_CASE("Global searches a large convex model less a quadratic in its concave directions alone", "[long]") {
  const models::Generated low = models::low_rank(120, 1, 1.5);
  const MatrixXd &b = low.data[1], &p = low.data[2];
  // -y^2 is the least of s^2 - 2 s y over s, and for each s the rest is separable.
  double least = infinite;
  for (int step = -20'000; step <= 20'000; ++step) {
    const double s = step * 1e-3;
    double value = s * s;
    for (Index j = 0; j < p.size(); ++j) {
      const double free = p(j) + s * b(j), x = std::copysign(std::clamp(std::abs(free) - 0.05, 0.0, 1.0), free);
      value += (x - p(j)) * (x - p(j)) + 0.1 * std::abs(x) - 2 * s * b(j) * x;
    }
    least = std::min(least, value);
  }
  // The whole relaxation would not fit.
  check_proved(minimize(low.model, Global{.max_gigabytes = 1e-3}), least);
  check_proved(minimize(low.model, Global{}), least);  // with room for coordinate descent
  for (const int rows : {0, 200}) {
    const Model model = models::low_rank(100, 2, 1.1, rows).model;
    check_proved(minimize(model, Global{}), minimize(model, Global{.gap = 1e-5, .max_gigabytes = 5e-4}).value);
  }
}

TEST_CASE("Global makes no false claim on MINLPLib, and proves most of it in a few nodes", "[long]") {
  NSDC_SKIP_WITHOUT_SHARED("data/global/known.csv");
  const auto folder = shared_path("data/global");
  int proved = 0;
  for (const models::Known& known : models::read_known(folder)) {
    const auto [model, maximum] = models::read_instance(folder / (known.name + ".txt"));
    const Settings few{.max_iterations = 40};
    const auto r = maximum ? maximize(model, Global{}, few) : minimize(model, Global{}, few);
    INFO(known.name << '\n' << r);
    // The known points are feasible to 1e-6.
    const double sign = maximum ? -1 : 1, slack = 2e-5 * std::max(1.0, std::abs(known.value));
    CHECK((r.lower_bound <= sign * known.value + slack && (!r.feasible || sign * (r.value - known.bound) >= -slack)));
    proved += r.globally_optimal() ? 1 : 0;
  }
  CHECK(proved >= 135);
}

}  // namespace nsdc::test::proofs
