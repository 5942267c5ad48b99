// Frozen. Expressions, autodiff and the checker, with the library's names in scope beside std's and Eigen's.

#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <nsdc/model/autodiff.hpp>
#include <nsdc/model/autodiff_scalar.hpp>
#include <nsdc/nsdc.hpp>
#include <numeric>
#include <sstream>

#include "check.hpp"

using namespace nsdc;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using std::abs;
using std::max;
using std::min;

static const VectorXd at = Eigen::Vector3d(1, -2, 3);

static bool is(const Expression& e, double wanted) { return close_to(e(at), wanted, 1e-12); }

/// Plain numbers and Eigen's arrays mean what they always did.
static void numbers() {
  static_assert(std::same_as<decltype(abs(-1.5)), double> && std::same_as<decltype(abs(-1)), int>);
  static_assert(std::same_as<decltype(max(1.0, 2.0)), const double&> && std::same_as<decltype(min({1, 2, 3})), int>);
  static_assert(std::same_as<decltype(sqrt(4.0)), double> && std::same_as<decltype(pow(2.0, 3)), double>);
  static_assert(std::same_as<decltype(exp(1)), double> && std::same_as<decltype(log(2.0)), double>);
  EXPECT(max(1, 2, std::greater<>()) == 1 && max({1.0, 2.0, 3.0}) == 3 && min(abs(-2.0), 5.0) == 2);
  const Eigen::ArrayXd a = at.array();
  EXPECT(abs(a).sum() == 6 && square(a).sum() == 14 && sqrt(square(a)).sum() == 6 && pow(a, 2).sum() == 14);
  EXPECT(close_to(log(exp(a)).sum(), 2) && (a <= 1).count() == 2 && (a >= a).all() && (a == 3).any());
  const MatrixXd m = at * at.transpose();
  EXPECT(at == at && at != -at && (m * at + 2 * at - at / 1).dot(at) == 210 && m.trace() == 14);
  EXPECT(std::vector{1} <= std::vector{2} && Curvature::convex == Curvature::convex);
}

static void members() {
  const Expression x = variable(3);
  static_assert(std::same_as<decltype(variable(std::size_t{3})), Expression> && Splittable<Expression>);
  static_assert(DcProblem<Expression> && Component<ExpressionPart> && std::copyable<Expression>);
  EXPECT(x.size() == 3 && x.values(at) == at && x.segment(1, 2).values(at) == at.tail(2));
  EXPECT(is(x[1], -2) && is(x(2), 3) && is(x.head(1), 1) && is(x.tail(1), 3));
  EXPECT(is(Expression(), 0) && is(2.5, 2.5) && Expression(at).values(at) == at);
  EXPECT(x.curvature() == Curvature::affine && norm1(x).curvature() == Curvature::convex);
  EXPECT((-norm1(x)).curvature() == Curvature::concave && l1_minus_l2(x).curvature() == Curvature::dc);

  const Expression f = sum_squares(x) - norm1(x);
  VectorXd g = VectorXd::Zero(3);
  EXPECT(f(at, g) == 8 && g == Eigen::Vector3d(1, -3, 5) && f(Eigen::Vector3d(1, -2, 3)) == 8);
  EXPECT(Expression(f.split())(at) == 8);
  const Dc<ExpressionPart, ExpressionPart> parts = f.as_dc();
  EXPECT(parts.f1(at) == 14 && parts.f2(at, g) == 6 && g[1] == -1);
  EXPECT(!parts.f2.is_zero() && norm1(x).as_dc().f2.is_zero());
  const std::vector<Dc<ExpressionPart, ExpressionPart>> entries = abs(x).entries_as_dc();
  EXPECT(entries.size() == 3 && entries[1].f1(at) == 2);

  Expression e = +x[0];
  (((e += x[2]) -= 1) *= 4) /= 2;
  EXPECT(is(e, 6) && is(1 - x[0] * x[1] + x[2] / 3, 4) && is(sum(x - at), 0) && is(sum(at + 2 * x), 6));
  EXPECT((x * x).values(at) == at.cwiseAbs2() && (x * at).values(at) == at.cwiseAbs2());
  const MatrixXd a = (MatrixXd(2, 3) << 1, 2, 3, 4, 5, 6).finished();
  const Eigen::SparseMatrix<double> sparse = a.sparseView();
  EXPECT((a * x).values(at) == a * at && (sparse * x).values(at) == a * at && is(at.transpose() * x, 14));
  EXPECT(is_refused([&] { return x[3]; }) && is_refused([&] { return x + x.head(2); }));
}

