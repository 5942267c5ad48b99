#pragma once

#include <cstdint>
#include <memory>

#include "nsdc/linalg/newton_shape.hpp"

namespace nsdc::detail {

class Supernodes;

class NewtonSystem {
 public:
  NewtonSystem() = default;
  NewtonSystem(const NewtonSystem&) = delete;
  NewtonSystem& operator=(const NewtonSystem&) = delete;
  virtual ~NewtonSystem() = default;

  /// `diagonal` has X and -Y, and `couplings` the values of the caller's links. Each pivot is known to have the sign of
  /// its floor and at least that size. Returns how many did not, by rounding, and were mended.
  virtual int factor(const Numbers& diagonal, const Numbers& couplings, const Numbers& floors) = 0;
  virtual void solve(Numbers& b) = 0;
};

/// The ordering and the structure of a sparse factor, which serve again wherever the links are the same.
struct SparseAnalysis {
  Array<Link> links;
  std::shared_ptr<const Supernodes> structure;
  Array<Index> positions;  ///< Of each link in the factor.
};

/// What a factorisation costs.
struct NewtonCost {
  double numbers = 0;  ///< Stored.
  double multiplications = 0;
};

enum class Precision : std::uint8_t { plain, twice };

/// Null if it would cost more than `most`. `analysis` is used if it fits, and is otherwise replaced.
[[nodiscard]] NSDC_INLINE std::unique_ptr<NewtonSystem> make_newton_system(
    NewtonShape shape, const Array<Link>& couplings, Precision precision, NewtonCost most,
    std::shared_ptr<const SparseAnalysis>& analysis, NewtonCost& cost);

}  // namespace nsdc::detail

#ifndef NSDC_PRECOMPILED
#include "nsdc/linalg/newton_system_impl.hpp"
#endif
