// Section 5 of "Weak subgradient method for solving nonsmooth nonconvex optimization problems".
//
// The paper does not say which parameter set and which lambda served which problem, so all are tried, until one passes
// the tightest test. Larger problems get fewer trials: at n = 50 all rules and sets with one lambda and then the best
// three with the other two, and at n = 200, where a run takes up to a minute, the two that did best at n = 50.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <limits>
#include <nsdc/problems/classic.hpp>
#include <nsdc/solve/weak_subgradient.hpp>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "papers/paper.hpp"
#include "runner/campaign.hpp"

namespace weak_paper {

using nsdc::WeakSubgradient;
using nsdc::problems::ClassicInstance;
using Rule = WeakSubgradient::Rule;

constexpr std::array accuracies{1e-2, 1e-3, 5e-5};
/// The fixed levels of the paper lie this far from the minimum.
constexpr double level_offset = 0.5;

/// The best value of Table 7 for a problem, without the first dynamic rule, which only aims at f* + 0.5.
struct Published {
  const char* id;
  double value;
  double value_at_200 = 0;
};

const std::vector<Published>& table7() {
  static const std::vector<Published> rows{{"P1", 115.3705},
                                           {"P2", 0.00798035},
                                           {"P3", 680.6301},
                                           {"P4", 24.318913},
                                           {"P5", 132.768464},
                                           {"P6", 3.6585028},
                                           {"P7", 0.340174},
                                           {"P8", -44.007696},
                                           {"P9", 1.95222562},
                                           {"P10", 2},
                                           {"P11", -2.99999},
                                           {"P12", 7.200007},
                                           {"P13", -1.4142077},
                                           {"P14", -1},
                                           {"P15", 22.6005197},
                                           {"P16", -0.96222},
                                           {"P17", 0},
                                           {"P18", 0.000167},
                                           {"P19", 0},
                                           {"P20", -8},
                                           {"P21", 0},
                                           {"P22", 0},
                                           {"P23", -1},
                                           {"P24", 0},
                                           {"P25", 0},
                                           {"P26", 3.5991193},
                                           {"P27", 0.0042075},
                                           {"P28", 0.0508552},
                                           {"P29", -43.99},
                                           {"P30", 0.55981367},
                                           {"P31", 9.78893903},
                                           {"P32", 2},
                                           {"P33", 0.00012007},
                                           {"P34", 0.00220735},
                                           {"P35", -5.7516929},
                                           {"P36", 0.00815057},
                                           {"P37", 0.00270181},
                                           {"P38", 0.00316036},
                                           {"P39", 0.02734077},
                                           {"P40", 0.03515377},
                                           {"P41", 0.00319693, 0.009383143},
                                           {"P42", 0.003179896, 0},
                                           {"P43", 0.00048519, 0.000968973},
                                           {"P44", 0, 0},
                                           {"P45", 0.003469075, 0.0052669},
                                           {"P46", 0, 0},
                                           {"P47", 0.00040046, 0.00378467},
                                           {"P48", 0.00543769, 0.027131183},
                                           {"P49", 0.000680983, 0},
                                           {"P50", 0.01266039, 0.01171833},
                                           {"P51", 0, 0},
                                           {"P52", 0, 0},
                                           {"P55", -34.780171, -140.79148}};
  return rows;
}

/// The left side of test (39).
double error(double value, const ClassicInstance& problem) {
  return (value - *problem.best) / (1 + std::abs(*problem.best));
}

/// A run in the paper's box: [-5, 5] in each variable, or around the solution if that lies outside.
double best_value(const ClassicInstance& problem, const WeakSubgradient& method, double target,
                  std::uint64_t seed = 0) {
  const bool moved = problem.solution.size() > 0 && problem.solution.cwiseAbs().maxCoeff() > 5;
  const Eigen::ArrayXd centre = moved ? problem.solution : Eigen::VectorXd::Zero(problem.x0.size());
  return nsdc::minimize(nsdc::bounded(problem.f, centre - 5, centre + 5), problem.x0, method,
                        {.target = target, .seed = seed})
      .value;
}

double error_of(const ClassicInstance& problem, const WeakSubgradient& method) {
  const double target = *problem.best + 0.99 * accuracies.back() * (1 + std::abs(*problem.best));
  return error(best_value(problem, method, target), problem);
}

struct Trial {
  Rule rule;
  const char* name;
  char set;
  double lambda;
  double error = std::numeric_limits<double>::infinity();
};

std::vector<Trial> rules_and_sets(double lambda) {
  std::vector<Trial> trials;
  for (const char set : {'a', 'e', 'b', 'c', 'd'})
    for (const auto& [rule, name] : {std::pair{Rule::diminishing, "diminishing"},
                                     {Rule::moving_level, "moving_level"},
                                     {Rule::constant, "constant"},
                                     {Rule::level_below, "level_below"}})
      trials.push_back({rule, name, set, lambda});
  return trials;
}

/// Adds trials to those `done`, which stay sorted with the best first, until one has passed every test.
void run_trials(const ClassicInstance& problem, std::vector<Trial> trials, std::vector<Trial>& done) {
  for (Trial& trial : trials) {
    if (!done.empty() && (done.front().error < accuracies.back() || nsdc::bench::interrupted != 0)) return;
    auto method = WeakSubgradient::published(trial.rule, trial.set);
    method.lambda = trial.lambda;
    if (trial.rule == Rule::level_below) method.level = *problem.best - level_offset;
    if (trial.rule == Rule::level_above) method.level = problem.best;
    trial.error = error_of(problem, method);
    done.insert(std::ranges::upper_bound(done, trial.error, {}, &Trial::error), trial);
  }
}

std::vector<Trial> leaders(std::vector<Trial> done, std::size_t count) {
  done.resize(std::min(count, done.size()));
  return done;
}

std::vector<Trial> search(const ClassicInstance& problem) {
  std::vector<Trial> done;
  run_trials(problem, rules_and_sets(1e-3), done);
  std::vector<Trial> again = problem.x0.size() < 50 ? rules_and_sets(1e-3) : leaders(done, 3);
  for (const double lambda : {1e-4, 1e-2}) {
    for (Trial& trial : again) trial.lambda = lambda;
    run_trials(problem, again, done);
  }
  return done;
}

class Successes {
 public:
  void add(double error) {
    ++problems_;
    for (std::size_t i = 0; i < accuracies.size(); ++i) passed_[i] += error < accuracies[i] ? 1 : 0;
  }

