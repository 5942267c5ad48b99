#include "nsdc/proximal/proximal_gradient_impl.hpp"
