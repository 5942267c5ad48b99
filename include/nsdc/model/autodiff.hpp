#pragma once
// Forwarding header: a released path.

#include "nsdc/autodiff/autodiff.hpp"
