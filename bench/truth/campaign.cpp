#include "truth/campaign.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "truth/judge.hpp"
#include "truth/problem.hpp"
#include "truth/solve.hpp"

namespace nsdc::bench::truth {
namespace {

struct Tally {
  std::int64_t problems = 0;
  std::int64_t false_claims = 0;
  std::int64_t with_minimum = 0;
  std::int64_t at_minimum = 0;
  std::int64_t converged = 0;
  std::int64_t told = 0;  ///< Of the infeasible and the unbounded ones.
  std::int64_t infeasible = 0;
  std::int64_t proved = 0;
  double log_calls = 0;
  double seconds = 0;

  void add(const Planted& p, const Result<>& result, const Verdict& verdict) {
    ++problems;
    false_claims += !verdict.false_claim.empty();
    with_minimum += p.answer == Answer::minimum;
    at_minimum += verdict.at_minimum;
    (p.answer == Answer::minimum ? converged : told) += verdict.right;
    infeasible += p.answer == Answer::infeasible;
    proved += result.status == Status::infeasible;
    log_calls += std::log(static_cast<double>(std::max<std::int64_t>(result.evaluations, 1)));
    seconds += result.seconds;
  }

  void print(const std::string& family, const char* form) const {
    const auto share = [](std::int64_t part, std::int64_t whole) {
      std::array<char, 16> text{'-'};
      if (whole > 0)
        std::snprintf(text.data(), text.size(), "%.1f%%", 100 * static_cast<double>(part) / static_cast<double>(whole));
      return std::string(text.data());
    };
    std::printf("%-24s %-11s %8lld %6lld %10s %10s %8s %8s %7.0f %8.2f\n", family.c_str(), form,
                static_cast<long long>(problems), static_cast<long long>(false_claims),
                share(converged, with_minimum).c_str(), share(at_minimum, with_minimum).c_str(),
                share(told, problems - with_minimum).c_str(), share(proved, infeasible).c_str(),
                std::exp(log_calls / static_cast<double>(problems)), seconds);
    std::fflush(stdout);
  }
};

std::vector<Family> chosen_families(const std::vector<std::string>& wanted) {
  std::vector<Family> chosen = families();
  std::sort(chosen.begin(), chosen.end(), [](const Family& a, const Family& b) { return a.name < b.name; });
  for (const std::string& start : wanted) {
    if (std::ranges::any_of(chosen, [&](const Family& family) { return family.name.starts_with(start); })) continue;
    std::string message = "no family's name begins with " + start + "; choose from";
    for (const Family& family : chosen) message += ' ' + family.name;
    throw std::invalid_argument(message);
  }
  std::erase_if(chosen, [&](const Family& family) {
    return !wanted.empty() && std::ranges::none_of(wanted, [&](const auto& w) { return family.name.starts_with(w); });
  });
  return chosen;
}

void print_run(const Family& family, const char* form, std::uint64_t seed, const Result<>& r, const Verdict& verdict) {
  const std::string what = verdict.false_claim.empty() ? "missed" : "FALSE " + std::string(verdict.false_claim);
  std::printf(
      "  %s: -f %s --forms %s --seed %llu -c 1: %s ended %s after %lld calls, n = %lld; in allowances, value "
      "%+.2g, violation %.2g\n",
      what.c_str(), family.name.c_str(), form, static_cast<unsigned long long>(seed), r.method.c_str(),
      std::string(to_string(r.status)).c_str(), static_cast<long long>(r.evaluations),
      static_cast<long long>(r.x.size()), verdict.excess, verdict.violation);
}

}  // namespace

bool run(const Campaign& campaign) {
  constexpr std::array<std::pair<Form, const char*>, 3> forms{
      {{Form::lambdas, "lambdas"}, {Form::expressions, "expressions"}, {Form::mixed, "mixed"}}};
  const std::vector<Family> chosen = chosen_families(campaign.families);
  std::printf("%-24s %-11s %8s %6s %10s %10s %8s %8s %7s %8s\n", "family", "form", "problems", "false", "converged",
              "at minimum", "told", "proved", "calls", "seconds");
  Tally all;
  for (const Family& family : chosen) {
    for (const auto& [form, form_name] : forms) {
      if (std::ranges::count(campaign.forms, form_name) == 0 || (form != Form::lambdas && !family.expressions))
        continue;
      Tally tally;
      for (std::int64_t k = 0; k < campaign.count; ++k) {
        const std::uint64_t seed = campaign.first_seed + static_cast<std::uint64_t>(k);
        Draw draw(family.name, seed);
        const Planted p = family.plant(draw);
        if (form == Form::mixed && p.constraints.empty()) continue;
        const Result<> result = solve(p, form, {.max_evaluations = campaign.max_evaluations});
        const Verdict verdict = judge(p, result);
        tally.add(p, result, verdict);
        all.add(p, result, verdict);
        if (!verdict.false_claim.empty() || (campaign.misses && !verdict.right))
          print_run(family, form_name, seed, result, verdict);
      }
      if (tally.problems > 0) tally.print(family.name, form_name);
    }
  }
  if (all.problems == 0) throw std::invalid_argument("none of these families has one of these forms");
  all.print("all", "");
  std::printf(
      "\nconverged, at minimum: of the problems with a minimum, those that ended `converged` at it, and at it in "
      "any way.\ntold: of the infeasible and unbounded ones, those that were called so, if only locally.\n"
      "proved: of the infeasible ones, those that ended `infeasible`. calls: geometric mean.\n");
  return all.false_claims == 0 &&
         static_cast<double>(all.converged + all.told) >= campaign.least_right * static_cast<double>(all.problems);
}

}  // namespace nsdc::bench::truth
