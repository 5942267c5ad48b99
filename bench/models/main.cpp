// `./run bench models`: the structured paths on models of the field, beside other solvers. See docs/structured.md.

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdio>
#include <exception>
#include <stdexcept>
#include <string>

#include "models/convex_suites.hpp"
#include "models/dc_suite.hpp"
#include "models/large_suites.hpp"

namespace nsdc::bench::models {
namespace {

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
