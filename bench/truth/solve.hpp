#pragma once

#include <cstdint>

#include "nsdc/core/result.hpp"
#include "nsdc/core/settings.hpp"
#include "truth/problem.hpp"

namespace nsdc::bench::truth {

enum class Form : std::uint8_t { lambdas, expressions, mixed };

/// `minimize` with no method named. Its file is the only one that compiles the solvers.
[[nodiscard]] Result<> solve(const Planted& p, Form form, const Settings& settings);

}  // namespace nsdc::bench::truth
