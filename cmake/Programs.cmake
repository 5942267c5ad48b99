# How the project's own programs are built. Nothing here reaches the users of nsdc::nsdc.

option(NSDC_NATIVE "Build the examples and benchmarks for this processor (-march=native)" ON)
option(NSDC_WARNINGS_AS_ERRORS "Treat warnings in the project's own programs as errors" OFF)
option(NSDC_PRECOMPILE "Compile nsdc.hpp and the methods once for all programs; needs NSDC_NATIVE off" OFF)
set(NSDC_SOLVER_OPTIMISATION -O1 CACHE STRING "The level for the solvers under NSDC_PRECOMPILE")
option(NSDC_COMBINE_TESTS "Build the tests, and each benchmark program, as one file: less work, but for one core" OFF)
option(NSDC_SYNTAX_CHECKS "Set up the checks of cmake/SyntaxChecks.cmake in place of the programs" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

add_library(nsdc_program INTERFACE)
target_link_libraries(nsdc_program INTERFACE nsdc::nsdc)
add_library(nsdc_tuned_program INTERFACE)
target_link_libraries(nsdc_tuned_program INTERFACE nsdc_program)
if(NOT MSVC)
  target_compile_options(nsdc_program INTERFACE -Wall -Wextra -Wpedantic -Wshadow -Wconversion
                                                $<$<BOOL:${NSDC_WARNINGS_AS_ERRORS}>:-Werror>)
  # clang 19 warns inside std::stable_sort of libstdc++ 12. g++ still reports real deprecations.
  target_compile_options(nsdc_program INTERFACE $<$<CXX_COMPILER_ID:Clang>:-Wno-deprecated-declarations>)
  # At -Og, g++ 12 finds the constructor of std::stop_source uninitialised.
  target_compile_options(nsdc_program INTERFACE $<$<AND:$<CXX_COMPILER_ID:GNU>,$<CONFIG:Checked>>:-Wno-maybe-uninitialized>)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    target_compile_options(nsdc_program INTERFACE -Wno-restrict) # At -O3 it finds an overlap in "text" + string.
    # It also warns of its own AVX-512 intrinsics, whose unused operands are left undefined on purpose.
    target_compile_options(nsdc_program INTERFACE -Wno-maybe-uninitialized $<$<NOT:$<CONFIG:Checked>>:-Wno-uninitialized>)
  endif()
  if(NSDC_COMBINE_TESTS AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Collecting its garbage from 128 MB on, as it does by default, takes g++ a tenth of its time.
    target_compile_options(nsdc_program INTERFACE --param=ggc-min-heapsize=1500000)
  endif()
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-march=native NSDC_HAS_MARCH_NATIVE)
  if(NSDC_NATIVE AND NSDC_HAS_MARCH_NATIVE)
    target_compile_options(nsdc_tuned_program INTERFACE -march=native)
  endif()
endif()

# Without this, every test and example would parse the whole library and compile the solvers again.
if(NSDC_PRECOMPILE AND NOT NSDC_NATIVE)
  # In parts, an edit recompiles only one solver; as one file it is half the work.
  file(GLOB parts CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/src/parts/*.cpp")
  if(NSDC_COMBINE_TESTS OR NSDC_SOLVER_OPTIMISATION STREQUAL "-O0")
    set(parts "${PROJECT_SOURCE_DIR}/src/nsdc.cpp")
  endif()
  add_library(nsdc_prebuilt STATIC EXCLUDE_FROM_ALL ${parts})
  target_link_libraries(nsdc_prebuilt PRIVATE nsdc_program)
  target_compile_definitions(nsdc_prebuilt PRIVATE NSDC_PRECOMPILED)
  target_compile_options(nsdc_prebuilt PRIVATE ${NSDC_SOLVER_OPTIMISATION})
  file(CONFIGURE OUTPUT prebuilt.hpp CONTENT "#define NSDC_PRECOMPILED 1\n#include <nsdc/nsdc.hpp>\n")
  file(CONFIGURE OUTPUT parsed.cpp CONTENT "")
  add_library(nsdc_parsed STATIC EXCLUDE_FROM_ALL "${PROJECT_BINARY_DIR}/parsed.cpp")
  target_link_libraries(nsdc_parsed PRIVATE nsdc_program)
  target_precompile_headers(nsdc_parsed PRIVATE "${PROJECT_BINARY_DIR}/prebuilt.hpp")
endif()

function(nsdc_use_precompiled target)
  if(TARGET nsdc_prebuilt)
    target_link_libraries(${target} PRIVATE nsdc_prebuilt)
    target_precompile_headers(${target} REUSE_FROM nsdc_parsed)
    target_compile_options(${target} PRIVATE -Wno-invalid-pch) # If a package's flags rule it out, the header is parsed.
  endif()
endfunction()

# For a program that minimises expressions, so that their solver is compiled once in every kind of build.
target_link_libraries(nsdc_precompiled PRIVATE nsdc_tuned_program)
function(nsdc_solves_models target)
  if(NOT TARGET nsdc_prebuilt)
    target_link_libraries(${target} PRIVATE nsdc::precompiled)
  endif()
endfunction()

# The preset `test` compiles with -Og, as compiling takes far longer than most programs run. This is for the others. Call
# it after nsdc_use_precompiled.
function(nsdc_optimise target)
  if(CMAKE_BUILD_TYPE STREQUAL "Checked")
    # g++ would take the level from the precompiled header.
    set_target_properties(${target} PROPERTIES DISABLE_PRECOMPILE_HEADERS ON)
    target_compile_options(${target} PRIVATE -O1 $<$<TARGET_EXISTS:nsdc_prebuilt>:-DNSDC_PRECOMPILED>)
  endif()
endfunction()

# nsdc_uses_mpi(RESULT FILE...): whether one of the files includes an MPI header.
function(nsdc_uses_mpi result)
  set(${result} FALSE PARENT_SCOPE)
  foreach(source IN LISTS ARGN)
    file(STRINGS "${source}" lines REGEX "^#include .*mpi\\.h")
    if(lines)
      set(${result} TRUE PARENT_SCOPE)
    endif()
  endforeach()
endfunction()

# nsdc_add_test(NAME TARGET LABEL ON_TWO_RANKS [ARGUMENT...])
function(nsdc_add_test name target label on_two_ranks)
  if(on_two_ranks)
    add_test(NAME ${name} COMMAND ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} 2 $<TARGET_FILE:${target}> ${ARGN})
  else()
    add_test(NAME ${name} COMMAND ${target} ${ARGN})
  endif()
  # Open MPI would refuse to start in a container, as root or on one core, and would spin while it waits.
  set(mpi_settings OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
                   OMPI_MCA_mpi_yield_when_idle=1)
  # Both ranks are on this machine: shared memory and the loopback interface will do.
  list(APPEND mpi_settings OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader OMPI_MCA_oob_tcp_if_include=lo)
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 600 ENVIRONMENT "${mpi_settings}")
endfunction()

# nsdc_combine(OUTPUT FILE...) writes one source file that includes the others, after all their headers. Each gets a
# namespace of its own, unless it opens the library's or is support code; then its main is renamed. Most of the time to
# compile or lint a file goes to Eigen and the solvers; this spends it once.
function(nsdc_combine output)
  set(headers "")
  set(bodies "")
  set(bare_bodies "")
  foreach(source IN LISTS ARGN)
    cmake_path(GET source PARENT_PATH folder)
    file(STRINGS "${source}" lines REGEX "^#include ")
    foreach(line IN LISTS lines)
      string(REGEX MATCH "[<\"]([^>\"]+)[>\"]" header "${line}")
      if(EXISTS "${folder}/${CMAKE_MATCH_1}" AND NOT IS_DIRECTORY "${folder}/${CMAKE_MATCH_1}")
        set(header "\"${folder}/${CMAKE_MATCH_1}\"")
      endif()
      list(APPEND headers "#include ${header}")
    endforeach()
    cmake_path(GET folder FILENAME area)
    cmake_path(GET source STEM stem)
    string(MAKE_C_IDENTIFIER "in_${area}_${stem}" scope)
    string(TOLOWER "${scope}" scope)
    file(STRINGS "${source}" opens_ours REGEX "^namespace (nsdc|std|Eigen|Catch)[ :]")
    if(opens_ours OR area STREQUAL "support")
      string(APPEND bare_bodies "#define main main_${scope}\n#include \"${source}\"\n#undef main\n")
    else()
      string(APPEND bodies "namespace ${scope} {\n#include \"${source}\"\n}\n")
    endif()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${source}")
  endforeach()
  list(REMOVE_DUPLICATES headers)
  list(JOIN headers "\n" headers)
  if(NSDC_COMBINE_TESTS AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    # With sanitizers the assertions are slow to optimise, and run once. What they call is optimised all the same.
    set(bodies "#pragma clang optimize off\n${bodies}")
    string(APPEND bare_bodies "#pragma clang optimize on\n")
  endif()
  file(CONFIGURE OUTPUT "${output}" CONTENT "// NOLINTBEGIN\n@headers@\n@bodies@@bare_bodies@// NOLINTEND\n" @ONLY)
endfunction()
