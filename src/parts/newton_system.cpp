#include "nsdc/linalg/newton_system_impl.hpp"
