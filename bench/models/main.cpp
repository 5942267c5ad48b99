// `./run bench models`: the structured paths on models of the field, beside other solvers. See docs/structured.md.

#include <CLI/CLI.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <exception>
#include <fstream>
#include <string>
#include <vector>

#include "models/dc_values.hpp"
#include "models/instance.hpp"
#include "models/large.hpp"
#include "models/peers.hpp"
#include "models/programs.hpp"
#include "models/semidefinite.hpp"
#include "nsdc/matrix/spectrum.hpp"
#include "nsdc/solve/model.hpp"

namespace nsdc::bench::models {
namespace {

struct Options {
  std::vector<std::string> suites{"convex", "dc", "large"};
  std::vector<std::string> names;
  std::vector<double> scales{1, 10};
  double dc_scale = 1;
  double large_scale = 1;
  int starts = 10;
  double cap = 120;
  double oracle_cap = 2;
  std::uint64_t seed = 1;
  std::string python;
  std::string programs;
  std::string semidefinite;
  bool plain = true;
  bool dccp = false;

  [[nodiscard]] bool runs(const std::string& suite) const { return std::ranges::count(suites, suite) > 0; }
  [[nodiscard]] bool takes(const std::string& name) const {
    return names.empty() || std::ranges::count(names, name) > 0;
  }
};

/// How near two values must be to count as the same, relatively; also the violation that counts as feasible.
constexpr double accuracy = 1e-6;

class GeometricMean {
 public:
  void add(double ratio) {
    logarithms_ += std::log(ratio);
    least_ = std::min(least_, ratio);
    ++count_;
  }

  void print(const char* what) const {
    if (count_ > 0)
      std::printf("%s: %.1f by geometric mean over %d, and at least %.2f\n", what, std::exp(logarithms_ / count_),
                  count_, least_);
  }

