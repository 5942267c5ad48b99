#pragma once
// Forwarding header: a released path.

#include "nsdc/linalg/vector.hpp"
