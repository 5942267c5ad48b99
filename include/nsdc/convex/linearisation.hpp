#pragma once
// What the kinds of term share in one Newton step. Each models its rows as r + dr = (r - g) + H dy.

#include <algorithm>

#include "nsdc/linalg/array.hpp"
#include "nsdc/linalg/supernodes.hpp"

namespace nsdc::detail {

/// H is the diagonal h less the couplings, which join rows to each other or to added nodes of the Newton system.
struct Linearisation {
  Numbers h;
  Numbers couplings;
};

/// The couplings' places in the Newton system, where the rows start at `first_row` and the added nodes follow them.
struct Couplings {
  int first_row = 0;
  int first_added = 0;
  Array<Link> links = {};
  Numbers added = {};  ///< The diagonal entry of each added node: 1 or -1.

  int add_node(double diagonal) {
    added.push_back(diagonal);
    return first_added + added.size() - 1;
  }
};

/// The longest steps that keep the primal and the dual variables inside their cones.
struct StepLengths {
  double primal = infinity<double>;
  double dual = infinity<double>;
};

/// Shortens `longest` so that value + longest * change stays positive.
inline void keep_positive(double& longest, double value, double change) {
  if (value + longest * change < 0) longest = -value / change;
}

/// What the complementary products should become.
struct Centring {
  double target = 0;
  double correction = 0;  ///< The share of the products of the last direction to allow for, after Mehrotra.

  [[nodiscard]] double times(double product) const { return correction > 0 ? correction * product : 0; }
};

/// The scaled sizes of the first slacks and multipliers.
struct StartSizes {
  double primal;
  double dual;
};

}  // namespace nsdc::detail
