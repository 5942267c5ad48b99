#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "nsdc/core/result.hpp"
#include "nsdc/local/model_run.hpp"
#include "nsdc/model/bound_model.hpp"

namespace nsdc {
namespace detail {

/// What a result remembers of its model.
struct SolvedModel {
  Layout layout;
  std::vector<nsdc::Constraint> constraints;
  WarmStart warm;
};

}  // namespace detail

/// The outcome of solving a `Model`. `x` holds all its variables, in the order in which the model first uses them.
struct ModelResult : Result<> {
  /// For the library's own use. It stays valid whatever becomes of the model.
  std::shared_ptr<const detail::SolvedModel> solved = {};

  /// The value of any expression of the model's variables, with the parameters as they were in this solve.
  [[nodiscard]] Eigen::MatrixXd operator[](const Expression& e) const {
    const detail::Substitutes known = checked().layout.substitutes([&](const detail::Layout::Span& span) {
      return detail::graph::constant(detail::Numbers::copy_of(x.data() + span.first, span.leaf->size));
    });
    const detail::NodePtr node = detail::substitute(detail::Order({e.shaped().node}), known, false)[0];
    if (node->variable != nullptr)
      detail::reject("the expression depends on a variable that is not in the solved model");
    const detail::Numbers entries = detail::constant_values(node);
    Eigen::MatrixXd values(e.rows(), e.cols());
    for (Index k = 0; k < e.size(); ++k) values(k % e.rows(), k / e.rows()) = entries[k];
    return values;
  }

  /// One for each entry of the constraint, column by column.
  [[nodiscard]] Eigen::VectorXd multiplier(const Constraint& c) const {
    Eigen::VectorXd sums(c.size());
    std::fill_n(sums.data(), c.size(), 0.0);
    Index first = 0;
    bool found = false;
    for (const Constraint& own : checked().constraints) {
      const bool same = &own.statement() == &c.statement();
      if (same && multipliers.size() == 0)
        detail::reject("multiplier: this run (", method, ", ", status, ") has no multipliers");
      for (Index i = 0; i < c.size() && same; ++i) sums[i] += multipliers[first + i];
      found = found || same;
      first += own.size();
    }
    if (!found)
      detail::reject(
          "multiplier: that constraint is not in the solved model; keep it in an nsdc::Constraint, and pass that to "
          "both");
    return sums;
  }

 private:
  [[nodiscard]] const detail::SolvedModel& checked() const {
    if (!solved) detail::reject("this result is not that of a solve");
    return *solved;
  }
};

/// The result of the best run, but `evaluations`, `calls` and `seconds` cover all of them.
struct ModelMultistartResult : ModelResult {
  std::vector<ModelResult> runs;  ///< In the order of the starts; fewer if a target, a limit or a stop came first.
  std::size_t best_run = 0;       ///< An index into `runs`.
};

}  // namespace nsdc