 private:
  double logarithms_ = 0;
  double least_ = HUGE_VAL;
  int count_ = 0;
};

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values.empty() ? NAN : (values[values.size() / 2] + values[(values.size() - 1) / 2]) / 2;
}

/// The most memory that the process has held since the last call, in MB; 0 where the system does not tell.
double peak_megabytes() {
  double kilobytes = 0;
  std::ifstream status("/proc/self/status");
  for (std::string word; status >> word;) {
    if (word == "VmHWM:") status >> kilobytes;
  }
  std::ofstream("/proc/self/clear_refs") << "5";
  return kilobytes / 1000;
}

struct Solved {
  Run run{"nsdc"};
  std::int64_t iterations = 0;
  bool converged = true;
  Status status = Status::converged;
  MatrixXd answers;  ///< Of the first of the instance's `starts`, one column for each level.
  ModelResult last;
};

/// The time is that of `minimize`, which includes all the analysis of the model.
template <class... Method>
Solved solve(Instance instance, const Settings& settings, const Method&... method) {
  Solved all;
  ModelResult& last = all.last;
  for (Index k = 0; k < std::max<Index>(instance.levels.size(), 1); ++k) {
    if (instance.parameter) instance.model.set(*instance.parameter, instance.levels[k]);
    const auto began = std::chrono::steady_clock::now();
    last = k == 0 ? minimize(instance.model, method..., settings) : minimize(instance.model, last, method..., settings);
    all.run.seconds += std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    all.run.value += last.value;
    all.run.violation = std::max(all.run.violation, last.violation);
    all.iterations += last.iterations;
    all.converged = all.converged && last.converged();
    all.status = last.converged() ? all.status : last.status;
    if (instance.starts.empty()) continue;
    all.answers.conservativeResize(instance.starts[0].variable.size(), k + 1);
    all.answers.col(k) = last[instance.starts[0].variable.reshaped()];
  }
  return all;
}

/// The fastest peer that reached this value, or proved the same infeasibility if it is NaN.
std::optional<Run> fastest(const std::vector<Run>& runs, double value) {
  std::optional<Run> best;
  for (const Run& run : runs) {
    const bool same =
        std::isnan(value) ? std::isnan(run.value) : std::abs(run.value - value) <= accuracy * std::abs(value);
    if (same && (!best || run.seconds < best->seconds)) best = run;
  }
  return best;
}

/// Returns how many did not converge, or were beaten by a feasible point of a peer.
int convex_suite(const Options& options, double scale, const Peers& peers) {
  std::printf("\nConvex models at %g times their size\n%-16s %-10s %6s %9s %7s %17s  %s\n", scale, "model", "status",
              "iter", "ms", "MB", "value", "fastest peer to 1e-6");
  GeometricMean lead;
  int failures = 0;
  for (const Case& c : convex_cases()) {
    if (!options.takes(c.name)) continue;
    Data data(options.seed);
    const Instance instance = c.build(data, scale);
    peak_megabytes();
    const Solved ours = solve(instance, {});
    std::printf("%-16s %-10s %6ld %9.1f %7.0f %17.10g ", c.name.c_str(), std::string(to_string(ours.status)).c_str(),
                static_cast<long>(ours.iterations), 1e3 * ours.run.seconds, peak_megabytes(), ours.run.value);
    std::fflush(stdout);
    data.keep("value", ours.run.value);
    data.keep("answers", ours.answers);
    // A general solver takes minutes for a path of sparse fits, so there scikit-learn is the only peer.
    const bool sparse_fit = !instance.starts.empty();
    const std::vector<Run> runs =
        sparse_fit && instance.levels.size() > 1 ? std::vector<Run>{} : peers.run("general", c.peer_model, data);
    const bool beaten = std::ranges::any_of(runs, [&](const Run& run) {
      return run.violation < 1e-9 && run.value < ours.run.value - accuracy * std::abs(ours.run.value);
    });
    failures += ours.converged && !beaten ? 0 : 1;
    if (const std::optional<Run> best = fastest(runs, ours.run.value)) {
      lead.add(best->seconds / ours.run.seconds);
      std::printf(" %s %.1f ms, %.1f times as long", best->solver.c_str(), 1e3 * best->seconds,
                  best->seconds / ours.run.seconds);
    } else if (!runs.empty()) {
      std::printf(" none agrees; %s has %.10g after %.1f s", runs[0].solver.c_str(), runs[0].value, runs[0].seconds);
    }
    for (const Run& run : sparse_fit ? peers.run("sklearn", c.peer_model, data) : std::vector<Run>{}) {
      std::printf(" [scikit-learn %.1f ms, %.1f times as long; %g zeros differ]", 1e3 * run.seconds,
                  run.seconds / ours.run.seconds, run.extra);
    }
    std::printf("\n");
  }
  lead.print("The fastest general solver's time over ours");
  return failures;
}

/// Returns how many got a wrong status or value.
int program_suite(const Options& options, const Peers& peers) {
  std::printf("\nLinear and quadratic programs\n%-20s %-10s %6s %9s %17s  %s\n", "program", "status", "iter", "ms",
              "value", "fastest peer to 1e-6");
  GeometricMean lead;
  int right = 0, wrong = 0, count = 0;
  double seconds = 0;
  for (const KnownProgram& known : known_programs(options.programs)) {
    if (!options.takes(known.name)) continue;
    Data data(0);
    const Solved ours = solve({read_program(std::filesystem::path(options.programs) / (known.name + ".txt"), data)},
                              {.max_seconds = options.cap});
    const bool good = std::isnan(known.minimum) ? ours.status == Status::infeasible
                                                : ours.converged && std::abs(ours.run.value - known.minimum) <=
                                                                        accuracy * std::abs(known.minimum);
    const bool claims = ours.converged || ours.status == Status::infeasible || ours.status == Status::unbounded;
    right += good ? 1 : 0;
    wrong += claims && !good ? 1 : 0;
    ++count;
    seconds += ours.run.seconds;
    std::printf("%-20s %-10s %6ld %9.2f %17.10g ", known.name.c_str(), std::string(to_string(ours.status)).c_str(),
                static_cast<long>(ours.iterations), 1e3 * ours.run.seconds, ours.run.value);
    data.keep("value", known.minimum);
    if (const std::optional<Run> best = fastest(peers.run("general", "program", data), known.minimum)) {
      lead.add(best->seconds / ours.run.seconds);
      std::printf(" %s %.2f ms", best->solver.c_str(), 1e3 * best->seconds);
    }
    std::printf("%s\n", good ? "" : claims ? " WRONG" : " missed");
  }
  std::printf("%d of %d right and %d wrong, in %.2f s\n", right, count, wrong, seconds);
  lead.print("The fastest general solver's time over ours");
  return wrong;
}

/// The nonzeros or the rank of an answer.
std::string sparsity(const LargeInstance& large, const Solved& ours) {
  constexpr double least_share = 1e-8;  // of the largest singular value
  if (!large.matrix)
    return ours.answers.size() == 0 ? ""
                                    : std::to_string((ours.answers.rightCols(1).array() != 0).count()) + " nonzeros";
  const MatrixXd m = ours.last[*large.matrix];
  detail::SingularPairs pairs(static_cast<int>(m.rows()), static_cast<int>(m.cols()));
  pairs.find(m.data(), pairs.most());
  return "rank " + std::to_string(std::ranges::count_if(
                       pairs.values, [&](double value) { return value > least_share * pairs.values[0]; }));
}

/// Returns how many did not converge.
int large_suite(const Options& options, const Peers& peers) {
  std::printf("\nLarge models at %g times their data\n%-16s %-13s %-10s %6s %9s %6s %16s %-14s %s\n",
              options.large_scale, "model", "method", "status", "iter", "ms", "MB", "value", "", "peers");
  GeometricMean lead;
  int failures = 0;
  for (const LargeCase& c : large_cases()) {
    if (!options.takes(c.name)) continue;
    Data data(options.seed);
    const LargeInstance large = c.build(data, options.large_scale);
    peak_megabytes();
    const Solved ours = solve(large.instance, {.tolerance = large.tolerance, .max_seconds = options.cap});
    const double value = ours.run.value, same = large.tolerance.value_or(accuracy);
    failures += ours.converged ? 0 : 1;
    std::printf("%-16s %-13s %-10s %6ld %9.1f %6.0f %16.10g %-14s", c.name.c_str(), ours.last.method.c_str(),
                std::string(to_string(ours.status)).c_str(), static_cast<long>(ours.iterations), 1e3 * ours.run.seconds,
                peak_megabytes(), value, sparsity(large, ours).c_str());
    std::fflush(stdout);
    data.keep("value", value);
    data.keep("accuracy", same);
    std::vector<Run> runs = peers.run("large", c.peer_model, data);
    if (large.plain && options.plain) runs.push_back(large.plain(value + same * std::abs(value)));
    for (const Run& run : runs)
      std::printf(" %s %.1f ms (%.1f times) %.10g;", run.solver.c_str(), 1e3 * run.seconds,
                  run.seconds / ours.run.seconds, run.value);
    if (!runs.empty()) lead.add(std::ranges::min(runs, {}, &Run::seconds).seconds / ours.run.seconds);
    if (large.products) {
      constexpr int repeats = 10;
      const auto began = std::chrono::steady_clock::now();
      for (int k = 0; k < repeats; ++k) large.products();
      std::printf(" a step %.2f ms, its products %.2f", 1e3 * ours.run.seconds / static_cast<double>(ours.iterations),
                  1e3 * std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count() / repeats);
    }
    std::printf("\n");
  }
  lead.print("The fastest peer's time over ours");
  return failures;
}

/// Returns how many got a wrong status or value. A value is right to 1e-6, or to the last digit that was published.
int semidefinite_suite(const Options& options) {
  std::printf("\nSemidefinite programs\n%-12s %-13s %-18s %6s %9s %17s %9s\n", "program", "method", "status", "iter",
              "ms", "value", "violation");
  int proved = 0, reached = 0, wrong = 0, count = 0;
  for (const KnownSemidefinite& known : known_semidefinite(options.semidefinite)) {
    if (!options.takes(known.name)) continue;
    const Solved ours =
        solve({read_semidefinite(std::filesystem::path(options.semidefinite) / (known.name + ".dat-s"))},
              {.tolerance = accuracy, .max_seconds = options.cap});
    const bool claims = ours.converged || ours.status == Status::infeasible || ours.status == Status::unbounded;
    const bool good = known.status != Status::converged
                          ? ours.status == known.status
                          : ours.last.feasible && claims == ours.converged &&
                                std::abs(ours.run.value - known.value) <=
                                    std::max(accuracy * std::abs(known.value), known.last_digit);
    ++count;
    reached += good ? 1 : 0;
    proved += good && claims ? 1 : 0;
    wrong += claims && !good ? 1 : 0;
    std::printf("%-12s %-13s %-18s %6ld %9.1f %17.10g %9.1e%s\n", known.name.c_str(), ours.last.method.c_str(),
                std::string(to_string(ours.status)).c_str(), static_cast<long>(ours.iterations), 1e3 * ours.run.seconds,
                ours.run.value, ours.run.violation,
                good     ? ""
                : claims ? " WRONG"
                         : " missed");
    std::fflush(stdout);
  }
  std::printf("%d of %d reached, %d of them with a proof, and %d wrong\n", reached, count, proved, wrong);
  return wrong;
}

/// Medians over the starts, in which a run that is not feasible counts as infinitely bad.
struct Summary {
  double value;
  double seconds;
  double extra;
  int feasible = 0;

