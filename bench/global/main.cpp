// `./run bench global`: proofs of global minima, beside SCIP and HiGHS. See docs/proofs.md.

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <exception>
#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

#include "global/instances.hpp"
#include "global/models.hpp"
#include "models/peers.hpp"
#include "nsdc/solve/model.hpp"
#include "runner/plot.hpp"

namespace nsdc::bench::proofs {
namespace {

using nsdc::bench::models::Peers;
using PeerRun = nsdc::bench::models::Run;

struct Options {
  std::vector<std::string> prefixes;
  std::string data;
  std::string python;
  std::string record;
  std::string plot;
  double cap = 10;
  bool unnamed = false;

  [[nodiscard]] bool takes(const std::string& name) const {
    return prefixes.empty() ||
           std::ranges::any_of(prefixes, [&](const std::string& p) { return (name + "$").starts_with(p); });
  }
};

/// One instance, as a minimum. A peer that did not run took 0 seconds.
struct Row {
  std::string name;
  bool proved = false;
  bool best = false;  ///< Whether no better value is known, but for the gap.
  bool wrong = false;
  double seconds = 0;
  bool peer_proved = false;
  double peer_seconds = 0;
};

/// `reference` is the best value known otherwise. Like the peers' values, it may owe something to a violation of 1e-6.
Row solve(const Options& options, const std::string& name, const Instance& instance, double reference,
          const PeerRun& peer) {
  const nsdc::Settings settings{.max_seconds = options.cap};
  const auto run = [&](const auto&... method) {
    return instance.maximize ? nsdc::maximize(instance.model, method..., settings)
                             : nsdc::minimize(instance.model, method..., settings);
  };
  const nsdc::ModelResult r = options.unnamed ? run() : run(nsdc::Global{});
  const double sign = instance.maximize ? -1 : 1, slack = 2e-5 * std::max(1.0, std::abs(reference));
  Row row{name,
          r.globally_optimal(),
          r.feasible && !(sign * r.value > sign * reference + 5 * slack),
          r.lower_bound > sign * reference + slack,
          r.seconds,
          peer.extra != 0,
          peer.seconds};
  std::printf("%-30s %-11s %8ld %10.2f %15.8g %15.8g", name.c_str(),
              row.proved ? "proved" : std::string(to_string(r.status)).c_str(), static_cast<long>(r.iterations),
              1e3 * r.seconds, r.feasible ? r.value : NAN, sign * r.lower_bound);
  if (peer.seconds > 0)
    std::printf(" %-6s %10.2f %15.8g", row.peer_proved ? "proved" : "open", 1e3 * peer.seconds, peer.value);
  std::printf("%s\n", row.wrong ? " FALSE BOUND" : row.best ? "" : " not the best known");
  std::fflush(stdout);
  return row;
}

void run_library(const Options& options, const Peers& peers, std::map<std::string, Row>& rows) {
  std::vector<Known> known = read_known(options.data);
  if (known.empty()) throw std::runtime_error("there is no known.csv with instances in " + options.data);
  std::erase_if(known, [&](const Known& k) { return !options.takes(k.name); });
  const auto file = [&](const Known& k) { return std::filesystem::path(options.data) / (k.name + ".txt"); };
  std::string files;
  for (const Known& k : known) files += file(k).string() + '\n';
  std::vector<PeerRun> runs = peers.run("files", files, Draw(0));
  runs.resize(known.size());
  for (std::size_t k = 0; k < known.size(); ++k)
    rows[known[k].name] = solve(options, known[k].name, read_instance(file(known[k])), known[k].value, runs[k]);
}

void run_generated(const Options& options, const Peers& peers, std::map<std::string, Row>& rows) {
  for (const auto& [name, make] : generated_models()) {
    if (!options.takes(name)) continue;
    const Generated generated = make();
    Draw data(0);
    for (const MatrixXd& matrix : generated.data) data.keep(std::to_string(data.kept.size()), matrix);
    PeerRun best{.solver = "", .value = NAN};  // of the formulations
    for (const PeerRun& run : peers.run("generated", generated.family, data)) {
      const bool faster = run.extra != 0 && (best.extra == 0 || run.seconds < best.seconds);
      if (faster || (best.extra == 0 && !(run.value >= best.value))) best = run;
    }
    rows[name] = solve(options, name, {generated.model}, best.value, best);
  }
}

std::map<std::string, Row> read_record(const std::string& path) {
  std::map<std::string, Row> rows;
  std::ifstream in(path);
  for (Row r; in >> r.name >> r.proved >> r.best >> r.wrong >> r.seconds >> r.peer_proved >> r.peer_seconds;)
    rows[r.name] = r;
  return rows;
}

void write_record(const std::string& path, const std::map<std::string, Row>& rows) {
  std::ofstream out(path);
  for (const auto& [name, r] : rows)
    out << name << ' ' << r.proved << ' ' << r.best << ' ' << r.wrong << ' ' << r.seconds << ' ' << r.peer_proved << ' '
        << r.peer_seconds << '\n';
  if (!out) throw std::runtime_error("cannot write " + path);
}

/// Returns the number of false bounds.
int summarise(const std::map<std::string, Row>& rows) {
  int proved = 0, best = 0, wrong = 0, peer_proved = 0;
  std::string behind;
  for (const auto& [name, r] : rows) {
    proved += r.proved ? 1 : 0;
    best += r.best ? 1 : 0;
    wrong += r.wrong ? 1 : 0;
    peer_proved += r.peer_proved ? 1 : 0;
    if (r.peer_proved && (!r.proved || r.seconds > r.peer_seconds)) behind += " " + name;
  }
  std::printf("\nOf %zu: %d proved, %d at the best known value, %d false bounds\n", rows.size(), proved, best, wrong);
  if (peer_proved == 0) return wrong;
  std::printf("The peer proved %d. It was faster on:%s\n", peer_proved, behind.empty() ? " none" : behind.c_str());
  for (const double least : {0.0, 1.0}) {
    double logarithms = 0;
    int count = 0;
    for (const auto& [name, r] : rows) {
      if (!r.proved || !r.peer_proved || r.peer_seconds <= least) continue;
      logarithms += std::log(r.peer_seconds / r.seconds);
      ++count;
    }
    if (count > 0)
      std::printf("Its time over ours, on the %d that both proved and took it over %g s: %.1f by geometric mean\n",
                  count, least, std::exp(logarithms / count));
  }
  return wrong;
}

void draw(const Options& options, const std::map<std::string, Row>& rows) {
  std::ostringstream script;
  script << "set terminal svg font 'sans-serif,13' size 640,360 noenhanced background 'white'\nset output "
         << nsdc::bench::gnuplot_string(std::filesystem::absolute(options.plot).string())
         << "\nset logscale x\nset border 3\nset tics nomirror out\nset grid linetype 1 linecolor '#e6e6e6'\n"
         << "set key top left Left reverse\nset xlabel 'seconds'\nset ylabel 'instances proved, of " << rows.size()
         << "'\n"
         << "plot [:" << options.cap << "][0:" << rows.size() << "] '-' with steps lw 2 lc '#0072B2' title 'Global', "
         << "'-' with steps lw 2 lc '#D55E00' title 'SCIP'\n";
  for (const bool ours : {true, false}) {
    std::vector<double> times;
    for (const auto& [name, r] : rows) {
      if (ours ? r.proved : r.peer_proved) times.push_back(ours ? r.seconds : r.peer_seconds);
    }
    std::ranges::sort(times);
    for (std::size_t k = 0; k < times.size(); ++k) script << times[k] << ' ' << k + 1 << '\n';
    script << options.cap << ' ' << times.size() << "\ne\n";
  }
  nsdc::bench::run_gnuplot(script.str(), options.plot);
}

int run(int argc, char** argv) {
  Options options;
  CLI::App app("Proves generated models, or the instances of a folder, beside SCIP; the linear ones beside HiGHS.");
  app.add_option("prefixes", options.prefixes, "only the models whose names begin so; $ ends a name");
  app.add_option("--data", options.data, "a folder of MINLPLib instances, with known.csv")
      ->check(CLI::ExistingDirectory);
  app.add_option("--python", options.python,
                 "an interpreter with numpy, pyscipopt and highspy; without one no peer runs");
  app.add_option("--cap", options.cap, "seconds for each solver on each model")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_flag("--unnamed", options.unnamed, "name no method, so that Global only follows the local one");
  app.add_option("--record", options.record, "a file that keeps the results; the summary covers its earlier ones too");
  app.add_option("--plot", options.plot, "an SVG file for the instances proved against time; it needs gnuplot");
  CLI11_PARSE(app, argc, argv);

  std::map<std::string, Row> rows = read_record(options.record);
  const Peers peers(options.python, options.cap);
  std::printf("%-30s %-11s %8s %10s %15s %15s %-6s %10s %15s\n", "model", "status", "nodes", "ms", "value", "bound",
              "peer", "ms", "value");
  options.data.empty() ? run_generated(options, peers, rows) : run_library(options, peers, rows);
  if (rows.empty()) throw std::runtime_error("no model's name begins so");
  if (!options.record.empty()) write_record(options.record, rows);
  const int wrong = summarise(rows);
  if (!options.plot.empty()) draw(options, rows);
  return wrong == 0 ? 0 : 1;
}

}  // namespace
}  // namespace nsdc::bench::proofs

int main(int argc, char** argv) try {
  return nsdc::bench::proofs::run(argc, argv);
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench global: %s\n", error.what());
  return 2;
}
