#pragma once
// Forwarding header: a released path.

#include "nsdc/solve/named_method.hpp"
