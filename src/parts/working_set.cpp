#include "nsdc/proximal/working_set_impl.hpp"
