#pragma once
// The way in to the methods that work by products and proximal maps.

#include <cstdint>
#include <string>

#include "nsdc/local/methods.hpp"
#include "nsdc/local/model_run.hpp"

namespace nsdc::detail {

/// Which of the methods may run, and for how many iterations; 0 for not at all.
struct FirstOrderChoice {
  std::int64_t descent = 0;      ///< `ProximalDca`, where the model suits it.
  std::int64_t primal_dual = 0;  ///< Otherwise; with a concave part, as the rounds of `ConvexConcave`.
  bool named = false;
  bool coordinate_descent = true;
};

struct FirstOrderReport {
  const char* method = nullptr;  ///< Null if none ran,
  std::string obstacle = {};     ///< because of this term.
};

/// It writes the report before it starts, for it may be interrupted.
NSDC_INLINE void run_first_order(ModelRun& run, const FirstOrderChoice& choice, FirstOrderReport& report);

/// For `Context::first_order`.
[[nodiscard]] NSDC_INLINE Solution first_order_round(const Form& form, const Attempt& attempt, Context& context);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/local/first_order_impl.hpp"
#endif
