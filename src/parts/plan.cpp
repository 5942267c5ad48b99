#include "nsdc/solve/request_impl.hpp"
