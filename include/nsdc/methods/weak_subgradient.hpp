#pragma once
// Forwarding header: a released path.

#include "nsdc/solve/weak_subgradient.hpp"
