#include "nsdc/local/stages_impl.hpp"
