#pragma once
// Forwarding header: a released path.

#include "nsdc/subgradient/line_search.hpp"
