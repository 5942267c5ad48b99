// Frozen. Problems, methods with all their options, settings and results, through the released paths of the headers.

#include <nsdc/methods/auto.hpp>
#include <nsdc/methods/multistart.hpp>
#include <nsdc/methods/weak_subgradient.hpp>
#include <nsdc/nsdc.hpp>
#include <nsdc/parallel/thread_sum.hpp>
#include <nsdc/problems/appendix.hpp>
#include <nsdc/problems/classic.hpp>
#include <nsdc/problems/dc.hpp>
#include <sstream>
#include <stop_token>

#include "check.hpp"

using Eigen::VectorXd;
using nsdc::problems::Function;

static double squares(const VectorXd& x, VectorXd& g) {
  g = 2 * x;
  return x.squaredNorm();
}

struct Magnitudes {
  double operator()(const VectorXd& x) const { return x.lpNorm<1>(); }
  double operator()(const VectorXd& x, VectorXd& g) const {
    g = x.array().sign();
    return x.lpNorm<1>();
  }
  void along(const VectorXd& x, const VectorXd& d, VectorXd& g) const { g = (x + 1e-300 * d).array().sign(); }
};

using Pair = nsdc::Dc<Function, Function>;
using Convex = nsdc::Dc<Function, nsdc::Zero>;

static_assert(nsdc::StartingPoint<Eigen::Vector2f> && !nsdc::StartingPoint<Eigen::VectorXi>);
static_assert(std::same_as<nsdc::PlainVector<Eigen::RowVector3d>, Eigen::Vector3d>);
static_assert(std::same_as<nsdc::Vector<double>, VectorXd> && std::same_as<nsdc::Index, Eigen::Index>);
static_assert(nsdc::Component<Magnitudes> && nsdc::ValueFunction<Magnitudes> && nsdc::DirectionalComponent<Magnitudes>);
static_assert(nsdc::Problem<Pair> && nsdc::DcProblem<Pair, VectorXd> && !nsdc::ConvexProblem<Pair>);
static_assert(nsdc::LipschitzProblem<Function> && nsdc::ProblemOfKind<Convex, nsdc::Kind::convex>);
static_assert(nsdc::BoundedProblem<nsdc::Bounded<Pair>> && nsdc::Bound<int> && nsdc::Bound<VectorXd>);
static_assert(nsdc::ConstrainedProblem<nsdc::Constrained<Pair, nsdc::Equal<Function>>> && !nsdc::Splittable<Pair>);
static_assert(nsdc::Method<nsdc::Auto> && nsdc::Method<nsdc::Pbdc, float> && nsdc::Solves<nsdc::AggSub, Pair>);
static_assert(nsdc::Kind::values < nsdc::Kind::lipschitz && nsdc::Kind::dc < nsdc::Kind::convex);
static_assert(nsdc::Pbdc::needs == nsdc::Kind::dc && nsdc::Pbdc::takes_box);
static_assert(nsdc::default_tolerance<double> > 0 && nsdc::unlimited > 1'000'000'000'000);

static const VectorXd x0 = Eigen::Vector2d(1, 2);
static const Pair wells{squares, Magnitudes{}};  // -0.5, at (0.5, 0.5)
static const Convex bowl{squares};

