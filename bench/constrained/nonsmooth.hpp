#pragma once
// Classic nonsmooth objectives under constraints that cut off their free minima. Few of these minima are known, so the
// table is for comparing revisions.

#include <Eigen/Core>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

#include "nsdc/nsdc.hpp"
#include "nsdc/problems/classic.hpp"

namespace nsdc::bench::with_constraints {

struct ConstraintSet {
  const char* name;
  std::vector<problems::Function> inequalities;
  std::vector<problems::Function> equalities = {};
};

/// Each keeps x away from `free`, the minimum without constraints.
inline std::vector<ConstraintSet> constraint_sets(const Eigen::VectorXd& free) {
  using Vec = Eigen::VectorXd;
  const auto size = static_cast<double>(free.size());
  const Vec wave = Vec::LinSpaced(free.size(), 1, size).array().sin(), centre = free + wave;
  const auto ball = [=](const Vec& x, Vec& g) { return (g = 2 * (x - centre)).squaredNorm() / 4 - size / 8; };
  const auto diamond = [=](const Vec& x, Vec& g) { return (g = (x - centre).cwiseSign()).dot(x - centre) - size / 4; };
  const auto plane = [=](const Vec& x, Vec& g) { return (g = wave).dot(x - free) - size / 4; };
  ConstraintSet rows{"rows", {}};
  for (Eigen::Index i = 0; i + 1 < free.size(); i += 2) {
    rows.inequalities.emplace_back([=](const Vec& x, Vec& g) {
      g.segment<2>(i) << -1, 0.5;
      return 0.2 + g.segment<2>(i).dot((x - free).segment<2>(i));
    });
  }
  return {{"ball", {ball}}, {"diamond", {diamond}}, {"plane", {}, {plane}}, rows};
}

inline void run_nonsmooth() {
  int problems = 0, converged = 0;
  double log_calls = 0;
  for (const problems::ClassicInstance& p : problems::classic_instances(30)) {
    if (p.solution.size() == 0) continue;
    for (const ConstraintSet& set : constraint_sets(p.solution)) {
      const auto r =
          minimize(constrained(p.f, set.inequalities, equal(set.equalities)), p.x0, {.max_evaluations = 200'000});
      std::printf("%-4s %-8s %3lld %7lld %-17s %.10g %s %.3f s\n", p.id.c_str(), set.name,
                  static_cast<long long>(p.x0.size()), static_cast<long long>(r.evaluations),
                  std::string(to_string(r.status)).c_str(), r.value, r.feasible ? "feasible" : "infeasible", r.seconds);
      ++problems;
      converged += r.converged();
      log_calls += std::log(static_cast<double>(r.evaluations));
    }
  }
  std::printf("\n%d of %d converged; %.0f calls by geometric mean\n", converged, problems,
              std::exp(log_calls / problems));
}

}  // namespace nsdc::bench::with_constraints
