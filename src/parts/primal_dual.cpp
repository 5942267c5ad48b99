#include "nsdc/proximal/primal_dual_impl.hpp"
