// The data examples, run as a user runs them.
#include <sys/wait.h>
#include <unistd.h>

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <csignal>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "../../examples/tables/support/least_squares.hpp"
#include "../../examples/tables/support/output.hpp"
#include "../../examples/tables/support/random.hpp"
#include "support/catch.hpp"
#include "support/shared_data.hpp"

namespace {

using nsdc::test::contains;

struct Ran {
  int status = 0;
  std::string output;  ///< standard output and standard error

  /// What follows "name: " on its line.
  std::string field(const std::string& name) const {
    INFO(output);
    const auto start = output.find(name + ": ");
    REQUIRE(start != std::string::npos);
    const std::string rest = output.substr(start + name.size() + 2);
    return rest.substr(0, rest.find('\n'));
  }
  double number(const std::string& name) const { return std::stod(field(name)); }
};

/// With `interrupt_at`, the program gets Ctrl-C once it has printed that text.
Ran run_example(const std::string& name, std::vector<std::string> arguments, const std::string& interrupt_at = "") {
  arguments.insert(arguments.begin(), NSDC_EXAMPLES_DIR "/" + name);
  std::vector<char*> argv(arguments.size() + 1);
  for (std::size_t i = 0; i < arguments.size(); ++i) argv[i] = arguments[i].data();
  std::array<int, 2> ends{};
  REQUIRE(pipe(ends.data()) == 0);
  const pid_t child = fork();
  REQUIRE(child >= 0);
  if (child == 0) {
    dup2(ends[1], STDOUT_FILENO);
    dup2(ends[1], STDERR_FILENO);
    execv(argv[0], argv.data());
    _exit(127);
  }
  close(ends[1]);
  Ran ran;
  std::array<char, 4096> buffer{};
  for (ssize_t size = 0; (size = read(ends[0], buffer.data(), buffer.size())) > 0;) {
    ran.output.append(buffer.data(), static_cast<std::size_t>(size));
    if (!interrupt_at.empty() && ran.output.find(interrupt_at) != std::string::npos) kill(child, SIGINT);
  }
  close(ends[0]);
  waitpid(child, &ran.status, 0);
  ran.status = WIFEXITED(ran.status) ? WEXITSTATUS(ran.status) : -1;
  return ran;
}

/// A folder that lasts for one test.
struct Scratch {
  std::filesystem::path folder = std::filesystem::temp_directory_path() / ("nsdc-data-" + std::to_string(getpid()));

  Scratch() { std::filesystem::create_directories(folder); }
  ~Scratch() { std::filesystem::remove_all(folder); }

  std::string path(const std::string& name) const { return (folder / name).string(); }
  std::string save(const std::string& text) const {
    std::ofstream(path("table.csv")) << text;
    return path("table.csv");
  }
  /// With columns named x1, x2, ...
  std::string save(const Eigen::MatrixXd& values) const {
    std::ostringstream text;
    support::write_csv(text, support::make_table(values).names, values);
    return save(text.str());
  }
};

}  // namespace

TEST_CASE("clustering keeps its digits far from the origin", "[programs]") {
  const Scratch scratch;
  const Ran ran = run_example("clustering", {scratch.save("100000000\n100000001\n100000010\n100000011\n"), "--k", "2"});
  CHECK(ran.field("objective") == "1.000000000000");
  CHECK(ran.field("cluster 1") == "2 rows, centre 100000000.5");
  CHECK(ran.field("cluster 2") == "2 rows, centre 100000010.5");
  const std::string far_apart = scratch.save("0\n1\n10\n11\n1e12\n1000000000001\n1000000000010\n1000000000011\n");
  CHECK(run_example("clustering", {far_apart, "--k", "4"}).number("objective") == 2);
}

TEST_CASE("clustering reports empty clusters", "[programs]") {
  const Scratch scratch;
  const Ran ran = run_example("clustering", {scratch.save("0\n0\n1\n1\n"), "--k", "3"});
  CHECK(ran.status == 0);
  CHECK(ran.number("objective") == 0);
  CHECK_THAT(ran.output, contains("empty clusters: 1 of 3") && !contains("nan"));
}

