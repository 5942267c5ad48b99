#pragma once
// A whole benchmark: methods on a selection of instances, into a table and a CSV file.

#include <sys/utsname.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "runner/measure.hpp"
#include "runner/report.hpp"
#include "runner/suites.hpp"

/// The revision, compiler and flags, from a source file that CMake writes.
extern "C" const char* nsdc_bench_build();

namespace nsdc::bench {

inline std::string build_description() {
#ifdef EIGEN_VERSION_STRING
  const std::string eigen = EIGEN_VERSION_STRING;
#else
  const std::string eigen = "3." + std::to_string(EIGEN_MAJOR_VERSION) + "." + std::to_string(EIGEN_MINOR_VERSION);
#endif
  return nsdc_bench_build() + ("; Eigen " + eigen);
}

inline std::string machine_description() {
  utsname system{};
  uname(&system);
  std::string processor = system.machine;
  std::ifstream details("/proc/cpuinfo");
  for (std::string line; std::getline(details, line);)
    if (line.starts_with("model name")) processor = line.substr(line.find(':') + 2);
  return processor + "; " + std::to_string(std::thread::hardware_concurrency()) + " threads; " + system.sysname + " " +
         system.release;
}

/// A name in the folder that holds the time and that no file has yet.
inline std::filesystem::path fresh_path(const std::filesystem::path& folder, const std::string& prefix,
                                        const std::string& extension) {
  std::array<char, 32> time{};
  const std::time_t now = std::time(nullptr);
  std::strftime(time.data(), time.size(), "-%Y%m%d-%H%M%S", std::localtime(&now));
  const std::string stem = prefix + time.data();
  std::filesystem::path path = folder / (stem + extension);
  for (int k = 2; std::filesystem::exists(path); ++k) path = folder / (stem + "-" += std::to_string(k) + extension);
  return path;
}

inline std::vector<Record> load_records(const std::vector<std::string>& files) {
  std::vector<Record> all;
  for (const std::string& file : files) {
    const CsvContents contents = read_records(file);
    if (contents.cut_short) std::fprintf(stderr, "%s ends within a line, which is left out\n", file.c_str());
    if (contents.records.empty()) throw std::runtime_error(file + " holds no runs");
    all.insert(all.end(), contents.records.begin(), contents.records.end());
  }
  return merged(all);
}

struct Campaign {
  std::vector<std::string> methods{"Auto", "AggSub"};
  Selection selection{};
  std::vector<std::string> solved_in{};  ///< If any: only the instances that a run in these files solved.
  Protocol protocol{};
  std::filesystem::path output{};  ///< If empty: a new file in results/.
  bool overwrite = false;
  bool brief = false;  ///< Print the summary alone.
};

/// Set by the first Ctrl-C, which ends a campaign after the current instance. The second ends the program.
inline volatile std::sig_atomic_t interrupted = 0;

inline void note_interrupt(int signal) {
  interrupted = 1;
  std::signal(signal, SIG_DFL);
}

/// Throws at once for whatever would fail later.
inline std::vector<Planned> checked_plan(const Campaign& campaign, const std::vector<Solver>& methods) {
  std::vector<Planned> plan = select_instances(campaign.selection);
  if (!campaign.solved_in.empty()) {
    std::set<std::tuple<std::string, Cell, Cell>> solved;
    for (const Record& r : load_records(campaign.solved_in))
      if (r.solved()) solved.emplace(r.problem, r.start, r.n);
    std::erase_if(plan,
                  [&](const Planned& p) { return !solved.contains({p.name, p.start, static_cast<double>(p.n)}); });
  }
  if (plan.empty()) throw std::invalid_argument("no instance fits this choice of problems, starts and sizes");
  Kind richest = Kind::values;
  for (const Planned& p : plan)
    richest = std::max(richest, campaign.selection.suite == "appendix" ? Kind::dc : p.build().kind);
  for (const Solver& method : methods)
    if (method.needs > richest)
      throw std::invalid_argument(method.name + " takes only " + (method.needs == Kind::dc ? "DC or " : "") +
                                  "convex problems, and none is chosen; --suite classic has some");
  return plan;
}

inline std::vector<Record> run_campaign(const Campaign& campaign) {
  std::vector<Solver> methods;
  std::set<std::string> names;
  for (const std::string& name : campaign.methods)
    if (const Solver& method = find_solver(name); names.insert(method.name).second) methods.push_back(method);
  const std::vector<Planned> plan = checked_plan(campaign, methods);
  const auto path = campaign.output.empty() ? fresh_path("results", campaign.selection.suite, ".csv") : campaign.output;
  CsvWriter csv(path, campaign.overwrite);
  const std::string build = build_description(), machine = machine_description();
  std::printf("%zu instances, %g s for each run\nbuild:   %s\nmachine: %s\n", plan.size(), campaign.protocol.cap,
              build.c_str(), machine.c_str());
  if (!campaign.brief) print_row_heading();

  const auto on_interrupt = std::signal(SIGINT, note_interrupt);
  std::vector<Record> records;
  for (std::size_t k = 0; k < plan.size() && interrupted == 0; ++k) {
    const std::string progress = std::to_string(k + 1) + "/" + std::to_string(plan.size());
    if (campaign.brief && isatty(STDERR_FILENO) != 0) std::fprintf(stderr, "%s\r", progress.c_str());
    run_instance(plan[k].build(), methods, campaign.protocol, [&](Record r) {
      r.build = build;
      r.machine = machine;
      csv.write(r);
      if (!campaign.brief) print_row(r, progress);
      records.push_back(std::move(r));
    });
  }
  std::signal(SIGINT, on_interrupt);
  print_summary(records);
  std::printf("\n%s %s\n", interrupted == 0 ? "Wrote" : "Interrupted. The finished runs are in", path.c_str());
  return records;
}

}  // namespace nsdc::bench