static void results() {
  const nsdc::Result<> r = nsdc::minimize(nsdc::Dc{&squares, Magnitudes{}}, x0);
  EXPECT(r.converged() && r.status == nsdc::Status::converged && close_to(r.value, -0.5) && r.x.size() == 2);
  EXPECT(!r.message.empty() && r.iterations > 0 && r.seconds >= 0 && r.residual >= 0);
  EXPECT(r.stationarity == nsdc::Stationarity::critical || r.stationarity == nsdc::Stationarity::clarke);
  EXPECT(r.violation == 0 && r.feasible && !r.nonconvex.has_value());
  nsdc::Calls calls = r.calls;
  const nsdc::CallCount first = calls.of(nsdc::Part::f1);
  EXPECT(calls == r.calls && first == calls.f1 && first.total() == first.value + first.subgradient);
  EXPECT(r.evaluations == std::max(first.total(), calls.f2.total()));

  const nsdc::Result<VectorXd> by_position{x0,
                                           1,
                                           nsdc::Status::stalled,
                                           "text",
                                           2,
                                           3,
                                           {{4, 5}, {6, 7}},
                                           8,
                                           9,
                                           nsdc::Stationarity::none,
                                           10,
                                           nsdc::Part::f2,
                                           false};
  const nsdc::Result<>::Real violation = by_position.violation;
  EXPECT(violation == 10 && by_position.calls.f2.value == 6 && !by_position.feasible);

  std::ostringstream text;
  using enum nsdc::Status;
  for (const auto status : {converged, target_reached, iteration_limit, evaluation_limit, time_limit, cancelled,
                            stalled, unbounded, non_finite, infeasible})
    text << status << ' ';
  text << nsdc::Stationarity::none << ' ' << nsdc::Part::f2;
  EXPECT(text.str() ==
         "converged target_reached iteration_limit evaluation_limit time_limit cancelled stalled unbounded non_finite "
         "infeasible none f2");
  EXPECT(to_string(stalled) == "stalled" && to_string(nsdc::Stationarity::critical) == "critical");
  EXPECT(nsdc::to_string(nsdc::Part::f1) == "f1" && text << r);
}

static void settings() {
  static_assert(std::same_as<decltype(nsdc::Settings::stop), std::stop_token>);
  std::stop_source source;
  int reports = 0;
  const auto watch = [&](const nsdc::Progress& now) {
    reports += now.iterations >= 0 && now.evaluations > 0 && now.seconds >= 0 && now.violation == 0 &&
               now.value == now.x.squaredNorm() - now.x.lpNorm<1>();
  };
  const nsdc::Settings all{.tolerance = 1e-6,
                           .target = -0.4,
                           .max_iterations = nsdc::unlimited,
                           .max_evaluations = 1000,
                           .max_seconds = 100,
                           .seed = 3,
                           .stop = source.get_token(),
                           .on_iteration = watch,
                           .feasibility_tolerance = 1e-7};
  EXPECT(nsdc::minimize(wells, x0, all).status == nsdc::Status::target_reached && reports > 0);
  source.request_stop();
  EXPECT(nsdc::minimize(wells, x0, all).status == nsdc::Status::cancelled);
  EXPECT(nsdc::minimize(wells, x0, {.max_evaluations = 1}).status == nsdc::Status::evaluation_limit);
  EXPECT(is_refused([] { return nsdc::minimize(wells, x0, {.tolerance = -1}); }));
  const nsdc::Settings by_position{1e-6, -0.4, 5, 6, 7, 8, {}, nullptr, 1e-7};
  EXPECT(by_position.seed == 8 && !by_position.on_iteration);
  const nsdc::IterationCallback stop = [](const nsdc::Progress&) { return true; };
  EXPECT(stop && stop(nsdc::Progress{0, 1, 0, 0, x0, 0}));
}

template <class M>
static bool solves(const M& method, double margin = 1e-3) {
  if constexpr (requires { method.validate(); }) method.validate();
  if constexpr (M::needs == nsdc::Kind::convex) {
    return close_to(nsdc::minimize(bowl, x0, method, {.max_iterations = 2000}).value, 0, margin);
  } else {
    return close_to(nsdc::minimize(wells, x0, method, {.max_iterations = 2000}).value, -0.5, margin);
  }
}