TEST_CASE("clustering finds the optimum of points on a line, and writes what it found", "[programs]") {
  constexpr Eigen::Index n = 120, k = 9;
  Eigen::VectorXd line = support::Random(2).normal(n, 1);
  std::sort(line.begin(), line.end());
  // On a line the clusters are intervals, so dynamic programming gives the optimum.
  Eigen::VectorXd least = Eigen::VectorXd::Constant(n + 1, HUGE_VAL);
  least[0] = 0;
  for (Eigen::Index used = 0; used < k; ++used) {
    for (Eigen::Index end = n; end > 0; --end) {
      for (Eigen::Index begin = 0; begin < end; ++begin) {
        const auto part = line.segment(begin, end - begin);
        least[end] = std::min(least[end], least[begin] + (part.array() - part.mean()).square().sum());
      }
    }
  }
  const Scratch scratch;
  const Ran ran =
      run_example("clustering", {scratch.save(line), "--k", "9", "--labels", scratch.path("labels"), "--centres",
                                 scratch.path("centres"), "--picture", scratch.path("picture")});
  CHECK(ran.number("objective") == Approx(least[n]).epsilon(1e-10));
  const Eigen::MatrixXd labels = support::read_table(scratch.path("labels")).values;
  const Eigen::MatrixXd centres = support::read_table(scratch.path("centres")).values;
  double sum = 0;
  for (Eigen::Index i = 0; i < n; ++i) sum += std::pow(line[i] - centres(std::lround(labels(i)) - 1), 2);
  CHECK(sum == Approx(least[n]).epsilon(1e-10));
  CHECK_THAT(support::read_file(scratch.path("picture")), contains("</svg>"));
}

TEST_CASE("clustering reaches published optima", "[programs]") {
  NSDC_SKIP_WITHOUT_SHARED("data/mssc-best-known.csv");
  for (const auto& row : nsdc::test::read_csv(nsdc::test::shared_path("data/mssc-best-known.csv"))) {
    if (row.text("dataset") != "ruspini" && row.text("dataset") != "iris") continue;
    const auto file = nsdc::test::shared_path("data/" + row.text("dataset") + ".txt").string();
    CHECK(run_example("clustering", {file, "--k", row.text("k"), "--effort", "0.3"}).number("objective") ==
          Approx(row.number("best_known")).epsilon(1e-5));
  }
}

TEST_CASE("clustering separates overlapping groups in many dimensions", "[programs]") {
  // Here a centre placed on a point attracts no other point.
  constexpr Eigen::Index groups = 6, size = 60, dimension = 100;
  support::Random random(9);
  Eigen::MatrixXd rows = random.normal(groups * size, dimension);
  double planted = 0;
  for (Eigen::Index j = 0; j < groups; ++j) {
    auto group = rows.middleRows(j * size, size);
    planted += (group.rowwise() - group.colwise().mean()).squaredNorm();
    group.col(j).array() += 4;
  }
  const Scratch scratch;
  CHECK(run_example("clustering", {scratch.save(rows), "--k", "6", "--effort", "0.05"}).number("objective") <=
        planted * (1 + 1e-10));
}

TEST_CASE("best subset agrees with enumeration", "[programs]") {
  constexpr Eigen::Index predictors = 10;
  support::Random random(4);
  Eigen::MatrixXd data =
      random.normal(30, 3) * random.normal(3, predictors + 1) + 0.3 * random.normal(30, predictors + 1);
  data.col(1) = 1e6 * data.col(1).array() + 1e9;
  data.col(2).setConstant(0.1);
  data.col(3) = 2 * data.col(4);
  std::vector<double> least(predictors + 1, HUGE_VAL);
  for (unsigned mask = 0; mask < 1U << predictors; ++mask) {
    std::vector<Eigen::Index> columns;
    for (Eigen::Index j = 0; j <= predictors; ++j)
      if (j == predictors || (mask >> j & 1U) != 0) columns.push_back(j);
    double& entry = least[columns.size() - 1];
    entry = std::min(entry, support::fit_line(data(Eigen::seqN(0, data.rows()), columns)).sum_of_squares);
  }
  const Scratch scratch;
  for (std::size_t k = 1; k < least.size(); ++k) {
    const Ran ran = run_example("best_subset", {scratch.save(data), "--response", "x11", "--k", std::to_string(k)});
    CHECK(ran.number("objective") == Approx(least[k]).epsilon(1e-9));
    CHECK_THAT(ran.output, contains("\nproved: "));
  }
}

