// Tables 1 and 2 of "A non-monotone conjugate subgradient type method for minimization of convex functions".

#include <cstdint>
#include <cstdio>
#include <initializer_list>
#include <nsdc/methods/baselines.hpp>
#include <nsdc/methods/csgi.hpp>
#include <nsdc/methods/dsgm.hpp>
#include <nsdc/methods/nasgm.hpp>
#include <nsdc/problems/classic.hpp>
#include <nsdc/solve/named_method.hpp>
#include <string>

#include "papers/paper.hpp"

namespace csgi_paper {

/// As the paper rounds it.
constexpr double minimum = 22.60016;

/// The paper reached this error with this many subgradients. 0: it gives no figure.
struct Published {
  double error;
  std::int64_t evaluations;
  bool at_limit = false;  ///< The count was the run's limit, and the error is what was left.
};

template <nsdc::Method M>
void compare(const char* name, const M& method, std::initializer_list<Published> rows) {
  constexpr std::int64_t limit = 100'000;
  const auto shor = nsdc::problems::classic_instance("Shor");
  for (const auto& [error, evaluations, at_limit] : rows) {
    nsdc::Settings settings{.max_iterations = at_limit ? evaluations : limit};
    if (!at_limit) settings.target = minimum + error;
    const auto r = nsdc::minimize(nsdc::Dc{shor.f}, shor.x0, method, settings);
    std::printf("%-6s %8g %8s ", name, error, evaluations > 0 ? std::to_string(evaluations).c_str() : "-");
    if (r.status == nsdc::Status::target_reached) {
      std::printf("%8lld%s\n", static_cast<long long>(r.evaluations), r.evaluations == evaluations ? "  the same" : "");
    } else {
      std::printf("%8s  the error is %.2g after %lld iterations\n", "-", r.value - minimum,
                  static_cast<long long>(r.iterations));
    }
  }
}

int run(const nsdc::bench::PaperOptions& /*options*/) {
  std::printf("Subgradients evaluated on Shor's problem until f - %.5f is at most the error\n", minimum);
  std::printf("%-6s %8s %8s %8s\n", "method", "error", "paper", "here");
  compare("CSGI", nsdc::Csgi::published(), {{1e-1, 141}, {1e-2, 253}, {1e-3, 466}, {1e-4, 640}, {1e-5, 860}});
  compare("CSGM", nsdc::Csgi{.schedule = nsdc::Csgi::Schedule::csgm, .safeguards = false}, {{1e-1, 0}, {1e-3, 0}});
  compare("SGM", nsdc::Sgm{}, {{1e-1, 81}, {1e-2, 320}, {1e-3, 1645}, {1e-4, 8243}, {2e-5, 35'000, true}});
  compare("NASGM", nsdc::Nasgm{}, {{1e-1, 30}, {1e-2, 63}, {4e-3, 10'000, true}});
  compare("DSGM", nsdc::Dsgm{}, {{1e-1, 92}, {1e-2, 352}, {1e-3, 1058}, {1e-4, 2809}, {1e-5, 5909}});

  const auto shor = nsdc::problems::classic_instance("Shor");
  Eigen::VectorXd g0;
  shor.f(shor.x0, g0);
  const double distance = shor.solution.norm();
  compare("SGMT", nsdc::Sgmt{distance, g0.norm()}, {{1e-1, 116}, {1e-2, 4510}, {1.3e-3, 35'000, true}});
  compare("ASG", nsdc::Asg{distance, g0.norm()}, {{2.038, 10'000, true}});
  compare("DASG", nsdc::Dasg{distance, g0.norm()}, {{1e-1, 324}, {1e-2, 3254}, {1e-3, 34'169}});
  std::printf(
      "NASGM and DSGM are reconstructions, fitted to NASGM's rows and DSGM's first three: agreement proves little.\n"
      "The last three methods take L = |g0| and the distance |x*|. The paper's formula has |x0 - x*|, but its counts\n"
      "for SGMT are those of |x*|.\n\n");
  return 0;
}

const nsdc::bench::Paper registered{"csgi", "Konnov's counts of subgradients on Shor's problem", run, true};

}  // namespace csgi_paper
