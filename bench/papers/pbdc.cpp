// The table of "A proximal bundle method for nonsmooth DC optimization" (Joki, Bagirov, Karmitsa and Makela, slides of
// 2014), beside the counts of this library's Pbdc, Tcm and ProximalBundle.

#include <algorithm>
#include <array>
#include <cstdio>
#include <nsdc/methods/pbdc.hpp>
#include <nsdc/methods/proximal_bundle.hpp>
#include <nsdc/methods/tcm.hpp>
#include <nsdc/problems/dc.hpp>
#include <nsdc/solve/named_method.hpp>
#include <string>
#include <vector>

#include "papers/paper.hpp"

namespace {

struct SlideRow {
  int problem;
  int dc_number;
  int n;
  int values;
  int subgradients1;
  int subgradients2;
  int mpbngc_calls;
  int tcm_values;  ///< 0: the slides have none.
  int tcm_subgradients;
};

constexpr std::array<SlideRow, 7> slide_rows{{
    {1, 1, 2, 22, 17, 16, 15, 246, 90},
    {2, 2, 2, 18, 11, 11, 36, 332, 107},
    {3, 3, 4, 23, 12, 9, 61, 405, 167},
    {4, 4, 5, 13, 6, 5, 25, 235, 108},
    {4, 4, 20, 25, 21, 8, 130, 960, 451},
    {4, 4, 100, 102, 102, 30, 1433, 7064, 3471},
    {5, 6, 2, 27, 19, 15, 29, 0, 0},
}};

void print_pbdc_run(const nsdc::problems::DcInstance& p, const nsdc::Pbdc& method) {
  const auto r = nsdc::minimize(nsdc::Dc{p.f1, p.f2}, p.x0, method);
  // The published rules ask for each value by a call of its own; the default ones take it with the subgradient.
  const auto points = method.absolute ? r.calls.f1.value : r.calls.f1.total();
  std::printf(" | %4d %4d %4d %8.1e", static_cast<int>(points), static_cast<int>(r.calls.f1.subgradient),
              static_cast<int>(r.calls.f2.subgradient), r.value - *p.best);
}

nsdc::problems::DcInstance begin_row(const SlideRow& row) {
  auto p = nsdc::problems::dc_instance(row.dc_number, row.n);
  std::printf("%-12s %3d", (std::to_string(row.problem) + " (" + p.name + ")").c_str(), row.n);
  return p;
}

void print_pbdc_columns(const std::vector<SlideRow>& rows) {
  std::printf("%-16s | %-14s | %-23s | %s\n", "", "the slides", "Pbdc::published()", "Pbdc{}");
  std::printf("%-12s %3s | %4s %4s %4s", "problem", "n", "f", "g1", "g2");
  for (int column = 0; column < 2; ++column) std::printf(" | %4s %4s %4s %8s", "f", "g1", "g2", "gap");
  std::printf("\n");
  for (const SlideRow& row : rows) {
    const auto p = begin_row(row);
    std::printf(" | %4d %4d %4d", row.values, row.subgradients1, row.subgradients2);
    print_pbdc_run(p, nsdc::Pbdc::published());
    print_pbdc_run(p, nsdc::Pbdc{});
    std::printf("\n");
  }
}

void print_rival_columns(const std::vector<SlideRow>& rows) {
  std::printf("\n%-16s | %-11s | %-25s | %-6s | %s\n", "", "slides' TCM", "Tcm{}", "MPBNGC", "ProximalBundle{}");
  std::printf("%-12s %3s | %5s %5s | %5s %5s %4s %8s | %6s | %5s %8s\n", "problem", "n", "f", "g", "f", "g1", "g2",
              "gap", "calls", "calls", "gap");
  const auto figure = [](int count) { return count > 0 ? std::to_string(count) : "-"; };
  for (const SlideRow& row : rows) {
    const auto p = begin_row(row);
    const auto tcm = nsdc::minimize(nsdc::Dc{p.f1, p.f2}, p.x0, nsdc::Tcm{});
    std::printf(" | %5s %5s | %5d %5d %4d %8.1e", figure(row.tcm_values).c_str(), figure(row.tcm_subgradients).c_str(),
                static_cast<int>(tcm.calls.f1.value), static_cast<int>(tcm.calls.f1.subgradient),
                static_cast<int>(tcm.calls.f2.subgradient), tcm.value - *p.best);
    Eigen::VectorXd g2;
    const auto unsplit = [&](const Eigen::VectorXd& x, Eigen::VectorXd& g) {
      const double value = p.f1(x, g) - p.f2(x, g2);
      g -= g2;
      return value;
    };
    const auto bundle = nsdc::minimize(unsplit, p.x0, nsdc::ProximalBundle{});
    std::printf(" | %6d | %5d %8.1e\n", row.mpbngc_calls, static_cast<int>(bundle.evaluations), bundle.value - *p.best);
  }
  std::printf(
      "Tcm is a reconstruction, fitted coarsely to these counts. MPBNGC is another's program, and cannot be rerun:\n"
      "this library's proximal bundle method stands in, and like it sees f without its split. On DC2 a gap near 1\n"
      "is that of the origin, which is stationary.\n\n");
}

int run_pbdc_paper(const nsdc::bench::PaperOptions& options) {
  std::vector<SlideRow> rows;
  for (const SlideRow& row : slide_rows)
    if (options.problems.empty() || std::ranges::count(options.problems, "DC" + std::to_string(row.dc_number)) > 0)
      rows.push_back(row);
  std::printf(
      "Points evaluated (f), subgradients of each component (g1, g2), and the gap to the global minimum.\n"
      "Where a run meets a kink exactly, its counts depend on the subgradient chosen there.\n\n");
  print_pbdc_columns(rows);
  print_rival_columns(rows);
  return 0;
}

const nsdc::bench::Paper pbdc_paper{"pbdc", "the table of the PBDC slides", run_pbdc_paper, true};

}  // namespace
