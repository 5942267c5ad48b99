#pragma once
// CMakeLists.txt reads the version from here.

#define NSDC_VERSION_MAJOR 0
#define NSDC_VERSION_MINOR 2
#define NSDC_VERSION_PATCH 0

/// For `#if NSDC_VERSION_AT_LEAST(0, 2, 0)`.
#define NSDC_VERSION_AT_LEAST(major, minor, patch)                                  \
  (NSDC_VERSION_MAJOR * 1000000 + NSDC_VERSION_MINOR * 1000 + NSDC_VERSION_PATCH >= \
   (major) * 1000000 + (minor) * 1000 + (patch))
