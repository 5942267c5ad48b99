#pragma once
// Forwarding header: a released path.

#include "nsdc/solve/minimize.hpp"
#include "nsdc/solve/multistart.hpp"
