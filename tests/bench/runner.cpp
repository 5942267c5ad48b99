#include <cmath>
#include <filesystem>
#include <fstream>
#include <nsdc/methods/aggsub.hpp>
#include <nsdc/problems/appendix.hpp>
#include <nsdc/problems/dc.hpp>
#include <random>

#include "runner/held_out.hpp"
#include "runner/measure.hpp"
#include "runner/peer_oracle.hpp"
#include "runner/plot.hpp"
#include "support/catch.hpp"

namespace runner_tests {

using Eigen::VectorXd;
using nsdc::Kind;
using nsdc::Stationarity;
using nsdc::test::contains;
using namespace nsdc::bench;

struct TemporaryFile {
  std::filesystem::path path =
      std::filesystem::temp_directory_path() / ("nsdc-" + std::to_string(std::random_device{}()) + ".csv");
  ~TemporaryFile() { std::filesystem::remove(path); }
};

Record run_of(const std::string& method, const std::string& problem, Cell seconds, double value = 0) {
  Record r;
  r.method = method;
  r.problem = problem;
  r.value = value;
  r.best = value;
  r.verdict = seconds ? "solved" : "missed";
  if (seconds) r.to_solve = {seconds, 10, 5};
  return r;
}

Instance instance_of(const nsdc::problems::DcInstance& p) {
  return {.f1 = p.f1, .f2 = p.f2, .x0 = p.x0, .best = p.best};
}

std::vector<Record> runs_on(const Instance& p, const std::vector<Solver>& methods,
                            const Protocol& protocol = {.cap = 60}) {
  std::vector<Record> records;
  run_instance(p, methods, protocol, [&](Record r) { records.push_back(std::move(r)); });
  return records;
}

/// Evaluates the start, then claims convergence at x, wherever that is.
Solver claims(const VectorXd& x) {
  return {"claims", Kind::values, [x](const Instance& p, const nsdc::Settings& settings) {
            PeerOracle oracle(p, settings);
            oracle(p.x0.data(), nullptr);
            oracle(x.data(), nullptr);
            auto result = std::move(oracle).result();
            result.x = x;
            if (result.status == nsdc::Status::stalled) result.status = nsdc::Status::converged;
            result.stationarity = Stationarity::critical;
            return result;
          }};
}

TEST_CASE("Records survive the CSV file, also one that is cut short") {
  Record a = run_of("a \"quoted\", name", "3-4", 0.1 + 0.2, 1e-320), b = run_of("b", "DC1", {}, -HUGE_VAL);
  a.n = 1e6;
  b.machine = "the last column";
  const TemporaryFile file;
  CsvWriter writer(file.path, false);
  writer.write(a);
  writer.write(b);
  CHECK(read_records(file.path).records == std::vector{a, b});  // While the writer is still open.
  CHECK_THROWS_WITH(CsvWriter(file.path, false), contains("exists"));

  std::filesystem::resize_file(file.path, std::filesystem::file_size(file.path) - 3);
  CHECK(read_records(file.path).records == std::vector{a});
  CHECK(read_records(file.path).cut_short);
}

TEST_CASE("A file of the first CSV format stays readable, and a damaged one is named with its line") {
  const TemporaryFile file;
  const auto read = [&](const std::string& rows) {
    std::ofstream(file.path) << "format,method,value,column_of_a_later_runner\r\n" << rows;
    return read_records(file.path).records;
  };
  CHECK(read("nsdc-bench-1,Auto,-2.5,x\r\n").at(0).value == -2.5);
  CHECK_THROWS_WITH(read("nsdc-bench-1,Auto,1,x\nnsdc-bench-1,Auto,1.5x,x\n"), contains("line 3: \"1.5x\""));
  CHECK_THROWS_WITH(read("nsdc-bench-1,Auto\n"), contains("2 cells for 4 columns"));
  CHECK_THROWS_WITH(read("nsdc-bench-9,Auto,1,x\n"), contains("nsdc-bench-9"));
}

TEST_CASE("Speed ratios and profiles use the instances that they should") {
  std::vector<Record> records{run_of("a", "1", 1), run_of("b", "1", 2),  run_of("a", "2", 1),
                              run_of("b", "2", 8), run_of("a", "3", {}), run_of("b", "3", 5),
                              run_of("a", "4", 1), run_of("a", "5", {}), run_of("b", "5", {})};
  records[7].verdict = records[8].verdict = "non_finite";
  CHECK(speed_ratio(records, "a", "b")->times == Approx(4));
  CHECK(speed_ratio(records, "a", "b")->instances == 2);
  CHECK_FALSE(speed_ratio(records, "a", "c"));
  for (Record& r : records) r.to_stop.calls = r.method == "a" ? 10 : 30;
  CHECK(speed_ratio(records, "a", "b", &Record::to_stop, &Cost::calls)->times == Approx(3));
  const Profile profile = performance_profile(records, &Cost::seconds);
  CHECK(profile.instances == 3);
  CHECK(profile.ratios.at("a") == std::vector<double>{1, 1});
  CHECK(profile.ratios.at("b") == std::vector<double>{1, 2, 8});
}

TEST_CASE("Merged files are judged against their joint best where there is no reference") {
  std::vector<Record> records{run_of("a", "1", 9, 7), run_of("b", "1", 1, 1), run_of("a", "1", 1, 2)};
  for (Record& r : records) r.best_from = "run";
  records = merged(records);
  REQUIRE(records.size() == 2);
  CHECK(records[0].value == 2);
  CHECK_FALSE(records[0].solved());
  CHECK(records[1].solved());
}

TEST_CASE("A method's name stays text in the gnuplot script") {
  CHECK_THAT(profile_script({run_of("it's\n`ls`", "1", 1)}, {"time"}, "p.svg"), contains(R"(title 'it'."'".'s `ls`')"));
}

TEST_CASE("A run is measured to each accuracy and to its stop") {
  const Instance p = instance_of(nsdc::problems::appendix_instance({3, 5, 5}, 6));
  const Solver aggsub = solver("AggSub", nsdc::AggSub{});
  const Record whole = runs_on(p, {aggsub}).at(0),
               early = runs_on(p, {aggsub}, {.cap = 60, .stop_at_target = true}).at(0);
  CHECK(whole.solved());
  CHECK(whole.to_solve.calls < whole.to_stop.calls);
  CHECK(early.status == "target_reached");
  CHECK(early.to_stop.calls == whole.to_solve.calls);
}

TEST_CASE("Runs are judged by the value at their point, and noise is never the best") {
  const auto offset = [](const VectorXd& x, VectorXd*) { return x[0] < 0 ? 1e15 : 0.0; };
  Instance p{.f1 = [=](const VectorXd& x, VectorXd* g) { return x[0] + offset(x, g); },
             .f2 = offset,
             .x0 = VectorXd::Constant(1, 5)};
  const auto at = [](double x) { return claims(VectorXd::Constant(1, x)); };
  const Protocol unchecked{.check = false};
  const std::vector<Record> records = runs_on(p, {at(1.0021), at(1.0019), at(1), at(-3)}, unchecked);
  CHECK(records.at(0).verdict == "missed");
  CHECK(records.at(1).verdict == "solved");
  CHECK(records.at(1).best == 1);
  CHECK(records.at(1).best_from == "run");
  CHECK_FALSE(records.at(1).to_1e6.calls);
  CHECK(records.at(2).to_1e6.calls == 2);
  CHECK(records.at(3).verdict == "noise");

  p.x0[0] = HUGE_VAL;
  CHECK_FALSE(runs_on(p, {at(1)}, unchecked).at(0).counted());
}

TEST_CASE("The check refutes a false claim of convergence, and no true one") {
  const auto refuted = [](const Instance& p, const VectorXd& x, Stationarity claim = Stationarity::critical) {
    return forbidden_descent(p, x, claim) > refuting_descent;
  };
  // All the pieces of max x_i^2 tie, so that no single variable can descend. The minimum has |x_i| = n / 2.
  for (const nsdc::Index n : {10, 220}) {
    const Instance ties = instance_of(nsdc::problems::appendix_instance({2, 5, 1}, n));
    CHECK(refuted(ties, VectorXd::Constant(n, 0.55 * static_cast<double>(n))));
    CHECK_FALSE(refuted(ties, VectorXd::Constant(n, 0.5 * static_cast<double>(n)), Stationarity::clarke));
  }
  // The origin of DC2 is critical, but f falls along x1 = x2.
  const Instance dc2 = instance_of(nsdc::problems::dc_instance(2));
  CHECK_FALSE(refuted(dc2, VectorXd::Zero(2)));
  CHECK_FALSE(refuted(dc2, VectorXd::Ones(2), Stationarity::clarke));
  CHECK(runs_on(dc2, {claims(VectorXd::Constant(2, 0.5))}).at(0).check == "refuted");

  // max(x, -x) - max(0, -2x) is x itself: 0 is critical for this split, and not Clarke stationary.
  const auto kink = [](double left, double right) {
    return [=](const VectorXd& x, VectorXd& g) { return (g[0] = x[0] < 0 ? left : right) * x[0]; };
  };
  const Instance line{.f1 = kink(-1, 1), .f2 = kink(-2, 0), .x0 = VectorXd::Ones(1)};
  CHECK_FALSE(refuted(line, VectorXd::Zero(1)));
  CHECK(refuted(line, VectorXd::Zero(1), Stationarity::clarke));
  // A peak is Clarke stationary too.
  const Instance peak{.kind = Kind::lipschitz, .f1 = kink(1, -1), .x0 = VectorXd::Ones(1)};
  CHECK_FALSE(refuted(peak, VectorXd::Zero(1), Stationarity::clarke));
  CHECK(refuted(peak, VectorXd::Ones(1), Stationarity::clarke));
}

TEST_CASE("The held-out problems have their planted minima, and true gradients") {
  for (const held_out::Family& family : held_out::families) {
    const Instance p = family.instance(1);
    CAPTURE(p.name);
    VectorXd solution = truth::Draw(p.name, 1).normal(held_out::size);
    if (p.name == "sparse") solution.tail(held_out::size - 8).setZero();
    CHECK(p.value(solution) == Approx(*p.best).margin(1e-10));
    const VectorXd step = 1e-7 * p.x0.reverse();
    for (const nsdc::problems::Function& f : {p.f1, p.f2}) {
      if (!f) continue;
      VectorXd g = VectorXd::Zero(held_out::size);
      f(p.x0, g);
      CHECK(f(p.x0 + step) - f(p.x0 - step) == Approx(2 * g.dot(step)).epsilon(1e-4));
    }
  }
}

TEST_CASE("A disguised problem has the same values, true gradients and the units asked for") {
  const Instance p = instance_of(nsdc::problems::appendix_instance({3, 18, 4}, 9)), q = disguised(p, 6, 1);
  CHECK(q.value(q.x0) == Approx(p.value(p.x0)));
  CHECK(disguised(p, 6, 1).x0 == q.x0);
  CHECK(disguised(p, 6, 2).x0 != q.x0);
  VectorXd g = VectorXd::Zero(9), curvature = g;
  const double value = q.f1(q.x0, g);
  for (nsdc::Index i = 0; i < 9; ++i) {
    const double h = std::abs(q.x0[i]);
    VectorXd z = q.x0;
    z[i] += h;
    const double up = q.f1(z);
    z[i] -= 2 * h;
    CHECK(g[i] == Approx((up - q.f1(z)) / (2 * h)));  // Exact for a quadratic.
    curvature[i] = (up + q.f1(z) - 2 * value) / (h * h);
  }
  CHECK(curvature.maxCoeff() / curvature.minCoeff() == Approx(1e12));
}

}  // namespace runner_tests
