// The benchmark runner's command line. docs/results.md explains the terms.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <exception>
#include <filesystem>
#include <string>
#include <vector>

#include "papers/paper.hpp"
#include "runner/campaign.hpp"
#include "runner/plot.hpp"
#include "runner/scale.hpp"

namespace {

using namespace nsdc::bench;

/// CLI11's own ranges let NaN through.
CLI::Validator between(double least, double most) {
  const std::string range = cell_text(least) + " to " + cell_text(most);
  return {[=](const std::string& text) {
            const double value = std::strtod(text.c_str(), nullptr);
            return value >= least && value <= most ? "" : text + " is not a number from " + range;
          },
          ""};
}

void add_selection(CLI::App& app, Selection& selection, double& cap) {
  app.add_option("-p,--problems", selection.problems, "Such as 3-4, DC7 or P15")->delimiter(',');
  app.add_option("-n,--sizes", selection.sizes, "Numbers of variables, for the problems that take any")
      ->delimiter(',')
      ->check(between(2, 1e8));
  app.add_option("--cap", cap, "Seconds for each run")->check(between(1e-6, 1e6))->capture_default_str();
}

void add_campaign(CLI::App& app, Campaign& c, std::string& output) {
  app.add_option("-m,--methods", c.methods, "Of " + solver_names())->delimiter(',')->capture_default_str();
  app.add_option("--suite", c.selection.suite)
      ->check(CLI::IsMember({"appendix", "applications", "classic", "dc", "held-out"}))
      ->capture_default_str();
  add_selection(app, c.selection, c.protocol.cap);
  app.add_option("--starts", c.selection.starts, "Of the appendix or the held-out suite, 1 to 5")
      ->delimiter(',')
      ->check(between(1, 5));
  app.add_option("--solved-in", c.solved_in, "Only the instances that a run in these CSV files solved");
  app.add_flag("--stop-at-target", c.protocol.stop_at_target, "End each run as soon as it has solved its instance");
  app.add_option_function<double>(
         "--disguise", [&c](double decades) { c.protocol.disguise = decades; },
         "Rotate and shift the variables, and spread their units over this many decades")
      ->check(between(0, 100));
  app.add_option("--seed", c.protocol.seed, "For the methods and the disguise");
  app.add_flag_callback("--no-check", [&c] { c.protocol.check = false; }, "Do not check claims of convergence");
  app.add_option("-o,--output", output, "The CSV file; by default a new one in results/");
  app.add_flag("--overwrite", c.overwrite, "Replace that file if it exists");
  app.add_flag("--brief", c.brief, "Print the summary without a line for each run");
}

/// The records of these methods, in this order; all records if none is named.
std::vector<Record> of_methods(const std::vector<Record>& records, const std::vector<std::string>& methods) {
  if (methods.empty()) return records;
  std::vector<Record> chosen;
  for (const std::string& method : methods) {
    const std::size_t before = chosen.size();
    for (const Record& r : records)
      if (same_name(r.method, method)) chosen.push_back(r);
    if (chosen.size() == before) throw std::invalid_argument("these files hold no run of " + method);
  }
  return merged(chosen);
}

void print_catalogue() {
  std::printf("methods: %s\n", solver_names().c_str());
  for (const auto& [suite, instances] : suites()) {
    std::printf("\nsuite %s:", suite.c_str());
    std::string previous;
    for (const Planned& p : instances({}))
      if (std::exchange(previous, p.name) != p.name) std::printf(" %s", p.name.c_str());
    std::printf("\n");
  }
  std::printf("\npapers:\n");
  for (const auto& [name, paper] : papers()) std::printf("  %-18s %s\n", name.c_str(), paper.summary.c_str());
}

int run_paper(const std::string& name, const PaperOptions& options) {
  std::string names;
  int status = 0;
  for (const auto& [known, paper] : papers()) {
    if (known == name) return paper.run(options);
    if ((name == "all" || (name.empty() && paper.brief)) && interrupted == 0) status |= paper.run(options);
    names += known + ", ";
  }
  if (name != "all" && !name.empty())
    throw std::invalid_argument("no paper is called " + name + "; choose " + names + "or all");
  return status;
}

int run_command(int argc, char** argv) {
  CLI::App app("Runs methods on test problems, prints a table and writes a CSV file.", "./run bench");
  app.footer(
      "Programs of their own, each with --help:\n"
      "  ./run bench constrained   counts the calls under constraints, beside SLSQP\n"
      "  ./run bench micro         times kernels and solves with Google Benchmark\n"
      "  ./run bench models        convex and DC models from their structure, beside other solvers\n"
      "  ./run bench truth         looks for false claims, on problems with planted answers");
  app.require_subcommand(0, 1);
  Campaign campaign;
  std::string output;
  add_campaign(app, campaign, output);

  std::vector<std::string> files, shown, measures{"time", "evaluations"};
  CLI::App* report = app.add_subcommand("report", "Print the summary and the speed ratios of CSV files");
  CLI::App* profile = app.add_subcommand("profile", "Draw the performance profiles of CSV files, with gnuplot");
  for (CLI::App* command : {report, profile}) {
    command->add_option("files", files, "CSV files of the runner")->required();
    command->add_option("-m,--methods", shown, "Only these; the first is compared with the others")->delimiter(',');
  }
  profile->add_option("-o,--output", output, "An .svg or .png file; by default a new one in results/");
  profile->add_flag("--overwrite", campaign.overwrite, "Replace that file if it exists");
  profile->add_option("--measures", measures, "One panel for each")
      ->delimiter(',')
      ->check(CLI::IsMember({"time", "evaluations", "subgradients"}))
      ->capture_default_str();

  std::string paper_name, directory = "results";
  bool quick = false;
  std::vector<std::string> paper_problems;
  CLI::App* paper = app.add_subcommand("paper", "Rerun the experiments of a paper");
  paper->add_option("name", paper_name, "`list` names the papers; or all. By default those that take a second");
  paper->add_option("--directory", directory, "For tables and pictures")->capture_default_str();
  paper->add_flag("--quick", quick, "A small part only");
  paper->add_option("-p,--problems", paper_problems, "For the weak subgradient paper: only these, such as P15,P41")
      ->delimiter(',');

  ScaleStudy study;
  CLI::App* scale = app.add_subcommand("scale", "Memory and time per iteration, up to a million variables");
  scale->add_option("-m,--method", study.method)->capture_default_str();
  add_selection(*scale, study.selection, study.cap);

  CLI::App* list = app.add_subcommand("list", "Name the methods, problems and papers");

  CLI11_PARSE(app, argc, argv)
  if (!app.get_subcommands().empty())
    for (const CLI::Option* option : app.get_options())
      if (option->count() > 0) throw std::invalid_argument(option->get_name() + " must follow the subcommand");

  int status = 0;
  if (*report) {
    print_summary(of_methods(load_records(files), shown));
  } else if (*profile) {
    if (output.empty()) output = fresh_path("results", "profile", ".svg").string();
    if (std::filesystem::exists(output) && !campaign.overwrite) throw already_exists(output);
    draw_profiles(of_methods(load_records(files), shown), measures, output);
  } else if (*paper) {
    status = run_paper(paper_name, {directory, quick, paper_problems});
  } else if (*scale) {
    run_scale_study(study);
  } else if (*list) {
    print_catalogue();
  } else {
    campaign.output = output;
    run_campaign(campaign);
  }
  return interrupted == 0 ? status : 128 + SIGINT;
}

}  // namespace

int main(int argc, char** argv) {
  try {
    return run_command(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "bench: %s\n", error.what());
    return 1;
  }
}
