#pragma once
// What the command line needs of the campaign. It includes nothing of the library, so that it compiles only once.

#include <cstdint>
#include <string>
#include <vector>

namespace nsdc::bench::truth {

struct Campaign {
  std::vector<std::string> families;  ///< Names, or their beginnings; all if empty.
  /// `mixed` is a lambda for the objective beside expressions for the constraints.
  std::vector<std::string> forms{"lambdas", "expressions", "mixed"};
  std::int64_t count = 100;  ///< Seeds for each family, each in every form that it has.
  std::uint64_t first_seed = 0;
  std::int64_t max_evaluations = 200'000;
  double least_right = 0;  ///< The share of the runs that must end with the planted answer and its status.
  bool misses = false;     ///< Whether to print a line for each run that is not right, as well as for each false claim.
};

/// Prints the table, and returns whether no claim was false and enough were made.
bool run(const Campaign& campaign);

}  // namespace nsdc::bench::truth
