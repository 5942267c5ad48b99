#pragma once

#include <functional>
#include <memory>

#include "nsdc/linalg/newton_system.hpp"

namespace nsdc::detail {

/// What the solvers of a form share during one run.
struct Context {
  /// As `make_newton_system`. They come as pointers so that only a program that solves a model compiles them.
  using MakeSystem = std::unique_ptr<NewtonSystem> (*)(NewtonShape, const Array<Link>&, NewtonCost,
                                                       std::shared_ptr<const SparseAnalysis>&, NewtonCost&);

  MakeSystem in_double = nullptr;
  MakeSystem in_double_double = nullptr;
  NewtonCost most = {};
  /// Called before each factorisation, with the point if it is one of the caller's form. False ends the run.
  std::function<bool(const Numbers* x)> proceed = {};
  std::shared_ptr<const SparseAnalysis> analysis = {};  ///< The last one made.
};

}  // namespace nsdc::detail
