#pragma once

#include <cmath>
#include <map>
#include <string>

namespace nsdc::bench::models {

/// Whether a median over ten starts, at the usual size and seed 0, is clearly above the one on record. These are local
/// minima and not all the best, so they guard against a loss and prove nothing.
inline bool is_worse_than_recorded(const std::string& name, double median) {
  constexpr double margin = 0.02;  // rounding can send a start to a neighbouring minimum
  static const std::map<std::string, double> recorded{{"points-10", -0.421279}, {"points-15", -0.337807},
                                                      {"points-20", -0.286612}, {"points-100", -0.112731},
                                                      {"circles", 12.4564},     {"phase", 0},
                                                      {"recovery", 49.0197},    {"boolean-1", 66.3895},
                                                      {"boolean-2", 46.6533},   {"boolean-3", 38.1719},
                                                      {"boolean-4", 32.2611},   {"boolean-5", 28.4516},
                                                      {"boolean-6", 25.7355},   {"boolean-7", 23.6732},
                                                      {"boolean-8", 22.0385},   {"singular", 2.43749},
                                                      {"filter", 0.0637874},    {"path", 14.6943},
                                                      {"vehicles-2", 36.4225},  {"vehicles-6", 125.719},
                                                      {"var", 0.000777622},     {"few-assets", -0.00174478},
                                                      {"scad", 3.0341},         {"mcp", 2.11741},
                                                      {"ramp", 1147.9},         {"capped-tv", 105.939},
                                                      {"trimmed", 14.2182},     {"k-medians", 4152.12},
                                                      {"k-means", 9474.6},      {"sensors", 1.13482},
                                                      {"max-affine", 36.6121}};
  const auto found = recorded.find(name);
  return found != recorded.end() && !(median <= found->second + margin * std::abs(found->second));
}

}  // namespace nsdc::bench::models
