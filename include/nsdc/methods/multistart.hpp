#pragma once
// Forwarding header: a released path.

#include "nsdc/solve/multistart.hpp"