  void print(const char* title, int width = 44) const {
    std::printf("%-*s", width, title);
    for (const int passed : passed_)
      std::printf("  %2d/%d %3.0f%%", passed, problems_, 100.0 * passed / std::max(problems_, 1));
    std::printf("\n");
  }

 private:
  int problems_ = 0;
  std::array<int, accuracies.size()> passed_{};
};

class Comparison {
 public:
  void add(const ClassicInstance& problem, double published_value, const Trial& best) {
    if (nsdc::bench::interrupted != 0) return;
    const double published = error(published_value, problem);
    const double by_default = error_of(problem, WeakSubgradient{});
    paper_.add(published);
    best_rule_.add(best.error);
    no_options_.add(by_default);
    std::printf("%-4s %-22s %4td %9.1e %9.1e  %-12s %c %6g %11.1e%s\n", problem.id.c_str(), problem.name.c_str(),
                problem.x0.size(), published, best.error, best.name, best.set, best.lambda, by_default,
                published < -1e-6 ? "  the paper is below the minimum" : "");
    std::fflush(stdout);
  }

  void print() const {
    std::printf("\n%-44s%12s%12s%12s\n", "Share of problems with an error below", "1e-2", "1e-3", "5e-5");
    std::printf("%-44s%12s%12s%12s\n", "the paper's text, on its 70 problems", "92%", "77%", "59%");
    paper_.print("the paper's Table 7, on these problems");
    best_rule_.print("this library, best rule");
    no_options_.print("this library, no options");
  }

