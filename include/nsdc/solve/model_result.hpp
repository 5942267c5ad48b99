#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/core/result.hpp"
#include "nsdc/model/model.hpp"

namespace nsdc {
namespace detail {

struct SolvedModel;

}  // namespace detail

/// The outcome of solving a `Model`. `x` holds all its variables, in the order in which the model first uses them.
struct ModelResult : Result<> {
  /// For the library's own use. It stays valid whatever becomes of the model.
  std::shared_ptr<const detail::SolvedModel> solved = {};

  /// The value of any expression of the model's variables, with the parameters as they were in this solve.
  [[nodiscard]] NSDC_INLINE Eigen::MatrixXd operator[](const Expression& e) const;

  /// One for each entry of the constraint, column by column.
  [[nodiscard]] NSDC_INLINE Eigen::VectorXd multiplier(const Constraint& c) const;
};

/// The result of the best run, but `evaluations`, `calls` and `seconds` cover all of them.
struct ModelMultistartResult : ModelResult {
  std::vector<ModelResult> runs;  ///< In the order of the starts; fewer if a target, a limit or a stop came first.
  std::size_t best_run = 0;       ///< An index into `runs`.
};

}  // namespace nsdc