static void atoms() {
  const auto x = variable(3);
  const std::vector<Expression> terms{x[0], x[1], x[2]};
  EXPECT(is(max(x[0], x[1]), 1) && is(min(x[0], x[1]), -2) && is(max(0, x[1]), 0) && is(min(x[2], 2.5), 2.5));
  EXPECT(is(max(terms), 3) && is(min(terms), -2) && is(sum(terms), 2));
  EXPECT(is(max({x[0], x[1], x[2]}), 3) && is(min({x[0], x[1], x[2]}), -2));
  EXPECT(is(max(x[0], x[1], x[2]), 3) && is(min(x[0], x[1], x[2]), -2));
  EXPECT(is(max(x[0], x[1], 7), 7) && is(min(x[0], x[1], -7), -7));
  EXPECT(is(max(x[0], 4, x[1], x[2]), 4) && is(min(x[0], 4, x[1], x[2]), -2));
  EXPECT(is(max(x), 3) && is(min(x), -2) && is(sum(abs(x)), 6) && is(sum(pos(x)), 4) && is(sum(square(x)), 14));
  EXPECT(is(huber(x[2]), huber(x[2], 1)(at)) && huber(x[2], 5)(at) > huber(x[2])(at));
  EXPECT(is(norm1(x), 6) && is(norm2(x), std::sqrt(14)) && is(norm_inf(x), 3) && is(sum_squares(x), 14));
  EXPECT(is(sum_largest(x, 2), 4) && is(log_sum_exp(x), std::log(at.array().exp().sum())));
  EXPECT(is(dot(x, x), 14) && is(dot(at, x), 14) && is(dot(x, at), 14));
  EXPECT(stack(terms).values(at) == at && stack(x, 1, x[0]).size() == 5);
  const MatrixXd q = at.asDiagonal();
  EXPECT(is(quad_form(x, q), 20) && is(quad_form(q, x), 20));
  EXPECT(is(capped_l1(x, 1.5), 4) && is(l1_minus_l2(x), 6 - std::sqrt(14)));
  EXPECT(is(scad(x, 0.1), 3 * 0.01 * 4.7 / 2) && is(scad(x, 0.1, 3), 0.06));
  EXPECT(is(mcp(x, 0.1), 0.045) && is(mcp(x, 0.1, 2), 0.03));
  const auto exponentials = [](const VectorXd& v, VectorXd& g) { return (g = v.array().exp()).sum(); };
  const AtomBounds rising{.min_value = 0, .min_slope = 0, .max_slope = HUGE_VAL};
  EXPECT(is(convex_atom(exponentials, x[0]), std::exp(1)) && is(convex_atom(exponentials, abs(x[1]), rising), exp(2)));
}

static void solving() {
  const auto x = variable(3);
  const auto f = sum_squares(x) - norm1(x);
  const Result<> r = minimize(f, at);
  EXPECT(r.converged() && close_to(r.value, -0.75) && r.evaluations > 0);
  EXPECT(close_to(minimize(f, at, Pbdc{}).value, -0.75) && close_to(minimize(f.as_dc(), at).value, -0.75));
  EXPECT(minimize(f, at, {.target = 0}).status == Status::target_reached);
  EXPECT(close_to(minimize(bounded(f, 1, 2), at).value, 0));
  EXPECT(close_to(minimize(constrained(sum_squares(x), 1 - norm2(x)), at).value, 1));
  EXPECT(close_to(minimize(constrained(norm1(x), equal(sum(x) - 3), -x), at).value, 3));
  const auto beyond = [](const VectorXd& v, VectorXd& g) { return 2 + (g[0] = -1) * v[0]; };
  EXPECT(close_to(minimize(constrained(sum_squares(x), beyond), at).value, 4));
  EXPECT(close_to(multistart(bounded(f, -2, 2), at, 2).value, -0.75));

  const CheckResult<double> good = check(f, at, CheckOptions{.points = 8, .seed = 1, .tolerance = 1e-6});
  const auto bad = check([](const VectorXd& v, VectorXd& g) { return (g = v).squaredNorm(); }, at);
  std::ostringstream text;
  text << bad;
  EXPECT(good && good.passed && !bad && text.str() == bad.message && bad.x.size() == 3 && bad.y.size() == 3);
}

/// The scalar's functions, each with the derivative that a difference quotient gives.
template <class T>
static T elementary(T a, T b) {
  T total = +a + -b + a * b - a / b + (a + 1) * (2 + b) - (a - 1) / (3 - b) + 2 * a * 3 + a / 2 + 2 / b;
  (((total += a) -= 1) *= b) /= 2;
  total += abs(a) + fabs(b) + max(a, b) + min(a, b) + fmax(a, b) + fmin(a, b) + copysign(a, -b);
  total += floor(a) + ceil(a) + round(a) + sqrt(a) + cbrt(a) + hypot(a, b) + pow(a, b) + pow(a, 2);
  total += exp(a) + exp2(a) + expm1(a) + log(a) + log1p(a) + log2(a) + log10(a) + erf(a) + 2 * erfc(a);
  total += sin(a) + cos(a) + tan(a) + asin(a) + 2 * acos(a) + atan(a) + atan2(a, b);
  total += sinh(a) + cosh(a) + tanh(a) + asinh(a) + acosh(b) + atanh(a);
  using std::isfinite, std::isinf, std::isnan;
  return a < b && b > a && a <= b && a != b && a == +a && isfinite(a) && !isinf(a) && !isnan(a) ? total : T(0);
}

static void automatic_differentiation() {
  const auto formula = [](const auto& x) { return elementary(x[0], x[1]) + x.dot(x); };
  const Autodiff<std::decay_t<decltype(formula)>> f = autodiff(formula);
  const VectorXd x = Eigen::Vector2d(0.3, 1.6), h = Eigen::Vector2d(1e-6, 2e-6);
  VectorXd g = VectorXd::Zero(2);
  EXPECT(close_to(f(x, g), f(x), 1e-12) && f(x) > 10);
  EXPECT(close_to(g.dot(h), (f(VectorXd(x + h)) - f(VectorXd(x - h))) / 2, 1e-11));

  const AutodiffVector<double> constants = AutodiffVector<double>::Constant(2, AutodiffScalar<double>(1.5));
  std::ostringstream text;
  text << (2.0 * constants).sum();
  EXPECT(constants[0].value() == 1.5 && text.str() == "6");
  EXPECT(std::numeric_limits<AutodiffScalar<double>>::epsilon() > 0);
  EXPECT(close_to(minimize(autodiff([](const auto& v) { return abs(v[0] - 1) + v[1] * v[1]; }), x).value, 0));
}

int main() {
  numbers();
  members();
  atoms();
  solving();
  automatic_differentiation();
  return failures;
}
