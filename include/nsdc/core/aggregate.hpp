#pragma once
// Forwarding header: a released path.

#include "nsdc/subgradient/aggregate.hpp"
