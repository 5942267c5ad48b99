// The first-order methods, against the interior-point method and against answers that are known.

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "random/random_trees.hpp"
#include "support/catch.hpp"

namespace first_order_tests {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using nsdc::Constraint;
using nsdc::Expression;
using nsdc::InteriorPoint;
using nsdc::Model;
using nsdc::ModelResult;
using nsdc::PrimalDual;
using nsdc::ProximalDca;
using nsdc::Status;
using nsdc::symmetric_variable;
using nsdc::variable;
using nsdc::bench::RandomTrees;
using nsdc::test::contains;

/// The value of an expression without variables.
MatrixXd computed(const Expression& e) {
  const VectorXd entries = e.values(VectorXd::Zero(1));
  return MatrixXd::Map(entries.data(), e.rows(), e.cols());
}

double distance(const MatrixXd& a, const MatrixXd& b) { return computed(norm_inf(Expression(a) - b))(0); }
Index nonzeros(const MatrixXd& m) { return m.size() - std::count(m.data(), m.data() + m.size(), 0.0); }

nsdc::LinearOperator as_operator(const MatrixXd& m, double adjoint_error = 0) {
  const nsdc::detail::DenseMatrix a{nsdc::detail::ColumnMatrix(m)};
  return nsdc::linear_operator(
      m.rows(), m.cols(), [a](const VectorXd& x, VectorXd& y) { a.multiply(x.data(), y.data()); },
      [a, adjoint_error](const VectorXd& y, VectorXd& x) {
        a.add_transposed(y.data(), x.data());
        x[0] += adjoint_error * y[0];
      });
}

/// Both are proved, and neither's bound is above the other's value.
bool agree(const ModelResult& a, const ModelResult& b, double allowed = 1e-6) {
  UNSCOPED_INFO(a.method << ' ' << a.status << ' ' << a.value << ' ' << a.lower_bound << "; " << b.method << ' '
                         << b.status << ' ' << b.value << ' ' << b.lower_bound);
  return a.globally_optimal() && b.globally_optimal() &&
         std::max(a.value, b.value) - std::min(a.lower_bound, b.lower_bound) <= allowed * (1 + std::abs(a.value)) &&
         std::max(a.lower_bound, b.lower_bound) - std::min(a.value, b.value) <= allowed * (1 + std::abs(a.value));
}

TEST_CASE("PrimalDual: it agrees with InteriorPoint on random convex models, and its multipliers prove it") {
  constexpr std::uint64_t seeds = 200;
  std::uint64_t solved = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    RandomTrees draw(seed);
    draw.colloquial = seed % 2 == 1;
    const double unit = std::pow(10, 3 * draw.pick(3) - 3);
    Expression objective = 2 * draw.affine(1);
    for (int terms = 1 + draw.pick(3); terms > 0; --terms) objective += draw.tree(1 + draw.pick(3), 1, true);
    std::vector<Constraint> constraints;
    for (int k = draw.pick(3); k > 0; --k) {
      const Index size = 1 + draw.pick(2);
      const Expression c = draw.tree(draw.pick(3), size, true);
      constraints.push_back(c - c.values(draw.planted) <= 0.1);
    }
    if (const Expression row = draw.affine(1); draw.pick(3) == 0) constraints.push_back(row == row(draw.planted));
    constraints.insert(constraints.end(), {draw.x >= -2, draw.x <= 2});
    const Model model(unit * objective, constraints);
    const ModelResult exact = minimize(model, InteriorPoint{}),
                      r = minimize(model, PrimalDual{}, {.max_iterations = 50'000});
    const double allowed = 1e-6 * (unit + std::abs(exact.value));
    CAPTURE(seed, r.message, r.value, r.lower_bound, exact.value);
    CHECK((r.lower_bound <= exact.value + allowed && r.status != Status::infeasible && r.status != Status::unbounded));
    if (!r.converged()) continue;
    ++solved;
    Expression lagrangian = unit * objective;
    for (const Constraint& c : constraints) lagrangian += dot(r.multiplier(c), c.statement().function);
    const ModelResult relaxed = minimize(Model(lagrangian, {draw.x >= -3, draw.x <= 3}));
    CHECK(std::max({std::abs(r.value - exact.value), r.value - r.lower_bound, r.value - relaxed.value}) <= allowed);
  }
  CAPTURE(solved);
  CHECK(solved >= seeds - seeds / 20);
}

TEST_CASE("PrimalDual: rows that are taken a stretch at a time give the same minimum, in few steps") {
  constexpr Index side = 25, inner = side - 1;
  RandomTrees draw(21);
  const auto x = variable(side, side);
  const Expression corner = x.block(0, 0, inner, inner), down = x.block(1, 0, inner, inner) - corner,
                   across = x.block(0, 1, inner, inner) - corner;
  MatrixXd seen = 0.1 * draw.matrix(side, side);
  seen.block(5, 5, 12, 9).array() += 1;
  const Expression fit = sum_squares((corner + x.block(1, 1, inner, inner)) / 2 - seen.topLeftCorner(inner, inner)) +
                         0.01 * sum_squares(x - seen);
  const auto lengths = [&](const Expression& a) {
    return norm2(stack(a, across).reshaped(inner * inner, 2), nsdc::By::row);
  };
  const VectorXd weights = draw.vector(inner * inner).cwiseAbs();
  const MatrixXd tilt = 0.1 * draw.matrix(inner, inner);
  for (const Expression& penalty : {sum(lengths(down)), dot(weights, lengths(down - tilt)),
                                    dot(weights, abs(down.reshaped())) + norm1(across - tilt)}) {
    const Model model(fit + 0.1 * penalty);
    const ModelResult r = minimize(model, PrimalDual{}, {.tolerance = 1e-5}), exact = minimize(model, InteriorPoint{});
    CHECK(agree(exact, r, 2e-5));
    CHECK(r.lower_bound <= exact.value);
    CHECK(r.iterations <= 450);
  }
}

TEST_CASE("PrimalDual: a bound that is stated twice shares its multiplier") {
  const auto x = variable(2);
  const Constraint plain = x[0] <= 1, hidden = max(x[0], x[1]) <= 1;
  const ModelResult r = minimize(Model(sum_squares(x - VectorXd{{3, 0}}), {plain, hidden}), PrimalDual{});
  CHECK(r.multiplier(plain)(0) + r.multiplier(hidden)(0) == Approx(4));
}

TEST_CASE("PrimalDual: certificates name the conflict and the ray") {
  const auto x = variable(3, "x");
  const ModelResult empty = minimize(
      Model(norm1(x), {(sum(x) >= 4).named("demand"), (norm2(x) <= 1).named("ball"), x[0] + x[1] <= 9}), PrimalDual{});
  CHECK(empty.status == Status::infeasible);
  CHECK_THAT(empty.message, contains("demand and ball;"));
  CHECK(minimize(Model(sum(x), {x >= 1, x[1] <= 0}), PrimalDual{}).status == Status::infeasible);
  const ModelResult endless = minimize(Model(square(x[0] - 1) - x[1], {x[1] - x[2] == 1, x[2] >= 0}), PrimalDual{});
  CHECK(endless.status == Status::unbounded);
  CHECK_THAT(endless.message, contains("x[1] rises and x[2] rises"));
  CHECK(minimize(Model(1e-9 * sum_squares(x) - sum(x), {x[0] + x[1] >= x[2]}), PrimalDual{}).value == Approx(-7.5e8));
  CHECK_THROWS_WITH(minimize(Model(l1_minus_l2(x)), PrimalDual{}), contains("needs a convex model"));
}

TEST_CASE("operators: every path gives the answer of the matrix") {
  RandomTrees draw(5);
  const MatrixXd m = draw.matrix(12, 20), right = draw.matrix(3, 4);
  const VectorXd b = draw.vector(12);
  const auto x = variable(20), many = variable(20, 3);
  using Times = std::function<Expression(const Expression&)>;
  const std::vector<std::function<Model(const Times&)>> models{
      [&](const Times& a) { return Model(sum_squares(a(x) - b) + 0.5 * norm1(x)); },
      [&](const Times& a) { return Model(sum(logistic(multiply(b, a(x + 1)))) + 0.1 * norm1(x), {x >= -1}); },
      [&](const Times& a) { return Model(norm1(x), {a(x) == b}); },
      [&](const Times& a) { return Model(norm1(diff(x)) + norm1(x), {norm2(a(x - 1) - b) <= 0.3}); },
      [&](const Times& a) { return Model(norm_inf(a(x) - b) + sum_squares(x)); },
      [&](const Times& a) { return Model(sum_squares(a(many) * right - 1) + sum(norm2(many, nsdc::By::row))); }};
  for (const auto& model : models) {
    const ModelResult exact = minimize(model([&](const Expression& e) { return m * e; }), InteriorPoint{});
    const Model implicit = model([&](const Expression& e) { return as_operator(m) * e; });
    const ModelResult chosen = minimize(implicit);
    CHECK((agree(chosen, exact) && agree(minimize(implicit, PrimalDual{}), exact)));
    CHECK_THROWS_WITH(minimize(implicit, InteriorPoint{}), contains("linear_operator"));
    if (&model == models.data()) CHECK((chosen.method == "ProximalDca" && nonzeros(chosen.x) == nonzeros(exact.x)));
  }
  const Model lasso = models[0]([&](const Expression& e) { return as_operator(m) * e; });
  CHECK(minimize(lasso, nsdc::Auto{}).value == Approx(minimize(lasso).value).epsilon(1e-5));
  CHECK(minimize(lasso, {.max_iterations = 3}).status == Status::iteration_limit);
  CHECK(minimize(lasso, PrimalDual{}, {.max_evaluations = 5}).evaluations == 5);
  CHECK(minimize(lasso, {.max_seconds = 0}).status == Status::time_limit);
  CHECK_THROWS_WITH(minimize(lasso, nsdc::Global{}), contains("linear_operator"));
}

TEST_CASE("operators: a faulty one is named, and never converges") {
  RandomTrees draw(6);
  const MatrixXd m = draw.matrix(4, 4);
  const auto x = variable(4);
  const auto copy = [](const VectorXd& in, VectorXd& out) { out = in; };
  const auto solve = [&](const nsdc::LinearOperator& a) {
    return minimize(Model(sum_squares(a * x - 100) + norm1(x)));
  };
  CHECK((check(as_operator(m)).passed && check(as_operator(m).transpose()).passed &&
         !check(as_operator(m, 1e-3)).passed));
  const std::vector<std::pair<nsdc::LinearOperator, std::string>> faults{
      {as_operator(m, 1e-3), "adjoint is not the transpose"},
      {nsdc::linear_operator(3, 4, copy, copy), "apply wrote 4 entries where 3 are needed"},
      {nsdc::linear_operator(4, 4, copy, [](const VectorXd& /*in*/, VectorXd& out) { out[1] = NAN; }),
       "adjoint wrote a NaN"}};
  for (const auto& [a, text] : faults) CHECK_THROWS_WITH(solve(a), contains(text));
  const auto fails_far_out = [](const VectorXd& in, VectorXd& out) {
    out = in;
    if (in[0] > 50) out[0] = NAN;
  };
  CHECK(!solve(nsdc::linear_operator(4, 4, fails_far_out, copy)).converged());
}

/// |x|_1, whose map shrinks by so many times what it should.
struct Shrinks {
  double excess = 1;

  double operator()(const VectorXd& x) const { return x.lpNorm<1>(); }
  void prox(const VectorXd& v, double t, VectorXd& out) const {
    for (Index i = 0; i < v.size(); ++i) out[i] = v[i] - std::clamp(v[i], -excess * t, excess * t);
  }
};

TEST_CASE("convex_atom: a gradient and a prox are used, and checked") {
  RandomTrees draw(7);
  const MatrixXd a = draw.matrix(15, 10);
  const VectorXd b = draw.vector(15);
  const auto x = variable(10);
  const auto squares = [](const VectorXd& r, VectorXd& g) { return g = r, r.squaredNorm() / 2; };
  const Expression loss = convex_atom(squares, a * x - b, {.smooth = true});
  const ModelResult exact = minimize(Model(sum_squares(a * x - b) / 2 + 0.4 * norm1(x)));
  const Model own(loss + 0.4 * convex_atom(Shrinks{}, x));
  for (const ModelResult& r : {minimize(own), minimize(own, PrimalDual{})})
    CHECK((agree(r, exact) && nonzeros(r.x) == nonzeros(exact.x)));
  CHECK(agree(minimize(Model(loss + convex_atom(Shrinks{}, diff(x)), {x >= 0})),
              minimize(Model(sum_squares(a * x - b) / 2 + norm1(diff(x)), {x >= 0}))));
  CHECK(nsdc::check(Shrinks{}, b).passed);
  for (const double excess : {0.9, 1.1})
    CHECK_THAT(nsdc::check(Shrinks{excess}, b).message, contains("prox does not belong"));
}

TEST_CASE("ProximalDca: both of its methods end where the convex-concave procedure stays") {
  int sparse = 0;
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    RandomTrees draw(seed);
    const MatrixXd a = draw.matrix(30, 40);
    const VectorXd b = draw.vector(30);
    const auto x = variable(40), shift = variable(1);
    const Expression r = a * x - b + (seed % 2 == 0 ? 0 * shift + 0 : shift);
    const std::vector<Expression> losses{sum_squares(r) + square(shift), sum(huber(r, 0.3)) + abs(shift),
                                         4 * sum(logistic(multiply(b, r))) + 0.01 * sum_squares(stack(x, shift))};
    const std::vector<Expression> penalties{norm1(x),
                                            l1_minus_l2(x),
                                            mcp(x, 1),
                                            scad(2 * x, 0.4),
                                            capped_l1(x, 0.2),
                                            norm1(x) - sum_largest(abs(x), 3),
                                            sum(log(1 + abs(x))),
                                            6 * sum(min(norm2(x.reshaped(10, 4), nsdc::By::row), 0.5))};
    Model model(losses[seed % 3] + 0.5 * penalties[seed % 8]);
    if (seed % 5 == 0 && seed % 8 != 7) model.add(x >= -0.1);
    for (const bool by_coordinates : {true, false}) {
      const ModelResult found = minimize(model, ProximalDca{by_coordinates});
      const ModelResult kept = minimize(Model(model).start(x, found[x]).start(shift, found[shift]),
                                        nsdc::ConvexConcave{.relax = false}, {.max_iterations = 1});
      CAPTURE(seed, by_coordinates, found.message, found.value, kept.value);
      CHECK((found.converged() && kept.value >= found.value - 1e-7 * found.value));
      sparse += nonzeros(found[x]) < 40 ? 1 : 0;
    }
  }
  CHECK(sparse >= 42);  // a capped penalty of groups may leave none of them at 0
}

TEST_CASE("ProximalDca: warm paths, multipliers, and what it refuses") {
  RandomTrees draw(8);
  const MatrixXd a = draw.matrix(30, 60);
  const VectorXd b = draw.vector(30);
  const auto x = variable(60), level = nsdc::parameter(1);
  const Constraint signs = x >= 0;
  for (Model model :
       {Model(sum_squares(a * x - b) + level * norm1(x), {signs}), Model(sum_squares(a * x - b) + level * norm1(x))}) {
    ModelResult last = minimize(model, ProximalDca{});
    for (const double lambda : {0.98, 0.5, 0.1}) {
      last = minimize(model.set(level, lambda), last, ProximalDca{});
      const ModelResult exact = minimize(model, InteriorPoint{});
      CHECK((agree(last, exact) && nonzeros(last.x) == nonzeros(exact.x)));
    }
  }
  const Model fit(sum_squares(a * x - b) + 0.1 * sum_squares(x), {signs});
  CHECK(distance(minimize(fit, ProximalDca{}).multiplier(signs), minimize(fit, InteriorPoint{}).multiplier(signs)) <
        1e-6);
  CHECK(minimize(Model(norm1(x) - 0.1 * sum_squares(x - 20)), ProximalDca{}).status == Status::unbounded);
  CHECK(minimize(Model(sum_squares(x) - norm1(x)).start(x, 0), ProximalDca{}).value == Approx(-15));
  CHECK_THROWS_WITH(minimize(Model(norm1(a * x - b)), ProximalDca{}), contains("abs is none of these"));
}

TEST_CASE("ProximalDca: the default takes it for a large sparse fit, dense or not, ill conditioned or not", "[long]") {
  RandomTrees draw(12);
  const MatrixXd a = draw.matrix(60, 1000);
  const VectorXd b = draw.vector(60);
  Eigen::SparseMatrix<double> sparse(60, 1000);
  for (Index k = 0; k < a.size(); k += 7) sparse.insert(k % 60, k / 60) = a(k);
  const auto x = variable(1000);
  for (const Expression& fit : {a * x, sparse * x}) {
    for (const double lambda : {1.0, 0.01}) {
      const Model model(sum_squares(fit - b) + lambda * norm1(x));
      const ModelResult r = minimize(model), exact = minimize(model, InteriorPoint{});
      CHECK((r.stages[0].method == "ProximalDca" && agree(r, exact) && nonzeros(r.x) == nonzeros(exact.x)));
    }
  }
}

TEST_CASE("ConvexConcave: rounds that cannot be factored are solved by PrimalDual") {
  const auto x = variable(40);
  const VectorXd p = RandomTrees(9).vector(40);
  const Model model(sum_squares(x - 0.1 * p) + 0.01 * norm1(diff(x)), {norm2(x) >= 2});
  const ModelResult r = minimize(model, nsdc::ConvexConcave{.max_gigabytes = 1e-7});
  CHECK(r.converged());
  CHECK(r.value == Approx(minimize(model, nsdc::ConvexConcave{}).value).epsilon(1e-6));
}

TEST_CASE("matrix terms: both methods agree, and meet the values that are known") {
  RandomTrees draw(10);
  const MatrixXd g = draw.matrix(5, 5), wide = draw.matrix(3, 4);
  const MatrixXd c = computed(Expression(g) + Expression(g).transpose()),
                 s = computed(g * Expression(g).transpose() + MatrixXd::Identity(5, 5));
  const auto x = symmetric_variable(5), m = variable(3, 4), t = variable(1), w = variable(5);
  const Expression shifted = c - t * Expression(MatrixXd::Identity(5, 5)),
                   spread = c + multiply(MatrixXd::Identity(5, 5), w.replicate(1, 5));
  const auto of = [](const Expression& e) { return computed(e)(0); };
  const std::vector<std::pair<Model, double>> models{
      {Model(dot(c, x), {psd(x), trace(x) == 1}), of(lambda_min(Expression(c)))},
      {Model(-t, {psd(shifted)}), -of(lambda_min(Expression(c)))},
      {Model(dot(s, x) - log_det(x)), 5 + of(log_det(Expression(s)))},
      {Model(dot(wide, m), {spectral_norm(m) <= 1}), -of(nuclear_norm(Expression(wide)))},
      {Model(dot(wide, m), {nuclear_norm(m) <= 1}), -of(spectral_norm(Expression(wide)))},
      {Model(dot(wide, m), {nuclear_norm(m) <= 2, spectral_norm(m) <= 1}), -of(ky_fan(Expression(wide), 2))},
      {Model(trace(x), {log_det(x) >= 0}), 5},
      {Model(sum_squares(m - wide) + ky_fan(m, 2) + 0.1 * norm1(m)), NAN},
      {Model(sum_squares(x - c), {psd(x), diagonal(x) == 1}), NAN},
      {Model(dot(s, x) - log_det(x) + 0.3 * norm1(x)), NAN},
      {Model(lambda_max(spread) - lambda_min(spread) + 0.1 * sum_squares(w)), NAN},
      {Model(nuclear_norm(m) + 0.5 * norm1(wide - m)), NAN}};
  for (const auto& [model, known] : models) {
    const ModelResult exact = minimize(model, InteriorPoint{});
    CHECK((agree(exact, minimize(model, PrimalDual{})) && agree(exact, minimize(model)) &&
           !(std::abs(exact.value - known) > 1e-6)));
  }
  const Model empty(trace(x), {psd(x), x(0, 1) == 2, diagonal(x) <= 1}), endless(-x(0, 1), {psd(x)});
  for (const auto& [model, status] : {std::pair(empty, Status::infeasible), std::pair(endless, Status::unbounded)})
    for (const ModelResult& r : {minimize(model, InteriorPoint{}), minimize(model, PrimalDual{})})
      CHECK(r.method + ": " + std::string(to_string(r.status)) == r.method + ": " + std::string(to_string(status)));
  const Constraint cone = psd(shifted);
  for (const ModelResult& r :
       {maximize(Model(3 * t, {cone}), InteriorPoint{}), maximize(Model(3 * t, {cone}), PrimalDual{})})
    CHECK(r.multiplier(cone)(0) == Approx(3).epsilon(1e-6));
  CHECK_THROWS_WITH(psd(m), contains("psd: the matrix must be square, but it is 3 x 4"));
  CHECK_THROWS_WITH(psd(variable(3, 3, "Q")), contains("psd: the matrix in Q must be symmetric"));
}

TEST_CASE("matrix terms: a low rank is exact, by a norm, by a difference of norms and by a bound") {
  constexpr Index n = 24;
  RandomTrees draw(11);
  const MatrixXd left = draw.matrix(n, 2), truth = computed(left * Expression(draw.matrix(2, n)));
  MatrixXd seen = draw.matrix(n, n);
  std::transform(seen.data(), seen.data() + seen.size(), seen.data(), [](double u) { return u > -0.3 ? 1 : 0; });
  const auto x = variable(n, n);
  const Expression misfit = multiply(seen, x - truth);
  for (const Model& model :
       {Model(nuclear_norm(x), {misfit == 0}), Model(sum_squares(misfit), {rank(x) <= 2}),
        Model(0, {misfit == 0, rank(x) <= 2}), Model(sum_squares(misfit) + nuclear_norm(x) - ky_fan(x, 2))}) {
    const ModelResult r = minimize(model);
    CAPTURE(r.method, r.message, r.value);
    CHECK((r.converged() && distance(r[x], truth) < 1e-5 && r[nuclear_norm(x) - ky_fan(x, 2)](0) < 1e-7));
  }
  const auto y = symmetric_variable(6);
  const MatrixXd c = computed(Expression(seen).block(0, 0, 6, 6));
  const ModelResult r = minimize(Model(sum_squares(y - c), {psd(y), diagonal(y) == 1, rank(y) <= 2}));
  CHECK((r.converged() && std::abs(r[ky_fan(y, 2)](0) - 6) < 1e-7 && r[lambda_min(y)](0) > -1e-8));
  const ModelResult farthest = maximize(Model(lambda_max(y), {psd(y), diagonal(y) == 1}));
  CHECK((farthest.converged() && std::abs(farthest.value - 6) < 1e-6));
}

TEST_CASE("matrix terms: Global claims no bound that a known point beats") {
  const auto y = symmetric_variable(2);
  const MatrixXd c{{2, 1}, {1, 2}};
  const std::vector<std::pair<Model, double>> models{
      {Model(-lambda_max(y), {y >= -1, y <= 1}), -2},
      {Model(sum_squares(y - c), {rank(y) <= 1, y >= -3, y <= 3}), 1},
      {Model(trace(y) + log_det(y), {psd(y - c), y <= 5}), 4 + std::log(3)}};
  for (const auto& [model, least] : models) {
    const ModelResult r = minimize(model, nsdc::Global{}, {.max_iterations = 200});
    CAPTURE(least, r.value, r.lower_bound, r.message);
    CHECK((r.lower_bound <= least + 1e-6 && r.value == Approx(least).epsilon(1e-4)));
  }
}

}  // namespace first_order_tests