static void methods() {
  using namespace nsdc;
  EXPECT(solves(Auto{.escape = false}));
  EXPECT(solves(AggSub::published()));
  EXPECT(solves(AggSub{
      .sigma1 = 0.2, .sigma2 = 1, .c1 = 0.2, .c2 = 0.05, .tau = 1, .delta = 1e-7, .epsilon = 1e-5, .max_inner = 50}));
  EXPECT(solves(Pbdc::published()) && solves(Dbdc::published()));
  const Pbdc::Absolute pbdc{.delta = 1e-3, .epsilon = 0.1, .lipschitz = 100, .decrease = 0.75, .increase = 1e7};
  EXPECT(solves(Pbdc{.descent = 0.1, .cuts1 = 9, .cuts2 = 2, .absolute = pbdc}));
  const Dbdc::Absolute dbdc{
      .delta = 1e-5, .epsilon1 = 5e-5, .decrease = 0.75, .increase = 1e7, .mild_decrease = 0.1, .radius = 1e-4};
  EXPECT(solves(Dbdc{.descent = 0.1, .escape_descent = 0.01, .cuts1 = 9, .cuts2 = 2, .absolute = dbdc}));
  EXPECT(solves(Dca{}) && solves(Dca<>{.subproblem = BundleSubproblem{.cuts = 5}, .boosted = true}));
  const auto halve = [](const VectorXd& v, VectorXd& x) { x = v / 2; };
  static_assert(SubproblemSolver<decltype(halve)>);
  EXPECT(solves(Dca{halve}));
  EXPECT(solves(Bfgs{.first_step = 1}) && solves(Lbfgs{.memory = 3, .first_step = 1}));
  EXPECT(solves(ProximalBundle{.cuts = 8}));
  EXPECT(solves(RAlgorithm{.dilation = 3, .step = 1, .shrink = 0.9, .grow = 1.1}));
  EXPECT(solves(Maleknia::published()));
  EXPECT(solves(Maleknia{.c1 = 0.2,
                         .c2 = 0.05,
                         .shrink = 0.5,
                         .delta = 1,
                         .radius = 0.1,
                         .epsilon = 1e-6,
                         .max_inner = 50,
                         .exact = false}));
  EXPECT(solves(Csgi::published(), 0.5) && Csgi{}.schedule == Csgi::Schedule::csgi);
  EXPECT(solves(Csgi{.schedule = Csgi::Schedule::csgm,
                     .step = 0.1,
                     .theta = 0.3,
                     .sigma = 0.8,
                     .norm_share = 0.4,
                     .distance = 2,
                     .mu = 100,
                     .mu_growth = 1,
                     .safeguards = true}));
  EXPECT(solves(Sgm{.step = 1}) && solves(Sgmt{.distance = 3, .lipschitz = 5}));
  EXPECT(solves(Asg{.distance = 3, .lipschitz = 5}) && solves(Dasg{.distance = 3, .lipschitz = 5}, 0.1));

  using Rule = WeakSubgradient::Rule;
  EXPECT(solves(WeakSubgradient{.rule = Rule::automatic}) && solves(WeakSubgradient::published(), 0.1));
  EXPECT(solves(WeakSubgradient::published(Rule::level_above, 'a', -0.45), 0.1));
  for (const Rule rule : {Rule::constant, Rule::diminishing, Rule::level_below, Rule::moving_level}) {
    const WeakSubgradient method{.rule = rule,
                                 .lambda = 1e-3,
                                 .alpha = 1,
                                 .signs = {1, -1},
                                 .step = WeakSubgradient::Sequence{.first = 0.1, .harmonic = false},
                                 .c = {0.1, true},
                                 .c_share = 0.1,
                                 .gamma = 0.9,
                                 .level = rule == Rule::level_below ? std::optional(-0.51) : std::nullopt,
                                 .delta = 0.1,
                                 .delta_min = 0.02,
                                 .delta_max = 1,
                                 .beta1 = 1.5,
                                 .beta2 = 0.5};
    EXPECT(solves(method, 0.5));
  }
  EXPECT(close_to(weak_subgradient(Magnitudes{}, x0, 2, {.signs = {1, 1}})[0], 3));
}