  Summary(const std::vector<Run>& runs, double allowed) {
    std::vector<double> values, times, extras;
    for (const Run& run : runs) {
      feasible += run.violation <= allowed ? 1 : 0;
      values.push_back(run.violation <= allowed ? run.value : HUGE_VAL);
      times.push_back(run.seconds);
      extras.push_back(run.extra);
    }
    value = median(values);
    seconds = median(times);
    extra = median(extras);
  }
};

/// Returns how many models had no feasible run, or a worse value than on record.
int dc_suite(const Options& options, const Peers& peers) {
  // dccp stops at changes of 1e-5 and slacks of 1e-3, and is judged by those.
  constexpr double peer_violation = 1e-3, peer_accuracy = 1e-4;
  std::printf("\nDC models: medians over %d starts, and how many ended feasible\n%-12s %31s %33s %41s\n",
              options.starts, "", "nsdc (converged)", "its oracle path", "dccp (inside its solver)");
  GeometricMean lead, inner_lead;
  int failures = 0, compared = 0, as_good = 0;
  for (const Case& c : dc_cases()) {
    if (!options.takes(c.name)) continue;
    Data data(options.seed);
    Instance instance = c.build(data, options.dc_scale);
    std::vector<Run> structured, oracles;
    int converged = 0;
    for (int k = 0; k < options.starts; ++k) {
      const Start& start = instance.starts[0];
      instance.model.start(
          start.variable, data.keep("start" + std::to_string(k),
                                    data.uniform(start.variable.rows(), start.variable.cols(), start.low, start.high)));
      const Solved ours = solve(instance, {.max_seconds = options.cap, .seed = static_cast<std::uint64_t>(k)});
      converged += ours.converged ? 1 : 0;
      structured.push_back(ours.run);
      if (options.oracle_cap > 0 && instance.levels.size() <= 1)
        oracles.push_back(solve(instance, {.max_seconds = options.oracle_cap}, Auto{}).run);
    }
    const Summary ours(structured, accuracy), oracle(oracles, accuracy);
    const bool as_recorded = options.dc_scale == 1 && options.seed == 0 && options.starts == 10;
    const bool worse = as_recorded && is_worse_than_recorded(c.name, ours.value);
    failures += ours.feasible > 0 && !worse ? 0 : 1;
    if (worse) std::printf("WORSE than on record: ");
    std::printf("%-12s %13.7g %9.1f ms %2d (%2d) | %13.7g %9.1f ms %2d |", c.name.c_str(), ours.value,
                1e3 * ours.seconds, ours.feasible, converged, oracle.value, 1e3 * oracle.seconds, oracle.feasible);
    std::fflush(stdout);
    if (const std::vector<Run> runs = options.dccp ? peers.run("dccp", c.peer_model, data) : std::vector<Run>{};
        !runs.empty()) {
      const Summary theirs(runs, peer_violation);
      const bool good = ours.value <= theirs.value + peer_accuracy * std::abs(theirs.value) && ours.feasible > 0;
      ++compared;
      as_good += good ? 1 : 0;
      lead.add(theirs.seconds / ours.seconds);
      inner_lead.add(theirs.extra / ours.seconds);
      std::printf(" %13.7g %9.0f ms (%7.0f) %2d%s", theirs.value, 1e3 * theirs.seconds, 1e3 * theirs.extra,
                  theirs.feasible, good ? "" : " better");
    }
    std::printf("\n");
  }
  if (compared > 0) std::printf("Our median is as good as dccp's or better on %d of %d\n", as_good, compared);
  lead.print("dccp's time over ours");
  inner_lead.print("The time inside its convex solver over ours");
  return failures;
}

int run_command(int argc, char** argv) {
  Options options;
  CLI::App app("Solves convex and DC models from their structure, beside other solvers.", "./run bench models");
  app.add_option("--suites", options.suites)
      ->delimiter(',')
      ->check(CLI::IsMember({"convex", "dc", "large", "programs", "semidefinite"}))
      ->capture_default_str();
  app.add_option("-p,--problems", options.names, "Only these, by the names in the tables")->delimiter(',');
  app.add_option("--scales", options.scales, "Of the convex models")
      ->delimiter(',')
      ->check(CLI::Range(0.01, 1000.0))
      ->capture_default_str();
  app.add_option("--dc-scale", options.dc_scale)->check(CLI::Range(0.01, 100.0))->capture_default_str();
  app.add_option("--large-scale", options.large_scale, "Of the large models' data")
      ->check(CLI::Range(0.01, 100.0))
      ->capture_default_str();
  app.add_flag("--plain,!--no-plain", options.plain, "Run the textbook methods beside the large models");
  app.add_option("--semidefinite", options.semidefinite, "A folder of SDPA files with their known.csv; adds that suite")
      ->check(CLI::ExistingDirectory);
  app.add_option("--starts", options.starts, "For each DC model")->check(CLI::Range(1, 1000))->capture_default_str();
  app.add_option("--seed", options.seed, "Of the data and the starts")->capture_default_str();
  app.add_option("--cap", options.cap, "Seconds for each run of a peer")
      ->check(CLI::Range(0.1, 1e6))
      ->capture_default_str();
  app.add_option("--oracle-cap", options.oracle_cap, "Seconds for each run of the oracle path; 0 for none")
      ->check(CLI::Range(0.0, 1e6))
      ->capture_default_str();
  app.add_option("--programs", options.programs, "A folder of programs with their known.csv; adds that suite")
      ->check(CLI::ExistingDirectory);
  app.add_option("--python", options.python, "An interpreter with cvxpy and its solvers; without one no peer runs")
      ->envname("NSDC_PYTHON");
  app.add_flag("--dccp", options.dccp, "Run dccp too, which that interpreter must find");
  CLI11_PARSE(app, argc, argv)
  if (options.runs("programs") && options.programs.empty())
    throw std::invalid_argument("the suite programs needs --programs FOLDER");
  if (options.runs("semidefinite") && options.semidefinite.empty())
    throw std::invalid_argument("the suite semidefinite needs --semidefinite FOLDER");
  if (options.dccp && options.python.empty()) throw std::invalid_argument("--dccp needs --python");
  for (const std::string& name : options.names) {
    const auto named = [&](const auto& known) { return known.name == name; };
    const bool known =
        std::ranges::any_of(convex_cases(), named) || std::ranges::any_of(dc_cases(), named) ||
        std::ranges::any_of(large_cases(), named) ||
        (!options.semidefinite.empty() && std::ranges::any_of(known_semidefinite(options.semidefinite), named)) ||
        (!options.programs.empty() && std::ranges::any_of(known_programs(options.programs), named));
    if (!known) throw std::invalid_argument("no model is called " + name);
  }

  const Peers peers(options.python, options.cap);
  int failures = 0;
  for (const double scale : options.scales)
    failures += options.runs("convex") ? convex_suite(options, scale, peers) : 0;
  failures += options.programs.empty() ? 0 : program_suite(options, peers);
  failures += options.runs("dc") ? dc_suite(options, peers) : 0;
  failures += options.runs("large") ? large_suite(options, peers) : 0;
  failures += options.semidefinite.empty() ? 0 : semidefinite_suite(options);
  return failures > 0 ? 1 : 0;
}

}  // namespace
}  // namespace nsdc::bench::models

int main(int argc, char** argv) {
  try {
    return nsdc::bench::models::run_command(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "bench: %s\n", error.what());
    return 1;
  }
}
