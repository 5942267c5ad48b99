// Figures 1 and 2 of "Aggregate subgradient method for nonsmooth DC optimization": performance profiles of CPU time
// and of subgradient evaluations at four sizes. The paper gives no table to print ours beside.

#include <cstdio>
#include <string>
#include <vector>

#include "papers/paper.hpp"
#include "runner/campaign.hpp"
#include "runner/plot.hpp"

namespace aggsub_paper {

using namespace nsdc::bench;

/// The paper's comparison, with one form of AggSub and of PBDC.
std::vector<Record> contest(const std::vector<Record>& records, const std::string& suffix) {
  std::vector<Record> chosen;
  for (const std::string& method : std::vector<std::string>{"AggSub" + suffix, "Pbdc" + suffix, "Dca", "RAlgorithm"})
    for (const Record& r : records)
      if (r.method == method) chosen.push_back(r);
  return chosen;
}

int run(const PaperOptions& options) {
  std::printf(
      "The paper finds AggSub the fastest and most robust of its four solvers at every size, at the price of more\n"
      "subgradients. All four here are this library's, and a run gets seconds where the paper gave half an hour.\n"
      "The published presets have the authors' parameters; AggSub and Pbdc alone are this library's tuned defaults.\n");
  for (const nsdc::Index n :
       options.quick ? std::vector<nsdc::Index>{6} : std::vector<nsdc::Index>{100, 200, 500, 1000}) {
    if (interrupted != 0) break;
    const Campaign campaign{
        .methods = {"AggSub-published", "Pbdc-published", "AggSub", "Pbdc", "Dca", "RAlgorithm"},
        .selection = {.problems =
                          options.quick ? std::vector<std::string>{"2-5", "3-4", "11-7"} : std::vector<std::string>{},
                      .starts = n == 100 ? std::vector<int>{} : std::vector{4},  // All five would take an hour.
                      .sizes = {n}},
        .protocol = {.cap = n < 1000 ? 1.0 : 4.0, .stop_at_target = true, .check = false},
        .output = fresh_path(options.directory, "aggsub-" + std::to_string(n), ".csv"),
        .brief = true};
    std::printf("\n");
    const std::vector<Record> records = run_campaign(campaign);
    std::printf("\nThe same contest among the tuned defaults:\n");
    for (const char* other : {"Pbdc", "Dca", "RAlgorithm"}) print_comparison(records, "AggSub", other);
    const std::string stem = (campaign.output.parent_path() / campaign.output.stem()).string();
    draw_profiles(contest(records, "-published"), {"time", "subgradients"}, stem + "-published.svg");
    draw_profiles(contest(records, ""), {"time", "subgradients"}, stem + "-tuned.svg");
  }
  return 0;
}

const Paper registered{"aggsub", "the performance profiles of the AggSub paper", run};

}  // namespace aggsub_paper
