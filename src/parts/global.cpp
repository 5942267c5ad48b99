#include "nsdc/global/global_impl.hpp"
