#pragma once
// Forwarding header: a released path.

#include "nsdc/subgradient/direction.hpp"
