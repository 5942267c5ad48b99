// The table of "A proximal bundle method for nonsmooth DC optimization" (Joki, Bagirov, Karmitsa and Makela, slides of
// 2014), beside the counts of this library's Pbdc.

#include <algorithm>
#include <array>
#include <cstdio>
#include <nsdc/methods/pbdc.hpp>
#include <nsdc/problems/dc.hpp>
#include <nsdc/solve/named_method.hpp>
#include <string>

#include "papers/paper.hpp"

namespace {

struct SlideRow {
  int problem;
  int dc_number;
  int n;
  int values;
  int subgradients1;
  int subgradients2;
};

constexpr std::array<SlideRow, 7> slide_rows{{
    {1, 1, 2, 22, 17, 16},
    {2, 2, 2, 18, 11, 11},
    {3, 3, 4, 23, 12, 9},
    {4, 4, 5, 13, 6, 5},
    {4, 4, 20, 25, 21, 8},
    {4, 4, 100, 102, 102, 30},
    {5, 6, 2, 27, 19, 15},
}};

void print_pbdc_run(const nsdc::problems::DcInstance& p, const nsdc::Pbdc& method) {
  const auto r = nsdc::minimize(nsdc::Dc{p.f1, p.f2}, p.x0, method);
  // The published rules ask for each value by a call of its own; the default ones take it with the subgradient.
  const auto points = method.absolute ? r.calls.f1.value : r.calls.f1.total();
  std::printf(" | %4d %4d %4d %8.1e", static_cast<int>(points), static_cast<int>(r.calls.f1.subgradient),
              static_cast<int>(r.calls.f2.subgradient), r.value - *p.best);
}

int run_pbdc_paper(const nsdc::bench::PaperOptions& options) {
  std::printf(
      "Points evaluated (f), subgradients of each component (g1, g2), and the gap to the global minimum.\n"
      "Where a run meets a kink exactly, its counts depend on the subgradient chosen there.\n\n");
  std::printf("%-16s | %-14s | %-23s | %s\n", "", "the slides", "Pbdc::published()", "Pbdc{}");
  std::printf("%-12s %3s | %4s %4s %4s", "problem", "n", "f", "g1", "g2");
  for (int column = 0; column < 2; ++column) std::printf(" | %4s %4s %4s %8s", "f", "g1", "g2", "gap");
  std::printf("\n");
  for (const SlideRow& row : slide_rows) {
    const auto p = nsdc::problems::dc_instance(row.dc_number, row.n);
    if (!options.problems.empty() && std::ranges::count(options.problems, p.name) == 0) continue;
    const std::string name = std::to_string(row.problem) + " (" + p.name + ")";
    std::printf("%-12s %3d | %4d %4d %4d", name.c_str(), row.n, row.values, row.subgradients1, row.subgradients2);
    print_pbdc_run(p, nsdc::Pbdc::published());
    print_pbdc_run(p, nsdc::Pbdc{});
    std::printf("\n");
  }
  return 0;
}

const nsdc::bench::Paper pbdc_paper{"pbdc", "the table of the PBDC slides", run_pbdc_paper};

}  // namespace
