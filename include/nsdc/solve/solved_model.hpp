#pragma once

#include <vector>

#include "nsdc/reduce/prepared_model.hpp"

namespace nsdc::detail {

/// What a result remembers of its model.
struct SolvedModel {
  Layout layout;
  std::vector<nsdc::Constraint> constraints;
  WarmStart warm;
};

}  // namespace nsdc::detail
