#pragma once
// Certificates in the user's terms.

#include <algorithm>
#include <cmath>
#include <string>

#include "nsdc/convex/scaling.hpp"
#include "nsdc/convex/solution.hpp"
#include "nsdc/model/bound_model.hpp"
#include "nsdc/reduce/assembler.hpp"

namespace nsdc::detail {

/// "a", "a and b", or "a, b, c and 5 more".
[[nodiscard]] inline std::string listed(const Array<std::string>& names, int count) {
  std::string text;
  for (int k = 0; k < names.size(); ++k) text += (k == 0 ? "" : k + 1 == count ? " and " : ", ") + names[k];
  return count > names.size() ? text + " and " + std::to_string(count - names.size()) + " more" : text;
}

inline constexpr int most_named = 6;
/// Of the largest entry of a certificate, below which another is taken for 0.
inline constexpr double negligible_share = 1e-6;

/// The constraints that a Farkas certificate combines.
[[nodiscard]] inline std::string conflict(const BoundModel& model, const CanonicalForm& canonical,
                                          const Scaling& scaling, Numbers y) {
  double largest = 0;
  for (int i = 0; i < y.size(); ++i) largest = std::max(largest, std::abs(y[i]) / scaling.y_units[i]);
  bool others = false;
  for (int i = 0; i < y.size(); ++i) {
    if (std::abs(y[i]) <= negligible_share * largest * scaling.y_units[i]) y[i] = 0;
    others = others || (y[i] != 0 && canonical.form.a.single(i) != nullptr &&
                        (model.entries == 0 || canonical.markers.length(i) == 0));
  }
  Numbers weights(model.entries);
  canonical.markers.add_transposed_magnitudes(y.data(), weights.data());
  Array<std::string> names;
  int count = 0;
  for (const BoundModel::Part& part : model.constraints) {
    const double* own = &weights[part.first_entry];
    const auto used = std::count_if(own, own + part.function->size, [](double weight) { return weight > 0; });
    if (used == 0 || ++count > most_named) continue;
    const auto first = std::find_if(own, own + part.function->size, [](double weight) { return weight > 0; }) - own;
    names.push_back(part.name + (used == 1 && part.function->size > 1 ? " (entry " + std::to_string(first) + ")" : ""));
  }
  if (count == 0) return "the bounds and the domains of the atoms";
  return listed(names, count) + (others ? ", with the bounds or the domains of the atoms" : "");
}

/// The variables that a ray moves.
[[nodiscard]] inline std::string runaways(const BoundModel& model, const Scaling& scaling, const Numbers& ray) {
  Array<std::string> names;
  int count = 0;
  for (int j = 0; j < model.layout.size; ++j) {
    if (std::abs(ray[j]) <= negligible_share * scaling.x_units[j] || ++count > most_named) continue;
    names.push_back(model.layout.name_of_entry(j) + (ray[j] > 0 ? " rises" : " falls"));
  }
  return listed(names, count);
}

}  // namespace nsdc::detail