static void boxes_and_constraints() {
  const nsdc::Bounded<Pair> box = nsdc::bounded(wells, 1, VectorXd::Constant(2, 3));
  EXPECT(close_to(nsdc::minimize(box, x0).value, 0) && box.problem.f1(x0) == 5 && box.problem.f2(x0) == 3);
  const Function plane = [](const VectorXd& x, VectorXd& g) { return 2 - g.setConstant(-1).dot(-x); };
  const nsdc::Equal<Function> on_plane = nsdc::equal(plane);
  const nsdc::Constrained<Convex, nsdc::Equal<Function>, std::vector<Function>> both =
      nsdc::constrained(bowl, on_plane, std::vector{plane});
  EXPECT(on_plane.function(x0) == -1 && std::get<1>(both.constraints).size() == 1 && both.problem.f1(x0) == 5);
  const auto r = nsdc::minimize(both, x0);
  EXPECT(r.feasible && close_to(r.value, 2));
  EXPECT(close_to(nsdc::minimize(nsdc::constrained(bowl, Convex{plane}), x0, nsdc::Pbdc{}).value, 2));
  Magnitudes shared;
  const Eigen::Vector2d fixed = nsdc::minimize(std::ref(shared), Eigen::Vector2d(1, 2)).x;
  EXPECT(close_to(fixed.norm(), 0));
}

static void in_parallel() {
  const auto box = nsdc::bounded(wells, -2, 2);
  const nsdc::MultistartResult<> r = nsdc::multistart(box, x0, 3);
  EXPECT(r.runs.size() == 3 && r.runs[r.best_run].value == static_cast<const nsdc::Result<>&>(r).value);
  const nsdc::MultistartOptions two{.threads = 2};
  const std::vector<VectorXd> starts{x0, -x0};
  EXPECT(close_to(nsdc::multistart(box, x0, 3, {.seed = 1}, two).value, -0.5));
  EXPECT(close_to(nsdc::multistart(box, x0, 3, nsdc::Auto{}, {}, two).value, -0.5));
  EXPECT(close_to(nsdc::multistart(box, starts, {.seed = 1}, two).value, -0.5));
  EXPECT(nsdc::multistart(box, starts).runs.size() == 2);
  nsdc::ThreadSum<Magnitudes, double> sum = nsdc::ThreadSum(std::vector<Magnitudes>(3), 2);
  VectorXd g(2);
  EXPECT(sum(x0) == 9 && sum(x0, g) == 9 && g[1] == 3);
}

static void test_problems() {
  using namespace nsdc::problems;
  const std::vector<AppendixId> ids = appendix_ids();
  EXPECT(ids.size() == 152 && appendix_function_count == 18 && appendix_start_count == 5);
  const DcInstance a = appendix_instance(AppendixId{.f1 = 3, .f2 = 5, .start = 4}, 10);
  EXPECT(a.name == "3-5" && a.best == appendix_best(3, 5, 10) && a.x0 == appendix_start(4, 10));
  EXPECT(a.f1(a.x0) == appendix_function(3, 10)(a.x0) && a.f2 && !Function());
  EXPECT(dc_problem_count == 16 && dc_instance(1).best == 2 && dc_instance(4, dc_sizes(4).front()).name == "DC4");
  const ClassicInstance c = classic_instance("Shor");
  EXPECT(c.id == "P15" && c.name == "Shor" && c.convex && !c.scalable && c.f(c.x0) == 80);
  EXPECT(close_to(c.f(c.solution), *c.best, 1e-3) && classic_instance("P41", 7).x0.size() == 7);
  EXPECT(classic_instances().size() >= 61 && classic_instances(10).size() >= 61);
  const Function by_pointer = [](const VectorXd& x, VectorXd* g) { return g != nullptr ? squares(x, *g) : 7; };
  EXPECT(by_pointer(x0) == 7);
}

int main() {
  results();
  settings();
  methods();
  boxes_and_constraints();
  in_parallel();
  test_problems();
  return failures;
}
