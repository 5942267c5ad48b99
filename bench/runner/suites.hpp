#pragma once
// Choosing instances from the bundled suites.

#include <algorithm>
#include <functional>
#include <map>
#include <nsdc/problems/appendix.hpp>
#include <nsdc/problems/classic.hpp>
#include <nsdc/problems/dc.hpp>
#include <set>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "runner/applications.hpp"
#include "runner/held_out.hpp"
#include "runner/instance.hpp"

namespace nsdc::bench {

/// An empty list means all problems, all starts or the suite's usual sizes.
struct Selection {
  std::string suite = "appendix";
  std::vector<std::string> problems{};
  std::vector<int> starts{};
  std::vector<Index> sizes{};
};

/// An instance that is not built until it is run, for it may be large.
struct Planned {
  std::string name;
  Cell start;
  Index n;
  std::function<Instance()> build;
};

inline Instance dc_as_instance(std::string suite, Cell start, problems::DcInstance p) {
  return {std::move(suite), std::move(p.name), start,           Kind::dc,
          std::move(p.f1),  std::move(p.f2),   std::move(p.x0), p.best};
}

inline std::vector<Planned> appendix_suite(const std::vector<Index>& sizes) {
  std::vector<Planned> plan;
  for (const Index n : sizes.empty() ? std::vector<Index>{100} : sizes)
    for (const auto& id : problems::appendix_ids())
      plan.push_back({std::to_string(id.f1) + "-" + std::to_string(id.f2), id.start, n,
                      [=] { return dc_as_instance("appendix", id.start, problems::appendix_instance(id, n)); }});
  return plan;
}

inline std::vector<Planned> dc_suite(const std::vector<Index>& sizes) {
  std::vector<Planned> plan;
  for (int number = 1; number <= problems::dc_problem_count; ++number) {
    const std::vector<Index> usual = problems::dc_sizes(number);
    for (const Index n : sizes.empty() || usual.size() == 1 ? usual : sizes)
      plan.push_back({"DC" + std::to_string(number), {}, n, [=] {
                        return dc_as_instance("dc", {}, problems::dc_instance(number, n));
                      }});
  }
  return plan;
}

inline std::vector<Planned> classic_suite(const std::vector<Index>& sizes) {
  std::vector<Planned> plan;
  for (const auto& usual : problems::classic_instances())
    for (const Index n : sizes.empty() || !usual.scalable ? std::vector<Index>{usual.x0.size()} : sizes)
      plan.push_back({usual.id, {}, n, [id = usual.id, n] {
                        const auto p = problems::classic_instance(id, n);
                        return Instance{"classic", id, {},   p.convex ? Kind::convex : Kind::lipschitz,
                                        p.f,       {}, p.x0, p.best};
                      }});
  return plan;
}

/// It has one size, and five draws of each family in place of starts.
inline std::vector<Planned> held_out_suite(const std::vector<Index>& /*sizes*/) {
  std::vector<Planned> plan;
  for (const held_out::Family& family : held_out::families)
    for (unsigned seed = 1; seed <= 5; ++seed)
      plan.push_back({family.name, seed, held_out::size, [=] { return family.instance(seed); }});
  return plan;
}

inline std::vector<Planned> applications_suite(const std::vector<Index>& /*sizes*/) {
  std::vector<Planned> plan;
  for (const applications::Family& family : applications::families)
    for (unsigned seed = 1; seed <= applications::draws; ++seed)
      plan.push_back({family.name, seed, family.size, [=] { return family.instance(seed); }});
  return plan;
}

inline std::map<std::string, std::vector<Planned> (*)(const std::vector<Index>&)> suites() {
  return {{"appendix", appendix_suite},
          {"applications", applications_suite},
          {"classic", classic_suite},
          {"dc", dc_suite},
          {"held-out", held_out_suite}};
}

inline std::vector<Planned> select_instances(const Selection& selection) {
  const auto& [suite, names, starts, sizes] = selection;
  if (!suites().contains(suite)) throw std::invalid_argument("no suite is called " + suite);
  std::vector<Planned> plan = suites().at(suite)(sizes);
  if (!starts.empty() && !plan.front().start)
    throw std::invalid_argument("only the appendix suite, the held-out one and the applications have several starts");

  std::set<std::string> unknown(names.begin(), names.end());
  for (const Planned& p : plan) unknown.erase(p.name);
  if (!unknown.empty())
    throw std::invalid_argument("the " + suite + " suite has no problem " + *unknown.begin() + "; `list` names them");
  const auto chosen = [](const auto& list, const auto& item) {
    return list.empty() || std::find(list.begin(), list.end(), item) != list.end();
  };
  std::erase_if(plan, [&](const Planned& p) {
    return !chosen(selection.problems, p.name) || !chosen(selection.starts, static_cast<int>(p.start.value_or(0)));
  });
  return plan;
}

}  // namespace nsdc::bench
