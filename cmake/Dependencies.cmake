# Finds what the chosen parts need. Only Eigen is required; a part whose package is absent is left out, with a message.
# The Debian names of the absent packages go to missing-packages.txt, from which ./run installs.

set(nsdc_missing_file "${PROJECT_BINARY_DIR}/missing-packages.txt")
file(WRITE "${nsdc_missing_file}" "")

# nsdc_find(PACKAGE DEBIAN_NAME LEVEL CONSEQUENCE [arguments of find_package])
macro(nsdc_find package debian_name level consequence)
  find_package(${package} ${ARGN} QUIET)
  if(NOT ${package}_FOUND)
    file(APPEND "${nsdc_missing_file}" "${debian_name}\n")
    message(${level} "nsdc: ${package} was not found (Debian: ${debian_name}), so ${consequence}")
  endif()
endmacro()

find_package(Threads REQUIRED)
if(NOT TARGET Eigen3::Eigen)
  # No version is asked for: Eigen 5 would refuse "3.4".
  nsdc_find(Eigen3 libeigen3-dev STATUS "nothing can be built" CONFIG)
endif()

if(NSDC_BUILD_TESTS)
  nsdc_find(Catch2 catch2 WARNING "the tests are left out" CONFIG)
endif()
if(NSDC_BUILD_TESTS OR NSDC_BUILD_BENCH OR NSDC_BUILD_EXAMPLES)
  nsdc_find(CLI11 libcli11-dev STATUS "the benchmark runner and the programs for tables are left out" CONFIG)
endif()
if(NSDC_BUILD_BENCH)
  nsdc_find(benchmark libbenchmark-dev STATUS "the microbenchmarks are left out" CONFIG)
  nsdc_find(NLopt libnlopt-cxx-dev STATUS "the runner cannot compare with it" CONFIG)
  if(Eigen3_VERSION MATCHES "^3") # Ceres looks for the Eigen 3 that it was built with, and would replace ours.
    nsdc_find(Ceres libceres-dev STATUS "the runner cannot compare with it" CONFIG)
  endif()
endif()
if(NSDC_BUILD_TESTS OR NSDC_BUILD_EXAMPLES)
  nsdc_find(FastFloat libfast-float-dev STATUS "the programs for tables are left out" CONFIG)
  nsdc_find(ICU libicu-dev STATUS "the programs for tables are left out" COMPONENTS uc)
  find_package(Iconv QUIET) # Part of the C library, except on macOS and Windows.
  set(MPI_CXX_SKIP_MPICXX ON)
  nsdc_find(MPI libopenmpi-dev STATUS "the programs that use it are left out" COMPONENTS CXX)
endif()

# Last, so that the list is whole when this ends the run.
if(NOT TARGET Eigen3::Eigen)
  message(FATAL_ERROR "nsdc needs Eigen 3.4 or later. Install it, or name its prefix in CMAKE_PREFIX_PATH.")
elseif(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "nsdc needs Eigen 3.4 or later, but found ${Eigen3_VERSION} in ${Eigen3_DIR}")
endif()
