#pragma once
// Methods as the runner sees them: ours and other libraries' behind one signature.

#include <Eigen/Core>
#include <algorithm>
#include <cctype>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <nsdc/solve/named_method.hpp>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "runner/instance.hpp"

namespace nsdc::bench {

struct Solver {
  std::string name;
  Kind needs;  ///< It runs only on instances of at least this kind.
  /// Must obey the settings' target and max_seconds, and repeat its steps when called again.
  std::function<Result<>(const Instance&, const Settings&)> solve;
};

/// A method of this library, with its options.
template <Method M>
Solver solver(std::string name, M method) {
  return {std::move(name), M::needs, [method](const Instance& p, const Settings& settings) {
            if constexpr (M::needs <= Kind::lipschitz)
              if (p.kind == Kind::lipschitz) return minimize(std::cref(p.f1), p.x0, method, settings);
            if constexpr (M::needs <= Kind::dc)
              if (p.kind == Kind::dc) return minimize(Dc{std::cref(p.f1), std::cref(p.f2)}, p.x0, method, settings);
            return minimize(Dc{std::cref(p.f1)}, p.x0, method, settings);
          }};
}

inline std::vector<Solver>& solvers() {
  static std::vector<Solver> all;
  return all;
}

/// A static object of this type adds solvers to the runner.
struct AddSolvers {
  AddSolvers(std::initializer_list<Solver> list) { solvers().insert(solvers().end(), list); }
};

inline std::string solver_names() {
  std::string names;
  for (const Solver& s : solvers()) names += (names.empty() ? "" : ", ") + s.name;
  return names;
}

/// Without regard to case.
inline bool same_name(const std::string& a, const std::string& b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(),
                    [](unsigned char x, unsigned char y) { return std::tolower(x) == std::tolower(y); });
}

inline const Solver& find_solver(const std::string& name) {
  for (const Solver& s : solvers())
    if (same_name(name, s.name)) return s;
  throw std::invalid_argument("no method is called " + name + "; there are " + solver_names());
}

}  // namespace nsdc::bench