TEST_CASE("best subset recovers 10 predictors among 1000 from 200 rows", "[programs]") {
  Eigen::MatrixXd data = support::Random(6).normal(200, 1001);
  std::string planted;
  for (int j = 7; j < 1000; j += 100) {
    data.col(1000) += data.col(j - 1);
    planted += (planted.empty() ? "x" : " x") + std::to_string(j);
  }
  const Scratch scratch;
  CHECK(run_example("best_subset", {scratch.save(data), "--response", "1001", "--k", "10", "--effort", "0.02"})
            .field("support") == planted);
}

TEST_CASE("best subset reaches the optima that forward selection misses", "[programs]") {
  NSDC_SKIP_WITHOUT_SHARED("data/subset-optimal.csv");
  for (const auto& row : nsdc::test::read_csv(nsdc::test::shared_path("data/subset-optimal.csv"))) {
    const bool hitters = row.text("dataset") == "hitters";
    if (hitters ? row.integer("k") != 7 && row.integer("k") != 8 : row.integer("k") != 5) continue;
    const auto file = nsdc::test::shared_path(hitters ? "data/Hitters.csv" : "data/diabetes.tab.txt").string();
    const Ran ran = run_example("best_subset", {file, "--response", hitters ? "Salary" : "Y", "--k", row.text("k")});
    CHECK(ran.number("objective") == Approx(row.number("rss")).epsilon(1e-9));
    CHECK(ran.field("support") == row.text("support"));
    CHECK_THAT(ran.output, contains("\nproved: "));
  }
}

TEST_CASE("robust regression rejects 30% of corrupted rows, leverage points included", "[programs]") {
  constexpr Eigen::Index rows = 200, predictors = 5, corrupted = 60;
  const Scratch scratch;
  for (const double noise : {0.0, 0.1}) {
    for (const double distance : {5.0, 1e9}) {
      Eigen::MatrixXd data = support::Random(8).normal(rows, predictors + 1);
      data.col(predictors) = noise * data.col(predictors) + data.leftCols(predictors).rowwise().sum();
      data.topLeftCorner(corrupted / 2, predictors).array() += distance;
      data.col(predictors).segment(corrupted / 2, corrupted / 2).array() += distance;
      const std::string file = scratch.save(data);
      const Ran ran = run_example("robust_regression", {file, "--response", "x6", "--effort", "0.2"});
      for (int j = 1; j <= predictors; ++j) CHECK(ran.number("x" + std::to_string(j)) == Approx(1).margin(0.05));
      std::istringstream listed(ran.field("rejected rows"));
      Eigen::Index count = 0;
      for (Eigen::Index row = 0; listed >> row; ++count) CHECK((count >= corrupted || row == count + 1));
      CHECK((count >= corrupted && count <= corrupted + 3));

      const Ran fixed =
          run_example("robust_regression", {file, "--response", "x6", "--trim", "0.3", "--effort", "0.2"});
      CHECK(fixed.number("objective") ==
            Approx(support::fit_line(data.bottomRows(rows - corrupted)).sum_of_squares).epsilon(1e-9).margin(1e-20));
    }
  }
}

TEST_CASE("robust regression finds outliers that stand apart in one of many columns", "[programs]") {
  constexpr Eigen::Index rows = 300, predictors = 25, corrupted = 90;
  Eigen::MatrixXd data = support::Random(10).normal(rows, predictors + 1);
  data.col(predictors) = 0.3 * data.col(predictors) + 2 * data.leftCols(predictors).rowwise().sum();
  data.col(0).head(corrupted).array() += 6;
  const Scratch scratch;
  const Ran ran = run_example("robust_regression", {scratch.save(data), "--response", "x26", "--effort", "0.1"});
  CHECK(ran.number("x1") == Approx(2).margin(0.1));
}

