// Solves bundled DC problems of 100 variables with the default method and with AggSub, and prints a table.

#include <cmath>
#include <cstdio>
#include <nsdc/callables.hpp>
#include <nsdc/problems/appendix.hpp>
#include <string>

int main() {
  constexpr int n = 100;
  constexpr int start = 4;
  std::printf("f1 - f2 from the appendix of the AggSub paper, n = %d\n\n", n);
  std::printf("%-7s %-7s %14s %14s  %-6s %-10s %11s %9s\n", "f1-f2", "method", "value", "best known", "solved",
              "status", "evaluations", "ms");

  for (const auto& [f1, f2] : {std::pair{1, 5}, {2, 5}, {3, 4}, {10, 9}, {11, 7}, {12, 15}, {16, 8}, {17, 15}}) {
    const auto problem = nsdc::problems::appendix_instance({f1, f2, start}, n);
    const double best = problem.best.value();
    const auto print = [&](const char* method, const nsdc::Result<>& r) {
      const bool solved = r.value - best <= 1e-3 * (1 + std::abs(best));
      std::printf("%-7s %-7s %14.6f %14.6f  %-6s %-10s %11lld %9.2f\n", problem.name.c_str(), method, r.value, best,
                  solved ? "yes" : "no", std::string(nsdc::to_string(r.status)).c_str(),
                  static_cast<long long>(r.evaluations), 1e3 * r.seconds);
    };
    const nsdc::Dc f{problem.f1, problem.f2};
    print("Auto", nsdc::minimize(f, problem.x0));
    print("AggSub", nsdc::minimize(f, problem.x0, nsdc::AggSub{}));
  }
  std::printf("\nsolved: within 1e-3 of the best known value. stalled: no more progress, but no certificate.\n");
}