 private:
  Successes paper_;
  Successes best_rule_;
  Successes no_options_;
};

/// Empty: all.
std::vector<std::string> chosen_problems(const nsdc::bench::PaperOptions& options, std::vector<std::string> quick) {
  for (const std::string& id : options.problems) {
    if (id != "T" && std::ranges::none_of(table7(), [&](const Published& row) { return id == row.id; }))
      throw std::invalid_argument("the paper's problems are T, P1 to P52 and P55 (P53 and P54 have no source), not " +
                                  id);
  }
  if (options.quick && options.problems.empty()) return quick;
  return options.problems;
}

/// Tables 2 and 3.
void analytic_problem(std::size_t seeds) {
  const auto problem = nsdc::problems::classic_instance("T");
  const auto row = [&](const char* name, double published, const WeakSubgradient& method) {
    std::vector<double> values(seeds);
    for (std::size_t seed = 0; seed < seeds; ++seed) values[seed] = best_value(problem, method, *problem.best, seed);
    std::ranges::sort(values);
    std::printf("%-13s %8.3f %8.3f %8.3f\n", name, published, values[seeds / 2], values.front());
  };
  std::printf("Table 3: the least value of T, whose minimum is %.3f\n%-13s %8s %8s %8s of %zu seeds\n", *problem.best,
              "rule", "paper", "median", "best", seeds);
  row("constant", -3.305, {.rule = Rule::constant, .lambda = 0.1, .step = {.first = 0.01}});
  row("diminishing", -3.293, {.rule = Rule::diminishing, .lambda = 1, .step = {.first = 1}});
  row("level_above", -3.178, {.rule = Rule::level_above, .lambda = 0.1, .c_share = 0.85, .level = -2.807});
  row("level_below", -3.305, {.rule = Rule::level_below, .lambda = 0.001, .c_share = 0.4, .level = -3.807});
  row("moving_level", -3.307, {.rule = Rule::moving_level, .lambda = 0.1, .alpha = 0.5, .c_share = 0.4});
  std::printf("\n");
}

/// Table 10. Its values are those of the largest residual without its absolute value, which has no minimum.
void exp_problem() {
  struct Row {
    const char* rule;
    std::array<double, 5> x;
    double value;
  };
  const auto problem = nsdc::problems::classic_instance("P35");
  std::printf("Table 10: EXP, whose minimum is %.3g, at the paper's points\n%-13s %10s %10s\n", *problem.best, "rule",
              "paper", "true value");
  for (const Row& row :
       {Row{"constant", {0.441949, 0.05803418, -0.01980376, 0.01978516, -0.0397822715}, -0.0121952},
        Row{"diminishing", {-5, -0.21066956, 0.471328389, 0.034778302, -0.00888853819}, -5.7516929},
        Row{"level_below", {0.41954116, 0.081719557, -0.03385298, 0.03549992, -0.0361275123}, -0.0622914},
        Row{"moving_level", {0.4456131, 0.05439745, -0.02348399, 0.023480678, -0.0234753861}, -0.0024076}})
    std::printf("%-13s %10.7f %10.7f\n", row.rule, row.value, problem.f(Eigen::VectorXd::Map(row.x.data(), 5)));
  std::printf("\n");
}

/// A column of Table 9, for one class of problems.
struct RuleRates {
  Rule rule;
  const char* name;
  const char* published;
};

/// The best of the five parameter sets for each of the problems P`first` to P`last`.
void print_rule_rates(const RuleRates& column, int first, int last, const std::vector<std::string>& chosen) {
  Successes successes;
  for (int number = first; number <= last && nsdc::bench::interrupted == 0; ++number) {
    auto problem = nsdc::problems::classic_instance("P" + std::to_string(number));
    if (!chosen.empty() && std::ranges::count(chosen, problem.id) == 0) continue;
    if (column.rule == Rule::level_above) *problem.best += level_offset;  // the paper judges it by its own level
    std::vector<Trial> trials, done;
    for (const char set : {'a', 'e', 'b', 'c', 'd'}) trials.push_back({column.rule, column.name, set, 1e-3});
    run_trials(problem, trials, done);
    successes.add(done.front().error);
  }
  std::printf("P%-2d to P%-2d  %-13s", first, last, column.name);
  successes.print(column.published, 15);
  std::fflush(stdout);
}

int run_table9(const nsdc::bench::PaperOptions& options) {
  const auto chosen = chosen_problems(options, {"P9", "P22"});
  std::printf(
      "Table 9: the share of problems with an error below 1e-2, 1e-3 and 5e-5, by rule. P1 to P21 are those that the\n"
      "paper calls convex. Its large problems are left out, for they would take hours.\n%-25s%-17s%s\n",
      "problems    rule", "paper", "here, the best of five sets with lambda = 0.001");
  for (const RuleRates& column : {RuleRates{Rule::constant, "constant", "90% 76% 57%"},
                                  {Rule::diminishing, "diminishing", "81% 71% 62%"},
                                  {Rule::level_above, "level_above", "95% 81% 81%"},
                                  {Rule::level_below, "level_below", "95% 76% 62%"},
                                  {Rule::moving_level, "moving_level", "67% 57% 52%"}})
    print_rule_rates(column, 1, 21, chosen);
  for (const RuleRates& column : {RuleRates{Rule::constant, "constant", "95% 79% 79%"},
                                  {Rule::diminishing, "diminishing", "95% 69% 63%"},
                                  {Rule::level_above, "level_above", "100% 100% 100%"},
                                  {Rule::level_below, "level_below", "95% 79% 79%"},
                                  {Rule::moving_level, "moving_level", "95% 74% 63%"}})
    print_rule_rates(column, 22, 40, chosen);
  return 0;
}

int run(const nsdc::bench::PaperOptions& options) {
  const auto chosen = chosen_problems(options, {"T", "P9", "P12", "P22"});
  const auto is_chosen = [&](const std::string& id) { return chosen.empty() || std::ranges::count(chosen, id) > 0; };
  if (is_chosen("T")) analytic_problem(options.quick ? 1 : 21);
  if (options.quick || is_chosen("P35")) exp_problem();
  std::printf("Table 7: the error (f - f*)/(1 + |f*|). A run stops once it is below 5e-5.\n");
  std::printf("%-27s %4s %9s %9s  %-21s %11s\n", "problem", "n", "paper", "best rule", "rule, set and lambda",
              "no options");
  Comparison comparison;
  for (const Published& row : table7()) {
    if (!is_chosen(row.id) || nsdc::bench::interrupted != 0) continue;
    const auto problem = nsdc::problems::classic_instance(row.id);
    const std::vector<Trial> trials = search(problem);
    comparison.add(problem, row.value, trials.front());
    if (!problem.scalable || nsdc::bench::interrupted != 0) continue;
    const auto large = nsdc::problems::classic_instance(row.id, 200);
    std::vector<Trial> large_trials;
    run_trials(large, leaders(trials, 2), large_trials);
    comparison.add(large, row.value_at_200, large_trials.front());
  }
  comparison.print();
  std::printf(
      "\nTable 8 is not rerun: it holds seconds of the authors' program on their machine.\n"
      "Table 9 is rerun by `paper weak-rules`.\n"
      "Table 11 is not: its first column is nearly the best of Table 7, and the others are quoted from other "
      "papers.\n");
  return 0;
}

const nsdc::bench::Paper registered{"weak-subgradient", "the success rates of the weak subgradient paper", run};
const nsdc::bench::Paper registered_rules{"weak-rules", "the same paper's rates for each step rule", run_table9};

}  // namespace weak_paper
