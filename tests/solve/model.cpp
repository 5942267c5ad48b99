// A Model as a value, its results, and the promises on the structured paths.

#include <Eigen/Core>
#include <cmath>
#include <stdexcept>
#include <thread>

#include "nsdc/nsdc.hpp"
#include "support/catch.hpp"

namespace model_tests {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::Model;
using nsdc::Status;
using nsdc::variable;
using nsdc::test::contains;

TEST_CASE("Model: several variables, matrices, and any expression of the answer") {
  const MatrixXd target{{1, 2, 3}, {4, 5, 6}};
  const auto m = variable(2, 3), t = variable(1);
  const nsdc::Constraint totals = sum(m, nsdc::By::row) == t;
  const auto r = minimize(Model(sum_squares(m - target), {totals}));
  CHECK(r[t](0) == Approx(10.5));
  CHECK((r[m] - MatrixXd{{2.5, 3.5, 4.5}, {2.5, 3.5, 4.5}}).norm() < 1e-10);
  CHECK(r[m.transpose()].rows() == 3);
  CHECK((r.multiplier(totals) - VectorXd{{-3, 3}}).norm() < 1e-9);
  CHECK_THROWS_WITH(r[variable(2)], contains("not in the solved model"));
  CHECK_THROWS_WITH(r.multiplier(t >= 0), contains("not in the solved model"));
  CHECK_THROWS_WITH(minimize(sum(m) + t, VectorXd::Zero(6)), contains("Model"));
  CHECK_THROWS_WITH(minimize(Model(norm1(variable(2))), r), contains("other variables"));
  CHECK_THROWS_WITH(Model(t).set(t, 1), contains("parameter"));
}

TEST_CASE("Model: a copy has its own parameters, and threads may solve one at once") {
  const auto x = variable(3), centre = nsdc::parameter(1);
  const Model model(norm1(x - centre) + sum_squares(x) / 10);
  Model copy = model;
  copy.set(centre, 2);
  nsdc::ModelResult other;
  std::thread second([&] { other = minimize(model); });
  const auto r = minimize(model);
  second.join();
  CHECK(r.x == other.x);
  CHECK(r.x[0] == 1);
  CHECK(minimize(copy)[centre + x[0]](0) == 4);
}

TEST_CASE("Model: limits, targets and callbacks hold, and see only points in the box") {
  const auto x = variable(20);
  const auto distance = norm2(x - VectorXd::LinSpaced(20, -2, 2)) + norm1(diff(x));
  for (const auto& f : {distance, distance - norm2(x) / 2}) {
    const Model model(f, {x >= -1, x <= 1, sum(x) <= 1});
    const double least = minimize(model).value;
    CHECK(minimize(model, {.max_iterations = 1}).status == Status::iteration_limit);
    CHECK(minimize(model, {.max_seconds = 0}).status == Status::time_limit);
    const auto brief = minimize(model, {.max_evaluations = 2});
    CHECK((brief.status == Status::evaluation_limit && brief.evaluations == 2));
    CHECK(brief.value == Approx(f(brief.x)));
    const auto reached = maximize(Model(-f, model.constraints()), {.target = -least - 0.01});
    CHECK((reached.status == Status::target_reached && reached.value >= -least - 0.01));
    int calls = 0;
    const auto cancelled = minimize(model, {.on_iteration = [&](const nsdc::Progress& now) {
                                      CHECK(now.x.cwiseAbs().maxCoeff() <= 1);
                                      return ++calls == 2;
                                    }});
    CHECK((cancelled.status == Status::cancelled && calls == 2));
  }
}

TEST_CASE("Model: a method that takes oracles may be named, and says what it lacks") {
  const auto x = variable(2), y = variable(1);
  const Model model(norm1(x - 1) + abs(y + 2) - norm2(x) / 4);
  const auto r = minimize(model, nsdc::AggSub{});
  CHECK(r.method == "AggSub");
  CHECK(r[y](0) == Approx(-2).margin(1e-4));
  CHECK(r.value == Approx(minimize(model).value).margin(1e-4));
  CHECK_THROWS_WITH(minimize(Model(exp(norm1(x) - norm2(x))), nsdc::AggSub{}), contains("exp"));
}

TEST_CASE("Model: multistart needs no box, and its best result has values") {
  const auto x = variable(1);
  Model model(min(square(x - 1) + 1, square(x + 1)));
  const auto best = multistart(model.start(x, 1), 8, nsdc::ConvexConcave{});
  CHECK(best.runs.size() == 8);
  CHECK(best.runs[0].value == Approx(1));
  CHECK(best[x](0) == Approx(-1));
}

TEST_CASE("expressions: a float start gives a float answer within its box") {
  const auto x = variable(2);
  const auto r = minimize(bounded(sum_squares(x - 1), -1, 0.1), Eigen::VectorXf::Zero(2));
  CHECK(r.converged());
  CHECK((r.x[0] <= 0.1 && r.x[0] > 0.0999));
}

}  // namespace model_tests
