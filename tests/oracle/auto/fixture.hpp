#pragma once
// For tests of the parts of a method, which work on an evaluator.

#include "nsdc/core/evaluator.hpp"
#include "support/functions.hpp"

namespace nsdc::test {

inline const Settings default_settings{};

/// The convex function f1, or f1 - f2. Both must outlive the result.
inline detail::Oracles<double> oracles_of(const Fn& f1, const Fn* f2 = nullptr) {
  const auto erased = [](const Fn& f) { return detail::erase<Vec>(const_cast<Fn&>(f)); };  // NOLINT(*-const-cast)
  detail::Oracles<double> oracles;
  oracles.f1 = erased(f1);
  if (f2 != nullptr) oracles.f2 = erased(*f2);
  oracles.kind = f2 != nullptr ? Kind::dc : Kind::convex;
  return oracles;
}

}  // namespace nsdc::test