TEST_CASE("tables that hold the same data give the same fits", "[programs]") {
  NSDC_SKIP_WITHOUT_SHARED("cases/tables/reference.csv");
  const auto fits = [](const std::string& name) {
    const auto file = nsdc::test::shared_path("cases/tables/" + name + ".csv").string();
    const Ran subset = run_example("best_subset", {file, "--response", "sales", "--k", "4", "--effort", "0.1"});
    const Ran robust = run_example("robust_regression", {file, "--response", "sales", "--effort", "0.1"});
    CHECK_THAT(subset.field("data"), contains("24 rows"));
    return Eigen::Vector3d(subset.number("objective"), robust.number("objective"), robust.number("discount"));
  };
  for (const auto& [reference, others] : std::vector<std::pair<std::string, std::vector<std::string>>>{
           {"reference",
            {"pandas-margins", "total-Gesamtergebnis", "unlabelled-total", "percent", "dollar", "accounting",
             "notes-two"}},
           {"percent-two-ref", {"percent-two"}},
           {"zero-ref", {"zero-dash"}},
           {"dummies", {"category3"}}}) {
    const Eigen::Vector3d expected = fits(reference);
    for (const std::string& name : others) {
      INFO(name);
      CHECK(fits(name).cwiseQuotient(expected).isApproxToConstant(1, 1e-9));
    }
  }
  CHECK(fits("category-none").allFinite());
}

TEST_CASE("the data examples print their best so far on Ctrl-C", "[programs]") {
  const std::string name = GENERATE("clustering", "best_subset", "robust_regression");
  const Ran ran = run_example(name, {"--effort", "1e9", "--seconds", "60"}, " s  ");  // at the first line of progress
  CHECK(ran.status == 128 + SIGINT);
  CHECK_THAT(ran.output, contains("interrupted"));
  CHECK(ran.number("objective") > 0);
  CHECK(std::isfinite(run_example(name, {"--seconds", "0"}).number("objective")));
  CHECK_THAT(run_example(name, {"--help"}).output, contains("Usage: " + name) && contains("--ignore"));
}

TEST_CASE("the data examples refuse what they cannot do", "[programs]") {
  const Scratch scratch;
  const std::string table = "a,b\n1,2\n3,5\n4,4\n", file = scratch.save(table), huge = scratch.path("huge");
  std::ofstream(huge).put('1');
  std::filesystem::resize_file(huge, support::max_file_bytes + 1);
  const auto refuses = [](const std::string& name, const std::vector<std::string>& arguments, const std::string& why) {
    const Ran ran = run_example(name, arguments);
    CHECK(ran.status == 1);
    CHECK_THAT(ran.output, contains(why) && !contains("objective:"));
  };
  refuses("clustering", {file}, "--k K");
  refuses("clustering", {file, "--k"}, "needs a value");
  refuses("clustering", {file, "--k", "0"}, "at least 1");
  refuses("clustering", {file, "--k", "2.5"}, "whole number");
  refuses("clustering", {file, "--k", "4"}, "from 1 to 3");
  refuses("clustering", {file, "--k", "2", "--colour"}, "unknown option '--colour'");
  refuses("clustering", {scratch.path("none"), "--k", "2"}, "cannot open");
  refuses("clustering", {huge, "--k", "2"}, "limit of 1 GiB");
  refuses("clustering", {file, "--k", "2", "--labels", scratch.path("no/labels")}, "cannot write");
  refuses("clustering", {file, "--k", "2", "--labels", file}, "is the input file");
  CHECK(support::read_file(file) == table);
  refuses("best_subset", {file, "--k", "1"}, "--response NAME");
  refuses("best_subset", {file, "--response", "b", "--k", "2"}, "from 1 to 1");
  refuses("best_subset", {file, "--response", "2", "--k", "1", "--skip", "2"}, "more than 2 rows");
  refuses("robust_regression", {file, "--response", "b", "--dash", "nil"}, "zero or missing");
  refuses("robust_regression", {file, "--response", "c"}, "no column 'c'");
  refuses("robust_regression", {file, "--response", "b", "--keep", "2"}, "from 3 to 3");
}
